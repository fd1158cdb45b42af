//! A usable row of a table, packed into bytes while it waits to be sorted.

use calibrant_core::{
    FeatureValue, Features, Name, Priority, Probability, Span, host::FeatureHasher,
};
use calibrant_records::Terms;

/// All of a row but its features.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Head<'a> {
    pub(super) identity: Identity<'a>,
    pub(super) outcome: Outcome,
    /// Empty for the table's own.
    pub(super) scope: &'a str,
    pub(super) terms: Terms<&'a str>,
}

/// What tells a row from a repeat of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Identity<'a> {
    Id(&'a str),
    /// Together with the start and the duration.
    Bike(&'a str),
    /// Equal rows are different rides or jobs.
    Anonymous,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Outcome {
    Lasted(Span),
    /// A request, which kept its key at work for this long.
    KeptBusy(Span),
    /// With its size, if it has one.
    Proved(Priority, Option<Span>),
    /// An update of a job that gives no priority.
    Untriaged(Option<Span>),
}

/// What the rows of one table have in common.
#[derive(Clone, Debug, Default)]
pub(super) struct Schema {
    pub(super) scope: Name,
    /// In the order in which each row packs them.
    features: Vec<Name>,
    hasher: Option<FeatureHasher>,
}

const MISSING: u8 = 0;
const NUMBER: u8 = 1;
const TEXT: u8 = 2;

/// A packed row is its fields, then all its texts as one, then the length of that. Checking one
/// text for UTF-8 is several times quicker than checking each.
#[derive(Default)]
pub(super) struct Packer {
    fields: Vec<u8>,
    texts: String,
}

impl Schema {
    pub(super) fn new(scope: Name, features: Vec<Name>, hashes_suffice: bool) -> Self {
        let hasher = hashes_suffice.then(|| FeatureHasher::new(&features)).flatten();
        Self { scope, features, hasher }
    }

    pub(super) fn scope_of(&self, head: &Head<'_>) -> Name {
        if head.scope.is_empty() { self.scope.clone() } else { head.scope.into() }
    }
}

impl Outcome {
    fn packed(self) -> [u8; 9] {
        let (kind, span) = match self {
            Self::Lasted(duration) => (0, Some(duration)),
            Self::Proved(Priority::Low, size) => (1, size),
            Self::Proved(Priority::High, size) => (2, size),
            Self::KeptBusy(busy) => (3, Some(busy)),
            Self::Untriaged(size) => (4, size),
        };
        let mut packed = [kind; 9];
        packed[1..].copy_from_slice(&span.unwrap_or_default().as_micros().to_le_bytes());
        packed
    }

    fn unpacked([kind, micros @ ..]: [u8; 9]) -> Self {
        let span = Span::from_micros(i64::from_le_bytes(micros));
        let size = Some(span).filter(|&size| size > Span::ZERO);
        match kind {
            0 => Self::Lasted(span),
            1 => Self::Proved(Priority::Low, size),
            2 => Self::Proved(Priority::High, size),
            3 => Self::KeptBusy(span),
            _ => Self::Untriaged(size),
        }
    }

    /// `None` unless it is of a job.
    pub(super) fn of_job(self) -> Option<(Option<Priority>, Option<Span>)> {
        match self {
            Self::Proved(priority, size) => Some((Some(priority), size)),
            Self::Untriaged(size) => Some((None, size)),
            Self::Lasted(_) | Self::KeptBusy(_) => None,
        }
    }

    /// Puts this in place of a packed row's own.
    pub(super) fn overwrite(self, row: &mut [u8]) {
        row[1..10].copy_from_slice(&self.packed());
    }
}

impl Packer {
    /// Begins a new row. Each of its schema's features must follow, in order.
    pub(super) fn head(&mut self, head: &Head<'_>) {
        let (identity, name) = match head.identity {
            Identity::Id(id) => (0, id),
            Identity::Bike(bike) => (1, bike),
            Identity::Anonymous => (2, ""),
        };
        self.fields.clear();
        self.texts.clear();
        self.fields.push(identity);
        self.fields.extend_from_slice(&head.outcome.packed());
        self.string([name]);
        self.string([head.scope]);
        self.number(head.terms.score.map(Probability::get));
        self.string([head.terms.key]);
        self.number(head.terms.break_even.map(|price| price.as_micros() as f64));
        self.number(head.terms.start_time.map(|time| time.as_micros() as f64));
        self.number(head.terms.filed.map(|priority| f64::from(priority == Priority::High)));
    }

    #[inline]
    pub(super) fn number(&mut self, number: Option<f64>) {
        self.fields.push(if number.is_some() { NUMBER } else { MISSING });
        if let Some(number) = number {
            self.fields.extend_from_slice(&number.to_le_bytes());
        }
    }

    #[inline(always)]
    pub(super) fn text(&mut self, text: Option<&str>) {
        self.joined(text.map(|text| [text]));
    }

    #[inline]
    pub(super) fn lowercase(&mut self, text: Option<&str>) {
        if let Some(text) = text.filter(|text| !text.is_ascii()) {
            return self.text(Some(&text.to_lowercase()));
        }
        let start = self.texts.len();
        self.text(text);
        self.texts[start..].make_ascii_lowercase();
    }

    /// One text made of `parts`, which saves formatting it first.
    #[inline(always)]
    pub(super) fn joined<const N: usize>(&mut self, parts: Option<[&str; N]>) {
        self.fields.push(if parts.is_some() { TEXT } else { MISSING });
        if let Some(parts) = parts {
            self.string(parts);
        }
    }

    #[inline(always)]
    fn string<const N: usize>(&mut self, parts: [&str; N]) {
        let start = self.texts.len();
        parts
            .into_iter()
            .filter(|part| !part.is_empty())
            .for_each(|part| self.texts.push_str(part));
        // What is cut off here is still far over the engine's limits, and so is refused there.
        if let limit = start + usize::from(u16::MAX)
            && self.texts.len() > limit
        {
            self.texts.truncate(self.texts.floor_char_boundary(limit));
        }
        self.fields.extend_from_slice(&((self.texts.len() - start) as u16).to_le_bytes());
    }

    /// Ends the row.
    pub(super) fn finish(&mut self) -> &[u8] {
        self.fields.extend(self.texts.as_bytes());
        self.fields.extend_from_slice(&(self.texts.len() as u32).to_le_bytes());
        &self.fields
    }
}

/// `None` if the bytes are not what a [`Packer`] wrote.
#[inline]
pub(super) fn unpack<'a>(bytes: &'a [u8], schema: &Schema) -> Option<(Head<'a>, Features)> {
    let mut bytes = Unpacker::new(bytes)?;
    let ([identity], outcome) = (bytes.array()?, Outcome::unpacked(bytes.array()?));
    let identity = match (identity, bytes.string()?) {
        (0, id) => Identity::Id(id),
        (1, bike) => Identity::Bike(bike),
        _ => Identity::Anonymous,
    };
    let scope = bytes.string()?;
    let (score, key) = (bytes.number()?.and_then(Probability::new), bytes.string()?);
    let break_even = bytes.number()?.map(|micros| Span::from_micros(micros as i64));
    let start_time = bytes.number()?.map(|micros| Span::from_micros(micros as i64));
    let filed = bytes.number()?.map(|high| if high > 0.0 { Priority::High } else { Priority::Low });
    let hashed = schema.hasher.as_ref().and_then(|hasher| hasher.hash(bytes.clone()));
    let features = hashed.unwrap_or_else(|| {
        let named = schema.features.iter().zip(bytes);
        let mut pairs = Vec::with_capacity(schema.features.len());
        pairs.extend(named.filter_map(|(name, value)| Some((name.clone(), value?.into()))));
        pairs.into()
    });
    Some((
        Head {
            identity,
            outcome,
            scope,
            terms: Terms { key, break_even, start_time, score, filed },
        },
        features,
    ))
}

/// As [`unpack`], with no features.
pub(super) fn head_of(bytes: &[u8]) -> std::io::Result<Head<'_>> {
    Ok(unpack(bytes, &Schema::default()).ok_or(std::io::ErrorKind::InvalidData)?.0)
}

