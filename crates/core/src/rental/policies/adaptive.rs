//! The `adaptive` policy: it minimises the bill, and guards the bill in place of each ride.
//!
//! Its *wish* is the buy time that is cheapest for the [`Lengths`] that the ride may have. Those
//! are its key's own [`KeyHistory`](crate::rental::history::KeyHistory), shrunk towards rides with a like score and a like history. The
//! wish is followed if the [`Budget`] can stand the worst that may come of it.

use crate::{
    primitives::Span,
    rental::{
        RideSettings,
        budget::{Budget, Wager},
        costs::Guard,
        durations::Histograms,
        history::cheapest_as_rounded,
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
    fn wish(&self, ride: &Outlook) -> Span {
        let (b, allowed, bin) = (ride.break_even, ride.allowed, self.by_bin.get(ride.forecast.bin));
        let by_score = bin.and_then(|it| it.lengths.as_ref());
        let usual = bin.and_then(|it| it.wish).map_or(b, |length| b.scaled(length.into()));
        let wish = match ride.history {
            Some(history) => history.wish(b, allowed, by_score, ride.others),
            None if allowed.clamp(usual) == usual => return usual,
            None => by_score.and_then(|lengths| lengths.cheapest(b, b, allowed, 0.0)),
        };
        wish.unwrap_or(b)
    }
}

impl Policy for Adaptive {
    #[inline]
    fn buy_time(&self, ride: &Outlook) -> Span {
        ride.wish.unwrap_or_else(|| self.wish(ride))
    }

    fn decide(&mut self, ride: &Outlook) -> Span {
        let (price, allowed) = (ride.break_even, ride.allowed);
        let (buy_after, baseline) = (allowed.clamp(self.buy_time(ride)), allowed.clamp(price));
        self.budget
            .pledge(Wager { plan: buy_after.into(), baseline, price }, ride.settings.reserve())
            .buy_after
    }

    fn decides_by_bin(&self) -> bool {
        true
    }

    fn recalibrate(&mut self, bins: &[Option<Histograms>], settings: &RideSettings) {
        let b = settings.break_even;
        let learned = |histograms: &Histograms| {
            let mut lengths = histograms.geometric.clone();
            lengths.scale(1.0 / lengths.total());
            let wish = match settings.rules().learns_in_seconds {
                true => {
                    lengths.cheapest(b, b, Guard::NONE, 0.0).map(|wish| wish.ratio_to(b) as f32)
                }
                false => cheapest_as_rounded(&lengths),
            };
            Bin { wish, lengths: Some(lengths) }
        };
        self.by_bin =
            bins.iter().map(|bin| bin.as_ref().map(learned).unwrap_or_default()).collect();
    }

    stores_itself!();
}

stored_as!(Adaptive => Adaptive { by_bin, budget });
stored_as!(Bin => AdaptiveBin { lengths, wish });
