//! Plans, builds and runs the candidates.

use crate::driver::cannot;
use crate::llvm::Cpu;
use crate::options::{OptLevel, Options};
use crate::plan::{Entry, Schedule, Warning};
use crate::tools::bench::results::Run;
use crate::tools::bench::subject::{Checked, Job, Subject};
use crate::tools::process::{self, Outcome};
use crate::tools::{Result, files, report};
use crate::{lir, pipeline};
use lsz_runtime::Array;
use lsz_runtime::format::{Format, Request};
use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;
use tempfile::TempDir;

/// Milliseconds of timing in each run. Many short runs tell more than a few long ones.
const BENCH: &str = "--bench=60";

/// A schedule, as far as it is known before it is built.
pub struct Candidate {
    /// The directives that were asked for and took effect. The search chose all others.
    pub given: Schedule,
    /// All its directives.
    pub text: String,
    pub alternatives: Vec<Entry>,
    pub warnings: Vec<Warning>,
    /// A hash of its loops. Two schedules often make the same.
    pub code: u128,
}

/// An executable, in a folder of its own.
pub struct Built(TempDir);

pub enum Fault {
    /// The process had not ended by its deadline.
    Late,
    /// The program failed, with this message.
    Program(String),
    /// A wrong argument, a crash, or a problem with a file.
    Other(String),
}

impl From<String> for Fault {
    fn from(message: String) -> Self {
        Self::Other(message)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Late => out.write_str("it takes too long"),
            Self::Program(text) | Self::Other(text) => out.write_str(text.trim_end()),
        }
    }
}

pub type Attempt<T> = std::result::Result<T, Fault>;

pub struct Workshop<'a> {
    subject: &'a Subject,
    checked: &'a Checked,
    job: &'a Job,
    folder: &'a Path,
    pub options: Options,
    arguments: Vec<OsString>,
}

impl<'a> Workshop<'a> {
    pub fn new(
        subject: &'a Subject,
        checked: &'a Checked,
        job: &'a Job,
        folder: &'a Path,
    ) -> Result<Self> {
        let cpu =
            Cpu::named(&subject.cpu).map_err(|known| format!("--cpu {}: {known}", subject.cpu))?;
        let options = Options {
            level: if subject.level == "3" { OptLevel::O3 } else { OptLevel::O2 },
            strict_fp: subject.strict_fp,
            deny_runtime_checks: false,
            counts_stores: false,
            machine: cpu.machine(),
        };
        Ok(Self {
            subject,
            checked,
            job,
            folder,
            options,
            arguments: subject.arguments(job, folder)?,
        })
    }

    /// `None` after an error in the program, which has been reported.
    pub fn plan(&self, mut given: Schedule) -> Option<Candidate> {
        let Checked { program, sources, .. } = self.checked;
        let entries = std::slice::from_ref(&self.job.entry);
        let compiled =
            pipeline::compile(program, sources, entries, &self.options, &given, &mut Vec::new());
        let compiled = compiled.inspect_err(|errors| report(errors, sources)).ok()?;
        let used = &compiled.schedule.entries;
        given.entries.retain(|it| {
            used.iter().any(|all| all.place == it.place && all.directive == it.directive)
        });
        Some(Candidate {
            given,
            text: compiled.schedule.print(sources),
            alternatives: compiled.choices.alternatives(&compiled.schedule),
            code: xxhash_rust::xxh3::xxh3_128(lir::print(&compiled.module).as_bytes()),
            warnings: compiled.warnings,
        })
    }

    pub fn build(&self, candidate: &Candidate, deadline: Instant) -> Attempt<Built> {
        let folder = TempDir::new_in(self.folder)
            .map_err(|error| cannot("write in", self.folder, &error))?;
        let built = Built(folder);
        let schedule = built.file("schedule");
        files::write(&schedule, &candidate.text)?;
        let mut command = self.subject.build(self.job, Some(&schedule), &built.file("program"))?;
        // A compiler that is killed cannot remove its own files.
        finish(command.env("TMPDIR", built.0.path()), deadline)?;
        Ok(built)
    }

    pub fn time(&self, built: &Built, deadline: Instant) -> Attempt<Run> {
        self.call(built, &[], deadline)
    }

    /// Also gives the parts of the result.
    pub fn time_and_read(&self, built: &Built, deadline: Instant) -> Attempt<(Run, Vec<Array>)> {
        let parts = self.job.signature.result.parts();
        let names = Vec::from_iter((0..parts.len()).map(|part| built.file(&format!("{part}.npy"))));
        let run = self.call(built, &names, deadline)?;
        let mut arrays = Vec::new();
        for (name, part) in names.iter().zip(parts) {
            let bytes = std::fs::read(name).map_err(|error| cannot("read", name, &error))?;
            let request = Request::new(part.element, part.hidden + part.lengths.len());
            arrays.push(Format::Npy.read_bytes(&bytes, &request)?.array);
        }
        Ok((run, arrays))
    }

    fn call(&self, built: &Built, outputs: &[PathBuf], deadline: Instant) -> Attempt<Run> {
        let mut command = self.subject.call(self.job, &built.file("program"));
        command.args(outputs.iter().flat_map(|name| [Path::new("-o"), name]));
        let told = finish(command.args([BENCH, "--"]).args(&self.arguments), deadline)?;
        Ok(told.lines().rev().find_map(Run::parse).ok_or(format!("no time in: {told}"))?)
    }
}

impl Built {
    fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }
}

/// Runs a command, and gives its standard error.
fn finish(command: &mut Command, deadline: Instant) -> Attempt<String> {
    let limit = deadline.checked_duration_since(Instant::now()).ok_or(Fault::Late)?;
    let outcome = process::run(command, limit);
    let outcome = outcome.map_err(|error| cannot("run", command.get_program().as_ref(), &error))?;
    match (outcome.code(), outcome) {
        (Some(0), Outcome { stderr, .. }) => Ok(stderr),
        (Some(1), Outcome { stderr, .. }) => Err(Fault::Program(stderr)),
        (Some(2), Outcome { stderr, .. }) => {
            Err(stderr.trim_start_matches("error: ").to_owned().into())
        }
        (_, Outcome { status: Err(_), .. }) if Instant::now() >= deadline => Err(Fault::Late),
        (_, outcome) => Err(Outcome { stdout: String::new(), ..outcome }.to_string().into()),
    }
}
