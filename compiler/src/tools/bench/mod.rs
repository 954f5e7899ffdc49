//! `lszc bench`: times entries, as executables that are built and run as a user would.
//!
//! Each run is a new process with its own warm-up. Where memory lands differs between processes,
//! and moves times more than anything within one, so the spread is taken across them.

mod inputs;
mod results;

use super::analysis::Project;
use super::{Result, Verdict, files, report, say, tell};
use crate::driver::{cannot, shown, temporary_folder};
use crate::entry::{self, MAX_ENTRY_SIZE, Purpose};
use crate::typed::Program;
use clap::Args;
use inputs::RANDOM;
use lsz_runtime::Signature;
use results::{Case, Run, Saved, Spread};
use serde_json::{Value, json};
use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Options {
    /// The program
    file: PathBuf,
    /// Values or files, as for an executable, or _ for a random one [default: all are random]
    #[arg(value_name = "ARG")]
    arguments: Vec<OsString>,
    /// The entry to time; may be repeated [default: all, or with arguments `main`]
    #[arg(long = "entry", value_name = "NAME")]
    entries: Vec<String>,
    /// The values of a size to try; may be repeated, for every combination
    #[arg(long = "size", value_name = "NAME=VALUE,…", value_parser = size_values)]
    sizes: Vec<(String, Vec<i64>)>,
    /// Compile once for any sizes, rather than for each
    #[arg(long)]
    dynamic: bool,
    /// How many processes to time for each case
    #[arg(long, value_name = "N", default_value = "5")]
    runs: NonZeroUsize,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Save the results
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Compare with saved results
    #[arg(long, value_name = "FILE")]
    compare: Option<PathBuf>,
    /// Fail if a case is slower than its saved result by more than this
    #[arg(long, value_name = "PERCENT", requires = "compare")]
    max_slowdown: Option<u32>,
    /// The optimisation level
    #[arg(short = 'O', value_name = "LEVEL", default_value = "2", value_parser = ["0", "1", "2", "3"])]
    level: String,
    /// Take no floating-point freedoms
    #[arg(long)]
    strict_fp: bool,
    /// Follow this schedule, as --emit=schedule prints one
    #[arg(long, value_name = "FILE")]
    schedule: Option<PathBuf>,
    /// The processor to compile for
    #[arg(long, value_name = "NAME", default_value = "native")]
    cpu: String,
    /// Look for imported modules in this folder too; may be repeated
    #[arg(short = 'I', value_name = "FOLDER")]
    folders: Vec<PathBuf>,
}

fn size_values(text: &str) -> Result<(String, Vec<i64>)> {
    let (name, values) = text.split_once('=').ok_or("write a size and its values: n=100,1000")?;
    let value = |text: &str| text.parse().ok().filter(|value| (0..=MAX_ENTRY_SIZE).contains(value));
    let values = values.split(',').map(value).collect::<Option<_>>();
    Ok((
        name.to_owned(),
        values.ok_or(format!("a size is a whole number from 0 to {MAX_ENTRY_SIZE}"))?,
    ))
}

type Sizes = Vec<(String, i64)>;

struct Job {
    case: Case,
    /// The sizes that it is compiled for.
    pins: Sizes,
    signature: Signature,
}

