//! The elementary functions that are inlined, and so vectorised. The others call the runtime.
//!
//! Each reduces its argument to a short interval, and evaluates a Chebyshev interpolant there. Each
//! is within 4 ulp whether or not `a*b + c` is fused. Constants are split into parts (Cody–Waite
//! reduction), whose leading parts have so few bits that their products with the reduction's
//! integer are exact.

use super::Prim::{self, Eq, Le, Lt, Ne};
use super::recipe::{Recipe, Term};
use super::{Math, ScalarType};
use std::cell::RefCell;
use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, LOG2_E, LOG10_E};
use std::sync::LazyLock;

/// Coefficients for `f32`, then for `f64`.
type Table = [&'static [f64]; 2];

/// `(exp r - 1 - r) / r²` for `|r| <= ln 2 / 2`.
const EXP: Table = [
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
/// `(sin r / r - 1) / r²` for `|r| <= π/4`, in `r²`.
const SIN: Table = [
    &[-0.166666647, 0.00833274594, -0.000195873871],
    &[
        -0.16666666666666666,
        0.008333333333330925,
        -0.00019841269836722418,
        2.755731608381636e-6,
        -2.5051127944014188e-8,
        1.5917848524808262e-10,
    ],
];
/// `(cos r - 1) / r²`, likewise.
const COS: Table = [
    &[-0.5, 0.0416666646, -0.00138883007, 2.45474372e-5],
    &[
        -0.5,
        0.041666666666666664,
        -0.0013888888888887382,
        2.480158729874307e-5,
        -2.7557317260008837e-7,
        2.0876143827993133e-9,
        -1.1382456778061306e-11,
    ],
];
const LN_2_PARTS: Table =
    [&[0.693115234375, 3.1946184945309415e-5], &[0.6931471805592082, 7.371002565167799e-13]];
const LOG10_2_PARTS: Table =
    [&[0.301025390625, 4.605038981195214e-6], &[0.30102999566361177, 3.694239077158931e-13]];
/// π/2 in parts. The reduction is done in `f64` for both types.
const HALF_PI_PARTS: Table = [
    &[1.5707963267341256, 6.077100506506192e-11],
    &[1.5707963267341256, 6.077100506303966e-11, 2.0222662487111665e-21, 8.4784276603689e-32],
];
/// Below this there are fewer than 2^21 quarter turns.
const WIDEST_ANGLE: f64 = 3e6;

impl Math {
    pub fn recipe(self, ty: ScalarType) -> Option<&'static Recipe> {
        static RECIPES: LazyLock<[[Option<Recipe>; 2]; Math::ALL.len()]> = LazyLock::new(|| {
            Math::ALL.map(|each| [ScalarType::F32, ScalarType::F64].map(|ty| write(each, ty)))
        });
        RECIPES[self as usize][usize::from(ty == ScalarType::F64)].as_ref()
    }

    /// A shorter recipe that gives the same bits within its domain, which is a bound on the
    /// argument's magnitude.
    pub fn shortcut(self, ty: ScalarType) -> Option<&'static Recipe> {
        static EXP: LazyLock<[Recipe; 2]> = LazyLock::new(|| {
            [ScalarType::F32, ScalarType::F64].map(|ty| {
                let steps = RefCell::new(Vec::new());
                let (result, domain) = moderate_exp(Term::input(&steps, 0, ty));
                let (result, domain) = (result.step, Some(domain.step));
                Recipe { steps: steps.into_inner(), result, domain, scaling: None }
            })
        });
        (self == Self::Exp).then(|| &EXP[usize::from(ty == ScalarType::F64)])
    }
}

