//! Every setting of a scope, once: its name, default, help and check. Config keys, environment
//! variables and flags are all made from [`KEYS`].

use super::{
    ScopeSettings,
    values::{
        choice, count, duration, either_policy, fraction, histogram_range, left_out, model, number,
        percentage, policy, rent, sla, span, time, timeout, weight,
    },
};
use crate::{
    primitives::Span,
    scheduling::{JobPolicy, MAX_WORKERS},
};

/// A setting of a scope, described for a program that offers it to its own users.
#[derive(Clone, Copy, Debug)]
pub struct Key {
    /// As [`Settings::set`](super::Settings::set) and TOML spell it.
    pub name: &'static str,
    /// The heading that it belongs under.
    pub group: &'static str,
    /// What it takes, such as `DURATION`.
    pub value_name: &'static str,
    /// As it would be written, unless it depends on other settings.
    pub default: Option<&'static str>,
    /// What it is for, in a sentence or two.
    pub help: &'static str,
    pub(super) set: fn(&mut ScopeSettings, &str) -> Result<(), String>,
}

const RIDES: &str = "Rent or buy";
const JOBS: &str = "Triage";
const LEARNING: &str = "Learning";
const STREAM: &str = "Stream limits";

/// Every setting of a scope.
pub const KEYS: &[Key] = &[
    Key {
        name: "break_even",
        group: RIDES,
        value_name: "DURATION",
        default: Some("10m"),
        help: "The price of buying, in time spent renting (b). `replay` and `demo` take a comma list",
        set: |to, text| duration(text).map(|b| to.rides.break_even = b),
    },
    Key {
        name: "policy",
        group: RIDES,
        value_name: "NAME",
        default: Some("calibrated"),
        help: "The policy to serve",
        set: |to, text| {
            either_policy(text).map(|(of_rides, of_jobs)| {
                to.rides.served = of_rides.unwrap_or(to.rides.served);
                to.jobs.served = of_jobs.unwrap_or(to.jobs.served);
            })
        },
    },
    Key {
        name: "shadows",
        group: RIDES,
        value_name: "all|none|NAME,…",
        default: Some("all"),
        help: "The policies to score besides the served one and `break_even`, or for jobs `fifo`. Fewer take less time, and change no decision",
        set: |to, text| left_out(text).map(|sets| (to.rides.left_out, to.jobs.left_out) = sets),
    },
    Key {
        name: "reserve",
        group: RIDES,
        value_name: "NUMBER",
        default: Some("100"),
        help: "The most that the bill of `adaptive` may ever be over that of break-even, in units of b, or inf",
        set: |to, text| number(text, 0.0..=f64::INFINITY).map(|reserve| to.rides.reserve = reserve),
    },
    Key {
        name: "fixed_timeout",
        group: RIDES,
        value_name: "DURATION",
        default: None,
        help: "Your present timeout, to be scored as the policy `fixed`. It is `never` for something that is always on",
        set: |to, text| timeout(text).map(|timeout| to.rides.fixed_timeout = Some(timeout)),
    },
    Key {
        name: "start_time",
        group: RIDES,
        value_name: "DURATION",
        default: None,
        help: "How long a server takes to start, all of it paid as rent. It is part of the break-even time",
        set: |to, text| {
            span(text, Span::ZERO, "zero or more").map(|it| to.rides.start_time = Some(it))
        },
    },
    Key {
        name: "rent",
        group: RIDES,
        value_name: "AMOUNT/TIME",
        default: None,
        help: "What a server costs while it is up, in any currency, such as 2.50/h",
        set: |to, text| rent(text).map(|it| to.rides.rent = Some(it)),
    },
    Key {
        name: "max_cold_starts",
        group: RIDES,
        value_name: "PERCENT",
        default: None,
        help: "The share of requests that may find their server down. `replay` finds the setting with the least uptime that kept to it",
        set: |to, text| percentage(text).map(|it| to.rides.max_cold_starts = Some(it)),
    },
    Key {
        name: "histogram_range",
        group: RIDES,
        value_name: "DURATION",
        default: Some("4h"),
        help: "The longest gap that `hybrid_histogram` counts",
        set: |to, text| {
            histogram_range(text).map(|it| {
                to.rides.histogram_range = Some(it).filter(|&it| it != Span::HOUR.times(4))
            })
        },
    },
    Key {
        name: "min_timeout",
        group: RIDES,
        value_name: "DURATION",
        default: Some("0s"),
        help: "No policy buys sooner than this",
        set: |to, text| span(text, Span::ZERO, "zero or more").map(|it| to.rides.min_timeout = it),
    },
    Key {
        name: "max_timeout",
        group: RIDES,
        value_name: "DURATION",
        default: None,
        help: "No policy buys later than this",
        set: |to, text| timeout(text).map(|timeout| to.rides.max_timeout = Some(timeout)),
    },
    Key {
        name: "max_ratio",
        group: RIDES,
        value_name: "NUMBER",
        default: Some("6"),
        help: "The guard: no buy time risks more than this times OPT, except those of `adaptive`, `fixed` and `randomized`. At least 2, or inf",
        set: |to, text| number(text, 2.0..=f64::INFINITY).map(|ratio| to.rides.max_ratio = ratio),
    },
    Key {
        name: "objective",
        group: RIDES,
        value_name: "mean_ratio|cost",
        default: Some("mean_ratio"),
        help: "What `empirical` minimises: the mean of cost/OPT, or the total bill",
        set: |to, text| choice(text).map(|objective| to.rides.objective = objective),
    },
    Key {
        name: "lambda",
        group: RIDES,
        value_name: "NUMBER",
        default: Some("0.5"),
        help: "λ of the `trust` policy: the smaller, the more it trusts the model",
        set: |to, text| number(text, 0.001..=1.0).map(|lambda| to.rides.trust = lambda),
    },
    Key {
        name: "delta",
        group: RIDES,
        value_name: "NUMBER",
        default: Some("0.1"),
        help: "δ of the `conformal` policy: the share of rides that may fall outside their interval",
        set: |to, text| fraction(text).map(|delta| to.rides.delta = delta),
    },
    Key {
        name: "job_policy",
        group: JOBS,
        value_name: "NAME",
        default: None,
        help: "The policy to serve for jobs, if it differs from the one for rides",
        set: |to, text| policy(text, JobPolicy::ALL).map(|policy| to.jobs.served = policy),
    },
    Key {
        name: "theta",
        group: JOBS,
        value_name: "NUMBER",
        default: Some("0.3"),
        help: "The share of a job's work after which its priority shows (θ)",
        set: |to, text| fraction(text).map(|theta| to.jobs.theta = theta),
    },
    Key {
        name: "high_weight",
        group: JOBS,
        value_name: "NUMBER",
        default: Some("9"),
        help: "What each second costs while a high-priority job is unfinished (ω1)",
        set: |to, text| weight(text).map(|weight| to.jobs.high_weight = weight),
    },
    Key {
        name: "low_weight",
        group: JOBS,
        value_name: "NUMBER",
        default: Some("1"),
        help: "The same for a low-priority job (ω0)",
        set: |to, text| weight(text).map(|weight| to.jobs.low_weight = weight),
    },
    Key {
        name: "beta",
        group: JOBS,
        value_name: "optimal|printed|NUMBER",
        default: Some("optimal"),
        help: "The probability above which a new job is worth a preemption (β)",
        set: |to, text| text.parse().map(|beta| to.jobs.beta = beta),
    },
    Key {
        name: "service_time",
        group: JOBS,
        value_name: "DURATION",
        default: Some("1m"),
        help: "The work that a job takes, unless it has a size of its own",
        set: |to, text| duration(text).map(|time| to.jobs.service_time = time),
    },
    Key {
        name: "workers",
        group: JOBS,
        value_name: "COUNT",
        default: Some("1"),
        help: "Simulated workers, or live ones named worker-1 and so on. With 0, live workers must join. `replay` and `demo` take a comma list",
        set: |to, text| number(text, 0..=MAX_WORKERS).map(|workers| to.jobs.workers = workers),
    },
    Key {
        name: "lease",
        group: JOBS,
        value_name: "DURATION",
        default: None,
        help: "How long a live worker may be silent before its job is dispatched again [default: 10 × the job's size, and at least 30s]",
        set: |to, text| duration(text).map(|lease| to.jobs.lease = Some(lease)),
    },
    Key {
        name: "max_wait",
        group: JOBS,
        value_name: "DURATION",
        default: None,
        help: "A job that has waited this long goes next, whatever its probability. `replay` and `demo` take a comma list [default: off]",
        set: |to, text| {
            (text != "off").then(|| duration(text)).transpose().map(|wait| to.jobs.max_wait = wait)
        },
    },
    Key {
        name: "sla",
        group: JOBS,
        value_name: "LIMITS",
        default: None,
        help: "The longest that a job should be in the system, such as high=4h,low=24h. Each policy's breaches are counted",
        set: |to, text| sla(text).map(|limits| [to.jobs.low_sla, to.jobs.high_sla] = limits),
    },
    Key {
        name: "hours",
        group: JOBS,
        value_name: "DAYS TIMES",
        default: None,
        help: "When simulated workers work, such as \"Mon-Fri 08:00-18:00\". Costs, delays and load are then in working time",
        set: |to, text| text.parse().map(|hours| to.jobs.hours = Some(hours)),
    },
    Key {
        name: "model",
        group: LEARNING,
        value_name: "auto|logistic|mlp|score|FILE.json",
        default: Some("auto"),
        help: "Where scores come from. `auto` takes an event's own score if it has one, else `logistic`. A file is an XGBoost model",
        set: |to, text| {
            model(text).map(|model| to.set_forecast(|forecast| forecast.model = model.clone()))
        },
    },
    Key {
        name: "calibrator",
        group: LEARNING,
        value_name: "histogram|isotonic|platt|none",
        default: Some("histogram"),
        help: "How scores become probabilities",
        set: |to, text| {
            choice(text)
                .map(|choice| to.set_forecast(|forecast| forecast.calibration.calibrator = choice))
        },
    },
    Key {
        name: "bins",
        group: LEARNING,
        value_name: "mass|width",
        default: Some("mass"),
        help: "Whether bins have equal shares of the outcomes, or of the range of scores",
        set: |to, text| {
            choice(text)
                .map(|binning| to.set_forecast(|forecast| forecast.calibration.binning = binning))
        },
    },
    Key {
        name: "freeze_after",
        group: LEARNING,
        value_name: "TIME",
        default: None,
        help: "Stop learning at this event time, such as 2020-01-01 (UTC), to see what learning is worth",
        set: |to, text| {
            time(text).map(|time| to.set_forecast(|forecast| forecast.freeze_after = Some(time)))
        },
    },
    Key {
        name: "alpha",
        group: LEARNING,
        value_name: "bin|max|NUMBER",
        default: Some("bin"),
        help: "The error bound on a probability (α): its own bin's, the worst bin's, or fixed",
        set: |to, text| {
            text.parse().map(|alpha| to.set_forecast(|forecast| forecast.calibration.alpha = alpha))
        },
    },
    Key {
        name: "seed",
        group: LEARNING,
        value_name: "INTEGER",
        default: Some("0"),
        help: "The seed of all that is random: the `randomized` policy, --load and the demo",
        set: |to, text| number(text, 0..=u64::MAX).map(|seed| to.rides.seed = seed),
    },
    Key {
        name: "grace",
        group: STREAM,
        value_name: "DURATION",
        default: Some("2s"),
        help: "How long a ride's timers wait for an end that is on its way",
        set: |to, text| span(text, Span::ZERO, "zero or more").map(|grace| to.rides.grace = grace),
    },
    Key {
        name: "ride_timeout",
        group: STREAM,
        value_name: "DURATION",
        default: None,
        help: "When a ride with no end is settled as expired [default: 24h, or 10 × b if that is longer]",
        set: |to, text| duration(text).map(|timeout| to.rides.timeout = Some(timeout)),
    },
    Key {
        name: "max_busy",
        group: STREAM,
        value_name: "DURATION",
        default: Some("1h"),
        help: "When a request that has started and not ended is taken to be over",
        set: |to, text| duration(text).map(|longest| to.rides.max_busy = longest),
    },
    Key {
        name: "max_open_rides",
        group: STREAM,
        value_name: "COUNT",
        default: Some("2000000"),
        help: "Past this many open rides in a scope, starts are refused",
        set: |to, text| count(text).map(|limit| to.rides.max_open = limit),
    },
    Key {
        name: "max_keys",
        group: STREAM,
        value_name: "COUNT",
        default: Some("1000000"),
        help: "Past this many keys in a scope, the least recently seen are forgotten",
        set: |to, text| count(text).map(|limit| to.rides.max_keys = limit),
    },
    Key {
        name: "max_queued_jobs",
        group: STREAM,
        value_name: "COUNT",
        default: Some("2000000"),
        help: "Past this many unfinished jobs in a scope, arrivals are refused",
        set: |to, text| count(text).map(|limit| to.jobs.max_queued = limit),
    },
    Key {
        name: "remembered_ids",
        group: STREAM,
        value_name: "COUNT",
        default: Some("1000000"),
        help: "The most ids that a scope keeps to recognise repeats, for each of: ended rides, expired rides, early ends, settled jobs",
        set: |to, text| {
            count(text).map(|ids| (to.rides.remembered_ids, to.jobs.remembered_ids) = (ids, ids))
        },
    },
];

#[cfg(test)]
mod tests {

    use super::*;

    #[test]
    fn the_defaults_shown_in_help_are_the_real_ones() {
        for (key, default) in KEYS.iter().filter_map(|key| Some((key, key.default?))) {
            let mut settings = ScopeSettings::default();
            (key.set)(&mut settings, default).unwrap();
            assert_eq!(settings, ScopeSettings::default(), "{}", key.name);
        }
    }
}
