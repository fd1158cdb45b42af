//! The two ways to start and stop a server: a `command` that we own, or a `start` and a `stop`.

use std::{
    fs::{self, File, TryLockError},
    future::pending,
    os::unix::process::ExitStatusExt,
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::time::{sleep, timeout};
use xxhash_rust::xxh3::xxh3_64;

use super::{
    process::{Process, Tail},
    server::Server,
};

const POLL: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq, strum::IntoStaticStr, strum::EnumIter)]
#[strum(serialize_all = "snake_case")]
pub(super) enum FailureKind {
    PortTaken,
    StartFailed,
    StartTimedOut,
    Died,
    StopFailed,
}

const SIGKILL: i32 = 9;

pub(super) type Failure = (FailureKind, String);

pub(super) struct Launcher {
    server: Arc<Server>,
    process: Option<Process>,
    /// Whether its last process was ended from outside, and not by a fault of its own.
    pub(super) was_killed: bool,
    /// Locked while anything that we have run may be running. It is not empty while a stop is owed.
    /// On a full disk there may be none.
    lock: Option<File>,
    pub(super) owes_stop: bool,
    pub(super) output: Tail,
}

impl Launcher {
    /// Waits for the watchdogs of the last process to finish their work.
    pub(super) async fn take_over(server: Arc<Server>, folder: &Path) -> Self {
        let (folder, name) =
            (folder.join("servers"), format!("{}\0{}", server.config.scope, server.config.name));
        let path = folder.join(format!("{:016x}.lock", xxh3_64(name.as_bytes())));
        let lock = fs::create_dir_all(folder)
            .and_then(|()| File::options().create(true).append(true).open(path))
            .ok();
        while lock
            .as_ref()
            .is_some_and(|file| matches!(file.try_lock(), Err(TryLockError::WouldBlock)))
        {
            sleep(POLL).await;
        }
        let owes_stop =
            lock.as_ref().and_then(|file| file.metadata().ok()).is_some_and(|it| it.len() > 0);
        Self { server, process: None, was_killed: false, lock, owes_stop, output: Tail::default() }
    }

    /// Only one that has a `stop` can be taken charge of.
    pub(super) async fn is_up_unasked(&self) -> bool {
        self.server.config.stop.is_some() && self.server.upstream.is_ready().await
    }

    pub(super) fn set_running(&mut self, is_running: bool) {
        self.owes_stop = is_running;
        self.lock.as_ref().map(|file| file.set_len(is_running.into()));
        self.server.update(|state| match state.running_since.take() {
            since if is_running => state.running_since = since.or(Some(Instant::now())),
            since => {
                state.record.uptime_seconds += since.map_or(0.0, |it| it.elapsed().as_secs_f64())
            }
        });
    }

    /// Returns once it is ready.
    pub(super) async fn start(&mut self) -> Result<(), Failure> {
        let server = Arc::clone(&self.server);
        let Server { config, upstream, .. } = &*server;
        if config.command.is_some() && upstream.is_listening().await {
            return Err((
                FailureKind::PortTaken,
                "cannot start, as another program has its port".into(),
            ));
        }
        self.output = Tail::default();
        self.set_running(true);
        let (began, patience) = (Instant::now(), config.start_timeout());
        let launched = self.launch().await;
        let starting = async {
            launched?;
            let ready = async {
                while !upstream.is_ready().await {
                    sleep((began.elapsed() / 50).clamp(POLL, 10 * POLL)).await;
                }
            };
            tokio::select! {
                () = ready => Ok(()),
                status = self.exited() => Err(format!("it ended with {status}")),
            }
        };
        match timeout(patience.saturating_sub(began.elapsed()), starting).await {
            Ok(Ok(())) => Ok(()),
            Ok(Err(why)) if began.elapsed() < patience => {
                Err((FailureKind::StartFailed, format!("failed to start: {why}")))
            }
            _ => Err((FailureKind::StartTimedOut, format!("was not ready within {patience:?}"))),
        }
    }

    /// Never returns for a server that we do not own.
    pub(super) async fn exited(&mut self) -> String {
        let Some(process) = &mut self.process else { return pending().await };
        let status = process.exited().await;
        self.was_killed = status.as_ref().is_ok_and(|status| status.signal() == Some(SIGKILL));
        status.map_or_else(|error| error.to_string(), |status| status.to_string())
    }

    /// Returns once it has gone. Kubernetes, for one, answers before then, and a request must not
    /// be sent to a server that is on its way out.
    pub(super) async fn stop(&mut self) -> Result<(), Failure> {
        let server = Arc::clone(&self.server);
        let (upstream, patience) = (&server.upstream, server.config.stop_timeout());
        upstream.close_idle();
        if let Some(process) = &mut self.process {
            process.end().await;
            self.process = None;
        } else if let Some(stop) = server.config.stop.as_ref().filter(|_| self.owes_stop) {
            let failed = |why| (FailureKind::StopFailed, format!("failed to stop: {why}"));
            self.output = Tail::default();
            self.output.run(stop, self.lock.as_ref(), patience).await.map_err(failed)?;
            let gone = async {
                while upstream.is_ready().await {
                    sleep(POLL).await;
                }
            };
            timeout(patience, gone)
                .await
                .map_err(|_| failed(format!("it still answers after {patience:?}")))?;
        }
        self.set_running(false);
        Ok(())
    }

    async fn launch(&mut self) -> Result<(), String> {
        let (config, lock) = (&self.server.config, self.lock.as_ref());
        if let Some(command) = &config.command {
            let spawning = async {
                Process::spawn(command, self.output.follow()?, lock, config.stop_timeout()).await
            };
            self.process = Some(spawning.await.map_err(|error| error.to_string())?);
        } else if let Some(start) = &config.start {
            self.output.run(start, lock, config.start_timeout()).await?;
        }
        Ok(())
    }
}
