//! Stops the servers that the engine has bought, and starts those that it has warmed.
//!
//! It asks how each idle one stands, rather than follow the outputs, so no buy can be missed or come
//! too late. An answer counts only if the engine has had every event of that server. So while the disk
//! is full or the engine is behind, all stay up.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use calibrant_core::{
    Config, Name, Timestamp,
    internal::{hosting, listing},
};
use calibrant_report::telemetry::View;
use tokio::time::sleep;

use super::server::{ID_PREFIX, Phase, Server};
use crate::{folder::DataFolder, subject::Subject};

const INTERVAL: Duration = Duration::from_millis(100);

/// What the engine makes of a server that has no request in flight.
struct Verdict {
    /// `None` if it has refused the key, as it does at a limit.
    is_up: Option<bool>,
    warmed_at: Option<Timestamp>,
    /// Requests whose ends were lost, with a process or a disk.
    unended: Vec<Name>,
    break_even: Duration,
}

pub(super) async fn follow(servers: Vec<Arc<Server>>, folder: Arc<DataFolder>, config: Config) {
    let shortest =
        servers.iter().map(|server| hosting::max_busy(&config, &server.config.scope)).min();
    let (subject, renewal) = (Subject(folder.clone()), shortest.unwrap_or_default() / 3);
    let (mut lost, mut renewed_at) = (0, Instant::now());
    loop {
        sleep(INTERVAL).await;
        servers.iter().for_each(|server| drop(server.upstream.close_stale()));
        if folder.inbox.trouble().is_some() {
            continue;
        }
        let tally = folder.inbox.tally();
        if tally.lost > lost || renewed_at.elapsed() > renewal {
            servers.iter().for_each(|server| server.renew(tally.lost > lost));
            (lost, renewed_at) = (tally.lost, Instant::now());
        }
        let is_due = |server: &&Arc<Server>| {
            let state = server.state.borrow();
            !state.is_wanted() && state.last_ticket <= tally.settled
        };
        let idle: Vec<_> = servers.iter().filter(is_due).cloned().collect();
        let asked = idle.clone();
        let verdicts = subject
            .ask(move |view| {
                asked.iter().map(|server| Verdict::on(server, view)).collect::<Vec<_>>()
            })
            .await;
        if folder.inbox.tally().lost == lost {
            idle.iter()
                .zip(verdicts.into_iter().flatten().flatten())
                .for_each(|(server, verdict)| verdict.carry_out(server, tally.settled));
        }
    }
}

impl Verdict {
    fn on(Server { config, .. }: &Server, View { engine, .. }: View) -> Self {
        let scope = engine.scope(&config.scope);
        let in_flight =
            scope.into_iter().flat_map(|scope| listing::requests_in_flight(scope, &config.name));
        let key = scope.and_then(|scope| scope.key(&config.name));
        Self {
            is_up: key.as_ref().map(|key| key.up),
            warmed_at: key.filter(|key| key.is_warmed).and_then(|key| key.warm_at),
            unended: in_flight.filter(|id| id.starts_with(ID_PREFIX)).collect(),
            break_even: engine.config().settings_for(&config.scope).break_even(),
        }
    }

    /// It holds unless there has been an event since the ticket `settled`.
    fn carry_out(self, server: &Server, settled: u64) {
        server.update(|state| {
            if state.is_wanted() || state.last_ticket > settled {
                return;
            }
            let is_up = self
                .is_up
                .unwrap_or(state.last_used.elapsed() < state.break_even.unwrap_or(self.break_even));
            if !is_up && state.phase == Phase::Up && state.stays_up_until <= Instant::now() {
                state.phase = Phase::Stopping;
            }
            let is_news = std::mem::replace(&mut state.warm_at, self.warmed_at) != self.warmed_at;
            state.awaits_warming = self.warmed_at.is_some()
                && state.phase != Phase::Up
                && (is_news || state.awaits_warming);
            self.unended.into_iter().for_each(|id| server.report_end(state, id));
        });
    }
}
