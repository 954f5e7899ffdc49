//! No step of the solver loses or adds a solution, by brute force.
//!
//! A solution gives each flexible variable a polynomial in the rigid sizes that it may see. The
//! search covers `a + b*n` for small `a` and `b`, where `n` is visible and `k` is not.

use super::*;
use crate::source::FileId;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const SPAN: Span = Span { file: FileId(0), start: 0, end: 0 };
const X: SizeVar = SizeVar(0);
const Y: SizeVar = SizeVar(1);
const N: SizeVar = SizeVar(2);
const K: SizeVar = SizeVar(3);

fn variables() -> Sizes {
    let mut sizes = Sizes::default();
    let made = [
        sizes.flexible(1, None, SPAN),
        sizes.flexible(1, None, SPAN),
        sizes.rigid(1, None, SPAN),
        sizes.rigid(2, None, SPAN),
    ];
    assert_eq!(made, [X, Y, N, K]);
    sizes
}

/// The values of `x` and `y`.
type Candidate = [Size; 2];

fn candidates() -> impl Iterator<Item = Candidate> {
    let values = || (-2..=2).flat_map(|a| (-1..=1).map(move |b| Size::var(N) * b + a));
    values().flat_map(move |x| values().map(move |y| [x.clone(), y]))
}

fn at(size: &Size, candidate: &Candidate) -> Size {
    size.substitute(|var| candidate.get(var.index()).cloned().unwrap_or_else(|| Size::var(var)))
}

fn polynomial() -> impl Strategy<Value = Size> {
    let var = prop::sample::select(vec![X, X, Y, Y, N, K]);
    let term = (prop::collection::vec(var, 0..=2), -2..=2i64);
    let term = term.prop_map(|(vars, coefficient)| Size::term(vars.into(), coefficient));
    prop::collection::vec(term, 1..=3)
        .prop_map(|terms| terms.iter().fold(Size::default(), |a, b| a + b))
}

/// Random systems of equations. Most are adjusted to hold for one candidate, as few random ones
/// have a solution.
fn system() -> impl Strategy<Value = Vec<Size>> {
    let equations = prop::collection::vec((polynomial(), prop::bool::weighted(0.8)), 1..=3);
    (equations, prop::sample::select(candidates().collect::<Vec<_>>())).prop_map(
        |(equations, root)| {
            let plant =
                |(zero, holds): (Size, bool)| if holds { &zero - &at(&zero, &root) } else { zero };
            equations.into_iter().map(plant).collect()
        },
    )
}

fn solve(sizes: &mut Sizes, zeros: &[Size]) -> Outcome<()> {
    let equation =
        |zero: &Size| Equation { zero: zero.clone(), span: SPAN, reason: (), split_by: None };
    sizes.solve(zeros.iter().map(equation).collect())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 500,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn one_step_keeps_the_solutions(zeros in system()) {
        let step = variables().step(&zeros[0]);
        for candidate in candidates() {
            let after = match &step {
                Step::Holds => true,
                Step::Fails => false,
                Step::Assign(_, var, value) => {
                    prop_assert!(!value.mentions(K) && !value.mentions(*var));
                    candidate[var.index()] == at(value, &candidate)
                }
                Step::Split(_, parts) => parts.iter().all(|part| at(part, &candidate).is_zero()),
                Step::Stuck => break,
            };
            prop_assert_eq!(at(&zeros[0], &candidate).is_zero(), after, "{:?}", step);
        }
    }

    #[test]
    fn a_whole_run_keeps_the_solutions(zeros in system()) {
        let mut sizes = variables();
        let outcome = solve(&mut sizes, &zeros);
        let values = [X, Y].map(|var| sizes.resolve(&Size::var(var)));
        for candidate in candidates() {
            let before = zeros.iter().all(|zero| at(zero, &candidate).is_zero());
            let after = outcome.failed.is_empty()
                && outcome.unsolved.iter().all(|equation| at(&equation.zero, &candidate).is_zero())
                && values.iter().zip(&candidate).all(|(value, own)| at(value, &candidate) == *own);
            prop_assert_eq!(before, after);
        }
    }
}

#[test]
fn each_rule_applies_where_it_should() {
    let [x, y, n, k] = [X, Y, N, K].map(Size::var);
    let value_of_x = |zero: Size| {
        let mut sizes = variables();
        let outcome = solve(&mut sizes, &[zero]);
        (outcome.failed.is_empty() && outcome.unsolved.is_empty()).then(|| sizes.resolve(&x))
    };
    assert_eq!(value_of_x(&x * 2 - 8), Some(Size::constant(4)));
    assert_eq!(value_of_x((&n - 1) * &(&x - &n)), Some(n.clone()));
    assert_eq!(value_of_x(&x * &k + &y - &(&k * 3)), Some(Size::constant(3)));
    assert!(matches!(variables().step(&(&x * &y - 4)), Step::Stuck));
    assert!(matches!(variables().step(&(&x * 2 + &(&y * 4) - 1)), Step::Fails));
    assert!(matches!(variables().step(&(&x * 2 - &n)), Step::Fails));
    assert_eq!(solve(&mut variables(), &[&x - &k]).failed[0].split_by, Some(K));
}
