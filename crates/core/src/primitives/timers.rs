use std::collections::BTreeMap;

use super::Timestamp;
use crate::stored::{Field, Keyed, Restored, Stored, schema};

/// Event-time timers. The caller numbers them; timers due together fire in number order.
#[derive(Clone, Debug)]
pub(crate) struct TimerQueue<T>(BTreeMap<(Timestamp, u64), T>);

impl<T> Default for TimerQueue<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T> TimerQueue<T> {
    pub(crate) fn set(&mut self, due: Timestamp, number: u64, item: T) {
        self.0.insert((due, number), item);
    }

    pub(crate) fn cancel(&mut self, due: Timestamp, number: u64) -> Option<T> {
        self.0.remove(&(due, number))
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn items(&self) -> impl Iterator<Item = &T> {
        self.0.values()
    }

    pub(crate) fn next_due(&self) -> Option<Timestamp> {
        self.0.first_key_value().map(|(&(due, _), _)| due)
    }

    /// Takes the first timer that is due strictly before `time`.
    pub(crate) fn pop_before(&mut self, time: Timestamp) -> Option<T> {
        let first = self.0.first_entry()?;
        (first.key().0 < time).then(|| first.remove())
    }
}

impl Stored for (Timestamp, u64) {
    type As = schema::TimeKey;

    fn store(&self) -> schema::TimeKey {
        schema::TimeKey { time: self.0.as_micros(), number: self.1 }
    }

    fn restore(key: schema::TimeKey) -> Restored<Self> {
        Ok((Timestamp::from_micros(key.time), key.number))
    }
}

impl<T: Stored<As: Keyed<Key = Option<schema::TimeKey>>>> Field<Vec<T::As>> for TimerQueue<T> {
    fn to_field(&self) -> Vec<T::As> {
        self.0.to_field()
    }

    fn from_field(timers: Vec<T::As>) -> Restored<Self> {
        Field::from_field(timers).map(Self)
    }
}
