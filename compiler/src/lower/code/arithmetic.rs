//! The primitives on real numbers and booleans, for any number of lanes.

use super::{Code, Structured};
use crate::lir::{Binary, Compare, Conversion, Element, Expr, Stmt, Unary, Value};
use crate::lower::Lowered;
use crate::lower::value::{Copies, Val, parts, vector};
use crate::scalar::{Prim, Scalar, ScalarType};

impl Code {
    /// A scalar as a value with this many lanes.
    pub fn scalar(&mut self, val: &Val, lanes: usize) -> Value {
        let own = match val {
            Val::Int(poly) => self.int(poly),
            Val::Const(value) => {
                self.literal(Element::of(value.ty), value.bits[..parts(value.ty)].to_vec())
            }
            Val::Scalar(_, value) => *value,
            other => unreachable!("{other:?} is used as a scalar"),
        };
        self.widen(own, lanes * parts(val.scalar()))
    }

    pub fn prim(&mut self, prim: Prim, args: &[Val]) -> Lowered<Val> {
        if let Some(folded) = self.fold(prim, args) {
            return Ok(folded);
        }
        let types: Vec<_> = args.iter().map(Val::scalar).collect();
        let (ty, result) = (types[0], prim.result_type(&types));
        let lanes = args.iter().map(|arg| self.lanes(arg)).max().unwrap_or(1);
        match prim {
            Prim::Power => return self.power(&args[0], &args[1]),
            Prim::Math(function) => {
                let args: Vec<_> = args.iter().cloned().map(Copies::one).collect();
                return Ok(self.elementary(function, &args)?.get(0).clone());
            }
            Prim::Select => return Ok(self.select_val(&args[0], &args[1], &args[2])),
            _ if ty.is_complex() || result.is_complex() => return self.complex(prim, args, lanes),
            _ => {}
        }
        let values: Vec<_> = args.iter().map(|arg| self.scalar(arg, lanes)).collect();
        let (a, b) = (values[0], values[values.len() - 1]);
        let is_unsigned = !ty.is_signed() && !ty.is_float();
        let (less, at_most) = if is_unsigned {
            (Compare::LtUnsigned, Compare::LeUnsigned)
        } else {
            (Compare::Lt, Compare::Le)
        };
        let code = &mut *self;
        let value = match prim {
            Prim::Add => code.binary(Binary::Add, a, b),
            Prim::Sub => code.binary(Binary::Sub, a, b),
            Prim::Mul => code.binary(Binary::Mul, a, b),
            Prim::Div if ty.is_float() => {
                self.odd_quotient(a, &args[1]).unwrap_or_else(|| self.binary(Binary::Div, a, b))
            }
            Prim::Div | Prim::Rem => self.divide(prim, ty, [a, b], args[1].as_constant())?,
            Prim::Neg => code.unary(Unary::Neg, a),
            Prim::Eq => code.compare(Compare::Eq, a, b),
            Prim::Ne => code.compare(Compare::Ne, a, b),
            Prim::Lt => code.compare(less, a, b),
            Prim::Le => code.compare(at_most, a, b),
            Prim::Gt => code.compare(less, b, a),
            Prim::Ge => code.compare(at_most, b, a),
            Prim::Min | Prim::Max if ty.is_float() => {
                // On x86 the first select is one instruction, which passes on a NaN in `kept`. That
                // is the side of an accumulator, so the test of the other does not delay it.
                let (kept, other) = if args[0].as_constant().is_some() { (b, a) } else { (a, b) };
                let wins = if prim == Prim::Min {
                    code.compare(less, other, kept)
                } else {
                    code.compare(less, kept, other)
                };
                let ordered = code.select(wins, other, kept);
                if lanes > 1 && code.options.machine.has_cheap_masks() {
                    // The second select is then only a mask on that instruction.
                    let is_number = code.compare(Compare::Eq, other, other);
                    code.select(is_number, ordered, other)
                } else {
                    let (is_nan, nan) = (
                        code.compare(Compare::Ne, other, other),
                        code.filled(code.ty(a), u64::MAX),
                    );
                    code.select(is_nan, nan, ordered)
                }
            }
            Prim::Min => {
                code.binary(if is_unsigned { Binary::MinUnsigned } else { Binary::Min }, a, b)
            }
            Prim::Max => {
                code.binary(if is_unsigned { Binary::MaxUnsigned } else { Binary::Max }, a, b)
            }
            Prim::Abs if is_unsigned => a,
            Prim::Abs => code.unary(Unary::Abs, a),
            Prim::And => code.binary(Binary::And, a, b),
            Prim::Or => code.binary(Binary::Or, a, b),
            Prim::Xor => code.binary(Binary::Xor, a, b),
            Prim::Not => code.unary(Unary::Not, a),
            Prim::Shl | Prim::Shr => self.shift(prim, ty, a, b),
            Prim::Sqrt => code.unary(Unary::Sqrt, a),
            Prim::Floor => code.unary(Unary::Floor, a),
            Prim::Ceil => code.unary(Unary::Ceil, a),
            Prim::Round => code.unary(Unary::RoundEven, a),
            Prim::Convert(ScalarType::F64)
                if ty == ScalarType::I64
                    && code.ty(a).lanes > 2
                    && code.options.machine.vector_bytes < 64 =>
            {
                float_by_halves(code, a)
            }
            Prim::Convert(to) => {
                let integer = if ty.is_float() { to } else { ty };
                let is_signed = integer.is_signed() || integer.is_float();
                code.convert(
                    if is_signed { Conversion::Signed } else { Conversion::Unsigned },
                    a,
                    Element::of(to),
                )
            }
            Prim::Reinterpret(to) => code.convert(Conversion::Bits, a, Element::of(to)),
            Prim::Power
            | Prim::Math(_)
            | Prim::Difference
            | Prim::Select
            | Prim::Complex
            | Prim::Re
            | Prim::Im
            | Prim::Conj
            | Prim::Scale => {
                unreachable!("{prim:?} is handled above")
            }
        };
        Ok(Val::of(result, value))
    }

