//! Delivers a result: printed on one line, or as files that all appear whole or not at all.

use super::note;
use crate::format::{Format, Sampling, cause, check_text};
use crate::interrupt::Deferral;
use crate::signature::{Output, Part, Signature};
use crate::staging::{HiddenName, Staged};
use crate::streams::StandardOutput;
use crate::value::{Array, counted};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// The permissions of a new file, before the user's umask.
const PERMISSIONS: u32 = 0o666;

/// A `-o` that was found to be writable.
#[derive(Debug)]
pub(super) struct Destination {
    /// As the user wrote it.
    pub name: PathBuf,
    /// The path with symbolic links resolved, so that writing does not replace them.
    target: PathBuf,
    format: Format,
}

/// Checks the `-o` names, so that no work is lost to a wrong one.
pub(super) fn destinations(
    signature: &Signature,
    names: &[PathBuf],
) -> Result<Vec<Destination>, String> {
    let (entry, parts) = (&signature.name, signature.result.parts().len());
    if !names.is_empty() && names.len() != parts {
        return Err(match parts {
            0 => format!("{entry} gives no result, so it takes no -o"),
            _ => format!(
                "the result of {entry} has {}, so it takes {parts} -o, not {}",
                counted(parts, "part"),
                names.len()
            ),
        });
    }
    let mut destinations: Vec<Destination> = Vec::new();
    for (name, part) in names.iter().zip(signature.result.parts()) {
        let refuse = |why: String| format!("cannot write {}: {why}", name.display());
        let format = Format::of(name)
            .ok_or_else(|| refuse(format!("the name must end in {}", Format::ENDINGS)))?;
        format.check_type(part.element, part.hidden + part.lengths.len()).map_err(refuse)?;
        let target = writable_target(name).map_err(|error| refuse(cause(&error)))?;
        if destinations.iter().any(|earlier| earlier.target == target) {
            return Err(refuse("an earlier -o names the same file".to_owned()));
        }
        destinations.push(Destination { name: name.clone(), target, format });
    }
    Ok(destinations)
}

fn writable_target(name: &Path) -> io::Result<PathBuf> {
    let target = match fs::metadata(name) {
        Ok(metadata) if metadata.is_file() && crate::descriptor::behind(name).is_none() => {
            File::options().write(true).open(name)?;
            name.canonicalize()?
        }
        Ok(metadata) if metadata.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
        Ok(_) => return Err(io::Error::other("it is not a regular file")),
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        Err(error) => {
            let name = std::path::absolute(name)?;
            let (folder, file) = name.parent().zip(name.file_name()).ok_or(error)?;
            match name.read_link() {
                Ok(link) => return writable_target(&folder.join(link)),
                Err(_) => folder.canonicalize()?.join(file),
            }
        }
    };
    Staged::new(&target, PERMISSIONS)?;
    Ok(target)
}

/// Writes each result to a temporary file, and renames them only once all are complete.
pub(super) fn write_files(
    destinations: &[Destination],
    results: &[Array],
    sampling: &Sampling,
) -> Result<(), String> {
    // Exceeding a file size limit should be an error with cleanup, not a fatal signal.
    set_signal(libc::SIGXFSZ, libc::SIG_IGN);
    let mut staged = Vec::new();
    for (destination, array) in destinations.iter().zip(results) {
        staged.push(
            destination.stage(array, sampling).map_err(|error| destination.complaint(&error))?,
        );
    }
    // Either all the files take their places or none does.
    let _signals = Deferral::start();
    let targets = || destinations.iter().map(|destination| &destination.target);
    let before: Vec<_> = targets()
        .map(|target| HiddenName::beside(target, |to| fs::hard_link(target, to)))
        .collect();
    for (done, (destination, file)) in destinations.iter().zip(staged).enumerate() {
        if let Err(error) = file.persist() {
            for (target, old) in targets().zip(&before).take(done) {
                let _ = match old {
                    Ok((old, ())) => fs::rename(old.path(), target),
                    Err(_) => fs::remove_file(target),
                };
            }
            return Err(destination.complaint(&error));
        }
    }
    Ok(())
}

impl Destination {
    /// Checks that the format can hold the result's shape, as far as the sizes determine it, before
    /// the entry runs.
    pub fn check_shape(
        &self,
        part: &Part,
        sizes: &[i64],
        sampling: &Sampling,
    ) -> Result<(), String> {
        // A length that has no value makes the entry fail, with its own message.
        let known = part.lengths.iter().map(|length| length.evaluate(sizes)?.try_into().ok());
        let shape: Vec<_> = std::iter::repeat_n(None, part.hidden).chain(known).collect();
        let outcome = self.format.check_shape(part.element, &shape, sampling);
        outcome.map_err(|why| format!("cannot write {}: {why}", self.name.display()))
    }

    fn stage(&self, array: &Array, sampling: &Sampling) -> io::Result<Staged> {
        let mut file = Staged::new(&self.target, PERMISSIONS)?;
        if let Ok(old) = fs::metadata(&self.target) {
            // Some file systems have no permissions to keep.
            let _ = file.file().set_permissions(old.permissions());
        }
        if let Some(text) = self.format.write(array, sampling, &mut file)? {
            note(&self.name.display(), &text);
        }
        Ok(file)
    }

    fn complaint(&self, error: &io::Error) -> String {
        format!("cannot write {}: {}", self.name.display(), cause(error))
    }
}

pub(super) fn print(result: &Output, arrays: &[Array]) -> Result<(), String> {
    let complain = |why| format!("cannot write to standard output: {why}");
    arrays.iter().try_for_each(|array| check_text(array.shape())).map_err(complain)?;
    let mut out = BufWriter::with_capacity(1 << 16, StandardOutput);
    let written = match result {
        Output::Tuple(parts) if parts.is_empty() => Ok(()),
        _ => write_output(&mut out, result, &mut arrays.iter()).and_then(|()| writeln!(out)),
    };
    let flushed = written.and_then(|()| out.flush());
    flushed.map_err(|error| complain(cause(&error)))
}

fn write_output(
    out: &mut dyn Write,
    output: &Output,
    arrays: &mut std::slice::Iter<Array>,
) -> io::Result<()> {
    let Output::Tuple(parts) = output else {
        return arrays.next().map_or(Ok(()), |array| write!(out, "{array}"));
    };
    write!(out, "(")?;
    for (index, part) in parts.iter().enumerate() {
        write!(out, "{}", if index > 0 { ", " } else { "" })?;
        write_output(out, part, arrays)?;
    }
    write!(out, ")")
}

/// Exits with status 0 when the reader closes the pipe, as `head` does.
pub(super) fn end_on_closed_pipe() {
    extern "C" fn end(_signal: libc::c_int) {
        // SAFETY: `_exit` may be called from a signal handler.
        unsafe { libc::_exit(0) }
    }
    set_signal(libc::SIGPIPE, end as extern "C" fn(libc::c_int) as libc::sighandler_t);
}

pub(super) fn ignore_closed_pipes() {
    set_signal(libc::SIGPIPE, libc::SIG_IGN);
}

fn set_signal(signal: libc::c_int, handler: libc::sighandler_t) {
    // SAFETY: every handler passed here is `SIG_IGN` or only exits.
    unsafe { libc::signal(signal, handler) };
}
