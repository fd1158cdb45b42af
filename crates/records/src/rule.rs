//! One mapping, as it reads the rows of its stream.

use calibrant_core::{
    Event, EventKind, FeatureValue, Features, Name, Priority, Span, Timestamp, host,
    internal::Report,
};

use super::{
    CellFault, CellReader, Chosen, Clues, ColumnChoice, Draft, Fault, Fields, HOUR_FEATURE, Picker,
    Record, Rejection, WorkColumns,
    cells::{
        dates::DateOrder,
        durations::Unit,
        numbers::{self, Decimal},
        zone::Moment,
    },
    hour_feature,
    mapping::Mapping,
    quoted,
    row::Row,
};

/// Why a record that was picked is no event.
#[derive(Clone, Debug)]
pub struct Unmapped {
    pub field: Option<String>,
    pub rejection: Rejection,
}

impl Unmapped {
    fn new(CellFault { column, fault }: CellFault, row: &Row) -> Self {
        let mut rejection = match fault {
            Fault::Record(rejection) => rejection,
            Fault::Source(why) => Rejection::new("bad_time", why),
        };
        let field = column.map(|column| row.headers.name(column).to_owned());
        if let Some(field) = &field {
            rejection.detail = format!("the field {field:?}: {}", rejection.detail);
        }
        Self { field, rejection }
    }
}

pub struct Rule<'a> {
    mapping: &'a Mapping,
    picker: Picker,
    fields: Fields,
    /// Its `busy` is a job's `size`.
    work: WorkColumns,
    priority: Option<usize>,
    worker: Option<usize>,
    lease: Option<usize>,
    /// Of the work, the price and the start time, if they are stated.
    units: [Option<Unit>; 3],
    cells: CellReader<'a, Unsurveyed>,
    picked: u64,
    /// The columns that no record has had.
    unseen: Vec<usize>,
    has_seen_high: bool,
    /// The columns whose bare numbers have been taken for seconds.
    unitless: Vec<usize>,
}

/// A stream has no end, so its other records cannot settle a spelling.
struct Unsurveyed;

impl Clues for Unsurveyed {
    fn date_order(&mut self, example: &str) -> Result<DateOrder, String> {
        Err(format!("say with `date_order` which of {} is the day", quoted(example)))
    }

    fn decimal(&mut self, _: &str, _: usize) -> Result<Decimal, String> {
        Ok(Decimal::Point)
    }
}

impl<'a> Rule<'a> {
    /// `row` must have all of the mapping's fields.
    pub fn new(mapping: &'a Mapping, row: &mut Row) -> Self {
        let chosen = Chosen::among(&mut row.headers, &mapping.choices()).expect("the row has them");
        row.headers.mark_utc((0..row.headers.cells()).filter(|_| mapping.is_utc));
        let (column, stated) =
            (|role| row.column(mapping.field(role)?), mapping.spelling.duration_unit);
        let named = |role| Unit::in_header(mapping.field(role)?);
        Self {
            mapping,
            picker: mapping.filter.picker(|field| row.column(field)),
            fields: Fields::new(&row.headers, &chosen),
            work: WorkColumns::new(
                column("time"),
                column("end"),
                column("busy").or(column("size")),
            ),
            priority: column("priority"),
            worker: column("worker"),
            lease: column("lease"),
            units: [
                stated.or(named("busy")).or(named("size")),
                named("break_even").or(stated),
                named("start_time").or(stated),
            ],
            cells: CellReader::new(&mapping.spelling, &row.headers, Unsurveyed),
            picked: 0,
            unseen: mapping.mapped_fields().filter_map(|field| row.column(field)).collect(),
            has_seen_high: false,
            unitless: Vec::new(),
        }
    }

    pub fn picks(&self, record: &Record) -> bool {
        self.picker.picks(record)
    }

    /// `written_at` is the record's own timestamp.
    pub fn event(&mut self, row: &Row, written_at: Option<Timestamp>) -> Result<Event, Unmapped> {
        self.picked += 1;
        self.unseen.retain(|&column| row.record.text(column).is_none());
        self.read(&row.record, written_at).map_err(|fault| Unmapped::new(fault, row))
    }

