//! Defaults, then the config file, then `CALIBRANT_*` variables, then flags.
//!
//! Every long flag is also a variable and a key. The file's values become the flags' defaults,
//! except for the engine's settings, which the file may also give scope by scope.

use std::{
    collections::BTreeSet,
    env,
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, anyhow, bail, ensure};
use calibrant_core::host::KEYS;
use clap::{Arg, Args, Command, Parser};
use toml::{Table, Value};

/// The settings of the engine that are not of a scope: each one's key, what it takes, and its help.
pub(super) const ENGINE_LIMITS: [(&str, &str, &str); 2] = [
    (
        "max_scopes",
        "COUNT",
        "Past this many scopes, events for a new one are refused [default: 10000]",
    ),
    (
        "max_memory",
        "SIZE",
        "What an engine, or all the partitions of a `serve`, may hold. Models stop learning at three quarters of it [default: 4GiB an engine; for `serve` in all, half of its cgroup's or machine's memory]",
    ),
];
const PREFIX: &str = "CALIBRANT_";

/// The parts of the config file that are not plain defaults for flags.
#[derive(Clone, Default)]
#[cfg_attr(not(feature = "kafka"), expect(dead_code, reason = "one file serves every build"))]
pub(super) struct ConfigFile {
    pub(super) engine: Table,
    /// As `KEY=VALUE`.
    pub(super) kafka: Vec<String>,
    /// The `[[source]]` sections.
    pub(super) sources: Option<Value>,
    /// The `[[server]]` sections.
    pub(super) servers: Option<Value>,
}

/// Returns the arguments, the config file, and the variables that look like settings but are not.
pub(super) fn parse<Cli: Parser>(
    words: &[OsString],
) -> anyhow::Result<(Cli, ConfigFile, Vec<String>)> {
    let command = each_flag(Cli::command(), &|flag, key| {
        flag.env(format!("{PREFIX}{}", key.to_uppercase())).hide_env(true)
    });
    let keys = flag_keys(&command);

    let first_pass = command.clone().ignore_errors(true).try_get_matches_from(words);
    let (flags, file) =
        match first_pass.ok().and_then(|mut matches| matches.remove_one::<PathBuf>("config")) {
            Some(path) => read(&path, &keys).with_context(|| path.display().to_string())?,
            None => Default::default(),
        };
    let matches = with_defaults(command, &flags, &file).get_matches_from(words);
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    Ok((cli, file, unknown_variables(&keys)))
}

/// For a caller that has `settings` by their keys, and no command line. They win over those of any
/// file that they name as `config`, which may also hold keys for the rest of `Cli`.
pub(super) fn from_keys<Cli: Parser, Wanted: Args>(
    mut settings: Table,
) -> anyhow::Result<(Wanted, ConfigFile)> {
    let command =
        Wanted::augment_args(Command::new("calibrant")).mut_args(|arg| arg.required(false));
    let (mut flags, mut file) = match settings.remove("config").as_ref().map(texts).as_deref() {
        None => Default::default(),
        Some([path]) => {
            read(path.as_ref(), &flag_keys(&Cli::command())).with_context(|| path.clone())?
        }
        Some(_) => bail!("config is the path of one file"),
    };
    let (own_flags, own_engine) = split(settings, &flag_keys(&command))?;
    flags.extend(own_flags);
    file.engine.extend(own_engine);
    let parsed = with_defaults(command, &flags, &file).try_get_matches_from(["calibrant"]);
    let wanted =
        parsed.and_then(|matches| Wanted::from_arg_matches(&matches)).map_err(|error| {
            let said = error.to_string();
            anyhow!(
                "{}",
                said.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default()
            )
        })?;
    Ok((wanted, file))
}

fn with_defaults(command: Command, flags: &Table, file: &ConfigFile) -> Command {
    each_flag(command, &|flag, key| {
        // A setting of the engine that has a plain default is a flag of a command with no engine.
        let is_plain = !flag.get_default_values().is_empty();
        match flags.get(key).or(file.engine.get(key).filter(|_| is_plain)) {
            Some(value) => flag.default_values(texts(value)),
            None => flag,
        }
    })
}

fn read(path: &Path, flag_keys: &BTreeSet<String>) -> anyhow::Result<(Table, ConfigFile)> {
    let bytes = fs::read(path)?;
    // This also takes UTF-16, by its byte-order mark.
    let (text, _, is_damaged) = encoding_rs::UTF_8.decode(&bytes);
    ensure!(!is_damaged, "it is not UTF-8; save it as that");
    // The parser's own message quotes the line, which may hold a password.
    let mut table: Table = text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        anyhow!("line {}: {}", before.matches('\n').count() + 1, error.message())
    })?;
    let kafka = table.remove("kafka").as_ref().map(texts).unwrap_or_default();
    let (sources, servers) = (table.remove("source"), table.remove("server"));
    let (flags, engine) = split(table, flag_keys)?;
    Ok((flags, ConfigFile { engine, kafka, sources, servers }))
}

/// Into the keys of plain flags, and those of the engine.
fn split(table: Table, flag_keys: &BTreeSet<String>) -> anyhow::Result<(Table, Table)> {
    let is_flag = |key: &String| flag_keys.contains(key) && !is_engine_key(key);
    let (flags, engine): (Table, Table) = table.into_iter().partition(|(key, _)| is_flag(key));
    // Even a command that reads no settings should find a misspelt one.
    if let Some(unknown) = engine.keys().find(|&key| key != "scopes" && !is_engine_key(key)) {
        bail!("unknown key `{unknown}`; keys are the long flags of --help, with _ for -");
    }
    Ok((flags, engine))
}

fn is_engine_key(name: &str) -> bool {
    ENGINE_LIMITS.iter().any(|limit| limit.0 == name) || KEYS.iter().any(|key| key.name == name)
}

fn key_of(flag: &Arg) -> Option<String> {
    flag.get_long().map(|long| long.replace('-', "_"))
}

fn each_flag(command: Command, change: &dyn Fn(Arg, &str) -> Arg) -> Command {
    let command = command.mut_args(|flag| match key_of(&flag) {
        Some(key) => change(flag, &key),
        None => flag,
    });
    command.mut_subcommands(|subcommand| each_flag(subcommand, change))
}

fn flag_keys(command: &Command) -> BTreeSet<String> {
    let own = command.get_arguments().filter_map(key_of);
    own.chain(command.get_subcommands().flat_map(flag_keys)).collect()
}

/// These are no error, since Kubernetes makes such variables for any service named `calibrant`.
fn unknown_variables(keys: &BTreeSet<String>) -> Vec<String> {
    let is_known = |key: &str| {
        keys.contains(&key.to_lowercase())
            || ["KAFKA_", "DATA", "PORT", "SERVICE_"].iter().any(|other| key.starts_with(other))
    };
    let names = env::vars_os().filter_map(|(name, _)| name.into_string().ok());
    names.filter(|name| name.strip_prefix(PREFIX).is_some_and(|key| !is_known(key))).collect()
}

/// A value as it would be typed: a list as a repeated flag, and a table as `KEY=VALUE` pairs.
pub(super) fn texts(value: &Value) -> Vec<String> {
    match value {
        Value::String(text) => vec![text.clone()],
        Value::Array(values) => values.iter().flat_map(texts).collect(),
        Value::Table(pairs) => (pairs.iter())
            .flat_map(|(key, value)| {
                let separator = if value.is_table() { '.' } else { '=' };
                texts(value).into_iter().map(move |text| format!("{key}{separator}{text}"))
            })
            .collect(),
        other => vec![other.to_string()],
    }
}
