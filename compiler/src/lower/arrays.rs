//! Whole arrays: allocating, subscripting, copying and updating them, in memory or in registers.

use super::code::{POINTER, Structured};
use super::value::{Addr, Array, Copies, Val, count_of};
use super::{Decision, Lowered, Tile, Writer, empty};
use crate::ir::{Op, Stmt, Var};
use crate::lir::{self, Binary, Expr, Value};
use crate::scalar::{Scalar, ScalarType};
use crate::tuning::{MOST_IN_REGISTERS, UNKNOWN_TRIPS};

impl<'a> Writer<'a, '_> {
    /// The buffer in which to compute an array: its destination if it has one, or else a new
    /// buffer. A destination whose lanes lie far apart is not used, as a transposing copy fills it
    /// faster.
    pub(super) fn place_for(&mut self, var: Var, stmt: &Stmt) -> Lowered<Copies<Array>> {
        if let Some(place) = self.shared_place(var) {
            return Ok(place);
        }
        let dims = self.dims(var)?;
        if let Some(wanted) = self.destination(var)
            && let strides = &wanted.get(0).strides
            && (!(self.code.is_scattered(wanted.get(0)) && strides.contains(&1.into()))
                || strides.last() == Some(&1.into()) && self.transposes(stmt))
        {
            self.note(var, stmt.span, Decision::InPlace);
            return Ok(wanted.map(|array| Array { dims: dims.clone(), ..array.clone() }.owned()));
        }
        if let Some(borrowed) = self.borrowed_result(var) {
            self.note(var, stmt.span, Decision::InPlace);
            return Ok(borrowed);
        }
        if let Some(free_buffer) = self.free_buffer(var, &dims) {
            self.note(var, stmt.span, Decision::InPlace);
            self.active.own_buffers.insert(var, free_buffer.get(0).clone());
            return Ok(free_buffer);
        }
        let reason = match stmt.op {
            Op::Build if self.active.survey.used_by_element.contains(&var) => {
                "fusing it would repeat or slow its work"
            }
            Op::Build if stmt.is_stored() => "`store` asks for it",
            Op::Build => "it is needed whole",
            Op::Call(_) => "a call computes it",
            Op::If => "a branch chooses it",
            Op::Steps | Op::Loop => "it is computed in order",
            Op::Update => "the array before the update is still needed",
            _ => "no strides describe it",
        };
        self.note(var, stmt.span, Decision::Stored { reason });
        let partner = self.active.buffers.reuse.partners.get(&var);
        let partner = partner.and_then(|&result| self.unwritten_result(result));
        let places = self.allocate_beside(var, &dims, partner.as_ref());
        self.active.own_buffers.insert(var, places.get(0).clone());
        Ok(places)
    }

    pub(super) fn index(&mut self, args: &[Val]) -> Lowered<Val> {
        let subscripts: Vec<_> = args[1..].iter().map(|arg| arg.int().clone()).collect();
        match &args[0] {
            Val::PendingTable(pending) => {
                let table = pending.laid_out_for(self, &subscripts)?;
                Ok(self.code.load(&table.at(&subscripts)))
            }
            array => Ok(self.code.subscript(array, &subscripts)),
        }
    }

    /// Copies a scalar or an array to a destination that it does not overlap. Does nothing if the
    /// array is already there.
    pub(super) fn assign(&mut self, places: &Copies<Array>, vals: &Copies<Val>) -> Lowered<()> {
        (0..places.count()).try_for_each(|copy| self.assign_one(places.get(copy), vals.get(copy)))
    }

    pub(super) fn assign_one(&mut self, to: &Array, val: &Val) -> Lowered<()> {
        match val {
            Val::Registers(registers) if registers.values.len() <= 2 * MOST_IN_REGISTERS => {
                let dims = registers.dims.iter().map(|&dim| Addr::constant(dim as i64)).collect();
                let start = self.code.current().stmts.len();
                self.code.store_all(&Array { dims, ..to.clone() }, &registers.values);
                let added = &self.code.current().stmts[start..];
                let stores = added.iter().filter(|s| matches!(s, lir::Stmt::Store { .. })).count();
                if self.code.tile.lanes > 1
                    && 2 * stores >= self.unit.options.machine.vector_registers
                {
                    self.code.push(lir::Stmt::Apart(stores));
                }
            }
            Val::Registers(_) | Val::Array(_) => {
                let from = self.code.in_memory(val);
                if !from.is_at(to) {
                    let tile = Tile { copies: 1, run_of: None, ..self.code.tile };
                    let to = Array { dims: from.dims.clone(), ..to.clone() };
                    self.in_tile(tile, |this| this.copy(&Copies::one((to, from))))?;
                }
            }
            _ => self.code.store(to, val),
        }
        Ok(())
    }

    fn copy(&mut self, pairs: &Copies<(Array, Array)>) -> Lowered<()> {
        let (to, from) = pairs.get(0);
        if to.dims.is_empty() {
            let val = self.code.load(from);
            self.code.store(to, &val);
            return Ok(());
        }
        if let Some(merged) = to.merged().zip(from.merged()) {
            return self.copy(&Copies::one(merged));
        }
        if to.strides == [1.into()] && self.code.is_scattered(to) {
            return self
                .store_by_squares(to, &to.dims[0], &|this, k| Ok(this.code.load(&from.row(&k))));
        }
        let element = |this: &mut Self, index: &Addr| {
            this.copy(&Copies::one((to.row(index), from.row(index))))
        };
        if self.code.tile.lanes > 1 {
            return self.count(&Addr::default(), &to.dims[0], |this, index| element(this, &index));
        }
        let site = self.site_of_copy(to, from);
        empty::unless_vast_and_empty(self, [to].into_iter(), |this| {
            this.parallel_loop(&site, &to.dims[0], &|this, indexes| {
                let single = Tile { copies: 1, ..this.code.tile };
                this.in_tile(single, |this| indexes.0.iter().try_for_each(|at| element(this, at)))
            })
        })
    }

    /// Copies an array into a new buffer, which may then be updated in place.
    pub(super) fn copied(&mut self, vals: &Copies<Val>) -> Lowered<Copies<Array>> {
        let dims = match vals.get(0) {
            Val::Registers(registers) => {
                registers.dims.iter().map(|&dim| (dim as i64).into()).collect()
            }
            other => self.code.in_memory(other).dims,
        };
        let places = self.code.allocate(vals.get(0).scalar(), &dims);
        self.assign(&places, vals).map(|()| places)
    }

    pub(super) fn update(
        &mut self,
        stmt: &Stmt,
        args: &[Copies<Val>],
    ) -> Lowered<Vec<Copies<Val>>> {
        let subscripts: Vec<_> = args[2..].iter().map(|arg| arg.get(0).int().clone()).collect();
        let value = args[1].get(0);
        if let Val::Registers(old) = args[0].get(0)
            && let Some(range) = old
                .range(&subscripts)
                .filter(|_| !value.is_array() && old.values.len() <= MOST_IN_REGISTERS)
        {
            let mut values = old.values.clone();
            values[range.start] = value.clone();
            return Ok(vec![Copies::one(self.code.registers(
                old.scalar,
                old.dims.clone(),
                values,
            ))]);
        }
        let array = self.writable(stmt, 0, stmt.results[0], stmt.results[0])?.get(0).clone();
        self.assign_together(vec![(Copies::one(array.at(&subscripts)), args[1].clone())])?;
        Ok(vec![Copies::one(array.into())])
    }

    pub(super) fn literal(
        &mut self,
        stmt: &Stmt,
        elements: &[Copies<Val>],
    ) -> Lowered<Vec<Copies<Val>>> {
        let var = stmt.results[0];
        if elements.iter().flat_map(|element| &element.0).all(|val| !matches!(val, Val::Array(_))) {
            let one = |copy| {
                self.gathered(
                    var,
                    elements.iter().map(|element| element.get(copy).clone()).collect(),
                )
            };
            return Ok(vec![(0..count_of(elements)).map(one).collect()]);
        }
        let places = self.place_for(var, stmt)?;
        for (element, k) in elements.iter().zip(0..) {
            self.assign(&places.map(|place| place.row(&k.into())), element)?;
        }
        Ok(vec![places.map(|array| array.clone().into())])
    }

    /// Builds an array in registers from its elements, which are scalars or arrays in registers.
    pub(super) fn gathered(&self, var: Var, elements: Vec<Val>) -> Val {
        let mut dims = vec![elements.len()];
        let mut values = Vec::new();
        for element in elements {
            match element {
                Val::Registers(row) => {
                    dims.splice(1.., row.dims.iter().copied());
                    values.extend_from_slice(&row.values);
                }
                scalar => values.push(scalar),
            }
        }
        self.code.registers(self.active.function.ty(var).scalar, dims, values)
    }

    pub(super) fn flatten(
        &mut self,
        stmt: &Stmt,
        nested: &Copies<Val>,
    ) -> Lowered<Vec<Copies<Val>>> {
        let dims = self.dims(stmt.results[0])?;
        let flat = |this: &Self, val: &Val| match val {
            Val::Registers(rows) => {
                let dims = [&[rows.dims[0] * rows.dims[1]], &rows.dims[2..]].concat();
                Some(this.code.registers(rows.scalar, dims, rows.values.clone()))
            }
            Val::Array(array) => {
                Some(this.passed_on(stmt, Array { dims: dims.clone(), ..array.merged()? }.into()))
            }
            _ => None,
        };
        if let Some(flat) = nested.0.iter().map(|val| flat(self, val)).collect() {
            return Ok(vec![flat]);
        }
        self.note_copy_if_updated(stmt.results[0], stmt, super::copies::ROWS_APART);
        let places = self.place_for(stmt.results[0], stmt)?;
        let rows = self.code.in_memory(nested.get(0)).dims;
        let split = places.map(|place| {
            let strides = [&[&place.strides[0] * &rows[1]], &place.strides[..]].concat();
            Array { dims: rows.clone(), strides, ..place.clone() }
        });
        self.assign(&split, nested)?;
        Ok(vec![places.map(|array| array.clone().into())])
    }

    pub(super) fn undefined(&mut self, stmt: &Stmt) -> Lowered<Vec<Copies<Val>>> {
        self.with_arrays(
            &stmt.results,
            |_, _, scalar| Scalar::zero(scalar).into(),
            |this, _| this.code.filled(POINTER, 0),
        )
    }

    /// Reads a group of variables, scalars first, since the lengths of its dense arrays may be
    /// among those.
    pub(super) fn with_arrays(
        &mut self,
        vars: &[Var],
        mut scalar: impl FnMut(&mut Self, usize, ScalarType) -> Val,
        mut base: impl FnMut(&mut Self, usize) -> Value,
    ) -> Lowered<Vec<Copies<Val>>> {
        let function = self.active.function;
        for (position, &var) in
            vars.iter().enumerate().filter(|(_, var)| !function.ty(**var).is_array())
        {
            let val = scalar(self, position, function.ty(var).scalar);
            self.bind(var, Copies::one(val));
        }
        for (position, &var) in
            vars.iter().enumerate().filter(|(_, var)| function.ty(**var).is_array())
        {
            let array =
                Array::dense(function.ty(var).scalar, base(self, position), self.dims(var)?, 1);
            self.bind(var, Copies::one(array.into()));
        }
        Ok(vars.iter().map(|&var| self.var(var).clone()).collect())
    }

    /// Makes a dense copy in scratch memory, so that a pointer and lengths describe it. Also gives
    /// its size in bytes.
    pub(super) fn detached(&mut self, val: &Val) -> Lowered<(Array, Value)> {
        let from = self.code.in_memory(val);
        let bytes = self.code.bytes(from.scalar.bytes(), &from.dims);
        let base = self.code.emit(POINTER, Expr::Allocate(bytes));
        let copy = Array::dense(from.scalar, base, from.dims.clone(), 1);
        self.assign_one(&copy, &from.into()).map(|()| (copy, bytes))
    }

    /// Fills one contiguous row for each lane. It computes a square of lanes × lanes elements at a
    /// time, and transposes that in registers.
    pub(super) fn store_by_squares(
        &mut self,
        row: &Array,
        length: &Addr,
        element: &dyn Fn(&mut Self, Addr) -> Lowered<Val>,
    ) -> Lowered<()> {
        let lanes = self.code.tile.lanes as i64;
        let run = |this: &mut Self, first: Addr, count: i64| {
            let vals =
                (0..count).map(|k| element(this, &first + k)).collect::<Lowered<Vec<_>>>()?;
            this.code.store_run(row, &first, &vals);
            Ok(())
        };
        let squares = self.code.combine(Binary::Div, length, &lanes.into());
        self.count_about(&Addr::default(), &squares, UNKNOWN_TRIPS / lanes as f64, |this, k| {
            run(this, k * lanes, lanes)
        })?;
        let done = squares * lanes;
        match (length - &done).as_constant() {
            Some(rest) => run(self, done, rest),
            None => self.count_about(&done, length, 2.0, |this, index| run(this, index, 1)),
        }
    }
}
