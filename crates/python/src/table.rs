//! Rows of any kind as an Arrow table.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, BooleanArray, DurationMicrosecondArray, Float64Array, Int64Array, LargeStringArray,
    RecordBatch, RecordBatchIterator, TimestampMicrosecondArray, ffi_stream::FFI_ArrowArrayStream,
};
use arrow_schema::ArrowError;
use calibrant::{ScopeStatus, Span, Timestamp, bindings::Details};
use pyo3::{prelude::*, types::PyCapsule};

#[pyclass(module = "calibrant._native", frozen)]
pub(crate) struct Table(RecordBatch);

/// Makes a column of a cell from each row.
pub(crate) struct Columns<'a, R>(pub(crate) &'a [R]);

impl<'a, R> Columns<'a, R> {
    fn of<A: FromIterator<Option<T>>, T>(&self, cell: impl Fn(&'a R) -> Option<T>) -> A {
        self.0.iter().map(cell).collect()
    }

    pub(crate) fn text(&self, cell: impl Fn(&'a R) -> Option<&'a str>) -> ArrayRef {
        Arc::new(self.of::<LargeStringArray, _>(cell))
    }

    /// Of the type that it came in, so that it can be joined to where it came from.
    pub(crate) fn label(
        &self,
        were_integers: bool,
        cell: impl Fn(&'a R) -> Option<&'a str>,
    ) -> ArrayRef {
        match were_integers && self.0.iter().filter_map(&cell).all(|it| it.parse::<i64>().is_ok()) {
            true => self.integer(|row| cell(row)?.parse().ok()),
            false => self.text(cell),
        }
    }

    fn integer(&self, cell: impl Fn(&'a R) -> Option<i64>) -> ArrayRef {
        Arc::new(self.of::<Int64Array, _>(cell))
    }

    pub(crate) fn number(&self, cell: impl Fn(&'a R) -> Option<f64>) -> ArrayRef {
        Arc::new(self.of::<Float64Array, _>(cell))
    }

    pub(crate) fn flag(&self, cell: impl Fn(&'a R) -> Option<bool>) -> ArrayRef {
        Arc::new(self.of::<BooleanArray, _>(cell))
    }

    pub(crate) fn span(&self, cell: impl Fn(&'a R) -> Option<Span>) -> ArrayRef {
        Arc::new(self.of::<DurationMicrosecondArray, _>(|row| Some(cell(row)?.as_micros())))
    }

    pub(crate) fn time(&self, cell: impl Fn(&'a R) -> Option<Timestamp>) -> ArrayRef {
        let micros: TimestampMicrosecondArray = self.of(|row| Some(cell(row)?.as_micros()));
        Arc::new(micros.with_timezone("UTC"))
    }
}

impl Table {
    pub(crate) fn new<const N: usize>(columns: [(&str, ArrayRef); N]) -> Result<Self, ArrowError> {
        RecordBatch::try_from_iter_with_nullable(columns.map(|(name, cells)| (name, cells, true)))
            .map(Self)
    }

    pub(crate) fn of_bins(scopes: &[ScopeStatus]) -> Result<Self, ArrowError> {
        let mut rows = Vec::new();
        for scope in scopes {
            let of_rides = scope.rides.iter().map(|it| ("ride", &it.forecast));
            for (kind, forecast) in
                of_rides.chain(scope.jobs.iter().map(|it| ("job", &it.forecast)))
            {
                rows.extend(forecast.bins.iter().map(|bin| (kind, &*scope.name, bin)));
            }
        }
        let columns = Columns(&rows);
        Self::new([
            ("kind", columns.text(|row| Some(row.0))),
            ("scope", columns.text(|row| Some(row.1))),
            ("lowest_score", columns.number(|row| Some(row.2.lowest_score))),
            ("outcomes", columns.number(|row| Some(row.2.outcomes))),
            ("probability", columns.number(|row| Some(row.2.probability.get()))),
            ("predicted", columns.number(|row| Some(row.2.predicted))),
            ("observed", columns.number(|row| Some(row.2.observed))),
            ("alpha", columns.number(|row| Some(row.2.alpha))),
        ])
    }

    pub(crate) fn of_costs(details: &Details) -> Result<Self, ArrowError> {
        let columns = Columns(&details.costs);
        Self::new([
            ("kind", columns.text(|row| Some(row.kind))),
            ("scope", columns.text(|row| Some(&row.scope))),
            ("time", columns.time(|row| row.time)),
            ("policy", columns.text(|row| Some(row.policy))),
            ("count", columns.integer(|row| row.count.try_into().ok())),
            ("cost", columns.number(|row| Some(row.cost))),
            ("opt_cost", columns.number(|row| Some(row.opt_cost))),
        ])
    }
}

#[pymethods]
impl Table {
    fn __len__(&self) -> usize {
        self.0.num_rows()
    }

    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let batches = RecordBatchIterator::new([Ok(self.0.clone())], self.0.schema());
        PyCapsule::new_with_value(
            py,
            FFI_ArrowArrayStream::new(Box::new(batches)),
            c"arrow_array_stream",
        )
    }
}
