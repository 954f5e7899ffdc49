//! Hands an array across the end of a block as a pointer, wherever it lies.
//!
//! A loop with such a state cannot free each round's memory, as the state may be in it. So it lets
//! memory pile up until that is as much as the state itself, and then moves the state down over it.
//! The copying is thus paid for by the allocations, and a round that allocates nothing copies nothing.

use super::code::{INT, POINTER, Structured};
use super::value::{Addr, Array, Val};
use super::{Lowered, Writer};
use crate::analysis::views::Layout;
use crate::ir::Var;
use crate::lir::{self, Binary, Compare, Expr, Slot, Value};

pub struct Pointer {
    address: Slot,
    /// A slot for each of the first strides. The others are those of a dense array.
    strides: Vec<Slot>,
    /// Whether the array must be the only name for its memory.
    is_owned: bool,
    /// Memory from this value on is gone by the time that the pointer is read, if it is transient.
    since: Value,
    /// The newest transient memory that it may point to.
    transient: Option<Value>,
}

/// Positions in the scratch stack, between which a loop with pointers in its state compacts its
/// memory.
#[derive(Clone, Copy)]
pub struct Marks {
    /// The top of the frames before the first round.
    floor: Value,
    /// The same just after the state was last moved down.
    top: Slot,
}

impl Pointer {
    /// A cell for a result or a state, if the plan hands it on by pointer and the tile can.
    pub fn for_variable(writer: &mut Writer, var: Var) -> Option<Pointer> {
        let ownership = &writer.active.buffers.ownership;
        let pointer = ownership.pointers.get(&var).filter(|_| writer.code.tile.is_single())?;
        let rank = writer.active.function.ty(var).dims.len();
        let free_strides = match pointer.layout {
            Layout::Dense => 0,
            Layout::Rows => rank - 1,
            Layout::Any => rank,
        };
        let sources = pointer.sources.iter().map(|&source| writer.var(source).get(0));
        Some(Pointer {
            transient: sources.filter_map(|val| transient(writer, val)).max(),
            address: writer.code.slot(POINTER),
            strides: (0..free_strides).map(|_| writer.code.slot(INT)).collect(),
            is_owned: ownership.wanted.contains(&var),
            since: writer.code.next_value(),
        })
    }

    /// The cell for a result of the function that is being written, which is dense and its caller's.
    pub fn for_result(writer: &mut Writer) -> Pointer {
        let (address, since) = (writer.code.slot(POINTER), Value::new(0));
        Pointer { address, strides: Vec::new(), is_owned: true, since, transient: None }
    }

    /// Makes the cell point to an array, or to a copy if the array would not live long enough or
    /// has other strides. Says whether it always copies.
    pub fn point_to<'s>(&self, writer: &mut Writer<'_, 's>, val: &Val) -> Lowered<bool> {
        let copy = |this: &mut Writer<'_, 's>| {
            let (copy, _) = this.detached(val)?;
            self.set(this, &copy);
            Ok(())
        };
        let lasts = |newest: Value| newest < self.since && Some(newest) <= self.transient;
        match val {
            Val::Array(array)
                if (array.is_owned || !self.is_owned)
                    && transient(writer, val).is_none_or(lasts) =>
            {
                let mut strides = array.strides.clone();
                let free = self.strides.len();
                let dense = Array::dense(array.scalar, array.base, array.dims.clone(), 1).strides;
                strides[free..].clone_from_slice(&dense[free..]);
                let fits = writer.code.has_strides(array, &strides);
                let keep = |this: &mut Writer<'_, 's>| {
                    self.set(this, array);
                    Ok(())
                };
                writer.either(fits, keep, copy).map(|()| false)
            }
            _ => copy(writer).map(|()| true),
        }
    }

    fn set(&self, writer: &mut Writer, array: &Array) {
        let first = writer.code.address(array.base, &array.offset, array.scalar.bytes());
        writer.code.push(lir::Stmt::Set(self.address, first));
        for (&slot, stride) in self.strides.iter().zip(&array.strides) {
            let stride = writer.code.int(stride);
            writer.code.push(lir::Stmt::Set(slot, stride));
        }
    }

    pub fn address(&self, writer: &mut Writer) -> Value {
        let base = writer.code.get(self.address);
        writer.code.mark_indirect(base, self.transient);
        base
    }

    /// The array that a cell points to. The lengths of `var` must be bound.
    pub fn array(&self, writer: &mut Writer, var: Var) -> Lowered<Array> {
        let (scalar, base) = (writer.active.function.ty(var).scalar, self.address(writer));
        let mut array = Array::dense(scalar, base, writer.dims(var)?, 1);
        for (stride, &slot) in array.strides.iter_mut().zip(&self.strides) {
            *stride = Addr::var(writer.code.get(slot));
        }
        Ok(Array { is_owned: self.is_owned, ..array })
    }
}

impl Marks {
    pub fn new(writer: &mut Writer) -> Marks {
        Marks { floor: writer.code.value(INT), top: writer.code.slot(INT) }
    }

    /// Records the marks. This must come just before the loop, after any buffers that were hoisted
    /// out of it.
    pub fn set(self, writer: &mut Writer) {
        writer.code.push(lir::Stmt::Let(self.floor, Expr::Mark));
        writer.code.push(lir::Stmt::Set(self.top, self.floor));
    }

    /// Frees all but the arrays of a loop's state, if enough has been allocated to pay for that.
    pub fn compact(self, writer: &mut Writer, states: &[(&Pointer, Var)]) -> Lowered<()> {
        let (mut arrays, mut live) = (Vec::new(), writer.code.constant(0));
        for &(pointer, var) in states {
            let array = pointer.array(writer, var)?;
            let bytes = writer.code.bytes(array.scalar.bytes(), &array.dims);
            live = writer.code.binary(Binary::AddSaturating, live, bytes);
            arrays.push(Val::from(array));
        }
        let top = writer.code.get(self.top);
        let allocated = writer.code.emit(INT, Expr::AllocatedSince(top));
        let is_due = writer.code.compare(Compare::LeUnsigned, live, allocated);
        writer.when(is_due, |this| {
            let copies =
                arrays.iter().map(|val| this.detached(val)).collect::<Lowered<Vec<_>>>()?;
            this.code.push(lir::Stmt::Release(self.floor));
            for (&(pointer, _), (copy, bytes)) in states.iter().zip(copies) {
                let base = this.code.emit(POINTER, Expr::Allocate(bytes));
                this.code.push(lir::Stmt::Move { to: base, from: copy.base, bytes });
                pointer.set(this, &Array { base, ..copy });
            }
            let top = this.code.emit(INT, Expr::Mark);
            this.code.push(lir::Stmt::Set(self.top, top));
            Ok(())
        })
    }
}

pub fn transient(writer: &Writer, val: &Val) -> Option<Value> {
    let Val::Array(array) = val else { return None };
    writer.code.transient(array.base)
}
