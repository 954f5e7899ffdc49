//! Rebuilds a function in one walk that folds, shares equal values, proves checks away, inlines
//! calls and fuses views.
//!
//!     w = build i < n -> build j < k -> (check i+j < n+k-1; x[i+j])
//!     w[a, b]                                                          ==>   x[a+b]
//!
//! Changes no result and no rounding. What becomes unused is left for `dead` to remove.

mod arrays;
mod conditions;
mod counters;
mod expansion;
mod powers;
mod prims;
mod split;

pub use expansion::expand_within;

use super::Context;
use super::facts::Facts;
use crate::ir::calls::CallGraph;
use crate::ir::fold::is_small;
use crate::ir::{
    Entry, Function, FunctionId, Op, Operand, Program, Region, Stmt, Type, Var, VarInfo,
};
use crate::source::Span;
use crate::tuning::{SMALL_CALLEE, UPDATING_CALLEE};
use crate::typed::MAX_LENGTH;
use expansion::Expansion;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

pub fn simplify(function: &Function, context: &Context) -> Function {
    run(function, context, Expansion::default()).out
}

fn run<'a>(function: &Function, context: &'a Context, expansion: Expansion<'a>) -> Simplifier<'a> {
    let mut simplifier = Simplifier {
        context,
        out: Function {
            name: function.name.clone(),
            vars: Vec::new(),
            body: Region::new(function.body.params.clone(), Vec::new(), Vec::new()),
            sizes: function.sizes.clone(),
            ..*function
        },
        stmts: Vec::new(),
        facts: Facts::default(),
        available: FxHashMap::default(),
        available_log: Vec::new(),
        definitions: FxHashMap::default(),
        overwritten: FxHashSet::default(),
        innermost_index: None,
        expansion,
    };
    let mut scope = Scope::of(function, context.graph);
    simplifier.out.body = simplifier.region(&function.body, &mut scope, |_, _| {});
    crate::ir::verify::scope_order("simplify", &simplifier.out);
    simplifier
}

struct Simplifier<'a> {
    context: &'a Context<'a>,
    out: Function,
    /// Those of the innermost open region.
    stmts: Vec<Stmt>,
    facts: Facts,
    /// The results of the statements that have run on every path to here.
    available: FxHashMap<Computation, Vec<Operand>>,
    available_log: Vec<Computation>,
    /// The statements of the new code that a later one may look through.
    definitions: FxHashMap<Var, Rc<Stmt>>,
    /// Arrays that may have been updated in place. Reading one again would force a copy.
    overwritten: FxHashSet<Var>,
    /// That of the innermost open `build`, `reduce` or `steps`.
    innermost_index: Option<Var>,
    expansion: Expansion<'a>,
}

type Computation = (Op, Vec<Operand>);

/// The code being read. By default that is new code, whose free variables stay as they are.
#[derive(Default)]
struct Scope<'s> {
    vars: Option<&'s [VarInfo]>,
    renamed: FxHashMap<Var, Operand>,
    /// The user's call of the library function that is being inlined.
    site: Option<Span>,
    /// The arrays on their way to an update. Reading through such a view would keep its source
    /// alive, and the update would have to copy.
    updated: FxHashSet<Var>,
}

impl<'s> Scope<'s> {
    fn of(function: &'s Function, graph: &CallGraph) -> Self {
        let (mut stmts, mut updated) = (Vec::new(), FxHashSet::default());
        if function.body.stmts.iter().any(|stmt| graph.updates(stmt)) {
            function.body.walk(&mut |stmt| stmts.push(stmt));
        }
        for stmt in stmts.iter().filter(|stmt| graph.updates(stmt)) {
            updated.extend(graph.overwrites(function, &stmt.args, stmt));
        }
        for branch in stmts.iter().rev().filter(|stmt| stmt.op == Op::If && !stmt.may_continue()) {
            for (position, result) in branch.results.iter().enumerate() {
                if updated.contains(result) {
                    let yielded = branch.regions.iter().map(|region| &region.results[position]);
                    updated.extend(yielded.filter_map(Operand::as_var));
                }
            }
        }
        Self { vars: Some(&function.vars), updated, ..Self::default() }
    }

    fn operands(&self, operands: &[Operand]) -> Vec<Operand> {
        operands.iter().map(|o| o.substitute(|var| self.renamed.get(&var).cloned())).collect()
    }
}

