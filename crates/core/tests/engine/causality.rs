//! No decision uses the future.

use calibrant_core::{Action, Output, OutputKind, Priority};
use fastrand::Rng;

use crate::stream::{self, Job, Ride, at, engine, events, run};

const RIDE_POLICIES: [&str; 8] = [
    "adaptive",
    "calibrated",
    "empirical",
    "break_even",
    "randomized",
    "binary",
    "trust",
    "conformal",
];
const JOB_POLICIES: [&str; 6] =
    ["calibrated", "printed_beta", "binary", "fifo", "highest_first", "triage_first"];

fn outputs(policy: &str, rides: &[Ride], jobs: &[Job]) -> Vec<Output> {
    let mut events = events(rides, jobs);
    events.push(calibrant_core::Event::settle(at(0)));
    run(&mut engine(&format!("policy = '{policy}'")), &events)
}

fn decisions(outputs: &[Output]) -> impl Iterator<Item = &Output> {
    outputs.iter().filter(|output| matches!(output.kind, OutputKind::RideDecision(_)))
}

#[test]
fn changing_the_future_never_changes_an_earlier_ride_decision() {
    for (seed, policy) in (0..).zip(RIDE_POLICIES.repeat(2)) {
        let random = &mut Rng::with_seed(seed);
        let rides = stream::rides(random, 3_000);
        let now = rides[random.usize(1_500..2_500)].start;
        let mut altered = rides.clone();
        for ride in altered.iter_mut().filter(|ride| ride.start + ride.duration > now) {
            ride.duration = (now - ride.start).max(0) + random.i64(1..900);
        }

        let (first, second) = (outputs(policy, &rides, &[]), outputs(policy, &altered, &[]));
        let so_far = |output: &&Output| output.time <= at(now);
        assert!(
            decisions(&first).take_while(so_far).eq(decisions(&second).take_while(so_far)),
            "{policy}"
        );
        assert!(decisions(&first).ne(decisions(&second)), "later decisions should have noticed");
    }
}

#[test]
fn short_rides_ending_first_do_not_skew_the_probabilities() {
    // Half of these are long, but every end that is seen in the first hour is of a short one.
    let random = &mut Rng::with_seed(1);
    let ride = |start| Ride { start, duration: if random.bool() { 10 } else { 5_000 }, station: 0 };
    let outputs = outputs("calibrated", &(0..3_000).map(ride).collect::<Vec<_>>(), &[]);
    let probabilities = outputs.iter().filter_map(|output| match &output.kind {
        OutputKind::RideDecision(decision) => Some(decision.probability.get()),
        _ => None,
    });
    let mean = probabilities.sum::<f64>() / 3_000.0;
    assert!((mean - 0.5).abs() < 0.05, "{mean}");
}

#[test]
fn the_served_policy_learns_to_buy_early_only_where_rides_are_long() {
    let rides = stream::rides(&mut Rng::with_seed(1), 8_000);
    for policy in ["calibrated", "empirical", "binary", "trust"] {
        let outputs = outputs(policy, &rides, &[]);
        for (ride, output) in rides.iter().zip(decisions(&outputs)).skip(7_000) {
            let OutputKind::RideDecision(decision) = &output.kind else { unreachable!() };
            let seconds = decision.buy_after.as_secs();
            match ride.station {
                0 => assert!(seconds >= 390, "{decision:?}"),
                3 => assert!((120..=330).contains(&seconds), "{decision:?}"),
                _ => {}
            }
        }
    }
}

#[test]
fn a_sealed_priority_changes_nothing_until_it_is_revealed() {
    for (seed, policy) in (0..).zip(JOB_POLICIES.repeat(5)) {
        let random = &mut Rng::with_seed(seed);
        let jobs = stream::jobs(random, 600);
        let first = outputs(policy, &[], &jobs);

        // A reveal shows as the dispatch that follows it.
        let mut revealed =
            first.iter().enumerate().filter_map(|(position, output)| match &output.kind {
                OutputKind::JobDispatch(job)
                    if matches!(job.action, Action::Continue | Action::Preempt) =>
                {
                    Some((position, job.id[1..].parse::<usize>().unwrap()))
                }
                _ => None,
            });
        let known: Vec<_> =
            revealed.by_ref().take(random.usize(100..500)).map(|(_, job)| job).collect();
        let (next_reveal, _) = revealed.next().unwrap();

        let mut flipped = jobs.clone();
        for (_, job) in flipped.iter_mut().enumerate().filter(|(number, _)| !known.contains(number))
        {
            job.priority =
                if job.priority == Priority::High { Priority::Low } else { Priority::High };
        }
        let second = outputs(policy, &[], &flipped);
        assert_eq!(first[..next_reveal], second[..next_reveal], "{policy}");
        assert_ne!(first, second);
    }
}

#[test]
fn scopes_do_not_affect_each_other() {
    let [north, south] = [(1, "north"), (2, "south")].map(|(seed, scope)| {
        stream::disordered(seed, 500)
            .into_iter()
            .map(|event| event.in_scope(scope))
            .collect::<Vec<_>>()
    });
    let mut together = run(&mut engine(""), itertools::interleave(&north, &south));
    together.retain(|output| &*output.scope == "north");
    assert_eq!(together, run(&mut engine(""), &north));
}
