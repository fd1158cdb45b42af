//! `--report`: a run's finding, tables and charts on one page.

use std::time::Duration;

use calibrant_core::{
    ForecastStatus, JobPolicy, RidePolicy, RideStatus, ScopeStatus, Span, Timestamp,
};
use itertools::Itertools;
use maud::{Markup, html};

use super::{
    NotableKeys, StatusSamples,
    chart::{Axis, Chart, Series},
    findings::about_the_bill,
    page::page,
    queue_charts,
    queue_findings::about_the_queue,
    queue_summary::Jobs,
    queue_tables,
    summary::{Bills, Rides, Summary},
    tables::{self, SCOPES_SHOWN},
    text::input_line,
};

/// A run is drawn in about this many stretches, each with the same number of rides or jobs.
const STRETCHES: u64 = 28;
const MIN_STRETCH: u64 = 50;

pub struct RunPage<'a> {
    pub summary: &'a Summary,
    /// As they ended.
    pub scopes: &'a [ScopeStatus],
    pub history: &'a StatusSamples,
    pub keys: &'a [NotableKeys],
    pub sources: &'a [String],
}

impl RunPage<'_> {
    pub fn to_html(&self) -> String {
        let sweeps = self.summary.rides_by_scope().take(SCOPES_SHOWN).collect_vec();
        let jobs = self.summary.jobs_by_scope().take(SCOPES_SHOWN).collect_vec();
        let file_names = self.sources.iter().map(|path| path.rsplit('/').next().unwrap_or(path));
        let served = self.summary.served_rides();
        let body = html! {
            header {
                h1 { "Calibrant report" }
                @if !served.is_empty() {
                    p.finding { (ride_finding(&served)) }
                    p { (about_the_bill(&served).join(" ")) }
                }
                @if let Some(sweep) = jobs.first() {
                    @let sentences = about_the_queue(sweep);
                    p.finding { "Jobs in " (sweep[0].scope.as_str()) ". " (sentences[0]) }
                    p { (sentences[1..].join(" ")) }
                }
                @for caveat in self.summary.caveats() { p.caveat { (caveat) } }
                p.note { (input_line(&self.summary.input.counts)) " " (tables::KEY) }
            }
            @if let Some(total) = &self.summary.total {
                h2 { "Rent or buy in all" }
                p.note { (tables::about_total(total)) }
                (tables::bills(total, ""))
            }
            @for sweep in sweeps { (self.ride_section(sweep)) }
            @for (place, sweep) in jobs.iter().enumerate() { (self.job_section(sweep, place > 0)) }
            footer { "From " (file_names.format(", ").to_string()) }
        };
        page("Calibrant report", &body)
    }

    fn status(&self, scope: &str) -> Option<&ScopeStatus> {
        self.scopes.iter().find(|status| *status.name == *scope)
    }

    fn ride_section(&self, sweep: &[Rides]) -> Markup {
        let rides = &sweep[0];
        html! {
            h2 { "Rent or buy in " (rides.scope.as_str()) }
            p.note { (tables::about_rides(rides)) " " (tables::about_forecasts(&rides.forecasts).unwrap_or_default()) }
            (tables::rides(rides))
            @if let Some(keys) = self.keys.iter().find(|keys| keys.scope == rides.scope) {
                h3.spaced { "The keys that matter most" }
                p.note { "Those on which adaptive saved or lost the most. --timeouts lists them all." }
                (keys.table())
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

    /// The mean in each stretch of the run. `totals` gives a running count and a running sum.
    fn over_time(
        &self,
        scope: &str,
        totals: impl Fn(&ScopeStatus) -> Option<(u64, f64)>,
    ) -> Vec<(f64, f64)> {
        let in_all = self.status(scope).and_then(&totals).map_or(0, |(count, _)| count);
        let (mut before, mut points) = ((0, 0.0), Vec::new());
        for status in self.history.of(scope) {
            if let Some(((count, sum), clock)) = totals(status).zip(status.clock)
                && count - before.0 >= MIN_STRETCH.max(in_all / STRETCHES)
            {
                points.push((
                    clock.as_micros() as f64 / 1e6,
                    (sum - before.1) / (count - before.0) as f64,
                ));
                before = (count, sum);
            }
        }
        points
    }

    fn time_axis(&self, scope: &str, last_drift: fn(&ScopeStatus) -> Option<Timestamp>) -> Axis {
        let drifts =
            self.history.of(scope).chain(self.status(scope)).filter_map(last_drift).dedup();
        Axis::Time { drifts: drifts.map(|time| time.as_micros() as f64 / 1e6).collect() }
    }

    fn ratio_over_time(&self, rides: &Rides) -> Chart {
        let mean = |sum: &dyn Fn(&RideStatus) -> f64| {
            self.over_time(&rides.scope, |status| {
                status.rides.as_ref().map(|it| (it.settled, sum(it)))
            })
        };
        let optima = mean(&|rides| rides.opt_cost);
        let scored =
            RidePolicy::ALL.iter().filter(|policy| rides.policies.contains_key(policy.name()));
        let series =
            scored.sorted_by_key(|&&policy| policy != RidePolicy::Adaptive).map(|&policy| {
                let costs = mean(&|rides| rides.policy(policy).cost).into_iter().zip(&optima);
                Series::new(policy.name(), costs.map(|((time, cost), (_, opt))| (time, cost / opt)))
            });
        Chart {
            title: "Ratio over time".into(),
            reading: "The bill for each stretch of rides by itself. Lower is better, and OPT is 1.",
            x: self.time_axis(&rides.scope, |status| status.rides.as_ref()?.forecast.last_drift),
            y_label: "cost/OPT",
            series: series.collect(),
        }
    }

    fn regret_over_time(&self, jobs: &Jobs) -> Chart {
        let (unit, y_label) = match jobs.policies["fifo"].regret_per_job {
            ..3_600.0 => (1.0, "weighted seconds per job"),
            _ => (3_600.0, "weighted hours per job"),
        };
        let series = JobPolicy::ALL.iter().map(|&policy| {
            let points = self.over_time(&jobs.scope, |status| {
                let jobs = status.jobs.as_ref()?;
                Some((jobs.scored, (jobs.policy(policy).cost - jobs.opt_cost) / unit))
            });
            Series::new(policy.name(), points)
        });
        Chart {
            title: "Regret over time".into(),
            reading: match jobs.opt_exact {
                true => "Cost beyond OPT in each stretch of jobs. Lower is better.",
                false => {
                    "Cost beyond a lower bound on OPT in each stretch of jobs. Lower is better."
                }
            },
            x: self.time_axis(&jobs.scope, |status| status.jobs.as_ref()?.forecast.last_drift),
            y_label,
            series: series.collect(),
        }
    }
}

fn ride_finding(scopes: &[&Rides]) -> String {
    let subject = match scopes {
        [only] => format!("rides in {}", only.scope),
        _ => format!("rides in all {} scopes", scopes.len()),
    };
    let cheapest = Bills::of(scopes)
        .policies
        .into_iter()
        .min_by(|left, right| left.1.cost.total_cmp(&right.1.cost));
    match cheapest.and_then(|(name, bill)| Some((name, bill.over_break_even?, bill.cost_ratio))) {
        Some((name, saving, ratio)) if saving.share > 0.0 => {
            format!(
                "For {subject}, {name} is cheapest, at {ratio:.2} times OPT. Against break_even it {}.",
                saving.in_words()
            )
        }
        _ => format!("For {subject}, no policy is cheaper than break_even."),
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
        reading: "When each policy would buy, as the run ended.",
        x: Axis::Number("bin, from the lowest scores to the highest"),
        y_label: "seconds",
        series,
    }
}
