//! Has each reader of a large, cheap array compute its elements, where that costs less than the trips
//! to memory which storing it takes.
//!
//!     b = build i, j -> a[i, j] + u[i]*v[j]
//!     f b;  g b                                 ==>     f and g each read a, and add u[i]*v[j]
//!
//! Changes no result.

use super::fuse::perfect_depth;
use super::recompute::inline;
use crate::analysis::access::{Access, Level, accesses};
use crate::analysis::work::{may_leave_cache, operations};
use crate::ir::calls::CallGraph;
use crate::ir::{Function, Op, Operand, Region, Stmt, Var};
use crate::tuning::{CACHES, OPERATIONS_PER_BYTE};
use rustc_hash::FxHashSet;

pub fn duplicate(function: Function, graph: &CallGraph, has_changed: &mut bool) -> Function {
    function.with_body_changed(|function, body| region(function, graph, body, has_changed))
}

fn region(function: &mut Function, graph: &CallGraph, body: &mut Region, has_changed: &mut bool) {
    // The last goes first, as what it reads then gains its readers. How often they read that is only
    // clear once they are simplified, so it waits for the next round.
    let mut waiting = FxHashSet::default();
    for position in (0..body.stmts.len()).rev() {
        let inner = body.stmts[position].regions.iter_mut();
        crate::with_stack(|| inner.for_each(|each| region(function, graph, each, has_changed)));
        let waits = body.stmts[position].results.iter().any(|var| waiting.contains(var));
        if let Some(readers) = readers(function, graph, body, position).filter(|_| !waits) {
            let producer = body.stmts[position].clone();
            for reader in readers {
                inline(function, &producer, &mut body.stmts[reader].regions[0]);
            }
            *has_changed = true;
            waiting.extend(producer.free_vars(function));
        }
    }
}

/// The positions of the readers of a statement's array, if they had better compute it.
fn readers(
    function: &Function,
    graph: &CallGraph,
    body: &Region,
    position: usize,
) -> Option<Vec<usize>> {
    let producer = &body.stmts[position];
    let (&[array], Op::Build) = (&producer.results[..], &producer.op) else { return None };
    let (ty, operand) = (function.ty(array), Operand::Var(array));
    let is_candidate = may_leave_cache(function, array, CACHES[1].0)
        && perfect_depth(producer) == ty.dims.len()
        && !body.results.contains(&operand);
    let each = is_candidate.then(|| operations(producer, ty.dims.len()))??;
    let readers: Vec<_> =
        (position + 1..body.stmts.len()).filter(|&k| body.stmts[k].mentions(&operand)).collect();
    let inputs = producer.free_vars(function);
    let overwrites = |stmt: &Stmt| {
        stmt.any(&mut |it| {
            graph.overwrites(function, &it.args, it).iter().any(|var| inputs.contains(var))
        })
    };
    (readers.len() > 1 && !body.stmts[position..=*readers.last()?].iter().any(overwrites))
        .then_some(())?;

    let (streams, bytes) = (streams(function, producer, ty.dims.len()), ty.scalar.bytes() as i64);
    let traffic = |skipped: &[Var]| -> i64 {
        let needed = streams.iter().filter(|input| !skipped.contains(input));
        needed.map(|&input| function.ty(input).scalar.bytes() as i64 * OPERATIONS_PER_BYTE).sum()
    };
    // A line that is written is fetched first, and so makes two trips.
    let stored = each + traffic(&[]) + (2 + readers.len() as i64) * bytes * OPERATIONS_PER_BYTE;
    let mut recomputed = 0i64;
    for reader in readers.iter().map(|&k| &body.stmts[k]) {
        let is_in_join = |join: &Region| join.stmts.iter().any(|stmt| stmt.mentions(&operand));
        (reader.range().is_some() && !reader.regions[1..].iter().any(is_in_join)).then_some(())?;
        for read in accesses(function, reader).iter().filter(|read| read.array == array) {
            recomputed = recomputed.saturating_add(times(read)?.saturating_mul(each));
        }
        recomputed = recomputed.saturating_add(traffic(&reader.free_vars(function)));
    }
    (recomputed < stored).then_some(readers)
}

/// An array for each stream of memory that a nest reads as it goes through all its axes.
fn streams(function: &Function, producer: &Stmt, rank: usize) -> Vec<Var> {
    let mut seen = FxHashSet::default();
    let is_new = |read: &&Access| {
        let planes = read.subscripts.iter().map(|subscript| subscript.int().as_constant());
        read.loops().take(rank).filter(|each| read.moves_with(each.index)).count() == rank
            && seen.insert((read.array, Vec::from_iter(planes)))
    };
    accesses(function, producer).iter().filter(is_new).map(|read| read.array).collect()
}

/// How often a read takes each element. The longest loop of each subscript goes through the array,
/// and the others repeat it.
fn times(read: &Access) -> Option<i64> {
    (read.is_element && !read.levels.iter().any(|level| matches!(level, Level::Unknown)))
        .then_some(())?;
    let mut others: Vec<_> = read.loops().collect();
    for subscript in read.subscripts.iter().map(Operand::int) {
        let moving = (0..others.len()).filter(|&k| subscript.mentions(others[k].index));
        let longest = moving.max_by_key(|&k| others[k].length.as_constant().unwrap_or(i64::MAX))?;
        (subscript.linear_in(others.remove(longest).index)?.0.as_constant() == Some(1))
            .then_some(())?;
    }
    others.iter().try_fold(1i64, |all, each| all.checked_mul(each.length.as_constant()?.max(1)))
}
