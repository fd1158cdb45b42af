use serde::{Deserialize, Serialize};

use super::{
    Arrival, Assessor, JobPolicy, JobSettings, LiveEvent,
    hindsight::Costs,
    ledger::{JobCounts, Ledger},
    live::{LiveQueue, Surroundings},
    outputs::Outlet,
    simulated::SimulatedQueue,
    simulation::{KnownJob, Truth},
};
use crate::{
    forecast::ForecastStatus,
    primitives::{Irregularities, Refusal, Span, Timestamp},
};

/// One scope's jobs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Dispatcher {
    #[serde(skip)]
    pub(crate) settings: JobSettings,
    ledger: Ledger,
    queue: Queue,
}

/// The scope's first job or worker settles which it is.
#[derive(Clone, Debug, Serialize, Deserialize)]
enum Queue {
    Unused,
    Simulated(Box<SimulatedQueue>),
    Live(Box<LiveQueue>),
}

/// A scope's queue as summaries and metrics see it.
#[derive(Clone, Debug)]
pub(crate) struct JobStatus {
    pub(crate) served: JobPolicy,
    pub(crate) is_live: bool,
    pub(crate) active_workers: usize,
    pub(crate) silent_workers: usize,
    pub(crate) counts: JobCounts,
    pub(crate) costs: Costs,
    pub(crate) forecast: ForecastStatus,
}

impl Dispatcher {
    pub(crate) fn new(settings: JobSettings, assessor: Assessor) -> Self {
        Self { settings, ledger: Ledger::new(assessor), queue: Queue::Unused }
    }

    /// `now` is the scope's clock, which a late job is behind.
    pub(crate) fn arrive(
        &mut self,
        job: &Arrival,
        time: Timestamp,
        now: Timestamp,
    ) -> Result<(), Refusal> {
        let Self { settings, ledger, queue } = self;
        match (&queue, job.sealed_priority) {
            (Queue::Live(_), Some(_)) => return Err(Refusal::LiveQueue),
            (Queue::Simulated(_), None) => return Err(Refusal::SimulatedQueue),
            (Queue::Unused, Some(_)) if settings.workers == 0 => return Err(Refusal::LiveQueue),
            _ => {}
        }
        let (arrival, assessment) = ledger.accept(&job.id, time, &job.evidence, now, settings)?;
        if let Queue::Unused = queue {
            *queue = match job.sealed_priority {
                Some(_) => Queue::Simulated(SimulatedQueue::new(settings).into()),
                None => Queue::Live(LiveQueue::new(settings).into()),
            };
        }

        let (id, size) = (job.id.clone(), job.size.unwrap_or(settings.service_time));
        match (queue, job.sealed_priority) {
            (Queue::Simulated(queue), Some(priority)) => {
                let truth = Truth::nominal(priority, size, settings.theta);
                queue.arrive(
                    id,
                    ledger.counts.accepted,
                    KnownJob { arrival, size, assessment, truth },
                );
            }
            (Queue::Live(queue), _) => queue.arrive(id, arrival, size, assessment),
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn hear(
        &mut self,
        event: &LiveEvent,
        time: Timestamp,
        now: Timestamp,
        emit: &mut impl Outlet,
    ) -> Result<(), Refusal> {
        let Self { settings, ledger, queue } = self;
        if let (Queue::Unused, LiveEvent::Join(_) | LiveEvent::Leave(_)) = (&queue, event) {
            *queue = Queue::Live(LiveQueue::new(settings).into());
        }
        match queue {
            Queue::Unused => Err(Refusal::UnknownJob),
            Queue::Simulated(_) => Err(Refusal::SimulatedQueue),
            Queue::Live(queue) => {
                queue.hear(event, time, &mut Surroundings { ledger, settings, now, emit })
            }
        }
    }

    pub(crate) fn advance(&mut self, now: Timestamp, emit: &mut impl Outlet) {
        let Self { settings, ledger, queue } = self;
        match queue {
            Queue::Unused => return,
            Queue::Simulated(queue) => queue.run_before(now, ledger, settings, emit),
            Queue::Live(queue) => {
                queue.run_before(now, &mut Surroundings { ledger, settings, now, emit })
            }
        }
        ledger.forget(now, settings);
    }

    /// The input ended at `end`. Simulated workers empty their queue. Live ones may yet report,
    /// so they are only given what is due.
    pub(crate) fn drain(&mut self, end: Timestamp, now: Timestamp, emit: &mut impl Outlet) {
        let Self { settings, ledger, queue } = self;
        match queue {
            Queue::Unused => {}
            Queue::Simulated(queue) => queue.run_before(Timestamp::NEVER, ledger, settings, emit),
            Queue::Live(queue) => {
                queue.run_before(
                    end + Span::MICROSECOND,
                    &mut Surroundings { ledger, settings, now: end.max(now), emit },
                );
                if queue.is_empty() {
                    queue.conclude(settings);
                }
            }
        }
    }

    /// Scores a live queue's finished jobs without waiting for the rest, which are left out.
    pub(crate) fn conclude(&mut self) {
        if let Queue::Live(queue) = &mut self.queue {
            queue.conclude(&self.settings);
        }
    }

    /// The clock must pass this for anything to happen.
    pub(crate) fn next_due(&self) -> Option<Timestamp> {
        match &self.queue {
            Queue::Unused => None,
            Queue::Simulated(queue) => queue.next_due(),
            Queue::Live(queue) => queue.next_due(),
        }
    }

    pub(crate) fn reconfigure(&mut self, settings: JobSettings, now: Timestamp) {
        match &mut self.queue {
            Queue::Unused => {}
            Queue::Simulated(queue) => queue.reconfigure(&self.settings, &settings, now),
            Queue::Live(queue) => queue.reconfigure(&self.settings, &settings, now),
        }
        self.ledger.assessor.reconfigure(&self.settings, &settings);
        self.settings = settings;
    }

    /// `None` unless the scope has had a job.
    pub(crate) fn handed_on(&self) -> Option<Assessor> {
        (self.ledger.counts.accepted > 0).then(|| self.ledger.assessor.handed_on())
    }

    pub(crate) fn irregularities(&self) -> &Irregularities {
        &self.ledger.irregularities
    }

    pub(crate) fn is_used(&self) -> bool {
        !matches!(self.queue, Queue::Unused)
    }

    /// `None` until the scope has had a job or a worker.
    pub(crate) fn status(&self) -> Option<JobStatus> {
        let (costs, [active_workers, silent_workers]) = match &self.queue {
            Queue::Unused => return None,
            Queue::Simulated(queue) => {
                (queue.hindsight.costs(), [self.settings.workers as usize, 0])
            }
            Queue::Live(queue) => (queue.costs(&self.settings), queue.workers()),
        };
        Some(JobStatus {
            served: self.settings.served,
            is_live: matches!(self.queue, Queue::Live(_)),
            active_workers,
            silent_workers,
            counts: self.ledger.counts.clone(),
            costs,
            forecast: self.ledger.assessor.forecaster.status(),
        })
    }
}
