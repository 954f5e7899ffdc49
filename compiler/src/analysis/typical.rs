//! A guess at the dynamic sizes around one loop, to tell its interior from its borders. A wrong
//! guess costs speed only.

use crate::ir::{Function, Int, Op, Operand, Stmt, Var};
use crate::tuning::{UNKNOWN_DATA_LENGTH, UNKNOWN_RADIUS, UNKNOWN_TRIPS};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Typical(FxHashMap<Var, f64>);

impl Typical {
    /// The loop's own index is taken to be halfway, as are those around it, whose lengths `length_of`
    /// gives.
    pub fn around<'a>(
        function: &Function,
        stmt: &Stmt,
        length_of: impl Fn(Var) -> Option<&'a Int>,
    ) -> Self {
        let Some((index, length)) = stmt.range() else { return Self(FxHashMap::default()) };
        let adding = |poly: &Int| poly.partition(|_, coefficient| coefficient > 0).0;
        let mut values: FxHashMap<_, _> =
            adding(length).vars().map(|var| (var, UNKNOWN_TRIPS)).collect();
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
                    values.extend(adding(dim).vars().map(|var| (var, UNKNOWN_DATA_LENGTH as f64)));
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
        for (outer, length) in
            stmt.free_vars(function).into_iter().filter_map(|var| Some((var, length_of(var)?)))
        {
            let is_unknown = length.as_var().is_some_and(|size| !typical.0.contains_key(&size));
            typical
                .0
                .insert(outer, if is_unknown { UNKNOWN_TRIPS } else { typical.of(length) } / 2.0);
        }
        typical
    }

    pub fn of(&self, poly: &Int) -> f64 {
        let value = |var: &Var| self.0.get(var).copied().unwrap_or(UNKNOWN_RADIUS as f64);
        let term = |(monomial, coefficient): &(crate::poly::Monomial<Var>, i64)| {
            monomial.iter().map(value).product::<f64>() * *coefficient as f64
        };
        poly.terms().iter().map(term).sum()
    }
}