fn write(function: Math, ty: ScalarType) -> Option<Recipe> {
    let steps = RefCell::new(Vec::new());
    let x = Term::input(&steps, 0, ty);
    let y = || Term::input(&steps, 1, ty);
    let mut scaling = None;
    let (result, domain) = match function {
        Math::Rsqrt => (x.like(1.0) / x.apply(Prim::Sqrt, &[]), None),
        Math::Exp => {
            let (result, factors) = scaled_exp(x);
            scaling = Some(factors.map(|term| term.step));
            (result, None)
        }
        Math::Log => (log(x, |twos, rest| times_parts(twos, of(x, LN_2_PARTS), rest)), None),
        Math::Log2 => (log(x, |twos, rest| rest * LOG2_E + twos), None),
        Math::Log10 => {
            (log(x, |twos, rest| times_parts(twos, of(x, LOG10_2_PARTS), rest * LOG10_E)), None)
        }
        Math::Sin => (flipped(sine(abs(x), 0), sign(x)), Some(abs(x).test(Le, WIDEST_ANGLE))),
        Math::Cos => (sine(abs(x), 1), Some(abs(x).test(Le, WIDEST_ANGLE))),
        Math::Tanh => (flipped(tanh(abs(x)), sign(x)), None),
        Math::Hypot => hypot(x, y()),
        Math::Pow if x.is_single() => pow(x, y()),
        _ => return None,
    };
    let (result, domain) = (result.step, domain.map(|term| term.step));
    Some(Recipe { steps: steps.into_inner(), result, domain, scaling })
}

fn of<T: Copy>(x: Term, choices: [T; 2]) -> T {
    choices[usize::from(!x.is_single())]
}

/// The bits of the fraction, and the bias of the exponent.
fn format(x: Term) -> (u64, u64) {
    of(x, [(23, 127), (52, 1023)])
}

fn abs(x: Term) -> Term {
    x.apply(Prim::Abs, &[])
}

fn sign(x: Term) -> Term {
    x.reinterpreted() & of(x, [1u64 << 31, 1 << 63])
}

fn flipped<'r>(x: Term<'r>, sign: Term<'r>) -> Term<'r> {
    (x.reinterpreted() ^ sign).reinterpreted()
}

fn horner<'r>(x: Term<'r>, coefficients: &[f64]) -> Term<'r> {
    let highest = x.like(coefficients[coefficients.len() - 1]);
    coefficients.iter().rev().skip(1).fold(highest, |sum, &coefficient| sum * x + coefficient)
}

/// Rounds `x` to the nearest integer. Returns it as a float, and as a bit pattern whose low bits
/// are that integer plus `offset`. The rounding comes from adding 1.5 times the first power of two
/// that has no fraction bits.
fn nearest(x: Term, offset: u64) -> (Term, Term) {
    let shift = ((3u64 << (format(x).0 - 1)) + offset) as f64;
    let shifted = x + shift;
    (shifted - shift, shifted.reinterpreted())
}

fn minus_parts<'r>(x: Term<'r>, count: Term<'r>, parts: &[f64]) -> Term<'r> {
    parts.iter().fold(x, |rest, &part| rest - count * part)
}

fn times_parts<'r>(count: Term<'r>, parts: &[f64], rest: Term<'r>) -> Term<'r> {
    parts.iter().rev().fold(rest, |sum, &part| sum + count * part)
}

/// `exp x` as `2^n * exp r`. The power is split into two factors, so that the result can overflow
/// or be subnormal.
fn scaled_exp(x: Term) -> (Term, [Term; 2]) {
    let ((fraction, bias), (low, high)) = (format(x), of(x, [(-104.0, 89.0), (-746.0, 710.0)]));
    let x = x.unless(x.like(high).test(Lt, x), high);
    let x = x.unless(x.test(Lt, low), low);
    let (n, biased_twice) = nearest(x * LOG2_E, 2 * bias);
    let r = minus_parts(x, n, of(x, LN_2_PARTS));
    let half = biased_twice >> 1;
    let [first, second] = [half, biased_twice - half].map(|e| (e << fraction).reinterpreted());
    let near_one = small_exp(r);
    (near_one * first * second, [near_one, n])
}

