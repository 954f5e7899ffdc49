//! `make demo` finds the tones that it put in, and its filter removes the highest.

use lsz_tests::{Scratch, lszc, root, run};

/// Frequency and amplitude, as in `examples/tones.lsz`.
const TONES: [(f64, f64); 4] = [(220.0, 1.0), (440.0, 0.5), (1000.0, 0.25), (3000.0, 1.0)];
/// The noise moves an amplitude by about 0.006, and the chart rounds it to 0.01.
const AMPLITUDE_TOLERANCE: f64 = 0.03;

#[test]
fn finds_the_tones_before_and_after_filtering() {
    let scratch = Scratch::new();
    let shown = run(scratch.command(root().join("examples/demo")).arg(lszc()).arg("out")).success();

    for (file, expected) in [("noisy.npy", &TONES[..]), ("filtered.npy", &TONES[..3])] {
        let found = chart(&shown, file);
        let is_close = |(a, b): (&(f64, f64), &(f64, f64))| {
            a.0 == b.0 && (a.1 - b.1).abs() <= AMPLITUDE_TOLERANCE
        };
        assert!(
            found.len() == expected.len() && found.iter().zip(expected).all(is_close),
            "expected {expected:?} in {file}, but the demo showed:\n{shown}"
        );
    }
    assert_eq!(shown.matches("µs a call").count(), 2, "a time is missing from:\n{shown}");
}

/// The rows that follow the command which looks for the peaks of `file`.
fn chart(shown: &str, file: &str) -> Vec<(f64, f64)> {
    let row = |line: &str| {
        let (hertz, rest) = line.trim().split_once(" Hz")?;
        Some((hertz.parse().ok()?, rest.split_whitespace().next()?.parse().ok()?))
    };
    let command = format!("--entry peaks {file}");
    shown.lines().skip_while(|line| !line.ends_with(&command)).skip(1).map_while(row).collect()
}
