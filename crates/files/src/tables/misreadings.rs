//! Signs that a table may not mean what it has been taken for.

use calibrant_core::{Span, Timestamp};
use calibrant_records::Role;

use super::{advice::request_flags, layout::Kind, lines::Others, table::Table};

impl Table<'_> {
    pub(super) fn note_misreadings(&self, others: Others) {
        let (source, columns) = (&self.source, &self.source.flags.columns);
        source.flags.announcement.iter().for_each(|line| self.assume(line));
        if let Some(first) = others.first {
            let name = source.lines.as_ref().map_or("", |lines| lines.reader.format.name);
            self.assume(format!(
                "lines that are not records of {name} are passed over, from line {first} on"
            ));
        }
        if let Kind::Sessions(sessions) = &self.layout.kind
            && !self.layout.is_bike_share
            && !columns.iter().any(|it| matches!(it.role, Role::Start | Role::End | Role::Duration))
        {
            let flags = request_flags(
                source,
                &self.sample,
                sessions.start,
                [sessions.end, sessions.duration],
            );
            self.assume(format!(
                "each row is taken for a ride, which is paid for until it is bought; if it is work that keeps a server busy, give {}",
                flags.join(" ")
            ));
        }
    }
}

/// A log is written as requests end. So if its times are in order, and would not be with the work
/// added, they are likely to be the ends.
#[derive(Default)]
pub(super) struct WritingOrder {
    last: Option<[Timestamp; 2]>,
    /// Of the times, and of the times with the work added.
    steps_back: [u64; 2],
}

impl WritingOrder {
    pub(super) fn note(&mut self, time: Timestamp, busy: Span) {
        let times = [time, time + busy];
        for (side, last) in self.last.replace(times).into_iter().flatten().enumerate() {
            self.steps_back[side] += u64::from(last.since(times[side]) > Span::from_seconds(1));
        }
    }

    pub(super) fn suggests_ends(&self) -> bool {
        self.steps_back[1] > 10 * self.steps_back[0]
    }
}
