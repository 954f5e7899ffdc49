//! Peels the borders off a loop that updates an array in order, so that its interior has no tests.
//!
//!     steps j < n -> if j == 0 || j == n-1 then a else f a j
//!         ==>     steps j < 1 -> …;  steps j < n-2 -> f a (j+1);  steps j < 1 -> …
//!
//! This only copies the loop: `simplify` decides the tests, and drops a border that does nothing.
//! Changes no result.

use super::Context;
use super::interior::{Lengths, interior, lengths_of};
use super::skew::Wavefront;
use crate::ir::builder::Builder;
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::Prim;
use crate::tuning::{PEELING_BUDGET, SHORTEST_WITH_INTERIOR};
use crate::typed::MAX_LENGTH;
use rustc_hash::FxHashSet;

/// Peels the loops that have another inside them. What their tests guarded can then be proved.
pub fn peel_outer_loops(
    function: &Function,
    context: &Context,
    has_changed: &mut bool,
) -> Function {
    Peeler { context, lengths: lengths_of(function), takes_nests: true, has_changed }.run(function)
}

/// Skews each nest that can be, and peels the innermost loop of any other.
pub fn peel_inner_loops(
    function: &Function,
    context: &Context,
    has_changed: &mut bool,
) -> Function {
    Peeler { context, lengths: lengths_of(function), takes_nests: false, has_changed }.run(function)
}

struct Peeler<'p> {
    context: &'p Context<'p>,
    lengths: Lengths<'p>,
    takes_nests: bool,
    has_changed: &'p mut bool,
}

impl Peeler<'_> {
    fn run(mut self, function: &Function) -> Function {
        let mut out = function.clone();
        if function.body.any(&mut |stmt| stmt.op == Op::Update) {
            let mut body = std::mem::take(&mut out.body);
            self.region(&mut out, &mut body);
            out.body = body;
        }
        out
    }

    /// Loops inside a `build` stay whole, since its lanes need them all to have one length.
    fn region(&mut self, function: &mut Function, body: &mut Region) {
        for mut stmt in std::mem::take(&mut body.stmts) {
            let is_sweep = is_sweep(function, &stmt);
            let may_skew = is_sweep && !self.takes_nests;
            let wavefront =
                may_skew.then(|| Wavefront::of(function, self.context.graph, &stmt)).flatten();
            let is_nest = || stmt.regions[0].any(&mut |each| each.op == Op::Steps);
            let may_peel = is_sweep && is_nest() == self.takes_nests;
            let bounds = if may_peel { self.bounds(function, &stmt) } else { Vec::new() };
            if wavefront.is_none() && matches!(stmt.op, Op::Steps | Op::If | Op::Loop) {
                crate::with_stack(|| {
                    stmt.regions.iter_mut().for_each(|each| self.region(function, each))
                });
            }
            let mut new = Builder::new(function, stmt.span);
            let last = match wavefront {
                Some(wavefront) => wavefront.write(&mut new, &stmt),
                None if !bounds.is_empty() && stmt.regions[0].size() <= PEELING_BUDGET => {
                    peeled(&mut new, &stmt, &bounds)
                }
                None => {
                    body.stmts.push(stmt);
                    continue;
                }
            };
            *self.has_changed = true;
            new.define(&stmt.results, last);
            body.stmts.append(&mut new.stmts);
        }
    }

    /// The bounds of its interior that are far from overflow and move by 1 with its index.
    fn bounds(&self, function: &Function, stmt: &Stmt) -> Vec<Int> {
        let mut lengths = FxHashSet::default();
        for var in stmt.free_vars(function) {
            let sizes =
                function.ty(var).dims.iter().filter(|dim| dim.constant_term().abs() < 1 << 32);
            lengths.extend(sizes.filter_map(|dim| (dim - dim.constant_term()).as_var()));
        }
        let is_length = |var: &Var| lengths.contains(var) || self.lengths.contains_key(var);
        let is_modest = |poly: &Int| {
            poly.terms().len() <= 4
                && poly.terms().iter().all(|(monomial, coefficient)| match &monomial[..] {
                    [] => coefficient.unsigned_abs() < 1 << 32,
                    [var] => is_length(var) && coefficient.unsigned_abs() == 1,
                    _ => false,
                })
        };
        let mut bounds = interior(function, stmt, &self.lengths);
        bounds.retain(|bound| is_modest(bound) && is_modest(stmt.args[0].int()));
        bounds
    }
}

/// Whether it is a long `steps` that only changes single elements of its states.
fn is_sweep(function: &Function, stmt: &Stmt) -> bool {
    let Some(body) = stmt.regions.first().filter(|_| stmt.op == Op::Steps) else { return false };
    let states = body.params[1..].iter().map(|&var| function.ty(var).clone());
    stmt.results.len() == stmt.args.len() - 1
        && states.eq(stmt.args[1..].iter().map(|first| function.type_of(first)))
        && stmt.args[0].int().as_constant().is_none_or(|length| length > SHORTEST_WITH_INTERIOR)
        && body.any(&mut |each| each.op == Op::Update)
        && !body.any(&mut |each| {
            matches!(each.op, Op::Build | Op::Call(_) | Op::Channel(_) | Op::Fork(_))
        })
}

fn peeled(new: &mut Builder, stmt: &Stmt, bounds: &[Int]) -> Vec<Operand> {
    let (body, zero) = (&stmt.regions[0], Int::default());
    let (index, length) = (body.params[0], stmt.args[0].int());
    let all = new.int(Prim::Max, length, &zero);
    let (mut start, mut end) = (zero.clone(), all.clone());
    for (slope, rest) in bounds.iter().filter_map(|bound| bound.linear_in(index)) {
        match slope.constant_term() {
            1 => start = new.int(Prim::Max, &start, &-&rest),
            _ => end = new.int(Prim::Min, &end, &(rest + 1)),
        }
    }
    let start = new.int(Prim::Min, &start, &all);
    let end = new.int(Prim::Max, &end, &start);
    let run = |states: Vec<Operand>, (from, to, bounds): (&Int, &Int, &[Int])| {
        if (to - from).is_zero() {
            return states;
        }
        new.steps(&(to - from), states, |new, offset, states| {
            let at = from + &offset;
            new.assume(&at, length);
            for bound in bounds {
                let here = |var| if var == index { at.clone() } else { Int::var(var) };
                new.assume(&bound.substitute(here), &(4 * MAX_LENGTH).into());
            }
            new.inline(body, [vec![at.into()], states].concat())
        })
    };
    let pieces = [(&zero, &start, &[][..]), (&start, &end, bounds), (&end, &all, &[])];
    pieces.into_iter().fold(stmt.args[1..].to_vec(), run)
}
