//! `lszc tune`: times the alternatives to a program's schedule, and writes the fastest.
//!
//! Candidates are built and run as processes, so a slow or broken one costs only its time limit.

mod agreement;
mod climb;
mod destination;
mod duel;
mod workshop;

use super::bench::results::duration;
use super::bench::subject::{Checked, Job, Subject, size_values};
use super::{Result, Verdict, files, say, tell};
use crate::driver::{shown, temporary_folder};
use crate::plan::Schedule;
use clap::Args;
use climb::{Climb, Outcome};
use destination::Destination;
use lsz_runtime::interrupt::Deferral;
use std::collections::HashSet;
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::{Duration, Instant};
use workshop::{Fault, Workshop};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Options {
    /// The program
    file: PathBuf,
    /// Values or files, as for an executable, or _ for a random one [default: all are random]
    #[arg(value_name = "ARG")]
    arguments: Vec<OsString>,
    /// The schedule to write, or - for standard output [default: the program's name, with .schedule]
    #[arg(short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Stop after so long, and write the best so far
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    time_limit: Duration,
    /// The entry to tune [default: `main`, or the only one]
    #[arg(long, value_name = "NAME")]
    entry: Option<String>,
    /// The value of a size; may be repeated
    #[arg(long = "size", value_name = "NAME=VALUE", value_parser = one_size)]
    sizes: Vec<(String, Vec<i64>)>,
    /// Tune the code for any sizes, rather than pin those of --size
    #[arg(long)]
    dynamic: bool,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// The optimisation level
    #[arg(short = 'O', value_name = "LEVEL", default_value = "2", value_parser = ["2", "3"])]
    level: String,
    /// Take no floating-point freedoms
    #[arg(long)]
    strict_fp: bool,
    /// Start from this schedule, rather than the default
    #[arg(long, value_name = "FILE")]
    schedule: Option<PathBuf>,
    /// The processor to compile for
    #[arg(long, value_name = "NAME", default_value = "native")]
    cpu: String,
    /// Look for imported modules in this folder too; may be repeated
    #[arg(short = 'I', value_name = "FOLDER")]
    folders: Vec<PathBuf>,
}

fn seconds(text: &str) -> Result<Duration> {
    let seconds = text.parse().ok().filter(|seconds| *seconds > 0.0 && *seconds <= 1e6);
    Ok(Duration::from_secs_f64(seconds.ok_or("write a number above 0, and up to a million")?))
}

fn one_size(text: &str) -> Result<(String, Vec<i64>)> {
    if !text.contains('=') || text.contains(',') {
        return Err("write a size and one value: n=1000".to_owned());
    }
    size_values(text)
}

pub(super) fn run(options: &Options) -> Result<Verdict> {
    let (started, subject) = (Instant::now(), options.subject());
    let mut names = HashSet::new();
    if let Some((name, _)) = options.sizes.iter().find(|(name, _)| !names.insert(name)) {
        return Err(format!("--size {name} is given twice; a schedule is tuned for one value"));
    }
    let Some(checked) = subject.check()? else { return Ok(Verdict::Bad) };
    let job = only_job(&checked)?;
    let destination = Destination::new(options.output.as_deref(), &options.file)?;
    let start = options.schedule.as_deref().map(files::read).transpose()?;
    let (start, mut warnings) = start.as_deref().map(Schedule::parse).unwrap_or_default();
    let origin = options.schedule.as_deref().filter(|_| !start.entries.is_empty());
    let origin = origin.map_or("the default".to_owned(), shown);
    // A signal waits until the folder is gone. The best so far is in its file by then.
    let _signals = Deferral::start();
    let folder = temporary_folder()?;
    let workshop = Workshop::new(&subject, &checked, job, folder.path())?;
    let Some(first) = workshop.plan(start) else { return Ok(Verdict::Bad) };
    warnings.extend(first.warnings.iter().cloned());
    warnings.sort();
    for (file, warning) in options.schedule.iter().cycle().zip(warnings) {
        tell(&format!("warning: {}:{}: {}", shown(file), warning.line, warning.message));
    }
    let command = options.build_command(job, &destination);
    let noted = |schedule: &str| format!("{schedule}\n-- Tuned for: {command}\n");
    let keep = |schedule: &str| destination.checkpoint(&noted(schedule));
    let climb = Climb { workshop: &workshop, started, limit: options.time_limit, keep: &keep };
    let outcome = match climb.run(first) {
        _ if Deferral::has_signal() => return Ok(Verdict::Bad),
        Ok(outcome) => outcome,
        Err(Fault::Program(message)) => {
            tell(&format!("{}:\n{message}", job.case.label()));
            return Ok(Verdict::Bad);
        }
        Err(fault) => return Err(format!("{}: {fault}", job.case.label())),
    };
    let summary = format!("{}: {}", job.case.label(), summary(&outcome, &origin));
    // A file from an earlier tuning is worth more than a schedule that was never timed.
    if let Some(path) = destination.path().filter(|path| outcome.times.is_none() && path.exists()) {
        say(&format!("{summary}\nleft {} as it was", shown(path)));
        return Ok(Verdict::Good);
    }
    destination.finish(&noted(&outcome.schedule))?;
    match destination.path() {
        Some(path) => say(&format!("{summary}\nwrote {}; use it with: {command}", shown(path))),
        None => tell(&summary),
    }
    Ok(Verdict::Good)
}

