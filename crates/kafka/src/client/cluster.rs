//! librdkafka clients: their properties, their logs, and their end.

use std::{
    collections::BTreeMap,
    ops::Deref,
    sync::{
        Arc, Mutex, MutexGuard, OnceLock, PoisonError,
        atomic::{AtomicBool, AtomicUsize, Ordering},
        mpsc,
    },
    thread,
    time::{Duration, Instant},
};

use calibrant_runtime::Fault;
use rdkafka::{
    ClientConfig, ClientContext, Message,
    config::{FromClientConfigAndContext, RDKafkaLogLevel},
    consumer::{BaseConsumer, Consumer, ConsumerContext},
    error::{KafkaError, RDKafkaErrorCode as Code},
    producer::{DeliveryResult, ProducerContext},
};

use super::{
    fault::Doing,
    oidc::{Bearer, Oidc},
};

/// How long one request to a broker may take before it is tried again.
pub(crate) const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
/// Every client repeats the same complaint many times a second while a broker is down.
const COMPLAINT_INTERVAL: Duration = Duration::from_secs(5);

pub(crate) type Properties<'a> = &'a [(&'a str, &'a str)];

/// How to reach the brokers. It has no `Debug`, since properties may be secret.
#[derive(Clone)]
pub struct Cluster(Arc<Shared>);

struct Shared {
    properties: BTreeMap<String, String>,
    oidc: Option<Arc<Oidc>>,
    last_complaint: Mutex<Option<Instant>>,
    /// The last failure to authenticate or to shake hands, unless a broker has answered since.
    denial: Mutex<Option<String>>,
    /// If so, the properties are sound, and a denial is as likely to be an outage.
    has_answered: AtomicBool,
}

/// What a client calls back.
pub(crate) struct Context {
    cluster: Cluster,
    /// The topic of the first record that could not be delivered, and why.
    undelivered: OnceLock<(String, KafkaError)>,
    log_lines: AtomicUsize,
}

impl Cluster {
    pub fn new(brokers: String, mut properties: BTreeMap<String, String>) -> Result<Self, Fault> {
        properties.entry("bootstrap.servers".into()).or_insert(brokers);
        let oidc = Oidc::take(&mut properties)?;
        let cluster = Self(Arc::new(Shared {
            properties,
            oidc,
            last_complaint: Mutex::default(),
            denial: Mutex::default(),
            has_answered: false.into(),
        }));
        cluster.check_mechanism().map(|()| cluster)
    }

    fn check_mechanism(&self) -> Result<(), Fault> {
        let uses_sasl = self
            .property("security.protocol")
            .is_some_and(|it| it.to_lowercase().starts_with("sasl"));
        let mechanism = self.property("sasl.mechanism").or(self.property("sasl.mechanisms"));
        let has_tokens = self.0.oidc.is_some()
            || self.property("enable.sasl.oauthbearer.unsecure.jwt").is_some();
        let unsupported = match mechanism.filter(|_| uses_sasl) {
            None if uses_sasl => "Kerberos, which is what no sasl.mechanism means,",
            Some("GSSAPI") => "Kerberos (GSSAPI)",
            Some("AWS_MSK_IAM") => "MSK IAM",
            Some("OAUTHBEARER") if !has_tokens => "OAUTHBEARER without OIDC, as MSK IAM uses it,",
            Some("OAUTHBEARER") => return Ok(()),
            _ if self.0.oidc.is_some() => {
                return Err(Fault::Fatal(
                    "OIDC needs security.protocol=sasl_ssl and sasl.mechanism=OAUTHBEARER".into(),
                ));
            }
            _ => return Ok(()),
        };
        Err(Fault::Fatal(format!(
            "{unsupported} is not supported; set sasl.mechanism to PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, or OAUTHBEARER with sasl.oauthbearer.method=oidc, or use a TLS client certificate"
        )))
    }

    pub(crate) fn property(&self, key: &str) -> Option<&str> {
        self.0.properties.get(key).map(String::as_str)
    }

    /// Whether a new group begins at the end of the input.
    pub fn skips_backlog(&self) -> bool {
        matches!(self.property("auto.offset.reset"), Some("latest" | "largest" | "end"))
    }

    pub(crate) fn context(&self) -> Context {
        Context { cluster: self.clone(), undelivered: OnceLock::new(), log_lines: 0.into() }
    }

    /// The user's properties win over `defaults`, and lose to those that are `required`.
    pub(crate) fn config(&self, defaults: Properties, required: Properties) -> ClientConfig {
        let common = [
            ("client.id", "calibrant"),
            ("reconnect.backoff.max.ms", "1000"),
            ("retry.backoff.ms", "10"),
        ];
        let own = self.0.properties.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        let mut config = ClientConfig::new();
        for (key, value) in
            itertools::chain!(common, defaults.iter().copied(), own, required.iter().copied())
        {
            config.set(key, value);
        }
        let is_debugged = self.property("debug").is_some();
        config.set_log_level(if is_debugged {
            RDKafkaLogLevel::Debug
        } else {
            RDKafkaLogLevel::Warning
        });
        config
    }

    /// For a consumer that joins no group, whatever the member is told to do. Under the `consumer`
    /// protocol it would be given a member id, which the brokers would then refuse commits from.
    pub(crate) fn outsider_config(
        &self,
        defaults: Properties,
        required: Properties,
    ) -> ClientConfig {
        let mut config = self.config(defaults, required);
        config
            .set("group.protocol", "classic")
            .remove("group.remote.assignor")
            .remove("group.instance.id");
        config
    }

