//! Joins reductions that go along one array, so that it is read once.
//!
//!     a = reduce i -> u[i]*v[i];  b = reduce i -> u[i]*u[i]     ==>     a, b = reduce i -> …, …
//!
//! Only flat ones of one type join, and only so many that each keeps several accumulators. Changes
//! no grouping that `--strict-fp` keeps.

use crate::ir::{Function, Int, Op, Region, Stmt, Var};
use crate::scalar::Prim;

const MOST_RESULTS: usize = 4;
/// How many statements back a sibling is looked for.
const NEAR: usize = 16;

pub fn join_siblings(function: Function, has_changed: &mut bool) -> Function {
    function.with_body_changed(|function, body| region(function, body, has_changed))
}

fn region(function: &Function, body: &mut Region, has_changed: &mut bool) {
    for mut stmt in std::mem::take(&mut body.stmts) {
        let inner = stmt.regions.iter_mut();
        crate::with_stack(|| inner.for_each(|each| region(function, each, has_changed)));
        match is_flat(&stmt).then(|| sibling(function, &stmt, &body.stmts)).flatten() {
            Some(position) => {
                join(&mut body.stmts[position], stmt);
                *has_changed = true;
            }
            None => body.stmts.push(stmt),
        }
    }
}

/// Whether it is a long `reduce` of plain terms, by one operation for each result.
fn is_flat(stmt: &Stmt) -> bool {
    let [terms, joining] = &stmt.regions[..] else { return false };
    let is_plain = |each: &Stmt| matches!(each.op, Op::Index | Op::Prim(_) | Op::Copy | Op::Assume);
    let commutes = |each: &Stmt| matches!(each.op, Op::Prim(Prim::Add | Prim::Min | Prim::Max));
    stmt.op == Op::Reduce
        && stmt.args[0].int().as_constant().is_none_or(|length| length > 32)
        && terms.stmts.iter().all(is_plain)
        && joining.stmts.len() == stmt.results.len()
        && joining.stmts.iter().all(commutes)
}

/// The position of an earlier reduction that this one can move up to.
fn sibling(function: &Function, stmt: &Stmt, before: &[Stmt]) -> Option<usize> {
    let free = stmt.free_vars(function);
    let is_needed = |earlier: &Stmt| earlier.results.iter().any(|var| free.contains(var));
    let is_shared = |var: &Var| function.ty(*var).is_array() && free.contains(var);
    for (position, earlier) in before.iter().enumerate().rev().take(NEAR) {
        let is_passable = is_flat(earlier) || matches!(earlier.op, Op::Prim(_) | Op::Index);
        (is_passable && !is_needed(earlier)).then_some(())?;
        if is_flat(earlier)
            && earlier.args[0] == stmt.args[0]
            && earlier.results.len() + stmt.results.len() <= MOST_RESULTS
            && function.ty(earlier.results[0]) == function.ty(stmt.results[0])
            && earlier.free_vars(function).iter().any(is_shared)
        {
            return Some(position);
        }
    }
    None
}

/// Appends the work of a loop to another of its kind and length.
pub fn join(first: &mut Stmt, second: Stmt) {
    let (count, index) = (first.results.len(), Int::var(first.regions[0].params[0]));
    let own_index = second.regions[0].params.clone();
    first.regions[0].stmts.push(Stmt::new(own_index, Op::Copy, vec![index.into()], second.span));
    if let (Some(both), Some(operator)) = (first.regions.get_mut(1), second.regions.get(1)) {
        let (left, right) = operator.params.split_at(second.results.len());
        both.params.splice(count..count, left.iter().copied());
        both.params.extend(right);
    }
    for (both, region) in first.regions.iter_mut().zip(second.regions) {
        both.stmts.extend(region.stmts);
        both.results.extend(region.results);
    }
    first.args.extend(second.args.into_iter().skip(1));
    first.results.extend(second.results);
}
