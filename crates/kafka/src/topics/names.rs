pub struct Topics {
    pub input: String,
    pub output: String,
    pub state: String,
    pub dead_letters: String,
}

/// How missing topics are made.
#[derive(Clone, Copy, Debug)]
pub struct Creation {
    pub partitions: i32,
    /// `None` leaves it to the brokers.
    pub replication_factor: Option<i32>,
}
