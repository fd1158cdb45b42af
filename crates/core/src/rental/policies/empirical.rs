//! The `empirical` policy: for each bin of scores, the buy time that recent rides would have
//! made cheapest.

use crate::{
    primitives::Span,
    rental::{
        Objective, RideSettings,
        costs::Guard,
        durations::{Buckets, Histograms, STEPS, STEPS_PER_BREAK_EVEN},
        policy::{Outlook, Policy, stores_itself},
    },
    stored::stored_as,
};

#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct Empirical {
    by_bin: Vec<Bin>,
}

#[derive(Clone, Debug)]
struct Bin {
    /// At the scope's price. `None` until the bin has had enough rides.
    cheapest: Option<Span>,
}

impl Policy for Empirical {
    fn buy_time(&self, ride: &Outlook) -> Span {
        let cheapest = self.by_bin.get(ride.forecast.bin).and_then(|bin| bin.cheapest);
        let at_own_price =
            |time: Span| time.scaled(ride.break_even.ratio_to(ride.settings.break_even));
        ride.guard.clamp(cheapest.map_or(ride.break_even, at_own_price))
    }

    fn decides_by_bin(&self) -> bool {
        true
    }

    fn recalibrate(&mut self, bins: &[Option<Histograms>], settings: &RideSettings) {
        let cheapest = |it: &Histograms| cheapest_buy_time(&it.even, settings);
        self.by_bin = bins.iter().map(|bin| Bin { cheapest: bin.as_ref().map(cheapest) }).collect();
    }

    stores_itself!();
}

/// Buy times are tried at the edges of the buckets.
fn cheapest_buy_time(counts: &Buckets, settings: &RideSettings) -> Span {
    // Lengths are in units of b here, and a ride is taken to end in the middle of its bucket.
    let length = |steps: f64| steps / STEPS_PER_BREAK_EVEN as f64;
    let middle = |bucket: usize| length(bucket as f64 + 0.5);
    let weights: [f64; STEPS + 1] = std::array::from_fn(|bucket| match settings.objective {
        Objective::MeanRatio => f64::from(counts[bucket]) / middle(bucket).min(1.0),
        Objective::Cost => f64::from(counts[bucket]),
    });

    let guard = Guard::new(settings.break_even, settings.max_ratio);
    let (mut rent_of_ended, mut still_going) = (0.0, weights.iter().sum::<f64>());
    let (mut best_cost, mut best_time) = (f64::INFINITY, settings.break_even);
    for (bucket, weight) in weights[..STEPS].iter().enumerate() {
        rent_of_ended += weight * middle(bucket);
        still_going -= weight;
        let buy_after = length(bucket as f64 + 1.0);
        let cost = rent_of_ended + still_going * (buy_after + 1.0);
        // Of equals, the one nearest to b has the best worst case.
        if cost < best_cost || (cost == best_cost && buy_after <= 1.0) {
            let time = settings.break_even.scaled(buy_after);
            if guard.clamp(time) == time {
                (best_cost, best_time) = (cost, time);
            }
        }
    }
    best_time
}

stored_as!(Empirical => Empirical { by_bin });
stored_as!(Bin => EmpiricalBin { cheapest });

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rental::{costs, durations};

    fn chosen(seconds: &[i64], settings: &RideSettings) -> Option<Span> {
        durations::buckets_of(seconds, settings.break_even)
            .map(|buckets| cheapest_buy_time(&buckets, settings))
    }

    #[test]
    fn a_bin_with_few_rides_has_no_buy_time_of_its_own() {
        assert_eq!(chosen(&[5_000; 24], &RideSettings::default()), None);
    }

    #[test]
    fn it_waits_past_break_even_when_rides_end_soon_after() {
        assert_eq!(chosen(&[690; 50], &RideSettings::default()), Some(Span::from_seconds(690)));
    }

    #[test]
    fn it_finds_the_cheapest_guarded_step_for_either_objective() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut settings = RideSettings::default();
        let b = settings.break_even;
        for objective in [Objective::MeanRatio, Objective::Cost].repeat(50) {
            settings.objective = objective;
            let longest = random.i64(5..200);
            let seconds: Vec<_> = (0..60).map(|_| 15 + 30 * random.i64(0..longest)).collect();
            let total = |buy_after| -> f64 {
                let rides = seconds.iter().map(|&duration| Span::from_seconds(duration));
                rides
                    .map(|z| match objective {
                        Objective::MeanRatio => costs::cost(z, buy_after, b).ratio_to(z.min(b)),
                        Objective::Cost => costs::cost(z, buy_after, b).as_secs_f64(),
                    })
                    .sum()
            };
            let least =
                (4..=100).map(|step| total(Span::from_seconds(30 * step))).fold(f64::MAX, f64::min);
            assert!((total(chosen(&seconds, &settings).unwrap()) - least).abs() < 1e-6);
        }
    }
}
