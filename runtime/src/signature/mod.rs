//! The parameters and result of an entry, in a form that compiled programs carry.

mod encoding;
mod solve;

pub(crate) use solve::{Observation, Solution};

use crate::value::Element;

/// The largest size that a caller may pass. The limit leaves room for sums of sizes.
pub const MAX_SIZE: i64 = 1 << 56;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signature {
    pub name: String,
    /// Empty if the entry has no doc comment.
    pub doc: String,
    /// The entry's type, as a user would write it.
    pub text: String,
    pub sizes: Vec<Size>,
    /// The parameters that take an argument: all except `()` and a `<k>` that the user pinned.
    pub parameters: Vec<Parameter>,
    pub result: Output,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Size {
    pub name: String,
    pub pinned: Option<i64>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parameter {
    pub name: String,
    /// Its type, as a user would write it.
    pub text: String,
    pub element: Element,
    /// One for each axis, so none for a scalar.
    pub lengths: Vec<Length>,
    pub refinement: Refinement,
}

/// What a parameter's type says of its integers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refinement {
    None,
    /// `[n]`: each is below this length, and not negative.
    Index(Length),
    /// `<n>`: a scalar that serves only to fix sizes, and is not passed on.
    Size(Length),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output {
    Part(Part),
    /// `()` is a tuple with no parts.
    Tuple(Vec<Output>),
}

/// A scalar or array in a result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub element: Element,
    /// How many axes are `[?]`. They come first.
    pub hidden: usize,
    /// The lengths of the other axes.
    pub lengths: Vec<Length>,
}

/// A polynomial in an entry's sizes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Length {
    /// As a user would write it.
    pub text: String,
    pub terms: Vec<Term>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Term {
    pub coefficient: i64,
    /// Indexes into [`Signature::sizes`], with a repeat for each power.
    pub factors: Vec<usize>,
}

impl Signature {
    /// This signature with every size pinned to `values`. It still takes the same arguments.
    #[must_use]
    pub fn with_sizes(&self, values: &[i64]) -> Self {
        let mut signature = self.clone();
        for (size, &value) in signature.sizes.iter_mut().zip(values) {
            size.pinned = Some(value);
        }
        signature
    }
}

impl Output {
    /// The scalars and arrays of a result, from left to right.
    pub fn parts(&self) -> Vec<&Part> {
        match self {
            Self::Part(part) => vec![part],
            Self::Tuple(outputs) => outputs.iter().flat_map(Self::parts).collect(),
        }
    }
}

impl Length {
    /// The value for these sizes, if it fits.
    pub fn evaluate(&self, sizes: &[i64]) -> Option<i64> {
        self.evaluate_with(|size| sizes[size])?.try_into().ok()
    }

    fn evaluate_with(&self, value: impl Fn(usize) -> i64) -> Option<i128> {
        self.terms.iter().try_fold(0i128, |sum, term| {
            let mut factors = term.factors.iter().map(|&size| i128::from(value(size)));
            sum.checked_add(factors.try_fold(term.coefficient.into(), i128::checked_mul)?)
        })
    }

    fn mentions(&self, size: usize) -> bool {
        self.terms.iter().any(|term| term.factors.contains(&size))
    }
}
