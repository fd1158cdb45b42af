//! What a program that embeds the engine reads and sets.

use std::time::Duration;

use calibrant_core::{
    Config, Engine, JobPolicy, OutputKind, Priority, RidePolicy, Settings, SnapshotError, Span,
    WarmStart,
};
use fastrand::Rng;

use crate::{
    disorder::{end, job, start, tick},
    stream::{self, at, engine, run, story},
};

#[test]
fn each_typed_setting_is_the_key_of_its_name() {
    let seconds = Duration::from_secs_f64;
    let settings = Settings::new()
        .break_even(seconds(90.000_001))
        .policy(RidePolicy::BreakEven)
        .max_ratio(f64::INFINITY)
        .grace(seconds(0.0))
        .ride_timeout(seconds(500.0))
        .job_policy(JobPolicy::PrintedBeta)
        .theta(0.25)
        .high_weight(4.0)
        .low_weight(0.5)
        .service_time(seconds(0.25))
        .workers(3)
        .seed(u64::MAX)
        .set("max_wait", "1h");
    let toml = "break_even = 90.000001\npolicy = 'break_even'\nmax_ratio = inf\ngrace = 0
        ride_timeout = 500\njob_policy = 'printed_beta'\ntheta = 0.25\nhigh_weight = 4
        low_weight = 0.5\nservice_time = '250ms'\nworkers = 3\nseed = '18446744073709551615'
        max_wait = 3600\nmax_scopes = 7";
    assert_eq!(
        Config::new(&settings).map(|config| config.with_max_scopes(7)),
        Config::from_toml(toml)
    );

    let refusal = |settings| Config::default().with_scope("jc", &settings).unwrap_err().to_string();
    assert!(
        refusal(Settings::new().theta(f64::NAN)).starts_with("[scopes.jc]: theta = NaN: must be")
    );
    assert!(refusal(Settings::new().set("breakeven", 5)).contains("unknown key `breakeven`"));
}

#[test]
fn totals_and_shadows_can_be_read_at_any_time() {
    let engine = &mut engine("policy = 'trust'\nservice_time = 10");
    let jobs = [job(0, "low", 0.1, Priority::Low), job(0, "high", 0.9, Priority::High)];
    run(
        engine,
        &[&jobs[..], &[start(0, "a"), start(0, "open"), end(900, "a"), tick(901)]].concat(),
    );

    let status = engine.scope("default").unwrap().status();
    let (rides, jobs) = (status.rides.unwrap(), status.jobs.unwrap());
    assert_eq!((rides.open, rides.settled, rides.opt_cost), (1, 1, 600.0));
    assert_eq!(
        [RidePolicy::Trust, RidePolicy::BreakEven].map(|of| rides.policy(of).cost),
        [900.0, 1_200.0]
    );
    assert_eq!((jobs.completed, jobs.opt_cost, jobs.waited(Priority::Low)), (2, 110.0, 10.0));
    assert_eq!(
        [JobPolicy::Calibrated, JobPolicy::Fifo].map(|of| jobs.policy(of).cost),
        [110.0, 190.0]
    );
    assert_eq!(status.clock, Some(at(901)));
    assert!(engine.scope("other").is_none());
}

#[test]
fn the_next_timer_fires_at_the_time_that_is_given_and_no_sooner() {
    let (engine, mut outputs) = (&mut engine("[scopes.quick]\nbreak_even = 100"), Vec::new());
    assert_eq!(engine.next_due(), None);
    story(engine, &[start(0, "slow"), start(0, "quick").in_scope("quick")]);
    for (id, second) in [("quick", 102), ("slow", 602)] {
        let due = engine.next_due().unwrap();
        assert_eq!(due, at(second) + Span::MICROSECOND);
        engine.advance(at(second), &mut outputs);
        assert_eq!(outputs, []);
        engine.advance(due, &mut outputs);
        assert!(matches!(&outputs.remove(0).kind, OutputKind::RideBuy(buy) if &*buy.id == id));
    }
}

#[test]
fn a_warm_start_brings_the_bins_and_leaves_the_totals() {
    let mut trained = engine("");
    run(&mut trained, &stream::events(&stream::rides(&mut Rng::with_seed(1), 3_000), &[]));
    let warm_start = WarmStart::from_bytes(&trained.warm_start().to_bytes()).unwrap();
    let mut warm = Engine::new(Config::default().with_warm_start(warm_start));
    run(&mut warm, &[start(0, "a")]);

    let rides = warm.status().remove(0).rides.unwrap();
    let (bins, buy_times) =
        (&rides.forecast.bins, &rides.policy(RidePolicy::Calibrated).buy_after_by_bin);
    assert!(rides.settled == 0 && bins[0].observed < 0.05 && bins[bins.len() - 1].observed > 0.9);
    let buy_times = buy_times.as_ref().unwrap();
    assert!(buy_times[0].as_secs() == 600 && buy_times[bins.len() - 1].as_secs() < 300);
}

#[test]
fn a_snapshot_and_a_warm_start_are_not_taken_for_each_other() {
    let (snapshot, warm_start) = (engine("").snapshot(), engine("").warm_start().to_bytes());
    let error = Engine::restore(&warm_start).unwrap_err();
    assert_eq!(error.to_string(), "this is a warm start, and an engine's snapshot is needed");
    for snapshot in [&snapshot[..], include_bytes!("../golden/engine-v1.state")] {
        let error = WarmStart::from_bytes(snapshot).unwrap_err();
        assert!(matches!(error, SnapshotError::WrongKind { expected: "a warm start", .. }));
    }
}
