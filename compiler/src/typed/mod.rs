//! The typed core: what inference produces, and what the interpreter and elaboration read.
//!
//! Everything is explicit except subtyping, which changes no value: each use of a name has its
//! sizes and types, and each coercion is a node. Every variable is bound once in the program.

pub(crate) mod boolean;
mod channel;
mod effect;
mod intrinsic;
pub mod print;
mod types;
mod verify;

pub use channel::{Action, ChannelType, Qualifier, Side, UNBOUNDED, Weight};
pub use effect::Effect;
pub use intrinsic::{
    ChannelOp, Intrinsic, MAX_LENGTH, MOST_EMPTY_ROWS, REDUCTION_BLOCK, SCAN_BLOCK, SCAN_TIERS,
};
pub use types::{Class, Scheme, Size, Type, TypeParameter, scalar_named};
pub use verify::{Flaw, verify};

use crate::scalar::ScalarType;
use crate::source::Span;
use rustc_hash::FxHashMap;

crate::id!(DefId);
crate::id!(LocalId);
crate::id!(SizeVar);
crate::id!(TypeVar);
crate::id!(EffectVar);

pub type Name = lasso::Spur;

#[derive(Debug, Default)]
pub struct Program {
    pub names: lasso::Rodeo,
    /// The definitions of every module, local ones included.
    pub definitions: Vec<Definition>,
    /// The top-level definitions of the file being compiled, in source order.
    pub top_level: Vec<DefId>,
    /// The `main` and `entry` definitions of that file.
    pub entries: Vec<DefId>,
    pub local_names: Vec<Name>,
    /// The names that the user gave, by [`SizeVar`].
    pub size_names: Vec<Option<Name>>,
    /// The string literals, without repeats.
    pub strings: Vec<String>,
    /// The names that occur in the text of each of [`Self::top_level`]. A printed signature must be
    /// fit to paste above its definition, so it invents none of these names or of
    /// [`Self::top_level_sizes`].
    pub names_in_text: FxHashMap<DefId, Vec<Name>>,
    pub top_level_sizes: Vec<Name>,
}

impl Program {
    pub fn definition(&self, id: DefId) -> &Definition {
        &self.definitions[id.index()]
    }

    pub fn name(&self, name: Name) -> &str {
        self.names.resolve(&name)
    }

    pub fn size_name(&self, size: SizeVar) -> Option<&str> {
        self.size_names[size.index()].map(|name| self.name(name))
    }
}

/// A top-level definition, or a local one that has parameters or is recursive.
#[derive(Debug)]
pub struct Definition {
    pub name: Name,
    /// The span of the name.
    pub span: Span,
    pub doc: Option<String>,
    pub scheme: Scheme,
    /// Checked when the body is entered.
    pub bounds: Vec<Bound>,
    /// A size parameter `<n>` is a wildcard, as the scheme binds `n`.
    pub params: Vec<Pattern>,
    pub body: Expr,
}

/// `where left relation right`.
#[derive(Clone, Debug)]
pub struct Bound {
    pub left: Size,
    pub relation: Relation,
    pub right: Size,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Lt,
    Le,
    Gt,
    Ge,
    Ne,
}

impl Relation {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Lt => "<",
            Self::Le => "<=",
            Self::Gt => ">",
            Self::Ge => ">=",
            Self::Ne => "!=",
        }
    }
}

#[derive(Clone, Debug)]
pub enum Pattern {
    /// `_` or `()`.
    Wildcard,
    Local(LocalId),
    Tuple(Vec<Pattern>),
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    /// Mentions only size and type variables that are in scope here.
    pub ty: Type,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Local(LocalId),
    /// A use of a definition, with an argument for each variable of its scheme, even in a recursive
    /// call.
    Use {
        definition: DefId,
        sizes: Vec<Size>,
        types: Vec<Type>,
        effects: Vec<Effect>,
    },
    /// A built-in curried function, instantiated at this expression's type.
    Intrinsic(Intrinsic),
    Literal(Literal),
    /// `<n+1>`, or a size's name used as a term.
    Size(Size),
    Unreachable,
    Tuple(Vec<Expr>),
    Array(Vec<Expr>),
    Lambda {
        param: Pattern,
        body: Box<Expr>,
    },
    /// Evaluates the function first.
    Apply {
        function: Box<Expr>,
        argument: Box<Expr>,
    },
    /// Also stands for `a; b` and `x |> f`.
    Let {
        pattern: Pattern,
        value: Box<Expr>,
        body: Box<Expr>,
    },
    /// Brings local definitions into scope. They may use any variable that is in scope here.
    Define {
        definitions: Vec<DefId>,
        body: Box<Expr>,
    },
    /// `let size`, where the value is no polynomial or has a list.
    LetSize {
        size: SizeVar,
        value: Box<Expr>,
        listed: Option<Box<Listed>>,
        body: Box<Expr>,
    },
    /// `let [h][w] array = value in body`.
    Open {
        sizes: Vec<SizeVar>,
        array: Pattern,
        value: Box<Expr>,
        body: Box<Expr>,
    },
    /// One binder, whose range is the length in this expression's type.
    For {
        index: Pattern,
        body: Box<Expr>,
    },
    Subscript {
        array: Box<Expr>,
        index: Box<Expr>,
    },
    /// Also stands for `&&` and `||`.
    If {
        is_case: bool,
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
    /// From the operand's type to this expression's, which has the same skeleton.
    Coerce(Box<Expr>),
}

/// The `for 2, 3, _` of a `let size`: the values for which its body is specialised.
#[derive(Clone, Debug)]
pub struct Listed {
    /// At least one, and no two alike.
    pub values: Vec<i64>,
    /// Whether it ends in `_`. If not, any other value is a failed check.
    pub allows_others: bool,
}

impl Listed {
    pub fn allows(&self, value: i64) -> bool {
        self.allows_others || self.values.contains(&value)
    }

