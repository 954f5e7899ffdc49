//! Divides integers. No vector unit does that, so vectors go through floats where those are exact.

use super::Code;
use crate::lir::{Binary, Compare, Conversion, Element, Unary, Value};
use crate::lower::Lowered;
use crate::lower::value::{Copies, Val};
use crate::scalar::{Prim, Scalar, ScalarType};

impl Code {
    /// Rounds down. It never traps, whatever the lanes that are off may hold.
    pub fn divide(
        &mut self,
        prim: Prim,
        ty: ScalarType,
        [a, b]: [Value; 2],
        divisor: Option<Scalar>,
    ) -> Lowered<Value> {
        let code = &mut *self;
        let shape = code.ty(a);
        let positive = divisor.map(Scalar::as_i128).filter(|&divisor| divisor > 0);
        if let Some(power) = positive.filter(|divisor| divisor.count_ones() == 1) {
            let (op, operand) = match (prim, ty.is_signed()) {
                (Prim::Rem, _) => (Binary::And, power as u64 - 1),
                (_, true) => (Binary::Shr, power.ilog2().into()),
                (_, false) => (Binary::ShrUnsigned, power.ilog2().into()),
            };
            let operand = code.filled(shape, operand);
            return Ok(code.binary(op, a, operand));
        }
        let [zero, one, minus_one] = [0, 1, u64::MAX].map(|bits| code.filled(shape, bits));
        let is_zero = code.compare(Compare::Eq, b, zero);
        let b = code.select(is_zero, one, b);
        let has_words = ty.bytes() < 8 || code.options.machine.converts_words();
        let in_floats = shape.lanes > 1 && divisor.is_none() && has_words;
        if !ty.is_signed() {
            return Ok(match (in_floats.then(|| code.in_floats(ty, [a, b])).transpose()?, prim) {
                (Some(quotient), Prim::Div) => quotient,
                (Some(quotient), _) => code.left_over([a, b], quotient),
                (None, Prim::Div) => code.binary(Binary::DivUnsigned, a, b),
                (None, _) => code.binary(Binary::RemUnsigned, a, b),
            });
        }
        // The least integer over -1 traps, so that is `-a / 1`.
        let flips = code.compare(Compare::Eq, b, minus_one);
        let negated = code.unary(Unary::Neg, a);
        let (a, b) = (code.select(flips, negated, a), code.select(flips, one, b));
        let quotient = in_floats.then(|| code.in_floats(ty, [a, b])).transpose()?;
        let remainder = match quotient {
            Some(quotient) => code.left_over([a, b], quotient),
            None => code.binary(Binary::Rem, a, b),
        };
        let signs = code.binary(Binary::Xor, remainder, b);
        let (is_inexact, differ) =
            (code.compare(Compare::Ne, remainder, zero), code.compare(Compare::Lt, signs, zero));
        let was_rounded_up = code.binary(Binary::And, is_inexact, differ);
        let (truncated, step) = if prim == Prim::Div {
            (quotient.unwrap_or_else(|| code.binary(Binary::Div, a, b)), minus_one)
        } else {
            (remainder, b)
        };
        let step = code.select(was_rounded_up, step, zero);
        Ok(code.binary(Binary::Add, truncated, step))
    }

    /// The quotient, rounded towards 0. If the dividend has fewer bits than the float's fraction, a
    /// quotient that is not whole is too far from a whole number to be rounded to it.
    fn in_floats(&mut self, ty: ScalarType, [a, b]: [Value; 2]) -> Lowered<Value> {
        let shape = self.ty(a);
        let float = if ty.bytes() <= 2 { Element::F32 } else { Element::F64 };
        let (how, exactly) = match ty.is_signed() {
            true => (Conversion::Signed, Binary::Div),
            false => (Conversion::Unsigned, Binary::DivUnsigned),
        };
        let [x, y] = [a, b].map(|value| self.convert(how, value, float));
        let quotient = self.binary(Binary::Div, x, y);
        let quotient = self.convert(how, quotient, shape.element);
        if ty.bytes() < 8 {
            return Ok(quotient);
        }
        let size = self.unary(Unary::Abs, x);
        let limit = self.filled(self.ty(x), ((1u64 << 52) as f64).to_bits());
        let is_exact = Val::of(ScalarType::Bool, self.compare(Compare::Lt, size, limit));
        let usual = Copies::one(Val::of(ty, quotient));
        let mended = self.unless_rarely(&is_exact, &usual, |this| {
            Ok(Copies::one(Val::of(ty, this.binary(exactly, a, b))))
        })?;
        Ok(self.scalar(mended.get(0), shape.lanes))
    }

    fn left_over(&mut self, [a, b]: [Value; 2], quotient: Value) -> Value {
        let taken = self.binary(Binary::Mul, quotient, b);
        self.binary(Binary::Sub, a, taken)
    }
}