enum Exit {
    Yield(Vec<Operand>),
    Continue(Vec<Operand>),
}

impl Simplifier<'_> {
    /// `enter` assumes what holds of the new parameters.
    fn region(
        &mut self,
        region: &Region,
        scope: &mut Scope,
        enter: impl FnOnce(&mut Self, &[Var]),
    ) -> Region {
        let (facts, available) = (self.facts.mark(), self.available_log.len());
        let outer = std::mem::take(&mut self.stmts);
        let params = self.bind(&region.params, scope);
        enter(self, &params);
        let was_expanding = self.expansion.enter(region);
        let (results, continues) = match self.splice(region, scope) {
            Exit::Yield(results) => (results, false),
            Exit::Continue(state) => (state, true),
        };
        self.expansion.is_active = was_expanding;
        self.facts.forget(facts);
        self.available_log.drain(available..).for_each(|key| _ = self.available.remove(&key));
        Region { params, stmts: std::mem::replace(&mut self.stmts, outer), results, continues }
    }

    /// Adds a region's statements to the open one. Its parameters are bound already.
    fn splice(&mut self, region: &Region, scope: &mut Scope) -> Exit {
        for stmt in &region.stmts {
            match crate::with_stack(|| self.stmt(stmt, scope)) {
                Exit::Yield(values) => self.define(&stmt.results, values, scope, stmt.span),
                next @ Exit::Continue(_) => return next,
            }
        }
        let results = scope.operands(&region.results);
        if region.continues { Exit::Continue(results) } else { Exit::Yield(results) }
    }

    /// Splices a region that does not continue, with these values for its parameters.
    fn expand(
        &mut self,
        region: &Region,
        args: Vec<Operand>,
        scope: &mut Scope,
        at: Span,
    ) -> Vec<Operand> {
        self.define(&region.params, args, scope, at);
        let (Exit::Yield(results) | Exit::Continue(results)) = self.splice(region, scope);
        results
    }

    fn define(&mut self, vars: &[Var], values: Vec<Operand>, scope: &mut Scope, span: Span) {
        for (&var, mut value) in vars.iter().zip(values) {
            if matches!(&value, Operand::Int(poly) if !is_small(poly)) {
                value = self.shared(Op::Wrap, vec![value], Type::int(), span);
            }
            let name = scope.vars.unwrap_or(&self.out.vars)[var.index()].name.clone();
            if let (Some(new), Some(name)) = (value.as_var(), name) {
                self.out.vars[new.index()].name.get_or_insert(name);
            }
            if let Some(array) = value.as_var().filter(|_| scope.updated.contains(&var))
                && self.definitions.get(&array).is_some_and(|made| is_reshape(made))
            {
                self.definitions.remove(&array);
            }
            scope.renamed.insert(var, value);
        }
    }

    fn bind(&mut self, vars: &[Var], scope: &mut Scope) -> Vec<Var> {
        let fresh = self.out.bind_like(vars, scope.vars, &mut scope.renamed);
        for &var in &fresh {
            for dim in self.out.ty(var).dims.iter().filter(|dim| dim.as_constant().is_none()) {
                self.facts.assume_le(&0.into(), dim);
                self.facts.assume_le(dim, &MAX_LENGTH.into());
            }
        }
        fresh
    }

    fn emit(&mut self, stmt: Stmt) -> Vec<Operand> {
        let results = self.out.operands(&stmt.results);
        let is_transparent = match stmt.op {
            Op::Prim(_) | Op::Literal | Op::Flatten | Op::Update | Op::Index => true,
            Op::If => conditions::is_short_circuit(&stmt) || self.picks_row(&stmt),
            _ => stmt.is_view(&self.out),
        };
        if is_transparent {
            let shared = Rc::new(stmt.clone());
            self.definitions.extend(stmt.results.iter().map(|&var| (var, shared.clone())));
        }
        self.expansion.record(&stmt);
        self.stmts.push(stmt);
        results
    }

    fn definition(&self, operand: &Operand) -> Option<Rc<Stmt>> {
        self.definitions.get(&operand.as_var()?).cloned()
    }

    fn remember(&mut self, computation: Computation, results: Vec<Operand>) {
        self.available_log.push(computation.clone());
        self.available.insert(computation, results);
    }

    /// A statement of one result and no region, unless an equal one has run already.
    fn shared(&mut self, op: Op, args: Vec<Operand>, ty: Type, span: Span) -> Operand {
        let computation = (op, args);
        if let Some(known) = self.available.get(&computation) {
            return known[0].clone();
        }
        let result = self.out.fresh(ty, None);
        let (op, args) = computation.clone();
        let results = self.emit(Stmt::new(vec![result], op, args, span));
        self.remember(computation, results.clone());
        results[0].clone()
    }

    fn stmt(&mut self, stmt: &Stmt, scope: &mut Scope) -> Exit {
        let args = scope.operands(&stmt.args);
        let is_library = self.context.sources.file(stmt.span.file).is_library;
        let span = scope.site.filter(|_| is_library).unwrap_or(stmt.span);
        let mut new = Stmt::new(Vec::new(), stmt.op.clone(), args, span);
        Exit::Yield(match &stmt.op {
            Op::Copy => new.args,
            Op::Wrap => vec![self.as_size(new.args[0].int(), span).into()],
            Op::Prim(prim) => vec![self.prim(*prim, new.args, span)],
            Op::Index => vec![self.index(new.args[0].clone(), &new.args[1..], span)],
            Op::Check(check) => {
                self.check(check, new);
                Vec::new()
            }
            Op::Assume => {
                if !self.facts.is_index(new.args[0].int(), new.args[1].int()) {
                    let index = self.exact(new.args[0].int(), span);
                    self.facts.assume_index(&index, new.args[1].int());
                    self.emit(new);
                }
                Vec::new()
            }
            Op::If => return self.branch(stmt, new, scope),
            Op::Reduce if let Some(results) = self.expanded_terms(stmt, &new, scope) => results,
            Op::Build | Op::Steps | Op::Reduce => self.counted_loop(stmt, new, scope),
            Op::Call(callee) if self.inlines(*callee) => {
                let callee = self.context.program.function(*callee);
                let mut inner = Scope { site: Some(span), ..Scope::of(callee, self.context.graph) };
                self.expand(&callee.body, new.args, &mut inner, span)
            }
            Op::Call(callee) if !self.context.graph.summary(*callee).prints => {
                let computation = (new.op.clone(), new.args.clone());
                self.available.get(&computation).cloned().unwrap_or_else(|| {
                    let results = self.rebuild(stmt, new, scope);
                    self.remember(computation, results.clone());
                    results
                })
            }
            Op::Update => {
                self.merge_updates(&mut new);
                self.rebuild(stmt, new, scope)
            }
            _ => self.rebuild(stmt, new, scope),
        })
    }

    /// Completes `new`, which has its arguments, with the regions and results of `old`.
    fn rebuild(&mut self, old: &Stmt, mut new: Stmt, scope: &mut Scope) -> Vec<Operand> {
        self.overwrite(&new, old);
        new.regions = old.regions.iter().map(|each| self.region(each, scope, |_, _| {})).collect();
        new.results = self.bind(&old.results, scope);
        self.emit(new)
    }

    /// Records what `new` overwrites. It has the arguments of `old`, but not yet its regions.
    fn overwrite(&mut self, new: &Stmt, old: &Stmt) {
        self.overwritten.extend(self.context.graph.overwrites(&self.out, &new.args, old));
    }

    fn inlines(&self, id: FunctionId) -> bool {
        let (callee, summary) = (self.context.program.function(id), self.context.graph.summary(id));
        let updates = || callee.body.any(&mut |stmt| stmt.op == Op::Update);
        let size = callee.body.size();
        // The levels of a recursion over sizes stay apart, to be shared and scheduled alone.
        !summary.is_recursive
            && (size <= SMALL_CALLEE && !(callee.from_recursion && has_loop(callee))
                || joins_its_caller(self.context.program, self.context.graph, id)
                || size <= UPDATING_CALLEE && updates())
    }
}

/// Whether the function has only one call, and is inlined there.
pub fn joins_its_caller(program: &Program, graph: &CallGraph, id: FunctionId) -> bool {
    let (summary, is_entry) = (graph.summary(id), |entry: &Entry| entry.function == id);
    summary.callers == 1
        && !summary.is_recursive
        && !program.function(id).from_recursion
        && !program.entries.iter().any(is_entry)
}

fn is_reshape(stmt: &Stmt) -> bool {
    matches!(stmt.op, Op::Build | Op::Flatten)
}

fn has_loop(function: &Function) -> bool {
    function.body.any(&mut |stmt| stmt.range().is_some())
}
