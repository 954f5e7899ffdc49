//! Gives lanes to a recursion that divides an array of static size. Alone, its small instances have
//! too few elements for a vector, and each of its levels is a pass over memory.
//!
//!     f.n=1024 x = join (f.n=512 evens) (f.n=512 odds)
//!
//!     ==>     y = build j < 32 -> f.n=32 (build i < 32 -> x[32*i+j])
//!             flatten (transpose (build k < 32 -> five levels of `join` on y[0,k] … y[31,k]))
//!
//! It unfolds several levels, makes one `build` of the calls of each instance, and fuses the levels
//! before and after those into a loop each. The last callee becomes straight-line code. Which loop
//! gets the lanes is the schedule's choice.
//!
//! Only pure code whose steps do not depend on its data takes part. Short reductions may be regrouped,
//! though not under `--strict-fp`; no other rounding changes.

mod block;
mod calls;
mod jam;
mod unfold;

use super::Context;
use super::dead::remove_dead_code;
use super::simplify::{expand_within, simplify};
use crate::analysis::work::Estimates;
use crate::ir::calls::callees;
use crate::ir::{Function, FunctionId, Int, Op, Operand, Program, Stmt, Type, Var};
use crate::tuning::{
    FEWEST_BATCHED, LARGEST_UNROLLED, MOST_IN_REGISTERS, MOST_UNFOLDED_LOOPS, UNROLLING_BUDGET,
};
use block::Block;
use calls::Demands;
use rustc_hash::FxHashSet;
use unfold::{Phases, callee};

const REGISTERS: i64 = MOST_IN_REGISTERS as i64;

/// What the callers that are done with have left to call.
#[derive(Default)]
pub struct Uses {
    called: FxHashSet<FunctionId>,
    /// The functions that have a batch, or run inside one.
    batched: FxHashSet<FunctionId>,
    /// Those that a batch calls itself.
    members: FxHashSet<FunctionId>,
}

impl Uses {
    pub fn of_entries(program: &Program) -> Self {
        let called = program.entries.iter().map(|entry| entry.function).collect();
        Self { called, ..Self::default() }
    }

    pub fn is_called(&self, id: FunctionId) -> bool {
        self.called.contains(&id)
    }

    pub fn note_callees(&mut self, id: FunctionId, function: &Function) {
        self.called.extend(callees(&function.body));
        if self.batched.contains(&id) {
            self.batched.extend(callees(&function.body));
        }
    }
}

pub fn batch(id: FunctionId, context: &Context, uses: &mut Uses) -> Function {
    let function = context.program.function(id);
    if !is_regular(id, context, &mut FxHashSet::default()) {
        return function.clone();
    }
    let batched = |uses: &mut Uses| {
        let wants_lanes = !uses.members.contains(&id);
        let batched = Recursion::of(function, wants_lanes, context)?.batched(function)?;
        uses.batched.insert(id);
        let builds = batched.body.stmts.iter().filter(|stmt| stmt.op == Op::Build);
        uses.members.extend(builds.flat_map(|build| callees(&build.regions[0])));
        Some(batched)
    };
    // A second batch inside a small member would have few calls, and the first has lanes to offer.
    let straight = |is_wanted: bool| is_wanted.then(|| straightened(function, context)).flatten();
    straight(uses.members.contains(&id))
        .or_else(|| batched(uses))
        .or_else(|| straight(uses.batched.contains(&id) && !uses.members.contains(&id)))
        .unwrap_or_else(|| function.clone())
}

/// Whether a function and its callees are pure and take the same steps whatever their data, but for
/// branches, so that lanes can go through them together.
fn is_regular(id: FunctionId, context: &Context, seen: &mut FxHashSet<FunctionId>) -> bool {
    let (function, summary) = (context.program.function(id), context.graph.summary(id));
    let is_plain = |ty: &Type| !ty.is_closure() && count(ty).is_some();
    let is_irregular = &mut |stmt: &Stmt| {
        stmt.op == Op::Loop || has_cursor(stmt) || !stmt.bound().all(|v| is_plain(function.ty(v)))
    };
    !seen.insert(id)
        || !(summary.is_recursive || summary.prints || summary.updates)
            && function.body.params.iter().all(|&param| is_plain(function.ty(param)))
            && !function.body.any(is_irregular)
            && callees(&function.body)
                .into_iter()
                .all(|callee| crate::with_stack(|| is_regular(callee, context, seen)))
}

