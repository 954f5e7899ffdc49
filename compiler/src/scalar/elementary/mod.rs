//! The elementary functions, as recipes of primitives, which run in any number of lanes.
//!
//! Each reduces its argument to a short interval, and evaluates a polynomial there: a Chebyshev
//! interpolant or, where its table says "fitted", a minimax fit from `scripts/fit_recipes.py`. Each
//! is within 4 ulp whether or not `a*b + c` is fused. Constants are split into parts (Cody–Waite
//! reduction), whose leading parts have so few bits that their products with the reduction's
//! integer are exact.

mod arcs;
mod circular;
mod erf;
mod exponential;
mod floats;
mod logarithm;
mod powers;
#[cfg(test)]
mod tests;

use super::recipe::{Recipe, Term};
use super::{Math, Prim, ScalarType};
use std::cell::RefCell;
use std::sync::OnceLock;

/// All the recipes of one function at one type.
struct Recipes {
    usual: Recipe,
    fallback: Option<Recipe>,
    shortcut: Option<Recipe>,
}

impl Math {
    pub fn recipe(self, ty: ScalarType) -> &'static Recipe {
        &self.recipes(ty).usual
    }

    /// The longer recipe for the rare arguments outside the usual one's domain, if that has one.
    pub fn fallback(self, ty: ScalarType) -> Option<&'static Recipe> {
        self.recipes(ty).fallback.as_ref()
    }

    /// A shorter recipe that gives the same bits within its domain, which is a bound on the
    /// argument's magnitude.
    pub fn shortcut(self, ty: ScalarType) -> Option<&'static Recipe> {
        self.recipes(ty).shortcut.as_ref()
    }

    fn recipes(self, ty: ScalarType) -> &'static Recipes {
        static ALL: [[OnceLock<Recipes>; 2]; Math::ALL.len()] =
            [const { [const { OnceLock::new() }; 2] }; _];
        ALL[self as usize][usize::from(ty == ScalarType::F64)].get_or_init(|| Recipes {
            usual: write(self, ty, |x, y| usual(self, x, y)),
            fallback: fallback(self).map(|double| {
                let wide = ScalarType::F64;
                write(self, ty, |x, y| double(x.to(wide), y.to(wide)).to(ty).into())
            }),
            shortcut: (self == Self::Exp)
                .then(|| write(self, ty, |x, _| exponential::moderate_exp(x))),
        })
    }
}

/// The terms that become the fields of a [`Recipe`].
struct Formula<'r> {
    result: Term<'r>,
    domain: Option<Term<'r>>,
    scaling: Option<[Term<'r>; 2]>,
}

impl<'r> Formula<'r> {
    fn within(domain: Term<'r>, result: Term<'r>) -> Self {
        Self { domain: Some(domain), ..result.into() }
    }
}

impl<'r> From<Term<'r>> for Formula<'r> {
    fn from(result: Term<'r>) -> Self {
        Self { result, domain: None, scaling: None }
    }
}

/// A function of one argument gets it twice.
fn write(
    function: Math,
    ty: ScalarType,
    formula: impl for<'r> FnOnce(Term<'r>, Term<'r>) -> Formula<'r>,
) -> Recipe {
    let steps = RefCell::new(Vec::new());
    let x = Term::input(&steps, 0, ty);
    let y = if Prim::Math(function).arity() == 2 { Term::input(&steps, 1, ty) } else { x };
    let Formula { result, domain, scaling } = formula(x, y);
    let (result, domain) = (result.step, domain.map(|term| term.step));
    let scaling = scaling.map(|factors| factors.map(|term| term.step));
    Recipe { steps: steps.into_inner(), result, domain, scaling }
}

fn usual<'r>(function: Math, x: Term<'r>, y: Term<'r>) -> Formula<'r> {
    match function {
        Math::Exp => exponential::exp(x),
        Math::Expm1 => exponential::expm1(x).into(),
        Math::Tanh => exponential::tanh(x).into(),
        Math::Log => logarithm::log(x).into(),
        Math::Log1p => logarithm::log1p(x).into(),
        Math::Log2 => logarithm::log2(x).into(),
        Math::Log10 => logarithm::log10(x).into(),
        Math::Sin => circular::moderate(x, circular::sin),
        Math::Cos => circular::moderate(x, circular::cos),
        Math::Tan => circular::moderate(x, circular::tan),
        Math::Asin => arcs::asin(x).into(),
        Math::Acos => arcs::acos(x).into(),
        Math::Atan => arcs::atan(x).into(),
        Math::Atan2 => arcs::atan2(x, y).into(),
        Math::Erf => erf::erf(x).into(),
        Math::Hypot => powers::moderate_hypot(x, y),
        Math::Pow => powers::moderate_pow(x, y),
        Math::Rsqrt => (x.like(1.0) / floats::sqrt(x)).into(),
    }
}

/// These are written for `f64`, and `f32` goes through that.
fn fallback(function: Math) -> Option<for<'r> fn(Term<'r>, Term<'r>) -> Term<'r>> {
    Some(match function {
        Math::Sin => |x, _| circular::huge(x, circular::sin),
        Math::Cos => |x, _| circular::huge(x, circular::cos),
        Math::Tan => |x, _| circular::huge(x, circular::tan),
        Math::Hypot => powers::any_hypot,
        Math::Pow => powers::any_pow,
        _ => return None,
    })
}