/// A faster `exp` that adds `n` to the result's exponent, and its domain. It gives the same bits
/// where the result is far from overflow and underflow.
fn moderate_exp(x: Term) -> (Term, Term) {
    let (n, low_bits) = nearest(x * LOG2_E, 0);
    let near_one = small_exp(minus_parts(x, n, of(x, LN_2_PARTS)));
    let result = near_one.reinterpreted() + (low_bits << format(x).0);
    (result.reinterpreted(), abs(x).test(Lt, of(x, [86.0, 706.0])))
}

fn small_exp(r: Term) -> Term {
    if r.is_single() {
        return horner(r, SHORT_EXP);
    }
    // Horner's rule in `r²` halves the length of the dependency chain.
    let square = r * r;
    let pairs = of(r, EXP).chunks(2).rev().map(|pair| horner(r, pair));
    let rest = pairs.reduce(|sum, pair| sum * square + pair).unwrap_or(r);
    rest * square + (r + 1.0)
}

/// `e / (e + 2)` with `e = exp 2x - 1`, for `x >= 0`. From 20 on that is 1.
fn tanh(x: Term) -> Term {
    let (fraction, bias) = format(x);
    let x = x.unless(x.like(20.0).test(Lt, x), 20.0) * 2.0;
    let (n, biased) = nearest(x * LOG2_E, bias);
    let (r, power) = (minus_parts(x, n, of(x, LN_2_PARTS)), (biased << fraction).reinterpreted());
    let e = (power - 1.0) + power * (r + r * r * horner(r, of(x, EXP)));
    e / (e + 2.0)
}

/// With `x = 2^twos * m` and `m` within √2 of 1, `combine` gets `twos` and `log m`. That is
/// `2 atanh s` for `s = f / (2 + f)` and `f = m - 1`, and `2s = f - s*f`.
fn log<'r>(x: Term<'r>, combine: impl FnOnce(Term<'r>, Term<'r>) -> Term<'r>) -> Term<'r> {
    let (fraction, bias) = format(x);
    let is_subnormal = x.test(Lt, of(x, [f32::MIN_POSITIVE.into(), f64::MIN_POSITIVE]));
    let normal = x.unless(is_subnormal, x * 2f64.powi(64));
    let least = of(x, [(FRAC_1_SQRT_2 as f32).to_bits().into(), FRAC_1_SQRT_2.to_bits()]);
    let bits = normal.reinterpreted() + ((bias << fraction) - least);
    let f = ((bits & ((1u64 << fraction) - 1)) + least).reinterpreted() - 1.0;
    // Convert the exponent to a float by placing it in the fraction bits of 2^fraction.
    let exponent = ((bits >> fraction) | ((bias + fraction) << fraction)).reinterpreted();
    let twos = exponent - ((1u64 << fraction) + bias) as f64;
    let s = f / (f + 2.0);
    let rest = f - s * (f - s * s * horner(s * s, of(x, LOG)));
    combine(twos.unless(is_subnormal, twos - 64.0), rest)
        .unless(!x.test(Lt, f64::INFINITY), x)
        .unless(x.test(Eq, 0.0), f64::NEG_INFINITY)
        .unless(x.test(Lt, 0.0), f64::NAN)
}

/// `sin (x + quarters * π/2)`, for `x >= 0`.
fn sine(x: Term, quarters: u64) -> Term {
    let wide = x.to(ScalarType::F64);
    let (n, quadrant) = nearest(wide * FRAC_2_PI, quarters);
    let r = minus_parts(wide, n, of(x, HALF_PI_PARTS)).to(x.ty);
    let quadrant = quadrant.to(of(x, [ScalarType::U32, ScalarType::U64]));
    let square = r * r;
    let sine = r + r * square * horner(square, of(x, SIN));
    let cosine = square * horner(square, of(x, COS)) + 1.0;
    let value = sine.unless((quadrant & 1).test(Ne, 0), cosine);
    flipped(value, (quadrant & 2) << of(x, [30u64, 62]))
}

