use calibrant_core::{Name, Refusal};

/// Why a row was not used.
#[derive(Clone, Debug, PartialEq)]
pub struct Rejection {
    /// The stable word that it is counted under.
    pub reason: Name,
    pub detail: String,
}

impl Rejection {
    pub fn new(reason: &'static str, detail: impl Into<String>) -> Self {
        Self { reason: Name::from_static(reason), detail: detail.into() }
    }
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        Self::new(refusal.reason(), refusal.to_string())
    }
}

/// Why a record could not be mapped.
pub enum Fault {
    Record(Rejection),
    /// No record of its source can be, until a flag says what is meant.
    Source(String),
}

impl From<Rejection> for Fault {
    fn from(rejection: Rejection) -> Self {
        Self::Record(rejection)
    }
}

/// A fault, and the column that it lies in if it lies in one.
pub struct CellFault {
    pub column: Option<usize>,
    pub fault: Fault,
}

impl CellFault {
    pub fn at<F: Into<Fault>>(column: Option<usize>) -> impl FnOnce(F) -> Self {
        move |fault| Self { column, fault: fault.into() }
    }
}

impl From<CellFault> for Fault {
    fn from(cell: CellFault) -> Self {
        cell.fault
    }
}

/// Short, and safe to print.
pub fn quoted(text: &str) -> String {
    format!("{:?}", format!("{text:.60}"))
}
