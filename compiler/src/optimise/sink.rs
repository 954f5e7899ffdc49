//! Moves an `update` down past the reads of its old array, so that it can be in place.
//!
//!     b = update a[i] to v;  w = a[j];  …b…     ==>     w = a[j];  b = update a[i] to v;  …b…
//!
//! An update cannot fail and has no effect, so only the uses of its result hold it back.

use crate::ir::{Function, Op, Operand, Region, Stmt, Var};
use rustc_hash::FxHashMap;

pub fn sink_updates(function: &Function) -> Function {
    let mut body = function.body.clone();
    region(function, &mut body);
    Function { body, ..function.clone() }
}

fn region(function: &Function, body: &mut Region) {
    for inner in body.stmts.iter_mut().flat_map(|stmt| &mut stmt.regions) {
        crate::with_stack(|| region(function, inner));
    }
    if !body.stmts.iter().any(|stmt| stmt.op == Op::Update) {
        return;
    }
    let free: Vec<_> = body.stmts.iter().map(|stmt| stmt.free_vars(function)).collect();
    let last_uses: FxHashMap<Var, usize> =
        free.iter().zip(0..).flat_map(|(vars, at)| vars.iter().map(move |&v| (v, at))).collect();
    let mut waiting = Waiting::default();
    for ((stmt, free), position) in std::mem::take(&mut body.stmts).into_iter().zip(free).zip(0..) {
        let is_early = |old: Var| last_uses[&old] > position || waiting.0.contains_key(&old);
        if stmt.op == Op::Update
            && stmt.args.first().and_then(Operand::as_var).is_some_and(is_early)
        {
            waiting.0.insert(stmt.results[0], (stmt, free));
            continue;
        }
        free.into_iter().for_each(|var| waiting.release(var, &mut body.stmts));
        // The `if` that may continue a loop ends its region.
        if stmt.may_continue() {
            waiting.release_all(&mut body.stmts);
        }
        body.stmts.push(stmt);
    }
    waiting.release_all(&mut body.stmts);
}

/// The updates that are held back, by their results, with their free variables.
#[derive(Default)]
struct Waiting(FxHashMap<Var, (Stmt, Vec<Var>)>);

impl Waiting {
    fn release(&mut self, result: Var, out: &mut Vec<Stmt>) {
        if let Some((update, free)) = self.0.remove(&result) {
            free.into_iter().for_each(|var| crate::with_stack(|| self.release(var, out)));
            out.push(update);
        }
    }

    fn release_all(&mut self, out: &mut Vec<Stmt>) {
        let mut results: Vec<_> = self.0.keys().copied().collect();
        results.sort_unstable();
        results.into_iter().for_each(|result| self.release(result, out));
    }
}
