//! Boolean formulas as reduced, ordered decision diagrams in one table.
//!
//! Equivalent formulas have the same [`Formula`]. Later variables are nearer the root, so joining
//! a new variable to a long conjunction takes one step.

use super::{Effect, EffectVar};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// The number of steps after which a table gives up.
const MAX_STEPS: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Formula(u32);

impl Formula {
    pub const IMPURE: Self = Self(0);
    pub const PURE: Self = Self(1);

    pub fn is_constant(self) -> bool {
        self.0 < 2
    }
}

/// A variable, and the formulas for when it is true and when it is false.
type Branch = (EffectVar, Formula, Formula);

#[derive(Default)]
pub struct Formulas {
    branches: Vec<Branch>,
    unique: FxHashMap<Branch, Formula>,
    choices: FxHashMap<[Formula; 3], Formula>,
}

impl Formulas {
    /// Whether the table exceeded [`MAX_STEPS`]. From then on, results are meaningless.
    pub fn has_overflowed(&self) -> bool {
        self.choices.len() > MAX_STEPS
    }

    pub fn branch(&self, formula: Formula) -> Option<Branch> {
        (!formula.is_constant()).then(|| self.branches[formula.0 as usize - 2])
    }

    pub fn var(&mut self, var: EffectVar) -> Formula {
        self.node(var, Formula::PURE, Formula::IMPURE)
    }

    pub fn as_var(&self, formula: Formula) -> Option<EffectVar> {
        match self.branch(formula)? {
            (var, Formula::PURE, Formula::IMPURE) => Some(var),
            _ => None,
        }
    }

    fn node(&mut self, var: EffectVar, yes: Formula, no: Formula) -> Formula {
        if yes == no {
            return yes;
        }
        *self.unique.entry((var, yes, no)).or_insert_with(|| {
            self.branches.push((var, yes, no));
            Formula(self.branches.len() as u32 + 1)
        })
    }

    /// If `test` then `yes` else `no`.
    pub fn choose(&mut self, test: Formula, yes: Formula, no: Formula) -> Formula {
        let Some((first, ..)) = self.branch(test) else {
            return if test == Formula::PURE { yes } else { no };
        };
        if yes == no || self.has_overflowed() {
            return yes;
        }
        if (yes, no) == (Formula::PURE, Formula::IMPURE) {
            return test;
        }
        let key = [test, yes, no];
        if let Some(&known) = self.choices.get(&key) {
            return known;
        }
        let tops = key.iter().filter_map(|&part| self.branch(part));
        let top = tops.fold(first, |top, (var, ..)| top.max(var));
        let [a, b, c] = key.map(|part| self.split(part, top));
        let (high, low) =
            crate::with_stack(|| (self.choose(a.0, b.0, c.0), self.choose(a.1, b.1, c.1)));
        let result = self.node(top, high, low);
        self.choices.insert(key, result);
        result
    }

    /// The cofactors of a formula for `top` true and false. It must have no variable later than
    /// `top`.
    pub fn split(&self, formula: Formula, top: EffectVar) -> (Formula, Formula) {
        match self.branch(formula) {
            Some((var, yes, no)) if var == top => (yes, no),
            _ => (formula, formula),
        }
    }

    pub fn not(&mut self, a: Formula) -> Formula {
        self.choose(a, Formula::IMPURE, Formula::PURE)
    }

    pub fn and(&mut self, a: Formula, b: Formula) -> Formula {
        self.choose(a, b, Formula::IMPURE)
    }

    pub fn or(&mut self, a: Formula, b: Formula) -> Formula {
        self.choose(a, Formula::PURE, b)
    }

    pub fn xor(&mut self, a: Formula, b: Formula) -> Formula {
        let not_b = self.not(b);
        self.choose(a, not_b, b)
    }

