//! Several workers, jobs of different sizes, and `max_wait`.

use std::time::Duration;

use calibrant_core::{
    Event,
    Priority::{High, Low},
};

use crate::{
    disorder::job,
    stream::{at, engine, story},
};

fn instructions(config: &str, jobs: &[Event]) -> Vec<String> {
    let mut story = story(&mut engine(config), &[jobs, &[Event::settle(at(0))]].concat());
    story.retain(|line| !line.contains("settle") && !line.contains("continue"));
    story.iter().map(|line| line.replace(" sim-1", "")).collect()
}

#[test]
fn a_small_job_goes_before_a_likelier_large_one_only_if_its_index_is_higher() {
    // With θ = 0.3 and weights 9 and 1, the indices are 8.71 at p = 0.9, and 4.09 at p = 0.2.
    for (seconds, first) in [(46, "0 start small"), (48, "0 start large")] {
        let jobs = [
            job(0, "large", 0.9, High).with_size(Duration::from_secs(100)),
            job(0, "small", 0.2, High).with_size(Duration::from_secs(seconds)),
        ];
        assert_eq!(instructions("", &jobs)[0], first);
    }
}

#[test]
fn even_a_high_job_is_set_aside_for_one_that_is_far_smaller() {
    let jobs = [
        job(0, "large", 0.9, High).with_size(Duration::from_secs(100)),
        job(5, "tiny", 0.5, Low).with_size(Duration::from_secs(1)),
    ];
    assert_eq!(
        instructions("", &jobs),
        ["0 start large", "30 preempt large", "30 start tiny", "31 resume large"]
    );
}

#[test]
fn a_job_that_one_worker_stores_is_finished_by_whoever_is_free() {
    let jobs = [job(0, "a", 0.9, Low), job(0, "b", 0.8, High), job(1, "c", 0.7, High)];
    let expected =
        ["0 start a", "0 start b sim-2", "3 preempt a", "3 start c", "10 resume a sim-2"];
    assert_eq!(instructions("workers = 2\nservice_time = 10", &jobs), expected);
}

#[test]
fn a_job_that_has_waited_too_long_goes_next_whether_unopened_or_stored() {
    for (score, line) in [(0.001, "start starved"), (0.999, "resume starved")] {
        let mut jobs = vec![job(0, "starved", score, Low)];
        jobs.extend((0..9).map(|number| job(10 * number, &number.to_string(), 0.9, High)));
        let served_at = |config: &str| -> f64 {
            let story = instructions(&format!("service_time = 10\n{config}"), &jobs);
            story.iter().find_map(|told| told.strip_suffix(line)).unwrap().trim().parse().unwrap()
        };
        assert!(served_at("") >= 90.0);
        assert!((25.0..35.0).contains(&served_at("max_wait = 25")));
    }
}
