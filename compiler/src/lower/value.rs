//! What a variable of the IR becomes in the loop IR.

use crate::ir::{FunctionId, Var};
use crate::lir::{Element, Type, Value};
use crate::poly::Poly;
use crate::scalar::{Scalar, ScalarType};
use smallvec::SmallVec;
use std::rc::Rc;

/// An `int` as a polynomial. One of its variables may be the lane's number, and the coefficient
/// of that in an address tells a broadcast, a contiguous access and a strided one apart.
pub type Addr = Poly<Value>;

#[derive(Clone, Debug, PartialEq)]
pub enum Val {
    Int(Addr),
    Const(Scalar),
    /// A scalar that is uniform, or has a value in each lane. A complex number takes two lanes of
    /// the value.
    Scalar(ScalarType, Value),
    Array(Rc<Array>),
    Registers(Rc<Registers>),
    PendingTable(Rc<PendingTable>),
}

/// A table whose layout waits for a read of it.
#[derive(Debug, PartialEq)]
pub struct PendingTable {
    /// The function and the variable that it is the value of.
    pub definition: (FunctionId, Var),
    /// The depth of the block that defines it.
    pub depth: usize,
    /// What its free variables were there. One statement gives another table for other values.
    pub inputs: Vec<Copies<Val>>,
}

/// An array in memory, or a view of one. Offsets and strides count elements.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    pub scalar: ScalarType,
    pub base: Value,
    pub offset: Addr,
    pub dims: Vec<Addr>,
    pub strides: Vec<Addr>,
    /// Whether no other variable names this memory, so that it may be updated in place.
    pub is_owned: bool,
}

/// An array that has no memory: its elements are values in registers.
#[derive(Clone, Debug, PartialEq)]
pub struct Registers {
    pub scalar: ScalarType,
    pub dims: Vec<usize>,
    /// In row-major order.
    pub values: Vec<Val>,
    /// The depth of a block in which all are defined.
    pub depth: usize,
}

/// A value in each copy of a register tile. Copy `c` has entry `c % len`, so what is bound outside
/// a tile, or is the same throughout it, needs no repeating.
#[derive(Clone, Debug, PartialEq)]
pub struct Copies<T>(pub SmallVec<[T; 1]>);

impl<T> Copies<T> {
    pub fn one(value: T) -> Self {
        Self(SmallVec::from_buf([value]))
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn get(&self, copy: usize) -> &T {
        &self.0[copy % self.0.len()]
    }

    pub fn map<U>(&self, each: impl FnMut(&T) -> U) -> Copies<U> {
        self.0.iter().map(each).collect()
    }
}

impl<T> FromIterator<T> for Copies<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self(values.into_iter().collect())
    }
}

/// The number of copies in which any of these may differ.
pub fn count_of(vals: &[Copies<Val>]) -> usize {
    vals.iter().map(Copies::count).max().unwrap_or(1)
}

/// The lanes that one value takes.
pub fn parts(scalar: ScalarType) -> usize {
    if scalar.is_complex() { 2 } else { 1 }
}

pub fn vector(scalar: ScalarType, lanes: usize) -> Type {
    Type { element: Element::of(scalar), lanes: lanes * parts(scalar) }
}

impl From<Scalar> for Val {
    fn from(value: Scalar) -> Self {
        match value.ty {
            ScalarType::I64 => Self::Int(value.as_i64().into()),
            _ => Self::Const(value),
        }
    }
}

impl From<Scalar> for Copies<Val> {
    fn from(value: Scalar) -> Self {
        Self::one(value.into())
    }
}

impl From<Array> for Val {
    fn from(array: Array) -> Self {
        Self::Array(Rc::new(array))
    }
}

impl Val {
    pub fn of(scalar: ScalarType, value: Value) -> Self {
        match scalar {
            ScalarType::I64 => Self::Int(Addr::var(value)),
            _ => Self::Scalar(scalar, value),
        }
    }

