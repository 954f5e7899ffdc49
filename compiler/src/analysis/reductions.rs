//! What is known of a `reduce`: whether its operator commutes, and which others it can merge with.

use super::survey::Survey;
use crate::analysis::access::accesses;
use crate::ir::{Function, Op, Operand, Stmt, Var};
use crate::scalar::{Prim, Scalar};
use crate::tuning::SHORT_BODY;

/// The operator of each result, if all are among those that commute.
pub fn commuting_operators(stmt: &Stmt) -> Option<Vec<Prim>> {
    let join = &stmt.regions[1];
    let (left, right) = join.params.split_at(stmt.results.len());
    let operator = |k: usize| {
        let made = join
            .stmts
            .iter()
            .find(|each| each.results.first().copied() == join.results[k].as_var());
        let (prim, mut sides): (_, Vec<_>) = match (made, &join.results[k]) {
            (Some(Stmt { op: Op::Prim(prim), args, .. }), _) => {
                (*prim, args.iter().map(Operand::as_var).collect())
            }
            (_, Operand::Int(sum)) => match sum.terms() {
                [(a, 1), (b, 1)] if a.len() == 1 && b.len() == 1 => {
                    (Prim::Add, vec![Some(a[0]), Some(b[0])])
                }
                [(product, 1)] => (Prim::Mul, product.iter().copied().map(Some).collect()),
                _ => return None,
            },
            _ => return None,
        };
        sides.sort();
        let commutes = matches!(
            prim,
            Prim::Add | Prim::Mul | Prim::Min | Prim::Max | Prim::And | Prim::Or | Prim::Xor
        );
        (commutes && sides == [Some(left[k]), Some(right[k])]).then_some(prim)
    };
    let is_plain = join.stmts.iter().all(|each| matches!(each.op, Op::Prim(_) | Op::Assume));
    is_plain.then(|| (0..stmt.results.len()).map(operator).collect())?
}

/// What an accumulator starts from, unless repeating the given neutral element does no harm.
pub fn identity(operator: Prim, ty: crate::scalar::ScalarType) -> Option<Scalar> {
    match operator {
        Prim::Add | Prim::Xor => Some(Scalar::zero(ty)),
        Prim::Mul if ty.is_integer() => Some(Scalar::integer(ty, 1)),
        Prim::Mul => Some(Scalar::float(ty, 1.0)),
        _ => None,
    }
}

/// The reductions, this one first, that are each the whole term of the one before.
pub fn nest<'a>(function: &Function, stmt: &'a Stmt) -> Vec<&'a Stmt> {
    let operators = commuting_operators(stmt);
    let mut nest = vec![stmt];
    let outermost = stmt.regions[0].params[0];
    let is_cheap = |each: &Stmt| {
        each.regions.is_empty() && !matches!(each.op, Op::Call(_) | Op::Prim(Prim::Math(_)))
    };
    let is_identity = |(prim, neutral): (&Prim, &Operand)| {
        neutral
            .as_constant()
            .is_some_and(|z| identity(*prim, z.ty).is_none_or(|identity| identity == z))
    };
    while let Some((inner, before)) = nest[nest.len() - 1].regions[0].stmts.split_last()
        && inner.op == Op::Reduce
        && nest[nest.len() - 1].regions[0].results == function.operands(&inner.results)
        && operators.as_ref().is_some_and(|all| all.iter().zip(&inner.args[1..]).all(is_identity))
        && commuting_operators(inner) == operators
        && inner.args[1..] == stmt.args[1..]
        && inner.args[0].int().vars().all(|var| var < outermost)
        && before.len() <= SHORT_BODY
        && before.iter().all(is_cheap)
    {
        nest.push(inner);
    }
    nest
}

/// Whether some read is of the same element for the next term as for the next value of `outer`, or
/// for the one before. The window of a filter slides so.
pub fn slides<'a>(survey: &Survey<'a>, stmt: &'a Stmt, outer: Var) -> bool {
    let index = stmt.regions[0].params[0];
    accesses(survey.function, stmt).iter().filter(|read| read.levels.len() == 1).any(|read| {
        let last_slope = |var| read.subscripts.last()?.int().linear_in(var)?.0.as_constant();
        last_slope(outer) == Some(1) && matches!(last_slope(index), Some(1 | -1))
    })
}

/// Whether the terms are scalars that use `outer` only in its sum with the index. The next value of
/// `outer` then has the same terms, one later.
pub fn is_window(function: &Function, stmt: &Stmt, outer: Var) -> bool {
    let body = &stmt.regions[0];
    let moves_alike = |operand: &Operand| match operand {
        Operand::Int(poly) => {
            let slopes = [outer, body.params[0]].map(|var| poly.linear_in(var)?.0.as_constant());
            slopes[0].is_some() && slopes[0] == slopes[1]
        }
        _ => function.array(operand).is_none() || !body.results.contains(operand),
    };
    let is_plain = |each: &Stmt| {
        matches!(each.op, Op::Index | Op::Prim(_) | Op::Assume)
            && each.results.iter().all(|&var| !function.ty(var).is_array())
            && (each.op == Op::Assume || each.args.iter().all(moves_alike))
    };
    body.stmts.iter().all(is_plain) && body.results.iter().all(moves_alike)
}

/// The `reduce` of one term that ends each step, if a `steps` is a scan of scalars whose operator
/// may be applied to any two totals.
pub fn scan_operator<'a>(survey: &Survey, steps: &'a Stmt) -> Option<&'a Stmt> {
    let (function, body) = (survey.function, &steps.regions[0]);
    let (reduce, before) = body.stmts.split_last()?;
    let (states, totals) = (&body.params[1..], function.operands(&reduce.results));
    let uses_state = |stmt: &Stmt| survey.free(stmt).iter().any(|var| states.contains(var));
    let is_scan = reduce.op == Op::Reduce
        && reduce.args[0].int().as_constant() == Some(1)
        && reduce.args[1..] == function.operands(states)
        && body.results[..states.len()] == totals
        && body.results.iter().all(|result| totals.contains(result))
        && !before.iter().chain(&reduce.regions[0].stmts).any(uses_state);
    // The lanes join terms that the sequence does not, so the operator must not fail or use `i`.
    let join = reduce.regions.get(1)?;
    let is_plain = |stmt: &Stmt| {
        let is_known = |var| {
            survey.free(steps).contains(var)
                || join.params.contains(var)
                || join.stmts.iter().any(|each| each.results.contains(var))
        };
        matches!(stmt.op, Op::Prim(_) | Op::Wrap) && survey.free(stmt).iter().all(is_known)
    };
    let are_scalars = states.iter().all(|&state| !function.ty(state).is_array());
    (is_scan && are_scalars && join.stmts.iter().all(is_plain)).then_some(reduce)
}
