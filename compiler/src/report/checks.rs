//! The checks that are left to run time.

use super::walk_from;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{FunctionId, Op, Program};
use crate::source::Span;
use std::collections::BTreeSet;

/// The place and the message of each check in a function and in what it calls, in source order.
pub fn remaining(program: &Program, root: FunctionId) -> BTreeSet<(Span, String)> {
    let mut checks = BTreeSet::new();
    walk_from(program, root, &mut |stmt| match &stmt.op {
        Op::Check(check) if !check.kind.guards_overflow() => {
            checks.insert((stmt.span, check.message.replace("{}", "…")));
        }
        _ => {}
    });
    checks
}

pub fn deny_checks(program: &Program) -> Result<(), Vec<Diagnostic>> {
    let checks: BTreeSet<_> =
        program.entries.iter().flat_map(|entry| remaining(program, entry.function)).collect();
    let error = |(span, message): (Span, String)| {
        let headline = "a check is left to run time, which --deny-runtime-checks forbids";
        Diagnostic::new(Code::Check, headline)
            .label(span, format!("this may fail: {message}"))
            .help("guard it with an `if`, say more in the types, or pin the sizes with `--size`")
    };
    if checks.is_empty() { Ok(()) } else { Err(checks.into_iter().map(error).collect()) }
}
