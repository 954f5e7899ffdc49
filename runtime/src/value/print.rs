//! Writes values in the notation that [`super::parse`] reads.

use super::{Array, Number};
use std::fmt::{Debug, Display, Formatter, Result};

impl Display for Number {
    fn fmt(&self, out: &mut Formatter) -> Result {
        match *self {
            Self::Bool(value) => write!(out, "{value}"),
            Self::Integer(value) => write!(out, "{value}"),
            Self::F32(value) => write_float(out, value),
            Self::F64(value) => write_float(out, value),
            Self::C64(re, im) => write_complex(out, re, im),
            Self::C128(re, im) => write_complex(out, re, im),
        }
    }
}

/// `Debug` gives the shortest digits that read back exactly, with a `.` or an exponent.
fn write_float<F: Copy + Debug + Into<f64>>(out: &mut Formatter, value: F) -> Result {
    if value.into().is_nan() { out.write_str("nan") } else { write!(out, "{value:?}") }
}

fn write_complex<F: Copy + Debug + Into<f64>>(out: &mut Formatter, re: F, im: F) -> Result {
    write_float(out, re)?;
    if im.into().is_nan() || im.into().is_sign_positive() {
        out.write_str("+")?;
    }
    write_float(out, im)?;
    out.write_str("i")
}

impl Display for Array {
    fn fmt(&self, out: &mut Formatter) -> Result {
        self.write_part(out, self.shape(), &mut 0)
    }
}

impl Array {
    /// Writes the part of this shape that starts at the element `next`.
    fn write_part(&self, out: &mut Formatter, shape: &[usize], next: &mut usize) -> Result {
        let Some((&length, inner)) = shape.split_first() else {
            *next += 1;
            return Display::fmt(&self.get(*next - 1), out);
        };
        out.write_str("[")?;
        for index in 0..length {
            if index > 0 {
                out.write_str(", ")?;
            }
            self.write_part(out, inner, next)?;
        }
        out.write_str("]")
    }
}
