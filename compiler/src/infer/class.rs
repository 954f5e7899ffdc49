//! Type classes as bit sets of kinds of type, so that they intersect: `real` and `frac` is `float`.

use crate::scalar::ScalarType;
use crate::typed::{Class, TypeParameter};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Kinds(u8);

impl Kinds {
    pub const INTEGER: Self = Self(0b1);
    pub const FLOAT: Self = Self(0b10);
    pub const REAL: Self = Self(0b11);
    pub const COMPLEX: Self = Self(0b100);
    pub const FRAC: Self = Self(0b110);
    pub const NUM: Self = Self(0b111);
    /// Booleans, strings and tuples.
    pub const COMPARABLE: Self = Self(0b1000);
    pub const EQ: Self = Self(0b1111);
    /// Arrays and functions.
    pub const OTHER: Self = Self(0b10000);
    pub const ENDPOINT: Self = Self(0b100000);
    pub const ANY: Self = Self(0b111111);

    pub fn of_parameter(param: &TypeParameter) -> Self {
        if param.qualifier.is_endpoint { Self::ENDPOINT } else { Self::of_class(param.class) }
    }

    pub fn of_class(class: Option<Class>) -> Self {
        match class {
            None => Self::ANY,
            Some(Class::Eq) => Self::EQ,
            Some(Class::Num) => Self::NUM,
            Some(Class::Real) => Self::REAL,
            Some(Class::Integer) => Self::INTEGER,
            Some(Class::Frac) => Self::FRAC,
            Some(Class::Float) => Self::FLOAT,
        }
    }

    pub fn of_scalar(ty: ScalarType) -> Self {
        match ty {
            _ if ty.is_integer() => Self::INTEGER,
            _ if ty.is_float() => Self::FLOAT,
            _ if ty.is_complex() => Self::COMPLEX,
            _ => Self::COMPARABLE,
        }
    }

    pub fn class(self) -> Option<Class> {
        Class::ALL.into_iter().find(|&class| Self::of_class(Some(class)) == self)
    }

    pub fn meet(self, other: Self) -> Option<Self> {
        (self.0 & other.0 != 0).then_some(Self(self.0 & other.0))
    }

    pub fn includes(self, other: Self) -> bool {
        other.0 & !self.0 == 0
    }

    /// The default type for a variable of this class that inference leaves unsolved.
    pub fn default_type(self) -> ScalarType {
        if self.includes(Self::INTEGER) { ScalarType::I64 } else { ScalarType::F64 }
    }

    pub fn describe_array(self) -> &'static str {
        match self {
            Self::INTEGER => "an array of integers",
            Self::FLOAT => "an array of floats",
            Self::REAL => "an array of integers or floats",
            Self::FRAC => "an array of fractional numbers",
            Self::NUM => "an array of numbers",
            _ => "an array",
        }
    }

    pub fn describe(self) -> &'static str {
        match self {
            Self::INTEGER => "an integer",
            Self::FLOAT => "a float",
            Self::REAL => "an integer or a float",
            Self::FRAC => "a fractional number",
            Self::NUM => "a number",
            Self::EQ => "a scalar or a tuple of scalars",
            Self::ENDPOINT => "an endpoint",
            _ => "a value",
        }
    }
}
