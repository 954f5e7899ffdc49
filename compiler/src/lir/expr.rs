//! The expressions of the loop IR. The type of each is that of the value it defines.
//!
//! Operations act lane by lane on operands with as many lanes as the result, except where noted.
//! None has undefined behaviour in a lane whose result is not used, except memory accesses and
//! integer division.

use super::{ConstantId, Slot, Value};
use crate::scalar::Math;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    /// The bits of each lane, of which the low ones count. A pointer is null.
    Literal(Vec<u64>),
    Unary(Unary, Value),
    Binary(Binary, Value, Value),
    Compare(Compare, Value, Value),
    Convert(Conversion, Value),
    /// `a*b + c`, rounded once.
    Fma(Value, Value, Value),
    Math(Math, Vec<Value>),
    /// The condition may have one lane for all.
    Select(Value, Value, Value),
    /// Picks lanes from the two operands laid end to end. They have one type, and they or the
    /// result may be scalars.
    Shuffle(Value, Value, Vec<u32>),
    /// The lane that an `I64` names.
    Extract(Value, Value),
    /// Whether any lane of a mask is on.
    Any(Value),
    /// The `I64` number of the lowest lane that is on, in a mask that has one.
    FirstLane(Value),
    Get(Slot),
    /// `base + index*scale` bytes, which need not be in bounds.
    Offset {
        base: Value,
        index: Value,
        scale: usize,
    },
    /// Aligned only as its element. Lanes that are off are not read, and give 0.
    Load {
        address: Value,
        mask: Option<Value>,
    },
    /// A load that stays apart from those with other numbers, so that it can be part of the
    /// instruction that uses it.
    Reload(Value, usize),
    /// Lane `l` comes from `offsets[l]` of its elements past `base`.
    Gather {
        base: Value,
        offsets: Value,
        mask: Option<Value>,
    },
    Constant(ConstantId),
    /// Bytes on the machine's stack, aligned to 64, that last to the end of this block.
    Stack(usize),
    /// An unsigned number of bytes from the task's frames, aligned to 64. Fails if memory is short.
    Allocate(Value),
    /// An `I64` that stands for the top of the task's frames.
    Mark,
    /// About how many bytes the task has allocated and holds above a mark.
    AllocatedSince(Value),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Not,
    /// The least integer is its own magnitude.
    Abs,
    Sqrt,
    Floor,
    Ceil,
    RoundEven,
    /// `1 / sqrt x` roughly, for at most one register of `F32`s, on a machine that has it. A
    /// subnormal number may count as 0.
    RsqrtEstimate,
}

/// Integers wrap. `Add`, `Sub`, `Mul` and `Div` take floats too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    /// Signed and towards zero. The divisor is not 0 and the quotient fits.
    Div,
    Rem,
    DivUnsigned,
    RemUnsigned,
    Min,
    Max,
    MinUnsigned,
    MaxUnsigned,
    And,
    Or,
    Xor,
    /// The count is below the width.
    Shl,
    Shr,
    ShrUnsigned,
    /// Unsigned, stopping at the largest value.
    MulSaturating,
    AddSaturating,
    /// `a * 2^b` for a whole `b`, on a full vector of floats, on a machine that has it.
    TimesPowerOfTwo,
    /// These two give a `Bool`: whether the signed result does not fit.
    AddOverflows,
    MulOverflows,
}

/// On floats only `Ne` is true of a NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Compare {
    Eq,
    Ne,
    Lt,
    Le,
    LtUnsigned,
    LeUnsigned,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Conversion {
    /// Between any two integer or float types, taking integers on either side as signed. A float
    /// becomes an integer by truncation, saturating, with NaN giving 0.
    Signed,
    /// The same, taking integers, and a `Bool`, as unsigned.
    Unsigned,
    /// The same bits, in any number of lanes; or between a pointer and an `I64`.
    Bits,
}
