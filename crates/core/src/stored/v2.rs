//! Brings the messages of format version 2 up to version 3.
//!
//! Version 2 knows policies by their positions, and keeps what they have learned in common.

use std::mem::take;

use prost::Message;

use super::schema::*;

const RIDE_POLICIES: [&str; 9] = [
    "calibrated",
    "empirical",
    "break_even",
    "randomized",
    "binary",
    "trust",
    "conformal",
    "adaptive",
    "fixed",
];
const BREAK_EVEN: usize = 2;
const JOB_POLICIES: [&str; 6] =
    ["calibrated", "printed_beta", "binary", "fifo", "highest_first", "triage_first"];

pub(super) fn engine(engine: &mut Engine) {
    if let Some(Config { common, scopes, warm_start: learned, .. }) = &mut engine.config {
        for ScopeSettings { rides, jobs, .. } in common.iter_mut().chain(scopes) {
            rides.iter_mut().for_each(ride_settings);
            jobs.iter_mut().for_each(job_settings);
        }
        learned.iter_mut().for_each(warm_start);
    }
    for Scope { rides, jobs, .. } in &mut engine.scopes {
        rides.iter_mut().for_each(ride_tracker);
        jobs.iter_mut().flat_map(|jobs| &mut jobs.queue).for_each(queue);
    }
}

/// Version 2 has a scope's rides and keys within it.
pub(super) fn take_parts(engine: &mut Engine) -> Vec<Part> {
    let trackers =
        (0..).zip(&mut engine.scopes).filter_map(|(scope, it)| Some((scope, it.rides.as_mut()?)));
    let part = |(scope, tracker): (u32, &mut RideTracker)| {
        let (rides, keys) = (take(&mut tracker.open_v2), take(&mut tracker.keys_v2));
        Part { scope, policies: tracker.policies.clone(), rides, keys }
    };
    trackers.map(part).collect()
}

pub(super) fn warm_start(WarmStart { rides, jobs }: &mut WarmStart) {
    for LearnedRides { settings, learner, keys, .. } in rides {
        keys.iter_mut().for_each(key_state);
        settings.iter_mut().for_each(ride_settings);
        ride_learner(learner.get_or_insert_default(), None);
    }
    jobs.iter_mut().flat_map(|jobs| &mut jobs.settings).for_each(job_settings);
}

fn ride_settings(settings: &mut RideSettings) {
    settings.served = name(&RIDE_POLICIES, settings.served_v2);
    settings.max_busy = 3_600_000_000;
}

fn job_settings(settings: &mut JobSettings) {
    settings.served = name(&JOB_POLICIES, settings.served_v2);
}

fn ride_tracker(rides: &mut RideTracker) {
    // What came from version 1 has only the first seven.
    let count = rides.scorecard.as_ref().map_or(0, |card| card.policies.len());
    rides.policies = RIDE_POLICIES.into_iter().take(count).map(String::from).collect();
    for ride in &mut rides.open_v2 {
        ride.break_even = ride.buy_times.get(BREAK_EVEN).copied().unwrap_or_default();
    }
    rides.keys_v2.iter_mut().for_each(key_state);
    ride_learner(rides.learner.get_or_insert_default(), rides.budget_v2);
}

fn key_state(key: &mut KeyState) {
    let history = KeyHistory { relative: key.history_v2.take(), ..Default::default() };
    key.past = Some(KeyPast { habits: None, history: Some(history), totals: key.totals_v2 });
}

fn ride_learner(learner: &mut RideLearner, budget: Option<Budget>) {
    let bins = || learner.by_bin_v2.iter();
    let empirical =
        Empirical { by_bin: bins().map(|it| EmpiricalBin { cheapest: it.cheapest }).collect() };
    let binary =
        Binary { labels_seen: learner.labels_seen_v2, misclassified: learner.misclassified_v2 };
    let conformal = Conformal {
        by_bin: bins().map(|it| ConformalBin { interval: it.interval }).collect(),
        log_stretch: learner.log_stretch_v2,
    };
    let adaptive = Adaptive {
        by_bin: bins()
            .map(|it| AdaptiveBin { lengths: it.lengths.clone(), wish: it.wish })
            .collect(),
        budget,
    };
    let states = [
        ("empirical", empirical.encode_to_vec()),
        ("binary", binary.encode_to_vec()),
        ("conformal", conformal.encode_to_vec()),
        ("adaptive", adaptive.encode_to_vec()),
    ];
    learner.policies =
        states.map(|(policy, state)| PolicyState { policy: policy.into(), state }).into();
}

fn queue(Queue { simulated, live }: &mut Queue) {
    if let Some(queue) = simulated {
        queue.served.iter_mut().flat_map(|it| &mut it.backlog).for_each(backlog);
        queue.shadows.iter_mut().for_each(shadows);
    }
    if let Some(queue) = live {
        queue.backlog.iter_mut().for_each(backlog);
        queue.shadows.iter_mut().flat_map(|it| &mut it.shadows).for_each(shadows);
    }
}

fn shadows(all: &mut Shadows) {
    let simulators = all.shadows.iter_mut().flat_map(|it| &mut it.simulator);
    simulators.flat_map(|it| &mut it.backlog).for_each(backlog);
}

fn backlog(backlog: &mut Backlog) {
    backlog.policy = name(&JOB_POLICIES, backlog.policy_v2);
}

/// Empty for a position that is out of range, which restoring then refuses.
fn name(names: &[&str], position: i32) -> String {
    names.get(position as usize).copied().unwrap_or_default().into()
}
