//! The memory that Linux lets this process have.

use std::fs::read_to_string;
use std::path::{Component, Path, PathBuf};

/// A hierarchy of control groups that can limit memory.
struct Hierarchy {
    filesystem: &'static str,
    /// The controller that identifies the hierarchy in `/proc/self/cgroup`. Empty for version 2.
    controller: &'static str,
    usual_mount: &'static str,
    limit_file: &'static str,
}

const HIERARCHIES: [Hierarchy; 2] = [
    Hierarchy {
        filesystem: "cgroup2",
        controller: "",
        usual_mount: "sys/fs/cgroup",
        limit_file: "memory.max",
    },
    Hierarchy {
        filesystem: "cgroup",
        controller: "memory",
        usual_mount: "sys/fs/cgroup/memory",
        limit_file: "memory.limit_in_bytes",
    },
];

/// The least of the machine's memory and the limits of this process's cgroup and its ancestors.
pub fn memory_bytes() -> Option<usize> {
    memory_bytes_below(Path::new("/"))
}

fn memory_bytes_below(root: &Path) -> Option<usize> {
    let read = |path| read_to_string(root.join(path)).unwrap_or_default();
    let (groups, mounts) = (read("proc/self/cgroup"), read("proc/self/mountinfo"));
    let kibibytes: Option<usize> =
        read("proc/meminfo").split_whitespace().nth(1).and_then(|total| total.parse().ok());
    let files = HIERARCHIES.iter().flat_map(|hierarchy| {
        let folders = hierarchy.folders(&groups, &mounts).into_iter();
        folders.map(|folder| root.join(folder).join(hierarchy.limit_file))
    });
    // A group with no limit has no file, or has `max` or a huge number in it.
    let limits = files.filter_map(|file| read_to_string(file).ok()?.trim().parse().ok());
    limits.chain(kibibytes.map(|total| total.saturating_mul(1024))).min()
}

impl Hierarchy {
    /// The folders of this process's group and of the ancestors that it can see.
    fn folders(&self, groups: &str, mounts: &str) -> Vec<PathBuf> {
        let mut folders = vec![PathBuf::from(self.usual_mount)];
        let Some(group) = groups.lines().find_map(|line| self.group(line)) else { return folders };
        for (top_group, mount_point) in mounts.lines().filter_map(|line| self.mount(line)) {
            // A container's mount shows only the groups from its own down.
            let Ok(below) = group.strip_prefix(top_group) else { continue };
            if !below.components().any(|part| part == Component::ParentDir) {
                folders.extend(below.ancestors().map(|ancestor| mount_point.join(ancestor)));
            }
        }
        folders
    }

    /// The group in a line of `/proc/self/cgroup`, such as `4:memory:/a/b`.
    fn group<'a>(&self, line: &'a str) -> Option<&'a Path> {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        controllers.split(',').any(|name| name == self.controller).then_some(Path::new(group))
    }

    /// The top group and the relative mount point in a line of `/proc/self/mountinfo`.
    fn mount(&self, line: &str) -> Option<(PathBuf, PathBuf)> {
        let (place, kind) = line.split_once(" - ")?;
        let mut words = kind.split([' ', ',']);
        let is_ours = words.next()? == self.filesystem
            && (self.controller.is_empty() || words.any(|option| option == self.controller));
        let unescape = |path: &str| path.replace("\\040", " ").replace("\\134", "\\").into();
        let mut paths = place.split(' ').skip(3);
        let (top_group, mount_point) = (paths.next()?, paths.next()?.trim_start_matches('/'));
        is_ours.then(|| (unescape(top_group), unescape(mount_point)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MACHINE: usize = 8 << 20;
    const V2: &str = "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw,nsdelegate";

    /// The memory on a machine with these `limits`, whose paths are below `/sys/fs/cgroup`.
    fn found(groups: &str, mounts: &str, limits: &[(&str, &str)]) -> usize {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let file = root.path().join(path);
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            std::fs::write(file, format!("{text}\n")).unwrap();
        };
        write("proc/meminfo", "MemTotal:    8192 kB\nMemFree:    1 kB");
        write("proc/self/cgroup", groups);
        write("proc/self/mountinfo", mounts);
        limits.iter().for_each(|(path, limit)| write(&format!("sys/fs/cgroup/{path}"), limit));
        memory_bytes_below(root.path()).unwrap()
    }

    #[test]
    fn the_least_limit_of_a_group_and_its_ancestors_holds() {
        let nested = |parent, own| {
            let sibling = ("a/other/memory.max", "1");
            found("0::/a/b:c", V2, &[("a/memory.max", parent), ("a/b:c/memory.max", own), sibling])
        };
        assert_eq!(nested("max", "500"), 500);
        assert_eq!(nested("300", "max"), 300);
        assert_eq!(nested("300", "500"), 300);
        assert_eq!(nested("max", "max"), MACHINE);
        assert_eq!(nested("max", "99999999999"), MACHINE);
    }

    #[test]
    fn version_1_is_read_from_the_memory_controller() {
        let mounts = "37 36 0:33 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
                      40 36 0:36 / /sys/fs/cgroup/both rw - cgroup cgroup rw,blkio,memory\n\
                      46 36 0:42 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw";
        let limits = [
            ("both/a/b/memory.limit_in_bytes", "9223372036854771712"),
            ("both/a/memory.limit_in_bytes", "700"),
            ("both/other/memory.limit_in_bytes", "1"),
            ("cpu/a/memory.limit_in_bytes", "2"),
        ];
        assert_eq!(found("5:cpu:/other\n4:blkio,memory:/a/b\n0::/", mounts, &limits), 700);
    }

    #[test]
    fn a_containers_mount_starts_at_its_own_group() {
        let mount = r"4 3 0:3 /pod\134x2d1 /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory";
        let limits =
            [("memory/memory.limit_in_bytes", "900"), ("memory/in/memory.limit_in_bytes", "400")];
        assert_eq!(found(r"4:memory:/pod\x2d1", mount, &limits), 900);
        assert_eq!(found(r"4:memory:/pod\x2d1/in", mount, &limits), 400);
    }

    #[test]
    fn the_usual_mount_stands_in_for_a_group_that_cannot_be_found() {
        let limits = [("memory.max", "600"), ("../outside/memory.max", "1")];
        assert_eq!(found("", "", &limits), 600);
        assert_eq!(found("0::/../outside", V2, &limits), 600);
    }
}
