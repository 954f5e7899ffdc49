//! Files that appear whole or not at all, and leave nothing behind if the process is stopped.
//!
//! A file is written without a name, so that not even `SIGKILL` leaves a part of it. It needs a
//! hidden name for the moment of its renaming, or throughout where the file system cannot do
//! without. While it has one, the signals that end a process wait for it to be removed.

use crate::interrupt::Deferral;
use std::ffi::CString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A deferred signal waits for at most one write of this length.
const LONGEST_WRITE: usize = 16 << 20;

/// The future contents of a file, which are dropped unless they are persisted.
pub struct Staged {
    file: File,
    target: PathBuf,
    name: Option<HiddenName>,
}

impl Staged {
    /// `mode` is the file's permissions, before the user's umask.
    pub fn new(target: &Path, mode: u32) -> io::Result<Self> {
        let mut options = File::options();
        options.write(true).mode(mode);
        let folder = target.with_file_name(".");
        let nameless = options.clone().custom_flags(libc::O_TMPFILE).open(folder);
        let (name, file) = match nameless {
            // Only /proc can give it a name later.
            Ok(file) if link_to(&file).exists() => (None, file),
            _ => HiddenName::beside(target, |path| options.create_new(true).open(path))
                .map(|(name, file)| (Some(name), file))?,
        };
        Ok(Self { file, target: target.to_owned(), name })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Puts the file in its target's place.
    pub fn persist(self) -> io::Result<()> {
        let name = match self.name {
            Some(name) => name,
            None => HiddenName::beside(&self.target, |path| give_name(&self.file, path))?.0,
        };
        // An executable cannot be started while it is open for writing.
        drop(self.file);
        fs::rename(name.path(), &self.target)
    }
}

impl Write for Staged {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if Deferral::has_signal() {
            return Err(io::Error::other("interrupted"));
        }
        self.file.write(&bytes[..bytes.len().min(LONGEST_WRITE)])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn link_to(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}

fn give_name(file: &File, name: &Path) -> io::Result<()> {
    let text = |path: &Path| CString::new(path.as_os_str().as_bytes());
    let (from, to, here) = (text(&link_to(file))?, text(name)?, libc::AT_FDCWD);
    // SAFETY: both paths are C strings.
    match unsafe { libc::linkat(here, from.as_ptr(), here, to.as_ptr(), libc::AT_SYMLINK_FOLLOW) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// A name that is removed when this is dropped, unless its file has been renamed.
pub(crate) struct HiddenName {
    path: PathBuf,
    _signals: Deferral,
}

impl HiddenName {
    /// Has `create` make a file under an unused name in the target's folder, and so on its device.
    pub fn beside<T>(
        target: &Path,
        mut create: impl FnMut(&Path) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        static NAMES: AtomicU64 = AtomicU64::new(0);
        let _signals = Deferral::start();
        loop {
            let (process, number) = (std::process::id(), NAMES.fetch_add(1, Relaxed));
            let path = target.with_file_name(format!(".lsz-{process}-{number}"));
            match create(&path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                outcome => return outcome.map(|created| (Self { path, _signals }, created)),
            }
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for HiddenName {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
