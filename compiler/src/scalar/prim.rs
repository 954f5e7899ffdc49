//! The primitive operations. Operands of one operation have one type, except where noted.

use super::ScalarType;

/// None of these can fail: their callers check divisors and powers first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Prim {
    Add,
    Sub,
    /// `Sub` on complex numbers in the user's own source. If both operands are products, both are
    /// rounded, with no fused multiply-add. The library's butterflies use `Sub`, which may fuse.
    Difference,
    /// On complex numbers `(ar*br - ai*bi, ai*br + ar*bi)`.
    Mul,
    /// Integers round down, and a divisor of 0 counts as 1. Complex numbers use Smith's method:
    /// if `|br| >= |bi|` then with `t = bi/br` and `d = br + bi*t` it is
    /// `((ar + ai*t)/d, (ai - ar*t)/d)`, else with `t = br/bi` and `d = bi + br*t` it is
    /// `((ai + ar*t)/d, (ai*t - ar)/d)`.
    Div,
    /// Has the divisor's sign. A divisor of 0 counts as 1.
    Rem,
    Neg,
    /// The exponent is an `int`. Squares and multiplies from the lowest bit of its magnitude: the
    /// result is the square for the lowest set bit, times (on the right) that for each higher
    /// one, or 1. A negative exponent then takes `1 / result`, except on integers.
    Power,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    /// `if a < b || a != a then a else b`.
    Min,
    /// `if a > b || a != a then a else b`.
    Max,
    Abs,
    /// Bitwise on integers, logical on booleans.
    And,
    Or,
    Xor,
    Not,
    Shl,
    Shr,
    Sqrt,
    Floor,
    Ceil,
    Round,
    Math(Math),
    /// From a real type to any number type.
    Convert(ScalarType),
    /// The same bits as another type of the same width.
    Reinterpret(ScalarType),
    /// From two floats.
    Complex,
    Re,
    Im,
    Conj,
    /// A float times each part of a complex number.
    Scale,
    /// A `bool`, then the values for true and false.
    Select,
}

/// Elementary functions of floats, each defined once, by its recipes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Math {
    Exp,
    Expm1,
    Log,
    Log1p,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Atan2,
    Tanh,
    Erf,
    Hypot,
    Pow,
    Rsqrt,
}

impl Math {
    pub const ALL: [Math; 18] = {
        use Math::*;
        [
            Exp, Expm1, Log, Log1p, Log2, Log10, Sin, Cos, Tan, Asin, Acos, Atan, Atan2, Tanh, Erf,
            Hypot, Pow, Rsqrt,
        ]
    };

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

impl Prim {
    pub fn arity(self) -> usize {
        use Prim::*;
        match self {
            Select => 3,
            Add | Sub | Mul | Div | Rem | Power | Eq | Ne | Lt | Le | Gt | Ge | Min | Max | And
            | Or | Xor | Shl | Shr | Complex | Scale | Difference => 2,
            Math(self::Math::Atan2 | self::Math::Hypot | self::Math::Pow) => 2,
            Neg | Abs | Not | Sqrt | Floor | Ceil | Round | Math(_) | Convert(_)
            | Reinterpret(_) | Re | Im | Conj => 1,
        }
    }

    pub fn result_type(self, operands: &[ScalarType]) -> ScalarType {
        use Prim::*;
        match self {
            Eq | Ne | Lt | Le | Gt | Ge => ScalarType::Bool,
            Convert(ty) | Reinterpret(ty) => ty,
            Complex => operands[0].complex(),
            Re | Im => operands[0].part(),
            Scale | Select => operands[1],
            _ => operands[0],
        }
    }
}
