//! Walks folders and archives.

use std::{
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
    sync::Mutex,
};

use zip::ZipArchive;

use super::{
    Content, Entry, Packing, PastHole,
    blob::{self, Blob, Capped},
    head_of, head_of_pipe,
    lake::{self, Lake},
    sniffing::{Compression, Format, Hints, PARQUET, sniff},
    workbook,
};
use crate::{LogError, limits};

const ZIP: &[u8] = b"PK\x03\x04";
const EMPTY_ZIP: &[u8] = b"PK\x05\x06";

/// The tables and event files at each path, in name order. `-` is standard input.
pub(crate) fn list(paths: &[PathBuf], hints: Hints) -> Result<Vec<Entry>, LogError> {
    let (mut lake, mut entries) = (Lake::default(), Vec::new());
    // A shell's `*` names these too.
    let is_marker =
        |path: &Path| path.file_name().is_some_and(|it| lake::is_marker(&it.to_string_lossy()));
    for path in paths.iter().filter(|path| paths.len() == 1 || !is_marker(path)) {
        for entry in list_one(path, hints)? {
            match &entry.content {
                Content::Whole(Blob::Named(file))
                    if !lake.is_live(file, entry.format == Format::Parquet)? => {}
                _ => entries.push(entry),
            }
        }
    }
    match paths.first().filter(|_| entries.is_empty()) {
        Some(path) => {
            Err(LogError::new(path.display(), "its table has no rows, or has removed this file"))
        }
        None => Ok(entries),
    }
}

fn list_one(path: &Path, hints: Hints) -> Result<Vec<Entry>, LogError> {
    let is_stdin = path == Path::new("-");
    let root = if is_stdin { "stdin".into() } else { path.display().to_string() };
    let mut lister = Lister { path, root: &root, hints, entries: Vec::new(), allowance: 0 };
    if is_stdin {
        lister.pipe(&root, Box::new(io::stdin()))?
    } else {
        lister.path(path, 0)?
    }
    if lister.entries.is_empty() {
        let container = if path.is_dir() { "folder" } else { "archive" };
        return Err(LogError::new(&root, format_args!("the {container} holds no table")));
    }
    Ok(lister.entries)
}

struct Lister<'a> {
    path: &'a Path,
    root: &'a str,
    hints: Hints,
    entries: Vec<Entry>,
    /// How many more bytes the file in hand may expand to, with all that is nested in it.
    allowance: u64,
}

/// What operating systems, office programs and Spark leave beside files.
fn is_litter(name: &str) -> bool {
    let is_hidden = |part: &str| part.starts_with('.') && part != "." && part != "..";
    let is_known = |part: &str| {
        is_hidden(part) || part.starts_with("~$") || part == "__MACOSX" || lake::is_marker(part)
    };
    let parts = || name.split(['/', '\\']);
    if parts().any(is_known) {
        return true;
    }
    let is_private = parts().any(|part| part.starts_with('_') && !part.contains('='));
    if is_private {
        tracing::warn!("{name}: passed over, as it begins with _; name it by itself to read it");
    }
    is_private
}

