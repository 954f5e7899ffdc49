//! What an expression stands for during elaboration.

use crate::ir::{Int, Operand};
use crate::scalar::ScalarType;
use crate::typed::{DefId, Expr, Intrinsic, LocalId, Pattern, SizeVar, TypeVar};
use rustc_hash::FxHashMap;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

/// A type of one instance: it has no type variables, and its sizes are IR values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    Scalar(ScalarType),
    SizeValue(Int),
    Index(Int),
    Tuple(Vec<Shape>),
    Array(Int, Rc<Shape>),
    Hidden(usize, Rc<Shape>),
    Function(Rc<Shape>, Rc<Shape>),
}

pub const INT: Shape = Shape::Scalar(ScalarType::I64);

impl Shape {
    /// The element type of a shape that is one scalar.
    pub fn scalar(&self) -> ScalarType {
        match self {
            Self::Scalar(ty) => *ty,
            Self::Function(..) => ScalarType::Closure,
            _ => ScalarType::I64,
        }
    }

    pub fn parts(&self) -> Vec<&Shape> {
        match self {
            Self::Scalar(_) | Self::SizeValue(_) | Self::Index(_) => Vec::new(),
            Self::Tuple(parts) => parts.iter().collect(),
            Self::Array(_, element) | Self::Hidden(_, element) => vec![element],
            Self::Function(from, to) => vec![from, to],
        }
    }

    /// Rebuilds each part with `part`, and leaves this level's own size alone.
    pub fn map_parts(&self, mut part: impl FnMut(&Shape) -> Shape) -> Shape {
        match self {
            Self::Scalar(_) | Self::SizeValue(_) | Self::Index(_) => self.clone(),
            Self::Tuple(parts) => Self::Tuple(parts.iter().map(part).collect()),
            Self::Array(length, element) => Self::Array(length.clone(), Rc::new(part(element))),
            Self::Hidden(rank, element) => Self::Hidden(*rank, Rc::new(part(element))),
            Self::Function(from, to) => Self::Function(Rc::new(part(from)), Rc::new(part(to))),
        }
    }

    pub fn map_sizes(&self, size: &mut impl FnMut(&Int) -> Int) -> Shape {
        match self {
            Self::SizeValue(n) => Self::SizeValue(size(n)),
            Self::Index(n) => Self::Index(size(n)),
            Self::Array(n, element) => Self::Array(size(n), Rc::new(element.map_sizes(size))),
            _ => self.map_parts(|part| part.map_sizes(size)),
        }
    }

    /// With `int` for every refinement.
    pub fn widened(&self) -> Shape {
        match self {
            Self::SizeValue(_) | Self::Index(_) => INT,
            _ => self.map_parts(Shape::widened),
        }
    }

    /// The array of these with the given lengths.
    pub fn below(&self, lengths: &[Int]) -> Shape {
        let array = |element, length: &Int| Self::Array(length.clone(), Rc::new(element));
        lengths.iter().rfold(self.clone(), array)
    }

    pub fn holds_function(&self) -> bool {
        matches!(self, Self::Function(..)) || self.parts().into_iter().any(Shape::holds_function)
    }

    /// The lengths of its arrays, outside functions.
    pub fn lengths(&self) -> Vec<Int> {
        let own = match self {
            Self::Function(..) => return Vec::new(),
            Self::Array(length, _) => Some(length.clone()),
            _ => None,
        };
        own.into_iter().chain(self.parts().into_iter().flat_map(Shape::lengths)).collect()
    }

    pub fn node_count(&self) -> usize {
        1 + self.parts().into_iter().map(Shape::node_count).sum::<usize>()
    }

    /// A function's parameters, and what is left after that many.
    pub fn uncurried(&self, arity: usize) -> (Vec<&Shape>, &Shape) {
        let mut params = Vec::new();
        let mut rest = self;
        while let (Self::Function(from, to), true) = (rest, params.len() < arity) {
            params.push(&**from);
            rest = to;
        }
        (params, rest)
    }
}

