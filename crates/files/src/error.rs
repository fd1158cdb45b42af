use std::{fmt::Display, io};

/// A file that cannot be used at all.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{file}: {cause}")]
pub struct LogError {
    file: String,
    cause: String,
}

impl LogError {
    pub fn new(file: impl Display, cause: impl Display) -> Self {
        Self { file: file.to_string(), cause: cause.to_string() }
    }

    pub(super) fn into_cause(self) -> String {
        self.cause
    }
}

/// For errors of the sorter's own files. Those of a user's file are given its name.
impl From<io::Error> for LogError {
    fn from(error: io::Error) -> Self {
        Self::new("sorting the rows", in_temporary_folder(error))
    }
}

pub(super) fn in_temporary_folder(error: io::Error) -> io::Error {
    let folder = std::env::temp_dir();
    io::Error::other(format!(
        "cannot use the temporary folder {}: {error}; free some space there, or set TMPDIR to another",
        folder.display()
    ))
}

/// Notices a file of which no row could be used.
#[derive(Default)]
pub(super) struct Yield {
    has_usable_row: bool,
    first_rejection: Option<String>,
}

impl Yield {
    pub(super) fn note<T>(&mut self, line: u64, row: &Result<T, calibrant_records::Rejection>) {
        match row {
            Ok(_) => self.has_usable_row = true,
            Err(rejection) => {
                self.first_rejection
                    .get_or_insert_with(|| format!("line {line}: {}", rejection.detail));
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.has_usable_row && self.first_rejection.is_none()
    }

    pub(super) fn check(&self, file: &str) -> Result<(), LogError> {
        match &self.first_rejection {
            _ if self.has_usable_row => Ok(()),
            Some(first) => Err(LogError::new(file, format_args!("no usable row; {first}"))),
            None => Err(LogError::new(file, "no usable row; it has no rows at all")),
        }
    }
}
