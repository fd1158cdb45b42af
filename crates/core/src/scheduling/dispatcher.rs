use super::{
    Arrival, JobCosts, JobLearner, JobSettings, JobStatus, LiveEvent, OpenJobs, Priority,
    QueuedJob, Update,
    ledger::Ledger,
    live_queue::{Context, LiveQueue},
    outputs::Emit,
    simulated_queue::SimulatedQueue,
    simulator::{KnownJob, Truth},
};
use crate::{
    primitives::{Footprint, Irregularities, MemoryPressure, Refusal, Span, Timestamp},
    stored::{Field, Restored, Stored, schema, stored_as},
};

/// One scope's jobs.
#[derive(Clone, Debug)]
pub(crate) struct Dispatcher {
    pub(crate) settings: JobSettings,
    ledger: Ledger,
    queue: Queue,
    /// When what it says now can first be read, if its host has a clock. It is set before each step.
    pub(crate) wall: Option<Timestamp>,
}

/// The scope's first job or worker settles which it is.
#[derive(Clone, Debug)]
enum Queue {
    Unused,
    Simulated(Box<SimulatedQueue>),
    Live(Box<LiveQueue>),
}

impl Dispatcher {
    pub(crate) fn new(settings: JobSettings, learner: JobLearner) -> Self {
        Self { settings, ledger: Ledger::new(learner), queue: Queue::Unused, wall: None }
    }

    /// `now` is the scope's clock, which a late job is behind.
    pub(crate) fn arrive(
        &mut self,
        job: &Arrival,
        time: Timestamp,
        now: Timestamp,
    ) -> Result<(), Refusal> {
        let Self { settings, ledger, queue, .. } = self;
        match (&queue, job.sealed_priority) {
            (Queue::Live(_), Some(_)) => return Err(Refusal::LiveQueue),
            (Queue::Simulated(_), None) => return Err(Refusal::SimulatedQueue),
            (Queue::Unused, Some(_)) if settings.workers == 0 => return Err(Refusal::LiveQueue),
            _ => {}
        }
        let (arrival, forecast) = ledger.accept(job, time, now, settings)?;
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
                queue.arrive(id, KnownJob { arrival, size, forecast, truth });
            }
            (Queue::Live(queue), _) => queue.arrive(id, arrival, size, forecast),
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn update(&mut self, update: &Update, now: Timestamp) -> Result<(), Refusal> {
        let (arrival, forecast) = self.ledger.update(update, &self.settings)?;
        match &mut self.queue {
            Queue::Unused => {}
            Queue::Simulated(queue) => queue.update(arrival, forecast, &self.settings),
            Queue::Live(queue) => queue.update(&update.id, forecast, now, &self.settings),
        }
        Ok(())
    }

    /// After an outage, in which no worker could read an instruction or be heard.
    pub(crate) fn renew_leases(&mut self, now: Timestamp, wall: Timestamp) {
        if let Queue::Live(queue) = &mut self.queue {
            queue.renew_leases(now, wall, &self.settings);
        }
    }

    pub(crate) fn has_leases(&self) -> bool {
        matches!(&self.queue, Queue::Live(queue) if !queue.is_empty())
    }

    pub(crate) fn hear(
        &mut self,
        event: &LiveEvent,
        time: Timestamp,
        now: Timestamp,
        emit: &mut impl Emit,
    ) -> Result<(), Refusal> {
        let Self { settings, ledger, queue, wall } = self;
        if let (Queue::Unused, LiveEvent::Join(_) | LiveEvent::Leave(_)) = (&queue, event) {
            *queue = Queue::Live(LiveQueue::new(settings).into());
        }
        match queue {
            Queue::Unused => Err(Refusal::UnknownJob),
            Queue::Simulated(_) => Err(Refusal::SimulatedQueue),
            Queue::Live(queue) => {
                queue.hear(event, time, &mut Context { ledger, settings, now, wall: *wall, emit })
            }
        }
    }

    pub(crate) fn advance(&mut self, now: Timestamp, emit: &mut impl Emit) {
        let Self { settings, ledger, queue, wall } = self;
        match queue {
            Queue::Unused => return,
            Queue::Simulated(queue) => queue.run_before(now, ledger, settings, emit),
            Queue::Live(queue) => {
                queue.run_before(now, &mut Context { ledger, settings, now, wall: *wall, emit })
            }
        }
        ledger.forget(now, settings);
    }

