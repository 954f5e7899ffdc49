//! Folds integer and logical operations on literals. The vector at a known border then has literal
//! masks, and a side of a branch that none of its lanes takes is never written.

use super::Code;
use crate::lir::{Binary, Compare, Element, Expr, Type, Unary, Value};

impl Code {
    /// The value of an expression, if it takes no instruction.
    pub(super) fn folded(&mut self, ty: Type, expr: &Expr) -> Option<Value> {
        let bits = match *expr {
            Expr::Binary(op @ (Binary::And | Binary::Or), a, b) if ty.element == Element::Bool => {
                let neutral = op == Binary::And;
                match [a, b].map(|side| self.throughout(side)) {
                    [Some(known), _] => return Some(if known == neutral { b } else { a }),
                    [_, Some(known)] => return Some(if known == neutral { a } else { b }),
                    _ => self.lane_wise(a, b, |a, b| if neutral { a & b } else { a | b })?,
                }
            }
            Expr::Binary(Binary::Add, a, b) => self.lane_wise(a, b, i64::wrapping_add)?,
            Expr::Binary(Binary::Mul, a, b) => self.lane_wise(a, b, i64::wrapping_mul)?,
            Expr::Compare(op, a, b) => {
                let holds: fn(i64, i64) -> bool = match op {
                    Compare::Eq => |a, b| a == b,
                    Compare::Ne => |a, b| a != b,
                    Compare::Lt => |a, b| a < b,
                    Compare::Le => |a, b| a <= b,
                    Compare::LtUnsigned | Compare::LeUnsigned => return None,
                };
                (self.ty(a).element == Element::I64).then_some(())?;
                self.lane_wise(a, b, |a, b| holds(a, b).into())?
            }
            Expr::Unary(Unary::Not, a) if ty.element == Element::Bool => {
                self.lane_wise(a, a, |a, _| a ^ 1)?
            }
            Expr::Select(condition, a, b) => {
                return Some(if self.throughout(condition)? { a } else { b });
            }
            Expr::Any(mask) => vec![self.words(mask)?.iter().fold(0, |any, lane| any | lane)],
            _ => return None,
        };
        Some(self.literal(ty.element, bits))
    }

    /// The truth of a condition, if it is a literal with the same in every lane.
    pub fn throughout(&self, condition: Value) -> Option<bool> {
        let lanes = self.words(condition)?;
        lanes.iter().all(|&lane| lane == lanes[0]).then_some(lanes[0] != 0)
    }

    fn words(&self, value: Value) -> Option<&[u64]> {
        let Expr::Literal(words) = self.definition(value)? else { return None };
        matches!(self.ty(value).element, Element::Bool | Element::I64).then_some(words)
    }

    fn lane_wise(&self, a: Value, b: Value, op: impl Fn(i64, i64) -> i64) -> Option<Vec<u64>> {
        let pairs = self.words(a)?.iter().zip(self.words(b)?);
        Some(pairs.map(|(&a, &b)| op(a as i64, b as i64) as u64).collect())
    }
}