    /// Folds a primitive whose result needs no instruction, as unrolling makes more operands
    /// constant.
    pub fn fold(&self, prim: Prim, args: &[Val]) -> Option<Val> {
        if let Some(constants) = args.iter().map(Val::as_constant).collect::<Option<Vec<_>>>() {
            return Some(prim.apply(&constants).into());
        }
        let is_short =
            |poly: &crate::lower::value::Addr| poly.terms().len() <= 8 && poly.degree() <= 2;
        match (prim, args) {
            (Prim::Add, [Val::Int(a), Val::Int(b)]) if is_short(a) && is_short(b) => {
                Some(Val::Int(a + b))
            }
            (Prim::Sub, [Val::Int(a), Val::Int(b)]) if is_short(a) && is_short(b) => {
                Some(Val::Int(a - b))
            }
            // This can change the sign of a zero, as a sum may.
            (Prim::Add, [Val::Const(start), term])
                if start.bits == [0, 0] && !self.options.strict_fp =>
            {
                Some(term.clone())
            }
            (
                Prim::And | Prim::Or,
                [known @ Val::Const(c), other] | [other, known @ Val::Const(c)],
            ) if c.ty == ScalarType::Bool => {
                Some(if c.as_bool() == (prim == Prim::And) { other } else { known }.clone())
            }
            (Prim::Min | Prim::Max, [Val::Const(start), term])
                if start.ty.is_float()
                    && start.parts()[0]
                        == if prim == Prim::Min { f64::INFINITY } else { -f64::INFINITY } =>
            {
                Some(term.clone())
            }
            (Prim::Select, [Val::Const(c), a, b]) => Some(if c.as_bool() { a } else { b }.clone()),
            _ => None,
        }
    }

    pub fn select_val(&mut self, condition: &Val, a: &Val, b: &Val) -> Val {
        let lanes = [condition, a, b].map(|val| self.lanes(val));
        let width = lanes.into_iter().max().unwrap_or(1);
        let mut test = self.scalar(condition, lanes[0]);
        if lanes[0] > 1 {
            test = self.stretch(test, parts(a.scalar()));
        }
        let (if_true, if_false) = (self.scalar(a, width), self.scalar(b, width));
        Val::of(a.scalar(), self.select(test, if_true, if_false))
    }

    fn shift(&mut self, prim: Prim, ty: ScalarType, a: Value, count: Value) -> Value {
        let code = &mut *self;
        let shape = code.ty(a);
        let largest = 8 * ty.bytes() as u64 - 1;
        let last = code.filled(shape, largest);
        let is_small = matches!(code.definition(count), Some(Expr::Literal(all)) if all.iter().all(|&each| each <= largest));
        let clamped = if is_small { count } else { code.binary(Binary::MinUnsigned, count, last) };
        if prim == Prim::Shr && ty.is_signed() {
            return code.binary(Binary::Shr, a, clamped);
        }
        let shifted = code.binary(
            if prim == Prim::Shl { Binary::Shl } else { Binary::ShrUnsigned },
            a,
            clamped,
        );
        if is_small {
            return shifted;
        }
        let (is_within, zero) =
            (code.compare(Compare::LeUnsigned, count, last), code.filled(shape, 0));
        code.select(is_within, shifted, zero)
    }

