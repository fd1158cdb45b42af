use super::{RideSettings, costs};
use crate::{primitives::Span, stored::stored_as};

/// So that a year's savings cannot be gambled away, the budget holds at most this many reserves,
const MOST_RESERVES: i64 = 10;
/// or this many times the most that was ever pledged at once, so that it grows to cover a burst.
const MOST_BURSTS: i64 = 2;

/// Keeps the bill of `adaptive` at most a reserve above that of break-even.
///
/// Each wish is followed only if the most that it could lose can be pledged. So what is left is
/// never negative, and it is at most the reserve plus all that has been saved.
#[derive(Clone, Debug, Default)]
pub(super) struct Budget {
    /// What has been saved and kept, less what is pledged.
    balance: Span,
    pledged: Span,
    most_pledged: Span,
    pub(super) held_back: u64,
}

/// A buy time, set against that of break-even.
#[derive(Clone, Copy)]
pub(super) struct Wager {
    pub(super) buy_after: Span,
    /// The price, unless that is outside the range of buy times.
    pub(super) baseline: Span,
    pub(super) price: Span,
}

impl Wager {
    /// The most that it can lose.
    fn stake(self) -> Span {
        if self.buy_after < self.baseline { self.price } else { self.buy_after - self.baseline }
    }

    /// What it saves on a ride of this `duration`.
    fn saving(self, duration: Span) -> Span {
        costs::cost(duration, self.baseline, self.price)
            - costs::cost(duration, self.buy_after, self.price)
    }
}

impl Budget {
    pub(super) fn unpledged(&self, reserve: Span) -> Span {
        reserve + self.balance
    }

    /// The buy time that can be afforded: the one that is wished for, or else the baseline.
    pub(super) fn pledge(&mut self, wish: Wager, reserve: Span) -> Span {
        if wish.buy_after != wish.baseline && wish.stake() > self.unpledged(reserve) {
            self.held_back += 1;
            return wish.baseline;
        }
        (self.balance, self.pledged) = (self.balance - wish.stake(), self.pledged + wish.stake());
        self.most_pledged = self.most_pledged.max(self.pledged);
        wish.buy_after
    }

    /// For a budget that has been restored.
    pub(super) fn recount(&mut self, unredeemed: impl Iterator<Item = Wager>) {
        self.pledged = unredeemed.fold(Span::ZERO, |sum, wager| sum + wager.stake());
    }

    /// For a ride that has ended, or has outlasted both times, so that both costs are final.
    pub(super) fn redeem(&mut self, wager: Wager, duration: Span, settings: &RideSettings) {
        self.pledged = self.pledged - wager.stake();
        self.credit(wager.stake() + wager.saving(duration), settings);
    }

    /// For a ride whose pledge was redeemed as if it would never end, and whose end has now come.
    pub(super) fn correct(&mut self, wager: Wager, duration: Span, settings: &RideSettings) {
        self.credit(wager.saving(duration) - wager.saving(Span::FOREVER), settings);
    }

    fn credit(&mut self, amount: Span, settings: &RideSettings) {
        let mut cap = settings.reserve().times(MOST_RESERVES - 1);
        if settings.rules().budget_covers_bursts {
            cap = cap.max(self.most_pledged.times(MOST_BURSTS));
        }
        self.balance = (self.balance + amount).min(cap);
    }
}

stored_as!(Budget => Budget { balance, most_pledged, held_back } unstored { pledged });
