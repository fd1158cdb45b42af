//! Settles, from a whole table, what one cell cannot: the order of day and month, and the decimal
//! mark. It costs a second pass, so it is done only for a table that needs it.

use calibrant_records::{
    Clues,
    cells::{
        dates::{self, DateOrder, WrittenDate},
        numbers::{self, Decimal, Readings},
    },
    quoted,
};
use itertools::Itertools;

use super::table::Table;
use crate::{LogError, Progress};

const ORDERS: [DateOrder; 3] = [DateOrder::Mdy, DateOrder::Dmy, DateOrder::Ymd];
/// A few dates that fit only another order are typing errors. More mean a mixed table.
const MAX_SHARE_AGAINST: f64 = 0.01;

/// Surveys its table when it is first asked about it.
pub(super) struct Surveyor<'a> {
    table: &'a Table<'a>,
    survey: Option<Survey>,
}

impl<'a> Surveyor<'a> {
    pub(super) fn new(table: &'a Table<'a>) -> Self {
        Self { table, survey: None }
    }

    fn survey(&mut self) -> Result<&Survey, String> {
        let survey = self.survey.take().map_or_else(|| Survey::of(self.table), Ok);
        Ok(self.survey.insert(survey.map_err(LogError::into_cause)?))
    }
}

impl Clues for Surveyor<'_> {
    fn date_order(&mut self, example: &str) -> Result<DateOrder, String> {
        let (table, survey) = (self.table, self.survey()?);
        let undecided = |why| {
            format!(
                "{why}, as in {}; say which it is with --date-order mdy, dmy or ymd",
                quoted(example)
            )
        };
        let possible = survey
            .date_orders()
            .ok_or_else(|| undecided("its dates do not all fit one order of day and month"))?;
        if let [only] = possible[..] {
            return Ok(only);
        }
        let by_nights = survey.by_overnight_trips().filter(|_| table.layout.is_bike_share);
        if let Some(order) =
            by_nights.or_else(|| by_other_files(table)).filter(|it| possible.contains(it))
        {
            return Ok(order);
        }
        let (order, words, other) = match possible[..] {
            // With no date that is possible at all, each is rejected whatever the order.
            _ if survey.dates == 0 => return Ok(DateOrder::Mdy),
            [DateOrder::Mdy, DateOrder::Dmy]
                if survey.separator == b'.' || table.layout.is_london =>
            {
                (DateOrder::Dmy, "day", "mdy")
            }
            [DateOrder::Mdy, ..] if table.layout.is_bike_share => (DateOrder::Mdy, "month", "dmy"),
            _ => return Err(undecided("nothing in it shows the order of day and month")),
        };
        table.assume(format!("its dates could be read two ways, and are taken for {words}-first; --date-order {other} changes that"));
        Ok(order)
    }

    fn decimal(&mut self, example: &str, column: usize) -> Result<Decimal, String> {
        let table = self.table;
        // A format with types writes its numbers one way only.
        let Some(delimiter) = table.source.delimiter.or(example.contains(',').then_some(b','))
        else {
            return Ok(Decimal::Point);
        };
        let survey = self.survey()?;
        let as_thousands = if example.contains(',') { Decimal::Point } else { Decimal::Comma };
        // Those who write decimal commas separate cells with semicolons, or now and then with tabs.
        let is_usual = delimiter == b',' || delimiter != b';' && example.contains('.');
        let decimal =
            survey.decimal_in(column).or(table.layout.is_bike_share.then_some(as_thousands));
        decimal.or(survey.decimal()).or(is_usual.then_some(Decimal::Point)).ok_or_else(|| {
            let header = table.headers().name(column);
            format!("{example:?} under {header:?} could have thousands or decimals; say which with --decimal point or comma")
        })
    }
}

