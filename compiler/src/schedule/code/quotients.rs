//! Division of floats by a small odd constant, without the slow divider and with its very bits.

use super::Code;
use crate::lir::{Binary, Compare, Expr, Unary, Value};
use crate::scalar::{Scalar, ScalarType};
use crate::schedule::value::Val;

/// Up to here, the remainder is exact and its rounded product errs by far less than `1/(4c)` ulp.
const LARGEST_DIVISOR: f64 = 65_535.0;

impl Code {
    /// `x * (1/c)`, corrected by its remainder. A quotient by an odd `c` lies at least `1/(4c)` ulp
    /// from every tie, subnormal or not, so the correction rounds as the division would.
    pub fn odd_quotient(&mut self, x: Value, divisor: &Val) -> Option<Value> {
        let (divisor, ty) = (divisor.as_constant()?, self.ty(x));
        let c = divisor.parts()[0];
        let is_small_and_odd = (3.0..=LARGEST_DIVISOR).contains(&c) && c % 2.0 == 1.0;
        (is_small_and_odd && ty.lanes > 1 && self.options.machine.has_fma).then_some(())?;
        let least = if divisor.ty == ScalarType::F32 { f32::MIN.into() } else { f64::MIN };
        let [c, reciprocal, opposite, least] = [c, 1.0 / c, -1.0 / c, least]
            .map(|value| self.scalar(&Scalar::float(divisor.ty, value).into(), ty.lanes));
        let code = &mut *self;
        let (rough, negated) = (code.binary(Binary::Mul, x, reciprocal), code.unary(Unary::Neg, x));
        // With the signs this way round, a zero keeps its own.
        let excess = code.emit(ty, Expr::Fma(rough, c, negated));
        // An infinite `x` leaves a NaN here, and any finite number does in its place.
        let is_number = code.compare(Compare::Lt, least, excess);
        let excess = code.select(is_number, excess, least);
        Some(code.emit(ty, Expr::Fma(excess, opposite, rough)))
    }
}
