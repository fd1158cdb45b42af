//! The rows of a Parquet file, a batch at a time.

use std::{
    io::{self, BufReader, Read, Seek, SeekFrom},
    panic::{self, AssertUnwindSafe},
    sync::Arc,
};

use arrow_schema::{ArrowError, DataType, Fields, Schema};
use bytes::Bytes;
use calibrant_records::{Headers, Record};
use parquet::{
    arrow::{
        ProjectionMask,
        arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder},
    },
    basic::Type,
    errors::ParquetError,
    file::reader::{ChunkReader, Length},
};

use super::arrow;
use crate::{
    LogError, Progress,
    entries::{self, Entry},
    limits,
};

const ROWS_AT_ONCE: usize = 4_096;
/// Sorted times pack very tightly, but not more tightly than this.
const ROWS_PER_BYTE: u64 = 20;

struct File {
    reader: entries::Reader,
    size: u64,
}

enum Failure {
    Unreadable(String),
    Other(LogError),
}

macro_rules! unreadable {
    ($($error:ty),*) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                Self::Unreadable(error.to_string())
            }
        }
    )*};
}
unreadable!(ArrowError, ParquetError, io::Error);

pub(super) fn headers(entry: &Entry) -> Result<Headers, LogError> {
    guarded(entry, || {
        let (_, metadata) = open(entry)?;
        let mut headers = Headers::new(arrow::paths(metadata.schema().fields()));
        // Spark's timestamps are instants, but their type has no room to say so.
        let leaves = metadata.parquet_schema().columns().iter();
        let instants = leaves.filter(|leaf| leaf.physical_type() == Type::INT96);
        let columns = instants
            .filter_map(|leaf| headers.names().iter().position(|it| *it == leaf.path().string()));
        headers.mark_utc(columns.collect::<Vec<_>>());
        Ok(headers)
    })
}

/// Cells that are not `wanted` are left empty, and are not even read.
pub(super) fn each_record(
    entry: &Entry,
    headers: &Headers,
    wanted: impl Fn(usize) -> bool,
    progress: &Progress,
    mut visit: impl FnMut(u64, &mut Record) -> Result<bool, LogError>,
) -> Result<(), LogError> {
    guarded(entry, || {
        let (file, metadata) = open(entry)?;
        let is_wanted = |path: String| {
            headers.names().iter().position(|name| *name == path).is_some_and(&wanted)
        };
        let leaves = metadata.parquet_schema().columns().iter().enumerate();
        let leaves =
            leaves.filter(|(_, leaf)| is_wanted(leaf.path().string())).map(|(leaf, _)| leaf);
        let mask = ProjectionMask::leaves(metadata.parquet_schema(), leaves);

        let (size, rows) =
            (file.size, metadata.metadata().file_metadata().num_rows().max(1) as u64);
        let (mut number, mut bytes_left) = (0, 10 * allowance(size));
        let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata);
        for batch in reader.with_projection(mask).with_batch_size(ROWS_AT_ONCE).build()? {
            let batch = batch?;
            progress.advance(size * batch.num_rows() as u64 / rows);
            let goes_on = arrow::each_record(&batch, headers, &wanted, |record| {
                number += 1;
                bytes_left = bytes_left
                    .checked_sub(record.bytes() as u64 + 1)
                    .ok_or_else(entries::expands_too_far)?;
                visit(number, record).map_err(Failure::Other)
            })?;
            if !goes_on {
                break;
            }
        }
        Ok(())
    })
}

fn allowance(size: u64) -> u64 {
    size.saturating_mul(limits::EXPANSION) + limits::EXPANSION_BYTES
}

fn open(entry: &Entry) -> Result<(File, ArrowReaderMetadata), Failure> {
    let reader = entry.seekable()?;
    let file = File { size: reader.len()?, reader };
    let found = ArrowReaderMetadata::load(&file, ArrowReaderOptions::new())?;

    let groups = found.metadata().row_groups();
    let sum = |figures: &mut dyn Iterator<Item = i64>| {
        figures.fold(0u64, |sum, more| sum.saturating_add(more as u64))
    };
    let rows = sum(&mut groups.iter().map(|group| group.num_rows()));
    let unpacked =
        sum(&mut groups.iter().flat_map(|group| group.columns()).map(|it| it.uncompressed_size()));
    if unpacked > allowance(file.size) || rows > ROWS_PER_BYTE * file.size + 100_000 {
        return Err(entries::expands_too_far().into());
    }
    if found.parquet_schema().num_columns() > limits::COLUMNS {
        return Err(Failure::Unreadable(format!(
            "it has over {} columns, which is the limit",
            limits::COLUMNS
        )));
    }
    let options = ArrowReaderOptions::new()
        .with_schema(Schema::new(with_views(found.schema().fields())).into());
    Ok((file, ArrowReaderMetadata::try_new(Arc::clone(found.metadata()), options)?))
}

/// A view does not copy a dictionary's long string for each row that has it.
fn with_views(fields: &Fields) -> Fields {
    let changed = fields.iter().map(|field| {
        let data_type = match field.data_type() {
            DataType::Utf8 | DataType::LargeUtf8 => DataType::Utf8View,
            DataType::Binary | DataType::LargeBinary => DataType::BinaryView,
            DataType::Struct(inner) => DataType::Struct(with_views(inner)),
            other => other.clone(),
        };
        field.as_ref().clone().with_data_type(data_type)
    });
    changed.collect()
}

/// The decoders trust some of what a file says of itself, and panic if it is false.
fn guarded<T>(entry: &Entry, read: impl FnOnce() -> Result<T, Failure>) -> Result<T, LogError> {
    match panic::catch_unwind(AssertUnwindSafe(read))
        .unwrap_or(Err(Failure::Unreadable("it is damaged".into())))
    {
        Ok(value) => Ok(value),
        Err(Failure::Other(error)) => Err(error),
        Err(Failure::Unreadable(why)) => {
            Err(entry.error(format_args!("its Parquet cannot be read: {why}")))
        }
    }
}

impl Length for File {
    fn len(&self) -> u64 {
        self.size
    }
}

impl ChunkReader for File {
    type T = BufReader<entries::Reader>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        let mut reader = self.reader.clone();
        reader.seek(SeekFrom::Start(start))?;
        Ok(BufReader::new(reader))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        if start.saturating_add(length as u64) > self.size {
            return Err(ParquetError::EOF("the file is cut short".into()));
        }
        let mut bytes = vec![0; length];
        self.get_read(start)?.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
