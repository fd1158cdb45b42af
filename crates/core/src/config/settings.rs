use std::{fmt::Display, time::Duration};

use super::{ScopeSettings, keys::KEYS};
use crate::{primitives::Span, rental::RidePolicy, scheduling::JobPolicy};

/// Changes to the defaults, for a [`Config`](super::Config) to check and put in force.
///
/// The usual ones have methods, and [`set`](Self::set) takes any. Later ones win.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Settings(Vec<(String, String)>);

macro_rules! setters {
    ($($(#[$doc:meta])* $key:ident($type:ty) $(as $text:expr)?;)*) => {$(
        $(#[$doc])*
        pub fn $key(self, value: $type) -> Self {
            self.set(stringify!($key), $($text)? (value))
        }
    )*};
}

impl Settings {
    /// No changes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets any of [`KEYS`](crate::host::KEYS) by name, to a value as it would be typed.
    pub fn set(mut self, key: &str, value: impl Display) -> Self {
        self.0.push((key.into(), value.to_string().trim().into()));
        self
    }

    setters! {
        /// The price of buying, in time spent renting. The default is ten minutes.
        break_even(Duration) as Span::from;
        /// The policy to serve for rides, and for jobs too if they have one of that name.
        policy(RidePolicy) as RidePolicy::name;
        /// No guarded policy risks more than this times OPT on one ride. The default is 6.
        max_ratio(f64);
        /// The most that the bill of `adaptive` may be over break-even's, in units of the break-even
        /// time. The default is 100.
        reserve(f64);
        /// A timeout to score as the policy `fixed`.
        fixed_timeout(Duration) as Span::from;
        /// No policy buys sooner than this.
        min_timeout(Duration) as Span::from;
        /// No policy buys later than this.
        max_timeout(Duration) as Span::from;
        /// How long a ride's timers wait for an end that is on its way. The default is 2 s.
        grace(Duration) as Span::from;
        /// When a ride with no end is settled as expired.
        ride_timeout(Duration) as Span::from;
        /// When a request with no end is taken to be over. The default is an hour.
        max_busy(Duration) as Span::from;
        /// The policy to serve for jobs.
        job_policy(JobPolicy) as JobPolicy::name;
        /// The share of a job's work after which its priority shows. The default is 0.3.
        theta(f64);
        /// What each second costs while a high-priority job is unfinished. The default is 9.
        high_weight(f64);
        /// The same for a low-priority job. The default is 1.
        low_weight(f64);
        /// The work that a job takes, unless it has a size of its own. The default is a minute.
        service_time(Duration) as Span::from;
        /// The simulated workers, or the live ones who need not join. The default is 1.
        workers(u32);
        /// The seed of all that is random.
        seed(u64);
    }

    /// In the order of [`KEYS`], since a table has none of its own.
    pub(super) fn of_table(table: &toml::Table) -> Self {
        let mut settings = table
            .iter()
            .fold(Self::new(), |settings, (key, value)| settings.set(key, text_of(value)));
        settings.0.sort_by_key(|(name, _)| KEYS.iter().position(|key| key.name == name));
        settings
    }

    pub(super) fn apply_to(&self, settings: &mut ScopeSettings) -> Result<(), String> {
        self.0.iter().try_for_each(|(name, text)| {
            let key = KEYS.iter().find(|key| key.name == name).ok_or_else(|| {
                format!("unknown key `{name}`; keys are the long flags of --help, with _ for -")
            })?;
            (key.set)(settings, text).map_err(|why| format!("{name} = {text:.80}: {why}"))
        })
    }
}

pub(super) fn text_of(value: &toml::Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_owned())
}
