//! The instance's limit on memory, and what a partition keeps of a warm start.

use calibrant_core::{Config, Engine, Event, OutputKind, Timestamp};
use calibrant_runtime::{MemoryPool, partition_of};

use crate::{
    host::{Fate, Process},
    world::{Entry, World, at},
};

#[test]
fn at_the_instances_limit_rides_are_refused_and_a_recovery_with_more_memory_agrees() {
    let start = |id: i32| Event::ride_start(Timestamp::from_seconds(0), id.to_string());
    let world = World::new((0..4_000).map(|id| Entry::of(at(f64::from(id) / 1e3), &start(id))));
    let mut short = Process::new(&world, "");
    short.options.memory = MemoryPool::new(1_000_000);
    short.run(5.0, Fate::Crash).unwrap();
    let (decided, refused) = (world.outputs().len(), world.disk.borrow().dead_letters.clone());
    assert!((1_500..2_500).contains(&decided) && decided + refused.len() == 4_000, "{decided}");
    assert!(refused.iter().all(|letter| letter.1 == "memory_limit"));

    world.send([start(3_999).to_protobuf()]);
    Process::new(&world, "").run(1.0, Fate::Crash).unwrap();
    assert_eq!(world.story()[decided..], ["decide 3999"]);
}

#[test]
fn a_partition_stores_only_the_saved_keys_that_it_may_need_and_a_stray_scope_still_gets_its_own() {
    let settings = || Config::from_toml("policy = 'adaptive'").unwrap();
    let scope = |number| {
        (0..).map(|name| format!("s{name}")).find(|it| partition_of(it, 2) == number).unwrap()
    };
    let request = |hour: i64, key: i64, number| {
        Event::request(Timestamp::from_seconds(3_600 * hour), key.to_string())
            .in_scope(scope(number))
    };
    let mut earlier = Engine::new(settings());
    for (hour, key) in (0..30).flat_map(|hour| (0..1_000).map(move |key| (hour, key))) {
        earlier.apply(&request(hour, key, 1), &mut Vec::new()).unwrap();
    }
    let world = World::new([]);
    world.disk.borrow_mut().partitions = 2;
    let serve = || {
        let mut process = Process::new(&world, "");
        process.options.config = settings().with_warm_start(earlier.warm_start());
        process.run(2.0, Fate::Crash).unwrap();
    };
    serve();
    let stored = world.disk.borrow().bytes_stored;
    assert!(2 * stored < earlier.warm_start().to_bytes().len(), "{stored}");

    world.send([request(0, 7, 1), request(1, 7, 1)].map(|event| event.to_protobuf()));
    serve();
    world.send([request(2, 7, 1).to_protobuf()]);
    serve();
    let decisions = world.outputs().into_iter().filter_map(|output| match output.kind {
        OutputKind::RideDecision(ride) => Some((ride.buy_after.as_secs(), ride.score.get() > 0.9)),
        _ => None,
    });
    assert_eq!(decisions.collect::<Vec<_>>(), [(0, true); 2]);
    assert!(world.disk.borrow().bytes_stored > 3 * stored);
}
