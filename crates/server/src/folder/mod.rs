//! The runtime's second host: one partition, whose log and store are one SQLite file.
//!
//! A [`Batch`] waits in the `inbox`. The `session` takes it whole, and puts its events, their outputs,
//! the state and the answer in one transaction. Only then is it answered, so a crash leaves all of a
//! batch or none. Whatever has come during one commit shares the next.

mod answer;
mod batch;
mod database;
mod inbox;
mod outputs;
mod reports;
mod session;

use std::{
    cell::OnceCell,
    fs::{self, File, TryLockError},
    os::unix::fs::DirBuilderExt,
    path::{Path, PathBuf},
    sync::Arc,
    thread,
};

use anyhow::{Context, bail};
use calibrant_report::telemetry::{Inquiry, Monitored, Reading};
use calibrant_runtime::{
    Assignment, Connection, Fault, Health, Host, Options, SharedFrontier, SystemClock, Task,
    WorkerHealth,
};
use tokio_util::sync::CancellationToken;

pub(crate) use self::{
    answer::Answer,
    batch::{Batch, append_delimited},
    inbox::{Submission, Unapplied},
    outputs::Page,
};
pub use self::{answer::Refused, outputs::Retention};
use self::{database::Database, inbox::Inbox, outputs::OutputReader, session::Session};

const DATABASE: &str = "calibrant.db";

pub struct DataFolder {
    pub(crate) path: PathBuf,
    retention: Retention,
    health: Health,
    pub(crate) inbox: Inbox,
    pub(crate) outputs: OutputReader,
    /// The kernel lets go of it however the process ends.
    _lock: File,
}

impl DataFolder {
    /// Makes the folder if there is none. A disk that is full is no error yet.
    pub fn open(path: &Path, retention: Retention, health: Health) -> anyhow::Result<Arc<Self>> {
        let locked = fs::DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(path)
            .and_then(|()| File::open(path));
        let lock =
            locked.with_context(|| format!("cannot open the data folder {}", path.display()))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => bail!(
                "another process is serving from {}; stop it, or give this one another --data-dir",
                path.display()
            ),
            locked => locked.with_context(|| format!("cannot lock {}", path.display()))?,
        }
        let file = path.join(DATABASE);
        if let Err(fault @ Fault::Fatal(_)) = Database::open(&file) {
            return Err(fault.into());
        }
        let (inbox, outputs) = (Inbox::default(), OutputReader::new(file));
        Ok(Arc::new(Self { path: path.into(), retention, health, inbox, outputs, _lock: lock }))
    }

    /// The work of deciding, for a thread of its own. Questions that are asked from now on wait for it.
    pub fn serve(
        self: Arc<Self>,
        options: Options,
        stop: CancellationToken,
    ) -> impl FnOnce() -> Result<(), Fault> {
        let health: WorkerHealth = self.health.add_worker(0);
        move || {
            self.inbox.attend();
            let host = &FolderHost { folder: &self, database: OnceCell::new(), stop };
            let frontier = &SharedFrontier::new(false);
            let served = Assignment {
                options: &options,
                host,
                clock: &SystemClock,
                frontier,
                number: 0,
                health,
            }
            .run();
            self.inbox.turn_away(Unapplied::Stopping);
            served
        }
    }
}

struct FolderHost<'a> {
    folder: &'a DataFolder,
    /// It stays open through faults, since on a full disk it might not open again.
    database: OnceCell<Database>,
    stop: CancellationToken,
}

impl Host for FolderHost<'_> {
    fn take_over(&self) -> Result<Connection<'_>, Fault> {
        let database = match self.database.get() {
            Some(database) => database,
            None => {
                let opened =
                    self.folder.inbox.heed(Database::open(&self.folder.path.join(DATABASE)))?;
                self.database.get_or_init(|| opened)
            }
        };
        let DataFolder { inbox, outputs, retention, .. } = self.folder;
        let session = Session::begin(database, inbox, &outputs.committed, *retention)?;
        Ok(Connection { log: Box::new(session.clone()), store: Box::new(session) })
    }

    fn is_stopping(&self) -> bool {
        self.stop.is_cancelled()
    }

    fn in_background(&self, work: Box<dyn FnOnce() -> Vec<u8> + Send>) -> Box<dyn Task> {
        Box::new(thread::spawn(work))
    }
}

/// As beside Kafka, less all that is said of brokers.
impl Monitored for DataFolder {
    fn reading(&self) -> Reading {
        Reading { broker_silence: None, ..self.health.reading() }
    }

    fn inquire(&self, inquiry: Inquiry) -> Result<(), String> {
        self.inbox
            .trouble()
            .map_or_else(|| self.health.inquire(inquiry), |why| Err(why.to_string()))
    }

    /// A restart does nothing for a full disk.
    fn health(&self) -> Result<(), String> {
        match self.health.has_stalled() && self.inbox.trouble().is_none() {
            true => Err("deciding has stalled".into()),
            false => Ok(()),
        }
    }

    fn readiness(&self) -> Result<(), String> {
        match self.inbox.trouble() {
            Some(why) => Err(why.to_string()),
            None if self.health.is_deciding() => Ok(()),
            None => Err("it is recovering, or waiting for the disk".into()),
        }
    }
}
