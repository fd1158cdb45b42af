use calibrant_core::Name;
use calibrant_records::{ColumnChoice, Filter, Spelling, logs::LogReader};

use super::Arrivals;

/// How much of a trip's end the model may see. In a log that is hindsight, so it is opt-in.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Destination {
    None,
    Latitude,
    Full,
}

/// How to read tables. Most are explained by the flag of their name.
pub struct ReadOptions {
    pub columns: Vec<ColumnChoice>,
    pub filter: Filter,
    pub access_log: Option<LogReader>,
    pub no_header: bool,
    pub updates: bool,
    pub destination: Destination,
    pub scope: Option<Name>,
    pub arrivals: Arrivals,
    pub spelling: Spelling,
    /// Nothing will read the names and values of features.
    pub hashes_suffice: bool,
}
