//! Every export of each release, by its name and its type. What is here may never change.
#![expect(clippy::type_complexity, reason = "types are spelled out on purpose")]

use std::{
    borrow::Borrow,
    error::Error,
    fmt::{Debug, Display},
    hash::Hash,
    ops::{Add, Deref, Sub},
    panic::{RefUnwindSafe, UnwindSafe},
    str::FromStr,
    sync::Arc,
    thread,
    time::Duration,
};

use calibrant::{
    Action, BestFixed, BinStatus, Config, ConfigError, Delay, Engine, Event, EventKind,
    FeatureValue, Features, ForecastStatus, JobCosts, JobDispatch, JobPolicy, JobSettlement,
    JobStatus, KeyStatus, Name, OpenJobs, Output, OutputKind, Priority, Probability, Refusal,
    RideBuy, RideCosts, RideDecision, RidePolicy, RideSettlement, RideStatus, Saving,
    ScopeSettings, ScopeStatus, ScopeView, Settings, SnapshotError, Span, Timestamp, WarmStart,
    calibrated_buy_time, host, offline, run_command_line,
};
use serde::{Serialize, de::DeserializeOwned};

/// Compiles only if each type has all of its traits, and those that come with any plain data.
macro_rules! traits {
    ($($($type:ty),+: $($bound:path),*;)*) => {$({
        fn has<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe $(+ $bound)*>() {}
        $(has::<$type>();)+
    })*};
}

/// Compiles only if the type has each of these fields.
macro_rules! fields {
    ($($type:ty { $($field:ident: $held:ty),* })*) => {$(
        let _ = |it: $type| { $(let _: $held = it.$field;)* };
    )*};
}

/// The release that stores format version 1.
const _: fn() = || {
    traits! {
        Engine:;
        Config: Default, PartialEq;
        Event, Output, OutputKind, RideDecision, RideBuy, RideSettlement, JobDispatch, JobSettlement: PartialEq;
        ConfigError, SnapshotError, Refusal: Eq, Error;
        Action: Copy, Eq;
        Priority: Copy, Eq, Serialize, DeserializeOwned;
        Probability: Copy, PartialOrd, Serialize, DeserializeOwned;
        Timestamp: Copy, Ord, Hash, Display, Serialize, DeserializeOwned;
        Name: Default, Ord, Hash, Display, Serialize, DeserializeOwned, From<String>, From<&'static str>, Deref<Target = str>, Borrow<str>;
    }

    let _: fn() -> ! = run_command_line;
    let _: fn(Probability, f64, Duration) -> Duration = calibrated_buy_time;
    let _: fn(&str) -> Result<Config, ConfigError> = Config::from_toml;
    let _: fn(Config) -> Engine = Engine::new;
    let _: fn(&mut Engine, &Event, &mut Vec<Output>) -> Result<(), Refusal> = Engine::apply;
    let _: fn(&mut Engine, Config) = Engine::reconfigure;
    let _: fn(&Engine) -> Vec<u8> = Engine::snapshot;
    let _: fn(&[u8]) -> Result<Engine, SnapshotError> = Engine::restore;

    let _: [fn(Timestamp, Name) -> Event; 6] = [
        Event::ride_start,
        Event::ride_end,
        Event::live_job,
        Event::job_cancel,
        Event::worker_join,
        Event::worker_leave,
    ];
    let _: [fn(Timestamp) -> Event; 2] = [Event::tick, Event::settle];
    let _: fn(Timestamp, Name, Priority) -> Event = Event::simulated_job;
    let _: fn(Timestamp, &JobDispatch, Priority) -> Event = Event::job_reveal;
    let _: fn(Timestamp, &JobDispatch) -> Event = Event::job_complete;
    let _: fn(Event, Name) -> Event = Event::in_scope;
    let _: fn(Event, Probability) -> Event = Event::with_score;
    let _: fn(Event, Name, f64) -> Event = Event::with_number;
    let _: fn(Event, Name, Name) -> Event = Event::with_text;
    let _: fn(Event, Duration) -> Event = Event::with_size;
    let _: fn(Vec<u8>) -> Result<Event, Refusal> = Event::from_json;
    let _: fn(&[u8]) -> Result<Event, Refusal> = Event::from_protobuf;
    let _: fn(&Event) -> String = Event::to_json;
    let _: fn(&Event) -> Vec<u8> = Event::to_protobuf;
    let _: fn(&Output) -> String = Output::to_json;
    let _: fn(&Output) -> Vec<u8> = Output::to_protobuf;

    let _: fn(&Name) -> &str = Name::as_str;
    let _: fn(f64) -> Option<Probability> = Probability::new;
    let _: fn(Probability) -> f64 = Probability::get;
    let _: [i64; 2] =
        const { [Timestamp::from_seconds(1).as_micros(), Timestamp::from_micros(1).as_micros()] };
    let _: [fn(String) -> SnapshotError; 1] = [SnapshotError::Damaged];
    let _: fn(u32) -> SnapshotError = SnapshotError::NewerVersion;

    let _ = |Output { time, scope, kind, .. }| {
        let _: (Timestamp, Name) = (time, scope);
        match kind {
            OutputKind::RideDecision(it) => {
                let _: (Name, &'static str, [Probability; 2], [f64; 2], Duration) = (
                    it.id,
                    it.policy,
                    [it.score, it.probability],
                    [it.alpha, it.expected_ratio_bound],
                    it.buy_after,
                );
            }
            OutputKind::RideBuy(it) => drop::<Name>(it.id),
            OutputKind::RideSettlement(it) => {
                let _: (Name, Duration, [f64; 2], [bool; 2]) =
                    (it.id, it.duration, [it.cost, it.opt_cost], [it.bought, it.expired]);
            }
            OutputKind::JobDispatch(it) => {
                let _: ([Name; 2], Action, Probability, u32) =
                    ([it.id, it.worker], it.action, it.probability, it.lease);
            }
            OutputKind::JobSettlement(it) => {
                let _: (Name, Option<Priority>, f64, bool) =
                    (it.id, it.priority, it.cost, it.cancelled);
            }
            _ => {}
        }
    };
};

