//! The engine alone, under an allocator that counts: what it allocates, and what it keeps.

mod rides;

use allocation_counter::AllocationInfo;
use calibrant::{Config, Engine, Event};

use self::rides::{requests, rides};

const MEASURED: usize = 200_000;

/// What the heap is asked for while `count` events are applied, after `settled` have been.
fn heap(open: usize, scopes: usize, settled: usize, count: usize) -> AllocationInfo {
    let (mut engine, mut outputs) = (Engine::new(Config::default()), Vec::new());
    let mut apply = |event: &Event| {
        engine.apply(event, &mut outputs).expect("no event is refused");
        outputs.clear();
    };
    let mut events = rides(open, scopes);
    events.by_ref().take(settled).for_each(|event| apply(&event));
    let events: Vec<_> = events.take(count).collect();
    allocation_counter::measure(|| events.iter().for_each(apply))
}

fn main() {
    for (keys, each, settings) in [
        (1_000_000, 1, ""),
        (1_000_000, 7, ""),
        (100_000, 200, ""),
        (20_000, 200, "start_time = 20"),
    ] {
        let mut engine = Engine::new(Config::from_toml(settings).expect("they are sound"));
        let held = allocation_counter::measure(|| {
            for event in requests(keys).take(keys * each) {
                engine.apply(&event, &mut Vec::new()).expect("no event is refused");
            }
        });
        let [bytes, reckoned] =
            [held.bytes_current as usize, engine.memory()].map(|bytes| bytes / keys);
        println!(
            "bytes per key, for {keys} with {each} requests each and {settings:?}: {bytes}, which the engine reckons as {reckoned}"
        );
    }

    let steady = heap(1_000, 1, 3 * MEASURED, MEASURED).count_total;
    println!("allocations per event: {:.2}", steady as f64 / MEASURED as f64);
    // A scope learns from at most 100,000 rides at a time, and those take more.
    for open in [100_000, 600_000, 1_000_000] {
        let bytes = heap(open, 1, 0, open).bytes_current / open as i64;
        println!("bytes per open ride, with {open} open: {bytes}");
    }
    for seen in [1, 100, 1_000] {
        let bytes = heap(1_000, 1_000, 0, 2_000 * seen - 1_000).bytes_current / 1_000;
        println!("bytes per scope after {seen} rides: {bytes}");
    }
}
