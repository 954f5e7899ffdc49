//! Element types, single numbers, and the conversions that input may undergo.

/// The type of an array's elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Element {
    Bool,
    I8,
    I16,
    I32,
    I64,
    U8,
    U16,
    U32,
    U64,
    F32,
    F64,
    C64,
    C128,
}

impl Element {
    pub const ALL: [Element; 13] = {
        use Element::*;
        [Bool, I8, I16, I32, I64, U8, U16, U32, U64, F32, F64, C64, C128]
    };

    pub fn name(self) -> &'static str {
        const NAMES: [&str; 13] = [
            "bool", "i8", "i16", "i32", "int", "u8", "u16", "u32", "u64", "f32", "f64", "c64",
            "c128",
        ];
        NAMES[self as usize]
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::Bool | Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 | Self::C64 => 8,
            Self::C128 => 16,
        }
    }

    pub(crate) fn is_complex(self) -> bool {
        matches!(self, Self::C64 | Self::C128)
    }

    pub(crate) fn is_integer(self) -> bool {
        self.range().is_some()
    }

    /// The values of an integer type.
    pub(crate) fn range(self) -> Option<std::ops::RangeInclusive<i128>> {
        let values = || 1i128 << (8 * self.bytes());
        match self {
            Self::I8 | Self::I16 | Self::I32 | Self::I64 => Some(-values() / 2..=values() / 2 - 1),
            Self::U8 | Self::U16 | Self::U32 | Self::U64 => Some(0..=values() - 1),
            _ => None,
        }
    }
}

/// One element. `Display` writes it in lsz's notation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Bool(bool),
    /// Of any integer type.
    Integer(i128),
    F32(f32),
    F64(f64),
    C64(f32, f32),
    C128(f64, f64),
}

impl Number {
    /// Reads one element, in the machine's byte order.
    pub(crate) fn load(element: Element, bytes: &[u8]) -> Self {
        macro_rules! read {
            ($ty:ty, $at:expr) => {
                <$ty>::from_ne_bytes(std::array::from_fn(|offset| bytes[$at + offset]))
            };
        }
        match element {
            Element::Bool => Self::Bool(bytes[0] != 0),
            Element::I8 => Self::Integer(read!(i8, 0).into()),
            Element::I16 => Self::Integer(read!(i16, 0).into()),
            Element::I32 => Self::Integer(read!(i32, 0).into()),
            Element::I64 => Self::Integer(read!(i64, 0).into()),
            Element::U8 => Self::Integer(read!(u8, 0).into()),
            Element::U16 => Self::Integer(read!(u16, 0).into()),
            Element::U32 => Self::Integer(read!(u32, 0).into()),
            Element::U64 => Self::Integer(read!(u64, 0).into()),
            Element::F32 => Self::F32(read!(f32, 0)),
            Element::F64 => Self::F64(read!(f64, 0)),
            Element::C64 => Self::C64(read!(f32, 0), read!(f32, 4)),
            Element::C128 => Self::C128(read!(f64, 0), read!(f64, 8)),
        }
    }

    /// Fills the bytes of one element of this number's type.
    #[inline]
    pub(crate) fn store(self, bytes: &mut [u8]) {
        match self {
            Self::Bool(value) => bytes[0] = value.into(),
            Self::Integer(value) => match bytes.len() {
                1 => bytes[0] = value as u8,
                2 => bytes.copy_from_slice(&(value as u16).to_ne_bytes()),
                4 => bytes.copy_from_slice(&(value as u32).to_ne_bytes()),
                _ => bytes.copy_from_slice(&(value as u64).to_ne_bytes()),
            },
            Self::F32(value) => bytes.copy_from_slice(&value.to_ne_bytes()),
            Self::F64(value) => bytes.copy_from_slice(&value.to_ne_bytes()),
            Self::C64(re, im) => {
                bytes.copy_from_slice([re, im].map(f32::to_ne_bytes).as_flattened());
            }
            Self::C128(re, im) => {
                bytes.copy_from_slice([re, im].map(f64::to_ne_bytes).as_flattened());
            }
        }
    }

    /// Converts to another type, if that can represent the number. The one loss allowed is that a
    /// double rounds to a finite single, since NumPy makes doubles by default.
    pub(crate) fn convert(self, to: Element) -> Option<Self> {
        match self {
            Self::Bool(value) => Self::from_integer(value.into(), to),
            Self::Integer(value) => Self::from_integer(value, to),
            Self::F32(value) => Self::from_parts(value.into(), 0.0, to),
            Self::F64(value) => Self::from_parts(value, 0.0, to),
            Self::C64(re, im) => Self::from_parts(re.into(), im.into(), to),
            Self::C128(re, im) => Self::from_parts(re, im, to),
        }
    }

    fn from_integer(value: i128, to: Element) -> Option<Self> {
        let significant_bits = match to {
            Element::Bool => return matches!(value, 0 | 1).then_some(Self::Bool(value == 1)),
            Element::F32 | Element::C64 => f32::MANTISSA_DIGITS,
            Element::F64 | Element::C128 => f64::MANTISSA_DIGITS,
            _ => return to.range()?.contains(&value).then_some(Self::Integer(value)),
        };
        let magnitude = value.unsigned_abs();
        let zeros = magnitude.leading_zeros() + magnitude.trailing_zeros();
        if zeros + significant_bits < u128::BITS {
            return None;
        }
        Self::from_parts(value as f64, 0.0, to)
    }

    fn from_parts(re: f64, im: f64, to: Element) -> Option<Self> {
        let single = |x: f64| Some(x as f32).filter(|rounded| rounded.is_finite() == x.is_finite());
        match to {
            Element::C64 => Some(Self::C64(single(re)?, single(im)?)),
            Element::C128 => Some(Self::C128(re, im)),
            _ if im != 0.0 => None,
            Element::F32 => single(re).map(Self::F32),
            Element::F64 => Some(Self::F64(re)),
            _ if re.fract() == 0.0 => Self::from_integer(re as i128, to),
            _ => None,
        }
    }
}
