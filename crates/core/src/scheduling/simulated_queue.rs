use super::{
    JobDispatch, JobForecast, JobSettings, QueuedJob,
    backlog::Job,
    hours::WorkClock,
    ledger::{Ending, Ledger},
    outputs::Emit,
    shadows::Shadows,
    simulator::{KnownJob, Sealed, Simulator, Step},
};
use crate::{
    primitives::{Name, TimerQueue, Timestamp},
    stored::{Restored, schema, stored_as},
};

/// A queue whose jobs come with sealed priorities, for simulated workers.
#[derive(Clone, Debug)]
pub(super) struct SimulatedQueue {
    /// All the times in here are by this.
    clock: WorkClock,
    /// Jobs join the queue once the clock has passed them, so that those arriving together are
    /// ranked together.
    arriving: TimerQueue<ArrivingJob>,
    served: Simulator<Name>,
    pub(super) shadows: Shadows,
}

#[derive(Clone, Debug)]
struct ArrivingJob {
    id: Name,
    job: KnownJob,
}

impl SimulatedQueue {
    pub(super) fn new(settings: &JobSettings) -> Self {
        let served = Simulator::new(settings.served, settings.workers, settings);
        Self {
            clock: WorkClock::new(settings.hours.clone()),
            arriving: TimerQueue::default(),
            served,
            shadows: Shadows::new(settings.workers, settings),
        }
    }

    pub(super) fn arrive(&mut self, id: Name, mut job: KnownJob) {
        job.arrival = self.clock.at(job.arrival);
        self.arriving.set(job.arrival, job.forecast.number, ArrivingJob { id, job });
    }

    pub(super) fn update(
        &mut self,
        arrival: Timestamp,
        forecast: JobForecast,
        settings: &JobSettings,
    ) {
        if let Some(mut arriving) = self.arriving.cancel(self.clock.at(arrival), forecast.number) {
            arriving.job.forecast = forecast;
            return self.arriving.set(arriving.job.arrival, forecast.number, arriving);
        }
        self.served.update(&forecast, settings);
        self.shadows.update(&forecast, settings);
    }

    pub(super) fn queued<'a>(
        &'a self,
        now: Timestamp,
        settings: &'a JobSettings,
    ) -> impl Iterator<Item = QueuedJob> {
        let jobs = self.served.backlog.in_order(self.clock.at(now), settings, |tag| &tag.label);
        jobs.map(|job| QueuedJob { arrival: self.clock.real(job.arrival), ..job })
    }

    pub(super) fn run_before(
        &mut self,
        time: Timestamp,
        ledger: &mut Ledger,
        settings: &JobSettings,
        emit: &mut impl Emit,
    ) {
        let (time, clock) = (self.clock.at(time), &self.clock);
        let mut observe = |time: Timestamp, step, job: &Job<Sealed<Name>>| {
            let (id, age, time) = (&job.tag.label, time.since(job.arrival), clock.real(time));
            match step {
                Step::Dispatched { action, worker } => {
                    let worker = Name::joined(["sim-", itoa::Buffer::new().format(worker + 1)]);
                    let dispatch = JobDispatch {
                        id: id.clone(),
                        action,
                        worker,
                        probability: job.probability,
                        lease: 0,
                    };
                    ledger.dispatch(time, age, dispatch, emit);
                }
                Step::Revealed(priority) => ledger.reveal(time, id, priority, settings),
                Step::Completed(_) => {
                    ledger.settle(time, age, id, Ending::Completed, settings, emit)
                }
            }
        };
        while let Some(ArrivingJob { id, job }) = self.arriving.pop_before(time) {
            self.served.run_before(job.arrival, settings, &mut observe);
            self.served.admit(&job, id, settings);
            self.shadows.admit(&job, settings);
        }
        self.served.run_before(time, settings, &mut observe);
        self.shadows.run_before(time, settings);
    }

    pub(super) fn next_due(&self) -> Option<Timestamp> {
        let due = [self.arriving.next_due(), self.served.next_due()].into_iter().flatten().min();
        due.map(|due| self.clock.real(due))
    }

    pub(super) fn reconfigure(&mut self, old: &JobSettings, new: &JobSettings, now: Timestamp) {
        self.clock.follow(new.hours.clone(), now);
        let now = self.clock.at(now);
        self.served.reconfigure(new.served, old, new);
        self.shadows.reconfigure(old, new);
        if new.workers != old.workers {
            // With nobody at all, the jobs in hand could never be settled.
            self.served.restaff(now, new.workers.max(1));
            self.shadows.restaff(now, new.workers.max(1), old);
        }
    }
}

stored_as!(SimulatedQueue => SimulatedQueue { clock, arriving, served, shadows } first with_a_clock);
stored_as!(ArrivingJob => ArrivingJob { id, job });

fn with_a_clock(mut stored: schema::SimulatedQueue) -> Restored<schema::SimulatedQueue> {
    stored.clock.get_or_insert_default();
    Ok(stored)
}
