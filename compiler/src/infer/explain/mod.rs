//! The wording of type errors.
//!
//! A message names what was found and what was needed, in the user's own names. Its labels point
//! at the expression, at what needed the other type, and at what fixed either one earlier.

mod channels;
mod definitions;
mod effects;
mod mismatch;
mod names;
mod recursion;
mod same_names;
mod show;
mod sizes;
mod useless;

pub(super) use channels::Violation;
pub(super) use effects::{Mention, Purity};
pub(super) use useless::Statement;

use super::Checker;
use super::class::Kinds;
use super::sizes::{MAX_DEGREE, MAX_TERMS};
use super::store::{MAX_TYPE_DEPTH, MAX_TYPE_SIZE, Ty};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;
use crate::typed::{DefId, Name, SizeVar};
use rustc_hash::{FxHashMap, FxHashSet};

/// The most errors that are reported for one declaration.
const MAX_ERRORS: usize = 20;

/// A constraint `found <: expected`, and where it comes from.
#[derive(Clone, Copy)]
pub(super) struct Site {
    /// The expression that has the type `found`.
    pub span: Span,
    pub found: Ty,
    pub expected: Ty,
    pub reason: Reason,
    pub is_part: bool,
}

/// Why a type is expected.
#[derive(Clone, Copy)]
pub(super) enum Reason {
    /// The other uses of the same value require it.
    Inferred,
    Argument(Call),
    /// A function type is expected, because the value is applied to this argument.
    Applied {
        call: Call,
        argument: Span,
    },
    Annotation(Span),
    Signature(Span),
    Coercion(Span),
    /// The pattern at the site requires it. The span is where the matched value comes from.
    Pattern(Option<Span>),
    /// The first branch, at this span, has that type.
    Branch(Span),
    /// The array's first element, at this span, has that type.
    Element(Span),
    Condition,
    Logical(Span),
    /// An index type is expected, for a subscript of this array.
    Index(Span),
    /// An array type is expected, because a subscript follows `taken` earlier ones.
    Subscripted {
        taken: usize,
        index: Span,
    },
    LocalSize(Span),
    Open(Span),
}

impl Reason {
    /// Where the expected type comes from.
    pub fn origin(self) -> Option<Span> {
        match self {
            Self::Inferred | Self::Condition | Self::Pattern(_) => None,
            Self::Argument(call) => Some(call.with_sizes),
            Self::Applied { argument: span, .. }
            | Self::Subscripted { index: span, .. }
            | Self::Annotation(span)
            | Self::Signature(span)
            | Self::Coercion(span)
            | Self::Branch(span)
            | Self::Element(span)
            | Self::Logical(span)
            | Self::Index(span)
            | Self::LocalSize(span)
            | Self::Open(span) => Some(span),
        }
    }
}

/// The context of one argument in a call, for error messages.
#[derive(Clone, Copy)]
pub(super) struct Call {
    pub name: Span,
    /// From the name to the last `<…>` so far.
    pub with_sizes: Span,
    pub definition: Option<DefId>,
    pub is_operator: bool,
    /// The number of arguments written before this one, and the last of them.
    pub position: usize,
    pub previous: Option<Span>,
    /// Whether a size parameter was left out just before.
    pub follows_omitted: bool,
    /// An earlier argument that looks like a size without its `<…>`, in the position of an omitted
    /// size.
    pub bare_size: Option<Span>,
}

/// The parts of a site's two types that do not fit.
#[derive(Clone, Copy)]
pub(super) struct Clash {
    pub found: Ty,
    pub expected: Ty,
    pub fault: Fault,
}

#[derive(Clone, Copy)]
pub(super) enum Fault {
    Shape,
    Refinement,
    Size,
    Effect,
    Cycle,
    /// This variable of a `val` would have to be in this class, which the `val` does not declare.
    Class(Ty, Kinds),
    /// This cannot be an array's element.
    Element(Ty),
    /// This variable would escape the scope of its definition.
    Escape(Ty),
    /// This size would escape its scope through a protocol.
    SizeEscape(SizeVar),
    Protocol,
    /// An array would hold endpoints.
    Endpoints,
}

