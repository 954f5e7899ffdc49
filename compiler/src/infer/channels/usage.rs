//! Counts the uses of each local name, whatever its type, and finds what each function captures.
//!
//! A use of a local definition is a use of all that it captures, as that is where its closure is
//! made. So a local recursion may use an endpoint from outside, once on each path.

use super::{Demand, Flow};
use crate::infer::Checker;
use crate::infer::store::{Node, Ty};
use crate::source::Span;
use crate::typed::{DefId, Expr, ExprKind, LocalId, Pattern, Type};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

#[derive(Clone, Copy)]
pub(in crate::infer) enum Count {
    Never,
    Once(Span),
    Twice([Span; 2]),
    /// Used in only one branch: the use, and the branch that has none.
    InOneBranch([Span; 2]),
    /// Used in a loop: the use, and the `for` around it.
    InLoop([Span; 2]),
}

impl Count {
    fn first(self) -> Option<Span> {
        match self {
            Self::Never => None,
            Self::Once(at) => Some(at),
            Self::Twice([at, _]) | Self::InOneBranch([at, _]) | Self::InLoop([at, _]) => Some(at),
        }
    }
}

#[derive(Default)]
struct Uses {
    counts: BTreeMap<LocalId, (Ty, Count)>,
    /// Whether every path reaches `unreachable`, and so need not consume its linear values.
    fails: bool,
}

impl Uses {
    /// The uses of two expressions that both run.
    fn and(self, later: Self) -> Self {
        let fails = self.fails || later.fails;
        let is_smaller = self.counts.len() < later.counts.len();
        let (small, large) = if is_smaller { (self, later) } else { (later, self) };
        let mut counts = large.counts;
        for (id, (ty, count)) in small.counts {
            let other = counts.get(&id).and_then(|other| other.1.first());
            let both = other.zip(count.first()).map(|(a, b)| Count::Twice([a.min(b), a.max(b)]));
            counts.insert(id, (ty, both.unwrap_or(count)));
        }
        Self { counts, fails }
    }

    /// The uses of two branches of which exactly one runs.
    fn or([(mut a, a_span), (mut b, b_span)]: [(Self, Span); 2]) -> Self {
        a.compare_with(&b, b_span);
        b.compare_with(&a, a_span);
        for (id, use_in_b) in b.counts {
            if matches!(a.counts.get(&id), None | Some((_, Count::Once(_)))) {
                a.counts.insert(id, use_in_b);
            }
        }
        Self { counts: a.counts, fails: a.fails && b.fails }
    }

