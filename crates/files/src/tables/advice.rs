//! What to tell of a table whose columns are not recognised.

use std::collections::BTreeSet;

use calibrant_records::{Headers, quoted};
use itertools::Itertools;

use super::{
    sample::{Sample, is_moment},
    source::Source,
};
use crate::Progress;

const MOST_PRIORITIES: usize = 12;
const URGENT_WORDS: [&str; 8] =
    ["high", "urgent", "critical", "blocker", "emergency", "immediate", "p0", "p1"];
/// Words for what serves a request, the likeliest first.
const SERVER_WORDS: [&str; 14] = [
    "servicename",
    "function",
    "warehousename",
    "service",
    "rolename",
    "model",
    "warehouse",
    "backend",
    "upstreamname",
    "router",
    "container",
    "app",
    "host",
    "key",
];
/// With one of these, a column is of the caller, or says nothing of which server it is.
const OTHER_WORDS: [&str; 10] = [
    "client",
    "remote",
    "user",
    "caller",
    "forwarded",
    "apikey",
    "addr",
    "version",
    "size",
    "time",
];

/// `unknown_name` is the complaint, if `--column` names something that is not there.
pub(super) fn advice(source: &Source, unknown_name: Option<String>) -> String {
    let (headers, sample) = (&source.headers, Sample(source.sample(|_| true)));
    let is_text = source.delimiter.is_some();
    if is_text
        && headers.cells() == 1
        && headers.name(0).split_whitespace().count() > 1
        && sample.0.iter().any(|row| row.texts().any(|it| it.contains(':')))
    {
        return "no separator was found between its columns; export it with commas, semicolons, tabs or bars, as `sacct -P` does, or if it is a log, give its form with --access-log".into();
    }
    if is_text && headers.names().iter().any(|name| is_moment(name)) {
        return format!(
            "its first row is {headers}, which is no header; add --no-header, and name columns by number, as in --column start=3"
        );
    }
    if let Some(list) = wrapped_list(source, &sample) {
        return format!(
            "its records are inside the list {}; unwrap them with `jq -c '.{list}[]'`",
            quoted(list)
        );
    }
    if let Some(complaint) = unknown_name {
        return complaint;
    }

    let commands = commands(source, &sample);
    let how = match commands.is_empty() {
        true => {
            "No column holds times that can be read; name one with --column start=NAME to see why"
                .into()
        }
        false => commands.join("\n  "),
    };
    format!(
        "its columns are not recognised. The headers are {headers}\n  {how}\n  \
         For what the model may see, add --column feature=NAME for each column, or --column score=NAME"
    )
}

