//! Tables. A small one that depends on nothing is a constant; any other is filled on first use and
//! kept in the context. Its layout follows its reader: the axis that the lanes run along goes last.
//!
//! A site with dynamic keys can ask for any number of tables. The context may then decline to keep
//! one, which is freed with its scope like any other buffer.

use super::code::Structured;
use super::code::{POINTER, Placed};
use super::value::{Addr, Array, Copies, PendingTable, Val};
use super::{Activation, Lowered, Tile, Writer};
use crate::ir::evaluate::{Data, Evaluator};
use crate::ir::{Op, Stmt, Var};
use crate::lir::{self, Binary};
use crate::scalar::Scalar;
use rustc_hash::FxHashMap;
use std::rc::Rc;

const LARGEST_CONSTANT: i64 = 1024;
const CONSTANT_FUEL: usize = 200_000;

/// How a table lies in memory, if not row by row.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Layout {
    innermost_axis: usize,
    /// The unused elements after each run along that axis.
    padding: i64,
}

#[derive(Default)]
pub struct Tables {
    /// The scalars of each result, if the compiler can compute them. Inlining copies a site with
    /// other sizes, so these go by statement.
    evaluated: FxHashMap<*const Stmt, Option<Rc<[Vec<Scalar>]>>>,
    /// The site in the loop IR of each layout of a site in the IR.
    sites: FxHashMap<(u32, Option<Layout>), u32>,
}

/// The array in a layout, and the lengths of the room that it then takes.
fn laid_out(array: Array, layout: Layout) -> (Array, Vec<Addr>) {
    let Layout { innermost_axis: axis, padding } = layout;
    let mut dims = array.dims.clone();
    let moved = dims.remove(axis);
    dims.push(moved + padding);
    let mut strides = Array::dense(array.scalar, array.base, dims.clone(), 1).strides;
    strides[axis..].rotate_right(1);
    (Array { strides, ..array }, dims)
}

