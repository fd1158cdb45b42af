//! From a path to the text of the tables and event files that it holds, however they are packed.

mod blob;
mod lake;
mod listing;
mod sniffing;
mod workbook;

use std::{
    io::{self, BufRead, BufReader, Cursor, Read},
    sync::Mutex,
};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
pub(super) use blob::{Reader, expands_too_far};
use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;
pub(super) use listing::list;
pub(super) use sniffing::{Format, Hints};

use self::{
    blob::{Blob, Capped},
    sniffing::Compression,
};
use super::{LogError, Progress, progress::Counted};

/// Enough to tell a format by, past any blank lines.
const HEAD_BYTES: usize = 4_096;

pub(super) type Text<'a> = Box<dyn Read + 'a>;

/// A table that is in memory already.
pub struct Frame {
    pub name: String,
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
}

/// One table or event file.
pub(super) struct Entry {
    pub(super) name: String,
    /// The argument that led to it.
    pub(super) asked_as: String,
    /// The folder or archive that it was found in, if it was not asked for by name.
    pub(super) found_in: Option<String>,
    /// What reading it adds to the progress. Unknown for a pipe.
    pub(super) size: Option<u64>,
    pub(super) format: Format,
    packing: Packing,
    content: Content,
}

#[derive(Clone, Copy)]
struct Packing {
    /// With how far it may expand.
    compression: Option<(Compression, u64)>,
    /// `None` for UTF-8, or whatever its byte-order mark says.
    encoding: Option<&'static Encoding>,
}

enum Content {
    Whole(Blob),
    Frame(Frame),
    Member(zip::ZipArchive<blob::Reader>, usize),
    /// Only events are read straight from a pipe, since a table may have to be read twice.
    Pipe(Mutex<Option<Box<dyn Read + Send>>>),
}

impl From<Frame> for Entry {
    fn from(frame: Frame) -> Self {
        Self {
            name: frame.name.clone(),
            asked_as: frame.name.clone(),
            found_in: None,
            size: Some(frame.batches.iter().map(|batch| batch.num_rows() as u64).sum()),
            format: Format::Frame,
            packing: Packing { compression: None, encoding: None },
            content: Content::Frame(frame),
        }
    }
}

impl Entry {
    /// Shows the text to `read`, from its start. This can be done again and again.
    pub(super) fn read<T>(
        &self,
        progress: &Progress,
        read: impl FnOnce(Text) -> Result<T, LogError>,
    ) -> Result<T, LogError> {
        let Content::Member(archive, index) = &self.content else {
            return read(self.open(progress)?);
        };
        let mut archive = archive.clone();
        let member = archive.by_index(*index).map_err(|error| self.error(error))?;
        let limit = member.size();
        read(self.packing.unpack(Counted(Capped::new(member, limit), progress)))
    }

    /// The text of an event file, to be kept open. No such file is left inside an archive.
    pub(super) fn open<'a>(&self, progress: &'a Progress) -> Result<Text<'a>, LogError> {
        let bytes: Option<Box<dyn Read + Send>> = match &self.content {
            Content::Whole(blob) => Some(Box::new(blob.open().map_err(|error| self.error(error))?)),
            Content::Pipe(pipe) => pipe.lock().ok().and_then(|mut pipe| pipe.take()),
            Content::Member(..) | Content::Frame(_) => None,
        };
        let bytes = bytes.ok_or_else(|| self.error("it cannot be opened as a stream"))?;
        Ok(self.packing.unpack(Counted(bytes, progress)))
    }

    pub(super) fn holds_events(&self) -> bool {
        self.format == Format::Events
    }

    pub(super) fn frame(&self) -> Option<&Frame> {
        match &self.content {
            Content::Frame(frame) => Some(frame),
            _ => None,
        }
    }

    /// The bytes of a Parquet file, which is never left packed.
    pub(super) fn seekable(&self) -> io::Result<Reader> {
        match &self.content {
            Content::Whole(blob) => blob.open(),
            _ => Err(io::ErrorKind::NotSeekable.into()),
        }
    }

    pub(super) fn partition(&self) -> Vec<(String, String)> {
        lake::partition(&self.name)
    }

    pub(super) fn error(&self, cause: impl std::fmt::Display) -> LogError {
        LogError::new(&self.name, cause)
    }
}

impl Packing {
    fn unpack<'a>(self, bytes: impl Read + 'a) -> Text<'a> {
        let bytes: Text = match self.compression {
            Some((compression, limit)) => Box::new(Capped::new(compression.undo(bytes), limit)),
            None => Box::new(bytes),
        };
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder.encoding(self.encoding).bom_override(true).utf8_passthru(true).strip_bom(true);
        Box::new(decoder.build(PastHole::new(bytes)))
    }
}

/// A log that was truncated under its writer begins with as many NULs as it had bytes.
struct PastHole<R> {
    bytes: BufReader<R>,
    is_past: bool,
}

impl<R: Read> PastHole<R> {
    fn new(bytes: R) -> Self {
        Self { bytes: BufReader::new(bytes), is_past: false }
    }
}

impl<R: Read> Read for PastHole<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // Fewer are part of a letter in UTF-16 or UTF-32.
        if !std::mem::replace(&mut self.is_past, true)
            && self.bytes.fill_buf()?.starts_with(&[0; 4])
        {
            while let nuls @ 1.. =
                self.bytes.fill_buf()?.iter().take_while(|&&byte| byte == 0).count()
            {
                self.bytes.consume(nuls);
            }
        }
        self.bytes.read(buffer)
    }
}

pub(super) fn head_of(bytes: impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    bytes.take(HEAD_BYTES as u64).read_to_end(&mut head).map(|_| head)
}

/// Reads no further than the first line with something on it, so that a slow pipe is not held up.
fn head_of_pipe(pipe: &mut dyn Read) -> io::Result<Cursor<Vec<u8>>> {
    let mut head = Vec::new();
    while head.len() < HEAD_BYTES && !head.trim_ascii_start().contains(&b'\n') {
        let mut more = [0; HEAD_BYTES];
        match pipe.read(&mut more)? {
            0 => break,
            length => head.extend(&more[..length]),
        }
    }
    Ok(Cursor::new(head))
}
