//! The memory that the process's control groups allow: its own group and all above it, in version
//! 1 or 2, wherever they are mounted.

use std::fs;
use std::path::{Component, Path, PathBuf};

/// The bytes of memory and swap that the process may use, on a machine that has `swap` bytes of
/// swap. `root` is `/`, except in tests.
pub(super) fn memory_limit(root: &Path, swap: usize) -> Option<usize> {
    let groups = visible_groups(root);
    let least = |file: &str| {
        let read = |group: &PathBuf| fs::read_to_string(group.join(file)).ok()?.trim().parse().ok();
        groups.iter().filter_map(read).min()
    };
    let memory: usize = least("memory.max").or_else(|| least("memory.limit_in_bytes"))?;
    let swap = least("memory.swap.max").map_or(swap, |limit| limit.min(swap));
    let both = least("memory.memsw.limit_in_bytes").unwrap_or(usize::MAX);
    Some(memory.saturating_add(swap).min(both))
}

/// The folders of the groups that hold this process.
fn visible_groups(root: &Path) -> Vec<PathBuf> {
    let read =
        |file| String::from_utf8_lossy(&fs::read(root.join(file)).unwrap_or_default()).into_owned();
    let (memberships, mounts) = (read("proc/self/cgroup"), read("proc/self/mountinfo"));
    let mut folders = Vec::new();
    for mount in mounts.lines().filter_map(Mount::parse) {
        let top = root.join(mount.place.trim_start_matches('/'));
        let own = mount.own_group(&memberships).unwrap_or(Path::new(""));
        folders.extend(own.ancestors().map(|group| top.join(group)));
    }
    // Without /proc, a container still has its own group in the usual place.
    if folders.is_empty() {
        folders.extend(["sys/fs/cgroup", "sys/fs/cgroup/memory"].map(|usual| root.join(usual)));
    }
    folders
}

/// A mounted hierarchy that may limit memory.
struct Mount {
    is_version_2: bool,
    /// The group at its top, which in a container need not be the root.
    top_group: String,
    place: String,
}

impl Mount {
    /// `ID PARENT DEVICE TOP PLACE OPTIONS… - TYPE SOURCE CONTROLLERS`.
    fn parse(line: &str) -> Option<Self> {
        let (mount, file_system) = line.split_once(" - ")?;
        let mut file_system = file_system.split(' ');
        let is_version_2 = match file_system.next()? {
            "cgroup2" => true,
            "cgroup" if has_memory(file_system.nth(1)?) => false,
            _ => return None,
        };
        let unescaped = |path: &str| path.replace(r"\040", " ").replace(r"\134", r"\");
        let mut paths = mount.split(' ').skip(3).map(unescaped);
        Some(Self { is_version_2, top_group: paths.next()?, place: paths.next()? })
    }

    /// The path from the top to this process's group, given lines of `ID:CONTROLLERS:GROUP`.
    fn own_group<'a>(&self, memberships: &'a str) -> Option<&'a Path> {
        let mut lines = memberships.lines().filter_map(|it| it.split_once(':')?.1.split_once(':'));
        let (_, group) = lines.find(|(controllers, _)| match self.is_version_2 {
            true => controllers.is_empty(),
            false => has_memory(controllers),
        })?;
        let below = Path::new(group).strip_prefix(&self.top_group).ok()?;
        below.components().all(|part| part != Component::ParentDir).then_some(below)
    }
}

fn has_memory(controllers: &str) -> bool {
    controllers.split(',').any(|controller| controller == "memory")
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_2: &str = "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw";

    fn limit(groups: &str, mounts: &str, swap: usize, files: &[(&str, &str)]) -> Option<usize> {
        let root = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, format!("{text}\n")).unwrap();
        };
        write("proc/self/cgroup", groups);
        write("proc/self/mountinfo", mounts);
        files.iter().for_each(|(name, text)| write(&format!("sys/fs/cgroup/{name}"), text));
        memory_limit(root.path(), swap)
    }

    #[test]
    fn the_least_limit_on_the_way_to_the_root_holds() {
        let files = [
            ("a/memory.max", "900"),
            ("a/b/memory.max", "700"),
            ("a/b/c/memory.max", "max"),
            ("other/memory.max", "5"),
        ];
        assert_eq!(limit("0::/a/b/c", VERSION_2, 0, &files), Some(700));
        assert_eq!(limit("0::/a", VERSION_2, 0, &files), Some(900));
        assert_eq!(limit("0::/", VERSION_2, 0, &files), None);
    }

    #[test]
    fn swap_counts_as_far_as_the_group_and_the_machine_have_it() {
        let files = [("a/memory.max", "900"), ("a/memory.swap.max", "50")];
        assert_eq!(limit("0::/a", VERSION_2, 20, &files), Some(920));
        assert_eq!(limit("0::/a", VERSION_2, 1000, &files), Some(950));
    }

    #[test]
    fn version_1_is_read_below_the_group_that_a_container_mounts() {
        let groups = "5:cpu:/other\n4:blkio,memory:/docker/x y/job\n0::/";
        let mounts = "1 0 0:1 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
                      2 0 0:2 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n\
                      3 0 0:3 /docker/x\\040y /sys/fs/cgroup/m rw - cgroup cgroup rw,blkio,memory";
        let files = [
            ("m/memory.limit_in_bytes", "9223372036854771712"),
            ("m/job/memory.limit_in_bytes", "600"),
            ("m/memory.memsw.limit_in_bytes", "650"),
        ];
        assert_eq!(limit(groups, mounts, 0, &files), Some(600));
        assert_eq!(limit(groups, mounts, 1000, &files), Some(650));
    }

    #[test]
    fn a_group_that_cannot_be_found_has_the_limit_at_the_top() {
        let files = [("memory.max", "800"), ("../a/memory.max", "5")];
        assert_eq!(limit("0::/../a", VERSION_2, 0, &files), Some(800));
        assert_eq!(limit("nonsense", "nor - this", 0, &files), Some(800));
    }
}
