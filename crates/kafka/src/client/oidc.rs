//! SASL OAUTHBEARER with OIDC's client credentials, under librdkafka's own property names.
//!
//! librdkafka would do this itself if it were built with curl, which takes CMake or the system's
//! libcurl. One request and one thread here spare every build that.

use std::{
    collections::BTreeMap,
    path::Path,
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak},
    thread,
    time::{Duration, Instant},
};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use calibrant_runtime::Fault;
use rdkafka::{
    ClientContext,
    admin::AdminClient,
    consumer::{BaseConsumer, Consumer, ConsumerContext},
    producer::{BaseProducer, Producer, ProducerContext},
};
use serde_json::Value;

use super::{ffi, http};

/// As long as librdkafka waits for a token.
const TIMEOUT: Duration = Duration::from_secs(20);
const RETRY_DELAY: Duration = Duration::from_secs(2);

/// It has no `Debug`, since it holds secrets.
pub(crate) struct Oidc {
    agent: ureq::Agent,
    endpoint: String,
    client_id: String,
    authorization: String,
    scope: Option<String>,
    extensions: Vec<String>,
    session: Mutex<Option<Session>>,
}

struct Session {
    token: Token,
    bearers: Vec<Weak<dyn Bearer>>,
}

struct Token {
    value: String,
    expiry_millis: i64,
    renew_at: Instant,
}

/// A client of any kind.
pub(crate) trait Bearer: Send + Sync + 'static {
    fn set_token(
        &self,
        token: &str,
        expiry_millis: i64,
        principal: &str,
        extensions: &[String],
    ) -> Result<(), String>;
}

macro_rules! bearer {
    ($client:ident, $context:ident, $native:ident) => {
        impl<C: $context + 'static> Bearer for $client<C> {
            fn set_token(
                &self,
                token: &str,
                expiry_millis: i64,
                principal: &str,
                extensions: &[String],
            ) -> Result<(), String> {
                ffi::set_token(self.$native(), token, expiry_millis, principal, extensions)
            }
        }
    };
}
bearer!(BaseConsumer, ConsumerContext, client);
bearer!(BaseProducer, ProducerContext, client);
bearer!(AdminClient, ClientContext, inner);

impl Oidc {
    /// Takes its own out of the `properties`, if they ask for it.
    pub(crate) fn take(
        properties: &mut BTreeMap<String, String>,
    ) -> Result<Option<Arc<Self>>, Fault> {
        let authority = properties.remove("https.ca.location");
        let mut take = |key| properties.remove(&format!("sasl.oauthbearer.{key}"));
        if !take("method").is_some_and(|method| method.eq_ignore_ascii_case("oidc")) {
            return Ok(None);
        }
        let [endpoint, client_id, secret] = ["token.endpoint.url", "client.id", "client.secret"]
            .map(|key| {
                take(key).ok_or_else(|| {
                    Fault::Fatal(format!("OIDC needs the property sasl.oauthbearer.{key}"))
                })
            });
        let (client_id, extensions) = (client_id?, take("extensions").unwrap_or_default());
        let extensions = extensions.split(',').filter_map(|pair| pair.split_once('='));
        Ok(Some(Arc::new(Self {
            agent: http::agent(authority.as_deref().map(Path::new), TIMEOUT)
                .map_err(Fault::Fatal)?,
            endpoint: endpoint?,
            authorization: http::basic(&format!("{client_id}:{}", secret?)),
            client_id,
            scope: take("scope"),
            extensions: extensions
                .flat_map(|(name, value)| [name.trim().into(), value.trim().into()])
                .collect(),
            session: Mutex::default(),
        })))
    }

