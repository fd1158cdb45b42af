//! A key's wish, which is kept for as long as nothing surprises it.

use super::KeyHistory;
use crate::{primitives::Span, stored::stored_as};

/// Until a key has had so many rides, each may change its wish. After that, a wish serves one
/// further ride for every two.
const FORMATIVE_RIDES: usize = 64;
/// It is a surprise when the key's usual length has moved by so many doublings.
const SURPRISE: f32 = 0.75;

#[derive(Clone, Copy, Debug, Default)]
pub(in crate::rental) struct KeptWish {
    buy_after: Span,
    usual: f32,
    uses_left: u32,
}

impl KeptWish {
    pub(in crate::rental) fn new(buy_after: Span, history: &KeyHistory) -> Self {
        let uses_left = history.rides().saturating_sub(FORMATIVE_RIDES) as u32 / 2;
        Self { buy_after, usual: history.usual, uses_left }
    }

    #[inline]
    pub(in crate::rental) fn reuse(&mut self, history: &KeyHistory) -> Option<Span> {
        self.uses_left = self.uses_left.checked_sub(1)?;
        ((history.usual - self.usual).abs() < SURPRISE).then_some(self.buy_after)
    }
}

stored_as!(KeptWish => KeptWish { buy_after, usual, uses_left });
