//! Boolean formulas as short text.
//!
//! Variables that a formula is a conjunction or disjunction of are taken out first. What is left
//! is the shorter of an irredundant sum of products and an irredundant product of sums, both by
//! the method of Minato and Morreale.

use crate::typed::EffectVar;
use crate::typed::boolean::{Formula, Formulas};

/// A variable, or with `false` its negation.
type Literal = (EffectVar, bool);

/// A sum of products is truncated after this many products.
const MAX_PRODUCTS: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Connective {
    And,
    Or,
}

enum Text {
    Literal(Literal),
    Joined(Connective, Vec<Text>),
}

pub(crate) fn formula(
    formulas: &mut Formulas,
    formula: Formula,
    name: &dyn Fn(EffectVar) -> String,
) -> String {
    match formula {
        Formula::PURE => "pure".to_owned(),
        Formula::IMPURE => "impure".to_owned(),
        _ => shortest(formulas, formula).write(None, name),
    }
}

fn shortest(formulas: &mut Formulas, formula: Formula) -> Text {
    for (connective, absorbing) in
        [(Connective::And, Formula::IMPURE), (Connective::Or, Formula::PURE)]
    {
        let (mut parts, mut rest) = (Vec::new(), formula);
        for var in formulas.vars(formula).into_iter().rev() {
            let (if_true, if_false) = formulas.cofactors(rest, var);
            if if_true != if_false && (if_true == absorbing || if_false == absorbing) {
                let is_absorbed_if_true = if_true == absorbing;
                parts.push(Text::Literal((
                    var,
                    is_absorbed_if_true == (connective == Connective::Or),
                )));
                rest = if is_absorbed_if_true { if_false } else { if_true };
            }
        }
        if !parts.is_empty() {
            parts.reverse();
            if !rest.is_constant() {
                parts.push(crate::with_stack(|| shortest(formulas, rest)));
            }
            return Text::Joined(connective, parts);
        }
    }
    let negation = formulas.not(formula);
    let [products, sums] = [formula, negation].map(|whole| {
        let mut products = Vec::new();
        cover(formulas, whole, whole, &mut Vec::new(), &mut products);
        products.iter_mut().for_each(|product| product.sort_by_key(|&(var, _)| var));
        products.sort();
        products
    });
    let length = |cover: &[Vec<Literal>]| cover.iter().map(Vec::len).sum::<usize>();
    let (cover, outer, inner) = match length(&products) <= length(&sums) {
        true => (products, Connective::Or, Connective::And),
        false => (sums, Connective::And, Connective::Or),
    };
    let literal = |(var, sign): Literal| Text::Literal((var, sign == (outer == Connective::Or)));
    let part =
        |literals: Vec<Literal>| Text::Joined(inner, literals.into_iter().map(literal).collect());
    Text::Joined(outer, cover.into_iter().map(part).collect())
}

/// The Minato–Morreale step: adds products, each including the literals of `path`, whose sum
/// implies `upper` and is implied by `lower`. Returns that sum.
fn cover(
    formulas: &mut Formulas,
    lower: Formula,
    upper: Formula,
    path: &mut Vec<Literal>,
    products: &mut Vec<Vec<Literal>>,
) -> Formula {
    if lower == Formula::IMPURE || products.len() > MAX_PRODUCTS {
        return lower;
    }
    let tops = [lower, upper].map(|bound| formulas.branch(bound).map(|(var, ..)| var));
    let Some(top) = tops[0].max(tops[1]).filter(|_| upper != Formula::PURE) else {
        products.push(path.clone());
        return Formula::PURE;
    };
    let (lower_true, lower_false) = formulas.split(lower, top);
    let (upper_true, upper_false) = formulas.split(upper, top);
    let without = |formulas: &mut Formulas, a, b| formulas.choose(b, Formula::IMPURE, a);
    let sides = [
        (true, lower_true, upper_true, upper_false),
        (false, lower_false, upper_false, upper_true),
    ];
    // First what only one value of `top` can cover, and then the rest without `top`.
    let [(if_true, left_true), (if_false, left_false)] =
        sides.map(|(sign, lower, upper, other)| {
            let needed = without(formulas, lower, other);
            path.push((top, sign));
            let covered = crate::with_stack(|| cover(formulas, needed, upper, path, products));
            path.pop();
            (covered, without(formulas, lower, covered))
        });
    let (left, both) = (formulas.or(left_true, left_false), formulas.and(upper_true, upper_false));
    let rest = crate::with_stack(|| cover(formulas, left, both, path, products));
    let test = formulas.var(top);
    let sided = formulas.choose(test, if_true, if_false);
    formulas.or(sided, rest)
}

impl Text {
    fn write(&self, within: Option<Connective>, name: &dyn Fn(EffectVar) -> String) -> String {
        match self {
            Self::Literal((var, true)) => name(*var),
            Self::Literal((var, false)) => format!("not {}", name(*var)),
            Self::Joined(_, parts) if parts.len() == 1 => parts[0].write(within, name),
            Self::Joined(connective, parts) => {
                let write = |part: &Self| crate::with_stack(|| part.write(Some(*connective), name));
                let parts: Vec<_> = parts.iter().map(write).collect();
                let text =
                    parts.join(if *connective == Connective::And { " and " } else { " or " });
                if within.is_some_and(|outer| outer != *connective) {
                    format!("({text})")
                } else {
                    text
                }
            }
        }
    }
}
