//! Function values on the heap, which are freed by counting references.
//!
//! A closure has its tag and its owner, then a cell for each captured value, and last the owners of
//! the arrays and closures among those. The scope that makes one holds it, as it does a buffer. To
//! outlive that scope, as a result or a loop's state, it is retained, and then adopted by the next.

use super::code::POINTER;
use super::value::{Addr, Array, Copies, Val};
use super::{Lowered, Writer};
use crate::ir::{Op, Stmt};
use crate::lir::{self, Conversion, Element, Expr, HeapCall, Value};
use crate::scalar::ScalarType;

/// Room for the largest scalar.
const CELL_BYTES: usize = 16;
const CELL_WORDS: usize = CELL_BYTES / size_of::<u64>();

pub const IN_LANES: &str = "it makes or calls functions that are only known at run time";

impl Writer<'_, '_> {
    fn cell(&mut self, base: Value, position: usize, scalar: ScalarType) -> Array {
        let address = self.code.address(base, &Addr::constant(position as i64), CELL_BYTES);
        Array::dense(scalar, address, Vec::new(), 1)
    }

    fn closure_address(&mut self, closure: &Val) -> Value {
        let bits = self.code.scalar(closure, 1);
        self.code.convert(Conversion::Bits, bits, Element::Pointer)
    }

    fn store_word(&mut self, base: Value, word: usize, value: Value) {
        let address = self.code.address(base, &Addr::constant(word as i64), size_of::<u64>());
        self.code.push(lir::Stmt::Store { address, value, mask: None });
    }

    /// Counts one more reference to a closure, and gives its owner.
    pub(super) fn retain_closure(&mut self, closure: &Val) -> Value {
        let address = self.closure_address(closure);
        self.code.heap(HeapCall::RetainClosure, &[address])
    }

    /// Hands such a reference to the current scope.
    pub(super) fn adopt_closure(&mut self, closure: &Val) {
        let address = self.closure_address(closure);
        self.code.heap(HeapCall::AdoptClosure, &[address]);
    }

    /// Whether a loop may give its state a closure that only one round holds. Any other only walks
    /// what is alive outside it, and so needs no counting.
    pub(super) fn makes_closures(&self, stmt: &Stmt) -> bool {
        stmt.any(&mut |inner| {
            matches!(inner.op, Op::Pack(_) | Op::Call(_) | Op::Channel(_))
                && inner.results.iter().any(|&var| self.active.function.ty(var).is_closure())
        })
    }

    pub(super) fn pack(&mut self, stmt: &Stmt, tag: u32, captured: &[Val]) -> Lowered<Val> {
        let (mut arrays, mut owners) = (Vec::new(), Vec::new());
        for (val, operand) in captured.iter().zip(&stmt.args) {
            if val.is_array() {
                let is_frozen = operand.as_var().is_some_and(|var| self.is_frozen(var));
                let kept = if is_frozen { val.clone() } else { self.counted_copy(val)?.into() };
                let [array, owner] = self.retained(&kept)?;
                arrays.push(array);
                owners.push(owner);
            } else if val.is_closure() {
                owners.push(self.retain_closure(val));
            }
        }
        let cells = CELL_WORDS * (1 + captured.len());
        let bytes = self.code.constant((size_of::<u64>() * (cells + owners.len())) as i64);
        let parts = self.code.constant(owners.len() as i64);
        let base = self.code.heap(HeapCall::AllocateClosure, &[bytes, parts]);
        (cells..).zip(owners).for_each(|(word, owner)| self.store_word(base, word, owner));
        let (tag, mut arrays) = (Val::Int(i64::from(tag).into()), arrays.into_iter());
        for (position, val) in [&tag].into_iter().chain(captured).enumerate() {
            if val.is_array()
                && let Some(array) = arrays.next()
            {
                self.store_word(base, CELL_WORDS * position, array);
            } else {
                let cell = self.cell(base, position, val.scalar());
                self.code.store(&cell, val);
            }
        }
        Ok(Val::of(ScalarType::Closure, self.code.convert(Conversion::Bits, base, Element::I64)))
    }

    pub(super) fn tag(&mut self, closure: &Val) -> Val {
        let base = self.closure_address(closure);
        let cell = self.cell(base, 0, ScalarType::I64);
        self.code.load(&cell)
    }

    /// The captured values, which live as long as the closure does.
    pub(super) fn unpack(&mut self, stmt: &Stmt, closure: &Val) -> Lowered<Vec<Copies<Val>>> {
        let base = self.closure_address(closure);
        let scalar = |this: &mut Self, position: usize, scalar| {
            let cell = this.cell(base, position + 1, scalar);
            this.code.load(&cell)
        };
        self.with_arrays(&stmt.results, scalar, |this, position| {
            let address = this.cell(base, position + 1, ScalarType::U64).base;
            this.code.emit(POINTER, Expr::Load { address, mask: None })
        })
    }
}
