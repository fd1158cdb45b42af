use calibrant_core::{EventKind, Name};
use itertools::Itertools;

use super::{ColumnChoice, Filter, Role, Spelling, logs::LogReader};

/// Which records of a stream are which event.
pub struct Mapping {
    pub kind: &'static Kind,
    pub filter: Filter,
    /// For records that are the lines of a log.
    pub log: Option<LogReader>,
    pub(super) is_utc: bool,
    pub(super) announcement: Option<String>,
    /// Each role, and its field.
    columns: Vec<(&'static str, String)>,
    /// For a mapping with no such column.
    pub scope: Name,
    pub spelling: Spelling,
}

pub struct Kind {
    pub name: &'static str,
    pub event: EventKind,
    /// What a file calls the time of such an event.
    time: &'static str,
    required: &'static [&'static str],
    /// Besides `time` and `scope`.
    optional: &'static [&'static str],
}

#[rustfmt::skip]
const KINDS: [Kind; 12] = [
    Kind { name: "ride_start", event: EventKind::RideStart, time: "start", required: &["id"], optional: &["key", "break_even", "score", "feature", "category"] },
    Kind { name: "ride_end", event: EventKind::RideEnd, time: "end", required: &["id"], optional: &[] },
    Kind { name: "request", event: EventKind::Request, time: "request", required: &[], optional: &["key", "busy", "end", "break_even", "start_time", "score", "feature", "category"] },
    Kind { name: "request_start", event: EventKind::RequestStart, time: "request", required: &["id"], optional: &["key", "break_even", "start_time", "score", "feature", "category"] },
    Kind { name: "request_end", event: EventKind::RequestEnd, time: "end", required: &["id"], optional: &["key"] },
    Kind { name: "job_arrival", event: EventKind::JobArrival, time: "arrival", required: &["id"], optional: &["priority", "filed", "size", "score", "feature", "category"] },
    Kind { name: "job_update", event: EventKind::JobUpdate, time: "time", required: &["id"], optional: &["filed", "score", "feature", "category"] },
    Kind { name: "job_reveal", event: EventKind::JobReveal, time: "time", required: &["id", "priority"], optional: &["worker", "lease"] },
    Kind { name: "job_complete", event: EventKind::JobComplete, time: "time", required: &["id"], optional: &["priority", "worker", "lease"] },
    Kind { name: "job_cancel", event: EventKind::JobCancel, time: "time", required: &["id"], optional: &[] },
    Kind { name: "worker_join", event: EventKind::WorkerJoin, time: "time", required: &["worker"], optional: &[] },
    Kind { name: "worker_leave", event: EventKind::WorkerLeave, time: "time", required: &["worker"], optional: &[] },
];

impl Mapping {
    /// `columns` are pairs as they were written, in which a name may repeat.
    pub fn new(
        event: &str,
        filter: Filter,
        columns: Vec<(String, String)>,
        scope: Name,
        spelling: Spelling,
    ) -> Result<Self, String> {
        let kind = KINDS.iter().find(|kind| kind.name == event).ok_or_else(|| {
            format!("the event {event:?} is none of {}", KINDS.iter().map(|it| it.name).join(", "))
        })?;
        let roles = || ["time", "scope"].iter().chain(kind.required).chain(kind.optional).copied();
        let columns = columns.into_iter().map(|(role, field)| {
            let found = roles().find(|&it| it == role || it == "time" && role == kind.time);
            found.map(|role| (role, field)).ok_or_else(|| {
                format!("a {event} has no column {role:?}; its roles are {}", roles().join(", "))
            })
        });
        let mapping = Self {
            kind,
            filter,
            log: None,
            is_utc: false,
            announcement: None,
            columns: columns.try_collect()?,
            scope,
            spelling,
        };

        if let Some(role) = kind.required.iter().find(|role| mapping.field(role).is_none()) {
            return Err(format!("a {event} needs the column `{role}`"));
        }
        if mapping.field("priority").or(mapping.field("filed")).is_some()
            && mapping.spelling.high.is_empty()
        {
            return Err("say with `high` which values of its priority mean high".into());
        }
        Ok(mapping)
    }

    /// A mapping of requests takes the format's columns where it has none of its own.
    pub fn of_log(mut self, log: LogReader) -> Result<Self, String> {
        if log.lacks_fields() {
            return Err(
                "a topic has no headers, so give the log's #Fields: line in place of its name"
                    .into(),
            );
        }
        if self.kind.event == EventKind::Request {
            let defaults = log.defaults(|field| log.may_have(field), &self.choices(), &self.filter);
            let role = |role: Role| if role == Role::Request { "time" } else { role.into() };
            self.columns =
                defaults.columns.into_iter().map(|it| (role(it.role), it.header)).collect();
            self.spelling.duration_unit = self.spelling.duration_unit.or(defaults.unit);
            (self.filter, self.is_utc) = (defaults.filter, defaults.is_utc);
            self.announcement = defaults
                .announcement
                .map(|it| it.replace("--column and --access-log change", "`column` changes"));
        }
        Ok(Self { log: Some(log), ..self })
    }

    pub fn field(&self, role: &str) -> Option<&str> {
        self.columns.iter().rfind(|column| column.0 == role).map(|column| column.1.as_str())
    }

    /// Those that have a role.
    pub fn mapped_fields(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|(_, field)| field.as_str())
    }

    pub fn fields(&self) -> impl Iterator<Item = &str> {
        self.mapped_fields().chain(self.filter.fields())
    }

    /// The roles that files have too.
    pub fn choices(&self) -> Vec<ColumnChoice> {
        let choice = |(role, field): &(&str, String)| {
            let role = if *role == "time" { self.kind.time } else { role };
            Some(ColumnChoice { role: role.parse().ok()?, header: field.clone() })
        };
        self.columns.iter().filter_map(choice).collect()
    }
}
