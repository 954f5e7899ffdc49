//! What is known of the integers at one point of a function, and a prover for inequalities.
//!
//! Facts are about true values, not wrapped ones. To prove `p >= 0`, the prover takes the variable
//! of `p` that was bound last, cancels it against a fact that bounds it, and goes on with the
//! rest: Fourier–Motzkin elimination, with polynomials for coefficients.
//!
//!     n+k-2 - (i+j) >= 0     with  k-1-j >= 0   leaves   n-1-i >= 0,  which is a fact.

use crate::ir::{Int, Var};
use rustc_hash::FxHashMap;

/// The steps that one question may take.
const FUEL: u32 = 120;
/// The newest facts about a variable are the likeliest to matter.
const FACTS_TRIED: usize = 10;
const PRODUCTS_TRIED: usize = 64;
/// Leaves the prover room to scale its goals.
const ROOMY: i64 = 1 << 61;

type Range = (i128, i128);
const ANY_INT: Range = (i64::MIN as i128, i64::MAX as i128);

#[derive(Default)]
pub struct Facts {
    /// Polynomials that are not negative, by their last variable.
    bounds: FxHashMap<Var, Vec<Int>>,
    ranges: FxHashMap<Var, Range>,
    /// Variables that equal one of two polynomials, such as a minimum.
    choices: FxHashMap<Var, [Int; 2]>,
    log: Vec<Entry>,
}

enum Entry {
    Bound(Var),
    Range(Var, Range),
    Fits(Int),
    NonZero(Int),
    Equal(Int, Int),
}

impl Facts {
    pub fn mark(&self) -> usize {
        self.log.len()
    }

    /// Forgets what was assumed since the mark.
    pub fn forget(&mut self, mark: usize) {
        for entry in self.log.drain(mark..).rev() {
            match entry {
                Entry::Bound(var) => _ = self.bounds.entry(var).or_default().pop(),
                Entry::Range(var, before) => _ = self.ranges.insert(var, before),
                Entry::Fits(_) | Entry::NonZero(_) | Entry::Equal(..) => {}
            }
        }
    }

    /// Assumes `low <= high`.
    pub fn assume_le(&mut self, low: &Int, high: &Int) {
        let Some(fact) = high.checked_sub(low) else { return };
        let Some(last) = fact.vars().max() else { return };
        let known = self.bounds.entry(last).or_default();
        if known.iter().rev().take(FACTS_TRIED).any(|other| *other == fact) {
            return;
        }
        // Only a variable that is a term by itself can be bounded.
        for (monomial, _) in fact.terms() {
            if let [var] = monomial[..] {
                self.narrow(var, &fact);
            }
        }
        // A range says all that a fact about one variable does.
        if fact.vars().count() > 1 {
            self.bounds.entry(last).or_default().push(fact);
            self.log.push(Entry::Bound(last));
        }
    }

    pub fn assume_lt(&mut self, low: &Int, high: &Int) {
        if let Some(next) = low.checked_add(&1.into()) {
            self.assume_le(&next, high);
        }
    }

    /// Assumes `0 <= index < length`.
    pub fn assume_index(&mut self, index: &Int, length: &Int) {
        self.assume_lt(&0.into(), length);
        self.assume_le(&0.into(), index);
        self.assume_lt(index, length);
        if length.degree() > 1 {
            self.log.push(Entry::NonZero(length.clone()));
        }
        if index.as_var().is_none() {
            self.assume_fits(index);
        }
    }

    pub fn assume_fits(&mut self, poly: &Int) {
        if !self.range_fits(poly) {
            self.log.push(Entry::Fits(poly.clone()));
        }
    }

    pub fn assume_equal(&mut self, a: &Int, b: &Int) {
        self.assume_le(a, b);
        self.assume_le(b, a);
        self.log.push(Entry::Equal(a.clone(), b.clone()));
    }

    pub fn assume_unequal(&mut self, a: &Int, b: &Int) {
        if self.le(a, b) {
            self.assume_lt(a, b);
        } else if self.le(b, a) {
            self.assume_lt(b, a);
        } else if let Some(difference) = a.checked_sub(b) {
            self.log.push(Entry::NonZero(difference));
        }
    }

    /// Records for good that a variable is one of two exact polynomials.
    pub fn assume_choice(&mut self, var: Var, options: [Int; 2]) {
        let [a, b] = options.each_ref().map(|option| self.range(option));
        self.set_range(var, (a.0.min(b.0), a.1.max(b.1)));
        self.choices.insert(var, options);
    }

