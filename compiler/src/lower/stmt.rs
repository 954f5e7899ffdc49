//! Writes regions and statements for the current tile.

use super::code::Structured;
use super::reduce::Reduction;
use super::tables::Table;
use super::value::{Addr, Array, Copies, Val, count_of};
use super::{Lowered, Tile, Writer, checks, closures, prefetch, strips};
use crate::analysis::cancellation::is_difference_of_products;
use crate::ir::{Int, Op, Operand, Region, Stmt, Var};
use crate::lir;
use crate::memory::Succession;
use crate::scalar::{Prim, Scalar};

/// Where each result of a region is wanted, if it is an array that has a place already.
pub type Destinations = [Option<Copies<Array>>];

impl<'a> Writer<'a, '_> {
    pub(super) fn var(&self, var: Var) -> &Copies<Val> {
        &self.active.values[&var]
    }

    pub(super) fn poly(&self, poly: &Int) -> Copies<Addr> {
        let count = poly.vars().map(|var| self.var(var).count()).max().unwrap_or(1);
        (0..count)
            .map(|copy| poly.substitute(|var| self.var(var).get(copy).int().clone()))
            .collect()
    }

    pub(super) fn operand(&self, operand: &Operand) -> Copies<Val> {
        match operand {
            Operand::Int(poly) => self.poly(poly).0.into_iter().map(Val::Int).collect(),
            Operand::Const(value) => Copies::one(Val::Const(*value)),
            Operand::Var(var) => self.var(*var).clone(),
        }
    }

    pub(super) fn operands(&self, operands: &[Operand]) -> Vec<Copies<Val>> {
        operands.iter().map(|operand| self.operand(operand)).collect()
    }

    /// A length, which must be the same throughout the tile.
    pub(super) fn length(&self, poly: &Int) -> Lowered<Addr> {
        match &self.poly(poly).0[..] {
            [length] if self.code.lanes_of(length) == 1 => Ok(length.clone()),
            _ => Err("a length inside it differs from one iteration to the next"),
        }
    }

    pub(super) fn dims(&self, var: Var) -> Lowered<Vec<Addr>> {
        self.active.function.ty(var).dims.iter().map(|dim| self.length(dim)).collect()
    }

    pub(super) fn bind(&mut self, var: Var, mut vals: Copies<Val>) {
        if vals.0.iter().all(|val| val == vals.get(0)) {
            vals.0.truncate(1);
        }
        if let Some(name) = self.name(var) {
            for val in &vals.0 {
                let value = match val {
                    Val::Int(poly) => poly.as_var(),
                    Val::Scalar(_, value) => Some(*value),
                    Val::Array(array) => Some(array.base),
                    _ => None,
                };
                if let Some(value) = value {
                    self.code.function.values[value.index()].name.get_or_insert(name.clone());
                }
            }
        }
        self.active.values.insert(var, vals);
    }

    pub(super) fn bind_all(&mut self, vars: &[Var], vals: impl IntoIterator<Item = Copies<Val>>) {
        vars.iter().zip(vals).for_each(|(&var, vals)| self.bind(var, vals));
    }

    /// Writes a region, whose parameters are bound. Its arrays may end up elsewhere than wanted.
    pub(super) fn region(
        &mut self,
        region: &'a Region,
        wanted: &Destinations,
    ) -> Lowered<Vec<Copies<Val>>> {
        prefetch::ahead_of(self, region);
        let mut hinted = Vec::new();
        for (result, destination) in region.results.iter().zip(wanted) {
            if let (Some(var), Some(destination)) = (result.as_var(), destination)
                && !hinted.contains(&var)
                && region.stmts.iter().any(|stmt| stmt.results.contains(&var))
            {
                self.active.destinations.insert(var, destination.clone());
                hinted.push(var);
            }
        }
        let outcome = self.stmts(&region.stmts);
        hinted.iter().for_each(|var| _ = self.active.destinations.remove(var));
        outcome?;
        let moved = &self.active.buffers.ownership.moved;
        let given = |(position, result)| match moved.contains(&(region, position)) {
            true => self.operand(result),
            false => self.operand(result).map(Val::borrowed),
        };
        Ok(region.results.iter().enumerate().map(given).collect())
    }

    /// Writes a region and leaves each of its results in its place.
    pub(super) fn region_into(
        &mut self,
        region: &'a Region,
        places: &[Copies<Array>],
    ) -> Lowered<()> {
        let wanted: Vec<_> = places.iter().cloned().map(Some).collect();
        let results = self.region(region, &wanted)?;
        places.iter().zip(&results).try_for_each(|(place, vals)| self.assign(place, vals))
    }

    pub(super) fn stmts(&mut self, stmts: &'a [Stmt]) -> Lowered<()> {
        for stmt in stmts {
            self.offer_free_buffers(stmt);
            let is_done = self.active.computed_ahead.contains(&std::ptr::from_ref(stmt));
            if !is_done && !strips::is_left_to_its_reader(self, stmt) {
                self.define(stmt)?;
            }
        }
        Ok(())
    }

    /// Writes a statement and binds its results.
    pub(super) fn define(&mut self, stmt: &'a Stmt) -> Lowered<()> {
        let outer = self.code.span.replace(stmt.span);
        let results = crate::with_stack(|| self.stmt(stmt));
        self.code.span = outer;
        for (&var, mut vals) in stmt.results.iter().zip(results?) {
            let is_view = |val: &Val| matches!(val, Val::Array(array) if !array.is_owned);
            if self.active.buffers.ownership.stored.contains(&var) && vals.0.iter().any(is_view) {
                self.note_copy(var, stmt, super::copies::OUTLIVING_VIEW);
                vals = self.copied(&vals)?.map(|array| array.clone().into());
            }
            let vals = self.completed(var, vals, Some(stmt))?;
            self.bind(var, vals);
        }
        Ok(())
    }

    /// The destination of an array: that of the result which it is, or which it becomes by a
    /// reshape or an update.
    pub(super) fn destination(&self, var: Var) -> Option<Copies<Array>> {
        if let Some(wanted) = self.active.destinations.get(&var) {
            let fits = |array: &Array| self.code.lanes_of(&array.offset) == self.code.tile.lanes;
            return (wanted.count() == self.code.tile.copies && fits(wanted.get(0)))
                .then(|| wanted.clone());
        }
        let (next, succession) = self.active.buffers.successors.get(&var)?;
        let wanted = crate::with_stack(|| self.destination(*next))?;
        // The lengths of what comes between may not be computed yet, but this one's are.
        let is_known =
            |dim: &Int| dim.vars().all(|size| size < var && self.active.values.contains_key(&size));
        self.active.function.ty(var).dims.iter().all(is_known).then_some(())?;
        let dims = self.dims(var).ok()?;
        let place = |wanted: &Array| {
            let (mut offset, mut strides) = (wanted.offset.clone(), wanted.strides.clone());
            match succession {
                Succession::Same => {}
                Succession::Part(start) => {
                    offset = offset
                        + &(is_known(start).then(|| self.length(start).ok())?? * &strides[0]);
                }
                Succession::Flattened => strides.insert(0, &strides[0] * &dims[1]),
                Succession::Split => {
                    let width = &self.active.function.ty(*next).dims[1];
                    let width = is_known(width).then(|| self.length(width).ok())??;
                    (strides.remove(0) == width * &strides[0]).then_some(())?;
                }
                Succession::Permuted(axes) => {
                    strides
                        .iter_mut()
                        .zip(axes)
                        .for_each(|(own, &axis)| *own = wanted.strides[axis].clone());
                }
            }
            Some(Array { offset, dims: dims.clone(), strides, ..wanted.clone() })
        };
        wanted.0.iter().map(place).collect()
    }

    fn stmt(&mut self, stmt: &'a Stmt) -> Lowered<Vec<Copies<Val>>> {
        let is_compound = !stmt.regions.is_empty()
            || matches!(stmt.op, Op::Call(_) | Op::Update | Op::Pack(_) | Op::Unpack);
        if is_compound && !self.code.tile.is_single() {
            let free = self.active.survey.free(stmt);
            if free.iter().all(|&var| self.code.is_uniform(self.var(var)))
                && !self.unit.memory.graph.prints(stmt)
            {
                let tile = Tile { is_cold: self.code.tile.is_cold, ..Tile::scalar(false) };
                return self.in_tile(tile, |this| this.for_copy(stmt, 0, Self::operation));
            }
            if self.code.tile.copies > 1 && !self.can_jam(stmt) {
                return super::speculate::branch(self, stmt)
                    .map_or_else(|| self.copy_by_copy(stmt), Ok);
            }
        }
        self.operation(stmt)
    }

    /// Whether the copies of a tile can run a statement in step (unroll and jam), and not one after
    /// another.
    fn can_jam(&mut self, stmt: &'a Stmt) -> bool {
        let function = self.active.function;
        let has_array_state = stmt.args.iter().any(|arg| function.array(arg).is_some());
        let is_closed = !stmt.results.iter().any(|&var| function.ty(var).depends_on(&stmt.results));
        match stmt.op {
            Op::Build | Op::Reduce | Op::Steps => {
                !has_array_state && self.operand(&stmt.args[0]).count() == 1
            }
            Op::If => is_closed && self.code.is_uniform(&self.operand(&stmt.args[0])),
            Op::Call(callee) => self.inlines(stmt, callee),
            _ => false,
        }
    }

    fn copy_by_copy(&mut self, stmt: &'a Stmt) -> Lowered<Vec<Copies<Val>>> {
        let mut results = vec![Copies(Default::default()); stmt.results.len()];
        let tile = Tile { copies: 1, run_of: None, ..self.code.tile };
        for copy in 0..self.code.tile.copies {
            let vals = self.in_tile(tile, |this| this.for_copy(stmt, copy, Self::operation))?;
            results.iter_mut().zip(vals).for_each(|(all, one)| all.0.extend(one.0));
        }
        Ok(results)
    }

    /// Writes a statement as one copy of the tile sees it. Other copies and lanes still need the
    /// arrays that it reads, so it owns none of them.
    fn for_copy<T>(
        &mut self,
        stmt: &'a Stmt,
        copy: usize,
        write: impl FnOnce(&mut Self, &'a Stmt) -> T,
    ) -> T {
        let mut saved = Vec::new();
        for &var in self.active.survey.free(stmt) {
            let one = Copies::one(self.var(var).get(copy).borrowed());
            saved.extend(self.active.values.insert(var, one).map(|all| (var, all)));
        }
        let result = write(self, stmt);
        self.active.values.extend(saved);
        result
    }

    fn operation(&mut self, stmt: &'a Stmt) -> Lowered<Vec<Copies<Val>>> {
        if let Some(&holds) = stmt.results.first().and_then(|var| self.active.decided.get(var)) {
            return Ok(vec![Copies::one(Scalar::bool(holds).into())]);
        }
        let args = self.operands(&stmt.args);
        let each = |this: &mut Self, write: &dyn Fn(&mut Self, &[Val]) -> Lowered<Val>| {
            let one = |copy| {
                write(this, &args.iter().map(|arg| arg.get(copy).clone()).collect::<Vec<_>>())
            };
            Ok(vec![(0..count_of(&args)).map(one).collect::<Lowered<_>>()?])
        };
        match &stmt.op {
            Op::Copy | Op::Store | Op::Wrap => {
                each(self, &|this, args| Ok(this.passed_on(stmt, args[0].clone())))
            }
            Op::Prim(Prim::Math(function)) => Ok(vec![self.code.elementary(*function, &args)?]),
            Op::Prim(prim) => {
                let contracts = self.code.contracts;
                self.code.contracts &= !is_difference_of_products(stmt, self.active.survey);
                let results = each(self, &|this, args| this.code.prim(*prim, args));
                self.code.contracts = contracts;
                results
            }
            Op::Index if let Some(packed) = self.active.packed_reads.get(&stmt.results[0]) => {
                let places = packed.places(self);
                Ok(vec![places.map(|place| self.code.load(place))])
            }
            Op::Index => {
                each(self, &|this, args| this.index(args).map(|val| this.passed_on(stmt, val)))
            }
            Op::Literal => self.literal(stmt, &args),
            Op::Flatten => self.flatten(stmt, &args[0]),
            Op::Update => self.update(stmt, &args),
            Op::Undefined => self.undefined(stmt),
            Op::Build => self.build(stmt),
            Op::Reduce => Reduction(stmt).write(self),
            Op::Steps => self.steps(stmt),
            Op::Loop => self.repeat(stmt),
            Op::If => self.branch(stmt),
            Op::Call(callee) => self.call(stmt, *callee, args),
            Op::Table(site) => Table { stmt, site: *site }.write(self),
            Op::Check(check) => checks::check(self, stmt, check, &args).map(|()| Vec::new()),
            Op::Assume => Ok(Vec::new()),
            Op::Pack(_) | Op::Tag | Op::Unpack
                if count_of(&args) > 1
                    || self.code.tile.lanes > 1
                        && args.iter().any(|a| !self.code.is_uniform(a)) =>
            {
                Err(super::closures::IN_LANES)
            }
            Op::Pack(tag) => each(self, &|this, args| closures::pack(this, stmt, *tag, args)),
            Op::Tag => each(self, &|this, args| Ok(closures::tag(this, &args[0]))),
            Op::Unpack => closures::unpack(self, stmt, args[0].get(0)),
            Op::Print { to_stderr } if self.code.tile.is_single() => {
                let (ty, value) = (args[0].get(0).scalar(), self.code.scalar(args[0].get(0), 1));
                self.code.push(lir::Stmt::Print { ty, value, to_stderr: *to_stderr });
                Ok(Vec::new())
            }
            Op::Channel(..) | Op::Fork(_) => self.communicate(stmt, &args),
            Op::Print { .. } => Err("it prints"),
        }
    }
}
