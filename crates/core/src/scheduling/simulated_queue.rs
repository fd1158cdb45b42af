use super::{
    JobDispatch, JobSettings,
    backlog::Job,
    ledger::{Ending, Ledger},
    outputs::Emit,
    shadows::Shadows,
    simulator::{KnownJob, Sealed, Simulator, Step},
};
use crate::{
    primitives::{Name, TimerQueue, Timestamp},
    stored::stored_as,
};

/// A queue whose jobs come with sealed priorities, for simulated workers.
#[derive(Clone, Debug)]
pub(super) struct SimulatedQueue {
    /// Jobs join the queue once the clock has passed them, so that those arriving together are
    /// ranked together.
    arriving: TimerQueue<ArrivingJob>,
    pub(super) served: Simulator<Name>,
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
            arriving: TimerQueue::default(),
            served,
            shadows: Shadows::new(settings.workers, settings),
        }
    }

    pub(super) fn arrive(&mut self, id: Name, number: u64, job: KnownJob) {
        self.arriving.set(job.arrival, number, ArrivingJob { id, job });
    }

    pub(super) fn run_before(
        &mut self,
        time: Timestamp,
        ledger: &mut Ledger,
        settings: &JobSettings,
        emit: &mut impl Emit,
    ) {
        let mut observe = |time, step, job: &Job<Sealed<Name>>| {
            let id = &job.tag.label;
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
                    ledger.dispatch(time, dispatch, emit);
                }
                Step::Revealed(priority) => ledger.reveal(time, id, priority, settings),
                Step::Completed(_) => ledger.settle(time, id, Ending::Completed, settings, emit),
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
        [self.arriving.next_due(), self.served.next_due()].into_iter().flatten().min()
    }

    pub(super) fn reconfigure(&mut self, old: &JobSettings, new: &JobSettings, now: Timestamp) {
        self.served.reconfigure(new.served, old, new);
        self.shadows.reconfigure(old, new);
        if new.workers != old.workers {
            // With nobody at all, the jobs in hand could never be settled.
            self.served.restaff(now, new.workers.max(1));
            self.shadows.restaff(now, new.workers.max(1), old);
        }
    }
}

stored_as!(SimulatedQueue => SimulatedQueue { arriving, served, shadows });
stored_as!(ArrivingJob => ArrivingJob { id, job });