    pub fn le(&self, low: &Int, high: &Int) -> bool {
        high.checked_sub(low).is_some_and(|goal| self.not_negative(&goal, &mut { FUEL }))
    }

    pub fn lt(&self, low: &Int, high: &Int) -> bool {
        low.checked_add(&1.into()).is_some_and(|next| self.le(&next, high))
    }

    pub fn is_index(&self, index: &Int, length: &Int) -> bool {
        self.le(&0.into(), index) && self.lt(index, length)
    }

    pub fn unequal(&self, a: &Int, b: &Int) -> bool {
        let is_factor = |difference: Int| {
            let products = self.recent().filter_map(|entry| match entry {
                Entry::NonZero(product) => Some(product),
                _ => None,
            });
            products.take(PRODUCTS_TRIED).any(|each| each.divide_exactly(&difference).is_some())
        };
        self.lt(a, b) || self.lt(b, a) || a.checked_sub(b).is_some_and(is_factor)
    }

    /// Whether the machine computes its true value.
    pub fn fits(&self, poly: &Int) -> bool {
        self.range_fits(poly)
            || self.recent().any(|entry| matches!(entry, Entry::Fits(known) if known == poly))
            || (self.le(&(-ROOMY).into(), poly) && self.le(poly, &ROOMY.into()))
    }

    /// The polynomial, and others that checks have made equal to it.
    pub fn spellings<'a>(&'a self, poly: &'a Int) -> impl Iterator<Item = &'a Int> {
        std::iter::once(poly).chain(self.recent().filter_map(move |entry| match entry {
            Entry::Equal(a, b) if a == poly => Some(b),
            Entry::Equal(a, b) if b == poly => Some(a),
            _ => None,
        }))
    }

    /// Bounded, so that a long function takes linear time.
    fn recent(&self) -> impl Iterator<Item = &Entry> {
        self.log.iter().rev().take(1024)
    }

    fn range_fits(&self, poly: &Int) -> bool {
        let (low, high) = self.range(poly);
        ANY_INT.0 <= low && high <= ANY_INT.1
    }

    fn range_of(&self, var: Var) -> Range {
        self.ranges.get(&var).copied().unwrap_or(ANY_INT)
    }

    /// An end that overflows is infinite, and stays so.
    fn range(&self, poly: &Int) -> Range {
        let term = |(monomial, coefficient): &(crate::poly::Monomial<Var>, i64)| {
            let start = i128::from(*coefficient);
            monomial.iter().try_fold((start, start), |(a, b), &var| {
                let (c, d) = self.range_of(var);
                let ends =
                    [a.checked_mul(c)?, a.checked_mul(d)?, b.checked_mul(c)?, b.checked_mul(d)?];
                Some((ends.into_iter().min()?, ends.into_iter().max()?))
            })
        };
        let (mut low, mut high) = (Some(0i128), Some(0i128));
        for each in poly.terms() {
            let is_natural = each.0.iter().all(|&var| self.range_of(var).0 >= 0);
            let (least, most) = match term(each) {
                Some((least, most)) => (Some(least), Some(most)),
                None => (
                    (is_natural && each.1 > 0).then_some(0),
                    (is_natural && each.1 < 0).then_some(0),
                ),
            };
            low = low.zip(least).and_then(|(a, b)| a.checked_add(b));
            high = high.zip(most).and_then(|(a, b)| a.checked_add(b));
        }
        (low.unwrap_or(i128::MIN), high.unwrap_or(i128::MAX))
    }

    fn set_range(&mut self, var: Var, (low, high): Range) {
        let before = self.range_of(var);
        let after = (low.max(before.0), high.min(before.1));
        // An empty range is in code that never runs, where the old one does as well.
        if after != before && after.0 <= after.1 {
            self.ranges.insert(var, after);
            self.log.push(Entry::Range(var, before));
        }
    }

    /// `c*var + rest >= 0` bounds `var` by the largest `rest`.
    fn narrow(&mut self, var: Var, fact: &Int) {
        let Some((factor, rest)) = fact.linear_in(var) else { return };
        let (Some(factor), most) = (factor.as_constant(), self.range(&rest).1) else { return };
        if most != i128::MAX {
            let bound = most.div_euclid(i128::from(factor).abs());
            self.set_range(var, if factor > 0 { (-bound, ANY_INT.1) } else { (ANY_INT.0, bound) });
        }
    }

