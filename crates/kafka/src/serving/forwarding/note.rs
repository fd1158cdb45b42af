use calibrant_core::Timestamp;
use calibrant_runtime::LogId;

const PREFIX: &str = "calibrant:";

/// What is committed with a source partition's offset.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct SourceNote {
    /// The records that follow are taken to be no earlier than this.
    pub(super) floor: Timestamp,
    /// The latest turn of any event so far.
    pub(super) latest: Timestamp,
    pub(super) topic_id: Option<LogId>,
    /// How many partitions the topic had when the group first read it.
    pub(super) first_partitions: i32,
    /// Whether its forwarder took its transactional id from this partition.
    pub(super) is_lead: bool,
}

impl SourceNote {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let mut fields = text.strip_prefix(PREFIX)?.split(' ');
        Some(Self {
            floor: Timestamp::from_micros(fields.next()?.parse().ok()?),
            latest: Timestamp::from_micros(fields.next()?.parse().ok()?),
            topic_id: LogId::new(u128::from_str_radix(fields.next()?, 16).ok()?),
            first_partitions: fields.next()?.parse().ok()?,
            is_lead: fields.next()?.parse().ok()?,
        })
    }

    pub(super) fn to_text(self) -> String {
        let Self { floor, latest, topic_id, first_partitions, is_lead } = self;
        let (floor, latest, id) =
            (floor.as_micros(), latest.as_micros(), topic_id.map_or(0, LogId::get));
        format!("{PREFIX}{floor} {latest} {id:x} {first_partitions} {is_lead}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_note_keeps_its_stored_form() {
        let (floor, latest) = (Timestamp::from_micros(-5), Timestamp::from_micros(7));
        let note = SourceNote {
            floor,
            latest,
            topic_id: LogId::new(255),
            first_partitions: 3,
            is_lead: true,
        };
        assert_eq!(note.to_text(), "calibrant:-5 7 ff 3 true");
        assert_eq!(SourceNote::parse("calibrant:-5 7 ff 3 true and-more"), Some(note));
        assert_eq!(SourceNote::parse("somebody else's"), None);
    }
}
