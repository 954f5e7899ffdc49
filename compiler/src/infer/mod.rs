//! Tree to typed core: names, types, sizes, refinements, classes and effects.
//!
//! Each top-level declaration is inferred in a new [`store::Store`], and only its finished scheme
//! outlives it, so the work is linear in the length of a program. Within it:
//!
//! - `expression`, `application` and `definition` walk the tree, build the core with placeholders
//!   for its types, and hand constraints to `subtype` and `coercion`;
//! - `generalise` ends each definition with the solvers in `sizes`, `refine` and `effects`;
//! - `channels` adds protocols, and checks linearity and weights, in files that can see them;
//! - `finish` replaces the placeholders.
//!
//! `cycles` then looks through the whole program for values that need themselves.
//!
//! An error is worded in `explain`, and inference goes on with a type that fits everywhere.

mod annotation;
mod application;
mod channels;
mod class;
mod coercion;
mod cycles;
mod definition;
mod effects;
mod explain;
mod expression;
mod finish;
mod generalise;
mod index;
mod instance;
mod local;
mod module;
mod refine;
mod scope;
mod sizes;
mod store;
mod subtype;

pub use index::{Index, Occurrence, Symbol};
pub use scope::Namespace;

use crate::diagnostic::Diagnostic;
use crate::source::{FileId, Sources, Span};
use crate::typed::boolean::Formula;
use crate::typed::{DefId, EffectVar, Expr, ExprKind, Name, Program, SizeVar, Type, TypeVar};
use class::Kinds;
use explain::{Mention, Reason, Site, SizeClash};
use rustc_hash::FxHashMap;
use store::{Node, Store, Ty};

/// Finds a module for an importing file. It gives the same id for the same file.
pub type Loader<'a> = dyn FnMut(&mut Sources, FileId, &str) -> Result<FileId, String> + 'a;

/// Parses and checks a file and all that it imports. Errors come in source order.
pub fn check(
    sources: &mut Sources,
    root: FileId,
    load: &mut Loader,
) -> Result<Program, Vec<Diagnostic>> {
    let (program, diagnostics, _) = check_with(sources, root, load, None);
    if diagnostics.is_empty() { Ok(program) } else { Err(diagnostics) }
}

/// As [`check`], and also builds the index that editors use. After an error, the program is good
/// only for reading the index.
pub fn check_with_index(
    sources: &mut Sources,
    root: FileId,
    load: &mut Loader,
    cursor: Option<u32>,
) -> (Program, Vec<Diagnostic>, Index) {
    let (program, diagnostics, index) =
        check_with(sources, root, load, Some(Index::new(root, cursor)));
    (program, diagnostics, index.expect("the checker keeps its index"))
}

fn check_with(
    sources: &mut Sources,
    root: FileId,
    load: &mut Loader,
    index: Option<Index>,
) -> (Program, Vec<Diagnostic>, Option<Index>) {
    let mut checker = Checker {
        sources,
        load,
        program: Program::default(),
        diagnostics: Vec::new(),
        index,
        modules: module::Modules::default(),
        facts: Vec::new(),
        strings: FxHashMap::default(),
        variables: finish::VariableCounts::default(),
        file: module::File::new(root),
        scope: scope::Scope::default(),
        store: Store::default(),
        level: 0,
        faults: 0,
        naming: annotation::Naming::Closed,
        equations: Vec::new(),
        state: State::default(),
    };
    checker.check_root(root);
    let Checker { program, mut diagnostics, index, .. } = checker;
    if diagnostics.is_empty() {
        if cfg!(debug_assertions)
            && let Err(flaw) = crate::typed::verify(&program)
        {
            panic!("inference broke a rule at {}: {}", sources.position(flaw.span), flaw.rule);
        }
        diagnostics = cycles::find(&program);
    }
    // An imported file comes before the one that imports it.
    diagnostics.sort_by_key(|diagnostic| {
        diagnostic
            .labels
            .first()
            .map(|label| (std::cmp::Reverse(label.span.file), label.span.start))
    });
    diagnostics.dedup();
    (program, diagnostics, index)
}

/// The nesting depth of a scope: the number of enclosing definitions and local sizes.
type Level = u32;

struct Checker<'a> {
    sources: &'a mut Sources,
    load: &'a mut Loader<'a>,
    program: Program,
    diagnostics: Vec<Diagnostic>,
    index: Option<Index>,
    modules: module::Modules,
    /// Indexed by [`DefId`].
    facts: Vec<Facts>,
    strings: FxHashMap<String, usize>,
    variables: finish::VariableCounts,

    file: module::File,
    scope: scope::Scope,

    store: Store,
    level: Level,
    /// Counts errors, and uses of what an error broke. A check that sees this count grow does not
    /// report missing information, which would be a follow-on error.
    faults: usize,
    naming: annotation::Naming,
    equations: Vec<sizes::Equation<SizeClash>>,
    state: State,
}

