//! `lszc bench`: times entries, as executables that are built and run as a user would.
//!
//! Each run is a new process with its own warm-up. Where memory lands differs between processes,
//! and moves times more than anything within one, so the spread is taken across them.

mod inputs;
pub(super) mod results;
pub(super) mod subject;

use super::{Result, Verdict, files, say, tell};
use crate::driver::{cannot, shown, temporary_folder};
use clap::Args;
use results::{Case, Run, Saved, Spread};
use serde_json::{Value, json};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use subject::{Checked, Job, Sizes, Subject};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Options {
    #[command(flatten)]
    subject: Subject,
    /// How many processes to time for each case
    #[arg(long, value_name = "N", default_value = "5")]
    runs: NonZeroUsize,
    /// Save the results
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Compare with saved results
    #[arg(long, value_name = "FILE")]
    compare: Option<PathBuf>,
    /// Fail if a case is slower than its saved result by more than this
    #[arg(long, value_name = "PERCENT", requires = "compare")]
    max_slowdown: Option<u32>,
}

pub(super) fn run(options: &Options) -> Result<Verdict> {
    let saved = options.compare.as_deref().map(Saved::read).transpose()?;
    options.json.as_deref().map(check_output).transpose()?;
    let Some(Checked { jobs, .. }) = options.subject.check()? else { return Ok(Verdict::Bad) };
    if let (Some(_), Some(path), Some(saved)) = (options.max_slowdown, &options.compare, &saved)
        && jobs.iter().all(|job| saved.find(&job.case).is_none())
    {
        return Err(format!(
            "{} has none of these entries at these sizes, so --max-slowdown would compare nothing",
            shown(path)
        ));
    }
    let scratch = temporary_folder()?;
    let mut bench = Bench { options, folder: scratch.path(), built_for: None };
    let width = jobs.iter().map(|job| job.case.label().chars().count()).max().unwrap_or(0);
    let (mut results, mut refusals, mut verdict) = (Vec::new(), Vec::new(), Verdict::Good);
    for job in &jobs {
        let runs = match bench.time(job) {
            Ok(Some(runs)) => runs,
            stopped => {
                refusals.extend(stopped.err().filter(|refusal| !refusals.contains(refusal)));
                verdict = Verdict::Bad;
                continue;
            }
        };
        let mut line = format!("{:width$}  {}", job.case.label(), results::summary(&runs));
        match (Spread::of(&runs), saved.as_ref().map(|saved| saved.find(&job.case))) {
            (new, Some(Some(old))) => {
                line += &format!("  {}", new.comparison(old));
                let limit = options.max_slowdown.map(|percent| 1.0 + f64::from(percent) / 100.0);
                if new.change_from(old).zip(limit).is_some_and(|(ratio, limit)| ratio > limit) {
                    verdict = Verdict::Bad;
                }
            }
            (_, Some(None)) => line += "  no saved result",
            (_, None) => {}
        }
        say(&line);
        results.push(job.case.json(&runs));
    }
    if let Some(path) = options.json.as_ref().filter(|_| !results.is_empty()) {
        files::write(path, format!("{:#}\n", options.json_of(&results)))?;
    }
    let last = refusals.pop();
    refusals.iter().for_each(|refusal| tell(&format!("error: {refusal}")));
    last.map_or(Ok(verdict), Err)
}

/// Validates the `--json` path before the benchmarks run, so that their results are not lost.
fn check_output(path: &Path) -> Result<()> {
    if files::is_source(path) || path.is_dir() {
        return Err(format!(
            "{} is a source file or a folder; choose another for --json",
            shown(path)
        ));
    }
    path.with_file_name(".").metadata().map(drop).map_err(|error| cannot("write", path, &error))
}

impl Options {
    fn json_of(&self, results: &[Value]) -> Value {
        json!({
            "lszc": env!("CARGO_PKG_VERSION"),
            "file": shown(&self.subject.file),
            "flags": self.subject.compiler_flags(),
            "dynamic": self.subject.dynamic,
            "threads": self.subject.threads,
            "results": results,
        })
    }
}

struct Bench<'a> {
    options: &'a Options,
    folder: &'a Path,
    /// The entry and sizes of the current executable. Each entry is built alone, so that one which
    /// fails to compile does not block the others.
    built_for: Option<(String, Sizes)>,
}

impl Bench<'_> {
    /// `None` after a fault in the program, which has been reported.
    fn time(&mut self, job: &Job) -> Result<Option<Vec<Run>>> {
        let executable = self.folder.join("program");
        let subject = &self.options.subject;
        let mut command = subject.call(job, &executable);
        command.args(["--bench", "--"]).args(subject.arguments(job, self.folder)?);
        let wanted = Some((job.case.entry.clone(), job.pins.clone()));
        if self.built_for.take() != wanted {
            let mut build = subject.build(job, subject.schedule.as_deref(), &executable)?;
            let Some(warnings) = finish(&mut build, &job.case)? else {
                return Ok(None);
            };
            warnings.lines().for_each(tell);
        }
        self.built_for = wanted;
        let mut run = || {
            let Some(told) = finish(&mut command, &job.case)? else { return Ok(None) };
            told.lines().rev().find_map(Run::parse).map(Some).ok_or(format!("no time in: {told}"))
        };
        (0..self.options.runs.get()).map(|_| run()).collect()
    }
}

/// Runs a command, and returns its standard error if it succeeds, or `None` if the program has an
/// error.
fn finish(command: &mut Command, case: &Case) -> Result<Option<String>> {
    let output = command.stdin(Stdio::null()).stdout(Stdio::null()).output();
    let output = output.map_err(|error| cannot("run", command.get_program().as_ref(), &error))?;
    let told = String::from_utf8_lossy(&output.stderr).into_owned();
    match output.status.code() {
        Some(0) => Ok(Some(told)),
        Some(1) => {
            tell(&format!("{}:\n{told}", case.label()));
            Ok(None)
        }
        Some(2) => Err(format!("{}: {}", case.label(), told.trim_start_matches("error: "))),
        _ => Err(format!("{}: {}\n{told}", case.label(), output.status)),
    }
}
