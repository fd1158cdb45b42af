//! Uptime against cold starts, for each rule over a range of its settings, from one run.
//!
//! The engine learns once, and is asked what `adaptive` and `prewarm` would wish at other prices.
//! That leaves out scores and budgets, and a key keeps its wishes for some gaps, so those two curves
//! are estimates. The others are exact.

use foldhash::HashMap;
use itertools::Itertools;

use super::{
    RidePolicy, RideSettlement, RideTracker,
    costs::Guard,
    plan::{Plan, Usage},
    policies::{hybrid_histogram::Minutes, prewarm::Choice},
};
use crate::primitives::{Name, Span};

/// Each is twice the last, from the first start time.
const PRICES: usize = 11;
const LEAST_PRICE: Span = Span::from_seconds(10);
const RANGES: [Span; 6] = {
    let minute = Span::from_seconds(60);
    [
        minute.times(5),
        minute.times(10),
        minute.times(30),
        minute.times(60),
        minute.times(120),
        minute.times(240),
    ]
};
/// A key's wishes stand for a third as many gaps as it has had, up to this many.
const LONGEST_KEPT: u32 = 16;

/// What a rule came to at one setting: a timeout, a price or a range.
#[derive(Clone, Copy, Debug, PartialEq)]
#[expect(missing_docs, reason = "it is no part of the library's API")]
pub struct Point {
    pub policy: RidePolicy,
    pub setting: Span,
    pub uptime: f64,
    pub cold_starts: u64,
}

#[derive(Default)]
pub(crate) struct Tradeoff {
    /// Those of `adaptive` and `prewarm` at each price in turn, and then those of the rival.
    points: Vec<Point>,
    keys: HashMap<(Name, Name), Key>,
    gaps: Vec<Gap>,
}

#[derive(Clone, Copy)]
struct Gap {
    duration: Span,
    start_time: Span,
    ends_in_a_request: bool,
}

#[derive(Default)]
struct Key {
    start_time: Option<Span>,
    gaps: u32,
    /// When its wishes are next made.
    stale_at: u32,
    choices: [(Choice, f32); PRICES],
    minutes: Minutes,
    /// Its last gap, if that has expired and may yet end in a request.
    expired: Option<Gap>,
}

impl Tradeoff {
    /// To be told once the request has been applied, and so before its gap has been.
    pub(crate) fn requested(
        &mut self,
        scope: &Name,
        name: &Name,
        start_time: Option<Span>,
        rides: &RideTracker,
    ) {
        let start_time = start_time.or(rides.settings.start_time);
        if self.points.is_empty() {
            let point = |policy, setting| Point { policy, setting, uptime: 0.0, cold_starts: 0 };
            let prices = (0..PRICES)
                .map(|step| start_time.unwrap_or_default().max(LEAST_PRICE).times(1 << step));
            self.points.extend(
                prices.flat_map(|price| RidePolicy::BUDGETED.map(|policy| point(policy, price))),
            );
            self.points.extend(RANGES.map(|range| point(RidePolicy::HybridHistogram, range)));
        }
        let Self { points, keys, gaps } = self;
        let key = keys.entry((scope.clone(), name.clone())).or_default();
        if let Some(gap) = key.expired.take() {
            gaps.push(key.score(Gap { ends_in_a_request: true, ..gap }, points));
        }
        if std::mem::replace(&mut key.start_time, start_time) != start_time
            || key.gaps >= key.stale_at
        {
            key.stale_at = key.gaps + (key.gaps / 3).clamp(1, LONGEST_KEPT);
            let choices = rides.choices(
                name,
                start_time,
                points.iter().step_by(2).map(|point| point.setting),
            );
            key.choices.iter_mut().zip(choices).for_each(|(kept, choice)| kept.0 = choice);
        }
    }

    pub(crate) fn settled(&mut self, scope: &Name, ride: &RideSettlement, input_has_ended: bool) {
        let Some(key) = self.keys.get_mut(&(scope.clone(), ride.key.clone().unwrap_or_default()))
        else {
            return;
        };
        let gap = Gap {
            duration: ride.duration.into(),
            start_time: key.start_time.unwrap_or_default(),
            ends_in_a_request: !input_has_ended,
        };
        if ride.expired {
            key.expired = Some(Gap {
                duration: gap.duration + Span::MICROSECOND,
                ends_in_a_request: false,
                ..gap
            });
        } else if gap.duration > Span::ZERO {
            self.gaps.push(key.score(gap, &mut self.points));
        }
    }

    /// With a point for each fixed timeout that is just as long as some gap.
    pub(crate) fn into_points(self) -> Vec<Point> {
        let Self { mut points, keys, mut gaps } = self;
        // In a fixed order, so that the sums do not depend on the hasher.
        for (_, mut key) in keys
            .into_iter()
            .filter(|(_, key)| key.expired.is_some())
            .sorted_by(|left, right| left.0.cmp(&right.0))
        {
            gaps.extend(key.expired.take().map(|gap| key.score(gap, &mut points)));
        }
        gaps.sort_by_key(|gap| gap.duration);
        let starts = |gaps: &[Gap]| {
            gaps.iter()
                .filter(|gap| gap.ends_in_a_request)
                .fold((0, 0.0), |sum, gap| (sum.0 + 1, sum.1 + gap.start_time.as_secs_f64()))
        };
        let ((mut cold_starts, mut starting), mut longer, mut rent) =
            (starts(&gaps), gaps.len(), 0.0);
        for equal in gaps.chunk_by(|left, right| left.duration == right.duration) {
            let (setting, spared) = (equal[0].duration, starts(equal));
            (cold_starts, starting, longer) =
                (cold_starts - spared.0, starting - spared.1, longer - equal.len());
            rent += equal.len() as f64 * setting.as_secs_f64();
            points.push(Point {
                policy: RidePolicy::Fixed,
                setting,
                uptime: rent + longer as f64 * setting.as_secs_f64() + starting,
                cold_starts,
            });
        }
        points
    }
}

impl Key {
    fn score(&mut self, gap: Gap, points: &mut [Point]) -> Gap {
        let add = |point: &mut Point, plan: Plan| {
            let Usage { uptime, is_cold } =
                plan.usage(gap.duration, gap.ends_in_a_request, gap.start_time);
            (point.uptime, point.cold_starts) =
                (point.uptime + uptime.as_secs_f64(), point.cold_starts + u64::from(is_cold));
        };
        let (learners, rivals) = points.split_at_mut(2 * PRICES);
        for ([adaptive, prewarm], (choice, lead)) in
            learners.as_chunks_mut().0.iter_mut().zip(&mut self.choices)
        {
            add(adaptive, choice.wish.into());
            add(prewarm, choice.given(*lead));
            *lead = choice.lead_after(*lead, gap.duration, prewarm.setting);
        }
        for rival in rivals {
            add(
                rival,
                self.minutes.plan(rival.setting, self.start_time, Guard::NONE, Span::FOREVER),
            );
        }
        self.minutes.observe(gap.duration, RANGES[RANGES.len() - 1]);
        self.gaps += 1;
        gap
    }
}