/// An array of tuples is a tuple of arrays, so an array of `()` is nothing at all.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Val<'p> {
    Leaf(Operand),
    Tuple(Rc<[Val<'p>]>),
    Hidden(Vec<Int>, Rc<Val<'p>>),
    Function(Rc<Closure<'p>>),
}

/// Code, with what it captured and the arguments that it has so far.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Closure<'p> {
    pub code: Code<'p>,
    pub sizes: Vec<Int>,
    pub types: Vec<Shape>,
    pub values: Vec<Val<'p>>,
    pub args: Vec<Val<'p>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Code<'p> {
    /// Its sizes and types are those of its scheme, then those that it captured.
    Definition(DefId),
    Lambda(Lambda<'p>),
    /// Its one type is that of the instance.
    Intrinsic(Intrinsic),
    /// Its values are a condition and two functions, and its type is theirs.
    Choice,
    /// Its value is a box on the heap, and its type is the function's.
    Boxed,
}

/// Equal only to itself.
#[derive(Clone, Copy, Debug)]
pub struct Lambda<'p> {
    pub param: &'p Pattern,
    pub body: &'p Expr,
}

impl PartialEq for Lambda<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.body, other.body)
    }
}

impl Eq for Lambda<'_> {}

impl Hash for Lambda<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self.body, state);
    }
}

impl<'p> Closure<'p> {
    pub fn typed(code: Code<'p>, ty: Shape, values: Vec<Val<'p>>) -> Val<'p> {
        let closure = Self { code, sizes: Vec::new(), types: vec![ty], values, args: Vec::new() };
        Val::Function(Rc::new(closure))
    }

    /// Visits every operand and size that it holds.
    pub fn each_operand(&self, visit: &mut impl FnMut(&Operand)) {
        self.sizes.iter().for_each(|size| visit(&size.clone().into()));
        for ty in &self.types {
            ty.map_sizes(&mut |size| {
                visit(&size.clone().into());
                Int::default()
            });
        }
        self.values.iter().chain(&self.args).for_each(|val| val.each_operand(visit));
    }

    /// How deeply functions are nested in it.
    pub fn depth(&self) -> usize {
        1 + self.values.iter().chain(&self.args).map(Val::depth).max().unwrap_or(0)
    }
}

impl<'p> Val<'p> {
    pub fn unit() -> Self {
        Self::Tuple(Rc::new([]))
    }

    pub fn int(value: Int) -> Self {
        Self::Leaf(value.into())
    }

    /// For a value whose type is a scalar or an array of scalars.
    pub fn leaf(&self) -> &Operand {
        match self {
            Self::Leaf(operand) => operand,
            other => unreachable!("the types say that {other:?} is one operand"),
        }
    }

    /// For a value whose type is a tuple or an array of tuples.
    pub fn parts(&self) -> &[Val<'p>] {
        match self {
            Self::Tuple(parts) => parts,
            other => unreachable!("the types say that {other:?} is a tuple"),
        }
    }

    /// The operands of a value that can be an array's element.
    pub fn leaves(&self) -> Vec<Operand> {
        let mut leaves = Vec::new();
        self.each_operand(&mut |operand| leaves.push(operand.clone()));
        leaves
    }

    /// Rebuilds a value that can be an array's element.
    pub fn map_leaves(&self, leaf: &mut impl FnMut(&Operand) -> Operand) -> Self {
        match self {
            Self::Tuple(parts) => Self::Tuple(parts.iter().map(|p| p.map_leaves(leaf)).collect()),
            other => Self::Leaf(leaf(other.leaf())),
        }
    }

    pub fn each_operand(&self, visit: &mut impl FnMut(&Operand)) {
        crate::with_stack(|| match self {
            Self::Leaf(operand) => visit(operand),
            Self::Tuple(parts) => parts.iter().for_each(|part| part.each_operand(visit)),
            Self::Hidden(lengths, array) => {
                lengths.iter().for_each(|length| visit(&length.clone().into()));
                array.each_operand(visit);
            }
            Self::Function(closure) => closure.each_operand(visit),
        });
    }

    pub fn depth(&self) -> usize {
        match self {
            Self::Tuple(parts) => parts.iter().map(Val::depth).max().unwrap_or(0),
            Self::Function(closure) => crate::with_stack(|| closure.depth()),
            Self::Leaf(_) | Self::Hidden(..) => 0,
        }
    }
}

/// The variables of one activation of a definition or a `fun`. Each is bound once in the program,
/// so none hides another.
#[derive(Debug, Default)]
pub struct Env<'p> {
    pub sizes: FxHashMap<SizeVar, Int>,
    pub types: FxHashMap<TypeVar, Shape>,
    pub locals: FxHashMap<LocalId, Val<'p>>,
}
