//! Effect variables, and Boolean unification by successive variable elimination.
//!
//! `a = b` is `f = 0` with `f = a xor b`. For a flexible `x`, some value of `x` makes `f` false
//! just when `f[x:=0] and f[x:=1]` is false. That is solved first, without `x`, and then
//! `x := f[x:=0] or (y and not f[x:=1])`, with `y` new, is the most general choice
//! (Madsen and van de Pol, "Polymorphic Types and Effects with Boolean Unification", 2020).

use super::Level;
use crate::typed::boolean::{Formula, Formulas};
use crate::typed::{EffectVar, Name};
use rustc_hash::FxHashMap;

pub(super) struct EffectVariable {
    pub level: Level,
    pub is_rigid: bool,
    pub name: Option<Name>,
    pub value: Option<Formula>,
}

#[derive(Default)]
pub(super) struct Effects {
    pub formulas: Formulas,
    pub vars: Vec<EffectVariable>,
}

impl Effects {
    /// A new effect variable, which is rigid if it has a name.
    pub fn variable(&mut self, level: Level, name: Option<Name>) -> EffectVar {
        self.vars.push(EffectVariable { level, is_rigid: name.is_some(), name, value: None });
        EffectVar::new(self.vars.len() - 1)
    }

    pub fn fresh(&mut self, level: Level) -> Formula {
        let var = self.variable(level, None);
        self.formulas.var(var)
    }

    pub fn get(&self, var: EffectVar) -> &EffectVariable {
        &self.vars[var.index()]
    }

    pub fn assign(&mut self, var: EffectVar, value: Formula) {
        self.vars[var.index()].value = Some(value);
    }

    /// The formula with every solved variable replaced.
    pub fn resolve(&mut self, formula: Formula) -> Formula {
        if formula.is_constant() {
            return formula;
        }
        if let Some(var) = self.formulas.as_var(formula) {
            return self.value(var).unwrap_or(formula);
        }
        let mut is_stale = false;
        for var in self.formulas.vars(formula) {
            is_stale |= self.value(var).is_some();
        }
        if !is_stale {
            return formula;
        }
        self.formulas.substitute(formula, &|var| self.vars[var.index()].value)
    }

    fn value(&mut self, var: EffectVar) -> Option<Formula> {
        let old = self.get(var).value?;
        if old.is_constant() {
            return Some(old);
        }
        let new = crate::with_stack(|| self.resolve(old));
        self.assign(var, new);
        Some(new)
    }

    /// Makes two effects equal in the most general way. On failure nothing changes.
    pub fn unify(&mut self, a: Formula, b: Formula) -> bool {
        let (a, b) = (self.resolve(a), self.resolve(b));
        // Eliminate the later variable, so that formulas stay in terms of a function's parameters.
        let (a, b) =
            if self.formulas.as_var(a) >= self.formulas.as_var(b) { (a, b) } else { (b, a) };
        if a == b || self.bind(a, b) || self.bind(b, a) {
            return true;
        }
        let difference = self.formulas.xor(a, b);
        let mut order = self.formulas.vars(difference);
        order.sort_by_key(|&var| (self.get(var).level, !self.get(var).is_rigid));
        self.eliminate(difference, &order)
    }

    /// The fast path: if `side` is a flexible variable that can simply be bound to `value`, binds
    /// it.
    fn bind(&mut self, side: Formula, value: Formula) -> bool {
        let Some(var) = self.formulas.as_var(side) else { return false };
        let is_allowed = |other| other != var && self.get(other).level <= self.get(var).level;
        let can_bind =
            !self.get(var).is_rigid && self.formulas.vars(value).into_iter().all(is_allowed);
        if can_bind {
            self.assign(var, value);
        }
        can_bind
    }

    /// Simplifies a type's effect formulas by a change of variables, without losing generality.
    ///
    /// A variable is private to a formula if its level is above `outer` and no other formula has
    /// it. If its private variables can make a formula both true and false whatever the others are,
    /// the formula is replaced by a single variable.
    pub fn simplify(&mut self, mut formulas: Vec<Formula>, outer: Level) {
        formulas.sort_unstable();
        formulas.dedup();
        let mut uses: FxHashMap<EffectVar, usize> = FxHashMap::default();
        for var in formulas.iter().flat_map(|&formula| self.formulas.vars(formula)) {
            *uses.entry(var).or_default() += 1;
        }
        for formula in formulas {
            let mut own = self.formulas.vars(formula);
            own.retain(|var| {
                uses[var] == 1 && !self.get(*var).is_rigid && self.get(*var).level > outer
            });
            if own.is_empty() || self.formulas.as_var(formula).is_some() {
                continue;
            }
            // Unifying with a rigid variable succeeds only if the formula can take either value.
            // The formula's other variables must stay fixed during that attempt.
            let single = self.variable(outer + 1, None);
            self.vars[single.index()].is_rigid = true;
            let target = self.formulas.var(single);
            let mut fixed = self.formulas.vars(formula);
            fixed.retain(|var| !own.contains(var) && !self.get(*var).is_rigid);
            fixed.iter().for_each(|var| self.vars[var.index()].is_rigid = true);
            self.unify(formula, target);
            fixed.iter().chain([&single]).for_each(|var| self.vars[var.index()].is_rigid = false);
        }
    }

    /// Solves `formula = 0`, innermost variable first, so that each value has only variables that
    /// are in its scope.
    fn eliminate(&mut self, formula: Formula, order: &[EffectVar]) -> bool {
        let Some((&var, rest)) = order.split_last().filter(|_| !formula.is_constant()) else {
            return formula == Formula::IMPURE;
        };
        let (if_true, if_false) = self.formulas.cofactors(formula, var);
        let is_rigid = self.get(var).is_rigid;
        // The equation must hold for both values of a rigid variable, and for one value of a
        // flexible one.
        let remaining = match is_rigid {
            true => self.formulas.or(if_true, if_false),
            false => self.formulas.and(if_true, if_false),
        };
        if !crate::with_stack(|| self.eliminate(remaining, rest)) {
            return false;
        }
        if !is_rigid {
            let (must_be_false, must_be_true) = (self.resolve(if_true), self.resolve(if_false));
            if must_be_false != must_be_true {
                let free = self.fresh(self.get(var).level);
                let otherwise = self.formulas.choose(must_be_false, Formula::IMPURE, free);
                let value = self.formulas.or(must_be_true, otherwise);
                self.assign(var, value);
            }
        }
        true
    }
}

#[cfg(test)]
mod tests;
