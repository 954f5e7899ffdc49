//! Scalars as the runtime knows them, which is how they are read and printed.

use super::{Scalar, ScalarType};
use lsz_runtime::{Element, Number};
use std::fmt;

impl ScalarType {
    /// The runtime's name for a number's type, or `bool`.
    pub fn element(self) -> Option<Element> {
        Some(match self {
            Self::String | Self::Closure => return None,
            Self::Bool => Element::Bool,
            Self::I8 => Element::I8,
            Self::I16 => Element::I16,
            Self::I32 => Element::I32,
            Self::I64 => Element::I64,
            Self::U8 => Element::U8,
            Self::U16 => Element::U16,
            Self::U32 => Element::U32,
            Self::U64 => Element::U64,
            Self::F32 => Element::F32,
            Self::F64 => Element::F64,
            Self::C64 => Element::C64,
            Self::C128 => Element::C128,
        })
    }
}

impl Scalar {
    /// From a number of the type `ty`.
    pub fn from_number(ty: ScalarType, number: Number) -> Self {
        let single = |part: f32| u64::from(part.to_bits());
        let bits = match number {
            Number::Bool(value) => [value.into(), 0],
            Number::Integer(value) => [value as u64, 0],
            Number::F32(value) => [single(value), 0],
            Number::F64(value) => [value.to_bits(), 0],
            Number::C64(re, im) => [re, im].map(single),
            Number::C128(re, im) => [re, im].map(f64::to_bits),
        };
        Self { ty, bits }
    }

    /// Converts to the runtime's number. A string becomes its index.
    pub fn to_number(self) -> Number {
        let singles = self.bits.map(|bits| f32::from_bits(bits as u32));
        let doubles = self.bits.map(f64::from_bits);
        match self.ty {
            ScalarType::Bool => Number::Bool(self.as_bool()),
            ScalarType::F32 => Number::F32(singles[0]),
            ScalarType::F64 => Number::F64(doubles[0]),
            ScalarType::C64 => Number::C64(singles[0], singles[1]),
            ScalarType::C128 => Number::C128(doubles[0], doubles[1]),
            _ => Number::Integer(self.as_i128()),
        }
    }
}

/// Formats a scalar as a program prints it. A string shows its index, since only the program has
/// its text.
impl fmt::Display for Scalar {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if self.ty == ScalarType::String {
            out.write_str("string#")?;
        }
        self.to_number().fmt(out)
    }
}
