//! Times: their summary, their JSON, and their comparison with a saved run.

use crate::driver::shown;
use crate::tools::{Result, files};
use serde_json::{Map, Value, json};
use std::path::Path;

/// What is timed.
#[derive(Clone, PartialEq)]
pub struct Case {
    pub entry: String,
    pub sizes: Vec<(String, i64)>,
    /// The arguments as the user gave them.
    pub arguments: Vec<String>,
}

/// One process. Times are for one call, in nanoseconds.
#[derive(Clone, Copy)]
pub struct Run {
    pub best: f64,
    pub median: f64,
    pub calls: u64,
}

/// The minimum, median and maximum of several runs' medians.
#[derive(Clone, Copy)]
pub(super) struct Spread {
    min: f64,
    median: f64,
    max: f64,
}

impl Case {
    pub fn label(&self) -> String {
        let sizes = self.sizes.iter().map(|(name, value)| format!("{name}={value}"));
        let words = [self.entry.clone()].into_iter().chain(sizes).chain(self.arguments.clone());
        words.collect::<Vec<_>>().join(" ")
    }

    fn identity(&self) -> [(&'static str, Value); 3] {
        let sizes = self.sizes.iter().map(|(name, value)| (name.clone(), Value::from(*value)));
        [
            ("entry", json!(self.entry)),
            ("sizes", sizes.collect::<Map<_, _>>().into()),
            ("arguments", json!(self.arguments)),
        ]
    }

    pub fn json(&self, runs: &[Run]) -> Value {
        let Spread { min, median, max } = Spread::of(runs);
        let mut result = json!({
            "median_ns": median,
            "min_ns": min,
            "max_ns": max,
            "best_ns": best(runs),
            "runs_ns": runs.iter().map(|run| run.median).collect::<Vec<_>>(),
            "calls": runs.iter().map(|run| run.calls).sum::<u64>(),
        });
        self.identity().into_iter().for_each(|(key, value)| result[key] = value);
        result
    }
}

impl Run {
    /// From `bench: best 1.5 ns, median 2.0 ns, 300 calls`.
    pub fn parse(line: &str) -> Option<Self> {
        let words: Vec<&str> = line.split(' ').collect();
        let ["bench:", "best", best, _, "median", median, _, calls, ..] = words[..] else {
            return None;
        };
        Some(Self {
            best: best.parse().ok()?,
            median: median.parse().ok()?,
            calls: calls.parse().ok()?,
        })
    }
}

fn best(runs: &[Run]) -> f64 {
    runs.iter().map(|run| run.best).fold(f64::INFINITY, f64::min)
}

impl Spread {
    pub fn of(runs: &[Run]) -> Self {
        let mut times: Vec<f64> = runs.iter().map(|run| run.median).collect();
        times.sort_by(f64::total_cmp);
        let last = times.len() - 1;
        let median = f64::midpoint(times[last / 2], times[times.len() / 2]);
        Self { min: times[0], median, max: times[last] }
    }

    /// The ratio of this median to `old`'s, or `None` if the two spreads overlap.
    pub fn change_from(self, old: Self) -> Option<f64> {
        (self.min > old.max || self.max < old.min).then(|| self.median / old.median)
    }

    pub fn comparison(self, old: Self) -> String {
        let was = duration(old.median);
        match self.change_from(old) {
            None => format!("within the spread of {was}"),
            Some(ratio) if ratio > 1.0 => format!("{ratio:.2}x slower than {was}"),
            Some(ratio) => format!("{:.2}x faster than {was}", 1.0 / ratio),
        }
    }
}

pub(super) fn summary(runs: &[Run]) -> String {
    let Spread { min, median, max } = Spread::of(runs);
    let [min, median, max, best] = [min, median, max, best(runs)].map(duration);
    format!("median {median:>7}  spread {min:>7} to {max:>7}  best {best:>7}")
}

/// Formats a time to three significant digits.
pub fn duration(nanoseconds: f64) -> String {
    let units = [("ns", 1.0), ("µs", 1e3), ("ms", 1e6)];
    let unit = units.into_iter().find(|(_, scale)| nanoseconds < 999.5 * scale);
    let (unit, scale) = unit.unwrap_or(("s", 1e9));
    let value = nanoseconds / scale;
    let decimals = [9.995, 99.95].iter().filter(|&&limit| value < limit).count();
    format!("{value:.decimals$} {unit}")
}

/// The results that `--json` wrote.
pub(super) struct Saved(Vec<(Value, Spread)>);

impl Saved {
    pub fn read(path: &Path) -> Result<Self> {
        let result = |result: &Value| {
            let time = |key: &str| result[key].as_f64().filter(|time| *time > 0.0);
            let (min, median, max) = (time("min_ns")?, time("median_ns")?, time("max_ns")?);
            Some((result.clone(), Spread { min, median, max }))
        };
        let whole: Option<Value> = serde_json::from_str(&files::read(path)?).ok();
        let results =
            whole.and_then(|whole| whole["results"].as_array()?.iter().map(result).collect());
        results.map(Self).ok_or_else(|| format!("{} is not from `lszc bench --json`", shown(path)))
    }

    pub fn find(&self, case: &Case) -> Option<Spread> {
        let is_it =
            |result: &Value| case.identity().iter().all(|(key, value)| result[key] == *value);
        self.0.iter().find(|(result, _)| is_it(result)).map(|(_, spread)| *spread)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spread(medians: &[f64]) -> Spread {
        let run = |&median: &f64| Run { best: median, median, calls: 1 };
        Spread::of(&medians.iter().map(run).collect::<Vec<_>>())
    }

    #[test]
    fn a_change_counts_only_beyond_the_spread() {
        let old = spread(&[1100.0, 900.0, 1000.0]);
        assert_eq!(spread(&[1050.0, 5000.0]).comparison(old), "within the spread of 1.00 µs");
        assert_eq!(spread(&[1900.0, 2100.0]).comparison(old), "2.00x slower than 1.00 µs");
        assert_eq!(spread(&[250.0]).comparison(old), "4.00x faster than 1.00 µs");
    }

    #[test]
    fn a_time_has_three_digits() {
        let shown = [0.5, 99.96, 999.6, 12_345_678.0, 2e12].map(duration);
        assert_eq!(shown, ["0.50 ns", "100 ns", "1.00 µs", "12.3 ms", "2000 s"]);
    }
}
