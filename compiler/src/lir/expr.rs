//! The expressions of the loop IR. The type of each is that of the value it defines.
//!
//! Operations act lane by lane on operands with as many lanes as the result, except where noted.
//! None has undefined behaviour in a lane whose result is not used, except memory accesses and
//! integer division.

use super::{ConstantId, Slot, Value};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    /// A word for each lane, whose low bits are the element. The only pointer literal is null.
    Literal(Vec<u64>),
    Unary(Unary, Value),
    Binary(Binary, Value, Value),
    Compare(Compare, Value, Value),
    Convert(Conversion, Value),
    /// `a*b + c`, rounded once.
    Fma(Value, Value, Value),
    /// `condition ? a : b`. A scalar condition chooses for all lanes at once.
    Select(Value, Value, Value),
    /// Picks lanes by number from the concatenation of two operands of one type. The operands or
    /// the result may be scalars.
    Shuffle(Value, Value, Vec<u32>),
    /// `vector[lane]`, where `lane` is an `I64` that is computed at run time.
    Extract(Value, Value),
    /// Whether any lane of a mask is on.
    Any(Value),
    /// The `I64` number of the lowest lane that is on, in a mask that has one.
    FirstLane(Value),
    /// The `I64` number of lanes that are on in a mask.
    CountLanes(Value),
    /// `vector mask`: the lanes that are on, in their order, and then any values. The elements have
    /// 32 or 64 bits, and only some processors have it.
    Compress(Value, Value),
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
    /// A load that is not merged with loads of the same address under other numbers. With a single
    /// use, it can become the memory operand of that instruction.
    Reload(Value, usize),
    /// Loads lane `l` from `base[offsets[l]]`. Offsets are signed, and of 32 or 64 bits.
    Gather {
        base: Value,
        offsets: Value,
        mask: Option<Value>,
    },
    Constant(ConstantId),
    /// Bytes on the machine's stack, aligned to 64, that last to the end of this block.
    Stack(usize),
    /// Allocates an unsigned number of bytes in the task's frames, aligned to 64. Fails if memory
    /// runs out.
    Allocate(Value),
    /// The current top of the task's frames, as an `I64` that `Release` can later return to.
    Mark,
    /// Roughly how many bytes the task has allocated or come to hold since a mark.
    AllocatedSince(Value),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Not,
    /// Wraps, so the most negative integer gives itself.
    Abs,
    Sqrt,
    Floor,
    Ceil,
    RoundEven,
    /// The processor's estimate of `1 / sqrt x`, for at most one register of `F32`s. Only some
    /// processors have it. A subnormal input may count as 0.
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
    /// The three shifts need a count that is less than the element's width in bits.
    Shl,
    Shr,
    ShrUnsigned,
    /// This and `AddSaturating` are unsigned, and give the largest value on overflow.
    MulSaturating,
    AddSaturating,
    /// `a * 2^b` for an integral float `b`, on a full register. Only AVX-512 has it.
    TimesPowerOfTwo,
    /// Takes each `I32` as two signed halves, and gives the sum of the products of like halves.
    MulAddPairs,
    /// This and `MulOverflows` give a `Bool`: whether the signed result would overflow.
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
    /// As `Signed`, but integers are taken as unsigned, and a `Bool` as 0 or 1.
    Unsigned,
    /// From a float to a signed integer that is known to hold its whole part, in every lane.
    Fitting,
    /// Reinterprets the bits, perhaps as another number of lanes. It also converts between a
    /// pointer and an `I64`.
    Bits,
}
