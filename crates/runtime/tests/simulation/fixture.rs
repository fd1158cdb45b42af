use std::{collections::BTreeMap, fs::File};

use flate2::read::GzDecoder;
use serde::{Deserialize, Serialize};

/// One partition, as `kill -9` or SIGTERM left it.
#[derive(Serialize, Deserialize)]
pub struct Fixture {
    pub config: String,
    /// Each record's timestamp and value.
    pub input: Vec<(i64, Vec<u8>)>,
    pub state: BTreeMap<String, Vec<u8>>,
    /// As JSON lines.
    pub outputs: String,
    pub dead_letters: usize,
    /// What the producers sent next.
    pub rest: Vec<String>,
}

impl Fixture {
    pub fn read(path: &str) -> Self {
        rmp_serde::from_read(GzDecoder::new(File::open(path).unwrap())).unwrap()
    }
}
