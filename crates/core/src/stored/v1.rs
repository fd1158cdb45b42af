//! Reads format version 1 into the messages of version 2.
//!
//! Version 1 is MessagePack, with each struct as an array of its fields and each enum by the name
//! of its variant. This file records the order of those fields, and so never changes but to give a
//! value to a field that version 1 lacks.

use std::collections::HashSet;

use rmp::Marker;

use super::{
    convert::{Keyed, Restored, damaged},
    schema::*,
};

pub(super) fn engine(mut payload: &[u8]) -> Restored<Engine> {
    read(&mut payload)
}

pub(super) fn warm_start(mut payload: &[u8]) -> Restored<WarmStart> {
    read(&mut payload)
}

/// Version 1 does not say what it holds, but only a warm start begins with a map.
pub(super) fn is_warm_start(payload: &[u8]) -> bool {
    payload.get(1..).is_some_and(|mut rest| rmp::decode::read_map_len(&mut rest).is_ok())
}

type Bytes<'a, 'b> = &'a mut &'b [u8];

trait Positional: Sized {
    fn read(bytes: Bytes) -> Restored<Self>;
}

/// Each message's fields, in the order of version 1. One that is laid out otherwise than in
/// version 2 names the function that reads it. `=>` names one that finishes the message.
macro_rules! positions {
    ($($message:ident { $($field:ident $(: $reader:expr)?),* } $(=> $finish:ident)?)*) => {$(
        impl Positional for $message {
            fn read(bytes: Bytes) -> Restored<Self> {
                let mut message = Self::default();
                length(bytes)?;
                $(message.$field = positions!(@reader $($reader)?)(bytes)?;)*
                $($finish(&mut message);)?
                Ok(message)
            }
        }
    )*};
    (@reader) => { read };
    (@reader $reader:expr) => { $reader };
}

