//! The paper's identities and bounds, and OPT, checked against the queue as built.

use std::collections::HashMap;

use crate::{
    primitives::{Probability, Span, Timestamp},
    scheduling::{
        Action, Beta, JobForecast, JobPolicy, JobSettings, Priority,
        backlog::Job,
        shadows::{Costs, Shadows},
        simulator::{KnownJob, Sealed, Simulator, Step, Truth},
    },
};

fn settings(theta: f64, high_weight: f64, low_weight: f64) -> JobSettings {
    JobSettings { theta, high_weight, low_weight, ..JobSettings::default() }
}

fn random_settings(random: &mut fastrand::Rng) -> JobSettings {
    let low_weight = 0.1 + random.f64();
    settings(
        f64::from(random.u8(1..=7)) / 10.0,
        low_weight * (1.2 + 9.0 * random.f64()),
        low_weight,
    )
}

fn job(arrival: i64, size: i64, p: f64, is_high: bool, settings: &JobSettings) -> KnownJob {
    let (p, size) = (Probability::clamped(p), Span::from_seconds(size));
    let priority = if is_high { Priority::High } else { Priority::Low };
    KnownJob {
        arrival: Timestamp::from_seconds(arrival),
        size,
        forecast: JobForecast {
            number: 0,
            filed: None,
            score: p,
            probability: p,
            binary_guess: Priority::Low,
            binary_probability: p,
        },
        truth: Truth::nominal(priority, size, settings.theta),
    }
}

fn is_high(job: &KnownJob) -> bool {
    job.truth.priority == Priority::High
}

fn costs(jobs: &[KnownJob], settings: &JobSettings) -> Costs {
    let mut shadows = Shadows::new(settings.workers, settings);
    jobs.iter().for_each(|job| shadows.admit(job, settings));
    shadows.run_before(Timestamp::MAX, settings);
    shadows.costs(settings)
}

/// What a worker is told to do with which job of a batch.
fn dispatches(
    policy: JobPolicy,
    jobs: &[KnownJob],
    settings: &JobSettings,
) -> Vec<(Action, usize)> {
    let (mut simulator, mut told) = (Simulator::new(policy, 1, settings), Vec::new());
    for (number, job) in jobs.iter().enumerate() {
        simulator.admit(job, number, settings);
    }
    simulator.run_before(Timestamp::MAX, settings, &mut |_, step, job: &Job<Sealed<usize>>| {
        if let Step::Dispatched { action, .. } = step {
            told.push((action, job.tag.label));
        }
    });
    told
}

/// The paper's L, M and N for a batch, in the order in which the queue really opened it.
fn inversions(jobs: &[KnownJob], settings: &JobSettings) -> [f64; 3] {
    let opened: Vec<_> = (dispatches(JobPolicy::Calibrated, jobs, settings).into_iter())
        .filter_map(|(action, number)| (action == Action::Start).then_some(&jobs[number]))
        .collect();
    let above = |job: &KnownJob| job.forecast.probability.get() > settings.threshold(settings.beta);
    let [mut l, mut m, mut n] = [0.0; 3];
    for (position, first) in opened.iter().enumerate().filter(|(_, job)| !is_high(job)) {
        for second in &opened[position + 1..] {
            match (above(first) && above(second), is_high(second)) {
                (true, true) => l += 1.0,
                (true, false) => m += 1.0,
                (false, true) => n += 1.0,
                (false, false) => {}
            }
        }
    }
    [l, m, n]
}

#[test]
fn beta_gives_the_test_vectors() {
    let settings = settings(0.3, 9.0, 1.0);
    assert!((settings.threshold(Beta::Optimal) - 0.053_571).abs() < 1e-6);
    assert!((settings.threshold(Beta::Printed) - 0.482_143).abs() < 1e-6);
}

#[test]
fn the_threshold_rule_opens_likely_jobs_then_finishes_the_oldest_stored() {
    use Action::{Continue, Preempt, Resume, Start};
    let settings = JobSettings { beta: Beta::Fixed(0.25), ..settings(0.3, 9.0, 1.0) };
    let jobs = [(0.25, false), (0.9, false), (0.5, false), (0.7, true)]
        .map(|(p, is_high)| job(0, 1, p, is_high, &settings));
    let expected = [
        [(Start, 1), (Preempt, 1)],
        [(Start, 3), (Continue, 3)],
        [(Start, 2), (Preempt, 2)],
        // The last job's probability only equals β.
        [(Resume, 1), (Resume, 2)],
        [(Start, 0), (Continue, 0)],
    ];
    assert_eq!(dispatches(JobPolicy::Calibrated, &jobs, &settings), expected.concat());

    let in_order: Vec<_> =
        (0..4).flat_map(|number| [(Start, number), (Continue, number)]).collect();
    assert_eq!(dispatches(JobPolicy::Fifo, &jobs, &settings), in_order);
}