    fn not_negative(&self, goal: &Int, fuel: &mut u32) -> bool {
        let (low, high) = self.range(goal);
        if low >= 0 || high < 0 || *fuel == 0 {
            return low >= 0;
        }
        *fuel -= 1;
        let Some(var) = goal.vars().max() else { return false };
        let facts = self.bounds.get(&var).map_or(&[][..], Vec::as_slice);
        let mut facts = facts.iter().rev().take(FACTS_TRIED);
        let (least, most) = self.range_of(var);
        let ends = [(least != ANY_INT.0, 1, least), (most != ANY_INT.1, -1, most)];
        let ends = ends.into_iter().filter(|end| end.0);
        let mut ends = ends.map(|(_, sign, end)| (Int::var(var) - end as i64) * sign);
        let with = |option: &Int| {
            goal.checked_substitute(|v| if v == var { option.clone() } else { Int::var(v) })
        };
        facts.any(|fact| self.follows(goal, var, fact, fuel))
            || ends.any(|fact| self.follows(goal, var, &fact, fuel))
            || self.choices.get(&var).is_some_and(|options| {
                options.iter().all(|o| with(o).is_some_and(|goal| self.not_negative(&goal, fuel)))
            })
    }

    fn follows(&self, goal: &Int, var: Var, fact: &Int, fuel: &mut u32) -> bool {
        let shares_a_product = fact.terms().iter().any(|(monomial, coefficient)| {
            let alike = |term: &(_, i64)| term.0 == *monomial && term.1 == *coefficient;
            monomial.len() > 1 && goal.terms().iter().any(alike)
        });
        (shares_a_product
            && goal.checked_sub(fact).is_some_and(|rest| self.not_negative(&rest, fuel)))
            || self.cancel(goal, var, fact, fuel).is_some_and(|rest| self.not_negative(&rest, fuel))
    }

    /// A goal without `var` which, with the fact, gives this one.
    fn cancel(&self, goal: &Int, var: Var, fact: &Int, fuel: &mut u32) -> Option<Int> {
        let (wanted, given) = (goal.linear_in(var)?.0, fact.linear_in(var)?.0);
        if let Some(times) = wanted.divide_exactly(&given) {
            return self
                .not_negative(&times, fuel)
                .then(|| goal.checked_sub(&times.checked_mul(fact)?))?;
        }
        let one = Int::constant(1);
        let sign = if self.range(&given).1 <= 0 { -&one } else { one.clone() };
        let (wanted, given) = (wanted.checked_mul(&sign)?, given.checked_mul(&sign)?);
        // Between integers, `given*goal > -given` is enough.
        let slack = given.checked_sub(&one)?;
        (self.not_negative(&wanted, fuel) && self.not_negative(&slack, fuel)).then_some(())?;
        given.checked_mul(goal)?.checked_sub(&wanted.checked_mul(fact)?)?.checked_add(&slack)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    fn poly() -> impl Strategy<Value = Int> {
        let term = (prop::collection::vec((0..3u32).prop_map(Var), 0..3), -3..4i64);
        let add = |sum: Int, (vars, c): (Vec<Var>, i64)| sum + &Int::term(vars.into(), c);
        prop::collection::vec(term, 1..4).prop_map(move |t| t.into_iter().fold(Int::default(), add))
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 3000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn what_is_proved_holds(assumed in prop::collection::vec(poly(), 1..5), extra in poly(), mix in 0..3i64) {
            let mut facts = Facts::default();
            assumed.iter().for_each(|fact| facts.assume_le(&0.into(), fact));
            // Goals near a fact are the ones that get proved.
            for goal in [extra.clone(), &assumed[0] * mix + &extra, &assumed[0] * &extra, &assumed[0] - mix] {
                if facts.le(&0.into(), &goal) {
                    for point in 0..729 {
                        let at = |p: &Int| p.evaluate(|var| point / 9i64.pow(var.0) % 9 - 4).unwrap();
                        prop_assert!(at(&goal) >= 0 || assumed.iter().any(|fact| at(fact) < 0));
                    }
                }
            }
        }
    }

    #[test]
    fn a_split_subscript_is_in_range() {
        let [n, k, i, j] = [0, 1, 2, 3].map(|id| Int::var(Var(id)));
        let mut facts = Facts::default();
        facts.assume_index(&i, &n);
        let mark = facts.mark();
        facts.assume_index(&j, &k);
        assert!(facts.is_index(&(&i * &k + &j), &(&n * &k)));
        assert!(!facts.is_index(&(&i * &k + &j + 1), &(&n * &k)));
        facts.forget(mark);
        assert!(!facts.is_index(&(&i * &k + &j), &(&n * &k)));
    }
}
