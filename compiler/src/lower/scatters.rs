//! Writes a loop that updates arrays at subscripts from data, as a histogram does. Its updates keep
//! their order. But what does not depend on the arrays is computed ahead on vectors, a chunk at a time
//! (loop distribution), and what is left is unrolled if it is short.

use super::code::Structured;
use super::loops::Site;
use super::updates::{Action, InPlace, assign};
use super::value::{Addr, Array, Copies};
use super::{Decision, Lowered, Tile, Writer, tallies};
use crate::analysis::updates::Updates;
use crate::ir::{Op, Stmt, Var};
use crate::lir::Binary;
use crate::scalar::Prim;
use crate::tuning::{
    LEAST_DISTRIBUTED, LIGHT_ELEMENT, SCATTERED_CHUNK, UNKNOWN_TRIPS, UNROLLED_UPDATES,
};
use rustc_hash::FxHashSet;

pub struct Scatter<'a> {
    /// The statements that run ahead, and the values that they leave for the others.
    ahead: Vec<&'a Stmt>,
    staged: Vec<Var>,
    /// Those that run in order, and how many steps of them make one round of the loop.
    in_order: Vec<&'a Stmt>,
    unrolled: i64,
}

impl<'a> Scatter<'a> {
    pub fn of(writer: &Writer<'a, '_>, updates: &Updates<'a>) -> Option<Self> {
        let (steps, estimates) = (updates.steps, writer.unit.estimates);
        let is_long = steps.args[0].int().as_constant().is_none_or(|n| n >= SCATTERED_CHUNK / 4);
        (updates.counters.is_empty() && is_long && !writer.code.tile.is_cold).then_some(())?;
        let mut scatter = Self::distributed(writer, &steps.regions[0].stmts, steps).unwrap_or_else(|| {
            let in_order = steps.regions[0].stmts.iter().collect();
            Self { ahead: Vec::new(), staged: Vec::new(), in_order, unrolled: 1 }
        });
        let weight = scatter.in_order.iter().map(|stmt| estimates.weight(stmt)).sum::<Option<usize>>();
        let moves_rows = updates.arrays.iter().any(|array| array.has_rows(writer.active.function));
        if weight.is_some_and(|weight| weight <= LIGHT_ELEMENT) && !moves_rows {
            scatter.unrolled = UNROLLED_UPDATES;
        }
        (scatter.unrolled > 1 || !scatter.staged.is_empty()).then_some(scatter)
    }

    /// Splits a step in two, if enough of it can run ahead.
    fn distributed(writer: &Writer<'a, '_>, stmts: &'a [Stmt], steps: &Stmt) -> Option<Self> {
        let (function, survey) = (writer.active.function, writer.active.survey);
        let params = &steps.regions[0].params;
        let mut varying = FxHashSet::from_iter([params[0]]);
        let mut ordered: FxHashSet<_> = params[1..].iter().copied().collect();
        let (mut ahead, mut late, mut is_guarded) = (Vec::new(), Vec::new(), false);
        for stmt in stmts.iter().filter(|stmt| stmt.op != Op::Assume) {
            let uses = |vars: &FxHashSet<Var>| survey.free(stmt).iter().any(|v| vars.contains(v));
            if is_guarded || uses(&ordered) {
                // What follows a check may rely on it.
                is_guarded |= matches!(stmt.op, Op::Check(_)) || writer.unit.memory.graph.can_fail(stmt);
                ordered.extend(&stmt.results);
                late.push(stmt);
            } else {
                varying.extend(stmt.results.iter().filter(|_| uses(&varying)).collect::<Vec<_>>());
                ahead.push(stmt);
            }
        }
        // A load, or what is the same in every step, costs no more to repeat than to keep.
        let is_cheap = |stmt: &Stmt| match stmt.op {
            Op::Index | Op::Wrap => true,
            Op::Prim(Prim::Convert(to))
                if to.is_integer() && function.type_of(&stmt.args[0]).scalar.is_integer() => true,
            Op::Prim(_) => !varying.contains(&stmt.results[0]),
            _ => false,
        };
        let mut needed: FxHashSet<_> = late.iter().flat_map(|stmt| survey.free(stmt)).collect();
        let (mut in_order, mut staged) = (Vec::new(), Vec::new());
        for &stmt in ahead.iter().rev() {
            if !is_cheap(stmt) {
                staged.extend(stmt.results.iter().filter(|var| needed.contains(var)));
            } else if needed.contains(&stmt.results[0]) {
                needed.extend(survey.free(stmt));
                in_order.insert(0, stmt);
            }
        }
        in_order.extend(late);
        let saved = ahead.iter().filter(|stmt| !is_cheap(stmt));
        let saved = saved.map(|stmt| writer.unit.estimates.weight(stmt)).sum::<Option<usize>>();
        let is_number = |&var: &Var| !function.ty(var).is_array() && !function.ty(var).is_closure();
        let gains = saved.is_none_or(|saved| saved >= LEAST_DISTRIBUTED * staged.len());
        (gains && !staged.is_empty() && staged.iter().all(is_number))
            .then_some(Self { ahead, staged, in_order, unrolled: 1 })
    }

