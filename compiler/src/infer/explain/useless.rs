//! The error for an `a; b` whose `a` has no effect, with a guess at what was meant.

use super::count;
use crate::diagnostic::{Code, Diagnostic};
use crate::infer::Checker;
use crate::infer::scope::{Meaning, Namespace};
use crate::infer::store::Ty;
use crate::source::Span;
use crate::syntax::tree::{Annotated, Expr, ExprKind};
use crate::typed::Intrinsic;

/// The `a` of `a; b`.
#[derive(Clone, Copy)]
pub(in crate::infer) struct Statement {
    pub span: Span,
    pub ty: Ty,
    pub rest: Span,
    /// The enclosing element of an array literal, if the sequence is one without parentheses.
    pub element: Option<Span>,
    /// The `assert c` or `trace "label"` that it starts with.
    pub guard: Option<Span>,
}

impl Checker<'_> {
    pub(in crate::infer) fn guard(&self, mut statement: &Expr) -> Option<Span> {
        while let ExprKind::Parenthesised([Annotated { inner, .. }]) = statement.kind {
            statement = inner;
        }
        let ExprKind::Apply { function, arguments } = statement.kind else { return None };
        let ExprKind::Name(name) = function.kind else { return None };
        match (self.scope.get(Namespace::Term, name)?, arguments) {
            (Meaning::Intrinsic(Intrinsic::Assert, _), [first, ..])
            | (Meaning::Intrinsic(Intrinsic::Trace, _), [first]) => {
                Some(function.span.to(first.span))
            }
            _ => None,
        }
    }

    pub(in crate::infer) fn report_useless(&mut self, statement: Statement) {
        let Statement { span, ty, rest, element, guard } = statement;
        if let (Some(element), None) = (element, guard) {
            let message = "a `;` does not separate the elements of an array";
            let error = Diagnostic::new(Code::Useless, message)
                .label(element, "this is one element, and only its last value is kept")
                .help("write commas, as in `[1, 2, 3]`; rows are `[[1, 2], [3, 4]]`");
            return self.report(error);
        }
        let (subject, missing) = (self.quote_or(span, "this expression"), self.arity(ty));
        let (message, label) = match missing {
            0 => (format!("{subject} does nothing, and its value is dropped"), "this is pure"),
            _ => (
                format!("{subject} still lacks {}, so it does nothing", count(missing, "argument")),
                "this is a function",
            ),
        };
        let help = match guard {
            Some(guard) => {
                let call = self.sources.text(guard);
                let name = call.split(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
                let call = self.quote(guard).map_or(format!("{name} (…)"), |_| call.to_owned());
                format!(
                    "`{name}` is no statement, but gives back its last argument: `{call} {}`",
                    self.atom(rest)
                )
            }
            None if missing > 0 => "a function runs only once it has all its arguments".to_owned(),
            None => "nothing changes in place, so keep the value: `let y = … in …`".to_owned(),
        };
        let error = Diagnostic::new(Code::Useless, message)
            .label(span, format!("{label}, and a `;` follows it"));
        self.report(error.help(help));
    }
}
