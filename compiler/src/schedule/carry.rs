//! What crosses the end of a block: the results of a branch, and the state of a loop.

use super::code::Structured;
use super::code::{INT, POINTER};
use super::copies::BROUGHT_FROM_ELSEWHERE;
use super::pointers::{Marks, Pointer};
use super::value::{Array, Copies, Val, vector};
use super::{Decision, Lowered, Writer};
use crate::ir::{Stmt, Var};
use crate::lir::{self, Slot, Value};
use crate::scalar::ScalarType;

const OPEN_IN_LANES: &str = "the length of an array inside it depends on data";

/// Holds a group of variables while control flow comes together.
pub struct Cells {
    vars: Vec<Var>,
    cells: Vec<Cell>,
    /// The mask under which they were made. Under any other, a write leaves some lanes alone.
    mask: Option<Value>,
    /// For the state of a loop, if it has pointers.
    marks: Option<Marks>,
}

/// How the state of a loop begins.
#[derive(Default)]
pub struct Start<'s> {
    pub values: &'s [Copies<Val>],
    /// Whether no array is updated, sent or kept, so that each may start where it is.
    pub borrows: bool,
    /// The place of the result that the last round computes from the state.
    pub partner: Option<Array>,
    /// Whether a round may make the closures in it.
    pub counts_closures: bool,
}

impl<'s> From<&'s [Copies<Val>]> for Start<'s> {
    fn from(values: &'s [Copies<Val>]) -> Self {
        Self { values, ..Self::default() }
    }
}

pub enum Cell {
    Scalar {
        ty: ScalarType,
        lanes: usize,
        slots: Copies<Slot>,
    },
    /// A closure in a loop's state, with one reference that the next read adopts.
    Closure(Copies<Slot>),
    /// Memory that nothing reads meanwhile, so an array can be computed straight into it.
    Fresh(Copies<Array>),
    /// Memory that holds an array which the new one may be an update of.
    Reused(Copies<Array>),
    /// Two buffers like `layout` that take turns: `spare` is written next, and `later` after it.
    /// `current` is `later`, or at first the memory that the state was borrowed in.
    Swapped {
        current: Slot,
        spare: Slot,
        later: Slot,
        layout: Array,
    },
    /// An array that stays where it is. Its lengths may be in other cells.
    Pointer(Pointer),
    /// The address and the owner of an array that threads may share.
    Shared([Slot; 2]),
}

impl Cells {
    /// The place of the first array that is computed straight into its cell.
    pub fn first_fresh(&self) -> Option<Array> {
        self.cells.iter().find_map(|cell| match cell {
            Cell::Fresh(places) => Some(places.get(0).clone()),
            _ => None,
        })
    }

    pub fn has_arrays(&self) -> bool {
        self.cells.iter().any(|cell| !matches!(cell, Cell::Scalar { .. }))
    }

    pub fn lanes(&self) -> impl Iterator<Item = Option<usize>> {
        self.cells.iter().map(|cell| match cell {
            Cell::Scalar { lanes, .. } => Some(*lanes),
            _ => None,
        })
    }
}