    fn read(&mut self, record: &Record, written_at: Option<Timestamp>) -> Result<Event, CellFault> {
        let moment = self.moment(record, written_at).map_err(CellFault::at(self.work.time))?;
        // In the hour that is repeated, the record's own timestamp shows which one is meant.
        let distance =
            |time: &Timestamp| written_at.map(|it| it.since(*time).as_micros().unsigned_abs());
        let time = moment.readings.into_iter().min_by_key(distance).unwrap_or(moment.readings[0]);
        let (time, busy) = match self.mapping.kind.event {
            EventKind::Request => {
                let unit = self.unit(record, self.work.busy, self.units[0]);
                self.cells.work(record, &self.work, (moment, time), unit)?
            }
            _ => (time, Span::ZERO),
        };
        let event = match self.draft(record, busy)? {
            draft @ (Draft::RideStart(_)
            | Draft::Request { .. }
            | Draft::RequestStart(_)
            | Draft::JobUpdate(_)
            | Draft::JobArrival { .. }) => {
                let units = [
                    (self.fields.break_even, self.units[1]),
                    (self.fields.start_time, self.units[2]),
                ];
                let units = units.map(|(column, unit)| self.unit(record, column, unit));
                let terms = self.fields.terms(record, units, &mut self.cells)?;
                let features = self.features(record, moment)?;
                draft.on_terms(time, self.scope(record)?, terms.borrowed(), features)
            }
            draft => draft.at(time, self.scope(record)?),
        };
        host::check_limits(&event).map_err(Rejection::from).map_err(CellFault::at(None))?;
        Ok(event)
    }

    fn draft(&mut self, record: &Record, busy: Span) -> Result<Draft, CellFault> {
        let (id, at_work) = (self.required(record, self.fields.id)?, CellFault::at(self.work.busy));
        Ok(match self.mapping.kind.event {
            EventKind::RideStart => Draft::RideStart(id),
            EventKind::RideEnd => Draft::RideEnd(id),
            EventKind::Request => {
                self.required(record, self.fields.key)?;
                Draft::Request { busy }
            }
            EventKind::RequestStart => {
                self.required(record, self.fields.key)?;
                Draft::RequestStart(id)
            }
            EventKind::RequestEnd => {
                Draft::RequestEnd { id, key: self.required(record, self.fields.key)? }
            }
            EventKind::JobArrival => {
                let sealed_priority = self.priority(record, self.priority)?;
                let unit = self.unit(record, self.work.busy, self.units[0]);
                let size = self.cells.size(record, self.work.busy, unit).map_err(at_work)?;
                Draft::JobArrival { id, sealed_priority, size }
            }
            EventKind::JobReveal => {
                let priority = self.priority(record, self.priority)?;
                let priority =
                    priority.ok_or_else(missing).map_err(CellFault::at(self.priority))?;
                Draft::JobReveal(self.report(record, id)?, priority)
            }
            EventKind::JobComplete => {
                let priority =
                    self.priority(record, self.priority.filter(|&it| record.text(it).is_some()))?;
                Draft::JobComplete(self.report(record, id)?, priority)
            }
            EventKind::JobUpdate => Draft::JobUpdate(id),
            EventKind::JobCancel => Draft::JobCancel(id),
            EventKind::WorkerJoin => Draft::WorkerJoin(self.required(record, self.worker)?),
            EventKind::WorkerLeave => Draft::WorkerLeave(self.required(record, self.worker)?),
            other => unreachable!("no mapping is of the kind {other:?}"),
        })
    }

    fn moment(&mut self, record: &Record, written_at: Option<Timestamp>) -> Result<Moment, Fault> {
        match self.work.time {
            Some(column) if record.text(column).is_none() => Err(missing().into()),
            Some(column) => self.cells.moment(record, column, "time"),
            None => written_at.and_then(|time| self.cells.zone.at(time)).ok_or_else(|| {
                Rejection::new("bad_time", "the record has no timestamp; name a `time` column")
                    .into()
            }),
        }
    }

    fn scope(&self, record: &Record) -> Result<Name, CellFault> {
        match (self.fields.scope, self.fields.scope(record)) {
            (None, _) => Ok(self.mapping.scope.clone()),
            // In the default scope, it would never meet the other event of its ride.
            (column, "") => Err(CellFault::at(column)(missing())),
            (_, scope) => Ok(scope.into()),
        }
    }

