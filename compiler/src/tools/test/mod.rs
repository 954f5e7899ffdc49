//! `lszc test`: checks programs against their `-->` lines and doc examples.
//!
//! Every compilation and every run is a process of its own, started as a user would start it. So a
//! program that hangs or exhausts its memory fails one test and no more.

mod examples;
mod lines;
mod output;
mod printer;
mod subject;
mod verdict;

use super::{Result, Verdict, files, say};
use crate::driver::{cannot, shown};
use crate::llvm::Target;
use clap::{Args, ValueEnum};
use std::io::{IsTerminal, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};
use subject::{Settings, Subject};

#[derive(Args)]
pub struct Options {
    /// Files, and folders to search for .lsz files
    #[arg(value_name = "FILE|DIR", default_value = ".")]
    paths: Vec<PathBuf>,
    /// Test only the files whose path contains this text; may be repeated
    #[arg(short, long, value_name = "TEXT")]
    filter: Vec<String>,
    /// The ways to run each program
    #[arg(long, value_name = "MODE,…", value_delimiter = ',', default_value = "eval,O2")]
    modes: Vec<Mode>,
    /// How many tests run at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Fail a compilation or a run that takes longer than this
    #[arg(long, value_name = "SECONDS", default_value = "60")]
    timeout: NonZeroUsize,
    /// Look for imported modules in this folder too; may be repeated
    #[arg(short = 'I', value_name = "FOLDER")]
    folders: Vec<PathBuf>,
    /// Build the executables for this kind of machine, and run them under qemu
    #[arg(long, value_name = "TRIPLE", value_parser = Target::named)]
    target: Option<Target>,
    /// Print only the failures and the totals
    #[arg(short, long)]
    quiet: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Mode {
    /// In the reference interpreter
    Eval,
    /// As an executable built at -O0
    #[value(name = "O0")]
    O0,
    /// At -O1
    #[value(name = "O1")]
    O1,
    /// At -O2
    #[value(name = "O2")]
    O2,
    /// At -O3
    #[value(name = "O3")]
    O3,
    /// Compiled for the shapes of each line's arguments
    Run,
}

impl Mode {
    fn name(self) -> &'static str {
        match self {
            Self::Eval => "eval",
            Self::O0 => "-O0",
            Self::O1 => "-O1",
            Self::O2 => "-O2",
            Self::O3 => "-O3",
            Self::Run => "run",
        }
    }
}

/// A part of a file's tests that can run beside the others.
#[derive(Clone, Copy)]
enum Part {
    /// The `ok` and `error` lines.
    Compilation,
    Runs(Mode),
    Examples(Mode),
}

struct Test {
    name: String,
    /// The file under test, or why its test lines cannot be read.
    subject: Result<Subject>,
}

pub(super) fn run(options: &Options) -> Result<Verdict> {
    let started = Instant::now();
    let tests = collect(options)?;
    if tests.is_empty() {
        say("found no file with `-->` lines or doc examples");
        return Ok(Verdict::Bad);
    }
    let absolute = |folder: &PathBuf| {
        std::path::absolute(folder).map_err(|error| cannot("read", folder, &error))
    };
    let settings = Settings {
        lszc: std::env::current_exe().map_err(|error| format!("cannot find lszc: {error}"))?,
        folders: options.folders.iter().map(absolute).collect::<Result<_>>()?,
        foreign: options.target.filter(|&target| target != Target::HOST),
        limit: Duration::from_secs(options.timeout.get() as u64),
    };
    let mut progress = Progress { total: tests.len(), done: 0, failed: 0, quiet: options.quiet };
    run_all(&tests, options, &settings, |test, faults| progress.record(&test.name, faults));
    let (passed, failed) = (progress.done - progress.failed, progress.failed);
    say(&format!("{passed} passed, {failed} failed in {:.1} s", started.elapsed().as_secs_f64()));
    Ok(Verdict::of(failed == 0))
}

