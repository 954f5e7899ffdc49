//! The simplifications of a primitive that need no facts. None changes a result.

use super::{Int, Operand};
use crate::scalar::{Prim, Scalar};
use smallvec::SmallVec;

/// Multiplying out a larger polynomial costs more than it reveals.
pub fn is_small(poly: &Int) -> bool {
    poly.terms().len() <= 12 && poly.degree() <= 4
}

/// The result, if it takes no statement to compute.
pub fn fold(prim: Prim, args: &[Operand]) -> Option<Operand> {
    let constants: Option<SmallVec<[Scalar; 3]>> = args.iter().map(Operand::as_constant).collect();
    if let Some(constants) = constants {
        return Some(prim.apply(&constants).into());
    }
    let small = |poly: Int| is_small(&poly).then(|| poly.into());
    let truth = |operand: &Operand| operand.as_constant().map(Scalar::as_bool);
    match (prim, args) {
        (Prim::Add, [Operand::Int(a), Operand::Int(b)]) => small(a + b),
        (Prim::Sub, [Operand::Int(a), Operand::Int(b)]) => small(a - b),
        (Prim::Mul, [Operand::Int(a), Operand::Int(b)]) => small(a * b),
        (Prim::Neg, [Operand::Int(a)]) => Some((-a).into()),
        (Prim::Convert(crate::scalar::ScalarType::I64), [a @ Operand::Int(_)]) => Some(a.clone()),
        (Prim::Select, [_, a, b]) if a == b => Some(a.clone()),
        (Prim::Select, [c, a, b]) => truth(c).map(|c| if c { a } else { b }.clone()),
        (Prim::And | Prim::Or, [a, b]) => {
            let neutral = Operand::bool(prim == Prim::And);
            let absorbing = Operand::bool(prim == Prim::Or);
            match (a, b) {
                _ if *a == neutral || *b == absorbing => Some(b.clone()),
                _ if *b == neutral || *a == absorbing => Some(a.clone()),
                _ => None,
            }
        }
        _ => None,
    }
}
