//! Fuses a cheap stage of a stencil into its reader, although that repeats some of its work.
//!
//!     ys = build i, j -> x[i, j] + x[i, j+1]
//!     build i, j -> ys[i, j] + ys[i+1, j]     ==>     build i, j -> (x[i, j] + x[i, j+1]) + …
//!
//! The reads must differ by rows alone: a register tile of several rows then shares most of what
//! is repeated, and the data streams through memory once. An element of one operation is
//! likewise repeated in each of a few passes. Changes no result.

use super::fuse::perfect_depth;
use crate::analysis::access::{Access, Level, accesses};
use crate::analysis::work::operations;
use crate::ir::calls::CallGraph;
use crate::ir::{Function, Int, Op, Operand, Region, Renamer, Stmt, Var};
use crate::scalar::Prim;
use crate::tuning::{LARGE_RECOMPUTED, RECOMPUTING_BUDGET};
use rustc_hash::FxHashMap;

/// How many statements on the passes over an array are looked for.
const NEAR: usize = 32;

pub fn recompute(function: Function, graph: &CallGraph, has_fused: &mut bool) -> Function {
    function.with_body_changed(|function, body| region(function, graph, body, has_fused))
}

fn region(function: &mut Function, graph: &CallGraph, body: &mut Region, has_fused: &mut bool) {
    let mut position = 0;
    while let Some(stmt) = body.stmts.get_mut(position) {
        crate::with_stack(|| {
            stmt.regions.iter_mut().for_each(|r| region(function, graph, r, has_fused))
        });
        position += 1;
        let readers = stencil_reader(function, graph, body, position - 1)
            .map(|reader| vec![reader])
            .or_else(|| passes_over(function, graph, body, position - 1));
        if let Some(readers @ [.., reader]) = readers.as_deref() {
            let producer = body.stmts[position - 1].clone();
            for &each in readers {
                inline(function, &producer, &mut body.stmts[each].regions[0]);
            }
            *has_fused = true;
            // What the reader now costs is only clear once it is simplified.
            position = reader + 1;
        }
    }
}

fn updates(function: &Function, graph: &CallGraph, stmts: &[Stmt]) -> bool {
    stmts
        .iter()
        .any(|stmt| stmt.any(&mut |each| !graph.overwrites(function, &each.args, each).is_empty()))
}

/// The few loops that go along this statement's array, if an element is one operation on one
/// that is in memory: that costs no more than the store which it saves.
fn passes_over(
    function: &Function,
    graph: &CallGraph,
    body: &Region,
    position: usize,
) -> Option<Vec<usize>> {
    let producer = &body.stmts[position];
    let ([array], Op::Build) = (&producer.results[..], &producer.op) else { return None };
    let ((index, length), array) = (producer.range()?, Operand::Var(*array));
    let [read, operation] = &producer.regions[0].stmts[..] else { return None };
    let is_cheap = read.op == Op::Index
        && read.args.last()?.as_var() == Some(index)
        && matches!(operation.op, Op::Prim(Prim::Add | Prim::Sub | Prim::Difference | Prim::Mul))
        && producer.regions[0].results == function.operands(&operation.results);
    (is_cheap && length.as_constant().is_none_or(|length| length > 32)).then_some(())?;

    let later = &body.stmts[position + 1..body.stmts.len().min(position + 1 + NEAR)];
    let is_pass = |stmt: &Stmt| {
        let Some((index, _)) = stmt.range().filter(|_| stmt.op != Op::Steps) else { return false };
        let own = [array.clone(), Int::var(index).into()];
        let is_fine =
            |each: &Stmt| each.op == Op::Index && each.args == own || !each.mentions(&array);
        let is_apart = |region: &Region| !region.stmts.iter().any(|each| each.mentions(&array));
        !stmt.args.contains(&array)
            && stmt.regions.iter().all(|region| !region.results.contains(&array))
            && stmt.regions[0].stmts.iter().all(is_fine)
            && stmt.regions[1..].iter().all(is_apart)
    };
    let readers: Vec<_> = (position + 1..).zip(later).filter(|(_, s)| s.mentions(&array)).collect();
    let last = readers.last()?.0;
    let is_used_elsewhere = || {
        body.results.contains(&array) || body.stmts[last + 1..].iter().any(|s| s.mentions(&array))
    };
    (readers.len() <= 3 && readers.iter().all(|(_, stmt)| is_pass(stmt))).then_some(())?;
    (!updates(function, graph, &body.stmts[position..=last]) && !is_used_elsewhere())
        .then(|| readers.iter().map(|(position, _)| *position).collect())
}

