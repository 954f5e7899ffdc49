//! Where the tuned schedule goes.

use crate::driver::{cannot, shown};
use crate::plan::Schedule;
use crate::tools::{Result, files, say};
use lsz_runtime::staging::Staged;
use std::path::{Path, PathBuf};

/// A file, or else standard output.
pub struct Destination(Option<PathBuf>);

impl Destination {
    /// Checks the name first, so that no tuning is lost to a wrong one.
    pub fn new(name: Option<&Path>, program: &Path) -> Result<Self> {
        let default = Path::new(program.file_name().unwrap_or_default()).with_extension("schedule");
        let path = name.unwrap_or(&default);
        if path == "-" {
            return Ok(Self(None));
        }
        check_replaceable(path)?;
        Staged::new(&files::real(path), 0o666).map_err(|error| cannot("write", path, &error))?;
        Ok(Self(Some(path.to_owned())))
    }

    pub fn path(&self) -> Option<&Path> {
        self.0.as_deref()
    }

    /// Saves the best so far, in case tuning is interrupted.
    pub fn checkpoint(&self, schedule: &str) -> Result<()> {
        let write = |path| check_replaceable(path).and_then(|()| files::write(path, schedule));
        self.path().map_or(Ok(()), write)
    }

    pub fn finish(&self, schedule: &str) -> Result<()> {
        if self.0.is_none() {
            say(schedule);
        }
        self.checkpoint(schedule)
    }
}

fn check_replaceable(path: &Path) -> Result<()> {
    let refuse = |why| Err(format!("{} {why}; choose another name with -o", shown(path)));
    let is_schedule =
        || files::read(path).is_ok_and(|text| text.is_empty() || Schedule::is_one(&text));
    match path.metadata() {
        Err(_) if path.as_os_str().as_encoded_bytes().ends_with(b"/") => refuse("names a folder"),
        Err(_) => Ok(()),
        Ok(old) if !old.is_file() || !is_schedule() => refuse("exists, and is not a schedule"),
        Ok(old) if old.permissions().readonly() => refuse("is read-only"),
        Ok(_) => Ok(()),
    }
}
