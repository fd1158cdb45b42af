use foldhash::HashMap;
use itertools::Itertools;

use super::{Headers, MAX_COLUMNS, Record, cells::dates};

/// The cells that the mappings of one stream name, for one record after another.
///
/// As in a file, a name matches whatever its case and punctuation, unless a field has that very name.
pub struct Row {
    pub headers: Headers,
    pub record: Record,
    /// The columns that each path has been found to fill, and whether it is their very name.
    places: HashMap<String, Vec<(usize, bool)>>,
    is_exact: Vec<bool>,
    /// Each `DATE+TIME`, and its halves.
    joins: Vec<[usize; 3]>,
}

impl Row {
    pub fn new<'a>(fields: impl Iterator<Item = &'a str>) -> Self {
        let halves =
            |field: &'a str| field.split_once('+').map(|(date, time)| [date.trim(), time.trim()]);
        let names = fields.flat_map(|field| halves(field).into_iter().flatten().chain([field]));
        let names: Vec<_> = names.unique().collect();
        let column = |name| names.iter().position(|&it| it == name);
        let joins = names.iter().enumerate().filter_map(|(whole, name)| {
            let [date, time] = halves(name)?;
            Some([whole, column(date)?, column(time)?])
        });
        Self {
            joins: joins.collect(),
            is_exact: vec![false; names.len()],
            headers: Headers::new(names),
            record: Record::default(),
            places: HashMap::default(),
        }
    }

    pub fn column(&self, field: &str) -> Option<usize> {
        self.headers.names().iter().position(|name| name == field)
    }

    pub fn wants(&self, prefix: &str) -> bool {
        self.headers.names().iter().any(|name| name.starts_with(prefix))
    }

    pub fn begin(&mut self) {
        self.record.blank(self.headers.cells());
        self.is_exact.fill(false);
    }

    pub fn set(&mut self, path: &str, cell: &str) {
        let places = match self.places.get(path) {
            Some(places) => places,
            None => {
                // The keys of a map may never repeat.
                if self.places.len() >= MAX_COLUMNS {
                    self.places.clear();
                }
                self.places.entry(path.into()).or_insert(places_of(path, &self.headers))
            }
        };
        for &(column, is_exact) in places {
            if is_exact || !self.is_exact[column] {
                self.record.set(column, cell);
                self.is_exact[column] = is_exact;
            }
        }
    }

    pub fn finish(&mut self) {
        for &[whole, date, time] in self.joins.iter().filter(|join| !self.is_exact[join[0]]) {
            let halves = self.record.text(date).zip(self.record.text(time));
            self.record.set(
                whole,
                &halves.map(|(date, time)| dates::joined(date, time)).unwrap_or_default(),
            );
        }
    }
}

fn places_of(path: &str, headers: &Headers) -> Vec<(usize, bool)> {
    let simplified = Headers::simplify(path);
    let place = |(column, name): (usize, &String)| {
        // `key` is a field of the value, and `@key` is not.
        let is_like = headers.simplified(column) == simplified
            && !name.starts_with('@')
            && !path.starts_with('@');
        (name == path || is_like).then_some((column, name == path))
    };
    headers.names().iter().enumerate().filter_map(place).collect()
}