pub(super) fn run(options: &Options) -> Result<Verdict> {
    let saved = options.compare.as_deref().map(Saved::read).transpose()?;
    options.json.as_deref().map(check_output).transpose()?;
    let project = Project { folders: &options.folders, unsaved: Vec::new() };
    let (files, program) = project.check(&options.file, &files::read(&options.file)?);
    let jobs = match program.and_then(|program| plan(options, &program)) {
        Ok(jobs) => jobs?,
        Err(errors) => {
            report(&errors, &files.sources);
            return Ok(Verdict::Bad);
        }
    };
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

/// A job for each entry and each combination of its sizes. The outer error is a compile error, and
/// the inner a usage error.
fn plan(
    options: &Options,
    program: &Program,
) -> std::result::Result<Result<Vec<Job>>, Vec<crate::diagnostic::Diagnostic>> {
    let mut combinations = vec![Sizes::new()];
    for (name, values) in &options.sizes {
        let extend = |sizes: &Sizes, value| [&sizes[..], &[(name.clone(), value)]].concat();
        let longer = combinations.iter().flat_map(|sizes| values.iter().map(|&v| extend(sizes, v)));
        combinations = longer.collect();
    }
    let mut jobs: Vec<Job> = Vec::new();
    for sizes in combinations {
        // Only a size that the program names can be pinned.
        let can_pin = |pin: &_| entry::check_pins(program, std::slice::from_ref(pin)).is_ok();
        let pins: Sizes =
            sizes.iter().filter(|pin| !options.dynamic && can_pin(*pin)).cloned().collect();
        for entry in entry::entries(program, &pins, Purpose::Executable)? {
            let is_its = |(name, _): &&(String, i64)| entry.sizes.iter().any(|it| it.name == *name);
            let case = Case {
                entry: entry.name.clone(),
                sizes: sizes.iter().filter(is_its).cloned().collect(),
                arguments: options.arguments.iter().map(|word| shown(word.as_ref())).collect(),
            };
            if jobs.iter().all(|job| job.case != case) {
                jobs.push(Job { case, pins: pins.clone(), signature: entry.signature(program) });
            }
        }
    }
    Ok(choose(options, jobs))
}

fn choose(options: &Options, mut jobs: Vec<Job>) -> Result<Vec<Job>> {
    let entries: std::collections::BTreeSet<_> =
        jobs.iter().map(|it| it.case.entry.clone()).collect();
    let listed = entries.iter().map(String::as_str).collect::<Vec<_>>().join(", ");
    if let Some(name) = options.entries.iter().find(|&name| !entries.contains(name)) {
        return Err(format!("there is no entry `{name}`; this program has {listed}"));
    } else if !options.entries.is_empty() {
        jobs.retain(|job| options.entries.contains(&job.case.entry));
    } else if !options.arguments.is_empty() && entries.len() > 1 {
        jobs.retain(|job| job.case.entry == "main");
    }
    let first = jobs.first().ok_or_else(|| format!("choose an entry with --entry: {listed}"))?;
    for (index, (name, _)) in options.sizes.iter().enumerate() {
        if options.sizes[..index].iter().any(|(earlier, _)| earlier == name) {
            return Err(format!("--size {name} is given twice; write --size {name}=100,1000"));
        } else if !jobs.iter().flat_map(|job| &job.case.sizes).any(|(known, _)| known == name) {
            let Signature { name: entry, text, .. } = &first.signature;
            return Err(format!("no entry has a size `{name}`; `{entry}` has the type {text}"));
        }
    }
    Ok(jobs)
}

impl Options {
    fn compiler_flags(&self) -> Vec<String> {
        let flags = [format!("-O{}", self.level), format!("--cpu={}", self.cpu)];
        flags.into_iter().chain(self.strict_fp.then(|| "--strict-fp".to_owned())).collect()
    }

    fn json_of(&self, results: &[Value]) -> Value {
        json!({
            "lszc": env!("CARGO_PKG_VERSION"),
            "file": shown(&self.file),
            "flags": self.compiler_flags(),
            "dynamic": self.dynamic,
            "threads": self.threads,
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
        let mut command = Command::new(&executable);
        command.args(["--bench", "--entry", &job.case.entry]);
        command.args(self.options.threads.map(|count| format!("--threads={count}")));
        command.arg("--").args(self.arguments(job)?);
        let wanted = Some((job.case.entry.clone(), job.pins.clone()));
        if self.built_for.take() != wanted {
            let lszc =
                std::env::current_exe().map_err(|error| format!("cannot find lszc: {error}"))?;
            let mut build = Command::new(lszc);
            build.args(self.options.compiler_flags()).arg("-o").arg(&executable);
            build.arg(format!("--entry={}", job.case.entry));
            build.args(job.pins.iter().map(|(name, value)| format!("--size={name}={value}")));
            build.args(self.options.folders.iter().flat_map(|folder| [Path::new("-I"), folder]));
            let schedule = self.options.schedule.iter();
            build.args(schedule.flat_map(|file| [Path::new("--schedule"), file]));
            let Some(warnings) = finish(build.arg("--").arg(&self.options.file), &job.case)? else {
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

    fn arguments(&self, Job { case, signature, .. }: &Job) -> Result<Vec<OsString>> {
        let all_random = vec![RANDOM.into(); signature.parameters.len()];
        let words =
            Some(&self.options.arguments).filter(|it| !it.is_empty()).unwrap_or(&all_random);
        // The executable explains a wrong number of arguments.
        if words.len() != all_random.len() || !words.contains(&RANDOM.into()) {
            return Ok(words.clone());
        }
        let given = |name: &str| case.sizes.iter().find(|size| size.0 == name).map(|size| size.1);
        let known: Vec<_> = signature.sizes.iter().map(|size| given(&size.name)).collect();
        let sizes = inputs::sizes_from(signature, words, &known)
            .map_err(|cause| format!("{}: {cause}", case.label()))?;
        let argument = |(position, word): (usize, &OsString)| match word == RANDOM {
            true => inputs::random(signature, position, &sizes, self.folder),
            false => Ok(word.clone()),
        };
        words.iter().enumerate().map(argument).collect()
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