    pub(crate) fn create<C: ClientContext, T: FromClientConfigAndContext<C> + Bearer>(
        &self,
        config: &ClientConfig,
        context: C,
    ) -> Result<Client<T>, Fault> {
        let client: T = config.create_with_context(context).map_err(|error| {
            let why = match error {
                // Its own message would quote the value.
                KafkaError::ClientConfig(_, why, key, _) => format!("{key}: {why}"),
                other => other.to_string(),
            };
            Fault::Fatal(format!("{}; check the --kafka properties", self.redact(&why)))
        })?;
        let client = Client(Some(Arc::new(client)));
        self.0.oidc.iter().try_for_each(|oidc| oidc.sign_in(client.shared().clone()))?;
        Ok(client)
    }

    pub(crate) fn note_answer(&self) {
        self.0.has_answered.store(true, Ordering::Relaxed);
        *self.denial() = None;
    }

    fn denial(&self) -> MutexGuard<'_, Option<String>> {
        self.0.denial.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Why no broker answers, as far as is known.
    pub(crate) fn unreachable(&self) -> Fault {
        let brokers = self.property("bootstrap.servers").unwrap_or_default();
        match self.denial().clone() {
            Some(why) if self.0.has_answered.load(Ordering::Relaxed) => Fault::Transient(format!(
                "no broker answers at {brokers}, and the last that was tried said: {why}"
            )),
            Some(why) => Fault::Fatal(format!(
                "Kafka at {brokers} refused the connection: {why}; check the security.protocol, sasl.* and ssl.* properties"
            )),
            None => Fault::Transient(format!(
                "no broker answers at {brokers}; check --brokers and security.protocol"
            )),
        }
    }

    fn redact(&self, text: &str) -> String {
        let is_secret = |key: &str| {
            ["password", "secret", "passphrase", "key.pem", "jaas", "oauthbearer.config"]
                .iter()
                .any(|word| key.contains(word))
        };
        let secrets =
            self.0.properties.iter().filter(|(key, value)| is_secret(key) && !value.is_empty());
        secrets.fold(text.into(), |text, (_, secret)| text.replace(secret, "[secret]"))
    }

    fn complain(&self, message: &str) {
        let mut last = self.0.last_complaint.lock().unwrap_or_else(PoisonError::into_inner);
        if last.is_none_or(|last| last.elapsed() > COMPLAINT_INTERVAL) {
            *last = Some(Instant::now());
            tracing::warn!("librdkafka: {}", self.redact(message));
        }
    }
}

impl Context {
    pub(crate) fn check_deliveries(&self) -> Result<(), Fault> {
        match self.undelivered.get() {
            Some((topic, error)) => Err(error.clone()).doing(format_args!("write to {topic}")),
            None => Ok(()),
        }
    }
}

impl ClientContext for Context {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.log_lines.fetch_add(1, Ordering::Relaxed);
        match level {
            // The same properties go to producers and consumers, and each remarks on the other's.
            _ if facility == "CONFWARN" => {}
            // A new cluster says this for a moment to the first producer that it meets.
            _ if message.ends_with("Coordinator load in progress: retrying") => {}
            RDKafkaLogLevel::Debug => {
                tracing::info!("librdkafka: {}", self.cluster.redact(message))
            }
            _ => self.cluster.complain(message),
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        match error.rdkafka_error_code() {
            Some(Code::PartitionEOF) => {}
            Some(Code::Authentication | Code::SSL) if !is_dropped_connection(reason) => {
                *self.cluster.denial() = Some(self.cluster.redact(reason));
                self.cluster.complain(reason);
            }
            _ => self.cluster.complain(reason),
        }
    }
}

/// librdkafka gives these the same codes as a wrong password, if they happen during the handshake.
fn is_dropped_connection(reason: &str) -> bool {
    let signs = [
        "transport failure",
        "timed out",
        "disconnected",
        "connection reset",
        "unexpected eof",
        "broken pipe",
    ];
    signs.iter().any(|sign| reason.to_lowercase().contains(sign))
}

impl ConsumerContext for Context {}

impl ProducerContext for Context {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        if let Err((error, record)) = result {
            self.undelivered.get_or_init(|| (record.topic().into(), error.clone()));
        }
    }
}

/// A client that is closed on a thread of its own, since closing can hang while a broker is down.
pub(crate) struct Client<T: Bearer>(Option<Arc<T>>);

impl<T: Bearer> Client<T> {
    pub(crate) fn shared(&self) -> &Arc<T> {
        self.0.as_ref().expect("it is taken only to be closed")
    }

    pub(crate) fn close_within(mut self, patience: Duration) {
        let (closed, has_closed) = mpsc::channel::<()>();
        let client = self.0.take();
        thread::spawn(move || drop((client, closed)));
        _ = has_closed.recv_timeout(patience);
    }
}

impl Client<BaseConsumer<Context>> {
    /// Hands every waiting event to the context. Log lines go ahead of errors, and a poll that
    /// takes one returns nothing, just as a poll of an empty queue does.
    pub(crate) fn drain_events(&self) {
        let log_lines = || self.context().log_lines.load(Ordering::Relaxed);
        loop {
            let before = log_lines();
            if self.poll(Duration::ZERO).is_none() && log_lines() == before {
                return;
            }
        }
    }
}

impl<T: Bearer> Deref for Client<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.shared()
    }
}

impl<T: Bearer> Drop for Client<T> {
    fn drop(&mut self) {
        if let Some(client) = self.0.take() {
            thread::spawn(move || drop(client));
        }
    }
}
