//! How long a key's next ride may be, going by its own and by those of keys with a like history.
//!
//! All of it is kept in seconds, so one history serves every price.

mod conversion;
mod grid;
mod kept;
mod life_tables;
mod own;
mod relative;
mod rhythm;
mod summary;

pub(super) use kept::KeptWish;
pub(super) use life_tables::{Exposure, LifeTables};
pub(super) use own::KeyHistory;
pub(super) use relative::{LengthsByClass, cheapest_as_rounded};
pub(super) use summary::HistoryClass;

use self::grid::Window;
use super::{costs::Guard, lengths::Lengths};
use crate::primitives::Span;

/// How many of a key's own rides weigh as much as all that is known of others. They follow one
/// another closely, and so say less than as many separate trials would.
const PRIOR_RIDES: f32 = 5.0 / 0.3;

/// What is known of other keys.
#[derive(Clone, Copy)]
pub(super) struct Others<'a> {
    pub(super) life_tables: &'a LifeTables,
    /// Empty, except under an earlier edition.
    pub(super) lengths_by_class: &'a LengthsByClass,
}

impl KeyHistory {
    /// The `allowed` buy time that is likely to be cheapest at the price `b`, or `None` if
    /// break-even is as good. `by_score` has the shares of rides whose score was like this one's.
    pub(super) fn wish(
        &self,
        b: Span,
        allowed: Guard,
        by_score: Option<&Lengths>,
        others: Others,
    ) -> Option<Span> {
        if let Some(relative) = &self.relative {
            return relative.wish(by_score, others.lengths_by_class);
        }
        let window = Window::at(b);
        let mut lengths = self.lengths(window);
        // Each says something that the other does not, so they share the prior equally.
        let share = if by_score.is_some() { 0.5 } else { 1.0 };
        lengths.add_all(&others.life_tables.lengths(self.class(), window), PRIOR_RIDES * share);
        if let Some(by_score) = by_score {
            lengths.add_stretched(by_score, PRIOR_RIDES * (1.0 - share), window.price);
        }
        // A scope's first few gaps, and above all open ones, show nothing worth a cold start.
        let rides = 1.0 + others.life_tables.rides() + self.rides() as f32;
        let doubt = 2.0 / (rides * rides);
        lengths.cheapest(window.unit, b, allowed, doubt)
    }
}
