//! What came of a batch, and the memory of that under its idempotency key.

use calibrant_runtime::Fault;
use serde::{Deserialize, Serialize};

use super::database::Database;

/// So many keys are remembered, each taking a further place for each kilobyte of its refusals.
const PLACES: i64 = 1_000_000;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Answer {
    pub(crate) accepted: usize,
    pub(crate) refused: Vec<Refused>,
    /// Its outputs' sequences are above the one, and up to the other.
    pub(crate) after: u64,
    pub(crate) last: u64,
    /// The first of those outputs as JSON lines, if they are at hand.
    #[serde(skip)]
    pub(crate) lines: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
pub struct Refused {
    /// From 1.
    pub line: usize,
    pub reason: String,
    pub detail: String,
}

impl Answer {
    /// Past this, its outputs are left out.
    pub(crate) const MOST_BYTES: usize = 64 << 20;

    /// With the hash of the body that it was the answer to.
    pub(super) fn recall(database: &Database, key: &[u8]) -> Result<Option<(i64, Self)>, Fault> {
        let found: Option<(i64, String)> =
            database.row("SELECT body_hash, answer FROM answers WHERE key = ?", [key], |row| {
                row.try_into()
            })?;
        let parsed =
            found.map(|(hash, json)| serde_json::from_str(&json).map(|answer| (hash, answer)));
        parsed.transpose().map_err(|error| database.damaged(error))
    }

    pub(super) fn remember(
        &self,
        database: &Database,
        key: &[u8],
        body_hash: i64,
    ) -> Result<(), Fault> {
        let json = serde_json::to_string(self).expect("it has no map");
        let places = 1 + json.len() as i64 / 1_000;
        database.write("INSERT INTO answers VALUES (? + coalesce((SELECT max(place) FROM answers), 0), ?, ?, ?)", (places, key, body_hash, json))?;
        database.write("DELETE FROM answers WHERE place <= last_insert_rowid() - ?", [PLACES])
    }
}