#[test]
fn ties_go_to_the_higher_score_then_the_earlier_job_but_binary_ignores_scores() {
    let settings = settings(0.3, 9.0, 1.0);
    let jobs = [0.2, 0.6, 0.6].map(|score| {
        let mut job = job(0, 1, 0.5, true, &settings);
        job.forecast.score = Probability::clamped(score);
        job
    });
    let order = |policy| -> Vec<_> {
        dispatches(policy, &jobs, &settings).iter().step_by(2).map(|&(_, number)| number).collect()
    };
    assert_eq!(order(JobPolicy::Calibrated), [1, 2, 0]);
    assert_eq!(order(JobPolicy::Binary), [0, 1, 2]);
}

#[test]
fn equation_3_gives_the_regret_of_a_batch_exactly() {
    let mut random = fastrand::Rng::with_seed(1);
    for beta in [Beta::Optimal, Beta::Printed, Beta::Fixed(0.5)].repeat(200) {
        let settings = JobSettings { beta, ..random_settings(&mut random) };
        let jobs: Vec<_> = (0..random.usize(1..30))
            .map(|_| job(0, 1, random.f64(), random.bool(), &settings))
            .collect();
        let [l, m, n] = inversions(&jobs, &settings);
        let JobSettings { theta, high_weight, low_weight, .. } = settings;
        let regret =
            theta * high_weight * l + theta * low_weight * m + (high_weight - low_weight) * n;
        let costs = costs(&jobs, &settings);
        assert!((costs.policy(JobPolicy::Calibrated) - costs.opt - regret).abs() < 1e-6);
    }
}

#[test]
fn theorem_4_3_bounds_the_expected_inversions_per_pair() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..100 {
        let beta = 0.1 + 0.8 * random.f64();
        let settings = JobSettings { beta: Beta::Fixed(beta), ..random_settings(&mut random) };
        // A calibrated predictor with six equally likely values, so that expectations are exact.
        let values: [f64; 6] = std::array::from_fn(|_| random.f64());
        let kinds =
            values.into_iter().flat_map(|p| [(p, true, p / 6.0), (p, false, (1.0 - p) / 6.0)]);

        let mut expected = [0.0; 3];
        for (first, second) in itertools::iproduct!(kinds.clone(), kinds.clone()) {
            let pair = [first, second].map(|(p, is_high, _)| job(0, 1, p, is_high, &settings));
            for (sum, count) in expected.iter_mut().zip(inversions(&pair, &settings)) {
                *sum += count * first.2 * second.2;
            }
        }

        let moment = |above: bool, power: i32| -> f64 {
            values.iter().filter(|&&p| (p > beta) == above).map(|p| p.powi(power) / 6.0).sum()
        };
        let kappa = |above| moment(above, 0) * moment(above, 2) - moment(above, 1).powi(2);
        let rho = moment(true, 1) + moment(false, 1);
        let epsilon_0 = (moment(true, 0) - moment(true, 1)) / (1.0 - rho);
        let epsilon_1 = moment(false, 1) / rho;
        let [l, m, n] = expected;
        assert!(l <= rho * (1.0 - rho) * epsilon_0 * (1.0 - epsilon_1) - kappa(true) + 1e-12);
        assert!((m - ((1.0 - rho) * epsilon_0).powi(2)).abs() < 1e-12);
        assert!(n <= rho * (1.0 - rho) * (1.0 + epsilon_0) * epsilon_1 - kappa(false) + 1e-12);
    }
}

/// The least cost of any schedule, trying every set of jobs in every second.
fn exhaustive_optimum(jobs: &[KnownJob], settings: &JobSettings) -> f64 {
    type State = (i64, Vec<i64>);
    fn search(
        state: State,
        jobs: &[KnownJob],
        settings: &JobSettings,
        seen: &mut HashMap<State, f64>,
    ) -> f64 {
        let (second, remaining) = &state;
        if remaining.iter().all(|&work| work == 0) {
            return 0.0;
        }
        if let Some(&cost) = seen.get(&state) {
            return cost;
        }
        let present: Vec<_> = (0..jobs.len())
            .filter(|&job| {
                remaining[job] > 0 && jobs[job].arrival <= Timestamp::from_seconds(*second)
            })
            .collect();
        let holding: f64 =
            present.iter().map(|&job| settings.weight(jobs[job].truth.priority)).sum();
        let busy = present.len().min(settings.workers as usize);
        let futures = itertools::Itertools::combinations(present.into_iter(), busy).map(|chosen| {
            let mut remaining = remaining.clone();
            chosen.into_iter().for_each(|job| remaining[job] -= 1);
            search((second + 1, remaining), jobs, settings, seen)
        });
        let cost = holding + futures.fold(f64::INFINITY, f64::min);
        seen.insert(state, cost);
        cost
    }
    let sizes = jobs.iter().map(|job| job.size.as_secs_f64() as i64).collect();
    search((0, sizes), jobs, settings, &mut HashMap::new())
}

