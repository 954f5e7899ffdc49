//! The typed core with its variables resolved: what the machine walks.
//!
//! Every function is closed. What it uses from outside comes as its first inputs, followed by the
//! sizes and types of its scheme and then its parameters. So a `fun`, or a use of a definition, is
//! a call with too few inputs, which gives a closure.

use crate::scalar::{Scalar, ScalarType};
use crate::source::Span;
use crate::typed::{Bound, Intrinsic, Listed, Literal, Size, SizeVar};

/// A place in the frame of a running function.
pub(super) type Slot = usize;

crate::id!(FunctionId);

pub(super) struct Function<'a> {
    pub inputs: &'a [Binder<'a>],
    pub slots: usize,
    pub body: Code<'a>,
    /// Whether this is a top-level definition without parameters, and so pure.
    pub is_constant: bool,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub(super) enum Binder<'a> {
    /// `_`, or a variable that is never used.
    Discard,
    Slot(Slot),
    /// The parts of a tuple, or the lengths and contents of a `[?]` array.
    Parts(&'a [Binder<'a>]),
}

#[derive(Clone, Copy)]
pub(super) enum Target {
    Function(FunctionId),
    /// The first `extra` inputs carry the type information that the intrinsic needs.
    Intrinsic {
        intrinsic: Intrinsic,
        extra: usize,
    },
}

#[derive(Clone, Copy)]
pub(super) enum Callee<'a> {
    Known(Target),
    Computed(&'a Code<'a>),
}

#[derive(Clone, Copy)]
pub(super) enum Code<'a> {
    Constant(Scalar),
    /// A literal, and its type.
    Literal(&'a Literal, &'a Code<'a>, Span),
    Copy(Slot),
    /// The last use of a variable, which empties its slot.
    Move(Slot),
    Size(SizeCode<'a>),
    Type(TypeCode<'a>),
    Unreachable(Span),
    Tuple(&'a [Code<'a>]),
    Array {
        ty: &'a Code<'a>,
        elements: &'a [Code<'a>],
        span: Span,
    },
    /// `element` is a function of the index.
    For {
        ty: &'a Code<'a>,
        length: &'a Code<'a>,
        element: &'a Code<'a>,
        span: Span,
    },
    Subscript {
        array: &'a Code<'a>,
        index: &'a Code<'a>,
    },
    Call {
        callee: Callee<'a>,
        arguments: &'a [Code<'a>],
        span: Span,
    },
    Let {
        binder: Binder<'a>,
        value: &'a Code<'a>,
        body: &'a Code<'a>,
    },
    If {
        condition: &'a Code<'a>,
        then: &'a Branch<'a>,
        otherwise: &'a Branch<'a>,
    },
    Coerce {
        value: &'a Code<'a>,
        coercion: &'a Coercion<'a>,
    },
    /// The value of a `let size` that must be one of a list.
    Listed {
        value: &'a Code<'a>,
        listed: &'a Listed,
        size: SizeVar,
        span: Span,
    },
    /// A `where` bound, before the body that relies on it.
    Require {
        requirement: &'a Requirement<'a>,
        body: &'a Code<'a>,
    },
}

#[derive(Clone, Copy)]
pub(super) struct Branch<'a> {
    /// The variables that only the other branch uses.
    pub dead: &'a [Slot],
    pub body: Code<'a>,
}

#[derive(Clone, Copy)]
pub(super) struct SizeCode<'a> {
    pub size: &'a Size,
    /// The slot of each of `size.vars()`.
    pub slots: &'a [Slot],
    pub span: Span,
}

/// Computes [`super::value::TypeFacts`].
#[derive(Clone, Copy)]
pub(super) enum TypeCode<'a> {
    Scalar(ScalarType),
    /// The complex type whose parts have the type in this slot.
    Complex(Slot),
    /// Any other type, represented by the array lengths and the type variables in it.
    Compound {
        lengths: &'a [SizeCode<'a>],
        variables: &'a [Slot],
    },
}

pub(super) struct Coercion<'a> {
    /// Each array's length, and the one it must have.
    pub lengths: &'a [[SizeCode<'a>; 2]],
    pub refinement: Option<Refinement<'a>>,
    pub span: Span,
}

/// What a coercion asks of the integers in a value.
#[derive(Clone, Copy)]
pub(super) enum Refinement<'a> {
    Index(SizeCode<'a>),
    Exactly(SizeCode<'a>),
    Parts(&'a [Option<Refinement<'a>>]),
    Elements(&'a Refinement<'a>),
}

pub(super) struct Requirement<'a> {
    pub definition: &'a str,
    pub bound: &'a Bound,
    pub sides: [SizeCode<'a>; 2],
}
