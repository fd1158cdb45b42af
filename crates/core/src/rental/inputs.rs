//! What a scope's rides are told.

use crate::{
    model::Evidence,
    primitives::{Footprint, Name, Span},
    stored::stored_as,
};

/// What a ride is decided on.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Terms {
    /// The thing that recurs. Empty for none.
    pub(crate) key: Name,
    pub(crate) evidence: Evidence,
    /// `None` for the scope's.
    pub(crate) break_even: Option<Span>,
    /// Likewise. Only a gap has one.
    pub(crate) start_time: Option<Span>,
}

impl Footprint for Terms {
    fn footprint(&self) -> usize {
        self.key.footprint() + self.evidence.features.footprint()
    }
}

stored_as!(Terms => Terms { key, evidence, break_even, start_time });
