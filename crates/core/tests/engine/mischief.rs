//! Seeded traffic in which everything that can go wrong does.

use fastrand::Rng;
use serde_json::{Value, json};

/// Limits so tight that the traffic meets them all.
pub const CONFIG: &str = "
    break_even = 60
    ride_timeout = 400
    remembered_ids = 60
    max_open_rides = 24
    max_queued_jobs = 8
    max_scopes = 5
    service_time = 50
    lease = 200
    workers = 2
    [scopes.scored]
    model = 'score'
    [scopes.crowded]
    workers = 10000
";

const EPOCH: i64 = 1_767_225_600;
const YEAR: i64 = 365 * 86_400;

pub fn line(second: i64, scope: &str, kind: &str, fields: Value) -> String {
    let time = jiff::Timestamp::from_second(EPOCH + second).unwrap().to_string();
    json!({"time": time, "scope": scope, kind: fields}).to_string()
}

/// Events as JSON, in the order of delivery, over `steps` of five seconds each. They are rides in
/// the scopes `rides` and `scored`, a queue in `simulated`, and one in `live`.
pub fn traffic(seed: u64, steps: i64) -> Vec<String> {
    let mut traffic = Traffic { random: Rng::with_seed(seed), sent: Vec::new() };
    for step in 0..steps {
        traffic.ride(step);
        traffic.simulated_job(step);
        traffic.live_job(step);
        traffic.request(step);
        traffic.nonsense(step);
    }
    traffic.sent.sort_by_key(|&(delivered, _)| delivered);
    traffic.sent.into_iter().map(|(_, line)| line).collect()
}

struct Traffic {
    random: Rng,
    sent: Vec<(i64, String)>,
}

impl Traffic {
    /// Now and then an event is lost, held up, or delivered twice.
    fn send(&mut self, second: i64, scope: &str, kind: &str, fields: Value) {
        let delays = match self.random.u8(..50) {
            0 => vec![],
            1 | 2 => vec![self.random.i64(1..150)],
            3 => vec![self.random.i64(400..900)],
            4 => vec![0, self.random.i64(0..900)],
            _ => vec![0],
        };
        let line = line(second, scope, kind, fields);
        self.sent.extend(delays.into_iter().map(|delay| (second + delay, line.clone())));
    }

    fn ride(&mut self, step: i64) {
        let (start, station) = (5 * step, self.random.i64(0..3));
        // Some ids are used again, at about the time that they are forgotten or have expired.
        let is_reused = self.random.u8(..8) == 0;
        let id = format!("r{}", step - if is_reused { self.random.i64(100..260) } else { 0 });
        let features = json!({"station": station.to_string(), "age": self.random.u8(20..60)});
        self.send(start, "rides", "rideStart", json!({"id": id, "features": features}));
        let end = start + (self.random.i64(-1..50) << (2 * station).min(3));
        self.send(end, "rides", "rideEnd", json!({"id": id}));
    }

    /// Some keys have rides too. A release that knows neither refuses these.
    fn request(&mut self, step: i64) {
        let (key, now) = (self.random.u8(..12), 5 * step);
        let terms = json!({"key": key.to_string(), "breakEven": 20 << (key % 3), "score": 0.5, "features": {"plan": "free"}});
        let with = |name: &str, value: Value| {
            let mut fields = terms.clone();
            fields[name] = value;
            fields
        };
        match self.random.u8(..8) {
            0 => self.send(now, "scored", "rideStart", with("id", format!("k{step}").into())),
            1 => (1..9).for_each(|back| {
                self.send(now, "scored", "rideEnd", json!({"id": format!("k{}", step - back)}))
            }),
            work @ 2..5 => {
                self.send(now, "scored", "request", with("busy", (work - 2).pow(5).into()))
            }
            _ => {}
        }
    }

    fn simulated_job(&mut self, step: i64) {
        if self.random.u8(..5) == 0 {
            let score = self.random.f64();
            let priority = self.priority(score * score);
            let job = json!({"id": format!("s{step}"), "score": score, "sealedPriority": priority});
            self.send(5 * step, "simulated", "jobArrival", job);
        }
    }

    /// The workers report on jobs at random, and so are often wrong about which they hold.
    fn live_job(&mut self, step: i64) {
        let (now, latest) = (5 * step, step / 6);
        if step % 6 == 0 {
            let features = json!({"ward": (latest % 3).to_string()});
            self.send(
                now,
                "live",
                "jobArrival",
                json!({"id": format!("l{latest}"), "features": features}),
            );
        }
        let id = format!("l{}", latest - self.random.i64(0..5).min(self.random.i64(0..9)));
        let (worker, priority) = (format!("w{}", self.random.u8(..3)), self.priority(0.3));
        let (kind, fields) = match self.random.u8(..40) {
            0 | 1 => ("workerJoin", json!({"worker": worker})),
            2 => ("workerLeave", json!({"worker": worker})),
            3 => ("jobCancel", json!({"id": id})),
            4..16 => ("jobReveal", json!({"id": id, "priority": priority})),
            16..36 => ("jobComplete", json!({"id": id})),
            _ => ("jobCancel", json!({"id": format!("l{}", latest - self.random.i64(5..30))})),
        };
        if kind == "jobReveal" && self.random.bool() {
            let priority = self.priority(0.5);
            self.send(now, "live", kind, json!({"id": id, "priority": priority}));
        }
        self.send(now, "live", kind, fields);
    }

    fn nonsense(&mut self, step: i64) {
        let (now, id) = (5 * step, format!("x{step}"));
        let lines = match self.random.u16(..400) {
            0 => vec!["{not an event".into()],
            1 => vec![line(now, "rides", "rideStart", json!({"id": ""}))],
            2 => vec![line(now, "rides", "rideEnd", json!({"id": "x".repeat(300)}))],
            3 | 4 => vec![line(now, "scored", "rideStart", json!({"id": id}))],
            5 => vec![line(now, "simulated", "jobCancel", json!({"id": id}))],
            6 => vec![line(now, "live", "jobArrival", json!({"id": id, "sealedPriority": 1}))],
            7 => vec![line(now, "live", "jobCancel", json!({"id": id}))],
            8 => vec![line(now + YEAR, "rides", "rideEnd", json!({"id": id}))],
            9 => vec![line(now, "rides", "rideStart", json!({"id": id, "score": null}))],
            10 => vec![line(now, "rides", "rideStart", json!({"id": id, "key": "k"}))],
            11 => vec![line(now, "rides", "request", json!({"key": "k"}))],
            12 => vec![line(now, "rides", "tick", json!({"settle": true}))],
            13 => vec![line(now, "rides", "tick", json!({})).replace(r#""rides""#, "null")],
            14 => vec![
                line(now, "scored", "rideStart", json!({"id": format!("{id}-good"), "score": 0.9})),
                line(now + YEAR, "scored", "rideStart", json!({"id": id, "score": 0.9})),
                line(now + YEAR + 60, "scored", "rideEnd", json!({"id": id})),
            ],
            _ => vec![],
        };
        self.sent.extend(lines.into_iter().map(|line| (now, line)));
    }

    fn priority(&mut self, chance_of_high: f64) -> &'static str {
        if self.random.f64() < chance_of_high { "PRIORITY_HIGH" } else { "PRIORITY_LOW" }
    }
}
