use crate::{
    primitives::Timestamp,
    scheduling::{
        JobForecast, JobPolicy, JobSettings, Priority,
        simulator::{KnownJob, Simulator, Step, Truth},
    },
};

/// What `policy` costs beyond OPT on jobs that all arrive at once, for one worker.
pub(crate) fn batch_regret(
    policy: JobPolicy,
    jobs: &[(JobForecast, Priority)],
    settings: &JobSettings,
) -> f64 {
    let (arrival, size) = (Timestamp::from_seconds(0), settings.service_time);
    let mut simulator = Simulator::new(policy, 1, settings);
    for &(forecast, priority) in jobs {
        let truth = Truth::nominal(priority, size, settings.theta);
        simulator.admit(&KnownJob { arrival, size, forecast, truth }, (), settings);
    }
    let mut cost = 0.0;
    simulator.run_before(Timestamp::MAX, settings, &mut |time, step, _: &_| {
        if let Step::Completed(priority) = step {
            cost += settings.weight(priority) * time.since(arrival).as_secs_f64();
        }
    });

    // OPT puts the high jobs first.
    let completions = |count: usize| (count * (count + 1) / 2) as f64 * size.as_secs_f64();
    let highs = completions(jobs.iter().filter(|job| job.1 == Priority::High).count());
    cost - settings.high_weight * highs - settings.low_weight * (completions(jobs.len()) - highs)
}
