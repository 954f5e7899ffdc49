//! Runs a command with a time limit and keeps what it printed.

use std::fmt;
use std::fs::File;
use std::io::{Read, Seek};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

/// Only a hang takes this long, even with an unoptimised compiler on a busy machine.
const TIME_LIMIT: Duration = Duration::from_secs(180);

#[derive(Clone, Debug)]
pub struct Outcome {
    /// `None` if the command was stopped at its time limit.
    pub status: Option<ExitStatus>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// The exit status; `None` after a signal or a timeout.
    pub fn code(&self) -> Option<i32> {
        self.status?.code()
    }

    /// The standard output of a command that must have succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.code(), Some(0), "{self}");
        self.stdout
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.status {
            Some(status) => write!(f, "{status}")?,
            None => write!(f, "no answer within the time limit")?,
        }
        self.stdout.lines().chain(self.stderr.lines()).try_for_each(|line| write!(f, "\n{line}"))
    }
}

/// Runs a command to its end, with nothing on standard input.
pub fn run(command: &mut Command) -> Outcome {
    run_within(command, TIME_LIMIT)
}

/// As [`run`], but stops the command and all that it started after `limit`.
pub fn run_within(command: &mut Command, limit: Duration) -> Outcome {
    // Files, unlike pipes, never fill up while we wait.
    let [stdout, stderr] = [(); 2].map(|()| tempfile::tempfile().expect("a temporary file"));
    let share = |file: &File| file.try_clone().expect("a spare file descriptor");
    command.stdin(Stdio::null()).stdout(share(&stdout)).stderr(share(&stderr)).process_group(0);
    // Ctrl-C does not reach another process group, so the child is told to die with us.
    // SAFETY: `prctl` is a bare system call, which is safe between `fork` and `exec`.
    unsafe {
        command.pre_exec(|| {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
            Ok(())
        });
    }
    let child = command.spawn().unwrap_or_else(|e| panic!("cannot start {command:?}: {e}"));
    Outcome { status: wait(child, limit), stdout: text_of(stdout), stderr: text_of(stderr) }
}

fn wait(mut child: Child, limit: Duration) -> Option<ExitStatus> {
    let start = Instant::now();
    while start.elapsed() < limit {
        if let Some(status) = child.try_wait().expect("our own child") {
            return Some(status);
        }
        thread::sleep(Duration::from_millis(2));
    }
    // SAFETY: the child leads this group and is not yet reaped, so the id is still its own.
    unsafe { libc::killpg(child.id() as libc::pid_t, libc::SIGKILL) };
    child.wait().expect("our own child");
    None
}

fn text_of(mut file: File) -> String {
    let mut bytes = Vec::new();
    file.rewind().and_then(|()| file.read_to_end(&mut bytes)).expect("a readable temporary file");
    String::from_utf8_lossy(&bytes).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_status_and_both_streams() {
        let outcome = run(Command::new("sh").args(["-c", "echo out; echo err >&2; exit 3"]));
        assert_eq!(outcome.code(), Some(3));
        assert_eq!((outcome.stdout.as_str(), outcome.stderr.as_str()), ("out\n", "err\n"));
    }

    #[test]
    fn stops_a_command_at_its_limit() {
        let outcome = run_within(Command::new("sleep").arg("600"), Duration::from_millis(20));
        assert_eq!(outcome.status, None);
    }
}
