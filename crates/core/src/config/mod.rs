//! Settings: what they are, how they are checked, and how they layer.

mod keys;
mod scope_settings;
mod settings;
mod values;
mod warm_start;

use std::{collections::BTreeMap, sync::Arc};

pub use keys::{KEYS, Key};
pub use scope_settings::ScopeSettings;
pub use settings::Settings;
use toml::{Table, Value};
pub use warm_start::WarmStart;

use crate::{
    forecast::ModelChoice,
    model::Trees,
    primitives::{Name, Rules},
    stored::stored_as,
};

const DEFAULT_MAX_MEMORY: usize = 4 << 30;

/// The settings of every scope.
///
/// ```
/// use calibrant_core::{Config, RidePolicy, Settings};
/// use std::time::Duration;
///
/// let servers = Settings::new().break_even(Duration::from_secs(45)).policy(RidePolicy::Empirical);
/// let built = Config::new(&Settings::new().max_ratio(3.0))?.with_scope("servers", &servers)?;
/// let parsed = Config::from_toml(
///     r#"
///     max_ratio = 3
///
///     [scopes.servers]
///     break_even = "45s"
///     policy = "empirical"
///     "#,
/// )?;
/// assert_eq!(built, parsed);
/// # Ok::<(), calibrant_core::ConfigError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub(crate) edition: u32,
    pub(crate) max_scopes: usize,
    pub(crate) max_memory: usize,
    common: ScopeSettings,
    scopes: BTreeMap<Name, ScopeSettings>,
    /// It is config, because recovery must find it as it was.
    pub(crate) warm_start: Option<Arc<WarmStart>>,
}

/// A setting that is unknown or impossible.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

impl Default for Config {
    fn default() -> Self {
        Self {
            edition: Rules::TODAY.edition,
            max_scopes: 10_000,
            max_memory: DEFAULT_MAX_MEMORY,
            common: ScopeSettings::default(),
            scopes: BTreeMap::new(),
            warm_start: None,
        }
    }
}

impl Config {
    /// The same settings for every scope.
    ///
    /// # Errors
    ///
    /// Names the first setting that is unknown or impossible.
    pub fn new(settings: &Settings) -> Result<Self, ConfigError> {
        let common = resolve(ScopeSettings::default(), [settings]).map_err(ConfigError)?;
        Ok(Self { common, ..Self::default() })
    }

    /// Reads `max_scopes`, `max_memory` and the keys under "Settings of a scope" in
    /// `docs/configuration.md`, with a `[scopes.NAME]` section for each scope that differs. No file is read, so give an XGBoost
    /// `model` as its JSON text.
    ///
    /// # Errors
    ///
    /// Names the first key that is unknown or has an impossible value.
    pub fn from_toml(text: &str) -> Result<Self, ConfigError> {
        Self::from_toml_with(text, &Settings::new())
    }

    /// As [`from_toml`](Self::from_toml), but `overrides` win over the text, in every scope.
    ///
    /// # Errors
    ///
    /// Names the first setting that is unknown or impossible.
    pub fn from_toml_with(text: &str, overrides: &Settings) -> Result<Self, ConfigError> {
        let mut file: Table =
            text.parse().map_err(|error: toml::de::Error| ConfigError(error.to_string()))?;
        let mut config = Self::default();
        let mut limit = |name, parse: fn(&str) -> Result<usize, String>, default| {
            file.remove(name).as_ref().map(settings::text_of).map_or(Ok(default), |text| {
                parse(&text).map_err(|why| ConfigError(format!("{name} = {text:.80}: {why}")))
            })
        };
        config.max_scopes = limit("max_scopes", values::count, config.max_scopes)?;
        config.max_memory = limit("max_memory", values::bytes, config.max_memory)?;
        let sections = match file.remove("scopes") {
            Some(Value::Table(sections)) => sections,
            Some(_) => {
                return Err(ConfigError("write each scope as a [scopes.NAME] section".into()));
            }
            None => Table::new(),
        };

        let common = [&Settings::of_table(&file), overrides];
        config.common = resolve(config.common, common).map_err(ConfigError)?;
        sections.into_iter().try_fold(config, |config, (name, section)| match section.as_table() {
            Some(section) => config.layer(name.into(), [&Settings::of_table(section), overrides]),
            None => Err(in_scope(&name, "expected a section of settings")),
        })
    }

    /// Changes the settings of one scope.
    ///
    /// # Errors
    ///
    /// Names the first setting that is unknown or impossible.
    pub fn with_scope(
        self,
        scope: impl Into<Name>,
        settings: &Settings,
    ) -> Result<Self, ConfigError> {
        self.layer(scope.into(), [settings])
    }

    /// Past this many scopes, events for a new one are refused. The default is 10,000.
    #[must_use]
    pub fn with_max_scopes(self, max_scopes: usize) -> Self {
        Self { max_scopes, ..self }
    }

