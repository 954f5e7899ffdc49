//! Normal forms of random polynomials keep their values.

use lszc::poly::Poly;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[derive(Clone, Debug)]
enum Term {
    Constant(i64),
    Var(usize),
    Add(Box<Term>, Box<Term>),
    Subtract(Box<Term>, Box<Term>),
    Multiply(Box<Term>, Box<Term>),
}

impl Term {
    fn value(&self, at: [i64; 3]) -> i64 {
        match self {
            Self::Constant(value) => *value,
            Self::Var(var) => at[*var],
            Self::Add(a, b) => a.value(at) + b.value(at),
            Self::Subtract(a, b) => a.value(at) - b.value(at),
            Self::Multiply(a, b) => a.value(at) * b.value(at),
        }
    }

    fn normal(&self) -> Poly<usize> {
        match self {
            Self::Constant(value) => Poly::constant(*value),
            Self::Var(var) => Poly::var(*var),
            Self::Add(a, b) => a.normal() + &b.normal(),
            Self::Subtract(a, b) => a.normal() - &b.normal(),
            Self::Multiply(a, b) => a.normal() * &b.normal(),
        }
    }
}

fn term() -> impl Strategy<Value = Term> {
    let leaf = prop_oneof![(-3..=3i64).prop_map(Term::Constant), (0..3usize).prop_map(Term::Var)];
    leaf.prop_recursive(3, 8, 2, |inner| {
        let operators = [Term::Add, Term::Subtract, Term::Multiply];
        (0..3usize, inner.clone(), inner)
            .prop_map(move |(op, a, b)| operators[op](a.into(), b.into()))
    })
}

fn point() -> impl Strategy<Value = [i64; 3]> {
    prop::array::uniform3(-3..=3i64)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_normal_form_has_the_value_of_its_term(term in term(), at in point()) {
        prop_assert_eq!(term.normal().evaluate(|var| at[var]), Some(term.value(at)));
    }

    #[test]
    fn equal_polynomials_have_one_normal_form(a in term(), b in term(), c in term()) {
        let [a, b, c] = [a, b, c].map(|term| term.normal());
        prop_assert_eq!(&a * &(&b + &c), &c * &a + &(&b * &a));
        prop_assert_eq!(&a + &b - &a, b);
    }

    #[test]
    fn substitution_commutes_with_evaluation(outer in term(), inner in term(), at in point()) {
        let shifted = inner.normal() - inner.value(at) + at[1];
        let replaced = outer.normal().substitute(|var| if var == 0 { shifted.clone() } else { Poly::var(var) });
        if let Some(value) = replaced.evaluate(|var| at[var]) {
            prop_assert_eq!(value, outer.value([at[1], at[1], at[2]]));
        }
    }

    #[test]
    fn division_undoes_multiplication(a in term(), b in term()) {
        let (a, b) = (a.normal(), b.normal());
        prop_assert_eq!((&a * &b).divide_exactly(&b), (!b.is_zero()).then(|| a.clone()));
        if let Some((quotient, remainder)) = a.divide(&b) {
            prop_assert_eq!(quotient * &b + &remainder, a);
        }
    }
}
