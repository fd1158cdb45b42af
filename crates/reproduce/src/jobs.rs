use anyhow::ensure;
use calibrant_core::{
    Config, Event, JobPolicy, Priority, Probability, Settings,
    offline::{BatchJob, Histogram, batch_regret},
};
use fastrand::Rng;
use itertools::{Itertools, iproduct};

use super::{
    classifiers::Family,
    statistics::{Estimate, balanced, split},
};

const BATCH: usize = 100;
/// Each split has a model and test rows of its own, so the bands take in their luck as well.
const SPLITS: usize = 12;
const BATCHES_PER_SPLIT: usize = 40;
const LOW_WEIGHT: f64 = 0.1;

/// One policy under one setting.
pub struct JobPoint {
    pub theta: f64,
    pub beta: &'static str,
    pub weight_ratio: f64,
    pub policy: JobPolicy,
    pub regret_per_job: Estimate,
}

type Batch = Vec<BatchJob>;

pub fn job_experiments(jobs: &[(Event, Priority)], seed: u64) -> anyhow::Result<Vec<JobPoint>> {
    let mut random = Rng::with_seed(seed);
    let splits: Vec<_> = (0..SPLITS).map(|_| batches(jobs, &mut random)).try_collect()?;
    let grid = iproduct!(
        [0.1, 0.3, 0.5],
        ["printed", "optimal"],
        [JobPolicy::Calibrated, JobPolicy::Binary],
        (2..=9).map(f64::from)
    );
    let points = grid.map(|(theta, beta, policy, weight_ratio)| {
        let weights = Settings::new().high_weight(weight_ratio * LOW_WEIGHT).low_weight(LOW_WEIGHT);
        let config = Config::new(&weights.theta(theta).set("beta", beta).set("service_time", 1))?;
        let settings = config.settings_for("");
        let mean_regret = |batches: &Vec<Batch>| {
            batches.iter().map(|batch| batch_regret(policy, batch, settings)).sum::<f64>()
                / (BATCHES_PER_SPLIT * BATCH) as f64
        };
        Ok(JobPoint {
            theta,
            beta,
            weight_ratio,
            policy,
            regret_per_job: Estimate::of(splits.iter().map(mean_regret)),
        })
    });
    points.collect()
}

/// Balances the classes, splits, trains, calibrates, and draws batches from the test rows.
fn batches(jobs: &[(Event, Priority)], random: &mut Rng) -> anyhow::Result<Vec<Batch>> {
    let rows = balanced(
        jobs.iter().map(|(event, priority)| (event, *priority == Priority::High)),
        |row| row.1,
        random,
    );
    let [training, held_out, test] = split(&rows);
    ensure!(
        test.len() >= BATCH,
        "there are {} jobs of the rarer priority, and the experiments need 250",
        rows.len() / 2
    );
    let asked = held_out.iter().chain(test);
    let scores =
        Family::Logistic.scores(training, &asked.clone().map(|row| row.0).collect_vec())?;
    // A score that came with the job is what is being studied.
    let scored = asked
        .zip(scores)
        .map(|(&(event, is_high), score)| (event.score().unwrap_or(score), is_high))
        .collect_vec();
    let (held_out, test) = scored.split_at(held_out.len());

    let bins = Histogram::fit(held_out.iter().copied());
    let frequency_beside = |is_above: bool| {
        let side = held_out.iter().filter(|row| (row.0 > Probability::EVEN) == is_above);
        let frequency = side.clone().filter(|row| row.1).count() as f64 / side.count() as f64;
        Probability::new(frequency).unwrap_or(Probability::EVEN)
    };
    let sides = [false, true].map(frequency_beside);
    let priority = |is_high| if is_high { Priority::High } else { Priority::Low };
    let assessed = |&(score, is_high): &(Probability, bool)| {
        let guess = score > Probability::EVEN;
        let binary = (priority(guess), sides[usize::from(guess)]);
        BatchJob::new(score, bins.calibrate(score).0, binary, priority(is_high))
    };
    let batch = |_| (0..BATCH).map(|_| assessed(&test[random.usize(..test.len())])).collect();
    Ok((0..BATCHES_PER_SPLIT).map(batch).collect())
}
