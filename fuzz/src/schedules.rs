//! Random schedules, made by changing the one that `lszc` prints.
//!
//! A new tile puts the loops inside it in a new situation, whose lines the next round then changes.
//! A line that turns out illegal is skipped by `lszc`, so what runs is always a legal schedule.

use fastrand::Rng;
use std::hash::{DefaultHasher, Hash, Hasher};

/// Enough for the lines of a nest of three loops.
pub const ROUNDS: usize = 3;

/// The values to draw for each directive. They are small, as the programs' sizes are.
const VALUES: &[(&str, &[&str])] = &[
    (
        "tile",
        &["1x1", "1x1", "1x2", "1x3", "2x1", "2x3", "4x1", "4x2", "8x1", "16x1", "16x2", "32x1"],
    ),
    ("threads", &["no", "yes", "and-calls", "and-loops"]),
    ("strips", &["no", "1", "2", "5", "16"]),
    ("panels", &["no", "1", "3", "8", "32"]),
    ("bands", &["no", "4", "8", "16", "32"]),
    ("split", &["no", "1", "3", "16", "64"]),
    ("merge", &["no", "yes", "when-short"]),
];

/// Changes about half of the directives. Whether and how depends only on the seed and the loop, so
/// later rounds and smaller programs keep the same changes.
pub fn shaken(printed: &str, seed: u64) -> String {
    let (mut text, mut function) = (String::new(), "");
    for line in printed.lines().map(|line| line.split("--").next().unwrap_or_default().trim_end()) {
        function = line.strip_prefix("function ").unwrap_or(function);
        text += &match line.rsplit_once(": ").filter(|_| line.starts_with(' ')) {
            Some((place, directives)) => {
                let each = |directive| drawn(directive, (seed, function, place));
                format!(
                    "{place}: {}\n",
                    Vec::from_iter(directives.split(", ").map(each)).join(", ")
                )
            }
            None => format!("{line}\n"),
        };
    }
    text
}

fn drawn(directive: &str, key: impl Hash) -> String {
    let (name, _) = directive.split_once(' ').unwrap_or_default();
    let mut hasher = DefaultHasher::new();
    (key, name).hash(&mut hasher);
    let mut rng = Rng::with_seed(hasher.finish());
    let values =
        VALUES.iter().find(|(each, _)| *each == name).map_or(&["no", "yes"][..], |it| it.1);
    if rng.bool() {
        format!("{name} {}", values[rng.usize(..values.len())])
    } else {
        directive.to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::shaken;

    #[test]
    fn a_seed_changes_directives_alone_and_always_alike() {
        let lines: String =
            (1..40).map(|n| format!("  {n}: tile 64x9, unroll no  -- a: b\n")).collect();
        let once = shaken(&format!("lsz schedule 1\nfunction f\n{lines}"), 7);
        assert!(once.starts_with("lsz schedule 1\nfunction f\n  1: tile "));
        assert!((10..30).contains(&once.matches("64x9").count()) && once.contains("unroll yes"));
        assert_eq!(shaken(&once, 7), once);
        assert_ne!(shaken(&once, 8), once);
    }
}