fn only_job(checked: &Checked) -> Result<&Job> {
    match &checked.jobs[..] {
        [only] => Ok(only),
        jobs => jobs.iter().find(|job| job.case.entry == "main").ok_or_else(|| {
            let names = Vec::from_iter(jobs.iter().map(|job| job.case.entry.as_str()));
            format!("choose an entry with --entry: {}", names.join(", "))
        }),
    }
}

impl Options {
    fn subject(&self) -> Subject {
        Subject {
            file: self.file.clone(),
            arguments: self.arguments.clone(),
            entries: Vec::from_iter(self.entry.clone()),
            sizes: self.sizes.clone(),
            dynamic: self.dynamic,
            threads: self.threads,
            level: self.level.clone(),
            strict_fp: self.strict_fp,
            schedule: self.schedule.clone(),
            cpu: self.cpu.clone(),
            folders: self.folders.clone(),
        }
    }

    /// The command that makes the very code that was timed.
    fn build_command(&self, job: &Job, destination: &Destination) -> String {
        let mut words = vec!["lszc".to_owned()];
        words.extend((self.level != "2").then(|| format!("-O{}", self.level)));
        words.extend(self.strict_fp.then(|| "--strict-fp".to_owned()));
        let quoted = |text: &str| shlex::try_quote(text).map_or(text.to_owned(), Into::into);
        let mut option = |name, value: &str| words.push(format!("{name} {value}"));
        if self.cpu != "native" {
            option("--cpu", &self.cpu);
        }
        if job.case.entry != "main" {
            option("--entry", &quoted(&job.case.entry));
        }
        job.pins
            .iter()
            .for_each(|(name, value)| option("--size", &format!("{}={value}", quoted(name))));
        self.folders.iter().for_each(|folder| option("-I", &quoted(&shown(folder))));
        option("--schedule", &quoted(&destination.path().map_or("FILE".to_owned(), shown)));
        format!("{} {}", words.join(" "), quoted(&shown(&self.file)))
    }
}

/// What tuning found, beside the schedule that came `first`.
fn summary(outcome: &Outcome, first: &str) -> String {
    let Outcome { changes, tried, times, is_complete, .. } = outcome;
    let Some([old, new]) = *times else {
        return format!("the time limit came before {first} was timed; raise --time-limit");
    };
    let verdict = match (duration(old), duration(new)) {
        (was, _) if changes.is_empty() => format!("nothing was faster than {first}, at {was}"),
        (was, is) => format!("{:.2}x faster than {first}, from {was} to {is}", old / new),
    };
    let tried = if *tried == 1 { "1 candidate".to_owned() } else { format!("{tried} candidates") };
    let extent = if *is_complete { "" } else { ", until the time limit" };
    let changes: String = changes.iter().map(|change| format!("\n  {change}")).collect();
    format!("{verdict} ({tried}{extent}){changes}")
}
