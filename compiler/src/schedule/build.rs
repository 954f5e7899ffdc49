//! Writes a `build`: as strides if it is a view, as straight-line code if it is small, or as a loop.

use super::arrays::MOST_IN_REGISTERS;
use super::code::Structured;
use super::pieces::Stretch;
use super::value::{Addr, Array, Copies, Val, count_of};
use super::views::View;
use super::{Decision, Lowered, Writer};
use crate::ir::{Int, Op, Stmt, Var};
use crate::lir;
use crate::options::OptLevel;
use crate::scalar::Prim;

/// On one lane a larger array is left to a loop, which may be vectorised.
const MOST_UNROLLED_ALONE: i64 = 8;
/// An element of at most this many operations may be written once for each lane.
const LIGHT_ELEMENT: usize = 24;

impl<'a> Writer<'a, '_> {
    pub(super) fn build(&mut self, stmt: &'a Stmt) -> Lowered<Vec<Copies<Val>>> {
        let (body, plan) = (&stmt.regions[0], self.active.plan);
        let index = body.params[0];
        if let Some(copy) = stmt.results.first().and_then(|var| self.active.stand_ins.get(var)) {
            return Ok(vec![Copies::one(copy.clone().into())]);
        }
        let is_small = self.unrolls(stmt);
        let in_memory = |view: &&View| match self.var(view.source).get(0) {
            Val::Registers(_) => !is_small,
            source => source.is_array(),
        };
        let views: Option<Vec<_>> =
            stmt.results.iter().map(|var| plan.views.get(var).filter(in_memory)).collect();
        if let Some(views) = views.filter(|views| !views.is_empty()) {
            self.note(index, stmt.span, Decision::View);
            return views
                .into_iter()
                .zip(&stmt.results)
                .map(|(view, &var)| self.view(view, var))
                .collect();
        }
        if is_small {
            self.note(index, stmt.span, Decision::Unrolled);
            return self.unrolled_build(stmt);
        }
        let length = self.length(stmt.args[0].int())?;
        let places = stmt
            .results
            .iter()
            .map(|&var| self.place_for(var, stmt))
            .collect::<Lowered<Vec<_>>>()?;
        let may_reorder = !plan.reuse.in_place.contains(&index);
        self.unless_vast_and_empty(places.iter().map(|place| place.get(0)), |this| {
            let blocked = (this.strips(stmt, &places, &length))
                .or_else(|| may_reorder.then(|| this.panels(stmt, &places, &length))?)
                .or_else(|| this.fill_transposing(stmt, &places, &length));
            blocked
                .unwrap_or_else(|| this.fill(stmt, &places, &Stretch::new(Addr::default(), length)))
        })?;
        Ok(places.iter().map(|place| place.map(|array| array.clone().into())).collect())
    }

    /// Whether a `build`, lane-wise, can fill rows that lie apart by squares that it transposes.
    pub(super) fn transposes(&mut self, stmt: &Stmt) -> bool {
        let is_single_tile = self.code.tile.lanes > 1 && self.code.tile.copies == 1;
        (is_single_tile && stmt.op == Op::Build && stmt.results.len() == 1)
            && match stmt.regions[0].stmts.last() {
                Some(inner) if self.active.function.ty(stmt.results[0]).dims.len() > 1 => {
                    stmt.regions[0].results == self.active.function.operands(&inner.results)
                        && self.transposes(inner)
                }
                _ => {
                    let length = stmt.args[0].int().as_constant();
                    length.is_none_or(|length| length >= self.code.tile.lanes as i64)
                        && stmt.regions[0].stmts.iter().all(|each| each.regions.is_empty())
                        && self.region_weight(&stmt.regions[0]).is_some_and(|w| w <= LIGHT_ELEMENT)
                }
            }
    }

    fn fill_transposing(
        &mut self,
        stmt: &'a Stmt,
        places: &[Copies<Array>],
        length: &Addr,
    ) -> Option<Lowered<()>> {
        let (row, body) = (places.first()?.get(0), &stmt.regions[0]);
        (row.strides == [1.into()] && self.code.is_scattered(row) && self.transposes(stmt))
            .then_some(())?;
        self.note(body.params[0], stmt.span, Decision::LaneWise);
        Some(self.store_by_squares(row, length, &|this, index| {
            this.bind(body.params[0], Copies::one(Val::Int(index)));
            Ok(this.region(body, &[])?[0].get(0).clone())
        }))
    }

    /// Each `version` of a loop has a schedule of its own.
    pub(super) fn fill_piece(
        &mut self,
        stmt: &'a Stmt,
        places: &[Copies<Array>],
        stretch: &Stretch,
        version: u32,
    ) -> Lowered<()> {
        let body = &stmt.regions[0];
        let may_take_lanes = self.code.tile.lanes == 1 && self.options.level >= OptLevel::O2;
        let own_rows = if may_take_lanes { self.own_rows(stmt) } else { Vec::new() };
        self.pieces(stmt, stretch, &|this, mut site, piece| {
            site.piece = site.piece << 2 | version;
            let iteration = |this: &mut Self, offsets: &Copies<Addr>| {
                let indexes = offsets.map(|offset| offset + &piece.start);
                this.bind(body.params[0], indexes.map(|i| Val::Int(i.clone())));
                let rows: Vec<_> = places.iter().map(|place| this.rows(place, &indexes)).collect();
                if site.is_in_place && site.has_call {
                    // A callee may write before it has read all.
                    let results = this.region(body, &[])?;
                    return this.assign_together(rows.into_iter().zip(results).collect());
                }
                this.with_rows_in_lanes(&own_rows, |this| this.region_into(body, &rows))
            };
            let length = piece.length();
            let choice = this.plan_loop(&site, &length, &iteration);
            let plainly = |this: &mut Self| this.planned_loop(&site, choice, &length, &iteration);
            if let Some(are_short) = this.has_short_rows(stmt, &site, &own_rows)
                && choice.lanes == 1
                && let across = this.full_vector(&site)
                && let Ok(then) = this.attempt(|this| {
                    this.block(|this| this.write_loop(&site, across, &length, &iteration))
                })
            {
                let are_many = this.code.less(&(across.step() / 2).into(), &length);
                let condition = this.code.binary(lir::Binary::And, are_short, are_many);
                let otherwise = this.block(plainly)?;
                this.code.push(lir::Stmt::If { condition, then, otherwise });
                Ok(())
            } else if piece.start.is_zero() && !site.is_in_place {
                this.bands((stmt, places), (&site, choice), &length, &plainly)
            } else {
                plainly(this)
            }
        })
    }

    pub(super) fn rows(&self, place: &Copies<Array>, indexes: &Copies<Addr>) -> Copies<Array> {
        (0..self.code.tile.copies).map(|copy| place.get(copy).row(indexes.get(copy))).collect()
    }

    fn unrolls(&mut self, stmt: &Stmt) -> bool {
        let count = |&var: &Var| {
            let mut dims = self.active.function.ty(var).dims.iter().map(Int::as_constant);
            dims.try_fold(1i64, |count, dim| count.checked_mul(dim?)).filter(|&count| count > 0)
        };
        let Some(largest) =
            stmt.results.iter().map(count).try_fold(0, |most, count| Some(count?.max(most)))
        else {
            return false;
        };
        let is_alone = self.code.tile.lanes == 1 && !self.reads_registers(stmt);
        let most = if is_alone { MOST_UNROLLED_ALONE } else { MOST_IN_REGISTERS as i64 };
        // An elementary function is much code, for what seldom runs.
        let is_bulky = self.code.tile.is_cold
            && stmt.any(&mut |each| matches!(each.op, Op::Prim(Prim::Math(_))));
        self.options.level > OptLevel::O0
            && (1..=most).contains(&largest)
            && self.fits_unrolled(stmt)
            && !is_bulky
    }

    fn unrolled_build(&mut self, stmt: &'a Stmt) -> Lowered<Vec<Copies<Val>>> {
        let body = &stmt.regions[0];
        let mut columns = vec![Vec::new(); stmt.results.len()];
        for k in 0..stmt.args[0].int().constant_term() {
            self.bind(body.params[0], Copies::one(Val::Int(k.into())));
            let elements = self.region(body, &[])?;
            for ((column, vals), &var) in columns.iter_mut().zip(elements).zip(&stmt.results) {
                let dims: Vec<_> = self.active.function.ty(var).dims[1..]
                    .iter()
                    .map(|d| d.constant_term() as usize)
                    .collect();
                column.push(vals.map(|val| self.loaded(val, &dims)));
            }
        }
        let array = |(column, &var): (&Vec<Copies<Val>>, &Var)| {
            let one = |copy| {
                self.gathered(var, column.iter().map(|vals| vals.get(copy).clone()).collect())
            };
            (0..count_of(column)).map(one).collect()
        };
        Ok(columns.iter().zip(&stmt.results).map(array).collect())
    }

    /// A scalar as it is, or an array of these lengths in registers.
    fn loaded(&mut self, val: &Val, dims: &[usize]) -> Val {
        let Val::Array(array) = val else { return val.clone() };
        let mut places = vec![(**array).clone()];
        for &dim in dims {
            places = places
                .iter()
                .flat_map(|place| (0..dim as i64).map(|k| place.row(&k.into())))
                .collect();
        }
        let values = places.iter().map(|place| self.code.load(place)).collect();
        self.code.registers(array.scalar, dims.to_vec(), values)
    }

    pub(super) fn view(&mut self, view: &View, var: Var) -> Lowered<Copies<Val>> {
        let dims = self.dims(var)?;
        let sources = self.var(view.source).clone();
        let is_owned = self.passes_memory(view.source, var);
        // The subscripts at index 0, and how each index moves them.
        let at_zero = |poly: &Int| {
            poly.partition(|monomial, _| !monomial.iter().any(|v| view.indexes.contains(v))).0
        };
        let firsts: Vec<_> = view.subscripts.iter().map(|s| self.poly(&at_zero(s.int()))).collect();
        let moves = |&index: &Var| {
            let factor = |subscript: &Int| {
                subscript.linear_in(index).map(|(factor, _)| factor).unwrap_or_default()
            };
            view.subscripts
                .iter()
                .map(|subscript| self.poly(&factor(subscript.int())))
                .collect::<Vec<_>>()
        };
        let moves: Vec<_> = view.indexes.iter().map(moves).collect();
        let count = firsts
            .iter()
            .chain(moves.iter().flatten())
            .map(Copies::count)
            .fold(sources.count(), usize::max);
        let one = |copy: usize| {
            let source = self.code.in_memory(sources.get(copy));
            let first =
                source.at(&firsts.iter().map(|first| first.get(copy).clone()).collect::<Vec<_>>());
            let stride = |factors: &Vec<Copies<Addr>>| {
                factors
                    .iter()
                    .zip(&source.strides)
                    .fold(Addr::default(), |sum, (f, s)| sum + &(f.get(copy) * s))
            };
            let strides = moves.iter().map(stride).chain(first.strides.iter().cloned()).collect();
            Val::from(Array { dims: dims.clone(), strides, is_owned, ..first })
        };
        Ok((0..count).map(one).collect())
    }
}
