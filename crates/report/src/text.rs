//! The summary for a terminal.

use std::{
    collections::BTreeMap,
    fmt::{self, Display, Formatter},
};

use itertools::{Itertools, chain};

use super::{
    counts::InputCounts,
    findings::about_the_bill,
    forecasts::Forecasts,
    queue_findings::about_the_queue,
    queue_tables,
    summary::{RideCosts, Rides, Summary},
    tables::{self, SCOPES_SHOWN, Table},
    words::{count, counted},
};

impl Summary {
    /// What a reader must know before trusting the figures.
    pub(super) fn caveats(&self) -> impl Iterator<Item = String> {
        let scopes = self.rides_by_scope().count().max(self.jobs_by_scope().count());
        let caveats = [
            (
                self.synthetic,
                "SYNTHETIC DATA: made-up rides and jobs, whose habits change halfway through.",
            ),
            (
                self.interrupted,
                "INTERRUPTED: these figures cover only the input that had been replayed.",
            ),
            (scopes > SCOPES_SHOWN, "Only the first ten scopes are shown; --json has them all."),
        ];
        caveats
            .into_iter()
            .filter(|&(applies, _)| applies)
            .map(|(_, caveat)| caveat.into())
            .chain(self.warnings.iter().map(|warning| format!("WARNING: {warning}")))
    }
}

impl Display for Summary {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let fleet = self.fleet();
        fleet.iter().try_for_each(|fleet| writeln!(f, "{}", fleet.finding()))?;
        self.advice.iter().flat_map(|it| &it.sentences).try_for_each(|it| writeln!(f, "{it}"))?;
        self.caveats().try_for_each(|caveat| writeln!(f, "{caveat}"))?;
        writeln!(f, "{}", input_line(&self.input.counts))?;
        write!(f, "{}", reasons(&self.input.irregular, "Disorder dealt with: ", ".\n"))?;
        if let Some(fleet) = fleet {
            writeln!(f, "\n{}\n  {}", fleet.table(), fleet.about())?;
        }

        for sweep in self.rides_by_scope().take(SCOPES_SHOWN) {
            let first = &sweep[0];
            write!(f, "\n{} in {:?}: ", first.nouns().topic, first.scope)?;
            if sweep.len() == 1 {
                write!(f, "{}\n\n{}", tables::about_rides(first), tables::rides(first))?;
                write_findings(f, &[first])?;
                write_forecasts(f, &first.forecasts)?;
            } else {
                let rides = counted(first.settled, first.nouns().ride);
                let (bill, mean) = (|of: &RideCosts| of.cost_ratio, |of: &RideCosts| of.mean_ratio);
                write!(
                    f,
                    "{rides}; cost/OPT at each price of buying.\n\n{}",
                    tables::sweep(sweep, bill)
                )?;
                write!(
                    f,
                    "\nThe mean ride/OPT at each price of buying.\n\n{}",
                    tables::sweep(sweep, mean)
                )?;
                write!(f, "\nAt the first price:")?;
                write_findings(f, &[first])?;
            }
        }
        if let Some(total) = &self.total {
            let scopes = self.served_rides();
            let served =
                scopes.iter().map(|rides| rides.served).all_equal_value().unwrap_or_default();
            write!(
                f,
                "\n{} in all: {}\n\n{}",
                total.nouns().topic,
                tables::about_total(total),
                tables::bills(total, served)
            )?;
            write_findings(f, &scopes)?;
        }
        for sweep in self.jobs_by_scope().take(SCOPES_SHOWN) {
            let jobs = &sweep[0];
            writeln!(
                f,
                "\nTriage in {:?}: {}\n\n{}",
                jobs.scope,
                queue_tables::about_jobs(jobs),
                queue_tables::costs(jobs)
            )?;
            if jobs.policies["fifo"].delay.longest() > 0.0 {
                writeln!(f, "  {}\n\n{}", queue_tables::DELAYS, queue_tables::delays(jobs))?;
            }
            if sweep.len() > 1 {
                writeln!(f, "{}", queue_tables::sweep(sweep))?;
            }
            about_the_queue(sweep).iter().try_for_each(|sentence| writeln!(f, "  {sentence}"))?;
            write_forecasts(f, &jobs.forecasts)?;
        }
        writeln!(f, "\n{}", tables::KEY)
    }
}

pub fn input_line(input: &InputCounts) -> String {
    counts_line(input, "accepted")
}

/// For rows that an engine elsewhere has yet to accept.
pub fn sent_line(input: &InputCounts) -> String {
    counts_line(input, "sent")
}

fn counts_line(input: &InputCounts, taken: &str) -> String {
    let rows = counted(input.rows, "row");
    let [accepted, rejected] = [input.accepted, input.rows - input.accepted].map(count);
    let updates = match input.updates {
        0 => String::new(),
        rows => format!(" {} of those {taken} are updates.", count(rows)),
    };
    let passed_over = match input.passed_over {
        0 => String::new(),
        records => format!(" Passed over {} of no interest.", counted(records, "record")),
    };
    format!(
        "Read {rows}: {accepted} {taken}, {rejected} rejected{}.{updates}{passed_over}",
        reasons(&input.rejected, " (", ")")
    )
}

fn reasons(counts: &BTreeMap<impl Display, u64>, before: &str, after: &str) -> String {
    let list =
        counts.iter().map(|(reason, &number)| format!("{} {reason}", count(number))).join(", ");
    if list.is_empty() { list } else { format!("{before}{list}{after}") }
}

fn write_findings(f: &mut Formatter<'_>, scopes: &[&Rides]) -> fmt::Result {
    writeln!(f)?;
    about_the_bill(scopes).iter().try_for_each(|sentence| writeln!(f, "  {sentence}"))
}

fn write_forecasts(f: &mut Formatter<'_>, forecasts: &Forecasts) -> fmt::Result {
    tables::about_forecasts(forecasts).map_or(Ok(()), |sentence| writeln!(f, "\n  {sentence}"))
}

/// Names to the left, figures to the right.
impl Display for Table {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let rows = self
            .rows
            .iter()
            .map(|row| (row.is_served, chain!([&row.name], &row.figures).collect_vec()));
        let lines = chain!([(false, self.headers.iter().collect())], rows).collect_vec();
        let width = |column: usize| {
            lines.iter().map(|(_, cells)| cells[column].chars().count()).max().unwrap_or(0)
        };
        for (is_served, cells) in &lines {
            let mut line =
                format!("{} {:<2$}", if *is_served { '*' } else { ' ' }, cells[0], width(0));
            for (column, cell) in cells.iter().enumerate().skip(1) {
                line += &format!("  {cell:>0$}", width(column));
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}
