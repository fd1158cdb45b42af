//! One server's phase and its requests, under one lock. A request is counted before it looks at the
//! phase, and a stop begins only if none is counted, so no request can race a stop.

use std::{
    collections::BTreeSet,
    sync::{Arc, LazyLock},
    time::{Duration, Instant},
};

use calibrant_core::{Event, Name, Timestamp};
use calibrant_report::telemetry::ServerReading;
use hyper::StatusCode;
use tokio::{sync::watch, time::timeout_at};

use super::{config::ServerConfig, refusal::Refusal, upstream::Upstream};
use crate::folder::DataFolder;

/// Begins the id of each of the proxy's requests.
pub(super) const ID_PREFIX: &str = "proxy-";
/// From the time of a `rideWarm` until the start has begun. It counts as part of the start time.
const REACTION_TIME: Duration = Duration::from_millis(200);
const MOST_IN_FLIGHT: usize = 10_000;

pub(super) struct Server {
    pub(super) config: ServerConfig,
    pub(super) upstream: Upstream,
    pub(super) state: watch::Sender<State>,
    folder: Arc<DataFolder>,
}

#[derive(Clone, PartialEq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub(super) enum Phase {
    Down,
    Starting,
    Up,
    /// It was up, and has refused or dropped a connection.
    Unreachable,
    Stopping,
    /// Its start has failed, and it is too soon for another.
    Failed(Refusal),
}

pub(super) struct State {
    pub(super) phase: Phase,
    /// The requests that keep it up.
    open: BTreeSet<u64>,
    numbered: u64,
    /// Those that it is answering, ignored or not.
    pub(super) forwarded: usize,
    /// That of the last event that the engine was sent of it.
    pub(super) last_ticket: u64,
    pub(super) last_used: Instant,
    pub(super) stays_up_until: Instant,
    /// The last start that the engine has asked for, and whether that is yet to be made.
    pub(super) warm_at: Option<Timestamp>,
    pub(super) awaits_warming: bool,
    pub(super) break_even: Option<Duration>,
    /// When its present uptime began.
    pub(super) running_since: Option<Instant>,
    pub(super) record: ServerReading,
}

impl State {
    pub(super) fn is_wanted(&self) -> bool {
        !self.open.is_empty()
    }

    fn needs(&self) -> [bool; 3] {
        [self.is_wanted(), self.awaits_warming, self.forwarded > 0]
    }
}

/// A request, for as long as it lasts.
pub(super) struct Visit {
    pub(super) server: Arc<Server>,
    /// `None` if it is ignored.
    number: Option<u64>,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Outside,
    Waiting,
    Forwarded,
}

impl Server {
    pub(super) fn new(config: ServerConfig, folder: Arc<DataFolder>) -> Self {
        let state = State {
            phase: Phase::Down,
            open: BTreeSet::new(),
            numbered: 0,
            forwarded: 0,
            last_ticket: 0,
            last_used: Instant::now(),
            stays_up_until: Instant::now(),
            warm_at: None,
            awaits_warming: false,
            break_even: config.break_even,
            running_since: None,
            record: ServerReading {
                scope: config.scope.clone(),
                name: config.name.clone(),
                ..ServerReading::default()
            },
        };
        let upstream = Upstream::new(&config);
        Self { config, upstream, state: watch::Sender::new(state), folder }
    }

    pub(super) fn visit(self: &Arc<Self>, is_ignored: bool) -> Result<Visit, Refusal> {
        let number = self.update(|state| match state.open.len().max(state.forwarded) {
            MOST_IN_FLIGHT.. => Err(Refusal::unavailable(format_args!(
                "{} has {MOST_IN_FLIGHT} requests in flight",
                self.config.name
            ))),
            _ if is_ignored => Ok(None),
            _ => {
                state.numbered += 1;
                state.open.insert(state.numbered);
                state.last_ticket = self.report_start(state.numbered, state);
                Ok(Some(state.numbered))
            }
        })?;
        Ok(Visit { server: Arc::clone(self), number, stage: Stage::Outside })
    }

    /// Tells the engine again of all that is in flight, at the price as it is now. If nothing is,
    /// one that is up `counts_as_used`, and so gets a whole timeout.
    pub(super) fn renew(&self, counts_as_used: bool) {
        self.update(|state| {
            for &number in &state.open {
                state.last_ticket = self.report_start(number, state);
            }
            if counts_as_used && !state.is_wanted() && state.phase == Phase::Up {
                state.last_ticket =
                    self.report(Some(state), |now| Event::request(now, self.config.name.clone()));
                state.last_used = Instant::now();
            }
        });
    }

    pub(super) fn report_end(&self, state: &mut State, id: Name) {
        state.last_ticket =
            self.report(None, |now| Event::request_end(now, self.config.name.clone(), id));
        state.last_used = Instant::now();
    }

