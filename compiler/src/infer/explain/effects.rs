//! Errors about effects: where impurity comes from, down to the `print`, and what needed purity.

use super::{Clash, Reason, Site, also};
use crate::diagnostic::{Code, Diagnostic};
use crate::infer::Checker;
use crate::source::Span;
use crate::typed::boolean::Formula;

/// A message shows at most this many steps of the chain of impure calls, plus the last.
const MAX_TRAIL: usize = 5;

/// A use of an impure function's name.
#[derive(Clone)]
pub(in crate::infer) struct Mention {
    /// This use, then the first impure use in the definition that it names, and so on. The middle
    /// may be left out.
    trail: Vec<Span>,
}

impl Mention {
    pub fn new(span: Span, cause: Option<Mention>) -> Self {
        let mut trail = vec![span];
        trail.extend(cause.into_iter().flat_map(|cause| cause.trail));
        if trail.len() > MAX_TRAIL + 1 {
            trail.remove(MAX_TRAIL);
        }
        Self { trail }
    }
}

/// The context that dictates a body's effect.
pub(in crate::infer) enum Purity {
    For(Span),
    /// A top-level or recursive definition without parameters.
    Value(Span),
    Signature(Span, Formula),
    /// The recursive uses of the definition within its own group.
    Recursion(Span, Formula),
}

impl Checker<'_> {
    pub(in crate::infer) fn first_impurity(&self, within: Span) -> Option<Mention> {
        let place = |start| Span { start, end: start, ..within };
        let mut mentions = self.state.mentions.range(place(within.start)..place(within.end));
        mentions.next().map(|(_, mention)| mention.clone())
    }

    fn label_trail(&self, error: &mut Diagnostic, within: Span) {
        let Some(Mention { trail }) = self.first_impurity(within) else { return };
        for (index, &span) in trail.iter().enumerate() {
            let name = self.quote_or(span, "this");
            let text = match trail.get(index + 1) {
                Some(&next) => {
                    format!("{name} is impure, as it leads to {}", self.quote_or(next, "an effect"))
                }
                None => format!("{name} is impure"),
            };
            match error.labels.iter_mut().find(|label| label.span == span) {
                Some(label) => label.text = text,
                None => also(error, span, text),
            }
        }
    }

    /// "is pure", "is impure" or "has the effect `'e`".
    fn effect_phrase(&mut self, effect: Formula) -> String {
        match self.show_effect(effect).as_str() {
            constant @ ("pure" | "impure") => format!("is {constant}"),
            formula if formula.split([' ', '(', ')']).any(|word| word == "_") => {
                "may be impure".to_owned()
            }
            formula => format!("has the effect `{formula}`"),
        }
    }

    pub(super) fn effect_mismatch(&mut self, site: Site, clash: Clash) -> Diagnostic {
        let [found, expected] = [clash.found, clash.expected]
            .map(|ty| self.store.effect_of(ty).unwrap_or(Formula::PURE));
        let needed = match expected {
            Formula::PURE => "a pure function".to_owned(),
            Formula::IMPURE => "an impure function".to_owned(),
            _ => format!("one that {}", self.effect_phrase(expected)),
        };
        let is = self.effect_phrase(found);
        let subject =
            if let Reason::Pattern(_) = site.reason { None } else { self.quote(site.span) };
        let subject = subject.unwrap_or_else(|| "this function".to_owned());
        let message = match site.reason {
            Reason::Branch(_) => format!("{subject} {is}, but the other branch is {needed}"),
            _ => format!("{subject} {is}, but {} needs {needed}", self.required_by(site)),
        };
        let mut error =
            Diagnostic::new(Code::Effect, message).label(site.span, format!("this {is}"));
        let origin =
            if let Reason::Pattern(origin) = site.reason { origin } else { site.reason.origin() };
        if let Some(origin) = origin {
            also(&mut error, origin, format!("this needs {needed}"));
        }
        self.label_trail(&mut error, site.span);
        let callee = match site.reason {
            Reason::Argument(call) => call.definition.map(|id| self.program.definition(id)),
            _ => None,
        };
        let is_library =
            callee.is_some_and(|callee| self.sources.file(callee.span.file).is_library);
        let name = callee.filter(|_| is_library).map_or("", |callee| self.name(callee.name));
        error.help = Some(match (name, expected) {
            ("map", _) => "`map` may run in any order. Use `map_seq` to go in order, or `foreach` if no result is needed",
            ("map2" | "map3" | "mapi", _) => "this may run in any order. Use `map_seq` or `foreach`, over a `zip` or an `iota`",
            ("reduce" | "scan", _) => "this may regroup its work. Use `fold` or `map_fold`, which go in order",
            ("foreach", _) => "`foreach` drops its results, so a pure function would do nothing. Use `map` to keep them",
            (_, Formula::PURE) if is_library => "to see values while debugging, use `trace \"label\" x`, which is pure",
            (_, Formula::PURE) => "an impure function's type has `~>`, and `-> … & 'e` takes either kind",
            _ => "a pure function does not pass for an impure one; `-> … & 'e` takes either kind",
        }.to_owned());
        error
    }

    pub(in crate::infer) fn report_impure(&mut self, body: Span, effect: Formula, purity: Purity) {
        let is = self.effect_phrase(effect);
        let (message, at, label, help) = match purity {
            Purity::For(at) => (
                format!("the body of a `for` must be pure, but this one {is}"),
                at,
                "its elements may be computed in any order".to_owned(),
                "go in order with `map_seq f (iota <n>)`, or with `foreach` if no result is needed"
                    .to_owned(),
            ),
            Purity::Value(at) => (
                format!(
                    "{} has no parameters, so it must be pure, but it {is}",
                    self.quote_or(at, "this")
                ),
                at,
                "this is a constant".to_owned(),
                format!("make it a function: `let {} () = …`", self.excerpt(at)),
            ),
            Purity::Signature(at, promised) => {
                let says = self.effect_phrase(promised);
                let arrow = match self.show_effect(effect).as_str() {
                    "pure" => "`->`".to_owned(),
                    "impure" => "`~>`".to_owned(),
                    formula if formula.contains(' ') => format!("`-> … & ({formula})`"),
                    formula => format!("`-> … & {formula}`"),
                };
                (
                    format!("the body {is}, but the signature says that it {says}"),
                    at,
                    format!("the last arrow {says}"),
                    format!("write the last arrow as {arrow}"),
                )
            }
            Purity::Recursion(at, needed) => {
                let needed = self.effect_phrase(needed);
                (
                    format!(
                        "{} {is}, but a recursive use needs a function that {needed}",
                        self.quote_or(at, "this")
                    ),
                    at,
                    format!("this is used as a function that {needed}"),
                    "`for` and `map` need purity; `map_seq`, `foreach` and `fold` go in order"
                        .to_owned(),
                )
            }
        };
        let culprit = self.first_impurity(body).map_or(body, |mention| mention.trail[0]);
        let mut error =
            Diagnostic::new(Code::Effect, message).label(culprit, format!("this {is}")).help(help);
        also(&mut error, at, label);
        self.label_trail(&mut error, body);
        self.report(error);
    }
}
