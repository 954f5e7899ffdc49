//! Values that are one of two things, by conditions alone: the next value of a counter, or the total
//! of a reduction that keeps one of its operands.

use crate::ir::fold::is_small;
use crate::ir::{Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::Prim;
use rustc_hash::FxHashMap;

/// A deeper tree is not followed, as each level may double it.
const DEEPEST: usize = 6;

/// A decision tree, which says whether a value is the second of its two possibilities.
#[derive(Clone, Debug, PartialEq)]
pub enum Choice {
    Always(bool),
    /// A condition, and the trees for when it holds and when it does not.
    Branch(Operand, Box<[Choice; 2]>),
}

/// The statements of a region and of the branches in it, by their results.
pub struct Definitions<'a>(FxHashMap<Var, &'a Stmt>);

impl<'a> Definitions<'a> {
    pub fn of(region: &'a Region) -> Self {
        let (mut found, mut pending) = (FxHashMap::default(), vec![region]);
        while let Some(region) = pending.pop() {
            for stmt in &region.stmts {
                found.extend(stmt.results.iter().map(|&var| (var, stmt)));
                pending.extend(stmt.regions.iter().filter(|_| stmt.op == Op::If));
            }
        }
        Self(found)
    }

    pub fn get(&self, var: Var) -> Option<&'a Stmt> {
        self.0.get(&var).copied()
    }

    /// Follows a value back through selects and branches, until `leaf` tells which thing it is.
    pub fn choice(
        &self,
        value: &Operand,
        leaf: &dyn Fn(&Operand) -> Option<bool>,
    ) -> Option<Choice> {
        self.follow(value, leaf, DEEPEST)
    }

    /// When a counter grows, if its `next` value is either the same or 1 more.
    pub fn increment(&self, counter: Var, next: &Operand) -> Option<Choice> {
        self.choice(next, &|value| {
            let Operand::Int(value) = value else { return None };
            let step = (value - &Int::var(counter)).as_constant()?;
            matches!(step, 0 | 1).then_some(step == 1)
        })
    }

    fn follow(
        &self,
        value: &Operand,
        leaf: &dyn Fn(&Operand) -> Option<bool>,
        depth: usize,
    ) -> Option<Choice> {
        if let Some(is_second) = leaf(value) {
            return Some(Choice::Always(is_second));
        }
        // A counter is a short sum, and substituting into a product would multiply it out.
        if matches!(value, Operand::Int(poly) if poly.degree() > 1 || !is_small(poly)) {
            return None;
        }
        let (depth, mut chosen) = (depth.checked_sub(1)?, None);
        value.each_var(&mut |var| chosen = chosen.or(self.options(var).map(|all| (var, all))));
        let (var, (condition, options)) = chosen?;
        let side = |option: &Operand| {
            let value = value.substitute(|each| (each == var).then(|| option.clone()));
            self.follow(&value, leaf, depth)
        };
        let (then, otherwise) = (side(options[0])?, side(options[1])?);
        Some(match then == otherwise {
            true => then,
            false => Choice::Branch(condition.clone(), Box::new([then, otherwise])),
        })
    }

    /// The condition that picks a variable's value, and the two that it picks from.
    fn options(&self, var: Var) -> Option<(&'a Operand, [&'a Operand; 2])> {
        let stmt = self.get(var)?;
        let position = stmt.results.iter().position(|&result| result == var)?;
        let options = match stmt.op {
            Op::Prim(Prim::Select) => [&stmt.args[1], &stmt.args[2]],
            Op::If => [0, 1].map(|side| &stmt.regions[side].results[position]),
            _ => return None,
        };
        Some((&stmt.args[0], options))
    }
}

impl Choice {
    /// The variables that its conditions are.
    pub fn conditions(&self) -> Vec<Var> {
        let Self::Branch(condition, sides) = self else { return Vec::new() };
        condition.as_var().into_iter().chain(sides.iter().flat_map(Self::conditions)).collect()
    }
}