    /// Gives the client a token now, and each new one for as long as it lives.
    pub(crate) fn sign_in(self: &Arc<Self>, bearer: Arc<dyn Bearer>) -> Result<(), Fault> {
        let mut session = self.session();
        let session = match &mut *session {
            Some(session) => session,
            none => {
                let token = self.fetch()?;
                let oidc = Arc::downgrade(self);
                thread::spawn(move || Self::keep_renewing(&oidc));
                none.insert(Session { token, bearers: Vec::new() })
            }
        };
        session.bearers.retain(|bearer| bearer.strong_count() > 0);
        session.bearers.push(Arc::downgrade(&bearer));
        // A client that begins while the endpoint is down gets its token with the next renewal.
        let Token { expiry_millis, .. } = session.token;
        let outcome = self.hand(&session.token, &*bearer);
        outcome.or_else(
            |why| {
                if expiry_millis <= now_millis() { Ok(()) } else { Err(Fault::Fatal(why)) }
            },
        )
    }

    fn keep_renewing(oidc: &Weak<Self>) {
        while let Some(oidc) = oidc.upgrade() {
            let renew_at = oidc.session().as_ref().map(|session| session.token.renew_at);
            thread::sleep(
                renew_at.map_or(RETRY_DELAY, |at| at.saturating_duration_since(Instant::now())),
            );
            match oidc.fetch() {
                Ok(token) => oidc.renew(token),
                Err(fault) => {
                    tracing::warn!("{fault}; trying again");
                    thread::sleep(RETRY_DELAY);
                }
            }
        }
    }

    fn renew(&self, token: Token) {
        let Some(session) = &mut *self.session() else { return };
        let bearers: Vec<_> = session.bearers.iter().filter_map(Weak::upgrade).collect();
        if let Some(why) = bearers
            .iter()
            .filter_map(|bearer| self.hand(&token, &**bearer).err())
            .reduce(|first, _| first)
        {
            tracing::warn!("{why}");
        }
        session.token = token;
        // One of these may be the last hold on a client, whose closing can hang.
        thread::spawn(move || drop(bearers));
    }

    fn hand(&self, token: &Token, bearer: &dyn Bearer) -> Result<(), String> {
        let set =
            bearer.set_token(&token.value, token.expiry_millis, &self.client_id, &self.extensions);
        set.map_err(|why| format!("the token from {} cannot be used: {why}", self.endpoint))
    }

    fn fetch(&self) -> Result<Token, Fault> {
        let form = [("grant_type", "client_credentials")]
            .into_iter()
            .chain(self.scope.as_deref().map(|it| ("scope", it)));
        let request = self.agent.post(&self.endpoint).header("authorization", &self.authorization);
        let answer = request
            .send_form(form)
            .and_then(|mut it| Ok((it.status().as_u16(), it.body_mut().read_to_vec()?)));
        let failure = |why| format!("cannot get a token from {}: {why}", self.endpoint);
        let (status, body) =
            answer.map_err(|error| Fault::Transient(failure(error.to_string())))?;
        let body: Value = serde_json::from_slice(&body).unwrap_or_default();
        let Some(value) = body["access_token"].as_str() else {
            let why = failure(format!(
                "it answers {status} {}",
                body["error"].as_str().unwrap_or("with no token")
            ));
            return Err(match status {
                429 | 500.. => Fault::Transient(why),
                _ => Fault::Fatal(format!("{why}; check the sasl.oauthbearer.* properties")),
            });
        };
        let expires_in = body["expires_in"].as_f64().map(|seconds| (1e3 * seconds) as i64);
        let lifetime = expires_in.or_else(|| Some(expiry_of(value)?.saturating_sub(now_millis())));
        let lifetime = lifetime.unwrap_or(60_000).clamp(1_000, 86_400_000);
        let renew_at = Instant::now() + Duration::from_millis(lifetime.unsigned_abs() / 2);
        Ok(Token { value: value.into(), expiry_millis: now_millis() + lifetime, renew_at })
    }

    fn session(&self) -> MutexGuard<'_, Option<Session>> {
        self.session.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// In milliseconds, if the token is a JWT.
fn expiry_of(token: &str) -> Option<i64> {
    let claims = BASE64_URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?).ok()?;
    Some((1e3 * serde_json::from_slice::<Value>(&claims).ok()?["exp"].as_f64()?) as i64)
}

fn now_millis() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}
