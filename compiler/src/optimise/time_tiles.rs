//! Unrolls the time steps of a stencil whose grid is too large for the cache.
//!
//!     steps t < n with a -> f a     ==>     steps t < n/4 with a -> f (f (f (f a)));  and the rest
//!
//! Each step is then a stage of the next, and lowering takes the chain through the cache a strip at a
//! time. So the grid goes to memory once in four steps. Changes no result.

use super::Context;
use crate::analysis::access::accesses;
use crate::ir::builder::Builder;
use crate::ir::{Function, Int, Op, Operand, Region, Stmt};
use crate::scalar::Prim;
use crate::tuning::{CACHES, LARGEST_DYNAMIC_TIME_STEP, LARGEST_TIME_STEP, TIME_TILE};

pub fn tile_time(function: &Function, _: &Context, has_changed: &mut bool) -> Function {
    function.clone().with_body_changed(|out, body| region(out, body, has_changed))
}

/// A loop inside a `build` is one of many, and so most likely small.
fn region(function: &mut Function, body: &mut Region, has_changed: &mut bool) {
    for mut stmt in std::mem::take(&mut body.stmts) {
        if is_large_stencil(function, &stmt) == Some(true) {
            body.stmts.extend(unrolled(function, &stmt));
            *has_changed = true;
            continue;
        }
        let inner =
            stmt.regions.iter_mut().filter(|_| matches!(stmt.op, Op::Steps | Op::If | Op::Loop));
        crate::with_stack(|| inner.for_each(|each| region(function, each, has_changed)));
        body.stmts.push(stmt);
    }
}

/// The most elements in a grid whose two buffers both stay in the second cache.
fn most_cached(function: &Function, stmt: &Stmt) -> i64 {
    (2.0 * CACHES[1].0) as i64 / function.ty(stmt.results[0]).scalar.bytes() as i64
}

/// Whether each step is one `build`, whose rows need only the nearest rows of the last.
fn is_large_stencil(function: &Function, stmt: &Stmt) -> Option<bool> {
    let body = stmt.regions.first().filter(|_| stmt.op == Op::Steps && stmt.results.len() == 1)?;
    let (&[_, state], (build, before)) = (&body.params[..], body.stmts.split_last()?) else {
        return None;
    };
    let (ty, (row, _)) = (function.ty(state), build.range()?);
    let is_near = |subscript: Option<&Operand>, extremes: &dyn Fn(&Int) -> Option<[Int; 2]>| {
        let reach = subscript.and_then(|first| extremes(&(first.int() - &Int::var(row))));
        reach.is_some_and(|ends| {
            ends.iter().all(|end| end.as_constant().is_some_and(|end| end.unsigned_abs() <= 8))
        })
    };
    let count = ty.count().as_constant();
    Some(
        build.op == Op::Build
            && body.results == function.operands(&build.results)
            && *ty == function.type_of(&stmt.args[1])
            && before
                .iter()
                .all(|each| each.regions.is_empty() && !each.args.contains(&Operand::Var(state)))
            && !body.any(&mut |each| {
                matches!(
                    each.op,
                    Op::Call(_) | Op::Check(_) | Op::Print { .. } | Op::Channel(_) | Op::Fork(_)
                )
            })
            && stmt.args[0].int().as_constant().is_none_or(|steps| steps >= TIME_TILE)
            && count.is_none_or(|count| count > most_cached(function, stmt))
            && body.size()
                <= if count.is_some() { LARGEST_TIME_STEP } else { LARGEST_DYNAMIC_TIME_STEP }
            && accesses(function, build)
                .iter()
                .filter(|read| read.array == state)
                .all(|read| is_near(read.subscripts.first(), &|poly| read.extremes(poly))),
    )
}

fn unrolled(function: &mut Function, stmt: &Stmt) -> Vec<Stmt> {
    let (most, count) = (most_cached(function, stmt), function.ty(stmt.results[0]).count());
    let mut new = Builder::new(function, stmt.span);
    let step = |new: &mut Builder, time: Int, state: Vec<Operand>| {
        new.inline(&stmt.regions[0], [vec![time.into()], state].concat())
    };
    let steps = new.int(Prim::Max, stmt.args[0].int(), &Int::default());
    let tiles = new.int(Prim::Div, &steps, &TIME_TILE.into());
    let tiles = new.if_le([&count, &most.into()], &Int::default(), &tiles);
    let mut state = new.steps(&tiles, stmt.args[1..].to_vec(), |new, tile, state| {
        (0..TIME_TILE).fold(state, |state, k| step(new, &tile * TIME_TILE + k, state))
    });
    let done = tiles * TIME_TILE;
    if steps != done {
        state = new.steps(&(steps - &done), state, |new, k, state| step(new, k + &done, state));
    }
    new.define(&stmt.results, state);
    new.stmts
}
