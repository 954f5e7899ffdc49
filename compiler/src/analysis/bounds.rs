//! Finds the tests of its index without which an iteration of a sum or a fold does nothing.
//!
//!     reduce k < n -> if i < k && k <= i+b then t else 0     needs     k-i-1 >= 0  and  i+b-k >= 0

use super::reductions::{commuting_operators, identity};
use super::survey::Survey;
use crate::ir::calls::CallGraph;
use crate::ir::{Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::{Prim, ScalarType};

/// With no larger coefficients, constant or number of terms, a bound on [`TAME`] values is exact.
const STEEPEST: i64 = 16;
const MOST_TERMS: usize = 8;
pub const TAME: i64 = 1 << 48;

/// A comparison that must come out one way for an iteration to do anything.
pub struct Bound {
    pub test: Var,
    pub outcome: bool,
    /// It has that outcome exactly where none of these is negative, if its variables are tame.
    pub slacks: Vec<Slack>,
}

/// `slope*index + rest`, where `rest` is fixed throughout the loop.
pub struct Slack {
    pub slope: i64,
    pub rest: Int,
}

/// For a `reduce` whose terms may be reordered, or a `steps` that gives no elements.
pub fn bounds(survey: &Survey, graph: &CallGraph, stmt: &Stmt) -> Vec<Bound> {
    let (function, body) = (survey.function, &stmt.regions[0]);
    let idle = match commuting_operators_of(stmt) {
        Some(operators) => {
            let neutral = |(prim, given): (Prim, &Operand)| {
                identity(prim, function.type_of(given).scalar).map_or(given.clone(), Operand::from)
            };
            operators.into_iter().zip(&stmt.args[1..]).map(neutral).collect()
        }
        None => function.operands(&body.params[1..]),
    };
    let mut finder = Finder { survey, graph, stmt, idle, found: Vec::new() };
    if !body.results.is_empty() && body.results.len() == finder.idle.len() {
        finder.region(body);
    }
    finder.found
}

fn commuting_operators_of(stmt: &Stmt) -> Option<Vec<Prim>> {
    (stmt.op == Op::Reduce).then(|| commuting_operators(stmt))?
}

struct Finder<'f, 'a> {
    survey: &'f Survey<'a>,
    graph: &'f CallGraph,
    stmt: &'f Stmt,
    /// What the body yields when it does nothing.
    idle: Vec<Operand>,
    found: Vec<Bound>,
}

impl<'a> Finder<'_, 'a> {
    fn definition(&self, operand: &Operand) -> Option<&'a Stmt> {
        self.survey.definitions.get(&operand.as_var()?).copied()
    }

    fn is_silent(&self, stmt: &Stmt) -> bool {
        !self.graph.can_fail(stmt) && !self.graph.prints(stmt)
    }

    fn region(&mut self, region: &Region) {
        let Some(choice) = self.definition(&region.results[0]) else { return };
        let is_apart = |each: &Stmt| std::ptr::eq(each, choice) || self.is_silent(each);
        if !region.stmts.iter().all(is_apart) {
            return;
        }
        let is_idle = |side: &usize| match choice.op {
            Op::If => {
                let arm = &choice.regions[*side];
                region.results == self.survey.function.operands(&choice.results)
                    && arm.results == self.idle
                    && arm.stmts.iter().all(|each| self.is_silent(each))
            }
            _ => region.results.iter().zip(&self.idle).all(|(result, idle)| {
                self.definition(result).is_some_and(|select| {
                    select.op == Op::Prim(Prim::Select)
                        && select.args[0] == choice.args[0]
                        && select.args[1 + side] == *idle
                })
            }),
        };
        let Some(side) = (0..2).find(is_idle) else { return };
        self.condition(&choice.args[0], side == 1);
        if let Some(active) = choice.regions.get(1 - side) {
            crate::with_stack(|| self.region(active));
        }
    }

    /// Records the comparisons that follow from this outcome of a condition.
    fn condition(&mut self, condition: &Operand, outcome: bool) {
        let Some(made) = self.definition(condition) else { return };
        crate::with_stack(|| match (&made.op, &made.args[..], outcome) {
            (Op::Prim(Prim::Not), [inner], _) => self.condition(inner, !outcome),
            (Op::Prim(Prim::And), both, true) | (Op::Prim(Prim::Or), both, false) => {
                both.iter().for_each(|side| self.condition(side, outcome));
            }
            (Op::If, [first], _) => {
                let is_excluded =
                    |side: &usize| made.regions[*side].results == [Operand::bool(!outcome)];
                if let Some(side) = (0..2).find(is_excluded) {
                    self.condition(first, side == 1);
                    self.condition(&made.regions[1 - side].results[0], outcome);
                }
            }
            (Op::Prim(prim), [Operand::Int(a), Operand::Int(b)], _) => {
                let slacks = self.slacks(*prim, [a, b], outcome);
                let test = made.results[0];
                self.found.extend(slacks.map(|slacks| Bound { test, outcome, slacks }));
            }
            _ => {}
        });
    }

    fn slacks(&self, prim: Prim, [a, b]: [&Int; 2], outcome: bool) -> Option<Vec<Slack>> {
        let orders = match (prim, outcome) {
            (Prim::Le, true) => vec![(a, b, 0)],
            (Prim::Lt, true) => vec![(a, b, 1)],
            (Prim::Le, false) => vec![(b, a, 1)],
            (Prim::Lt, false) => vec![(b, a, 0)],
            (Prim::Eq, true) | (Prim::Ne, false) => vec![(a, b, 0), (b, a, 0)],
            _ => return None,
        };
        let mut slacks = Vec::new();
        for (low, high, gap) in orders {
            let lows = match self.definition(&low.clone().into()) {
                Some(made) if made.op == Op::Prim(Prim::Abs) => {
                    vec![made.args[0].int().clone(), -made.args[0].int()]
                }
                _ => vec![low.clone()],
            };
            for low in lows {
                slacks.push(self.slack(self.unwrapped(high)? - &self.unwrapped(&low)? - gap)?);
            }
        }
        Some(slacks)
    }

    /// A gentle polynomial, with what the loop wraps written out: tame values never wrap.
    fn unwrapped(&self, poly: &Int) -> Option<Int> {
        let free = self.survey.free(self.stmt);
        let whole = poly.checked_substitute(|var| match self.survey.definitions.get(&var) {
            Some(made) if made.op == Op::Wrap && !free.contains(&var) => made.args[0].int().clone(),
            _ => Int::var(var),
        })?;
        let is_gentle = |poly: &Int| {
            poly.terms().len() <= MOST_TERMS
                && poly.terms().iter().all(|(monomial, coefficient)| match monomial.len() {
                    0 => coefficient.unsigned_abs() <= TAME as u64,
                    degree => degree == 1 && coefficient.unsigned_abs() <= STEEPEST as u64,
                })
        };
        (is_gentle(poly) && is_gentle(&whole)).then_some(whole)
    }

    fn slack(&self, poly: Int) -> Option<Slack> {
        let (slope, rest) = poly.linear_in(self.stmt.regions[0].params[0])?;
        let is_fixed = |var| {
            self.survey.free(self.stmt).contains(&var)
                && self.survey.function.ty(var).scalar == ScalarType::I64
        };
        let slope = slope.as_constant().filter(|&slope| slope != 0 && rest.vars().all(is_fixed))?;
        Some(Slack { slope, rest })
    }
}
