use std::time::Duration;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::AnyOutput;
use crate::engine::Output;

/// A hash of every output so far, which shows whether a recovery has made the same ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Digest(pub u64);

impl Digest {
    /// Takes in only what later outputs must agree with, so that a version that adds a field to
    /// outputs can still recover. Digests are stored, so what it makes of a kind never changes.
    pub fn add(&mut self, output: &Output) {
        let kind = AnyOutput::of(output);
        let span = match kind {
            AnyOutput::RideDecision(ride) => ride.buy_after,
            AnyOutput::RideSettlement(ride) => ride.duration,
            AnyOutput::RideWarm(_) => Duration::from_micros(1),
            AnyOutput::RideBuy(_) | AnyOutput::JobDispatch(_) | AnyOutput::JobSettlement(_) => {
                Duration::ZERO
            }
        };
        let when = output.time.as_micros().cast_unsigned().wrapping_add(span.as_micros() as u64);
        self.0 = xxh3_64_with_seed(kind.id().as_bytes(), self.0 ^ when);
    }
}
