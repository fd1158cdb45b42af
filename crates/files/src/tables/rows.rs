//! A table's records as rides, requests or jobs.

use std::{borrow::Cow, collections::BTreeSet};

use calibrant_core::{FeatureValue, Name, Priority, Span, Timestamp};
use calibrant_records::{
    CellReader, Fault, HOUR_FEATURE, Record, Rejection,
    cells::{durations::Unit, numbers, zone::Moment},
    hour_feature, quoted, unlisted,
};
use itertools::Itertools;

use super::{
    advice::shell_word,
    callers::Callers,
    layout::{Jobs, Kind, Requests, Sessions},
    misreadings::WritingOrder,
    survey::Surveyor,
    table::Table,
    trip_features, units,
};
use crate::{
    LogError,
    row::{Head, Identity, Outcome, Packer, Schema},
};

const VALUES_SHOWN: usize = 20;

pub(super) struct RowPacker<'a> {
    table: &'a Table<'a>,
    cells: CellReader<'a, Surveyor<'a>>,
    packer: Packer,
    /// Of durations, sizes or work that are bare numbers, and of prices that are.
    unit: Unit,
    term_units: [Unit; 2],
    noticed: Noticed,
}

/// What is worth saying once the whole table has been read.
#[derive(Default)]
struct Noticed {
    subtracted_times: bool,
    ruined_coordinates: u64,
    ruined_ids: u64,
    has_high: bool,
    priorities: BTreeSet<String>,
    lacks_a_size: bool,
    has_weeks: bool,
    lacks_a_price: bool,
    lacks_a_start_time: bool,
    lacks_a_score: bool,
    callers: Callers,
    order: WritingOrder,
}

impl<'a> RowPacker<'a> {
    pub(super) fn new(table: &'a Table<'a>) -> Result<Self, String> {
        let mut cells =
            CellReader::new(&table.run.options.spelling, table.headers(), Surveyor::new(table));
        let unit = match &table.layout.kind {
            Kind::Sessions(sessions) => units::of_durations(table, sessions, &mut cells),
            Kind::Requests(requests) => units::of_work(table, requests, &mut cells)?,
            Kind::Jobs(jobs) => units::stated_or_seconds(table, jobs.size),
        };
        Ok(Self {
            table,
            cells,
            packer: Packer::default(),
            unit,
            term_units: units::of_terms(table),
            noticed: Noticed::default(),
        })
    }

    /// Shows `keep` the row and its time, which is [`Timestamp::MIN`] for a job that has none.
    #[inline]
    pub(super) fn pack<T>(
        &mut self,
        record: &Record,
        keep: impl FnOnce(&Head, Timestamp, &[u8]) -> T,
    ) -> Result<T, Fault> {
        let (layout, fields) = (&self.table.layout, &self.table.layout.fields);
        let (moment, time, outcome, bike) = match &layout.kind {
            Kind::Sessions(sessions) => {
                let start = self.cells.moment(record, sessions.start, "start")?;
                let (time, duration) = self.timing(record, sessions, start)?;
                (Some(start), time, Outcome::Lasted(duration), sessions.bike)
            }
            Kind::Requests(requests) => {
                let moment = self.cells.moment(record, requests.time, "request")?;
                let (time, busy) = self.cells.work(
                    record,
                    &requests.work,
                    (moment, moment.readings[0]),
                    self.unit,
                )?;
                self.note_request(record, time, busy);
                (None, time, Outcome::KeptBusy(busy), None)
            }
            Kind::Jobs(jobs) => {
                let arrival = jobs
                    .arrival
                    .map(|column| self.cells.moment(record, column, "arrival"))
                    .transpose()?;
                let is_update = self.table.run.options.updates;
                let outcome = match record.text(jobs.priority) {
                    None if is_update => Outcome::Untriaged(self.size(record, jobs)?),
                    _ => Outcome::Proved(self.priority(record, jobs)?, self.size(record, jobs)?),
                };
                (
                    arrival,
                    arrival.map_or(Timestamp::MIN, |arrival| arrival.readings[0]),
                    outcome,
                    None,
                )
            }
        };
        let (id, bike) = (self.id(record)?, self.cells.label(record, bike)?);
        if id.is_none() && self.table.run.options.updates {
            return Err(Rejection::new(
                "bad_id",
                "its id is empty or rounded, so --updates cannot tell which job it is of",
            )
            .into());
        }
        let identity = id
            .as_deref()
            .map(Identity::Id)
            .or(bike.as_deref().map(Identity::Bike))
            .unwrap_or(Identity::Anonymous);
        if fields.key.is_some_and(|key| record.text(key).is_none())
            && matches!(outcome, Outcome::KeptBusy(_))
        {
            return Err(Rejection::new("bad_key", "the key is empty").into());
        }
        let mut terms = fields.terms(record, self.term_units, &mut self.cells)?;
        if self.table.run.options.updates && fields.filed.is_none() {
            terms.filed = outcome.of_job().and_then(|(priority, _)| priority);
        }
        self.noticed.lacks_a_price |= fields.break_even.is_some() && terms.break_even.is_none();
        self.noticed.lacks_a_start_time |=
            fields.start_time.is_some() && terms.start_time.is_none();
        self.noticed.lacks_a_score |= fields.score.is_some() && terms.score.is_none();
        let head = Head { identity, outcome, scope: fields.scope(record), terms: terms.borrowed() };

        self.packer.head(&head);
        if let Kind::Sessions(sessions) = &layout.kind {
            let destination = self.table.run.options.destination;
            let is_ruined =
                sessions.trip.pack(record, destination, &mut self.cells, &mut self.packer)?;
            self.noticed.ruined_coordinates += u64::from(is_ruined);
        }
        let mut hour = itoa::Buffer::new();
        self.packer.joined(moment.map(|moment| hour_feature(moment.local, &mut hour)));
        fields.each_feature(record, &mut self.cells, |_, value| match value {
            None => self.packer.number(None),
            Some(FeatureValue::Number(number)) => self.packer.number(Some(number)),
            Some(FeatureValue::Text(text)) => self.packer.text(Some(text)),
        })?;
        Ok(keep(&head, time, self.packer.finish()))
    }

