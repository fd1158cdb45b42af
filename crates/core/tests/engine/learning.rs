//! What is learned from [`traffic`] is what was true of it.

use calibrant_core::{
    Config, Engine, Event, Output, OutputKind, Probability, RideDecision, RideStatus,
};
use fastrand::Rng;

use crate::{
    stream::{at, engine, run},
    traffic,
};

fn last_decision(outputs: &[Output]) -> &RideDecision {
    let decision = outputs.iter().rev().find_map(|output| match &output.kind {
        OutputKind::RideDecision(decision) => Some(decision),
        _ => None,
    });
    decision.unwrap()
}

fn rides(engine: &Engine) -> RideStatus {
    engine.status().remove(0).rides.unwrap()
}

fn irregular(engine: &Engine, kind: &str) -> u64 {
    engine.status()[0].irregularities.iter().find(|it| it.0 == kind).map_or(0, |it| it.1)
}

#[test]
fn a_busy_scope_follows_a_change_as_soon_as_a_quiet_one() {
    for (per_second, change) in [(5, 4_100), (100, 7_100), (70, 1_900)] {
        let outputs = run(&mut engine(""), &traffic::busy(per_second, change));
        let ratios = outputs.iter().filter_map(|output| match &output.kind {
            OutputKind::RideSettlement(ride)
                if ride.id.parse::<i64>().unwrap() >= per_second * (change + 1_300) =>
            {
                Some(ride.cost / ride.opt_cost)
            }
            _ => None,
        });
        let mean = ratios.sum::<f64>() / (1_200 * per_second) as f64;
        let believed = last_decision(&outputs).probability.get();
        assert!(
            mean < 1.07 && (believed - 0.05).abs() < 0.02,
            "{per_second} a second: {mean}, {believed}"
        );
    }
}

#[test]
fn ends_that_come_late_are_not_learned_as_long_rides() {
    let mut random = Rng::with_seed(1);
    let streams = [
        traffic::late_ends(|_| 120),
        traffic::late_ends(|_| 5_000),
        traffic::late_ends(|_| random.i64(0..900)),
        traffic::late_ends(|id| if id % 5 == 0 { 1_800 } else { 0 }),
        // Uploaded each hour.
        traffic::late_ends(|id| 3_600 - (5 * id + 500) % 3_600),
    ];
    for (number, events) in streams.iter().enumerate() {
        let believed = last_decision(&run(&mut engine(""), events)).probability.get();
        assert!(believed < 0.03, "stream {number}: {believed}");
    }
}

#[test]
fn rides_that_a_log_cuts_off_are_counted_and_not_learned_from() {
    let mut first = engine("");
    run(&mut first, &traffic::cut_short());
    let mut second = Engine::new(Config::default().with_warm_start(first.warm_start()));
    let ride = Event::ride_start(at(9_000), "a").with_score(Probability::EVEN);
    let believed = last_decision(&run(&mut second, [&ride])).probability.get();
    assert!((believed - 0.1).abs() < 0.01, "{believed}");
    assert_eq!(irregular(&first, "cut_off"), 540);
    assert!(rides(&first).forecast.brier_score().unwrap() < 0.14);
}

#[test]
fn a_bin_with_one_outcome_only_raises_no_alarm() {
    for share_of_high in [0.05, 0.95] {
        let mut engine = engine("");
        run(&mut engine, &traffic::perfectly_scored(share_of_high));
        assert_eq!(engine.status()[0].jobs.as_ref().unwrap().forecast.drift_alarms, 0);
    }
}

#[test]
fn rides_that_start_together_and_end_alike_raise_no_alarm() {
    let mut engine = engine("");
    run(&mut engine, &traffic::hourly_timers());
    assert_eq!(rides(&engine).forecast.drift_alarms, 0);
}

#[test]
fn a_device_with_the_wrong_date_expires_nothing_and_does_not_stop_the_clock() {
    const DAY: i64 = 86_400;
    let cases = [
        (500.5, 3_650 * DAY, 1),
        (-1.0, 365 * DAY, 1),
        (15.5, 365 * DAY, 3),
        (2_000.5, 2 * DAY, 10),
    ];
    for (delivered, ahead, strays) in cases {
        let mut engine = engine("");
        let outputs = run(&mut engine, &traffic::misdated(delivered, ahead, strays));
        let believed = last_decision(&outputs).probability.get();
        assert!((believed - 0.9).abs() < 0.02, "{ahead} s ahead: {believed}");
        assert_eq!(
            ["expired", "bought_after_end", "late"].map(|kind| irregular(&engine, kind)),
            [0; 3]
        );
        assert!(irregular(&engine, "far_future") > 0);

        // Nor does it keep ids from being forgotten.
        run(
            &mut engine,
            &(0..20).map(|it| Event::tick(at(DAY + DAY / 2 + it))).collect::<Vec<_>>(),
        );
        assert_eq!(
            engine.apply(&Event::ride_start(at(DAY + DAY / 2), "2000"), &mut Vec::new()),
            Ok(())
        );
    }
}

#[test]
fn no_decision_promises_more_than_its_policys_worst_case() {
    let (events, e) = (traffic::cut_short(), std::f64::consts::E);
    for (policy, worst) in
        [("break_even", 2.0), ("randomized", e / (e - 1.0)), ("trust", 3.0), ("empirical", 6.0)]
    {
        for output in run(&mut engine(&format!("policy = '{policy}'")), &events) {
            if let OutputKind::RideDecision(ride) = output.kind {
                assert!((1.0..=worst).contains(&ride.expected_ratio_bound), "{ride:?}");
            }
        }
    }
}