impl Lister<'_> {
    fn path(&mut self, path: &Path, depth: usize) -> Result<(), LogError> {
        let name = &path.display().to_string();
        let failed = |error| LogError::new(name, error);
        let metadata = fs::metadata(path).map_err(failed)?;
        if metadata.is_file() {
            return self.outermost(name, Blob::Named(path.into()));
        }
        if !metadata.is_dir() {
            return if depth == 0 {
                self.pipe(name, Box::new(File::open(path).map_err(failed)?))
            } else {
                Ok(())
            };
        }
        if depth == limits::FOLDER_DEPTH {
            return Err(LogError::new(
                name,
                format_args!("folders nest over {depth} deep, which is the limit"),
            ));
        }
        let children = fs::read_dir(path)
            .and_then(|children| children.map(|child| Ok(child?.file_name())).collect());
        let mut children: Vec<_> = children.map_err(failed)?;
        children.retain(|child| !is_litter(&child.to_string_lossy()));
        children.sort();
        children.iter().try_for_each(|child| self.path(&path.join(child), depth + 1))
    }

    fn pipe(&mut self, name: &str, mut pipe: Box<dyn Read + Send>) -> Result<(), LogError> {
        let head = head_of_pipe(&mut pipe).map_err(|error| LogError::new(name, error))?;
        match sniff(head.get_ref(), "", self.hints) {
            Ok(sniffed) if sniffed.format == Format::Events => {
                let content = Content::Pipe(Mutex::new(Some(Box::new(head.chain(pipe)))));
                self.add(
                    name,
                    None,
                    Packing { compression: None, encoding: sniffed.encoding },
                    Format::Events,
                    content,
                )
            }
            _ => self.outermost(
                name,
                Blob::copy_of(head.chain(pipe)).map_err(|error| LogError::new(name, error))?,
            ),
        }
    }

    fn outermost(&mut self, name: &str, blob: Blob) -> Result<(), LogError> {
        let size = blob
            .open()
            .and_then(|reader| reader.len())
            .map_err(|error| LogError::new(name, error))?;
        self.allowance =
            size.saturating_mul(limits::EXPANSION).saturating_add(limits::EXPANSION_BYTES);
        self.blob(name, blob, 0)
    }

    /// `depth` counts the archives that it is inside.
    fn blob(&mut self, name: &str, blob: Blob, depth: usize) -> Result<(), LogError> {
        let failed = |error| LogError::new(name, error);
        let reader = blob.open().map_err(failed)?;
        let (size, mut head) = (
            reader.len().map_err(failed)?,
            head_of(PastHole::new(reader.clone())).map_err(failed)?,
        );
        let compression = Compression::of(&head).map(|compression| (compression, self.allowance));
        if let Some((compression, limit)) = compression {
            let bytes = Capped::new(compression.undo(reader.clone()), limit);
            head = head_of(PastHole::new(bytes)).map_err(failed)?;
        }
        if !(is_archive(&head) || compression.is_some() && head.starts_with(PARQUET)) {
            return match sniff(&head, name, self.hints) {
                Ok(sniffed) => self.add(
                    name,
                    Some(size),
                    Packing { compression, encoding: sniffed.encoding },
                    sniffed.format,
                    Content::Whole(blob),
                ),
                Err(why) if name == self.root => Err(LogError::new(name, why)),
                Err(why) => {
                    tracing::warn!("{name}: passed over: {why}");
                    Ok(())
                }
            };
        }

        if depth == limits::ARCHIVE_DEPTH {
            return Err(LogError::new(
                name,
                format_args!(
                    "archives nest over {depth} deep, which is the limit; unpack it first"
                ),
            ));
        }
        match compression {
            Some((compression, limit)) => self.blob(
                name,
                Blob::copy_of(Capped::new(compression.undo(reader), limit)).map_err(failed)?,
                depth + 1,
            ),
            None => self.archive(name, reader, depth + 1),
        }
    }

    fn archive(&mut self, name: &str, reader: blob::Reader, depth: usize) -> Result<(), LogError> {
        let damaged =
            |error| LogError::new(name, format_args!("the archive cannot be read: {error}"));
        let mut archive = ZipArchive::new(reader.clone()).map_err(damaged)?;
        let mut members = Vec::new();
        for index in 0..archive.len() {
            let member = archive.by_index_raw(index).map_err(damaged)?;
            self.allowance = self
                .allowance
                .checked_sub(member.size())
                .ok_or_else(|| LogError::new(name, blob::expands_too_far()))?;
            members.extend(
                (!member.is_dir())
                    .then(|| (String::from_utf8_lossy(member.name_raw()).into_owned(), index)),
            );
        }
        if members.iter().any(|(member, _)| member == "xl/workbook.xml") {
            let sheets = workbook::sheets_as_csv(archive, reader)
                .map_err(|error| LogError::new(name, error))?;
            return sheets.into_iter().try_for_each(|(sheet, csv)| {
                let size = csv.open().and_then(|reader| reader.len()).ok();
                self.add(
                    &format!("{name}/{sheet}"),
                    size,
                    Packing { compression: None, encoding: None },
                    Format::Delimited,
                    Content::Whole(csv),
                )
            });
        }

        if members.iter().any(|(member, _)| member.contains(lake::DELTA_LOG)) {
            return Err(LogError::new(name, "it holds a Delta table; unpack it first"));
        }
        members.retain(|(member, _)| !is_litter(member));
        members.sort();
        members.into_iter().try_for_each(|(member, index)| {
            self.member(&format!("{name}/{member}"), archive.clone(), index, depth)
        })
    }

    /// A plain table is left in its archive. Anything else is unpacked to be looked at.
    fn member(
        &mut self,
        name: &str,
        mut archive: ZipArchive<blob::Reader>,
        index: usize,
        depth: usize,
    ) -> Result<(), LogError> {
        let failed = |error| LogError::new(name, error);
        let shared = archive.clone();
        let member = archive.by_index(index).map_err(|error| LogError::new(name, error))?;
        let size = member.size();
        let mut bytes = Capped::new(member, size);
        let head = head_of(&mut bytes).map_err(failed)?;
        match sniff(&head, name, self.hints) {
            Ok(sniffed)
                if matches!(sniffed.format, Format::Delimited | Format::Json)
                    && !is_archive(&head) =>
            {
                self.add(
                    name,
                    Some(size),
                    Packing { compression: None, encoding: sniffed.encoding },
                    sniffed.format,
                    Content::Member(shared, index),
                )
            }
            _ => self.blob(name, Blob::copy_of(head.chain(bytes)).map_err(failed)?, depth),
        }
    }

    fn add(
        &mut self,
        name: &str,
        size: Option<u64>,
        packing: Packing,
        format: Format,
        content: Content,
    ) -> Result<(), LogError> {
        if self.entries.len() == limits::FILES {
            return Err(LogError::new(
                self.root,
                format_args!("it holds over {} files, which is the limit", limits::FILES),
            ));
        }
        let found_in = (name != self.root).then(|| self.root.into());
        let asked_as = self.path.display().to_string();
        self.entries.push(Entry {
            name: name.into(),
            asked_as,
            found_in,
            size,
            format,
            packing,
            content,
        });
        Ok(())
    }
}

fn is_archive(head: &[u8]) -> bool {
    head.starts_with(ZIP) || head.starts_with(EMPTY_ZIP) || Compression::of(head).is_some()
}
