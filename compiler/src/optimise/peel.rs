//! Peels the borders off a loop that updates an array in order, so that its interior has no tests.
//!
//!     steps j < n -> if j == 0 || j == n-1 then a else f a j
//!         ==>     steps j < 1 -> …;  steps j < n-2 -> f a (j+1);  steps j < 1 -> …
//!
//! This only copies the loop: `simplify` decides the tests, and drops a border that does nothing.
//! The interior of a nest is then skewed if it can be. Changes no result.

use super::Context;
use super::interior::{Lengths, interior, lengths_of};
use super::skew::Wavefront;
use crate::ir::builder::Builder;
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::Prim;
use crate::tuning::{PEELING_BUDGET, SHORTEST_WITH_INTERIOR};
use crate::typed::MAX_LENGTH;
use rustc_hash::FxHashSet;

pub fn peel_borders(function: &Function, context: &Context, has_changed: &mut bool) -> Function {
    let mut out = function.clone();
    if function.body.any(&mut |stmt| stmt.op == Op::Update) {
        let mut body = std::mem::take(&mut out.body);
        let mut peeler = Peeler { context, lengths: lengths_of(function), has_changed };
        peeler.region(&mut out, &mut body);
        out.body = body;
    }
    out
}

struct Peeler<'p> {
    context: &'p Context<'p>,
    lengths: Lengths<'p>,
    has_changed: &'p mut bool,
}

impl Peeler<'_> {
    /// Loops inside a `build` stay whole, since its lanes need them all to have one length.
    fn region(&mut self, function: &mut Function, body: &mut Region) {
        for mut stmt in std::mem::take(&mut body.stmts) {
            if !is_sweep(function, &stmt) {
                let inner = stmt
                    .regions
                    .iter_mut()
                    .filter(|_| matches!(stmt.op, Op::Steps | Op::If | Op::Loop));
                crate::with_stack(|| inner.for_each(|each| self.region(function, each)));
                body.stmts.push(stmt);
                continue;
            }
            let bounds = self.bounds(function, &stmt);
            let wavefront = Wavefront::of(function, self.context.graph, &stmt);
            if wavefront.is_none() {
                crate::with_stack(|| self.region(function, &mut stmt.regions[0]));
            }
            if wavefront.is_none() && (bounds.is_empty() || stmt.regions[0].size() > PEELING_BUDGET)
            {
                body.stmts.push(stmt);
                continue;
            }
            *self.has_changed = true;
            let mut new = Builder::new(function, stmt.span);
            let last = peeled(&mut new, &stmt, &bounds, wavefront);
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

fn peeled(
    new: &mut Builder,
    stmt: &Stmt,
    bounds: &[Int],
    wavefront: Option<Wavefront>,
) -> Vec<Operand> {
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
    let enter = |new: &mut Builder, at: &Int, bounds: &[Int]| {
        new.assume(at, length);
        for bound in bounds {
            let bound =
                bound.substitute(|var| if var == index { at.clone() } else { Int::var(var) });
            new.assume(&bound, &(4 * MAX_LENGTH).into());
        }
    };
    let run = |new: &mut Builder, [from, to]: [&Int; 2], bounds: &[Int], states: Vec<Operand>| {
        if (to - from).is_zero() {
            return states;
        }
        new.steps(&(to - from), states, |new, offset, states| {
            enter(new, &(from + &offset), bounds);
            new.inline(body, [vec![(from + &offset).into()], states].concat())
        })
    };
    let states = run(new, [&zero, &start], &[], stmt.args[1..].to_vec());
    let (rest, states) = match wavefront {
        Some(wavefront) => {
            wavefront.write(new, stmt, [&start, &end], &|new, at| enter(new, at, bounds), states)
        }
        None => (end.clone(), run(new, [&start, &end], bounds, states)),
    };
    run(new, [&rest, &all], &[], states)
}
