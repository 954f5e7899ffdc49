//! The operations that lsz source cannot define.
//!
//! Operators stand for them, and so does a `val` without a definition in the standard library.

use crate::scalar::{Math, Prim, ScalarType};

/// A reduction longer than this goes by blocks of this length, each folded from the neutral
/// element. Neighbours are then joined level by level, an odd last one moving up as it is.
pub const REDUCTION_BLOCK: i64 = 1024;

/// A scan of scalars, with a float among them, goes by blocks of this length. The blocks' totals are
/// scanned in the same way, up to a top tier that has one block. An element is the total of the
/// blocks before its own, joined with that of its block so far. Any other scan goes in order.
pub const SCAN_BLOCK: i64 = 16;
pub const SCAN_TIERS: usize = 5;

/// Of an array without elements that has more rows than this, not every row is computed.
pub const MOST_EMPTY_ROWS: i64 = 1 << 20;

/// No array is longer. A length outside `0..=MAX_LENGTH` is a failed check.
pub const MAX_LENGTH: i64 = 1 << 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Intrinsic {
    /// `Eq` and `Ne` also take tuples. `Div` and `Rem` check an integer divisor, and `Power` the
    /// exponent of an integer.
    Prim(Prim),
    /// `'a -> 'b`: [`Prim::Convert`] to the result's type, or an endpoint as it is.
    Cast,
    /// `(k : <n>) -> ([n] -> 's -> 's & 'e) -> 's -> 's & 'e`, in order; nothing if `n < 1`.
    Fold,
    /// `(k : <n>) -> ([n] -> 's -> ('s, 'b) & 'e) -> 's -> ('s, [n]'b) & 'e`, in order.
    Steps,
    /// `(k : <n>) -> ('a -> 'a -> 'a) -> 'a -> ([n] -> 'a) -> 'a`; see [`REDUCTION_BLOCK`].
    Reduce,
    /// As `Reduce`, and gives the `[n]'a` of all the totals so far; see [`SCAN_BLOCK`].
    Scan,
    /// `[n]'a -> [n] -> 'a -> [n]'a`.
    Update,
    /// `[n]'a -> [?]'a`.
    Hide,
    /// `[h][w]'a -> [?][?]'a`.
    Hide2,
    /// `[n]'a -> [n]'a`: the same elements, computed once into memory of their own.
    Store,
    /// `[n]'a -> [n]'a`: an array of the same shape, whose elements are written before they are read.
    Blank,
    /// `int -> int`: the same number, which is never static.
    Dynamic,
    /// `'a ~> ()`. Strings have no quotes at any depth, and a function is `<fun>`.
    Print,
    /// `bool -> 'a -> 'a`.
    Assert,
    /// `string -> bool -> 'a -> 'a`: an `Assert` that fails with this message, a literal.
    Require,
    /// `string -> 'a -> 'a`; writes `label: value` and a line end to standard error.
    Trace,
    Channel(ChannelOp),
}

/// The types are in `stdlib/channel.lsz`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ChannelOp {
    Open,
    Send,
    Receive,
    Close,
    Fork,
}

impl Intrinsic {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "cast" | "_retype" => Self::Cast,
            "_fold" => Self::Fold,
            "_steps" => Self::Steps,
            "_reduce" => Self::Reduce,
            "_scan" => Self::Scan,
            "update" => Self::Update,
            "hide" => Self::Hide,
            "hide2" => Self::Hide2,
            "store" => Self::Store,
            "_blank" => Self::Blank,
            "dynamic" => Self::Dynamic,
            "print" => Self::Print,
            "assert" => Self::Assert,
            "_require" => Self::Require,
            "trace" => Self::Trace,
            "open" => Self::Channel(ChannelOp::Open),
            "send" => Self::Channel(ChannelOp::Send),
            "receive" => Self::Channel(ChannelOp::Receive),
            "close" => Self::Channel(ChannelOp::Close),
            "fork" => Self::Channel(ChannelOp::Fork),
            _ => Self::Prim(prim_named(name)?),
        })
    }

    pub fn arity(self) -> usize {
        match self {
            Self::Prim(prim) => prim.arity(),
            Self::Cast | Self::Hide | Self::Hide2 | Self::Print | Self::Store | Self::Dynamic => 1,
            Self::Assert | Self::Trace | Self::Channel(ChannelOp::Send) => 2,
            Self::Blank | Self::Channel(_) => 1,
            Self::Fold | Self::Steps | Self::Update | Self::Require => 3,
            Self::Reduce | Self::Scan => 4,
        }
    }
}

fn prim_named(name: &str) -> Option<Prim> {
    Some(match name {
        "min" => Prim::Min,
        "max" => Prim::Max,
        "abs" => Prim::Abs,
        "band" => Prim::And,
        "bor" => Prim::Or,
        "bxor" => Prim::Xor,
        "bnot" => Prim::Not,
        "shl" => Prim::Shl,
        "shr" => Prim::Shr,
        "sqrt" => Prim::Sqrt,
        "floor" => Prim::Floor,
        "ceil" => Prim::Ceil,
        "round" => Prim::Round,
        "f32_bits" => Prim::Reinterpret(ScalarType::U32),
        "f64_bits" => Prim::Reinterpret(ScalarType::U64),
        "f32_of_bits" => Prim::Reinterpret(ScalarType::F32),
        "f64_of_bits" => Prim::Reinterpret(ScalarType::F64),
        "complex" => Prim::Complex,
        "re" => Prim::Re,
        "im" => Prim::Im,
        "conj" => Prim::Conj,
        "scale" => Prim::Scale,
        _ => Prim::Math(Math::ALL.into_iter().find(|function| function.name() == name)?),
    })
}