    /// Its own type, or its elements'.
    pub fn scalar(&self) -> ScalarType {
        match self {
            Self::Int(_) | Self::PendingTable(_) => ScalarType::I64,
            Self::Const(value) => value.ty,
            Self::Scalar(scalar, _) => *scalar,
            Self::Array(array) => array.scalar,
            Self::Registers(registers) => registers.scalar,
        }
    }

    pub fn as_constant(&self) -> Option<Scalar> {
        match self {
            Self::Int(poly) => poly.as_constant().map(Scalar::int),
            Self::Const(value) => Some(*value),
            _ => None,
        }
    }

    /// For values that the IR's verifier knows to be of type `int`.
    pub fn int(&self) -> &Addr {
        match self {
            Self::Int(poly) => poly,
            other => unreachable!("{other:?} is used as an int"),
        }
    }

    pub fn is_array(&self) -> bool {
        matches!(self, Self::Array(_) | Self::Registers(_))
    }

    pub fn is_closure(&self) -> bool {
        self.scalar() == ScalarType::Closure
    }

    /// The same value for a second variable, which must not update it.
    pub fn borrowed(&self) -> Self {
        match self {
            Self::Array(array) if array.is_owned => {
                Array { is_owned: false, ..(**array).clone() }.into()
            }
            _ => self.clone(),
        }
    }
}

impl Array {
    /// Row-major, with `unit` elements from one to the next.
    pub fn dense(scalar: ScalarType, base: Value, dims: Vec<Addr>, unit: usize) -> Self {
        let mut stride = Addr::constant(unit as i64);
        let mut strides = vec![Addr::default(); dims.len()];
        for (own, dim) in strides.iter_mut().zip(&dims).rev() {
            *own = stride.clone();
            stride = stride * dim;
        }
        Self { scalar, base, offset: Addr::default(), dims, strides, is_owned: false }
    }

    #[must_use]
    pub fn owned(self) -> Self {
        Self { is_owned: true, ..self }
    }

    /// What these subscripts select, which has no dimensions if it is one element.
    pub fn at(&self, subscripts: &[Addr]) -> Self {
        let steps = subscripts.iter().zip(&self.strides);
        Self {
            offset: steps.fold(self.offset.clone(), |offset, (i, stride)| offset + &(i * stride)),
            dims: self.dims[subscripts.len()..].to_vec(),
            strides: self.strides[subscripts.len()..].to_vec(),
            is_owned: false,
            ..*self
        }
    }

    pub fn row(&self, index: &Addr) -> Self {
        self.at(std::slice::from_ref(index))
    }

    pub fn is_at(&self, other: &Self) -> bool {
        self.base == other.base && self.offset == other.offset && self.strides == other.strides
    }

    /// The same memory with the first two dimensions as one, if the strides allow it.
    pub fn merged(&self) -> Option<Self> {
        let [rows, columns, ..] = &self.dims[..] else { return None };
        let stride = match (rows.as_constant(), columns.as_constant()) {
            (_, Some(1)) => &self.strides[0],
            (Some(1), _) => &self.strides[1],
            _ => (self.strides[0] == &self.strides[1] * columns).then(|| &self.strides[1])?,
        };
        let mut merged = self.clone();
        merged.dims.splice(0..2, [rows * columns]);
        merged.strides.splice(0..2, [stride.clone()]);
        Some(merged)
    }
}

impl Registers {
    /// The values that constant subscripts select. Code that never runs may be out of bounds.
    pub fn range(&self, subscripts: &[Addr]) -> Option<std::ops::Range<usize>> {
        let (mut start, mut count) = (0, self.values.len());
        for (subscript, &dim) in subscripts.iter().zip(&self.dims) {
            let index =
                usize::try_from(subscript.as_constant()?).ok().filter(|&index| index < dim)?;
            count /= dim;
            start += index * count;
        }
        Some(start..start + count)
    }
}
