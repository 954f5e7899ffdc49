//! Shows how far a long read has come, on one line of a terminal, and clears it afterwards.

use std::cell::Cell;
use std::io::{self, IsTerminal, Read, Write};
use std::time::{Duration, Instant};

/// A read that is over sooner shows nothing.
const PATIENCE: Duration = Duration::from_millis(500);
const REFRESH: Duration = Duration::from_millis(100);
/// How much is read between looks at the clock.
const STEP_BYTES: usize = 1 << 20;

pub(super) struct Progress {
    name: String,
    /// When to draw next; never, if standard error is no terminal.
    due: Cell<Option<Instant>>,
    last_step: Cell<usize>,
    is_shown: Cell<bool>,
}

impl Progress {
    pub fn new(name: &str) -> Self {
        // A line that wraps could not be drawn over.
        let name = name.chars().filter(|c| !c.is_control()).take(30).collect();
        let due = io::stderr().is_terminal().then(|| Instant::now() + PATIENCE).into();
        Self { name, due, last_step: 0.into(), is_shown: false.into() }
    }

    /// Cheap enough to call for every number.
    #[inline]
    pub fn decoded(&self, bytes: usize, total: usize) {
        self.advance("decoding", bytes, Some(total as u64));
    }

    pub fn watch<R: Read>(&self, input: R, total: Option<u64>) -> Watched<'_, R> {
        Watched { input, progress: self, done: 0, total }
    }

    #[inline]
    fn advance(&self, verb: &str, bytes: usize, total: Option<u64>) {
        if self.last_step.replace(bytes / STEP_BYTES) != bytes / STEP_BYTES {
            self.draw(verb, bytes as u64, total);
        }
    }

    fn draw(&self, verb: &str, bytes: u64, total: Option<u64>) {
        if self.due.get().is_none_or(|due| Instant::now() < due) {
            return;
        }
        self.due.set(Some(Instant::now() + REFRESH));
        self.is_shown.set(true);
        let amount = match total {
            Some(total @ 1..) => format!("{}%", 100 * bytes / total),
            _ => format!("{} MB", bytes / 1_000_000),
        };
        let line = format!("\r{verb} {}: {amount}\x1b[K", self.name);
        let _ = io::stderr().write_all(line.as_bytes());
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.is_shown.get() {
            let _ = io::stderr().write_all(b"\r\x1b[K");
        }
    }
}

/// An input that reports what is taken from it.
pub(super) struct Watched<'a, R> {
    input: R,
    progress: &'a Progress,
    done: usize,
    total: Option<u64>,
}

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let most = buffer.len().min(8 * STEP_BYTES);
        let count = self.input.read(&mut buffer[..most])?;
        self.done += count;
        self.progress.advance("reading", self.done, self.total);
        Ok(count)
    }
}
