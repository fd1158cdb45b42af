use crate::{
    engine::{Event, EventKind, Payload},
    primitives::Timestamp,
    scheduling::{LiveEvent, Priority, Report},
};

/// As [`Event::job_reveal`], for a report that answers no dispatch at hand.
pub fn job_reveal(time: Timestamp, report: Report, priority: Priority) -> Event {
    Event::new(time, Payload::Live(LiveEvent::Reveal(report, priority)))
}

/// Likewise, for [`Event::job_complete`].
pub fn job_complete(time: Timestamp, report: Report, priority: Option<Priority>) -> Event {
    Event::new(time, Payload::Live(LiveEvent::Complete(report, priority)))
}

/// Among events of one instant, a job's reports go after its arrival, wherever each came from.
pub fn rank_in_instant(event: &Event) -> u8 {
    match event.kind() {
        EventKind::JobReveal | EventKind::JobUpdate => 1,
        EventKind::JobComplete | EventKind::JobCancel => 2,
        _ => 0,
    }
}
