//! Polynomials over the integers, in normal form: sizes in types, subscripts and addresses.
//!
//! The operators wrap, as machine integers do, so a polynomial always evaluates to what the
//! machine would compute. Where the true value matters, use the `checked_` methods.

use smallvec::SmallVec;
use std::cmp::Ordering;
use std::fmt::Write;
use std::ops::{Add, Mul, Neg, Sub};

/// A product of variables, sorted, with a repeat for each power.
pub type Monomial<V> = SmallVec<[V; 2]>;

/// Terms are sorted by [`graded`] order and have no zero coefficient, so `==` compares values.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Poly<V> {
    terms: Vec<(Monomial<V>, i64)>,
}

/// Higher degrees first. Multiplying by a monomial keeps this order, which division relies on.
fn graded<V: Ord>(a: &[V], b: &[V]) -> Ordering {
    b.len().cmp(&a.len()).then_with(|| a.cmp(b))
}

type Arithmetic = fn(i64, i64) -> (i64, bool);

/// A result, and whether a coefficient wrapped on the way to it.
type Wrapped<V> = (Poly<V>, bool);

fn exact<V>((poly, wrapped): Wrapped<V>) -> Option<Poly<V>> {
    (!wrapped).then_some(poly)
}

impl<V> Default for Poly<V> {
    fn default() -> Self {
        Self { terms: Vec::new() }
    }
}

impl<V: Copy + Ord> Poly<V> {
    pub fn constant(value: i64) -> Self {
        Self::term(Monomial::new(), value)
    }

    pub fn var(var: V) -> Self {
        Self::term(Monomial::from_slice(&[var]), 1)
    }

    pub fn term(mut monomial: Monomial<V>, coefficient: i64) -> Self {
        monomial.sort_unstable();
        Self { terms: if coefficient == 0 { Vec::new() } else { vec![(monomial, coefficient)] } }
    }

    pub fn terms(&self) -> &[(Monomial<V>, i64)] {
        &self.terms
    }

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    pub fn as_constant(&self) -> Option<i64> {
        (self.degree() == 0).then(|| self.constant_term())
    }

    pub fn as_var(&self) -> Option<V> {
        match self.terms.as_slice() {
            [(monomial, 1)] if monomial.len() == 1 => Some(monomial[0]),
            _ => None,
        }
    }

    pub fn constant_term(&self) -> i64 {
        self.terms.last().filter(|(monomial, _)| monomial.is_empty()).map_or(0, |term| term.1)
    }

    pub fn degree(&self) -> usize {
        self.terms.first().map_or(0, |(monomial, _)| monomial.len())
    }

