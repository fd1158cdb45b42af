//! Keeps score: what every policy, and OPT, would have cost on the jobs that were served.

mod batch;
mod delays;
mod load;
mod meter;
mod optimum;
mod trailing;

pub(crate) use batch::batch_regret;
pub(super) use trailing::TrailingShadows;

use self::{delays::Delays, load::Load, meter::Meter, optimum::Optimum};
use super::{
    Delay, JobForecast, JobPolicy, JobSettings,
    backlog::Job,
    policy_list::PerPolicy,
    simulator::{KnownJob, Sealed, Simulator, Step},
};
use crate::{
    primitives::{BatchTotals, Footprint, PolicyOrder, Timestamp},
    stored::{Restored, Stored, schema, stored_as},
};

/// Runs every policy, and OPT, on the same jobs. One that is not scored is given none.
#[derive(Clone, Debug)]
pub(super) struct Shadows {
    shadows: PerPolicy<Shadow>,
    optimum: Optimum,
    admitted: u64,
    batch_totals: BatchTotals<{ JobPolicy::ALL.len() }>,
    load: Load,
}

#[derive(Clone, Debug)]
struct Shadow {
    simulator: Simulator<()>,
    meter: Meter,
    delays: Delays,
}

/// In weighted seconds.
#[derive(Clone, Debug)]
pub(super) struct Costs {
    pub(super) policies: PerPolicy<f64>,
    pub(super) opt: f64,
    /// If not, `opt` is a lower bound.
    pub(super) opt_exact: bool,
    /// The jobs that these are the costs of.
    pub(super) scored: u64,
    pub(super) delays: PerPolicy<[Option<Delay>; 2]>,
    pub(super) batch_totals: BatchTotals<{ JobPolicy::ALL.len() }>,
    pub(super) load: Load,
}

#[cfg(test)]
impl Costs {
    pub(super) fn policy(&self, policy: JobPolicy) -> f64 {
        self.policies[policy as usize]
    }
}

impl Shadow {
    fn new(policy: JobPolicy, staff: u32, settings: &JobSettings) -> Self {
        let simulator = Simulator::new(policy, staff, settings);
        Self { simulator, meter: Meter::default(), delays: Delays::default() }
    }
}

impl Shadows {
    pub(super) fn new(staff: u32, settings: &JobSettings) -> Self {
        Self {
            shadows: std::array::from_fn(|at| Shadow::new(JobPolicy::ALL[at], staff, settings)),
            optimum: Optimum::new(staff),
            admitted: 0,
            batch_totals: BatchTotals::default(),
            load: Load::default(),
        }
    }

    /// Jobs must come in order of arrival.
    pub(super) fn admit(&mut self, job: &KnownJob, settings: &JobSettings) {
        self.admit_beside(job, None, settings);
    }

    /// `actual` is the meter of a live queue, which stands in for that of the served policy.
    fn admit_beside(&mut self, job: &KnownJob, actual: Option<Meter>, settings: &JobSettings) {
        self.run_before(job.arrival, settings);
        let (staff, shadows) = (self.staff(), &self.shadows);
        // While no job waits, the queue has all but forgotten its past.
        let is_lull = self.load.arrive(job.arrival, job.truth.work(), staff)
            && shadows[JobPolicy::Fifo as usize].meter.unfinished() <= staff.into();
        self.batch_totals.count(is_lull, || {
            let mut meters = shadows.each_ref().map(|shadow| shadow.meter);
            meters[settings.served as usize] = actual.unwrap_or(meters[settings.served as usize]);
            meters.map(|meter| meter.cost_at(job.arrival, settings))
        });
        for (Shadow { simulator, meter, .. }, &policy) in
            self.shadows.iter_mut().zip(JobPolicy::ALL)
        {
            if !settings.unscored().contains(policy) {
                simulator.admit(job, (), settings);
                meter.arrive(job.arrival, job.truth.priority, settings);
            }
        }
        self.optimum.admit(job, settings);
        self.admitted += 1;
    }

