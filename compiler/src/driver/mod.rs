//! What the command line and the tools need from the system: source files, the cache and the linker.

pub(crate) mod cache;
pub(crate) mod link;
#[cfg(test)]
mod loop_ir_tests;
pub(crate) mod modules;
mod toolchain;

use crate::diagnostic::Diagnostic;
use std::io;
use std::path::Path;
use tempfile::TempDir;

/// Why a command ended early.
#[derive(Debug)]
pub(crate) enum Error {
    /// Mistakes in the program.
    Program(Vec<Diagnostic>),
    /// A usage error, or a problem with a file or an external tool.
    Usage(String),
    /// The program was called, by `run` or `eval`, and gave no result.
    Stopped(lsz_runtime::Stop),
    /// A bug in lszc.
    Internal(String),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl From<Vec<Diagnostic>> for Error {
    fn from(diagnostics: Vec<Diagnostic>) -> Self {
        Self::Program(diagnostics)
    }
}

impl From<lsz_runtime::Stop> for Error {
    fn from(stop: lsz_runtime::Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl From<crate::llvm::Error> for Error {
    fn from(error: crate::llvm::Error) -> Self {
        Self::Internal(error.to_string())
    }
}

/// `cannot read x.lsz: no such file or directory`.
pub(crate) fn cannot(verb: &str, path: &Path, error: &io::Error) -> String {
    // Without an OS error code, Rust words this as "entity not found".
    let is_bare = error.raw_os_error().is_none() && error.get_ref().is_none();
    let cause = match error.kind() {
        io::ErrorKind::NotFound if is_bare => "no such file or directory".to_owned(),
        _ => error.to_string(),
    };
    let (cause, _code) = cause.split_once(" (os error").unwrap_or((&cause, ""));
    let first = cause.chars().next().map_or(0, char::len_utf8);
    format!("cannot {verb} {}: {}{}", shown(path), cause[..first].to_lowercase(), &cause[first..])
}

/// A folder that is removed when it is dropped.
pub(crate) fn temporary_folder() -> std::result::Result<TempDir, String> {
    // tempfile's errors name the new folder, which means nothing to the user.
    TempDir::with_prefix("lszc-").map_err(|error| bad_temporary_folder(&error.kind().into()))
}

fn bad_temporary_folder(error: &io::Error) -> String {
    let complaint = cannot("write in", &std::env::temp_dir(), error);
    format!("{complaint}; set TMPDIR to a folder for temporary files")
}

/// A path as messages show it: text on one line, whatever bytes it has.
pub(crate) fn shown(path: &Path) -> String {
    let mut text = String::new();
    for character in path.to_string_lossy().chars() {
        if character.is_control() {
            text.extend(character.escape_default());
        } else {
            text.push(character);
        }
    }
    text
}
