//! Rides waiting to be learned from.
//!
//! Short rides end first, so learning at each ride's end would skew every bin towards "short".
//! A lesson is instead taken a fixed time after its ride began, when all rides alike have shown
//! whether they lasted that long.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::primitives::{Span, Timestamp};

/// When a ride was decided, then its serial number.
pub(super) type LessonKey = (Timestamp, u64);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Lesson<T> {
    pub(super) key: LessonKey,
    /// [`Span::FOREVER`] while the ride goes on.
    pub(super) duration: Span,
    pub(super) subject: T,
}

/// Lessons in key order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Lessons<T>(VecDeque<Lesson<T>>);

impl<T> Default for Lessons<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T> Lessons<T> {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn add(&mut self, lesson: Lesson<T>) {
        // Only a ride timed in the far future puts later ones out of order.
        if self.0.back().is_none_or(|last| last.key < lesson.key) {
            self.0.push_back(lesson);
        } else {
            self.0.insert(self.0.partition_point(|other| other.key < lesson.key), lesson);
        }
    }

    /// Returns whether the ride has a lesson here.
    pub(super) fn record_end(&mut self, key: LessonKey, duration: Span) -> bool {
        let Some(first) = self.0.front().filter(|first| first.key <= key) else { return false };
        // Serial numbers run on without a gap, unless some rides were not to be learned from.
        let likeliest = key.1.wrapping_sub(first.key.1) as usize;
        let found = match self.0.get(likeliest) {
            Some(lesson) if lesson.key == key => Ok(likeliest),
            _ if self.0.back().is_some_and(|last| last.key < key) => return false,
            _ => self.0.binary_search_by_key(&key, |lesson| lesson.key),
        };
        found.map(|position| self.0[position].duration = duration).is_ok()
    }

    pub(super) fn pop_decided_before(&mut self, time: Timestamp) -> Option<Lesson<T>> {
        self.0.pop_front_if(|first| first.key.0 < time)
    }
}
