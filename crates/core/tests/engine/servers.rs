//! Seeded requests to servers with rhythms and prices of their own, among which `adaptive` has
//! something to learn.

use fastrand::Rng;
use serde_json::json;

use crate::mischief;

/// The budget and the room for keys both run short, and the fixed timeout outlasts every other.
pub fn config() -> String {
    let common = mischief::CONFIG.replace("max_scopes = 5", "max_scopes = 6\npolicy = 'adaptive'");
    common
        + "[scopes.servers]\nreserve = 8\nmax_keys = 45\nfixed_timeout = 900\nride_timeout = 2000\nmax_open_rides = 200"
}

/// [`mischief::traffic`], with the scope `servers` dealt in among it.
pub fn traffic(seed: u64, steps: i64) -> Vec<String> {
    let (others, requests) = (mischief::traffic(seed, steps), requests(seed, 5 * steps));
    let spread = |lines: Vec<String>| {
        let count = lines.len();
        (0..).zip(lines).map(move |(number, line)| (number * 1_000_000 / count, line))
    };
    itertools::merge(spread(others), spread(requests)).map(|(_, line)| line).collect()
}

fn requests(seed: u64, seconds: i64) -> Vec<String> {
    let (random, mut timed) = (&mut Rng::with_seed(seed), Vec::new());
    for key in 0..36 {
        let (period, mut time) = (15 << (key % 6), random.i64(0..60));
        while time < seconds {
            let mut request = json!({"key": format!("server-{key}"), "busy": random.u8(..3)});
            if key % 4 == 0 {
                request["breakEven"] = (20 << (key % 3 + i64::from(time > seconds / 2))).into();
            }
            timed.push((time, request));
            time += if key < 18 { period } else { random.i64(1..2 * period) };
        }
    }
    timed.extend(
        (0..seconds).step_by(70).map(|time| (time, json!({"key": format!("once-{time}")}))),
    );
    timed.sort_by_key(|&(time, _)| time);
    timed
        .into_iter()
        .map(|(time, fields)| mischief::line(time, "servers", "request", fields))
        .collect()
}
