//! Messages and threads. A message has a cell for each value. That of an array has its address,
//! and one count of the owner of its memory.

use super::code::{BOOL, POINTER, Structured};
use super::value::{Addr, Array, Copies, Val};
use super::{Lowered, Writer, closures};
use crate::ir::{ENDPOINT, FunctionId, Op, Stmt, Var};
use crate::lir::{self, ChannelCall, Conversion, Element, Expr, HeapCall, Slot, Value};
use crate::scalar::ScalarType;
use crate::typed::ChannelOp;
use lsz_runtime::native::MESSAGE_HEADER;

/// Room for the largest scalar, or for two pointers.
const CELL_BYTES: usize = 16;

impl<'a> Writer<'a, '_> {
    fn call_runtime(&mut self, call: ChannelCall, arguments: &[Value]) -> Value {
        let result = self.code.value(POINTER);
        self.code.push(lir::Stmt::Channel { result, call, arguments: arguments.to_vec() });
        result
    }

    pub(super) fn communicate(
        &mut self,
        stmt: &Stmt,
        args: &[Copies<Val>],
    ) -> Lowered<Vec<Copies<Val>>> {
        self.code.tile.is_single().then_some(()).ok_or("it uses a channel")?;
        let args: Vec<_> = args.iter().map(|vals| vals.get(0).clone()).collect();
        let endpoint = |this: &mut Self| {
            let bits = this.code.scalar(&args[args.len() - 1], 1);
            this.code.convert(Conversion::Bits, bits, Element::Pointer)
        };
        let mut results = Vec::new();
        let next = match stmt.op {
            Op::Fork(callee) => {
                let (thread, captured) = (self.thread(callee)?, self.message(&args)?);
                self.call_runtime(ChannelCall::Fork(thread), &[captured]);
                return Ok(results);
            }
            Op::Channel(ChannelOp::Open) => self.message(&[])?,
            Op::Channel(ChannelOp::Send) => {
                let arguments = [endpoint(self), self.message(&args[..args.len() - 1])?];
                self.call_runtime(ChannelCall::Send, &arguments)
            }
            Op::Channel(ChannelOp::Receive) => {
                let (from, position) = (endpoint(self), self.unit.sources.position(stmt.span));
                let message = self.call_runtime(ChannelCall::Receive { position }, &[from]);
                results = self.read_message(message, &stmt.results[..stmt.results.len() - 1])?;
                message
            }
            _ => {
                let closed = endpoint(self);
                self.call_runtime(ChannelCall::Close, &[closed]);
                return Ok(results);
            }
        };
        let bits = self.code.convert(Conversion::Bits, next, Element::I64);
        results.push(Copies::one(Val::of(ENDPOINT, bits)));
        Ok(results)
    }

    pub(super) fn is_frozen(&self, var: Var) -> bool {
        self.unit.memory.sharing.frozen.contains(&(self.active.id, var))
    }

    /// The address of a word of a message's cell.
    fn word(&mut self, message: Value, position: usize, word: usize) -> Value {
        let offset = MESSAGE_HEADER + CELL_BYTES * position + size_of::<u64>() * word;
        self.code.address(message, &Addr::constant(offset as i64), 1)
    }

    fn message(&mut self, vals: &[Val]) -> Lowered<Value> {
        let bytes = self.code.constant((CELL_BYTES * vals.len()) as i64);
        let message = self.call_runtime(ChannelCall::NewMessage, &[bytes]);
        for (position, val) in vals.iter().enumerate() {
            if val.is_array() {
                for (word, value) in self.retained(val)?.into_iter().enumerate() {
                    let address = self.word(message, position, word);
                    self.code.push(lir::Stmt::Store { address, value, mask: None });
                }
            } else {
                if val.is_closure() {
                    closures::retain(self, val);
                }
                let cell = Array::dense(val.scalar(), self.word(message, position, 0), vec![], 1);
                self.code.store(&cell, val);
            }
        }
        Ok(message)
    }

    fn read_message(&mut self, message: Value, vars: &[Var]) -> Lowered<Vec<Copies<Val>>> {
        let scalar = |this: &mut Self, position, scalar| {
            let cell = Array::dense(scalar, this.word(message, position, 0), Vec::new(), 1);
            this.code.load(&cell)
        };
        let pointer = |this: &mut Self, position, word| {
            let address = this.word(message, position, word);
            this.code.emit(POINTER, Expr::Load { address, mask: None })
        };
        let vals = self.with_arrays(vars, scalar, |this, position| pointer(this, position, 0))?;
        for (position, vals) in vals.iter().enumerate() {
            if let Val::Array(array) = vals.get(0) {
                let owner = pointer(self, position, 1);
                self.adopt(owner, array);
            } else if vals.get(0).is_closure() {
                closures::adopt(self, vals.get(0));
                let closure = pointer(self, position, 0);
                self.code.heap(HeapCall::HoldParts, &[closure]);
            }
        }
        Ok(vals)
    }

    /// The function that a new thread starts in, which takes its parameters from a message.
    fn thread(&mut self, callee: FunctionId) -> Lowered<lir::FunctionId> {
        if let Some(&known) = self.shared.threads.get(&callee) {
            return Ok(known);
        }
        let id = self.code.output.borrow_mut().declare();
        self.shared.threads.insert(callee, id);
        let mut writer = Writer::new(self.unit, self.shared, callee, "");
        let (body, captured) = (&writer.active.function.body, writer.code.param(POINTER));
        writer.read_message(captured, &body.params)?;
        crate::with_stack(|| writer.region(body, &[]))?;
        writer.code.finish(id, Vec::new());
        Ok(id)
    }

    fn bytes_of(&mut self, array: &Array) -> Value {
        self.code.bytes(array.scalar.bytes(), &array.dims)
    }

    fn counted(&mut self, scalar: ScalarType, dims: Vec<Addr>) -> Array {
        let bytes = self.code.bytes(scalar.bytes(), &dims);
        Array::dense(scalar, self.code.heap(HeapCall::Allocate, &[bytes]), dims, 1)
    }

    /// A dense copy in new memory that the current scope holds.
    pub(super) fn counted_copy(&mut self, val: &Val) -> Lowered<Array> {
        let from = self.code.in_memory(val);
        let copy = self.counted(from.scalar, from.dims.clone());
        self.assign_one(&copy, &from.into()).map(|()| copy)
    }

    /// The array, dense and in memory that a message may point to. It is copied only if it is not.
    pub(super) fn shareable(&mut self, val: &Val) -> Lowered<Array> {
        let from = self.code.in_memory(val);
        let dense = Array::dense(from.scalar, from.base, from.dims.clone(), 1);
        let is_dense = self.code.has_strides(&from, &dense.strides);
        let share = |this: &mut Self| {
            let first = this.code.address(from.base, &from.offset, from.scalar.bytes());
            let bytes = this.bytes_of(&from);
            this.code.heap(HeapCall::Share, &[first, bytes])
        };
        if is_dense == self.code.filled(BOOL, 1) {
            return Ok(Array { base: share(self), ..dense });
        }
        let slot = self.code.slot(POINTER);
        let then = self.block(|this| {
            let base = share(this);
            this.code.push(lir::Stmt::Set(slot, base));
            Ok(())
        })?;
        let otherwise = self.block(|this| {
            let copy = this.counted_copy(val)?;
            this.code.push(lir::Stmt::Set(slot, copy.base));
            Ok(())
        })?;
        self.code.push(lir::Stmt::If { condition: is_dense, then, otherwise });
        Ok(Array { base: self.code.get(slot), ..dense })
    }

    /// The address of an array and its owner, which outlast every scope until they are adopted.
    pub(super) fn retained(&mut self, val: &Val) -> Lowered<[Value; 2]> {
        let array = self.shareable(val)?;
        let bytes = self.bytes_of(&array);
        Ok([array.base, self.code.heap(HeapCall::Retain, &[array.base, bytes])])
    }

    fn adopt(&mut self, owner: Value, array: &Array) {
        let bytes = self.bytes_of(array);
        self.code.heap(HeapCall::Adopt, &[owner, array.base, bytes]);
    }

    /// The slots of a result or a state that is handed on by pointer, if it is one.
    pub(super) fn pointer_slots(&mut self, var: Var) -> Option<[Slot; 2]> {
        let is_by_pointer = self.unit.memory.sharing.by_pointer.contains(&(self.active.id, var));
        (is_by_pointer && self.code.tile.is_single())
            .then(|| [(); 2].map(|()| self.code.slot(POINTER)))
    }

    /// Stores a shared array's address and owner. It retains the owner, so exactly one read must
    /// follow.
    pub(super) fn write_pointer(&mut self, slots: [Slot; 2], val: &Val) -> Lowered<()> {
        for (slot, value) in slots.into_iter().zip(self.retained(val)?) {
            self.code.push(lir::Stmt::Set(slot, value));
        }
        Ok(())
    }

    pub(super) fn read_pointer(&mut self, slots: [Slot; 2], var: Var) -> Lowered<Val> {
        let [base, owner] = slots.map(|slot| self.code.get(slot));
        let array = Array::dense(self.active.function.ty(var).scalar, base, self.dims(var)?, 1);
        self.adopt(owner, &array);
        Ok(array.into())
    }

    /// Whether a function gives this result as a pointer to shareable memory.
    pub(super) fn returns_shared(&self, id: FunctionId, position: usize) -> bool {
        let result = self.unit.memory.program.function(id).body.results[position].as_var();
        result.is_some_and(|var| self.unit.memory.sharing.frozen.contains(&(id, var)))
    }

    /// New memory for an array that is likely to be sent.
    pub(super) fn shared_place(&mut self, var: Var) -> Option<Copies<Array>> {
        let is_counted = self.unit.memory.sharing.counted.contains(&(self.active.id, var));
        let dims = (is_counted && self.code.tile.is_single()).then(|| self.dims(var).ok())??;
        Some(Copies::one(self.counted(self.active.function.ty(var).scalar, dims).owned()))
    }

    /// Marks an array as complete, which makes it shareable if it may be sent. `stmt` is `None` for
    /// an argument of the entry, which outlives every thread.
    pub(super) fn completed(
        &mut self,
        var: Var,
        vals: Copies<Val>,
        stmt: Option<&Stmt>,
    ) -> Lowered<Copies<Val>> {
        let (sharing, key) = (&self.unit.memory.sharing, (self.active.id, var));
        if !sharing.frozen.contains(&key) {
            // Another caller may send the same function's result.
            let is_returned = |stmt: &Stmt| match stmt.op {
                Op::Call(callee) => (0..stmt.results.len())
                    .any(|k| stmt.results[k] == var && self.returns_shared(callee, k)),
                _ => false,
            };
            return Ok(if stmt.is_some_and(is_returned) { vals.map(Val::borrowed) } else { vals });
        }
        let is_open = |stmt: &Stmt| self.active.function.ty(var).depends_on(&stmt.results);
        match vals.get(0) {
            Val::Array(array) if stmt.is_none() => {
                let bytes = self.bytes_of(array);
                self.code.heap(HeapCall::Lend, &[array.base, bytes]);
            }
            // A table may be freed with its scope, so the messages share a copy.
            table if stmt.is_some_and(|stmt| matches!(stmt.op, Op::Table(_))) => {
                return Ok(Copies::one(self.shareable(table)?.into()));
            }
            // It is copied here, once, however often it is sent.
            open if sharing.counted.contains(&key) && stmt.is_some_and(is_open) => {
                return Ok(Copies::one(self.shareable(open)?.into()));
            }
            _ => {}
        }
        Ok(vals.map(Val::borrowed))
    }
}