fn random_arrivals(
    random: &mut fastrand::Rng,
    sizes: std::ops::RangeInclusive<i64>,
    settings: &JobSettings,
) -> Vec<KnownJob> {
    let last_arrival = random.i64(0..=3 * sizes.end());
    let mut jobs: Vec<_> = (0..random.usize(1..=5))
        .map(|_| {
            let (arrival, size) = (random.i64(0..=last_arrival), random.i64(sizes.clone()));
            job(arrival, size, random.f64(), random.bool(), settings)
        })
        .collect();
    jobs.sort_by_key(|job| job.arrival);
    jobs
}

#[test]
fn opt_equals_exhaustive_search_and_no_policy_beats_it() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..1_500 {
        let settings = random_settings(&mut random);
        let size = random.i64(1..=5);
        let jobs = random_arrivals(&mut random, size..=size, &settings);
        let costs = costs(&jobs, &settings);
        assert!(costs.opt_exact);
        assert!((costs.opt - exhaustive_optimum(&jobs, &settings)).abs() < 1e-9, "{jobs:?}");
        assert!(costs.policies.iter().all(|&cost| cost >= costs.opt - 1e-9));
    }
}

#[test]
fn the_lower_bound_never_exceeds_the_exhaustive_optimum() {
    let mut random = fastrand::Rng::with_seed(4);
    let (mut bounds, mut optima) = (0.0, 0.0);
    for workers in [1, 2, 3].repeat(400) {
        let settings = JobSettings { workers, ..random_settings(&mut random) };
        let jobs = random_arrivals(&mut random, 1..=4, &settings);
        let (costs, optimum) = (costs(&jobs, &settings), exhaustive_optimum(&jobs, &settings));
        assert!(costs.opt <= optimum + 1e-9, "{workers} workers: {jobs:?}");
        assert!(costs.policies.iter().all(|&cost| cost >= costs.opt - 1e-9));
        assert!(workers == 1 || !costs.opt_exact);
        bounds += costs.opt;
        optima += optimum;
    }
    assert!(bounds > 0.9 * optima, "a bound this loose would tell users nothing");
}

/// The least expected cost of a batch of unit jobs under any policy that cannot see the future.
/// `unopened` is a bit set of jobs, and `stored` counts the revealed ones by priority.
fn best_expected_cost(p: &[f64], unopened: u32, stored: [u8; 2], settings: &JobSettings) -> f64 {
    let JobSettings { theta, high_weight, low_weight, .. } = *settings;
    let waiting = (0..p.len()).filter(|job| unopened & 1 << job != 0);
    let rate = f64::from(stored[0]) * low_weight
        + f64::from(stored[1]) * high_weight
        + waiting
            .clone()
            .map(|job| p[job] * high_weight + (1.0 - p[job]) * low_weight)
            .sum::<f64>();
    let with = |unopened, priority: usize, change: i8| {
        let mut stored = stored;
        stored[priority] = stored[priority].wrapping_add_signed(change);
        best_expected_cost(p, unopened, stored, settings)
    };
    let open = waiting.map(|job| {
        let rest = unopened & !(1 << job);
        theta * rate + p[job] * with(rest, 1, 1) + (1.0 - p[job]) * with(rest, 0, 1)
    });
    let finish = (0..2).filter(|&priority| stored[priority] > 0);
    let finish = finish.map(|priority| (1.0 - theta) * rate + with(unopened, priority, -1));
    open.chain(finish).reduce(f64::min).unwrap_or(0.0)
}

#[test]
fn the_optimal_beta_equals_a_dynamic_program_and_the_printed_one_does_not() {
    let mut random = fastrand::Rng::with_seed(5);
    let mut printed_is_worse = 0;
    for _ in 0..100 {
        let settings = random_settings(&mut random);
        let p: [f64; 4] = std::array::from_fn(|_| random.f64());
        let mut expected = [0.0; 2];
        for highs in 0..1 << p.len() {
            let jobs: Vec<_> =
                (0..p.len()).map(|n| job(0, 1, p[n], highs & 1 << n != 0, &settings)).collect();
            let chance: f64 =
                jobs.iter().zip(p).map(|(job, p)| if is_high(job) { p } else { 1.0 - p }).product();
            let costs = costs(&jobs, &settings);
            expected[0] += chance * costs.policy(JobPolicy::Calibrated);
            expected[1] += chance * costs.policy(JobPolicy::PrintedBeta);
        }
        let best = best_expected_cost(&p, 0b1111, [0, 0], &settings);
        assert!((expected[0] - best).abs() < 1e-9, "{p:?}");
        printed_is_worse += u32::from(expected[1] > best + 1e-9);
    }
    assert!(printed_is_worse > 50);
}
