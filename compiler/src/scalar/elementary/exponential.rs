//! `exp`, `expm1` and `tanh`, from `x = n ln 2 + r`.

use super::Formula;
use super::floats::*;
use super::logarithm::LN_2_PARTS;
use crate::scalar::Prim::Lt;
use crate::scalar::recipe::Term;
use std::f64::consts::LOG2_E;

/// `(exp r - 1 - r) / r²` for `|r| <= ln 2 / 2`.
pub const EXP: Table = [
    &[0.5, 0.166665767, 0.0416665542, 0.00836323288, 0.00139262508],
    &[
        0.5,
        0.1666666666666667,
        0.04166666666666667,
        0.008333333333326084,
        0.0013888888888883711,
        0.0001984126987500228,
        2.480158732567746e-5,
        2.755725517000089e-6,
        2.755727347871858e-7,
        2.5105312729622103e-8,
        2.09147553258932e-9,
    ],
];
/// `exp r` itself, for `f32`. It spends an ulp to save two operations.
const SHORT_EXP: &[f64] = &[1.0, 1.0, 0.499992996, 0.166672453, 0.0418838523, 0.00830098986];

/// Beyond these, `exp` is 0 or infinite.
pub fn reach(x: Term) -> (f64, f64) {
    of(x, [(-104.0, 89.0), (-746.0, 710.0)])
}

/// `2^n * exp r`.
pub fn exp(x: Term) -> Formula {
    let (low, high) = reach(x);
    let x = at_least(at_most(x, high), low);
    let (n, biased_twice) = nearest(x * LOG2_E, 2 * format(x).1);
    let near_one = small_exp(minus_parts(x, n, of(x, LN_2_PARTS)));
    Formula { scaling: Some([near_one, n]), ..scaled(near_one, biased_twice).into() }
}

/// `x * 2^n`, from `n` plus twice the bias. The power is split into two factors, so that the result
/// can overflow or be subnormal.
pub fn scaled<'r>(x: Term<'r>, biased_twice: Term<'r>) -> Term<'r> {
    let half = biased_twice >> 1;
    let [first, second] = [half, biased_twice - half].map(|e| (e << format(x).0).reinterpreted());
    x * first * second
}

/// A faster `exp` that adds `n` to the result's exponent. It gives the same bits where the result
/// is far from overflow and underflow.
pub fn moderate_exp(x: Term) -> Formula {
    let (n, low_bits) = nearest(x * LOG2_E, 0);
    let near_one = small_exp(minus_parts(x, n, of(x, LN_2_PARTS)));
    let result = moderately_scaled(near_one, low_bits);
    Formula::within(is_moderate(x), result)
}

pub fn moderately_scaled<'r>(x: Term<'r>, n: Term<'r>) -> Term<'r> {
    (x.reinterpreted() + (n << format(x).0)).reinterpreted()
}

pub fn is_moderate(x: Term) -> Term {
    abs(x).test(Lt, of(x, [86.0, 706.0]))
}

fn small_exp(r: Term) -> Term {
    if r.is_single() {
        return horner(r, SHORT_EXP);
    }
    by_pairs(r, of(r, EXP)) * (r * r) + (r + 1.0)
}

/// `2^n * (exp r - 1) + (2^n - 1)`. It is computed by halves, since `2^n` may overflow before the
/// result does.
pub fn expm1(x: Term) -> Term {
    let (fraction, bias) = format(x);
    let clamped = at_least(at_most(x, reach(x).1), -40.0);
    let (n, biased) = nearest(clamped * LOG2_E, bias - 1);
    let r = minus_parts(clamped, n, of(x, LN_2_PARTS));
    let half_power = (biased << fraction).reinterpreted();
    let half = (half_power - 0.5) + half_power * (r + r * r * polynomial(r, of(x, EXP)));
    // Halving would lose a subnormal's last bit, and the sum a zero's sign.
    (half * 2.0).unless(abs(x).test(Lt, 1e-20), x)
}

/// `e / (e + 2)` with `e = exp 2|x| - 1`. From 20 on that is 1.
pub fn tanh(x: Term) -> Term {
    let (fraction, bias) = format(x);
    let twice = at_most(abs(x), 20.0) * 2.0;
    let (n, biased) = nearest(twice * LOG2_E, bias);
    let r = minus_parts(twice, n, of(x, LN_2_PARTS));
    let power = (biased << fraction).reinterpreted();
    let e = (power - 1.0) + power * (r + r * r * horner(r, of(x, EXP)));
    flipped(e / (e + 2.0), sign(x))
}
