//! The index-function IR: first-order, with nested regions. An array is a length and a function
//! of the index.
//!
//! Values are scalars and arrays of scalars, and never change. An `int` operand is a polynomial
//! that wraps as the machine does; lengths, and the subscripts of arrays, are exact.

pub mod builder;
pub mod calls;
pub mod evaluate;
pub mod fold;
pub mod print;
pub mod verify;
mod walk;

pub use walk::Renamer;

use crate::poly::Poly;
use crate::scalar::{Prim, Scalar, ScalarType};
use crate::source::Span;
use crate::typed::{ChannelOp, DefId};
use std::rc::Rc;

crate::id!(Var);
crate::id!(FunctionId);

pub type Int = Poly<Var>;

pub const ENDPOINT: ScalarType = ScalarType::U64;

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub functions: Vec<Function>,
    pub entries: Vec<Entry>,
    pub strings: Vec<String>,
}

/// What the C interface needs beyond an entry's function. No pass renames parameters.
#[derive(Clone, Debug)]
pub struct Entry {
    pub function: FunctionId,
    /// The parameters that hold indexes, each with the length that they must be below.
    pub index_params: Vec<(Var, Int)>,
    pub results: Vec<EntryResult>,
}

#[derive(Clone, Debug)]
pub enum EntryResult {
    Fixed(Type),
    /// Stands for that many lengths among the function's results, and then their array.
    Hidden {
        rank: usize,
    },
}

#[derive(Clone, Debug, Default)]
pub struct Function {
    /// The source name and the static sizes, as in `fft.n=32`.
    pub name: String,
    pub vars: Vec<VarInfo>,
    /// Its parameters are the first variables.
    pub body: Region,
    /// The parameters that are sizes, and so are likely to be the same from call to call.
    pub sizes: Vec<Var>,
    /// Whether it is one level of a recursion in the source.
    pub from_recursion: bool,
    /// What it is an instance of, if anything.
    pub definition: Option<DefId>,
}

#[derive(Clone, Debug)]
pub struct VarInfo {
    pub ty: Type,
    pub name: Option<Rc<str>>,
}

/// A scalar if it has no dimensions. The lengths of a result or a loop's state may be other
/// results or states of the same statement; such an array is called open.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    pub scalar: ScalarType,
    pub dims: Vec<Int>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    /// Every scalar `int`, constant or not.
    Int(Int),
    Const(Scalar),
    Var(Var),
}

#[derive(Clone, Debug, Default)]
pub struct Region {
    pub params: Vec<Var>,
    pub stmts: Vec<Stmt>,
    pub results: Vec<Operand>,
    /// The results are the next state of the enclosing [`Op::Loop`]. Only its body, or a branch of
    /// an `if` that ends its body, may continue.
    pub continues: bool,
}

#[derive(Clone, Debug)]
pub struct Stmt {
    pub results: Vec<Var>,
    pub op: Op,
    pub args: Vec<Operand>,
    pub regions: Vec<Region>,
    /// In the user's own code, where that is known.
    pub span: Span,
}

