//! Which column holds what: as the user says, or as the bike-share systems and the sepsis table do.

use calibrant_core::Name;
use calibrant_records::{Chosen, ColumnChoice, Feature, Fields, Headers, Role, WorkColumns};

use super::trip_features::TripColumns;
use crate::Destination;

// Citi Bike, Bluebikes and Hubway, Divvy, Bay Wheels and Ford GoBike, and Capital Bikeshare.
const STARTS: &[&str] =
    &["starttime", "startedat", "startdate", "01rentaldetailslocalstarttime", "starttimems"];
const ENDS: &[&str] = &[
    "stoptime",
    "endedat",
    "endtime",
    "enddate",
    "stopdate",
    "01rentaldetailslocalendtime",
    "endtimems",
];
const DURATIONS: &[&str] = &[
    "tripduration",
    "durationsec",
    "duration",
    "durationms",
    "totaldurationms",
    "01rentaldetailsdurationinsecondsuncapped",
];
const RIDE_IDS: &[&str] = &["rideid", "tripid", "hubwayid", "01rentaldetailsrentalid"];
const BIKES: &[&str] = &["bikeid", "bikenumber", "bikenr", "bike", "01rentaldetailsbikeid"];

#[derive(Clone)]
pub(super) struct Layout {
    pub(super) kind: Kind,
    pub(super) fields: Fields,
    pub(super) default_scope: &'static str,
    /// Such a table is month-first, and has no fractions, unless it shows otherwise.
    pub(super) is_bike_share: bool,
    /// But London's are day-first, and keep British time.
    pub(super) is_london: bool,
}

#[derive(Clone, PartialEq)]
pub(super) enum Kind {
    Sessions(Sessions),
    Requests(Requests),
    Jobs(Jobs),
}

#[derive(Clone, PartialEq)]
pub(super) struct Requests {
    /// That of `work`, which a table must have.
    pub(super) time: usize,
    pub(super) work: WorkColumns,
}

#[derive(Clone, PartialEq)]
pub(super) struct Sessions {
    pub(super) start: usize,
    pub(super) end: Option<usize>,
    pub(super) duration: Option<usize>,
    pub(super) bike: Option<usize>,
    pub(super) trip: TripColumns,
}

#[derive(Clone, PartialEq)]
pub(super) struct Jobs {
    pub(super) arrival: Option<usize>,
    pub(super) priority: usize,
    pub(super) size: Option<usize>,
    /// If so, the priority is 0 for a death, and else 1.
    pub(super) is_sepsis: bool,
}

impl Layout {
    /// Columns that are made of two are added to `headers`. An error has the complaint, if there
    /// is more to say than that nothing was recognised.
    pub(super) fn recognise(
        headers: &mut Headers,
        columns: &[ColumnChoice],
    ) -> Result<Self, Option<String>> {
        let chosen = Chosen::among(headers, columns)?;
        let (mut fields, column) = (Fields::new(headers, &chosen), |role| chosen.column(role));
        let sepsis_outcome = headers
            .find(&["hospitaloutcome1alive0dead"])
            .filter(|_| column(Role::Priority).is_none());
        let has_no_start = column(Role::Start).is_none() && column(Role::Priority).is_none();
        let end_of_work =
            column(Role::End).filter(|_| column(Role::Busy).is_some() && has_no_start);
        let kind = if let Some(time) = column(Role::Request).or(end_of_work) {
            let busy = column(Role::Busy).or(column(Role::Duration));
            Kind::Requests(Requests {
                time,
                work: WorkColumns::new(column(Role::Request), column(Role::End), busy),
            })
        } else if let Some(priority) = column(Role::Priority).or(sepsis_outcome) {
            if sepsis_outcome.is_some() && fields.features.is_empty() {
                let known =
                    [("ageyears", "age"), ("episodenumber", "episode"), ("sex0male1female", "sex")];
                let found = |(header, name)| {
                    Some(Feature {
                        name: Name::from_static(name),
                        column: headers.find(&[header])?,
                        is_category: false,
                    })
                };
                fields.features.extend(known.into_iter().filter_map(found));
            }
            let arrival = column(Role::Arrival).or(column(Role::Start));
            Kind::Jobs(Jobs {
                arrival,
                priority,
                size: column(Role::Size),
                is_sepsis: sepsis_outcome.is_some(),
            })
        } else {
            // An end that the user names is meant to be used, so no duration is looked for.
            let duration = column(Role::Duration)
                .or_else(|| headers.find(DURATIONS).filter(|_| column(Role::End).is_none()));
            let end = column(Role::End).or_else(|| headers.find(ENDS));
            let start = column(Role::Start)
                .or_else(|| headers.find(STARTS))
                .filter(|_| end.or(duration).is_some());
            let start = start.ok_or(None)?;
            let trip = if fields.features.is_empty() {
                TripColumns::find(headers)
            } else {
                TripColumns::default()
            };
            fields.id = fields.id.or_else(|| headers.find(RIDE_IDS));
            Kind::Sessions(Sessions { start, end, duration, bike: headers.find(BIKES), trip })
        };

        let has_bikes = headers.find(BIKES).or(headers.find(&["tripduration", "rideid"])).is_some()
            || TripColumns::find(headers).has_station();
        Ok(Self {
            kind,
            fields,
            default_scope: if sepsis_outcome.is_some() { "sepsis" } else { "default" },
            is_bike_share: has_bikes && headers.find(STARTS).is_some(),
            is_london: [&["rentalid", "bikemodel"][..], &["startdate"]]
                .iter()
                .all(|it| headers.find(it).is_some()),
        })
    }

