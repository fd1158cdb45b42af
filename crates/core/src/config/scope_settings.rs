use std::time::Duration;

use crate::{
    forecast::ForecastSettings,
    primitives::Rules,
    rental::{RidePolicy, RideSettings},
    scheduling::JobSettings,
    stored::stored_as,
};

/// The settings that are in force in one scope.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ScopeSettings {
    pub(crate) rides: RideSettings,
    pub(crate) jobs: JobSettings,
}

impl ScopeSettings {
    /// The price of buying.
    pub fn break_even(&self) -> Duration {
        self.rides.break_even.into()
    }

    /// The work that a job takes, unless it has a size of its own.
    pub fn service_time(&self) -> Duration {
        self.jobs.service_time.into()
    }

    /// The simulated workers, or the live ones who need not join.
    pub fn workers(&self) -> u32 {
        self.jobs.workers
    }

    /// The seed of all that is random.
    pub fn seed(&self) -> u64 {
        self.rides.seed
    }

    /// The checks that involve more than one setting.
    pub(super) fn check(&self) -> Result<(), String> {
        let Self { rides, jobs } = self;
        if jobs.high_weight <= jobs.low_weight {
            let JobSettings { high_weight, low_weight, .. } = jobs;
            return Err(format!(
                "high_weight ({high_weight}) must be greater than low_weight ({low_weight})"
            ));
        }
        if rides.served == RidePolicy::Fixed && rides.fixed_timeout.is_none() {
            return Err("the policy `fixed` needs a fixed_timeout".into());
        }
        if let Some(start_time) = rides.start_time.filter(|&it| it > rides.break_even) {
            return Err(format!(
                "break_even ({}) must be at least start_time ({start_time}), which is part of it",
                rides.break_even
            ));
        }
        if let Some(most) = rides.max_timeout.filter(|&most| most < rides.min_timeout) {
            let least = rides.min_timeout;
            return Err(format!("max_timeout ({most}) must be at least min_timeout ({least})"));
        }
        if let Some(timeout) = rides.timeout.filter(|&timeout| timeout <= rides.break_even) {
            return Err(format!(
                "ride_timeout ({timeout}) must be longer than break_even ({})",
                rides.break_even
            ));
        }
        Ok(())
    }

    pub(super) fn set_forecast(&mut self, change: impl Fn(&mut ForecastSettings)) {
        change(&mut self.rides.forecast);
        change(&mut self.jobs.forecast);
    }

    pub(super) fn follow(&mut self, rules: &'static Rules) {
        self.set_forecast(|forecast| forecast.calibration.rules = rules);
    }
}

stored_as!(ScopeSettings => ScopeSettings { rides, jobs });
