//! `pow` and `hypot`.
//!
//! `pow x y` is `exp (y * log x)`. That turns the absolute error of the product into a relative one,
//! so the logarithm is kept as a sum of parts, of which all but the last are exact.

use super::Formula;
use super::exponential::{EXP, is_moderate, moderately_scaled, reach, scaled};
use super::floats::*;
use super::logarithm::{Factored, LN_2_PARTS};
use crate::scalar::Prim::{Eq, Le, Lt, Ne};
use crate::scalar::recipe::Term;
use std::f64::consts::{LN_2, LOG2_E};

/// `((2 atanh s / s - 2) / s² - 2/3) / s²`, in `s²`. Fitted.
const LOG_TAIL: Table = [
    &[0.400001526, 0.285470784, 0.234201521],
    &[
        0.4000000000000229,
        0.2857142857008271,
        0.22222222523084784,
        0.18181784078418187,
        0.15386771139058017,
        0.13256485283625263,
        0.13199508631688692,
    ],
];
/// 2/3 as its first 8 bits and the rest.
const TWO_THIRDS_PARTS: [f64; 2] = [171.0 / 256.0, -1.0 / 768.0];

/// The first half of the significant bits, and the rest.
fn halves(x: Term) -> (Term, Term) {
    let head = leading(x, of(x, [12, 26]));
    (head, x - head)
}

/// `f - s * (2 + f)`, for an `s` that is the first few bits of `f / (2 + f)`.
fn remainder<'r>(f: Term<'r>, s: Term<'r>) -> Term<'r> {
    let (head, tail) = halves(f);
    f - s * 2.0 - s * head - s * tail
}

/// The exponential of `y` times a sum, as `2^n * near_one`.
struct Power<'r> {
    /// The product, roughly.
    exponent: Term<'r>,
    /// Its low bits are `n` plus an offset.
    n_bits: Term<'r>,
    near_one: Term<'r>,
}

