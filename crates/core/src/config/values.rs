//! Reads the text of a setting, and says what is wrong with it.

use std::{fmt::Display, ops::RangeInclusive, str::FromStr};

use itertools::Itertools;
use strum::VariantNames;

use crate::{
    forecast::ModelChoice,
    model::Trees,
    primitives::{PolicySet, Span, Timestamp},
    rental::{MONTH, NEVER, RidePolicy},
    scheduling::JobPolicy,
};

const BINARY_MODEL: &str = "it is in XGBoost's binary format; convert it with xgboost.Booster(model_file=\"model.ubj\").save_model(\"model.json\")";

/// The engine reads no files, so an XGBoost model comes as its text.
pub(super) fn model(text: &str) -> Result<ModelChoice, String> {
    Ok(match text {
        "auto" => ModelChoice::Auto,
        "logistic" => ModelChoice::Logistic,
        "mlp" => ModelChoice::Mlp,
        "score" => ModelChoice::Score,
        json if json.starts_with('{') => ModelChoice::Trees(Trees::from_xgboost_json(json)?.into()),
        path if path.to_lowercase().ends_with(".ubj") => return Err(BINARY_MODEL.into()),
        _ => return Err(
            "expected auto, logistic, mlp, score, or an XGBoost model that save_model(\"model.json\") wrote"
                .into(),
        ),
    })
}

pub(super) fn time(text: &str) -> Result<Timestamp, String> {
    let in_utc = || jiff::tz::Offset::UTC.to_timestamp(text.parse().ok()?).ok();
    let time = text
        .parse::<jiff::Timestamp>()
        .ok()
        .or_else(in_utc)
        .ok_or("expected a time such as 2020-01-01 or 2020-01-01T08:00:00-05:00")?;
    Ok(Timestamp::from_micros(time.as_microsecond()))
}

pub(super) fn choice<T: FromStr + VariantNames>(text: &str) -> Result<T, String> {
    let name = text.replace('-', "_");
    name.parse().map_err(|_| format!("expected one of {}", T::VARIANTS.join(", ")))
}

pub(super) fn policy<P: Copy + Into<&'static str>>(text: &str, all: &[P]) -> Result<P, String> {
    let (name, names) = (text.replace('-', "_"), all.iter().map(|&policy| policy.into()));
    let position = names.clone().position(|known| known == name);
    position.map(|at| all[at]).ok_or_else(|| format!("expected one of {}", names.format(", ")))
}

/// The ride policy and the job policy of this name, of which there is at least one.
pub(super) fn either_policy(text: &str) -> Result<(Option<RidePolicy>, Option<JobPolicy>), String> {
    match (policy(text, RidePolicy::ALL), policy(text, JobPolicy::ALL)) {
        (Err(rides), Err(jobs)) => Err(format!("for rides, {rides}; for jobs, {jobs}")),
        (of_rides, of_jobs) => Ok((of_rides.ok(), of_jobs.ok())),
    }
}

/// The policies that a list of shadows does not name. It may be written as a TOML array.
pub(super) fn left_out(
    text: &str,
) -> Result<(PolicySet<RidePolicy>, PolicySet<JobPolicy>), String> {
    let every =
        (RidePolicy::ALL.iter().copied().collect(), JobPolicy::ALL.iter().copied().collect());
    let mut names = text.split(',').map(|name| name.trim_matches(['[', ']', '"', '\'', ' ', '\n']));
    names.try_fold(every, |(rides, jobs): (PolicySet<_>, PolicySet<_>), name| match name {
        "all" => Ok((PolicySet::EMPTY, PolicySet::EMPTY)),
        "none" => Ok((rides, jobs)),
        "" if text.starts_with('[') => Ok((rides, jobs)),
        _ => either_policy(name).map_err(|why| format!("it is all, none or a list; {why}")).map(
            |(of_rides, of_jobs)| {
                (
                    of_rides.map_or(rides, |it| rides.without(it)),
                    of_jobs.map_or(jobs, |it| jobs.without(it)),
                )
            },
        ),
    })
}

