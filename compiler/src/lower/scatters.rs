//! Writes a loop that updates arrays at subscripts from data, as a histogram does. Its steps keep their
//! order. Fission may compute the subscripts ahead, and what is left is unrolled if it is short.

use super::code::Structured;
use super::fission::Fission;
use super::loops::Site;
use super::pieces::Stretch;
use super::tallies::Tally;
use super::updates::{Action, InPlace, assign};
use super::value::{Addr, Copies};
use super::{Decision, Lowered, Writer};
use crate::analysis::updates::Updates;
use crate::ir::{Op, Stmt};
use crate::lir::Binary;
use crate::tuning::{LIGHT_ELEMENT, SHORTEST_SCATTER, UNROLLED_UPDATES};

/// Whether a loop is long, and updates single elements at irregular places with no loop inside it.
pub fn is_scatter(writer: &Writer, updates: &Updates) -> bool {
    let (steps, function) = (updates.steps, writer.active.function);
    let is_nested = |each: &Stmt| matches!(each.op, Op::Build | Op::Steps | Op::Loop | Op::Call(_));
    updates.counters.is_empty()
        && updates.is_irregular()
        && !writer.code.tile.is_cold
        && steps.args[0].int().as_constant().is_none_or(|length| length >= SHORTEST_SCATTER)
        && !updates.arrays.iter().any(|array| array.has_rows(function))
        && !steps.regions[0].any(&mut { is_nested })
}

impl<'a> InPlace<'a> {
    pub fn scatter<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        site: &Site,
        length: &Addr,
    ) -> Lowered<()> {
        let decision = Decision::NotVectorised("its order matters");
        writer.note(self.body().params[0], self.updates.steps.span, decision);
        match self.updates.summand(writer.active.function) {
            Some(term) => Tally::flat(self, term).write(writer, site, length),
            None => self.in_order(writer, &Stretch::new(Addr::default(), length.clone()), &assign),
        }
    }

    /// Runs a stretch of the steps.
    pub fn in_order<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        stretch: &Stretch,
        action: Action<'_, 'a, 's>,
    ) -> Lowered<()> {
        let rounds = |this: &mut Writer<'a, 's>,
                      stretch: &Stretch,
                      begin: &dyn Fn(&mut Writer<'a, 's>, &Addr)| {
            let step = |this: &mut Writer<'a, 's>, index: Addr| {
                begin(this, &index);
                self.at(this, &Copies::one(index), Some(action))
            };
            if !self.is_light(this) {
                return this.count_about(&stretch.start, &stretch.end, stretch.trips, step);
            }
            let size = UNROLLED_UPDATES;
            let groups = this.code.combine(Binary::Div, &stretch.length(), &size.into());
            this.count_about(
                &Addr::default(),
                &groups,
                stretch.trips / size as f64,
                |this, group| {
                    (0..size).try_for_each(|k| step(this, &group * size + &stretch.start + k))
                },
            )?;
            this.count_about(&(groups * size + &stretch.start), &stretch.end, 1.0, step)
        };
        match Fission::of(writer, self.updates.steps) {
            Some(fission) => fission.for_scatter().write_as_planned(writer, stretch, &rounds),
            None => rounds(writer, stretch, &|_, _| {}),
        }
    }

    /// Whether a step does little but for what is computed ahead.
    fn is_light(&self, writer: &Writer) -> bool {
        let is_left =
            |stmt: &&Stmt| !writer.active.computed_ahead.contains(&std::ptr::from_ref(*stmt));
        let left = self.body().stmts.iter().filter(is_left);
        let weight = left.map(|stmt| writer.unit.estimates.weight(stmt)).sum::<Option<usize>>();
        weight.is_some_and(|weight| weight <= LIGHT_ELEMENT)
    }
}
