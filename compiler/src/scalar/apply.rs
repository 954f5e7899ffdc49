//! What each primitive computes: the reference for constant folding and for generated code.
//!
//! Singles are computed in doubles and rounded after every step. For `+ - * /` and `sqrt` that is
//! the correctly rounded single, since a double has more than twice its digits.

use super::{Math, Prim, Recipe, Scalar, ScalarType};
use std::cmp::Ordering;
use std::convert::Infallible;

impl Prim {
    /// The operands have the types that the operation takes.
    pub fn apply(self, operands: &[Scalar]) -> Scalar {
        let (a, b) = (operands[0], operands[operands.len().min(2) - 1]);
        let is_nan = |x: Scalar| order(x, x).is_none();
        match self {
            Self::Eq => Scalar::bool(equal(a, b)),
            Self::Ne => Scalar::bool(!equal(a, b)),
            Self::Lt => Scalar::bool(order(a, b).is_some_and(Ordering::is_lt)),
            Self::Le => Scalar::bool(order(a, b).is_some_and(Ordering::is_le)),
            Self::Gt => Scalar::bool(order(a, b).is_some_and(Ordering::is_gt)),
            Self::Ge => Scalar::bool(order(a, b).is_some_and(Ordering::is_ge)),
            Self::Min if order(a, b) == Some(Ordering::Less) || is_nan(a) => a,
            Self::Max if order(a, b) == Some(Ordering::Greater) || is_nan(a) => a,
            Self::Min | Self::Max => b,
            Self::Select => operands[if a.as_bool() { 1 } else { 2 }],
            Self::Power => power(a, b.as_i64()),
            Self::Math(function) => function.apply(a, b),
            Self::Convert(ty) => convert(a, ty),
            Self::Reinterpret(ty) => reinterpret(a, ty),
            Self::Complex => Scalar { ty: a.ty.complex(), bits: [a.bits[0], b.bits[0]] },
            Self::Re => Scalar { ty: a.ty.part(), bits: [a.bits[0], 0] },
            Self::Im => Scalar { ty: a.ty.part(), bits: [a.bits[1], 0] },
            Self::Not if a.ty == ScalarType::Bool => Scalar::bool(!a.as_bool()),
            _ if b.ty.is_complex() => self.on_complex(b.ty, a.parts(), b.parts()),
            _ if a.ty.is_float() => self.on_floats(a.ty, a.parts()[0], b.parts()[0]),
            _ => self.on_integers(a.ty, a.as_i128(), b.as_i128()),
        }
    }

    fn on_integers(self, ty: ScalarType, a: i128, b: i128) -> Scalar {
        let divisor = if b == 0 { 1 } else { b };
        let floor = || if divisor < 0 { (-a).div_euclid(-divisor) } else { a.div_euclid(divisor) };
        // Shifting by 64 moves every bit of any type out.
        let count = if (0..64).contains(&b) { b } else { 64 };
        let value = match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a.wrapping_mul(b),
            Self::Div => floor(),
            Self::Rem => a - floor() * divisor,
            Self::Neg => -a,
            Self::Abs => a.abs(),
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::Not => !a,
            Self::Shl => a << count,
            Self::Shr => a >> count,
            _ => unreachable!("{self:?} does not take {}", ty.name()),
        };
        Scalar::integer(ty, value)
    }

    fn on_floats(self, ty: ScalarType, a: f64, b: f64) -> Scalar {
        let value = match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Neg => -a,
            Self::Abs => a.abs(),
            Self::Sqrt => a.sqrt(),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Round => a.round_ties_even(),
            _ => unreachable!("{self:?} does not take {}", ty.name()),
        };
        Scalar::float(ty, value)
    }

    fn on_complex(self, ty: ScalarType, [ar, ai]: [f64; 2], [br, bi]: [f64; 2]) -> Scalar {
        let round = |x: f64| if ty == ScalarType::C64 { f64::from(x as f32) } else { x };
        let (re, im) = match self {
            Self::Add => (ar + br, ai + bi),
            Self::Sub | Self::Difference => (ar - br, ai - bi),
            Self::Mul => (round(ar * br) - round(ai * bi), round(ai * br) + round(ar * bi)),
            Self::Div if br.abs() >= bi.abs() => {
                let t = round(bi / br);
                let d = round(br + round(bi * t));
                (round(ar + round(ai * t)) / d, round(ai - round(ar * t)) / d)
            }
            Self::Div => {
                let t = round(br / bi);
                let d = round(bi + round(br * t));
                (round(ai + round(ar * t)) / d, round(round(ai * t) - ar) / d)
            }
            Self::Neg => (-ar, -ai),
            Self::Conj => (ar, -ai),
            Self::Scale => (ar * br, ar * bi),
            _ => unreachable!("{self:?} does not take {}", ty.name()),
        };
        Scalar::complex(ty, re, im)
    }
}

