use super::{
    RideSettings, costs,
    plan::{Plan, Warming},
};
use crate::{primitives::Span, stored::stored_as};

/// So that a year's savings cannot be gambled away, the budget holds at most this many reserves,
const MOST_RESERVES: i64 = 10;
/// or this many times the most that was ever pledged at once, so that it grows to cover a burst.
const MOST_BURSTS: i64 = 2;

/// Keeps the bill of `adaptive`, or of `prewarm`, at most a reserve above that of break-even.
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

/// A plan, set against the buy time of break-even.
#[derive(Clone, Copy)]
pub(super) struct Wager {
    pub(super) plan: Plan,
    /// The price, unless that is outside the range of buy times.
    pub(super) baseline: Span,
    pub(super) price: Span,
}

impl Wager {
    /// The most that it can lose.
    fn stake(self) -> Span {
        let Self { plan: Plan { buy_after, warming }, baseline, price } = self;
        let plain = if buy_after < baseline { price } else { buy_after - baseline };
        // The loss is at its highest just after one of the plan's own steps.
        let turns = warming.into_iter().flat_map(|Warming { ready, until, .. }| {
            [ready, until + Span::MICROSECOND, Span::FOREVER]
        });
        turns.fold(plain, |most, duration| most.max(Span::ZERO - self.saving(duration)))
    }

    /// What it saves on a ride of this `duration`.
    fn saving(self, duration: Span) -> Span {
        costs::cost(duration, self.baseline, self.price) - self.plan.cost(duration, self.price)
    }
}

impl Budget {
    pub(super) fn unpledged(&self, reserve: Span) -> Span {
        reserve + self.balance
    }

    /// The plan that can be afforded: the one that is wished for, or else the baseline.
    pub(super) fn pledge(&mut self, wish: Wager, reserve: Span) -> Plan {
        if wish.plan != wish.baseline.into() && wish.stake() > self.unpledged(reserve) {
            self.held_back += 1;
            return wish.baseline.into();
        }
        (self.balance, self.pledged) = (self.balance - wish.stake(), self.pledged + wish.stake());
        self.most_pledged = self.most_pledged.max(self.pledged);
        wish.plan
    }

    /// For a budget that has been restored.
    pub(super) fn recount(&mut self, unredeemed: impl Iterator<Item = Wager>) {
        self.pledged = unredeemed.fold(Span::ZERO, |sum, wager| sum + wager.stake());
    }

    /// For a ride that has ended, or has outlasted both buy times, so that its saving can only rise.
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
