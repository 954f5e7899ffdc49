//! Generalisation: at the end of a definition, solves the deferred constraints and quantifies over
//! the definition's own variables.
//!
//! A variable is the definition's own if its level is above that of the enclosing scope. All
//! others, and the constraints on them, are left to the enclosing definition.

use super::channels::Protocol;
use super::class::Kinds;
use super::definition::Head;
use super::explain::SizeClash;
use super::sizes::{Equation, Sizes};
use super::store::{Node, Rigid, Skeleton, Ty};
use super::{Checker, Draft, Level};
use crate::source::Span;
use crate::typed::boolean::Formula;
use crate::typed::{EffectVar, Size, SizeVar};
use rustc_hash::{FxHashMap, FxHashSet};

/// The lengths of the checker's lists where a definition starts.
#[derive(Clone, Copy)]
pub(super) struct Start {
    outer: Level,
    faults: usize,
    variables: usize,
    sizes: usize,
    equations: usize,
    coercions: usize,
    holes: usize,
    statements: usize,
}

impl Checker<'_> {
    pub(super) fn enter_definition(&mut self) -> Start {
        self.level += 1;
        Start {
            outer: self.level - 1,
            faults: self.faults,
            variables: self.store.pending.len(),
            sizes: self.store.sizes.count(),
            equations: self.equations.len(),
            coercions: self.state.coercions.len(),
            holes: self.state.holes.len(),
            statements: self.state.statements.len(),
        }
    }

    /// Solves and generalises a group of definitions. Returns whether it had no error.
    pub(super) fn generalise(&mut self, start: Start, heads: &[Head]) -> bool {
        if start.outer == 0 {
            self.restrict_early_instances();
        }
        self.solve_coercions(start.coercions, start.outer);
        self.solve_statements(start);
        self.default_types(start, heads);
        self.solve_sizes(start, heads);
        self.decide_refinements(start, heads);
        let mut drafts: Vec<_> =
            heads.iter().map(|head| self.quantify(head, start.outer)).collect();
        self.stops_at_limit(heads[0].span);
        self.reject_ambiguous_sizes(start, heads, &drafts);
        if start.outer == 0 && self.faults == start.faults {
            self.check_early_uses();
        }
        if start.outer == 0 && self.file.has_channels {
            let sound = heads.iter().filter(|_| self.faults == start.faults);
            self.weigh(&mut drafts, &sound.map(|head| head.id).collect::<Vec<_>>());
        }
        for (head, draft) in heads.iter().zip(drafts) {
            for &var in &draft.sizes {
                if !std::mem::replace(&mut self.store.sizes[var].is_rigid, true) {
                    self.store.sizes[var].name = None;
                }
            }
            self.state.drafts.insert(head.id, draft);
        }
        self.level = start.outer;
        self.faults == start.faults
    }

    /// If a `val`'s variable turned out to be an array element, requires the same of its instances
    /// in recursive calls that were checked before that was known.
    fn restrict_early_instances(&mut self) {
        loop {
            let waiting = std::mem::take(&mut self.state.early_instances);
            let is_element = |(var, ..): &(Ty, Ty, Span)| {
                matches!(self.store.node(*var), Node::Rigid(Rigid { is_element: true, .. }))
            };
            let (ready, waiting): (Vec<_>, _) = waiting.into_iter().partition(is_element);
            self.state.early_instances = waiting;
            if ready.is_empty() {
                return;
            }
            for (_, instance, span) in ready {
                self.require_element(instance, span);
            }
        }
    }

    fn solve_statements(&mut self, start: Start) {
        for (effect, statement) in self.state.statements.split_off(start.statements) {
            let effects = &mut self.store.effects;
            let effect = effects.resolve(effect);
            let vars = effects.formulas.vars(effect);
            if !vars.is_empty() && vars.iter().all(|&var| effects.get(var).level <= start.outer) {
                self.state.statements.push((effect, statement));
            } else if !effects.unify(effect, Formula::IMPURE) && self.faults == start.faults {
                self.report_useless(statement);
            }
        }
    }

    fn is_own_skeleton(&self, var: Ty, outer: Level) -> bool {
        matches!(self.store[var].node, Node::Open) && self.store.skeleton(var).level > outer
    }

    /// Turns each unsolved skeleton in a definition's type into one variable of its scheme. Any
    /// other unsolved skeleton takes its default type.
    fn default_types(&mut self, start: Start, heads: &[Head]) {
        for head in heads {
            for (var, _) in self.store.parts(head.draft.ty) {
                if self.is_own_skeleton(var, start.outer) {
                    let Skeleton { kinds, is_element, .. } = *self.store.skeleton(var);
                    let rigid = Rigid { name: None, kinds, is_element, is_from_val: false };
                    let generalised = self.store.add(Node::Rigid(rigid));
                    self.store[generalised].level = self.level;
                    self.store.settle(var, generalised, None);
                }
            }
        }
        for index in start.variables..self.store.pending.len() {
            let var = self.store.pending[index];
            if self.is_own_skeleton(var, start.outer) {
                let kinds: Kinds = self.store.skeleton(var).kinds;
                let default = match kinds {
                    Kinds::ENDPOINT => self.store.add(Node::Endpoint(Protocol::End)),
                    _ => self.store.scalar(kinds.default_type()),
                };
                self.store.settle(var, default, None);
            }
        }
    }

    fn solve_sizes(&mut self, start: Start, heads: &[Head]) {
        let equations = self.equations.split_off(start.equations);
        let mut unsolved = self.run_solver(equations);
        for hole in self.state.holes.split_off(start.holes) {
            let received = |checker: &mut Self| {
                let parts: Vec<_> =
                    heads.iter().flat_map(|h| checker.store.parts(h.draft.ty)).collect();
                let sizes = parts
                    .into_iter()
                    .filter(|part| part.1)
                    .filter_map(|(ty, _)| checker.store.size_of(ty));
                sizes.flat_map(|size| size.vars().collect::<Vec<_>>()).collect()
            };
            if let Some(equation) = self.fill_hole(hole, start.outer, received) {
                unsolved.push(equation);
                unsolved = self.run_solver(unsolved);
            }
        }
        // Defer an equation that has an outer size, and move its other variables to the outer scope
        // too.
        loop {
            let sizes = &mut self.store.sizes;
            let is_outer = |var: SizeVar| sizes[var].level <= start.outer;
            let waits = |equation: &Equation<SizeClash>| {
                equation.zero.vars().any(|var| !sizes[var].is_rigid && is_outer(var))
                    && equation.zero.vars().all(|var| !sizes[var].is_rigid || is_outer(var))
            };
            let waiting: Vec<_>;
            (waiting, unsolved) = unsolved.into_iter().partition(waits);
            if waiting.is_empty() {
                break;
            }
            for var in waiting.iter().flat_map(|equation| equation.zero.vars()) {
                sizes[var].level = sizes[var].level.min(start.outer);
            }
            self.equations.extend(waiting);
        }
        if self.faults != start.faults {
            return;
        }
        // Report one error for equations that share a variable.
        let mut reported = FxHashSet::default();
        for equation in unsolved {
            let vars = self.store.sizes.flexible_in(&equation.zero);
            if vars.iter().all(|var| !reported.contains(var)) {
                self.report_unsolved(&equation);
            }
            reported.extend(vars);
        }
    }

    /// Reports the equations that fail, and gives those that stay unsolved.
    fn run_solver(&mut self, equations: Vec<Equation<SizeClash>>) -> Vec<Equation<SizeClash>> {
        if equations.is_empty() {
            return equations;
        }
        let outcome = self.store.sizes.solve(equations);
        let mut reported = FxHashSet::default();
        for equation in outcome.failed {
            if reported.insert(equation.span) {
                self.report_failed_equation(&equation);
            }
        }
        outcome.unsolved
    }

    fn decide_refinements(&mut self, start: Start, heads: &[Head]) {
        let mut inner = Vec::new();
        for var in self.store.pending.split_off(start.variables) {
            let slot = &mut self.store[var];
            match slot.node {
                Node::Undecided if slot.level > start.outer => inner.push(var),
                Node::Open | Node::Undecided => {
                    slot.level = slot.level.min(start.outer);
                    self.store.pending.push(var);
                }
                _ => {}
            }
        }
        if inner.is_empty() {
            return;
        }
        let parts = heads.iter().flat_map(|head| self.store.parts(head.draft.ty));
        let received: Vec<_> = parts.filter(|part| part.1).map(|part| part.0).collect();
        self.store.propagate(inner, &received, start.outer);
    }

    /// The effect variables of a type, with repeats.
    pub(super) fn effects_in(&mut self, ty: Ty) -> Vec<EffectVar> {
        let formulas = self.formulas_in(ty);
        formulas.into_iter().flat_map(|formula| self.store.effects.formulas.vars(formula)).collect()
    }

    fn formulas_in(&mut self, ty: Ty) -> Vec<Formula> {
        let parts = self.store.parts(ty).into_iter();
        parts
            .filter_map(|(part, _)| self.store.effect_of(part))
            .filter(|f| !f.is_constant())
            .collect()
    }

    fn sizes_in(&mut self, ty: Ty) -> Vec<Size> {
        self.store.parts(ty).into_iter().filter_map(|(part, _)| self.store.size_of(part)).collect()
    }

    /// The scheme: the named variables, then the definition's others in order of appearance.
    fn quantify(&mut self, head: &Head, outer: Level) -> Draft {
        let mut draft = Draft { is_generalised: true, ..head.draft.clone() };
        for (part, _) in self.store.parts(draft.ty) {
            if matches!(self.store[part].node, Node::Rigid(_)) && self.store[part].level > outer {
                draft.types.push(part);
            }
            if let Some(size) = self.store.size_of(part) {
                draft.sizes.extend(size.vars().filter(|&var| self.store.sizes[var].level > outer));
            }
        }
        let formulas = self.formulas_in(draft.ty);
        if !formulas.is_empty() {
            self.store.effects.simplify(formulas, outer);
            let vars = self.effects_in(draft.ty);
            draft
                .effects
                .extend(vars.into_iter().filter(|&var| self.store.effects.get(var).level > outer));
        }
        keep_first(&mut draft.sizes);
        keep_first(&mut draft.types);
        keep_first(&mut draft.effects);
        draft
    }

    /// Rejects each size that the definition's type does not determine. Sizes affect results, so
    /// none may be ambiguous.
    fn reject_ambiguous_sizes(&mut self, start: Start, heads: &[Head], drafts: &[Draft]) {
        let mut generalised = FxHashSet::default();
        for (head, draft) in heads.iter().zip(drafts) {
            if draft.sizes.is_empty() || self.faults != start.faults {
                continue;
            }
            generalised.extend(draft.sizes.iter().copied());
            let sizes = self.sizes_in(draft.ty);
            let present: FxHashSet<_> = sizes.iter().flat_map(Size::vars).collect();
            if let Some(&absent) = draft.sizes.iter().find(|var| !present.contains(var)) {
                self.report_absent_size(absent, head.span, draft.ty);
            } else if let Some(loose) = self.unfixed(draft, &sizes) {
                self.report_unfixed_size(loose, head.span, draft.ty);
            }
        }
        if self.faults != start.faults {
            return;
        }
        let mut reported = FxHashSet::default();
        for var in (start.sizes..self.store.sizes.count()).map(SizeVar::new) {
            let size = &self.store.sizes[var];
            let is_free = !size.is_rigid && size.value.is_none() && size.level > start.outer;
            if is_free && !generalised.contains(&var) && reported.insert(size.span) {
                self.report_ambiguous_size(var);
            }
        }
    }

    /// Finds an unnamed size that the type does not determine: one that stays unsolved when the
    /// type is unified with a copy of itself.
    fn unfixed(&self, draft: &Draft, sizes: &[Size]) -> Option<SizeVar> {
        let alone: FxHashSet<_> = sizes.iter().filter_map(Size::as_var).collect();
        let is_in_doubt =
            |var: &&SizeVar| !self.store.sizes[**var].is_rigid && !alone.contains(var);
        let doubtful: Vec<_> = draft.sizes.iter().filter(is_in_doubt).copied().collect();
        let span = self.store.sizes[*doubtful.first()?].span;
        let mut scratch = Sizes::default();
        let copies: FxHashMap<_, _> =
            doubtful.iter().map(|&var| (var, scratch.flexible(0, None, span))).collect();
        let mut originals = FxHashMap::default();
        for var in sizes.iter().flat_map(Size::vars) {
            originals.entry(var).or_insert_with(|| scratch.rigid(0, None, span));
        }
        let equation = |size: &Size| {
            let original = size.substitute(|var| Size::var(originals[&var]));
            let copy =
                size.substitute(|var| Size::var(*copies.get(&var).unwrap_or(&originals[&var])));
            Equation { zero: copy - &original, span, reason: (), split_by: None }
        };
        scratch.solve(sizes.iter().map(equation).collect());
        doubtful
            .into_iter()
            .find(|var| scratch.resolve(&Size::var(copies[var])) != Size::var(originals[var]))
    }
}

fn keep_first<T: Copy + Eq + std::hash::Hash>(items: &mut Vec<T>) {
    if items.len() > 1 {
        let mut seen = FxHashSet::default();
        items.retain(|&item| seen.insert(item));
    }
}
