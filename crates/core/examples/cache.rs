//! A cache that asks the engine how long to keep each idle entry.
//!
//! Keeping an entry costs 1 a second, and fetching it again costs 120. So each idle spell is a ride,
//! and to buy is to evict. Run it with `cargo run -p calibrant-core --example cache`.

use std::{collections::BTreeMap, error::Error, time::Duration};

use calibrant_core::{Config, Engine, Event, OutputKind, RidePolicy, Settings, Span, Timestamp};

/// Each kind of entry, and the seconds between two reads of one.
const KINDS: [(&str, i64); 3] = [("session", 20), ("profile", 150), ("report", 900)];

fn main() -> Result<(), Box<dyn Error>> {
    let settings =
        Settings::new().break_even(Duration::from_secs(120)).policy(RidePolicy::Empirical);
    let config = Config::new(&settings)?;

    let mut monday = Engine::new(config.clone());
    run_a_day(&mut monday)?;
    let mut tuesday = Engine::new(config.with_warm_start(monday.warm_start()));
    let evictions = run_a_day(&mut tuesday)?;

    let rides = tuesday.status().remove(0).rides.ok_or("there were no rides")?;
    println!("{} idle spells, {evictions} evictions", rides.settled);
    for &policy in RidePolicy::ALL {
        let ratio = rides.policy(policy).cost / rides.opt_cost;
        println!("{:>10} costs {ratio:.2} times the best in hindsight", policy.name());
    }
    Ok(())
}

/// Returns the number of evictions.
fn run_a_day(engine: &mut Engine) -> Result<usize, Box<dyn Error>> {
    let (mut reads, mut outputs) = (reads(), Vec::new());
    while let Some(((now, spell), (kind, is_first))) = reads.pop_first() {
        // A real cache would sleep until the next read or the next timer, whichever came first.
        while let Some(due) = engine.next_due().filter(|&due| due <= now) {
            engine.advance(due, &mut outputs);
        }
        let event = match is_first {
            true => Event::ride_start(now, spell.to_string()).with_text("kind", kind),
            false => Event::ride_end(now, spell.to_string()),
        };
        engine.apply(&event, &mut outputs)?;
    }
    Ok(outputs.iter().filter(|output| matches!(output.kind, OutputKind::RideBuy(_))).count())
}

/// Made-up traffic: the read that begins each idle spell, and the one that ends it.
fn reads() -> BTreeMap<(Timestamp, i64), (&'static str, bool)> {
    let spells = (0..8_640).zip(KINDS.iter().cycle()).flat_map(|(spell, &(kind, usual))| {
        let start = Timestamp::from_seconds(10 * spell);
        let end = start + Span::from_seconds(usual * (5 + spell * 7 % 11) / 10);
        [((start, spell), (kind, true)), ((end, spell), (kind, false))]
    });
    spells.collect()
}
