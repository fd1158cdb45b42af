use std::{
    thread,
    time::{Duration, Instant, SystemTime},
};

use calibrant_core::Timestamp;

/// The runtime's only way to know the time, or to pass it.
pub trait Clock: Send + Sync {
    /// It never goes back.
    fn now(&self) -> Instant;

    /// The time of day, which may.
    fn wall(&self) -> Timestamp;

    fn sleep(&self, duration: Duration);

    fn since(&self, earlier: Instant) -> Duration {
        self.now() - earlier
    }
}

pub struct SystemClock;

#[expect(clippy::disallowed_methods, reason = "this is what the rest are to use instead")]
impl Clock for SystemClock {
    fn now(&self) -> Instant {
        Instant::now()
    }

    fn wall(&self) -> Timestamp {
        Timestamp::from_seconds(0) + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().into()
    }

    fn sleep(&self, duration: Duration) {
        thread::sleep(duration);
    }
}
