//! A replay's outputs as a table, with a row for each ride or job.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, BooleanArray, DurationMicrosecondArray, Float64Array, LargeStringArray, RecordBatch,
    RecordBatchIterator, TimestampMicrosecondArray, ffi_stream::FFI_ArrowArrayStream,
};
use arrow_schema::ArrowError;
use calibrant::{Name, Output, Priority, Span, Timestamp, internal::AnyOutput};
use foldhash::HashMap;
use pyo3::{prelude::*, types::PyCapsule};

use crate::{errors, output::priority_name};

struct Row {
    scope: Name,
    id: Name,
    /// Of a ride's decision, or a job's first dispatch.
    time: Timestamp,
    probability: Option<f64>,
    /// The time, and the cost.
    settled: Option<(Timestamp, f64)>,
    kind: Kind,
}

enum Kind {
    Ride(Ride),
    Job(Option<Priority>),
}

struct Ride {
    key: Option<Name>,
    score: f64,
    buy_after: Span,
    end: Option<RideEnd>,
}

struct RideEnd {
    duration: Span,
    opt_cost: f64,
    bought: bool,
    expired: bool,
}

#[pyclass(module = "calibrant._native", frozen)]
#[derive(Default)]
pub(crate) struct Decisions {
    rows: Vec<Row>,
    /// The row of each that is not settled, by whether it is a job, its scope and its id.
    open: HashMap<(bool, Name, Name), usize>,
}

impl Decisions {
    pub(crate) fn follow(&mut self, output: &Output) {
        let (Self { rows, open }, time, scope) = (self, output.time, output.scope.clone());
        let mut begin = |id: &Name, probability, kind| {
            rows.push(Row {
                scope: scope.clone(),
                id: id.clone(),
                time,
                probability,
                settled: None,
                kind,
            });
            rows.len() - 1
        };
        match AnyOutput::of(output) {
            AnyOutput::RideDecision(it) => {
                let ride = Ride {
                    key: it.key.clone(),
                    score: it.score.get(),
                    buy_after: it.buy_after.into(),
                    end: None,
                };
                let row = begin(&it.id, Some(it.probability.get()), Kind::Ride(ride));
                open.insert((false, scope, it.id.clone()), row);
            }
            AnyOutput::RideSettlement(it) => {
                let Some(row) = open.remove(&(false, scope, it.id.clone())) else { return };
                let row = &mut rows[row];
                row.settled = Some((time, it.cost));
                if let Kind::Ride(ride) = &mut row.kind {
                    let (duration, opt_cost) = (it.duration.into(), it.opt_cost);
                    ride.end = Some(RideEnd {
                        duration,
                        opt_cost,
                        bought: it.bought,
                        expired: it.expired,
                    });
                }
            }
            AnyOutput::JobDispatch(it) => {
                let first = || begin(&it.id, Some(it.probability.get()), Kind::Job(None));
                open.entry((true, scope.clone(), it.id.clone())).or_insert_with(first);
            }
            AnyOutput::JobSettlement(it) => {
                // A job that was cancelled may never have been dispatched.
                let row = open.remove(&(true, scope.clone(), it.id.clone()));
                let row = row.unwrap_or_else(|| begin(&it.id, None, Kind::Job(None)));
                let row = &mut rows[row];
                (row.settled, row.kind) = (Some((time, it.cost)), Kind::Job(it.priority));
            }
            // Its settlement says that it was bought.
            AnyOutput::RideBuy(_) | AnyOutput::RideWarm(_) => {}
        }
    }

    fn column<'a, A: FromIterator<Option<T>>, T>(
        &'a self,
        cell: impl Fn(&'a Row) -> Option<T>,
    ) -> A {
        self.rows.iter().map(cell).collect()
    }

    fn to_arrow(&self) -> Result<RecordBatch, ArrowError> {
        let text = |cell: fn(&Row) -> Option<&str>| {
            Arc::new(self.column::<LargeStringArray, _>(cell)) as ArrayRef
        };
        let number = |cell: fn(&Row) -> Option<f64>| {
            Arc::new(self.column::<Float64Array, _>(cell)) as ArrayRef
        };
        let flag = |cell: fn(&Row) -> Option<bool>| {
            Arc::new(self.column::<BooleanArray, _>(cell)) as ArrayRef
        };
        let span = |cell: fn(&Row) -> Option<Span>| {
            let micros: DurationMicrosecondArray = self.column(|row| Some(cell(row)?.as_micros()));
            Arc::new(micros) as ArrayRef
        };
        let time = |cell: fn(&Row) -> Option<Timestamp>| {
            let micros: TimestampMicrosecondArray = self.column(|row| Some(cell(row)?.as_micros()));
            Arc::new(micros.with_timezone("UTC")) as ArrayRef
        };
        let columns = [
            ("kind", text(|row| Some(if row.ride().is_some() { "ride" } else { "job" }))),
            ("scope", text(|row| Some(&row.scope))),
            ("id", text(|row| Some(&row.id))),
            ("key", text(|row| row.ride()?.key.as_deref())),
            ("time", time(|row| Some(row.time))),
            ("score", number(|row| Some(row.ride()?.score))),
            ("probability", number(|row| row.probability)),
            ("buy_after", span(|row| Some(row.ride()?.buy_after))),
            ("bought", flag(|row| Some(row.end()?.bought))),
            ("duration", span(|row| Some(row.end()?.duration))),
            ("expired", flag(|row| Some(row.end()?.expired))),
            ("priority", text(|row| row.priority().map(priority_name))),
            ("settled_at", time(|row| Some(row.settled?.0))),
            ("cost", number(|row| Some(row.settled?.1))),
            ("opt_cost", number(|row| Some(row.end()?.opt_cost))),
        ];
        RecordBatch::try_from_iter_with_nullable(columns.map(|(name, cells)| (name, cells, true)))
    }
}

impl Row {
    fn ride(&self) -> Option<&Ride> {
        match &self.kind {
            Kind::Ride(ride) => Some(ride),
            Kind::Job(_) => None,
        }
    }

    fn end(&self) -> Option<&RideEnd> {
        self.ride()?.end.as_ref()
    }

    fn priority(&self) -> Option<Priority> {
        match self.kind {
            Kind::Job(priority) => priority,
            Kind::Ride(_) => None,
        }
    }
}

#[pymethods]
impl Decisions {
    fn __len__(&self) -> usize {
        self.rows.len()
    }

    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let batch =
            py.detach(|| self.to_arrow()).map_err(|error| errors::bad_input(error.into()))?;
        let schema = batch.schema();
        let stream =
            FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new([Ok(batch)], schema)));
        PyCapsule::new_with_value(py, stream, c"arrow_array_stream")
    }
}
