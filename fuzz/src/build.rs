//! One way to compile programs, and the call of `lszc` that does it.

use crate::program::{self, Program, SIZE_NAMES};
use crate::schedules;
use fastrand::Rng;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Far more than any batch needs. It counts processor time, so a busy machine does not matter.
const CPU_SECONDS: u64 = 120;
const MEMORY_BYTES: u64 = 4 << 30;
const SCHEDULE_FILE: &str = "random.schedule";

#[derive(Clone, Debug, PartialEq)]
pub struct Build {
    pub level: u8,
    pub is_pinned: bool,
    pub is_strict: bool,
    pub cpu: &'static str,
    pub threads: i32,
    /// The seed of its random schedule, if it has one.
    pub schedule: Option<u64>,
}

impl Build {
    /// The first is fully optimised. If the second is too, just one of them has pinned sizes.
    pub fn pair(rng: &mut Rng, is_strict: bool) -> [Self; 2] {
        let (cpus, is_pinned) = (cpus(), rng.bool());
        let level = [0, 0, 1, 2, 2][rng.usize(..5)];
        let second = (level, if level == 2 { !is_pinned } else { rng.bool() });
        [(2, is_pinned), second].map(|(level, is_pinned)| Self {
            level,
            is_pinned,
            is_strict,
            cpu: cpus[rng.usize(..cpus.len())],
            threads: if rng.u8(..4) == 0 { 1 } else { 2 },
            schedule: None,
        })
    }

    /// The options that do not depend on the programs.
    pub fn flags(&self) -> String {
        format!("--cpu {}{}", self.cpu, if self.is_strict { " --strict-fp" } else { "" })
    }

    /// Gives the library, or what the compiler said.
    pub fn compile(
        &self,
        lszc: &Path,
        folder: &Path,
        programs: &[&Program],
    ) -> Result<PathBuf, String> {
        let library = folder.join("librandom.so");
        let is_scheduled = self.draw_schedule(lszc, folder, programs)?.is_some();
        let mut command = self.command(lszc, folder, programs);
        command.args(is_scheduled.then(|| format!("--schedule={SCHEDULE_FILE}")));
        output_of(command.arg("--emit=shared")).map(|_| library)
    }

    /// Writes its random schedule into the folder, if it has one, and gives that.
    pub fn draw_schedule(
        &self,
        lszc: &Path,
        folder: &Path,
        programs: &[&Program],
    ) -> Result<Option<String>, String> {
        let Some(seed) = self.schedule else { return Ok(None) };
        let mut text = None;
        for _ in 0..schedules::ROUNDS {
            let mut command = self.command(lszc, folder, programs);
            command.args(text.map(|_| format!("--schedule={SCHEDULE_FILE}")));
            let changed = schedules::shaken(&output_of(command.arg("--emit=schedule"))?, seed);
            std::fs::write(folder.join(SCHEDULE_FILE), &changed).expect("a writable folder");
            text = Some(changed);
        }
        Ok(text)
    }

    /// Whether the program compiles with no check left to run time.
    pub fn proves_checks(&self, lszc: &Path, folder: &Path, program: &Program) -> bool {
        let mut command = self.command(lszc, folder, &[program]);
        command
            .args(["--deny-runtime-checks", "--emit=ir"])
            .output()
            .is_ok_and(|outcome| outcome.status.success())
    }

    fn command(&self, lszc: &Path, folder: &Path, programs: &[&Program]) -> Command {
        std::fs::write(folder.join("random.lsz"), program::source(programs))
            .expect("a writable folder");
        let mut command = Command::new(lszc);
        command
            .current_dir(folder)
            .args(["random.lsz", &format!("-O{}", self.level)])
            .args(self.flags().split(' '));
        for program in programs.iter().filter(|_| self.is_pinned) {
            let pins = SIZE_NAMES.iter().zip(program.samples[0]);
            command
                .args(pins.map(|(name, value)| format!("--size={name}{}={value}", program.number)));
        }
        // SAFETY: these are bare system calls, which are safe between `fork` and `exec`.
        unsafe {
            command.pre_exec(|| {
                for (resource, limit) in [
                    (libc::RLIMIT_CPU, CPU_SECONDS),
                    (libc::RLIMIT_AS, MEMORY_BYTES),
                    (libc::RLIMIT_CORE, 0),
                ] {
                    libc::setrlimit(resource, &libc::rlimit { rlim_cur: limit, rlim_max: limit });
                }
                Ok(())
            });
        }
        command
    }
}

/// What the compiler printed, or else what it said but for its warnings.
fn output_of(command: &mut Command) -> Result<String, String> {
    let outcome = command.output().map_err(|error| format!("cannot run lszc: {error}"))?;
    if outcome.status.success() {
        return Ok(String::from_utf8_lossy(&outcome.stdout).into_owned());
    }
    let said = String::from_utf8_lossy(&outcome.stderr);
    let errors = Vec::from_iter(said.lines().filter(|line| !line.starts_with("warning:")));
    Err(format!("{}\n{}", errors.join("\n").trim(), outcome.status))
}

impl std::fmt::Display for Build {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let sizes = if self.is_pinned { "pinned" } else { "dynamic" };
        write!(f, "-O{} {}, sizes {sizes}, threads {}", self.level, self.flags(), self.threads)?;
        self.schedule.map_or(Ok(()), |_| write!(f, ", a random schedule"))
    }
}

/// One processor for each width of vector that this machine can run.
fn cpus() -> Vec<&'static str> {
    let mut cpus = vec!["native"];
    #[cfg(target_arch = "x86_64")]
    {
        cpus.push("x86-64");
        cpus.extend(std::arch::is_x86_feature_detected!("avx512f").then_some("x86-64-v3"));
    }
    cpus
}
