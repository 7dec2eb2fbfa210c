//! What the machine, or the container's quota, allows.

use std::fs::read_to_string;
use std::num::NonZero;
use std::path::Path;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// Assumed where the system does not say.
const FALLBACK_MEMORY: u64 = 8 << 30;

/// The cores that this process may use. The standard library honours CPU quotas.
pub(super) fn threads() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get)
}

/// The machine's memory, or the least limit of the control groups above this process.
pub(super) fn memory() -> u64 {
    memory_under(Path::new("/")).unwrap_or(FALLBACK_MEMORY)
}

fn memory_under(root: &Path) -> Option<u64> {
    let meminfo = read_to_string(root.join("proc/meminfo")).ok()?;
    let kilobytes: u64 = meminfo.strip_prefix("MemTotal:")?.split_whitespace().next()?.parse().ok()?;
    let groups = read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    let limit_files = groups.lines().filter_map(|line| match line.split_once(':')?.1.split_once(":/")? {
        ("", group) => Some(("sys/fs/cgroup", group, "memory.max")),
        ("memory", group) => Some(("sys/fs/cgroup/memory", group, "memory.limit_in_bytes")),
        _ => None,
    });
    let limits = limit_files.flat_map(|(mount, group, file)| {
        let limit = move |group| read_to_string(root.join(mount).join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group).ancestors().filter_map(limit)
    });
    limits.chain([kilobytes << 10]).min()
}

/// Lifts the usual limit of 1,024 open files, which a thousand event streams would reach.
pub(super) fn allow_many_connections() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum.or(Some(10_240)), maximum }).ok();
}

/// Has large blocks go back to the system when they are freed. Left alone, glibc learns to keep up to 64 MiB for each
/// thread, which `--max-memory` knows nothing about.
#[allow(unsafe_code)]
pub(super) fn return_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (parameter, bytes) in [(libc::M_MMAP_THRESHOLD, 4 << 20), (libc::M_TRIM_THRESHOLD, 8 << 20)] {
        // SAFETY: it takes two integers, and changes only how later blocks are allocated.
        unsafe { libc::mallopt(parameter, bytes) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_quota_counts() {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        };
        write("proc/meminfo", "MemTotal:  1000 kB\nMemFree: 1 kB\n");
        assert_eq!(memory_under(root.path()), Some(1_024_000));
        write("proc/self/cgroup", "4:memory:/elsewhere\n0::/pod/app\n");
        write("sys/fs/cgroup/pod/app/memory.max", "max\n");
        write("sys/fs/cgroup/pod/memory.max", "5000\n");
        assert_eq!(memory_under(root.path()), Some(5000));
        write("sys/fs/cgroup/memory/memory.limit_in_bytes", "3000\n");
        assert_eq!(memory_under(root.path()), Some(3000));
    }
}
