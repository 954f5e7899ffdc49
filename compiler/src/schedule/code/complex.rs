//! Complex arithmetic on vectors that interleave real and imaginary parts, as memory does.

use super::Code;
use crate::lir::{Binary, Compare, Expr, Unary, Value};
use crate::scalar::{Prim, Scalar};
use crate::schedule::Lowered;
use crate::schedule::value::{Val, vector};

impl Code {
    pub fn complex(&mut self, prim: Prim, args: &[Val], lanes: usize) -> Lowered<Val> {
        let types: Vec<_> = args.iter().map(Val::scalar).collect();
        let result = prim.result_type(&types);
        match prim {
            Prim::Mul => return Ok(self.complex_product(&args[0], &args[1], lanes)),
            Prim::Div => return self.complex_quotient(&args[0], &args[1]),
            Prim::Convert(to) => {
                let real = self.prim(Prim::Convert(to.part()), args)?;
                return self.prim(Prim::Complex, &[real, Scalar::zero(to.part()).into()]);
            }
            _ => {}
        }
        let (a, b) = (self.scalar(&args[0], lanes), self.scalar(&args[args.len() - 1], lanes));
        let part = |which: usize| (0..lanes).map(move |lane| 2 * lane + which);
        let code = &mut *self;
        let value = match prim {
            Prim::Add => code.binary(Binary::Add, a, b),
            Prim::Sub | Prim::Difference => code.binary(Binary::Sub, a, b),
            Prim::Neg => code.unary(Unary::Neg, a),
            Prim::Re => code.pick(a, part(0)),
            Prim::Im => code.pick(a, part(1)),
            Prim::Complex => code.shuffle(a, b, (0..lanes).flat_map(|lane| [lane, lanes + lane])),
            Prim::Conj => {
                let negated = code.unary(Unary::Neg, a);
                self.blend(a, negated)
            }
            // A product with 1 would hide the one before it from a multiply-add.
            Prim::Scale if args[0].as_constant().is_some_and(|by| by.parts()[0] == 1.0) => b,
            Prim::Scale => {
                let factor = code.stretch(a, 2);
                code.binary(Binary::Mul, b, factor)
            }
            Prim::Eq | Prim::Ne => {
                let (test, join) = if prim == Prim::Eq {
                    (Compare::Eq, Binary::And)
                } else {
                    (Compare::Ne, Binary::Or)
                };
                let parts = code.compare(test, a, b);
                let (re, im) = (code.pick(parts, part(0)), code.pick(parts, part(1)));
                code.binary(join, re, im)
            }
            other => unreachable!("no class gives {other:?} to complex numbers"),
        };
        Ok(Val::of(result, value))
    }

    /// The real parts of one and the imaginary parts of the other.
    fn blend(&mut self, real: Value, imaginary: Value) -> Value {
        let width = self.ty(real).lanes;
        self.shuffle(real, imaginary, (0..width).map(|lane| lane + lane % 2 * width))
    }

    /// `a*b = a*(br, br) ∓ (ai, ar)*(bi, bi)`, subtracting in the real parts.
    fn complex_product(&mut self, a: &Val, b: &Val, lanes: usize) -> Val {
        let is_simpler =
            a.as_constant().is_some() || b.as_constant().is_none() && self.lanes(a) < self.lanes(b);
        let (a, b) = if is_simpler { (b, a) } else { (a, b) };
        let ty = a.scalar();
        let left = self.scalar(a, lanes);
        let swapped = self.pick(left, (0..2 * lanes).map(|lane| lane ^ 1));
        let [real, imaginary] = [0, 1].map(|part| self.doubled_part(b, part, lanes));
        if let Some([re, im]) =
            b.as_constant().map(Scalar::parts).filter(|_| !self.options.strict_fp)
        {
            let signed = self.scalar(&Scalar::complex(ty, -im, im).into(), lanes);
            let across = self.binary(Binary::Mul, swapped, signed);
            let along = match re {
                1.0 => left,
                -1.0 => self.unary(Unary::Neg, left),
                _ => self.binary(Binary::Mul, left, real),
            };
            let product = match (re, im) {
                (_, 0.0) => along,
                (0.0, _) => across,
                _ => self.binary(Binary::Add, across, along),
            };
            return Val::of(ty, product);
        }
        let across = self.binary(Binary::Mul, swapped, imaginary);
        let [difference, sum] = if self.contracts {
            let negated = self.unary(Unary::Neg, across);
            [negated, across].map(|term| self.emit(vector(ty, lanes), Expr::Fma(left, real, term)))
        } else {
            let along = self.binary(Binary::Mul, left, real);
            [Binary::Sub, Binary::Add].map(|op| self.binary(op, along, across))
        };
        Val::of(ty, self.blend(difference, sum))
    }

    /// The real or the imaginary parts, each in both lanes of its number.
    fn doubled_part(&mut self, val: &Val, part: usize, lanes: usize) -> Value {
        if let &Val::Scalar(ty, value) = val
            && lanes > 1
            && let Some(address) = self.still_at(value)
        {
            // A load broadcasts or doubles for free, which a shuffle does not.
            if self.lanes(val) > 1 {
                let own = self.emit(vector(ty, lanes), Expr::Reload(address, part));
                return self.pick(own, (0..2 * lanes).map(|lane| lane & !1 | part));
            }
            let address = self.address(address, &(part as i64).into(), ty.part().bytes());
            let one = self.emit(vector(ty.part(), 1), Expr::Load { address, mask: None });
            return self.widen(one, 2 * lanes);
        }
        let value = self.scalar(val, lanes);
        self.pick(value, (0..2 * lanes).map(|lane| lane & !1 | part))
    }

    /// Smith's method, as [`Prim::Div`] states it, with the two cases folded into selects.
    fn complex_quotient(&mut self, a: &Val, b: &Val) -> Lowered<Val> {
        let contracts = std::mem::replace(&mut self.contracts, false);
        let mut op = |prim, args: &[&Val]| {
            self.prim(prim, &args.iter().copied().cloned().collect::<Vec<_>>())
        };
        let (ar, ai, br, bi) =
            (op(Prim::Re, &[a])?, op(Prim::Im, &[a])?, op(Prim::Re, &[b])?, op(Prim::Im, &[b])?);
        let sizes = (op(Prim::Abs, &[&br])?, op(Prim::Abs, &[&bi])?);
        let is_flat = op(Prim::Ge, &[&sizes.0, &sizes.1])?;
        let (large, small) =
            (op(Prim::Select, &[&is_flat, &br, &bi])?, op(Prim::Select, &[&is_flat, &bi, &br])?);
        let t = op(Prim::Div, &[&small, &large])?;
        let (small_t, ar_t, ai_t) =
            (op(Prim::Mul, &[&small, &t])?, op(Prim::Mul, &[&ar, &t])?, op(Prim::Mul, &[&ai, &t])?);
        let d = op(Prim::Add, &[&large, &small_t])?;
        let flat = [op(Prim::Add, &[&ai_t, &ar])?, op(Prim::Sub, &[&ai, &ar_t])?];
        let steep = [op(Prim::Add, &[&ar_t, &ai])?, op(Prim::Sub, &[&ai_t, &ar])?];
        let mut parts = Vec::new();
        for (flat, steep) in flat.iter().zip(&steep) {
            let numerator = op(Prim::Select, &[&is_flat, flat, steep])?;
            parts.push(op(Prim::Div, &[&numerator, &d])?);
        }
        self.contracts = contracts;
        self.prim(Prim::Complex, &parts)
    }
}
