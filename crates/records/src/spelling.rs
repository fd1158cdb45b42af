use calibrant_core::Priority;
use jiff::tz::TimeZone;

use super::{
    Rejection,
    cells::{dates::DateOrder, durations::Unit, numbers::Decimal},
};

/// What the user has said of how cells are written. Each is explained by the flag of its name.
#[derive(Clone)]
pub struct Spelling {
    /// In lower case.
    pub high: Vec<String>,
    pub missing_priority: MissingPriority,
    pub timezone: TimeZone,
    pub is_timezone_assumed: bool,
    pub date_order: Option<DateOrder>,
    pub decimal: Option<Decimal>,
    pub duration_unit: Option<Unit>,
    pub time_unit: Option<Unit>,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum MissingPriority {
    Reject,
    Low,
    High,
}

impl MissingPriority {
    pub fn priority(self) -> Option<Priority> {
        match self {
            Self::Reject => None,
            Self::Low => Some(Priority::Low),
            Self::High => Some(Priority::High),
        }
    }

    pub fn rejection() -> Rejection {
        Rejection::new(
            "bad_priority",
            "the priority is empty; --missing-priority low or high would count it",
        )
    }
}
