/// The most cells that a record may have, and the most bytes.
pub const MAX_COLUMNS: usize = 4_096;
pub const MAX_RECORD_BYTES: usize = 1 << 20;
