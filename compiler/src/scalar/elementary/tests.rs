//! The interpreter's results. `tests/numpy/test_accuracy.py` holds compiled code to far more.

use crate::scalar::{Math, Prim, Scalar, ScalarType};

fn apply(function: Math, ty: ScalarType, inputs: &[f64]) -> f64 {
    let inputs: Vec<_> = inputs.iter().map(|&x| Scalar::float(ty, x)).collect();
    Prim::Math(function).apply(&inputs).parts()[0]
}

/// The distance between two floats in units of the last place.
fn ulps(ty: ScalarType, a: f64, b: f64) -> u64 {
    let [a_bits, b_bits] = [a, b].map(|x| Scalar::float(ty, x).bits[0]);
    if a.is_nan() && b.is_nan() { 0 } else { a_bits.abs_diff(b_bits) }
}

/// Every magnitude, the ends of the ranges, and the floats nearest to multiples of π/2.
fn inputs(ty: ScalarType) -> Vec<f64> {
    let scattered = |k: u64| k.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let any = (0..1500).map(scattered).map(|bits| match ty {
        ScalarType::F32 => f32::from_bits((bits >> 32) as u32).into(),
        _ => f64::from_bits(bits),
    });
    let unit = |k| scattered(k) as i64 as f64 / i64::MAX as f64;
    let spread = (0..3000).map(|k| unit(k) * [1.0, 4.0, 110.0, 760.0, 3e6][k as usize % 5]);
    let zeros = (1..500).map(|k| (k * k * 7 % 1_900_000) as f64 * std::f64::consts::FRAC_PI_2);
    let special = [0.0, -0.0, 1.0, -1.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN, 5e-324, 1e-45];
    let all = any.chain(spread).chain(zeros).chain(special);
    all.map(|x| Scalar::float(ty, x).parts()[0]).collect()
}

/// The C library's function, which is within an ulp of an `f64`.
fn reference(function: Math, x: f64, y: f64) -> f64 {
    unsafe extern "C" {
        safe fn erf(x: f64) -> f64;
    }
    match function {
        Math::Exp => x.exp(),
        Math::Expm1 => x.exp_m1(),
        Math::Log => x.ln(),
        Math::Log1p => x.ln_1p(),
        Math::Log2 => x.log2(),
        Math::Log10 => x.log10(),
        Math::Sin => x.sin(),
        Math::Cos => x.cos(),
        Math::Tan => x.tan(),
        Math::Asin => x.asin(),
        Math::Acos => x.acos(),
        Math::Atan => x.atan(),
        Math::Atan2 => x.atan2(y),
        Math::Tanh => x.tanh(),
        Math::Erf => erf(x),
        Math::Hypot => x.hypot(y),
        Math::Pow => x.powf(y),
        Math::Rsqrt => 1.0 / x.sqrt(),
    }
}

#[test]
fn every_recipe_is_within_three_ulp_of_the_c_library() {
    for ty in [ScalarType::F32, ScalarType::F64] {
        let inputs = inputs(ty);
        for function in Math::ALL {
            assert_eq!(function.recipe(ty).domain.is_some(), function.fallback(ty).is_some());
            for (k, &x) in inputs.iter().enumerate() {
                let y = inputs[(k * 31 + 7) % inputs.len()];
                let ours = apply(function, ty, &[x, y][..Prim::Math(function).arity()]);
                let exact = reference(function, x, y);
                assert!(
                    ulps(ty, ours, exact) <= 3,
                    "{function:?} {x:e} {y:e}: {ours:e}, {exact:e}"
                );
            }
        }
    }
}

#[test]
fn whole_powers_have_whole_logarithms() {
    for (ty, most) in [(ScalarType::F32, 10), (ScalarType::F64, 22)] {
        for k in 0..=most {
            assert_eq!(apply(Math::Log10, ty, &[10f64.powi(k)]), f64::from(k));
            assert_eq!(apply(Math::Log2, ty, &[2f64.powi(-k)]), f64::from(-k));
        }
    }
}

#[test]
fn whole_powers_that_fit_are_exact() {
    for (ty, bits) in [(ScalarType::F32, 24), (ScalarType::F64, 53)] {
        for base in 2..=100u64 {
            let powers = (0..).map_while(|k| Some((k, base.checked_pow(k)?)));
            for (k, power) in powers.filter(|(_, it)| it >> it.trailing_zeros() < 1 << bits) {
                let ours = apply(Math::Pow, ty, &[base as f64, k.into()]);
                assert_eq!(ours, power as f64, "{ty:?} {base} {k}");
            }
        }
    }
}
