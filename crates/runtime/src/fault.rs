/// What went wrong, by what is to be done about it.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    /// Beginning again from what was committed may well get past it.
    #[error("{0}")]
    Transient(String),
    /// It needs a person. The message ends with what they should do.
    #[error("{0}")]
    Fatal(String),
}
