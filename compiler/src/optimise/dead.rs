//! Removes the statements and results that nothing uses.
//!
//! What prints stays. So does what can fail, unless it only builds an array.

use super::Context;
use crate::ir::calls::CallGraph;
use crate::ir::{Function, Op, Region, Stmt};

pub fn remove_dead_code(function: &Function, context: &Context) -> Function {
    let mut body = function.body.clone();
    let mut sweep =
        Sweep { function, graph: context.graph, live: vec![false; function.vars.len()] };
    body.params.iter().for_each(|param| sweep.live[param.index()] = true);
    sweep.region(&mut body);
    let Function { name, vars, sizes, .. } = function;
    Function { name: name.clone(), vars: vars.clone(), body, sizes: sizes.clone(), ..*function }
}

struct Sweep<'a> {
    function: &'a Function,
    graph: &'a CallGraph,
    live: Vec<bool>,
}

impl Sweep<'_> {
    fn region(&mut self, region: &mut Region) {
        region
            .results
            .iter()
            .for_each(|result| result.each_var(&mut |var| self.live[var.index()] = true));
        region.stmts.reverse();
        region.stmts.retain_mut(|stmt| crate::with_stack(|| self.keeps(stmt)));
        region.stmts.reverse();
    }

    fn keeps(&mut self, stmt: &mut Stmt) -> bool {
        if !self.is_needed(stmt) {
            return false;
        }
        self.drop_unused_results(stmt);
        stmt.regions.iter_mut().for_each(|region| self.region(region));
        stmt.each_use(self.function, &mut |var| self.live[var.index()] = true);
        true
    }

    fn is_needed(&self, stmt: &Stmt) -> bool {
        match stmt.op {
            Op::Check(_) => true,
            Op::Assume => stmt.args[0].int().vars().any(|var| self.live[var.index()]),
            _ => {
                let only_builds =
                    matches!(stmt.op, Op::Build | Op::Table(_)) && !stmt.results.is_empty();
                stmt.results.iter().any(|var| self.live[var.index()])
                    || stmt.may_continue()
                    || self.graph.prints(stmt)
                    || !only_builds && self.graph.can_fail(stmt)
            }
        }
    }

    fn drop_unused_results(&mut self, stmt: &mut Stmt) {
        let states = match stmt.op {
            Op::Build | Op::Steps => stmt.args.len() - 1,
            Op::If if !stmt.may_continue() => 0,
            Op::Loop if passes_results_on(self.function, &stmt.regions[0]) => 0,
            _ => return,
        };
        for &result in &stmt.results {
            if self.live[result.index()] {
                let lengths = self.function.ty(result).dims.iter().flat_map(|dim| dim.vars());
                lengths.for_each(|var| self.live[var.index()] = true);
            }
        }
        for position in (states..stmt.results.len()).rev() {
            if !self.live[stmt.results[position].index()] {
                stmt.results.remove(position);
                stmt.regions.iter_mut().for_each(|region| drop_result(region, position));
            }
        }
    }
}

/// Whether each branch that ends a loop's body yields its own results, in their order.
fn passes_results_on(function: &Function, body: &Region) -> bool {
    body.stmts.last().filter(|last| last.may_continue()).is_none_or(|last| {
        body.results == function.operands(&last.results)
            && crate::with_stack(|| {
                last.regions.iter().all(|side| passes_results_on(function, side))
            })
    })
}

/// What a region yields to the loop's next round is its state, and stays.
fn drop_result(region: &mut Region, position: usize) {
    if let Some(last) = region.stmts.last_mut().filter(|last| last.may_continue()) {
        last.results.remove(position);
        crate::with_stack(|| last.regions.iter_mut().for_each(|side| drop_result(side, position)));
    }
    if !region.continues {
        region.results.remove(position);
    }
}
