//! `rsqrt` of `f32` from the machine's estimate, which is several times as fast as dividing.

use super::Code;
use crate::lir::{Binary, Expr, Unary, Value};
use crate::scalar::{Prim, Scalar, ScalarType};
use crate::schedule::Lowered;
use crate::schedule::value::{Copies, Val};

/// From here up, halving a number only lowers its exponent.
const LEAST: f32 = 2.0 * f32::MIN_POSITIVE;
/// How far back a lower bound is sought.
const DEPTH: u32 = 6;

fn float(value: f32) -> Val {
    Scalar::float(ScalarType::F32, value.into()).into()
}

fn bits(value: f32) -> Val {
    Scalar::integer(ScalarType::I32, value.to_bits().into()).into()
}

impl Code {
    pub fn estimated_roots(&mut self, all: &Copies<Val>, precision: u32) -> Lowered<Copies<Val>> {
        let roots = self.newton_step(all, precision)?;
        let mut doubtful = Vec::new();
        for x in &all.0 {
            let value = self.scalar(x, self.lanes(x));
            if self.lower_bound(value, DEPTH).is_none_or(|bound| bound < LEAST) {
                // As integers, negative numbers are small too, and no NaN hides another copy.
                doubtful
                    .push(self.prim(Prim::Reinterpret(ScalarType::I32), std::slice::from_ref(x))?);
            }
        }
        if doubtful.is_empty() {
            return Ok(roots);
        }
        let least = self.joined(Prim::Min, &doubtful)?;
        let holds = self.prim(Prim::Ge, &[least, bits(LEAST)])?;
        self.unless_rarely(&holds, &roots, |this| {
            let mended = |(x, estimated): (&Val, &Val)| {
                let root = this.prim(Prim::Sqrt, std::slice::from_ref(x))?;
                let exact = this.prim(Prim::Div, &[float(1.0), root])?;
                let is_sound = this.prim(Prim::Ge, &[x.clone(), float(LEAST)])?;
                Ok(this.select_val(&is_sound, estimated, &exact))
            };
            all.0.iter().zip(&roots.0).map(mended).collect()
        })
    }

    /// `e + e*(1/2 - x/2*e*e)` has twice the bits of the estimate `e`, if `x` is at least [`LEAST`].
    /// Halving by the exponent spares the multiplier, and makes infinity finite, so that gives 0.
    fn newton_step(&mut self, all: &Copies<Val>, precision: u32) -> Lowered<Copies<Val>> {
        // The step always falls short, by up to 3.4 ulp from 12 bits. This gives 1 of them back.
        let half = float(if precision < 14 { 0.5 + f32::EPSILON / 2.0 } else { 0.5 });
        let estimates = all.map(|x| {
            let value = self.scalar(x, self.lanes(x));
            Val::of(ScalarType::F32, self.unary(Unary::RsqrtEstimate, value))
        });
        let mut op = |prim, args: &[&Copies<Val>]| {
            self.in_each_copy(prim, &args.iter().copied().cloned().collect::<Vec<_>>())
        };
        let halved = op(Prim::Reinterpret(ScalarType::I32), &[all])?;
        let halved = op(Prim::Sub, &[&halved, &Copies::one(bits(f32::MIN_POSITIVE))])?;
        let halved = op(Prim::Reinterpret(ScalarType::F32), &[&halved])?;
        let root = op(Prim::Mul, &[&halved, &estimates])?;
        let product = op(Prim::Mul, &[&root, &estimates])?;
        let error = op(Prim::Sub, &[&Copies::one(half), &product])?;
        let step = op(Prim::Mul, &[&error, &estimates])?;
        op(Prim::Add, &[&estimates, &step])
    }

    /// What no lane of an `f32` value is below, if that is not negative. A lane may still be NaN.
    fn lower_bound(&self, value: Value, depth: u32) -> Option<f32> {
        let depth = depth.checked_sub(1)?;
        let bound = |value| self.lower_bound(value, depth);
        let product = |a, b| if a == b { Some(0.0) } else { bound(a).and(bound(b)).map(|_| 0.0) };
        let larger = |a: f32, b| Some(a.max(bound(b)?));
        match *self.definition(value)? {
            Expr::Literal(ref lanes) => lanes
                .iter()
                .map(|&lane| f32::from_bits(lane as u32))
                .try_fold(f32::INFINITY, |least, lane| (lane >= 0.0).then(|| least.min(lane))),
            Expr::Unary(Unary::Abs | Unary::Sqrt, _) => Some(0.0),
            Expr::Binary(Binary::Mul, a, b) => product(a, b),
            Expr::Binary(Binary::Add, a, b) => larger(bound(a)?, b),
            Expr::Fma(a, b, c) => larger(product(a, b)?, c),
            Expr::Shuffle(a, b, _) if a == b => bound(a),
            _ => None,
        }
    }
}
