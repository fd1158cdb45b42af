//! Python's values as the parts of an event.

use std::time::Duration;

use calibrant::{Event, FeatureValue, Features, Probability, Refusal, Timestamp};
use pyo3::{
    intern,
    prelude::*,
    types::{PyDict, PyFloat, PyInt, PyString},
};

type Value<'py> = Bound<'py, PyAny>;

fn invalid(what: &str, value: &Value<'_>, expected: &str) -> Refusal {
    Refusal::Invalid(format!("{what} is {:.80}; expected {expected}", format!("{value:?}")))
}

pub(crate) fn time(value: &Value<'_>) -> Result<Timestamp, Refusal> {
    let of_seconds = |seconds: f64| seconds.is_finite().then(|| (seconds * 1e6).round() as i64);
    let micros = if value.is_instance_of::<PyFloat>() || value.is_instance_of::<PyInt>() {
        value.extract().ok().and_then(of_seconds)
    } else if let Ok(text) = value.extract::<&str>() {
        text.parse().ok().map(jiff::Timestamp::as_microsecond)
    } else {
        match value.getattr(intern!(value.py(), "tzinfo")) {
            Ok(zone) if zone.is_none() => Err(()),
            Ok(_) => value.call_method0(intern!(value.py(), "timestamp")).map_err(drop),
            Err(_) => Ok(value.clone()),
        }
        .ok()
        .and_then(|seconds| of_seconds(seconds.extract().ok()?))
    };
    let time = micros.map(Timestamp::from_micros);
    time.filter(|time| (Timestamp::EARLIEST..=Timestamp::LATEST).contains(time)).ok_or_else(|| {
        invalid("the time", value, "seconds since 1970, a datetime with a zone, or RFC 3339")
    })
}

pub(crate) fn duration(what: &str, value: &Value<'_>) -> Result<Duration, Refusal> {
    let duration = match value.extract() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => value.extract().ok(),
    };
    duration.ok_or_else(|| invalid(what, value, "seconds or a timedelta, and not negative"))
}

/// What a ride's start and a request may both come with.
pub(crate) struct Terms<'a, 'py> {
    pub(crate) score: Option<f64>,
    pub(crate) features: Option<&'a Bound<'py, PyDict>>,
    pub(crate) break_even: Option<&'a Value<'py>>,
    pub(crate) start_time: Option<&'a Value<'py>>,
}

impl Terms<'_, '_> {
    pub(crate) fn add_to(self, mut event: Event) -> Result<Event, Refusal> {
        if let Some(score) = self.score.filter(|score| !score.is_nan()) {
            let out_of_range = || Refusal::Invalid(format!("score {score} is not from 0 to 1"));
            event = event.with_score(Probability::new(score).ok_or_else(out_of_range)?);
        }
        if let Some(given) = self.features {
            event = event.with_features(features(given)?);
        }
        if let Some(time) = self.start_time {
            event = event.with_start_time(duration("start_time", time)?);
        }
        match self.break_even {
            Some(price) => Ok(event.with_break_even(duration("break_even", price)?)),
            None => Ok(event),
        }
    }
}

/// `None` and NaN both mean that a feature is missing.
fn features(given: &Bound<'_, PyDict>) -> Result<Features, Refusal> {
    let mut features = Features::with_capacity(given.len());
    for (name, value) in given.iter().filter(|(_, value)| !value.is_none()) {
        let name: &str = name.extract().map_err(|_| invalid("a feature's name", &name, "a str"))?;
        let read = match value.cast::<PyString>() {
            Ok(text) => text.to_str().map(|text| FeatureValue::Text(text.into())),
            Err(_) => value.extract().map(FeatureValue::Number),
        };
        match read
            .map_err(|_| invalid(&format!("feature {name:?}"), &value, "a number or a str"))?
        {
            FeatureValue::Number(number) if number.is_nan() => {}
            read => features.set(name.into(), read),
        }
    }
    Ok(features)
}
