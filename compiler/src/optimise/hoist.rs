//! Moves out of a loop what is the same in every iteration, and would cost it a loop of its own.
//!
//!     build i < n -> x[i] / sum x     ==>     s = if 0 < n then sum x else 0;  build i < n -> x[i] / s
//!
//! A quotient by a constant moves too, so that `i + j - k/2` is seen to be linear, and so does a
//! literal of constants. Changes no result.

use super::Context;
use crate::analysis::access::shares_loads_both_ways;
use crate::ir::{Function, Int, Op, Operand, Region, Renamer, Stmt, Type, Var};
use crate::scalar::{Prim, Scalar, ScalarType};
use rustc_hash::{FxHashMap, FxHashSet};

pub fn hoist(function: &Function, context: &Context, has_changed: &mut bool) -> Function {
    let mut hoister = Hoister { function: function.renumbered(), context, has_changed };
    let mut body = std::mem::take(&mut hoister.function.body);
    hoister.region(&mut body);
    Function { body, ..hoister.function }
}

struct Hoister<'a> {
    function: Function,
    context: &'a Context<'a>,
    has_changed: &'a mut bool,
}

fn has_loop(stmt: &Stmt) -> bool {
    stmt.any(&mut |each| matches!(each.op, Op::Reduce | Op::Steps | Op::Loop | Op::Call(_)))
}

/// Takes out the quotients by a constant of what is bound before `index`.
fn take_quotients(region: &mut Region, index: Var, out: &mut Vec<Stmt>) {
    let is_invariant = |stmt: &mut Stmt| match (&stmt.op, &stmt.args[..]) {
        (Op::Prim(Prim::Div), [Operand::Int(dividend), Operand::Int(divisor)]) => {
            divisor.as_constant().is_some_and(|divisor| divisor > 0)
                && dividend.vars().all(|var| var < index)
        }
        _ => false,
    };
    out.extend(region.stmts.extract_if(.., is_invariant));
    for branch in region.stmts.iter_mut().filter(|stmt| stmt.op == Op::If) {
        let regions = branch.regions.iter_mut();
        crate::with_stack(|| regions.for_each(|inner| take_quotients(inner, index, out)));
    }
}

/// Takes out the literals of constants, as a definition from the top level leaves at each use.
fn take_literals(region: &mut Region, out: &mut Vec<Stmt>) {
    let mut taken = FxHashSet::default();
    out.extend(region.stmts.extract_if(.., |stmt| {
        let is_known = |arg: &Operand| arg.as_constant().is_some() || taken.contains(arg);
        let is_constant = stmt.op == Op::Literal && stmt.args.iter().all(is_known);
        is_constant && taken.insert(Operand::Var(stmt.results[0]))
    }));
}

impl Hoister<'_> {
    fn region(&mut self, region: &mut Region) {
        for mut stmt in std::mem::take(&mut region.stmts) {
            // A nest whose tiles share loads both ways stays whole, so that it can be split into panels.
            if !(stmt.op == Op::Build && shares_loads_both_ways(&self.function, &stmt)) {
                crate::with_stack(|| stmt.regions.iter_mut().for_each(|each| self.region(each)));
            }
            if let Some((index, _)) = stmt.range() {
                let before = region.stmts.len();
                take_literals(&mut stmt.regions[0], &mut region.stmts);
                take_quotients(&mut stmt.regions[0], index, &mut region.stmts);
                self.take_loops(&mut stmt, &mut region.stmts);
                *self.has_changed |= region.stmts.len() > before;
            }
            region.stmts.push(stmt);
        }
    }

    /// The statements that the first iteration is sure to run, and all run alike.
    fn invariants<'s>(&self, body: &'s Region) -> Vec<(&'s Stmt, Vec<Var>)> {
        let mut varying: FxHashSet<Var> = body.params.iter().copied().collect();
        let may_stop =
            |stmt: &Stmt| self.context.graph.can_fail(stmt) || matches!(stmt.op, Op::Check(_));
        let mut found = Vec::new();
        for stmt in body.stmts.iter().take_while(|stmt| !may_stop(stmt)) {
            let free = stmt.free_vars(&self.function);
            if free.iter().any(|var| varying.contains(var)) {
                varying.extend(&stmt.results);
            } else {
                found.push((stmt, free));
            }
        }
        found
    }

    fn take_loops(&mut self, stmt: &mut Stmt, out: &mut Vec<Stmt>) {
        if !stmt.regions[0].stmts.iter().any(has_loop) || self.context.graph.prints(stmt) {
            return;
        }
        let (mut wanted, mut needed, mut slice) = (Vec::new(), FxHashSet::default(), Vec::new());
        for (each, free) in self.invariants(&stmt.regions[0]).into_iter().rev() {
            // A length must stay with the array that has it.
            let moves =
                has_loop(each) && each.results.iter().all(|&var| !self.function.ty(var).is_array());
            wanted.extend(each.results.iter().filter(|_| moves));
            if moves || each.results.iter().any(|var| needed.contains(var)) {
                needed.extend(free);
                slice.push(each.clone());
            }
        }
        if wanted.is_empty() {
            return;
        }
        slice.reverse();
        stmt.regions[0].stmts.retain(|each| !each.results.iter().any(|var| wanted.contains(var)));
        let computed = Region::new(Vec::new(), slice, self.function.operands(&wanted));
        let renamed = FxHashMap::default();
        let computed =
            Renamer { source: None, target: &mut self.function, renamed }.region(&computed);
        let zero = |&var: &Var| Scalar::zero(self.function.ty(var).scalar).into();
        let unused = Region::new(Vec::new(), Vec::new(), wanted.iter().map(zero).collect());
        let runs = self.function.fresh(Type::scalar(ScalarType::Bool), None);
        let sides = vec![Int::default().into(), stmt.args[0].clone()];
        out.push(Stmt::new(vec![runs], Op::Prim(Prim::Lt), sides, stmt.span));
        let guarded = Stmt::new(wanted, Op::If, vec![Operand::Var(runs)], stmt.span);
        out.push(guarded.with(computed).with(unused));
    }
}
