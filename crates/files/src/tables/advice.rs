//! What to tell of a table whose columns are not recognised.

use calibrant_records::quoted;
use itertools::Itertools;

use super::{
    sample::{Sample, is_moment},
    source::Source,
};

const MOST_PRIORITIES: usize = 12;
const URGENT_WORDS: [&str; 5] = ["high", "urgent", "critical", "blocker", "emergency"];

/// `unknown_name` is the complaint, if `--column` names something that is not there.
pub(super) fn advice(source: &Source, unknown_name: Option<String>) -> String {
    let (headers, sample) = (&source.headers, Sample(source.sample()));
    let is_text = source.delimiter.is_some();
    if is_text
        && headers.cells() == 1
        && headers.name(0).split_whitespace().count() > 1
        && sample.0.iter().any(|row| row.texts().any(|it| it.contains(':')))
    {
        return "no separator was found between its columns; export it with commas, semicolons, tabs or bars, as `sacct -P` does".into();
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
    let named = |among: &[usize], words: &[&str], fits: &dyn Fn(usize) -> bool| {
        let has = |column, word| headers.simplified(column).contains(word) && fits(column);
        words.iter().find_map(|word| among.iter().copied().find(|&column| has(column, word)))
    };
    let column =
        |role: &str, column: usize| format!("--column {role}={}", shell_word(headers.name(column)));
    let command = |kind: &str, flags: &[String]| {
        format!(
            "For {kind}: calibrant replay {} {}",
            shell_word(&source.entry.asked_as),
            flags.join(" ")
        )
    };

    let beginnings =
        ["start", "begin", "bega", "arriv", "creat", "receiv", "open", "from", "since"];
    let start = named(&times, &beginnings, &|_| true).or(times.first().copied());
    let later = times.iter().copied().filter(|&it| Some(it) != start).collect_vec();
    let end = named(&later, &["end", "stop", "until", "finish", "clos", "resolv"], &|_| true)
        .or(later.first().copied());
    let lengths = ["duration", "length", "elapsed", "seconds", "minutes", "hours"];
    let duration = named(&others, &lengths, &|it| sample.has_spans(it));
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
        let key = named(&others, &["key", "function", "app", "host", "client", "user"], &|_| true);
        let flags = [Some(column("request", start)), key.map(|it| column("key", it))];
        commands.push(command("requests", &flags.into_iter().flatten().collect_vec()));
    }
    if let Some(priority) = priority {
        let values = sample.values(priority);
        let is_urgent =
            |value: &&str| URGENT_WORDS.iter().any(|word| value.to_lowercase().contains(word));
        let high = values.iter().copied().filter(is_urgent).join(",");
        let high =
            format!("--high {}", shell_word(if high.is_empty() { values[0] } else { &high }));
        let flags =
            [start.map(|it| column("arrival", it)), Some(column("priority", priority)), Some(high)];
        commands.push(command("jobs", &flags.into_iter().flatten().collect_vec()));
    }
    commands
}

fn shell_word(text: &str) -> String {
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