    pub(super) fn enter(&self, phase: Phase) {
        self.update(|state| state.phase = phase);
    }

    pub(super) async fn until(&self, condition: impl FnMut(&State) -> bool) {
        _ = self.state.subscribe().wait_for(condition).await;
    }

    /// Wakes those who wait only if the phase changes, or something does while it is not up.
    pub(super) fn update<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut outcome = None;
        self.state.send_if_modified(|state| {
            let (phase, needs) = (state.phase.clone(), state.needs());
            outcome = Some(change(state));
            state.phase != phase || phase != Phase::Up && needs != state.needs()
        });
        outcome.expect("the change has been made")
    }

    pub(super) fn reading(&self) -> ServerReading {
        let state = self.state.borrow();
        ServerReading {
            state: (&state.phase).into(),
            in_flight: state.open.len(),
            uptime_seconds: state.record.uptime_seconds
                + state.running_since.map_or(0.0, |since| since.elapsed().as_secs_f64()),
            break_even_seconds: state.break_even.map(|price| price.as_secs_f64()),
            ..state.record.clone()
        }
    }

    fn report_start(&self, number: u64, state: &State) -> u64 {
        self.report(Some(state), |now| {
            Event::request_start(now, self.config.name.clone(), request_id(number))
        })
    }

    fn report(&self, terms: Option<&State>, event_at: impl FnOnce(Timestamp) -> Event) -> u64 {
        let price = terms.and_then(|state| state.break_even);
        let start_time = terms
            .and_then(|state| state.record.start_seconds)
            .map(|it| Duration::from_secs_f64(it) + REACTION_TIME);
        self.folder.inbox.report(|now| {
            let event = event_at(now).in_scope(self.config.scope.clone());
            start_time
                .into_iter()
                .fold(price.into_iter().fold(event, Event::with_break_even), Event::with_start_time)
        })
    }
}

/// The engine remembers ids for a while, so each process has its own.
fn request_id(number: u64) -> Name {
    static PROCESS: LazyLock<String> =
        LazyLock::new(|| std::iter::repeat_with(fastrand::alphanumeric).take(5).collect());
    Name::joined([ID_PREFIX, &PROCESS, itoa::Buffer::new().format(number)])
}

impl Visit {
    /// Returns once the request may be sent. An ignored one never waits.
    pub(super) async fn until_admitted(&mut self, deadline: Instant) -> Result<(), Refusal> {
        let server = Arc::clone(&self.server);
        let name = &server.config.name;
        while !server.update(|state| self.try_admission(state))? {
            let settled = server.until(|state| matches!(state.phase, Phase::Up | Phase::Failed(_)));
            if timeout_at(deadline.into(), settled).await.is_err() {
                server.update(|state| self.go(Stage::Outside, state));
                return Err(Refusal::new(
                    StatusCode::GATEWAY_TIMEOUT,
                    format_args!("{name} is still starting"),
                ));
            }
        }
        Ok(())
    }

    /// The server has refused its connection, or dropped it.
    pub(super) fn turn_back(&mut self) {
        Arc::clone(&self.server).update(|state| {
            self.go(Stage::Outside, state);
            if state.phase == Phase::Up {
                state.phase = Phase::Unreachable;
            }
        });
    }

    fn try_admission(&mut self, state: &mut State) -> Result<bool, Refusal> {
        let config = &self.server.config;
        let stage = match &state.phase {
            Phase::Up => Stage::Forwarded,
            _ if self.number.is_none() => {
                return Err(Refusal::new(
                    config.ignored_status(),
                    format_args!("{} is not up, and this request does not wake it", config.name),
                ));
            }
            Phase::Failed(refusal) => return Err(refusal.clone()),
            _ if self.stage != Stage::Waiting && state.record.waiting >= config.max_waiting() => {
                return Err(Refusal::unavailable(format_args!(
                    "{} is starting, and {} requests are waiting for it already",
                    config.name,
                    config.max_waiting()
                )));
            }
            _ => Stage::Waiting,
        };
        self.go(stage, state);
        Ok(stage == Stage::Forwarded)
    }

    fn go(&mut self, stage: Stage, state: &mut State) {
        let from = std::mem::replace(&mut self.stage, stage);
        for (counted, count) in
            [(Stage::Waiting, &mut state.record.waiting), (Stage::Forwarded, &mut state.forwarded)]
        {
            *count = *count + usize::from(stage == counted) - usize::from(from == counted);
        }
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        let server = Arc::clone(&self.server);
        server.update(|state| {
            self.go(Stage::Outside, state);
            if let Some(number) = self.number {
                state.open.remove(&number);
                server.report_end(state, request_id(number));
            }
        });
    }
}