impl<'a> Writer<'a, '_> {
    pub(super) fn scalar_cell(&mut self, ty: ScalarType, lanes: usize) -> Cell {
        let slots = (0..self.code.tile.copies).map(|_| self.code.slot(vector(ty, lanes))).collect();
        Cell::Scalar { ty, lanes, slots }
    }

    /// Cells for the results of a statement. `inherited` gives the memory that an array takes over.
    pub(super) fn result_cells(
        &mut self,
        stmt: &Stmt,
        inherited: impl Fn(&Self, Var) -> Option<Copies<Array>>,
    ) -> Lowered<Cells> {
        // An update of an heir may be in a message by the time that a path ends.
        let is_frozen = |inner: &Stmt| inner.results.iter().any(|&var| self.is_frozen(var));
        let may_inherit = !self.analyses.graph.uses_channels(stmt)
            || !stmt.regions.iter().any(|region| region.any(&mut { is_frozen }));
        let mut cells = Vec::new();
        for &var in &stmt.results {
            let ty = self.active.function.ty(var);
            let reused = self
                .active
                .plan
                .ownership
                .heirs
                .get(&var)
                .filter(|_| may_inherit)
                .and_then(|&source| inherited(self, source));
            cells.push(match reused {
                _ if !ty.is_array() => self.scalar_cell(ty.scalar, self.code.tile.lanes),
                _ if let Some(slots) = self.pointer_slots(var) => Cell::Shared(slots),
                _ if let Some(pointer) = self.pointer_cell(var) => Cell::Pointer(pointer),
                _ if ty.depends_on(&stmt.results) => return Err(OPEN_IN_LANES),
                Some(places) => Cell::Reused(places),
                None => Cell::Fresh(self.place_for(var, stmt)?),
            });
        }
        for cell in &cells {
            // A masked write reads the old value.
            if let Cell::Scalar { ty, lanes: lanes @ 2.., slots } = cell {
                let zero = self.code.filled(vector(*ty, *lanes), 0);
                slots.0.iter().for_each(|&slot| self.code.push(lir::Stmt::Set(slot, zero)));
            }
        }
        Ok(Cells { vars: stmt.results.clone(), cells, mask: self.code.tile.mask, marks: None })
    }

    /// Cells for the state of a loop, holding its first values. A scalar has the lanes that
    /// `lanes` gives for it, and an array is updated in the memory that `reused` gives, if any.
    pub(super) fn state_cells(
        &mut self,
        vars: &[Var],
        start: Start,
        lanes: impl Fn(usize) -> usize,
        mut reused: impl FnMut(&mut Self, usize) -> Lowered<Option<Copies<Array>>>,
    ) -> Lowered<Cells> {
        let mut cells = Vec::new();
        let (mut first, mut borrowed) = (start.values.to_vec(), Vec::new());
        for (position, &var) in vars.iter().enumerate() {
            let ty = self.active.function.ty(var);
            let cell = if ty.is_closure() && start.counts_closures {
                (self.code.tile.lanes == 1).then_some(()).ok_or(super::closures::IN_LANES)?;
                Cell::Closure((0..self.code.tile.copies).map(|_| self.code.slot(INT)).collect())
            } else if !ty.is_array() {
                self.scalar_cell(ty.scalar, lanes(position))
            } else if let Some(slots) = self.pointer_slots(var) {
                Cell::Shared(slots)
            } else if let Some(pointer) = self.pointer_cell(var) {
                Cell::Pointer(pointer)
            } else if ty.depends_on(vars) {
                return Err(OPEN_IN_LANES);
            } else if let Some(places) = reused(self, position)? {
                first[position] = places.map(|place| place.clone().into());
                Cell::Reused(places)
            } else {
                let dims = self.dims(var)?;
                let mut is_shared = false;
                let mut place = |partner: Option<&Array>| {
                    let shared = self.shared_place(var).inspect(|_| is_shared = true);
                    let places =
                        shared.unwrap_or_else(|| self.allocate_beside(var, &dims, partner));
                    places.get(0).clone()
                };
                let layout = place(start.partner.as_ref());
                let other = place(Some(&layout));
                let may_borrow = start.borrows && !is_shared;
                let lent = self.base_as(&layout, &first[position]).filter(|_| may_borrow);
                let bases = [lent.unwrap_or(other.base), layout.base, other.base];
                let [current, spare, later] = bases.map(|base| {
                    let slot = self.code.slot(POINTER);
                    self.code.push(lir::Stmt::Set(slot, base));
                    slot
                });
                let layout = Array { is_owned: lent.is_none(), ..layout };
                let cell = Cell::Swapped { current, spare, later, layout };
                if lent.is_some() {
                    borrowed.push((position, cell));
                    continue;
                }
                cell
            };
            cells.push(cell);
        }
        borrowed.iter().rev().for_each(|&(position, _)| _ = first.remove(position));
        let has_pointers = cells.iter().any(|cell| matches!(cell, Cell::Pointer(_)));
        let (mask, marks) = (self.code.tile.mask, has_pointers.then(|| self.marks()));
        let mut cells = Cells { vars: vars.to_vec(), cells, mask, marks };
        let wanted = self.wanted(&cells);
        self.store_in(&cells, &wanted, &first)?;
        borrowed.into_iter().for_each(|(position, cell)| cells.cells.insert(position, cell));
        Ok(cells)
    }

    /// Frees what a round of a loop has allocated and its state does not need, if `goes_on` holds.
    pub(super) fn end_round(&mut self, state: &Cells, goes_on: Option<Value>) -> Lowered<()> {
        let Some(marks) = state.marks.filter(|_| self.code.current().allocates) else {
            self.code.release_at_end(goes_on);
            return Ok(());
        };
        let compact = |this: &mut Self| {
            this.read_scalars(state);
            let pointers = state.cells.iter().zip(&state.vars).filter_map(|(cell, &var)| {
                if let Cell::Pointer(pointer) = cell { Some((pointer, var)) } else { None }
            });
            this.compact(&pointers.collect::<Vec<_>>(), marks)
        };
        match goes_on {
            Some(goes_on) => self.when(goes_on, compact),
            None => compact(self),
        }
    }

    /// Adds a loop with this state, whose body is written.
    pub(super) fn push_loop(&mut self, state: &Cells, stmt: lir::Stmt) {
        state.marks.inspect(|&marks| self.set_marks(marks));
        self.code.push(stmt);
    }

    /// The base with which `layout` describes an array, if any does.
    fn base_as(&mut self, layout: &Array, vals: &Copies<Val>) -> Option<Value> {
        let [Val::Array(array)] = &vals.0[..] else { return None };
        let (first, across) = self.code.split_uniform(&array.offset);
        (array.strides == layout.strides && across == layout.offset)
            .then(|| self.code.address(array.base, &first, array.scalar.bytes()))
    }

    /// Where the next arrays can be computed directly. Ask once for each write.
    pub(super) fn wanted(&mut self, cells: &Cells) -> Vec<Option<Copies<Array>>> {
        let place = |cell: &Cell| match cell {
            Cell::Fresh(places) => Some(places.clone()),
            Cell::Swapped { spare, layout, .. } => {
                Some(Copies::one(Array { base: self.turn(*spare), ..layout.clone() }))
            }
            _ => None,
        };
        cells.cells.iter().map(place).collect()
    }

    /// The buffer that a slot of a [`Cell::Swapped`] names.
    fn turn(&mut self, slot: Slot) -> Value {
        let base = self.code.get(slot);
        self.code.mark_swapped(base);
        base
    }

    /// Puts what a path ends with in the cells of a statement.
    pub(super) fn write(
        &mut self,
        cells: &Cells,
        wanted: &[Option<Copies<Array>>],
        vals: &[Copies<Val>],
    ) -> Lowered<()> {
        let copied = self.store_in(cells, wanted, vals)?;
        let wanted = &self.active.plan.ownership.wanted;
        for var in copied.into_iter().map(|k| cells.vars[k]).filter(|var| wanted.contains(var)) {
            if let Some(span) = self.code.span {
                self.note(var, span, Decision::Copied { reason: BROUGHT_FROM_ELSEWHERE });
            }
        }
        Ok(())
    }

    /// Gives the positions of the arrays that it copies because it may not keep them.
    fn store_in(
        &mut self,
        cells: &Cells,
        wanted: &[Option<Copies<Array>>],
        vals: &[Copies<Val>],
    ) -> Lowered<Vec<usize>> {
        let (mut fixed, mut copied) = (Vec::new(), Vec::new());
        for (k, ((cell, wanted), vals)) in cells.cells.iter().zip(wanted).zip(vals).enumerate() {
            match (cell, wanted) {
                (Cell::Scalar { lanes, slots, .. }, _) => self.set(slots, *lanes, vals, cells.mask),
                (Cell::Closure(slots), _) => {
                    (0..slots.count()).for_each(|copy| _ = self.retain_closure(vals.get(copy)));
                    self.set(slots, 1, vals, cells.mask)
                }
                (Cell::Shared(slots), _) => self.write_pointer(*slots, vals.get(0))?,
                (Cell::Pointer(pointer), _) => {
                    copied.extend(self.point(pointer, vals.get(0))?.then_some(k))
                }
                (Cell::Reused(places), _) | (_, Some(places)) => {
                    let is_foreign = |from: &Array| !from.is_owned && !from.is_at(places.get(0));
                    copied
                        .extend(matches!(vals.get(0), Val::Array(a) if is_foreign(a)).then_some(k));
                    fixed.push((places.clone(), vals.clone()))
                }
                (Cell::Fresh(_) | Cell::Swapped { .. }, None) => {
                    unreachable!("these are always wanted")
                }
            }
        }
        self.assign_together(fixed)?;
        for cell in &cells.cells {
            if let Cell::Swapped { current, spare, later, .. } = *cell {
                let (written, next) = (self.code.get(spare), self.code.get(later));
                for (slot, base) in [(current, written), (spare, next), (later, written)] {
                    self.code.push(lir::Stmt::Set(slot, base));
                }
            }
        }
        Ok(copied)
    }

    fn set(
        &mut self,
        slots: &Copies<Slot>,
        lanes: usize,
        vals: &Copies<Val>,
        own_mask: Option<Value>,
    ) {
        for (copy, &slot) in slots.0.iter().enumerate() {
            let mut val = vals.get(copy).clone();
            if let Some(mask) = self.code.tile.mask.filter(|_| self.code.tile.mask != own_mask) {
                let old = Val::of(val.scalar(), self.code.get(slot));
                val = self.code.select_val(&Val::of(ScalarType::Bool, mask), &val, &old);
            }
            let value = self.code.scalar(&val, lanes);
            self.code.push(lir::Stmt::Set(slot, value));
        }
    }

    fn read_scalars(&mut self, cells: &Cells) {
        for (cell, &var) in cells.cells.iter().zip(&cells.vars) {
            if let Cell::Scalar { ty, slots, .. } = cell {
                let vals = slots.map(|&slot| Val::of(*ty, self.code.get(slot)));
                self.bind(var, vals);
            }
        }
    }

    /// Binds the variables to what the cells hold, and gives that.
    pub(super) fn read(&mut self, cells: &Cells) -> Lowered<Vec<Copies<Val>>> {
        self.read_scalars(cells);
        for (cell, &var) in cells.cells.iter().zip(&cells.vars) {
            let arrays = match cell {
                Cell::Scalar { .. } => continue,
                Cell::Closure(slots) => {
                    let vals = slots.map(|&slot| Val::of(ScalarType::Closure, self.code.get(slot)));
                    vals.0.iter().for_each(|closure| self.adopt_closure(closure));
                    self.bind(var, vals);
                    continue;
                }
                Cell::Shared(slots) => {
                    let val = self.read_pointer(*slots, var)?;
                    self.bind(var, Copies::one(val));
                    continue;
                }
                Cell::Fresh(places) | Cell::Reused(places) => places.clone(),
                Cell::Swapped { current, layout, .. } => {
                    let array = Array { base: self.turn(*current), ..layout.clone() };
                    self.bind(var, Copies::one(array.into()));
                    continue;
                }
                Cell::Pointer(pointer) => {
                    let array = self.pointed(pointer, var)?;
                    self.bind(var, Copies::one(array.into()));
                    continue;
                }
            };
            self.bind(var, arrays.map(|array| array.clone().owned().into()));
        }
        Ok(cells.vars.iter().map(|&var| self.var(var).clone()).collect())
    }
}