/// The one statement that reads this one's array, if that should compute the elements itself.
fn stencil_reader(
    function: &Function,
    graph: &CallGraph,
    body: &Region,
    position: usize,
) -> Option<usize> {
    let producer = &body.stmts[position];
    let ([array], Op::Build) = (&producer.results[..], &producer.op) else { return None };
    let ty = function.ty(*array);
    let is_large = ty.count().as_constant().is_none_or(|count| count >= LARGE_RECOMPUTED);
    (is_large && ty.dims.len() >= 2 && perfect_depth(producer) == ty.dims.len()).then_some(())?;
    let cost = operations(producer, ty.dims.len())?;

    let operand = Operand::Var(*array);
    let reads = |stmt: &Stmt| stmt.mentions(&operand);
    let mut readers = (position + 1..body.stmts.len()).filter(|&k| reads(&body.stmts[k]));
    let found = readers.next()?;
    let is_alone = readers.next().is_none() && !body.results.contains(&operand);
    (is_alone && !updates(function, graph, &body.stmts[position..=found])).then_some(())?;

    let mut indexes = Vec::new();
    let mut level = &body.stmts[found];
    loop {
        (level.op == Op::Build).then_some(())?;
        indexes.push(Operand::Int(Int::var(level.regions[0].params[0])));
        if indexes.len() == ty.dims.len() {
            break;
        }
        let mut inner = level.regions[0].stmts.iter().filter(|stmt| reads(stmt));
        level = inner.next().filter(|_| inner.next().is_none())?;
    }
    let times = count_reads(function, level, *array, &indexes)?;
    (times.saturating_mul(cost) <= RECOMPUTING_BUDGET).then_some(found)
}

/// How often one iteration of a `build` reads an array, if always in the column that `indexes` name.
fn count_reads(function: &Function, build: &Stmt, array: Var, indexes: &[Operand]) -> Option<i64> {
    let times = |read: &Access| {
        (read.subscripts.get(1..)? == &indexes[1..]).then_some(())?;
        read.levels[1..].iter().try_fold(1i64, |times, level| match level {
            Level::Loop(each) => Some(times.saturating_mul(each.length.as_constant()?.max(0))),
            Level::Once | Level::Unknown => None,
        })
    };
    let all = accesses(function, build);
    let mut reads = all.iter().filter(|read| read.array == array);
    reads.try_fold(0i64, |sum, read| Some(sum.saturating_add(times(read)?)))
}

pub fn inline(function: &mut Function, producer: &Stmt, body: &mut Region) {
    let array: Var = producer.results[0];
    for mut stmt in std::mem::take(&mut body.stmts) {
        if stmt.args.first() == Some(&Operand::Var(array)) {
            let renamed = FxHashMap::default();
            let row =
                Renamer { source: None, target: function, renamed }.region(&producer.regions[0]);
            body.stmts.push(Stmt::new(row.params, Op::Copy, vec![stmt.args[1].clone()], stmt.span));
            body.stmts.extend(row.stmts);
            stmt.args.splice(0..2, row.results);
        }
        crate::with_stack(|| stmt.regions.iter_mut().for_each(|r| inline(function, producer, r)));
        body.stmts.push(stmt);
    }
}
