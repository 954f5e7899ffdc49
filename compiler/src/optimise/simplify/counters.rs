//! Bounds the states of a `steps` that grow by 0 or 1, so that a subscript by one needs no check.

use super::Simplifier;
use crate::analysis::choices::Definitions;
use crate::ir::{Int, Operand, Stmt, Var};

/// The position of each counter among the states of `old`, and its first value in `new`.
pub fn counters(old: &Stmt, new: &Stmt) -> Vec<(usize, Int)> {
    let (body, mut definitions) = (&old.regions[0], None);
    let counter = |(position, &state): (usize, &Var)| {
        let Operand::Int(first) = &new.args[position + 1] else { return None };
        let definitions = definitions.get_or_insert_with(|| Definitions::of(body));
        definitions.increment(state, &body.results[position]).map(|_| (position, first.clone()))
    };
    body.params[1..].iter().enumerate().filter_map(counter).collect()
}

impl Simplifier<'_> {
    /// Assumes what holds of the counters among these states after so many steps.
    pub(super) fn bound_counters(
        &mut self,
        counters: &[(usize, Int)],
        states: &[Var],
        steps: &Int,
    ) {
        for (position, first) in counters {
            let (count, most) = (Int::var(states[*position]), first + steps);
            if self.facts.le(&Int::default(), steps)
                && self.facts.fits(first)
                && self.facts.fits(&most)
            {
                self.facts.assume_le(first, &count);
                self.facts.assume_le(&count, &most);
            }
        }
    }
}
