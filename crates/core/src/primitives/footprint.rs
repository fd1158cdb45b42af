//! Memory, as the engine reckons it.

use super::Name;
use crate::stored::stored_enum;

/// About how many bytes something holds beyond its own size.
///
/// Decisions depend on it, so it follows from what is held, and not from the allocator or the
/// platform: a restored engine must reckon the same. It is quick enough to ask after each event.
pub(crate) trait Footprint {
    fn footprint(&self) -> usize;
}

impl Footprint for Name {
    fn footprint(&self) -> usize {
        const LONGEST_INLINE: usize = 23;
        if self.len() > LONGEST_INLINE { self.len() + 24 } else { 0 }
    }
}

/// How near the engine is to its memory limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum MemoryPressure {
    /// Nothing is held back.
    #[default]
    Low,
    /// Under a quarter is left. Models stop learning, so that the rest is kept for rides and jobs.
    High,
    /// Nothing new is let in.
    Full,
}

impl MemoryPressure {
    /// Both are in bytes.
    pub fn at(used: usize, limit: usize) -> Self {
        match used {
            _ if used >= limit => Self::Full,
            _ if used >= limit / 4 * 3 => Self::High,
            _ => Self::Low,
        }
    }
}

stored_enum!(MemoryPressure { Low, High, Full });
