//! What the operating system must allow for each partition.

/// A partition's reader and writer each have a socket and a pipe for every broker that they use.
const DESCRIPTORS_PER_PARTITION: u64 = 24;
const OTHER_DESCRIPTORS: u64 = 64;

/// The usual soft limit of 1,024 open files is too few for 64 partitions.
pub(crate) fn allow_for(partitions: i32) {
    let needed =
        OTHER_DESCRIPTORS + DESCRIPTORS_PER_PARTITION * u64::from(partitions.unsigned_abs());
    match rlimit::increase_nofile_limit(u64::MAX) {
        Ok(limit) if limit >= needed => {}
        Ok(limit) => tracing::warn!(
            "this process may open {limit} files, and would need about {needed} to serve all {partitions} partitions; raise its hard limit, or run more instances"
        ),
        Err(error) => tracing::warn!("cannot raise the limit on open files: {error}"),
    }
}
