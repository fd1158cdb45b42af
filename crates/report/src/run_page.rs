//! `--report`: a run's finding, tables and charts on one page.

use std::time::Duration;

use calibrant_core::{
    ForecastStatus, JobPolicy, RidePolicy, RideStatus, ScopeStatus, Span, internal::what_if::Point,
};
use itertools::Itertools;
use maud::{Markup, html};

use super::{
    CostHistory, NotableKeys, advice,
    chart::{Axis, Chart, Series},
    cost_history::{Sample, Totals},
    findings::{about_the_bill, headline, saved_so_far},
    page::page,
    queue_charts,
    queue_findings::about_the_queue,
    queue_summary::Jobs,
    queue_tables,
    summary::{Rides, Summary},
    tables::{self, SCOPES_SHOWN},
    text::input_line,
};

/// A run is drawn in about this many stretches, each with the same number of rides or jobs.
const STRETCHES: u64 = 28;
const MIN_STRETCH: u64 = 50;

/// A sample's rides, or its jobs.
type Side = fn(&Sample) -> Option<&Totals>;

pub struct RunPage<'a> {
    pub summary: &'a Summary,
    /// As they stand.
    pub scopes: &'a [ScopeStatus],
    pub history: &'a CostHistory,
    pub keys: &'a [NotableKeys],
    pub sources: &'a [String],
    /// Empty unless other settings have been worked out.
    pub tradeoff: &'a [Point],
}