/// What the release that stores format version 2 added to its types.
const _: fn() = || {
    traits! {
        Settings: Default, Eq;
        ScopeSettings, WarmStart, Features: Default, PartialEq;
        ScopeStatus, ForecastStatus, RideStatus, RideCosts, KeyStatus, JobStatus, JobCosts: PartialEq;
        BinStatus, BestFixed, Delay, Saving, FeatureValue<&'static str>: Copy, PartialEq;
        FeatureValue: PartialEq, From<FeatureValue<&'static str>>;
        Features: From<Vec<(Name, FeatureValue)>>;
        EventKind: Copy, Eq, Hash;
        RidePolicy, JobPolicy: Copy, Eq, Hash, Into<&'static str>;
        OpenJobs, host::Envelope<'static>, offline::Learner: Copy, Eq;
        ScopeView<'static>, host::Key, offline::BatchJob: Copy;
        host::FeatureHasher, offline::Histogram:;
        Span: Copy, Default, Ord, Hash, Display, FromStr<Err = String>, From<Duration>, Into<Duration>,
            Add<Output = Span>, Sub<Output = Span>;
        Timestamp: Add<Span, Output = Timestamp>, Sub<Span, Output = Timestamp>;
    }
    fields! {
        RideDecision { key: Option<Name> }
        RideBuy { key: Option<Name> }
        RideSettlement { key: Option<Name> }
        ScopeStatus {
            name: Name, clock: Option<Timestamp>, rides: Option<RideStatus>, jobs: Option<JobStatus>,
            irregularities: Vec<(&'static str, u64)>
        }
        RideStatus {
            break_even: Duration, served: RidePolicy, open: u64, settled: u64, opt_cost: f64,
            late_buy_cost: f64, end_lateness: Duration, ratio_bound_sum: f64, covered: u64,
            priced: u64, keys: u64, fixed_timeout: Option<Duration>, best_fixed: Option<BestFixed>,
            reserve: f64, budget: f64, held_back: u64, forecast: ForecastStatus
        }
        RideCosts {
            cost: f64, ratio_sum: f64, worst_ratio: f64, buys: u64,
            buy_after_by_bin: Option<Vec<Duration>>
        }
        BestFixed { timeout: Duration, cost: f64, opt_cost: f64, buys: u64 }
        KeyStatus {
            key: Name, break_even: Duration, buy_after: Duration, rides: u64, buys: u64, cost: f64,
            break_even_cost: f64, fixed_cost: f64, opt_cost: f64
        }
        JobStatus {
            served: JobPolicy, is_live: bool, active_workers: u32, silent_workers: u32,
            open: OpenJobs, completed: u64, cancelled: u64, preemptions: u64, served_cost: f64,
            scored: u64, opt_cost: f64, opt_exact: bool, load: Option<f64>, is_overloaded: bool,
            mean_work: Option<f64>, max_wait: Option<Duration>, forecast: ForecastStatus
        }
        OpenJobs { waiting: u64, running: u64, stored: u64, finishing: u64 }
        JobCosts { cost: f64 }
        Delay { jobs: u64, mean: f64, p95: f64, longest: f64 }
        Saving { share: f64, margin: Option<f64> }
        ForecastStatus {
            bins: Vec<BinStatus>, outcomes: u64, squared_error: f64, auc: Option<f64>,
            ranks_by_chance: bool, absent_features: Vec<Name>, recalibrations: u64,
            drift_alarms: u64, last_drift: Option<Timestamp>
        }
        BinStatus {
            lowest_score: f64, outcomes: f64, probability: Probability, predicted: f64,
            observed: f64, alpha: f64
        }
        host::Key {
            name: &'static str, group: &'static str, value_name: &'static str,
            default: Option<&'static str>, help: &'static str
        }
        host::Envelope { version: u32, payload: &[u8] }
    }
    let _: fn(u32) -> SnapshotError = SnapshotError::NewerEdition;
    let _ = SnapshotError::WrongKind { found: String::new(), expected: "" };
    let _ = |value: FeatureValue| match value {
        FeatureValue::Number(number) => Ok::<f64, Name>(number),
        FeatureValue::Text(text) => Err(text),
    };
};

/// Its settings.
const _: fn() = || {
    type Checked = Result<Config, ConfigError>;
    let _: fn() -> Settings = Settings::new;
    let _: fn(Settings, &str, u8) -> Settings = Settings::set;
    let _: [fn(Settings, Duration) -> Settings; 5] = [
        Settings::break_even,
        Settings::fixed_timeout,
        Settings::grace,
        Settings::ride_timeout,
        Settings::service_time,
    ];
    let _: [fn(Settings, f64) -> Settings; 5] = [
        Settings::max_ratio,
        Settings::reserve,
        Settings::theta,
        Settings::high_weight,
        Settings::low_weight,
    ];
    let _: fn(Settings, RidePolicy) -> Settings = Settings::policy;
    let _: fn(Settings, JobPolicy) -> Settings = Settings::job_policy;
    let _: fn(Settings, u32) -> Settings = Settings::workers;
    let _: fn(Settings, u64) -> Settings = Settings::seed;
    let _: fn(&Settings) -> Checked = Config::new;
    let _: fn(&str, &Settings) -> Checked = Config::from_toml_with;
    let _: fn(Config, Name, &Settings) -> Checked = Config::with_scope;
    let _: [fn(Config, usize) -> Config; 2] = [Config::with_max_scopes, Config::with_max_memory];
    let _: fn(&Config) -> usize = Config::max_memory;
    let _: fn(Config, Arc<WarmStart>) -> Config = Config::with_warm_start;
    let _: fn(Config, WarmStart) -> Config = Config::with_warm_start;
    let _: for<'a> fn(&'a Config, &str) -> &'a ScopeSettings = Config::settings_for;
    let _: fn(&Config) -> Vec<&Name> = |it| it.scopes().chain(it.outdated_warm_starts()).collect();
    let _: [fn(&ScopeSettings) -> Duration; 2] =
        [ScopeSettings::break_even, ScopeSettings::service_time];
    let _: fn(&ScopeSettings) -> u32 = ScopeSettings::workers;
    let _: fn(&ScopeSettings) -> u64 = ScopeSettings::seed;
    let _: fn(&WarmStart) -> Vec<u8> = WarmStart::to_bytes;
    let _: fn(&[u8]) -> Result<WarmStart, SnapshotError> = WarmStart::from_bytes;
};