    /// How many copies of the body a dynamic size needs.
    pub fn copies(&self) -> usize {
        self.values.len() + usize::from(self.allows_others)
    }

    /// The message of the failed check, with `{}` for the value.
    pub fn refusal(&self, size: &str) -> String {
        format!("the size `{size}` is {{}}, but is listed only for {self}")
    }
}

impl std::fmt::Display for Listed {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let values: Vec<_> = self.values.iter().map(i64::to_string).collect();
        write!(f, "{}{}", values.join(", "), if self.allows_others { ", _" } else { "" })
    }
}

impl ExprKind {
    /// The subexpressions in evaluation order, without the bodies of local definitions.
    pub fn children(&self) -> Vec<&Expr> {
        match self {
            Self::Local(_)
            | Self::Use { .. }
            | Self::Intrinsic(_)
            | Self::Literal(_)
            | Self::Size(_)
            | Self::Unreachable => Vec::new(),
            Self::Tuple(parts) | Self::Array(parts) => parts.iter().collect(),
            Self::Lambda { body, .. }
            | Self::Define { body, .. }
            | Self::For { body, .. }
            | Self::Coerce(body) => vec![body],
            Self::Apply { function: first, argument: second }
            | Self::Let { value: first, body: second, .. }
            | Self::LetSize { value: first, body: second, .. }
            | Self::Open { value: first, body: second, .. }
            | Self::Subscript { array: first, index: second } => vec![first, second],
            Self::If { condition, then, otherwise, .. } => vec![condition, then, otherwise],
        }
    }

    /// The same expressions as [`Self::children`].
    pub(crate) fn for_each_child_mut(&mut self, mut visit: impl FnMut(&mut Expr)) {
        match self {
            Self::Local(_)
            | Self::Use { .. }
            | Self::Intrinsic(_)
            | Self::Literal(_)
            | Self::Size(_)
            | Self::Unreachable => {}
            Self::Tuple(parts) | Self::Array(parts) => parts.iter_mut().for_each(visit),
            Self::Lambda { body, .. }
            | Self::Define { body, .. }
            | Self::For { body, .. }
            | Self::Coerce(body) => visit(body),
            Self::Apply { function: first, argument: second }
            | Self::Let { value: first, body: second, .. }
            | Self::LetSize { value: first, body: second, .. }
            | Self::Open { value: first, body: second, .. }
            | Self::Subscript { array: first, index: second } => {
                visit(first);
                visit(second);
            }
            Self::If { condition, then, otherwise, .. } => {
                [condition, then, otherwise].into_iter().for_each(|part| visit(part));
            }
        }
    }
}

/// Grows the stack as needed, since a long chain of `let`s is a deep tree.
impl Drop for Expr {
    fn drop(&mut self) {
        let kind = std::mem::replace(&mut self.kind, ExprKind::Unreachable);
        crate::with_stack(|| drop(kind));
    }
}

/// A number's type is its expression's, which may be a variable. A `-` before it is part of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Literal {
    Bool(bool),
    /// An index into [`Program::strings`].
    String(usize),
    Integer(i128),
    /// Both are rounded directly from the text, to avoid double rounding.
    Fraction {
        double: f64,
        single: f32,
    },
}

impl Literal {
    /// The value at a type, unless it does not fit.
    pub fn at(self, ty: ScalarType) -> Option<crate::scalar::Scalar> {
        use crate::scalar::Scalar;
        let finite = |double: f64, single: f32| {
            let value = if ty.part() == ScalarType::F32 { single.into() } else { double };
            value.is_finite().then(|| Scalar::float(ty, value))
        };
        match self {
            Self::Bool(value) => Some(Scalar::bool(value)),
            Self::String(index) => Some(Scalar::string(index)),
            Self::Integer(value) if ty.is_integer() => {
                Some(Scalar::integer(ty, value)).filter(|scalar| scalar.as_i128() == value)
            }
            Self::Integer(value) => finite(value as f64, value as f32),
            Self::Fraction { double, single } => finite(double, single),
        }
    }
}
