//! What a cell says, in all the ways that people and spreadsheets spell it.

mod date_scanner;
mod date_words;
pub mod dates;
pub mod durations;
pub mod numbers;
mod written;
pub mod zone;
