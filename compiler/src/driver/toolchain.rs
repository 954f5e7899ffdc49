//! What linking for a target takes: the embedded runtime, and the system's C tools.

use super::{Error, Result, cannot};
use crate::llvm::Target;
use std::path::Path;
use std::process::{Command, Stdio};

/// Both are made by `build.rs`. The second is empty if Rust had no library for aarch64.
static RUNTIME: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/runtime.o"));
static CROSS_RUNTIME: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/runtime-aarch64.o"));

#[derive(Clone, Copy)]
pub(super) enum Tool {
    Compiler,
    Objcopy,
    Archiver,
}

pub(super) fn runtime(target: Target) -> Result<&'static [u8]> {
    if target == Target::HOST {
        return Ok(RUNTIME);
    }
    if CROSS_RUNTIME.is_empty() {
        let triple = target.triple();
        return Err(Error::Usage(format!(
            "this lszc was built without its runtime for {triple}\n\
             install Rust's library for it (`rustup target add {triple}`) and `{}` (on Debian, \
             `apt install {}`), then build lszc again; in a checkout, `make arm` does all that",
            Tool::Compiler.name(target),
            Tool::Compiler.package(target),
        )));
    }
    Ok(CROSS_RUNTIME)
}

impl Tool {
    fn name(self, target: Target) -> String {
        let name = match self {
            Self::Compiler if target == Target::HOST => "cc",
            Self::Compiler => "gcc",
            Self::Objcopy => "objcopy",
            Self::Archiver => "ar",
        };
        if target == Target::HOST { name.into() } else { format!("aarch64-linux-gnu-{name}") }
    }

    fn package(self, target: Target) -> &'static str {
        match (self, target == Target::HOST) {
            (Self::Compiler, true) => "gcc",
            (_, true) => "binutils",
            (_, false) => "gcc-aarch64-linux-gnu libc6-dev-arm64-cross",
        }
    }

    /// Runs the tool in `folder`. The arguments name only our own files there, so no file name of
    /// the user's reaches a tool.
    pub fn run(self, target: Target, folder: &Path, arguments: &[&str]) -> Result<()> {
        let name = self.name(target);
        let mut command = Command::new(&name);
        command.current_dir(folder).stdin(Stdio::null()).args(arguments);
        let outcome = command.output().map_err(|error| {
            Error::Usage(format!(
                "{}\nlszc links with the system's C tools; on Debian, `apt install {}` provides it",
                cannot("run", format!("`{name}`").as_ref(), &error),
                self.package(target)
            ))
        })?;
        if outcome.status.success() {
            return Ok(());
        }
        let (status, said) = (outcome.status, String::from_utf8_lossy(&outcome.stderr));
        Err(Error::Usage(format!("`{name}` could not link the program ({status}):\n{said}")))
    }
}
