//! A guess at the dynamic sizes around one loop, to tell its interior from its borders. A wrong
//! guess costs speed only.

use super::{Function, Int, Op, Operand, Stmt, Var};
use rustc_hash::{FxHashMap, FxHashSet};

/// The length of an array that the loop walks along, of the loop itself, and anything else.
const DATA: f64 = 1024.0;
const LOOP: f64 = 256.0;
const OTHER: f64 = 3.0;

pub struct Typical(FxHashMap<Var, f64>);

impl Typical {
    /// The loop's own index is taken to be halfway.
    pub fn around(function: &Function, stmt: &Stmt) -> Self {
        let Some((index, length)) = stmt.range() else { return Self(FxHashMap::default()) };
        let adding = |poly: &Int| poly.partition(|_, coefficient| coefficient > 0).0;
        let mut values: FxHashMap<_, _> = adding(length).vars().map(|var| (var, LOOP)).collect();
        let (mut moving, mut inner) = (FxHashSet::from_iter([index]), Vec::new());
        stmt.regions[0].walk(&mut |each| {
            let moves = |arg: &Operand| {
                let mut moves = false;
                arg.each_var(&mut |var| moves |= moving.contains(&var));
                moves
            };
            if each.op == Op::Index {
                let dims = function.type_of(&each.args[0]).dims;
                for (_, dim) in each.args[1..].iter().zip(&dims).filter(|(arg, _)| moves(arg)) {
                    values.extend(adding(dim).vars().map(|var| (var, DATA)));
                }
            }
            if each.op != Op::Build {
                inner.extend(each.range().into_iter().flat_map(|(_, length)| length.vars()));
            }
            if each.args.iter().any(moves) {
                moving.extend(&each.results);
            }
        });
        // A loop inside it is more likely over a window than over the data.
        values.retain(|var, _| !inner.contains(var) || length.as_var() == Some(*var));
        let mut typical = Self(values);
        typical.0.insert(index, typical.of(length) / 2.0);
        typical
    }

    pub fn of(&self, poly: &Int) -> f64 {
        let value = |var: &Var| self.0.get(var).copied().unwrap_or(OTHER);
        let term = |(monomial, coefficient): &(crate::poly::Monomial<Var>, i64)| {
            monomial.iter().map(value).product::<f64>() * *coefficient as f64
        };
        poly.terms().iter().map(term).sum()
    }
}

/// The least and the greatest value of a polynomial as these indexes go through their lengths, if
/// it is linear in them with constant factors.
pub fn extremes(poly: &Int, loops: &[(Var, &Int)]) -> Option<[Int; 2]> {
    let mut ends = [poly.clone(), poly.clone()];
    for &(index, length) in loops.iter().rev() {
        for (end, sign) in ends.iter_mut().zip([-1, 1]) {
            let (factor, rest) = end.linear_in(index)?;
            let reach = factor.checked_mul(&(length - 1))?;
            let is_at_last = factor.as_constant()?.signum() == sign;
            *end = if is_at_last { rest.checked_add(&reach)? } else { rest };
        }
    }
    Some(ends)
}
