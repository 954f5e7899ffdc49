//! Finds the calls of a function that depend on no other, and puts their callees in their place.

use crate::ir::{Function, FunctionId, Op, Operand, Program, Region, Renamer, Stmt};
use crate::tuning::MOST_UNROLLED_ALONE;
use rustc_hash::{FxHashMap, FxHashSet};

/// A function whose statements are taken out, and parted around its independent calls.
#[derive(Clone)]
pub struct Phases {
    pub function: Function,
    pub before: Vec<Stmt>,
    pub calls: Vec<Stmt>,
    pub after: Vec<Stmt>,
}

pub fn callee(stmt: &Stmt) -> Option<FunctionId> {
    if let Op::Call(callee) = stmt.op { Some(callee) } else { None }
}

impl Phases {
    /// Only calls of what passes the test count. A short `build` of such calls is unrolled.
    pub fn of(mut function: Function, counts: impl Fn(FunctionId) -> bool) -> Self {
        let is_call = |stmt: &Stmt| callee(stmt).is_some_and(&counts);
        let mut pending = std::mem::take(&mut function.body.stmts);
        pending.reverse();
        let (mut before, mut calls, mut after) = (Vec::new(), Vec::new(), Vec::new());
        // Nothing moves ahead of a check, since it may rely on what that establishes.
        let (mut late, mut is_checked) = (FxHashSet::default(), false);
        while let Some(stmt) = pending.pop() {
            let is_late = is_checked || stmt.free_vars(&function).iter().any(|v| late.contains(v));
            if !is_late && !stmt.any(&mut |each| is_call(each)) {
                before.push(stmt);
            } else if !is_late && is_short(&stmt) && stmt.regions[0].stmts.iter().any(is_call) {
                pending.extend(unrolled(&mut function, &stmt).into_iter().rev());
            } else {
                late.extend(stmt.results.iter().copied());
                is_checked |= matches!(stmt.op, Op::Check(_) | Op::Assume);
                if !is_late && is_call(&stmt) { &mut calls } else { &mut after }.push(stmt);
            }
        }
        Self { function, before, calls, after }
    }

    pub fn joined(self) -> Function {
        let Self { mut function, before, calls, after } = self;
        function.body.stmts = [before, calls, after].concat();
        function
    }

    /// Inlines the calls of what passes the test.
    pub fn unfolded(mut self, program: &Program, unfolds: impl Fn(FunctionId) -> bool) -> Function {
        for call in std::mem::take(&mut self.calls) {
            let Some(id) = callee(&call).filter(|&id| unfolds(id)) else {
                self.calls.push(call);
                continue;
            };
            let Function { vars, body, .. } = program.function(id);
            let renamed = FxHashMap::default();
            let renamer = Renamer { source: Some(vars), target: &mut self.function, renamed };
            let values = splice(renamer, body, call.args, &mut self.calls);
            let copy = |(var, value)| Stmt::new(vec![var], Op::Copy, vec![value], call.span);
            self.calls.extend(call.results.into_iter().zip(values).map(copy));
        }
        self.joined()
    }
}

/// Keeps the arrays that unfolded calls gave from their readers. Levels that only join arrays would
/// otherwise compose into one loop, with a tree of tests for each element.
pub fn with_levels_apart(mut function: Function) -> Function {
    for stmt in function.body.stmts.iter_mut().filter(|stmt| stmt.op == Op::Copy) {
        if function.vars[stmt.results[0].index()].ty.is_array() {
            stmt.op = Op::Store;
        }
    }
    function
}

fn is_short(stmt: &Stmt) -> bool {
    let length = stmt.range().and_then(|(_, length)| length.as_constant());
    stmt.op == Op::Build && length.is_some_and(|n| (1..=MOST_UNROLLED_ALONE).contains(&n))
}

fn unrolled(function: &mut Function, build: &Stmt) -> Vec<Stmt> {
    let (mut stmts, mut rows) = (Vec::new(), Vec::new());
    for index in 0..build.args[0].int().constant_term() {
        let renamer = Renamer { source: None, target: function, renamed: FxHashMap::default() };
        rows.push(splice(renamer, &build.regions[0], vec![Operand::Int(index.into())], &mut stmts));
    }
    for (position, &result) in build.results.iter().enumerate() {
        let elements = rows.iter().map(|row| row[position].clone()).collect();
        stmts.push(Stmt::new(vec![result], Op::Literal, elements, build.span));
    }
    stmts
}

/// Copies the statements of a region with these values for its parameters, and gives its results.
fn splice(
    mut renamer: Renamer,
    region: &Region,
    args: Vec<Operand>,
    out: &mut Vec<Stmt>,
) -> Vec<Operand> {
    renamer.renamed.extend(region.params.iter().copied().zip(args));
    out.extend(region.stmts.iter().map(|stmt| renamer.stmt(stmt)));
    renamer.operands(&region.results)
}
