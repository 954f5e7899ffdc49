//! Writes a `reduce` that selects one of its terms, on vectors. Each lane keeps its best term and the
//! position of that, and lanes are joined in the order of those positions.
//!
//! A position counts from the start of a block, so it is no wider than the terms are.

use super::code::{Slots, Structured};
use super::loops::Site;
use super::reduce::{Totals, some_lanes};
use super::value::{Addr, Copies, Val, count_of, vector};
use super::{Lowered, Tile, Writer};
use crate::analysis::choices::Choice;
use crate::analysis::selections::Selection;
use crate::directives::Tiling;
use crate::ir::{Op, Region, Stmt};
use crate::lir::{self, Binary};
use crate::options::OptLevel;
use crate::scalar::{Prim, Scalar, ScalarType};
use crate::tuning::UNKNOWN_TRIPS;

/// A selecting `reduce`. Here its totals are the carried parts and then the position, which is
/// negative for the neutral element.
pub struct Selecting<'a> {
    stmt: &'a Stmt,
    selection: Selection,
}

impl<'a> Selecting<'a> {
    pub fn of(writer: &Writer<'a, '_>, stmt: &'a Stmt) -> Option<Self> {
        let options = writer.unit.options;
        (options.level >= OptLevel::O2 && !options.strict_fp).then_some(())?;
        Some(Self { stmt, selection: Selection::of(writer.active.function, stmt)? })
    }