#[derive(Clone)]
struct Unpacker<'a> {
    fields: &'a [u8],
    texts: &'a str,
}

impl<'a> Unpacker<'a> {
    fn new(row: &'a [u8]) -> Option<Self> {
        let (row, &length) = row.split_last_chunk()?;
        let (fields, texts) =
            row.split_at(row.len().checked_sub(u32::from_le_bytes(length) as usize)?);
        Some(Self { fields, texts: str::from_utf8(texts).ok()? })
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.fields.split_off(..N)?.try_into().ok()
    }

    #[inline(always)]
    fn string(&mut self) -> Option<&'a str> {
        let (text, rest) = self.texts.split_at_checked(u16::from_le_bytes(self.array()?).into())?;
        self.texts = rest;
        Some(text)
    }

    #[inline(always)]
    fn number(&mut self) -> Option<Option<f64>> {
        Some(if let Some(FeatureValue::Number(it)) = self.next()? { Some(it) } else { None })
    }
}

impl<'a> Iterator for Unpacker<'a> {
    type Item = Option<FeatureValue<&'a str>>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        Some(match self.array()? {
            [NUMBER] => Some(FeatureValue::Number(f64::from_le_bytes(self.array()?))),
            [TEXT] => Some(FeatureValue::Text(self.string()?)),
            _ => None,
        })
    }
}