    pub fn write<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        in_place: &InPlace<'a>,
        mut site: Site,
        length: &Addr,
    ) -> Lowered<()> {
        let steps = in_place.updates.steps;
        if self.staged.is_empty() {
            let decision = Decision::NotVectorised("its order matters");
            writer.note(steps.regions[0].params[0], steps.span, decision);
        }
        let is_chain = |op: &Op| matches!(op, Op::Reduce | Op::Steps | Op::Prim(Prim::Math(_)));
        site.body.has_chain = self.ahead.iter().any(|stmt| stmt.any(&mut |each| is_chain(&each.op)));
        let plainly = |this: &mut Writer<'a, 's>| {
            self.stretch(this, (in_place, &site), (&Addr::default(), length), &assign)
        };
        match in_place.updates.summand(writer.active.function) {
            Some(term) => tallies::write(writer, (self, in_place), (&site, length), &term, &plainly),
            None => plainly(writer),
        }
    }

    /// Runs `length` steps from `first`.
    pub fn stretch<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        (in_place, site): (&InPlace<'a>, &Site),
        (first, length): (&Addr, &Addr),
        action: Action<'_, 'a, 's>,
    ) -> Lowered<()> {
        if self.staged.is_empty() {
            return self.update(writer, in_place, (first, length), &[], action);
        }
        let chunks = writer.code.combine(Binary::Div, &(length + (SCATTERED_CHUNK - 1)), &SCATTERED_CHUNK.into());
        let alone = Tile { loops_may_thread: false, ..writer.code.tile };
        writer.count_about(&Addr::default(), &chunks, 1.0, |this, chunk| {
            let done = chunk * SCATTERED_CHUNK;
            let count = match length.as_constant() {
                Some(length) if length % SCATTERED_CHUNK == 0 => SCATTERED_CHUNK.into(),
                _ => this.code.combine(Binary::Min, &(length - &done), &SCATTERED_CHUNK.into()),
            };
            let start = done + first;
            let buffer = |&var: &Var| {
                this.code.allocate(this.active.function.ty(var).scalar, &[SCATTERED_CHUNK.into()])
            };
            let buffers: Vec<_> = self.staged.iter().map(buffer).collect();
            this.in_tile(alone, |this| {
                this.parallel_loop(site, &count, &|this, offsets| {
                    in_place.at(this, &offsets.map(|k| k + &start), self.ahead.iter().copied(), None)?;
                    self.staged.iter().zip(&buffers).try_for_each(|(&var, buffer)| {
                        this.assign(&this.rows(buffer, offsets), &this.var(var).clone())
                    })
                })
            })?;
            self.update(this, in_place, (&start, &count), &buffers, action)
        })
    }

    /// Runs the rest of `count` steps from `start`, in order.
    fn update<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        in_place: &InPlace<'a>,
        (start, count): (&Addr, &Addr),
        buffers: &[Copies<Array>],
        action: Action<'_, 'a, 's>,
    ) -> Lowered<()> {
        let step = |this: &mut Writer<'a, 's>, offset: Addr| {
            for (&var, buffer) in self.staged.iter().zip(buffers) {
                let val = this.code.load(&buffer.get(0).row(&offset));
                this.bind(var, Copies::one(val));
            }
            in_place.at(this, &Copies::one(offset + start), self.in_order.iter().copied(), Some(action))
        };
        let rounds = writer.code.combine(Binary::Div, count, &self.unrolled.into());
        let guess = UNKNOWN_TRIPS / self.unrolled as f64;
        writer.count_about(&Addr::default(), &rounds, guess, |this, round| {
            (0..self.unrolled).try_for_each(|k| step(this, &round * self.unrolled + k))
        })?;
        writer.count_about(&(rounds * self.unrolled), count, 1.0, step)
    }
}