    /// Selects from the neutral element and `count` terms from `start`, which are at most a block.
    pub fn across_lanes<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        site: &Site,
        tiling: Tiling,
        (start, count): (&Addr, &Addr),
        neutral: Totals,
    ) -> Lowered<Totals> {
        let (base, step, lanes) = (writer.code.tile, tiling.step(), tiling.lanes as i64);
        // The main loop only notes the number of the step, which all its lanes and copies share.
        let (narrow, wide) = match site.body.widest {
            ..4 => (ScalarType::I16, ScalarType::I32),
            4 => (ScalarType::I32, ScalarType::I32),
            _ => (ScalarType::I64, ScalarType::I64),
        };
        let advance =
            |this: &mut Writer<'a, 's>, tiling, first: Addr, limit: Option<&Addr>, mark, totals| {
                this.in_tile(base, |this| {
                    this.in_step(site, tiling, &(first + start), limit, |this, indexes| {
                        self.add_term(this, (indexes, base.copies), mark, totals)
                    })
                })
            };
        let mut totals = self.carried(&neutral);
        totals.push(Scalar::integer(narrow, -1).into());
        let whole = writer.code.combine(Binary::Div, count, &step.into());
        let tiled = Tile { lanes: tiling.lanes, copies: base.copies * tiling.copies, ..base };
        // Adding to a vector is cheaper than broadcasting the number again.
        let numbers = vector(narrow, tiling.lanes);
        let (slot, [zero, one]) =
            (writer.code.slot(numbers), [0, 1].map(|n| writer.code.filled(numbers, n)));
        writer.code.push(lir::Stmt::Set(slot, zero));
        totals = writer.in_tile(tiled, |this| {
            carrying(this, &whole, UNKNOWN_TRIPS / step as f64, totals, &|this, k, totals| {
                let number = this.code.get(slot);
                let next = this.code.binary(Binary::Add, number, one);
                this.code.push(lir::Stmt::Set(slot, next));
                advance(this, tiling, k * step, None, Val::of(narrow, number), totals)
            })
        })?;

        let best = writer.in_tile(Tile { lanes: tiling.lanes, ..base }, |this| {
            let mut pending = std::collections::VecDeque::new();
            for copy in 0..tiling.copies {
                let mut part = one_copy(&totals, copy, base.copies);
                let (last, offset) = (part.len() - 1, Addr::constant(copy as i64 * lanes));
                let first = positions(this, offset, wide)?;
                let position = |number: &Val| {
                    let number = converted(this, number.clone(), wide)?;
                    let step = Scalar::integer(wide, step.into()).into();
                    let scaled = this.code.prim(Prim::Mul, &[number, step])?;
                    this.code.prim(Prim::Add, &[scaled, first.clone()])
                };
                part[last] = part[last].0.iter().map(position).collect::<Lowered<_>>()?;
                pending.push_back(part);
            }
            let mut totals = pending.pop_front().unwrap_or_default();
            while let Some(other) = pending.pop_front() {
                pending.push_back(self.join_by_position(this, &totals, &other)?);
                totals = pending.pop_front().unwrap_or_default();
            }
            let (done, end) = (&whole * step, start + count);
            let rest =
                this.code.combine(Binary::Div, &(count - &done + (lanes - 1)), &lanes.into());
            let limit = Some(&end).filter(|_| count.as_constant().is_none_or(|n| n % lanes != 0));
            totals = carrying(this, &rest, 0.5, totals, &|this, k, totals| {
                let first = k * lanes + &done;
                let mark = positions(this, first.clone(), wide)?;
                advance(this, Tiling { copies: 1, ..tiling }, first, limit, mark, totals)
            })?;
            for half in (0..lanes.ilog2()).rev().map(|stage| 1 << stage) {
                let [low, high] =
                    [0, half].map(|from| some_lanes(this, &totals, 2 * half, from..from + half));
                totals = this.in_tile(Tile { lanes: half, ..base }, |this| {
                    self.join_by_position(this, &low, &high)
                })?;
            }
            Lowered::Ok(totals)
        })?;
        self.completed(writer, best, start, &neutral)
    }

    fn carried(&self, all: &Totals) -> Totals {
        self.selection.carried.iter().map(|&part| all[part].clone()).collect()
    }

    /// Joins the terms at these indexes to the totals. Those that win take `mark` as their position.
    fn add_term(
        &self,
        writer: &mut Writer<'a, '_>,
        (indexes, outer): (&Copies<Addr>, usize),
        mark: Val,
        totals: Totals,
    ) -> Lowered<Totals> {
        let region = &self.stmt.regions[0];
        writer.bind(region.params[0], indexes.map(|index| Val::Int(index.clone())));
        let mut term = self.carried(&writer.region(region, &[])?);
        term.push(Copies::one(mark));
        // The copies are joined one after another, as there are few registers for masks.
        let (mut next, tile) = (vec![Copies(Default::default()); term.len()], writer.code.tile);
        for copy in 0..tile.copies / outer {
            let [old, new] = [&totals, &term].map(|all| one_copy(all, copy, outer));
            let alone = Tile { copies: outer, ..tile };
            let mut wins = writer.in_tile(alone, |this| self.takes_right(this, &old, &new))?;
            if let Some(mask) = tile.mask {
                let is_on = Copies::one(Val::of(ScalarType::Bool, mask));
                wins = selected(writer, &is_on, &wins, &Scalar::bool(false).into());
            }
            for ((all, new), old) in next.iter_mut().zip(&new).zip(&old) {
                all.0.extend(selected(writer, &wins, new, old).0);
            }
        }
        Ok(next)
    }

    fn join_by_position(
        &self,
        writer: &mut Writer<'a, '_>,
        a: &Totals,
        b: &Totals,
    ) -> Lowered<Totals> {
        let (last, copies) = (a.len() - 1, writer.code.tile.copies);
        let is_before = |copy| {
            writer.code.prim(Prim::Lt, &[a[last].get(copy).clone(), b[last].get(copy).clone()])
        };
        let in_order = (0..copies).map(is_before).collect::<Lowered<_>>()?;
        let mut pick = |a: &Totals, b: &Totals| -> Totals {
            a.iter().zip(b).map(|(a, b)| selected(writer, &in_order, a, b)).collect()
        };
        let (left, right) = (pick(a, b), pick(b, a));
        let wins = self.takes_right(writer, &left, &right)?;
        Ok(right.iter().zip(&left).map(|(new, old)| selected(writer, &wins, new, old)).collect())
    }

    fn takes_right(
        &self,
        writer: &mut Writer<'a, '_>,
        left: &Totals,
        right: &Totals,
    ) -> Lowered<Copies<Val>> {
        let join = &self.stmt.regions[1];
        for (params, totals) in join.params.chunks(join.params.len() / 2).zip([left, right]) {
            for (part, &param) in params.iter().enumerate() {
                let place = self.selection.carried.iter().position(|&carried| carried == part);
                writer.bind(param, place.map_or(Scalar::int(0).into(), |k| totals[k].clone()));
            }
        }
        write_both_sides(writer, join)?;
        Ok(outcome(writer, &self.selection.takes_right))
    }

    /// All the parts of the best term. Those that were not carried are computed from its position.
    fn completed(
        &self,
        writer: &mut Writer<'a, '_>,
        best: Totals,
        start: &Addr,
        neutral: &Totals,
    ) -> Lowered<Totals> {
        let (term, positions) = (&self.stmt.regions[0], &best[best.len() - 1]);
        let widen = |position: &Val| converted(writer, position.clone(), ScalarType::I64);
        let positions: Copies<_> = positions.0.iter().map(widen).collect::<Lowered<_>>()?;
        writer.bind(term.params[0], positions.map(|position| Val::Int(position.int() + start)));
        let is_neutral = positions
            .map(|position| Val::of(ScalarType::Bool, writer.code.less(position.int(), &0.into())));
        let part = |(part, result)| match self.selection.carried.iter().position(|&k| k == part) {
            Some(place) => best[place].clone(),
            None => {
                let computed = writer.operand(result);
                selected(writer, &is_neutral, &neutral[part], &computed)
            }
        };
        Ok(term.results.iter().enumerate().map(part).collect())
    }
}

