//! Computes vectors of `int` in 32 bits where their ranges allow, which doubles the lanes that a
//! register holds.
//!
//! Such a vector is still given as 64 bits, by a conversion. Its next use takes the narrow one, so
//! that the conversion goes unused.

use super::Code;
use crate::lir::{Binary, Compare, Conversion, Element, Expr, Type, Value};
use crate::lower::value::Addr;
use crate::poly::Monomial;

/// The least and the greatest value in any lane.
pub type Range = [i64; 2];

const WHOLE: Range = [i64::MIN, i64::MAX];
const NARROW: Range = [i32::MIN as i64, i32::MAX as i64];
/// How many minima and maxima are looked through for a conversion from a float.
const DEEPEST_CLAMP: usize = 4;

fn is_narrow([low, high]: Range) -> bool {
    NARROW[0] <= low && high <= NARROW[1]
}

fn hull(mut values: impl Iterator<Item = Option<i64>>) -> Option<Range> {
    values.try_fold([i64::MAX, i64::MIN], |[low, high], it| Some([low.min(it?), high.max(it?)]))
}

impl Code {
    pub fn range(&self, value: Value) -> Range {
        self.ranges.get(&value).copied().unwrap_or(WHOLE)
    }

    /// Promises that an `I64` is between two others, as the index of a loop is.
    pub fn confine(&mut self, value: Value, least: Value, greatest: Value) {
        self.ranges.insert(value, [self.range(least)[0], self.range(greatest)[1]]);
    }

    /// The quotient, if there is no remainder and the dividend does not wrap.
    pub fn exact_quotient(&self, dividend: &Addr, divisor: &Addr) -> Option<Addr> {
        let magnitude = |(monomial, coefficient): &(Monomial<Value>, i64)| {
            let mut ends = monomial.iter().map(|&atom| self.range(atom).map(i64::checked_abs));
            ends.try_fold(coefficient.checked_abs()?, |all, [low, high]| {
                all.checked_mul(low?.max(high?))
            })
        };
        let fits =
            dividend.terms().iter().try_fold(0i64, |sum, term| sum.checked_add(magnitude(term)?));
        dividend.divide_exactly(divisor).filter(|_| fits.is_some() || *divisor == 1.into())
    }

