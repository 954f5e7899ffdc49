//! Nested reductions with one operator share an accumulator, and their loops may be reordered.

use super::cost::GUESSED_TRIPS;
use super::reduce::{Totals, identity};
use super::value::{Addr, Copies, Val};
use super::{Decision, Lowered, Writer};
use crate::ir::{Op, Operand, Stmt};
use crate::lir::Binary;
use crate::scalar::Prim;

/// Outer axes with up to this many terms are unrolled innermost, where the rows of a tile share
/// what they load.
const MOST_UNROLLED: i64 = 16;
/// Of a longer or a dynamic one, so many are.
const GROUP: i64 = 4;

/// One loop of a merged reduction: over a level of the nest, from a start.
#[derive(Clone)]
struct Axis {
    level: usize,
    start: Addr,
    length: Addr,
    is_unrolled: bool,
}

impl<'a> Writer<'a, '_> {
    /// The reductions, this one first, that are each the whole term of the one before.
    pub(super) fn nest(&self, stmt: &'a Stmt) -> Vec<&'a Stmt> {
        let (function, operators) = (self.active.function, self.operators(stmt));
        let mut nest = vec![stmt];
        let outermost = stmt.regions[0].params[0];
        let is_cheap = |each: &Stmt| {
            each.regions.is_empty() && !matches!(each.op, Op::Call(_) | Op::Prim(Prim::Math(_)))
        };
        let is_identity = |(prim, neutral): (&Prim, &Operand)| {
            neutral
                .as_constant()
                .is_some_and(|z| identity(*prim, z.ty).is_none_or(|identity| identity == z))
        };
        while let Some((inner, before)) = nest[nest.len() - 1].regions[0].stmts.split_last()
            && inner.op == Op::Reduce
            && nest[nest.len() - 1].regions[0].results == function.operands(&inner.results)
            && operators
                .as_ref()
                .is_some_and(|all| all.iter().zip(&inner.args[1..]).all(is_identity))
            && self.operators(inner) == operators
            && inner.args[1..] == stmt.args[1..]
            && inner.args[0].int().vars().all(|var| var < outermost)
            && before.len() <= 8
            && before.iter().all(is_cheap)
        {
            nest.push(inner);
        }
        nest
    }

    pub(super) fn merged(&mut self, nest: &[&'a Stmt], lengths: &[Addr]) -> Lowered<Totals> {
        let is_short = self.is_short(nest[0]) && self.code.tile.copies == 1;
        let mut room = if is_short { i64::MAX } else { MOST_UNROLLED };
        let axis = |(level, length): (usize, &Addr)| {
            let terms =
                length.as_constant().filter(|terms| (1..=room.min(MOST_UNROLLED)).contains(terms));
            let terms = terms.filter(|_| is_short || level + 1 < nest.len());
            room /= terms.unwrap_or(1);
            Axis {
                level,
                start: Addr::default(),
                length: length.clone(),
                is_unrolled: terms.is_some(),
            }
        };
        let mut axes: Vec<_> = lengths.iter().enumerate().map(axis).collect();
        axes.sort_by_key(|axis| axis.is_unrolled);
        let mut totals = self.operands(&nest[0].args[1..]);
        if nest.len() > 2 || axes[1].is_unrolled || self.code.tile.copies < 4 {
            return self.merged_from(nest, &axes, totals);
        }
        let length = self.code.combine(Binary::Max, &lengths[0], &Addr::default());
        let groups = self.code.combine(Binary::Div, &length, &GROUP.into());
        let rest = &length - &(&groups * GROUP);
        let group = |this: &mut Self, start, terms: i64, totals| {
            let rows = Axis { level: 0, start, length: terms.into(), is_unrolled: true };
            this.merged_from(nest, &[axes[1].clone(), rows], totals)
        };
        let range = (&Addr::default(), &groups, GUESSED_TRIPS.sqrt() / GROUP as f64);
        totals = self.carrying(nest[0], range, totals, &|this, k, totals| {
            group(this, k * GROUP, GROUP, totals)
        })?;
        for terms in 1..GROUP {
            // This runs once if so many terms are left, and else not at all.
            let (from, to) = (self.code.combine(Binary::Max, &rest, &terms.into()), &rest + 1);
            let to = self.code.combine(Binary::Min, &to, &(terms + 1).into());
            totals = self.carrying(nest[0], (&from, &to, 0.0), totals, &|this, _, totals| {
                group(this, &groups * GROUP, terms, totals)
            })?;
        }
        Ok(totals)
    }

    fn merged_from(&mut self, nest: &[&'a Stmt], axes: &[Axis], totals: Totals) -> Lowered<Totals> {
        let Some((Axis { level, start, length, is_unrolled }, rest)) = axes.split_first() else {
            let (innermost, outer) = nest.split_last().unwrap_or((&nest[0], &[]));
            for body in outer.iter().map(|level| &level.regions[0].stmts) {
                self.stmts(&body[..body.len() - 1])?;
            }
            let term = self.region(&innermost.regions[0], &[])?;
            return self.join(innermost, totals, term, &[]);
        };
        let (stmt, index) = (nest[*level], nest[*level].regions[0].params[0]);
        let inside = |this: &mut Self, at: Addr, totals| {
            this.bind(index, Copies::one(Val::Int(at)));
            this.merged_from(nest, rest, totals)
        };
        self.note(
            index,
            stmt.span,
            if *is_unrolled { Decision::Unrolled } else { Decision::LaneWise },
        );
        match length.as_constant() {
            Some(terms) if *is_unrolled => {
                (0..terms).try_fold(totals, |totals, k| inside(self, start + k, totals))
            }
            Some(_) => self.along_axis(stmt, start, length, totals, &inside),
            // The axes of a nest are seldom long enough to slide along.
            None => self.carrying(stmt, (start, length, GUESSED_TRIPS.sqrt()), totals, &inside),
        }
    }
}
