//! The inverse circular functions.

use super::floats::*;
use crate::scalar::Prim::{Eq, Lt, Ne};
use crate::scalar::recipe::Term;
use std::f64::consts::{FRAC_PI_2, PI};

/// `(asin r / r - 1) / r²` for `|r| <= 1/2`, in `r²`. Fitted.
const ASIN: Table = [
    &[0.166667521, 0.0749530941, 0.0454691686, 0.0241845753, 0.0421588421],
    &[
        0.16666666666665408,
        0.07500000000337109,
        0.044642856828258866,
        0.030381959139668614,
        0.022371757987067396,
        0.017359705718449043,
        0.013885225917840928,
        0.012169275576791658,
        0.006527691814909484,
        0.01952906305884511,
        -0.016225543005637444,
        0.03191318196057311,
    ],
];
/// `(atan r / r - 1) / r²` for `|r| <= 1`, in `r²`. Fitted.
const ATAN: Table = [
    &[
        -0.333331525,
        0.199937671,
        -0.142110035,
        0.10665784,
        -0.0755171552,
        0.0432056896,
        -0.0163639821,
        0.00291967252,
    ],
    &[
        -0.33333333333333065,
        0.19999999999951082,
        -0.14285714282557027,
        0.11111111006563888,
        -0.09090906995663664,
        0.07692279760982805,
        -0.06666403462498617,
        0.058805244815111006,
        -0.05253504446477987,
        0.047222763365604443,
        -0.04219063034599046,
        0.03663962305800134,
        -0.029900329480801076,
        0.02198061948704378,
        -0.013896653707451325,
        0.007193786552109328,
        -0.002883541792411522,
        0.0008308423173074539,
        -0.00015205824908619937,
        1.3214908337391064e-05,
    ],
];

/// Whether `|x|` is above 1/2, and then half of `acos |x|`, which is `asin (sqrt ((1 - |x|) / 2))`.
/// Otherwise `asin |x|`.
fn small_arc(x: Term) -> (Term, Term) {
    let is_steep = x.like(0.5).test(Lt, abs(x));
    let square = (x * x).unless(is_steep, abs(x) * -0.5 + 0.5);
    let r = abs(x).unless(is_steep, sqrt(square));
    (is_steep, r + r * square * polynomial(square, of(x, ASIN)))
}

pub fn asin(x: Term) -> Term {
    let (is_steep, arc) = small_arc(x);
    flipped(arc.unless(is_steep, arc * -2.0 + FRAC_PI_2), sign(x))
}

pub fn acos(x: Term) -> Term {
    let (is_steep, arc) = small_arc(x);
    let signed = flipped(arc, sign(x));
    let steep = signed * 2.0 + x.like(0.0).unless(x.test(Lt, 0.0), PI);
    (x.like(FRAC_PI_2) - signed).unless(is_steep, steep)
}

/// The angle of a slope from 0 to 1, or of its reciprocal if `is_steep`.
fn slope_angle<'r>(slope: Term<'r>, is_steep: Term<'r>) -> Term<'r> {
    let square = slope * slope;
    let angle = slope + slope * square * polynomial(square, of(slope, ATAN));
    angle.unless(is_steep, angle.like(FRAC_PI_2) - angle)
}

pub fn atan(x: Term) -> Term {
    let slope = at_most(abs(x), 1.0) / at_least(abs(x), 1.0);
    flipped(slope_angle(slope, x.like(1.0).test(Lt, abs(x))), sign(x))
}

pub fn atan2<'r>(y: Term<'r>, x: Term<'r>) -> Term<'r> {
    let is_steep = abs(x).test(Lt, abs(y));
    let (rise, run) = (abs(y).unless(is_steep, abs(x)), abs(x).unless(is_steep, abs(y)));
    // Two zeros have the slope 0, and two infinities the slope 1.
    let run = run.unless(run.test(Eq, 0.0), 1.0);
    let angle = slope_angle((rise / run).unless(rise.test(Eq, run), 1.0), is_steep);
    flipped(angle.unless(sign(x).test(Ne, 0), x.like(PI) - angle), sign(y))
}