/// `sqrt (x² + y²)`, and its domain: where the squares neither overflow nor underflow.
fn hypot<'r>(x: Term<'r>, y: Term<'r>) -> (Term<'r>, Option<Term<'r>>) {
    let (least, most) = of(x, [(1e-30, 1e38), (1e-290, 1e308)]);
    let sum = x * x + y * y;
    let is_plain = sum.test(Le, most) & sum.like(least).test(Le, sum);
    (sum.apply(Prim::Sqrt, &[]), Some(is_plain | (abs(x) + abs(y)).test(Eq, 0.0)))
}

/// `exp (y * log x)`, computed in `f64`, which has spare digits for those that the product loses.
fn pow<'r>(x: Term<'r>, y: Term<'r>) -> (Term<'r>, Option<Term<'r>>) {
    let [base, power] = [x, y].map(|each| each.to(ScalarType::F64));
    let logarithm = log(base, |twos, rest| times_parts(twos, LN_2_PARTS[1], rest));
    let result = scaled_exp(power * logarithm).0.to(x.ty);
    (result, Some(result.test(Eq, result) & sign(x).test(Eq, 0)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::Scalar;

    fn apply(function: Math, ty: ScalarType, inputs: &[f64]) -> f64 {
        let inputs: Vec<_> = inputs.iter().map(|&x| Scalar::float(ty, x)).collect();
        Prim::Math(function).apply(&inputs).parts()[0]
    }

    /// The distance between two floats in units of the last place.
    fn ulps(ty: ScalarType, a: f64, b: f64) -> u64 {
        let [a_bits, b_bits] = [a, b].map(|x| Scalar::float(ty, x).bits[0]);
        if a.is_nan() && b.is_nan() { 0 } else { a_bits.abs_diff(b_bits) }
    }

    /// Every magnitude, the ends of the ranges, and the floats nearest to multiples of π/2.
    fn inputs(ty: ScalarType) -> Vec<f64> {
        let scattered = |k: u64| k.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let any = (0..1500).map(scattered).map(|bits| match ty {
            ScalarType::F32 => f32::from_bits((bits >> 32) as u32).into(),
            _ => f64::from_bits(bits),
        });
        let unit = |k| scattered(k) as i64 as f64 / i64::MAX as f64;
        let spread = (0..3000).map(|k| unit(k) * [1.0, 4.0, 110.0, 760.0, 3e6][k as usize % 5]);
        let zeros = (1..500).map(|k| (k * k * 7 % 1_900_000) as f64 * std::f64::consts::FRAC_PI_2);
        let special =
            [0.0, -0.0, 1.0, -1.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN, 5e-324, 1e-45];
        let all = any.chain(spread).chain(zeros).chain(special);
        all.map(|x| Scalar::float(ty, x).parts()[0]).collect()
    }

    #[test]
    fn every_recipe_is_within_three_ulp_of_the_runtimes_function() {
        for ty in [ScalarType::F32, ScalarType::F64] {
            let inputs = inputs(ty);
            for function in Math::ALL.into_iter().filter(|function| function.recipe(ty).is_some()) {
                for (k, &x) in inputs.iter().enumerate() {
                    let y = inputs[(k * 31 + 7) % inputs.len()];
                    let ours = apply(function, ty, &[x, y][..Prim::Math(function).arity()]);
                    let exact = function.double(x, y);
                    assert!(
                        ulps(ty, ours, exact) <= 3,
                        "{function:?} {x:e} {y:e}: {ours:e}, {exact:e}"
                    );
                }
            }
        }
    }

    #[test]
    fn whole_powers_have_whole_logarithms() {
        for (ty, most) in [(ScalarType::F32, 10), (ScalarType::F64, 22)] {
            for k in 0..=most {
                assert_eq!(apply(Math::Log10, ty, &[10f64.powi(k)]), f64::from(k));
                assert_eq!(apply(Math::Log2, ty, &[2f64.powi(-k)]), f64::from(-k));
            }
        }
    }
}