/// Whether a choice falls on its second possibility. Its conditions are computed already.
pub fn outcome(writer: &mut Writer, choice: &Choice) -> Copies<Val> {
    match choice {
        Choice::Always(is_second) => Scalar::bool(*is_second).into(),
        Choice::Branch(condition, sides) => {
            let condition = writer.operand(condition);
            if **sides == [Choice::Always(true), Choice::Always(false)] {
                return condition;
            }
            let [then, otherwise] = sides.each_ref().map(|side| outcome(writer, side));
            selected(writer, &condition, &then, &otherwise)
        }
    }
}

/// The totals of one copy of a reduction's tile, for each of the `outer` copies around it.
pub fn one_copy(totals: &Totals, copy: usize, outer: usize) -> Totals {
    let own = |all: &Copies<Val>| (0..outer).map(|c| all.get(copy * outer + c).clone()).collect();
    totals.iter().map(own).collect()
}

fn selected(
    writer: &mut Writer,
    condition: &Copies<Val>,
    a: &Copies<Val>,
    b: &Copies<Val>,
) -> Copies<Val> {
    let count = count_of(&[condition.clone(), a.clone(), b.clone()]);
    (0..count).map(|c| writer.code.select_val(condition.get(c), a.get(c), b.get(c))).collect()
}

/// Writes both sides of each branch of a region, which has nothing in it that can fail.
pub fn write_both_sides<'a>(writer: &mut Writer<'a, '_>, region: &'a Region) -> Lowered<()> {
    for stmt in &region.stmts {
        if stmt.op != Op::If {
            writer.define(stmt)?;
            continue;
        }
        crate::with_stack(|| {
            stmt.regions.iter().try_for_each(|side| write_both_sides(writer, side))
        })?;
        let condition = writer.operand(&stmt.args[0]);
        for (position, &result) in stmt.results.iter().enumerate() {
            let [a, b] = [0, 1].map(|side| writer.operand(&stmt.regions[side].results[position]));
            let vals = selected(writer, &condition, &a, &b);
            writer.bind(result, vals);
        }
    }
    Ok(())
}

fn converted(writer: &mut Writer, val: Val, to: ScalarType) -> Lowered<Val> {
    writer.code.prim(Prim::Convert(to), &[val])
}

/// The numbers from `first` on, one in each lane.
fn positions(writer: &mut Writer, first: Addr, ty: ScalarType) -> Lowered<Val> {
    let first = converted(writer, Val::Int(first), ty)?;
    let lanes = (0..writer.code.tile.lanes as u64).collect();
    let lanes = Val::of(ty, writer.code.literal(lir::Element::of(ty), lanes));
    writer.code.prim(Prim::Add, &[first, lanes])
}

/// A loop of `count` steps that carries scalars in every lane and copy.
fn carrying<'a, 's>(
    writer: &mut Writer<'a, 's>,
    count: &Addr,
    guess: f64,
    totals: Totals,
    step: &dyn Fn(&mut Writer<'a, 's>, Addr, Totals) -> Lowered<Totals>,
) -> Lowered<Totals> {
    match count.as_constant() {
        Some(..=0) => return Ok(totals),
        Some(1) => return step(writer, Addr::default(), totals),
        _ => {}
    }
    let copies = writer.code.tile.copies;
    let slots = Slots::holding(&mut writer.code, copies, &totals);
    writer.count_about(&Addr::default(), count, guess, |this, k| {
        let totals = slots.read(&mut this.code);
        step(this, k, totals).map(|next| slots.write(&mut this.code, &next))
    })?;
    Ok(slots.read(&mut writer.code))
}
