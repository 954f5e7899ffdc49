//! The conditions under which a value is the same in a block as in the whole.

use super::{Expr, Proved, Symbol, TOO_INTRICATE};
use std::collections::BTreeMap;

/// Each level of a stencil can double their number.
const MOST_NEEDS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    Start,
    End,
}

/// Values that must not be negative if the block is cut on their side. Of those that differ only
/// in their constant, the least is kept.
#[derive(Clone, Debug, Default)]
pub(super) struct Needs(BTreeMap<(Side, Expr), i64>);

impl Needs {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Side, Expr)> {
        self.0.iter().map(|((side, varying), &constant)| (*side, varying + constant))
    }

    pub fn add(&mut self, side: Side, value: &Expr) -> Proved<()> {
        let (varying, constant) = (value - value.constant_term(), value.constant_term());
        if !varying.is_zero() || constant < 0 {
            let least = self.0.entry((side, varying)).or_insert(constant);
            *least = constant.min(*least);
        }
        if self.0.len() > MOST_NEEDS { Err(TOO_INTRICATE.into()) } else { Ok(()) }
    }

    pub fn include(&mut self, other: &Self) -> Proved<()> {
        other.iter().try_for_each(|(side, value)| self.add(side, &value))
    }

    pub fn mention_an_axis(&self) -> bool {
        self.0.keys().flat_map(|key| key.1.vars()).any(|symbol| matches!(symbol, Symbol::Axis(_)))
    }

    pub fn substitute(&self, value: impl Fn(Symbol) -> Expr) -> Proved<Self> {
        let mut needs = Self::default();
        for (side, need) in self.iter() {
            needs.add(side, &need.checked_substitute(&value).ok_or(TOO_INTRICATE)?)?;
        }
        Ok(needs)
    }

    /// Those of an array whose elements have these, at this index if they depend on one.
    pub fn stacked(&self, index: Option<Symbol>) -> Proved<Self> {
        self.substitute(|symbol| match symbol {
            _ if Some(symbol) == index => Expr::var(Symbol::Axis(0)),
            Symbol::Axis(axis) => Expr::var(Symbol::Axis(axis + 1)),
            _ => Expr::var(symbol),
        })
    }

    /// Needs that imply these for every index below `length`.
    pub fn for_all(&self, index: Symbol, length: &Expr) -> Proved<Self> {
        let mut needs = Self::default();
        for (side, need) in self.iter() {
            let slope = need.linear_in(index).ok_or(TOO_INTRICATE)?.0.as_constant();
            let ends = [Expr::default(), length - 1];
            let worst = match slope {
                Some(0..) => &ends[..1],
                Some(_) => &ends[1..],
                None => &ends,
            };
            for end in worst {
                needs.add(side, &at(&need, index, end)?)?;
            }
        }
        Ok(needs)
    }
}

/// `value`, which must be linear in the symbol, with `point` in its place.
pub(super) fn at(value: &Expr, symbol: Symbol, point: &Expr) -> Proved<Expr> {
    let (slope, rest) = value.linear_in(symbol).ok_or(TOO_INTRICATE)?;
    Ok(slope.checked_mul(point).and_then(|term| term.checked_add(&rest)).ok_or(TOO_INTRICATE)?)
}
