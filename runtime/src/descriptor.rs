//! Tells the names of open files, such as `/dev/stdout`, from names in a folder.
//!
//! Such a name is a link to whatever the shell opened. A new file that was renamed into that one's
//! place would lose what was there before `>>`, and all that is printed later.

use std::path::{Path, PathBuf};

/// As in Linux.
const MOST_LINKS: usize = 40;

/// The `/proc/PID/fd/N` that this name leads to, if it does.
pub fn behind(name: &Path) -> Option<PathBuf> {
    let mut path = std::path::absolute(name).ok()?;
    for _ in 0..MOST_LINKS {
        let link = path.read_link().ok()?;
        let folder = path.parent()?.canonicalize().ok()?;
        if folder.starts_with("/proc") && folder.ends_with("fd") {
            return Some(folder.join(path.file_name()?));
        }
        path = folder.join(link);
    }
    None
}
