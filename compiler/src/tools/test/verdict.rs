//! Judges what a process did against what a test expects.

use super::lines::Expected;
use super::output::same_output;
use crate::tools::process::Outcome;

pub(super) fn meets(outcome: &Outcome, expected: &Expected) -> bool {
    let (status, part) = match expected {
        Expected::Prints(text) => {
            return outcome.code() == Some(0) && same_output(&outcome.stdout, text);
        }
        Expected::Error(accepted) => {
            let first = codes(&outcome.stderr).next();
            return outcome.code() == Some(1) && accepted.iter().any(|code| Some(&**code) == first);
        }
        Expected::Fails(part) => (1, part),
        Expected::Refused(part) => (2, part),
    };
    // Pinning the shapes may turn a failed check into a compile error, but into no other.
    outcome.code() == Some(status)
        && !outcome.stderr.is_empty()
        && codes(&outcome.stderr).all(|code| code == "check")
        && says(&outcome.stderr, part)
}

/// Whether the message contains `part`. A diagnostic's source excerpt does not count, as it may
/// show the test line itself.
fn says(stderr: &str, part: &str) -> bool {
    let is_number = |text: &str| text.trim().parse::<usize>().is_ok();
    let is_excerpt = |line: &str| line.split_once('│').is_some_and(|(left, _)| is_number(left));
    stderr.lines().any(|line| !is_excerpt(line) && line.contains(part))
}

/// The CODE of each `lsz::CODE`.
fn codes(stderr: &str) -> impl Iterator<Item = &str> {
    let ends_code = |c: char| !c.is_alphanumeric() && c != '_';
    stderr.split("lsz::").skip(1).filter_map(move |rest| rest.split(ends_code).next())
}

/// The report of a call that did not do as expected.
pub(super) fn judge(call: &str, expected: &Expected, outcome: &Outcome) -> Option<String> {
    let message = |part: &str| match part {
        "" => "a message".to_owned(),
        _ => format!("a message with \"{part}\""),
    };
    let wanted = match expected {
        Expected::Prints(text) if text.is_empty() => "no output",
        Expected::Prints(text) => text,
        Expected::Error(codes) => &format!("error {}", codes.join("|")),
        Expected::Fails(part) => &format!("a failed check (status 1 and {})", message(part)),
        Expected::Refused(part) => &format!("bad input (status 2 and {})", message(part)),
    };
    (!meets(outcome, expected)).then(|| fault(call, wanted, outcome))
}

pub(super) fn fault(call: &str, expected: &str, outcome: &Outcome) -> String {
    let actual = outcome.to_string().replace('\n', "\n            ");
    format!("{}\n  expected: {expected}\n  actual:   {actual}", call.trim_end_matches([':', ' ']))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::unix::process::ExitStatusExt;
    use std::process::ExitStatus;

    fn exit(code: i32, stdout: &str, stderr: &str) -> Outcome {
        let status = Ok(ExitStatus::from_raw(code << 8));
        Outcome { status, stdout: stdout.into(), stderr: stderr.into() }
    }

    #[test]
    fn only_the_first_error_counts() {
        let accepted = Expected::Error(vec!["escape".into(), "size_mismatch".into()]);
        assert!(meets(&exit(1, "", "lsz::size_mismatch\nlsz::syntax"), &accepted));
        assert!(!meets(&exit(1, "", "lsz::syntax\nlsz::size_mismatch"), &accepted));
        assert!(!meets(&exit(101, "", "lsz::escape"), &accepted));
    }

    #[test]
    fn the_right_output_needs_status_zero() {
        let expected = Expected::Prints("7".into());
        assert!(meets(&exit(0, "7\n", ""), &expected));
        assert!(!meets(&exit(1, "7\n", ""), &expected));
    }

    #[test]
    fn a_failure_needs_its_status_and_a_message_but_no_other_error() {
        let fails = Expected::Fails("".into());
        assert!(meets(&exit(1, "", "index 3 is not below 3"), &fails));
        assert!(meets(&exit(1, "", "lsz::check"), &fails));
        assert!(!meets(&exit(1, "", "lsz::syntax"), &fails));
        assert!(!meets(&exit(1, "", ""), &fails));
        assert!(!meets(&exit(1, "", "x is empty"), &Expected::Refused("".into())));
    }

    #[test]
    fn the_named_part_is_in_the_message_and_not_in_the_source() {
        let fails = Expected::Fails("by zero".into());
        assert!(meets(&exit(1, "", "error: p.lsz:1:9: division of 6 by zero"), &fails));
        assert!(!meets(&exit(1, "", "error: out of memory"), &fails));
        assert!(!meets(&exit(1, "", "lsz::check\n 12 │ x --> run => fails \"by zero\""), &fails));
    }
}
