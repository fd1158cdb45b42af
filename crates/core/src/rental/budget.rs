use super::costs;
use crate::{primitives::Span, stored::stored_as};

/// The budget holds at most this many reserves, so that a year's savings cannot be gambled away.
const MOST_RESERVES: i64 = 10;

/// Keeps the bill of `adaptive` at most a reserve above that of break-even.
///
/// Each wish is followed only if the most that it could lose can be pledged. So what is left is
/// never negative, and it is at most the reserve plus all that has been saved.
#[derive(Clone, Debug, Default)]
pub(super) struct Budget {
    /// What has been saved and kept, less what is pledged.
    balance: Span,
    pub(super) held_back: u64,
}

/// The most that buying at `buy_after` can cost beyond buying at `break_even`.
fn most_at_stake(buy_after: Span, break_even: Span) -> Span {
    if buy_after < break_even { break_even } else { buy_after - break_even }
}

/// What it saves on a ride of this `duration`.
fn saving(duration: Span, buy_after: Span, break_even: Span) -> Span {
    costs::cost(duration, break_even, break_even) - costs::cost(duration, buy_after, break_even)
}

impl Budget {
    pub(super) fn unpledged(&self, reserve: Span) -> Span {
        reserve + self.balance
    }

    /// The buy time that can be afforded: the `wish`, or else `break_even`.
    pub(super) fn pledge(&mut self, wish: Span, break_even: Span, reserve: Span) -> Span {
        let stake = most_at_stake(wish, break_even);
        if wish != break_even && stake > self.unpledged(reserve) {
            self.held_back += 1;
            return break_even;
        }
        self.balance = self.balance - stake;
        wish
    }

    /// For a ride that has ended, or has outlasted both times, so that both costs are final.
    pub(super) fn redeem(
        &mut self,
        duration: Span,
        buy_after: Span,
        break_even: Span,
        reserve: Span,
    ) {
        self.credit(
            most_at_stake(buy_after, break_even) + saving(duration, buy_after, break_even),
            reserve,
        );
    }

    /// For a ride whose pledge was redeemed as if it would never end, and whose end has now come.
    pub(super) fn correct(
        &mut self,
        duration: Span,
        buy_after: Span,
        break_even: Span,
        reserve: Span,
    ) {
        self.credit(
            saving(duration, buy_after, break_even) - saving(Span::FOREVER, buy_after, break_even),
            reserve,
        );
    }

    fn credit(&mut self, amount: Span, reserve: Span) {
        self.balance = (self.balance + amount).min(reserve.times(MOST_RESERVES - 1));
    }
}

stored_as!(Budget => Budget { balance, held_back });
