//! Folders that are tables, as Spark and its kin leave them.

use std::{
    collections::{HashMap, HashSet},
    fs, io,
    path::{Path, PathBuf},
    rc::Rc,
};

use percent_encoding::percent_decode_str;
use serde_json::{Deserializer, Value};

use crate::LogError;

pub(super) const DELTA_LOG: &str = "_delta_log";
const REMEDY: &str = "read it with DuckDB or Polars and give the frame to calibrant.replay, or export it as plain Parquet";
const MARKERS: [&str; 7] = [
    "_SUCCESS",
    "_committed_",
    "_started_",
    "_temporary",
    "_metadata",
    "_common_metadata",
    DELTA_LOG,
];

/// What a writer leaves beside its data.
pub(super) fn is_marker(name: &str) -> bool {
    MARKERS
        .iter()
        .any(|marker| name == *marker || marker.ends_with('_') && name.starts_with(marker))
}

/// The columns that Hive's folders, such as `service=shop`, give to a file.
pub(super) fn partition(path: &str) -> Vec<(String, String)> {
    let column = |folder: &str| {
        let (name, value) = folder.split_once('=')?;
        let value = if value == "__HIVE_DEFAULT_PARTITION__" { "" } else { value };
        Some((decoded(name), decoded(value)))
    };
    path.rsplit_once('/').map_or("", |it| it.0).split('/').filter_map(column).collect()
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into()
}

/// Which files still belong to their tables. Those that were replaced stay on disk until a vacuum.
#[derive(Default)]
pub(super) struct Lake(HashMap<PathBuf, Rc<Manifest>>);

enum Manifest {
    Only(HashSet<PathBuf>),
    AllBut(HashSet<PathBuf>),
}

impl Lake {
    pub(super) fn is_live(&mut self, file: &Path, is_parquet: bool) -> Result<bool, LogError> {
        let failed = |error| LogError::new(file.display(), error);
        let folder = file.parent().filter(|it| *it != Path::new("")).unwrap_or(Path::new("."));
        let folder = folder.canonicalize().map_err(failed)?;
        let path = folder.join(file.file_name().unwrap_or_default());
        Ok(match (self.manifest(&folder), is_parquet) {
            (Ok(manifest), _) => match &*manifest {
                Manifest::Only(files) => !is_parquet || files.contains(&path),
                Manifest::AllBut(files) => !files.contains(&path),
            },
            (Err(error), true) => return Err(error),
            (Err(_), false) => true,
        })
    }

    fn manifest(&mut self, folder: &Path) -> Result<Rc<Manifest>, LogError> {
        if let Some(known) = self.0.get(folder) {
            return Ok(Rc::clone(known));
        }
        let refused = |why: &dyn std::fmt::Display| {
            LogError::new(folder.display(), format_args!("{why}; {REMEDY}"))
        };
        let is_iceberg =
            || children(&folder.join("metadata")).any(|it| it.ends_with(".metadata.json"));
        let manifest = if folder.join(DELTA_LOG).is_dir() {
            Rc::new(Manifest::Only(
                delta_files(folder)
                    .map_err(|why| refused(&format_args!("it is a Delta table, and {why}")))?,
            ))
        } else if folder.join(".hoodie").is_dir() || is_iceberg() {
            return Err(refused(
                &"it is an Iceberg or Hudi table, which keeps files that it has removed",
            ));
        } else {
            match folder.parent().map(|parent| self.manifest(parent)).transpose()? {
                Some(above) if matches!(*above, Manifest::Only(_)) => above,
                _ => Rc::new(Manifest::AllBut(overwritten(folder))),
            }
        };
        self.0.insert(folder.into(), Rc::clone(&manifest));
        Ok(manifest)
    }
}

fn children(folder: &Path) -> impl Iterator<Item = String> + use<> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().into_string().ok())
}

fn values(file: &Path) -> io::Result<impl Iterator<Item = serde_json::Result<Value>> + use<>> {
    Ok(Deserializer::from_reader(io::BufReader::new(fs::File::open(file)?)).into_iter())
}

/// By the commits of Databricks.
fn overwritten(folder: &Path) -> HashSet<PathBuf> {
    let commits = children(folder).filter(|name| name.starts_with("_committed_"));
    let commits = commits.filter_map(|name| values(&folder.join(name)).ok()?.next()?.ok());
    let removed = commits.filter_map(|commit| commit["removed"].as_array().cloned()).flatten();
    removed.filter_map(|name| Some(folder.join(name.as_str()?))).collect()
}

fn delta_files(table: &Path) -> io::Result<HashSet<PathBuf>> {
    let log = table.join(DELTA_LOG);
    let versions = children(&log).filter_map(|name| name.get(..20)?.parse::<u64>().ok());
    let mut files = HashMap::new();
    for version in 0..=versions.max().unwrap_or(0) {
        let actions = values(&log.join(format!("{version:020}.json")));
        let actions = actions
            .map_err(|_| io::Error::other(format!("its log no longer has version {version}")))?;
        let actions: Vec<_> = actions.collect::<Result<_, _>>()?;
        let path = |file: &Value| Some(table.join(decoded(file["path"].as_str()?)));
        // One commit may remove a file and add it again, in either order.
        for file in actions.iter().filter_map(|action| path(&action["remove"])) {
            files.remove(&file);
        }
        for action in &actions {
            files.extend(
                path(&action["add"]).map(|file| (file, !action["add"]["deletionVector"].is_null())),
            );
            let mapping = &action["metaData"]["configuration"]["delta.columnMapping.mode"];
            if mapping.as_str().is_some_and(|mode| mode != "none") {
                return Err(io::Error::other("its columns have other names in its files"));
            }
        }
    }
    if files.values().any(|&has_deleted_rows| has_deleted_rows) {
        return Err(io::Error::other("it has deletion vectors"));
    }
    match files.keys().filter(|file| !file.is_file() || !file.starts_with(table)).min() {
        Some(file) => Err(io::Error::other(format!("its file {} is not in it", file.display()))),
        None => Ok(files.into_keys().collect()),
    }
}
