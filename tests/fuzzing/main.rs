//! Seeded mutation fuzzers for our own parsers. `docs/development.md` says how to run them.

#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod cells;
mod state;
mod tables;

use std::{
    collections::BTreeMap,
    env, fs,
    panic::{self, AssertUnwindSafe},
    time::{Duration, Instant},
};

use fastrand::Rng;

const MOST_KEPT: usize = 2_000;

/// Gives `target` changed copies of the `seeds`. It says whether it could read one, and those that
/// it could are changed further. An input that panics is saved.
fn fuzz(name: &str, seeds: Vec<Vec<u8>>, tokens: &[&[u8]], mut target: impl FnMut(&[u8]) -> bool) {
    let setting = |name, default| env::var(name).map_or(default, |it| it.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(setting("FUZZ_SECONDS", 600));
    let (random, mut kept) = (&mut Rng::with_seed(setting("FUZZ_SEED", 1)), seeds.clone());
    let (mut tried, mut read, mut panics) = (0u64, 0u64, BTreeMap::new());
    while Instant::now() < end {
        let pool = if random.bool() { &seeds } else { &kept };
        let mut input = random.choice(pool).unwrap().clone();
        for _ in 0..random.usize(1..4) {
            mutate(&mut input, random.choice(&seeds).unwrap(), tokens, random);
        }
        tried += 1;
        match panic::catch_unwind(AssertUnwindSafe(|| target(&input))) {
            Ok(false) => {}
            Ok(true) => {
                read += 1;
                if kept.len() == MOST_KEPT {
                    kept.swap_remove(random.usize(..MOST_KEPT));
                }
                kept.push(input);
            }
            Err(panic) => {
                let said = panic.downcast_ref::<String>().map(String::as_str);
                let said = said.or(panic.downcast_ref::<&str>().copied()).unwrap_or_default();
                let path = env::temp_dir().join(format!("fuzz-{name}-{tried}"));
                panics.entry(format!("{:.40}", said.replace(char::is_numeric, ""))).or_insert_with(
                    || {
                        fs::write(&path, &input).unwrap();
                        path
                    },
                );
            }
        }
    }
    println!("{name}: {tried} inputs, of which {read} could be read");
    assert!(read > 0 && panics.is_empty(), "{panics:#?}");
}

fn mutate(input: &mut Vec<u8>, other: &[u8], tokens: &[&[u8]], random: &mut Rng) {
    let at = random.usize(..=input.len());
    let end = input.len().min(at + random.usize(..8));
    let token = random.choice(tokens).unwrap().iter().copied();
    match random.u8(..8) {
        0 => _ = input.drain(at..end),
        1 => _ = input.splice(at..at, token),
        2 => _ = input.splice(at..end, token),
        3 => input.iter_mut().skip(at).zip(token).for_each(|(byte, new)| *byte = new),
        4 => input.iter_mut().skip(at).take(1).for_each(|byte| *byte = random.u8(..)),
        5 | 6 => input.iter_mut().skip(at).take(1).for_each(|byte| *byte ^= 1 << random.u8(..4)),
        _ => {
            let from = random.usize(..=other.len());
            input.splice(at..end, other[from..].iter().copied().take(random.usize(..40)));
        }
    }
}
