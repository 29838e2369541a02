//! How much more memory this process may take before it is refused or killed.
//!
//! Asking reads a few small files of the kernel's, in about a tenth of a millisecond.

/// The bytes that the process may still allocate: the least that the machine, its control groups and
/// its resource limits have left. It is `u64::MAX` if the system does not say.
pub fn available_memory() -> u64 {
    available_beside_maps(0)
}

/// The same once `mapped_bytes` more of files are mapped. Those count only against a limit on the
/// address space.
#[cfg(target_os = "linux")]
pub(crate) fn available_beside_maps(mapped_bytes: u64) -> u64 {
    use rustix::process::{Resource, getrlimit};

    let read = |path: &std::path::Path| std::fs::read_to_string(path).ok();
    let under = |resource, used: &str, more_bytes: u64| {
        let limit = getrlimit(resource).current?;
        let used_bytes = linux::field(&read("/proc/self/status".as_ref())?, used)? * 1024;
        Some(limit.saturating_sub(used_bytes + more_bytes))
    };
    let left = [
        linux::machine_bytes(&read),
        linux::group_bytes(&read),
        under(Resource::Data, "VmData:", 0),
        under(Resource::As, "VmSize:", mapped_bytes),
    ];
    left.into_iter().flatten().min().unwrap_or(u64::MAX)
}

/// Other systems grow their swap as it is needed, and count memory as used that they would give up.
/// So the limit is the machine's whole memory, unless more is known to be free.
#[cfg(not(target_os = "linux"))]
pub(crate) fn available_beside_maps(_mapped_bytes: u64) -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    match system.total_memory().max(system.available_memory() + system.free_swap()) {
        0 => u64::MAX,
        bytes => bytes,
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use std::path::Path;

    /// Gives the text of a file.
    pub(super) type Read<'a> = &'a dyn Fn(&Path) -> Option<String>;

    /// The names that one version of control groups gives to its files and figures.
    struct Version {
        file_system: &'static str,
        /// As `/proc/self/cgroup` and the options of the mount name it. Version 2 names none.
        controller: &'static str,
        /// Past the first a process is killed, and past any other it is all but stopped.
        limits: &'static [&'static str],
        used: &'static str,
        /// The cached pages of files, which count as used, and are given up when others are needed.
        cached: [&'static str; 2],
    }

    const VERSIONS: [Version; 2] = [
        Version {
            file_system: "cgroup",
            controller: "memory",
            limits: &["memory.limit_in_bytes"],
            used: "memory.usage_in_bytes",
            cached: ["total_active_file", "total_inactive_file"],
        },
        Version {
            file_system: "cgroup2",
            controller: "",
            limits: &["memory.max", "memory.high"],
            used: "memory.current",
            cached: ["active_file", "inactive_file"],
        },
    ];

    /// The number on the line that starts with the word `name`.
    pub(super) fn field(text: &str, name: &str) -> Option<u64> {
        let mut lines = text.lines().map(str::split_whitespace);
        lines.find_map(|mut words| (words.next()? == name).then(|| words.next())?)?.parse().ok()
    }

    pub(super) fn machine_bytes(read: Read<'_>) -> Option<u64> {
        let text = read("/proc/meminfo".as_ref())?;
        Some(1024 * (field(&text, "MemAvailable:")? + field(&text, "SwapFree:").unwrap_or(0)))
    }

    /// The least that is left in the process's own group or in any above it.
    pub(super) fn group_bytes(read: Read<'_>) -> Option<u64> {
        let groups = read("/proc/self/cgroup".as_ref())?;
        let mounts = read("/proc/self/mountinfo".as_ref())?;
        let left = |version: &Version| {
            let own = groups.lines().find_map(|line| {
                let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
                controllers.split(',').any(|name| name == version.controller).then_some(path)
            })?;
            let (top, below) = mounts.lines().find_map(|line| version.locate(line, own))?;
            below.ancestors().filter_map(|group| version.left_in(&top.join(group), read)).min()
        };
        VERSIONS.iter().filter_map(left).min()
    }

    impl Version {
        /// Where the line `mount` of `mountinfo` is mounted, and the path of `group` below that.
        /// A container's mount shows only a part of the tree.
        fn locate<'a>(&self, mount: &'a str, group: &'a str) -> Option<(&'a Path, &'a Path)> {
            let (place, kind) = mount.split_once(" - ")?;
            let (mut place, mut kind) = (place.split(' ').skip(3), kind.split(' '));
            let is_ours = kind.next()? == self.file_system
                && (self.controller.is_empty()
                    || kind.nth(1)?.split(',').any(|option| option == self.controller));
            let below = Path::new(group).strip_prefix(place.next()?).ok().filter(|_| is_ours)?;
            Some((Path::new(place.next()?), below))
        }

        fn left_in(&self, group: &Path, read: Read<'_>) -> Option<u64> {
            let number = |name: &str| read(&group.join(name))?.trim().parse::<u64>().ok();
            let limit = self.limits.iter().filter_map(|name| number(name)).min()?;
            let figures = read(&group.join("memory.stat")).unwrap_or_default();
            let cached: u64 = self.cached.iter().filter_map(|name| field(&figures, name)).sum();
            Some(limit.saturating_sub(number(self.used)?.saturating_sub(cached)))
        }
    }

    #[cfg(test)]
    mod tests {
        use super::*;

        fn left(files: &[(&str, &str)]) -> Option<u64> {
            let find = |path: &Path| files.iter().find(|file| Path::new(file.0) == path);
            group_bytes(&|path| find(path).map(|file| file.1.to_owned()))
        }

        #[test]
        fn the_tightest_group_above_the_process_counts_and_its_cache_is_free() {
            let mut files = vec![
                ("/proc/self/cgroup", "0::/pod/job\n"),
                (
                    "/proc/self/mountinfo",
                    "9 1 0:9 / /sys/fs/cgroup rw shared:4 - cgroup2 none rw\n",
                ),
                ("/sys/fs/cgroup/pod/job/memory.max", "max\n"),
                ("/sys/fs/cgroup/pod/job/memory.current", "100\n"),
            ];
            assert_eq!(left(&files), None);
            files.extend([
                ("/sys/fs/cgroup/pod/memory.max", "1000\n"),
                ("/sys/fs/cgroup/pod/memory.current", "900\n"),
                (
                    "/sys/fs/cgroup/pod/memory.stat",
                    "file 650\ninactive_file 400\nactive_file 200\n",
                ),
            ]);
            assert_eq!(left(&files), Some(700));
            files.push(("/sys/fs/cgroup/pod/job/memory.high", "350\n"));
            assert_eq!(left(&files), Some(250));
        }

        #[test]
        fn a_container_finds_its_group_of_version_1_at_the_top_of_the_mount() {
            let mounts = "8 1 0:8 /docker/a /cg/cpu ro - cgroup cgroup rw,cpu\n\
                          9 1 0:9 /docker/a /cg/memory ro - cgroup cgroup rw,memory\n";
            let files = [
                ("/proc/self/cgroup", "3:cpu:/docker/a\n2:memory:/docker/a\n0::/\n"),
                ("/proc/self/mountinfo", mounts),
                ("/cg/memory/memory.limit_in_bytes", "500\n"),
                ("/cg/memory/memory.usage_in_bytes", "450\n"),
                ("/cg/memory/memory.stat", "inactive_file 1\ntotal_inactive_file 150\n"),
            ];
            assert_eq!(left(&files), Some(200));
        }
    }
}
