//! The demo's made-up stream: four weeks of rides and jobs whose habits change halfway.

use std::collections::BTreeMap;

use calibrant_core::{Event, Priority, Probability, ScopeSettings, Span, Timestamp};
use fastrand::Rng;
use itertools::Itertools;

pub const RIDE_SCOPE: &str = "synthetic-rides";
pub const JOB_SCOPE: &str = "synthetic-jobs";

/// Monday, 2024-06-03.
pub const START: Timestamp = Timestamp::from_seconds(1_717_372_800);
pub const LENGTH: Span = Span::DAY.times(28);
const MEAN_GAP_BETWEEN_RIDES: Span = Span::from_seconds(12);
const STATIONS: usize = 40;
/// The share of the time that the workers are busy.
const LOAD: f64 = 0.9;
/// Short service times would otherwise make the demo endless.
const MAX_JOBS: usize = 200_000;

pub fn events(seed: u64, job_settings: &ScopeSettings) -> impl Iterator<Item = Event> + use<> {
    let mut random = Rng::with_seed(seed);
    let mean_gap_between_jobs = Span::from(job_settings.service_time())
        .scaled(1.0 / LOAD / f64::from(job_settings.workers()));
    let rides = rides(random.fork());
    rides.merge_by(self::jobs(random, mean_gap_between_jobs), |ride, job| ride.time() <= job.time())
}

fn rides(mut random: Rng) -> impl Iterator<Item = Event> {
    // How much longer than usual rides from each station are, before and after the change.
    let stations: [[f64; 2]; STATIONS] = std::array::from_fn(|_| {
        let before = 0.55 * normal(&mut random);
        [before, 0.5 * before + 0.45 * normal(&mut random) + 0.3]
    });
    let mut starts = poisson(random.fork(), MEAN_GAP_BETWEEN_RIDES)
        .take_while(|&time| time < START + LENGTH)
        .zip(1..)
        .peekable();
    let mut ends = BTreeMap::<(Timestamp, u64), Event>::new();

    std::iter::from_fn(move || {
        let next_start = starts.peek().map_or(Timestamp::MAX, |&(time, _)| time);
        if let Some(end) = ends.first_entry().filter(|end| end.key().0 < next_start) {
            return Some(end.remove());
        }
        let (start, number) = starts.next()?;
        let hours = start.since(START).ratio_to(Span::HOUR) as u32;
        let (station, is_visitor, is_weekend) =
            (random.usize(..STATIONS), random.f64() < 0.25, hours / 24 % 7 >= 5);
        let is_rush_hour = !is_weekend && matches!(hours % 24, 7..=9 | 16..=18);
        let log_length = stations[station][usize::from(start >= START + LENGTH.scaled(0.5))]
            + 0.8 * f64::from(is_visitor)
            + 0.25 * f64::from(is_weekend)
            - 0.2 * f64::from(is_rush_hour)
            + 0.5 * normal(&mut random);
        let end = start + Span::from_seconds((480.0 * libm::exp(log_length)).ceil() as i64);

        let id = format!("ride-{number}");
        ends.insert((end, number), Event::ride_end(end, id.as_str()).in_scope(RIDE_SCOPE));
        let event = Event::ride_start(start, id)
            .in_scope(RIDE_SCOPE)
            .with_text("day", if is_weekend { "weekend" } else { "weekday" })
            .with_text("hour", (hours % 24).to_string())
            .with_text("rider", if is_visitor { "visitor" } else { "member" })
            .with_text("station", station.to_string());
        Some(event)
    })
}

/// Each job comes with the score of somebody's overconfident classifier. Halfway, urgent jobs
/// become more common and the classifier does not notice.
fn jobs(mut random: Rng, mean_gap: Span) -> impl Iterator<Item = Event> {
    let length = LENGTH.min(mean_gap.times(MAX_JOBS as i64));
    let arrivals = poisson(random.fork(), mean_gap).take_while(move |&time| time < START + length);
    arrivals.take(MAX_JOBS).zip(1..).map(move |(time, number)| {
        let severity = 1.5 * normal(&mut random);
        let base = if time < START + length.scaled(0.5) { -2.6 } else { -1.8 };
        let is_high = random.f64() < Probability::from_logit(base + severity).get();
        Event::simulated_job(
            time,
            format!("job-{number}"),
            if is_high { Priority::High } else { Priority::Low },
        )
        .in_scope(JOB_SCOPE)
        .with_score(Probability::from_logit(2.0 * severity - 1.0))
    })
}

/// Arrival times, in whole milliseconds.
fn poisson(mut random: Rng, mean_gap: Span) -> impl Iterator<Item = Timestamp> {
    std::iter::successors(Some(START), move |&time| {
        let gap = mean_gap.scaled(-libm::log1p(-random.f64()));
        Some(time + Span::from_micros(gap.as_micros() / 1_000 * 1_000))
    })
}

fn normal(random: &mut Rng) -> f64 {
    let radius = (-2.0 * libm::log1p(-random.f64())).sqrt();
    radius * libm::cos(std::f64::consts::TAU * random.f64())
}
