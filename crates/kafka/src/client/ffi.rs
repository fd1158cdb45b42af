//! What librdkafka can do, and rdkafka has no safe way to. This is the project's only unsafe code.
#![expect(unsafe_code)]

use std::{
    ffi::{CStr, CString},
    ptr,
    time::Duration,
};

use calibrant_runtime::LogId;
use rdkafka::{
    ClientContext, bindings as c,
    client::Client,
    error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code},
};

/// What librdkafka has allocated, and the function that frees it.
struct Owned<T>(*mut T, unsafe extern "C" fn(*mut T));

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        if !self.0.is_null() {
            // SAFETY: each is made of a new allocation and its own destructor.
            unsafe { self.1(self.0) }
        }
    }
}

/// `None` if the brokers give topics no ids, as before Kafka 2.8.
pub(crate) fn topic_id(
    client: &Client<impl ClientContext>,
    topic: &str,
    timeout: Duration,
) -> KafkaResult<Option<LogId>> {
    let (name, kafka) = (CString::new(topic)?, client.native_ptr());
    let check = |code: c::rd_kafka_resp_err_t| match Code::from(code) {
        Code::NoError => Ok(()),
        code => Err(KafkaError::AdminOp(code)),
    };
    // SAFETY: the client outlives the call, and librdkafka copies the name. Each pointer that it
    // may leave null is checked, and those into the answer are not used after that is freed.
    unsafe {
        let topics = Owned(
            c::rd_kafka_TopicCollection_of_topic_names(&mut name.as_ptr(), 1),
            c::rd_kafka_TopicCollection_destroy,
        );
        let queue = Owned(c::rd_kafka_queue_new(kafka), c::rd_kafka_queue_destroy);
        c::rd_kafka_DescribeTopics(kafka, topics.0, ptr::null(), queue.0);
        let answer = Owned(
            c::rd_kafka_queue_poll(queue.0, timeout.as_millis() as i32),
            c::rd_kafka_event_destroy,
        );
        if answer.0.is_null() {
            return Err(KafkaError::AdminOp(Code::OperationTimedOut));
        }
        check(c::rd_kafka_event_error(answer.0))?;

        let (result, mut count) = (c::rd_kafka_event_DescribeTopics_result(answer.0), 0);
        let described = (!result.is_null())
            .then(|| c::rd_kafka_DescribeTopics_result_topics(result, &mut count));
        let Some(described) = described.filter(|_| count == 1) else {
            return Err(KafkaError::AdminOp(Code::BadMessage));
        };
        // A null error has the code of none.
        check(c::rd_kafka_error_code(c::rd_kafka_TopicDescription_error(*described)))?;
        let id = c::rd_kafka_TopicDescription_topic_id(*described);
        let high = c::rd_kafka_Uuid_most_significant_bits(id).cast_unsigned();
        let low = c::rd_kafka_Uuid_least_significant_bits(id).cast_unsigned();
        Ok(LogId::new(u128::from(high) << 64 | u128::from(low)))
    }
}

pub(crate) type KeyValue<'a> = (&'a [u8], Vec<u8>);

/// Queues records in order, each in its key's partition. An error comes with how many were queued
/// before it. If it is that the queue is full, none was queued after those.
pub(crate) fn produce_batch(
    client: &Client<impl ClientContext>,
    topic: &str,
    records: &[KeyValue],
) -> Result<(), (KafkaError, usize)> {
    const BY_KEY: i32 = -1;
    let name = CString::new(topic).map_err(|error| (error.into(), 0))?;
    let message = |(key, value): &KeyValue| c::rd_kafka_message_t {
        err: c::rd_kafka_resp_err_t::RD_KAFKA_RESP_ERR_NO_ERROR,
        rkt: ptr::null_mut(),
        partition: BY_KEY,
        payload: value.as_ptr().cast_mut().cast(),
        len: value.len(),
        key: key.as_ptr().cast_mut().cast(),
        key_len: key.len(),
        offset: 0,
        _private: ptr::null_mut(),
    };
    let mut messages: Vec<_> = records.iter().map(message).collect();
    // SAFETY: the client outlives the topic, which is checked. librdkafka copies the name, keys and
    // values, and writes only to `messages`, within its length.
    unsafe {
        let topic = Owned(
            c::rd_kafka_topic_new(client.native_ptr(), name.as_ptr(), ptr::null_mut()),
            c::rd_kafka_topic_destroy,
        );
        if topic.0.is_null() {
            return Err((KafkaError::MessageProduction(c::rd_kafka_last_error().into()), 0));
        }
        let (first, count) = (messages.as_mut_ptr(), messages.len() as i32);
        c::rd_kafka_produce_batch(topic.0, BY_KEY, c::RD_KAFKA_MSG_F_COPY, first, count);
    }
    messages.iter().enumerate().try_for_each(|(before, message)| match message.err.into() {
        Code::NoError => Ok(()),
        code => Err((KafkaError::MessageProduction(code), before)),
    })
}

/// Gives a client the OAUTHBEARER token to sign in with from now on. `extensions` are names and
/// values in turn.
pub(crate) fn set_token(
    client: &Client<impl ClientContext>,
    token: &str,
    expiry_millis: i64,
    principal: &str,
    extensions: &[String],
) -> Result<(), String> {
    let text = |text: &str| CString::new(text).map_err(|_| "it holds a zero byte".to_owned());
    let (token, principal) = (text(token)?, text(principal)?);
    let extensions = extensions.iter().map(|it| text(it)).collect::<Result<Vec<_>, _>>()?;
    let (mut pointers, mut why): (Vec<_>, _) =
        (extensions.iter().map(|it| it.as_ptr()).collect(), [0u8; 256]);
    // SAFETY: every pointer is to what outlives the call, with its true length, and librdkafka
    // copies what it keeps.
    let code = unsafe {
        c::rd_kafka_oauthbearer_set_token(
            client.native_ptr(),
            token.as_ptr(),
            expiry_millis,
            principal.as_ptr(),
            pointers.as_mut_ptr(),
            pointers.len(),
            why.as_mut_ptr().cast(),
            why.len(),
        )
    };
    match Code::from(code) {
        Code::NoError => Ok(()),
        _ => Err(CStr::from_bytes_until_nul(&why).unwrap_or_default().to_string_lossy().into()),
    }
}
