//! Runs random programs, a batch to a build, and reports their faults.

use crate::build::Build;
use crate::generate::generate;
use crate::program::{self, Program};
use crate::reference::{Verdict, interpret_all};
use crate::shrink;
use crate::trial::{Fault, Trial};
use crate::workers::Workers;
use clap::Parser;
use fastrand::Rng;
use std::fmt;
use std::num::NonZero;
use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// So many programs in a row share their builds.
const BATCH: u64 = 32;

/// Holds an lszc to the interpreter, on random programs.
#[derive(Parser)]
#[command(name = "lsz-fuzz", args_override_self = true)]
pub struct Campaign {
    /// The compiler to test
    #[arg(long, value_name = "FILE")]
    lszc: PathBuf,
    /// The number of the first program [default: a random one]
    #[arg(long, value_name = "NUMBER")]
    from: Option<u64>,
    /// How many programs to run
    #[arg(long, default_value_t = 20_000)]
    count: u64,
    /// How many batches to run at once [default: one for each processor]
    #[arg(long, value_name = "COUNT")]
    jobs: Option<NonZero<usize>>,
    /// Stop after this long, even if programs are left
    #[arg(long)]
    minutes: Option<f64>,
    /// Stop after the batch in which this many faults are reached
    #[arg(long, value_name = "COUNT", default_value_t = 5)]
    most_faults: usize,
    /// Shrink at most this many faults of each kind
    #[arg(long, value_name = "COUNT", default_value_t = 2)]
    most_shrunk: usize,
    /// About the most operations in a program
    #[arg(long, default_value_t = 8)]
    fuel: u32,
    /// One batch in so many has a random schedule for its first build
    #[arg(long, value_name = "COUNT", default_value = "3")]
    schedule_every: NonZero<u64>,
    /// Where to write each fault as a test
    #[arg(long, value_name = "FOLDER", default_value = "target/faults")]
    faults: PathBuf,
    /// Print the programs, and run nothing
    #[arg(long)]
    print: bool,
}

#[derive(Default)]
pub struct Tally {
    /// Those that ran in the interpreter and in both builds.
    pub programs: u64,
    pub refuted: u64,
    /// In the interpreter.
    pub calls: u64,
    pub failed_checks: u64,
    /// The kind of each.
    pub faults: Vec<String>,
}

impl Tally {
    /// The form in which a worker hands it over: the counts, and then a line for each fault.
    fn written(&self) -> String {
        let Self { programs, refuted, calls, failed_checks, faults } = self;
        let kinds: String = faults.iter().map(|kind| format!("{kind}\n")).collect();
        format!("{programs} {refuted} {calls} {failed_checks}\n{kinds}")
    }

    fn add_written(&mut self, text: &str) {
        let mut lines = text.lines();
        let totals =
            [&mut self.programs, &mut self.refuted, &mut self.calls, &mut self.failed_checks];
        for (total, count) in totals.into_iter().zip(lines.next().unwrap_or_default().split(' ')) {
            *total += count.parse::<u64>().expect("a worker writes numbers");
        }
        self.faults.extend(lines.map(str::to_owned));
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { programs, refuted, calls, failed_checks, faults } = self;
        let faults = faults.len();
        write!(
            f,
            "{programs} programs, {faults} faults; {failed_checks} of {calls} calls fail a check; {refuted} more programs are refuted at compile time"
        )
    }
}