/// Whether this is a `steps` that reads where its state says, as a merge does. Lanes would gather.
fn has_cursor(stmt: &Stmt) -> bool {
    stmt.op == Op::Steps && {
        let states = &stmt.regions[0].params[1..];
        let follows = |subscript: &Operand| subscript.int().vars().any(|v| states.contains(&v));
        stmt.any(&mut |each| each.op == Op::Index && each.args[1..].iter().any(follows))
    }
}

/// The instances of one definition, whose arrays shrink from level to level.
struct Recursion<'a> {
    context: &'a Context<'a>,
    root: &'a Function,
    /// The position among the parameters and results of an array that shrinks, which gives the size.
    measure: usize,
    /// The size that fits in registers, for each such array that a call takes.
    radix: i64,
    /// Whether no batch around it has lanes to offer.
    wants_lanes: bool,
}

impl<'a> Recursion<'a> {
    fn of(root: &'a Function, wants_lanes: bool, context: &'a Context<'a>) -> Option<Self> {
        let mut this = Self { context, root, measure: 0, radix: REGISTERS, wants_lanes };
        let next = context.program.function(this.levels_below(root).next()?);
        let shrinks = |(own, next): (Type, Type)| count(&next) < count(&own);
        let shrinking: Vec<_> = signature(root).zip(signature(next)).map(shrinks).collect();
        this.measure = shrinking.iter().position(|&shrinks| shrinks)?;
        let arrays = shrinking.iter().take(root.body.params.len()).filter(|&&each| each).count();
        this.radix = (REGISTERS / arrays.max(1) as i64).max(REGISTERS / 4);
        // A large base case has vectors of its own.
        let mut base = root;
        while let Some(next) = this.levels_below(base).min_by_key(|&id| this.size(id)) {
            base = context.program.function(next);
        }
        (this.size_of(base) <= REGISTERS && this.size_of(root) > REGISTERS).then_some(this)
    }

    fn is_level(&self, id: FunctionId) -> bool {
        let definition = self.context.program.function(id).definition;
        definition.is_some() && definition == self.root.definition
    }

    fn levels_below(&self, function: &Function) -> impl Iterator<Item = FunctionId> {
        callees(&function.body).into_iter().filter(|&id| self.is_level(id))
    }

    fn size(&self, id: FunctionId) -> i64 {
        self.size_of(self.context.program.function(id))
    }

    fn size_of(&self, function: &Function) -> i64 {
        signature(function).nth(self.measure).and_then(|ty| count(&ty)).unwrap_or(0)
    }

    fn phases(&self, function: Function) -> Phases {
        Phases::of(function, |id| self.is_level(id))
    }

    /// Unfolds as many levels as it can fuse, or as it can afford to leave apart.
    fn batched(&self, function: &Function) -> Option<Function> {
        let has_calls = |phases: &Phases| phases.calls.len() >= FEWEST_BATCHED;
        let is_affordable = |batched: &Function| {
            let is_loop = |stmt: &&Stmt| stmt.range().is_some() && !stmt.is_view(batched);
            batched.body.stmts.iter().filter(is_loop).count() <= MOST_UNFOLDED_LOOPS
        };
        let unfoldings = self.unfoldings(function).into_iter().rev().filter(has_calls);
        unfoldings.filter_map(|phases| self.rewritten(phases)).find(is_affordable)
    }

    /// The function with more and more levels unfolded. It aims at the fewest passes that each
    /// divide the size by at most the radix, and at equal shares for them.
    fn unfoldings(&self, function: &Function) -> Vec<Phases> {
        let size = self.size_of(function);
        let passes = (size - 1).ilog(self.radix) + 1;
        let is_above_aim = |next: i64| {
            (next as f64).log2() * f64::from(passes)
                > (size as f64).log2() * f64::from(passes - 1) + 1e-6
        };
        let sizes = |phases: &Phases| {
            Vec::from_iter(phases.calls.iter().filter_map(callee).map(|id| self.size(id)))
        };
        let mut last = self.phases(function.clone());
        // Calls that the source has in a `build` are a batch already.
        let are_apart = function.body.stmts.iter().filter_map(callee).any(|id| self.is_level(id));
        let mut all = Vec::from_iter(are_apart.then(|| last.clone()));
        while let Some(largest) = sizes(&last).into_iter().max().filter(|&n| is_above_aim(n)) {
            // Halves of an odd length differ by one, and are one level.
            let unfolds = |id| self.size(id) + 1 >= largest;
            let next = self.phases(last.clone().unfolded(self.context.program, unfolds));
            let is_within = |&each: &i64| (each + 1).saturating_mul(self.radix) > size;
            if !(last.calls.len() + 1..=MOST_IN_REGISTERS).contains(&next.calls.len())
                || !sizes(&next).iter().all(is_within)
            {
                break;
            }
            all.push(next.clone());
            last = next;
        }
        all
    }