    /// Every occurrence of a variable, repeats included.
    pub fn vars(&self) -> impl Iterator<Item = V> + '_ {
        self.terms.iter().flat_map(|(monomial, _)| monomial.iter().copied())
    }

    pub fn mentions(&self, var: V) -> bool {
        self.vars().any(|other| other == var)
    }

    /// The terms that satisfy `test`, and the others.
    pub fn partition(&self, mut test: impl FnMut(&[V], i64) -> bool) -> (Self, Self) {
        let (yes, no) = self.terms.iter().cloned().partition(|term| test(&term.0, term.1));
        (Self { terms: yes }, Self { terms: no })
    }

    /// `(p, q)` such that this is `p*var + q` and neither mentions `var`.
    pub fn linear_in(&self, var: V) -> Option<(Self, Self)> {
        let (mut with, without) = self.partition(|monomial, _| monomial.contains(&var));
        for (monomial, _) in &mut with.terms {
            *monomial = divide_monomial(monomial, &[var])?;
        }
        (!with.mentions(var)).then_some((with, without))
    }

    pub fn checked_add(&self, other: &Self) -> Option<Self> {
        exact(self.merge(other, i64::overflowing_add))
    }

    pub fn checked_sub(&self, other: &Self) -> Option<Self> {
        exact(self.merge(other, i64::overflowing_sub))
    }

    pub fn checked_mul(&self, other: &Self) -> Option<Self> {
        exact(self.product(other))
    }

    /// The quotient, if `divisor` divides this with no remainder.
    pub fn divide_exactly(&self, divisor: &Self) -> Option<Self> {
        let (quotient, remainder) = self.divide(divisor)?;
        remainder.is_zero().then_some(quotient)
    }

    /// `(q, r)` such that this is `q*divisor + r` and the divisor's leading term divides no term
    /// of `r`.
    pub fn divide(&self, divisor: &Self) -> Option<(Self, Self)> {
        let (lead, lead_coefficient) = divisor.terms.first()?;
        let (mut quotient, mut remainder) = (Self::default(), Self::default());
        let mut rest = self.clone();
        while let Some((monomial, coefficient)) = rest.terms.first() {
            match divide_monomial(monomial, lead) {
                Some(factor) if coefficient.checked_rem(*lead_coefficient)? == 0 => {
                    let step = Self::term(factor, coefficient / lead_coefficient);
                    rest = rest.checked_sub(&step.checked_mul(divisor)?)?;
                    quotient = quotient.checked_add(&step)?;
                }
                _ => remainder.terms.push(rest.terms.remove(0)),
            }
        }
        Some((quotient, remainder))
    }

    pub fn substitute<W: Copy + Ord>(&self, value: impl FnMut(V) -> Poly<W>) -> Poly<W> {
        self.replace(value).0
    }

    pub fn checked_substitute<W: Copy + Ord>(
        &self,
        value: impl FnMut(V) -> Poly<W>,
    ) -> Option<Poly<W>> {
        exact(self.replace(value))
    }

    /// The value, unless a term or a partial sum does not fit.
    pub fn evaluate(&self, mut value: impl FnMut(V) -> i64) -> Option<i64> {
        self.terms.iter().try_fold(0i64, |sum, (monomial, coefficient)| {
            let mut factors = monomial.iter().map(|&var| value(var));
            sum.checked_add(factors.try_fold(*coefficient, i64::checked_mul)?)
        })
    }

    /// As a user would write it: `n^2+2*k-1`, with the positive terms first.
    pub fn display<S: AsRef<str>>(&self, mut name: impl FnMut(V) -> S) -> String {
        let (positive, negative) = self.partition(|_, coefficient| coefficient > 0);
        let mut text = String::new();
        for (monomial, coefficient) in positive.terms.iter().chain(&negative.terms) {
            let mut factors = Vec::new();
            if monomial.is_empty() || coefficient.unsigned_abs() != 1 {
                factors.push(coefficient.unsigned_abs().to_string());
            }
            for power in monomial.chunk_by(|a, b| a == b) {
                let mut factor = name(power[0]).as_ref().to_owned();
                if power.len() > 1 {
                    let _ = write!(factor, "^{}", power.len());
                }
                factors.push(factor);
            }
            match coefficient {
                ..0 => text.push('-'),
                _ if !text.is_empty() => text.push('+'),
                _ => {}
            }
            text += &factors.join("*");
        }
        if text.is_empty() { "0".to_owned() } else { text }
    }

    fn merge(&self, other: &Self, combine: Arithmetic) -> Wrapped<V> {
        let mut terms = Vec::with_capacity(self.terms.len() + other.terms.len());
        let mut wrapped = false;
        let mut left = self.terms.iter().peekable();
        for (monomial, coefficient) in &other.terms {
            while let Some(term) = left.next_if(|term| graded(&term.0, monomial).is_lt()) {
                terms.push(term.clone());
            }
            let own = left.next_if(|term| term.0 == *monomial).map_or(0, |term| term.1);
            let (combined, overflow) = combine(own, *coefficient);
            wrapped |= overflow;
            if combined != 0 {
                terms.push((monomial.clone(), combined));
            }
        }
        terms.extend(left.cloned());
        (Self { terms }, wrapped)
    }

    fn product(&self, other: &Self) -> Wrapped<V> {
        let mut terms = Vec::with_capacity(self.terms.len() * other.terms.len());
        let mut wrapped = false;
        for (left, a) in &self.terms {
            for (right, b) in &other.terms {
                let mut monomial: Monomial<V> = left.iter().chain(right).copied().collect();
                monomial.sort_unstable();
                let (coefficient, overflow) = a.overflowing_mul(*b);
                wrapped |= overflow;
                terms.push((monomial, coefficient));
            }
        }
        Self::normalise(terms, wrapped)
    }

    fn replace<W: Copy + Ord>(&self, mut value: impl FnMut(V) -> Poly<W>) -> Wrapped<W> {
        if let Some(var) = self.as_var() {
            return (value(var), false);
        }
        let mut terms = Vec::with_capacity(self.terms.len());
        let mut wrapped = false;
        for (monomial, coefficient) in &self.terms {
            let Some((&first, rest)) = monomial.split_first() else {
                terms.push((Monomial::new(), *coefficient));
                continue;
            };
            // Most terms have one variable, whose value is then scaled where it lies.
            let mut term = value(first);
            for (_, own) in &mut term.terms {
                let (scaled, overflow) = own.overflowing_mul(*coefficient);
                wrapped |= overflow;
                *own = scaled;
            }
            for &var in rest {
                let (next, overflow) = term.product(&value(var));
                wrapped |= overflow;
                term = next;
            }
            terms.append(&mut term.terms);
        }
        Poly::normalise(terms, wrapped)
    }

    fn normalise(mut terms: Vec<(Monomial<V>, i64)>, mut wrapped: bool) -> Wrapped<V> {
        terms.sort_by(|a, b| graded(&a.0, &b.0));
        terms.dedup_by(|later, kept| {
            let same = later.0 == kept.0;
            if same {
                let (sum, overflow) = kept.1.overflowing_add(later.1);
                wrapped |= overflow;
                kept.1 = sum;
            }
            same
        });
        terms.retain(|term| term.1 != 0);
        (Self { terms }, wrapped)
    }
}