positions! {
    Engine { config, scopes: map }
    Scope { clock, rides, jobs, irregularities: irregularities }
    Clock { now, witnesses: leap_in_doubt }
    TimeKey { time, number }
    RecentId { id, noted_at, note }
    Closed { opening_times, forgotten_through }

    Config { max_scopes, common, scopes: map, warm_start } => set_first_edition
    ScopeSettings { rides, jobs }
    RideSettings {
        break_even, served_v2: ride_policy, max_ratio, trust, delta,
        objective: one_of("MeanRatio Cost"), seed, grace, timeout, max_open, remembered_ids, forecast
    } => set_later_defaults
    JobSettings {
        served_v2: job_policy, theta, high_weight, low_weight, beta, service_time, workers, lease,
        max_wait, max_queued, remembered_ids, forecast
    }
    ForecastSettings { model, calibration, freeze_after }
    CalibrationSettings {
        calibrator: one_of("Histogram Isotonic Platt None"), binning: one_of("Mass Width"), alpha
    }
    WarmStart { rides: map, jobs: map }
    LearnedRides { settings, learner }
    LearnedJobs { settings, learner }

    Forecaster { logistic, mlp, calibration, record }
    PendingForecast { cell, score, probability, example }
    Logistic { memorises, weights: pairs, scaler: map }
    Belief { mean, variance }
    Moments { count, mean, variance }
    Mlp { wide, deep }
    Perceptron { inputs: pairs, hidden, output, scaler: map }
    Row { weights, squared_gradients }
    Trees { columns: map, base_margin, trees }

    Calibration {
        cells: cells, bins, base_rate, isotonic: first_field, platt, detector, age, unbinned
    }
    Outcomes { mass, squared_weights, positives, predicted }
    Bin { first_cell, count, probability, predicted, observed, alpha }
    Knot { score, probability }
    Platt { slope, intercept }
    Detector { odds }
    TrackRecord { accuracy, recalibrations, drift_alarms, last_drift, blind_scores }
    Accuracy { by_score: cells, outcomes, squared_error }
    Labels { negatives, positives }

    RideTracker {
        learner, open_v2, ended, expired, early_ends, decided, scorecard,
        irregularities: irregularities
    } => doubt_expired_ids
    Ride {
        id, start, sample, timeout, served: ride_policy, buy_times, cell, probability, ratio_bound,
        interval, bought
    }
    Interval { low, high }
    RideLearner {
        forecaster, durations: cells, by_bin_v2: advice, log_stretch_v2: first_field, labels_seen_v2,
        misclassified_v2, price_bands: one_price_band
    }
    BinAdvice { cheapest, interval }
    Scorecard { settled, opt_cost, bound_sum, covered, late_buy_cost, policies }
    PolicyScore { cost, ratio_sum, worst_ratio, buys }

    Dispatcher { ledger, queue }
    Ledger { learner, open: map, closed, counts, irregularities: irregularities }
    JobLearner { forecaster, binary }
    Frequency { revealed, high }
    OpenJob {
        state: one_of("Waiting Running Stored Finishing"), stated_arrival, arrival, waited, pending,
        priority: |bytes: Bytes| optional(bytes, priority)
    }
    PendingJobForecast { pending, above_cut }
    JobCounts { accepted, completed, cancelled, served_cost, preemptions, depth, revealed, waited }
    JobForecast { score, probability, binary_guess: priority, binary_probability }
    Truth { priority: priority, probe, rest }
    KnownJob { arrival, size, forecast, truth }
    Backlog { policy_v2: job_policy, waiting: map, stored: map, tracks_age: is_present, era, tickets }
    Job { arrival, size, probability, index, tag }
    Rank { era, order, ticket, is_stored }
    Simulator { backlog, staff, idle, probing: map_after_index, finishing: map, wake_at }
    Work { worker, job }
    SimulatedQueue { arriving: map, served, shadows }
    ArrivingJob { id, job }
    LiveQueue { backlog, jobs: map, pool, timers: map, announcements, shadows }
    LiveJob { arrival, size, forecast, entry, lease, expiries, revealed, location }
    Revelation { priority: priority, probe }
    Hold { worker, job, taken_from, since, timer, deadline }
    WorkerPool { workers: map_after_index, idle, silent: map, next_id }
    Worker { name, job }

    Shadows { shadows, optimum, admitted }
    Shadow { simulator, meter }
    Meter { unfinished, read_at, weighted_micros }
    Optimum { exact, size, floor, lower_bound, staff }
    Exact { remaining, since, meter }
    LowerBound { jobs: map, admitted, origin, ahead, busy_time_bound, size_bound }
    BoundJob { arrival, weight, size, remaining }
    TrailingShadows { shadows, actual, completions: map, pending, reviewed, held_up, left_some_out }
}

/// The messages that version 1 holds as an enum, or as a bare value.
macro_rules! shapes {
    ($($message:ident |$bytes:ident, $it:ident| $fill:expr;)*) => {$(
        impl Positional for $message {
            fn read($bytes: Bytes) -> Restored<Self> {
                let mut $it = Self::default();
                $fill;
                Ok($it)
            }
        }
    )*};
}

