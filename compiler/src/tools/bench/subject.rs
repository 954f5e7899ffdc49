//! What is to be timed: a program's entries at their sizes, and the commands that build and call them.

use super::inputs::{self, RANDOM};
use super::results::Case;
use crate::diagnostic::Diagnostic;
use crate::driver::shown;
use crate::entry::{self, Entry, MAX_ENTRY_SIZE, Purpose};
use crate::source::Sources;
use crate::tools::analysis::Project;
use crate::tools::{Result, files, report};
use crate::typed::Program;
use clap::Args;
use lsz_runtime::Signature;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

#[derive(Args)]
pub struct Subject {
    /// The program
    pub file: PathBuf,
    /// Values or files, as for an executable, or _ for a random one [default: all are random]
    #[arg(value_name = "ARG")]
    pub arguments: Vec<OsString>,
    /// The entry to time; may be repeated [default: all, or with arguments `main`]
    #[arg(long = "entry", value_name = "NAME")]
    pub entries: Vec<String>,
    /// The values of a size to try; may be repeated, for every combination
    #[arg(long = "size", value_name = "NAME=VALUE,…", value_parser = size_values)]
    pub sizes: Vec<(String, Vec<i64>)>,
    /// Compile once for any sizes, rather than for each
    #[arg(long)]
    pub dynamic: bool,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// The optimisation level
    #[arg(short = 'O', value_name = "LEVEL", default_value = "2", value_parser = ["0", "1", "2", "3"])]
    pub level: String,
    /// Take no floating-point freedoms
    #[arg(long)]
    pub strict_fp: bool,
    /// Follow this schedule, as --emit=schedule prints one
    #[arg(long, value_name = "FILE")]
    pub schedule: Option<PathBuf>,
    /// The processor to compile for
    #[arg(long, value_name = "NAME", default_value = "native")]
    pub cpu: String,
    /// Look for imported modules in this folder too; may be repeated
    #[arg(short = 'I', value_name = "FOLDER")]
    pub folders: Vec<PathBuf>,
}

pub fn size_values(text: &str) -> Result<(String, Vec<i64>)> {
    let (name, values) = text.split_once('=').ok_or("write a size and its values: n=100,1000")?;
    let value = |text: &str| text.parse().ok().filter(|value| (0..=MAX_ENTRY_SIZE).contains(value));
    let values = values.split(',').map(value).collect::<Option<_>>();
    Ok((
        name.to_owned(),
        values.ok_or(format!("a size is a whole number from 0 to {MAX_ENTRY_SIZE}"))?,
    ))
}

pub type Sizes = Vec<(String, i64)>;

pub struct Job {
    pub case: Case,
    /// The sizes that it is compiled for.
    pub pins: Sizes,
    pub signature: Signature,
    pub entry: Entry,
}

pub struct Checked {
    pub sources: Sources,
    pub program: Program,
    /// There is at least one.
    pub jobs: Vec<Job>,
}

impl Subject {
    /// `None` after an error in the program, which has been reported.
    pub fn check(&self) -> Result<Option<Checked>> {
        let project = Project { folders: &self.folders, unsaved: Vec::new() };
        let (files, program) = project.check(&self.file, &files::read(&self.file)?);
        match program.and_then(|program| Ok((plan(self, &program)?, program))) {
            Ok((jobs, program)) => {
                Ok(Some(Checked { sources: files.sources, program, jobs: jobs? }))
            }
            Err(errors) => {
                report(&errors, &files.sources);
                Ok(None)
            }
        }
    }

    pub fn compiler_flags(&self) -> Vec<String> {
        let flags = [format!("-O{}", self.level), format!("--cpu={}", self.cpu)];
        flags.into_iter().chain(self.strict_fp.then(|| "--strict-fp".to_owned())).collect()
    }

    pub fn build(&self, job: &Job, schedule: Option<&Path>, executable: &Path) -> Result<Command> {
        let lszc = std::env::current_exe().map_err(|error| format!("cannot find lszc: {error}"))?;
        let mut build = Command::new(lszc);
        build.args(self.compiler_flags()).arg("-o").arg(executable);
        build.arg(format!("--entry={}", job.case.entry));
        build.args(job.pins.iter().map(|(name, value)| format!("--size={name}={value}")));
        build.args(self.folders.iter().flat_map(|folder| [Path::new("-I"), folder]));
        build.args(schedule.into_iter().flat_map(|file| [Path::new("--schedule"), file]));
        build.arg("--").arg(&self.file);
        Ok(build)
    }