    /// The variables that the formula depends on, in order.
    pub fn vars(&self, formula: Formula) -> Vec<EffectVar> {
        let (mut vars, mut seen, mut work) = (Vec::new(), FxHashSet::default(), Vec::new());
        let mut next = Some(formula);
        while let Some(formula) = next.take().or_else(|| work.pop()) {
            let Some((var, yes, no)) = self.branch(formula) else { continue };
            // Most formulas are a single path. No node above the first fork is reached twice, so
            // `seen` starts there.
            let forks = !yes.is_constant() && !no.is_constant();
            if !forks && seen.is_empty() || seen.insert(formula) {
                vars.push(var);
                next = Some(yes.max(no));
                work.extend(forks.then(|| yes.min(no)));
            }
        }
        vars.sort_unstable();
        vars.dedup();
        vars
    }

    /// Replaces, all at once, each variable for which `value` has a formula.
    pub fn substitute(
        &mut self,
        formula: Formula,
        value: &dyn Fn(EffectVar) -> Option<Formula>,
    ) -> Formula {
        match self.as_var(formula) {
            Some(var) => value(var).unwrap_or(formula),
            None => self.rebuild(formula, value, &mut FxHashMap::default()),
        }
    }

    fn rebuild(
        &mut self,
        formula: Formula,
        value: &dyn Fn(EffectVar) -> Option<Formula>,
        done: &mut FxHashMap<Formula, Formula>,
    ) -> Formula {
        let Some((var, yes, no)) = self.branch(formula) else { return formula };
        if let Some(&known) = done.get(&formula) {
            return known;
        }
        let (yes, no) =
            crate::with_stack(|| (self.rebuild(yes, value, done), self.rebuild(no, value, done)));
        let test = value(var).unwrap_or_else(|| self.var(var));
        let result = self.choose(test, yes, no);
        done.insert(formula, result);
        result
    }

    /// The formula with `var` true and with it false.
    pub fn cofactors(&mut self, formula: Formula, var: EffectVar) -> (Formula, Formula) {
        if self.branch(formula).is_none_or(|(top, ..)| top <= var) {
            return self.split(formula, var);
        }
        let mut with = |value| self.substitute(formula, &|other| (other == var).then_some(value));
        (with(Formula::PURE), with(Formula::IMPURE))
    }

    /// Reads an effect of the core, replacing each variable for which `value` has a formula.
    pub fn import(
        &mut self,
        effect: &Effect,
        value: &dyn Fn(EffectVar) -> Option<Formula>,
    ) -> Formula {
        self.read(effect, value, &mut FxHashMap::default())
    }

    fn read(
        &mut self,
        effect: &Effect,
        value: &dyn Fn(EffectVar) -> Option<Formula>,
        done: &mut FxHashMap<*const Effect, Formula>,
    ) -> Formula {
        let Effect::Branch { var, if_pure, if_impure } = effect else {
            return if *effect == Effect::Pure { Formula::PURE } else { Formula::IMPURE };
        };
        if let Some(&known) = done.get(&std::ptr::from_ref(effect)) {
            return known;
        }
        let (yes, no) = crate::with_stack(|| {
            (self.read(if_pure, value, done), self.read(if_impure, value, done))
        });
        let test = value(*var).unwrap_or_else(|| self.var(*var));
        let result = self.choose(test, yes, no);
        done.insert(effect, result);
        result
    }

    /// Converts a formula to an effect of the core. `rename` must map distinct variables to
    /// distinct ones.
    pub fn export(&self, formula: Formula, rename: &dyn Fn(EffectVar) -> EffectVar) -> Effect {
        self.write(formula, rename, &mut FxHashMap::default())
    }

    fn write(
        &self,
        formula: Formula,
        rename: &dyn Fn(EffectVar) -> EffectVar,
        done: &mut FxHashMap<Formula, Rc<Effect>>,
    ) -> Effect {
        let Some((var, yes, no)) = self.branch(formula) else {
            return if formula == Formula::PURE { Effect::Pure } else { Effect::Impure };
        };
        let [if_pure, if_impure] = [yes, no].map(|part| {
            if !done.contains_key(&part) {
                let effect = crate::with_stack(|| self.write(part, rename, done));
                done.insert(part, Rc::new(effect));
            }
            done[&part].clone()
        });
        Effect::Branch { var: rename(var), if_pure, if_impure }
    }
}