shapes! {
    Example |bytes, it| it.inputs = read(bytes)?;
    Tree |bytes, it| it.nodes = read(bytes)?;
    DurationBuckets |bytes, it| it.counts = read(bytes)?;
    RemainingWork |bytes, it| it.jobs = read(bytes)?;
    SilentWorker |bytes, it| it.lost_job = read(bytes)?;
    Completion |bytes, it| it.priority = priority(bytes)?;
    Total |bytes, it| {
        let total: i128 = plain(bytes)?;
        (it.high, it.low) = ((total >> 64) as i64, total as u64)
    };
    ModelChoice |bytes, it| {
        it.kind = one_of("Auto Logistic Mlp Score Trees")(bytes)?;
        it.trees = (it.kind == 4).then(|| read(bytes)).transpose()?
    };
    AlphaMode |bytes, it| (it.kind, it.fixed) = named_or_fixed("Bin Max Fixed", bytes)?;
    Beta |bytes, it| (it.kind, it.fixed) = named_or_fixed("Optimal Printed Fixed", bytes)?;
    Input |bytes, it| match one_of("c n")(bytes)? {
        0 => it.hash = read(bytes)?,
        _ => (it.hash, it.number) = plain(bytes)?,
    };
    Column |bytes, it| if one_of("Numeric Categorical")(bytes)? == 1 {
        it.categories = entries(bytes, |bytes| Ok((read(bytes)?, plain::<()>(bytes)?).0))?
    };
    Node |bytes, it| if one_of("Leaf Split")(bytes)? == 0 {
        it.leaf = read(bytes)?
    } else {
        it.column = first_field(bytes)?;
        match one_of("LeftIfBelow RightIfAmong")(bytes)? {
            0 => it.left_if_below = read(bytes)?,
            _ => it.right_if_among = read(bytes)?,
        }
        (it.missing_goes_left, it.left, it.right) = (read(bytes)?, read(bytes)?, read(bytes)?)
    };
    Sample |bytes, it| {
        (it.key, it.duration) = (first_field(bytes)?, read(bytes)?);
        length(bytes)?;
        match is_array(bytes) {
            true => it.forecast = read(bytes)?,
            false => it.cell = read(bytes)?,
        }
        it.interval = read(bytes)?
    };
    Queue |bytes, it| match one_of("Unused Simulated Live")(bytes)? {
        0 => {}
        1 => it.simulated = read(bytes)?,
        _ => it.live = read(bytes)?,
    };
    Tag |bytes, it| match is_array(bytes) {
        true => (it.id, it.truth) = (first_field::<Option<_>>(bytes)?.unwrap_or_default(), read(bytes)?),
        false => it.id = read(bytes)?,
    };
    Location |bytes, it| match one_of("Arriving Queued Held")(bytes)? {
        0 => {}
        1 => it.queued = read(bytes)?,
        _ => it.held = read(bytes)?,
    };
    Due |bytes, it| {
        it.kind = one_of("Arrive Join Leave Expire Free Wake Choose")(bytes)?;
        match it.kind() {
            due::Kind::Wake => {}
            due::Kind::Free => it.worker = read(bytes)?,
            _ => it.name = read(bytes)?,
        }
    };
    TrailingEntry |bytes, it| {
        (it.time, it.kind) = (first_field(bytes)?, one_of("Open Done Cancelled Staff")(bytes)?);
        match it.kind() {
            trailing_entry::Kind::Done => (it.job, it.done_at) = (first_field(bytes)?, read(bytes)?),
            trailing_entry::Kind::Staff => it.staff = read(bytes)?,
            _ => {}
        }
    };
}

fn set_first_edition(config: &mut Config) {
    (config.edition, config.max_memory) = (1, 4 << 30);
}

fn set_later_defaults(rides: &mut RideSettings) {
    (rides.reserve, rides.max_keys) = (100.0, 1_000_000);
}

fn one_price_band(bytes: Bytes) -> Restored<Vec<PriceBand>> {
    Ok(vec![PriceBand {
        awaiting_label: read(bytes)?,
        awaiting_duration: read(bytes)?,
        ..PriceBand::default()
    }])
}

fn leap_in_doubt(bytes: Bytes) -> Restored<Vec<Witness>> {
    Ok(read::<Option<_>>(bytes)?.map(|time| Witness { time, source: None }).into_iter().collect())
}

/// Version 1 wrote the same bytes for an expired ride whether or not its end had come since. Such
/// an id is taken to be still in use, unless it has been used again: a refusal can be sent again,
/// and a second decision cannot be taken back.
fn doubt_expired_ids(rides: &mut RideTracker) {
    let mut passed: HashSet<_> = rides.open_v2.iter().map(|ride| ride.id.clone()).collect();
    for entry in rides.expired.iter_mut().rev() {
        entry.note = passed.insert(entry.id.clone()).then_some(1);
    }
}

fn read<T: Positional>(bytes: Bytes) -> Restored<T> {
    T::read(bytes)
}

fn plain<T: serde::de::DeserializeOwned>(bytes: Bytes) -> Restored<T> {
    rmp_serde::from_read(bytes).map_err(damaged)
}

macro_rules! plain_types {
    ($($type:ty),*) => {$(
        impl Positional for $type {
            fn read(bytes: Bytes) -> Restored<Self> {
                plain(bytes)
            }
        }
    )*};
}

plain_types!(bool, u32, u64, i64, f32, f64, String);

impl<T: Positional> Positional for Option<T> {
    fn read(bytes: Bytes) -> Restored<Self> {
        optional(bytes, read)
    }
}

