//! The checks that are left to run time, each under the place in the user's code that leads to it.

use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{FunctionId, Op, Program, Stmt};
use crate::source::{Sources, Span};
use rustc_hash::FxHashSet;
use std::collections::{BTreeMap, BTreeSet};

/// An error shows no more of the checks of one call.
const MOST_SHOWN: usize = 3;

/// The place and the message of each check, by the user's place. That is the check's own, or else
/// the call of the library function that holds it.
pub type Remaining = BTreeMap<Span, BTreeSet<(Span, String)>>;

pub fn remaining(
    program: &Program,
    roots: impl IntoIterator<Item = FunctionId>,
    is_library: impl Fn(Span) -> bool,
) -> Remaining {
    let (mut checks, mut seen) = (Remaining::new(), FxHashSet::default());
    let mut pending: Vec<_> = roots.into_iter().map(|root| (root, None)).collect();
    while let Some((id, call)) = pending.pop() {
        program.function(id).body.walk(&mut |stmt: &Stmt| {
            let place = call.filter(|_| is_library(stmt.span)).unwrap_or(stmt.span);
            match &stmt.op {
                Op::Check(check) if !check.kind.guards_overflow() => {
                    let message = check.message.replace("{}", "…");
                    checks.entry(place).or_default().insert((stmt.span, message));
                }
                &(Op::Call(callee) | Op::Fork(callee)) if seen.insert((callee, place)) => {
                    pending.push((callee, Some(place)));
                }
                _ => {}
            }
        });
    }
    checks
}

pub fn deny_checks(program: &Program, sources: &Sources) -> Result<(), Vec<Diagnostic>> {
    let entries = program.entries.iter().map(|entry| entry.function);
    let checks = remaining(program, entries, |span| sources.file(span.file).is_library);
    if checks.is_empty() { Ok(()) } else { Err(checks.into_iter().map(denial).collect()) }
}

fn denial((place, checks): (Span, BTreeSet<(Span, String)>)) -> Diagnostic {
    let headline = "a check is left to run time, which --deny-runtime-checks forbids";
    let (own, inner): (Vec<_>, Vec<_>) = checks.into_iter().partition(|(span, _)| *span == place);
    let mut reasons: Vec<_> = own.into_iter().map(|(_, message)| message).collect();
    match inner.len() {
        0 => {}
        1 => reasons.push("a check remains in the library".to_owned()),
        count => reasons.push(format!("{count} checks remain in the library")),
    }
    let error = Diagnostic::new(Code::Check, headline)
        .label(place, format!("this may fail: {}", reasons.join("; ")))
        .help("guard it with an `if`, say more in the types, or pin the sizes with `--size`");
    inner.into_iter().take(MOST_SHOWN).fold(error, |error, (span, text)| error.label(span, text))
}
