//! The syntax tree. It lives in an arena, so every node is `Copy` and none is dropped.

use crate::scalar::ScalarType;
use crate::source::Span;
use crate::typed::{Action, Literal, Name, Relation};

#[derive(Clone, Copy, Debug)]
pub struct Module<'a> {
    pub declarations: &'a [Declaration<'a>],
    /// Every comment, in source order.
    pub comments: &'a [Comment],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Comment {
    pub kind: CommentKind,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CommentKind {
    Plain,
    /// `--|`
    Doc,
    /// `-->`
    Test,
}

/// The name of a type or effect variable includes its `'`.
#[derive(Clone, Copy, Debug)]
pub struct Ident {
    pub name: Name,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Declaration<'a> {
    pub kind: DeclarationKind<'a>,
    pub span: Span,
    /// Every name that occurs in the declaration, without repeats.
    pub names: &'a [Name],
}

#[derive(Clone, Copy, Debug)]
pub enum DeclarationKind<'a> {
    Import(Ident),
    Alias {
        name: Ident,
        params: &'a [AliasParam],
        body: &'a Type<'a>,
    },
    Val(&'a Val<'a>),
    Let(Group<'a>),
    Entry(&'a Definition<'a>),
    Size {
        name: Ident,
        value: &'a Expr<'a>,
    },
    /// A declaration with a syntax error, and the names that it seems to declare.
    Broken(&'a [Ident]),
}

#[derive(Clone, Copy, Debug)]
pub enum AliasParam {
    Size(Ident),
    Variable(Ident),
}

#[derive(Clone, Copy, Debug)]
pub struct Val<'a> {
    pub name: Ident,
    pub doc: Option<&'a str>,
    pub ty: &'a Type<'a>,
    pub bounds: &'a [Bound<'a>],
}

