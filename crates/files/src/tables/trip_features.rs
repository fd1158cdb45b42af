//! What the model is shown of a bike trip.

use calibrant_records::{CellReader, Clues, Fault, Headers, Record, cells::numbers};

use crate::{Destination, row::Packer};

/// In the order in which they are packed.
pub(super) const NAMES: [&str; 7] =
    ["area", "bike_type", "destination", "distance", "rider", "station", "user_type"];

const KILOMETRES_PER_DEGREE: f64 = 111.2;

#[derive(Clone, Default, PartialEq)]
pub(super) struct TripColumns {
    station: Option<usize>,
    user_type: Option<usize>,
    birth_year: Option<usize>,
    gender: Option<usize>,
    bike_type: Option<usize>,
    from: [Option<usize>; 2],
    to: [Option<usize>; 2],
}

impl TripColumns {
    pub(super) fn find(headers: &Headers) -> Self {
        let stations = [
            "startstationid",
            "startstationnumber",
            "fromstationid",
            "03rentalstartstationid",
            "strtstatn",
            "startstationname",
            "fromstationname",
            "startstation",
        ];
        let user_types = [
            "usertype",
            "membercasual",
            "membertype",
            "subscriptiontype",
            "subscribertype",
            "subsctype",
            "accounttype",
        ];
        Self {
            station: headers.find(&stations),
            user_type: headers.find(&user_types),
            birth_year: headers.find(&[
                "birthyear",
                "memberbirthyear",
                "birthday",
                "birthdate",
                "05memberdetailsmemberbirthdayyear",
            ]),
            gender: headers.find(&["gender", "membergender"]),
            bike_type: headers.find(&["rideabletype"]),
            from: [["startstationlatitude", "startlat"], ["startstationlongitude", "startlng"]]
                .map(|spellings| headers.find(&spellings)),
            to: [["endstationlatitude", "endlat"], ["endstationlongitude", "endlng"]]
                .map(|spellings| headers.find(&spellings)),
        }
    }

    pub(super) fn columns(&self) -> [Option<usize>; 9] {
        let Self { station, user_type, birth_year, gender, bike_type, from, to } = *self;
        [station, user_type, birth_year, gender, bike_type, from[0], from[1], to[0], to[1]]
    }

    pub(super) fn destination(&self) -> [Option<usize>; 2] {
        self.to
    }

    pub(super) fn has_station(&self) -> bool {
        self.station.is_some()
    }

    /// Returns whether the row's coordinates are ruined.
    pub(super) fn pack(
        &self,
        record: &Record,
        destination: Destination,
        cells: &mut CellReader<impl Clues>,
        packer: &mut Packer,
    ) -> Result<bool, Fault> {
        let text = |column: Option<usize>| record.text(column?);
        let from = Position::read(record, self.from);
        let is_ruined = from.is_err();
        let from = from.ok().flatten();
        let to = match destination {
            Destination::None => None,
            _ => Position::read(record, self.to).ok().flatten().map(Position::rounded),
        };
        let (to, distance) = match destination {
            Destination::Latitude => (
                to.map(|to| Position { east: 0.0, ..to }),
                from.zip(to)
                    .map(|(from, to)| from.kilometres_to(Position { east: from.east, ..to })),
            ),
            _ => (to, from.zip(to).map(|(from, to)| from.kilometres_to(to))),
        };
        // The systems have changed their words for these over the years.
        let gender = match text(self.gender).unwrap_or_default() {
            "1" | "1.0" => "1",
            "2" | "2.0" => "2",
            word if is_among(word, ["male"]) => "1",
            word if is_among(word, ["female"]) => "2",
            _ => "0",
        };

        Position::pack_area(from, packer);
        packer.lowercase(text(self.bike_type));
        Position::pack_area(to, packer);
        packer.number(distance);
        // Paired with the station, birth year and gender pick out regulars and their usual trips.
        packer.joined(
            cells.label(record, self.birth_year)?.as_deref().map(|year| [year, "/", gender]),
        );
        packer.lowercase(cells.label(record, self.station)?.as_deref());
        match text(self.user_type) {
            Some(word) if is_among(word, ["subscriber", "member", "registered"]) => {
                packer.text(Some("member"))
            }
            Some(word) if is_among(word, ["customer", "casual"]) => packer.text(Some("casual")),
            other => packer.lowercase(other),
        }
        Ok(is_ruined)
    }
}

#[inline(always)]
fn is_among<const N: usize>(text: &str, words: [&str; N]) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// In degrees.
#[derive(Clone, Copy)]
struct Position {
    north: f64,
    east: f64,
}

struct NotDegrees;

impl Position {
    fn read(record: &Record, columns: [Option<usize>; 2]) -> Result<Option<Self>, NotDegrees> {
        let [Some(north), Some(east)] = columns.map(|column| record.text(column?)) else {
            return Ok(None);
        };
        match (numbers::small(north), numbers::small(east)) {
            // Stations that were never placed are logged at 0, 0.
            (Some(0.0), _) => Ok(None),
            (Some(north), Some(east)) if north.abs() <= 90.0 && east.abs() <= 180.0 => {
                Ok(Some(Self { north, east }))
            }
            _ => Err(NotDegrees),
        }
    }

    /// To 0.01°, about a kilometre, as in the paper.
    fn rounded(self) -> Self {
        Self {
            north: (self.north * 100.0).round() / 100.0,
            east: (self.east * 100.0).round() / 100.0,
        }
    }

    fn pack_area(position: Option<Self>, packer: &mut Packer) {
        let (mut north, mut east) = (itoa::Buffer::new(), itoa::Buffer::new());
        let hundredths = |degrees: f64| (degrees * 100.0 + 0.5f64.copysign(degrees)) as i32;
        packer.joined(
            position.map(|at| {
                [north.format(hundredths(at.north)), "/", east.format(hundredths(at.east))]
            }),
        );
    }

    fn kilometres_to(self, other: Self) -> f64 {
        let east = (other.east - self.east) * libm::cos(self.north.to_radians());
        libm::hypot(other.north - self.north, east) * KILOMETRES_PER_DEGREE
    }
}