/// A command for each kind of table that the cells could make. Names only choose among the columns
/// whose cells fit.
fn commands(source: &Source, sample: &Sample) -> Vec<String> {
    let headers = &source.headers;
    let (times, others): (Vec<_>, Vec<_>) =
        (0..headers.cells()).partition(|&it| sample.has_moments(it));
    let fullest = times.iter().map(|&it| sample.filled(it)).max().unwrap_or(0);
    let full_times =
        times.iter().copied().filter(|&it| 10 * sample.filled(it) >= 9 * fullest).collect_vec();
    let named = |among: &[usize], words: &[&str], fits: &dyn Fn(usize) -> bool| {
        let has = |column, word| headers.simplified(column).contains(word) && fits(column);
        words.iter().find_map(|word| among.iter().copied().find(|&column| has(column, word)))
    };
    let column = |role, column| flag(role, headers.name(column));
    let command = |kind: &str, flags: &[String]| {
        format!(
            "For {kind}: calibrant replay {} {}",
            shell_word(&source.entry.asked_as),
            flags.join(" ")
        )
    };

    let plain = headers.find(&["timestamp", "time", "ts"]).filter(|it| full_times.contains(it));
    let start =
        named(&full_times, &["start", "begin", "bega", "arriv", "creat", "open"], &|_| true)
            .or(plain)
            .or_else(|| named(&full_times, &["receiv", "from", "since"], &|_| true))
            .or(full_times.first().copied());
    let later = times
        .iter()
        .copied()
        .filter(|&it| Some(it) != start && 2 * sample.filled(it) >= fullest)
        .collect_vec();
    let sure_end =
        named(&later, &["end", "stop", "until", "finish", "clos", "resolv", "complet"], &|_| true);
    let end = sure_end.or(later.first().copied());
    let of_work =
        ["duration", "elapsed", "latency", "requesttime", "responsetime", "timetaken", "took"];
    let busy = named(&others, &of_work, &|it| sample.has_spans(it));
    let duration = busy.or_else(|| {
        named(&others, &["length", "seconds", "minutes", "hours"], &|it| sample.has_spans(it))
    });
    let priority =
        named(&others, &["priorit", "urgen", "severity", "acuity", "label", "outcome"], &|it| {
            (1..=MOST_PRIORITIES).contains(&sample.values(it).len())
        });

    let mut commands = Vec::new();
    if let Some(start) = start {
        let endings = [end.map(|it| column("end", it)), duration.map(|it| column("duration", it))];
        commands.extend(
            endings
                .into_iter()
                .flatten()
                .map(|ending| command("rides", &[column("start", start), ending])),
        );
        commands.push(command("requests", &request_flags(source, sample, start, [sure_end, busy])));
    }
    if let Some(priority) = priority {
        let values = all_values(source, priority);
        let is_urgent =
            |value: &&String| URGENT_WORDS.iter().any(|word| value.to_lowercase().contains(word));
        let high = values.iter().filter(is_urgent).join(",");
        let high = format!(
            "--high {}",
            shell_word(if high.is_empty() { sample.values(priority)[0] } else { &high })
        );
        let flags =
            [start.map(|it| column("arrival", it)), Some(column("priority", priority)), Some(high)];
        commands.push(command("jobs", &flags.into_iter().flatten().collect_vec()));
    }
    commands
}

pub(super) fn request_flags(
    source: &Source,
    sample: &Sample,
    start: usize,
    [end, busy]: [Option<usize>; 2],
) -> Vec<String> {
    let headers = &source.headers;
    let own = (0..headers.cells())
        .filter(|&it| 2 * sample.filled(it) > sample.0.len() && !sample.has_moments(it));
    let names = own.map(|it| headers.name(it)).chain(headers.partition());
    let names = names.map(|name| (name, Headers::simplify(name)));
    let names =
        names.filter(|it| !OTHER_WORDS.iter().any(|word| it.1.contains(word))).collect_vec();
    let key =
        SERVER_WORDS.iter().find_map(|word| Some(names.iter().find(|it| it.1.contains(word))?.0));
    let work = end.map(|it| ("end", it)).or(busy.map(|it| ("busy", it)));
    let times =
        [("request", start)].into_iter().chain(work).map(|(role, it)| (role, headers.name(it)));
    times.chain(key.map(|name| ("key", name))).map(|(role, name)| flag(role, name)).collect()
}

/// From the whole file, since the most urgent are the rarest.
fn all_values(source: &Source, column: usize) -> BTreeSet<String> {
    let mut values = BTreeSet::new();
    _ = source.each_record(
        |it| it == column,
        &Progress::default(),
        |_, record| {
            if let Some(value) =
                record.ok().and_then(|it| it.text(column)).filter(|it| !values.contains(*it))
            {
                values.insert(value.to_owned());
            }
            Ok(values.len() <= 4 * MOST_PRIORITIES)
        },
    );
    values
}

fn flag(role: &str, name: &str) -> String {
    format!("--column {role}={}", shell_word(name))
}

pub(super) fn shell_word(text: &str) -> String {
    if text.chars().all(|c| c.is_alphanumeric() || "_-+.,/".contains(c)) {
        text.into()
    } else if text.contains(['"', '$', '`', '\\', '!']) {
        format!("'{}'", text.replace('\'', r"'\''").replace(char::is_control, " "))
    } else {
        format!("\"{}\"", text.replace(char::is_control, " "))
    }
}

/// APIs answer with one object, and the records in a field of it.
fn wrapped_list<'a>(source: &'a Source, sample: &Sample) -> Option<&'a str> {
    let [only] = &sample.0[..] else { return None };
    let is_list =
        |text: &str| text.strip_prefix('[').is_some_and(|it| it.trim_start().starts_with('{'));
    only.texts()
        .position(is_list)
        .filter(|_| source.delimiter.is_none())
        .map(|it| source.headers.name(it))
}
