//! Makes a `reduce` of a fold that keeps the best term so far, so that it may take lanes and threads.
//!
//!     steps i with at, best -> if best < x[i] then i, x[i] else at, best     ==>     reduce i -> i, x[i]
//!
//! The comparison must be strict. Then the first state may be met again, as a neutral element is, and
//! a NaN never wins. Changes no result.

use super::Context;
use crate::analysis::selections::MOST_PARTS;
use crate::ir::{Function, Op, Operand, Region, Stmt, Var};
use crate::scalar::Prim;

pub fn free_selections(function: &Function, context: &Context, has_changed: &mut bool) -> Function {
    let mut out = function.clone();
    let mut body = std::mem::take(&mut out.body);
    body.walk_mut(&mut |stmt| {
        let is_free = |_: &_| !context.strict_fp && !context.graph.prints(stmt);
        if let Some(contest) = Contest::of(&out, stmt).filter(is_free) {
            contest.rewrite(&mut out, stmt);
            *has_changed = true;
        }
    });
    Function { body, ..out }
}

struct Contest {
    /// What each state becomes if the step's term wins.
    terms: Vec<Operand>,
    /// The state that is compared with its term, and whether the greater wins.
    key: usize,
    is_maximum: bool,
    /// The results of the comparison and of the selects.
    joining: Vec<Var>,
}

impl Contest {
    fn of(function: &Function, stmt: &Stmt) -> Option<Self> {
        (stmt.op == Op::Steps && stmt.results.len() == stmt.args.len() - 1).then_some(())?;
        let (body, states) = (&stmt.regions[0], &stmt.regions[0].params[1..]);
        // Only the lowering of a selection starts each lane from the first state, which a NaN needs.
        (states.len() <= MOST_PARTS).then_some(())?;
        let made_by = |prim, value: &Operand| {
            let var = value.as_var()?;
            body.stmts.iter().find(|each| each.op == Op::Prim(prim) && each.results == [var])
        };
        let selects = body.results.iter().map(|next| made_by(Prim::Select, next));
        let selects: Vec<_> = selects.collect::<Option<_>>()?;
        let wins = &selects.first()?.args[0];
        let keeps = |(select, &state): (&&Stmt, &Var)| {
            select.args[0] == *wins
                && select.args[2].as_var() == Some(state)
                && !function.ty(state).is_closure()
        };
        selects.iter().zip(states).all(keeps).then_some(())?;
        let test = made_by(Prim::Lt, wins)?;
        let terms: Vec<_> = selects.iter().map(|select| select.args[1].clone()).collect();
        let compares = |(key, side): &(usize, usize)| {
            test.args[*side].as_var() == Some(states[*key]) && test.args[1 - side] == terms[*key]
        };
        let (key, side) = (0..states.len()).flat_map(|key| [(key, 0), (key, 1)]).find(compares)?;

        let joining: Vec<_> = selects.iter().chain([&test]).map(|each| each.results[0]).collect();
        let mut is_apart = true;
        let mut used = |var| is_apart &= !states.contains(&var) && !joining.contains(&var);
        terms.iter().for_each(|term| term.each_var(&mut used));
        for other in body.stmts.iter().filter(|each| !is_joining(each, &joining, states)) {
            other.walk(&mut |each| each.each_use(function, &mut used));
        }
        is_apart.then_some(Self { terms, key, is_maximum: side == 0, joining })
    }

    fn rewrite(self, function: &mut Function, stmt: &mut Stmt) {
        let (span, body) = (stmt.span, &mut stmt.regions[0]);
        let states = body.params.split_off(1);
        body.stmts.retain(|each| !is_joining(each, &self.joining, &states));
        body.results = self.terms;

        let mut like = |&var: &Var| function.fresh(function.ty(var).clone(), None);
        let wins = like(&self.joining[states.len()]);
        let [left, right, both] =
            [(); 3].map(|()| states.iter().map(&mut like).collect::<Vec<_>>());
        let mut sides = function.operands(&[left[self.key], right[self.key]]);
        if !self.is_maximum {
            sides.reverse();
        }
        let select = |k: usize| {
            let args = function.operands(&[wins, right[k], left[k]]);
            Stmt::new(vec![both[k]], Op::Prim(Prim::Select), args, span)
        };
        let test = Stmt::new(vec![wins], Op::Prim(Prim::Lt), sides, span);
        let stmts = [test].into_iter().chain((0..states.len()).map(select)).collect();
        stmt.regions.push(Region::new([left, right].concat(), stmts, function.operands(&both)));
        stmt.op = Op::Reduce;
    }
}

/// Whether a statement is part of the operator, or only states the range of a state.
fn is_joining(stmt: &Stmt, joining: &[Var], states: &[Var]) -> bool {
    stmt.results.iter().any(|var| joining.contains(var))
        || stmt.op == Op::Assume && stmt.args[0].as_var().is_some_and(|var| states.contains(&var))
}
