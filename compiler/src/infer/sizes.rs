//! Size variables, and the solver for equations between polynomials of them.
//!
//! Each step keeps every solution:
//!
//! 1. `0 = 0` is dropped. With no flexible variable, or a constant term that the gcd of the other
//!    coefficients does not divide, an equation is false.
//! 2. `p*ι + q = 0`, with `p` rigid and dividing `q`, gives `ι := -q/p`.
//! 3. `a*κ + b = 0`, with `κ` rigid and out of every flexible variable's scope, gives `a = 0` and
//!    `b = 0`.
//!
//! Scopes are levels: a variable may stand only for sizes whose level is at most its own.

use super::Level;
use crate::source::Span;
use crate::typed::{Name, Size, SizeVar};
use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub(super) const MAX_TERMS: usize = 2000;
pub(super) const MAX_DEGREE: usize = 64;
/// The most terms that one product may have before like terms are joined.
const MAX_PRODUCT: usize = 100_000;

pub(super) struct SizeVariable {
    pub level: Level,
    pub is_rigid: bool,
    /// The user's name if it is rigid; otherwise a hint for messages.
    pub name: Option<Name>,
    /// Where it was named, or the expression that needed it.
    pub span: Span,
    pub value: Option<Size>,
    /// The expression that gave it its value.
    pub solved_at: Option<Span>,
    is_in_product: bool,
}

/// The equation `zero = 0`, with a `reason` that the solver returns if it fails.
#[derive(Clone)]
pub(super) struct Equation<R> {
    pub zero: Size,
    pub span: Span,
    pub reason: R,
    /// The rigid size by which this was split from another equation.
    pub split_by: Option<SizeVar>,
}

/// The priority of a solver step, best first. Steps that could block others come last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    FixesOrRenames,
    Eliminates,
    EliminatesFactor,
    /// Moves inner variables to an outer scope, where they cannot be generalised.
    Lowers,
}

#[derive(Debug)]
pub(super) enum Step {
    Holds,
    Fails,
    Assign(Rank, SizeVar, Size),
    Split(SizeVar, [Size; 2]),
    Stuck,
}

/// What is left when no step applies.
pub(super) struct Outcome<R> {
    pub unsolved: Vec<Equation<R>>,
    pub failed: Vec<Equation<R>>,
}

#[derive(Default)]
pub(super) struct Sizes {
    vars: Vec<SizeVariable>,
    /// Whether a polynomial exceeded a limit. From then on, results are meaningless.
    pub has_overflowed: bool,
}

impl std::ops::Index<SizeVar> for Sizes {
    type Output = SizeVariable;
    fn index(&self, var: SizeVar) -> &SizeVariable {
        &self.vars[var.index()]
    }
}

impl std::ops::IndexMut<SizeVar> for Sizes {
    fn index_mut(&mut self, var: SizeVar) -> &mut SizeVariable {
        &mut self.vars[var.index()]
    }
}

impl Sizes {
    pub fn count(&self) -> usize {
        self.vars.len()
    }

    pub fn flexible(&mut self, level: Level, hint: Option<Name>, span: Span) -> SizeVar {
        self.vars.push(SizeVariable {
            level,
            is_rigid: false,
            name: hint,
            span,
            value: None,
            solved_at: None,
            is_in_product: false,
        });
        SizeVar::new(self.vars.len() - 1)
    }

    pub fn rigid(&mut self, level: Level, name: Option<Name>, span: Span) -> SizeVar {
        let var = self.flexible(level, name, span);
        self[var].is_rigid = true;
        var
    }

    fn bounded(&mut self, size: Option<Size>) -> Size {
        let size = size.filter(|s| s.terms().len() <= MAX_TERMS && s.degree() <= MAX_DEGREE);
        self.has_overflowed |= size.is_none();
        size.unwrap_or_default()
    }

    pub fn add(&mut self, a: &Size, b: &Size) -> Size {
        self.bounded(a.checked_add(b))
    }