impl Math {
    fn apply(self, a: Scalar, b: Scalar) -> Scalar {
        let follow = |recipe: &Recipe| {
            let step = |prim: Prim, operands: &[Scalar]| Ok::<_, Infallible>(prim.apply(operands));
            let Ok(steps) = recipe.follow(&[a, b], step);
            (steps[recipe.result], recipe.domain.is_none_or(|domain| steps[domain].as_bool()))
        };
        match (follow(self.recipe(a.ty)), self.fallback(a.ty)) {
            ((_, false), Some(fallback)) => follow(fallback).0,
            ((usual, _), _) => usual,
        }
    }
}

fn equal(a: Scalar, b: Scalar) -> bool {
    if a.ty.part().is_float() { a.parts() == b.parts() } else { a.bits == b.bits }
}

fn order(a: Scalar, b: Scalar) -> Option<Ordering> {
    if a.ty.is_float() {
        a.parts()[0].partial_cmp(&b.parts()[0])
    } else {
        Some(a.as_i128().cmp(&b.as_i128()))
    }
}

fn power(base: Scalar, exponent: i64) -> Scalar {
    let one = convert(Scalar::int(1), base.ty);
    let (mut square, mut bits) = (base, exponent.unsigned_abs());
    let mut product: Option<Scalar> = None;
    while bits != 0 {
        if bits & 1 == 1 {
            product = Some(product.map_or(square, |product| Prim::Mul.apply(&[product, square])));
        }
        square = Prim::Mul.apply(&[square, square]);
        bits >>= 1;
    }
    let product = product.unwrap_or(one);
    if exponent < 0 && !base.ty.is_integer() { Prim::Div.apply(&[one, product]) } else { product }
}

fn convert(value: Scalar, to: ScalarType) -> Scalar {
    match (value.ty.is_float(), to.is_integer()) {
        (false, true) => Scalar::integer(to, value.as_i128()),
        // Going through a double would round twice.
        (false, false) if to.part() == ScalarType::F32 => {
            Scalar::float(to, (value.as_i128() as f32).into())
        }
        (false, false) => Scalar::float(to, value.as_i128() as f64),
        (true, false) => Scalar::float(to, value.parts()[0]),
        (true, true) => {
            let values = 1i128 << (8 * to.bytes());
            let least = if to.is_signed() { -values / 2 } else { 0 };
            Scalar::integer(to, (value.parts()[0] as i128).clamp(least, least + values - 1))
        }
    }
}

fn reinterpret(value: Scalar, to: ScalarType) -> Scalar {
    if to.is_integer() {
        return Scalar::integer(to, value.bits[0].into());
    }
    Scalar { ty: to, bits: [value.bits[0] & u64::MAX >> (64 - 8 * to.bytes()), 0] }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ScalarType::*;
    use proptest::prelude::*;

    fn on_integers(prim: Prim, ty: ScalarType, a: i128, b: i128) -> i128 {
        prim.apply(&[Scalar::integer(ty, a), Scalar::integer(ty, b)]).as_i128()
    }

    #[test]
    fn division_rounds_down() {
        for (a, b) in (-128..128).flat_map(|a| (-128..128).map(move |b| (a, b))) {
            if b != 0 {
                let floor = (a as f64 / b as f64).floor() as i128;
                assert_eq!(on_integers(Prim::Div, I8, a, b), i128::from(floor as i8));
                assert_eq!(on_integers(Prim::Rem, I8, a, b), a - floor * b);
            }
        }
    }

    #[test]
    fn a_long_or_negative_shift_moves_everything_out() {
        for count in [-1, 64, 65, 1000] {
            assert_eq!(on_integers(Prim::Shl, I64, -1, count), 0);
            assert_eq!(on_integers(Prim::Shr, I64, i64::MIN.into(), count), -1);
            assert_eq!(on_integers(Prim::Shr, U64, u64::MAX.into(), count), 0);
        }
        assert_eq!(on_integers(Prim::Shl, U8, 255, 8), 0);
    }

    fn single(value: f32) -> Scalar {
        Scalar::float(F32, value.into())
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn singles_round_as_the_machine_does(a: f32, b: f32, c: f32, d: f32) {
            let shown = |prim: Prim, operands: &[Scalar]| prim.apply(operands).to_string();
            for (prim, wanted) in [(Prim::Add, a + b), (Prim::Mul, a * b), (Prim::Div, a / b)] {
                prop_assert_eq!(shown(prim, &[single(a), single(b)]), single(wanted).to_string());
            }
            let complex = |re: f32, im: f32| Scalar::complex(C64, re.into(), im.into());
            let wanted = complex(a * c - b * d, b * c + a * d).to_string();
            prop_assert_eq!(shown(Prim::Mul, &[complex(a, b), complex(c, d)]), wanted);
        }

        #[test]
        fn conversions_agree_with_the_machine(whole: i64, float: f64) {
            prop_assert_eq!(convert(Scalar::int(whole), F32), single(whole as f32));
            let value = Scalar::float(F64, float);
            prop_assert_eq!(convert(value, I32).as_i128(), (float as i32).into());
            prop_assert_eq!(convert(value, U64).as_i128(), (float as u64).into());
        }

        #[test]
        fn integer_powers_wrap(base: i64, exponent in 0u32..200) {
            let wanted = Scalar::int(base.wrapping_pow(exponent));
            prop_assert_eq!(power(Scalar::int(base), exponent.into()), wanted);
        }
    }
}
