use calibrant_runtime::{Health, SharedFrontier};

use super::options::ServeOptions;
use crate::topics::TopicAdmin;

/// What all the threads of one instance share.
pub(crate) struct Service {
    pub(crate) options: ServeOptions,
    pub(crate) admin: TopicAdmin,
    pub(crate) frontier: SharedFrontier,
    pub(crate) health: Health,
}
