//! The everyday tools, as a user meets them.

mod bench;
mod doc;
mod editors;
mod fmt;
mod project;
mod repl;
mod test;
mod tune;

use lsz_tests::{Outcome, Scratch};

/// Runs `lszc` with these words, which must give this exit status.
#[track_caller]
fn lszc(scratch: &Scratch, words: &str, status: i32) -> Outcome {
    let outcome = scratch.lszc(words.split(' '));
    assert_eq!(outcome.code(), Some(status), "lszc {words}: {outcome}");
    outcome
}

#[track_caller]
fn has(text: &str, part: &str) {
    assert!(text.contains(part), "no `{part}` in:\n{text}");
}
