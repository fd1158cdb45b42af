//! Each served job's state, from its arrival to its settlement.

use serde::{Deserialize, Serialize};
use strum::{EnumCount, IntoStaticStr, VariantArray};

use super::{
    Action, JobDispatch, JobOutput, JobSettings, JobSettlement, Priority,
    assessor::{Assessment, Assessor, JobClaim},
    outputs::Outlet,
};
use crate::{
    model::Evidence,
    primitives::{Closed, Irregularities, Name, OrderedMap, Refusal, Span, Timestamp},
};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Ledger {
    pub(super) assessor: Assessor,
    open: OrderedMap<Name, OpenJob>,
    /// The jobs that are done.
    closed: Closed,
    pub(super) counts: JobCounts,
    pub(super) irregularities: Irregularities,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Completed,
    Cancelled,
}

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    EnumCount,
    IntoStaticStr,
    VariantArray,
)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum JobState {
    Waiting,
    /// Being worked on, until its priority shows.
    Running,
    /// Revealed and set aside.
    Stored,
    /// Revealed and being worked on.
    Finishing,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct OpenJob {
    state: JobState,
    /// As its event gave it. A late job joins the queue later than this.
    stated_arrival: Timestamp,
    arrival: Timestamp,
    waited: Span,
    /// Until its reveal.
    claim: Option<JobClaim>,
    /// From then on.
    priority: Option<Priority>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct JobCounts {
    pub(crate) accepted: u64,
    pub(crate) completed: u64,
    pub(crate) cancelled: u64,
    /// The sum of the costs of the completed jobs.
    pub(crate) served_cost: f64,
    pub(crate) preemptions: u64,
    /// By state.
    pub(crate) depth: [u64; JobState::COUNT],
    /// By priority.
    pub(crate) revealed: [u64; 2],
    /// By priority: the seconds that revealed jobs waited to be opened.
    pub(crate) waited: [f64; 2],
}

impl Ledger {
    pub(super) fn new(assessor: Assessor) -> Self {
        Self { assessor, ..Self::default() }
    }

    /// `now` is the scope's clock. Returns when the job joins the queue, and what is made of it.
    pub(super) fn accept(
        &mut self,
        id: &Name,
        stated_arrival: Timestamp,
        evidence: &Evidence,
        now: Timestamp,
        settings: &JobSettings,
    ) -> Result<(Timestamp, Assessment), Refusal> {
        if self.open.contains_key(id) {
            return Err(Refusal::Duplicate);
        }
        self.closed.check_new(id, stated_arrival)?;
        if self.open.len() >= settings.max_queued {
            return Err(Refusal::QueueLimit);
        }
        let (assessment, claim) = self.assessor.assess(evidence, settings)?;

        let (state, arrival) = (JobState::Waiting, stated_arrival.max(now));
        let job = OpenJob {
            state,
            stated_arrival,
            arrival,
            waited: Span::ZERO,
            claim: Some(claim),
            priority: None,
        };
        self.open.insert(id.clone(), job);
        self.counts.accepted += 1;
        self.counts.depth[state as usize] += 1;
        Ok((arrival, assessment))
    }

    pub(super) fn dispatch(
        &mut self,
        time: Timestamp,
        dispatch: JobDispatch,
        emit: &mut impl Outlet,
    ) {
        let Some(job) = self.open.get_mut(&dispatch.id) else { return };
        self.counts.depth[job.state as usize] -= 1;
        job.state = match dispatch.action {
            Action::Start => {
                job.waited = time.since(job.arrival);
                JobState::Running
            }
            Action::Preempt => {
                self.counts.preemptions += 1;
                JobState::Stored
            }
            Action::Continue | Action::Resume => JobState::Finishing,
            Action::Abandon if job.priority.is_some() => JobState::Stored,
            Action::Abandon => JobState::Waiting,
        };
        self.counts.depth[job.state as usize] += 1;
        emit(time, JobOutput::Dispatch(dispatch));
    }

    pub(super) fn reveal(
        &mut self,
        time: Timestamp,
        id: &Name,
        priority: Priority,
        settings: &JobSettings,
    ) {
        if let Some(job) = self.open.get_mut(id)
            && let Some(claim) = job.claim.take()
        {
            job.priority = Some(priority);
            self.assessor.learn(&claim, priority, time, settings);
            self.counts.revealed[priority as usize] += 1;
            self.counts.waited[priority as usize] += job.waited.as_secs_f64();
        }
    }

    pub(super) fn settle(
        &mut self,
        time: Timestamp,
        id: &Name,
        ending: Ending,
        settings: &JobSettings,
        emit: &mut impl Outlet,
    ) {
        let Some((id, job)) = self.open.swap_remove_entry(id) else { return };
        self.counts.depth[job.state as usize] -= 1;
        self.closed.add(id.clone(), job.stated_arrival, time);
        let weight = job.priority.map_or(0.0, |priority| settings.weight(priority));
        let cost = weight * time.since(job.arrival).as_micros() as f64 / 1e6;
        match ending {
            Ending::Cancelled => self.counts.cancelled += 1,
            Ending::Completed => {
                self.counts.completed += 1;
                self.counts.served_cost += cost;
            }
        }
        let cancelled = ending == Ending::Cancelled;
        emit(
            time,
            JobOutput::Settlement(JobSettlement { id, priority: job.priority, cost, cancelled }),
        );
    }

    pub(super) fn why_not_open(&self, id: &Name) -> Refusal {
        if self.closed.contains(id) { Refusal::AlreadySettled } else { Refusal::UnknownJob }
    }

    pub(super) fn forget(&mut self, now: Timestamp, settings: &JobSettings) {
        self.closed.trim(now, now - Span::DAY, settings.remembered_ids);
    }
}