    fn compare_with(&mut self, other: &Self, branch: Span) {
        for (id, (_, count)) in &mut self.counts {
            if let (Count::Once(at), false) = (*count, other.fails || other.counts.contains_key(id))
            {
                *count = Count::InOneBranch([at, branch]);
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Usage {
    pub demands: Vec<(Ty, Demand)>,
    pub flows: Vec<Flow>,
    /// For each name that is applied, the span of its first argument.
    pub arguments: FxHashMap<Span, Span>,
}

struct Counter<'c, 'a> {
    checker: &'c Checker<'a>,
    usage: Usage,
    /// The locals whose binders the walk has already visited.
    bound: FxHashSet<LocalId>,
    captures: FxHashMap<DefId, BTreeMap<LocalId, Ty>>,
}

impl Checker<'_> {
    pub(super) fn usage(&self, group: &[(DefId, Ty)]) -> Usage {
        let (usage, bound, captures) = Default::default();
        let mut counter = Counter { checker: self, usage, bound, captures };
        group.iter().for_each(|&(id, ty)| counter.definition(id, ty));
        counter.usage
    }
}

fn type_of(expr: &Expr) -> Ty {
    let Type::Var(placeholder) = expr.ty else { unreachable!("the definition is not finished") };
    Ty(placeholder.0)
}

fn each_local(pattern: &Pattern, visit: &mut impl FnMut(LocalId)) {
    match pattern {
        Pattern::Wildcard => {}
        Pattern::Local(id) => visit(*id),
        Pattern::Tuple(parts) => {
            crate::with_stack(|| parts.iter().for_each(|part| each_local(part, visit)));
        }
    }
}

impl Counter<'_, '_> {
    fn may_be_linear(&self, ty: Ty) -> bool {
        let node = self.checker.store.node(ty);
        matches!(node, Node::Endpoint(_) | Node::Function(..) | Node::Tuple(_) | Node::Rigid(_))
    }

    fn hold(&mut self, function: Ty, held: Ty, span: Span) {
        let upper = self.checker.store.find(function);
        self.usage.flows.push(Flow {
            lower: held,
            upper,
            span,
            required_by: None,
            is_capture: true,
        });
    }

    fn require_once(&mut self, id: LocalId, count: Count, fails: bool) {
        let is_fine = matches!((count, fails), (Count::Once(_), _) | (Count::Never, true));
        if !is_fine && let Some(&(ty, binder)) = self.checker.state.channels.locals.get(&id) {
            self.usage.demands.push((ty, Demand::Used { binder, count }));
        }
    }

    /// The uses in `body`, without those of the names that `patterns` bind, which are checked here.
    fn scope(&mut self, patterns: &[Pattern], body: &Expr) -> Uses {
        let mut own = Vec::new();
        patterns.iter().for_each(|pattern| each_local(pattern, &mut |id| own.push(id)));
        self.bound.extend(&own);
        let mut uses = self.expr(body);
        for id in own {
            let count = uses.counts.remove(&id).map_or(Count::Never, |(_, count)| count);
            self.require_once(id, count, uses.fails);
        }
        uses
    }

    fn definition(&mut self, id: DefId, ty: Ty) {
        let definition = self.checker.program.definition(id);
        let uses = self.scope(&definition.params, &definition.body);
        for (local, (held, count)) in uses.counts {
            self.require_once(local, count, false);
            if !definition.params.is_empty() {
                self.hold(ty, held, count.first().unwrap_or(definition.span));
            }
        }
        // A partial application captures the arguments that it has so far.
        let mut arrow = ty;
        for pattern in &definition.params[..definition.params.len().saturating_sub(1)] {
            let Node::Function(param, next, _) = *self.checker.store.node(arrow) else { break };
            let binder = match pattern {
                Pattern::Local(id) => self.checker.state.channels.locals.get(id),
                _ => None,
            };
            self.hold(next, param, binder.map_or(definition.span, |binder| binder.1));
            self.hold(next, arrow, definition.span);
            arrow = next;
        }
    }

    /// Finds what each local definition of a group captures, directly or by calling the others.
    fn find_captures(&mut self, group: &[DefId]) {
        let mut calls = Vec::new();
        for &id in group {
            let mut own = BTreeMap::new();
            let mut work = vec![&self.checker.program.definition(id).body];
            while let Some(expr) = work.pop() {
                match &expr.kind {
                    ExprKind::Local(local) if self.bound.contains(local) => {
                        own.extend(
                            Some((*local, type_of(expr))).filter(|l| self.may_be_linear(l.1)),
                        );
                    }
                    ExprKind::Use { definition, .. } => calls.push((id, *definition)),
                    ExprKind::Define { definitions, .. } => {
                        let program = &self.checker.program;
                        work.extend(definitions.iter().map(|&id| &program.definition(id).body));
                    }
                    _ => {}
                }
                work.extend(expr.kind.children());
            }
            self.captures.insert(id, own);
        }
        for _ in group {
            for (caller, callee) in &calls {
                let inherited = self.captures.get(callee).cloned().unwrap_or_default();
                self.captures.entry(*caller).or_default().extend(inherited);
            }
        }
    }

    /// Matches a call of `offer` whose handlers are both lambdas. Returns the endpoint and the
    /// handlers.
    fn offer<'e>(&self, mut expr: &'e Expr) -> Option<[&'e Expr; 3]> {
        let mut arguments = [expr; 3];
        for place in arguments.iter_mut().rev() {
            let ExprKind::Apply { function, argument } = &expr.kind else { return None };
            (*place, expr) = (argument, function);
        }
        let ExprKind::Use { definition, .. } = expr.kind else { return None };
        let definition = self.checker.program.definition(definition);
        let is_offer = self.checker.sources.file(definition.span.file).is_library
            && self.checker.name(definition.name) == "offer";
        let is_in_place = |handler: &&Expr| matches!(handler.kind, ExprKind::Lambda { .. });
        (is_offer && arguments[1..].iter().all(is_in_place)).then_some(arguments)
    }

    fn function_body(&mut self, function: &Expr) -> Uses {
        match &function.kind {
            ExprKind::Lambda { param, body } => self.scope(std::slice::from_ref(param), body),
            _ => self.expr(function),
        }
    }

    fn expr(&mut self, expr: &Expr) -> Uses {
        crate::with_stack(|| self.form(expr))
    }

    fn form(&mut self, expr: &Expr) -> Uses {
        let once = |(id, ty)| (id, (ty, Count::Once(expr.span)));
        match &expr.kind {
            ExprKind::Local(id) => {
                let used = Some((*id, type_of(expr))).filter(|local| self.may_be_linear(local.1));
                Uses { counts: used.into_iter().map(once).collect(), fails: false }
            }
            ExprKind::Use { definition, .. } => {
                let captures = self.captures.get(definition).cloned().unwrap_or_default();
                Uses { counts: captures.into_iter().map(once).collect(), fails: false }
            }
            ExprKind::Unreachable => Uses { fails: true, ..Uses::default() },
            ExprKind::Lambda { .. } => {
                let counts = self.function_body(expr).counts;
                for &(held, count) in counts.values() {
                    self.hold(type_of(expr), held, count.first().unwrap_or(expr.span));
                }
                Uses { counts, fails: false }
            }
            ExprKind::Apply { .. } if let Some([endpoint, left, right]) = self.offer(expr) => {
                let handlers = [left, right].map(|each| (self.function_body(each), each.span));
                self.expr(endpoint).and(Uses::or(handlers))
            }
            ExprKind::Apply { function, argument } => {
                self.usage.arguments.entry(function.span).or_insert(argument.span);
                self.expr(function).and(self.expr(argument))
            }
            ExprKind::Let { pattern, value, body }
            | ExprKind::Open { array: pattern, value, body, .. } => {
                self.expr(value).and(self.scope(std::slice::from_ref(pattern), body))
            }
            ExprKind::Define { definitions, body } => {
                self.find_captures(definitions);
                for id in definitions {
                    self.definition(*id, self.checker.state.drafts[id].ty);
                }
                self.expr(body)
            }
            ExprKind::For { body, .. } => {
                let mut counts = self.expr(body).counts;
                for (_, count) in counts.values_mut() {
                    *count = Count::InLoop([count.first().unwrap_or(body.span), expr.span]);
                }
                Uses { counts, fails: false }
            }
            ExprKind::If { condition, then, otherwise, .. } => {
                let branches = [then, otherwise].map(|branch| (self.expr(branch), branch.span));
                self.expr(condition).and(Uses::or(branches))
            }
            kind => {
                let parts = kind.children().into_iter();
                parts.fold(Uses::default(), |uses, part| uses.and(self.expr(part)))
            }
        }
    }
}
