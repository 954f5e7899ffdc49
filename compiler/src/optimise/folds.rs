//! Makes a `reduce` of a fold whose order cannot matter, so that it may take lanes and threads.
//!
//!     steps i with s from z -> s + x[i]     ==>     z + reduce i from 0 -> x[i]
//!
//! That holds for `min` and `max`, and for sums, products and logic on integers. Changes no result
//! but the sign of a zero, which `min` and `max` leave open unless `--strict-fp` is given.

use super::Context;
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::{Prim, Scalar};

pub fn free_folds(function: &Function, context: &Context, has_changed: &mut bool) -> Function {
    function.clone().with_body_changed(|out, body| region(out, body, context, has_changed))
}

fn region(function: &mut Function, body: &mut Region, context: &Context, has_changed: &mut bool) {
    for mut stmt in std::mem::take(&mut body.stmts) {
        let inner = stmt.regions.iter_mut();
        crate::with_stack(|| inner.for_each(|each| region(function, each, context, has_changed)));
        let is_free = |_: &_| !context.strict_fp && !context.graph.prints(&stmt);
        match updates(function, &stmt).filter(is_free) {
            Some(updates) => {
                as_reduction(function, stmt, updates, &mut body.stmts);
                *has_changed = true;
            }
            None => body.stmts.push(stmt),
        }
    }
}

/// How a step joins a term to one state.
struct Update {
    operator: Prim,
    term: Operand,
    /// The result of the statement that does it, unless it is a polynomial.
    joined: Option<Var>,
}

/// The update of each state, if that is all that any state is used for.
fn updates(function: &Function, stmt: &Stmt) -> Option<Vec<Update>> {
    (stmt.op == Op::Steps && stmt.results.len() == stmt.args.len() - 1).then_some(())?;
    let body = &stmt.regions[0];
    let states = &body.params[1..];
    let update = |(&state, next)| update(function, body, state, next);
    let updates: Vec<_> = states.iter().zip(&body.results).map(update).collect::<Option<_>>()?;
    let is_update = |var: &Var| updates.iter().any(|update| update.joined == Some(*var));
    let mut is_apart = !updates.is_empty();
    let mut used = |var: Var| is_apart &= !states.contains(&var) && !is_update(&var);
    updates.iter().for_each(|update| update.term.each_var(&mut used));
    for other in body.stmts.iter().filter(|each| !each.results.iter().any(is_update)) {
        other.walk(&mut |each| each.each_use(function, &mut used));
    }
    is_apart.then_some(updates)
}

fn update(function: &Function, body: &Region, state: Var, next: &Operand) -> Option<Update> {
    if let Operand::Int(sum) = next
        && sum.mentions(state)
    {
        let term = (sum - &Int::var(state)).into();
        return Some(Update { operator: Prim::Add, term, joined: None });
    }
    let joined = next.as_var()?;
    let made = body.stmts.iter().find(|each| each.results == [joined])?;
    let (&Op::Prim(operator), [a, b]) = (&made.op, &made.args[..]) else { return None };
    let is_exact = match operator {
        Prim::Add | Prim::Mul => function.ty(state).scalar.is_integer(),
        other => matches!(other, Prim::Min | Prim::Max | Prim::And | Prim::Or | Prim::Xor),
    };
    let (_, term) = [(a, b), (b, a)].into_iter().find(|(own, _)| own.as_var() == Some(state))?;
    is_exact.then(|| Update { operator, term: term.clone(), joined: Some(joined) })
}

fn as_reduction(
    function: &mut Function,
    mut stmt: Stmt,
    updates: Vec<Update>,
    out: &mut Vec<Stmt>,
) {
    let (span, results) = (stmt.span, stmt.results.clone());
    let mut fresh = || -> Vec<Var> {
        results.iter().map(|&var| function.fresh(function.ty(var).clone(), None)).collect()
    };
    let [totals, left, right, both] = [(); 4].map(|()| fresh());
    let join = |results: &[Var], left: Vec<Operand>, right: &[Var]| -> Vec<Stmt> {
        let sides = left.into_iter().zip(function.operands(right));
        let one = |((update, &result), (a, b)): ((&Update, &Var), _)| {
            Stmt::new(vec![result], Op::Prim(update.operator), vec![a, b], span)
        };
        updates.iter().zip(results).zip(sides).map(one).collect()
    };
    let last = join(&results, stmt.args[1..].to_vec(), &totals);
    let joining = join(&both, function.operands(&left), &right);
    // The other operators are none the worse for meeting the first state again.
    for ((neutral, update), &var) in stmt.args[1..].iter_mut().zip(&updates).zip(&results) {
        match update.operator {
            Prim::Add | Prim::Xor => *neutral = Scalar::zero(function.ty(var).scalar).into(),
            Prim::Mul => *neutral = Scalar::integer(function.ty(var).scalar, 1).into(),
            _ => {}
        }
    }
    let body = &mut stmt.regions[0];
    body.params.truncate(1);
    body.stmts
        .retain(|each| !updates.iter().any(|u| u.joined.is_some_and(|v| each.results == [v])));
    body.results = updates.into_iter().map(|update| update.term).collect();
    stmt.regions.push(Region::new([left, right].concat(), joining, function.operands(&both)));
    out.push(Stmt { op: Op::Reduce, results: totals, ..stmt });
    out.extend(last);
}