impl<'a> Writer<'a, '_> {
    pub(super) fn table(&mut self, stmt: &'a Stmt, site: u32) -> Lowered<Vec<Copies<Val>>> {
        let inputs: Vec<_> =
            self.active.plan.free(stmt).iter().map(|&var| self.var(var).clone()).collect();
        if !inputs.iter().all(|input| self.code.is_uniform(input)) {
            return Err("a table inside it differs from one iteration to the next");
        }
        if let [var] = stmt.results[..]
            && self.active.function.ty(var).dims.len() > 1
            && self.active.plan.used_by_element.contains(&var)
        {
            let (definition, depth) = ((self.active.id, var), self.code.depth());
            let pending = Rc::new(PendingTable { definition, depth, inputs });
            return Ok(vec![Copies::one(Val::PendingTable(pending))]);
        }
        let arrays = self.filled(stmt, site, None)?;
        let val = |array: Array| {
            Copies::one(if array.dims.is_empty() { self.code.load(&array) } else { array.into() })
        };
        Ok(arrays.into_iter().map(val).collect())
    }

    /// A pending table, laid out for a read with these subscripts.
    pub(super) fn table_for(
        &mut self,
        pending: &Rc<PendingTable>,
        subscripts: &[Addr],
    ) -> Lowered<Array> {
        let axis = subscripts.iter().rposition(|subscript| self.code.lanes_of(subscript) > 1);
        let axis = axis.unwrap_or(subscripts.len() - 1);
        let inner = self.code.suspend(pending.depth);
        let is_this =
            |key: &Placed| matches!(key, Placed::Table(t, a) if (t, *a) == (pending, axis));
        let known = self.code.current().placed.iter().find(|(key, _)| is_this(key));
        let array = known.map(|(_, array)| Ok(array.clone())).unwrap_or_else(|| {
            let array = self.filled_as_defined(pending, axis)?;
            self.code.current().placed.push((Placed::Table(pending.clone(), axis), array.clone()));
            Ok(array)
        });
        self.code.resume(inner);
        array
    }

    /// Fills a pending table from the inputs that it had where it was defined.
    fn filled_as_defined(&mut self, pending: &PendingTable, axis: usize) -> Lowered<Array> {
        let (function, var) = pending.definition;
        let reader = std::mem::replace(&mut self.active, Activation::new(self.analyses, function));
        let stmt = self.active.plan.definitions[&var];
        let Op::Table(site) = stmt.op else { unreachable!("only a table is pending") };
        self.bind_all(self.active.plan.free(stmt), pending.inputs.iter().cloned());
        let arrays = self.in_tile(Tile::scalar(false), |this| this.filled(stmt, site, Some(axis)));
        self.active = reader;
        Ok(arrays?.remove(0))
    }

    fn evaluated(&mut self, stmt: &Stmt) -> Option<Rc<[Vec<Scalar>]>> {
        let (function, functions) = (self.active.function, &self.analyses.program.functions);
        let is_closed = self.active.plan.free(stmt).is_empty();
        let evaluate = || {
            let is_small = |&var: &Var| {
                function.ty(var).count().as_constant().is_some_and(|n| n <= LARGEST_CONSTANT)
            };
            (is_closed && stmt.results.iter().all(is_small)).then_some(())?;
            let mut data = Data::default();
            Evaluator { functions, fuel: CONSTANT_FUEL }.run(stmt, &mut data)?;
            let scalars = |var: &Var| {
                let mut scalars = Vec::new();
                data[var].flatten_into(&mut scalars);
                scalars
            };
            Some(stmt.results.iter().map(scalars).collect())
        };
        self.shared.tables.evaluated.entry(stmt).or_insert_with(evaluate).clone()
    }

    /// The results of a table in memory, with `axis` innermost if one is given.
    fn filled(&mut self, stmt: &'a Stmt, site: u32, axis: Option<usize>) -> Lowered<Vec<Array>> {
        let address = self.code.value(POINTER);
        let mut arrays = Vec::new();
        for &var in &stmt.results {
            let dense =
                Array::dense(self.active.function.ty(var).scalar, address, self.dims(var)?, 1);
            arrays.push(dense);
        }
        if let Some(results) = self.evaluated(stmt) {
            if let Some(innermost_axis) = axis {
                arrays[0] = laid_out(arrays[0].clone(), Layout { innermost_axis, padding: 0 }).0;
            }
            for (array, scalars) in arrays.iter_mut().zip(results.iter()) {
                array.base = self.code.read_only("table", rearranged(scalars, array));
            }
            return Ok(arrays);
        }

        let layout = axis.map(|innermost_axis| {
            // Rows of a power of two would all fall in the same sets of the cache.
            let line = (64 / arrays[0].scalar.bytes()) as i64;
            let length = arrays[0].dims[innermost_axis].as_constant();
            let is_crowded = length.is_none_or(|length| length % (4 * line) == 0);
            Layout { innermost_axis, padding: if is_crowded { line } else { 0 } }
        });
        let mut bytes = self.code.constant(0);
        let mut starts = Vec::new();
        for array in &mut arrays {
            starts.push(Addr::var(bytes));
            let mut room = array.dims.clone();
            if let Some(layout) = layout {
                (*array, room) = laid_out(array.clone(), layout);
            }
            let (own, padding, lines) = (
                self.code.bytes(array.scalar.bytes(), &room),
                self.code.constant(63),
                self.code.constant(-64),
            );
            let own = self.code.binary(Binary::AddSaturating, own, padding);
            let own = self.code.binary(Binary::And, own, lines);
            bytes = self.code.binary(Binary::AddSaturating, bytes, own);
        }
        let locate = |this: &mut Self| -> Vec<Array> {
            let placed = |(k, array): (usize, &Array)| match k {
                0 => array.clone(),
                _ => Array { base: this.code.address(address, &starts[k], 1), ..array.clone() },
            };
            arrays.iter().enumerate().map(placed).collect()
        };
        let keys = stmt.args.iter().map(|key| self.length(key.int()));
        let keys = keys.collect::<Lowered<Vec<_>>>()?;
        let may_be_temporary = keys.iter().any(|key| key.as_constant().is_none());
        let keys = keys.iter().map(|key| self.code.int(key)).collect();
        self.code.current().allocates |= may_be_temporary;
        let fill = self.scope(|this| {
            let places: Vec<_> = locate(this).into_iter().map(Copies::one).collect();
            // It runs once, so it is written for size, and is no part of any plan's cost.
            let once = Tile { is_cold: true, ..Tile::scalar(false) };
            if this.code.omits_rare_code {
                Ok(())
            } else {
                this.in_tile(once, |this| this.region_into(&stmt.regions[0], &places))
            }
        })?;
        let sites = &mut self.shared.tables.sites;
        let next = sites.len() as u32;
        let site = *sites.entry((site, layout)).or_insert(next);
        self.code.push(lir::Stmt::Table { address, site, keys, bytes, may_be_temporary, fill });
        Ok(locate(self))
    }
}

/// Moves scalars from row-major order to the array's layout, which is static.
fn rearranged(scalars: &[Scalar], array: &Array) -> Vec<Scalar> {
    let mut placed = scalars.to_vec();
    for (position, &scalar) in scalars.iter().enumerate() {
        let (mut rest, mut offset) = (position as i64, 0);
        for (dim, stride) in array.dims.iter().zip(&array.strides).rev() {
            offset += rest % dim.constant_term() * stride.constant_term();
            rest /= dim.constant_term();
        }
        placed[offset as usize] = scalar;
    }
    placed
}