impl<'r> Power<'r> {
    /// The `parts` of the sum come largest first. The `sum` itself may be rough, so that most of the
    /// work here need not wait for the last part.
    fn of(y: Term<'r>, sum: Term<'r>, parts: &[Term<'r>], offset: u64) -> Self {
        let head = halves(sum).0;
        let tail = parts[1..].iter().fold(parts[0] - head, |sum, &part| sum + part);
        let (exponent, (y_head, y_tail), ln_2) = (y * sum, halves(y), of(y, LN_2_PARTS));
        let (n, n_bits) = nearest(exponent * LOG2_E, offset);
        let r_head = y_head * head - n * ln_2[0];
        let r_tail = y_tail * head - n * ln_2[1] + y * tail;
        let r = r_head + r_tail;
        // In this order little is rounded before the last sum, so that powers of ten are exact.
        let near_one = r_head + (r_tail + r * r * by_pairs(r, of(y, EXP))) + 1.0;
        Self { exponent, n_bits, near_one }
    }
}

/// For a result far from overflow and underflow, and a `y` too small to show the rounding of the
/// logarithm's cubic term. `log (1 + f)` is `2 atanh s`, for `s = f / (2 + f)`.
pub fn moderate_pow<'r>(x: Term<'r>, y: Term<'r>) -> Formula<'r> {
    let (Factored { twos, f, .. }, ln_2) = (Factored::normal(abs(x)), of(x, LN_2_PARTS));
    let reciprocal = x.like(1.0) / (f + 2.0);
    let s = f * reciprocal;
    let (head, square) = (halves(s).0, s * s);
    let tail = remainder(f, head) * reciprocal;
    let series = by_pairs(square, of(x, LOG_TAIL)) * square + 2.0 / 3.0;
    let better = head + tail;
    let rest = twos * ln_2[1] + tail * 2.0 + better * better * (better * series);
    let rough = twos * LN_2 + s * (square * (2.0 / 3.0) + 2.0);
    let power = Power::of(y, rough, &[twos * ln_2[0], head * 2.0, rest], 0);

    let (whole, parity) = nearest(y, 0);
    let result = moderately_scaled(power.near_one, power.n_bits);
    let result = flipped(result, sign(x) & (parity << of(x, [31u64, 63])));
    let is_real = x.like(0.0).test(Lt, x) | whole.test(Eq, y);
    let is_normal = x.like(least_normal(x)).test(Le, abs(x)) & abs(x).test(Lt, f64::INFINITY);
    let is_gentle = abs(y * s).test(Lt, 8.0) & abs(y).test(Lt, 4e6) & is_moderate(power.exponent);
    // A square must equal the product, and zeros are too common in data to be left to the fallback.
    let is_square = y.test(Eq, 2.0) | (x.reinterpreted().test(Eq, 0) & y.like(0.0).test(Lt, y));
    Formula::within((is_real & is_normal & is_gentle) | is_square, result.unless(is_square, x * x))
}

/// `log x` to 63 bits. With `head` the first bits of `s`, its cube is exact, and
/// `atanh s = atanh head + atanh ((s - head) / (1 - s * head))`.
fn precise_log(x: Term) -> [Term; 4] {
    let (Factored { twos, f, .. }, ln_2) = (Factored::positive(x), of(x, LN_2_PARTS));
    let head = leading(f / (f + 2.0), 15);
    let tail = remainder(f, head) / (f + 2.0 - head * f);
    let (square, cube) = (head * head, head * head * head);
    let series = horner(square, of(x, LOG_TAIL)) * square + TWO_THIRDS_PARTS[1];
    let rest = twos * ln_2[1] + tail * (tail * tail * (2.0 / 3.0) + 2.0) + cube * series;
    [twos * ln_2[0], head * 2.0, cube * TWO_THIRDS_PARTS[0], rest]
}

/// For an `f64` that is not negative. An infinity counts as whole.
fn is_whole(x: Term) -> Term {
    let least_without_fraction = 2f64.powi(52);
    let rounded = x + least_without_fraction - least_without_fraction;
    rounded.test(Eq, x) | x.like(least_without_fraction).test(Le, x)
}

/// For all `f64`s, with the special cases of IEEE 754.
pub fn any_pow<'r>(x: Term<'r>, y: Term<'r>) -> Term<'r> {
    // Beyond this, the power of any base but ±1 is 0 or infinite.
    let bounded = at_least(at_most(y, 1e20), -1e20);
    let parts = precise_log(abs(x));
    let power =
        Power::of(bounded, parts[0] + parts[1] + parts[2] + parts[3], &parts, 2 * format(x).1);
    let (is_zero, is_infinite) = (x.test(Eq, 0.0), abs(x).test(Eq, f64::INFINITY));
    let exponent = power.exponent.unless(is_zero, y * f64::NEG_INFINITY);
    let exponent = exponent.unless(is_infinite, y * f64::INFINITY);
    let size = scaled(power.near_one, power.n_bits)
        .unless(exponent.test(Lt, reach(x).0), 0.0)
        .unless(x.like(reach(x).1).test(Lt, exponent), f64::INFINITY);
    let is_odd = is_whole(abs(y)) & !is_whole(abs(y) * 0.5);
    let is_complex = x.test(Lt, 0.0) & !is_infinite & !is_whole(abs(y));
    size.unless(is_odd, flipped(size, sign(x)))
        .unless(is_complex | x.test(Ne, x), f64::NAN)
        .unless(y.test(Eq, 0.0) | x.test(Eq, 1.0), 1.0)
}

/// `sqrt (x² + y²)`, where the squares neither overflow nor underflow.
pub fn moderate_hypot<'r>(x: Term<'r>, y: Term<'r>) -> Formula<'r> {
    let (least, most) = of(x, [(1e-30, 1e38), (1e-290, 1e308)]);
    let sum = x * x + y * y;
    let is_plain = sum.test(Le, most) & sum.like(least).test(Le, sum);
    Formula::within(is_plain | (abs(x) + abs(y)).test(Eq, 0.0), sqrt(sum))
}

/// The same for all `f64`s, which a power of two brings into that range.
pub fn any_hypot<'r>(x: Term<'r>, y: Term<'r>) -> Term<'r> {
    let size = abs(x) + abs(y);
    let scale = (x.like(1.0).unless(size.test(Lt, 1e-100), 2f64.powi(600)))
        .unless(x.like(1e100).test(Lt, size), 2f64.powi(-600));
    let (a, b) = (x * scale, y * scale);
    let is_infinite = abs(x).test(Eq, f64::INFINITY) | abs(y).test(Eq, f64::INFINITY);
    (sqrt(a * a + b * b) / scale).unless(is_infinite, f64::INFINITY)
}