/// What inference knows of a definition, beside its scheme.
#[derive(Default)]
struct Facts {
    /// For each parameter up to the last size parameter, whether it may be left out.
    optional: Vec<bool>,
    /// Whether calling it is impure whatever its arguments are.
    is_impure: bool,
    /// The first impure function that its body uses, for error messages.
    impurity: Option<Mention>,
}

/// The state that, like the store, lasts for one top-level declaration.
#[derive(Default)]
struct State {
    drafts: FxHashMap<DefId, Draft>,
    /// The effects of the calls so far in the enclosing functions, except those known to be pure.
    calls: Vec<Formula>,
    /// The `a` of each `a; b` whose effect is not yet known.
    statements: Vec<(Formula, explain::Statement)>,
    coercions: Vec<coercion::Coercion>,
    holes: Vec<coercion::Hole>,
    /// Each variable of a `val` that a recursive call instantiates, with its instance and the call.
    early_instances: Vec<(Ty, Ty, Span)>,
    early_uses: Vec<instance::EarlyUse>,
    /// The uses of impure functions.
    mentions: std::collections::BTreeMap<Span, Mention>,
    /// The enclosing definitions that are not recursive.
    defining: Vec<Name>,
    shadowing: annotation::Shadowing,
    /// The number of `_`s read in types.
    blanks: usize,
    notes: explain::Notes,
    channels: channels::Log,
}

/// A type scheme that is still being inferred, so that its type is a node of the store.
#[derive(Clone)]
struct Draft {
    ty: Ty,
    sizes: Vec<SizeVar>,
    types: Vec<Ty>,
    effects: Vec<EffectVar>,
    /// False while its own body is inferred.
    is_generalised: bool,
}

/// An expression, and its type in its context, which may be a supertype of its own.
struct Typed {
    expr: Expr,
    ty: Ty,
}

impl Typed {
    fn new(kind: ExprKind, ty: Ty, span: Span) -> Self {
        Self { expr: Expr { kind, ty: placeholder(ty), span }, ty }
    }
}

/// Encodes a node of the store as a core type, which `finish` later replaces by the solved type.
fn placeholder(ty: Ty) -> Type {
    Type::Var(TypeVar(ty.0))
}

/// The type that a context expects of an expression, and why.
#[derive(Clone, Copy)]
struct Expected {
    ty: Ty,
    reason: Reason,
    /// Whether `reason` is about an enclosing expression, of which this one is a part.
    is_part: bool,
}

impl Expected {
    fn new(ty: Ty, reason: Reason) -> Self {
        Self { ty, reason, is_part: false }
    }

    fn part(self, ty: Ty) -> Self {
        Self { ty, is_part: true, ..self }
    }

    fn of(self, found: Ty, span: Span) -> Site {
        Site { span, found, expected: self.ty, reason: self.reason, is_part: self.is_part }
    }
}

impl Checker<'_> {
    fn fresh_type(&mut self) -> Ty {
        self.store.variable(self.level, Kinds::ANY, false)
    }

    fn fresh_element(&mut self) -> Ty {
        self.store.variable(self.level, Kinds::ANY, true)
    }

    fn fresh_size(&mut self, span: Span) -> crate::typed::Size {
        crate::typed::Size::var(self.store.sizes.flexible(self.level, None, span))
    }

    fn error_type(&mut self) -> Ty {
        self.faults += 1;
        self.store.add(Node::Error)
    }

    /// Stands for an expression whose error has been reported.
    fn broken(&mut self, span: Span) -> Typed {
        Typed::new(ExprKind::Unreachable, self.error_type(), span)
    }

    fn name(&self, name: Name) -> &str {
        self.program.name(name)
    }

    /// Removes the calls made since a mark, and gives their joint effect.
    fn take_effect(&mut self, mark: usize) -> Formula {
        let effects = &mut self.store.effects;
        let mut calls: Vec<_> =
            self.state.calls.drain(mark..).map(|e| effects.resolve(e)).collect();
        // Sort by variable, so that each `and` only adds a node at the root of the decision
        // diagram.
        calls.sort_by_key(|&call| effects.formulas.branch(call).map(|(var, ..)| var));
        calls.into_iter().fold(Formula::PURE, |all, call| effects.formulas.and(call, all))
    }

    fn add_effect(&mut self, effect: Formula) {
        if effect != Formula::PURE {
            self.state.calls.push(effect);
        }
    }
}
