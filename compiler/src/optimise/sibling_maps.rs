//! Joins light `build`s of one shape that go through the same large array, so that it is read once.
//!
//!     a = build i, j -> x[i, j+1] - x[i, j];  b = build i, j -> x[i+1, j] - x[i, j]
//!         ==>     a, b = build i, j -> …, …
//!
//! What they read then has one reader, and may fuse into it or be kept a strip at a time. Changes no
//! result.

use super::fuse::perfect_depth;
use super::siblings::join;
use crate::analysis::access::accesses;
use crate::analysis::work::may_leave_cache;
use crate::ir::calls::CallGraph;
use crate::ir::{Function, Op, Region, Stmt, Var};
use crate::tuning::{
    LARGE_STAGE_BYTES, MOST_JOINED_MAPS, MOST_JOINED_STATEMENTS, MOST_UNROLLED_TERMS,
};

/// How many statements back a sibling is looked for.
const NEAR: usize = 32;

pub fn join_maps(function: Function, graph: &CallGraph, has_changed: &mut bool) -> Function {
    function.with_body_changed(|function, body| region(function, graph, body, has_changed))
}

fn region(function: &Function, graph: &CallGraph, body: &mut Region, has_changed: &mut bool) {
    for mut stmt in std::mem::take(&mut body.stmts) {
        let inner = stmt.regions.iter_mut();
        crate::with_stack(|| inner.for_each(|each| region(function, graph, each, has_changed)));
        match is_light(function, &stmt)
            .then(|| sibling(function, graph, &stmt, &body.stmts))
            .flatten()
        {
            Some((position, moves_down)) => {
                join_nests(&mut body.stmts[position], stmt);
                if moves_down {
                    body.stmts[position..].rotate_left(1);
                }
                *has_changed = true;
            }
            None => body.stmts.push(stmt),
        }
    }
}

/// Whether it is a perfect nest that fills large arrays, with at most short sums in each element.
fn is_light(function: &Function, stmt: &Stmt) -> bool {
    let Some(&array) = stmt.results.first().filter(|_| stmt.op == Op::Build) else { return false };
    let (rank, mut builds) = (function.ty(array).dims.len(), 0);
    let is_plain = |each: &Stmt| match each.op {
        Op::Build => each
            .results
            .iter()
            .all(|&var| function.ty(var).dims.len() == function.ty(each.results[0]).dims.len()),
        Op::Reduce => each.args[0].int().as_constant().is_some_and(|n| n <= MOST_UNROLLED_TERMS),
        Op::Index | Op::Prim(_) | Op::If | Op::Copy | Op::Wrap | Op::Assume => true,
        _ => false,
    };
    may_leave_cache(function, array, LARGE_STAGE_BYTES as f64)
        && perfect_depth(stmt) == rank
        && !stmt.is_view(function)
        && !stmt.any(&mut |each| {
            builds += usize::from(each.op == Op::Build);
            !is_plain(each)
        })
        && builds == rank
}

/// The arrays that a nest reads along their rows, as it goes through all its axes.
fn streamed(function: &Function, nest: &Stmt) -> Vec<Var> {
    let rank = function.ty(nest.results[0]).dims.len();
    let reads = accesses(function, nest).into_iter().filter(|read| {
        let axes: Vec<_> =
            read.loops().take(rank).filter(|each| read.moves_with(each.index)).collect();
        axes.len() == rank
            && read.subscripts.last().is_some_and(|last| last.int().mentions(axes[rank - 1].index))
    });
    reads.map(|read| read.array).collect()
}

/// The position of an earlier nest to join, and whether that must move down to this one.
fn sibling(
    function: &Function,
    graph: &CallGraph,
    stmt: &Stmt,
    before: &[Stmt],
) -> Option<(usize, bool)> {
    let (free, inputs) = (stmt.free_vars(function), streamed(function, stmt));
    let is_needed = |earlier: &Stmt| earlier.results.iter().any(|var| free.contains(var));
    for (position, earlier) in before.iter().enumerate().rev().take(NEAR) {
        (!graph.may_stop(earlier) && !graph.updates(earlier)).then_some(())?;
        let is_sibling = is_light(function, earlier)
            && !is_needed(earlier)
            && function.ty(earlier.results[0]) == function.ty(stmt.results[0])
            && earlier.results.len() + stmt.results.len() <= MOST_JOINED_MAPS
            && earlier.regions[0].size() + stmt.regions[0].size() <= MOST_JOINED_STATEMENTS
            && streamed(function, earlier).iter().any(|array| inputs.contains(array));
        let between = &before[position + 1..];
        let uses_earlier =
            |each: &Stmt| each.free_vars(function).iter().any(|var| earlier.results.contains(var));
        if is_sibling && !between.iter().any(is_needed) {
            return Some((position, false));
        }
        if is_sibling && !between.iter().any(uses_earlier) {
            return Some((position, true));
        }
    }
    None
}

fn join_nests(first: &mut Stmt, second: Stmt) {
    join(first, second);
    let stmts = &mut first.regions[0].stmts;
    let mut inner =
        stmts.extract_if(.., |each| each.op == Op::Build).collect::<Vec<_>>().into_iter();
    if let (Some(mut first), Some(second)) = (inner.next(), inner.next()) {
        join_nests(&mut first, second);
        stmts.push(first);
    }
}
