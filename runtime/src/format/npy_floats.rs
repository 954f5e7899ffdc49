//! The floats of NumPy that lsz has no type for.

use crate::value::Number;

/// IEEE 754 binary16: a sign, 5 bits of exponent biased by 15, and 10 of fraction.
pub(super) fn widen_half(bits: u16) -> f32 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 0x1f), bits & 0x3ff);
    let magnitude = match (exponent, fraction) {
        (0, _) => libm::ldexpf(fraction.into(), -24),
        (31, 0) => f32::INFINITY,
        (31, _) => f32::NAN,
        _ => libm::ldexpf((fraction | 0x400).into(), exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

/// A `longdouble` in this machine's layout, as NumPy takes it: the file does not tell its own.
pub(super) struct Long {
    /// The nearest double.
    pub rounded: f64,
    pub overflows: bool,
    /// Its exact value, if that is whole and some integer type may hold it.
    pub whole: Option<Number>,
}

impl Long {
    /// After a sign and 15 bits of exponent, x87 has 64 bits of significand with the leading one
    /// written out, and IEEE 754 binary128 has 112 without it.
    pub fn decode(bits: u128) -> Self {
        let is_x87 = cfg!(target_arch = "x86_64");
        let (stored_bits, fraction_bits) = if is_x87 { (64, 63) } else { (112, 112) };
        let biased = (bits >> stored_bits) as i32 & 0x7fff;
        let sign: i8 = if bits >> (stored_bits + 15) & 1 == 1 { -1 } else { 1 };
        let fraction = bits & ((1 << fraction_bits) - 1);
        if biased == 0x7fff {
            let magnitude = if fraction == 0 { f64::INFINITY } else { f64::NAN };
            return Self { rounded: magnitude * f64::from(sign), overflows: false, whole: None };
        }
        let significand = fraction | u128::from(biased != 0) << fraction_bits;
        let exponent = biased.max(1) - 16383 - fraction_bits;
        let rounded = libm::ldexp(significand as f64, exponent) * f64::from(sign);
        let magnitude = match u32::try_from(-exponent) {
            _ if significand == 0 => Some(0),
            Ok(shift) if shift <= significand.trailing_zeros() => Some(significand >> shift),
            _ => None,
        };
        let whole = magnitude.map(|value| Number::Integer(value as i128 * i128::from(sign)));
        Self { rounded, overflows: rounded.is_infinite(), whole }
    }
}
