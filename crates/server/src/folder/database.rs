//! Opens the file, and sorts its errors by what is to be done about them.

use std::{
    fmt::Display,
    path::{Path, PathBuf},
};

use calibrant_runtime::Fault;
use rusqlite::{Connection, ErrorCode, OptionalExtension, Params, Row};

const APPLICATION_ID: i32 = i32::from_be_bytes(*b"Clbr");
const VERSION: i32 = 1;
/// Each commit is synced, and has checksums by which one that was torn is dropped whole. After a
/// large one, the write-ahead log shrinks again.
const SETTINGS: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA journal_size_limit = 33554432";

pub(super) struct Database {
    connection: Connection,
    path: PathBuf,
}

impl Database {
    pub(super) fn open(path: &Path) -> Result<Self, Fault> {
        let connection = Connection::open(path).map_err(|error| fault(path, &error))?;
        let database = Self { connection, path: path.into() };
        let marks = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version";
        let marks: Option<(i32, i32, i32)> = database.row(marks, [], |row| row.try_into())?;
        let refuse = |why| Err(Fault::Fatal(format!("{}: {why}", path.display())));
        match marks {
            Some((APPLICATION_ID, VERSION, _)) => database.run(SETTINGS)?,
            Some((APPLICATION_ID, later, _)) => return refuse(format!("it is of version {later}, and this build knows up to {VERSION}; upgrade calibrant")),
            Some((0, 0, 0)) => database.run(&format!(
                "{SETTINGS}; BEGIN; {} PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}; COMMIT",
                include_str!("schema.sql")
            ))?,
            _ => return refuse("it is some other program's; choose another --data-dir".into()),
        }
        Ok(database)
    }

    /// Begins a transaction, unless one is open.
    pub(super) fn write(&self, statement: &str, values: impl Params) -> Result<(), Fault> {
        if self.connection.is_autocommit() {
            self.execute("BEGIN IMMEDIATE", [])?;
        }
        self.execute(statement, values)
    }

    pub(super) fn commit(&self) -> Result<(), Fault> {
        self.end_with("COMMIT")
    }

    pub(super) fn roll_back(&self) -> Result<(), Fault> {
        self.end_with("ROLLBACK")
    }

    pub(super) fn row<T>(
        &self,
        query: &str,
        values: impl Params,
        read: impl FnOnce(&Row) -> rusqlite::Result<T>,
    ) -> Result<Option<T>, Fault> {
        self.checked(
            self.connection
                .prepare_cached(query)
                .and_then(|mut it| it.query_row(values, read).optional()),
        )
    }

    /// Shows `visit` what is `read` of each row, until it says to stop.
    pub(super) fn each<T>(
        &self,
        query: &str,
        values: impl Params,
        read: impl Fn(&Row) -> rusqlite::Result<T>,
        mut visit: impl FnMut(T) -> Result<bool, Fault>,
    ) -> Result<(), Fault> {
        let mut statement = self.checked(self.connection.prepare_cached(query))?;
        for row in self.checked(statement.query_map(values, read))? {
            if !visit(self.checked(row)?)? {
                break;
            }
        }
        Ok(())
    }

    pub(super) fn damaged(&self, what: impl Display) -> Fault {
        Fault::Fatal(format!(
            "{} is damaged: {what}; restore it from a backup",
            self.path.display()
        ))
    }

    fn end_with(&self, statement: &str) -> Result<(), Fault> {
        if self.connection.is_autocommit() { Ok(()) } else { self.execute(statement, []) }
    }

    fn execute(&self, statement: &str, values: impl Params) -> Result<(), Fault> {
        self.checked(
            self.connection
                .prepare_cached(statement)
                .and_then(|mut it| it.execute(values))
                .map(drop),
        )
    }

    fn run(&self, statements: &str) -> Result<(), Fault> {
        self.checked(self.connection.execute_batch(statements))
    }

    fn checked<T>(&self, outcome: rusqlite::Result<T>) -> Result<T, Fault> {
        outcome.map_err(|error| fault(&self.path, &error))
    }
}

fn fault(path: &Path, error: &rusqlite::Error) -> Fault {
    let path = path.display();
    match error.sqlite_error_code() {
        Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure) => Fault::Transient(format!(
            "cannot write to {path}: {error}; free some space on its disk"
        )),
        Some(ErrorCode::DatabaseBusy | ErrorCode::OutOfMemory) => {
            Fault::Transient(format!("cannot write to {path}: {error}"))
        }
        Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly | ErrorCode::PermissionDenied) => {
            Fault::Fatal(format!("{path}: {error}; check who may write to it and to its folder"))
        }
        _ => Fault::Fatal(format!("{path}: {error}; restore it from a backup")),
    }
}
