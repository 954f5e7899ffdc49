//! Nested reductions with one operator share an accumulator, and their loops may be reordered.

use super::pieces::Stretch;
use super::reduce::{Reduction, Totals};
use super::value::{Addr, Copies, Val};
use super::{Decision, Lowered, Writer};
use crate::directives::{Directive, Question};
use crate::ir::Stmt;
use crate::lir::Binary;
use crate::tuning::{MOST_UNROLLED_TERMS, UNKNOWN_INNER_LENGTH, UNROLLED_GROUP};

/// Nested reductions, outermost first. Each is the whole term of the one before.
#[derive(Clone, Copy)]
pub struct Nest<'n, 'a>(pub &'n [&'a Stmt]);

/// One loop of a merged reduction: over a level of the nest, from a start.
#[derive(Clone)]
struct Axis {
    level: usize,
    start: Addr,
    length: Addr,
    is_unrolled: bool,
}

impl<'n, 'a> Nest<'n, 'a> {
    /// Writes the whole nest into one accumulator. Unrolled axes go innermost.
    pub fn write<'s>(self, writer: &mut Writer<'a, 's>, lengths: &[Addr]) -> Lowered<Totals> {
        let Self(nest) = self;
        let is_short = writer.is_short(nest[0]) && writer.code.tile.copies == 1;
        let is_brief = |length: &Addr| {
            length.as_constant().is_some_and(|terms| (1..=MOST_UNROLLED_TERMS).contains(&terms))
        };
        let is_static = lengths[..nest.len() - 1].iter().any(is_brief);
        let jams = !is_short && (is_static || nest.len() == 2) && {
            let place = writer.place(writer.label(nest[0]));
            writer.ask(&place, nest[0].span, Question::Jam { is_static }) == Directive::Jam(true)
        };
        let mut room = if is_short { i64::MAX } else { MOST_UNROLLED_TERMS };
        let axis = |(level, length): (usize, &Addr)| {
            let terms = length
                .as_constant()
                .filter(|terms| (1..=room.min(MOST_UNROLLED_TERMS)).contains(terms));
            let terms = terms.filter(|_| is_short || jams && level + 1 < nest.len());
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
        let mut totals = writer.operands(&nest[0].args[1..]);
        if !jams || is_static {
            return self.along(writer, &axes, totals);
        }
        let length = writer.code.combine(Binary::Max, &lengths[0], &Addr::default());
        let groups = writer.code.combine(Binary::Div, &length, &UNROLLED_GROUP.into());
        let rest = &length - &(&groups * UNROLLED_GROUP);
        let group = |this: &mut Writer<'a, 's>, start, terms: i64, totals| {
            let rows = Axis { level: 0, start, length: terms.into(), is_unrolled: true };
            self.along(this, &[axes[1].clone(), rows], totals)
        };
        let range =
            (&Addr::default(), &groups, UNKNOWN_INNER_LENGTH as f64 / UNROLLED_GROUP as f64);
        totals = Reduction(nest[0]).carrying(writer, range, totals, &|this, k, totals| {
            group(this, k * UNROLLED_GROUP, UNROLLED_GROUP, totals)
        })?;
        for terms in 1..UNROLLED_GROUP {
            // This runs once if so many terms are left, and else not at all.
            let (from, to) = (writer.code.combine(Binary::Max, &rest, &terms.into()), &rest + 1);
            let to = writer.code.combine(Binary::Min, &to, &(terms + 1).into());
            totals = Reduction(nest[0]).carrying(
                writer,
                (&from, &to, 0.0),
                totals,
                &|this, _, totals| group(this, &groups * UNROLLED_GROUP, terms, totals),
            )?;
        }
        Ok(totals)
    }

    /// Writes the loops over these axes, outermost first, around the innermost term.
    fn along<'s>(
        self,
        writer: &mut Writer<'a, 's>,
        axes: &[Axis],
        totals: Totals,
    ) -> Lowered<Totals> {
        let Self(nest) = self;
        let Some((Axis { level, start, length, is_unrolled }, rest)) = axes.split_first() else {
            let (innermost, outer) = nest.split_last().unwrap_or((&nest[0], &[]));
            for body in outer.iter().map(|level| &level.regions[0].stmts) {
                writer.stmts(&body[..body.len() - 1])?;
            }
            let term = writer.region(&innermost.regions[0], &[])?;
            return Reduction(innermost).join(writer, totals, term, &[]);
        };
        let (stmt, index) = (nest[*level], nest[*level].regions[0].params[0]);
        let inside = |this: &mut Writer<'a, 's>, at: Addr, totals| {
            this.bind(index, Copies::one(Val::Int(at)));
            self.along(this, rest, totals)
        };
        writer.note(
            index,
            stmt.span,
            if *is_unrolled { Decision::Unrolled } else { Decision::LaneWise },
        );
        match length.as_constant() {
            Some(terms) if *is_unrolled => {
                (0..terms).try_fold(totals, |totals, k| inside(writer, start + k, totals))
            }
            Some(_) => {
                let stretch = Stretch::new(start.clone(), start + length);
                Reduction(stmt).along_axis(writer, (&stretch, 1), totals, &inside)
            }
            // The axes of a nest are seldom long enough to slide along.
            None => Reduction(stmt).carrying(
                writer,
                (start, length, UNKNOWN_INNER_LENGTH as f64),
                totals,
                &inside,
            ),
        }
    }
}