    fn note_request(&mut self, record: &Record, time: Timestamp, busy: Span) {
        self.noticed.order.note(time, busy);
        if let Some(caller) = self.table.caller {
            let [key, caller] = [self.table.layout.fields.key, Some(caller)]
                .map(|it| it.map_or("", |it| record.as_written(it)));
            self.noticed.callers.note(key, unlisted(caller), time);
        }
    }

    /// A duration wins over end − start.
    fn timing(
        &mut self,
        record: &Record,
        sessions: &Sessions,
        start: Moment,
    ) -> Result<(Timestamp, Span), Fault> {
        let any = Span::from_micros(i64::MIN);
        let timing = match (
            self.cells.span(
                record,
                sessions.duration,
                self.unit,
                any,
                ("bad_duration", "duration"),
            )?,
            sessions.end,
        ) {
            (Some(duration), _) => Some((start.readings[0], duration)),
            (None, Some(end)) => {
                self.noticed.subtracted_times = true;
                start.until(self.cells.moment(record, end, "end")?)
            }
            (None, None) => {
                return Err(Rejection::new("bad_duration", "the duration is empty").into());
            }
        };
        let timing = timing.filter(|&(_, duration)| duration > Span::ZERO);
        timing.ok_or_else(|| {
            Rejection::new("non_positive_duration", "it does not end after it starts").into()
        })
    }

    fn priority(&mut self, record: &Record, jobs: &Jobs) -> Result<Priority, Fault> {
        let (priority, value) = match self.cells.priority(record, jobs.priority)? {
            (_, Some(outcome)) if jobs.is_sepsis => {
                return match outcome.as_str() {
                    "0" => Ok(Priority::High),
                    "1" => Ok(Priority::Low),
                    _ => Err(Rejection::new(
                        "bad_priority",
                        format!("the outcome {} is neither 0 nor 1", quoted(&outcome)),
                    )
                    .into()),
                };
            }
            read => read,
        };
        self.noticed.has_high |= priority == Priority::High;
        if self.noticed.priorities.len() < VALUES_SHOWN || priority == Priority::High {
            self.noticed.priorities.extend(value);
        }
        Ok(priority)
    }

    fn size(&mut self, record: &Record, jobs: &Jobs) -> Result<Option<Span>, Fault> {
        let size = self.cells.size(record, jobs.size, self.unit)?;
        self.noticed.lacks_a_size |= jobs.size.is_some() && size.is_none();
        self.noticed.has_weeks |=
            jobs.size.and_then(|it| record.text(it)).is_some_and(|it| it.contains('w'));
        Ok(size)
    }

