//! `pow` with a small constant exponent, whole or half, as products or quotients and a root.
//!
//! The result stays within `pow`'s 4 ulp but may round otherwise, so `--strict-fp` keeps the call.

use super::Simplifier;
use crate::ir::Operand;
use crate::scalar::{Prim, Scalar};
use crate::source::Span;

const LARGEST_EXPONENT: f64 = 3.0;

impl Simplifier<'_> {
    pub(super) fn small_power(
        &mut self,
        base: &Operand,
        exponent: Scalar,
        span: Span,
    ) -> Option<Operand> {
        let (size, is_negative) = (exponent.parts()[0].abs(), exponent.parts()[0] < 0.0);
        let is_small = size > 0.0 && size <= LARGEST_EXPONENT && (2.0 * size).fract() == 0.0;
        (is_small && !self.context.strict_fp).then_some(())?;
        let float = |value| Operand::from(Scalar::float(exponent.ty, value));
        let mut op = |prim, args: &[&Operand]| {
            self.prim(prim, args.iter().copied().cloned().collect(), span)
        };
        let mut factors = vec![base.clone(); size as usize];
        if size.fract() != 0.0 {
            // Unlike a root, such a power takes -0 and -inf as their magnitudes.
            let magnitude = op(Prim::Abs, &[base]);
            let is_lowest = op(Prim::Eq, &[base, &float(f64::NEG_INFINITY)]);
            let radicand = op(Prim::Select, &[&is_lowest, &magnitude, base]);
            let root = op(Prim::Sqrt, &[&radicand]);
            factors.fill(magnitude);
            factors.insert(0, op(Prim::Abs, &[&root]));
        }
        // One quotient of the whole product would overflow before the power does.
        let (first, prim) =
            if is_negative { (float(1.0), Prim::Div) } else { (factors.remove(0), Prim::Mul) };
        Some(factors.iter().fold(first, |power, factor| op(prim, &[&power, factor])))
    }
}
