//! The schemas that one thread has needed, and how long it waits for those that it lacks.
//!
//! A healthy registry may deny a schema: a node that lags does, and so may one that hides what the
//! user may not read. A record that is refused for that is lost, and a lost end is a wrong buy.

use std::{
    sync::mpsc::{self, Receiver},
    thread,
    time::{Duration, Instant},
};

use calibrant_records::Rejection;
use foldhash::HashMap;

use super::{
    avro::AvroSchema,
    registry::{Outlook, Registered, Registry, SchemaId, Unavailable},
};

pub(super) enum Undecoded {
    Bad(Rejection),
    Later(Unavailable),
}

impl From<Rejection> for Undecoded {
    fn from(rejection: Rejection) -> Self {
        Self::Bad(rejection)
    }
}

const MAX_SCHEMAS: usize = 10_000;
const RETRY_DELAY: Duration = Duration::from_millis(500);
const COMPLAINT_INTERVAL: Duration = Duration::from_secs(10);
/// The registry is asked on a thread of its own, since a transaction cannot wait for long.
const PROMPT: Duration = Duration::from_millis(100);

/// What is done about a schema that cannot be had.
#[derive(Clone, Copy)]
pub(super) struct Insistence {
    /// It is asked for again for this long.
    patience: Duration,
    /// One record may be rubbish, and is refused. A second shows that the schema is in use.
    stops_at_second: bool,
}

impl Insistence {
    /// For a reader that commits nothing, or has been told to accept loss.
    pub(super) const NONE: Self = Self { patience: Duration::ZERO, stops_at_second: false };
    /// For bytes that may have no schema at all.
    pub(super) const BRIEF: Self =
        Self { patience: Duration::from_secs(3), stops_at_second: false };
    pub(super) const FULL: Self = Self { patience: Duration::from_secs(30), stops_at_second: true };
}

/// A topic's position, and whether it is its keys or its values.
pub(super) type SubjectId = (usize, bool);

pub(super) struct Schemas<'a> {
    registry: Option<&'a Registry>,
    lookups: HashMap<(SubjectId, SchemaId), Lookup>,
    complained_at: Option<Instant>,
}

#[derive(Default)]
struct Lookup {
    outcome: Option<(Instant, Result<AvroSchema, Setback>)>,
    answer: Option<Receiver<Result<Registered, Unavailable>>>,
    denied_since: Option<Instant>,
    refused: u64,
}

enum Setback {
    Outage(Unavailable),
    Denied,
    Unusable(Rejection),
}

impl<'a> Schemas<'a> {
    pub(super) fn new(registry: Option<&'a Registry>) -> Self {
        Self { registry, lookups: HashMap::default(), complained_at: None }
    }

    pub(super) fn has_registry(&self) -> bool {
        self.registry.is_some()
    }

    pub(super) fn get(
        &mut self,
        id: SchemaId,
        (topic, subject @ (_, is_key)): (&str, SubjectId),
        insistence: Insistence,
    ) -> Result<&AvroSchema, Undecoded> {
        let unknown = |why: String| Rejection::new("unknown_schema", why);
        if !id.is_possible() {
            return Err(
                unknown(format!("it begins as if with a schema's id, but {id} is none")).into()
            );
        }
        if self.lookups.len() >= MAX_SCHEMAS && !self.lookups.contains_key(&(subject, id)) {
            self.lookups.clear();
        }
        let lookup = self.lookups.entry((subject, id)).or_default();
        if let Some(registry) = self.registry {
            lookup.refresh(registry, id, || {
                format!("{topic}-{}", if is_key { "key" } else { "value" })
            });
        }
        let Lookup { outcome, denied_since, refused, .. } = lookup;
        let denial = || {
            format!(
                "the registry has no schema {id}, or none that it refers to, or will not show it to this user"
            )
        };
        let mut wait = |unavailable: Unavailable| {
            if self.complained_at.is_none_or(|at| at.elapsed() > COMPLAINT_INTERVAL) {
                self.complained_at = Some(Instant::now());
                tracing::warn!("{unavailable}; records of {topic} that need it wait");
            }
            Err(Undecoded::Later(unavailable))
        };
        let transient = |why| Unavailable { why, outlook: Outlook::Transient };
        let rejection = match &*outcome {
            Some((_, Ok(schema))) => return Ok(schema),
            Some((_, Err(Setback::Outage(unavailable)))) => return wait(unavailable.clone()),
            Some((_, Err(Setback::Denied)))
                if denied_since.get_or_insert_with(Instant::now).elapsed()
                    < insistence.patience =>
            {
                return wait(transient(denial()));
            }
            Some((_, Err(Setback::Denied))) => unknown(denial()),
            Some((_, Err(Setback::Unusable(rejection)))) => rejection.clone(),
            None if self.registry.is_some() => {
                return Err(Undecoded::Later(transient(
                    "the schema registry has yet to answer".into(),
                )));
            }
            None => unknown(format!("it was written with the schema {id}; give --schema-registry")),
        };
        *refused += 1;
        if insistence.stops_at_second && *refused > 1 {
            let why = format!(
                "several records of {topic} cannot be read, and so it is not read further: {}. To make dead letters of them, start once with --accept-loss",
                rejection.detail
            );
            return Err(Undecoded::Later(Unavailable { why, outlook: Outlook::Hopeless }));
        }
        Err(rejection.into())
    }
}

impl Lookup {
    fn refresh(&mut self, registry: &Registry, id: SchemaId, subject: impl FnOnce() -> String) {
        let is_due = match &self.outcome {
            Some((_, Ok(_) | Err(Setback::Unusable(_)))) => return,
            outcome => outcome.as_ref().is_none_or(|(at, _)| at.elapsed() > RETRY_DELAY),
        };
        let mut wait = Duration::ZERO;
        if is_due && self.answer.is_none() {
            let ((sender, answer), registry, subject) =
                (mpsc::channel(), registry.clone(), subject());
            thread::spawn(move || sender.send(registry.fetch(id, &subject)));
            (self.answer, wait) = (Some(answer), PROMPT);
        }
        let Some(answer) = self.answer.as_ref().and_then(|it| it.recv_timeout(wait).ok()) else {
            return;
        };
        let unusable = |reason, why| Setback::Unusable(Rejection::new(reason, why));
        let outcome = match answer {
            Ok(Registered::Avro { schema, references }) => AvroSchema::parse(&schema, &references)
                .map_err(|why| {
                    unusable("unknown_schema", format!("the schema {id} cannot be read: {why}"))
                }),
            Ok(Registered::Other(kind)) => Err(unusable(
                "malformed",
                format!("its schema {id} is {kind}, and it is neither Avro nor a JSON object"),
            )),
            Ok(Registered::Unknown) => Err(Setback::Denied),
            Err(unavailable) => Err(Setback::Outage(unavailable)),
        };
        (self.outcome, self.answer) = (Some((Instant::now(), outcome)), None);
    }
}
