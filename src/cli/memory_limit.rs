//! How much memory an instance may use, if it is not told.

use std::{fs, path::Path};

/// For the code, and for librdkafka's queues.
const OVERHEAD: u64 = 128 << 20;

/// Half of what the process may have, which leaves the other half for snapshots and recovery.
pub(super) fn by_default() -> usize {
    of_system(Path::new("/"))
        .map_or(usize::MAX, |bytes| (bytes.saturating_sub(OVERHEAD) / 2).max(bytes / 8) as usize)
}

/// The least of the machine's memory, and of the limits of our cgroup and of those above it.
fn of_system(root: &Path) -> Option<u64> {
    let read = |path: &Path| fs::read_to_string(root.join(path)).unwrap_or_default();
    let (groups, machine) = (read(Path::new("proc/self/cgroup")), read(Path::new("proc/meminfo")));
    let limits = groups.lines().flat_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (mount, file) = match controllers {
            "" => ("sys/fs/cgroup", "memory.max"),
            _ if controllers.split(',').any(|it| it == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let limits = Path::new(group)
            .ancestors()
            .map(|group| read(&Path::new(mount).join(group).join(file)));
        limits.filter_map(|limit| limit.trim().parse().ok()).min()
    });
    let kilobytes = machine
        .strip_prefix("MemTotal:")
        .and_then(|it| it.split_whitespace().next()?.parse::<u64>().ok());
    limits.chain(kilobytes.map(|it| it << 10)).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in files {
            fs::create_dir_all(root.path().join(path).parent().unwrap()).unwrap();
            fs::write(root.path().join(path), text).unwrap();
        }
        of_system(root.path())
    }

    #[test]
    fn the_tightest_limit_is_found_under_either_version_of_cgroups() {
        let machine = ("proc/meminfo", "MemTotal:    16000 kB\nMemFree: 1 kB\n");
        let nested = [
            machine,
            ("proc/self/cgroup", "0::/pod/app\n"),
            ("sys/fs/cgroup/pod/app/memory.max", "max\n"),
            ("sys/fs/cgroup/pod/memory.max", "5000\n"),
        ];
        // A container of the first version is shown its own group as the root.
        let mounted = [
            machine,
            ("proc/self/cgroup", "5:cpu:/other\n4:memory:/docker/1f\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n"),
        ];
        assert_eq!(
            [&nested[..], &mounted, &[machine], &[]].map(limit),
            [Some(5_000), Some(7_000), Some(16_384_000), None]
        );
    }
}
