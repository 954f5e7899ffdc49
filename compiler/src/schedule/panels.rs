//! Goes through a nest of two `build`s by panels of columns, when every row runs down the same
//! columns of some array. That panel is copied once, to be contiguous and to stay in the cache.
//!
//!     build i, j -> reduce k -> a[i, k] * b[k, j]
//!         ==>     for each panel:  p = b[…, panel];  build i, j in panel -> … p[k, j]

use super::code::Structured;
use super::pieces::Stretch;
use super::value::{Addr, Array, Copies, Val};
use super::{Decision, Lowered, Tile, Writer};
use crate::ir::{Op, Operand, Stmt, Var};
use crate::lir::Binary;
use crate::options::OptLevel;

/// With fewer rows, the copy costs more than it saves.
const FEWEST_ROWS: i64 = 24;
/// A contiguous array of at most this many bytes is as good as its panels.
const SMALL_BYTES: i64 = 16 << 10;

/// An array, and for each of its axes what is read of it.
type Shared = (Var, Vec<Axis>);

#[derive(Clone, Copy, PartialEq)]
enum Axis {
    Column,
    Whole,
    /// The index of a loop around the nest.
    At(Var),
}

impl<'a> Writer<'a, '_> {
    /// Fills the arrays of a `build` by panels, if that pays.
    pub(super) fn panels(
        &mut self,
        stmt: &'a Stmt,
        places: &[Copies<Array>],
        rows: &Addr,
    ) -> Option<Lowered<()>> {
        let body = &stmt.regions[0];
        let (inner, before) = body.stmts.split_last()?;
        let is_nest = inner.op == Op::Build
            && body.results == self.active.function.operands(&inner.results)
            && before.iter().all(|each| matches!(each.op, Op::Index | Op::Assume))
            && inner.args[0].int().vars().all(|var| self.active.plan.free(stmt).contains(&var));
        let is_hot =
            self.code.tile.is_single() && !self.code.omits_rare_code && !self.code.tile.is_cold;
        let is_tall = rows.as_constant().is_none_or(|rows| rows >= FEWEST_ROWS);
        (is_nest && is_hot && is_tall && self.options.level >= OptLevel::O2).then_some(())?;

        let (mut site, machine) = (self.site(stmt), &self.options.machine);
        let lanes = (machine.vector_bytes / site.widest).max(1);
        let width = (lanes * machine.vector_registers / 8) as i64;
        let columns = self.length(inner.args[0].int()).ok()?;
        let free = self.active.plan.free(stmt).iter();
        let mut shared: Vec<_> =
            free.filter_map(|&array| self.shared_columns(stmt, inner, array)).collect();
        shared.retain(|shared| self.is_worth_packing(shared, width));
        let is_wide = columns.as_constant().is_none_or(|columns| columns >= lanes as i64);
        (is_wide && !shared.is_empty() && !site.has_call).then_some(())?;

        let whole = self.code.combine(Binary::Div, &columns, &width.into());
        let tile = self.code.tile;
        let panel = |this: &mut Self, number: u32, stretch: Stretch| {
            // There may be too few panels for the threads, which the rows then find out.
            this.in_tile(tile, |this| {
                this.panel((stmt, inner), places, &shared, (number, &stretch, width))
            })
        };
        let range = |this: &mut Self, from: &Addr, to: &Addr| {
            this.count(from, to, |this, k| {
                panel(this, 1, Stretch::new(&k * width, (k + 1) * width))
            })
        };
        site.origin = None;
        let threaded = self.threaded(&site, &whole, lanes, range);
        Some(threaded.unwrap_or_else(|| range(self, &Addr::default(), &whole)).and_then(|()| {
            let mut rest = Stretch::new(whole * width, columns);
            rest.trips = rest.trips.min(lanes as f64);
            let is_left = self.code.less(&rest.start, &rest.end);
            if rest.trips > 0.0 { self.when(is_left, |this| panel(this, 2, rest)) } else { Ok(()) }
        }))
    }

    /// How the nest reads an array, if all reads are alike, in range by their loops alone, and
    /// down the inner `build`'s column.
    fn shared_columns(&self, outer: &Stmt, inner: &Stmt, array: Var) -> Option<Shared> {
        let (dims, plan) = (&self.active.function.ty(array).dims, self.active.plan);
        (dims.len() >= 2 && matches!(self.var(array).get(0), Val::Array(_))).then_some(())?;
        let axis = |(subscript, dim): (&Operand, _)| {
            let index = subscript.as_var().filter(|index| plan.lengths.get(index) == Some(&dim))?;
            match () {
                () if index == inner.regions[0].params[0] => Some(Axis::Column),
                () if plan.free(outer).contains(&index) => Some(Axis::At(index)),
                () => plan.in_order.contains(&index).then_some(Axis::Whole),
            }
        };
        let (operand, mut reads) = (Operand::Var(array), Vec::new());
        outer.walk(&mut |each| {
            if each.args.contains(&operand)
                || each.regions.iter().any(|r| r.results.contains(&operand))
            {
                let is_element = each.op == Op::Index && each.args.len() == dims.len() + 1;
                reads.push(
                    is_element
                        .then(|| {
                            each.args[1..].iter().zip(dims).map(axis).collect::<Option<Vec<_>>>()
                        })
                        .flatten(),
                );
            }
        });
        let axes = reads.pop()??;
        let is_panel = axes.iter().filter(|&&axis| axis == Axis::Column).count() == 1
            && axes.contains(&Axis::Whole);
        (is_panel && reads.iter().all(|read| read.as_ref() == Some(&axes))).then_some((array, axes))
    }

    /// The part of an array that the nest reads, with the columns last.
    fn read_part(&self, (array, axes): &Shared) -> Array {
        let Val::Array(whole) = self.var(*array).get(0) else { unreachable!("it is in memory") };
        let mut part =
            Array { dims: Vec::new(), strides: Vec::new(), is_owned: false, ..(**whole).clone() };
        let mut order: Vec<_> = (0..axes.len()).collect();
        order.sort_by_key(|&k| axes[k] == Axis::Column);
        for k in order {
            if let Axis::At(index) = axes[k] {
                part.offset = part.offset + &(self.var(index).get(0).int() * &whole.strides[k]);
            } else {
                part.dims.push(whole.dims[k].clone());
                part.strides.push(whole.strides[k].clone());
            }
        }
        part
    }

    fn is_worth_packing(&self, shared: &Shared, width: i64) -> bool {
        let part = self.read_part(shared);
        let last = part.dims.len() - 1;
        let mut dims = part.dims.iter().map(Addr::as_constant);
        let bytes = dims.try_fold(part.scalar.bytes() as i64, |bytes, dim| bytes.checked_mul(dim?));
        let is_small = bytes.is_some_and(|bytes| bytes <= SMALL_BYTES);
        let is_narrow = part.dims[last].as_constant().is_some_and(|columns| columns <= width);
        part.strides[last] != 1.into() || !is_small && !is_narrow
    }

    fn panel(
        &mut self,
        (outer, inner): (&'a Stmt, &'a Stmt),
        places: &[Copies<Array>],
        shared: &[Shared],
        (piece, columns, width): (u32, &Stretch, i64),
    ) -> Lowered<()> {
        let mut saved = Vec::new();
        for each @ (array, axes) in shared {
            let packed = self.pack_panel(self.read_part(each), columns, width)?;
            let mut strides = packed.strides.iter().cloned();
            let stride = |axis: &Axis| match axis {
                Axis::Column => 1.into(),
                Axis::Whole => strides.next().unwrap_or_default(),
                Axis::At(_) => Addr::default(),
            };
            let (strides, dims) = (axes.iter().map(stride).collect(), self.dims(*array)?);
            let stand_in =
                Array { offset: -&columns.start, dims, strides, is_owned: false, ..packed };
            saved.extend(
                self.active
                    .values
                    .insert(*array, Copies::one(stand_in.into()))
                    .map(|old| (*array, old)),
            );
        }
        self.note(
            inner.regions[0].params[0],
            inner.span,
            Decision::Panels { columns: width as usize },
        );
        let body = &outer.regions[0];
        let (mut site, rows) = (self.site(outer), self.length(outer.args[0].int())?);
        site.piece = piece;
        let depth = |shared: &Shared| {
            self.dims(shared.0).map(|dims| {
                let whole = dims.iter().zip(&shared.1).filter(|(_, axis)| **axis == Axis::Whole);
                whole.fold(Addr::constant(4 * width), |work, (dim, _)| work * dim)
            })
        };
        site.work = depth(&shared[0])? * &rows;
        let outcome = self.parallel_loop(&site, &rows, &|this, indexes| {
            this.bind(body.params[0], indexes.map(|i| Val::Int(i.clone())));
            this.stmts(&body.stmts[..body.stmts.len() - 1])?;
            let rows: Vec<_> = places.iter().map(|place| this.rows(place, indexes)).collect();
            this.fill_piece(inner, &rows, columns, piece)
        });
        self.active.values.extend(saved);
        outcome
    }

    fn pack_panel(&mut self, mut part: Array, columns: &Stretch, width: i64) -> Lowered<Array> {
        let last = part.dims.len() - 1;
        part.offset = part.offset + &(&columns.start * &part.strides[last]);
        part.dims[last] = width.into();
        let packed = self.code.allocate(part.scalar, &part.dims).get(0).clone();
        part.dims[last] = columns.length();
        let tile = Tile { loops_may_thread: false, ..self.code.tile };
        self.in_tile(tile, |this| this.assign_one(&packed, &part.into())).map(|()| packed)
    }
}
