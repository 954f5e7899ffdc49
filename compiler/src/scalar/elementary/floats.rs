//! What the recipes share: the bits of floats, rounding, and polynomials.

use crate::scalar::Prim::{self, Lt};
use crate::scalar::recipe::Term;

/// Coefficients for `f32`, then for `f64`.
pub type Table = [&'static [f64]; 2];

pub fn of<T: Copy>(x: Term, choices: [T; 2]) -> T {
    choices[usize::from(!x.is_single())]
}

/// The bits of the fraction, and the bias of the exponent.
pub fn format(x: Term) -> (u64, u64) {
    of(x, [(23, 127), (52, 1023)])
}

pub fn abs(x: Term) -> Term {
    x.apply(Prim::Abs, &[])
}

pub fn sign(x: Term) -> Term {
    x.reinterpreted() & of(x, [1u64 << 31, 1 << 63])
}

pub fn flipped<'r>(x: Term<'r>, sign: Term<'r>) -> Term<'r> {
    (x.reinterpreted() ^ sign).reinterpreted()
}

pub fn horner<'r>(x: Term<'r>, coefficients: &[f64]) -> Term<'r> {
    let highest = x.like(coefficients[coefficients.len() - 1]);
    coefficients.iter().rev().skip(1).fold(highest, |sum, &coefficient| sum * x + coefficient)
}

/// Rounds `x` to the nearest integer. Returns it as a float, and as a bit pattern whose low bits
/// are that integer plus `offset`. The rounding comes from adding 1.5 times the first power of two
/// that has no fraction bits.
pub fn nearest(x: Term, offset: u64) -> (Term, Term) {
    let shift = ((3u64 << (format(x).0 - 1)) + offset) as f64;
    let shifted = x + shift;
    (shifted - shift, shifted.reinterpreted())
}

pub fn minus_parts<'r>(x: Term<'r>, count: Term<'r>, parts: &[f64]) -> Term<'r> {
    parts.iter().fold(x, |rest, &part| rest - count * part)
}

pub fn times_parts<'r>(count: Term<'r>, parts: &[f64], rest: Term<'r>) -> Term<'r> {
    parts.iter().rev().fold(rest, |sum, &part| sum + count * part)
}

pub fn sqrt(x: Term) -> Term {
    x.apply(Prim::Sqrt, &[])
}

/// This and `at_least` pass a NaN on, and are one instruction on x86.
pub fn at_most(x: Term, limit: f64) -> Term {
    x.unless(x.like(limit).test(Lt, x), limit)
}

pub fn at_least(x: Term, limit: f64) -> Term {
    x.unless(x.test(Lt, limit), limit)
}

pub fn least_normal(x: Term) -> f64 {
    of(x, [f32::MIN_POSITIVE.into(), f64::MIN_POSITIVE])
}

/// The first so many significant bits, so that products of such values are exact.
pub fn leading(x: Term, bits: u64) -> Term {
    (x.reinterpreted() & (u64::MAX << (format(x).0 + 1 - bits))).reinterpreted()
}

/// Horner's rule in `x²`, which halves the length of the dependency chain.
pub fn by_pairs<'r>(x: Term<'r>, coefficients: &[f64]) -> Term<'r> {
    let square = x * x;
    let pairs = coefficients.chunks(2).rev().map(|pair| horner(x, pair));
    pairs.reduce(|sum, pair| sum * square + pair).unwrap_or(x)
}

/// Takes the terms of a long polynomial by pairs, but for the first few, which decide its rounding.
pub fn polynomial<'r>(x: Term<'r>, coefficients: &[f64]) -> Term<'r> {
    if coefficients.len() <= 8 {
        return horner(x, coefficients);
    }
    let (first, rest) = coefficients.split_at(2);
    (by_pairs(x, rest) * x + first[1]) * x + first[0]
}
