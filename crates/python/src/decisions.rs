//! A replay's outputs as a table, with a row for each ride or job.

use arrow_schema::ArrowError;
use calibrant::{Name, Output, Priority, Span, Timestamp, bindings::Replayed, internal::AnyOutput};
use foldhash::HashMap;

use crate::{
    output::priority_name,
    table::{Columns, Table},
};

struct Row {
    scope: Name,
    id: Name,
    /// Of a ride's decision, or a job's first dispatch.
    time: Timestamp,
    arrival: Option<Timestamp>,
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
                arrival: None,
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

    pub(crate) fn into_table(mut self, replayed: &Replayed) -> Result<Table, ArrowError> {
        // An id may be used again, so each job takes the earliest arrival that is left of its own.
        let mut arrivals = HashMap::<_, Vec<_>>::default();
        for (scope, id, time) in replayed.details.arrivals.iter().rev() {
            arrivals.entry((scope.clone(), id.clone())).or_default().push(*time);
        }
        for row in self.rows.iter_mut().filter(|row| row.ride().is_none()) {
            row.arrival = arrivals.get_mut(&(row.scope.clone(), row.id.clone())).and_then(Vec::pop);
        }
        let (of, [integer_ids, integer_keys]) = (Columns(&self.rows), replayed.has_integers);
        Table::new([
            ("kind", of.text(|row| Some(if row.ride().is_some() { "ride" } else { "job" }))),
            ("scope", of.text(|row| Some(&row.scope))),
            ("id", of.label(integer_ids, |row| Some(&row.id))),
            ("key", of.label(integer_keys, |row| row.ride()?.key.as_deref())),
            ("time", of.time(|row| Some(row.time))),
            ("score", of.number(|row| Some(row.ride()?.score))),
            ("probability", of.number(|row| row.probability)),
            ("buy_after", of.span(|row| Some(row.ride()?.buy_after))),
            ("bought", of.flag(|row| Some(row.end()?.bought))),
            ("duration", of.span(|row| Some(row.end()?.duration))),
            ("expired", of.flag(|row| Some(row.end()?.expired))),
            ("priority", of.text(|row| row.priority().map(priority_name))),
            ("settled_at", of.time(|row| Some(row.settled?.0))),
            ("cost", of.number(|row| Some(row.settled?.1))),
            ("opt_cost", of.number(|row| Some(row.end()?.opt_cost))),
            ("arrival", of.time(|row| row.arrival)),
        ])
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
