//! The order of waiting jobs: by bins that rise, by what was filed, and after an update.

use calibrant_core::{
    Event, JobPolicy, OutputKind,
    Priority::{High, Low},
    Probability,
};
use fastrand::Rng;

use crate::{
    disorder::job,
    stream::{at, engine, run, story},
};

/// The probabilities of eleven rising scores, after jobs that were high by this `chance`.
fn learned(seed: u64, chance: fn(f64) -> f64) -> Vec<f64> {
    let mut random = Rng::with_seed(seed);
    let taught = (0..4_000).map(|number| {
        let score = random.f64();
        let priority = if random.f64() < chance(score) { High } else { Low };
        job(100 * number, &number.to_string(), score, priority)
    });
    let asked =
        (0..=10).map(|tenth| job(400_000, &format!("p{tenth:02}"), f64::from(tenth) / 10.0, Low));
    let events: Vec<_> = taught.chain(asked).chain([Event::settle(at(0))]).collect();
    let told = run(&mut engine(""), &events).into_iter().filter_map(|output| match output.kind {
        OutputKind::JobDispatch(it) if it.id.starts_with('p') => {
            Some((it.id.to_string(), it.probability.get()))
        }
        _ => None,
    });
    told.collect::<std::collections::BTreeMap<_, _>>().into_values().collect()
}

#[test]
fn noise_in_the_bins_reorders_no_jobs_and_a_true_reversal_is_followed() {
    for seed in 0..5 {
        let faint = learned(seed, |score| 0.05 + 0.05 * score);
        assert!(faint.len() == 11 && faint.is_sorted(), "{faint:?}");
        let reversed = learned(seed, |score| 0.6 * (1.0 - score));
        assert!(reversed[0] > 0.4 && reversed[5] < 0.4 && reversed[10] < 0.2, "{reversed:?}");
        let humped = learned(seed, |score| 0.6 - (score - 0.5).abs());
        assert!(humped[5] > 0.2 + humped[0].max(humped[10]), "{humped:?}");
    }
}

fn order(config: &str, events: &[Event]) -> String {
    let told = story(&mut engine(config), &[events, &[Event::settle(at(0))]].concat());
    let begun = told.iter().filter(|line| line.contains("start") || line.contains("refused"));
    begun.map(|line| line.split(' ').nth(2).unwrap_or(line)).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_job_that_is_filed_as_high_goes_first_before_anything_is_learned() {
    let jobs = [Low, Low, High].into_iter().zip(["a", "b", "c"]).map(|(filed, id)| {
        Event::simulated_job(at(0), id, filed).with_filed_priority(filed).with_text("team", "desk")
    });
    let jobs: Vec<_> = jobs.collect();
    assert_eq!(order("", &jobs), "c a b");
    assert_eq!(order("policy = 'filed_first'", &jobs), "c a b");
    assert_eq!(order("policy = 'fifo'", &jobs), "a b c");
}

#[test]
fn filings_that_prove_false_are_no_longer_believed() {
    let filed = |second, id: &str, is_filed_high: bool| {
        let (said, truth) = if is_filed_high { (High, Low) } else { (Low, High) };
        Event::simulated_job(at(second), id, truth).with_filed_priority(said)
    };
    let mut events: Vec<_> = (0..600).map(|n| filed(100 * n, &n.to_string(), n % 2 == 0)).collect();
    events.extend([filed(70_000, "loud", true), filed(70_000, "quiet", false)]);
    assert!(order("", &events).ends_with("quiet loud"));
}

#[test]
fn an_update_ranks_a_waiting_job_again_for_each_policy_that_heeds_it() {
    let waiting = [job(0, "a", 0.9, High), job(1, "b", 0.5, Low), job(2, "c", 0.1, High)];
    let rescored = Event::job_update(at(3), "c").with_score(Probability::new(0.8).unwrap());
    let escalated = Event::job_update(at(3), "c").with_filed_priority(High);
    assert_eq!(order("", &waiting), "a b c");
    for (update, heeded_by) in
        [(rescored, JobPolicy::HighestFirst), (escalated, JobPolicy::FiledFirst)]
    {
        let events = [&waiting[..], &[update, Event::settle(at(0))]].concat();
        assert_eq!(order("", &events), "a c b");
        let mut engine = engine("");
        run(&mut engine, &events);
        let jobs = engine.into_status().remove(0).jobs.unwrap();
        assert_eq!(jobs.policy(JobPolicy::Fifo).cost - jobs.policy(heeded_by).cost, 8.0 * 60.0);
    }
}

#[test]
fn an_escalated_job_that_was_set_aside_is_taken_up_again() {
    let mut events = vec![job(0, "stored", 0.9, Low)];
    events.extend((1..5).map(|number| job(number, &number.to_string(), 0.9, High)));
    let resumed = |events: &[Event]| {
        let told = story(&mut engine(""), &[events, &[Event::settle(at(0))]].concat());
        told.into_iter().find(|line| line.contains("resume")).unwrap()
    };
    assert_eq!(resumed(&events), "258 resume stored sim-1");
    events.push(Event::job_update(at(30), "stored").with_filed_priority(High));
    assert_eq!(resumed(&events), "78 resume stored sim-1");
}

#[test]
fn a_live_job_is_escalated_and_one_that_is_unknown_or_settled_is_refused() {
    let events = [
        Event::live_job(at(0), "a"),
        Event::live_job(at(1), "b"),
        Event::live_job(at(1), "gone"),
        Event::job_cancel(at(2), "gone"),
        Event::job_update(at(3), "gone"),
        Event::job_update(at(3), "never"),
        Event::job_update(at(3), "b").with_filed_priority(High),
        Event::worker_join(at(4), "w"),
        Event::tick(at(5)),
    ];
    assert_eq!(
        story(&mut engine("workers = 0"), &events)[1..],
        ["refused already_settled", "refused unknown_job", "4 start b w"]
    );
}
