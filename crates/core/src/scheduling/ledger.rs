//! Each served job's state, from its arrival to its settlement.

use strum::EnumCount;

use super::{
    Action, Arrival, JobDispatch, JobForecast, JobOutput, JobSettings, JobSettlement, Priority,
    Update,
    learner::{JobLearner, PendingJobForecast},
    outputs::Emit,
};
use crate::{
    primitives::{
        Closed, Footprint, Id, Irregularities, Irregularity, MemoryPressure, Name, OrderedMap,
        Refusal, Span, Timestamp,
    },
    stored::{stored_as, stored_enum},
};

#[derive(Clone, Debug, Default)]
pub(super) struct Ledger {
    pub(super) learner: JobLearner,
    open: OrderedMap<Name, OpenJob>,
    /// What their ids and pending forecasts hold.
    open_bytes: usize,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumCount)]
enum JobState {
    Waiting,
    /// Being worked on, until its priority shows.
    Running,
    /// Revealed and set aside.
    Stored,
    /// Revealed and being worked on.
    Finishing,
}

#[derive(Clone, Debug)]
struct OpenJob {
    state: JobState,
    /// As its event gave it. A late job joins the queue later than this.
    stated_arrival: Timestamp,
    arrival: Timestamp,
    waited: Span,
    /// The latest. `None` if an earlier release took the job.
    forecast: Option<JobForecast>,
    /// Until its reveal.
    pending: Option<PendingJobForecast>,
    /// From then on.
    priority: Option<Priority>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct JobCounts {
    pub(super) accepted: u64,
    pub(super) completed: u64,
    pub(super) cancelled: u64,
    /// The sum of the costs of the completed jobs.
    pub(super) served_cost: f64,
    pub(super) preemptions: u64,
    /// By state.
    pub(super) depth: [u64; JobState::COUNT],
    /// By priority.
    pub(super) revealed: [u64; 2],
    /// By priority: the seconds that revealed jobs waited to be opened.
    pub(super) waited: [f64; 2],
}

impl Ledger {
    pub(super) fn new(learner: JobLearner) -> Self {
        Self { learner, ..Self::default() }
    }

    /// `now` is the scope's clock. Returns when the job joins the queue, and what is made of it.
    pub(super) fn accept(
        &mut self,
        Arrival { id, evidence, filed, .. }: &Arrival,
        stated_arrival: Timestamp,
        now: Timestamp,
        settings: &JobSettings,
    ) -> Result<(Timestamp, JobForecast), Refusal> {
        if self.open.contains_key(id) {
            return Err(Refusal::Duplicate);
        }
        self.closed.check_new(&Id::new(id.clone()), stated_arrival)?;
        if self.open.len() >= settings.max_queued {
            return Err(Refusal::QueueLimit);
        }
        self.check_memory()?;
        let (forecast, pending) =
            self.learner.forecast(self.counts.accepted + 1, evidence, *filed, settings)?;
        if self.learner.forecaster.pressure == MemoryPressure::High {
            self.irregularities.count(Irregularity::ModelPaused);
        }
        self.open_bytes += id.footprint() + pending.pending.footprint();

        let (state, arrival) = (JobState::Waiting, stated_arrival.max(now));
        let job = OpenJob {
            state,
            stated_arrival,
            arrival,
            waited: Span::ZERO,
            forecast: Some(forecast),
            pending: Some(pending),
            priority: None,
        };
        self.open.insert(id.clone(), job);
        self.counts.accepted += 1;
        self.counts.depth[state as usize] += 1;
        Ok((arrival, forecast))
    }

