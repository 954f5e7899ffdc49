//! The buffer plan of one function: which arrays are only views, which are computed straight into
//! the place of another, and which may be updated in place.

use super::ownership::Ownership;
use super::prefetch::{Ahead, passes};
use super::reuse::Reuse;
use super::stages::{Stages, stages};
use super::views::View;
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::with_stack;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Plan<'a> {
    pub definitions: FxHashMap<Var, &'a Stmt>,
    /// The arrays that strides can stand for.
    pub views: FxHashMap<Var, View<'a>>,
    /// For an array that only becomes another, that other and how. They can share their memory.
    pub successors: FxHashMap<Var, (Var, Succession)>,
    pub ownership: Ownership,
    /// The arrays that are only ever subscripted in full.
    pub used_by_element: FxHashSet<Var>,
    /// For a matrix, the next statement, if that only calls a function on each of its columns and
    /// nothing else reads it.
    pub column_readers: FxHashMap<Var, &'a Stmt>,
    /// The length of each loop, by its index, and the indexes of those that carry a state.
    pub lengths: FxHashMap<Var, &'a Int>,
    pub in_order: FxHashSet<Var>,
    /// What is computed a strip at a time, and the indexes of those `build`s.
    pub stages: Stages<'a>,
    pub staged: FxHashSet<Var>,
    pub passes: FxHashMap<Var, Ahead>,
    pub reuse: Reuse,
    free: FxHashMap<*const Stmt, Vec<Var>>,
    uses: FxHashMap<Var, Uses>,
    /// When each statement starts and ends, by a clock that runs through the function's text.
    times: FxHashMap<*const Stmt, (usize, usize)>,
    clock: usize,
}

pub enum Succession {
    Same,
    Flattened,
    /// Its first dimension is the successor's first two.
    Split,
    /// For each of its first dimensions, the successor's that matches.
    Permuted(Vec<usize>),
}

#[derive(Default)]
struct Uses {
    count: usize,
    last: usize,
    whole: bool,
}

impl<'a> Plan<'a> {
    /// The part of the plan that does not depend on who owns what.
    pub fn survey(function: &'a Function) -> Self {
        let mut plan = Self::default();
        plan.record_region(function, &function.body);
        let by_element = plan.uses.iter().filter(|(_, uses)| !uses.whole);
        plan.used_by_element = by_element.map(|(&array, _)| array).collect();
        plan.find_successors(function, &function.body);
        function.body.walk(&mut |stmt| {
            stmt.regions.iter().for_each(|region| plan.find_successors(function, region))
        });
        plan
    }

    pub fn complete(mut self, function: &'a Function, ownership: Ownership) -> Self {
        let updates = ownership.successors.iter();
        self.successors.extend(updates.map(|&(array, next)| (array, (next, Succession::Same))));
        self.ownership = ownership;
        let stages = stages(function, &self);
        let staged =
            stages.values().flatten().map(|stage| stage.stmt.regions[0].params[0]).collect();
        let plan = Plan { stages, staged, passes: passes(function), ..self };
        Plan { reuse: Reuse::of(function, &plan), ..plan }
    }

    /// The free variables of a statement of this function.
    pub fn free(&self, stmt: &Stmt) -> &[Var] {
        &self.free[&std::ptr::from_ref(stmt)]
    }

    /// When a statement starts and ends.
    pub fn times(&self, stmt: &Stmt) -> (usize, usize) {
        self.times[&std::ptr::from_ref(stmt)]
    }

    pub fn is_used_from(&self, array: Var, time: usize) -> bool {
        self.uses.get(&array).is_some_and(|uses| uses.last >= time)
    }

    fn record_region(&mut self, function: &Function, region: &'a Region) {
        for stmt in &region.stmts {
            self.clock += 1;
            let start = self.clock;
            let is_element = stmt.op == Op::Index && !function.ty(stmt.results[0]).is_array();
            self.record_uses(function, &stmt.args, !is_element);
            with_stack(|| stmt.regions.iter().for_each(|r| self.record_region(function, r)));
            self.times.insert(stmt, (start, self.clock));
            if let Some((index, length)) = stmt.range() {
                self.lengths.insert(index, length);
                self.in_order.extend(Some(index).filter(|_| stmt.op != Op::Build));
            }
            self.free.insert(stmt, stmt.free_vars(function));
            self.definitions.extend(stmt.results.iter().map(|&var| (var, stmt)));
            let views: Option<Vec<_>> =
                (0..stmt.results.len()).map(|k| View::of(stmt, k)).collect();
            self.views.extend(stmt.results.iter().copied().zip(views.into_iter().flatten()));
        }
        self.clock += 1;
        self.record_uses(function, &region.results, true);
    }

    fn record_uses(&mut self, function: &Function, operands: &[Operand], whole: bool) {
        for array in operands.iter().filter_map(|operand| function.array(operand)) {
            let uses = self.uses.entry(array).or_default();
            *uses = Uses { count: uses.count + 1, last: self.clock, whole: uses.whole | whole };
        }
    }

    /// Finds the arrays of a region whose only use is to be rearranged in it.
    fn find_successors(&mut self, function: &Function, region: &'a Region) {
        let mut local = FxHashSet::default();
        for stmt in &region.stmts {
            for &result in &stmt.results {
                let ty = function.ty(result);
                let succession = match self.views.get(&result) {
                    Some(view) if view.splits(function, ty) => {
                        Some((view.source, Succession::Split))
                    }
                    Some(view) => (view.permutation(function, ty))
                        .map(|axes| (view.source, Succession::Permuted(axes))),
                    None if stmt.op == Op::Flatten => {
                        stmt.args[0].as_var().map(|source| (source, Succession::Flattened))
                    }
                    None if stmt.op == Op::Store => {
                        function.array(&stmt.args[0]).map(|source| (source, Succession::Same))
                    }
                    None => None,
                };
                if let Some((source, succession)) = succession
                    && local.contains(&source)
                    && self.uses[&source].count == 1
                {
                    self.successors.insert(source, (result, succession));
                }
            }
            local.extend(stmt.results.iter().copied());
        }
        for pair in region.stmts.windows(2) {
            if let [matrix] = pair[0].results[..]
                && self.maps_columns(function, &pair[1], matrix)
            {
                self.column_readers.insert(matrix, &pair[1]);
            }
        }
    }

    fn maps_columns(&self, function: &Function, stmt: &Stmt, matrix: Var) -> bool {
        let ([body], [result]) = (&stmt.regions[..], &stmt.results[..]) else { return false };
        let [column, call] = &body.stmts[..] else { return false };
        let view = column.results.first().and_then(|var| self.views.get(var));
        let Some(view) = view.filter(|view| view.source == matrix) else { return false };
        let (from, to) = (function.ty(matrix), function.ty(*result));
        (stmt.op == Op::Build && matches!(call.op, Op::Call(_)))
            && (self.uses[&matrix].count, view.indexes.len()) == (1, 1)
            && *view.subscripts == function.operands(&[view.indexes[0], body.params[0]])
            && body.results == function.operands(&call.results)
            && (from.scalar == to.scalar && from.dims.iter().eq(to.dims.iter().rev()))
    }
}
