//! Loop fission: runs the part of a `steps` that has no recurrence in vectors, a block at a time, and
//! then the rest of that block in order.
//!
//!     steps i with s -> f s (g x[i])     ==>     for each block:  t = map g x;  steps i with s -> f s t[i]

use super::code::Structured;
use super::loops::Site;
use super::pieces::Stretch;
use super::value::{Addr, Array, Copies, Val};
use super::{Decision, Lowered, Tile, Writer};
use crate::analysis::recurrence::{Ahead, ahead};
use crate::analysis::work::Body;
use crate::directives::{Directive, Part, Question};
use crate::ir::{Op, Region, Stmt};
use crate::lir::Binary;
use crate::options::OptLevel;

pub struct Fission<'a> {
    stmt: &'a Stmt,
    ahead: Ahead<'a>,
    is_scatter: bool,
}

/// Writes the rounds of a stretch in order, and runs the given code first in each.
pub type Rounds<'r, 'a, 's> =
    &'r dyn Fn(&mut Writer<'a, 's>, &Stretch, &dyn Fn(&mut Writer<'a, 's>, &Addr)) -> Lowered<()>;

impl<'a> Fission<'a> {
    pub fn of(writer: &Writer<'a, '_>, stmt: &'a Stmt) -> Option<Self> {
        let tile = writer.code.tile;
        let is_hot = tile.is_single() && !tile.is_cold && writer.unit.options.level >= OptLevel::O2;
        // Each trial of a nest would try all the loops inside it again.
        let is_innermost = || {
            !stmt.regions[0].any(&mut |each| matches!(each.op, Op::Steps | Op::Build | Op::Call(_)))
        };
        (is_hot && is_innermost()).then_some(())?;
        let ahead = ahead(writer.active.survey, &writer.unit.memory.graph, stmt)?;
        Some(Self { stmt, ahead, is_scatter: false })
    }

    pub fn for_scatter(self) -> Self {
        Self { is_scatter: true, ..self }
    }

    pub fn write_as_planned<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        whole: &Stretch,
        rounds: Rounds<'_, 'a, 's>,
    ) -> Lowered<()> {
        let write = |writer: &mut Writer<'a, 's>, directive| match directive {
            Directive::Split(Some(block)) => self.write(writer, whole, block as i64, rounds),
            _ => rounds(writer, whole, &|_, _| {}),
        };
        let place = writer.place(writer.label(self.stmt));
        let question = Question::Split { is_scatter: self.is_scatter };
        let trial =
            |writer: &mut Writer<'a, 's>, directive| writer.try_nest(|this| write(this, directive));
        let answer = writer.ask_trying(&place, Some(self.stmt.span), question, &trial);
        writer.obey(&place, question, answer, &|this, answer| write(this, answer.directive))
    }

    fn write<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        whole: &Stretch,
        block: i64,
        rounds: Rounds<'_, 'a, 's>,
    ) -> Lowered<()> {
        let (Self { stmt, ahead, .. }, length) = (self, whole.length());
        writer.note(
            stmt.regions[0].params[0],
            stmt.span,
            Decision::Split { block: block as usize },
        );
        // A known length is cut into equal blocks, if a few more of them divide it.
        let fewest = length.as_constant().map(|all| (all + block - 1) / block);
        let even = length.as_constant().zip(fewest).and_then(|(all, fewest)| {
            (fewest.max(1)..=2 * fewest)
                .take(64)
                .find(|count| all % count == 0)
                .map(|count| all / count)
        });
        let block = even.unwrap_or(block);
        let buffer = |&var: &_| {
            let scalar = writer.active.function.ty(var).scalar;
            writer.code.allocate(scalar, &[block.into()]).get(0).clone()
        };
        let buffers: Vec<Array> = ahead.passed.iter().map(buffer).collect();
        let count = writer.code.combine(Binary::Div, &(&length + (block - 1)), &block.into());
        let trips = whole.trips.min(block as f64);
        writer.count_blocks([&Addr::default(), &count], whole.trips / trips, |this, k| {
            let start = &k * block + &whole.start;
            let size = match even {
                Some(_) => block.into(),
                None => this.code.combine(Binary::Min, &(&whole.end - &start), &block.into()),
            };
            let stretch = Stretch { end: &start + &size, start, trips };
            self.fill(this, &stretch, &buffers)?;
            let taken = || ahead.taken.iter().map(|&stmt| std::ptr::from_ref(stmt));
            this.active.computed_ahead.extend(taken());
            let outcome = rounds(this, &stretch, &|this, index| {
                for (&var, buffer) in ahead.passed.iter().zip(&buffers) {
                    let val = this.code.load(&buffer.row(&(index - &stretch.start)));
                    this.bind(var, Copies::one(val));
                }
            });
            taken().for_each(|stmt| _ = this.active.computed_ahead.remove(&stmt));
            outcome
        })
    }

    /// Computes what a block of rounds needs.
    fn fill(
        &self,
        writer: &mut Writer<'a, '_>,
        stretch: &Stretch,
        buffers: &[Array],
    ) -> Lowered<()> {
        let Self { stmt, ahead, .. } = self;
        let alone =
            Region::new(Vec::new(), ahead.stmts.iter().copied().cloned().collect(), Vec::new());
        let alone =
            Stmt::new(Vec::new(), Op::Build, stmt.args[..1].to_vec(), stmt.span).with(alone);
        let body = Body::of(writer.active.function, &alone);
        let site = Site {
            body,
            origin: None,
            has_effects: false,
            trips: stretch.trips,
            ..writer.site(stmt)
        };
        let tile = Tile { loops_may_thread: false, ..writer.code.tile };
        writer.in_tile(tile, |this| {
            this.parallel_loop(&site.in_part(Part::Blocks), &stretch.length(), &|this, offsets| {
                this.bind(
                    stmt.regions[0].params[0],
                    offsets.map(|at| Val::Int(at + &stretch.start)),
                );
                ahead.stmts.iter().try_for_each(|each| this.define(each))?;
                ahead.passed.iter().zip(buffers).try_for_each(|(&var, buffer)| {
                    let (places, vals) =
                        (this.rows(&Copies::one(buffer.clone()), offsets), this.var(var).clone());
                    this.assign(&places, &vals)
                })
            })
        })
    }
}
