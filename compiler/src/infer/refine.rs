//! The last solving step: refinements that nothing needs are propagated.
//!
//! A variable takes the refinement of its lower bounds if they all have the same one, and is `int`
//! otherwise. This adds no equation, so it cannot fail or change what a program computes.

use super::Level;
use super::store::{Node, Store, Ty};
use rustc_hash::FxHashMap;

impl Store {
    fn is_undecided(&self, ty: Ty) -> bool {
        matches!(self[ty].node, Node::Undecided)
    }

    fn neighbours(&self, var: Ty) -> impl Iterator<Item = Ty> + '_ {
        let slot = &self[var];
        slot.lower.iter().chain(&slot.upper).copied().filter(|&other| self.is_undecided(other))
    }

    /// Solves the undecided variables `inner`, except those that subtyping edges connect to an
    /// enclosing definition, which are left to it. The types in `received` are never refined.
    pub(super) fn propagate(&mut self, mut inner: Vec<Ty>, received: &[Ty], outer: Level) {
        let is_tied = |&var: &Ty| self.neighbours(var).any(|other| self[other].level <= outer);
        let mut tied: Vec<_> = inner.iter().copied().filter(is_tied).collect();
        while let Some(var) = tied.pop() {
            if self[var].level > outer {
                self[var].level = outer;
                tied.extend(self.neighbours(var));
                self.pending.push(var);
            }
        }
        inner.retain(|&var| self[var].level > outer);

        let int = self.int();
        let mut values = FxHashMap::default();
        let is_own = |&&var: &&Ty| self.is_undecided(var) && self[var].level > outer;
        let mut bounds: Vec<_> = received.iter().filter(is_own).map(|&var| (var, int)).collect();
        for &var in &inner {
            let lower = self[var].lower.iter().filter(|&&bound| !self.is_undecided(bound));
            bounds.extend(lower.map(|&bound| (var, bound)));
        }
        self.raise(bounds, &mut values, int);
        // A variable without a lower bound is `int` too, and so are all its supertypes.
        let unreached = inner.iter().filter(|var| !values.contains_key(var));
        self.raise(unreached.map(|&var| (var, int)).collect(), &mut values, int);
        for var in inner {
            self[var].node = Node::Link(values[&var]);
        }
    }

    /// Propagates lower bounds upwards along the edges. Each variable changes at most twice: to a
    /// refinement, and then to `int`.
    fn raise(&mut self, mut work: Vec<(Ty, Ty)>, values: &mut FxHashMap<Ty, Ty>, int: Ty) {
        while let Some((var, bound)) = work.pop() {
            let value = match values.get(&var).copied() {
                Some(old) if old == int || self.is_same_refinement(old, bound) => continue,
                Some(_) => int,
                None => match self.size_of(bound) {
                    Some(size) if self.sizes.is_visible(&size, self[var].level) => bound,
                    _ => int,
                },
            };
            values.insert(var, value);
            let above = self[var].upper.iter().filter(|&&upper| self.is_undecided(upper));
            work.extend(above.map(|&upper| (upper, value)));
        }
    }

    fn is_same_refinement(&mut self, a: Ty, b: Ty) -> bool {
        std::mem::discriminant(self.node(a)) == std::mem::discriminant(self.node(b))
            && self.size_of(a) == self.size_of(b)
    }
}
