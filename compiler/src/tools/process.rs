//! Runs a command with a time limit, and keeps what it printed.

use lsz_runtime::interrupt::Deferral;
use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

/// A program that prints more than this is taken to be in an endless loop.
const MAX_BYTES: u64 = 64 << 20;
const MAX_LINES_SHOWN: usize = 30;
const MAX_CHARACTERS_SHOWN: usize = 1000;

pub(super) struct Outcome {
    /// The exit status, or why the process was stopped.
    pub status: Result<ExitStatus, String>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn code(&self) -> Option<i32> {
        self.status.as_ref().ok()?.code()
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let status = match &self.status {
            Ok(status) if status.success() && !self.stdout.trim().is_empty() => None,
            Ok(status) if status.success() => Some("no error, and no output".to_owned()),
            Ok(status) => Some(status.to_string()),
            Err(cause) => Some(cause.clone()),
        };
        let printed = self.stdout.lines().chain(self.stderr.lines());
        let mut lines = status.as_deref().into_iter().chain(printed).filter(|l| !l.is_empty());
        let cut = |line: &str| match line.char_indices().nth(MAX_CHARACTERS_SHOWN) {
            Some((at, _)) => format!("{}…", &line[..at]),
            None => line.to_owned(),
        };
        let mut shown: Vec<String> = lines.by_ref().take(MAX_LINES_SHOWN).map(cut).collect();
        shown.extend(lines.next().map(|_| "…".to_owned()));
        out.write_str(&shown.join("\n"))
    }
}

pub(super) fn run(command: &mut Command, limit: Duration) -> io::Result<Outcome> {
    // Files, unlike pipes, never fill up while we wait.
    let files = [tempfile::tempfile()?, tempfile::tempfile()?];
    command.stdin(Stdio::null()).stdout(files[0].try_clone()?).stderr(files[1].try_clone()?);
    let status = wait(&mut command.spawn()?, limit, &files)?;
    let [stdout, stderr] = files.map(text_of);
    Ok(Outcome { status, stdout: stdout?, stderr: stderr? })
}

fn wait(
    child: &mut Child,
    limit: Duration,
    files: &[File],
) -> io::Result<Result<ExitStatus, String>> {
    let started = Instant::now();
    let is_full = |file: &File| file.metadata().is_ok_and(|file| file.len() > MAX_BYTES);
    let cause = loop {
        if let Some(status) = child.try_wait()? {
            return Ok(Ok(status));
        } else if started.elapsed() > limit {
            break format!("no answer in {} s", limit.as_secs());
        } else if Deferral::has_signal() {
            break "interrupted".to_owned();
        } else if files.iter().any(is_full) {
            break format!("stopped after {} MiB of output", MAX_BYTES >> 20);
        }
        let pause = started.elapsed() / 32;
        std::thread::sleep(pause.clamp(Duration::from_micros(500), Duration::from_millis(50)));
    };
    child.kill()?;
    child.wait()?;
    Ok(Err(cause))
}

fn text_of(mut file: File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.take(MAX_BYTES).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