impl Campaign {
    /// The process must have no other thread, as this forks.
    pub fn run(&self) -> Tally {
        let deadline =
            self.minutes.map(|minutes| Instant::now() + Duration::from_secs_f64(60.0 * minutes));
        let jobs = self.jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZero::get);
        let mut next = self.from.unwrap_or_else(|| fastrand::u64(..1 << 24) * BATCH);
        eprintln!("starting from program {next}");
        let (mut tally, mut workers) = (Tally::default(), Workers::<Range<u64>>::new());
        loop {
            let running: u64 = workers.labels().map(|numbers| numbers.end - numbers.start).sum();
            let left = self.count - tally.programs - running;
            if left > 0
                && workers.labels().len() < jobs
                && tally.faults.len() < self.most_faults
                && deadline.is_none_or(|deadline| Instant::now() < deadline)
            {
                let numbers = next..(next + left).min((next / BATCH + 1) * BATCH);
                next = numbers.end;
                if self.print {
                    println!(
                        "{}",
                        program::source(&self.programs(numbers.clone()).iter().collect::<Vec<_>>())
                    );
                    tally.programs += numbers.end - numbers.start;
                } else {
                    workers.start(numbers.clone(), || self.work(numbers, &tally.faults).written());
                }
                continue;
            }
            let Some((numbers, outcome)) = workers.finish() else { return tally };
            match outcome {
                Ok(text) => tally.add_written(&text),
                Err(status) => {
                    eprintln!("programs {numbers:?}: the worker died, with wait status {status}");
                    tally.faults.push("the worker died".to_owned());
                }
            }
            if numbers.end % (32 * BATCH) == 0 {
                eprintln!("near program {}: {tally}", numbers.end);
            }
        }
    }

    fn programs(&self, numbers: Range<u64>) -> Vec<Program> {
        numbers.map(|number| generate(number, number / BATCH % 3 == 1, self.fuel)).collect()
    }

    /// Runs programs of one batch, and reports their faults. `earlier` has the kinds found so far.
    fn work(&self, numbers: Range<u64>, earlier: &[String]) -> Tally {
        let folder = tempfile::TempDir::with_prefix("lsz-fuzz-").expect("a temporary folder");
        let lszc = std::path::absolute(&self.lszc).expect("a current folder");
        let trial = Trial { lszc: &lszc, folder: folder.path() };
        let mut rng = Rng::with_seed((numbers.start / BATCH).wrapping_mul(0x2545_f491_4f6c_dd1d));
        let programs = self.programs(numbers);
        let mut builds = Build::pair(&mut rng, programs[0].is_strict);
        builds[0].schedule = (rng.u64(..self.schedule_every.get()) == 0).then(|| rng.u64(..));
        let mut tally = Tally::default();
        for fault in run_batch(&trial, &programs.iter().collect::<Vec<_>>(), &builds, &mut tally) {
            let kind = fault.kind();
            let seen = earlier.iter().chain(&tally.faults).filter(|other| **other == kind).count();
            tally.faults.push(kind);
            self.report(
                &trial,
                &if seen < self.most_shrunk { shrink::shrink(&trial, fault) } else { fault },
            );
        }
        tally
    }

    fn report(&self, trial: &Trial, fault: &Fault) {
        let (path, test) =
            (self.faults.join(format!("{}.lsz", fault.program.name())), shrink::as_test(fault));
        let draw = |build: &Build| build.draw_schedule(trial.lszc, trial.folder, &[&fault.program]);
        let schedule = fault.build.as_ref().and_then(|build| draw(build).ok()?);
        let written = std::fs::create_dir_all(&self.faults).and_then(|()| {
            schedule
                .map_or(Ok(()), |text| std::fs::write(path.with_extension("schedule"), text))?;
            std::fs::write(&path, &test)
        });
        written
            .unwrap_or_else(|error| eprintln!("cannot write {}: {error}\n{test}", path.display()));
        let build = fault.build.as_ref().map(|build| format!(" ({build})")).unwrap_or_default();
        eprintln!("{}: {}{build}", path.display(), fault.kind().trim());
    }
}

/// Gives at most one fault for each program.
fn run_batch(
    trial: &Trial,
    programs: &[&Program],
    builds: &[Build],
    tally: &mut Tally,
) -> Vec<Fault> {
    let verdicts = interpret_all(programs);
    let (mut cases, mut faults) = (Vec::new(), Vec::new());
    for (&program, verdict) in programs.iter().zip(&verdicts) {
        match verdict {
            Verdict::Runs(expected) => {
                tally.programs += 1;
                tally.calls += expected.calls.len() as u64;
                tally.failed_checks +=
                    expected.calls.iter().filter(|call| call.failure.is_some()).count() as u64;
                faults.extend(trial.test_proofs(&builds[0], program, expected));
                cases.push((program, &**expected));
            }
            Verdict::Refuted => tally.refuted += 1,
            Verdict::Faulty(message) => faults.push(Fault {
                program: program.clone(),
                build: None,
                message: message.clone(),
            }),
        }
    }
    for build in builds {
        cases.retain(|case| faults.iter().all(|fault| fault.program.number != case.0.number));
        if !cases.is_empty() {
            faults.extend(trial.run(build, &cases));
        }
    }
    faults
}
