//! `sin`, `cos` and `tan`, from `|x| = quarters * π/2 + r`.

use super::Formula;
use super::floats::*;
use crate::scalar::Prim::{Le, Ne};
use crate::scalar::ScalarType::{F64, I64, U32, U64};
use crate::scalar::recipe::Term;
use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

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
/// `tan r / r` as a quotient, likewise. Fitted.
const TAN_ABOVE: Table = [
    &[1.0, -0.0957823768],
    &[1.0, -0.13338309377889013, 0.0034248385097461476, -1.786088014192632e-05],
];
const TAN_BELOW: Table = [
    &[1.0, -0.429116219, 0.00970988069],
    &[
        1.0,
        -0.46671642711222344,
        0.02566364754715387,
        -0.0003118070824845324,
        4.981546059235174e-07,
    ],
];
/// π/2 in parts. The reduction is done in `f64` for both types.
const HALF_PI_PARTS: Table = [
    &[1.5707963267341256, 6.077100506506192e-11],
    &[1.5707963267341256, 6.077100506303966e-11, 2.0222662487111665e-21, 8.4784276603689e-32],
];
/// Below this there are fewer than 2^21 quarter turns.
const WIDEST_ANGLE: f64 = 3e6;
/// Word `j` is `floor (2/π * 2^(64j + 31))`, modulo 2^64.
const TWO_OVER_PI: [u64; 19] = [
    0x0000_0000_517c_c1b7,
    0x2722_0a94_fe13_abe8,
    0xfa9a_6ee0_6db1_4acc,
    0x9e21_c820_ff28_b1d5,
    0xef5d_e2b0_db92_371d,
    0x2126_e970_0324_9775,
    0x04e8_c90e_7f0e_f58e,
    0x5894_d39f_7441_1afa,
    0x975d_a242_74ce_3813,
    0x5a2f_bf20_9cc8_eb1c,
    0xc1a9_9cfa_4e42_2fc5,
    0xdefc_941d_8ffc_4bff,
    0xef02_cc07_f797_88c5,
    0xad05_368f_b69b_3f67,
    0x93e5_84db_a7a3_1fb3,
    0x4f2f_f516_ba93_dd63,
    0xf5f2_f8bd_9e83_9cfb,
    0xc529_4975_35fd_afd8,
    0x8fc6_ae84_2b01_9823,
];
/// π/2 as its first 26 bits and the rest.
const HALF_PI_HALVES: [f64; 2] = [1.5707963407039642, -1.3909067614167116e-8];

pub struct Angle<'r> {
    sign: Term<'r>,
    /// Only its two lowest bits count.
    quarters: Term<'r>,
    r: Term<'r>,
}

pub fn sin(angle: Angle) -> Term {
    flipped(sine(angle.quarters, angle.r), angle.sign)
}

pub fn cos(angle: Angle) -> Term {
    sine(angle.quarters + 1, angle.r)
}

fn sine<'r>(quarters: Term<'r>, r: Term<'r>) -> Term<'r> {
    let square = r * r;
    let sine = r + r * square * horner(square, of(r, SIN));
    let cosine = square * horner(square, of(r, COS)) + 1.0;
    let value = sine.unless((quarters & 1).test(Ne, 0), cosine);
    flipped(value, (quarters & 2) << of(r, [30u64, 62]))
}

/// A quarter turn on, the tangent is minus its reciprocal, so one division serves both.
pub fn tan(Angle { sign, quarters, r }: Angle) -> Term {
    let square = r * r;
    let above = r + r * square * horner(square, &of(r, TAN_ABOVE)[1..]);
    let below = horner(square, of(r, TAN_BELOW));
    let is_odd = (quarters & 1).test(Ne, 0);
    let quotient = above.unless(is_odd, below) / below.unless(is_odd, above);
    flipped(quotient, sign ^ (quarters << of(r, [31u64, 63])))
}

pub fn moderate<'r>(x: Term<'r>, function: fn(Angle<'r>) -> Term<'r>) -> Formula<'r> {
    let wide = abs(x).to(F64);
    let (n, quarters) = nearest(wide * FRAC_2_PI, 0);
    let r = minus_parts(wide, n, of(x, HALF_PI_PARTS)).to(x.ty);
    let angle = Angle { sign: sign(x), quarters: quarters.to(of(x, [U32, U64])), r };
    Formula::within(abs(x).test(Le, WIDEST_ANGLE), function(angle))
}

/// Payne and Hanek's reduction, for an `f64` from 2^21 up. The significand is multiplied by the 192
/// bits of 2/π that neither make whole turns nor are too small to matter.
pub fn huge<'r>(x: Term<'r>, function: fn(Angle<'r>) -> Term<'r>) -> Term<'r> {
    let bits = abs(x).reinterpreted();
    let significand = (bits & ((1u64 << 52) - 1)) | (1u64 << 52);
    let [first, second, third] = bits_of_two_over_pi((bits >> 52) - (1023 + 21));
    let low = significand * second + high_product(significand, third);
    let carry = low.like(1).unless((significand * second).test(Le, low), 0);
    // The quarter turns modulo 4, with 62 bits after the point, which `low` continues.
    let high = significand * first + high_product(significand, second) + carry;
    let quarters = (high + (1u64 << 61)) >> 62;
    let rest = high - (quarters << 62);
    // The head has so few bits that its product with the first half of π/2 is exact.
    let head = (rest + (1u64 << 36)) & (u64::MAX << 37);
    let float = |word: Term<'r>| word.to(I64).to(F64);
    let (head, tail) = (float(head), float(rest - head) + float(low >> 11) * 2f64.powi(-53));
    let r = times_parts(head, &HALF_PI_HALVES, tail * FRAC_PI_2) * 2f64.powi(-62);
    function(Angle { sign: sign(x), quarters, r: r.unless(!abs(x).test(Le, f64::MAX), f64::NAN) })
}

/// Three words from this offset in the table. Selects find them, so that a recipe needs no memory.
fn bits_of_two_over_pi(offset: Term) -> [Term; 3] {
    let mut words = TWO_OVER_PI.map(|word| offset.like(word)).to_vec();
    for stride in [8, 4, 2, 1] {
        let skips = (offset & (64 * stride as u64)).test(Ne, 0);
        let pairs = words.iter().zip(&words[stride..]);
        words = pairs.map(|(&near, &far)| near.unless(skips, far)).collect();
    }
    let shift = offset & 63;
    [0, 1, 2].map(|j| (words[j] << shift) | (words[j + 1] >> (shift.like(64) - shift)))
}

/// The upper word of a product of two words.
fn high_product<'r>(a: Term<'r>, b: Term<'r>) -> Term<'r> {
    let halves = |word: Term<'r>| (word >> 32, word & u64::from(u32::MAX));
    let ((a_high, a_low), (b_high, b_low)) = (halves(a), halves(b));
    let (carry, middle) = halves(a_high * b_low + ((a_low * b_low) >> 32));
    a_high * b_high + carry + ((a_low * b_high + middle) >> 32)
}
