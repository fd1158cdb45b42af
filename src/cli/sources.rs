//! The `[[source]]` sections of the config file, and the flags that go with them.

use std::path::PathBuf;

use anyhow::{Context, anyhow, bail};
use calibrant_kafka::{Credentials, Registry, Source, Sources};
use calibrant_records::{Condition, Filter, Mapping, logs::LogReader};
use clap::{Args, ValueEnum};
use itertools::Itertools;
use jiff::tz::TimeZone;
use toml::Value;

use super::{
    layers::{ConfigFile, texts},
    spelling::SpellingArgs,
};

#[derive(Args)]
#[command(next_help_heading = "Your own topics")]
pub(super) struct RegistryArgs {
    /// The Confluent-compatible registry that has the schemas of Avro sources. Give several of its nodes with commas between
    #[arg(long, value_name = "URL", hide_default_value = true)]
    schema_registry: Option<String>,

    /// Its basic auth, which is better given as CALIBRANT_SCHEMA_REGISTRY_AUTH
    #[arg(long, value_name = "USER:PASSWORD", hide_default_value = true)]
    schema_registry_auth: Option<String>,

    /// A bearer token in place of that, better given as CALIBRANT_SCHEMA_REGISTRY_TOKEN
    #[arg(long, value_name = "TOKEN", hide_default_value = true)]
    schema_registry_token: Option<String>,

    /// A PEM file of the certificates to trust it by [default: the system's]
    #[arg(long, value_name = "FILE")]
    schema_registry_ca: Option<PathBuf>,
}

impl RegistryArgs {
    /// `None` if the file has no source. Each begins from the `defaults`.
    pub(super) fn sources(
        &self,
        file: &ConfigFile,
        defaults: &SpellingArgs,
    ) -> anyhow::Result<Option<Sources>> {
        let Some(sections) = &file.sources else { return Ok(None) };
        let sections =
            sections.as_array().context("write each source as [[source]], with two brackets")?;
        let sources = sections.iter().zip(1..).map(|(section, number)| {
            source(section, defaults).with_context(|| format!("[[source]] number {number}"))
        });
        let basic = self.schema_registry_auth.as_deref().map(Credentials::Basic);
        let credentials = self.schema_registry_token.as_deref().map(Credentials::Bearer).or(basic);
        let authority = self.schema_registry_ca.as_deref();
        let registry =
            self.schema_registry.as_ref().map(|url| Registry::new(url, credentials, authority));
        let registry = registry.transpose().map_err(anyhow::Error::msg)?;
        let sources = Sources::new(sources.try_collect()?, registry).map_err(anyhow::Error::msg)?;
        Ok(Some(sources).filter(|sources| !sources.topics().is_empty()))
    }

    pub(super) fn required_sources(
        &self,
        file: &ConfigFile,
        defaults: &SpellingArgs,
    ) -> anyhow::Result<Sources> {
        self.sources(file, defaults)?
            .context("--sources needs a --config file with a [[source]] in it")
    }
}

fn source(section: &Value, defaults: &SpellingArgs) -> anyhow::Result<Source> {
    let (mut topic, mut event, mut log, mut columns) = (None, None, None, Vec::new());
    let (mut scope, mut spelling) = (defaults.scope.clone(), defaults.spelling()?);
    let (mut types, mut filter) = (Vec::new(), Filter::default());
    let conditions = |key, value| {
        let condition = |(field, value)| Condition { field, value };
        anyhow::Ok(pairs(key, value)?.into_iter().map(condition).collect())
    };
    for (key, value) in section.as_table().context("it is not a table")? {
        let text = texts(value).join(",");
        match key.as_str() {
            "topic" => topic = Some(text),
            "event" => event = Some(text),
            "access_log" => log = Some(text.parse::<LogReader>().map_err(anyhow::Error::msg)?),
            "when" => filter.when = conditions(key, value)?,
            "unless" => filter.unless = conditions(key, value)?,
            "column" => columns = pairs(key, value)?,
            "types" => {
                for (field, name) in pairs(key, value)? {
                    types.push((field, name.parse().map_err(anyhow::Error::msg)?));
                }
            }
            "scope" => scope = Some(text),
            "high" => spelling.high = text.split(',').map(|it| it.trim().to_lowercase()).collect(),
            "timezone" => {
                (spelling.timezone, spelling.is_timezone_assumed) = (TimeZone::get(&text)?, false)
            }
            "missing_priority" => spelling.missing_priority = choice(key, &text)?,
            "date_order" => spelling.date_order = Some(choice(key, &text)?),
            "decimal" => spelling.decimal = Some(choice(key, &text)?),
            "duration_unit" => spelling.duration_unit = Some(choice(key, &text)?),
            "time_unit" => spelling.time_unit = Some(choice(key, &text)?),
            _ => bail!(
                "unknown key `{key}`; a source has topic, event, access_log, when, unless, column, types, scope, high, timezone, missing_priority, date_order, decimal, duration_unit and time_unit, and other keys go above the first section"
            ),
        }
    }
    let topic = topic.filter(|it| !it.is_empty()).context("it has no `topic`")?;
    // To librdkafka, a name that begins with ^ is a pattern.
    if !topic.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte)) {
        bail!("{topic:?} is not the name of one topic; give each topic a [[source]] of its own");
    }
    let event = event.or(log.as_ref().filter(|log| log.is_known()).map(|_| "request".into()));
    let (event, scope) = (event.context("it has no `event`")?, scope.unwrap_or_default().into());
    let mapping = Mapping::new(&event, filter, columns, scope, spelling);
    let mapping = mapping.and_then(|it| log.into_iter().try_fold(it, Mapping::of_log));
    let mapping = mapping.map_err(anyhow::Error::msg)?;
    Ok(Source { topic: topic.into(), mapping, types })
}

fn pairs(key: &str, value: &Value) -> anyhow::Result<Vec<(String, String)>> {
    let pair =
        |text: &String| text.split_once('=').map(|(name, value)| (name.into(), value.into()));
    let pairs: Option<_> = texts(value).iter().map(pair).collect();
    pairs.with_context(|| format!("write it as {key} = {{ NAME = \"VALUE\" }}"))
}

fn choice<T: ValueEnum>(key: &str, text: &str) -> anyhow::Result<T> {
    T::from_str(text, true).map_err(|_| {
        let values = T::value_variants().iter().filter_map(T::to_possible_value);
        anyhow!("{key} must be one of {}", values.map(|it| it.get_name().to_owned()).join(", "))
    })
}
