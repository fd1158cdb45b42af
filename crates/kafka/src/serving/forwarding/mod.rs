//! From a team's own topics into the input topic, exactly once, on two threads an instance.
//!
//! The [`forwarder`] is a member of a group of its own. For each assignment it runs a [`session`],
//! which commits the events of its partitions together with their offsets, and a [`note`] on each
//! of how far in time it has got. The [`watch`] reads everybody's notes, and makes the
//! [frontier](calibrant_runtime::Frontier) of them.

mod credit;
mod cursor;
mod forwarder;
mod note;
mod outlet;
mod session;
mod start;
mod watch;

use std::{
    sync::Arc,
    thread::{self, JoinHandle},
};

use calibrant_runtime::Fault;
use tokio_util::sync::CancellationToken;

use super::service::Service;
use crate::sources::Sources;

type Task = fn(&Service, &Sources, &CancellationToken) -> Result<(), Fault>;

pub(super) struct Forwarding(Option<[JoinHandle<Result<(), Fault>>; 2]>);

/// A fault that needs a person cancels `stop`.
pub(super) fn start(service: &Arc<Service>, stop: &CancellationToken) -> Forwarding {
    let spawn = |task: Task| {
        let (service, stop) = (Arc::clone(service), stop.clone());
        thread::spawn(move || {
            let (_guard, _span) = (stop.drop_guard_ref(), tracing::info_span!("sources").entered());
            service.options.sources.iter().try_for_each(|sources| task(&service, sources, &stop))
        })
    };
    Forwarding(service.options.sources.is_some().then(|| [forwarder::run, watch::run].map(spawn)))
}

impl Forwarding {
    /// To be called once it has been told to stop.
    pub(super) fn finish(self) -> Result<(), Fault> {
        self.0.into_iter().flatten().try_for_each(|thread| {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }
}
