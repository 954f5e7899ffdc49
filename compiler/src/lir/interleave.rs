//! List scheduling: orders straight-line vector code so that each operation stands far from the one
//! that it waits for, as far as the registers allow.
//!
//! A processor has few places for operations that wait. Code that finishes one chain before it starts
//! the next fills those up, and leaves the units idle. LLVM's own scheduler is off, as it spills.

use super::{Block, CostModel, Expr, Stmt, Value, on_demand};
use crate::tuning::{INTERLEAVED_RUN, ISSUED_PER_CYCLE, SPARE_REGISTERS};
use rustc_hash::{FxHashMap, FxHashSet};

/// Even a shuffle takes so long if it crosses the halves of a vector.
const LEAST_LATENCY: f64 = 3.0;

/// An operation on vectors, by its position among those of its run.
struct Node {
    operands: Vec<usize>,
    users: usize,
    latency: f64,
    /// The cycles from its start to the end of the run.
    height: f64,
}

pub fn interleave(block: &mut Block, model: &CostModel) {
    for inner in block.iter_mut().flat_map(Stmt::blocks_mut) {
        crate::with_stack(|| interleave(inner, model));
    }
    // The accumulators of a loop are in order already.
    if block.iter().any(|stmt| matches!(stmt, Stmt::Set(..))) {
        return;
    }
    let mut last_uses = FxHashMap::default();
    for (position, stmt) in block.iter().enumerate() {
        super::walk(std::slice::from_ref(stmt), &mut |each| {
            each.each_operand(&mut |value| _ = last_uses.insert(value, position));
        });
    }
    let (mut start, mut held) = (0, FxHashSet::default());
    let is_free = |stmt: &Stmt| match stmt {
        Stmt::Let(_, expr) => !matches!(
            expr,
            Expr::Stack(_) | Expr::Allocate(_) | Expr::Mark | Expr::AllocatedSince(_)
        ),
        _ => matches!(stmt, Stmt::Note(_)),
    };
    for run in block.split_mut(|stmt| !is_free(stmt)) {
        let end = start + run.len();
        held.retain(|value| last_uses.get(value).is_some_and(|&last| last >= start));
        let outlives = |value: &Value| last_uses.get(value).is_some_and(|&last| last >= end);
        let room = model.machine.vector_registers.saturating_sub(SPARE_REGISTERS + held.len());
        reorder(run, model, room, &outlives);
        held.extend(run.iter().filter_map(|stmt| operation(stmt, model)).map(|(value, _)| value));
        start = end + 1;
    }
}

/// What a statement computes, unless that is a scalar or a constant.
fn operation<'s>(stmt: &'s Stmt, model: &CostModel) -> Option<(Value, &'s Expr)> {
    let Stmt::Let(value, expr) = stmt else { return None };
    (model.function.type_of(*value).lanes > 2 && !matches!(expr, Expr::Literal(_)))
        .then_some((*value, expr))
}

fn reorder(run: &mut [Stmt], model: &CostModel, room: usize, outlives: &dyn Fn(&Value) -> bool) {
    // Scalars go with their first use, as do a load and a shuffle that it can do itself. Each value
    // has the nodes that it needs.
    let (mut loaded, mut needs) = (FxHashSet::default(), FxHashMap::<Value, Vec<usize>>::default());
    let (mut nodes, mut positions) = (Vec::<Node>::new(), Vec::new());
    for (position, stmt) in run.iter().enumerate() {
        let Stmt::Let(value, expr) = stmt else { continue };
        let mut operands = Vec::<usize>::new();
        expr.each_operand(&mut |operand| {
            operands.extend(needs.get(&operand).into_iter().flatten())
        });
        operands.sort_unstable();
        operands.dedup();
        let is_light = match *expr {
            Expr::Reload(..) => loaded.insert(*value),
            Expr::Shuffle(a, b, _) => {
                a == b && (loaded.contains(&a) || model.function.type_of(a).lanes <= 2)
            }
            _ => false,
        };
        if is_light || operation(stmt, model).is_none() {
            needs.insert(*value, operands);
            continue;
        }
        operands.iter().for_each(|&operand| nodes[operand].users += 1);
        needs.insert(*value, vec![nodes.len()]);
        let (users, latency) =
            (usize::from(outlives(value)), model.latency(*value, expr).max(LEAST_LATENCY));
        nodes.push(Node { operands, users, latency, height: latency });
        positions.push(position);
    }
    let Some(order) =
        INTERLEAVED_RUN.contains(&nodes.len()).then(|| schedule(nodes, room)).flatten()
    else {
        return;
    };
    let rest =
        run.iter().enumerate().filter(|(position, _)| positions.binary_search(position).is_err());
    let ordered = on_demand(
        rest.map(|(_, stmt)| stmt.clone()).collect(),
        order.into_iter().map(|node| run[positions[node]].clone()).collect(),
    );
    run.clone_from_slice(&ordered);
}

/// Takes the operation that can start soonest, and of those the one with most after it. `None` if
/// that needs more than `room` registers.
fn schedule(mut nodes: Vec<Node>, room: usize) -> Option<Vec<usize>> {
    for node in (0..nodes.len()).rev() {
        for operand in nodes[node].operands.clone() {
            nodes[operand].height =
                nodes[operand].height.max(nodes[operand].latency + nodes[node].height);
        }
    }
    let mut done: Vec<Option<f64>> = vec![None; nodes.len()];
    let (mut order, mut now, mut live) = (Vec::new(), 0.0f64, 0usize);
    while order.len() < nodes.len() {
        let start = |node: &Node| {
            node.operands.iter().try_fold(now, |start, &it| Some(start.max(done[it]?)))
        };
        let frees = |node: &Node| node.operands.iter().filter(|&&it| nodes[it].users == 1).count();
        let ready = (0..nodes.len())
            .filter(|&it| done[it].is_none())
            .filter_map(|it| Some((it, start(&nodes[it])?)));
        let (best, at) =
            ready.filter(|&(it, _)| live < room || frees(&nodes[it]) > 0).min_by(|a, b| {
                a.1.total_cmp(&b.1).then(nodes[b.0].height.total_cmp(&nodes[a.0].height))
            })?;
        live = (live + 1).saturating_sub(frees(&nodes[best]));
        nodes[best].operands.clone().into_iter().for_each(|operand| nodes[operand].users -= 1);
        (done[best], now) = (Some(at + nodes[best].latency), at + 1.0 / ISSUED_PER_CYCLE);
        order.push(best);
    }
    Some(order)
}
