//! What one walk over a function finds: where each variable is defined, and when it is used.

use super::access::Access;
use super::labels::Labels;
use super::passes::{Ahead, passes};
use super::views::View;
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::with_stack;
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Survey<'a> {
    pub function: &'a Function,
    pub definitions: FxHashMap<Var, &'a Stmt>,
    /// The arrays that strides can stand for.
    pub views: FxHashMap<Var, View<'a>>,
    /// The arrays that are only ever subscripted in full.
    pub used_by_element: FxHashSet<Var>,
    /// The length of each `build`, `reduce` and `steps`, by its index.
    pub lengths: FxHashMap<Var, &'a Int>,
    pub labels: Labels,
    pub passes: FxHashMap<Var, Ahead>,
    free: FxHashMap<*const Stmt, Vec<Var>>,
    uses: FxHashMap<Var, Uses>,
    /// When each statement starts and ends, by a clock that runs through the function's text.
    times: FxHashMap<*const Stmt, (usize, usize)>,
    clock: usize,
}

#[derive(Default)]
struct Uses {
    count: usize,
    last: usize,
    whole: bool,
}

impl<'a> Survey<'a> {
    pub fn of(function: &'a Function) -> Self {
        let (definitions, views, used_by_element, lengths, free, uses, times) = Default::default();
        let mut survey = Self {
            function,
            definitions,
            views,
            used_by_element,
            lengths,
            labels: Labels::of(function),
            passes: passes(function),
            free,
            uses,
            times,
            clock: 0,
        };
        survey.record_region(function, &function.body);
        let by_element = survey.uses.iter().filter(|(_, uses)| !uses.whole);
        survey.used_by_element = by_element.map(|(&array, _)| array).collect();
        survey
    }

    /// Whether each subscript is an index that spans its axis. Such a read is in range wherever those
    /// indexes are bound, even if it is not reached.
    pub fn is_always_in_range(&self, read: &Access) -> bool {
        let spans = |(subscript, dim): (&Operand, &Int)| {
            subscript.as_var().is_some_and(|index| self.lengths.get(&index) == Some(&dim))
        };
        read.subscripts.iter().zip(&self.function.ty(read.array).dims).all(spans)
    }

    pub fn is_used_once(&self, array: Var) -> bool {
        self.uses.get(&array).is_some_and(|uses| uses.count == 1)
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
}