    pub fn subtract(&mut self, a: &Size, b: &Size) -> Size {
        self.bounded(a.checked_sub(b))
    }

    pub fn multiply(&mut self, a: &Size, b: &Size) -> Size {
        let is_small = a.terms().len() * b.terms().len() <= MAX_PRODUCT;
        self.bounded(is_small.then(|| a.checked_mul(b)).flatten())
    }

    pub fn power(&mut self, base: &Size, exponent: i64) -> Size {
        if exponent == 0 {
            return Size::constant(1);
        }
        let half = self.power(base, exponent / 2);
        let square = self.multiply(&half, &half);
        if exponent % 2 == 0 { square } else { self.multiply(&square, base) }
    }

    /// Replaces each variable for which `value` has a size, within the limits.
    pub fn substitute(
        &mut self,
        size: &Size,
        mut value: impl FnMut(&mut Self, SizeVar) -> Option<Size>,
    ) -> Size {
        if size.degree() <= 1 {
            let result = size.checked_substitute(|var| value(self, var).unwrap_or(Size::var(var)));
            return self.bounded(result);
        }
        let mut sum = Size::default();
        for (monomial, coefficient) in size.terms() {
            let mut term = Size::constant(*coefficient);
            for &var in monomial {
                let factor = value(self, var).unwrap_or_else(|| Size::var(var));
                term = self.multiply(&term, &factor);
            }
            sum = self.add(&sum, &term);
        }
        sum
    }

    /// The size with every solved variable replaced.
    pub fn resolve(&mut self, size: &Size) -> Size {
        if size.vars().all(|var| self[var].value.is_none()) {
            return size.clone();
        }
        self.substitute(size, |sizes, var| {
            let old = sizes[var].value.take()?;
            let new = crate::with_stack(|| sizes.resolve(&old));
            sizes[var].value = Some(new.clone());
            Some(new)
        })
    }

    /// Whether a variable of this level may stand for a resolved size.
    pub fn is_visible(&self, size: &Size, level: Level) -> bool {
        size.vars().all(|var| self[var].level <= level)
    }

    pub fn flexible_in(&self, size: &Size) -> Vec<SizeVar> {
        let mut vars: Vec<_> = size.vars().filter(|&var| !self[var].is_rigid).collect();
        vars.sort_unstable();
        vars.dedup();
        vars
    }

    pub fn assign(&mut self, var: SizeVar, value: Size, at: Span) {
        let (level, is_in_product) = (self[var].level, self[var].is_in_product);
        for other in value.vars() {
            self[other].level = self[other].level.min(level);
            self[other].is_in_product |= is_in_product;
        }
        self[var].value = Some(value);
        self[var].solved_at = Some(at);
    }

    /// The best step for `zero = 0`, which is resolved.
    pub fn step(&mut self, zero: &Size) -> Step {
        if zero.is_zero() {
            return Step::Holds;
        }
        let flexible = self.flexible_in(zero);
        if flexible.is_empty() || !zero.constant_term().unsigned_abs().is_multiple_of(content(zero))
        {
            return Step::Fails;
        }
        for (monomial, _) in zero.terms() {
            if monomial.iter().filter(|&&var| !self[var].is_rigid).count() > 1 {
                monomial.iter().for_each(|&var| self[var].is_in_product = true);
            }
        }
        let mut best = None;
        for &var in &flexible {
            let Some((p, q)) = zero.linear_in(var) else { continue };
            if p.vars().any(|other| !self[other].is_rigid) {
                continue;
            }
            let Some(value) = divide(&q, &p) else {
                if flexible.len() == 1 {
                    return Step::Fails;
                }
                continue;
            };
            let Some(rank) = self.rank(var, &value) else { continue };
            // Break ties by readability: `a := b+c` is better than `b := a-c`.
            let negatives = value.terms().iter().filter(|term| term.1 < 0).count();
            let key = (rank, negatives, Reverse(var));
            if best.as_ref().is_none_or(|(known, _)| key < *known) {
                best = Some((key, value));
            }
        }
        if let Some(((rank, _, Reverse(var)), value)) = best {
            return Step::Assign(rank, var, value);
        }
        let innermost = flexible.iter().map(|&var| self[var].level).max().unwrap_or_default();
        let Some(rigid) = zero.vars().find(|&var| self[var].level > innermost) else {
            return Step::Stuck;
        };
        let (with, without) = zero.partition(|monomial, _| monomial.contains(&rigid));
        with.divide_exactly(&Size::var(rigid))
            .map_or(Step::Stuck, |factor| Step::Split(rigid, [factor, without]))
    }

