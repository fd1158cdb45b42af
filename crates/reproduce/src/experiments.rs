//! The results of `reproduce`, as CSV tables and as a page of plots.

use calibrant_core::Span;
use calibrant_report::{
    chart::{Axis, Chart, Series},
    page,
};
use itertools::Itertools;
use maud::{Markup, html};

use super::{Estimate, JobPoint, RidePoint};

/// The duration histogram has a bar for each of this many minutes, and one for the rest.
const MINUTES: usize = 60;
const BAND: &str = "Lower is better. Bands are 95% confidence intervals.";

#[derive(Default)]
pub struct Experiments {
    /// By level of destination.
    pub rides: Vec<(&'static str, Vec<RidePoint>)>,
    pub durations: Vec<Span>,
    pub jobs: Vec<JobPoint>,
}

impl Experiments {
    /// Each file's name and content.
    pub fn files(&self) -> Vec<(&'static str, String)> {
        let rides = || {
            self.rides.iter().flat_map(|(destination, points)| {
                points.iter().map(move |point| (destination, point))
            })
        };
        let setting = |destination, point: &RidePoint| {
            format!("{destination},{},{}", point.model, point.break_even.as_secs_f64())
        };
        let ratios = rides().flat_map(|(destination, point)| {
            point.mean_ratios.map(|(policy, ratio)| {
                format!("{},{},{}", setting(destination, point), policy.name(), cells(ratio))
            })
        });
        let models = rides().map(|(destination, point)| {
            format!(
                "{},{:.4},{}",
                setting(destination, point),
                point.accuracy,
                point.auc.map(|auc| format!("{auc:.4}")).unwrap_or_default()
            )
        });
        let durations = self
            .histogram()
            .into_iter()
            .enumerate()
            .map(|(minute, rides)| format!("{minute},{rides}"));
        let jobs = self.jobs.iter().map(|point| {
            format!(
                "{},{},{},{},{}",
                point.theta,
                point.beta,
                point.weight_ratio,
                point.policy.name(),
                cells(point.regret_per_job)
            )
        });
        let tables = [
            (
                "rides.csv",
                "destination,model,break_even_seconds,policy,mean_ratio,low,high",
                ratios.collect_vec(),
            ),
            ("models.csv", "destination,model,break_even_seconds,accuracy,auc", models.collect()),
            ("durations.csv", "from_minute,rides", durations.collect()),
            ("jobs.csv", "theta,beta,weight_ratio,policy,regret_per_job,low,high", jobs.collect()),
        ];
        let tables = tables.into_iter().filter(|(_, _, rows)| !rows.is_empty());
        let tables =
            tables.map(|(name, headers, rows)| (name, format!("{headers}\n{}\n", rows.join("\n"))));
        tables
            .chain([("index.html", page("Calibrant: the paper's experiments", &self.body()))])
            .collect()
    }

    /// Empty if there are no rides.
    fn histogram(&self) -> Vec<u64> {
        let mut counts = vec![0; if self.durations.is_empty() { 0 } else { MINUTES + 1 }];
        self.durations.iter().for_each(|duration| {
            counts[((duration.as_secs_f64() / 60.0) as usize).min(MINUTES)] += 1
        });
        counts
    }

    fn body(&self) -> Markup {
        html! {
            header {
                h1 { "Calibrant" }
                p.finding { "The experiments of Shen, Vitercik and Wikum (ICML 2025), run again." }
                p.note { "Models are trained on 64% of the rows, calibrated on 16% and scored on 20%, with no guard." }
            }
            @for (destination, points) in &self.rides {
                h2 { "Rent or buy, with destination: " (destination) }
                .charts {
                    @for points in points.chunk_by(|left, right| left.model == right.model) { (ratio_chart(points)) }
                    (model_chart("Accuracy", points, |point| Some(point.accuracy)))
                    (model_chart("AUC", points, |point| point.auc))
                }
            }
            @if !self.durations.is_empty() { h2 { "Durations" } .charts { (self.duration_chart()) } }
            @if !self.jobs.is_empty() {
                h2 { "Triage, with classes balanced" }
                .charts { @for points in self.jobs.chunk_by(|left, right| (left.theta, left.beta) == (right.theta, right.beta)) { (regret_chart(points)) } }
            }
        }
    }

    fn duration_chart(&self) -> Chart {
        let bars = (0..).zip(self.histogram()).take(MINUTES);
        let outline = bars.flat_map(|(minute, rides)| {
            [minute, minute + 1].map(|edge| (f64::from(edge), rides as f64))
        });
        let series = vec![Series::new("rides", outline)];
        Chart {
            title: "Duration histogram".into(),
            reading: "The first hour.",
            x: Axis::Number("minutes"),
            y_label: "rides",
            series,
        }
    }
}

fn cells(Estimate { mean, margin }: Estimate) -> String {
    format!("{mean:.4},{:.4},{:.4}", mean - margin, mean + margin)
}

fn banded(name: &'static str, points: impl Iterator<Item = (f64, Estimate)> + Clone) -> Series {
    let mut series = Series::new(name, points.clone().map(|(x, estimate)| (x, estimate.mean)));
    series.margins = points.map(|(_, estimate)| estimate.margin).collect();
    series
}

fn ratio_chart(points: &[RidePoint]) -> Chart {
    let series = points[0].mean_ratios.iter().enumerate().map(|(column, (policy, _))| {
        banded(
            policy.name(),
            points
                .iter()
                .map(|point| (point.break_even.as_secs_f64(), point.mean_ratios[column].1)),
        )
    });
    let title = points[0].model.replace('_', " ");
    Chart {
        title,
        reading: BAND,
        x: Axis::Number("b (seconds)"),
        y_label: "mean ride/OPT",
        series: series.collect(),
    }
}

fn model_chart(
    figure: &'static str,
    points: &[RidePoint],
    of: fn(&RidePoint) -> Option<f64>,
) -> Chart {
    let series = points.chunk_by(|left, right| left.model == right.model).map(|points| {
        Series::new(
            points[0].model,
            points.iter().filter_map(|point| Some((point.break_even.as_secs_f64(), of(point)?))),
        )
    });
    let reading = "Of each model, at telling whether a ride outlasts b.";
    Chart {
        title: figure.into(),
        reading,
        x: Axis::Number("b (seconds)"),
        y_label: figure,
        series: series.collect(),
    }
}

fn regret_chart(points: &[JobPoint]) -> Chart {
    let series = points.chunk_by(|left, right| left.policy == right.policy).map(|points| {
        banded(
            points[0].policy.name(),
            points.iter().map(|point| (point.weight_ratio, point.regret_per_job)),
        )
    });
    let title = format!("θ = {}, {} β", points[0].theta, points[0].beta);
    Chart {
        title,
        reading: BAND,
        x: Axis::Number("ω1/ω0"),
        y_label: "regret per job",
        series: series.collect(),
    }
}
