//! Tables. A small one that depends on nothing is a constant; any other is filled on first use and
//! kept in the context. Its layout follows its reader: the axis that the lanes run along goes last.
//!
//! A site with dynamic keys can ask for any number of tables. The context may then decline to keep
//! one, which is freed with its scope like any other buffer.

use super::code::{POINTER, Placed, Structured};
use super::value::{Addr, Array, Copies, PendingTable, Val};
use super::{Activation, Lowered, Tile, Writer};
use crate::ir::evaluate::{Data, Evaluator};
use crate::ir::{Op, Stmt, Var};
use crate::lir::{self, Binary};
use crate::scalar::Scalar;
use crate::tuning::{CONSTANT_FUEL, LARGEST_CONSTANT};
use rustc_hash::FxHashMap;
use std::rc::Rc;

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

/// A `table` statement, and the site that all inlined copies of it share.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub stmt: &'a Stmt,
    pub site: u32,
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

impl<'a> Table<'a> {
    pub fn write(self, writer: &mut Writer<'a, '_>) -> Lowered<Vec<Copies<Val>>> {
        let stmt = self.stmt;
        let inputs: Vec<_> =
            writer.active.survey.free(stmt).iter().map(|&var| writer.var(var).clone()).collect();
        if !inputs.iter().all(|input| writer.code.is_uniform(input)) {
            return Err("a table inside it differs from one iteration to the next");
        }
        if let [var] = stmt.results[..]
            && writer.active.function.ty(var).dims.len() > 1
            && writer.active.survey.used_by_element.contains(&var)
        {
            let (definition, depth) = ((writer.active.id, var), writer.code.depth());
            let pending = Rc::new(PendingTable { definition, depth, inputs });
            return Ok(vec![Copies::one(Val::PendingTable(pending))]);
        }
        let arrays = self.filled(writer, None)?;
        let val = |array: Array| {
            Copies::one(if array.dims.is_empty() { writer.code.load(&array) } else { array.into() })
        };
        Ok(arrays.into_iter().map(val).collect())
    }

    /// The results of a table in memory, with `axis` innermost if one is given.
    fn filled<'s>(self, writer: &mut Writer<'a, 's>, axis: Option<usize>) -> Lowered<Vec<Array>> {
        let Self { stmt, site } = self;
        let address = writer.code.value(POINTER);
        let mut arrays = Vec::new();
        for &var in &stmt.results {
            let dense =
                Array::dense(writer.active.function.ty(var).scalar, address, writer.dims(var)?, 1);
            arrays.push(dense);
        }
        if let Some(results) = evaluated(writer, stmt) {
            if let Some(innermost_axis) = axis {
                arrays[0] = laid_out(arrays[0].clone(), Layout { innermost_axis, padding: 0 }).0;
            }
            for (array, scalars) in arrays.iter_mut().zip(results.iter()) {
                array.base = writer.code.read_only("table", rearranged(scalars, array));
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
        let mut bytes = writer.code.constant(0);
        let mut starts = Vec::new();
        for array in &mut arrays {
            starts.push(Addr::var(bytes));
            let mut room = array.dims.clone();
            if let Some(layout) = layout {
                (*array, room) = laid_out(array.clone(), layout);
            }
            let (own, padding, lines) = (
                writer.code.bytes(array.scalar.bytes(), &room),
                writer.code.constant(63),
                writer.code.constant(-64),
            );
            let own = writer.code.binary(Binary::AddSaturating, own, padding);
            let own = writer.code.binary(Binary::And, own, lines);
            bytes = writer.code.binary(Binary::AddSaturating, bytes, own);
        }
        let locate = |this: &mut Writer<'a, 's>| -> Vec<Array> {
            let placed = |(k, array): (usize, &Array)| match k {
                0 => array.clone(),
                _ => Array { base: this.code.address(address, &starts[k], 1), ..array.clone() },
            };
            arrays.iter().enumerate().map(placed).collect()
        };
        let keys = stmt.args.iter().map(|key| writer.length(key.int()));
        let keys = keys.collect::<Lowered<Vec<_>>>()?;
        let may_be_temporary = keys.iter().any(|key| key.as_constant().is_none());
        let keys = keys.iter().map(|key| writer.code.int(key)).collect();
        writer.code.current().allocates |= may_be_temporary;
        let fill = writer.scope(|this| {
            let places: Vec<_> = locate(this).into_iter().map(Copies::one).collect();
            // It runs once, so it is written for size, and is no part of any plan's cost.
            let once = Tile { is_cold: true, ..Tile::scalar(false) };
            if this.code.omits_rare_code {
                Ok(())
            } else {
                this.in_tile(once, |this| this.region_into(&stmt.regions[0], &places))
            }
        })?;
        let sites = &mut writer.shared.tables.sites;
        let next = sites.len() as u32;
        let site = *sites.entry((site, layout)).or_insert(next);
        writer.code.push(lir::Stmt::Table { address, site, keys, bytes, may_be_temporary, fill });
        Ok(locate(writer))
    }
}

impl PendingTable {
    /// A pending table, laid out for a read with these subscripts.
    pub fn laid_out_for(
        self: &Rc<Self>,
        writer: &mut Writer,
        subscripts: &[Addr],
    ) -> Lowered<Array> {
        let axis = subscripts.iter().rposition(|subscript| writer.code.lanes_of(subscript) > 1);
        let axis = axis.unwrap_or(subscripts.len() - 1);
        let inner = writer.code.suspend(self.depth);
        let is_this = |key: &Placed| matches!(key, Placed::Table(t, a) if (t, *a) == (self, axis));
        let known = writer.code.current().placed.iter().find(|(key, _)| is_this(key));
        let array = known.map(|(_, array)| Ok(array.clone())).unwrap_or_else(|| {
            let array = self.filled_as_defined(writer, axis)?;
            writer.code.current().placed.push((Placed::Table(self.clone(), axis), array.clone()));
            Ok(array)
        });
        writer.code.resume(inner);
        array
    }

    /// Fills a pending table from the inputs that it had where it was defined.
    fn filled_as_defined(&self, writer: &mut Writer, axis: usize) -> Lowered<Array> {
        let (function, var) = self.definition;
        let reader =
            std::mem::replace(&mut writer.active, Activation::new(writer.unit.memory, function));
        let stmt = writer.active.survey.definitions[&var];
        let Op::Table(site) = stmt.op else { unreachable!("only a table is self") };
        writer.bind_all(writer.active.survey.free(stmt), self.inputs.iter().cloned());
        let arrays = writer
            .in_tile(Tile::scalar(false), |this| Table { stmt, site }.filled(this, Some(axis)));
        writer.active = reader;
        Ok(arrays?.remove(0))
    }
}

fn evaluated(writer: &mut Writer, stmt: &Stmt) -> Option<Rc<[Vec<Scalar>]>> {
    let (function, functions) = (writer.active.function, &writer.unit.memory.program.functions);
    let is_closed = writer.active.survey.free(stmt).is_empty();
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
    writer.shared.tables.evaluated.entry(stmt).or_insert_with(evaluate).clone()
}
