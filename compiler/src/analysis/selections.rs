//! Finds a `reduce` whose operator gives one of its two operands whole, as that of `argmax` does.
//!
//! An associative operator of that kind ranks the terms, and keeps either the first or the last of
//! those that tie. So the terms may be taken in any order, if each two are joined in the order of
//! their positions.

use super::choices::{Choice, Definitions};
use crate::ir::{Function, Op, Operand, Region, Stmt, Var};
use crate::scalar::{Prim, ScalarType};
use rustc_hash::FxHashMap;

/// The operator's parameters are the bits of a word.
pub const MOST_PARTS: usize = 32;

pub struct Selection {
    /// When the operator gives its right operand.
    pub takes_right: Choice,
    /// The parts of a total that the loop must carry. The others follow from the position of the
    /// term, and the operator does not look at them.
    pub carried: Vec<usize>,
}

impl Selection {
    pub fn of(function: &Function, stmt: &Stmt) -> Option<Self> {
        let [term, join] = &stmt.regions[..] else { return None };
        let parts = stmt.results.len();
        let is_simple = (1..=MOST_PARTS).contains(&parts) && has_plain_operator(function, stmt);
        let definitions = is_simple.then(|| Definitions::of(join))?;
        let choice = |part: usize| {
            let sides = [join.params[part], join.params[parts + part]];
            let side = |value: &Operand| sides.iter().position(|&var| value.as_var() == Some(var));
            definitions.choice(&join.results[part], &|value| Some(side(value)? == 1))
        };
        let takes_right = choice(0)?;
        (1..parts).all(|part| choice(part).as_ref() == Some(&takes_right)).then_some(())?;

        let mut reads = Reads(join.params.iter().zip(0..).map(|(&var, k)| (var, 1 << k)).collect());
        reads.record(join);
        (has_index(term) || reads.compares_once(function, join)).then_some(())?;
        let keys = takes_right.conditions().iter().fold(0, |all, &var| all | reads.of_var(var));
        let is_carried = |&part: &usize| {
            let is_key = (keys | keys >> parts) >> part & 1 == 1;
            let follows = matches!(&term.results[part], Operand::Int(poly)
                if poly.vars().all(|var| var <= term.params[0]));
            is_key || !follows
        };
        Some(Self { takes_right, carried: (0..parts).filter(is_carried).collect() })
    }
}

/// Whether this is a `reduce` of numbers whose operator may be applied to any two totals, with all
/// its branches taken.
pub fn has_plain_operator(function: &Function, stmt: &Stmt) -> bool {
    let is_number = |&var: &Var| !function.ty(var).is_array() && !function.ty(var).is_closure();
    let is_plain = |each: &Stmt| {
        matches!(each.op, Op::Prim(_) | Op::Wrap | Op::Assume | Op::If)
            && each.results.iter().all(is_number)
    };
    stmt.op == Op::Reduce
        && stmt.results.iter().all(is_number)
        && !stmt.regions[1].any(&mut |each| !is_plain(each))
}

/// Whether a part of each term is its index, so that no two terms are the same.
fn has_index(term: &Region) -> bool {
    let is_index = |value: &Operand| {
        matches!(value, Operand::Int(poly) if poly.vars().all(|var| var <= term.params[0])
            && poly.linear_in(term.params[0]).is_some_and(|(slope, _)| slope == 1.into()))
    };
    let converts_index = |stmt: &Stmt| {
        matches!(stmt.op, Op::Prim(Prim::Convert(to)) if to.is_integer() && to.bytes() >= 4)
            && is_index(&stmt.args[0])
            && term.results.iter().any(|result| result.as_var() == Some(stmt.results[0]))
    };
    term.results.iter().any(is_index) || term.stmts.iter().any(converts_index)
}

/// The operator's parameters that each variable depends on.
struct Reads(FxHashMap<Var, u64>);

impl Reads {
    fn of_var(&self, var: Var) -> u64 {
        self.0.get(&var).copied().unwrap_or(0)
    }

    fn of<'o>(&self, operands: impl IntoIterator<Item = &'o Operand>) -> u64 {
        let mut all = 0;
        operands.into_iter().for_each(|each| each.each_var(&mut |var| all |= self.of_var(var)));
        all
    }

    fn record(&mut self, region: &Region) {
        for stmt in &region.stmts {
            crate::with_stack(|| stmt.regions.iter().for_each(|branch| self.record(branch)));
            for (position, &result) in stmt.results.iter().enumerate() {
                let yielded = stmt.regions.iter().map(|branch| &branch.results[position]);
                self.0.insert(result, self.of(stmt.args.iter().chain(yielded)));
            }
        }
    }

    /// Whether the operands meet only in one test of their order. An operator that can tell a tie
    /// from two terms that are the same might keep the first in one case and the last in the other,
    /// and the positions would then mislead.
    fn compares_once(&self, function: &Function, join: &Region) -> bool {
        let parts = join.params.len() / 2;
        let is_mixed = |reads: u64| reads >> parts != 0 && reads & ((1 << parts) - 1) != 0;
        let mut meetings = Vec::new();
        join.walk(&mut |stmt| {
            let is_number = |arg: &Operand| function.type_of(arg).scalar != ScalarType::Bool;
            if stmt.args.first().is_some_and(is_number) && is_mixed(self.of(&stmt.args)) {
                meetings.push(stmt);
            }
        });
        match meetings[..] {
            [] => true,
            [only] => matches!(only.op, Op::Prim(Prim::Lt | Prim::Le)),
            _ => false,
        }
    }
}
