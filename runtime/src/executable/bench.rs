//! Times an entry for `--bench`.

use super::Stop;
use std::fmt;
use std::time::{Duration, Instant};

/// Long enough for caches, tables, the pool and the processor's clock to settle.
const WARM_UP: Duration = Duration::from_millis(50);
pub(super) const MEASURING: Duration = Duration::from_millis(500);
/// Short calls are timed in batches this long, so that reading the clock does not count.
const SHORTEST_SAMPLE: Duration = Duration::from_micros(100);
const MIN_SAMPLES: usize = 3;

/// Per call, in nanoseconds.
pub(super) struct Times {
    best: f64,
    median: f64,
    calls: u64,
}

impl fmt::Display for Times {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { best, median, calls } = self;
        write!(out, "bench: best {best:.1} ns, median {median:.1} ns, {calls} calls")
    }
}

pub(super) fn measure(
    duration: Duration,
    mut call: impl FnMut() -> Result<(), Stop>,
) -> Result<Times, Stop> {
    let mut time = |calls: u64| {
        let start = Instant::now();
        (0..calls).try_for_each(|_| call()).map(|()| start.elapsed())
    };
    let mut batch = 1;
    let start = Instant::now();
    while start.elapsed() < WARM_UP.min(duration / 2) {
        if time(batch)? < SHORTEST_SAMPLE {
            batch *= 2;
        }
    }
    let mut samples = Vec::new();
    let start = Instant::now();
    while samples.len() < MIN_SAMPLES || start.elapsed() < duration {
        samples.push(time(batch)?.as_nanos() as f64 / batch as f64);
    }
    samples.sort_by(f64::total_cmp);
    let calls = batch * samples.len() as u64;
    Ok(Times { best: samples[0], median: samples[samples.len() / 2], calls })
}
