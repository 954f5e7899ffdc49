//! The programs that `lszc run` and `--cache` have compiled.
//!
//! Each file is named by a hash of all that went into it, and ends with a checksum. It is renamed
//! into place whole, so two runs at once do no harm. A cache that is damaged, full or read-only
//! only costs time.

use lsz_runtime::staging::Staged;
use std::env;
use std::fs::{self, DirBuilder, File};
use std::hash::Hash;
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use xxhash_rust::xxh3::Xxh3;

/// Beyond this many files, the least recently used are removed.
const MAX_FILES: usize = 200;

/// The place of one program in the cache.
pub(crate) struct Slot {
    key: u128,
    path: PathBuf,
}

impl Slot {
    /// The slot for what this build of lszc compiles from `inputs`, or `None` if the user has no
    /// cache folder.
    pub fn new(inputs: impl Hash) -> Option<Self> {
        let compiler = fs::metadata(env::current_exe().ok()?).ok()?;
        let mut hasher = Xxh3::new();
        (compiler.ino(), compiler.len(), compiler.ctime(), compiler.ctime_nsec(), inputs)
            .hash(&mut hasher);
        let key = hasher.digest128();
        Some(Self { key, path: folder()?.join(format!("{key:032x}")) })
    }

    pub fn load(&self) -> Option<Vec<u8>> {
        let bytes = fs::read(&self.path).ok()?;
        let (program, checksum) = bytes.split_last_chunk()?;
        let _ = File::open(&self.path).and_then(|file| file.set_modified(SystemTime::now()));
        (*checksum == self.checksum(program)).then(|| program.to_vec())
    }

    pub fn store(&self, program: &[u8]) -> io::Result<()> {
        let folder = self.path.with_file_name("");
        DirBuilder::new().recursive(true).mode(0o700).create(&folder)?;
        let bytes = [program, &self.checksum(program)].concat();
        let mut file = Staged::new(&self.path, 0o666)?;
        file.write_all(&bytes)?;
        file.persist()?;
        remove_oldest(&folder)
    }

    /// The checksum includes the key, so that a file stored under the wrong name is rejected.
    fn checksum(&self, program: &[u8]) -> [u8; 16] {
        let mut hasher = Xxh3::new();
        (self.key, program).hash(&mut hasher);
        hasher.digest128().to_le_bytes()
    }
}

fn folder() -> Option<PathBuf> {
    let absolute = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let caches = absolute("XDG_CACHE_HOME").or_else(|| Some(absolute("HOME")?.join(".cache")))?;
    Some(caches.join("lszc"))
}

fn remove_oldest(folder: &Path) -> io::Result<()> {
    let used = |entry: fs::DirEntry| Some((entry.metadata().ok()?.modified().ok()?, entry.path()));
    let mut files: Vec<_> = fs::read_dir(folder)?.flatten().filter_map(used).collect();
    files.sort_unstable();
    for (_, path) in files.iter().rev().skip(MAX_FILES) {
        // Another run may have removed it first.
        let _ = fs::remove_file(path);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cache_keeps_only_its_newest_files() {
        let folder = tempfile::tempdir().unwrap();
        let slot = |key| Slot { key, path: folder.path().join(key.to_string()) };
        slot(0).store(b"old").unwrap();
        File::open(slot(0).path).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
        for key in 1..=MAX_FILES as u128 {
            slot(key).store(b"new").unwrap();
        }
        assert_eq!((slot(0).load(), slot(1).load()), (None, Some(b"new".to_vec())));
    }
}
