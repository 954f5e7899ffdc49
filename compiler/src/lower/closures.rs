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

fn cell(writer: &mut Writer, base: Value, position: usize, scalar: ScalarType) -> Array {
    let address = writer.code.address(base, &Addr::constant(position as i64), CELL_BYTES);
    Array::dense(scalar, address, Vec::new(), 1)
}

fn address(writer: &mut Writer, closure: &Val) -> Value {
    let bits = writer.code.scalar(closure, 1);
    writer.code.convert(Conversion::Bits, bits, Element::Pointer)
}

fn store_word(writer: &mut Writer, base: Value, word: usize, value: Value) {
    let address = writer.code.address(base, &Addr::constant(word as i64), size_of::<u64>());
    writer.code.push(lir::Stmt::Store { address, value, mask: None });
}

/// Counts one more reference to a closure, and gives its owner.
pub fn retain(writer: &mut Writer, closure: &Val) -> Value {
    let address = address(writer, closure);
    writer.code.heap(HeapCall::RetainClosure, &[address])
}

/// Hands such a reference to the current scope.
pub fn adopt(writer: &mut Writer, closure: &Val) {
    let address = address(writer, closure);
    writer.code.heap(HeapCall::AdoptClosure, &[address]);
}

/// Whether a loop may give its state a closure that only one round holds. Any other only walks
/// what is alive outside it, and so needs no counting.
pub fn are_made_in(writer: &Writer, stmt: &Stmt) -> bool {
    stmt.any(&mut |inner| {
        matches!(inner.op, Op::Pack(_) | Op::Call(_) | Op::Channel(_))
            && inner.results.iter().any(|&var| writer.active.function.ty(var).is_closure())
    })
}

pub fn pack(writer: &mut Writer, stmt: &Stmt, tag: u32, captured: &[Val]) -> Lowered<Val> {
    let (mut arrays, mut owners) = (Vec::new(), Vec::new());
    for (val, operand) in captured.iter().zip(&stmt.args) {
        if val.is_array() {
            let is_frozen = operand.as_var().is_some_and(|var| writer.is_frozen(var));
            let kept = if is_frozen { val.clone() } else { writer.counted_copy(val)?.into() };
            let [array, owner] = writer.retained(&kept)?;
            arrays.push(array);
            owners.push(owner);
        } else if val.is_closure() {
            owners.push(retain(writer, val));
        }
    }
    let cells = CELL_WORDS * (1 + captured.len());
    let bytes = writer.code.constant((size_of::<u64>() * (cells + owners.len())) as i64);
    let parts = writer.code.constant(owners.len() as i64);
    let base = writer.code.heap(HeapCall::AllocateClosure, &[bytes, parts]);
    (cells..).zip(owners).for_each(|(word, owner)| store_word(writer, base, word, owner));
    let (tag, mut arrays) = (Val::Int(i64::from(tag).into()), arrays.into_iter());
    for (position, val) in [&tag].into_iter().chain(captured).enumerate() {
        if val.is_array()
            && let Some(array) = arrays.next()
        {
            store_word(writer, base, CELL_WORDS * position, array);
        } else {
            let cell = cell(writer, base, position, val.scalar());
            writer.code.store(&cell, val);
        }
    }
    Ok(Val::of(ScalarType::Closure, writer.code.convert(Conversion::Bits, base, Element::I64)))
}

pub fn tag(writer: &mut Writer, closure: &Val) -> Val {
    let base = address(writer, closure);
    let cell = cell(writer, base, 0, ScalarType::I64);
    writer.code.load(&cell)
}

/// The captured values, which live as long as the closure does.
pub fn unpack<'a, 's>(
    writer: &mut Writer<'a, 's>,
    stmt: &Stmt,
    closure: &Val,
) -> Lowered<Vec<Copies<Val>>> {
    let base = address(writer, closure);
    let scalar = |this: &mut Writer<'a, 's>, position: usize, scalar| {
        let cell = cell(this, base, position + 1, scalar);
        this.code.load(&cell)
    };
    writer.with_arrays(&stmt.results, scalar, |this, position| {
        let address = cell(this, base, position + 1, ScalarType::U64).base;
        this.code.emit(POINTER, Expr::Load { address, mask: None })
    })
}
