//! Runs a command in a process group of its own, under a watchdog.
//!
//! The watchdog alone sends signals. So a stop and our own `kill -9` end a group in the same way,
//! and there is no process id to store, or to mistake for another's after a restart.

use std::{
    fs::File,
    io::{self, Read},
    os::{fd::OwnedFd, unix::fs::FileExt},
    process::{ExitStatus, Stdio},
    sync::{Arc, Mutex, PoisonError},
    thread,
    time::Duration,
};

use itertools::Itertools;
use tokio::{
    io::AsyncWriteExt,
    process::{Child, Command},
};

const TAIL_BYTES: usize = 2_000;

pub(super) struct Process {
    child: Child,
    watchdog: Child,
}

impl Process {
    /// The watchdog holds the `lock` until the group has gone.
    pub(super) async fn spawn(
        words: &[String],
        output: OwnedFd,
        lock: Option<&File>,
        grace: Duration,
    ) -> io::Result<Self> {
        let mut watchdog = Command::new("/bin/sh")
            .args([
                "-c",
                include_str!("watchdog.sh"),
                "watchdog",
                &(grace.as_millis() / 50).to_string(),
            ])
            .stdin(Stdio::piped())
            .stdout(lock.map(File::try_clone).transpose()?.map_or_else(Stdio::null, Stdio::from))
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()?;
        let child = Command::new(&words[0])
            .args(&words[1..])
            .env_remove("CALIBRANT_TOKEN")
            .stdin(Stdio::null())
            .stdout(output.try_clone()?)
            .stderr(output)
            .process_group(0)
            .spawn()
            .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", words[0])))?;
        if let Some((input, group)) = watchdog.stdin.as_mut().zip(child.id()) {
            input.write_all(format!("{group}\n").as_bytes()).await?;
        }
        Ok(Self { child, watchdog })
    }

    pub(super) async fn exited(&mut self) -> std::io::Result<std::process::ExitStatus> {
        self.child.wait().await
    }

    /// Returns once the whole group has gone.
    pub(super) async fn end(&mut self) {
        let Self { child, watchdog } = self;
        // Waiting closes its input. The leader counts as alive until it has been waited for.
        tokio::select! {
            _ = child.wait() => drop(watchdog.wait().await),
            _ = watchdog.wait() => drop(child.start_kill()),
        }
    }

    /// For a command that should exit by itself. What it leaves running is let be.
    async fn finish(mut self, patience: Duration) -> Option<io::Result<ExitStatus>> {
        let status = tokio::time::timeout(patience, self.child.wait()).await.ok();
        if let Some(input) = self.watchdog.stdin.as_mut().filter(|_| status.is_some()) {
            _ = input.write_all(b"\n").await;
        }
        self.end().await;
        status
    }
}

/// The end of what a command has written.
#[derive(Clone, Default)]
pub(super) struct Tail(Arc<Mutex<Vec<u8>>>);

impl Tail {
    /// A pipe, since a server's writes to a file would fail on a full disk.
    pub(super) fn follow(&self) -> io::Result<OwnedFd> {
        let ((mut reader, writer), tail) = (io::pipe()?, self.clone());
        thread::Builder::new().spawn(move || {
            let mut buffer = [0; 8 << 10];
            while let Ok(length @ 1..) = reader.read(&mut buffer) {
                tail.add(&buffer[..length]);
            }
        })?;
        Ok(writer.into())
    }

    /// Runs a command to its end. It writes to a file, since what it leaves running may outlive our end of a pipe.
    pub(super) async fn run(
        &self,
        words: &[String],
        lock: Option<&File>,
        patience: Duration,
    ) -> Result<(), String> {
        let attempt = async {
            let file = tempfile::tempfile().or_else(|_| File::create("/dev/null"))?;
            let process =
                Process::spawn(words, file.try_clone()?.into(), lock, Duration::from_secs(1))
                    .await?;
            let status = process.finish(patience).await;
            let (mut end, from) =
                ([0; TAIL_BYTES], file.metadata()?.len().saturating_sub(TAIL_BYTES as u64));
            let length = file.read_at(&mut end, from).unwrap_or(0);
            self.add(&end[..length]);
            status.transpose()
        };
        match attempt.await {
            Ok(Some(status)) if status.success() => Ok(()),
            Ok(Some(status)) => Err(format!("its command ended with {status}")),
            Ok(None) => Err(format!("its command took over {patience:?}")),
            Err(error) => Err(error.to_string()),
        }
    }

    pub(super) fn text(&self) -> String {
        let bytes = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        String::from_utf8_lossy(&bytes)
            .lines()
            .map(str::trim_end)
            .filter(|line| !line.is_empty())
            .join("\n")
    }

    fn add(&self, more: &[u8]) {
        let mut bytes = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        bytes.extend(more);
        let excess = bytes.len().saturating_sub(TAIL_BYTES);
        bytes.drain(..excess);
    }
}
