use calibrant_runtime::Fault;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};

pub(crate) trait Doing<T> {
    /// `what` follows "cannot".
    fn doing(self, what: impl std::fmt::Display) -> Result<T, Fault>;
}

impl<T> Doing<T> for Result<T, KafkaError> {
    fn doing(self, what: impl std::fmt::Display) -> Result<T, Fault> {
        self.map_err(|error| {
            let code = match &error {
                KafkaError::AdminOp(code) => Some(*code),
                other => other.rdkafka_error_code(),
            };
            match code.and_then(remedy) {
                Some(remedy) => Fault::Fatal(format!("cannot {what}: {error}; {remedy}")),
                None => Fault::Transient(format!("cannot {what}: {error}")),
            }
        })
    }
}

fn remedy(code: Code) -> Option<&'static str> {
    Some(match code {
        Code::TopicAuthorizationFailed => {
            "grant this user Read, Write, Describe and DescribeConfigs on the topic, and Create if it is missing"
        }
        Code::GroupAuthorizationFailed => {
            "grant this user Read on the groups that begin with the name of --group"
        }
        Code::TransactionalIdAuthorizationFailed => {
            "grant this user Write on the transactional ids that begin with the group's name"
        }
        Code::ClusterAuthorizationFailed => "grant this user IdempotentWrite on the cluster",
        Code::InvalidSessionTimeout => {
            "set --kafka session.timeout.ms to a value that the brokers allow"
        }
        Code::InvalidTransactionTimeout => {
            "set --kafka transaction.timeout.ms to a value that the brokers allow"
        }
        Code::InconsistentGroupProtocol => {
            "another application is using this group; choose another --group"
        }
        Code::FencedInstanceId => "give each instance its own group.instance.id",
        Code::MessageSizeTooLarge => {
            "raise the topic's max.message.bytes to Kafka's default or more"
        }
        Code::InvalidTopic => {
            "use only letters, digits, `.`, `_` and `-` in the names of topics and groups"
        }
        Code::InvalidReplicationFactor | Code::InvalidPartitions | Code::PolicyViolation => {
            "change --partitions or --replication-factor, or create the topic yourself"
        }
        _ => return None,
    })
}
