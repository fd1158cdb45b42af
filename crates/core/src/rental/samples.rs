//! Rides waiting to be learned from.
//!
//! Short rides end first, so learning at each ride's end would skew every bin towards "short".
//! A sample is instead learned from a fixed time after its ride began, when all rides alike have shown
//! whether they lasted that long.

use std::collections::VecDeque;

use super::{Interval, history::HistoryClass};
use crate::{
    calibration::Cell,
    forecast::PendingForecast,
    primitives::{Footprint, Span, Timestamp},
    stored::{Field, Restored, Stored, schema, stored_as},
};

/// When a ride was decided, then its serial number.
pub(super) type SampleKey = (Timestamp, u64);

#[derive(Clone, Debug)]
pub(super) struct Sample<T> {
    pub(super) key: SampleKey,
    /// [`Span::FOREVER`] while the ride goes on.
    pub(super) duration: Span,
    /// What `conformal` went by.
    pub(super) interval: Interval,
    /// `None` for the scope's.
    pub(super) break_even: Option<Span>,
    pub(super) history_class: Option<HistoryClass>,
    pub(super) subject: T,
}

impl<T> Sample<T> {
    pub(super) fn with<U>(self, subject: U) -> Sample<U> {
        let Self { key, duration, interval, break_even, history_class, .. } = self;
        Sample { key, duration, interval, break_even, history_class, subject }
    }
}

/// In key order.
#[derive(Clone, Debug)]
pub(super) struct PendingSamples<T> {
    samples: VecDeque<Sample<T>>,
    subject_bytes: usize,
}

impl<T> Default for PendingSamples<T> {
    fn default() -> Self {
        Self { samples: VecDeque::new(), subject_bytes: 0 }
    }
}

impl<T: Footprint> PendingSamples<T> {
    pub(super) fn len(&self) -> usize {
        self.samples.len()
    }

    pub(super) fn add(&mut self, sample: Sample<T>) {
        self.subject_bytes += sample.subject.footprint();
        // Only a ride timed in the far future puts later ones out of order.
        if self.samples.back().is_none_or(|last| last.key < sample.key) {
            self.samples.push_back(sample);
        } else {
            self.samples
                .insert(self.samples.partition_point(|other| other.key < sample.key), sample);
        }
    }

    /// Returns whether the ride has a sample here.
    pub(super) fn record_end(&mut self, key: SampleKey, duration: Span) -> bool {
        let Some(first) = self.samples.front().filter(|first| first.key <= key) else {
            return false;
        };
        // Serial numbers run on without a gap, unless some rides were not to be learned from.
        let likeliest = key.1.wrapping_sub(first.key.1) as usize;
        let found = match self.samples.get(likeliest) {
            Some(sample) if sample.key == key => Ok(likeliest),
            _ if self.samples.back().is_some_and(|last| last.key < key) => return false,
            _ => self.samples.binary_search_by_key(&key, |sample| sample.key),
        };
        found.map(|position| self.samples[position].duration = duration).is_ok()
    }

    pub(super) fn has_decided_before(&self, time: Timestamp) -> bool {
        self.samples.front().is_some_and(|first| first.key.0 < time)
    }

    pub(super) fn pop_decided_before(&mut self, time: Timestamp) -> Option<Sample<T>> {
        let sample = self.samples.pop_front_if(|first| first.key.0 < time)?;
        self.subject_bytes -= sample.subject.footprint();
        Some(sample)
    }

    /// For when no more ends will come. Without the rides that have none, the rest would seem
    /// shorter than they are, so all must go.
    pub(super) fn clear_if_any_is_unfinished(&mut self) {
        if self.samples.iter().any(|sample| sample.duration == Span::FOREVER) {
            *self = Self::default();
        }
    }
}

impl<T> Footprint for PendingSamples<T> {
    fn footprint(&self) -> usize {
        120 * self.samples.len() + self.subject_bytes
    }
}

impl Footprint for Cell {
    fn footprint(&self) -> usize {
        0
    }
}

impl<T: Footprint> Field<Vec<schema::Sample>> for PendingSamples<T>
where
    Sample<T>: Stored<As = schema::Sample>,
{
    fn to_field(&self) -> Vec<schema::Sample> {
        self.samples.to_field()
    }

    fn from_field(samples: Vec<schema::Sample>) -> Restored<Self> {
        let samples = VecDeque::<Sample<T>>::from_field(samples)?;
        Ok(Self { subject_bytes: samples.iter().map(|it| it.subject.footprint()).sum(), samples })
    }
}

stored_as!(Sample<PendingForecast> => Sample { key, duration, interval, break_even, history_class, subject as forecast });
stored_as!(Sample<Cell> => Sample { key, duration, interval, break_even, history_class, subject as cell });
