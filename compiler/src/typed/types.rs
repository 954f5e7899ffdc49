//! Types and schemes of the typed core.

use super::{ChannelType, Effect, EffectVar, Name, Qualifier, SizeVar, TypeVar};
use crate::poly::Poly;
use crate::scalar::ScalarType;
use std::rc::Rc;

pub type Size = Poly<SizeVar>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Var(TypeVar),
    /// Never a complex type: those are [`Type::Complex`].
    Scalar(ScalarType),
    Complex(Rc<Type>),
    /// `<n>`.
    SizeValue(Size),
    /// `[n]`.
    Index(Size),
    /// Has no parts, or at least two.
    Tuple(Rc<[Type]>),
    Array(Size, Rc<Type>),
    /// `[?]element`, or `[?][?]element` with rank 2.
    Hidden {
        rank: usize,
        element: Rc<Type>,
    },
    Function(Rc<Type>, Rc<Type>, Effect),
    Channel(Rc<ChannelType>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Eq,
    Num,
    Real,
    Integer,
    Frac,
    Float,
}

impl Class {
    pub const ALL: [Self; 6] =
        [Self::Eq, Self::Num, Self::Real, Self::Integer, Self::Frac, Self::Float];

    pub fn name(self) -> &'static str {
        match self {
            Self::Eq => "eq",
            Self::Num => "num",
            Self::Real => "real",
            Self::Integer => "integer",
            Self::Frac => "frac",
            Self::Float => "float",
        }
    }
}

/// The built-in type of this name.
pub fn scalar_named(name: &str) -> Option<ScalarType> {
    use ScalarType::*;
    let all = [Bool, String, I8, I16, I32, I64, U8, U16, U32, U64, F32, F64, C64, C128];
    all.into_iter().find(|ty| ty.name() == name).or((name == "i64").then_some(I64))
}

#[derive(Clone, Debug)]
pub struct TypeParameter {
    pub var: TypeVar,
    pub name: Option<Name>,
    pub class: Option<Class>,
    /// Whether the variable is used as an array's element, which excludes functions and `[?]`
    /// arrays.
    pub is_element: bool,
    pub qualifier: Qualifier,
}

#[derive(Clone, Debug)]
pub struct Scheme {
    /// Named sizes first, in the order in which the text of the `val` or head mentions them.
    /// Only those have a name in [`super::Program::size_names`].
    pub sizes: Vec<SizeVar>,
    pub types: Vec<TypeParameter>,
    pub effects: Vec<(EffectVar, Option<Name>)>,
    pub ty: Type,
    /// The type with its protocols and weights, if its declaration involves channels.
    pub with_channels: Option<Type>,
}

impl Scheme {
    /// The type as a `val` has it.
    pub fn written(&self) -> &Type {
        self.with_channels.as_ref().unwrap_or(&self.ty)
    }
}
