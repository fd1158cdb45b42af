//! Savings with their intervals, in JSON and in words.

use serde::Serialize;

use super::words::percent;

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Saving {
    #[serde(rename = "saving")]
    pub(super) share: f64,
    /// At 95%. It is null while there is too little to go by.
    #[serde(rename = "saving_interval")]
    interval: Option<[f64; 2]>,
}

impl From<calibrant_core::Saving> for Saving {
    fn from(saving: calibrant_core::Saving) -> Self {
        Self::new(saving.share, saving.margin)
    }
}

impl Saving {
    fn new(share: f64, margin: Option<f64>) -> Self {
        Self { share, interval: margin.map(|margin| [share - margin, (share + margin).min(1.0)]) }
    }

    pub(super) fn without_interval(cost: f64, baseline: f64) -> Self {
        Self::new(if baseline > 0.0 { 1.0 - cost / baseline } else { 0.0 }, None)
    }

    /// Of scopes that are independent, each with its baseline's cost. One that is too small to
    /// have a margin is taken to be wholly in warning.
    pub(super) fn overall(scopes: &[(calibrant_core::Saving, f64)]) -> Self {
        let baseline: f64 = scopes.iter().map(|(_, cost)| cost).sum();
        let weighted =
            || scopes.iter().map(|(saving, cost)| (saving, cost / baseline.max(f64::MIN_POSITIVE)));
        let squares: f64 = weighted()
            .map(|(saving, weight)| (weight * saving.margin.unwrap_or(1.0)).powi(2))
            .sum();
        let has_margin = scopes.iter().any(|(saving, _)| saving.margin.is_some());
        Self::new(
            weighted().map(|(saving, weight)| weight * saving.share).sum(),
            has_margin.then(|| squares.sqrt()),
        )
    }

    /// Whether the difference may well be chance.
    pub(super) fn is_tie(self) -> bool {
        self.share == 0.0 || self.interval.is_some_and(|[low, high]| (low..=high).contains(&0.0))
    }

    pub(super) fn has_interval(self) -> bool {
        self.interval.is_some()
    }

    pub(super) fn interval_cell(self) -> String {
        let interval = self.interval.filter(|[low, high]| low != high);
        interval
            .map(|[low, high]| format!("{:.1} to {}", 100.0 * low, percent(high)))
            .unwrap_or_default()
    }

    /// What follows a policy's name, such as `saves 4.0% (± 1.2)`.
    pub(super) fn in_words(self) -> String {
        let margin = self
            .interval
            .map(|[low, _]| format!(" (± {:.1})", 100.0 * (self.share - low)))
            .unwrap_or_default();
        let difference = match self.share {
            0.0 => return "costs the same".into(),
            share if share > 0.0 => format!("saves {}{margin}", percent(share)),
            share => format!("costs {}{margin} more", percent(-share)),
        };
        if self.is_tie() { format!("{difference}, which is a tie") } else { difference }
    }
}

/// With nothing to compare, a policy is as good as OPT.
pub(super) fn ratio(cost: f64, opt_cost: f64) -> f64 {
    if opt_cost > 0.0 { cost / opt_cost } else { 1.0 }
}
