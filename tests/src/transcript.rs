//! Replays a `console` block: `$ command` lines, each followed by what it prints.

use regex_lite::Regex;

use crate::Scratch;
use crate::output::same_output;

/// Stands for any text in a line or, on a line of its own, for any lines.
const GAP: &str = "...";

#[derive(Debug, PartialEq)]
struct Step<'a> {
    command: String,
    expected: Vec<&'a str>,
}

/// Stops at the first command that goes wrong, as later ones depend on it.
pub fn replay(scratch: &Scratch, transcript: &str) -> Result<(), String> {
    let steps = parse(transcript)?;
    let mut last_status = 0;
    for (index, Step { command, expected }) in steps.iter().enumerate() {
        let outcome = scratch.shell(&format!("exec 2>&1; (exit {last_status}); {command}"));
        let shows_all = !expected.is_empty() && !expected.iter().any(|line| line.contains(GAP));
        let shows_status = steps.get(index + 1).is_some_and(|next| next.command == "echo $?");
        let actual: Vec<&str> = outcome.stdout.lines().filter(|line| !is_blank(line)).collect();
        match outcome.code() {
            Some(status)
                if (status == 0 || shows_all || shows_status) && same_lines(&actual, expected) =>
            {
                last_status = status;
            }
            _ => {
                let expected = expected.join("\n");
                return Err(format!("$ {command}\nexpected:\n{expected}\nactual, with {outcome}"));
            }
        }
    }
    Ok(())
}

fn parse(transcript: &str) -> Result<Vec<Step<'_>>, String> {
    let mut steps: Vec<Step> = Vec::new();
    for line in transcript.lines().filter(|line| !is_blank(line)) {
        match (steps.last_mut(), line.strip_prefix("$ ")) {
            (Some(step), _) if step.command.ends_with('\\') => step.command += &format!("\n{line}"),
            (_, Some(command)) => steps.push(Step { command: command.into(), expected: vec![] }),
            (Some(step), None) => step.expected.push(line),
            (None, None) => return Err("a `console` block starts with `$ command`".into()),
        }
    }
    Ok(steps)
}

fn is_blank(line: &str) -> bool {
    line.trim().is_empty()
}

fn same_lines(actual: &[&str], expected: &[&str]) -> bool {
    match expected {
        [] => actual.is_empty(),
        [gap, rest @ ..] if gap.trim() == GAP => {
            (0..=actual.len()).any(|skipped| same_lines(&actual[skipped..], rest))
        }
        [first, rest @ ..] => {
            actual.first().is_some_and(|line| same_line(line, first))
                && same_lines(&actual[1..], rest)
        }
    }
}

fn same_line(actual: &str, expected: &str) -> bool {
    if !expected.contains(GAP) {
        return same_output(actual, expected);
    }
    let pieces: Vec<String> = expected.trim().split(GAP).map(regex_lite::escape).collect();
    let pattern = Regex::new(&format!("^{}$", pieces.join(".*"))).expect("escaped text");
    pattern.is_match(actual.trim())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backslash_continues_a_command() {
        let steps = parse("$ a \\\n  b\none\n\n$ c\n").unwrap();
        let first = Step { command: "a \\\n  b".into(), expected: vec!["one"] };
        assert_eq!(steps, [first, Step { command: "c".into(), expected: vec![] }]);
        assert!(parse("output\n$ a").is_err());
    }

    #[test]
    fn a_gap_stands_for_text_or_for_lines() {
        assert!(same_lines(&["took 3 ms (best)"], &["took ... (best)"]));
        assert!(!same_lines(&["took 3 ms"], &["took ... (best)"]));
        assert!(same_lines(&["a", "b", "c", "d"], &["a", "...", "d", "..."]));
        assert!(!same_lines(&["a", "b"], &["...", "a"]));
    }

    #[test]
    fn no_line_may_be_missing_or_extra() {
        assert!(!same_lines(&["a"], &["a", "b"]));
        assert!(!same_lines(&["a", "b"], &["a"]));
    }
}
