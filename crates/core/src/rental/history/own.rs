//! A key's own latest rides.

use super::{
    grid::{self, LogLength, Window},
    relative::RelativeHistory,
    summary::{FADING, HistoryClass, LONGEST, NEWEST, REMEMBERED, Summary},
};
use crate::{
    model::Derived,
    primitives::{Footprint, Span},
    rental::lengths::Lengths,
    stored::stored_as,
};

#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct KeyHistory {
    /// From the oldest to the newest.
    recent: Vec<LogLength>,
    /// A moving average of their doublings.
    pub(super) usual: f32,
    /// Under an earlier edition, it stands in for all else.
    pub(super) relative: Option<Box<RelativeHistory>>,
}

impl KeyHistory {
    pub(in crate::rental) const NONE: Self =
        Self { recent: Vec::new(), usual: 0.0, relative: None };

    pub(super) fn of(recent: Vec<LogLength>, usual: f32) -> Self {
        Self { recent, usual, relative: None }
    }

    /// `lasted` is [`Span::FOREVER`] for a ride that expired, after its `timeout`.
    pub(in crate::rental) fn observe(&mut self, lasted: Span, timeout: Span) {
        if let Some(relative) = &mut self.relative {
            return relative.observe(lasted.min(timeout));
        }
        if self.recent.len() == REMEMBERED {
            self.recent.remove(0);
        }
        self.recent.push(LogLength::of(lasted));
        self.usual += self.weight_of_last() * (self.last() - self.usual);
    }

    /// For when the end of a ride that expired has come after all.
    pub(in crate::rental) fn complete_last(&mut self, lasted: Span) {
        if let Some(last) = self.recent.last_mut().filter(|last| **last == LogLength::UNKNOWN) {
            *last = LogLength::of(lasted);
            self.usual += self.weight_of_last() * (self.last() - LONGEST);
        }
    }

    pub(in crate::rental) fn recent(&self) -> impl Iterator<Item = Option<Span>> {
        self.recent.iter().map(|length| length.span())
    }

    pub(super) fn lengths_from_the_newest(&self) -> impl Iterator<Item = LogLength> {
        self.recent.iter().rev().copied()
    }

    pub(super) fn rides(&self) -> usize {
        self.recent.len()
    }

    fn last(&self) -> f32 {
        self.recent.last().map_or(0.0, |last| last.doublings().min(LONGEST))
    }

    fn weight_of_last(&self) -> f32 {
        NEWEST.max(1.0 / self.recent.len() as f32)
    }

    pub(in crate::rental) fn class(&self) -> HistoryClass {
        match &self.relative {
            Some(relative) => relative.class(),
            None if self.recent.is_empty() => HistoryClass::NEW,
            None => HistoryClass::of(self.last(), self.usual),
        }
    }

    /// What the model is shown of it. That foretells whether a ride outlasts its `price`, so here
    /// lengths are set against that.
    pub(in crate::rental) fn for_model(&self, price: Span) -> [Derived; 3] {
        if let Some(relative) = &self.relative {
            return relative.summary.for_model();
        }
        let (price, latest) = (grid::doublings(price), self.recent.iter().rev().take(8));
        let long = latest.clone().filter(|length| length.doublings() > price + 1e-3).count();
        let summary = Summary {
            rides: self.recent.len() as u32,
            last: self.last() - price,
            usual: self.usual - price,
            share_long: long as f32 / latest.len().max(1) as f32,
        };
        summary.for_model()
    }

    /// The rides that were longer than `length`, and all that it holds.
    pub(in crate::rental) fn outlasting(&self, length: Span) -> [usize; 2] {
        let length = LogLength::of(length);
        [self.recent.iter().filter(|&&it| it > length).count(), self.recent.len()]
    }

    pub(super) fn lengths(&self, window: Window) -> Lengths {
        let (mut lengths, mut weight) = (Lengths::default(), 1.0);
        for &length in self.recent.iter().rev() {
            lengths.0[window.position(length)] += weight;
            weight *= FADING;
        }
        lengths
    }
}

impl Footprint for KeyHistory {
    fn footprint(&self) -> usize {
        size_of::<LogLength>() * self.recent.len().next_power_of_two().max(4)
    }
}

stored_as!(KeyHistory => KeyHistory { recent, usual, relative });
