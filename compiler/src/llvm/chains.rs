//! Finds where to break a long chain of additions, or of `and` and `or`, with a `freeze`.
//!
//! LLVM reassociates such a chain in quadratic time or worse: `instcombine` a chain of tests, and
//! loop strength reduction a sum of sizes in an address. Neither looks through a `freeze`, which
//! costs no instruction. A sum that changes in a loop stays whole, so that it is still reduced.

use crate::lir::{Binary, Element, Expr, Type, Value};
use rustc_hash::FxHashMap;

const MOST_TERMS: usize = 16;

/// The number of terms in each chain so far. An integer is here only if no loop changes it.
#[derive(Default)]
pub(super) struct Chains(FxHashMap<Value, usize>);

impl Chains {
    /// Records a value that is the same throughout the function.
    pub fn start(&mut self, value: Value) {
        self.0.insert(value, 1);
    }

    /// Records a definition, and says whether the chain must be broken after it.
    pub fn breaks_at(&mut self, value: Value, expr: &Expr, ty: Type) -> bool {
        let of = |operand: &Value| self.0.get(operand).copied();
        let terms = match (expr, ty.element) {
            (Expr::Binary(Binary::And | Binary::Or, a, b), Element::Bool) => {
                Some(of(a).unwrap_or(1) + of(b).unwrap_or(1))
            }
            (Expr::Binary(op, a, b), Element::I64) if ty.lanes == 1 => {
                let is_sum = matches!(op, Binary::Add | Binary::Sub);
                of(a).zip(of(b)).map(|(a, b)| if is_sum { a + b } else { 1 })
            }
            _ => None,
        };
        let Some(terms) = terms else { return false };
        self.0.insert(value, if terms > MOST_TERMS { 1 } else { terms });
        terms > MOST_TERMS
    }
}
