//! Line charts as inline SVG, sized so that their text can be read on a phone.

use itertools::Itertools;
use maud::{Markup, Render, html};

use super::words;

const WIDTH: f64 = 380.0;
const HEIGHT: f64 = 236.0;
const LEFT: f64 = 46.0;
const RIGHT: f64 = WIDTH - 16.0;
const TOP: f64 = 22.0;
const BOTTOM: f64 = HEIGHT - 38.0;

pub struct Chart {
    pub title: String,
    /// One line on how to read it.
    pub reading: &'static str,
    pub x: Axis,
    pub y_label: &'static str,
    pub series: Vec<Series>,
}

pub enum Axis {
    Number(&'static str),
    /// In seconds since 1970, with a line at each time when drift was detected.
    Time {
        drifts: Vec<f64>,
    },
}

pub struct Series {
    /// Also its CSS class, which gives a policy the same colour in every chart.
    name: &'static str,
    points: Vec<(f64, f64)>,
    /// For each point, how far its band reaches above and below. Empty for no band.
    pub margins: Vec<f64>,
}

impl Series {
    pub fn new(name: &'static str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let points = points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite()).collect();
        Self { name, points, margins: Vec::new() }
    }

    /// Along the top, and back along the bottom. Nothing that is drawn can be negative.
    fn band(&self) -> impl Iterator<Item = (f64, f64)> {
        let edge = |side: f64| {
            self.points
                .iter()
                .zip(&self.margins)
                .map(move |(&(x, y), margin)| (x, (y + side * margin).max(0.0)))
        };
        edge(1.0).chain(edge(-1.0).rev())
    }
}

/// Maps a range of values to a range of pixels.
struct Scale {
    low: f64,
    high: f64,
    step: f64,
    pixels: (f64, f64),
}

impl Scale {
    /// Ticks fall on multiples of 1, 2 or 5 times a power of ten.
    fn new(values: impl Iterator<Item = f64>, pixels: (f64, f64)) -> Self {
        let (low, high) = values.minmax().into_option().unwrap_or_default();
        let (low, high) = if high - low > 1e-9 * high.abs().max(1.0) {
            (low, high)
        } else {
            (low - 0.5, high + 0.5)
        };
        let rough = (high - low) / 5.0;
        let magnitude = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|multiple| multiple * magnitude)
            .into_iter()
            .find(|&step| step >= rough * 0.999);
        Self { low, high, step: step.unwrap_or(10.0 * magnitude), pixels }
    }

    fn rounded_outwards(self) -> Self {
        let Self { low, high, step, .. } = self;
        Self {
            low: (low / step + 1e-9).floor() * step,
            high: (high / step - 1e-9).ceil() * step,
            ..self
        }
    }

    fn at(&self, value: f64) -> f64 {
        let (from, to) = self.pixels;
        ((from + (to - from) * (value - self.low) / (self.high - self.low)) * 10.0).round() / 10.0
    }

    fn number_ticks(&self) -> Vec<(f64, String)> {
        let decimals = (-self.step.log10().floor()).max(0.0) as usize;
        let multiples = (self.low / self.step - 1e-9).ceil() as i64
            ..=(self.high / self.step + 1e-9).floor() as i64;
        let label = |value: f64| {
            if decimals == 0 { words::amount(value) } else { format!("{value:.decimals$}") }
        };
        multiples
            .map(|multiple| multiple as f64 * self.step)
            .map(|value| (self.at(value), label(value)))
            .collect()
    }

    fn time_ticks(&self) -> Vec<(f64, String)> {
        let format = match self.high - self.low {
            ..86_400.0 => "%H:%M:%S",
            ..500_000.0 => "%-d %b %H:%M",
            _ => "%-d %b %Y",
        };
        let values = [0.1, 0.5, 0.9].map(|share| self.low + share * (self.high - self.low));
        values
            .map(|value| {
                (
                    self.at(value),
                    jiff::Timestamp::from_second(value as i64)
                        .unwrap_or_default()
                        .strftime(format)
                        .to_string(),
                )
            })
            .into()
    }
}

impl Render for Chart {
    fn render(&self) -> Markup {
        if self.series.iter().all(|series| series.points.len() < 2) {
            return html! { figure { h3 { (self.title) } p.note { "Too few outcomes to draw." } } };
        }
        let all = || {
            self.series.iter().flat_map(|series| series.points.iter().copied().chain(series.band()))
        };
        let x = Scale::new(all().map(|(x, _)| x), (LEFT, RIGHT));
        let y = Scale::new(all().map(|(_, y)| y), (BOTTOM, TOP)).rounded_outwards();
        let path = |points: &mut dyn Iterator<Item = (f64, f64)>| {
            points.map(|(across, up)| format!("{},{}", x.at(across), y.at(up))).join(" ")
        };
        let (x_label, x_ticks) = match self.x {
            Axis::Number(label) => (label, x.number_ticks()),
            Axis::Time { .. } => ("event time (UTC)", x.time_ticks()),
        };
        let drifts = match &self.x {
            Axis::Time { drifts } => {
                drifts.iter().map(|&time| x.at(time.clamp(x.low, x.high))).collect()
            }
            Axis::Number(_) => Vec::new(),
        };
        html! {
            figure {
                h3 { (self.title) }
                p.note { (self.reading) }
                svg viewBox={ "0 0 " (WIDTH) " " (HEIGHT) } role="img" aria-label=(self.title) {
                    text x="0" y="11" { (self.y_label) }
                    text.middle x=((LEFT + RIGHT) / 2.0) y=(HEIGHT - 4.0) { (x_label) }
                    @for (pixel, label) in y.number_ticks() {
                        line x1=(LEFT) x2=(RIGHT) y1=(pixel) y2=(pixel) {}
                        text.end x=(LEFT - 5.0) y=(pixel + 4.0) { (label) }
                    }
                    @for (pixel, label) in x_ticks {
                        line x1=(pixel) x2=(pixel) y1=(BOTTOM) y2=(BOTTOM + 4.0) {}
                        text.middle x=(pixel) y=(BOTTOM + 17.0) { (label) }
                    }
                    @for pixel in &drifts { line.drift x1=(pixel) x2=(pixel) y1=(TOP) y2=(BOTTOM) {} }
                    // The first series is the one that matters most, so it is drawn on top.
                    @for series in self.series.iter().rev() {
                        g class=(series.name) {
                            @if !series.margins.is_empty() { polygon points=(path(&mut series.band())) {} }
                            polyline points=(path(&mut series.points.iter().copied())) {}
                        }
                    }
                }
                ul.legend { @for series in &self.series { li class=(series.name) { (series.name) } } @if !drifts.is_empty() { li.drift { "drift detected" } } }
            }
        }
    }
}