    fn id<'r>(&mut self, record: &'r Record) -> Result<Option<Cow<'r, str>>, Fault> {
        // `1.23457E+15` is what is left of many different ids, so it cannot mark a repeat.
        let is_ruined = |id: &str| id.contains('+') && numbers::small(id).is_some();
        let id = self.cells.label(record, self.table.layout.fields.id)?;
        self.noticed.ruined_ids += u64::from(id.as_deref().is_some_and(is_ruined));
        Ok(id.filter(|id| !is_ruined(id)))
    }

    pub(super) fn note_assumptions(&self) {
        let (Self { table, noticed, cells, .. }, (idle_roles, kind)) =
            (self, self.table.layout.idle_roles());
        for choice in table.run.options.columns.iter().filter(|it| idle_roles.contains(&it.role)) {
            let hint = if kind == "jobs" { "; --column size gives each job's work" } else { "" };
            table.assume(format!(
                "--column {} is ignored in a table of {kind}{hint}",
                <&str>::from(choice.role)
            ));
        }
        let name = |column| table.headers().name(column);
        for (caller, column) in noticed.callers.likely_checks().cartesian_product(table.caller) {
            table.assume(format!(
                "{} calls at a steady beat, as an uptime check does, and is what keeps its server up; --unless {} leaves it out",
                quoted(caller),
                shell_word(&format!("{}={caller}", name(column)))
            ));
        }
        if let Kind::Requests(Requests { time, work }) = &table.layout.kind
            && !work.is_timed_at_end
            && work.end.is_none()
            && table.source.lines.is_some()
            && table.source.flags.announcement.is_none()
            && noticed.order.suggests_ends()
        {
            table.assume(format!(
                "{:?} is taken for the start of each request, but is in order as their ends would be; if it is the end, give it as --column end",
                name(*time)
            ));
        }
        let keeps_american_time = table.layout.is_bike_share && !table.layout.is_london;
        let assumptions = [
            (
                cells.zone.has_changed
                    && cells.spelling.is_timezone_assumed
                    && !keeps_american_time,
                "its times have no zone, and are taken for New York's, whose clocks change among them; --timezone changes that",
            ),
            (noticed.lacks_a_size, "some jobs have no size, and are given the --service-time"),
            (
                noticed.lacks_a_score,
                "some rows have no score, so their results are not those of your model",
            ),
            (noticed.lacks_a_price, "some rows have no price, and are given the --break-even"),
            (
                noticed.lacks_a_start_time,
                "some rows have no start time, and are given the --start-time, or none",
            ),
            (
                noticed.has_weeks,
                "a week of work is taken for 7 days of 24 hours; for working days, export the sizes as numbers and give --duration-unit",
            ),
        ];
        assumptions.into_iter().filter(|it| it.0).for_each(|(_, line)| table.assume(line));
    }

    pub(super) fn finish(self) -> Result<Schema, LogError> {
        let Self { table, cells, noticed, .. } = self;
        let (entry, layout) = (table.source.entry, &table.layout);
        if matches!(&layout.kind, Kind::Jobs(jobs) if !jobs.is_sepsis) && !noticed.has_high {
            let values = noticed.priorities.iter().map(|value| quoted(value)).join(", ");
            return Err(entry.error(format_args!(
                "no job is of high priority; name the high ones with --high, out of {values}"
            )));
        }
        if layout.is_bike_share && !cells.has_seen_clock {
            return Err(
                entry.error("its dates have lost their times of day; go back to the original file")
            );
        }

        table.run.note_priorities(noticed.priorities);
        let file = &entry.name;
        if noticed.subtracted_times && cells.has_seen_clock && !cells.has_seen_seconds {
            tracing::warn!(
                "{file}: its times have no seconds, so durations are rounded to whole minutes"
            );
        }
        if noticed.ruined_coordinates > 0 {
            tracing::warn!(
                "{file}: {} rows have coordinates that are not degrees; the model does without them",
                noticed.ruined_coordinates
            );
        }
        if noticed.ruined_ids > 0 {
            tracing::warn!(
                "{file}: a spreadsheet has rounded {} ids, so their repeats cannot be found",
                noticed.ruined_ids
            );
        }

        let of_trips =
            if matches!(layout.kind, Kind::Sessions(_)) { &trip_features::NAMES[..] } else { &[] };
        let known = of_trips.iter().chain([&HOUR_FEATURE]).map(|&name| Name::from_static(name));
        let features =
            known.chain(layout.fields.features.iter().map(|feature| feature.name.clone()));
        Ok(Schema::new(
            table.run.options.scope.clone().unwrap_or(Name::from_static(layout.default_scope)),
            features.collect(),
            table.run.options.hashes_suffice && !matches!(layout.kind, Kind::Requests(_)),
        ))
    }
}
