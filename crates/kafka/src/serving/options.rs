use calibrant_runtime::Options;

use crate::{
    client::Cluster,
    sources::Sources,
    topics::{Creation, Format, Topics},
};

pub struct ServeOptions {
    pub cluster: Cluster,
    pub topics: Topics,
    pub sources: Option<Sources>,
    /// `None` if missing topics are an error.
    pub creation: Option<Creation>,
    /// Of outputs. Each event tells its own.
    pub format: Format,
    pub runtime: Options,
}

impl ServeOptions {
    /// The consumer group that shares out the sources.
    pub(crate) fn source_group(&self) -> String {
        format!("{}-sources", self.runtime.group)
    }
}
