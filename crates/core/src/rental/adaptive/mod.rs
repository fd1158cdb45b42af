//! The `adaptive` policy: it minimises the bill, and guards the bill in place of each ride.
//!
//! Its *wish* is the buy time that is cheapest for the [`Lengths`] that the ride may have. Those
//! are its key's own [`KeyHistory`], shrunk towards rides with a like score and a like history. The
//! wish is followed if the [`Budget`] can stand the worst that may come of it.

mod budget;
mod history;
mod lengths;

pub(super) use budget::Budget;
pub(super) use history::{HistoryClass, KeyHistory, LengthsByClass};
pub(super) use lengths::Lengths;
