//! The memory that Linux's control groups leave to this process. Beyond it, the kernel kills and does not refuse.
//!
//! A container, a Slurm job or a systemd unit may set its limit on the process's own group or on any ancestor. Each
//! leaves its limit less its usage, of which the page cache does not count, since the kernel drops that first.

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

/// What one version of the interface calls things.
struct Version {
    file_system: &'static str,
    /// Empty where one hierarchy has all controllers.
    controller: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// The lines of `memory.stat` that give the page cache of a group and its descendants.
    cache: [&'static str; 2],
}

const VERSIONS: [Version; 2] = [
    Version {
        file_system: "cgroup",
        controller: "memory",
        limit: "memory.limit_in_bytes",
        usage: "memory.usage_in_bytes",
        cache: ["total_active_file ", "total_inactive_file "],
    },
    Version {
        file_system: "cgroup2",
        controller: "",
        limit: "memory.max",
        usage: "memory.current",
        cache: ["active_file ", "inactive_file "],
    },
];

/// Bytes that can still be used, or infinity. `process` is the process's directory in `/proc`.
pub fn room(process: &Path) -> f64 {
    let [memberships, mounts] = ["cgroup", "mountinfo"].map(|name| read(process, name));
    let mut room = f64::INFINITY;
    for version in &VERSIONS {
        for (top, own) in mounts.lines().filter_map(|mount| version.locate(mount, &memberships)) {
            let groups = own.ancestors().take_while(|group| group.starts_with(&top));
            room = groups.filter_map(|group| version.room_in(group)).fold(room, f64::min);
        }
    }
    room
}

impl Version {
    /// The directories of the highest group that a mount shows, and of the process's own.
    fn locate(&self, mount: &str, memberships: &str) -> Option<(PathBuf, PathBuf)> {
        let lists = |names: &str| names.split(',').any(|name| name == self.controller);
        let (place, kind) = mount.split_once(" - ")?;
        let (mut place, mut kind) = (place.split(' ').skip(3).map(unescaped), kind.split(' '));
        if kind.next()? != self.file_system || !(self.controller.is_empty() || lists(kind.nth(1)?)) {
            return None;
        }
        let (shown, top) = (place.next()?, place.next()?);
        let (_, own) = memberships
            .lines()
            .filter_map(|line| line.split_once(':')?.1.split_once(':'))
            .find(|line| lists(line.0))?;
        let own = top.join(Path::new(own).strip_prefix(shown).ok()?);
        Some((top, own))
    }

    /// `None` if the group has no limit.
    fn room_in(&self, group: &Path) -> Option<f64> {
        let number = |text: &str| text.trim().parse::<f64>().ok();
        let limit = number(&read(group, self.limit))?;
        let usage = number(&read(group, self.usage)).unwrap_or(0.0);
        let cached = |line: &str| self.cache.iter().find_map(|label| number(line.strip_prefix(label)?));
        let cache: f64 = read(group, "memory.stat").lines().filter_map(cached).sum();
        Some(limit - (usage - cache).max(0.0))
    }
}

fn read(directory: &Path, name: &str) -> String {
    read_to_string(directory.join(name)).unwrap_or_default()
}

/// The list of mounts writes spaces in octal, and also backslashes, which systemd's names have.
fn unescaped(path: &str) -> PathBuf {
    path.replace("\\040", " ").replace("\\134", "\\").into()
}

#[cfg(all(test, unix))]
mod tests {
    use std::fs;

    use super::*;

    /// The room of a process in a mock tree of files, in whose contents `@` stands for the tree's own path.
    fn room_among(name: &str, files: &[(&str, &str)]) -> f64 {
        let tree = std::env::temp_dir().join(format!("kcs-{name}-{}", std::process::id()));
        for (path, content) in files {
            let path = tree.join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content.replace('@', &tree.to_str().unwrap().replace(' ', "\\040"))).unwrap();
        }
        let found = room(&tree);
        fs::remove_dir_all(tree).unwrap();
        found
    }

    #[test]
    fn the_tightest_ancestor_counts_without_its_page_cache() {
        let files = [
            ("cgroup", "0::/slurm/job/step\n"),
            ("mountinfo", "20 1 8:1 / / rw - ext4 /dev/sda rw\n30 20 0:26 / @/fs rw shared:4 - cgroup2 cgroup2 rw\n"),
            ("memory.max", "1\n"),
            ("fs/slurm/memory.max", "9000\n"),
            ("fs/slurm/job/memory.max", "1000\n"),
            ("fs/slurm/job/memory.current", "900\n"),
            ("fs/slurm/job/memory.stat", "anon 600\nfile 300\ninactive_file 200\nactive_file 100\n"),
            ("fs/slurm/job/step/memory.max", "max\n"),
            ("fs/slurm/other/memory.max", "2\n"),
        ];
        assert_eq!(room_among("unified", &files), 400.0);
    }

    #[test]
    fn version_one_is_found_among_other_controllers_and_below_a_containers_root() {
        let mounts = "31 20 0:27 /box\\134x2d1 @/cpu rw - cgroup cgroup rw,cpu\n\
                      32 20 0:28 /box\\134x2d1 @/memory rw - cgroup cgroup rw,blkio,memory\n\
                      33 20 0:29 / @/unified rw - cgroup2 cgroup2 rw\n";
        let files = [
            ("cgroup", "5:cpu:/box\\x2d1/elsewhere\n4:blkio,memory:/box\\x2d1/task\n0::/\n"),
            ("mountinfo", mounts),
            ("cpu/task/memory.limit_in_bytes", "1\n"),
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/task/memory.limit_in_bytes", "700\n"),
            ("memory/task/memory.usage_in_bytes", "500\n"),
            ("memory/task/memory.stat", "inactive_file 10\ntotal_inactive_file 50\n"),
        ];
        assert_eq!(room_among("split", &files), 250.0);
    }

    #[test]
    fn a_system_without_groups_sets_no_limit() {
        assert_eq!(room_among("none", &[("status", "")]), f64::INFINITY);
    }
}