/// The parts of a site's two types whose sizes must be equal.
#[derive(Clone, Copy)]
pub(super) struct SizeClash {
    pub site: Site,
    pub found: Ty,
    pub expected: Ty,
}

/// What inference records during one declaration only to word its errors.
#[derive(Default)]
pub(super) struct Notes {
    /// The sizes that `let size` and `let [n]` bind.
    pub local_sizes: FxHashSet<SizeVar>,
    /// Maps each place where a head shadows an imported size to that size's binder.
    pub hidden_imports: FxHashMap<Span, Span>,
    /// The definitions that may have a `val`.
    pub top_level: FxHashSet<DefId>,
    /// The recursive calls that cannot change their caller's sizes, for lack of a `val`.
    recursive_calls: Vec<(Span, DefId)>,
    size_names: FxHashMap<SizeVar, String>,
    is_about_sizes: bool,
    hides_defaults: bool,
    unbound: FxHashSet<Name>,
    has_reported_limit: bool,
    errors: usize,
}

impl Checker<'_> {
    pub(super) fn report(&mut self, diagnostic: Diagnostic) {
        self.faults += 1;
        // Once a limit is exceeded, other errors may be spurious.
        if !diagnostic.labels.first().is_some_and(|label| self.stops_at_limit(label.span))
            && !self.has_said_enough()
        {
            self.state.notes.errors += 1;
            self.diagnostics.push(diagnostic);
        }
    }

    fn has_said_enough(&self) -> bool {
        self.state.notes.errors >= MAX_ERRORS
    }

    /// Whether this declaration has exceeded a limit. The first call that finds this reports the
    /// error.
    pub(super) fn stops_at_limit(&mut self, span: Span) -> bool {
        if !self.store.is_past_a_limit() {
            return false;
        }
        self.faults += 1;
        if !std::mem::replace(&mut self.state.notes.has_reported_limit, true) {
            let (what, limit) = if self.store.sizes.has_overflowed {
                let limit = format!(
                    "a size has at most {MAX_TERMS} terms, a degree of at most {MAX_DEGREE}, \
                     and coefficients that fit an `int`"
                );
                ("size", limit)
            } else if self.store.has_overflowed {
                let limit = format!(
                    "a type has at most {MAX_TYPE_SIZE} parts, nested {MAX_TYPE_DEPTH} deep"
                );
                ("type", limit)
            } else {
                ("effect", "give the functions involved a `val` with simpler effects".to_owned())
            };
            let error = Diagnostic::new(Code::Limit, format!("this {what} is too large"));
            self.diagnostics
                .push(error.label(span, format!("the {what} grows too large here")).help(limit));
        }
        true
    }

    /// The source text in backquotes, if it is short enough to read in a sentence.
    fn quote(&self, span: Span) -> Option<String> {
        let text = self.sources.text(span);
        (text.len() <= 32 && !text.contains('\n')).then(|| format!("`{text}`"))
    }

    fn quote_or(&self, span: Span, otherwise: &str) -> String {
        self.quote(span).unwrap_or_else(|| otherwise.to_owned())
    }

    /// The source text for use in a suggested fix, or `…` if it is too long.
    fn excerpt(&self, span: Span) -> &str {
        if self.quote(span).is_some() { self.sources.text(span) } else { "…" }
    }

    /// As [`Self::excerpt`], in parentheses if it needs them to be a function's argument.
    fn atom(&self, span: Span) -> String {
        let text = self.excerpt(span);
        let is_wrapped = text.starts_with(['(', '[']) && text.ends_with([')', ']']);
        if text.contains([' ', '+', '-', '*', '/']) && !is_wrapped {
            format!("({text})")
        } else {
            text.to_owned()
        }
    }
}

/// Adds a label, unless one already has that place.
fn also(error: &mut Diagnostic, span: Span, text: String) {
    if error.labels.iter().all(|label| label.span != span) {
        error.labels.push(crate::diagnostic::Label { span, text });
    }
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// "first", "second" and so on, for a position that counts from 0.
fn ordinal(position: usize) -> String {
    let words = ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth"];
    words.get(position).map_or_else(|| "next".to_owned(), |&word| word.to_owned())
}
