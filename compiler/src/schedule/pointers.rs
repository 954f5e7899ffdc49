//! Hands an array across the end of a block as a pointer, wherever it lies.
//!
//! A loop with such a state cannot free each round's memory, as the state may be in it. So it lets
//! memory pile up until that is as much as the state itself, and then moves the state down over it.
//! The copying is thus paid for by the allocations, and a round that allocates nothing copies nothing.

use super::aliases::Layout;
use super::code::Structured;
use super::code::{INT, POINTER};
use super::value::{Addr, Array, Val};
use super::{Lowered, Writer};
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

/// The marks of a loop with pointers in its state.
#[derive(Clone, Copy)]
pub struct Marks {
    /// The top of the frames before the first round.
    floor: Value,
    /// The same just after the state was last moved down.
    top: Slot,
}

impl Writer<'_, '_> {
    /// A cell for a result or a state, if the plan hands it on by pointer and the tile can.
    pub(super) fn pointer_cell(&mut self, var: Var) -> Option<Pointer> {
        let ownership = &self.active.plan.ownership;
        let pointer = ownership.pointers.get(&var).filter(|_| self.code.tile.is_single())?;
        let rank = self.active.function.ty(var).dims.len();
        let free_strides = match pointer.layout {
            Layout::Dense => 0,
            Layout::Rows => rank - 1,
            Layout::Any => rank,
        };
        let sources = pointer.sources.iter().map(|&source| self.var(source).get(0));
        Some(Pointer {
            transient: sources.filter_map(|val| self.transient(val)).max(),
            address: self.code.slot(POINTER),
            strides: (0..free_strides).map(|_| self.code.slot(INT)).collect(),
            is_owned: ownership.wanted.contains(&var),
            since: self.code.next_value(),
        })
    }

    /// The cell for a result of the function that is being written, which is dense and its caller's.
    pub(super) fn result_pointer(&mut self) -> Pointer {
        let (address, since) = (self.code.slot(POINTER), Value::new(0));
        Pointer { address, strides: Vec::new(), is_owned: true, since, transient: None }
    }

    pub(super) fn transient(&self, val: &Val) -> Option<Value> {
        let Val::Array(array) = val else { return None };
        self.code.transient(array.base)
    }

    /// Points to an array, or to a copy of it. Says whether that is a copy for certain.
    pub(super) fn point(&mut self, pointer: &Pointer, val: &Val) -> Lowered<bool> {
        let copy = |this: &mut Self| {
            let (copy, _) = this.detached(val)?;
            this.set_pointer(pointer, &copy);
            Ok(())
        };
        let lasts = |newest: Value| newest < pointer.since && Some(newest) <= pointer.transient;
        match val {
            Val::Array(array)
                if (array.is_owned || !pointer.is_owned)
                    && self.transient(val).is_none_or(lasts) =>
            {
                let mut strides = array.strides.clone();
                let free = pointer.strides.len();
                let dense = Array::dense(array.scalar, array.base, array.dims.clone(), 1).strides;
                strides[free..].clone_from_slice(&dense[free..]);
                let fits = self.code.has_strides(array, &strides);
                let keep = |this: &mut Self| {
                    this.set_pointer(pointer, array);
                    Ok(())
                };
                self.either(fits, keep, copy).map(|()| false)
            }
            _ => copy(self).map(|()| true),
        }
    }

    fn set_pointer(&mut self, pointer: &Pointer, array: &Array) {
        let first = self.code.address(array.base, &array.offset, array.scalar.bytes());
        self.code.push(lir::Stmt::Set(pointer.address, first));
        for (&slot, stride) in pointer.strides.iter().zip(&array.strides) {
            let stride = self.code.int(stride);
            self.code.push(lir::Stmt::Set(slot, stride));
        }
    }

    pub(super) fn address_in(&mut self, pointer: &Pointer) -> Value {
        let base = self.code.get(pointer.address);
        self.code.mark_indirect(base, pointer.transient);
        base
    }

    /// The array that a cell points to. The lengths of `var` must be bound.
    pub(super) fn pointed(&mut self, pointer: &Pointer, var: Var) -> Lowered<Array> {
        let (scalar, base) = (self.active.function.ty(var).scalar, self.address_in(pointer));
        let mut array = Array::dense(scalar, base, self.dims(var)?, 1);
        for (stride, &slot) in array.strides.iter_mut().zip(&pointer.strides) {
            *stride = Addr::var(self.code.get(slot));
        }
        Ok(Array { is_owned: pointer.is_owned, ..array })
    }

    pub(super) fn marks(&mut self) -> Marks {
        Marks { floor: self.code.value(INT), top: self.code.slot(INT) }
    }

    /// Sets the marks. This goes just before the loop, below all that was put outside it for its sake.
    pub(super) fn set_marks(&mut self, marks: Marks) {
        self.code.push(lir::Stmt::Let(marks.floor, Expr::Mark));
        self.code.push(lir::Stmt::Set(marks.top, marks.floor));
    }

    /// Frees all but the arrays of a loop's state, if enough has been allocated to pay for that.
    pub(super) fn compact(&mut self, states: &[(&Pointer, Var)], marks: Marks) -> Lowered<()> {
        let (mut arrays, mut live) = (Vec::new(), self.code.constant(0));
        for &(pointer, var) in states {
            let array = self.pointed(pointer, var)?;
            let bytes = self.code.bytes(array.scalar.bytes(), &array.dims);
            live = self.code.binary(Binary::AddSaturating, live, bytes);
            arrays.push(Val::from(array));
        }
        let top = self.code.get(marks.top);
        let allocated = self.code.emit(INT, Expr::AllocatedSince(top));
        let is_due = self.code.compare(Compare::LeUnsigned, live, allocated);
        self.when(is_due, |this| {
            let copies =
                arrays.iter().map(|val| this.detached(val)).collect::<Lowered<Vec<_>>>()?;
            this.code.push(lir::Stmt::Release(marks.floor));
            for (&(pointer, _), (copy, bytes)) in states.iter().zip(copies) {
                let base = this.code.emit(POINTER, Expr::Allocate(bytes));
                this.code.push(lir::Stmt::Move { to: base, from: copy.base, bytes });
                this.set_pointer(pointer, &Array { base, ..copy });
            }
            let top = this.code.emit(INT, Expr::Mark);
            this.code.push(lir::Stmt::Set(marks.top, top));
            Ok(())
        })
    }
}