pub(super) fn number<T: FromStr + PartialOrd + Display>(
    text: &str,
    range: RangeInclusive<T>,
) -> Result<T, String> {
    let number = text.parse().ok().filter(|number| range.contains(number));
    number.ok_or_else(|| format!("must be a number from {} to {}", range.start(), range.end()))
}

pub(super) fn count(text: &str) -> Result<usize, String> {
    number(text, 1..=1_000_000_000)
}

pub(super) fn bytes(text: &str) -> Result<usize, String> {
    let bytes = text.parse::<bytesize::ByteSize>().ok().and_then(|size| size.0.try_into().ok());
    bytes
        .filter(|&bytes| bytes >= 1_000_000)
        .ok_or_else(|| "expected a size of 1MB or more, such as 2GiB".into())
}

pub(super) fn weight(text: &str) -> Result<f64, String> {
    number(text, 1e-9..=1e12).map_err(|_| "must be a positive number, at most 1e12".into())
}

pub(super) fn fraction(text: &str) -> Result<f64, String> {
    let fraction = text.parse().ok().filter(|&number| 0.0 < number && number < 1.0);
    fraction.ok_or_else(|| "must be greater than 0 and less than 1".into())
}

pub(super) fn duration(text: &str) -> Result<Span, String> {
    span(text, Span::MICROSECOND, "greater than zero")
}

/// For each second.
pub(super) fn rent(text: &str) -> Result<f64, String> {
    let rate = text.split_once('/').and_then(|(amount, time)| {
        let amount: f64 = amount.trim_matches([' ', '$', '€', '£', '¥']).parse().ok()?;
        let time: Span = match time.trim() {
            "month" | "mo" => MONTH,
            time => time.parse().or_else(|_| format!("1{time}").parse()).ok()?,
        };
        Some(amount / time.as_secs_f64())
            .filter(|rate| time > Span::ZERO && (0.0..1e15).contains(rate))
    });
    rate.ok_or_else(|| "expected an amount for a time, such as 2.50/h or 900/month".into())
}

/// A bare 3 might be meant as 3%, and a bare 0.5 as either, so the sign is asked for from 0.5 up.
pub(super) fn percentage(text: &str) -> Result<f64, String> {
    let share = match text.strip_suffix('%') {
        Some(percent) => percent.trim().parse().ok().map(|it: f64| it / 100.0),
        None => text.parse().ok().filter(|&share| share < 0.5),
    };
    share
        .filter(|share| (0.0..=1.0).contains(share))
        .ok_or_else(|| "expected a percentage, such as 3%".into())
}

/// For low jobs, and for high ones. A bare duration is for both.
pub(super) fn sla(text: &str) -> Result<[Option<Span>; 2], String> {
    text.split(',').try_fold([None; 2], |[low, high], part| {
        let (priority, limit) = part.split_once('=').unwrap_or(("", part));
        let limit = Some(duration(limit.trim())?);
        match priority.trim() {
            "low" => Ok([limit, high]),
            "high" => Ok([low, limit]),
            "" => Ok([limit; 2]),
            _ => Err("expected limits such as high=4h,low=24h".into()),
        }
    })
}

pub(super) fn histogram_range(text: &str) -> Result<Span, String> {
    let range =
        Some(text.parse()?).filter(|range| (Span::from_seconds(60)..=Span::DAY).contains(range));
    range.ok_or_else(|| "must be from 1m to 24h".into())
}

pub(super) fn timeout(text: &str) -> Result<Span, String> {
    match text {
        "never" | "inf" => Ok(NEVER),
        _ => span(text, Span::ZERO, "zero or more"),
    }
}

pub(super) fn span(text: &str, least: Span, least_in_words: &str) -> Result<Span, String> {
    let span = Some(text.parse()?).filter(|span| (least..=Span::LONGEST).contains(span));
    span.ok_or_else(|| format!("must be {least_in_words}, and at most ten years"))
}