fn divide_monomial<V: Copy + Ord>(monomial: &[V], divisor: &[V]) -> Option<Monomial<V>> {
    let mut quotient = Monomial::from_slice(monomial);
    for var in divisor {
        quotient.remove(quotient.iter().position(|other| other == var)?);
    }
    Some(quotient)
}

impl<V: Copy + Ord> From<i64> for Poly<V> {
    fn from(value: i64) -> Self {
        Self::constant(value)
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, |$a:ident, $b:ident| $result:expr) => {
        impl<V: Copy + Ord> $trait<&Poly<V>> for &Poly<V> {
            type Output = Poly<V>;
            fn $method(self, $b: &Poly<V>) -> Poly<V> {
                let $a = self;
                $result.0
            }
        }
        impl<V: Copy + Ord> $trait<&Poly<V>> for Poly<V> {
            type Output = Poly<V>;
            fn $method(self, other: &Poly<V>) -> Poly<V> {
                (&self).$method(other)
            }
        }
        impl<V: Copy + Ord> $trait<i64> for &Poly<V> {
            type Output = Poly<V>;
            fn $method(self, other: i64) -> Poly<V> {
                self.$method(&Poly::constant(other))
            }
        }
        impl<V: Copy + Ord> $trait<i64> for Poly<V> {
            type Output = Poly<V>;
            fn $method(self, other: i64) -> Poly<V> {
                (&self).$method(other)
            }
        }
    };
}

operator!(Add, add, |a, b| a.merge(b, i64::overflowing_add));
operator!(Sub, sub, |a, b| a.merge(b, i64::overflowing_sub));
operator!(Mul, mul, |a, b| a.product(b));

impl<V: Copy + Ord> Neg for &Poly<V> {
    type Output = Poly<V>;
    fn neg(self) -> Poly<V> {
        Poly::default() - self
    }
}
