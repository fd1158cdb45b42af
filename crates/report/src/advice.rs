//! `--max-cold-starts`: the setting with the least uptime that kept to it, and the chart of them all.

use calibrant_core::{RidePolicy, ScopeStatus, Span, internal::what_if::Point};
use itertools::Itertools;
use serde::Serialize;

use super::{
    chart::{Axis, Chart, Series},
    usage::{Fleet, Usage},
    words::{length, percent, share},
};

/// A learner that saves less than this is not worth it over a fixed timeout.
const WORTH_LEARNING: f64 = 0.02;
/// Each round of trials runs these multiples of a price. The next goes on from the highest, times the last.
const TRIALS: [f64; 2] = [1.0, 1.3];
const NEXT_ROUND: f64 = 1.6;
const MOST_ROUNDS: usize = 4;
const POINTS_DRAWN: usize = 200;

#[derive(Debug, Serialize)]
pub struct Advice {
    flags: String,
    #[serde(flatten)]
    usage: Usage,
    /// The fixed timeout with the least uptime that kept to the limit.
    best_fixed: FixedAdvice,
    #[serde(skip)]
    pub(super) sentences: Vec<String>,
}

#[derive(Debug, Serialize)]
struct FixedAdvice {
    timeout_seconds: f64,
    #[serde(flatten)]
    usage: Usage,
}

impl Advice {
    /// `None` with no limit, or no requests. The learners' `points` are estimates, so `try_prices` runs the
    /// whole input again at each of some prices, and only what such a run came to is advised.
    pub fn find(
        scopes: &[ScopeStatus],
        points: &[Point],
        mut try_prices: impl FnMut([Span; 2]) -> Vec<(Span, Vec<ScopeStatus>)>,
    ) -> Option<Self> {
        let fleet = fleet_of(scopes)?;
        let limit = fleet.limit()?;
        let most = (limit * fleet.requests() as f64).floor();
        let least_uptime = |left: &&Point, right: &&Point| left.uptime.total_cmp(&right.uptime);
        let fixed = points
            .iter()
            .filter(|it| it.policy == RidePolicy::Fixed && it.cold_starts as f64 <= most)
            .min_by(least_uptime)?;

        let (mut price, mut learned) =
            (first_price(points, most, fleet.scores(RidePolicy::Prewarm)), Vec::new());
        for _ in 0..MOST_ROUNDS {
            let prices = TRIALS.map(|factor| Span::from_seconds((factor * price).ceil() as i64));
            for (setting, scopes) in try_prices(prices) {
                let Some(tried) = fleet_of(&scopes) else { continue };
                let each = [RidePolicy::Adaptive, RidePolicy::Prewarm]
                    .into_iter()
                    .filter(|&policy| tried.scores(policy));
                learned.extend(each.map(|policy| {
                    let usage = tried.usage(Some(policy));
                    Point {
                        policy,
                        setting,
                        uptime: usage.uptime_seconds,
                        cold_starts: usage.cold_starts,
                    }
                }));
            }
            if learned.iter().any(|it| it.cold_starts as f64 <= most)
                || learned.iter().all(|it| it.uptime >= fixed.uptime)
            {
                break;
            }
            price = NEXT_ROUND * prices[1].as_secs_f64();
        }
        let learner = learned
            .iter()
            .filter(|it| {
                it.cold_starts as f64 <= most && it.uptime < (1.0 - WORTH_LEARNING) * fixed.uptime
            })
            .min_by(least_uptime);
        let best = learner.unwrap_or(fixed);

        let [usage, of_fixed] = [best, fixed].map(|it| fleet.usage_of(it.uptime, it.cold_starts));
        let flag = if learner.is_some() { "--break-even" } else { "--fixed-timeout" };
        let flags =
            format!("--policy {} {flag} {}s", best.policy.name(), best.setting.as_secs_f64());
        let timeout = length(fixed.setting.as_secs_f64());
        let mut sentences = vec![
            format!(
                "To keep cold starts to {} of requests, use {flags}: {}.",
                share(limit),
                fleet.in_words(usage)
            ),
            match learner {
                Some(_) => format!(
                    "That is {} less uptime than the best fixed timeout that keeps to it, {timeout}.",
                    percent(1.0 - best.uptime / fixed.uptime)
                ),
                None => "A fixed timeout is as good here as any policy that learns.".into(),
            },
        ];
        if let (RidePolicy::Fixed, yours) = fleet.today() {
            let today = fleet.usage(Some(RidePolicy::Fixed));
            let side = if best.uptime > today.uptime_seconds {
                "The limit costs more than"
            } else {
                "It costs no more than"
            };
            sentences.push(format!("{side} {yours}, which comes to {}.", fleet.in_words(today)));
        }
        Some(Self {
            flags,
            usage,
            best_fixed: FixedAdvice {
                timeout_seconds: fixed.setting.as_secs_f64(),
                usage: of_fixed,
            },
            sentences,
        })
    }
}

fn fleet_of(scopes: &[ScopeStatus]) -> Option<Fleet<'_>> {
    Fleet::of(scopes.iter().filter_map(|scope| scope.rides.as_ref()))
}

/// In seconds: where the curve of the better learner comes down to `most` cold starts.
fn first_price(points: &[Point], most: f64, can_warm: bool) -> f64 {
    let crossing = |policy: RidePolicy| {
        let curve = points.iter().filter(|it| it.policy == policy).collect_vec();
        let kept =
            curve.iter().position(|it| it.cold_starts as f64 <= most).unwrap_or(curve.len() - 1);
        let (over, under) = (curve[kept.saturating_sub(1)], curve[kept]);
        let along = ((over.cold_starts as f64 - most)
            / (over.cold_starts as f64 - under.cold_starts as f64).max(1.0))
        .clamp(0.0, 1.0);
        (
            over.uptime + along * (under.uptime - over.uptime),
            over.setting.as_secs_f64() * under.setting.ratio_to(over.setting).powf(along),
        )
    };
    let [adaptive, prewarm] = [RidePolicy::Adaptive, RidePolicy::Prewarm].map(crossing);
    if can_warm && prewarm.0 < adaptive.0 { prewarm.1 } else { adaptive.1 }
}

pub(super) fn chart(fleet: &Fleet, points: &[Point]) -> Chart {
    let place = |usage: Usage| (100.0 * usage.cold_start_share, usage.uptime_seconds / 3_600.0);
    let today = place(fleet.usage(Some(fleet.today().0)));
    // Timeouts of many hours would flatten all the rest.
    let highest = 2.0 * today.1.max(place(fleet.usage(None)).1);
    let curve = |policy: RidePolicy| {
        let all = points
            .iter()
            .filter(|it| it.policy == policy)
            .map(|it| place(fleet.usage_of(it.uptime, it.cold_starts)));
        let shown = all.filter(|point| point.1 <= highest).collect_vec();
        Series::new(policy.name(), shown.iter().copied().step_by(1 + shown.len() / POINTS_DRAWN))
    };
    let policies =
        [RidePolicy::Prewarm, RidePolicy::Adaptive, RidePolicy::HybridHistogram, RidePolicy::Fixed];
    let curves =
        policies.into_iter().filter(|policy| !policy.warms() || fleet.scores(*policy)).map(curve);
    Chart {
        title: "Uptime against cold starts".into(),
        reading: "Each rule over its settings. Lower left is better. The learners' curves are estimates.",
        x: Axis::Number("cold starts (% of requests)"),
        y_label: "hours up",
        series: [Series::new("today", [today, today])].into_iter().chain(curves).collect(),
    }
}
