//! Branches and checks: what they teach, and when they are decided.

use super::{Exit, Scope, Simplifier};
use crate::ir::{Check, CheckKind, Int, Op, Operand, Region, Stmt};
use crate::scalar::Prim;
use crate::source::Span;
use crate::typed::MAX_LENGTH;

/// A branch of at most this many cheap statements is computed whether it is taken or not.
const SPECULATED: usize = 4;
/// The most statements in the right side of an `&&` or `||` that facts are drawn from.
const MOST_REPEATED: usize = 64;
/// The most statements in an `&&` or `||` that is kept to draw facts from, and how deep into its
/// condition a branch looks. Each link of a chain would otherwise go over all the other links.
const LARGEST_SHORT_CIRCUIT: usize = 256;
const DEEPEST_ASSUMED: usize = 64;

/// Whether this is `c && …` or `c || …` with a right side that could not be speculated.
pub fn is_short_circuit(stmt: &Stmt) -> bool {
    stmt.results.len() == 1
        && stmt.regions.iter().any(|branch| constant_result(branch).is_some())
        && stmt.regions.iter().all(|branch| branch.stmts.len() < 32)
        && has_at_most(stmt, LARGEST_SHORT_CIRCUIT)
}

/// Stops counting at the limit.
fn has_at_most(stmt: &Stmt, statements: usize) -> bool {
    let mut count = 0..statements;
    !stmt.any(&mut |_| count.next().is_none())
}

fn constant_result(branch: &Region) -> Option<bool> {
    [true, false].into_iter().find(|&b| !branch.continues && branch.results == [Operand::bool(b)])
}

/// Whether a copy of it is small, and goes again if nothing uses it.
fn is_repeatable(region: &Region) -> bool {
    let is_plain = |op: &Op| matches!(op, Op::Prim(_) | Op::Wrap | Op::Index | Op::If | Op::Assume);
    region.size() <= MOST_REPEATED && !region.any(&mut |stmt| !is_plain(&stmt.op))
}

fn is_cheap(branch: &Region) -> bool {
    let costly =
        |prim| matches!(prim, Prim::Div | Prim::Rem | Prim::Power | Prim::Math(_) | Prim::Sqrt);
    let cheap =
        |stmt: &Stmt| matches!(stmt.op, Op::Prim(prim) if !costly(prim)) || stmt.op == Op::Wrap;
    !branch.continues && branch.stmts.len() <= SPECULATED && branch.stmts.iter().all(cheap)
}

