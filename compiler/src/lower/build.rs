//! Writes a `build`: as strides if it is a view, as straight-line code if it is small, or as a loop.

use super::bands::{self, Bands};
use super::code::Structured;
use super::merge::Merged;
use super::panels::Panels;
use super::pieces::Stretch;
use super::rows::OwnRows;
use super::strips::Strips;
use super::through::Through;
use super::value::{Addr, Array, Copies, Val, count_of};
use super::{Decision, Lowered, Writer, empty, pieces};
use crate::analysis::views::View;
use crate::directives::{Directive, Part, Place, Question};
use crate::ir::{Int, Op, Operand, Stmt, Var};
use crate::options::OptLevel;
use crate::scalar::Prim;
use crate::tuning::{LARGEST_UNROLLED, LIGHT_ELEMENT, MOST_IN_REGISTERS};

impl<'a> Writer<'a, '_> {
    /// Writes a `build`. It tries each form in turn: a view, unrolled, by strips, by panels,
    /// merged, and last a plain loop.
    pub(super) fn build(&mut self, stmt: &'a Stmt) -> Lowered<Vec<Copies<Val>>> {
        let (body, buffers) = (&stmt.regions[0], self.active.buffers);
        let index = body.params[0];
        if let Some(copy) = stmt.results.first().and_then(|var| self.active.packed_views.get(var)) {
            return Ok(vec![Copies::one(copy.clone().into())]);
        }
        let is_small = self.unrolls_build(stmt);
        let in_memory = |view: &&View| match self.var(view.source).get(0) {
            Val::Registers(_) => !is_small,
            source => source.is_array(),
        };
        let views: Option<Vec<_>> = stmt
            .results
            .iter()
            .map(|var| buffers.survey.views.get(var).filter(in_memory))
            .collect();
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
        if stmt.is_blank() {
            return Ok(places
                .iter()
                .map(|place| place.map(|array| array.clone().into()))
                .collect());
        }
        empty::unless_vast_and_empty(self, places.iter().map(|place| place.get(0)), |this| {
            super::stream::as_planned(this, stmt, &places, |this| {
                match Strips::of(this, stmt, &places, &length) {
                    Some(strips) => strips.write_as_planned(this),
                    None => this.fill_all(stmt, &places, &length),
                }
            })
        })?;
        Ok(places.iter().map(|place| place.map(|array| array.clone().into())).collect())
    }

    /// Computes every element of a `build` whose stages are in memory.
    pub(super) fn fill_all(
        &mut self,
        stmt: &'a Stmt,
        places: &[Copies<Array>],
        length: &Addr,
    ) -> Lowered<()> {
        let whole = Stretch::new(Addr::default(), length.clone());
        if let Some(panels) = Panels::of(self, stmt, places) {
            return panels.write_as_planned(self, &|this| this.fill(stmt, places, &whole));
        }
        self.fill_transposing(stmt, places, length)
            .unwrap_or_else(|| self.fill(stmt, places, &whole))
    }

    /// Computes a stretch of the elements of a `build`.
    pub(super) fn fill(
        &mut self,
        stmt: &'a Stmt,
        places: &[Copies<Array>],
        stretch: &Stretch,
    ) -> Lowered<()> {
        let nested = |this: &mut Self| this.fill_piece(stmt, places, stretch, Part::Whole);
        match Merged::of(self, stmt, places, stretch) {
            Some(merged) => merged.write_as_planned(self, &nested),
            None => nested(self),
        }
    }

    /// Whether a `build` inside a vectorised loop can store its rows by transposing squares in
    /// registers, which spares a scatter.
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
                        && self
                            .unit
                            .estimates
                            .region_weight(&stmt.regions[0])
                            .is_some_and(|w| w <= LIGHT_ELEMENT)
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

    /// Computes a stretch of a `build`, cut into pieces, each with the tile that the planner gives
    /// it for this `part`.
    pub(super) fn fill_piece(
        &mut self,
        stmt: &'a Stmt,
        places: &[Copies<Array>],
        stretch: &Stretch,
        part: Part,
    ) -> Lowered<()> {
        let body = &stmt.regions[0];
        let may_take_lanes = self.code.tile.lanes == 1 && self.unit.options.level >= OptLevel::O2;
        let own_rows = if may_take_lanes { OwnRows::of(self, stmt) } else { OwnRows::default() };
        pieces::for_each(self, stmt, stretch, &|this, site, piece| {
            let site = site.in_part(part);
            if let Some(through) = Through::of(this, stmt, places, &site)
                && this.attempt(|this| through.write(this, &site, piece)).is_ok()
            {
                return Ok(());
            }
            let iteration = |this: &mut Self, offsets: &Copies<Addr>| {
                let indexes = offsets.map(|offset| offset + &piece.start);
                this.bind(body.params[0], indexes.map(|i| Val::Int(i.clone())));
                let rows: Vec<_> = places.iter().map(|place| this.rows(place, &indexes)).collect();
                if site.is_in_place && site.body.has_call {
                    // A callee may write before it has read all.
                    let results = this.region(body, &[])?;
                    return this.assign_together(rows.into_iter().zip(results).collect());
                }
                own_rows.in_lanes(this, |this| this.region_into(body, &rows))
            };
            let length = piece.length();
            this.tiled_loop(&site, &length, &iteration, &|this, choice| {
                let plainly = |this: &mut Self| this.write_loop(&site, choice, &length, &iteration);
                if choice.tiling.lanes == 1 {
                    let plainly = |this: &mut Self| bands::without_borrower(this, stmt, &plainly);
                    return own_rows.also_when_short(
                        this,
                        stmt,
                        (&site, &length, &iteration),
                        &plainly,
                    );
                }
                let is_whole = piece.start.is_zero();
                match Bands::of(this, (stmt, places), (&site, choice), &length).filter(|_| is_whole)
                {
                    Some(bands) => bands.write_as_planned(this, &plainly),
                    None => bands::without_borrower(this, stmt, &plainly),
                }
            })
        })
    }

    pub(super) fn rows(&self, place: &Copies<Array>, indexes: &Copies<Addr>) -> Copies<Array> {
        (0..self.code.tile.copies).map(|copy| place.get(copy).row(indexes.get(copy))).collect()
    }

    fn unrolls_build(&self, stmt: &Stmt) -> bool {
        let count = |&var: &Var| {
            let mut dims = self.active.function.ty(var).dims.iter().map(Int::as_constant);
            dims.try_fold(1i64, |count, dim| count.checked_mul(dim?)).filter(|&count| count > 0)
        };
        let largest =
            stmt.results.iter().map(count).try_fold(0, |most, count| Some(count?.max(most)));
        largest.is_some_and(|largest| largest > 0 && self.unrolls(stmt, largest))
    }

    /// Whether a loop of so many elements or terms is written as straight-line code.
    pub(super) fn unrolls(&self, stmt: &Stmt, count: i64) -> bool {
        let is_possible =
            self.unit.options.level > OptLevel::O0 && count <= MOST_IN_REGISTERS as i64;
        let weight = is_possible.then(|| self.unit.estimates.weight(stmt)).flatten();
        let Some(weight) =
            weight.filter(|&weight| weight <= LARGEST_UNROLLED / self.code.tile.copies)
        else {
            return false;
        };
        // What is made of constants alone folds to constants, such as the weights of a stencil.
        let is_constant = |var: &Var| match self.active.values.get(var).map(|vals| vals.get(0)) {
            Some(Val::Registers(array)) => array.values.iter().all(|v| v.as_constant().is_some()),
            other => other.is_some_and(|val| val.as_constant().is_some()),
        };
        let free = self.active.survey.free(stmt);
        if stmt.op == Op::Build && !free.is_empty() && free.iter().all(is_constant) {
            return true;
        }
        let in_registers = |val: &Val| matches!(val, Val::Registers(r) if r.values.iter().any(|v| v.as_constant().is_none()));
        let mut free =
            self.active.survey.free(stmt).iter().filter_map(|var| self.active.values.get(var));
        let reads_registers = free.any(|vals| in_registers(vals.get(0)));
        let place = Place { reads_registers, ..self.place(self.label(stmt)) };
        let has_elementary = stmt.any(&mut |each| matches!(each.op, Op::Prim(Prim::Math(_))));
        let has_rare_branches = place.is_cold && self.has_dynamic_branches(stmt);
        let is_in_order = stmt.op != Op::Build;
        let question =
            Question::Unroll { count, weight, is_in_order, has_elementary, has_rare_branches };
        self.ask(&place, stmt.span, question) == Directive::Unroll(true)
    }

    /// Whether a loop branches, and compares integers from outside it that are not constant.
    fn has_dynamic_branches(&self, stmt: &Stmt) -> bool {
        let is_dynamic = |var: Var| {
            self.active.survey.free(stmt).contains(&var)
                && self.active.values.get(&var).is_some_and(|it| it.get(0).as_constant().is_none())
        };
        let is_open = |each: &Stmt| {
            matches!(each.op, Op::Prim(Prim::Lt | Prim::Le))
                && each
                    .args
                    .iter()
                    .any(|a| matches!(a, Operand::Int(a) if a.vars().any(is_dynamic)))
        };
        stmt.any(&mut |each| each.op == Op::If) && stmt.any(&mut |each| is_open(each))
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

    /// Loads an array of these lengths into registers. A scalar is returned unchanged.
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
