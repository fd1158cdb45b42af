//! Signs that a scope's model does not fit its events.

use calibrant_core::ForecastStatus;
use itertools::Itertools;

const FEATURES_NAMED: usize = 10;

/// Each is a sentence that goes on from "In this scope,".
pub fn about(forecast: &ForecastStatus) -> impl Iterator<Item = String> {
    let absent = &forecast.absent_features;
    let absent = (!absent.is_empty() && forecast.outcomes > 0).then(|| {
        let names = absent.iter().take(FEATURES_NAMED).map(|name| format!("{name:?}")).join(", ");
        let others = match absent.len().saturating_sub(FEATURES_NAMED) {
            0 => String::new(),
            more => format!(" and {more} more"),
        };
        format!(
            "the model expects features that no event has had: {names}{others}. It takes them as missing; train it on what --export-features writes for this input."
        )
    });
    let chance = forecast.auc.filter(|_| forecast.ranks_by_chance).map(|auc| {
        format!(
            "scores rank no better than chance (AUC {auc:.3}), so no saving is owed to them. Give features that tell more, or another model."
        )
    });
    absent.into_iter().chain(chance)
}
