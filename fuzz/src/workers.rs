//! Runs jobs in forked processes, several at a time. Threads would not do, as a job forks and
//! redirects standard output.

use std::fs::File;
use std::io::{Read, Seek, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The jobs that are running. Each has a label, and gives a text.
pub struct Workers<Label> {
    running: Vec<(libc::pid_t, Label, File)>,
}

impl<Label> Workers<Label> {
    pub fn new() -> Self {
        Self { running: Vec::new() }
    }

    pub fn labels(&self) -> impl ExactSizeIterator<Item = &Label> {
        self.running.iter().map(|job| &job.1)
    }

    /// The process must have no other thread.
    pub fn start(&mut self, label: Label, job: impl FnOnce() -> String) {
        let mut file = tempfile::tempfile().expect("a temporary file");
        // SAFETY: this process has one thread, and the child leaves without running destructors.
        unsafe {
            let child = libc::fork();
            assert!(child >= 0, "cannot fork");
            if child == 0 {
                let outcome = catch_unwind(AssertUnwindSafe(|| file.write_all(job().as_bytes())));
                libc::_exit(i32::from(!matches!(outcome, Ok(Ok(())))));
            }
            self.running.push((child, label, file));
        }
    }

    /// Waits for any job to end, if one is running. It gives its text, or else its wait status.
    pub fn finish(&mut self) -> Option<(Label, Result<String, i32>)> {
        while !self.running.is_empty() {
            let mut status = 0;
            // SAFETY: the status is a live integer.
            let child = unsafe { libc::wait(&mut status) };
            assert!(child > 0, "cannot wait for a job");
            if let Some(at) = self.running.iter().position(|job| job.0 == child) {
                let (_, label, mut file) = self.running.remove(at);
                let mut text = String::new();
                file.rewind()
                    .and_then(|()| file.read_to_string(&mut text))
                    .expect("a readable file");
                return Some((label, if status == 0 { Ok(text) } else { Err(status) }));
            }
        }
        None
    }
}