/// Its engine, and what can be read of that.
const _: fn() = || {
    type View = ScopeView<'static>;
    let _: fn(&mut Engine, Timestamp, &Event, &mut Vec<Output>) -> Result<(), Refusal> =
        Engine::apply_at;
    let _: fn(&mut Engine, Timestamp, &mut Vec<Output>) = Engine::advance;
    let _: fn(&mut Engine, &str, Timestamp, &mut Vec<Output>) = Engine::advance_scope;
    let _: fn(&Engine) -> usize = Engine::memory;
    let _: fn(&Engine) -> Option<Timestamp> = Engine::next_due;
    let _: for<'a> fn(&'a Engine, &str) -> Option<ScopeView<'a>> = Engine::scope;
    let _: fn(&Engine) -> (usize, Option<ScopeView>) = |it| (it.scopes().len(), it.scopes().next());
    let _: fn(&Engine) -> Vec<ScopeStatus> = Engine::status;
    let _: fn(Engine) -> Vec<ScopeStatus> = Engine::into_status;
    let _: fn(&Engine) -> &Config = Engine::config;
    let _: fn(&Engine) -> WarmStart = Engine::warm_start;
    let _: fn(View) -> &'static Name = View::name;
    let _: [fn(View) -> Option<Timestamp>; 2] = [View::clock, View::next_due];
    let _: [fn(View) -> bool; 2] = [View::has_rides, View::has_jobs];
    let _: fn(View) -> Vec<KeyStatus> = |it| it.keys().collect();
    let _: fn(View, &str) -> Option<KeyStatus> = View::key;
    let _: fn(View) -> ScopeStatus = View::status;
    let _: fn(&RideStatus, RidePolicy) -> &RideCosts = RideStatus::policy;
    let _: fn(&RideStatus, RidePolicy, RidePolicy) -> Saving = RideStatus::saving;
    let _: fn(&RideStatus) -> Vec<RidePolicy> = |it| it.scored_policies().collect();
    let _: fn(&JobStatus, JobPolicy) -> &JobCosts = JobStatus::policy;
    let _: fn(&JobStatus, JobPolicy, JobPolicy) -> Saving = JobStatus::saving;
    let _: fn(&JobStatus, Priority) -> u64 = JobStatus::revealed;
    let _: fn(&JobStatus, Priority) -> f64 = JobStatus::waited;
    let _: fn(&JobCosts, Priority) -> Option<Delay> = JobCosts::delay;
    let _: [fn(&ForecastStatus) -> Option<f64>; 3] = [
        ForecastStatus::brier_score,
        ForecastStatus::calibration_error,
        ForecastStatus::mean_alpha,
    ];
};