impl RunPage<'_> {
    pub fn to_html(&self) -> String {
        let file_names = self.sources.iter().map(|path| path.rsplit('/').next().unwrap_or(path));
        let body = html! {
            header {
                h1 { "Calibrant report" }
                (self.findings())
                p.note { (input_line(&self.summary.input.counts)) " " (tables::KEY) }
            }
            (self.sections())
            footer { "From " (file_names.format(", ").to_string()) }
        };
        page("Calibrant report", &body)
    }

    pub(super) fn findings(&self) -> Markup {
        let (served, fleet) = (self.summary.served_rides(), self.summary.fleet());
        html! {
            @if let Some(fleet) = &fleet { p.finding { (fleet.finding()) } }
            @if let Some(advice) = &self.summary.advice { p { strong { (advice.sentences.join(" ")) } } }
            @if !served.is_empty() {
                p.finding[fleet.is_none()] { (headline(&served)) }
                p { (saved_so_far(&served).into_iter().chain(about_the_bill(&served)).join(" ")) }
            }
            @if let Some(sweep) = self.summary.jobs_by_scope().next() {
                @let sentences = about_the_queue(sweep);
                p.finding { "Jobs in " (sweep[0].scope.as_str()) ". " (sentences[0]) }
                p { (sentences[1..].join(" ")) }
            }
            @for caveat in self.summary.caveats() { p.caveat { (caveat) } }
        }
    }

    pub(super) fn sections(&self) -> Markup {
        html! {
            @if let Some(fleet) = self.summary.fleet() {
                h2 { "Uptime, cold starts and money" }
                p.note { (fleet.about()) }
                (fleet.table())
                @if !self.tradeoff.is_empty() { .charts { (advice::chart(&fleet, self.tradeoff)) } }
            }
            @if let Some(total) = &self.summary.total {
                h2 { (total.nouns().topic) " in all" }
                p.note { (tables::about_total(total)) }
                (tables::bills(total, ""))
            }
            @for sweep in self.summary.rides_by_scope().take(SCOPES_SHOWN) { (self.ride_section(sweep)) }
            @for (place, sweep) in self.summary.jobs_by_scope().take(SCOPES_SHOWN).enumerate() { (self.job_section(sweep, place > 0)) }
        }
    }

    fn status(&self, scope: &str) -> Option<&ScopeStatus> {
        self.scopes.iter().find(|status| *status.name == *scope)
    }

    fn ride_section(&self, sweep: &[Rides]) -> Markup {
        let rides = &sweep[0];
        html! {
            h2 { (rides.nouns().topic) " in " (rides.scope.as_str()) }
            p.note { (tables::about_rides(rides)) " " (tables::about_forecasts(&rides.forecasts).unwrap_or_default()) }
            (tables::rides(rides))
            @if let Some(keys) = self.keys.iter().find(|keys| keys.scope == rides.scope) {
                h3.spaced { "The " (rides.nouns().key) "s that matter most" }
                p.note { "Those on which adaptive saved or lost the most. --timeouts lists them all." }
                (keys.table(rides.nouns()))
            }
            .charts {
                (self.ratio_over_time(rides))
                @if sweep.len() > 1 { (ratio_against_price(sweep)) }
                @if let Some(status) = self.status(&rides.scope).and_then(|scope| scope.rides.as_ref()) {
                    (reliability(&status.forecast))
                    (buy_times(status))
                }
            }
        }
    }

    fn job_section(&self, sweep: &[Jobs], needs_finding: bool) -> Markup {
        let jobs = &sweep[0];
        html! {
            h2 { "Triage in " (jobs.scope.as_str()) }
            p.note { (queue_tables::about_jobs(jobs)) " " (tables::about_forecasts(&jobs.forecasts).unwrap_or_default()) }
            @if needs_finding { p { (about_the_queue(sweep).join(" ")) } }
            (queue_tables::costs(jobs))
            h3.spaced { "Delays" }
            p.note { (queue_tables::DELAYS) }
            (queue_tables::delays(jobs))
            @if sweep.len() > 1 {
                h3.spaced { "Other crews and caps" }
                (queue_tables::sweep(sweep))
            }
            .charts {
                @for chart in queue_charts::of_sweep(sweep) { (chart) }
                (self.regret_over_time(jobs))
                @if let Some(status) = self.status(&jobs.scope).and_then(|scope| scope.jobs.as_ref()) {
                    (reliability(&status.forecast))
                }
            }
        }
    }

    /// A figure of each stretch of the run, from its count, its cost under a policy and its OPT.
    fn over_time(
        &self,
        scope: &str,
        part: Side,
        policy: usize,
        figure: impl Fn([f64; 3]) -> f64,
    ) -> Vec<(f64, f64)> {
        let in_all = self.status(scope).and_then(|status| Some(part(&Sample::of(status))?.count));
        let (stretch, mut before) =
            (MIN_STRETCH.max(in_all.unwrap_or(0) / STRETCHES) as f64, [0.0; 3]);
        let point = |sample: &Sample| {
            let (totals, clock) = part(sample).zip(sample.clock)?;
            let now = [totals.count as f64, totals.costs[policy], totals.opt_cost];
            let change = std::array::from_fn(|place| now[place] - before[place]);
            // OPT may be charged for a job before a policy is. The stretch then goes on until both are.
            (change[0] >= stretch
                && figure(change).partial_cmp(&0.0) != Some(std::cmp::Ordering::Less))
            .then(|| {
                before = now;
                (clock.as_micros() as f64 / 1e6, figure(change))
            })
        };
        self.history.of(scope).filter_map(point).collect()
    }

    fn time_axis(&self, scope: &str, part: Side) -> Axis {
        let last = self.status(scope).map(Sample::of);
        let drifts = self.history.of(scope).chain(&last).filter_map(|it| part(it)?.last_drift);
        Axis::Time { drifts: drifts.dedup().map(|time| time.as_micros() as f64 / 1e6).collect() }
    }

    fn ratio_over_time(&self, rides: &Rides) -> Chart {
        let part: Side = |sample| sample.rides.as_ref();
        let scored = RidePolicy::ALL
            .iter()
            .enumerate()
            .filter(|(_, policy)| rides.policies.contains_key(policy.name()));
        let series = scored.sorted_by_key(|&(_, &policy)| policy != RidePolicy::Adaptive).map(
            |(place, policy)| {
                Series::new(
                    policy.name(),
                    self.over_time(&rides.scope, part, place, |[_, cost, opt]| cost / opt),
                )
            },
        );
        Chart {
            title: "Ratio over time".into(),
            reading: "The bill for each stretch by itself. Lower is better; OPT is 1.",
            x: self.time_axis(&rides.scope, part),
            y_label: "cost/OPT",
            series: series.collect(),
        }
    }

    fn regret_over_time(&self, jobs: &Jobs) -> Chart {
        let (unit, y_label) = match jobs.policies["fifo"].regret_per_job {
            ..3_600.0 => (1.0, "weighted seconds per job"),
            _ => (3_600.0, "weighted hours per job"),
        };
        let (part, regret): (Side, _) = (
            |sample| sample.jobs.as_ref(),
            |[count, cost, opt]: [f64; 3]| (cost - opt) / count / unit,
        );
        let shown = JobPolicy::ALL
            .iter()
            .enumerate()
            .filter(|it| jobs.shown().any(|(name, _)| name == it.1.name()));
        let series = shown.map(|(place, policy)| {
            Series::new(policy.name(), self.over_time(&jobs.scope, part, place, regret))
        });
        Chart {
            title: "Regret over time".into(),
            reading: match jobs.opt_exact {
                true => "Cost beyond OPT in each stretch of jobs. Lower is better.",
                false => {
                    "Cost beyond a lower bound on OPT in each stretch of jobs. Lower is better."
                }
            },
            x: self.time_axis(&jobs.scope, part),
            y_label,
            series: series.collect(),
        }
    }
}

