//! The engine's settings as flags.

use std::fs;

use anyhow::{Context, ensure};
use calibrant_core::{
    Config, JobPolicy, RidePolicy, Settings, Span,
    host::{self, KEYS},
};
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use itertools::{Itertools, iproduct};
use jiff::tz::TimeZone;
use toml::{Table, Value};

use super::{
    layers::{ConfigFile, ENGINE_LIMITS},
    spelling::ZoneArg,
};

/// Each has an engine of its own.
const MOST_QUEUE_SETTINGS: usize = 64;

/// The configs that comma lists ask for.
pub(super) struct Sweep {
    /// With the first value of each list.
    pub(super) served: Config,
    /// The other values of b.
    pub(super) prices: Vec<Config>,
    /// The other combinations of workers and caps on waiting.
    pub(super) queues: Vec<Config>,
    pub(super) at_price: AtPrice,
}

/// The served config with another price in every scope, as a flag would give it, and the learners scored.
pub(super) type AtPrice = Box<dyn Fn(Span) -> anyhow::Result<Config> + Send + Sync>;

/// The settings that flags and variables gave, still as text.
#[derive(Default)]
pub(super) struct SettingArgs(Table);

impl SettingArgs {
    pub(super) fn config(&self, file: &ConfigFile) -> anyhow::Result<Config> {
        layered(file.engine.clone(), self.0.clone())
    }

    pub(super) fn gives(&self, file: &ConfigFile, key: &str) -> bool {
        self.0.contains_key(key) || file.engine.contains_key(key)
    }

    pub(super) fn sweep(&self, file: &ConfigFile) -> anyhow::Result<Sweep> {
        let [prices, crews, caps] = ["break_even", "workers", "max_wait"].map(|key| {
            match self.0.get(key).or(file.engine.get(key)).and_then(Value::as_str) {
                Some(list) => list.split(',').map(|value| Some((key, value.trim()))).collect(),
                None => vec![None],
            }
        });
        ensure!(
            crews.len() * caps.len() <= MOST_QUEUE_SETTINGS,
            "--workers and --max-wait make over {MOST_QUEUE_SETTINGS} combinations"
        );
        let at = |values: [Option<(&str, &str)>; 3]| {
            // In the layer that had the list, since a scope's own value beats only the file's.
            let [mut file, mut flags] = [file.engine.clone(), self.0.clone()];
            for (key, value) in values.into_iter().flatten() {
                (if flags.contains_key(key) { &mut flags } else { &mut file })
                    .insert(key.into(), value.into());
            }
            layered(file, flags)
        };
        let (file_layer, mut flags) = (file.engine.clone(), self.0.clone());
        flags.extend(
            [crews[0], caps[0]]
                .into_iter()
                .flatten()
                .map(|(key, value)| (key.into(), value.into())),
        );
        Ok(Sweep {
            at_price: Box::new(move |price| {
                let mut flags = flags.clone();
                flags.insert("break_even".into(), format!("{}s", price.as_secs_f64()).into());
                flags.insert("shadows".into(), "adaptive,prewarm".into());
                layered(file_layer.clone(), flags)
            }),
            served: at([prices[0], crews[0], caps[0]])?,
            prices: prices[1..]
                .iter()
                .map(|&price| at([price, crews[0], caps[0]]))
                .try_collect()?,
            queues: iproduct!(&crews, &caps)
                .skip(1)
                .map(|(&crew, &cap)| at([prices[0], crew, cap]))
                .try_collect()?,
        })
    }
}

fn layered(mut file: Table, mut flags: Table) -> anyhow::Result<Config> {
    [&mut file, &mut flags].into_iter().try_for_each(read_models)?;
    if let Some(Value::String(zone)) = flags.remove("timezone") {
        [&mut file, &mut flags].into_iter().for_each(|layer| give_hours_a_zone(layer, &zone));
    }
    file.extend(ENGINE_LIMITS.iter().filter_map(|limit| flags.remove_entry(limit.0)));
    let given = KEYS.iter().filter_map(|key| Some((key.name, flags.get(key.name)?.as_str()?)));
    let overrides = given.fold(Settings::new(), |settings, (key, text)| settings.set(key, text));
    Ok(Config::from_toml_with(&file.to_string(), &overrides)?)
}

/// In every section, unless they end with one of their own.
fn give_hours_a_zone(table: &mut Table, zone: &str) {
    for (key, value) in table {
        match value {
            Value::Table(section) => give_hours_a_zone(section, zone),
            Value::String(hours)
                if key == "hours" && hours.split(' ').all(|word| TimeZone::get(word).is_err()) =>
            {
                *hours = format!("{hours} {zone}")
            }
            _ => {}
        }
    }
}

/// Puts each XGBoost file's text in place of its path, in every section.
fn read_models(table: &mut Table) -> anyhow::Result<()> {
    for (key, value) in table {
        match value {
            Value::Table(section) => read_models(section)?,
            Value::String(path) if key == "model" && path.to_lowercase().ends_with(".json") => {
                let read = || {
                    let text = String::from_utf8(fs::read(&path)?).ok().context(
                        "it is not text; if it is XGBoost's binary format, name it model.ubj, and convert it with xgboost.Booster(model_file=\"model.ubj\").save_model(\"model.json\")",
                    )?;
                    let text = text.trim_start_matches('\u{feff}').to_owned();
                    host::check_xgboost_model(&text)?;
                    anyhow::Ok(text)
                };
                *path = read().with_context(|| path.clone())?;
            }
            _ => {}
        }
    }
    Ok(())
}

fn policy_names() -> String {
    let rides = RidePolicy::ALL.iter().map(|it| it.name()).format(", ");
    format!(". Rides: {rides}. Jobs: {}", JobPolicy::ALL.iter().map(|it| it.name()).format(", "))
}

impl Args for SettingArgs {
    fn augment_args(command: Command) -> Command {
        let flag = |name: &'static str| {
            Arg::new(name).long(name.replace('_', "-")).allow_hyphen_values(true)
        };
        let flags = KEYS.iter().map(|key| {
            let default =
                key.default.map(|default| format!(" [default: {default}]")).unwrap_or_default();
            let choices = if key.name == "policy" { policy_names() } else { String::new() };
            flag(key.name)
                .value_name(key.value_name)
                .help_heading(key.group)
                .help(format!("{}{choices}{default}", key.help))
        });
        let limits = ENGINE_LIMITS.map(|(name, takes, help)| {
            flag(name).value_name(takes).help_heading("Stream limits").help(help)
        });
        command.args(flags).args(limits)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for SettingArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let names = KEYS.iter().map(|key| key.name).chain(ENGINE_LIMITS.map(|limit| limit.0));
        let given = names.filter_map(|name| {
            Some((name.into(), matches.get_one::<String>(name)?.as_str().into()))
        });
        let ZoneArg(zone) = ZoneArg::from_arg_matches(matches)?;
        let zone = zone.as_ref().and_then(TimeZone::iana_name);
        Ok(Self(given.chain(zone.map(|zone| ("timezone".into(), zone.into()))).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|given| self.0.extend(given.0))
    }
}
