//! Finds, reads and writes the files that a tool is given.

use super::Result;
use crate::driver::cannot;
use crate::{stdlib, syntax};
use lsz_runtime::staging::Staged;
use std::fs;
use std::io::{self, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

pub(super) struct Found {
    pub path: PathBuf,
    /// Whether the user named this very file, and not just a folder above it.
    pub is_named: bool,
}

/// The files among `paths`, and the `.lsz` files at any depth under the folders, each once.
pub(super) fn find(paths: &[PathBuf]) -> Result<Vec<Found>> {
    let mut found = Vec::new();
    for path in paths {
        if fs::metadata(path).map_err(|error| cannot("read", path, &error))?.is_dir() {
            walk(path, &mut found)?;
        } else {
            found.push(Found { path: path.clone(), is_named: true });
        }
    }
    let mut seen = rustc_hash::FxHashSet::default();
    found.retain(|file| seen.insert(real(&file.path)));
    Ok(found)
}

/// Skips hidden names, and links to folders, which could lead in a circle.
fn walk(folder: &Path, found: &mut Vec<Found>) -> Result<()> {
    let entries = fs::read_dir(folder).and_then(Iterator::collect);
    let mut entries: Vec<fs::DirEntry> = entries.map_err(|error| cannot("read", folder, &error))?;
    entries.retain(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let path = entry.path();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            walk(&path, found)?;
        } else if is_source(&path) {
            let path = path.strip_prefix(".").unwrap_or(&path).to_owned();
            found.push(Found { path, is_named: false });
        }
    }
    Ok(())
}

/// As [`find`], but skips unreadable folders and stops after a bounded number of entries.
pub(super) fn readable_under(folder: &Path) -> Vec<PathBuf> {
    const MAX_ENTRIES: usize = 200_000;
    let (mut sources, mut seen) = (Vec::new(), 0);
    let mut pending = std::collections::VecDeque::from([folder.to_owned()]);
    while let Some(folder) = pending.pop_front().filter(|_| seen < MAX_ENTRIES) {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            seen += 1;
            match entry.path() {
                _ if entry.file_name().as_encoded_bytes().starts_with(b".") => {}
                path if entry.file_type().is_ok_and(|kind| kind.is_dir()) => {
                    pending.push_back(path)
                }
                path => sources.extend(Some(path).filter(|path| is_source(path))),
            }
        }
    }
    sources
}

pub(super) fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|end| end == "lsz") && path.is_file()
}

/// The canonical path, which is the same for every path to one file.
pub(super) fn real(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// The `lszc` folder under an XDG variable's folder, or else under its default in the home folder.
pub(super) fn user_folder(variable: &str, default: &str) -> Option<PathBuf> {
    let absolute = |name| std::env::var_os(name).map(PathBuf::from).filter(|it| it.is_absolute());
    Some(absolute(variable).or_else(|| Some(absolute("HOME")?.join(default)))?.join("lszc"))
}

/// The module's name, if this path is a standard library module: the `<stdlib>` name that
/// diagnostics use, a file in a checkout of the whole library, or the copy that an editor shows.
/// Any other `stdlib/stats.lsz` is the user's own.
pub(super) fn library_module(path: &Path) -> Option<&str> {
    let name = path.file_stem()?.to_str()?;
    let text = stdlib::source(name)?;
    if path.parent()? == "<stdlib>" {
        return Some(name);
    }
    let is_in_stdlib = std::path::absolute(path).ok()?.parent()?.ends_with("stdlib");
    let is_beside = |(other, _): &(&str, _)| path.with_file_name(format!("{other}.lsz")).is_file();
    let is_copy = || {
        fs::metadata(path).is_ok_and(|file| file.permissions().readonly())
            && read_bytes(path).is_ok_and(|bytes| bytes == text.as_bytes())
    };
    (is_in_stdlib && (stdlib::MODULES.iter().all(is_beside) || is_copy())).then_some(name)
}

/// The text of a file in any encoding that the compiler takes.
pub(super) fn read(path: &Path) -> Result<String> {
    decode(path, read_bytes(path)?)
}

pub(super) fn decode(path: &Path, bytes: Vec<u8>) -> Result<String> {
    syntax::decode(bytes).map_err(|fault| cannot("read", path, &io::Error::other(fault.cause)))
}

pub(super) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    /// Spans have 32 bits, and a device may have no end.
    const MAX_BYTES: u64 = 256 << 20;
    let mut bytes = Vec::new();
    let read = fs::File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes));
    let error = match read {
        Ok(length) if (length as u64) < MAX_BYTES => return Ok(bytes),
        Ok(_) => io::Error::other(format!("it is larger than {} MiB", MAX_BYTES >> 20)),
        Err(error) => error,
    };
    Err(cannot("read", path, &error))
}

/// Writes a file whole or not at all. An old one keeps its owner, its permissions and its links.
pub(super) fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    replace(path, contents.as_ref()).map_err(|error| cannot("write", path, &error))
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    match &old {
        Some(old) if old.permissions().readonly() => {
            return Err(io::Error::other("it is read-only"));
        }
        // Write in place: a rename would replace a device by a plain file, or break hard links.
        Some(old) if !old.is_file() || old.nlink() > 1 => return fs::write(path, bytes),
        _ => {}
    }
    let target = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let mut new = Staged::new(&target, 0o666)?;
    if let Some(old) = old {
        // Only root can change a file's owner, so ignore a failure.
        let _ = std::os::unix::fs::fchown(new.file(), Some(old.uid()), Some(old.gid()));
        new.file().set_permissions(old.permissions())?;
    }
    new.write_all(bytes)?;
    new.persist()
}
