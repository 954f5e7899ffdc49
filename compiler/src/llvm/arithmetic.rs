//! Operations that act lane by lane.
//!
//! LLVM's poison spreads through masks, so no lane may produce it, even one that is masked off.

use super::function::Emitter;
use super::unit::Val;
use super::{Result, error};
use crate::lir::{Binary, Compare, Conversion, Element, Type, Unary};
use inkwell::types::VectorType;
use inkwell::values::InstructionOpcode as Op;
use inkwell::{FloatPredicate, IntPredicate};

impl<'c> Emitter<'_, 'c> {
    pub fn literal(&self, lanes: &[u64], ty: Type) -> Result<Val<'c>> {
        let context = self.unit.context;
        let element = self.unit.element_type(ty.element);
        // A cast of the bits keeps a NaN's payload, which a float constant might not.
        let lane = |&lane: &u64| -> Result<Val<'c>> {
            let low = lane & u64::MAX >> (64 - ty.element.bits());
            let integer = match ty.element {
                Element::Pointer => return Ok(element.const_zero()),
                Element::F32 => context.i32_type(),
                Element::F64 => context.i64_type(),
                _ => element.into_int_type(),
            };
            Ok(self.builder.build_bit_cast(integer.const_int(low, false), element, "")?)
        };
        match &lanes.iter().map(lane).collect::<Result<Vec<_>>>()?[..] {
            [] => Err(error("a literal has no lanes")),
            [only] => Ok(*only),
            several => Ok(VectorType::const_vector(several).into()),
        }
    }

    /// A constant with the same bits in every lane.
    pub fn splat_bits(&self, lane: u64, ty: Type) -> Result<Val<'c>> {
        self.literal(&vec![lane; ty.lanes], ty)
    }

    fn splat_float(&self, value: f64, ty: Type) -> Result<Val<'c>> {
        let is_single = ty.element == Element::F32;
        self.splat_bits(
            if is_single { (value as f32).to_bits().into() } else { value.to_bits() },
            ty,
        )
    }

    fn op(&self, op: Op, a: Val<'c>, b: Val<'c>) -> Result<Val<'c>> {
        if a.get_type() != b.get_type() {
            return Err(error(format!("the operands of {op:?} differ in type: {a} and {b}")));
        }
        Ok(self.builder.build_binop(op, a, b, "")?)
    }

    pub fn unary(&self, op: Unary, a: Val<'c>, ty: Type) -> Result<Val<'c>> {
        match (op, a) {
            (Unary::Neg, Val::FloatValue(a)) => Ok(self.builder.build_float_neg(a, "")?.into()),
            (Unary::Neg, Val::VectorValue(a)) if ty.element.is_float() => {
                Ok(self.builder.build_float_neg(a, "")?.into())
            }
            (Unary::Neg, _) => self.op(Op::Sub, self.splat_bits(0, ty)?, a),
            (Unary::Not, _) => self.op(Op::Xor, a, self.splat_bits(u64::MAX, ty)?),
            (Unary::Abs, _) if ty.element.is_float() => self.call_intrinsic("llvm.fabs", &[a]),
            (Unary::Abs, _) => self.call_intrinsic("llvm.abs", &[a, self.unit.flag(false).into()]),
            (Unary::Sqrt, _) => self.call_intrinsic("llvm.sqrt", &[a]),
            (Unary::Floor, _) => self.call_intrinsic("llvm.floor", &[a]),
            (Unary::Ceil, _) => self.call_intrinsic("llvm.ceil", &[a]),
            (Unary::RoundEven, _) => self.call_intrinsic("llvm.roundeven", &[a]),
            (Unary::RsqrtEstimate, _) if self.unit.cpu.machine().vector_bytes == 32 => {
                let own: Vec<_> = (0..ty.lanes as u32).collect();
                let all = self.shuffle(a, a, &own.repeat(8)[..8])?;
                let estimates =
                    self.call(self.intrinsic("llvm.x86.avx.rsqrt.ps.256", &[])?, &[all])?;
                self.shuffle(estimates, estimates, &own)
            }
            (Unary::RsqrtEstimate, _) => {
                let own: Vec<_> = (0..ty.lanes as u32).collect();
                let all = self.shuffle(a, a, &own.repeat(16)[..16])?;
                let every_lane = self.unit.context.i16_type().const_all_ones().into();
                let estimate = self.intrinsic("llvm.x86.avx512.rsqrt14.ps.512", &[])?;
                let estimates = self.call(estimate, &[all, all, every_lane])?;
                self.shuffle(estimates, estimates, &own)
            }
        }
    }

    /// `ty` is the operands' type.
    pub fn binary(&self, op: Binary, a: Val<'c>, b: Val<'c>, ty: Type) -> Result<Val<'c>> {
        let plain = |op| self.op(op, a, b);
        let either = |integer, float| plain(if ty.element.is_float() { float } else { integer });
        let intrinsic = |name| self.call_intrinsic(name, &[a, b]);
        let part = |pair: Val<'c>, index| {
            self.builder.build_extract_value(pair.into_struct_value(), index, "")
        };
        let shift = |op| {
            let largest_count = self.splat_bits(u64::from(ty.element.bits() - 1), ty)?;
            self.op(op, a, self.op(Op::And, b, largest_count)?)
        };
        match op {
            Binary::Add => either(Op::Add, Op::FAdd),
            Binary::Sub => either(Op::Sub, Op::FSub),
            Binary::Mul => either(Op::Mul, Op::FMul),
            Binary::Div => either(Op::SDiv, Op::FDiv),
            Binary::Rem => plain(Op::SRem),
            Binary::DivUnsigned => plain(Op::UDiv),
            Binary::RemUnsigned => plain(Op::URem),
            Binary::Min => intrinsic("llvm.smin"),
            Binary::Max => intrinsic("llvm.smax"),
            Binary::MinUnsigned => intrinsic("llvm.umin"),
            Binary::MaxUnsigned => intrinsic("llvm.umax"),
            Binary::And => plain(Op::And),
            Binary::Or => plain(Op::Or),
            Binary::Xor => plain(Op::Xor),
            Binary::Shl => shift(Op::Shl),
            Binary::Shr => shift(Op::AShr),
            Binary::ShrUnsigned => shift(Op::LShr),
            Binary::MulSaturating => {
                let pair = intrinsic("llvm.umul.with.overflow")?;
                self.select(part(pair, 1)?, self.splat_bits(u64::MAX, ty)?, part(pair, 0)?)
            }
            Binary::AddSaturating => intrinsic("llvm.uadd.sat"),
            Binary::TimesPowerOfTwo => {
                let (context, is_single) = (self.unit.context, ty.element == Element::F32);
                let name = if is_single { "ps" } else { "pd" };
                let mask = if is_single { context.i16_type() } else { context.i8_type() };
                let scale =
                    self.intrinsic(&format!("llvm.x86.avx512.mask.scalef.{name}.512"), &[])?;
                let usual_rounding = context.i32_type().const_int(4, false).into();
                self.call(scale, &[a, b, a, mask.const_all_ones().into(), usual_rounding])
            }
            Binary::MulAddPairs => self.multiply_pairs(a, b, ty),
            Binary::AddOverflows => Ok(part(intrinsic("llvm.sadd.with.overflow")?, 1)?),
            Binary::MulOverflows => Ok(part(intrinsic("llvm.smul.with.overflow")?, 1)?),
        }
    }

    fn multiply_pairs(&self, a: Val<'c>, b: Val<'c>, ty: Type) -> Result<Val<'c>> {
        let name = match ty.lanes {
            16 if self.unit.cpu.has("avx512bw") => "llvm.x86.avx512.pmaddw.d.512",
            8 if self.unit.cpu.has("avx2") => "llvm.x86.avx2.pmadd.wd",
            _ => {
                let half = self.splat_bits(16, ty)?;
                let product = |a, b| {
                    self.op(Op::Mul, self.op(Op::AShr, a, half)?, self.op(Op::AShr, b, half)?)
                };
                let low = product(self.op(Op::Shl, a, half)?, self.op(Op::Shl, b, half)?)?;
                return self.op(Op::Add, low, product(a, b)?);
            }
        };
        let halves = self.unit.ty(Type { element: Element::I16, lanes: 2 * ty.lanes });
        let [a, b] = [a, b].map(|words| self.builder.build_bit_cast(words, halves, ""));
        self.call(self.intrinsic(name, &[])?, &[a?, b?])
    }

    /// `ty` is the operands' type.
    pub fn compare(&self, op: Compare, a: Val<'c>, b: Val<'c>, ty: Type) -> Result<Val<'c>> {
        let (integer, float) = match op {
            Compare::Eq => (IntPredicate::EQ, FloatPredicate::OEQ),
            Compare::Ne => (IntPredicate::NE, FloatPredicate::UNE),
            Compare::Lt => (IntPredicate::SLT, FloatPredicate::OLT),
            Compare::Le => (IntPredicate::SLE, FloatPredicate::OLE),
            Compare::LtUnsigned => (IntPredicate::ULT, FloatPredicate::OLT),
            Compare::LeUnsigned => (IntPredicate::ULE, FloatPredicate::OLE),
        };
        let builder = &self.builder;
        Ok(match (a, b) {
            (Val::IntValue(a), Val::IntValue(b)) => {
                builder.build_int_compare(integer, a, b, "")?.into()
            }
            (Val::PointerValue(a), Val::PointerValue(b)) => {
                builder.build_int_compare(integer, a, b, "")?.into()
            }
            (Val::FloatValue(a), Val::FloatValue(b)) => {
                builder.build_float_compare(float, a, b, "")?.into()
            }
            (Val::VectorValue(a), Val::VectorValue(b)) if ty.element.is_float() => {
                builder.build_float_compare(float, a, b, "")?.into()
            }
            (Val::VectorValue(a), Val::VectorValue(b)) => {
                builder.build_int_compare(integer, a, b, "")?.into()
            }
            _ => return Err(error(format!("cannot compare {a} and {b}"))),
        })
    }

    pub fn select(&self, condition: Val<'c>, a: Val<'c>, b: Val<'c>) -> Result<Val<'c>> {
        Ok(match condition {
            Val::VectorValue(mask) => self.builder.build_select(mask, a, b, "")?,
            _ => self.builder.build_select(condition.into_int_value(), a, b, "")?,
        })
    }

    pub fn convert(&self, how: Conversion, a: Val<'c>, from: Type, to: Type) -> Result<Val<'c>> {
        let signed = how == Conversion::Signed;
        let widens = to.element.bits() > from.element.bits();
        let op = match (from.element.is_float(), to.element.is_float()) {
            _ if from == to => return Ok(a),
            _ if from.element == Element::Pointer => Op::PtrToInt,
            _ if to.element == Element::Pointer => Op::IntToPtr,
            _ if how == Conversion::Bits => Op::BitCast,
            _ if how == Conversion::Fitting => Op::FPToSI,
            (true, false) => return self.saturate(a, from, to, signed),
            (true, true) if widens => Op::FPExt,
            (true, true) => Op::FPTrunc,
            (false, true) if signed => Op::SIToFP,
            (false, true) => Op::UIToFP,
            (false, false) if !widens => Op::Trunc,
            (false, false) if signed => Op::SExt,
            (false, false) => Op::ZExt,
        };
        Ok(self.builder.build_cast(op, a, self.unit.ty(to), "")?)
    }

    /// Converts floats to integers with saturation. LLVM's own saturating conversions scalarise a
    /// vector, so this uses the plain conversion, and selects its result only where that is
    /// defined: strictly between the least integer and the greatest plus 1, both of which a float
    /// holds exactly.
    fn saturate(&self, a: Val<'c>, from: Type, to: Type, signed: bool) -> Result<Val<'c>> {
        let magnitude_bits = to.element.bits() - u32::from(signed);
        let greatest = u64::MAX >> (64 - magnitude_bits);
        let above = 2f64.powi(magnitude_bits as i32);
        let (op, least, least_bits) =
            if signed { (Op::FPToSI, -above, !greatest) } else { (Op::FPToUI, 0.0, 0) };
        let (least, above) = (self.splat_float(least, from)?, self.splat_float(above, from)?);

        let mut result = self.builder.build_cast(op, a, self.unit.ty(to), "")?;
        let is_over_least = self.compare(Compare::Lt, least, a, from)?;
        result = self.select(is_over_least, result, self.splat_bits(least_bits, to)?)?;
        let is_too_large = self.compare(Compare::Le, above, a, from)?;
        result = self.select(is_too_large, self.splat_bits(greatest, to)?, result)?;
        if signed {
            let is_nan = self.compare(Compare::Ne, a, a, from)?;
            result = self.select(is_nan, self.splat_bits(0, to)?, result)?;
        }
        Ok(result)
    }
}
