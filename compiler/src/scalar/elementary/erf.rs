//! The error function, from two polynomials and no division.

use super::floats::*;
use crate::scalar::Prim::Lt;
use crate::scalar::recipe::Term;

/// `erf x / x - 1` up to the split, in `x²`. Fitted.
const NEAR_ERF: Table = [
    &[0.128379121, -0.37612325, 0.112801753, -0.0267112255, 0.00491747865, -0.000563118258],
    &[
        0.12837916709551253,
        -0.3761263890318289,
        0.11283791670925065,
        -0.026866170640983192,
        0.005223977595527254,
        -0.0008548325733537448,
        0.00012055297122872506,
        -1.4924979162011847e-05,
        1.6453463329177774e-06,
        -1.6288626334214916e-07,
        1.4335143977256074e-08,
        -1.0376853802326556e-09,
        4.5995347700393934e-11,
    ],
];
/// The 8th or the 16th root of `1 - erf x` from the split to the end, in `x - split`. Such a root
/// falls gently enough for a short polynomial. Fitted.
const FAR_ERF: Table = [
    &[
        0.793580174,
        -0.261779398,
        -0.0404465012,
        0.0186447687,
        0.00280437968,
        -0.00155810243,
        0.000147076498,
    ],
    &[
        0.852002469340429,
        -0.1633567733473103,
        -0.030710354236828365,
        0.006149336038716188,
        0.0012061769632156635,
        -0.00029169545376364874,
        -2.0001567773721597e-06,
        4.756644159124586e-06,
        -8.021200621198155e-07,
        2.8841964494614064e-07,
        -9.172396949533163e-08,
        1.8442772636302888e-08,
        -2.465238339519873e-09,
        2.0919580756891053e-10,
        -8.586553211125928e-12,
    ],
];

pub fn erf(x: Term) -> Term {
    // From the end on, the result rounds to 1.
    let (split, end, squarings) = of(x, [(1.0, 4.0, 3), (1.25, 6.0, 4)]);
    let size = at_most(abs(x), end);
    let near = size + size * polynomial(size * size, of(x, NEAR_ERF));
    let root = polynomial(size - split, of(x, FAR_ERF));
    let far = x.like(1.0) - (0..squarings).fold(root, |power, _| power * power);
    flipped(far.unless(size.test(Lt, split), near), sign(x))
}
