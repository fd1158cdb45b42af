//! The limits that span many events.

use calibrant_core::{Engine, Event, OutputKind, Refusal};

use crate::{
    stream::{at, engine, run},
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
