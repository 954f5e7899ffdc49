//! Unifiers and printed formulas, against truth tables.

use super::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::collections::BTreeSet;

const VARS: usize = 4;

/// A truth table. Bit `row` is the formula's value when the bits of `row` are the variables'
/// values.
type Table = u16;

const X: Table = 0xaaaa;
const Y: Table = 0xcccc;
const Z: Table = 0xf0f0;
const W: Table = 0xff00;

/// Variables, of which those with a bit in `rigid` are rigid.
fn variables(rigid: usize) -> Effects {
    let mut effects = Effects::default();
    for index in 0..VARS {
        effects.variable(1, None);
        effects.vars[index].is_rigid = rigid >> index & 1 == 1;
    }
    effects
}

fn formula(effects: &mut Effects, table: Table, vars: usize) -> Formula {
    let Some(top) = vars.checked_sub(1) else {
        return if table & 1 == 1 { Formula::PURE } else { Formula::IMPURE };
    };
    let (yes, no) = (formula(effects, table >> (1 << top), top), formula(effects, table, top));
    let test = effects.formulas.var(EffectVar::new(top));
    effects.formulas.choose(test, yes, no)
}

fn value(effects: &Effects, mut formula: Formula, row: usize) -> bool {
    while let Some((var, yes, no)) = effects.formulas.branch(formula) {
        formula = if row >> var.index() & 1 == 1 { yes } else { no };
    }
    formula == Formula::PURE
}

/// The rows of values that some formulas can take together.
fn range(effects: &mut Effects, formulas: &[Formula]) -> BTreeSet<usize> {
    let formulas: Vec<_> = formulas.iter().map(|&formula| effects.resolve(formula)).collect();
    let bits = |row| {
        formulas.iter().rev().fold(0, |bits, &f| bits << 1 | usize::from(value(effects, f, row)))
    };
    (0..1 << effects.vars.len()).map(bits).collect()
}

fn all_variables(effects: &mut Effects) -> Vec<Formula> {
    (0..VARS).map(|index| effects.formulas.var(EffectVar::new(index))).collect()
}

/// Unifies, and checks the outcome. A substitution is a unifier when it reaches only rows in which
/// the tables agree, and is most general when it reaches them all.
fn unifies(a: Table, b: Table, rigid: usize) -> bool {
    let mut effects = variables(rigid);
    let (left, right) = (formula(&mut effects, a, VARS), formula(&mut effects, b, VARS));
    let is_unified = effects.unify(left, right);
    let solutions: BTreeSet<usize> = (0..1 << VARS).filter(|row| (a ^ b) >> row & 1 == 0).collect();
    let has_unifier =
        (0..1 << VARS).all(|row| solutions.iter().any(|other| (row ^ other) & rigid == 0));
    assert_eq!(is_unified, has_unifier);
    assert!(effects.vars.iter().all(|var| var.value.is_none() || (is_unified && !var.is_rigid)));
    if is_unified {
        let all = all_variables(&mut effects);
        assert_eq!(range(&mut effects, &all), solutions);
    }
    is_unified
}

/// Reads a printed formula back, given its words from last to first.
fn read(words: &mut Vec<&str>) -> Table {
    let (mut any, mut all, mut negation) = (0, Table::MAX, 0);
    while let Some(word) = words.pop().filter(|&word| word != ")") {
        match word {
            "and" => {}
            "or" => (any, all) = (any | all, Table::MAX),
            "not" => negation = !negation,
            _ => {
                let operand = match word {
                    "(" => read(words),
                    "pure" => Table::MAX,
                    "impure" => 0,
                    digit => [X, Y, Z, W][digit.parse::<usize>().unwrap()],
                };
                all &= operand ^ std::mem::take(&mut negation);
            }
        }
    }
    any | all
}

fn printed(table: Table) -> String {
    let mut effects = variables(0);
    let formula = formula(&mut effects, table, VARS);
    crate::typed::print::formula(&mut effects.formulas, formula, &|var| var.0.to_string())
}

/// Random truth tables, including simple formulas, which take the unifier's fast paths.
fn table() -> impl Strategy<Value = Table> {
    let simple = || prop::sample::select(vec![0, !0, X, Y, Z, W, !X, !W]);
    let pair =
        (simple(), simple(), any::<bool>()).prop_map(|(a, b, and)| if and { a & b } else { a | b });
    prop_oneof![any::<Table>(), simple(), pair]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_unifier_is_most_general_and_failure_means_none(a in table(), b in table(), rigid in 0..1usize << VARS) {
        unifies(a, b, rigid);
    }

    #[test]
    fn no_value_has_a_variable_of_an_inner_scope(a in table(), b in table(), levels in prop::array::uniform4(0..3u32), rigid in 0..1usize << VARS) {
        let mut effects = variables(rigid);
        effects.vars.iter_mut().zip(levels).for_each(|(var, level)| var.level = level);
        let (a, b) = (formula(&mut effects, a, VARS), formula(&mut effects, b, VARS));
        prop_assert_eq!(effects.unify(a, b), effects.resolve(a) == effects.resolve(b));
        for (var, level) in all_variables(&mut effects).into_iter().zip(levels) {
            let value = effects.resolve(var);
            prop_assert!(effects.formulas.vars(value).iter().all(|&other| effects.get(other).level <= level));
        }
    }

    #[test]
    fn simplifying_a_type_keeps_its_instances(tables in prop::collection::vec(table(), 1..4)) {
        let mut effects = variables(0);
        let formulas: Vec<_> = tables.iter().map(|&table| formula(&mut effects, table, VARS)).collect();
        let before = range(&mut effects, &formulas);
        effects.simplify(formulas.clone(), 0);
        prop_assert_eq!(range(&mut effects, &formulas), before);
    }

    #[test]
    fn a_printed_formula_means_the_same(table in table()) {
        let text = printed(table).replace('(', "( ").replace(')', " )");
        prop_assert_eq!(read(&mut text.split(' ').rev().collect()), table);
    }
}

/// Table 1 of Madsen and van de Pol.
#[test]
fn problems_with_known_unifiers() {
    let solvable = [(X & Y, !0), (X & Y, 0), (X | Y, !0), (X | Y, 0), (X | Y, X & Y), (X & Y, Z)];
    assert!(solvable.into_iter().chain([(X & Y, Z & W)]).all(|(a, b)| unifies(a, b, 0)));
    assert!(![(!0, 0), (X, !X), (Y | !(X & Z), X & !Y & Z)].iter().any(|&(a, b)| unifies(a, b, 0)));
}

/// Example 3.6 of Madsen and van de Pol.
#[test]
fn rigid_variables_decide_which_side_gives_way() {
    assert!(unifies(X & Y, Z, 0b011));
    assert!(unifies(X & Y, Z, 0b100));
    assert!(!unifies(X & Y, Z, 0b110));
}

#[test]
fn printed_formulas_are_short() {
    assert_eq!(printed(X & Y & Z), "0 and 1 and 2");
    assert_eq!(printed(X & (!X | Y)), "0 and 1");
    assert_eq!(printed(!X | Y), "not 0 or 1");
    assert_eq!(printed(X & Y | X & Z), "0 and (1 or 2)");
    assert_eq!(printed((X | Y) & (Z | W)), "(0 or 1) and (2 or 3)");
}
