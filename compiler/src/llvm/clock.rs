//! Times the steps of code generation, which may run side by side.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub(super) enum Step {
    Translate,
    Optimise,
    Emit,
}

const NAMES: [&str; 3] = ["translate to LLVM", "optimise in LLVM", "emit machine code"];

pub(super) struct Clock {
    start: Instant,
    /// Of each step, over all threads.
    nanoseconds: [AtomicU64; 3],
}

impl Clock {
    pub fn start() -> Self {
        Self { start: Instant::now(), nanoseconds: Default::default() }
    }

    pub fn time<T>(&self, step: Step, run: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = run();
        self.nanoseconds[step as usize].fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        result
    }

    /// Shares the time since the start among the steps that ran, so that they add up to it.
    pub fn steps(self) -> impl Iterator<Item = (&'static str, Duration)> {
        let (elapsed, own) = (self.start.elapsed(), self.nanoseconds.map(AtomicU64::into_inner));
        let all = own.iter().sum::<u64>() as f64;
        let steps = NAMES.into_iter().zip(own).filter(|&(_, own)| own > 0);
        steps.map(move |(name, own)| (name, elapsed.mul_f64(own as f64 / all)))
    }
}
