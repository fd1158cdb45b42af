//! Arrow's rows as records, with a cell for each path such as `trip.started_at`.

use std::{fmt::Write, sync::Arc};

use arrow_array::{
    Array, ArrayRef, LargeStringArray, RecordBatch, StringArray, StringViewArray,
    cast::AsArray,
    types::{Int64Type, IntervalDayTimeType, IntervalMonthDayNanoType},
};
use arrow_cast::{
    cast,
    display::{ArrayFormatter, FormatOptions},
};
use arrow_schema::{ArrowError, DataType, Fields, IntervalUnit, TimeUnit};
use calibrant_records::{Headers, Record};
use jiff::{fmt::temporal::DateTimePrinter, tz::Offset};

/// The paths of the columns, and of those inside structs. A list is not a cell.
pub(super) fn paths(fields: &Fields) -> Vec<String> {
    let of_field = |field: &Arc<arrow_schema::Field>| match field.data_type() {
        DataType::Struct(inner) => {
            paths(inner).iter().map(|path| format!("{}.{path}", field.name())).collect()
        }
        other if other.is_nested() => Vec::new(),
        _ => vec![field.name().clone()],
    };
    fields.iter().flat_map(of_field).collect()
}

/// Shows `visit` each row, for as long as that returns true. Returns whether it always did. Cells
/// that are not `wanted` are left empty.
pub(super) fn each_record<E: From<ArrowError>>(
    batch: &RecordBatch,
    headers: &Headers,
    wanted: impl Fn(usize) -> bool,
    mut visit: impl FnMut(&mut Record) -> Result<bool, E>,
) -> Result<bool, E> {
    let mut leaves = Vec::new();
    gather("", batch.schema_ref().fields(), batch.columns(), &[], &mut leaves)?;
    let mut columns = Vec::new();
    for leaf in &leaves {
        if let Some(column) = headers.names().iter().position(|name| *name == leaf.path)
            && wanted(column)
        {
            columns.push((column, leaf, leaf.cells()?));
        }
    }
    let mut record = Record::default();
    for row in 0..batch.num_rows() {
        record.blank(headers.cells());
        for (column, _, cells) in columns.iter().filter(|(_, leaf, _)| leaf.has(row)) {
            record.write(*column, |text| cells.write(row, text));
        }
        if !visit(&mut record)? {
            return Ok(false);
        }
    }
    Ok(true)
}

struct Leaf {
    path: String,
    values: ArrayRef,
    /// What the values count, if they are times or durations.
    time: Option<Time>,
    /// Those that have nulls, out of the values and the structs that they are in.
    nullable: Vec<ArrayRef>,
}