    /// Limits [`Engine::memory`](crate::Engine::memory). At three quarters of this many bytes
    /// models stop learning, and at all of it nothing new is let in. The default is 4 GiB.
    #[must_use]
    pub fn with_max_memory(self, max_memory: usize) -> Self {
        Self { max_memory, ..self }
    }

    /// That limit.
    pub fn max_memory(&self) -> usize {
        self.max_memory
    }

    /// Has each new scope begin from what another engine learned.
    #[must_use]
    pub fn with_warm_start(self, warm_start: impl Into<Arc<WarmStart>>) -> Self {
        Self { warm_start: Some(warm_start.into()), ..self }
    }

    /// The settings that are in force in `scope`.
    pub fn settings_for(&self, scope: &str) -> &ScopeSettings {
        self.scopes.get(scope).unwrap_or(&self.common)
    }

    /// The scopes that have settings of their own.
    pub fn scopes(&self) -> impl Iterator<Item = &Name> {
        self.scopes.keys()
    }

    /// The scopes of the warm start whose bins do not hold under these settings, because they were
    /// learned with another break-even time, model or calibrator. Only their models carry over.
    pub fn outdated_warm_starts(&self) -> impl Iterator<Item = &Name> {
        self.warm_start.iter().flat_map(|warm| warm.outdated(|scope| self.settings_for(scope)))
    }

    pub(crate) fn rules(&self) -> &'static Rules {
        self.common.rides.rules()
    }

    pub(crate) fn follow(&mut self, rules: &'static Rules) {
        self.edition = rules.edition;
        self.scopes.values_mut().chain([&mut self.common]).for_each(|scope| scope.follow(rules));
    }

    fn layer<const N: usize>(
        mut self,
        scope: Name,
        layers: [&Settings; N],
    ) -> Result<Self, ConfigError> {
        let settings = resolve(self.settings_for(&scope).clone(), layers);
        self.scopes.insert(scope.clone(), settings.map_err(|why| in_scope(&scope, &why))?);
        Ok(self)
    }
}

/// Checks the JSON text of an XGBoost model, so that a fault can be laid at its file's door.
///
/// # Errors
///
/// Says what the model is, if it is not one that can be used.
pub fn check_xgboost_model(json: &str) -> Result<(), ConfigError> {
    Trees::from_xgboost_json(json).map(drop).map_err(ConfigError)
}

fn resolve<const N: usize>(
    mut settings: ScopeSettings,
    layers: [&Settings; N],
) -> Result<ScopeSettings, String> {
    layers.iter().try_for_each(|layer| layer.apply_to(&mut settings))?;
    settings.check().map(|()| settings)
}

fn in_scope(scope: &str, why: &str) -> ConfigError {
    ConfigError(format!("[scopes.{scope}]: {why}"))
}

/// Whether any scope's model needs more of features than [their hashes](crate::host::FeatureHasher).
pub fn reads_feature_texts(config: &Config) -> bool {
    let scopes = config.scopes.values().chain([&config.common]);
    let mut forecasts = scopes.flat_map(|scope| [&scope.rides.forecast, &scope.jobs.forecast]);
    forecasts.any(|forecast| matches!(forecast.model, ModelChoice::Trees(_)))
}

stored_as!(Config => Config { edition, max_scopes, max_memory, common, scopes, warm_start });

#[cfg(test)]
mod tests {
    use super::*;
    use crate::primitives::Span;

    #[test]
    fn a_scope_overrides_the_file_and_a_flag_overrides_both() {
        let file = "break_even = '5m'\ntheta = 0.1\n[scopes.jc]\nbreak_even = 200\ntheta = 0.2";
        let config = Config::from_toml_with(file, &Settings::new().theta(0.5)).unwrap();
        assert_eq!(config.settings_for("jc").rides.break_even, Span::from_seconds(200));
        assert_eq!(config.settings_for("other").rides.break_even, Span::from_seconds(300));
        assert_eq!(config.settings_for("jc").jobs.theta, 0.5);
    }

    #[test]
    fn an_impossible_or_unknown_setting_is_named() {
        let cases = [
            ("theta = 1", "theta = 1: must be greater than 0 and less than 1"),
            ("theta = nan", "theta = nan: must be"),
            ("break_even = '0s'", "break_even = 0s: must be greater than zero"),
            ("high_weight = 1", "high_weight (1) must be greater than low_weight (1)"),
            ("max_ratio = 1.5", "max_ratio = 1.5: must be a number from 2 to inf"),
            ("ride_timeout = '5m'", "ride_timeout (300s) must be longer than break_even (600s)"),
            ("[scopes.jc]\nbreakeven = 5", "[scopes.jc]: unknown key `breakeven`"),
            ("policy = 'best'", "for rides, expected one of calibrated,"),
        ];
        for (toml, expected) in cases {
            let message = Config::from_toml(toml).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
