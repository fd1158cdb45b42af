//! The proxy's servers.

use itertools::Itertools;
use maud::{Markup, html};

use super::glance::PageQuery;
use crate::{
    tables::{Row, Table},
    telemetry::ServerReading,
    words::{count, length},
};

pub(super) fn section(servers: &[&ServerReading]) -> Markup {
    let row = |server: &&ServerReading| {
        let starts = server
            .last_starts
            .iter()
            .rev()
            .take(3)
            .map(|start| format!("{} at {}", length(start.seconds), &start.time[11..16]));
        let figures = [
            server.state.into(),
            count(server.in_flight as u64),
            count(server.cold_starts),
            length(server.uptime_seconds),
            server.break_even_seconds.map(length).unwrap_or_default(),
            starts.format(", ").to_string(),
        ];
        let link = PageQuery::link(&[("scope", &server.scope), ("key", &server.name)]);
        Row { link: Some(link), ..Row::new(&server.name, "", figures) }
    };
    let headers = [
        "server",
        "state",
        "in flight",
        "cold starts",
        "uptime",
        "own break-even",
        "last starts (UTC)",
    ];
    html! {
        @if !servers.is_empty() {
            h2 { "Your servers" }
            p.note { "Since this process began." }
            (Table { headers: headers.map(String::from).into(), rows: servers.iter().map(row).collect() })
            @for server in servers { @if let Some(trouble) = &server.trouble { pre.caveat { (server.name.as_str()) " " (trouble) } } }
        }
    }
}
