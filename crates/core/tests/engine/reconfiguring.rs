//! Settings that change while rides and jobs are open.

use calibrant_core::{Config, Engine, OutputKind, Priority};
use fastrand::Rng;

use crate::{
    disorder::{end, job, start, tick},
    stream::{self, engine, run, story},
};

fn reconfigure(engine: &mut Engine, toml: &str) {
    engine.reconfigure(Config::from_toml(toml).unwrap());
}

#[test]
fn an_open_ride_keeps_the_terms_it_was_decided_on() {
    let engine = &mut engine("");
    story(engine, &[start(0, "old")]);
    reconfigure(engine, "break_even = 100\npolicy = 'trust'\nride_timeout = 500");
    let story = story(engine, &[start(10, "new"), end(400, "new"), end(700, "old")]);
    assert_eq!(
        story,
        [
            "10 decide new",
            "210 buy new",
            "400 settle new 300",
            "600 buy old",
            "700 settle old 1200"
        ]
    );
}

#[test]
fn what_was_learned_is_kept_unless_its_meaning_has_changed() {
    let mut trained = engine("");
    run(&mut trained, &stream::events(&stream::rides(&mut Rng::with_seed(1), 3_000), &[]));
    let alpha_after = |toml| {
        let mut engine = trained.clone();
        reconfigure(&mut engine, toml);
        let outputs = run(&mut engine, &[start(60_000, "probe").with_text("station", "3")]);
        let Some(OutputKind::RideDecision(decision)) = outputs.last().map(|output| &output.kind)
        else {
            panic!()
        };
        decision.alpha
    };
    assert!(alpha_after("policy = 'empirical'\nmax_ratio = 3") < 0.2);
    assert!(alpha_after("break_even = '1h'") > 1.0 / 3.0);
}

#[test]
fn queued_jobs_keep_their_size_and_go_before_those_ranked_under_new_settings() {
    let engine = &mut engine("service_time = 10\npolicy = 'fifo'");
    story(engine, &[job(0, "a", 0.1, Priority::High), job(0, "b", 0.1, Priority::Low), tick(1)]);
    reconfigure(engine, "service_time = 20");
    let mut story = story(engine, &[job(2, "c", 0.01, Priority::High), tick(100)]);
    story.retain(|line| line.contains("settle"));
    assert_eq!(story, ["10 settle a 90", "20 settle b 20", "40 settle c 342"]);
}

#[test]
fn added_workers_start_at_once_and_spare_ones_finish_the_job_in_hand() {
    let engine = &mut engine("service_time = 10\npolicy = 'fifo'");
    let jobs = ["a", "b", "c", "d"].map(|id| job(0, id, 0.5, Priority::Low));
    story(engine, &[&jobs[..], &[tick(1)]].concat());
    reconfigure(engine, "service_time = 10\npolicy = 'fifo'\nworkers = 2");
    assert_eq!(story(engine, &[tick(2)]), ["1 start b sim-2"]);
    reconfigure(engine, "service_time = 10\npolicy = 'fifo'");
    let mut story = story(engine, &[tick(100)]);
    story.retain(|line| line.contains("start") || line.contains("settle b"));
    assert_eq!(story, ["10 start c sim-1", "11 settle b 11", "20 start d sim-1"]);
}
