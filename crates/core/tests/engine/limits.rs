//! The limits that span many events.

use calibrant_core::{Engine, Event, OutputKind, Refusal};

use crate::{
    disorder::{end, start, tick},
    in_flight::begin,
    requests::{busy, priced, request, rides},
    stream::{at, engine, run, story},
    traffic,
};

#[test]
fn workers_who_join_at_one_instant_do_not_pass_the_limit() {
    let (mut engine, joins) = (engine("workers = 0"), traffic::simultaneous_joins(10_050));
    let refused = joins.iter().filter_map(|join| engine.apply(join, &mut Vec::new()).err());
    assert_eq!(refused.collect::<Vec<_>>(), vec![Refusal::WorkerLimit; 50]);
    assert_eq!(engine.apply(&joins[7], &mut Vec::new()), Ok(()));
    run(&mut engine, &[Event::tick(at(1))]);
    assert_eq!(engine.status()[0].jobs.as_ref().unwrap().active_workers, 10_000);
}

#[test]
fn near_the_memory_limit_models_stop_learning_and_rides_go_on() {
    let mut engine = engine("max_memory = '3MB'\nbreak_even = 10\nride_timeout = 60");
    for number in 0..2_000 {
        let (id, scope) = (number.to_string(), (number % 20).to_string());
        let start = (0..256).fold(Event::ride_start(at(number), id.as_str()), |start, feature| {
            start.with_text(feature.to_string(), id.as_str())
        });
        for event in [start, Event::ride_end(at(number + 1), id)] {
            assert_eq!(engine.apply(&event.in_scope(scope.as_str()), &mut Vec::new()), Ok(()));
        }
    }
    assert!((2_000_000..3_000_000).contains(&engine.memory()), "{}", engine.memory());
    // With no limit, the models alone would store 5 MB.
    assert!(engine.snapshot().len() < 2_000_000);
    assert!(engine.status()[0].irregularities.iter().any(|it| it.0 == "model_paused"));
    assert_eq!(Engine::restore(&engine.snapshot()).unwrap().memory(), engine.memory());
}

#[test]
fn at_the_memory_limit_nothing_new_is_let_in_until_there_is_room_again() {
    let mut engine = engine("max_memory = '1MB'");
    let start = |second, id: i64| Event::ride_start(at(second), id.to_string());
    let refused =
        (0..10_000).find(|&id| engine.apply(&start(0, id), &mut Vec::new()).is_err()).unwrap();
    let others = [
        start(0, refused).in_scope("new"),
        Event::live_job(at(0), "j"),
        Event::ride_end(at(0), "x"),
    ];
    for event in others {
        assert_eq!(engine.apply(&event, &mut Vec::new()), Err(Refusal::MemoryLimit));
    }
    let ends: Vec<_> = (0..refused).map(|id| Event::ride_end(at(1), id.to_string())).collect();
    assert_eq!(run(&mut engine, &ends).len(), ends.len());
    assert_eq!(engine.apply(&start(2, refused), &mut Vec::new()), Ok(()));
}

#[test]
fn an_event_from_ahead_of_a_trusted_clock_fires_no_timer() {
    let (mut engine, mut outputs) = (engine(""), Vec::new());
    let events = [(0, 0, "a"), (1, 1, "b"), (5, 605, "fast"), (6, 6, "c")];
    for (now, stamp, id) in events {
        engine.apply_at(at(now), &Event::ride_start(at(stamp), id), &mut outputs).unwrap();
    }
    engine.apply_at(at(7), &Event::tick(at(9_000)), &mut outputs).unwrap();
    assert!(outputs.iter().all(|output| matches!(output.kind, OutputKind::RideDecision(_))));
    assert_eq!(
        (engine.status()[0].clock, engine.status()[0].irregularities.len()),
        (Some(at(7)), 0)
    );
}

#[test]
fn a_key_that_is_busy_or_dear_for_long_does_not_lift_the_limit_on_keys() {
    for first in [busy(0, "k", 86_400), priced(request(0, "k"), 50_000), begin(0, "a")] {
        let mut engine = engine("break_even = 10\nmax_keys = 100");
        let once = (1..3_000).map(|second| request(second, &second.to_string()));
        run(&mut engine, &[first].into_iter().chain(once).collect::<Vec<_>>());
        assert_eq!(rides(&engine).keys, 100);
        assert!(engine.scope("default").unwrap().key("k").unwrap().up);
    }
}

#[test]
fn idle_keys_make_room_in_memory_for_their_own_scope_and_for_others() {
    let mut engine = engine("break_even = 10");
    let once = (0..20_000).map(|number| request(10 * number, &number.to_string()));
    run(&mut engine, &once.collect::<Vec<_>>());
    engine.reconfigure(engine.config().clone().with_max_memory(engine.memory()));
    for scope in ["other", "default"] {
        for number in 0..2_000 {
            let event = request(200_000 + number, &format!("new {number}")).in_scope(scope);
            assert_eq!(engine.apply(&event, &mut Vec::new()), Ok(()), "{scope} {number}");
        }
    }
    assert!(rides(&engine).keys < 20_000);
}

#[test]
fn a_refused_event_takes_no_scope_and_a_scope_that_has_long_been_idle_gives_way() {
    const MONTH: i64 = 31 * 86_400;
    let mut engine = engine("max_scopes = 2");
    let refused = (0..5).map(|scope| Event::job_cancel(at(0), "j").in_scope(scope.to_string()));
    run(&mut engine, &refused.collect::<Vec<_>>());
    assert_eq!((engine.scopes().len(), engine.memory()), (0, 0));

    let open = [start(0, "a"), tick(1)].map(|event| event.in_scope("open"));
    run(&mut engine, open.iter().chain(&[start(5, "a"), end(9, "a")]));
    let new = |second, scope| start(second, "a").in_scope(scope);
    let events = [
        new(99, "soon"),
        Event::job_cancel(at(MONTH), "j").in_scope("refused"),
        new(MONTH, "new"),
        new(MONTH, "more"),
    ];
    assert_eq!(
        story(&mut engine, &events),
        ["refused scope_limit", "refused unknown_job", "2678400 decide a", "refused scope_limit"]
    );
    let kept = engine.status().into_iter().map(|it| (it.name.to_string(), it.irregularities));
    assert!(kept.eq([("new".into(), vec![("scope_forgotten", 1)]), ("open".into(), vec![])]));
    assert_eq!(Engine::restore(&engine.snapshot()).unwrap().memory(), engine.memory());
}
