//! The rival of Shahrad et al. (ATC 2020), without the ARIMA forecast that they use for long gaps.

use crate::{
    primitives::{Footprint, Span},
    rental::{
        costs::Guard,
        plan::{Plan, Warming},
        policy::{Outlook, Policy},
    },
    stored::{Restored, Stored, schema},
};

const MINUTE: Span = Span::from_seconds(60);
const FEWEST_GAPS: u32 = 1;
/// Counts that vary less than this, as a share of their mean, show no pattern.
const LEAST_VARIATION: f64 = 2.0;
const MARGIN: f64 = 0.1;

#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct HybridHistogram;

impl Policy for HybridHistogram {
    /// For a ride that is no gap, or where it is not scored. Otherwise [`Minutes::plan`] stands.
    fn buy_time(&self, ride: &Outlook) -> Span {
        ride.break_even
    }
}

/// A key's gaps, by their whole minutes.
#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct Minutes {
    /// Each minute that has any, in order, and its count. Those past the range are under the highest number.
    counts: Vec<(u16, u16)>,
}

impl Minutes {
    pub(in crate::rental) const NONE: Self = Self { counts: Vec::new() };

    pub(in crate::rental) fn observe(&mut self, gap: Span, range: Span) {
        let minute =
            if gap < range { (gap.as_micros() / MINUTE.as_micros()) as u16 } else { u16::MAX };
        let place = self.counts.binary_search_by_key(&minute, |it| it.0).unwrap_or_else(|place| {
            self.counts.insert(place, (minute, 0));
            place
        });
        if self.counts[place].1 == u16::MAX {
            self.counts.iter_mut().for_each(|(_, count)| *count = count.div_ceil(2));
        }
        self.counts[place].1 += 1;
    }

    /// With no `start_time`, it never warms. Each stay is `allowed`, and all is over by `expiry`.
    pub(in crate::rental) fn plan(
        &self,
        range: Span,
        start_time: Option<Span>,
        allowed: Guard,
        expiry: Span,
    ) -> Plan {
        let bins = range.ratio_to(MINUTE).ceil();
        let (within, beyond) =
            self.counts.split_at(self.counts.partition_point(|it| f64::from(it.0) < bins));
        let [gaps, beyond] =
            [within, beyond].map(|part| part.iter().map(|it| u32::from(it.1)).sum::<u32>());
        let squares: f64 = within.iter().map(|it| f64::from(it.1) * f64::from(it.1)).sum();
        let variation = (bins * squares / (f64::from(gaps) * f64::from(gaps)) - 1.0).sqrt();
        if gaps < FEWEST_GAPS || beyond > gaps || variation < LEAST_VARIATION {
            return allowed.clamp(range).into();
        }
        let percentile = |share: f64| {
            let mut so_far = 0;
            let reached = within.iter().find(|it| {
                so_far += u32::from(it.1);
                f64::from(so_far) >= share * f64::from(gaps)
            });
            MINUTE.times(reached.map_or(0, |it| it.0.into()))
        };
        let (ready, until) = (
            percentile(0.05).scaled(1.0 - MARGIN),
            (percentile(0.99) + MINUTE).scaled(1.0 + MARGIN),
        );
        let warming = start_time.map(|it| Warming {
            begin: ready - it,
            ready,
            until: ready + allowed.clamp(until - ready),
        });
        match warming.filter(|it| it.begin > allowed.earliest && it.until < expiry) {
            Some(warming) => Plan { buy_after: allowed.earliest, warming: Some(warming) },
            None => allowed.clamp(until).into(),
        }
    }
}

impl Footprint for Minutes {
    fn footprint(&self) -> usize {
        4 * self.counts.len().next_power_of_two().max(4)
    }
}

impl Stored for Minutes {
    type As = schema::Minutes;

    fn store(&self) -> schema::Minutes {
        let (minutes, counts) = self
            .counts
            .iter()
            .map(|&(minute, count)| (u32::from(minute), u32::from(count)))
            .unzip();
        schema::Minutes { minutes, counts }
    }

    fn restore(stored: schema::Minutes) -> Restored<Self> {
        Ok(Self {
            counts: stored
                .minutes
                .into_iter()
                .zip(stored.counts)
                .map(|(minute, count)| (minute as u16, count as u16))
                .collect(),
        })
    }
}
