//! The logarithms, from `x = 2^twos * (1 + f)`, with `1 + f` within a factor of √2 of 1.

use super::floats::*;
use crate::scalar::Prim::{Eq, Lt};
use crate::scalar::recipe::Term;
use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E, LOG10_E};

/// `(2 atanh s / s - 2) / s²`, in `s²`.
const LOG: Table = [
    &[0.666666851, 0.399887577, 0.295809859],
    &[
        0.666666666666667,
        0.3999999999989889,
        0.28571428626253836,
        0.22222211089379496,
        0.1818289243253687,
        0.15331611722055008,
        0.14617807153417325,
    ],
];
pub const LN_2_PARTS: Table =
    [&[0.693115234375, 3.1946184945309415e-5], &[0.6931471805592082, 7.371002565167799e-13]];
const LOG10_2_PARTS: Table =
    [&[0.301025390625, 4.605038981195214e-6], &[0.30102999566361177, 3.694239077158931e-13]];

/// A number as `2^twos * (1 + f)`.
pub struct Factored<'r> {
    pub twos: Term<'r>,
    pub f: Term<'r>,
    /// The bits of `2^twos * m`, for some `m` from 1 to 2.
    bits: Term<'r>,
}

impl<'r> Factored<'r> {
    /// For a positive number that is not subnormal.
    pub fn normal(x: Term<'r>) -> Self {
        let (fraction, bias) = format(x);
        let least = of(x, [(FRAC_1_SQRT_2 as f32).to_bits().into(), FRAC_1_SQRT_2.to_bits()]);
        let bits = x.reinterpreted() + ((bias << fraction) - least);
        let f = ((bits & ((1u64 << fraction) - 1)) + least).reinterpreted() - 1.0;
        // Convert the exponent to a float by placing it in the fraction bits of 2^fraction.
        let exponent = ((bits >> fraction) | ((bias + fraction) << fraction)).reinterpreted();
        Self { twos: exponent - ((1u64 << fraction) + bias) as f64, f, bits }
    }

    pub fn positive(x: Term<'r>) -> Self {
        let is_subnormal = x.test(Lt, least_normal(x));
        let normal = Self::normal(x.unless(is_subnormal, x * 2f64.powi(64)));
        Self { twos: normal.twos.unless(is_subnormal, normal.twos - 64.0), ..normal }
    }
}

/// `log (1 + f)` is `2 atanh s` for `s = f / (2 + f)`, and `2s = f - s*f`.
fn small_log(f: Term) -> Term {
    let s = f / (f + 2.0);
    f - s * (f - s * s * horner(s * s, of(f, LOG)))
}

/// `combine` gets `twos` and `log (1 + f)`.
fn any_base<'r>(x: Term<'r>, combine: impl FnOnce(Term<'r>, Term<'r>) -> Term<'r>) -> Term<'r> {
    let Factored { twos, f, .. } = Factored::positive(x);
    combine(twos, small_log(f))
        .unless(!x.test(Lt, f64::INFINITY), x)
        .unless(x.test(Eq, 0.0), f64::NEG_INFINITY)
        .unless(x.test(Lt, 0.0), f64::NAN)
}

pub fn log(x: Term) -> Term {
    any_base(x, |twos, rest| times_parts(twos, of(x, LN_2_PARTS), rest))
}

pub fn log2(x: Term) -> Term {
    any_base(x, |twos, rest| rest * LOG2_E + twos)
}

pub fn log10(x: Term) -> Term {
    any_base(x, |twos, rest| times_parts(twos, of(x, LOG10_2_PARTS), rest * LOG10_E))
}

/// The rounded `1 + x` gives only `twos`. Then `f = x / 2^twos + (1 / 2^twos - 1)` loses nothing.
pub fn log1p(x: Term) -> Term {
    let (fraction, bias) = format(x);
    // Through its bits, a product that made `x` cannot fuse with the sum.
    let Factored { twos, bits, .. } = Factored::normal(x.reinterpreted().reinterpreted() + 1.0);
    let shift = (bits & (u64::MAX << fraction)) - (bias << fraction);
    let [part, unit] = [x, x.like(1.0)].map(|each| (each.reinterpreted() - shift).reinterpreted());
    // For the largest `twos`, the unit's exponent wraps round into its sign.
    let f = part + (at_least(unit, 0.0) - 1.0);
    times_parts(twos, of(x, LN_2_PARTS), small_log(f))
        .unless(!x.test(Lt, f64::INFINITY) | x.test(Eq, 0.0), x)
        .unless(x.test(Eq, -1.0), f64::NEG_INFINITY)
        .unless(x.test(Lt, -1.0), f64::NAN)
}
