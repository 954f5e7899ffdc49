//! The layout of a function value on the heap: its tag and its owner, then a cell for each
//! captured value. The cell of an array points to a dense copy.
//!
//! Only a function that is made to be sent has an owner. It shares its arrays, whose own owners
//! follow the cells.

use super::code::POINTER;
use super::value::{Addr, Array, Copies, Val};
use super::{Lowered, Writer};
use crate::ir::{BOX, Stmt, Var};
use crate::lir::{self, ChannelCall, Conversion, Element, Expr, Value};
use crate::scalar::ScalarType;

/// Room for the largest scalar.
const CELL_BYTES: usize = 16;
const CELL_WORDS: usize = CELL_BYTES / size_of::<u64>();

impl Writer<'_, '_> {
    fn cell(&mut self, base: Value, position: usize, scalar: ScalarType) -> Array {
        let address = self.code.address(base, &Addr::constant(position as i64), CELL_BYTES);
        Array::dense(scalar, address, Vec::new(), 1)
    }

    pub(super) fn unboxed(&mut self, boxed: &Val) -> Value {
        let bits = self.value(boxed, 1);
        self.code.convert(Conversion::Bits, bits, Element::Pointer)
    }

    fn store_word(&mut self, base: Value, word: usize, value: Value) {
        let address = self.code.address(base, &Addr::constant(word as i64), size_of::<u64>());
        self.code.push(lir::Stmt::Store { address, value, mask: None });
    }

    pub(super) fn pack(&mut self, var: Var, tag: u32, captured: &[Val]) -> Lowered<Val> {
        let (mut arrays, mut owners) = (Vec::new(), Vec::new());
        let is_held = self.holds_function(var);
        for val in captured.iter().filter(|val| val.is_array()) {
            if is_held {
                let [array, owner] = self.retained(val)?;
                arrays.push(array);
                owners.push(owner);
            } else {
                arrays.push(self.detached(val, Expr::Keep)?.0.base);
            }
        }
        let cells = CELL_WORDS * (1 + captured.len());
        let bytes = self.code.constant((size_of::<u64>() * (cells + owners.len())) as i64);
        let base = if is_held {
            let parts = self.code.constant(owners.len() as i64);
            self.ask(ChannelCall::AllocateFunction, &[bytes, parts])
        } else {
            let (base, nobody) =
                (self.code.emit(POINTER, Expr::Keep(bytes)), self.code.constant(0));
            self.store_word(base, 1, nobody);
            base
        };
        (cells..).zip(owners).for_each(|(word, owner)| self.store_word(base, word, owner));
        let (tag, mut arrays) = (Val::Int(i64::from(tag).into()), arrays.into_iter());
        for (position, val) in [&tag].into_iter().chain(captured).enumerate() {
            if val.is_array()
                && let Some(array) = arrays.next()
            {
                self.store_word(base, CELL_WORDS * position, array);
            } else {
                let cell = self.cell(base, position, val.scalar());
                self.store(&cell, val);
            }
        }
        Ok(Val::of(BOX, self.code.convert(Conversion::Bits, base, Element::I64)))
    }

    pub(super) fn tag(&mut self, boxed: &Val) -> Val {
        let base = self.unboxed(boxed);
        let cell = self.cell(base, 0, ScalarType::I64);
        self.load(&cell)
    }

    pub(super) fn unpack(&mut self, stmt: &Stmt, boxed: &Val) -> Lowered<Vec<Copies<Val>>> {
        let base = self.unboxed(boxed);
        let scalar = |this: &mut Self, position: usize, scalar| {
            let cell = this.cell(base, position + 1, scalar);
            this.load(&cell)
        };
        self.with_arrays(&stmt.results, scalar, |this, position| {
            let address = this.cell(base, position + 1, BOX).base;
            this.code.emit(POINTER, Expr::Load { address, mask: None })
        })
    }
}