fn ratio_against_price(sweep: &[Rides]) -> Chart {
    let by_price = sweep
        .iter()
        .sorted_by(|left, right| left.break_even_seconds.total_cmp(&right.break_even_seconds));
    let series = sweep[0].policies.keys().map(|&policy| {
        Series::new(
            policy,
            by_price
                .clone()
                .map(|rides| (rides.break_even_seconds, rides.policies[policy].cost_ratio)),
        )
    });
    Chart {
        title: "Ratio against the price of buying".into(),
        reading: "The same rides, decided afresh for each b. Lower is better.",
        x: Axis::Number("b (seconds)"),
        y_label: "cost/OPT",
        series: series.collect(),
    }
}

fn reliability(status: &ForecastStatus) -> Chart {
    let bins =
        status.bins.iter().sorted_by(|left, right| left.predicted.total_cmp(&right.predicted));
    let mut observed =
        Series::new("observed", bins.clone().map(|bin| (bin.predicted, bin.observed)));
    observed.margins = bins.clone().map(|bin| bin.alpha).collect();
    Chart {
        title: "Reliability".into(),
        reading: "Each bin's outcomes against its predictions, ±α.",
        x: Axis::Number("predicted probability"),
        y_label: "observed frequency",
        series: vec![
            observed,
            Series::new("perfect", bins.map(|bin| (bin.predicted, bin.predicted))),
        ],
    }
}

fn buy_times(status: &RideStatus) -> Chart {
    let line = |name, times: &[Duration]| {
        Series::new(
            name,
            (1..).map(f64::from).zip(times.iter().map(|&time| Span::from(time).as_secs_f64())),
        )
    };
    let by_bin = |&policy: &RidePolicy| {
        let times = status.policy(policy).buy_after_by_bin.as_ref()?;
        (!times.is_empty()).then(|| line(policy.name(), times))
    };
    let flat = line("break_even", &vec![status.break_even; status.forecast.bins.len()]);
    let series = RidePolicy::ALL.iter().filter_map(by_bin).chain([flat]).collect();
    Chart {
        title: "Buy time per bin".into(),
        reading: "When each policy would buy now.",
        x: Axis::Number("bin, from the lowest scores to the highest"),
        y_label: "seconds",
        series,
    }
}