/// The commonest types are written directly, with no formatter in between.
enum Cells<'a> {
    Times(Time, &'a [i64]),
    Integers(&'a [i64]),
    Texts(&'a StringArray),
    LongTexts(&'a LargeStringArray),
    Views(&'a StringViewArray),
    Others(ArrayFormatter<'a>),
}

impl Leaf {
    fn has(&self, row: usize) -> bool {
        self.nullable.iter().all(|array| array.is_valid(row))
    }

    fn cells(&self) -> Result<Cells<'_>, ArrowError> {
        let (values, counts) = (&self.values, || self.values.as_primitive::<Int64Type>().values());
        Ok(match (self.time, values.data_type()) {
            (Some(time), _) => Cells::Times(time, counts()),
            (_, DataType::Int64) => Cells::Integers(counts()),
            (_, DataType::Utf8) => Cells::Texts(values.as_string()),
            (_, DataType::LargeUtf8) => Cells::LongTexts(values.as_string()),
            (_, DataType::Utf8View) => Cells::Views(values.as_string_view()),
            _ => Cells::Others(ArrayFormatter::try_new(values, &FormatOptions::default())?),
        })
    }
}

impl Cells<'_> {
    /// One that cannot be displayed is left as far as it got.
    fn write(&self, row: usize, text: &mut String) {
        match self {
            Self::Times(time, counts) => time.write(counts[row], text),
            Self::Integers(numbers) => text.push_str(itoa::Buffer::new().format(numbers[row])),
            Self::Texts(texts) => text.push_str(texts.value(row)),
            Self::LongTexts(texts) => text.push_str(texts.value(row)),
            Self::Views(texts) => text.push_str(texts.value(row)),
            Self::Others(formatter) => _ = formatter.value(row).write(text),
        }
    }
}

#[derive(Clone, Copy)]
enum Time {
    Instant(TimeUnit),
    /// As a clock on the wall shows it, with no zone.
    Local(TimeUnit),
    Duration(TimeUnit),
}

fn gather(
    prefix: &str,
    fields: &Fields,
    arrays: &[ArrayRef],
    parents: &[ArrayRef],
    leaves: &mut Vec<Leaf>,
) -> Result<(), ArrowError> {
    for (field, array) in fields.iter().zip(arrays) {
        let path = format!("{prefix}{}", field.name());
        let array = &match array.data_type() {
            DataType::Dictionary(_, values) if !values.is_string() => cast(array, values)?,
            _ => Arc::clone(array),
        };
        let as_counts = |time| cast(array, &DataType::Int64).map(|counts| (counts, Some(time)));
        let (values, time) = match *array.data_type() {
            DataType::Struct(ref inner) => {
                let parents = [parents, std::slice::from_ref(array)].concat();
                gather(&format!("{path}."), inner, array.as_struct().columns(), &parents, leaves)?;
                continue;
            }
            DataType::Timestamp(unit, Some(_)) => as_counts(Time::Instant(unit))?,
            DataType::Timestamp(unit, None) => as_counts(Time::Local(unit))?,
            DataType::Duration(unit) => as_counts(Time::Duration(unit))?,
            DataType::Interval(IntervalUnit::DayTime) => {
                let intervals = array.as_primitive::<IntervalDayTimeType>();
                let millis = intervals.unary::<_, Int64Type>(|it| {
                    86_400_000 * i64::from(it.days) + i64::from(it.milliseconds)
                });
                (Arc::new(millis) as _, Some(Time::Duration(TimeUnit::Millisecond)))
            }
            // A month has no one length, so an interval with months stays text, and is refused.
            DataType::Interval(IntervalUnit::MonthDayNano)
                if let intervals = array.as_primitive::<IntervalMonthDayNanoType>()
                    && intervals.iter().flatten().all(|it| it.months == 0) =>
            {
                let micros = intervals.unary::<_, Int64Type>(|it| {
                    i64::from(it.days)
                        .saturating_mul(86_400_000_000)
                        .saturating_add(it.nanoseconds / 1_000)
                });
                (Arc::new(micros) as _, Some(Time::Duration(TimeUnit::Microsecond)))
            }
            DataType::Binary | DataType::LargeBinary | DataType::BinaryView => {
                (cast(array, &DataType::Utf8View)?, None)
            }
            _ => (Arc::clone(array), None),
        };
        let nullable = parents.iter().chain([&values]).filter(|array| array.null_count() > 0);
        leaves.push(Leaf { path, nullable: nullable.cloned().collect(), values, time });
    }
    Ok(())
}

impl Time {
    fn write(self, count: i64, text: &mut String) {
        let (Self::Instant(unit) | Self::Local(unit) | Self::Duration(unit)) = self;
        let micros = match unit {
            TimeUnit::Second => count.saturating_mul(1_000_000),
            TimeUnit::Millisecond => count.saturating_mul(1_000),
            TimeUnit::Microsecond => count,
            TimeUnit::Nanosecond => count.div_euclid(1_000),
        };
        let printer = DateTimePrinter::new();
        match (self, jiff::Timestamp::from_microsecond(micros)) {
            (Self::Duration(_), _) => _ = write!(text, "{}s", micros as f64 / 1e6),
            (Self::Instant(_), Ok(time)) => _ = printer.print_timestamp(&time, text),
            (_, Ok(time)) => _ = printer.print_datetime(&Offset::UTC.to_datetime(time), text),
            (_, Err(_)) => text.push_str("out of range"),
        }
    }
}