    /// The rank of the step `var := value`, or `None` if `value` has a rigid size that is out of
    /// `var`'s scope.
    fn rank(&self, var: SizeVar, value: &Size) -> Option<Rank> {
        let is_inner = |other: &SizeVar| self[*other].level > self[var].level;
        if value.vars().filter(is_inner).any(|other| self[other].is_rigid) {
            None
        } else if value.vars().any(|other| is_inner(&other)) {
            Some(Rank::Lowers)
        } else if value.as_var().is_some() || value.vars().all(|other| self[other].is_rigid) {
            Some(Rank::FixesOrRenames)
        } else if self[var].is_in_product {
            Some(Rank::EliminatesFactor)
        } else {
            Some(Rank::Eliminates)
        }
    }

    /// Takes steps, best rank first. An equation is looked at again only when one of its
    /// variables is solved.
    pub fn solve<R: Clone>(&mut self, equations: Vec<Equation<R>>) -> Outcome<R> {
        let mut open: Vec<_> = equations.into_iter().map(Some).collect();
        let mut failed = Vec::new();
        let first = |index| Reverse((Rank::FixesOrRenames, index));
        let mut queue: BinaryHeap<_> = (0..open.len()).map(first).collect();
        let mut watchers: FxHashMap<SizeVar, Vec<usize>> = FxHashMap::default();
        while let Some(Reverse((turn, index))) = queue.pop() {
            let Some(mut equation) = open[index].take() else { continue };
            equation.zero = self.resolve(&equation.zero);
            if self.has_overflowed {
                break;
            }
            match self.step(&equation.zero) {
                Step::Holds => {}
                Step::Fails => failed.push(equation),
                Step::Assign(rank, var, value) if rank <= turn => {
                    self.assign(var, value, equation.span);
                    let mut woken = watchers.remove(&var).unwrap_or_default();
                    woken.sort_unstable();
                    woken.dedup();
                    queue.extend(woken.into_iter().map(first));
                }
                Step::Split(rigid, parts) => {
                    for zero in parts {
                        queue.push(first(open.len()));
                        open.push(Some(Equation {
                            zero,
                            split_by: Some(rigid),
                            ..equation.clone()
                        }));
                    }
                }
                waiting => {
                    if let Step::Assign(rank, ..) = waiting {
                        queue.push(Reverse((rank, index)));
                    }
                    for var in self.flexible_in(&equation.zero) {
                        watchers.entry(var).or_default().push(index);
                    }
                    open[index] = Some(equation);
                }
            }
        }
        Outcome { unsolved: open.into_iter().flatten().collect(), failed }
    }
}

/// `-q/p`, if that is a polynomial.
fn divide(q: &Size, p: &Size) -> Option<Size> {
    match p.as_constant() {
        Some(-1) => Some(q.clone()),
        Some(1) => Size::default().checked_sub(q),
        _ => Size::default().checked_sub(&q.divide_exactly(p)?),
    }
}

/// The gcd of the coefficients, except the constant term.
pub(super) fn content(size: &Size) -> u64 {
    let coefficients = size.terms().iter().filter(|term| !term.0.is_empty());
    coefficients.fold(0, |mut a, term| {
        let mut b = term.1.unsigned_abs();
        while b != 0 {
            (a, b) = (b, a % b);
        }
        a
    })
}

#[cfg(test)]
mod tests;
