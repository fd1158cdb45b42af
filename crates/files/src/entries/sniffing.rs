//! What the first bytes of a file say about it.

use std::io::{self, Read};

use calibrant_core::Event;
use calibrant_records::logs::LogReader;
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use serde_json::Map;

pub(super) const PARQUET: &[u8] = b"PAR1";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    /// JSON lines in our own schema.
    Events,
    /// Or the lines of a log.
    Delimited,
    /// Objects of the user's own, one after another or in an array.
    Json,
    Parquet,
    Frame,
}

/// What the user's flags say of the files.
#[derive(Clone, Copy)]
pub(crate) struct Hints {
    pub(crate) encoding: Option<&'static Encoding>,
    /// Whether they name any field, or a log's format.
    pub(crate) has_columns: bool,
}

pub(super) struct Sniffed {
    pub(super) encoding: Option<&'static Encoding>,
    pub(super) format: Format,
}

#[derive(Clone, Copy)]
pub(super) enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // The parallel compressor begins with a frame that is to be skipped.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    pub(super) fn undo<'a>(self, bytes: impl Read + 'a) -> Box<dyn Read + 'a> {
        match self {
            Self::Gzip => Box::new(flate2::read::MultiGzDecoder::new(bytes)),
            Self::Zstd => match zstd::Decoder::new(bytes) {
                Ok(decoder) => Box::new(decoder),
                Err(error) => Box::new(Failed(error.kind())),
            },
        }
    }
}

struct Failed(io::ErrorKind);

impl Read for Failed {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.0.into())
    }
}

/// `head` has been decompressed. An error says what the file is, and what to do.
pub(super) fn sniff(head: &[u8], name: &str, hints: Hints) -> Result<Sniffed, &'static str> {
    if head.starts_with(PARQUET) {
        return Ok(Sniffed { encoding: None, format: Format::Parquet });
    }
    let signatures: [(&[u8], _); 6] = [
        (b"\xd0\xcf\x11\xe0", "it is an old or protected Excel file; save it as .xlsx or CSV"),
        (b"BZh9", "it is compressed with bzip2; pipe it through `bzip2 -dc`"),
        (b"\xfd7zXZ", "it is compressed with xz; pipe it through `xz -dc`"),
        (b"7z\xbc\xaf", "it is a 7-Zip archive; unpack it first"),
        (b"\xff\xfe\0\0", "it is UTF-32; save it as UTF-8"),
        (b"\0\0\xfe\xff", "it is UTF-32; save it as UTF-8"),
    ];
    if let Some((_, why)) =
        signatures.into_iter().find(|(signature, _)| head.starts_with(signature))
    {
        return Err(why);
    }
    let encoding = match head {
        _ if head.get(257..262) == Some(b"ustar") => {
            return Err("it is a tar archive; unpack it first");
        }
        [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => hints.encoding,
    };
    let (text, ..) = encoding.unwrap_or(encoding_rs::UTF_8).decode(head);
    let name = name.to_lowercase();
    let name = name.trim_end_matches(".gz").trim_end_matches(".zst");
    let is_named_so = [".jsonl", ".ndjson"].iter().any(|ending| name.ends_with(ending));
    let format = match text.trim_start() {
        "" if head.len() < super::HEAD_BYTES => Format::Delimited,
        text if text.starts_with('[') && text[1..].trim_start().starts_with('{') => {
            if !hints.has_columns && names_a_kind(text) {
                return Err(
                    "it is an array of events; write one event to a line, as `jq -c '.[]'` does",
                );
            }
            Format::Json
        }
        text if is_named_so || text.starts_with('{') => {
            if holds_events(text, hints) {
                Format::Events
            } else {
                Format::Json
            }
        }
        _ => Format::Delimited,
    };
    Ok(Sniffed { encoding, format })
}

/// Whether JSON lines are in our own schema. Some of them may be bad, even the first.
fn holds_events(head: &str, hints: Hints) -> bool {
    let begins_with_object = |text: &str| {
        let object = serde_json::Deserializer::from_str(text).into_iter::<Map<_, _>>().next();
        let has_many_fields = text.matches("\":").count() > 10;
        object.is_some_and(|it| it.err().is_none_or(|error| error.is_eof() && has_many_fields))
    };
    let is_log = |line| matches!(LogReader::json().read(line), Ok(Some(1..)));
    head.lines().any(|line| Event::from_json(line).is_ok())
        || !hints.has_columns
            && (names_a_kind(head)
                || !begins_with_object(head) && !head.split(['\r', '\n']).any(is_log))
}

fn names_a_kind(text: &str) -> bool {
    let kinds = ["rideStart", "rideEnd", "jobArrival", "ride_start", "ride_end", "job_arrival"];
    kinds.iter().any(|kind| text.contains(&format!("\"{kind}\"")))
}
