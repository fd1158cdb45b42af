//! Every way in which editions of the engine have differed.

use super::{Clock, Irregularities, Span, TimeClaim, Timestamp};

/// The rules that the engine follows. Only a recovery ever follows any but [`Rules::TODAY`], and
/// `editions` has those.
#[derive(Debug)]
pub(crate) struct Rules {
    /// What a snapshot knows them by.
    pub(crate) edition: u32,
    pub(crate) observe_time: fn(&mut Clock, Timestamp, TimeClaim, &mut Irregularities),
    /// How long a ride must last for no end to change what it has cost, given every policy's buy
    /// time, the served one's, and the price.
    pub(crate) cost_is_final_after: fn(&[Span], Span, Span) -> Span,
    /// The memory that a queue's shadows are reckoned to hold, given what each holds and what FIFO's does.
    pub(crate) shadow_bytes: fn(&[usize], usize) -> usize,
    pub(crate) limits_memory: bool,
    /// An id with a wrong date does not keep later ones from being forgotten.
    pub(crate) defers_misdated_ids: bool,
    /// α is for the probability that was given, and not for its bin's.
    pub(crate) bounds_calibrators_own_error: bool,
    /// More of the only outcome that a bin has had is no sign of drift.
    pub(crate) excuses_unanimous_bins: bool,
    pub(crate) weighs_outcomes_by_batch: bool,
    /// Keys that are wanted within moments of each other are one trial in the tests for drift.
    pub(crate) weighs_clumps: bool,
    pub(crate) thins_samples: bool,
    pub(crate) waits_for_late_ends: bool,
    /// Rides that the input ends in are counted, and are not learned from.
    pub(crate) notices_cut_off_rides: bool,
    /// The bound on a decision's expected ratio is no more than its worst.
    pub(crate) tightens_ratio_bounds: bool,
    /// A join counts against the limit on workers before it takes effect.
    pub(crate) counts_joining_workers: bool,
    /// A ride that expires has outlasted its buy time, and is bought and billed so.
    pub(crate) buys_before_expiry: bool,
    /// The input ends where the clock is, if that is after the last request.
    pub(crate) ends_gaps_by_the_clock: bool,
    /// Histories of keys are in seconds and not in units of the price, and open rides count.
    pub(crate) learns_in_seconds: bool,
    /// Timers wait as long as their ride was late, and no request is taken to be from the future.
    pub(crate) judges_lag_by_ride: bool,
    /// No key moves the clock far on its own word, in a scope that has others.
    pub(crate) counts_keys_as_one_witness: bool,
    /// Idle keys and scopes give way at a limit, and a key that is in use is passed over.
    pub(crate) makes_room: bool,
    /// The budget keeps enough of its savings for the largest burst.
    pub(crate) budget_covers_bursts: bool,
    /// A buy time of zero promises no ratio.
    pub(crate) admits_unbounded_ratios: bool,
    /// A histogram's bins that are out of order by chance are pooled before jobs are ranked by them.
    pub(crate) ranks_by_rising_bins: bool,
    /// Silent workers are tried one by one and in the end forgotten, and outages cost no lease.
    pub(crate) outlives_dead_workers: bool,
    /// Once many outcomes have been learned from, only a sample of later ones is.
    pub(crate) rests_settled_learners: bool,
}

impl Rules {
    /// No decision may depend on which shadows are scored, so nothing here looks at them all.
    pub(crate) const TODAY: Self = Self {
        edition: 3,
        observe_time: Clock::observe,
        // By default, no policy that learns waits as long as six times the price.
        cost_is_final_after: |_, served, break_even| served.max(break_even.times(6)),
        shadow_bytes: |_, fifo| 6 * fifo,
        limits_memory: true,
        defers_misdated_ids: true,
        bounds_calibrators_own_error: true,
        excuses_unanimous_bins: true,
        weighs_outcomes_by_batch: true,
        weighs_clumps: true,
        thins_samples: true,
        waits_for_late_ends: true,
        notices_cut_off_rides: true,
        tightens_ratio_bounds: true,
        counts_joining_workers: true,
        buys_before_expiry: true,
        ends_gaps_by_the_clock: true,
        learns_in_seconds: true,
        judges_lag_by_ride: true,
        counts_keys_as_one_witness: true,
        makes_room: true,
        budget_covers_bursts: true,
        admits_unbounded_ratios: true,
        ranks_by_rising_bins: true,
        outlives_dead_workers: true,
        rests_settled_learners: true,
    };
}

impl Default for &Rules {
    fn default() -> Self {
        &Rules::TODAY
    }
}

impl PartialEq for Rules {
    fn eq(&self, other: &Self) -> bool {
        self.edition == other.edition
    }
}
