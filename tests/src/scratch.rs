//! A temporary folder in which to run `lszc` and what it builds.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

use crate::{Outcome, lszc, root, run};

/// Removed when dropped. Commands run inside it and share a cache that starts empty.
pub struct Scratch {
    folder: TempDir,
    cache: TempDir,
}

impl Default for Scratch {
    fn default() -> Self {
        Self::new()
    }
}

impl Scratch {
    pub fn new() -> Self {
        let make = || TempDir::with_prefix("lsz-test-").expect("a temporary folder");
        Self { folder: make(), cache: make() }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes a file, and any folders that it needs, and returns its path.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap_or(Path::new(".")))
            .and_then(|()| fs::write(&path, contents))
            .unwrap_or_else(|e| panic!("{}: {e}", path.display()));
        path
    }

    /// A command that runs in this folder, whatever the user's own settings are.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.folder.path()).env("XDG_CACHE_HOME", self.cache.path());
        command.env("NO_COLOR", "1").env("LC_ALL", "C.UTF-8").env_remove("LSZ_THREADS");
        command
    }

    pub fn lszc(&self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Outcome {
        run(self.command(lszc()).args(arguments))
    }

    /// Runs a script with `lszc`, and the `python3` that has NumPy and `lsz`, first on its `PATH`.
    pub fn shell(&self, script: &str) -> Outcome {
        let ours = [lszc().with_file_name(""), root().join("target/venv/bin")];
        let inherited = env::var_os("PATH").unwrap_or_default();
        let path = env::join_paths(ours.into_iter().chain(env::split_paths(&inherited)));
        run(self
            .command("bash")
            .args(["-c", script])
            .env("PYTHONPATH", root().join("python"))
            .env("PYTHONDONTWRITEBYTECODE", "1")
            .env("PATH", path.expect("no `:` in a folder")))
    }
}