    /// The range of an expression of `I64`s, unless it may wrap.
    pub(super) fn range_of(&self, expr: &Expr) -> Option<Range> {
        let either = |a, b| hull([a, b].into_iter().flat_map(|it| self.range(it)).map(Some));
        match *expr {
            Expr::Literal(ref lanes) => hull(lanes.iter().map(|&lane| Some(lane as i64))),
            Expr::Shuffle(a, b, _) | Expr::Select(_, a, b) => either(a, b),
            Expr::Convert(how @ (Conversion::Signed | Conversion::Unsigned), from) => {
                let element = self.ty(from).element;
                let values = 1i64.checked_shl(element.bits()).filter(|_| !element.is_float())?;
                Some(if how == Conversion::Signed {
                    [-values / 2, values / 2 - 1]
                } else {
                    [0, values - 1]
                })
            }
            Expr::Binary(op, a, b) => {
                let (a, b) = (self.range(a), self.range(b));
                let corners = |op: fn(i64, i64) -> Option<i64>| {
                    hull(a.into_iter().flat_map(|a| b.map(|b| op(a, b))))
                };
                match op {
                    Binary::Add => corners(i64::checked_add),
                    Binary::Sub => corners(i64::checked_sub),
                    Binary::Mul => corners(i64::checked_mul),
                    Binary::Min => corners(|a, b| Some(a.min(b))),
                    Binary::Max => corners(|a, b| Some(a.max(b))),
                    Binary::Div | Binary::DivUnsigned if a[0] >= 0 && b[0] > 0 => {
                        corners(i64::checked_div)
                    }
                    Binary::Rem if a[0] >= 0 && b[0] > 0 => Some([0, b[1] - 1]),
                    Binary::And if b[0] >= 0 => Some([0, b[1]]),
                    Binary::Shr if b[0] >= 0 && b[1] < 32 => {
                        corners(|a, b| a.checked_shr(b as u32))
                    }
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// The value of an expression on vectors of `I64`, if it can be had from narrow ones.
    pub(super) fn narrowed(&mut self, ty: Type, expr: &Expr) -> Option<Value> {
        let is_wide = |this: &Self, value| this.ty(value).element == Element::I64;
        (ty.lanes > 1).then_some(())?;
        match *expr {
            Expr::Compare(op @ (Compare::Eq | Compare::Ne | Compare::Lt | Compare::Le), a, b)
                if is_wide(self, a) =>
            {
                let (a, b) = (self.narrow(a)?, self.narrow(b)?);
                return Some(self.compare(op, a, b));
            }
            Expr::Convert(Conversion::Signed, from) if is_wide(self, from) => {
                let from = self.narrow(from)?;
                return Some(self.convert(Conversion::Signed, from, ty.element));
            }
            Expr::Binary(..) | Expr::Select(..) if ty.element == Element::I64 => {}
            _ => return None,
        }
        let range = self.range_of(expr).filter(|&range| is_narrow(range))?;
        let narrow = match *expr {
            Expr::Binary(op @ (Binary::Min | Binary::Max), a, b) => {
                let (a, b) = (
                    self.saturated(a, range, DEEPEST_CLAMP)?,
                    self.saturated(b, range, DEEPEST_CLAMP)?,
                );
                self.binary(op, a, b)
            }
            Expr::Binary(op, a, b) => {
                let (a, b) = (self.narrow(a)?, self.narrow(b)?);
                self.binary(op, a, b)
            }
            Expr::Select(condition, a, b) => {
                let (a, b) = (self.narrow(a)?, self.narrow(b)?);
                self.select(condition, a, b)
            }
            _ => return None,
        };
        let wide = self.convert(Conversion::Signed, narrow, Element::I64);
        self.ranges.insert(wide, range);
        Some(wide)
    }

    /// A vector as `I32`s, if it fits and that takes no operation on the wide one.
    pub(super) fn narrow(&mut self, value: Value) -> Option<Value> {
        is_narrow(self.range(value)).then_some(())?;
        Some(match self.definition(value)?.clone() {
            Expr::Literal(lanes) => self.literal(
                Element::I32,
                lanes.iter().map(|lane| lane & u64::from(u32::MAX)).collect(),
            ),
            Expr::Convert(how, from) => self.convert(how, from, Element::I32),
            Expr::Shuffle(a, b, picks) if a == b && self.ty(a).lanes == 1 => {
                let scalar = self.convert(Conversion::Signed, a, Element::I32);
                self.widen(scalar, picks.len())
            }
            _ => return None,
        })
    }

    /// Clamping the floats first spares the tests that a saturating conversion takes.
    fn truncated(&mut self, floats: Value, [low, high]: Range) -> Value {
        let ty = self.ty(floats);
        if low < 0 || high > 1 << f32::MANTISSA_DIGITS {
            return self.convert(Conversion::Signed, floats, Element::I32);
        }
        let bits = |end: i64| match ty.element {
            Element::F32 => (end as f32).to_bits().into(),
            _ => (end as f64).to_bits(),
        };
        let (low, high) = (self.filled(ty, bits(low)), self.filled(ty, bits(high)));
        // A NaN fails the first test, and so goes to the low end as its 0 would.
        let is_above = self.compare(Compare::Lt, low, floats);
        let floats = self.select(is_above, floats, low);
        let is_below = self.compare(Compare::Lt, floats, high);
        let floats = self.select(is_below, floats, high);
        self.convert(Conversion::Fitting, floats, Element::I32)
    }

    /// A vector as `I32`s, with its lanes outside `range` still outside it or at its ends. That keeps
    /// their order, so it passes through a minimum or a maximum whose result is in the range.
    fn saturated(&mut self, value: Value, range: Range, depth: usize) -> Option<Value> {
        match *self.definition(value)? {
            _ if is_narrow(self.range(value)) => self.narrow(value),
            Expr::Convert(Conversion::Signed, from) if self.ty(from).element.is_float() => {
                Some(self.truncated(from, range))
            }
            Expr::Binary(op @ (Binary::Min | Binary::Max), a, b) if depth > 0 => {
                let (a, b) =
                    (self.saturated(a, range, depth - 1)?, self.saturated(b, range, depth - 1)?);
                Some(self.binary(op, a, b))
            }
            _ => None,
        }
    }
}
