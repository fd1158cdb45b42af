//! The `adaptive` policy: it minimises the bill, and guards the bill in place of each ride.
//!
//! Its *wish* is the buy time that is cheapest for the [`Lengths`] that the ride may have. Those
//! are its key's own [`KeyHistory`], shrunk towards rides with a like score and a like history. The
//! wish is followed if the [`Budget`] can stand the worst that may come of it.

use crate::{
    primitives::Span,
    rental::{
        RideSettings,
        budget::{Budget, Wager},
        durations::Histograms,
        key_history::{KeyHistory, LengthsByClass},
        lengths::Lengths,
        policy::{Outlook, Policy, stores_itself},
    },
    stored::stored_as,
};

#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct Adaptive {
    by_bin: Vec<Bin>,
    pub(in crate::rental) budget: Budget,
}

/// Each is `None` until the bin has had enough rides.
#[derive(Clone, Debug, Default)]
struct Bin {
    /// As shares of one.
    lengths: Option<Lengths>,
    /// For a ride with no key, in units of b.
    wish: Option<f32>,
}

impl Adaptive {
    pub(in crate::rental) fn wish(
        &self,
        bin: usize,
        b: Span,
        history: Option<&KeyHistory>,
        others: &LengthsByClass,
    ) -> Span {
        let bin = self.by_bin.get(bin);
        let wish = match history {
            Some(history) => {
                let by_score = bin.and_then(|it| it.lengths.as_ref());
                history.wish(by_score.unwrap_or(Lengths::neutral()), others)
            }
            None => bin.and_then(|it| it.wish).map(|length| b.scaled(length.into())),
        };
        wish.unwrap_or(b)
    }
}

impl Policy for Adaptive {
    fn buy_time(&self, ride: &Outlook) -> Span {
        self.wish(ride.forecast.bin, ride.break_even, ride.history, ride.lengths_by_class)
    }

    fn decide(&mut self, ride: &Outlook) -> Span {
        let (price, allowed) = (ride.break_even, ride.allowed);
        let (buy_after, baseline) = (allowed.clamp(self.buy_time(ride)), allowed.clamp(price));
        self.budget.pledge(Wager { buy_after, baseline, price }, ride.settings.reserve())
    }

    fn decides_by_bin(&self) -> bool {
        true
    }

    fn recalibrate(&mut self, bins: &[Option<Histograms>], _: &RideSettings) {
        let learned = |histograms: &Histograms| {
            let mut lengths = histograms.geometric.clone();
            lengths.scale(1.0 / lengths.total());
            Bin { wish: lengths.cheapest(), lengths: Some(lengths) }
        };
        self.by_bin =
            bins.iter().map(|bin| bin.as_ref().map(learned).unwrap_or_default()).collect();
    }

    stores_itself!();
}

stored_as!(Adaptive => Adaptive { by_bin, budget });
stored_as!(Bin => AdaptiveBin { lengths, wish });