fn collect(options: &Options) -> Result<Vec<Test>> {
    let mut tests = Vec::new();
    for file in files::find(&options.paths)? {
        let name = shown(&file.path);
        if !options.filter.is_empty() && !options.filter.iter().any(|text| name.contains(text)) {
            continue;
        }
        let subject = match Subject::read(&file.path) {
            // A file without tests that was found in a folder is taken to be a module, and skipped.
            Ok(subject) if subject.is_empty() && !file.is_named => continue,
            Ok(subject) if subject.is_empty() => {
                Err("no `--> ok`, `--> error` or `--> run` line, and no doc example".to_owned())
            }
            subject => subject,
        };
        tests.push(Test { name, subject });
    }
    Ok(tests)
}

fn parts(subject: &Subject, modes: &[Mode]) -> Vec<Part> {
    let mut parts = vec![Part::Compilation];
    for &mode in modes {
        parts.extend((!subject.lines.runs.is_empty()).then_some(Part::Runs(mode)));
        // An example has no arguments, so `run` would compile it just as `-O2` does.
        let is_repeat = mode == Mode::Run && modes.contains(&Mode::O2);
        parts.extend((!subject.examples.is_empty() && !is_repeat).then_some(Part::Examples(mode)));
    }
    parts
}

/// Runs the tests, and calls `finished` for each as soon as its last part has ended.
fn run_all(
    tests: &[Test],
    options: &Options,
    settings: &Settings,
    mut finished: impl FnMut(&Test, &[String]),
) {
    let mut tasks = Vec::new();
    let mut results: Vec<Vec<Option<Vec<String>>>> = vec![Vec::new(); tests.len()];
    for (index, test) in tests.iter().enumerate() {
        match &test.subject {
            Ok(subject) => {
                let parts = parts(subject, &options.modes);
                results[index].resize(parts.len(), None);
                tasks.extend((0..).zip(parts).map(|(slot, part)| (index, slot, subject, part)));
            }
            Err(fault) => finished(test, std::slice::from_ref(fault)),
        }
    }
    let jobs = options.jobs.or(thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let next = AtomicUsize::new(0);
    let take = || tasks.get(next.fetch_add(1, Ordering::Relaxed));
    let (sender, receiver) = mpsc::channel();
    thread::scope(|scope| {
        for sender in std::iter::repeat_n(sender, jobs.min(tasks.len())) {
            scope.spawn(move || {
                while let Some(&(index, slot, subject, part)) = take() {
                    let faults = subject.test(part, settings).unwrap_or_else(|cause| vec![cause]);
                    let _ = sender.send((index, slot, faults));
                }
            });
        }
        for (index, slot, faults) in receiver {
            results[index][slot] = Some(faults);
            if let Some(all) = results[index].iter().cloned().collect::<Option<Vec<_>>>() {
                finished(&tests[index], &all.concat());
            }
        }
    });
}

struct Progress {
    total: usize,
    done: usize,
    failed: usize,
    quiet: bool,
}

impl Progress {
    /// Reports one result. On a terminal, the line of a test that passed is overwritten by the
    /// next.
    fn record(&mut self, name: &str, faults: &[String]) {
        const ERASE_LINE: &str = "\r\x1b[K";
        self.done += 1;
        self.failed += usize::from(!faults.is_empty());
        let mut stdout = std::io::stdout().lock();
        let is_live = !self.quiet
            && stdout.is_terminal()
            && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        let count = format!("[{}/{}]", self.done, self.total);
        let mut text = if is_live { ERASE_LINE.to_owned() } else { String::new() };
        if !faults.is_empty() {
            text += &format!("{count} FAIL {name}\n");
            text.extend(
                faults.iter().flat_map(|fault| fault.lines()).flat_map(|l| ["  ", l, "\n"]),
            );
        } else if is_live && self.done < self.total {
            text += &format!("{count} {} failed", self.failed);
        } else if !is_live && !self.quiet {
            text += &format!("{count} ok   {name}\n");
        }
        // If this cannot be written, the exit status still reports the outcome.
        let _ = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush());
    }
}
