//! Takes one server through its phases, and backs off from what goes wrong.

use std::{
    future::pending,
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use calibrant_report::telemetry::Start;
use calibrant_runtime::{Clock, SystemClock};
use hyper::StatusCode;
use itertools::Itertools;
use strum::IntoEnumIterator;
use tokio::time::{sleep, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use super::{
    launcher::{Failure, FailureKind, Launcher},
    refusal::Refusal,
    server::{Phase, Server},
};

const FIRST_BACK_OFF: Duration = Duration::from_millis(500);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(60);
/// A server that has a `stop` may be started or stopped by others, and so is looked at this often.
const LOOK_INTERVAL: Duration = Duration::from_secs(5);
const RECONNECT_INTERVAL: Duration = Duration::from_millis(100);
/// It is given up after so many looks or connections in a row.
const MISSES: u32 = 2;
/// Ignored requests do not keep a server up, but get this long to finish.
const COURTESY: Duration = Duration::from_millis(500);
const CLEAN_UPS: u32 = 5;
/// Requests wait through so many starts in a row that were killed. More show a lack of memory.
const KILLED_STARTS: u32 = 2;
const STARTS_KEPT: usize = 9;
/// With no price given, a user's wait is taken to cost four times the start's own uptime.
const PRICE_PER_START_TIME: f64 = 5.0;
const LEAST_PRICE_SECONDS: f64 = 60.0;

struct Supervisor {
    server: Arc<Server>,
    launcher: Launcher,
    back_off: Duration,
    failed_clean_ups: u32,
    killed_starts: u32,
}

/// After `stop`, returns once the server has been stopped.
pub(super) async fn supervise(server: Arc<Server>, folder: PathBuf, stop: CancellationToken) {
    server.update(|state| {
        state.record.failures = FailureKind::iter().map(|kind| (kind.into(), 0)).collect()
    });
    let Some(launcher) =
        stop.run_until_cancelled(Launcher::take_over(Arc::clone(&server), &folder)).await
    else {
        return;
    };
    let mut supervisor = Supervisor {
        server,
        launcher,
        back_off: FIRST_BACK_OFF,
        failed_clean_ups: 0,
        killed_starts: 0,
    };
    stop.run_until_cancelled(supervisor.run()).await;
    supervisor.server.enter(Phase::Stopping);
    if let Err(failure) = supervisor.launcher.stop().await {
        supervisor.note(&failure);
    }
}

impl Supervisor {
    async fn run(&mut self) {
        if self.launcher.is_up_unasked().await {
            self.adopt();
            self.attend().await;
        } else {
            self.clean_up().await;
        }
        loop {
            self.server.enter(Phase::Down);
            let (server, launcher) = (&self.server, &self.launcher);
            let look = async {
                sleep(if launcher.owes_stop { self.back_off } else { LOOK_INTERVAL }).await;
                launcher.is_up_unasked().await
            };
            tokio::select! {
                () = server.until(|state| state.is_wanted() || state.awaits_warming) => self.start().await,
                is_up = look => match is_up {
                    true => self.adopt(),
                    false if self.launcher.owes_stop => self.clean_up().await,
                    false => {}
                },
            }
            self.attend().await;
        }
    }

    fn adopt(&mut self) {
        tracing::info!(server = &*self.server.config.name, "found it up, and took charge of it");
        self.launcher.set_running(true);
        self.server.enter(Phase::Up);
        self.server.renew(true);
    }

    async fn start(&mut self) {
        self.server.update(|state| (state.phase, state.awaits_warming) = (Phase::Starting, false));
        let (began, time) = (Instant::now(), SystemClock.wall().to_string());
        self.launcher.was_killed = false;
        let Err(failure) = self.launcher.start().await else {
            self.killed_starts = 0;
            self.note_start(Start { time, seconds: began.elapsed().as_secs_f64() });
            return self.server.enter(Phase::Up);
        };
        // A `start` may fail just because somebody else was quicker.
        if self.launcher.is_up_unasked().await {
            return self.adopt();
        }
        if self.launcher.was_killed && self.killed_starts < KILLED_STARTS {
            self.killed_starts += 1;
            return self.recover_from(&failure).await;
        }
        let status = if failure.0 == FailureKind::StartTimedOut {
            StatusCode::GATEWAY_TIMEOUT
        } else {
            StatusCode::SERVICE_UNAVAILABLE
        };
        self.server.enter(Phase::Failed(Refusal::new(
            status,
            format_args!("{} {}", self.server.config.name, failure.1),
        )));
        self.recover_from(&failure).await;
    }

    /// Returns once it is not up.
    async fn attend(&mut self) {
        let came_up = Instant::now();
        while self.server.state.borrow().phase == Phase::Up {
            let server = &self.server;
            let death = tokio::select! {
                () = server.until(|state| state.phase == Phase::Stopping) => None,
                status = self.launcher.exited() => Some(format!("died, with {status}")),
                () = until_unreachable(server) => Some("takes no more connections".into()),
                () = until_stopped_by_others(server) => Some("is not ready any more, and may have been stopped by hand".into()),
            };
            self.server.enter(Phase::Stopping);
            match death {
                None => self.stop().await,
                Some(how) => {
                    if came_up.elapsed() > LONGEST_BACK_OFF {
                        self.back_off = FIRST_BACK_OFF;
                    }
                    self.recover_from(&(FailureKind::Died, how)).await;
                }
            }
        }
    }

    /// If that fails and it still answers, it is up again.
    async fn stop(&mut self) {
        _ = timeout(COURTESY, self.server.until(|state| state.forwarded == 0)).await;
        let Err(failure) = self.launcher.stop().await else {
            tracing::info!(server = &*self.server.config.name, "stopped");
            self.back_off = FIRST_BACK_OFF;
            return self.server.update(|state| state.record.trouble = None);
        };
        let next_try = self.note(&failure);
        if self.launcher.is_up_unasked().await {
            self.server.update(|state| (state.phase, state.stays_up_until) = (Phase::Up, next_try));
        }
    }

    async fn recover_from(&mut self, failure: &Failure) {
        // The last of its output may still be in the pipe.
        sleep(RECONNECT_INTERVAL / 2).await;
        let next_try = self.note(failure);
        self.clean_up().await;
        sleep_until(next_try.into()).await;
    }

    /// For one that is not ready. If its port is closed too, its `stop` may fail just because it is
    /// not running, and is tried only a few times.
    async fn clean_up(&mut self) {
        let Err(failure) = self.launcher.stop().await else {
            self.failed_clean_ups = 0;
            return;
        };
        if self.server.upstream.is_listening().await {
            self.note(&failure);
            return;
        }
        self.failed_clean_ups = (self.failed_clean_ups + 1) % CLEAN_UPS;
        if self.failed_clean_ups == 0 {
            let (server, output) = (&*self.server.config.name, self.launcher.output.text());
            tracing::warn!(
                server,
                output,
                "it {}; as its port is closed, it is taken to be down",
                failure.1
            );
            self.launcher.set_running(false);
        }
    }

    /// Returns when the back-off ends.
    fn note(&mut self, (kind, why): &Failure) -> Instant {
        let (kind, output, wait) = (<&str>::from(kind), self.launcher.output.text(), self.back_off);
        tracing::warn!(
            server = &*self.server.config.name,
            kind,
            output,
            "it {why}; backing off for {wait:?}"
        );
        self.server.update(|state| {
            *state.record.failures.entry(kind).or_default() += 1;
            state.record.trouble = Some(format!("{why}\n{output}"));
        });
        self.back_off = (2 * wait).min(LONGEST_BACK_OFF);
        Instant::now() + wait
    }

    fn note_start(&self, start: Start) {
        let Server { config, .. } = &*self.server;
        tracing::info!(server = &*config.name, seconds = start.seconds, "started");
        let new_price = self.server.update(|state| {
            let (is_awaited, record) =
                (state.is_wanted() || state.warm_at.is_none(), &mut state.record);
            record.last_starts.push_back(start);
            record.last_starts.drain(..record.last_starts.len().saturating_sub(STARTS_KEPT));
            let times = record
                .last_starts
                .iter()
                .map(|start| start.seconds)
                .sorted_by(f64::total_cmp)
                .collect_vec();
            let usual = times[times.len() / 2];
            (record.starts, record.cold_starts) =
                (record.starts + 1, record.cold_starts + u64::from(is_awaited));
            (record.start_seconds, record.trouble) = (Some(usual), None);
            let price = Duration::from_secs_f64(
                (PRICE_PER_START_TIME * usual).max(LEAST_PRICE_SECONDS).ceil(),
            );
            let is_ours_to_choose = config.break_even.is_none() && !config.is_scope_priced;
            (is_ours_to_choose && state.break_even.replace(price) != Some(price))
                .then_some((usual, price))
        });
        if let Some((usual, price)) = new_price {
            tracing::info!(
                server = &*config.name,
                "it starts in {usual:.1} s and has no break_even, so that is taken to be {price:?}: {PRICE_PER_START_TIME} times as long, and a minute at least"
            );
        }
        self.server.renew(false);
    }
}

/// A server that refuses connections may still be answering those that it has.
async fn until_unreachable(server: &Server) {
    let mut misses = 0;
    while misses < MISSES {
        server.until(|state| state.phase == Phase::Unreachable).await;
        sleep(RECONNECT_INTERVAL).await;
        let is_at_work = server.state.borrow().forwarded > 0;
        if is_at_work && server.upstream.is_listening().await || server.upstream.is_ready().await {
            server.enter(Phase::Up);
            misses = 0;
        } else if !is_at_work {
            misses += 1;
        }
    }
}

/// A busy server may fail its health check, so only an idle one is judged by it.
async fn until_stopped_by_others(server: &Server) {
    if server.config.stop.is_none() {
        pending::<()>().await;
    }
    let mut misses = 0;
    while misses < MISSES {
        sleep(LOOK_INTERVAL).await;
        let is_idle = || server.state.borrow().forwarded == 0;
        misses = if is_idle() && !server.upstream.is_ready().await && is_idle() {
            misses + 1
        } else {
            0
        };
    }
}
