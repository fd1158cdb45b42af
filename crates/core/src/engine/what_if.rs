//! Follows an engine, to say what other settings would have come to.

use super::{Engine, Event, Output, OutputKind, Payload};
pub use crate::rental::Point;
use crate::rental::Tradeoff;

/// Uptime against cold starts, over all the scopes that have requests.
#[derive(Default)]
pub struct WhatIf(Tradeoff);

impl WhatIf {
    /// To be told of each event that has just been applied, and of its outputs.
    pub fn follow(&mut self, engine: &Engine, event: &Event, outputs: &[Output]) {
        for Output { scope, kind, .. } in outputs {
            if let OutputKind::RideSettlement(ride) = kind {
                self.0.settled(
                    scope,
                    ride,
                    matches!(event.payload, Payload::Tick { settle: true }),
                );
            }
        }
        if let Payload::Request { terms, .. } | Payload::RequestStart { terms, .. } = &event.payload
            && let Some(scope) = engine.scopes.get(event.scope())
        {
            self.0.requested(event.scope(), &terms.key, terms.start_time, &scope.rides);
        }
    }

    /// Each policy's are in the order of their settings.
    pub fn into_points(self) -> Vec<Point> {
        self.0.into_points()
    }
}