    pub(super) fn run_before(&mut self, time: Timestamp, settings: &JobSettings) {
        for Shadow { simulator, meter, delays } in &mut self.shadows {
            simulator.run_before(
                time,
                settings,
                &mut |time: Timestamp, step, job: &Job<Sealed<()>>| {
                    if let Step::Completed(priority) = step {
                        meter.complete(time, priority, settings);
                        delays.add(job.tag.truth, time.since(job.arrival), settings);
                    }
                },
            );
        }
        self.optimum.run_before(time, settings);
    }

    /// They must have been run up to the time of it.
    pub(super) fn update(&mut self, forecast: &JobForecast, settings: &JobSettings) {
        self.shadows.iter_mut().for_each(|shadow| shadow.simulator.update(forecast, settings));
    }

    pub(super) fn restaff(&mut self, time: Timestamp, staff: u32, settings: &JobSettings) {
        self.run_before(time, settings);
        self.load.pass(time, self.staff());
        for Shadow { simulator, .. } in &mut self.shadows {
            simulator.restaff(time, staff);
            simulator.dismiss_surplus(time);
        }
        self.optimum.restaff(time, staff);
    }

    pub(super) fn staff(&self) -> u32 {
        self.shadows[0].simulator.staff()
    }

    pub(super) fn reconfigure(&mut self, old: &JobSettings, new: &JobSettings) {
        for &policy in JobPolicy::ALL {
            let (place, fifo) = (policy as usize, JobPolicy::Fifo as usize);
            if new.unscored().contains(policy) {
                self.shadows[place] = Shadow::new(policy, self.staff(), new);
            } else if old.unscored().contains(policy) {
                self.shadows[place] = self.shadows[fifo].clone();
                self.batch_totals.equate(place, fifo);
            }
            self.shadows[place].simulator.reconfigure(policy, old, new);
        }
    }

    pub(super) fn next_due(&self) -> Option<Timestamp> {
        self.shadows.iter().filter_map(|Shadow { simulator, .. }| simulator.next_due()).min()
    }

    pub(super) fn footprint(&self, settings: &JobSettings) -> usize {
        let each = self.shadows.each_ref().map(|shadow| shadow.delays.footprint());
        48 * self.batch_totals.batches()
            + (settings.rules().shadow_bytes)(&each, each[JobPolicy::Fifo as usize])
    }

    /// A policy that is not scored has those of FIFO.
    pub(super) fn costs(&self, settings: &JobSettings) -> Costs {
        let (mut shadows, mut batch_totals) = (self.shadows.each_ref(), self.batch_totals.clone());
        for policy in settings.unscored().iter() {
            shadows[policy as usize] = shadows[JobPolicy::Fifo as usize];
            batch_totals.equate(policy as usize, JobPolicy::Fifo as usize);
        }
        Costs {
            policies: shadows.map(|shadow| shadow.meter.cost()),
            opt: self.optimum.cost(),
            opt_exact: self.optimum.is_exact(),
            scored: self.admitted,
            delays: shadows.map(|shadow| shadow.delays.status()),
            batch_totals,
            load: self.load,
        }
    }
}

stored_as!(Shadows => Shadows { shadows, optimum, admitted, batch_totals, load } first arrange_by_name);
stored_as!(Shadow => Shadow { simulator, meter, delays });

fn arrange_by_name(mut all: schema::Shadows) -> Restored<schema::Shadows> {
    fn backlog(shadow: &mut schema::Shadow) -> &mut schema::Backlog {
        shadow.simulator.get_or_insert_default().backlog.get_or_insert_default()
    }
    let stored = all.shadows.iter_mut().map(|it| JobPolicy::restore(backlog(it).policy.clone()));
    let stored = stored.collect::<Restored<Vec<_>>>()?;
    let order = PolicyOrder::new(&stored, JobPolicy::ALL, JobPolicy::Fifo)?;
    order.arrange(&mut all.shadows)?;
    for batch in all.batch_totals.iter_mut().flat_map(|it| &mut it.batch_ends) {
        order.arrange(&mut batch.totals)?;
    }
    // A new policy ranks only the jobs that come from now on.
    let shadows = all.shadows.iter_mut().map(backlog).zip(JobPolicy::ALL);
    for (backlog, policy) in shadows.filter(|(_, policy)| !stored.contains(policy)) {
        (backlog.policy, backlog.era) = (policy.store(), backlog.era.saturating_add(1));
    }
    Ok(all)
}
