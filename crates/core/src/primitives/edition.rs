use crate::stored::{Restored, SnapshotError, Stored, stored_scalar};

/// Which rules the engine follows.
///
/// A program that recovers by replaying input must arrive at the outputs that it once committed,
/// even if it has been upgraded since. So every change to what the engine decides is made under a
/// new edition, with the old rule kept beside it, and a snapshot names its own. Only
/// [`restore_for_replay`](crate::host::restore_for_replay) ever follows an old one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Edition {
    First = 1,
    #[default]
    Second = 2,
}

impl Stored for Edition {
    type As = u32;

    fn store(&self) -> u32 {
        *self as u32
    }

    fn restore(number: u32) -> Restored<Self> {
        match number {
            0 | 1 => Ok(Self::First),
            2 => Ok(Self::Second),
            later => Err(SnapshotError::NewerEdition(later)),
        }
    }
}

stored_scalar!(Edition => u32);