    /// The input ended at `end`. Simulated workers empty their queue. Live ones may yet report,
    /// so they are only given what is due.
    pub(crate) fn drain(&mut self, end: Timestamp, now: Timestamp, emit: &mut impl Emit) {
        let Self { settings, ledger, queue, wall } = self;
        match queue {
            Queue::Unused => {}
            Queue::Simulated(queue) => queue.run_before(Timestamp::MAX, ledger, settings, emit),
            Queue::Live(queue) => {
                queue.run_before(
                    end + Span::MICROSECOND,
                    &mut Context { ledger, settings, now: end.max(now), wall: *wall, emit },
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
            queue.finish(&self.settings);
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
        self.ledger.learner.reconfigure(&self.settings, &settings);
        self.settings = settings;
    }

    /// Gives a restored dispatcher the settings that it had.
    pub(crate) fn attach(&mut self, settings: JobSettings) {
        self.settings = settings;
        self.ledger.recount();
    }

    pub(crate) fn set_pressure(&mut self, pressure: MemoryPressure) {
        self.ledger.learner.forecaster.pressure = pressure;
    }

    /// Whether `event` is a report on a job that is in hand, and is timed within its lease.
    pub(crate) fn expects(&self, event: &LiveEvent, time: Timestamp) -> bool {
        matches!(&self.queue, Queue::Live(queue) if queue.expects(event, time))
    }

    /// `None` unless the scope has had a job.
    pub(crate) fn for_warm_start(&self) -> Option<JobLearner> {
        (self.ledger.counts.accepted > 0).then(|| self.ledger.learner.for_warm_start())
    }

    pub(crate) fn blind_scores(&self) -> u64 {
        self.ledger.learner.forecaster.blind_scores()
    }

    pub(crate) fn irregularities(&self) -> &Irregularities {
        &self.ledger.irregularities
    }

    pub(crate) fn is_used(&self) -> bool {
        !matches!(self.queue, Queue::Unused)
    }

    /// Whether it has no job, and no worker who would be forgotten with it.
    pub(crate) fn is_idle(&self) -> bool {
        let has_workers =
            matches!(&self.queue, Queue::Live(queue) if queue.workers()[0] > self.settings.workers);
        !has_workers
            && self.next_due().is_none()
            && self.ledger.counts.depth.iter().all(|&jobs| jobs == 0)
    }

    pub(crate) fn queued(&self, now: Timestamp) -> Box<dyn Iterator<Item = QueuedJob> + '_> {
        match &self.queue {
            Queue::Unused => Box::new(std::iter::empty()),
            Queue::Simulated(queue) => Box::new(queue.queued(now, &self.settings)),
            Queue::Live(queue) => Box::new(queue.backlog.in_order(now, &self.settings, |id| id)),
        }
    }

    /// `None` until the scope has had a job or a worker.
    pub(crate) fn status(&self) -> Option<JobStatus> {
        let (costs, [active_workers, silent_workers]) = match &self.queue {
            Queue::Unused => return None,
            Queue::Simulated(queue) => {
                (queue.shadows.costs(&self.settings), [self.settings.workers, 0])
            }
            Queue::Live(queue) => (queue.costs(&self.settings), queue.workers()),
        };
        let counts = &self.ledger.counts;
        let [waiting, running, stored, finishing] = counts.depth;
        Some(JobStatus {
            served: self.settings.served,
            unscored: self.settings.unscored(),
            is_live: matches!(self.queue, Queue::Live(_)),
            active_workers,
            silent_workers,
            open: OpenJobs { waiting, running, stored, finishing },
            completed: counts.completed,
            cancelled: counts.cancelled,
            preemptions: counts.preemptions,
            served_cost: counts.served_cost,
            scored: costs.scored,
            opt_cost: costs.opt,
            opt_exact: costs.opt_exact,
            load: costs.load.share(),
            is_overloaded: costs.load.is_excessive(),
            mean_work: costs.load.mean_work(),
            max_wait: self.settings.max_wait.map(Into::into),
            sla: [Priority::Low, Priority::High].map(|it| self.settings.sla(it).map(Into::into)),
            in_working_time: self.settings.hours.is_some()
                && matches!(self.queue, Queue::Simulated(_)),
            policies: std::array::from_fn(|policy| JobCosts {
                cost: costs.policies[policy],
                delays: costs.delays[policy],
            }),
            batch_totals: costs.batch_totals,
            revealed: counts.revealed,
            waited: counts.waited,
            forecast: self.ledger.learner.forecaster.status(&self.settings.forecast),
        })
    }
}

impl Footprint for Dispatcher {
    fn footprint(&self) -> usize {
        let (workers, shadows) = match &self.queue {
            Queue::Unused => return 0,
            Queue::Simulated(queue) => {
                (self.settings.workers, queue.shadows.footprint(&self.settings))
            }
            Queue::Live(queue) => {
                (queue.workers().iter().sum(), queue.shadows.footprint(&self.settings))
            }
        };
        11_000 + self.ledger.footprint() + shadows + 400 * workers as usize
    }
}

stored_as!(Dispatcher => Dispatcher { ledger, queue } unstored { settings, wall });

impl Stored for Queue {
    type As = schema::Queue;

    fn store(&self) -> schema::Queue {
        match self {
            Self::Unused => schema::Queue::default(),
            Self::Simulated(queue) => schema::Queue { simulated: queue.to_field(), live: None },
            Self::Live(queue) => schema::Queue { simulated: None, live: queue.to_field() },
        }
    }

    fn restore(queue: schema::Queue) -> Restored<Self> {
        match (queue.simulated, queue.live) {
            (Some(simulated), _) => Stored::restore(simulated).map(Self::Simulated),
            (None, Some(live)) => Stored::restore(live).map(Self::Live),
            (None, None) => Ok(Self::Unused),
        }
    }
}
