//! Writes results. A file appears whole or not at all, and never in the place of a source file.

use crate::driver::modules::Modules;
use crate::driver::{Error, Result, cannot, shown};
use lsz_runtime::descriptor;
use lsz_runtime::interrupt::Deferral;
use lsz_runtime::staging::Staged;
use lsz_runtime::streams::{self, StandardOutput};
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::BorrowedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// Permissions, before the user's umask.
pub(super) const PLAIN: u32 = 0o666;
pub(super) const EXECUTABLE: u32 = 0o777;

/// Makes a write past `ulimit -f` an error. Otherwise `SIGXFSZ` would kill lszc silently.
pub(super) fn survive_file_size_limit() {
    // SAFETY: ignoring a signal installs no code.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
}

/// Before `main`, Rust opens `/dev/null` in place of a closed standard output, so printing would
/// silently succeed. This constructor runs earlier, and opens it such that writing fails.
#[used]
// SAFETY: the section holds functions that take no arguments and need no runtime.
#[unsafe(link_section = ".init_array")]
static KEEP_CLOSED_OUTPUT_UNWRITABLE: extern "C" fn() = streams::hold_closed_streams;

/// An output path, validated before any work is done for it.
pub(super) struct Output {
    /// As the user wrote it.
    name: PathBuf,
    /// The path with links resolved. `None` for a device, a pipe or an open descriptor, which is
    /// written directly.
    file: Option<PathBuf>,
}

pub(super) fn would_overwrite_source(name: &Path) -> Error {
    Error::Usage(format!("{} is a source file; choose another output with -o", shown(name)))
}

impl Output {
    pub fn new(name: &Path, modules: &Modules) -> Result<Self> {
        let file =
            regular_file(name).map_err(|error| Error::Usage(cannot("write", name, &error)))?;
        let is_lsz =
            |path: &PathBuf| path.extension().is_some_and(|end| end == "lsz") && path.exists();
        if modules.is_source(name) || file.as_ref().is_some_and(is_lsz) {
            return Err(would_overwrite_source(name));
        }
        Ok(Self { name: name.to_owned(), file })
    }

    pub fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    fn complain(&self, error: &io::Error) -> Error {
        Error::Usage(cannot("write", &self.name, error))
    }
}

fn regular_file(name: &Path) -> io::Result<Option<PathBuf>> {
    match fs::metadata(name) {
        Ok(existing) if existing.is_dir() => {
            Err(io::Error::other("it is a folder; choose another output with -o"))
        }
        Ok(existing) if existing.is_file() && descriptor::behind(name).is_none() => {
            name.canonicalize().map(Some)
        }
        Ok(_) => Ok(None),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        Err(error) if name.as_os_str().as_bytes().ends_with(b"/") => Err(error),
        Err(error) => {
            let path = std::path::absolute(name)?;
            let (folder, file) = path.parent().zip(path.file_name()).ok_or(error)?;
            match path.read_link() {
                Ok(link) => regular_file(&folder.join(link)),
                Err(_) => Ok(Some(folder.canonicalize()?.join(file))),
            }
        }
    }
}

/// Writes each output to a temporary file, and renames them only once all are complete.
pub(super) fn write_all(outputs: &[(&Output, &[u8], u32)]) -> Result<()> {
    // Write streams first: a pipe may block for long, and no temporary file should exist meanwhile.
    for (output, bytes, _) in outputs.iter().filter(|(output, ..)| output.file.is_none()) {
        let written = open_stream(&output.name).and_then(|mut stream| deliver(&mut stream, bytes));
        written.map_err(|error| output.complain(&error))?;
    }
    let mut staged = Vec::new();
    for &(output, bytes, mode) in outputs {
        if let Some(file) = &output.file {
            staged.push((output, stage(file, bytes, mode).map_err(|it| output.complain(&it))?));
        }
    }
    // Defer signals, so that an interrupt cannot leave a new library with an old header.
    let _signals = Deferral::start();
    let persist =
        |(output, file): (&Output, Staged)| file.persist().map_err(|error| output.complain(&error));
    staged.into_iter().try_for_each(persist)
}

/// Opens a device or a pipe. One of our own descriptors is duplicated and not reopened, so that its
/// file offset advances for the next writer.
fn open_stream(name: &Path) -> io::Result<File> {
    let own = descriptor::behind(name).and_then(|path| {
        let is_ours = path.starts_with(Path::new("/proc/self").canonicalize().ok()?);
        path.file_name()?.to_str()?.parse().ok().filter(|_| is_ours)
    });
    match own {
        // SAFETY: /proc has just listed it, and no other thread closes descriptors.
        Some(number) => Ok(unsafe { BorrowedFd::borrow_raw(number) }.try_clone_to_owned()?.into()),
        None => File::options().append(true).open(name),
    }
}

fn deliver(stream: &mut dyn Write, bytes: &[u8]) -> io::Result<()> {
    match stream.write_all(bytes).and_then(|()| stream.flush()) {
        // The reader closed the pipe, as `head` does. That is no error.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written,
    }
}

fn stage(target: &Path, bytes: &[u8], mode: u32) -> io::Result<Staged> {
    let mut file = Staged::new(target, mode)?;
    file.write_all(bytes)?;
    Ok(file)
}

pub(super) fn print(text: &[u8]) -> Result<()> {
    deliver(&mut StandardOutput, text)
        .map_err(|error| Error::Usage(cannot("write", "to standard output".as_ref(), &error)))
}