/// Each is shown as `arguments {parameters → results}`, with a brace for each region.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// `x`.
    Copy,
    /// `x`, as a copy that no pass looks through. On the elements of a `build` it keeps that from
    /// being a view, and on the whole array it keeps readers from computing elements themselves.
    Store,
    /// `p`: the value that the machine computes for a polynomial, as an exact variable.
    Wrap,
    /// The divisor of an integer division is never 0.
    Prim(Prim),
    /// `array i j…`: in bounds, and perhaps fewer subscripts than dimensions.
    Index,
    /// `element…`, at least one.
    Literal,
    /// `n {i → element…}`. The region prints nothing.
    Build,
    /// `n neutral… {i → element…} {left… right… → joined…}`. The neutral elements may be a fold's
    /// first state, so every partial total of an unknown operator must start from them.
    Reduce,
    /// `n state… {i state… → state… element…}`, in order. Gives the last states, then the arrays.
    Steps,
    /// `state… {state… → result…}`, again whenever the region continues.
    Loop,
    /// `condition {→ result…} {→ result…}`.
    If,
    Call(FunctionId),
    /// `array value i j…`.
    Update,
    /// `array`, whose first two dimensions become one.
    Flatten,
    Check(Check),
    /// `i n`: the types say that `0 <= i < n`.
    Assume,
    /// `scalar`.
    Print {
        to_stderr: bool,
    },
    /// `key… {→ result…}`: computed once for each value of the keys. The number names the site.
    Table(u32),
    /// `value…`: a closure with this tag.
    Pack(u32),
    /// `closure`.
    Tag,
    /// `closure`: the values that were packed.
    Unpack,
    /// `value… endpoint`, which gives `value… endpoint`, each as far as the operation has them.
    /// One new endpoint serves both ends. It is never `fork`.
    Channel(ChannelOp),
    /// `argument…`: a call in a new thread.
    Fork(FunctionId),
    /// A value that is never read, or an array without elements.
    Undefined,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Check {
    pub kind: CheckKind,
    /// Each `{}` takes the next `int` argument.
    pub message: Rc<str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CheckKind {
    /// `condition shown…`.
    Holds,
    /// `i n`: that `0 <= i < n`.
    InRange,
    /// `p`: that its true value is an `int`.
    Fits,
    /// `p`: that its true value is at most [`crate::typed::MAX_LENGTH`].
    Length,
}

impl CheckKind {
    /// Overflow is like exhausted memory: always possible, and no fault of the program's logic.
    pub fn guards_overflow(self) -> bool {
        matches!(self, Self::Fits | Self::Length)
    }
}

impl Type {
    pub fn scalar(scalar: ScalarType) -> Self {
        Self { scalar, dims: Vec::new() }
    }

    pub fn int() -> Self {
        Self::scalar(ScalarType::I64)
    }

    pub fn closure() -> Self {
        Self::scalar(ScalarType::Closure)
    }

    pub fn is_closure(&self) -> bool {
        self.scalar == ScalarType::Closure
    }

    pub fn is_array(&self) -> bool {
        !self.dims.is_empty()
    }

    /// What is left after that many subscripts.
    pub fn element(&self, subscripts: usize) -> Self {
        Self { scalar: self.scalar, dims: self.dims[subscripts..].to_vec() }
    }

    pub fn map_dims(&self, dim: impl FnMut(&Int) -> Int) -> Self {
        Self { scalar: self.scalar, dims: self.dims.iter().map(dim).collect() }
    }

    pub fn count(&self) -> Int {
        self.dims.iter().fold(Int::constant(1), |count, dim| count * dim)
    }

    /// Whether a length is one of these variables, or depends on one.
    pub fn depends_on(&self, vars: &[Var]) -> bool {
        self.dims.iter().flat_map(Int::vars).any(|var| vars.contains(&var))
    }
}

impl From<Scalar> for Operand {
    fn from(value: Scalar) -> Self {
        match value.ty {
            ScalarType::I64 => Self::Int(Int::constant(value.as_i64())),
            _ => Self::Const(value),
        }
    }
}

impl From<Int> for Operand {
    fn from(value: Int) -> Self {
        Self::Int(value)
    }
}

impl Operand {
    pub fn bool(value: bool) -> Self {
        Self::Const(Scalar::bool(value))
    }

    pub fn as_constant(&self) -> Option<Scalar> {
        match self {
            Self::Int(poly) => poly.as_constant().map(Scalar::int),
            Self::Const(value) => Some(*value),
            Self::Var(_) => None,
        }
    }

    pub fn as_var(&self) -> Option<Var> {
        match self {
            Self::Int(poly) => poly.as_var(),
            Self::Const(_) => None,
            Self::Var(var) => Some(*var),
        }
    }

    /// For operands that the verifier knows to be of type `int`.
    pub fn int(&self) -> &Int {
        match self {
            Self::Int(poly) => poly,
            other => unreachable!("{other:?} is used as an int"),
        }
    }

    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        match self {
            Self::Int(poly) => poly.vars().for_each(visit),
            Self::Const(_) => {}
            Self::Var(var) => visit(*var),
        }
    }

    pub fn substitute(&self, mut value: impl FnMut(Var) -> Option<Operand>) -> Operand {
        match self {
            Self::Int(poly) => Self::Int(substitute(poly, value)),
            Self::Const(_) => self.clone(),
            Self::Var(var) => value(*var).unwrap_or_else(|| self.clone()),
        }
    }
}

/// Replaces the variables that `value` knows.
pub fn substitute(poly: &Int, mut value: impl FnMut(Var) -> Option<Operand>) -> Int {
    poly.substitute(|var| match value(var) {
        Some(Operand::Int(replacement)) => replacement,
        _ => Int::var(var),
    })
}

impl Function {
    pub fn fresh(&mut self, ty: Type, name: Option<Rc<str>>) -> Var {
        self.vars.push(VarInfo { ty, name });
        Var::new(self.vars.len() - 1)
    }

    pub fn ty(&self, var: Var) -> &Type {
        &self.vars[var.index()].ty
    }

    pub fn operand(&self, var: Var) -> Operand {
        match self.ty(var) {
            Type { scalar: ScalarType::I64, dims } if dims.is_empty() => Int::var(var).into(),
            _ => Operand::Var(var),
        }
    }

    pub fn operands(&self, vars: &[Var]) -> Vec<Operand> {
        vars.iter().map(|&var| self.operand(var)).collect()
    }

    pub fn type_of(&self, operand: &Operand) -> Type {
        match operand {
            Operand::Int(_) => Type::int(),
            Operand::Const(value) => Type::scalar(value.ty),
            Operand::Var(var) => self.ty(*var).clone(),
        }
    }

    /// The variable, if the operand is an array.
    pub fn array(&self, operand: &Operand) -> Option<Var> {
        operand.as_var().filter(|&var| self.ty(var).is_array())
    }
}

impl Region {
    pub fn new(params: Vec<Var>, stmts: Vec<Stmt>, results: Vec<Operand>) -> Self {
        Self { params, stmts, results, continues: false }
    }

    /// Whether some path through it continues the enclosing loop.
    pub fn may_continue(&self) -> bool {
        self.continues || self.stmts.last().is_some_and(Stmt::may_continue)
    }
}

impl Stmt {
    pub fn new(results: Vec<Var>, op: Op, args: Vec<Operand>, span: Span) -> Self {
        Self { results, op, args, regions: Vec::new(), span }
    }

    #[must_use]
    pub fn with(mut self, region: Region) -> Self {
        self.regions.push(region);
        self
    }

    pub fn may_continue(&self) -> bool {
        self.op == Op::If && crate::with_stack(|| self.regions.iter().any(Region::may_continue))
    }

    /// The index and the length of a `build`, `reduce` or `steps`.
    pub fn range(&self) -> Option<(Var, &Int)> {
        matches!(self.op, Op::Build | Op::Reduce | Op::Steps)
            .then(|| (self.regions[0].params[0], self.args[0].int()))
    }
}

impl Program {
    pub fn function(&self, id: FunctionId) -> &Function {
        &self.functions[id.index()]
    }
}
