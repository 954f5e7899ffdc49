//! Makes specialisation end. What a recursion keeps changing is left to run time: its sizes become
//! parameters, and its function arguments go on the heap. Only types cannot give way.

use super::value::{Closure, Shape};
use super::{Elaborator, Outcome};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::Int;
use crate::typed::DefId;
use rustc_hash::{FxHashMap, FxHashSet};

/// Past this many instances of a definition, or this many inside each other, sizes are dynamic.
const INSTANCE_BUDGET: usize = 1024;
const RECURSION_BUDGET: usize = 128;
/// So they are when a recursion that may stop at run time has grown them this often, or this far.
const GROWTH_BUDGET: usize = 8;
const LARGEST_GROWN: i64 = 1 << 24;
/// With dynamic sizes, and from half way with functions on the heap, only growing types make this
/// many more.
const DYNAMIC_BUDGET: usize = 64;
/// Without recursion, only definitions that each double the instances of the last come near this.
const MOST_INSTANCES: usize = 20_000;
const LARGEST_TYPES: usize = 20_000;
/// A recursion passes a function on the heap once it has nested it this much deeper, or has made
/// this many instances for deeper ones under dynamic conditions.
const CLOSURE_GROWTH: usize = 4;
/// A recursive definition that returns a function is unfolded so often, and then returns it on the
/// heap. Under a dynamic condition, which only the data will end, an unfolding counts for more.
const RETURN_BUDGET: usize = 256;
const GUARDED_RETURN: usize = 64;
/// A static call that takes more steps than this waits for run time. Each instance of a recursion
/// tries the rest of it again, so each level has half the steps of the last, down to the least.
const UNFOLDING_FUEL: usize = 100_000;
const LEAST_FUEL: usize = 1000;

#[derive(Default)]
pub struct Budget {
    counts: FxHashMap<DefId, usize>,
    /// The parameters, by position, whose functions a recursion keeps changing.
    growing: FxHashSet<(DefId, usize)>,
    /// What each definition has used of [`RETURN_BUDGET`].
    returns: FxHashMap<DefId, usize>,
    pub lineage: Lineage,
    /// Whether [`GROWTH_BUDGET`] is lifted.
    is_patient: bool,
    /// Whether a `case` failed that might succeed if it were.
    pub needs_patience: bool,
}

/// The recursions that lead to some code. The body of a function on the heap is built later, but
/// under the lineage of the place that made it, so that a recursion through the heap is seen.
#[derive(Clone, Default)]
pub struct Lineage {
    nests: FxHashMap<DefId, Nest>,
    /// The recursive definitions whose calls made the function on the heap that this code is in.
    makers: FxHashSet<DefId>,
    /// The definition whose sizes were last made dynamic.
    over_budget: Option<DefId>,
}

/// The instances of one definition that are inside each other.
#[derive(Clone, Copy)]
struct Nest {
    levels: usize,
    /// The levels that grew a size under a dynamic condition.
    growths: usize,
    /// The levels that got a deeper function than the outermost, under a dynamic condition.
    wraps: usize,
    /// Of the outermost one's arguments.
    depth: usize,
    /// The instances that came before the outermost one.
    earlier: usize,
    /// Of the innermost one.
    largest_size: i64,
}

/// What the instance for a call may be specialised for.
pub struct Allowance {
    pub keeps_sizes: bool,
    /// The positions of the arguments whose functions go on the heap.
    pub boxed: Vec<usize>,
    nest: Nest,
}

impl Budget {
    pub fn new(is_patient: bool) -> Self {
        Self { is_patient, ..Self::default() }
    }

    pub fn unfolding_fuel(&self, id: DefId) -> usize {
        let levels = self.lineage.nests.get(&id).map_or(0, |nest| nest.levels);
        UNFOLDING_FUEL.unbounded_shr(levels as u32).max(LEAST_FUEL)
    }
}

impl<'p> Elaborator<'p> {
    /// Whether a static call may be evaluated in place. Its fuel does not cover the functions that
    /// it makes, whose bodies may unfold it again, and so on without end.
    pub(super) fn may_unfold(&mut self, id: DefId, result: &Shape) -> bool {
        if self.budget.lineage.makers.contains(&id) {
            return false;
        }
        if self.frame.fuel.is_some() || !result.holds_function() {
            return true;
        }
        let used = self.budget.returns.entry(id).or_default();
        *used += if self.frame.is_guarded { GUARDED_RETURN } else { 1 };
        *used <= RETURN_BUDGET
    }