/// The order that the run's tables with the same headers show, if all that show one agree.
fn by_other_files(table: &Table) -> Option<DateOrder> {
    table.run.shared_date_order(table.headers(), || {
        let tables = table.run.entries.iter().filter(|entry| !entry.holds_events());
        let tables = tables.filter_map(|entry| Table::open(entry, table.run).ok()?.ok());
        let alike = tables.filter(|other| other.headers() == table.headers());
        let mut orders = alike.filter_map(|other| {
            Survey::of(&other).ok()?.date_orders()?.into_iter().exactly_one().ok()
        });
        orders.all_equal_value().ok()
    })
}

#[derive(Default)]
struct Survey {
    dates: u64,
    /// By order: the dates that are impossible in it, though possible in another.
    against: [u64; 3],
    separator: u8,
    /// For month-first and day-first: the rides that end the day after they start only in that one.
    overnight: [u64; 2],
    /// By column: the numbers that can only have a decimal point, and only a decimal comma.
    marks: Vec<[u64; 2]>,
}

impl Survey {
    fn of(table: &Table) -> Result<Self, LogError> {
        let mut survey = Self { marks: vec![[0; 2]; table.headers().cells()], ..Self::default() };
        table.for_each_record(&Progress::default(), &mut |_, record| {
            let Ok(record) = record else { return Ok(true) };
            let times =
                table.layout.time_columns().filter_map(|column| dates::parse(record.text(column)?));
            let dates = times.map(|written| written.date).inspect(|&date| survey.note_date(date));
            if let Some((start, end)) = dates.collect_tuple() {
                let is_next_day = |order| {
                    start
                        .in_order(order)
                        .and_then(|it| it.tomorrow().ok())
                        .is_some_and(|it| Some(it) == end.in_order(order))
                };
                survey
                    .overnight
                    .iter_mut()
                    .zip(ORDERS)
                    .for_each(|(rides, order)| *rides += u64::from(is_next_day(order)));
            }
            for (marks, text) in survey.marks.iter_mut().zip(record.texts()) {
                if let Readings::Sure(_, Some(mark)) = numbers::read(text) {
                    marks[mark as usize] += 1;
                }
            }
            Ok(true)
        })?;
        Ok(survey)
    }

    fn note_date(&mut self, date: WrittenDate) {
        let fits = ORDERS.map(|order| date.in_order(order).is_some());
        if let WrittenDate::Unordered { separator, .. } = date
            && fits.contains(&true)
        {
            (self.dates, self.separator) = (self.dates + 1, separator);
            self.against
                .iter_mut()
                .zip(fits)
                .for_each(|(against, fits)| *against += u64::from(!fits));
        }
    }

    /// Those that fit best. `None` if even they fit too few of the dates.
    fn date_orders(&self) -> Option<Vec<DateOrder>> {
        // Hardly anybody writes a two-digit year first, unless with dashes.
        let candidates = if self.separator == b'-' { 3 } else { 2 };
        let against = &self.against[..candidates];
        let fewest = against.iter().copied().min().unwrap_or(0);
        let best: Vec<_> = ORDERS
            .into_iter()
            .zip(against)
            .filter(|&(_, &count)| count == fewest)
            .map(|(order, _)| order)
            .collect();
        (fewest as f64 <= MAX_SHARE_AGAINST * self.dates as f64).then_some(best)
    }

    /// A bike is far more often out overnight than for just a month.
    fn by_overnight_trips(&self) -> Option<DateOrder> {
        let [month_first, day_first] = self.overnight;
        (month_first.max(day_first) > 2 * month_first.min(day_first))
            .then(|| ORDERS[usize::from(day_first > month_first)])
    }

    /// By the column's own numbers.
    fn decimal_in(&self, column: usize) -> Option<Decimal> {
        majority(*self.marks.get(column)?)
    }

    fn decimal(&self) -> Option<Decimal> {
        majority(
            self.marks.iter().fold([0; 2], |sums, marks| [sums[0] + marks[0], sums[1] + marks[1]]),
        )
    }
}

fn majority([points, commas]: [u64; 2]) -> Option<Decimal> {
    (points != commas).then_some(if points > commas { Decimal::Point } else { Decimal::Comma })
}
