//! The script fetches the page again and again, and swaps in each `section` that has changed.

use calibrant_core::{ScopeStatus, internal::QueuedJob};
use itertools::Itertools;
use maud::{Markup, html};

use super::{
    glance::{Glance, KEYS_SHOWN, PageQuery, Queue},
    key_view, servers,
};
use crate::{
    InputCounts, RunPage, Summary,
    page::live_page,
    tables::{self, Row, Table},
    telemetry::{Part, Reading, ServerReading},
    words::{Nouns, count, counted, length, percent},
};

pub struct LivePage<'a> {
    pub reading: &'a Reading,
    pub query: &'a PageQuery,
    /// Or why nothing is being decided.
    pub glance: Result<Glance, String>,
    /// Where it takes events by HTTP, if it does.
    pub address: Option<&'a str>,
}

impl LivePage<'_> {
    pub fn to_html(self) -> String {
        let (summary, mut scopes) = Part::summarize(self.reading.parts.iter().map(|part| &**part));
        scopes.retain(|scope| self.query.shows(&scope.name));
        let summary = match self.query.scope {
            Some(_) => Summary::new(summary.input.counts, &scopes, [&[], &[]]),
            None => summary,
        };
        let with_keys =
            scopes.iter().filter_map(|scope| scope.rides.as_ref().filter(|rides| rides.keys > 0));
        let nouns =
            Nouns::of(with_keys.map(|rides| rides.has_requests).all_equal_value() == Ok(true));
        let shown = |server: &&ServerReading| {
            self.query.shows(&server.scope)
                && self.query.key.as_ref().is_none_or(|key| **key == *server.name)
        };
        let servers = html! { section #servers { (servers::section(&self.reading.servers.iter().filter(shown).collect_vec())) } };
        let none = Glance::default();
        let glance = self.glance.as_ref().unwrap_or(&none);
        let body = html! {
            nav {
                h1 { a href="." { "Calibrant" } }
                @if self.query.key.is_none() { a href="#lookup" { "Keys" } a href="#refusals" { "Refusals" } }
                span #contact role="status" {}
            }
            main {
                section #trouble { @if let Err(why) = &self.glance { p.caveat { "Nothing is being decided: " (why) "." } } }
                @if self.query.key.is_none() {
                    (self.overview(&summary, &scopes, glance, nouns, &servers))
                } @else {
                    section #key { @match glance.keys.first() {
                        Some(key) => (key.own_view(nouns)),
                        None => @if self.glance.is_ok() { p.finding { "This instance knows no such key." } },
                    } }
                    (servers)
                }
            }
        };
        live_page("Calibrant", &body)
    }

    fn overview(
        &self,
        summary: &Summary,
        scopes: &[ScopeStatus],
        glance: &Glance,
        nouns: Nouns,
        servers: &Markup,
    ) -> Markup {
        let report = RunPage {
            summary,
            scopes,
            history: &glance.history,
            keys: &[],
            sources: &[],
            tradeoff: &[],
        };
        let counts = &summary.input.counts;
        html! {
            section #findings {
                (report.findings())
                @if let Some(clock) = scopes.iter().filter_map(|scope| scope.clock).max() {
                    p.note { (counted(counts.accepted, "event")) ", up to " (clock.to_string()[..19].replace('T', " ")) " UTC. " (tables::KEY) }
                } @else if self.glance.is_ok() {
                    p.finding { "No events yet." }
                    @if let Some(address) = self.address.filter(|_| self.reading.servers.is_empty()) {
                        p { "Send a request for a server, or stream the demo:" }
                        pre { r#"curl -d '{"request":{"key":"resize"}}' "# (address) "/v1/events\ncalibrant publish --url http://" (address) " --demo --speed 10000x" }
                    }
                }
            }
            (servers)
            section #report { (report.sections()) }
            section #queues { @for queue in &glance.queues { (next_jobs(queue)) } }
            h2 #lookup { "Keys" }
            form role="search" {
                label { "Name contains " input type="search" name="search" value=(self.query.search); }
                @if let Some(scope) = &self.query.scope { input type="hidden" name="scope" value=(scope); }
                button { "Search" }
            }
            section #keys { (self.keys(glance, nouns)) }
            section #refusals { (refusals(counts)) }
        }
    }

    fn keys(&self, glance: &Glance, nouns: Nouns) -> Markup {
        let (shown, more) = glance.keys.split_at(glance.keys.len().min(KEYS_SHOWN));
        let next = shown.last().filter(|_| !more.is_empty()).map(|last| {
            let mut pairs = vec![
                ("search", &*self.query.search),
                ("after_scope", &last.scope),
                ("after", &last.status.key),
            ];
            pairs.extend(self.query.scope.as_deref().map(|scope| ("scope", scope)));
            PageQuery::link(&pairs) + "#lookup"
        });
        html! {
            p.note { (counted(glance.matching_keys, nouns.key)) ". " @if !shown.is_empty() { (key_view::OF_ADAPTIVE) } }
            @if !shown.is_empty() { (key_view::table(shown, nouns)) }
            @if let Some(next) = next { p { a href=(next) { "Next " (KEYS_SHOWN) } } }
        }
    }
}

fn next_jobs(Queue { scope, clock, next }: &Queue) -> Markup {
    let row = |job: &QueuedJob| {
        let waited = clock.map_or(0.0, |clock| clock.since(job.arrival).as_secs_f64());
        let state = if job.is_stored { "set aside" } else { "waiting" };
        Row::new(&job.id, "", [state.into(), length(waited), percent(job.probability.get())])
    };
    let headers =
        ["job", "state", "in the system for", "chance of high priority"].map(String::from).into();
    html! {
        h2 { "Next in the queue " (scope.as_str()) }
        @if next.is_empty() { p.note { "No job is waiting." } } @else { (Table { headers, rows: next.iter().map(row).collect() }) }
    }
}

fn refusals(counts: &InputCounts) -> Markup {
    let rows =
        counts.rejected.iter().map(|(reason, &events)| Row::new(reason, "", [count(events)]));
    html! {
        h2 { "Refusals" }
        @if counts.rejected.is_empty() {
            p.note { "No event has been refused." }
        } @else {
            (Table { headers: ["reason", "events"].map(String::from).into(), rows: rows.collect() })
        }
    }
}