impl<T: Positional> Positional for Vec<T> {
    fn read(bytes: Bytes) -> Restored<Self> {
        (0..length(bytes)?).map(|_| read(bytes)).collect()
    }
}

fn length(bytes: Bytes) -> Restored<u32> {
    rmp::decode::read_array_len(bytes).map_err(damaged)
}

fn is_array(mut bytes: &[u8]) -> bool {
    length(&mut bytes).is_ok()
}

/// The first field of a struct, whose others are left to be read.
fn first_field<T: Positional>(bytes: Bytes) -> Restored<T> {
    length(bytes).and_then(|_| read(bytes))
}

fn optional<T>(bytes: Bytes, read: impl Fn(Bytes) -> Restored<T>) -> Restored<Option<T>> {
    match bytes.strip_prefix(&[Marker::Null.to_u8()]) {
        Some(rest) => {
            *bytes = rest;
            Ok(None)
        }
        None => read(bytes).map(Some),
    }
}

fn is_present(bytes: Bytes) -> Restored<bool> {
    plain::<Option<serde::de::IgnoredAny>>(bytes).map(|value| value.is_some())
}

/// Which of `names` a variant has. Any content that it has comes next.
fn one_of(names: &'static str) -> impl Fn(Bytes) -> Restored<i32> {
    move |bytes| {
        *bytes = bytes.strip_prefix(&[Marker::FixMap(1).to_u8()]).unwrap_or(bytes);
        let name: String = read(bytes)?;
        let position = names.split(' ').position(|known| known == name);
        position.map(|position| position as i32).ok_or_else(|| damaged("a name is unknown"))
    }
}

fn named_or_fixed(names: &'static str, bytes: Bytes) -> Restored<(i32, f64)> {
    let kind = one_of(names)(bytes)?;
    Ok((kind, if kind == 2 { read(bytes)? } else { 0.0 }))
}

fn ride_policy(bytes: Bytes) -> Restored<i32> {
    one_of("Calibrated Empirical BreakEven Randomized Binary Trust Conformal")(bytes)
}

fn job_policy(bytes: Bytes) -> Restored<i32> {
    one_of("Calibrated PrintedBeta Binary Fifo")(bytes)
}

fn priority(bytes: Bytes) -> Restored<i32> {
    one_of("Low High")(bytes)
}

fn entries<T>(bytes: Bytes, entry: impl Fn(Bytes) -> Restored<T>) -> Restored<Vec<T>> {
    (0..rmp::decode::read_map_len(bytes).map_err(damaged)?).map(|_| entry(bytes)).collect()
}

fn with_key<T: Keyed>((key, mut entry): (T::Key, T)) -> T {
    *entry.key() = key;
    entry
}

fn map<T: Keyed<Key: Positional> + Positional>(bytes: Bytes) -> Restored<Vec<T>> {
    entries(bytes, |bytes| Ok(with_key((read(bytes)?, read(bytes)?))))
}

/// The index before the map follows from it, and is not kept.
fn map_after_index<T: Keyed<Key: Positional> + Positional>(bytes: Bytes) -> Restored<Vec<T>> {
    is_present(bytes).and_then(|_| map(bytes))
}

fn pairs<T: Keyed<Key: Positional> + Positional>(bytes: Bytes) -> Restored<Vec<T>> {
    (0..length(bytes)?).map(|_| Ok(with_key((first_field(bytes)?, read(bytes)?)))).collect()
}

/// All the cells, and then all their tallies.
fn cells<T: Keyed<Key = u32> + Positional>(bytes: Bytes) -> Restored<Vec<T>> {
    let (cells, tallies): (Vec<u32>, Vec<T>) = (first_field(bytes)?, read(bytes)?);
    Ok(cells.into_iter().zip(tallies).map(with_key).collect())
}

fn advice(bytes: Bytes) -> Restored<Vec<BinAdvice>> {
    Ok(read::<Vec<Option<_>>>(bytes)?.into_iter().map(Option::unwrap_or_default).collect())
}

fn irregularities(bytes: Bytes) -> Restored<Vec<IrregularityCount>> {
    entries(bytes, |bytes| Ok(IrregularityCount { kind: read(bytes)?, count: read(bytes)? }))
}