    pub(super) fn allowance(&mut self, id: DefId, closure: &Closure<'p>) -> Outcome<Allowance> {
        let budget = &mut self.budget;
        let count = budget.counts.get(&id).copied().unwrap_or(0);
        let largest_size = closure.sizes.iter().filter_map(Int::as_constant).max().unwrap_or(0);
        let outer = budget.lineage.nests.get(&id).copied().unwrap_or_else(|| Nest {
            levels: 0,
            growths: 0,
            wraps: 0,
            depth: closure.depth(),
            earlier: count,
            largest_size,
        });
        let grows = self.frame.is_guarded && largest_size > outer.largest_size;
        let growths = outer.growths + usize::from(grows);
        let keeps_sizes = outer.levels < RECURSION_BUDGET
            && count < INSTANCE_BUDGET
            && (growths < GROWTH_BUDGET || budget.is_patient)
            && !(grows && largest_size > LARGEST_GROWN);

        let excess = (outer.levels.saturating_sub(RECURSION_BUDGET))
            .max((count - outer.earlier).saturating_sub(INSTANCE_BUDGET) / DYNAMIC_BUDGET);
        let is_wrapped = self.frame.is_guarded && closure.depth() > outer.depth;
        let wraps = outer.wraps + usize::from(is_wrapped);
        let growth = if wraps > CLOSURE_GROWTH { 0 } else { CLOSURE_GROWTH };
        let mut boxed = Vec::new();
        for (position, arg) in closure.args.iter().enumerate().filter(|_| outer.levels > 0) {
            if arg.depth() >= outer.depth + growth || excess > DYNAMIC_BUDGET / 2 {
                budget.growing.insert((id, position));
            }
            boxed.extend(budget.growing.contains(&(id, position)).then_some(position));
        }

        let type_size: usize = closure.types.iter().map(Shape::node_count).sum();
        if excess > DYNAMIC_BUDGET || type_size > LARGEST_TYPES {
            return Err(self.endless(id, "its types grow with every call").into());
        }
        if count > MOST_INSTANCES {
            let name = self.program.name(self.program.definition(id).name);
            let message = format!("`{name}` is specialised more than {MOST_INSTANCES} times");
            return Err(self.error(Code::Limit, message).into());
        }
        let nest = Nest { levels: outer.levels + 1, growths, wraps, largest_size, ..outer };
        Ok(Allowance { keeps_sizes, boxed, nest })
    }

    /// Counts the new instance that `build` makes.
    pub(super) fn spend<T>(
        &mut self,
        id: DefId,
        allowance: &Allowance,
        build: impl FnOnce(&mut Self) -> T,
    ) -> T {
        *self.budget.counts.entry(id).or_default() += 1;
        let lineage = &mut self.budget.lineage;
        let (nest, over_budget) = (lineage.nests.insert(id, allowance.nest), lineage.over_budget);
        if !allowance.keeps_sizes {
            lineage.over_budget = Some(id);
        }
        let outcome = build(self);
        let lineage = &mut self.budget.lineage;
        lineage.over_budget = over_budget;
        match nest {
            Some(outer) => lineage.nests.insert(id, outer),
            None => lineage.nests.remove(&id),
        };
        outcome
    }

    /// For the body of a function that goes on the heap here.
    pub(super) fn lineage_of_box(&mut self) -> Lineage {
        let mut lineage = self.budget.lineage.clone();
        let mut is_recursive = |id: &DefId| self.survey.profile(*id).is_recursive;
        lineage.nests.retain(|id, _| is_recursive(id));
        lineage.makers.extend(self.calls.iter().map(|call| call.definition).filter(is_recursive));
        lineage
    }

    /// The error of a `case` that is not static, if the budget has made sizes dynamic.
    pub(super) fn case_over_budget(&mut self) -> Option<Diagnostic> {
        let id = self.budget.lineage.over_budget?;
        let mut nests = self.budget.lineage.nests.values();
        self.budget.needs_patience |= nests.any(|nest| nest.growths >= GROWTH_BUDGET);
        Some(self.endless(id, "its `case` needs static sizes, and they never repeat"))
    }

    fn endless(&self, id: DefId, reason: &str) -> Diagnostic {
        let name = self.program.name(self.program.definition(id).name);
        self.error(Code::Limit, format!("specialising `{name}` does not end: {reason}"))
    }
}
