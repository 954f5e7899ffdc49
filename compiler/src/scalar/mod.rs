//! Scalar types, their values, and the primitive operations on them.

mod apply;
mod elementary;
mod number;
mod prim;
mod recipe;

pub use prim::{Math, Prim};
pub use recipe::{Recipe, Step};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ScalarType {
    Bool,
    /// An index into the program's strings, which are interned.
    String,
    /// The address of a function value on the heap. Only the IR has these.
    Closure,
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

impl ScalarType {
    pub fn name(self) -> &'static str {
        match self {
            Self::Bool => "bool",
            Self::String => "string",
            Self::Closure => "closure",
            Self::I8 => "i8",
            Self::I16 => "i16",
            Self::I32 => "i32",
            Self::I64 => "int",
            Self::U8 => "u8",
            Self::U16 => "u16",
            Self::U32 => "u32",
            Self::U64 => "u64",
            Self::F32 => "f32",
            Self::F64 => "f64",
            Self::C64 => "c64",
            Self::C128 => "c128",
        }
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::Bool | Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::String | Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 | Self::C64 | Self::Closure => 8,
            Self::C128 => 16,
        }
    }

    pub fn is_signed(self) -> bool {
        matches!(self, Self::I8 | Self::I16 | Self::I32 | Self::I64)
    }

    pub fn is_integer(self) -> bool {
        self.is_signed() || matches!(self, Self::U8 | Self::U16 | Self::U32 | Self::U64)
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    pub fn is_complex(self) -> bool {
        matches!(self, Self::C64 | Self::C128)
    }

    /// The type of a complex number's parts; any other type is its own.
    pub fn part(self) -> Self {
        match self {
            Self::C64 => Self::F32,
            Self::C128 => Self::F64,
            other => other,
        }
    }

    /// The complex type whose parts have this float type.
    pub fn complex(self) -> Self {
        if self == Self::F32 { Self::C64 } else { Self::C128 }
    }
}

/// One value. `==` compares bits, so that it can be a key; [`Prim::Eq`] compares numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scalar {
    pub ty: ScalarType,
    /// An integer extended to 64 bits by its own signedness, or a float's bits. The second word
    /// is the imaginary part, or 0.
    pub bits: [u64; 2],
}

impl Scalar {
    pub fn bool(value: bool) -> Self {
        Self { ty: ScalarType::Bool, bits: [u64::from(value), 0] }
    }

    pub fn int(value: i64) -> Self {
        Self { ty: ScalarType::I64, bits: [value as u64, 0] }
    }

    pub fn string(index: usize) -> Self {
        Self { ty: ScalarType::String, bits: [index as u64, 0] }
    }

    /// `value` wrapped into an integer type.
    pub fn integer(ty: ScalarType, value: i128) -> Self {
        let unused = 64 - 8 * ty.bytes() as u32;
        let top = (value as u64) << unused;
        let bits = if ty.is_signed() { (top as i64 >> unused) as u64 } else { top >> unused };
        Self { ty, bits: [bits, 0] }
    }

    /// `value` rounded to a float or complex type.
    pub fn float(ty: ScalarType, value: f64) -> Self {
        Self::complex(ty, value, 0.0)
    }

    pub fn complex(ty: ScalarType, re: f64, im: f64) -> Self {
        let single = ty.part() == ScalarType::F32;
        let round =
            |part: f64| if single { (part as f32).to_bits().into() } else { part.to_bits() };
        Self { ty, bits: [round(re), round(im)] }
    }

    pub fn zero(ty: ScalarType) -> Self {
        Self { ty, bits: [0, 0] }
    }

    pub fn as_bool(self) -> bool {
        self.bits[0] != 0
    }

    pub fn as_i64(self) -> i64 {
        self.bits[0] as i64
    }

    /// The value of any integer type.
    pub fn as_i128(self) -> i128 {
        if self.ty.is_signed() { self.as_i64().into() } else { self.bits[0].into() }
    }

    /// The real and imaginary parts of a float or complex number.
    pub fn parts(self) -> [f64; 2] {
        let single = self.ty.part() == ScalarType::F32;
        self.bits.map(|b| if single { f32::from_bits(b as u32).into() } else { f64::from_bits(b) })
    }
}
