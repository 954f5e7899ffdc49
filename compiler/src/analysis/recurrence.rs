//! Splits the body of a `steps` into the part that needs its state and the part that does not.
//!
//!     steps i with s -> y = tanh (g * x[i]);  s + a * (y - s)     has     y ahead of the recurrence

use super::survey::Survey;
use crate::ir::calls::CallGraph;
use crate::ir::{Op, Stmt, Var};
use crate::scalar::ScalarType;
use rustc_hash::FxHashSet;

/// The statements that any iteration could run before all the others.
pub struct Ahead<'a> {
    pub stmts: Vec<&'a Stmt>,
    /// Those of them that the rest need not repeat, and which of their results it uses.
    pub taken: Vec<&'a Stmt>,
    pub passed: Vec<Var>,
}

pub fn ahead<'a>(survey: &Survey<'a>, graph: &CallGraph, steps: &'a Stmt) -> Option<Ahead<'a>> {
    let (function, body) = (survey.function, &steps.regions[0]);
    let is_number = |var: &Var| {
        let ty = function.ty(*var);
        !ty.is_array() && !matches!(ty.scalar, ScalarType::Closure | ScalarType::String)
    };
    let mut dependent: FxHashSet<Var> = body.params[1..].iter().copied().collect();
    let (mut stmts, mut taken, mut computed) =
        (Vec::new(), Vec::new(), FxHashSet::<Var>::default());
    for stmt in body.stmts.iter().take_while(|stmt| !graph.may_stop(stmt)) {
        let free = survey.free(stmt);
        if free.iter().any(|var| dependent.contains(var)) || !stmt.results.iter().all(is_number) {
            dependent.extend(&stmt.results);
        } else if stmt.op != Op::Assume {
            stmts.push(stmt);
            // A plain read costs no more than reading what was computed ahead.
            if stmt.op != Op::Index || free.iter().any(|var| computed.contains(var)) {
                computed.extend(&stmt.results);
                taken.push(stmt);
            }
        }
    }
    let mut used = FxHashSet::default();
    body.results.iter().for_each(|result| result.each_var(&mut |var| _ = used.insert(var)));
    let is_left =
        |stmt: &&Stmt| stmt.op != Op::Assume && !taken.iter().any(|it| std::ptr::eq(*it, *stmt));
    used.extend(body.stmts.iter().filter(is_left).flat_map(|stmt| survey.free(stmt)));
    let results = taken.iter().flat_map(|stmt| stmt.results.iter().copied());
    let passed: Vec<_> = results.filter(|var| used.contains(var)).collect();
    (!passed.is_empty() && computed.len() > passed.len()).then_some(Ahead { stmts, taken, passed })
}
