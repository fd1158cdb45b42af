//! The unit of a column whose durations are bare numbers.

use calibrant_records::{
    CellReader, Clues, Record,
    cells::{durations::Unit, numbers},
};
use clap::ValueEnum;

use super::{
    layout::{Requests, Sessions},
    table::Table,
};

/// As the user or the header gives it, or else seconds.
pub(super) fn stated_or_seconds(table: &Table, column: Option<usize>) -> Unit {
    column.map_or(Unit::S, |column| {
        stated(table, column).unwrap_or_else(|| assume_seconds(table, column))
    })
}

/// Prices and start times are often in another unit than durations, so here the header comes first.
pub(super) fn of_terms(table: &Table) -> [Unit; 2] {
    [table.layout.fields.break_even, table.layout.fields.start_time].map(|column| {
        column
            .and_then(|it| Unit::in_header(table.headers().name(it)))
            .unwrap_or_else(|| stated_or_seconds(table, column))
    })
}

/// If it is not stated, it is the one in which most of the first durations agree with end − start.
pub(super) fn of_durations(
    table: &Table,
    sessions: &Sessions,
    cells: &mut CellReader<impl Clues>,
) -> Unit {
    let Some(column) = sessions.duration else { return Unit::S };
    if let Some(unit) =
        stated(table, column).or((!table.sample.has_bare_numbers(column)).then_some(Unit::S))
    {
        return unit;
    }
    if let Some(end) = sessions.end {
        return agreeing(table, [sessions.start, end, column], cells).unwrap_or_else(|| {
            table.assume("its durations disagree with its ends, and are taken for seconds; see --duration-unit");
            Unit::S
        });
    }
    match by_any_time(table, (sessions.start, false), column, cells) {
        Some(unit) => unit,
        None if table.layout.is_bike_share
            && table.headers().simplified(column) == "tripduration" =>
        {
            Unit::S
        }
        None => assume_seconds(table, column),
    }
}

/// Likewise, or as its log's format has it. An error says that seconds are out of the question.
pub(super) fn of_work(
    table: &Table,
    Requests { time, work }: &Requests,
    cells: &mut CellReader<impl Clues>,
) -> Result<Unit, String> {
    let Some(column) = work.busy else { return Ok(Unit::S) };
    let shown = || by_any_time(table, (*time, work.is_timed_at_end), column, cells);
    if let Some(unit) = stated(table, column).or(table.source.flags.unit).or_else(shown) {
        return Ok(unit);
    }
    let counts = table.sample.0.iter().filter_map(|record| numbers::value(record.text(column)?));
    let (huge, usual): (Vec<_>, Vec<_>) = counts.filter(|&it| it > 0.0).partition(|&it| it >= 1e6);
    if huge.len() > usual.len() {
        return Err(format!(
            "{:?} names no unit, and as seconds most of its requests would take weeks; give --duration-unit, such as ns or us",
            table.headers().name(column)
        ));
    }
    Ok(assume_seconds(table, column))
}

/// The unit in which the durations in `column` lead from `time` to another column of times.
fn by_any_time(
    table: &Table,
    (time, is_end): (usize, bool),
    column: usize,
    cells: &mut CellReader<impl Clues>,
) -> Option<Unit> {
    let mut others =
        (0..table.headers().cells()).filter(|&it| it != column && table.sample.has_moments(it));
    let (other, unit) = others.find_map(|other| {
        let columns = if is_end { [other, time, column] } else { [time, other, column] };
        Some((other, agreeing(table, columns, cells)?))
    })?;
    if unit != Unit::S {
        let [name, other] = [column, other].map(|it| table.headers().name(it));
        let symbol =
            unit.to_possible_value().map(|it| it.get_name().to_owned()).unwrap_or_default();
        table.assume(format!("{name:?} is taken to be in {symbol}, as it then agrees with {other:?}; --duration-unit changes that"));
    }
    Some(unit)
}

fn stated(table: &Table, column: usize) -> Option<Unit> {
    table
        .run
        .options
        .spelling
        .duration_unit
        .or_else(|| Unit::in_header(table.headers().name(column)))
}

fn assume_seconds(table: &Table, column: usize) -> Unit {
    if table.sample.has_bare_numbers(column) {
        table.assume(format!(
            "{:?} names no unit, and is taken for seconds; --duration-unit changes that",
            table.headers().name(column)
        ));
    }
    Unit::S
}

fn agreeing(
    table: &Table,
    [start, end, duration]: [usize; 3],
    cells: &mut CellReader<impl Clues>,
) -> Option<Unit> {
    let mut pair = |record: &Record| {
        let (_, elapsed) =
            cells.moment(record, start, "").ok()?.until(cells.moment(record, end, "").ok()?)?;
        Some((
            numbers::value(&cells.plain_number(record.text(duration)?, duration).ok()??)?,
            elapsed,
        ))
    };
    let pairs: Vec<_> = table.sample.0.iter().filter_map(&mut pair).collect();
    let fits = |unit: &Unit| {
        let agrees = |&&(count, elapsed): &&_| {
            unit.times(count).is_some_and(|it| (0.5..2.0).contains(&it.ratio_to(elapsed)))
        };
        !pairs.is_empty() && 2 * pairs.iter().filter(agrees).count() >= pairs.len()
    };
    [Unit::S, Unit::Ms, Unit::Min, Unit::H, Unit::D, Unit::Us, Unit::Ns].into_iter().find(fits)
}