    fn power(&mut self, base: &Val, exponent: &Val) -> Lowered<Val> {
        let ty = base.scalar();
        let one: Val =
            if ty.is_integer() { Scalar::integer(ty, 1) } else { Scalar::float(ty, 1.0) }.into();
        let result = match exponent.as_constant().map(|exponent| exponent.as_i64().unsigned_abs()) {
            Some(mut bits) => {
                let (mut square, mut result) = (base.clone(), None);
                while bits > 0 {
                    if bits & 1 == 1 {
                        result = Some(match result {
                            None => square.clone(),
                            Some(result) => self.prim(Prim::Mul, &[result, square.clone()])?,
                        });
                    }
                    square = self.prim(Prim::Mul, &[square.clone(), square])?;
                    bits >>= 1;
                }
                result.unwrap_or(one.clone())
            }
            None => self.power_loop(base, exponent, &one)?,
        };
        if ty.is_integer() {
            return Ok(result);
        }
        let is_negative = self.prim(Prim::Lt, &[exponent.clone(), Scalar::int(0).into()])?;
        let inverse = self.prim(Prim::Div, &[one, result.clone()])?;
        self.prim(Prim::Select, &[is_negative, inverse, result])
    }

    fn power_loop(&mut self, base: &Val, exponent: &Val, one: &Val) -> Lowered<Val> {
        let lanes = self.lanes(base).max(self.lanes(exponent));
        let magnitude = self.prim(Prim::Abs, std::slice::from_ref(exponent))?;
        let bits = self.prim(Prim::Convert(ScalarType::U64), &[magnitude])?;
        let first = [bits, base.clone(), one.clone(), Scalar::bool(false).into()];
        let slots = first.each_ref().map(|val| {
            let (slot, value) = (self.slot(vector(val.scalar(), lanes)), self.scalar(val, lanes));
            self.push(Stmt::Set(slot, value));
            slot
        });
        let get = |this: &mut Self, k: usize| Val::of(first[k].scalar(), this.get(slots[k]));
        let [zero, unit] = [0, 1].map(|value| Val::from(Scalar::integer(ScalarType::U64, value)));
        let mut again = None;
        let body = self.block(|this| {
            let [bits, square, result, has_factor] = [0, 1, 2, 3].map(|k| get(this, k));
            let low = this.prim(Prim::And, &[bits.clone(), unit.clone()])?;
            let is_set = this.prim(Prim::Ne, &[low, zero.clone()])?;
            let product = this.prim(Prim::Mul, &[result.clone(), square.clone()])?;
            let product = this.select_val(&has_factor, &product, &square);
            let next = [
                this.prim(Prim::Shr, &[bits, unit])?,
                this.prim(Prim::Mul, &[square.clone(), square])?,
                this.select_val(&is_set, &product, &result),
                this.prim(Prim::Or, &[has_factor, is_set])?,
            ];
            for (slot, val) in slots.iter().zip(&next) {
                let value = this.scalar(val, lanes);
                this.push(Stmt::Set(*slot, value));
            }
            let has_more = this.prim(Prim::Ne, &[next[0].clone(), zero])?;
            let has_more = this.scalar(&has_more, lanes);
            again = Some(this.any(has_more));
            Ok(())
        })?;
        self.current().stmts.extend(again.map(|again| Stmt::Repeat { body, again }));
        Ok(get(self, 2))
    }
}

/// `I64` to `F64`, for which only AVX-512 has an instruction on wide vectors. Each half goes into
/// the fraction of a power of two. Taking those powers away is exact, so only the sum rounds.
fn float_by_halves(code: &mut Code, integers: Value) -> Value {
    let (low_power, high_power, bias) = (2f64.powi(52), 2f64.powi(84), 2f64.powi(63));
    let with = |code: &mut Code, op: Binary, a: Value, bits: u64| {
        let b = code.filled(code.ty(a), bits);
        code.binary(op, a, b)
    };
    let low = with(code, Binary::And, integers, u32::MAX.into());
    let low = with(code, Binary::Or, low, low_power.to_bits());
    let high = with(code, Binary::ShrUnsigned, integers, 32);
    let high = with(code, Binary::Xor, high, high_power.to_bits() | 1 << 31);
    let [low, high] = [low, high].map(|half| code.convert(Conversion::Bits, half, Element::F64));
    let high = with(code, Binary::Sub, high, (high_power + bias + low_power).to_bits());
    code.binary(Binary::Add, high, low)
}
