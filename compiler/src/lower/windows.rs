//! Reduces the overlapping windows of a tile's rows together. What all of them cover is reduced once,
//! and each row adds the few terms that it has at either end.
//!
//!     rows i, i+1, i+2 of  reduce p < k -> x[i+p]     share     x[i+2] … x[i+k-1]
//!
//! It serves windows too long to unroll, and those of a dynamic length.

use super::carry::Cells;
use super::code::{Slots, Structured};
use super::pieces::Stretch;
use super::reduce::{Reduction, Totals};
use super::value::{Addr, Copies, Val};
use super::{Decision, Lowered, Writer};
use crate::analysis::reductions::is_window;
use crate::ir::{Stmt, Var};
use crate::options::OptLevel;
use crate::scalar::Prim;

pub struct Windows<'a> {
    stmt: &'a Stmt,
    operator: Prim,
    /// For each copy, how much later its window starts than the earliest.
    delays: Vec<i64>,
    /// For each copy, the first copy whose window is on the same sequence of terms.
    leaders: Vec<usize>,
}

impl<'a> Windows<'a> {
    pub fn of(writer: &Writer<'a, '_>, stmt: &'a Stmt) -> Option<Self> {
        let tile = writer.code.tile;
        (tile.lanes > 1 && tile.copies > 1 && writer.unit.options.level >= OptLevel::O2)
            .then_some(())?;
        let [operator] = Reduction(stmt).operators(writer)?[..] else { return None };
        let free = writer.active.survey.free(stmt);
        let (row, delays) = free.iter().find_map(|&var| Some((var, delays(writer, stmt, var)?)))?;
        let leader = |copy| {
            (0..copy)
                .find(|&other| differ_only_in(writer, stmt, row, [copy, other]))
                .unwrap_or(copy)
        };
        let leaders: Vec<_> = (0..tile.copies).map(leader).collect();
        let is_shared = (0..tile.copies).any(|copy| delays[copy] != delays[leaders[copy]]);
        is_shared.then_some(Self { stmt, operator, delays, leaders })
    }

    /// Joins the terms of a stretch to the totals. `plainly` does so if the windows do not all meet.
    pub fn write<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        stretch: &Stretch,
        totals: Totals,
        plainly: &dyn Fn(&mut Writer<'a, 's>, Totals) -> Lowered<Totals>,
    ) -> Lowered<Totals> {
        let latest = self.delays.iter().copied().fold(0, i64::max);
        if let Some(length) = stretch.length().as_constant() {
            return if length > latest {
                self.shared(writer, stretch, latest, &totals)
            } else {
                plainly(writer, totals)
            };
        }
        let results = Cells::for_results(writer, self.stmt, |_, _| None)?;
        writer.in_two_versions(
            |this| this.code.less(&stretch.length(), &(latest + 1).into()),
            |this| plainly(this, totals.clone()).and_then(|all| results.write(this, &[None], &all)),
            |this| {
                self.shared(this, stretch, latest, &totals)
                    .and_then(|all| results.write(this, &[None], &all))
            },
        )?;
        results.read(writer)
    }

    /// The term of each copy at a position of the earliest window. Only copies that have it use it.
    fn terms(&self, writer: &mut Writer<'a, '_>, position: &Addr) -> Lowered<Copies<Val>> {
        let body = &self.stmt.regions[0];
        writer.bind(
            body.params[0],
            self.delays.iter().map(|&delay| Val::Int(position - delay)).collect(),
        );
        Ok(writer.region(body, &[])?.remove(0))
    }

    fn join(&self, writer: &mut Writer, total: &Val, term: &Val) -> Lowered<Val> {
        writer.code.prim(self.operator, &[total.clone(), term.clone()])
    }

    fn shared(
        &self,
        writer: &mut Writer<'a, '_>,
        stretch: &Stretch,
        latest: i64,
        totals: &Totals,
    ) -> Lowered<Totals> {
        writer.note(self.stmt.regions[0].params[0], self.stmt.span, Decision::Sliding);
        let leaders =
            Vec::from_iter((0..self.leaders.len()).filter(|&copy| self.leaders[copy] == copy));
        let first = self.terms(writer, &(&stretch.start + latest))?;
        let first = leaders.iter().map(|&copy| first.get(copy).clone()).collect();
        let cores = Slots::holding(&mut writer.code, leaders.len(), &[first]);
        writer.count_about(
            &(&stretch.start + latest + 1),
            &stretch.end,
            stretch.trips,
            |this, at| {
                let (terms, totals) =
                    (self.terms(this, &at)?, cores.read(&mut this.code).remove(0));
                let next = totals
                    .0
                    .iter()
                    .zip(&leaders)
                    .map(|(total, &copy)| self.join(this, total, terms.get(copy)));
                next.collect::<Lowered<_>>().map(|next| cores.write(&mut this.code, &[next]))
            },
        )?;
        let cores = cores.read(&mut writer.code).remove(0);
        let core = |leader| cores.get(leaders.partition_point(|&copy| copy < leader)).clone();
        let mut sums: Vec<_> = self.leaders.iter().copied().map(core).collect();
        // Both ends grow outwards, so that each copy's total extends that of its neighbour.
        for step in (0..latest).rev() {
            let terms = self.terms(writer, &(&stretch.start + step))?;
            for copy in (0..sums.len()).filter(|&copy| self.delays[copy] <= step) {
                sums[copy] = self.join(writer, &sums[copy], terms.get(copy))?;
            }
        }
        let mut tails: Vec<Option<Val>> = vec![None; sums.len()];
        for step in 0..latest {
            let terms = self.terms(writer, &(&stretch.end + step))?;
            for copy in (0..sums.len()).filter(|&copy| self.delays[copy] > step) {
                let term = terms.get(copy);
                tails[copy] = Some(
                    tails[copy]
                        .as_ref()
                        .map_or(Ok(term.clone()), |tail| self.join(writer, tail, term))?,
                );
            }
        }
        let finish = |(copy, (sum, tail)): (usize, (Val, Option<Val>))| {
            let sum = tail.map_or(Ok(sum.clone()), |tail| self.join(writer, &sum, &tail))?;
            self.join(writer, totals[0].get(copy), &sum)
        };
        Ok(vec![sums.into_iter().zip(tails).enumerate().map(finish).collect::<Lowered<_>>()?])
    }
}

/// How far each copy's value of `row` is past the least, if the terms use it only in its sum with the
/// index, and the copies have neighbouring values.
fn delays(writer: &Writer, stmt: &Stmt, row: Var) -> Option<Vec<i64>> {
    let (vals, copies) = (writer.var(row), writer.code.tile.copies);
    let Val::Int(first) = vals.get(0) else { return None };
    let delay = |copy| {
        (vals.get(copy).int() - first).as_constant().filter(|d| (0..copies as i64).contains(d))
    };
    let delays = (0..copies).map(delay).collect::<Option<Vec<_>>>().filter(|_| vals.count() > 1)?;
    is_window(writer.active.function, stmt, row).then_some(delays)
}

/// Whether two copies of the tile give a statement the same values, but for that of `row`.
pub fn differ_only_in(writer: &Writer, stmt: &Stmt, row: Var, [a, b]: [usize; 2]) -> bool {
    let free = writer.active.survey.free(stmt);
    free.iter().all(|&var| var == row || writer.var(var).get(a) == writer.var(var).get(b))
}