/// Its events, and the small types.
const _: fn() = || {
    let _: fn(Timestamp, Name) -> Event = Event::request;
    let _: fn(Event, Name) -> Event = Event::with_key;
    let _: fn(Event, Features) -> Event = Event::with_features;
    let _: [fn(Event, Duration) -> Event; 2] = [Event::with_break_even, Event::with_busy];
    let _: fn(&[u8]) -> Result<Event, Refusal> = Event::from_bytes;
    let _: fn(&Event) -> Timestamp = Event::time;
    let _: fn(&Event) -> &Name = Event::scope;
    let _: fn(&Event) -> EventKind = Event::kind;
    let _: [fn(&Event) -> Option<&Name>; 2] = [Event::id, Event::key];
    let _: fn(&Event) -> Option<Probability> = Event::score;
    let _: fn(&Event) -> Option<&Features> = Event::features;
    let _: fn(&Event) -> Option<Priority> = Event::sealed_priority;
    let _: fn(usize) -> Features = Features::with_capacity;
    let _: fn(&mut Features, Name, FeatureValue) = Features::set;
    let _: fn(&Features) -> Option<&(Name, FeatureValue)> = |it| it.iter().nth(it.iter().len());
    let _: fn(&Features) -> usize = Features::count;
    let _: Name = const { Name::from_static("") };
    let _: fn([&'static str; 2]) -> Name = Name::joined;
    let _: [Probability; 2] = [Probability::EVEN, Probability::from_logit(0.0)];
    let _: [Timestamp; 4] =
        [Timestamp::EARLIEST, Timestamp::LATEST, Timestamp::MIN, Timestamp::MAX];
    let _: [Span; 4] = [Span::ZERO, Span::MICROSECOND, Span::HOUR, Span::DAY];
    let _: [Span; 2] =
        const { [Span::from_seconds(1).times(2), Timestamp::MAX.since(Timestamp::MAX)] };
    let _: i64 = const { Span::from_micros(1).as_micros() };
    let _: fn(f64) -> Span = Span::from_secs_f64;
    let _: fn(Span) -> f64 = Span::as_secs_f64;
    let _: fn(Span, f64) -> Span = Span::scaled;
    let _: fn(Span, Span) -> f64 = Span::ratio_to;
};

/// Its modules `host` and `offline`.
const _: fn() = || {
    use host::{Applied, Envelope, FeatureHasher, Share};
    use offline::{BatchJob, Histogram, Learner};

    let _: (&[host::Key], usize) = (host::KEYS, host::MAX_EVENT_BYTES);
    let _: fn(&str) -> Result<(), ConfigError> = host::check_xgboost_model;
    let _: fn(&Config) -> bool = host::reads_feature_texts;
    let _: fn(&Event) -> Result<(), Refusal> = host::check_limits;
    let _: fn(&[u8]) -> Result<Engine, SnapshotError> = host::restore_for_replay;
    let _: fn(&Engine, &[u8]) -> Result<Event, Refusal> = host::read_for_replay;
    let _: fn(&Engine, &Event) -> bool = host::is_id_in_doubt;
    let _: fn(&mut Engine, &Event) = host::free_id;
    let _: fn(&[u8]) -> Result<String, String> = host::output_as_json;
    let _: fn(&mut Engine, &[Event]) -> Option<Applied> = |engine, events| {
        host::apply_by_scope(engine, events.iter(), true, |shares| {
            thread::scope(|scope| _ = scope.spawn(|| shares.iter_mut().for_each(Share::apply)))
        })
    };
    let _: fn(&mut Applied, &mut Vec<Output>) -> Option<Result<(), Refusal>> = Applied::take;
    let _: fn(&[Name]) -> Option<FeatureHasher> = FeatureHasher::new;
    let _: fn(&FeatureHasher, FeatureValue<&str>) -> Option<Features> =
        |it, value| it.hash([Some(value)].into_iter());
    let _: Vec<u8> = Envelope::seal("", |_: &mut Vec<u8>| ());
    let _: Result<Envelope, SnapshotError> = Envelope::open("", &[]);

    let _: fn(&Event) -> [Vec<Probability>; 2] =
        |it| [Learner::Logistic, Learner::Perceptron].map(|model| model.scores([(it, true)], [it]));
    let _: fn(&[(Probability, bool)]) -> Histogram = |it| Histogram::fit(it.iter().copied());
    let _: fn(&Histogram, Probability) -> (Probability, f64) = Histogram::calibrate;
    let _: fn(Probability) -> f64 = offline::coarse_logit;
    let _: fn(Vec<(Probability, bool)>) -> Option<f64> = offline::auc;
    let _: fn(bool, f64, Duration) -> Duration = offline::binary_buy_time;
    let _: fn(f64, f64, f64, Duration) -> Duration = offline::conformal_buy_time;
    let _: fn(Duration, Duration, Duration) -> f64 = offline::ride_ratio;
    let _: fn(Probability, Probability, (Priority, Probability), Priority) -> BatchJob =
        BatchJob::new;
    let _: fn(JobPolicy, &[BatchJob], &ScopeSettings) -> f64 = offline::batch_regret;
};

#[test]
fn policies_and_kinds_of_event_keep_their_numbers_and_their_names() {
    let rides = {
        use RidePolicy::*;
        [Calibrated, Empirical, BreakEven, Randomized, Binary, Trust, Conformal, Adaptive, Fixed]
    };
    let names = "calibrated empirical break_even randomized binary trust conformal adaptive fixed";
    assert!(rides.map(|it| (it as u8, it.name())).into_iter().eq((0..).zip(names.split(' '))));
    assert!(RidePolicy::ALL.starts_with(&rides));

    let jobs = {
        use JobPolicy::*;
        [Calibrated, PrintedBeta, Binary, Fifo, HighestFirst, TriageFirst]
    };
    let names = "calibrated printed_beta binary fifo highest_first triage_first";
    assert!(jobs.map(|it| (it as u8, it.name())).into_iter().eq((0..).zip(names.split(' '))));
    assert!(JobPolicy::ALL.starts_with(&jobs));

    use EventKind::*;
    let kinds = [
        RideStart,
        RideEnd,
        JobArrival,
        JobReveal,
        JobComplete,
        JobCancel,
        WorkerJoin,
        WorkerLeave,
        Tick,
        Request,
    ];
    assert!(kinds.map(|it| it as u8).into_iter().eq(0..10));
    assert_eq!(Refusal::MemoryLimit.reason(), "memory_limit");
}

#[test]
fn variants_keep_their_numbers_and_their_words() {
    use Action::*;
    use Refusal::*;

    assert_eq!([Start, Continue, Preempt, Resume, Abandon].map(|it| it as u8), [0, 1, 2, 3, 4]);
    assert_eq!([Priority::Low, Priority::High].map(|it| it as u8), [0, 1]);
    let plain =
        (Priority::High, Timestamp::from_seconds(1), Probability::new(0.5), Name::from("a"));
    assert_eq!(serde_json::to_string(&plain).unwrap(), r#"["High",1000000,0.5,"a"]"#);

    let explained = [Malformed, Invalid, TooLarge].map(|refusal| refusal(String::new()));
    let bare = [
        Duplicate,
        TooLate,
        AheadOfWallClock,
        EndsBeforeStart,
        MissingScore,
        UnknownJob,
        AlreadySettled,
        StaleLease,
        Contradiction,
        NotRevealed,
        SimulatedQueue,
        LiveQueue,
        WorkerLimit,
        ScopeLimit,
        RideLimit,
        QueueLimit,
    ];
    let reasons = "malformed invalid too_large duplicate too_late ahead_of_wall_clock ends_before_start \
        missing_score unknown_job already_settled stale_lease contradiction not_revealed \
        simulated_queue live_queue worker_limit scope_limit ride_limit queue_limit";
    assert!(explained.iter().chain(&bare).map(Refusal::reason).eq(reasons.split(' ')));
    assert!(explained.into_iter().chain(bare).map(<&str>::from).eq(reasons.split(' ')));
}

type AnyError = Box<dyn Error + Send + Sync>;

#[test]
fn engines_events_outputs_and_errors_cross_threads() {
    let config = Config::default();
    let (engine, event) =
        (Engine::new(config.clone()), Event::ride_start(Timestamp::from_seconds(0), "r1"));
    let decide = || -> Result<Vec<Output>, AnyError> {
        let (mut copy, mut outputs) = (Engine::restore(&engine.snapshot())?, Vec::new());
        assert_eq!(Config::from_toml("")?, config);
        copy.apply(&event, &mut outputs)?;
        Ok(outputs)
    };
    let outputs = thread::scope(|scope| scope.spawn(decide).join().unwrap().unwrap());
    let moved = thread::spawn(move || {
        let (mut engine, mut outputs) = (engine, Vec::new());
        engine.apply(&event, &mut outputs).map(|()| outputs)
    });
    assert_eq!(moved.join().unwrap().unwrap(), outputs);
}