/// Definitions joined by `and`.
#[derive(Clone, Copy, Debug)]
pub struct Group<'a> {
    pub is_recursive: bool,
    pub definitions: &'a [Definition<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct Definition<'a> {
    pub name: Ident,
    pub doc: Option<&'a str>,
    pub params: &'a [Param<'a>],
    pub result: Option<&'a Type<'a>>,
    pub bounds: &'a [Bound<'a>],
    pub body: &'a Expr<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum Param<'a> {
    Pattern(Pattern<'a>),
    Size(Ident),
}

#[derive(Clone, Copy, Debug)]
pub struct Pattern<'a> {
    pub kind: PatternKind<'a>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum PatternKind<'a> {
    Name(Name),
    Wildcard,
    /// A tuple, unless it has one part.
    Parenthesised(&'a [Annotated<'a, Pattern<'a>>]),
}

#[derive(Clone, Copy, Debug)]
pub struct Annotated<'a, T> {
    pub inner: T,
    pub ty: Option<&'a Type<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub enum Bound<'a> {
    /// `dual 's : fin` bounds a variable's dual.
    Class {
        variable: Ident,
        is_dual: bool,
        class: Ident,
    },
    Size {
        left: &'a Size<'a>,
        relation: Relation,
        right: &'a Size<'a>,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum ExprKind<'a> {
    Name(Name),
    Qualified {
        module: Ident,
        name: Ident,
    },
    Number(&'a Number),
    Bool(bool),
    String(&'a str),
    Size(&'a Size<'a>),
    Unreachable,
    /// `(+)`
    Section(Operator),
    /// A tuple, unless it has one part.
    Parenthesised(&'a [Annotated<'a, &'a Expr<'a>>]),
    Array(&'a [&'a Expr<'a>]),
    Subscript {
        array: &'a Expr<'a>,
        indexes: &'a [&'a Expr<'a>],
    },
    Apply {
        function: &'a Expr<'a>,
        arguments: &'a [&'a Expr<'a>],
    },
    /// The operator is [`Operator::Subtract`] or [`Operator::Not`].
    Prefix {
        operator: Operator,
        operand: &'a Expr<'a>,
    },
    Infix {
        operator: Operator,
        at: Span,
        left: &'a Expr<'a>,
        right: &'a Expr<'a>,
    },
    Coerce {
        value: &'a Expr<'a>,
        target: &'a Type<'a>,
    },
    Sequence {
        first: &'a Expr<'a>,
        rest: &'a Expr<'a>,
    },
    Define {
        group: Group<'a>,
        body: &'a Expr<'a>,
    },
    Let {
        pattern: &'a Pattern<'a>,
        value: &'a Expr<'a>,
        body: &'a Expr<'a>,
    },
    LetSize {
        name: Ident,
        value: &'a Expr<'a>,
        listed: Option<Listed<'a>>,
        body: &'a Expr<'a>,
    },
    Open {
        sizes: &'a [Ident],
        array: &'a Pattern<'a>,
        value: &'a Expr<'a>,
        body: &'a Expr<'a>,
    },
    Fun {
        params: &'a [Pattern<'a>],
        body: &'a Expr<'a>,
    },
    For {
        binders: &'a [Binder<'a>],
        body: &'a Expr<'a>,
    },
    If {
        is_case: bool,
        condition: &'a Expr<'a>,
        then: &'a Expr<'a>,
        otherwise: &'a Expr<'a>,
    },
}

/// The `for 2, 3, _` of a `let size`.
#[derive(Clone, Copy, Debug)]
pub struct Listed<'a> {
    pub values: &'a [i64],
    pub allows_others: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Number {
    pub value: Literal,
    pub suffix: Option<ScalarType>,
}

#[derive(Clone, Copy, Debug)]
pub struct Binder<'a> {
    /// A name or `_`.
    pub index: Pattern<'a>,
    pub range: Option<&'a Size<'a>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Pipe,
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Concat,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Not,
    Power,
}

#[derive(Clone, Copy, Debug)]
pub struct Size<'a> {
    pub kind: SizeKind<'a>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum SizeKind<'a> {
    Constant(i64),
    Name(Name),
    Hole,
    Negate(&'a Size<'a>),
    /// The operator adds, subtracts or multiplies.
    Infix(Operator, &'a Size<'a>, &'a Size<'a>),
    Power(&'a Size<'a>, i64),
    Parenthesised(&'a Size<'a>),
}

#[derive(Clone, Copy, Debug)]
pub struct Type<'a> {
    pub kind: TypeKind<'a>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum TypeKind<'a> {
    Named {
        name: Ident,
        arguments: &'a [&'a Type<'a>],
    },
    Variable(Name),
    Hole,
    SizeValue(&'a Size<'a>),
    Index(&'a Size<'a>),
    Array(&'a Size<'a>, &'a Type<'a>),
    Hidden(&'a Type<'a>),
    /// A tuple, unless it has one part.
    Parenthesised(&'a [&'a Type<'a>]),
    Function(&'a Type<'a>, &'a Type<'a>, Arrow<'a>),
    /// A function type with a weight in braces after its arrow.
    Weighted(&'a Type<'a>, Weight<'a>),
    /// A message and what follows it, or the two sides of a choice.
    Step(Action, [&'a Type<'a>; 2]),
    Rec(Ident, &'a Type<'a>),
}

#[derive(Clone, Copy, Debug)]
pub struct Weight<'a> {
    /// `None` for `_`.
    pub terms: Option<&'a [WeightTerm]>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct WeightTerm {
    /// The variable, and whether `dual` precedes it.
    pub variable: Option<(Ident, bool)>,
    pub offset: u32,
}

#[derive(Clone, Copy, Debug)]
pub enum Arrow<'a> {
    /// `->`
    Pure,
    /// `~>`
    Impure,
    /// `-> … & effect`
    With(&'a Effect<'a>),
}

#[derive(Clone, Copy, Debug)]
pub enum Effect<'a> {
    Pure,
    Impure,
    Variable(Ident),
    Not(&'a Effect<'a>),
    And(&'a [Effect<'a>]),
    Or(&'a [Effect<'a>]),
}
