//! Finds the differences of two products, which no multiply-add may take.
//!
//!     r*r - v*v     must not become     fma(-v, v, r*r)
//!
//! The second rounds one product and not the other, so equal products would not cancel. A product
//! may be computed far from the difference: outside the loop, in a stored array or in a table.

use super::buffers::Plan;
use crate::ir::{Function, Op, Operand, Stmt, Var};
use crate::scalar::Prim;

/// A product is followed through at most so many statements.
const DEEPEST: usize = 8;

/// Whether a statement is `a*b - c*d`, or the same with its sign elsewhere, as in `-a*b + c*d`.
pub fn is_difference_of_products(stmt: &Stmt, function: &Function, plan: &Plan) -> bool {
    let sign = |side: usize| sign_of_product(&stmt.args[side], plan, DEEPEST);
    match stmt.op {
        Op::Prim(Prim::Add | Prim::Sub) if function.ty(stmt.results[0]).scalar.is_complex() => {
            false
        }
        Op::Prim(Prim::Sub | Prim::Difference) => sign(0).and(sign(1)).is_some(),
        Op::Prim(Prim::Add) => sign(0).zip(sign(1)).is_some_and(|(left, right)| left != right),
        _ => false,
    }
}

/// If a value may be a product, whether that is written with a minus sign.
fn sign_of_product(value: &Operand, plan: &Plan, depth: usize) -> Option<bool> {
    let (var, depth) = (value.as_var()?, depth.checked_sub(1)?);
    let stmt = plan.definitions.get(&var)?;
    let is_negated = |var: Var| {
        plan.definitions.get(&var).is_some_and(|factor| factor.op == Op::Prim(Prim::Neg))
    };
    match stmt.op {
        Op::Prim(Prim::Mul | Prim::Scale) => {
            let factors = stmt.args.iter().filter_map(Operand::as_var);
            Some(factors.filter(|&factor| is_negated(factor)).count() == 1)
        }
        Op::Prim(Prim::Power) => Some(false),
        Op::Prim(Prim::Neg) => sign_of_product(&stmt.args[0], plan, depth).map(|minus| !minus),
        Op::Copy | Op::Store | Op::Index | Op::Flatten => {
            sign_of_product(&stmt.args[0], plan, depth)
        }
        // Halving the depth keeps literals of literals from multiplying the search.
        Op::Literal | Op::Prim(Prim::Select) => {
            stmt.args.iter().find_map(|arg| sign_of_product(arg, plan, depth / 2))
        }
        Op::Build | Op::Table(_) | Op::If => {
            let position = stmt.results.iter().position(|&result| result == var)?;
            let mut yielded = stmt.regions.iter().filter_map(|region| region.results.get(position));
            yielded.find_map(|result| sign_of_product(result, plan, depth))
        }
        _ => None,
    }
}