    /// The roles that mean nothing in a table of this kind, and what the kind is called.
    pub(super) fn idle_roles(&self) -> (&'static [Role], &'static str) {
        use Role::*;
        match self.kind {
            Kind::Sessions(_) => (&[Busy, StartTime, Arrival, Size, Filed], "rides"),
            Kind::Requests(_) => (&[Start, Arrival, Priority, Size, Filed], "requests"),
            Kind::Jobs(_) => (&[End, Duration, Key, Busy, BreakEven, StartTime], "jobs"),
        }
    }

    pub(super) fn times_mut(&mut self) -> impl Iterator<Item = &mut usize> {
        let columns = match &mut self.kind {
            Kind::Sessions(sessions) => [Some(&mut sessions.start), sessions.end.as_mut()],
            Kind::Requests(requests) => [Some(&mut requests.time), requests.work.end.as_mut()],
            Kind::Jobs(jobs) => [jobs.arrival.as_mut(), None],
        };
        columns.into_iter().flatten()
    }

    pub(super) fn has_columns_of(&self, other: &Self) -> bool {
        self.kind == other.kind && self.fields.columns().eq(other.fields.columns())
    }

    /// Every column that is read.
    pub(super) fn columns(&self) -> impl Iterator<Item = usize> {
        let (others, trip) = match &self.kind {
            Kind::Sessions(sessions) => {
                ([sessions.duration, sessions.bike], sessions.trip.columns())
            }
            Kind::Requests(requests) => ([requests.work.busy, None], Default::default()),
            Kind::Jobs(jobs) => ([Some(jobs.priority), jobs.size], Default::default()),
        };
        others
            .into_iter()
            .chain(trip)
            .flatten()
            .chain(self.time_columns())
            .chain(self.fields.columns())
    }

    /// Those among them that are not looked at after all.
    pub(super) fn hidden_columns(&self, destination: Destination) -> [Option<usize>; 2] {
        let is_used_once = |&column: &usize| self.columns().filter(|&it| it == column).count() == 1;
        match (&self.kind, destination) {
            (Kind::Sessions(sessions), Destination::None) => {
                sessions.trip.destination().map(|column| column.filter(is_used_once))
            }
            _ => [None; 2],
        }
    }

    pub(super) fn time_columns(&self) -> impl Iterator<Item = usize> + use<> {
        let columns = match &self.kind {
            Kind::Sessions(sessions) => [Some(sessions.start), sessions.end],
            Kind::Requests(requests) => [Some(requests.time), requests.work.end],
            Kind::Jobs(jobs) => [jobs.arrival, None],
        };
        columns.into_iter().flatten()
    }

    /// The last column that a row cannot be understood without.
    pub(super) fn last_needed_column(&self, headers: &Headers) -> usize {
        let columns = match &self.kind {
            Kind::Sessions(sessions) => {
                [Some(sessions.start), sessions.duration.or(sessions.end), sessions.bike]
            }
            Kind::Requests(requests) => [Some(requests.time), self.fields.key, None],
            Kind::Jobs(jobs) => [Some(jobs.priority), jobs.arrival, None],
        };
        columns
            .into_iter()
            .chain([self.fields.id, self.fields.scope])
            .flatten()
            .flat_map(|column| headers.parts(column))
            .filter(|&column| column < headers.cells())
            .max()
            .unwrap_or(0)
    }
}
