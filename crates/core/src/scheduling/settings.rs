use std::str::FromStr;

use super::{JobPolicy, Priority, hours::Hours};
use crate::{
    forecast::ForecastSettings,
    primitives::{PolicySet, Probability, Rules, Span},
    stored::{
        Restored, Stored,
        schema::{self, beta::Kind},
        stored_as,
    },
};

pub(crate) const MAX_WORKERS: u32 = 10_000;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct JobSettings {
    pub(crate) served: JobPolicy,
    /// Those that the setting `shadows` does not name.
    pub(crate) left_out: PolicySet<JobPolicy>,
    /// θ: the share of a job's work after which its priority shows.
    pub(crate) theta: f64,
    /// ω1.
    pub(crate) high_weight: f64,
    /// ω0.
    pub(crate) low_weight: f64,
    pub(crate) beta: Beta,
    pub(crate) service_time: Span,
    pub(crate) workers: u32,
    pub(crate) lease: Option<Span>,
    pub(crate) max_wait: Option<Span>,
    /// The longest that a job of each priority should be in the system.
    pub(crate) high_sla: Option<Span>,
    pub(crate) low_sla: Option<Span>,
    /// Of simulated workers.
    pub(crate) hours: Option<Hours>,
    pub(crate) max_queued: usize,
    pub(crate) remembered_ids: usize,
    pub(crate) forecast: ForecastSettings,
}

/// The probability of high priority above which a new job is worth a preemption.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Beta {
    /// Where preempting and not preempting cost the same.
    Optimal,
    /// As the paper prints it, with ω1 in place of ω0 in the numerator.
    Printed,
    Fixed(f64),
}

impl FromStr for Beta {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match (text, text.parse().ok().and_then(Probability::new)) {
            ("optimal", _) => Ok(Self::Optimal),
            ("printed", _) => Ok(Self::Printed),
            (_, Some(beta)) => Ok(Self::Fixed(beta.get())),
            _ => Err("expected optimal, printed or a number from 0 to 1".into()),
        }
    }
}

impl Default for JobSettings {
    fn default() -> Self {
        Self {
            served: JobPolicy::Calibrated,
            left_out: PolicySet::EMPTY,
            theta: 0.3,
            high_weight: 9.0,
            low_weight: 1.0,
            beta: Beta::Optimal,
            service_time: Span::from_seconds(60),
            workers: 1,
            lease: None,
            max_wait: None,
            high_sla: None,
            low_sla: None,
            hours: None,
            max_queued: 2_000_000,
            remembered_ids: 1_000_000,
            forecast: ForecastSettings::default(),
        }
    }
}

impl JobSettings {
    pub(crate) fn rules(&self) -> &'static Rules {
        self.forecast.calibration.rules
    }

    #[inline]
    pub(super) fn unscored(&self) -> PolicySet<JobPolicy> {
        self.left_out.without(self.served).without(JobPolicy::Fifo)
    }

    pub(super) fn weight(&self, priority: Priority) -> f64 {
        match priority {
            Priority::High => self.high_weight,
            Priority::Low => self.low_weight,
        }
    }

    pub(super) fn sla(&self, priority: Priority) -> Option<Span> {
        match priority {
            Priority::High => self.high_sla,
            Priority::Low => self.low_sla,
        }
    }

    pub(super) fn lease_for(&self, size: Span) -> Span {
        self.lease.unwrap_or_else(|| size.times(10).max(Span::from_seconds(30)))
    }

    pub(super) fn threshold(&self, beta: Beta) -> f64 {
        let numerator = match beta {
            Beta::Optimal => self.low_weight,
            Beta::Printed => self.high_weight,
            Beta::Fixed(beta) => return beta,
        };
        self.theta / (1.0 - self.theta) * numerator / (self.high_weight - self.low_weight)
    }
}

stored_as!(JobSettings => JobSettings {
    served, theta, high_weight, low_weight, beta, service_time, workers, lease, max_wait,
    high_sla, low_sla, hours, max_queued, remembered_ids, forecast, left_out,
});

impl Stored for Beta {
    type As = schema::Beta;

    fn store(&self) -> schema::Beta {
        let (kind, fixed) = match *self {
            Self::Optimal => (Kind::Optimal, 0.0),
            Self::Printed => (Kind::Printed, 0.0),
            Self::Fixed(fixed) => (Kind::Fixed, fixed),
        };
        schema::Beta { kind: kind.into(), fixed }
    }

    fn restore(stored: schema::Beta) -> Restored<Self> {
        Ok(match stored.kind() {
            Kind::Optimal => Self::Optimal,
            Kind::Printed => Self::Printed,
            Kind::Fixed => Self::Fixed(stored.fixed),
        })
    }
}