    fn rewritten(&self, phases: Phases) -> Option<Function> {
        let (context, span) = (self.context, phases.calls[0].span);
        let callees = phases.calls.iter().filter_map(callee).map(|id| context.program.function(id));
        let own: Vec<_> = signature(self.root).collect();
        let shrunk = callees.flat_map(|each| signature(each).zip(&own).filter(|(a, b)| a != *b));
        let lengths = shrunk.filter_map(|(ty, _)| ty.dims.first()?.as_constant());
        let length = lengths.fold(0, gcd);
        let unfolded = phases.joined();
        let jammed = jam::jam_results(&tidied(&unfolded, context), length, span, context);
        let apart = tidied(&unfold::with_levels_apart(unfolded), context);
        let (function, results) = match jammed {
            Some((jammed, how)) if work(&jammed, context) <= work(&apart, context) => {
                (jammed, Some(how))
            }
            _ => (apart, None),
        };
        let demands = Demands { results, wants_lanes: self.wants_lanes };
        calls::batch_calls(self.phases(function), demands, context)
    }
}

/// A small function as straight-line code on scalars, with its callees inlined. What it computes from
/// indexes alone is then constant, and it is light enough to be inlined in lanes.
fn straightened(function: &Function, context: &Context) -> Option<Function> {
    let fits = |ty: Type| count(&ty).is_some_and(|count| (1..=jam::MOST_GIVEN).contains(&count));
    // A parameter may be a long array of which it reads a few elements, as long as it gives an array.
    let gives_array = function.body.results.iter().any(|result| function.array(result).is_some());
    (gives_array || signature(function).all(fits)).then_some(())?;
    let span = function.body.stmts.first()?.span;
    function.body.results.iter().all(|result| fits(function.type_of(result))).then_some(())?;
    let mut phases = Phases::of(function.clone(), |_| true);
    while !phases.calls.is_empty() {
        let unfolded = phases.unfolded(context.program, |_| true);
        (unfolded.body.size() <= LARGEST_UNROLLED).then_some(())?;
        phases = Phases::of(unfolded, |_| true);
    }
    let mut whole = phases.joined();
    let (stmts, results) = (std::mem::take(&mut whole.body.stmts), whole.body.results.clone());
    let mut block = Block { function: &mut whole, stmts, span };
    let results = results.iter().map(|result| block.spelled_out(result)).collect();
    (whole.body.stmts, whole.body.results) = (block.stmts, results);
    let straight = remove_dead_code(&expand_within(&whole, &whole.body, context)?, context);
    // An array that is left would be computed twice, whole and by elements.
    let has_array = straight.body.stmts.iter().any(|stmt| stmt.op == Op::Build);
    (!has_array && straight.body.size() <= UNROLLING_BUDGET).then_some(straight)
}

fn work(function: &Function, context: &Context) -> i64 {
    let estimates = Estimates::new(context.program, context.graph);
    estimates.work(&function.body.stmts, Var::new(0)).constant_term()
}

fn tidied(function: &Function, context: &Context) -> Function {
    remove_dead_code(&simplify(function, context), context)
}

/// The types of the parameters, and then of the results.
fn signature(function: &Function) -> impl Iterator<Item = Type> {
    let params = function.body.params.iter().map(|&param| function.ty(param).clone());
    params.chain(function.body.results.iter().map(|result| function.type_of(result)))
}

/// The number of scalars, if it is static.
fn count(ty: &Type) -> Option<i64> {
    ty.dims.iter().try_fold(1i64, |count, dim| count.checked_mul(dim.as_constant()?))
}

/// The constant by which each value exceeds the one before, if there is one.
fn common_step(values: &[Int]) -> Option<i64> {
    let mut steps = values.windows(2).map(|pair| pair[1].checked_sub(&pair[0])?.as_constant());
    let first = steps.next().unwrap_or(Some(0))?;
    steps.all(|step| step == Some(first)).then_some(first)
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
