//! Straight-line programs of primitives. An elementary function is defined once, as a recipe, which
//! the interpreter follows on scalars and lowering on vectors.

use super::{Prim, Scalar, ScalarType};
use smallvec::SmallVec;
use std::cell::RefCell;
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Not, Shl, Shr, Sub};

pub enum Step {
    Input(usize),
    Constant(Scalar),
    /// A primitive applied to the values of these earlier steps.
    Apply(Prim, SmallVec<[usize; 3]>),
}

pub struct Recipe {
    pub steps: Vec<Step>,
    pub result: usize,
    /// The Boolean step that tells whether `result` is valid for an input. Other inputs go to the
    /// function's fallback.
    pub domain: Option<usize>,
    /// The steps `x` and `n`, if the result is `x * 2^n`. Some processors have one instruction for
    /// that.
    pub scaling: Option<[usize; 2]>,
}

impl Recipe {
    /// Runs the recipe, with `apply` for each primitive, and returns the value of each step.
    pub fn follow<V: Clone + From<Scalar>, E>(
        &self,
        inputs: &[V],
        mut apply: impl FnMut(Prim, &[V]) -> Result<V, E>,
    ) -> Result<Vec<V>, E> {
        let mut values: Vec<V> = Vec::with_capacity(self.steps.len());
        for step in &self.steps {
            values.push(match step {
                Step::Input(position) => inputs[*position].clone(),
                Step::Constant(value) => (*value).into(),
                Step::Apply(prim, steps) => {
                    let operands = steps.iter().map(|&step| values[step].clone());
                    apply(*prim, &operands.collect::<SmallVec<[V; 3]>>())?
                }
            });
        }
        Ok(values)
    }
}

/// A value of the recipe that is being written.
#[derive(Clone, Copy)]
pub struct Term<'r> {
    steps: &'r RefCell<Vec<Step>>,
    pub step: usize,
    pub ty: ScalarType,
}

impl<'r> Term<'r> {
    pub fn input(steps: &'r RefCell<Vec<Step>>, position: usize, ty: ScalarType) -> Self {
        Self { steps, step: 0, ty }.push(Step::Input(position), ty)
    }

    fn push(self, step: Step, ty: ScalarType) -> Self {
        let mut steps = self.steps.borrow_mut();
        steps.push(step);
        Self { step: steps.len() - 1, ty, ..self }
    }

    /// A constant of this term's type.
    pub fn like(self, value: impl Operand<'r>) -> Self {
        value.beside(self)
    }

    pub fn apply(self, prim: Prim, others: &[Self]) -> Self {
        let operands = || std::iter::once(&self).chain(others);
        let ty = prim.result_type(&operands().map(|term| term.ty).collect::<Vec<_>>());
        self.push(Step::Apply(prim, operands().map(|term| term.step).collect()), ty)
    }

    pub fn test(self, prim: Prim, other: impl Operand<'r>) -> Self {
        self.apply(prim, &[other.beside(self)])
    }

    /// `instead` where the condition holds, and else this.
    pub fn unless(self, condition: Self, instead: impl Operand<'r>) -> Self {
        condition.apply(Prim::Select, &[instead.beside(self), self])
    }

    pub fn is_single(self) -> bool {
        self.ty.bytes() == 4
    }

    /// A float as its unsigned bits, and back.
    pub fn reinterpreted(self) -> Self {
        let ty = match self.ty {
            ScalarType::F32 => ScalarType::U32,
            ScalarType::F64 => ScalarType::U64,
            ScalarType::U32 => ScalarType::F32,
            _ => ScalarType::F64,
        };
        self.apply(Prim::Reinterpret(ty), &[])
    }

    pub fn to(self, ty: ScalarType) -> Self {
        if ty == self.ty { self } else { self.apply(Prim::Convert(ty), &[]) }
    }
}

pub trait Operand<'r> {
    fn beside(self, other: Term<'r>) -> Term<'r>;
}

impl<'r> Operand<'r> for Term<'r> {
    fn beside(self, _: Term<'r>) -> Term<'r> {
        self
    }
}

impl<'r> Operand<'r> for f64 {
    fn beside(self, other: Term<'r>) -> Term<'r> {
        other.push(Step::Constant(Scalar::float(other.ty, self)), other.ty)
    }
}

impl<'r> Operand<'r> for u64 {
    fn beside(self, other: Term<'r>) -> Term<'r> {
        other.push(Step::Constant(Scalar::integer(other.ty, self.into())), other.ty)
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $prim:ident),*) => {$(
        impl<'r, T: Operand<'r>> $operator<T> for Term<'r> {
            type Output = Self;
            fn $method(self, other: T) -> Self {
                self.apply(Prim::$prim, &[other.beside(self)])
            }
        }
    )*};
}

operators!(Add add Add, Sub sub Sub, Mul mul Mul, Div div Div, Shl shl Shl, Shr shr Shr);
operators!(BitAnd bitand And, BitOr bitor Or, BitXor bitxor Xor);

impl Neg for Term<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        self.apply(Prim::Neg, &[])
    }
}

impl Not for Term<'_> {
    type Output = Self;
    fn not(self) -> Self {
        self.apply(Prim::Not, &[])
    }
}
