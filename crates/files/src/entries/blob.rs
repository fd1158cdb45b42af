use std::{
    fs::File,
    io::{self, BufWriter, Read, Seek, SeekFrom, Write},
    os::unix::fs::FileExt,
    path::PathBuf,
    sync::Arc,
};

use crate::{error::in_temporary_folder, limits};

/// Bytes that can be read more than once, and by several threads.
#[derive(Clone)]
pub(super) enum Blob {
    /// Opened only when needed, as a folder may hold more files than can be open at once.
    Named(PathBuf),
    /// A temporary file with no name, so that it is gone however the process ends.
    Spooled(Arc<File>),
}

/// Each clone has a position of its own.
#[derive(Clone)]
pub(crate) struct Reader {
    file: Arc<File>,
    position: u64,
}

/// Says where a failed write was going.
struct Spool(File);

impl Blob {
    pub(super) fn spool(fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<Self> {
        let mut spool = BufWriter::with_capacity(
            1 << 16,
            Spool(tempfile::tempfile().map_err(in_temporary_folder)?),
        );
        fill(&mut spool)?;
        Ok(Self::Spooled(spool.into_inner().map_err(io::IntoInnerError::into_error)?.0.into()))
    }

    pub(super) fn copy_of(mut bytes: impl Read) -> io::Result<Self> {
        Self::spool(|spool| io::copy(&mut bytes, spool).map(drop))
    }

    pub(super) fn open(&self) -> io::Result<Reader> {
        let file = match self {
            Self::Named(path) => File::open(path)?.into(),
            Self::Spooled(file) => Arc::clone(file),
        };
        Ok(Reader { file, position: 0 })
    }
}

impl Reader {
    pub(crate) fn len(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read_at(buffer, self.position).inspect(|&length| self.position += length as u64)
    }
}

impl Seek for Reader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.len()?.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position
            .filter(|&position| i64::try_from(position).is_ok())
            .ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).map_err(in_temporary_folder)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Fails, where `take` would end quietly, if there is more than there may be.
pub(super) struct Capped<R> {
    bytes: R,
    left: u64,
}

impl<R> Capped<R> {
    pub(super) fn new(bytes: R, limit: u64) -> Self {
        Self { bytes, left: limit }
    }
}

impl<R: Read> Read for Capped<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.bytes.read(buffer)?;
        self.left = self.left.checked_sub(length as u64).ok_or_else(expands_too_far)?;
        Ok(length)
    }
}

pub(crate) fn expands_too_far() -> io::Error {
    io::Error::other(format!(
        "it expands beyond its stated size, or to over {} times its own, which is the limit; if it is sound, unpack it first",
        limits::EXPANSION
    ))
}
