//! The `[[server]]` sections, and the settings that follow from them.

use anyhow::{Context, anyhow};
use calibrant_server::ServerConfig;
use toml::{Table, Value};

use super::{layers::ConfigFile, settings::SettingArgs};

/// Their scopes are given no grace period unless they have one, since the proxy's events are never late.
pub(super) fn read(
    file: &mut ConfigFile,
    settings: &SettingArgs,
) -> anyhow::Result<Vec<ServerConfig>> {
    let Some(sections) = file.servers.take() else { return Ok(Vec::new()) };
    let [has_price, has_grace] = ["break_even", "grace"].map(|key| settings.gives(file, key));
    let server = |(section, number): (&Value, usize)| {
        let parsed = section.clone().try_into::<ServerConfig>();
        let mut server = parsed.map_err(|error| {
            anyhow!("[[server]] number {number}: {}", error.to_string().trim().replace('\n', " "))
        })?;
        let scope = section_of(section_of(&mut file.engine, "scopes")?, &server.scope)?;
        server.is_scope_priced = has_price || scope.contains_key("break_even");
        if !has_grace {
            scope.entry("grace").or_insert("0s".into());
        }
        Ok(server)
    };
    sections
        .as_array()
        .context("write each server as [[server]], with two brackets")?
        .iter()
        .zip(1..)
        .map(server)
        .collect()
}

fn section_of<'a>(table: &'a mut Table, name: &str) -> anyhow::Result<&'a mut Table> {
    table
        .entry(name)
        .or_insert(Table::new().into())
        .as_table_mut()
        .with_context(|| format!("`{name}` must be a section"))
}
