//! Runs random programs, a batch to a build, and reports their faults.

use crate::build::Build;
use crate::generate::generate;
use crate::program::{self, Program};
use crate::reference::{Verdict, interpret_all};
use crate::shrink;
use crate::trial::{Fault, Trial};
use clap::Parser;
use fastrand::Rng;
use std::collections::HashMap;
use std::fmt;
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
    /// Stop after this long, even if programs are left
    #[arg(long)]
    minutes: Option<f64>,
    /// Stop after the batch in which this many faults are reached
    #[arg(long, value_name = "COUNT", default_value_t = 5)]
    most_faults: u64,
    /// Shrink at most this many faults of each kind
    #[arg(long, value_name = "COUNT", default_value_t = 2)]
    most_shrunk: usize,
    /// About the most operations in a program
    #[arg(long, default_value_t = 8)]
    fuel: u32,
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
    pub faults: u64,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { programs, refuted, calls, failed_checks, faults } = self;
        write!(
            f,
            "{programs} programs, {faults} faults; {failed_checks} of {calls} calls fail a check; {refuted} more programs are refuted at compile time"
        )
    }
}

impl Campaign {
    /// The process must have no other thread, as this forks.
    pub fn run(&self) -> Tally {
        let folder = tempfile::TempDir::with_prefix("lsz-fuzz-").expect("a temporary folder");
        let lszc = std::path::absolute(&self.lszc).expect("a current folder");
        let trial = Trial { lszc: &lszc, folder: folder.path() };
        let deadline =
            self.minutes.map(|minutes| Instant::now() + Duration::from_secs_f64(60.0 * minutes));
        let mut next = self.from.unwrap_or_else(|| fastrand::u64(..1 << 24) * BATCH);
        eprintln!("starting from program {next}");
        let (mut tally, mut kinds) = (Tally::default(), HashMap::new());
        while tally.programs < self.count
            && tally.faults < self.most_faults
            && deadline.is_none_or(|deadline| Instant::now() < deadline)
        {
            let batch = next / BATCH;
            let end = ((batch + 1) * BATCH).min(next + self.count - tally.programs);
            let mut rng = Rng::with_seed(batch.wrapping_mul(0x2545_f491_4f6c_dd1d));
            let is_strict = batch % 3 == 1;
            let programs: Vec<_> =
                (next..end).map(|number| generate(number, is_strict, self.fuel)).collect();
            let programs: Vec<_> = programs.iter().collect();
            next = end;
            if self.print {
                println!("{}", program::source(&programs));
                tally.programs += programs.len() as u64;
                continue;
            }
            for fault in run_batch(&trial, &programs, &Build::pair(&mut rng, is_strict), &mut tally)
            {
                tally.faults += 1;
                let seen: &mut usize = kinds.entry(fault.kind()).or_default();
                *seen += 1;
                self.report(&if *seen <= self.most_shrunk {
                    shrink::shrink(&trial, fault)
                } else {
                    fault
                });
            }
            if batch % 32 == 31 {
                eprintln!("before program {next}: {tally}");
            }
        }
        tally
    }

    fn report(&self, fault: &Fault) {
        let (path, test) =
            (self.faults.join(format!("{}.lsz", fault.program.name())), shrink::as_test(fault));
        let written =
            std::fs::create_dir_all(&self.faults).and_then(|()| std::fs::write(&path, &test));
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