    /// The call of an executable, without its arguments.
    pub fn call(&self, job: &Job, executable: &Path) -> Command {
        let mut command = Command::new(executable);
        command.args(["--entry", &job.case.entry]);
        command.args(self.threads.map(|count| format!("--threads={count}")));
        command
    }

    /// The random ones are written to files in `folder`.
    pub fn arguments(
        &self,
        Job { case, signature, .. }: &Job,
        folder: &Path,
    ) -> Result<Vec<OsString>> {
        let all_random = vec![RANDOM.into(); signature.parameters.len()];
        let words = Some(&self.arguments).filter(|it| !it.is_empty()).unwrap_or(&all_random);
        // The executable explains a wrong number of arguments.
        if words.len() != all_random.len() || !words.contains(&RANDOM.into()) {
            return Ok(words.clone());
        }
        let given = |name: &str| case.sizes.iter().find(|size| size.0 == name).map(|size| size.1);
        let known: Vec<_> = signature.sizes.iter().map(|size| given(&size.name)).collect();
        let sizes = inputs::sizes_from(signature, words, &known)
            .map_err(|cause| format!("{}: {cause}", case.label()))?;
        let argument = |(position, word): (usize, &OsString)| match word == RANDOM {
            true => inputs::random(signature, position, &sizes, folder),
            false => Ok(word.clone()),
        };
        words.iter().enumerate().map(argument).collect()
    }
}

/// A job for each entry and each combination of its sizes. The outer error is a compile error, and
/// the inner a usage error.
fn plan(
    subject: &Subject,
    program: &Program,
) -> std::result::Result<Result<Vec<Job>>, Vec<Diagnostic>> {
    let mut combinations = vec![Sizes::new()];
    for (name, values) in &subject.sizes {
        let extend = |sizes: &Sizes, value| [&sizes[..], &[(name.clone(), value)]].concat();
        let longer = combinations.iter().flat_map(|sizes| values.iter().map(|&v| extend(sizes, v)));
        combinations = longer.collect();
    }
    let mut jobs: Vec<Job> = Vec::new();
    for sizes in combinations {
        // Only a size that the program names can be pinned.
        let can_pin = |pin: &_| entry::check_pins(program, std::slice::from_ref(pin)).is_ok();
        let pins: Sizes =
            sizes.iter().filter(|pin| !subject.dynamic && can_pin(*pin)).cloned().collect();
        for entry in entry::entries(program, &pins, Purpose::Executable)? {
            let is_its = |(name, _): &&(String, i64)| entry.sizes.iter().any(|it| it.name == *name);
            let case = Case {
                entry: entry.name.clone(),
                sizes: sizes.iter().filter(is_its).cloned().collect(),
                arguments: subject.arguments.iter().map(|word| shown(word.as_ref())).collect(),
            };
            if jobs.iter().all(|job| job.case != case) {
                let signature = entry.signature(program);
                jobs.push(Job { case, pins: pins.clone(), signature, entry });
            }
        }
    }
    Ok(choose(subject, jobs))
}

fn choose(subject: &Subject, mut jobs: Vec<Job>) -> Result<Vec<Job>> {
    let entries: std::collections::BTreeSet<_> =
        jobs.iter().map(|it| it.case.entry.clone()).collect();
    let listed = entries.iter().map(String::as_str).collect::<Vec<_>>().join(", ");
    if let Some(name) = subject.entries.iter().find(|&name| !entries.contains(name)) {
        return Err(format!("there is no entry `{name}`; this program has {listed}"));
    } else if !subject.entries.is_empty() {
        jobs.retain(|job| subject.entries.contains(&job.case.entry));
    } else if !subject.arguments.is_empty() && entries.len() > 1 {
        jobs.retain(|job| job.case.entry == "main");
    }
    let first = jobs.first().ok_or_else(|| format!("choose an entry with --entry: {listed}"))?;
    for (index, (name, _)) in subject.sizes.iter().enumerate() {
        if subject.sizes[..index].iter().any(|(earlier, _)| earlier == name) {
            return Err(format!("--size {name} is given twice; write --size {name}=100,1000"));
        } else if !jobs.iter().flat_map(|job| &job.case.sizes).any(|(known, _)| known == name) {
            let Signature { name: entry, text, .. } = &first.signature;
            return Err(format!("no entry has a size `{name}`; `{entry}` has the type {text}"));
        }
    }
    Ok(jobs)
}
