/// A record that was refused, where it came from, and why.
pub struct DeadLetter<'a> {
    /// The stable word that it is counted under.
    pub reason: &'a str,
    pub detail: &'a str,
    pub field: Option<&'a str>,
    /// Its topic, partition and offset.
    pub origin: (&'a str, i32, i64),
    pub key: Option<&'a [u8]>,
    pub value: Option<&'a [u8]>,
}

impl DeadLetter<'_> {
    /// Only the first, second, fourth and so on of its kind, so that a flood does not flood the log.
    pub fn log(&self, count: u64) {
        let Self { origin: (topic, partition, offset), reason, detail, .. } = *self;
        if count.is_power_of_two() {
            tracing::warn!(topic, partition, offset, reason, "dead letter: {detail}");
        }
    }
}
