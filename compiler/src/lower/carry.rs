//! What crosses the end of a block: the results of a branch, and the state of a loop.

use super::code::{INT, POINTER, Structured};
use super::copies::BROUGHT_FROM_ELSEWHERE;
use super::pointers::{Marks, Pointer};
use super::value::{Addr, Array, Copies, Val, vector};
use super::{Decision, Lowered, Writer, closures};
use crate::ir::{Stmt, Var};
use crate::lir::{self, Slot, Value};
use crate::scalar::ScalarType;

const OPEN_IN_LANES: &str = "the length of an array inside it depends on data";

/// Mutable slots and buffers for the variables at a join of control flow. They play the part of φ
/// nodes.
pub struct Cells {
    vars: Vec<Var>,
    cells: Vec<Cell>,
    /// The mask in force when the cells were made. A write under a narrower mask keeps the old
    /// values of the other lanes.
    mask: Option<Value>,
    /// Whether nothing reads the lanes that a write leaves off, so that it may change them too.
    writes_all_lanes: bool,
    /// For the state of a loop, if it has pointers.
    marks: Option<Marks>,
}

/// How the state of a loop begins.
#[derive(Default)]
pub struct Start<'s> {
    pub values: &'s [Copies<Val>],
    /// Whether no array of the state is updated, sent or kept, so that the first round can read
    /// each in place, with no copy.
    pub borrows: bool,
    /// The place of the result that the last round computes from the state.
    pub partner: Option<Array>,
    /// For a known number of rounds, that number and where each state is wanted after the last.
    pub last: Option<(Addr, Vec<Option<Array>>)>,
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
    /// Memory that an array can be computed straight into: nothing reads it meanwhile, or each element
    /// only where that is replaced.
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
        /// The one that the last round writes, if the rounds are counted.
        last: Option<Array>,
    },
    /// One of the buffers that some states pass round. The next value lies in that of the state `from`.
    Rotated {
        current: Slot,
        from: Var,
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

    #[must_use]
    pub fn for_all_lanes(self) -> Self {
        Self { writes_all_lanes: true, ..self }
    }

    /// The state after so many rounds from `first`, each array in memory that is its own.
    pub fn read_last(
        &self,
        writer: &mut Writer,
        first: &[Copies<Val>],
        rounds: &Addr,
    ) -> Lowered<Vec<Copies<Val>>> {
        let mut states = self.read(writer)?;
        for ((cell, state), first) in self.cells.iter().zip(&mut states).zip(first) {
            if let Cell::Swapped { layout, last: Some(last), .. } = cell {
                if !layout.is_owned {
                    let is_untouched = writer.code.less(rounds, &1.into());
                    writer.either(
                        is_untouched,
                        |this| this.assign_one(last, first.get(0)),
                        |_| Ok(()),
                    )?;
                }
                *state = Copies::one(last.clone().into());
            }
        }
        Ok(states)
    }

    pub fn has_pointers(&self) -> bool {
        self.marks.is_some()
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

    /// Cells for the results of a statement. `inherited` gives the memory that an array takes over.
    pub fn for_results<'a, 's>(
        writer: &mut Writer<'a, 's>,
        stmt: &Stmt,
        inherited: impl Fn(&Writer<'a, 's>, Var) -> Option<Copies<Array>>,
    ) -> Lowered<Cells> {
        // An update of an heir may be in a message by the time that a path ends.
        let is_frozen = |inner: &Stmt| inner.results.iter().any(|&var| writer.is_frozen(var));
        let may_inherit = !writer.unit.memory.graph.uses_channels(stmt)
            || !stmt.regions.iter().any(|region| region.any(&mut { is_frozen }));
        let mut cells = Vec::new();
        for &var in &stmt.results {
            let ty = writer.active.function.ty(var);
            let reused = writer
                .active
                .buffers
                .ownership
                .heirs
                .get(&var)
                .filter(|_| may_inherit)
                .and_then(|&source| inherited(writer, source));
            cells.push(match reused {
                _ if !ty.is_array() => Cell::scalar(writer, ty.scalar, writer.code.tile.lanes),
                _ if let Some(slots) = writer.pointer_slots(var) => Cell::Shared(slots),
                _ if let Some(pointer) = Pointer::for_variable(writer, var) => {
                    Cell::Pointer(pointer)
                }
                _ if ty.depends_on(&stmt.results) => return Err(OPEN_IN_LANES),
                Some(places) => Cell::Reused(places),
                None => Cell::Fresh(writer.place_for(var, stmt)?),
            });
        }
        for cell in &cells {
            // A masked write reads the old value.
            if let Cell::Scalar { ty, lanes: lanes @ 2.., slots } = cell {
                let zero = writer.code.filled(vector(*ty, *lanes), 0);
                slots.0.iter().for_each(|&slot| writer.code.push(lir::Stmt::Set(slot, zero)));
            }
        }
        Ok(Cells {
            vars: stmt.results.clone(),
            cells,
            mask: writer.code.tile.mask,
            writes_all_lanes: false,
            marks: None,
        })
    }

    /// Cells for the state of a loop, holding its first values. A scalar has the lanes that
    /// `lanes` gives for it, and an array is updated in the memory that `reused` gives, if any.
    pub fn for_state<'a, 's>(
        writer: &mut Writer<'a, 's>,
        vars: &[Var],
        start: Start,
        lanes: impl Fn(usize) -> usize,
        mut reused: impl FnMut(&mut Writer<'a, 's>, usize) -> Lowered<Option<Copies<Array>>>,
    ) -> Lowered<Cells> {
        let mut cells = Vec::new();
        // The cells that hold their first values already wait apart until the others are stored.
        let (mut first, mut filled) = (start.values.to_vec(), Vec::new());
        for (position, &var) in vars.iter().enumerate() {
            let ty = writer.active.function.ty(var);
            let cell = if ty.is_closure() && start.counts_closures {
                (writer.code.tile.lanes == 1).then_some(()).ok_or(super::closures::IN_LANES)?;
                Cell::Closure((0..writer.code.tile.copies).map(|_| writer.code.slot(INT)).collect())
            } else if !ty.is_array() {
                Cell::scalar(writer, ty.scalar, lanes(position))
            } else if let Some(slots) = writer.pointer_slots(var) {
                Cell::Shared(slots)
            } else if let Some(pointer) = Pointer::for_variable(writer, var) {
                Cell::Pointer(pointer)
            } else if ty.depends_on(vars) {
                return Err(OPEN_IN_LANES);
            } else if let Some(from) = writer.overwritten_state(var).filter(|&from| from != var) {
                let dims = writer.dims(var)?;
                let (places, current) =
                    (writer.allocate_beside(var, &dims, None), writer.code.slot(POINTER));
                writer.assign(&places, &first[position])?;
                let layout = places.get(0).clone();
                writer.code.push(lir::Stmt::Set(current, layout.base));
                filled.push((position, Cell::Rotated { current, from, layout }));
                continue;
            } else if let Some(places) = reused(writer, position)? {
                first[position] = places.map(|place| place.clone().into());
                if writer.overwritten_state(var).is_some() {
                    Cell::Fresh(places)
                } else {
                    Cell::Reused(places)
                }
            } else {
                let (cell, is_lent) = Cell::swapped(writer, var, &start, position)?;
                if is_lent {
                    filled.push((position, cell));
                    continue;
                }
                cell
            };
            cells.push(cell);
        }
        filled.iter().rev().for_each(|&(position, _)| _ = first.remove(position));
        let has_pointers = cells.iter().any(|cell| matches!(cell, Cell::Pointer(_)));
        let (mask, marks) = (writer.code.tile.mask, has_pointers.then(|| Marks::new(writer)));
        let mut cells = Cells { vars: vars.to_vec(), cells, mask, writes_all_lanes: false, marks };
        let wanted = cells.wanted(writer);
        cells.store(writer, &wanted, &first)?;
        filled.into_iter().for_each(|(position, cell)| cells.cells.insert(position, cell));
        Ok(cells)
    }

    /// Frees what a round of a loop has allocated and its state does not need, if `goes_on` holds.
    pub fn end_round<'a, 's>(
        &self,
        writer: &mut Writer<'a, 's>,
        goes_on: Option<Value>,
    ) -> Lowered<()> {
        let Some(marks) = self.marks.filter(|_| writer.code.current().allocates) else {
            writer.code.release_at_end(goes_on);
            return Ok(());
        };
        let compact = |this: &mut Writer<'a, 's>| {
            self.read_scalars(this);
            let pointers = self.cells.iter().zip(&self.vars).filter_map(|(cell, &var)| {
                if let Cell::Pointer(pointer) = cell { Some((pointer, var)) } else { None }
            });
            marks.compact(this, &pointers.collect::<Vec<_>>())
        };
        match goes_on {
            Some(goes_on) => writer.when(goes_on, compact),
            None => compact(writer),
        }
    }

    /// Adds a loop with this state, whose body is written.
    pub fn push_loop(&self, writer: &mut Writer, stmt: lir::Stmt) {
        self.marks.inspect(|&marks| marks.set(writer));
        writer.code.push(stmt);
    }

    /// The destinations into which the next arrays can be computed directly. Ask once for each
    /// write.
    pub fn wanted(&self, writer: &mut Writer) -> Vec<Option<Copies<Array>>> {
        let place = |cell: &Cell| match cell {
            Cell::Fresh(places) => Some(places.clone()),
            Cell::Swapped { spare, layout, .. } => {
                Some(Copies::one(Array { base: turn(writer, *spare), ..layout.clone() }))
            }
            Cell::Rotated { from, .. } => {
                let held = writer.var(*from).get(0).clone();
                Some(Copies::one(writer.code.in_memory(&held)))
            }
            _ => None,
        };
        self.cells.iter().map(place).collect()
    }

    /// Stores the results of one path of control flow in the cells.
    pub fn write(
        &self,
        writer: &mut Writer,
        wanted: &[Option<Copies<Array>>],
        vals: &[Copies<Val>],
    ) -> Lowered<()> {
        let copied = self.store(writer, wanted, vals)?;
        let wanted = &writer.active.buffers.ownership.wanted;
        for var in copied.into_iter().map(|k| self.vars[k]).filter(|var| wanted.contains(var)) {
            if let Some(span) = writer.code.span {
                writer.note(var, span, Decision::Copied { reason: BROUGHT_FROM_ELSEWHERE });
            }
        }
        Ok(())
    }

    /// Stores values in the cells, and gives the positions of the arrays that had to be copied.
    fn store(
        &self,
        writer: &mut Writer,
        wanted: &[Option<Copies<Array>>],
        vals: &[Copies<Val>],
    ) -> Lowered<Vec<usize>> {
        let (mut fixed, mut copied) = (Vec::new(), Vec::new());
        for (k, ((cell, wanted), vals)) in self.cells.iter().zip(wanted).zip(vals).enumerate() {
            match (cell, wanted) {
                (Cell::Scalar { lanes, slots, .. }, _) => {
                    let mask =
                        if self.writes_all_lanes { writer.code.tile.mask } else { self.mask };
                    set(writer, slots, *lanes, vals, mask)
                }
                (Cell::Closure(slots), _) => {
                    (0..slots.count())
                        .for_each(|copy| _ = closures::retain(writer, vals.get(copy)));
                    set(writer, slots, 1, vals, self.mask)
                }
                (Cell::Shared(slots), _) => writer.write_pointer(*slots, vals.get(0))?,
                (Cell::Pointer(pointer), _) => {
                    copied.extend(pointer.point_to(writer, vals.get(0))?.then_some(k))
                }
                (Cell::Reused(places), _) | (_, Some(places)) => {
                    let is_foreign = |from: &Array| !from.is_owned && !from.is_at(places.get(0));
                    copied
                        .extend(matches!(vals.get(0), Val::Array(a) if is_foreign(a)).then_some(k));
                    fixed.push((places.clone(), vals.clone()))
                }
                (Cell::Fresh(_) | Cell::Swapped { .. } | Cell::Rotated { .. }, None) => {
                    unreachable!("these are always wanted")
                }
            }
        }
        writer.assign_together(fixed)?;
        for (cell, wanted) in self.cells.iter().zip(wanted) {
            if let (Cell::Rotated { current, .. }, Some(places)) = (cell, wanted) {
                writer.code.push(lir::Stmt::Set(*current, places.get(0).base));
            }
            if let Cell::Swapped { current, spare, later, .. } = *cell {
                let (written, next) = (writer.code.get(spare), writer.code.get(later));
                for (slot, base) in [(current, written), (spare, next), (later, written)] {
                    writer.code.push(lir::Stmt::Set(slot, base));
                }
            }
        }
        Ok(copied)
    }

    fn read_scalars(&self, writer: &mut Writer) {
        for (cell, &var) in self.cells.iter().zip(&self.vars) {
            if let Cell::Scalar { ty, slots, .. } = cell {
                let vals = slots.map(|&slot| Val::of(*ty, writer.code.get(slot)));
                writer.bind(var, vals);
            }
        }
    }

    /// Binds the variables to what the cells hold, and gives that.
    pub fn read(&self, writer: &mut Writer) -> Lowered<Vec<Copies<Val>>> {
        self.read_scalars(writer);
        for (cell, &var) in self.cells.iter().zip(&self.vars) {
            let arrays = match cell {
                Cell::Scalar { .. } => continue,
                Cell::Closure(slots) => {
                    let vals =
                        slots.map(|&slot| Val::of(ScalarType::Closure, writer.code.get(slot)));
                    vals.0.iter().for_each(|closure| closures::adopt(writer, closure));
                    writer.bind(var, vals);
                    continue;
                }
                Cell::Shared(slots) => {
                    let val = writer.read_pointer(*slots, var)?;
                    writer.bind(var, Copies::one(val));
                    continue;
                }
                Cell::Fresh(places) | Cell::Reused(places) => places.clone(),
                Cell::Swapped { current, layout, .. } | Cell::Rotated { current, layout, .. } => {
                    let array = Array { base: turn(writer, *current), ..layout.clone() };
                    writer.bind(var, Copies::one(array.into()));
                    continue;
                }
                Cell::Pointer(pointer) => {
                    let array = pointer.array(writer, var)?;
                    writer.bind(var, Copies::one(array.into()));
                    continue;
                }
            };
            writer.bind(var, arrays.map(|array| array.clone().owned().into()));
        }
        Ok(self.vars.iter().map(|&var| writer.var(var).clone()).collect())
    }
}

impl Cell {
    /// Two buffers for the state at a position, and whether its first value is read where it is.
    fn swapped(
        writer: &mut Writer,
        var: Var,
        start: &Start,
        position: usize,
    ) -> Lowered<(Cell, bool)> {
        let (dims, mut is_shared) = (writer.dims(var)?, false);
        let mut place = |partner: Option<&Array>| {
            let shared = writer.shared_place(var).inspect(|_| is_shared = true);
            shared.unwrap_or_else(|| writer.allocate_beside(var, &dims, partner)).get(0).clone()
        };
        let wanted = start.last.as_ref().and_then(|(_, places)| places[position].clone());
        let layout = place(wanted.as_ref().or(start.partner.as_ref()));
        let other = wanted.unwrap_or_else(|| place(Some(&layout)));
        let may_borrow = start.borrows && !is_shared;
        let lent = base_as(writer, &layout, &start.values[position]).filter(|_| may_borrow);
        let (mut first, mut second, code) = (layout.base, other.base, &mut writer.code);
        let rounds = start.last.as_ref().map(|(rounds, _)| rounds).filter(|_| !is_shared);
        if let Some(rounds) = rounds {
            // The last write must go to `other`, so that goes first if the writes are odd.
            let (writes, one) = (code.int(&(rounds + i64::from(lent.is_none()))), code.constant(1));
            let parity = code.binary(lir::Binary::And, writes, one);
            let is_odd = code.compare(lir::Compare::Eq, parity, one);
            let last = code.address(other.base, &other.offset, other.scalar.bytes());
            (first, second) = (code.select(is_odd, last, first), code.select(is_odd, first, last));
        }
        let [current, spare, later] = [lent.unwrap_or(second), first, second].map(|base| {
            let slot = code.slot(POINTER);
            code.push(lir::Stmt::Set(slot, base));
            slot
        });
        let (layout, last) =
            (Array { is_owned: lent.is_none(), ..layout }, rounds.map(|_| other.owned()));
        Ok((Cell::Swapped { current, spare, later, layout, last }, lent.is_some()))
    }

    pub fn scalar(writer: &mut Writer, ty: ScalarType, lanes: usize) -> Cell {
        let slots =
            (0..writer.code.tile.copies).map(|_| writer.code.slot(vector(ty, lanes))).collect();
        Cell::Scalar { ty, lanes, slots }
    }
}

/// The base address at which `layout` describes this array, if their strides agree.
fn base_as(writer: &mut Writer, layout: &Array, vals: &Copies<Val>) -> Option<Value> {
    let [Val::Array(array)] = &vals.0[..] else { return None };
    let (first, across) = writer.code.split_uniform(&array.offset);
    (array.strides == layout.strides && across == layout.offset)
        .then(|| writer.code.address(array.base, &first, array.scalar.bytes()))
}

/// The buffer that a slot of a [`Cell::Swapped`] or a [`Cell::Rotated`] names.
fn turn(writer: &mut Writer, slot: Slot) -> Value {
    let base = writer.code.get(slot);
    writer.code.mark_swapped(base);
    base
}

fn set(
    writer: &mut Writer,
    slots: &Copies<Slot>,
    lanes: usize,
    vals: &Copies<Val>,
    own_mask: Option<Value>,
) {
    for (copy, &slot) in slots.0.iter().enumerate() {
        let mut val = vals.get(copy).clone();
        if let Some(mask) = writer.code.tile.mask.filter(|_| writer.code.tile.mask != own_mask) {
            let old = Val::of(val.scalar(), writer.code.get(slot));
            val = writer.code.select_val(&Val::of(ScalarType::Bool, mask), &val, &old);
        }
        let value = writer.code.scalar(&val, lanes);
        writer.code.push(lir::Stmt::Set(slot, value));
    }
}
