//! Calls to the runtime's channels and heap, and the start of a thread.

use super::Result;
use super::function::Emitter;
use super::unit::{Val, function_type};
use crate::lir::{self, ChannelCall, FunctionId, HeapCall, Module, Stmt, Value};

/// Whether an entry must wait for its threads and tidy the heap.
pub(super) fn needs_join(module: &Module) -> bool {
    let mut found = false;
    for function in &module.functions {
        lir::walk(&function.body, &mut |stmt| {
            found |= matches!(stmt, Stmt::Channel { .. } | Stmt::Heap { .. })
        });
    }
    found
}

impl<'c> Emitter<'_, 'c> {
    pub fn channel(
        &mut self,
        result: Value,
        call: &ChannelCall,
        arguments: &[Value],
    ) -> Result<()> {
        let mut arguments = self.all(arguments)?;
        let name = match call {
            ChannelCall::NewMessage => "new_message",
            ChannelCall::Send => "send",
            ChannelCall::Receive { position } => {
                arguments.extend(self.unit.bytes("position", position.as_bytes()));
                "receive"
            }
            ChannelCall::Close => "close",
            ChannelCall::Fork(thread) => {
                arguments.push(self.thread_start(*thread)?);
                "fork"
            }
        };
        let address = self.ask_for_address(name, &arguments)?;
        self.bind(result, address.into())
    }

    pub fn heap(&mut self, result: Value, call: HeapCall, arguments: &[Value]) -> Result<()> {
        let name = match call {
            HeapCall::Allocate => "allocate_shared",
            HeapCall::Share => "share",
            HeapCall::Lend => "lend",
            HeapCall::Retain => "retain",
            HeapCall::Adopt => "adopt",
            HeapCall::AllocateClosure => "allocate_closure",
            HeapCall::RetainClosure => "retain_closure",
            HeapCall::AdoptClosure => "adopt_closure",
            HeapCall::HoldParts => "hold_parts",
        };
        let address = self.ask_for_address(name, &self.all(arguments)?)?;
        self.bind(result, address.into())
    }

    /// A function with the C calling convention, of a task and a message.
    fn thread_start(&self, id: FunctionId) -> Result<Val<'c>> {
        let (unit, source) = (self.unit, &self.unit.source.functions[id.index()]);
        let ty = function_type(unit.status_type(), &[unit.pointer_type(); 2]);
        let start = unit.add_function(&format!("{}.start", source.name), ty);
        // Inlined here, it would make its frame before the stack is checked.
        unit.mark(unit.functions[id.index()], "noinline");
        let inner = Emitter::new(unit, source, start);
        inner.check_stack(unit.stack_needs.bytes(id))?;
        let returned = inner.call(unit.functions[id.index()], &start.get_params())?;
        let status =
            inner.builder.build_extract_value(returned.into_struct_value(), 0, "status")?;
        inner.leave(status.into_int_value())?;
        Ok(start.as_global_value().as_pointer_value().into())
    }
}