impl Simplifier<'_> {
    /// The value of a condition that an enclosing branch or an earlier check has settled.
    pub(super) fn truth(&self, condition: &Operand) -> Option<bool> {
        let Operand::Var(var) = condition else { return None };
        if self.out.ty(*var).scalar != crate::scalar::ScalarType::Bool {
            return None;
        }
        let known = self.available.get(&(Op::Copy, vec![condition.clone()]))?;
        Some(known[0] == Operand::bool(true))
    }

    fn decided(&self, condition: &Operand) -> Option<bool> {
        condition.as_constant().map(|value| value.as_bool()).or_else(|| self.truth(condition))
    }

    fn assume(&mut self, condition: &Operand, truth: bool) {
        self.assume_within(condition, truth, 0);
    }

    fn assume_within(&mut self, condition: &Operand, truth: bool, depth: usize) {
        if self.decided(condition).is_some() || depth > DEEPEST_ASSUMED {
            return;
        }
        self.remember((Op::Copy, vec![condition.clone()]), vec![Operand::bool(truth)]);
        let Some(stmt) = self.definition(condition) else { return };
        crate::with_stack(|| match (&stmt.op, &stmt.args[..], truth) {
            (Op::Prim(Prim::Not), [inner], _) => self.assume_within(inner, !truth, depth + 1),
            (Op::Prim(Prim::And), both, true) | (Op::Prim(Prim::Or), both, false) => {
                both.iter().for_each(|side| self.assume_within(side, truth, depth + 1));
            }
            (Op::If, [test], _) => {
                let excluded = |side: &usize| constant_result(&stmt.regions[*side]) == Some(!truth);
                let Some(side) = (0..2).find(excluded) else { return };
                self.assume_within(test, side == 1, depth + 1);
                // The right side has run too. A copy of it here has the tests that it passed.
                let right = &stmt.regions[1 - side];
                if is_repeatable(right) {
                    let results = self.expand(right, Vec::new(), &mut Scope::default(), stmt.span);
                    self.assume_within(&results[0], truth, depth + 1);
                }
            }
            (Op::Prim(prim), [Operand::Int(a), Operand::Int(b)], _) => match (prim, truth) {
                (Prim::Lt, true) => self.facts.assume_lt(a, b),
                (Prim::Lt, false) => self.facts.assume_le(b, a),
                (Prim::Le, true) => self.facts.assume_le(a, b),
                (Prim::Le, false) => self.facts.assume_lt(b, a),
                (Prim::Eq, true) | (Prim::Ne, false) => self.facts.assume_equal(a, b),
                (Prim::Eq, false) | (Prim::Ne, true) => self.facts.assume_unequal(a, b),
                _ => {}
            },
            _ => {}
        });
    }

    pub(super) fn branch(&mut self, old: &Stmt, mut new: Stmt, scope: &mut Scope) -> Exit {
        let condition = new.args[0].clone();
        if let Some(taken) = self.decided(&condition) {
            return self.splice(&old.regions[usize::from(!taken)], scope);
        }
        self.read_ahead(old, scope);
        for (branch, taken) in old.regions.iter().zip([true, false]) {
            new.regions.push(self.region(branch, scope, |this, _| this.assume(&condition, taken)));
        }
        let gives_scalars = new.regions[0].results.iter().all(|r| self.out.array(r).is_none());
        if gives_scalars && new.regions.iter().all(is_cheap) {
            return Exit::Yield(self.speculate(&new));
        }
        new.results = self.bind(&old.results, scope);
        Exit::Yield(self.emit(new))
    }

    fn speculate(&mut self, branch: &Stmt) -> Vec<Operand> {
        let [then, otherwise] = [0, 1].map(|side| {
            self.expand(&branch.regions[side], Vec::new(), &mut Scope::default(), branch.span)
        });
        let select =
            |(a, b)| self.prim(Prim::Select, vec![branch.args[0].clone(), a, b], branch.span);
        then.into_iter().zip(otherwise).map(select).collect()
    }

    pub(super) fn check(&mut self, check: &Check, stmt: Stmt) {
        let int = |position: usize| stmt.args[position].int();
        let is_proved = match check.kind {
            CheckKind::Holds => self.decided(&stmt.args[0]) == Some(true),
            CheckKind::InRange => self.is_index(int(0), int(1), stmt.span),
            CheckKind::Fits => self.facts.fits(int(0)),
            CheckKind::Length => self.facts.le(int(0), &MAX_LENGTH.into()),
        };
        if is_proved {
            return;
        }
        match check.kind {
            CheckKind::Holds => {
                // What this learns from may read arrays, and so must follow the check.
                let condition = stmt.args[0].clone();
                self.emit(stmt);
                return self.assume(&condition, true);
            }
            CheckKind::InRange => {
                let index = self.exact(int(0), stmt.span);
                self.facts.assume_index(&index, int(1));
            }
            CheckKind::Fits => self.facts.assume_fits(int(0)),
            CheckKind::Length => self.facts.assume_le(int(0), &MAX_LENGTH.into()),
        }
        self.emit(stmt);
    }

    /// A true value that is in range is also the machine's, so only a guard needs the wrapped one.
    fn is_index(&mut self, index: &Int, length: &Int, span: Span) -> bool {
        self.facts.is_index(index, length) || {
            let wrapped = self.exact(index, span);
            wrapped != *index && self.facts.is_index(&wrapped, length)
        }
    }
}