    /// Returns when the job joined the queue, and what is now made of it.
    pub(super) fn update(
        &mut self,
        Update { id, evidence, filed }: &Update,
        settings: &JobSettings,
    ) -> Result<(Timestamp, JobForecast), Refusal> {
        let not_open = self.why_not_open(id);
        let job = self.open.get_mut(id).ok_or(not_open)?;
        let too_old =
            || Refusal::Invalid("the job came before the upgrade, and cannot be updated".into());
        let mut forecast = job.forecast.ok_or_else(too_old)?;
        forecast.filed = filed.or(forecast.filed);
        if evidence.score.is_some() || evidence.features.count() > 0 {
            let (new, pending) =
                self.learner.forecast(forecast.number, evidence, forecast.filed, settings)?;
            self.open_bytes -= job.footprint();
            (forecast, job.pending) = (new, job.pending.take().map(|_| pending));
            self.open_bytes += job.footprint();
        } else {
            let unfiled =
                job.pending.as_ref().map_or(forecast.probability, |it| it.pending.probability);
            forecast.probability = self.learner.heeding(forecast.filed, unfiled);
        }
        job.forecast = Some(forecast);
        Ok((job.arrival, forecast))
    }

    pub(super) fn check_memory(&self) -> Result<(), Refusal> {
        (self.learner.forecaster.pressure != MemoryPressure::Full)
            .then_some(())
            .ok_or(Refusal::MemoryLimit)
    }

    /// `age` is the job's time in the system so far, as its workers count it.
    pub(super) fn dispatch(
        &mut self,
        time: Timestamp,
        age: Span,
        dispatch: JobDispatch,
        emit: &mut impl Emit,
    ) {
        let Some(job) = self.open.get_mut(&dispatch.id) else { return };
        self.counts.depth[job.state as usize] -= 1;
        job.state = match dispatch.action {
            Action::Start => {
                job.waited = age;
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
            && let Some(pending) = job.pending.take()
        {
            job.priority = Some(priority);
            self.open_bytes -= pending.pending.footprint();
            self.learner.learn(
                &pending,
                job.forecast.and_then(|it| it.filed),
                priority,
                time,
                settings,
            );
            self.counts.revealed[priority as usize] += 1;
            self.counts.waited[priority as usize] += job.waited.as_secs_f64();
        }
    }

    pub(super) fn settle(
        &mut self,
        time: Timestamp,
        age: Span,
        id: &Name,
        ending: Ending,
        settings: &JobSettings,
        emit: &mut impl Emit,
    ) {
        let Some((id, job)) = self.open.swap_remove_entry(id) else { return };
        self.counts.depth[job.state as usize] -= 1;
        self.open_bytes -= id.footprint() + job.footprint();
        self.closed.add(Id::new(id.clone()), job.stated_arrival, time);
        let weight = job.priority.map_or(0.0, |priority| settings.weight(priority));
        let cost = weight * age.as_micros() as f64 / 1e6;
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

    /// For a ledger that has been restored.
    pub(super) fn recount(&mut self) {
        self.open_bytes = self.open.iter().map(|(id, job)| id.footprint() + job.footprint()).sum();
    }

    pub(super) fn why_not_open(&self, id: &Name) -> Refusal {
        if self.closed.contains(&Id::new(id.clone())) {
            Refusal::AlreadySettled
        } else {
            Refusal::UnknownJob
        }
    }

    pub(super) fn forget(&mut self, now: Timestamp, settings: &JobSettings) {
        if settings.rules().defers_misdated_ids {
            self.closed.defer_if_after(now);
        }
        self.closed.trim(now, now - Span::DAY, settings.remembered_ids);
    }
}

impl Footprint for OpenJob {
    fn footprint(&self) -> usize {
        self.pending.as_ref().map_or(0, |it| it.pending.footprint())
    }
}

impl Footprint for Ledger {
    fn footprint(&self) -> usize {
        // A job is also in the served queue, and in that of every shadow.
        self.learner.forecaster.footprint()
            + self.closed.footprint()
            + 1_700 * self.open.len()
            + self.open_bytes
    }
}

stored_as!(Ledger => Ledger { learner, open, closed, counts, irregularities } unstored { open_bytes });
stored_as!(OpenJob => OpenJob { state, stated_arrival, arrival, waited, forecast, pending, priority });
stored_as!(JobCounts => JobCounts { accepted, completed, cancelled, served_cost, preemptions, depth, revealed, waited });
stored_enum!(JobState { Waiting, Running, Stored, Finishing });