    /// Empty only if the mapping names no such column.
    fn required(&mut self, record: &Record, column: Option<usize>) -> Result<Name, CellFault> {
        match self.cells.label(record, column).map_err(CellFault::at(column))? {
            None if column.is_some() => Err(CellFault::at(column)(missing())),
            label => Ok(label.as_deref().unwrap_or_default().into()),
        }
    }

    /// Notes it, if a bare number has to be taken for seconds.
    fn unit(&mut self, record: &Record, column: Option<usize>, stated: Option<Unit>) -> Unit {
        let is_bare = |&it: &usize| record.text(it).and_then(numbers::value).is_some();
        self.unitless.extend(
            column.filter(|it| stated.is_none() && !self.unitless.contains(it) && is_bare(it)),
        );
        stated.unwrap_or(Unit::S)
    }

    fn priority(
        &mut self,
        record: &Record,
        column: Option<usize>,
    ) -> Result<Option<Priority>, CellFault> {
        let Some(column) = column else { return Ok(None) };
        let (priority, _) =
            self.cells.priority(record, column).map_err(CellFault::at(Some(column)))?;
        self.has_seen_high |= priority == Priority::High;
        Ok(Some(priority))
    }

    fn features(&mut self, record: &Record, moment: Moment) -> Result<Features, CellFault> {
        let mut features = Features::with_capacity(1 + self.fields.features.len());
        if matches!(self.mapping.kind.event, EventKind::RideStart | EventKind::JobArrival) {
            let hour = Name::joined(hour_feature(moment.local, &mut itoa::Buffer::new()));
            features.set(Name::from_static(HOUR_FEATURE), FeatureValue::Text(hour));
        }
        self.fields.each_feature(record, &mut self.cells, |name, value| {
            if let Some(value) = value {
                features.set(name.clone(), value.into());
            }
        })?;
        Ok(features)
    }

    fn report(&mut self, record: &Record, id: Name) -> Result<Report, CellFault> {
        let worker = self.cells.label(record, self.worker).map_err(CellFault::at(self.worker))?;
        let lease = self.lease.and_then(|column| record.text(column)).map(|text| {
            text.parse::<u32>().map_err(|_| {
                Rejection::new(
                    "invalid",
                    format!("the lease {} is not a whole number", quoted(text)),
                )
            })
        });
        let lease = lease.transpose().map_err(CellFault::at(self.lease))?;
        Ok(Report {
            id,
            worker: worker.as_deref().map(Name::from),
            lease: lease.filter(|&it| it > 0),
        })
    }

    /// What has been assumed so far, each with the key that changes it.
    pub fn assumptions(&self, row: &Row) -> Vec<String> {
        let name = |&column: &usize| row.headers.name(column);
        let units = self.unitless.iter().map(|column| {
            format!(
                "{:?} names no unit, and is taken for seconds; `duration_unit` changes that",
                name(column)
            )
        });
        let zone = self.work.time.filter(|_| {
            self.cells.zone.has_been_used() && self.mapping.spelling.is_timezone_assumed
        });
        let zone = zone.map(|column| {
            format!(
                "{:?} has no zone, and is taken for New York's time; `timezone` changes that",
                name(&column)
            )
        });
        let choices = self.mapping.choices();
        let of_columns = ColumnChoice::overruled(&choices).chain(self.mapping.announcement.clone());
        of_columns.chain(units).chain(zone).collect()
    }

    /// What looks like a slip in the config, once many records have been read.
    pub fn suspected_slips(&self, row: &Row) -> Vec<String> {
        if self.picked == 0 {
            return vec!["its `when` has picked no record so far".into()];
        }
        let unseen = self.unseen.iter().map(|&column| {
            format!("no record so far has had the field {:?}", row.headers.name(column))
        });
        let high = self.priority.filter(|_| !self.has_seen_high);
        unseen.chain(high.map(|_| "no priority so far has been one of `high`".into())).collect()
    }
}

fn missing() -> Rejection {
    Rejection::new("missing_field", "it is missing or empty")
}
