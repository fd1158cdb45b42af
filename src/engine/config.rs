use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::{KEYS, Knowledge, Settings, values::count};
use crate::primitives::Name;

/// The settings of every scope.
///
/// ```
/// let config = calibrant::Config::from_toml(
///     r#"
///     break_even = "10m"
///
///     [scopes.servers]
///     break_even = "45s"
///     policy = "empirical"
///     "#,
/// );
/// assert!(config.is_ok());
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Config(pub(super) Resolved);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Resolved {
    pub(super) max_scopes: usize,
    common: Settings,
    scopes: BTreeMap<Name, Settings>,
    /// What new scopes start from. It is config, because recovery must find it as it was.
    pub(super) seed: Option<Arc<Knowledge>>,
}

/// A setting that is unknown or impossible.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

impl Default for Resolved {
    fn default() -> Self {
        Self {
            max_scopes: 10_000,
            common: Settings::default(),
            scopes: BTreeMap::new(),
            seed: None,
        }
    }
}

impl Resolved {
    pub(super) fn settings_for(&self, scope: &str) -> &Settings {
        self.scopes.get(scope).unwrap_or(&self.common)
    }
}

impl Config {
    /// Reads `max_scopes` and the keys under "Settings of a scope" in `docs/configuration.md`, with
    /// a `[scopes.NAME]` section for each scope that differs. No file is read, so give an XGBoost
    /// `model` as its JSON text.
    ///
    /// # Errors
    ///
    /// Names the first key that is unknown or has an impossible value.
    pub fn from_toml(text: &str) -> Result<Self, ConfigError> {
        let table =
            text.parse().map_err(|error: toml::de::Error| ConfigError(error.to_string()))?;
        Self::layered(table, &Table::new())
    }

    /// Defaults, then the file's common keys, then a scope's own, then `overrides`.
    pub(crate) fn layered(mut file: Table, overrides: &Table) -> Result<Self, ConfigError> {
        let mut overrides = overrides.clone();
        let mut resolved = Resolved::default();
        for value in [file.remove("max_scopes"), overrides.remove("max_scopes")].iter().flatten() {
            resolved.max_scopes = parse("max_scopes", value, count).map_err(ConfigError)?;
        }
        let sections = match file.remove("scopes") {
            Some(Value::Table(sections)) => sections,
            Some(_) => {
                return Err(ConfigError("write each scope as a [scopes.NAME] section".into()));
            }
            None => Table::new(),
        };

        resolved.common = resolve(&[&file, &overrides]).map_err(ConfigError)?;
        for (name, section) in sections {
            let section = section.as_table().ok_or_else(|| "expected a section of settings".into());
            let settings = section.and_then(|section| resolve(&[&file, section, &overrides]));
            let settings =
                settings.map_err(|why| ConfigError(format!("[scopes.{name}]: {why}")))?;
            resolved.scopes.insert(name.into(), settings);
        }
        Ok(Self(resolved))
    }

    pub(crate) fn seed_with(&mut self, knowledge: Arc<Knowledge>) {
        self.0.seed = Some(knowledge);
    }

    /// Finds a misspelt key even when the command at hand reads no settings.
    pub(crate) fn check_keys(file: &Table) -> Result<(), ConfigError> {
        let mut common = file.clone();
        common.retain(|key, _| !matches!(key, "scopes" | "max_scopes"));
        check_known(&common).map_err(ConfigError)
    }

    pub(crate) fn settings_for(&self, scope: &str) -> &Settings {
        self.0.settings_for(scope)
    }
}

fn resolve(layers: &[&Table]) -> Result<Settings, String> {
    let mut settings = Settings::default();
    for layer in layers {
        check_known(layer)?;
        for key in KEYS {
            if let Some(value) = layer.get(key.name) {
                parse(key.name, value, |text| (key.set)(&mut settings, text))?;
            }
        }
    }
    settings.check().map(|()| settings)
}

fn check_known(layer: &Table) -> Result<(), String> {
    match layer.keys().find(|name| KEYS.iter().all(|key| key.name != *name)) {
        Some(unknown) => {
            Err(format!("unknown key `{unknown}`; keys are the long flags of --help, with _ for -"))
        }
        None => Ok(()),
    }
}

fn parse<T>(
    name: &str,
    value: &Value,
    read: impl FnOnce(&str) -> Result<T, String>,
) -> Result<T, String> {
    let text = value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_owned());
    read(&text).map_err(|why| format!("{name} = {text:.80}: {why}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::primitives::Span;

    #[test]
    fn a_scope_overrides_the_file_and_a_flag_overrides_both() {
        let file = "break_even = '5m'\ntheta = 0.1\n[scopes.jc]\nbreak_even = 200\ntheta = 0.2";
        let config =
            Config::layered(file.parse().unwrap(), &"theta = '0.5'".parse().unwrap()).unwrap();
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
