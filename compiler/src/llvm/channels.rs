//! Calls to the runtime's channels and heap, and the start of a thread.

use super::Result;
use super::function::Emitter;
use super::unit::{Val, function_type};
use crate::lir::{ChannelCall, FunctionId, HeapCall, Value};

impl<'c> Emitter<'_, 'c> {
    pub fn channel(
        &mut self,
        result: Value,
        call: &ChannelCall,
        arguments: &[Value],
    ) -> Result<()> {
        let mut arguments = self.get_all(arguments)?;
        let name = match call {
            ChannelCall::NewMessage => "new_message",
            ChannelCall::Send => "send",
            ChannelCall::Receive { position } => {
                arguments.extend(self.unit.byte_string("position", position.as_bytes()));
                "receive"
            }
            ChannelCall::Close => "close",
            ChannelCall::Fork(thread) => {
                arguments.push(self.thread_start(*thread)?);
                "fork"
            }
        };
        let address = self.pointer_from_runtime(name, &arguments)?;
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
        let address = self.pointer_from_runtime(name, &self.get_all(arguments)?)?;
        self.bind(result, address.into())
    }

    /// Adds the function that a new thread starts in. It takes a task and a message by the C
    /// calling convention, and calls `id`.
    fn thread_start(&self, id: FunctionId) -> Result<Val<'c>> {
        let (unit, source) = (self.unit, &self.unit.source.functions[id.index()]);
        let ty = function_type(unit.status_type(), &[unit.pointer_type(); 2]);
        let start = unit.add_function(&format!("{}.start", source.name), ty);
        // If it were inlined, its stack frame would be set up before the stack is checked.
        unit.add_attribute(unit.function(id), "noinline");
        let inner = Emitter::new(unit, source, start);
        inner.check_stack(unit.whole.stack_usage.bytes(id))?;
        let returned = inner.call(unit.function(id), &start.get_params())?;
        let status =
            inner.builder.build_extract_value(returned.into_struct_value(), 0, "status")?;
        inner.return_status(status.into_int_value())?;
        Ok(start.as_global_value().as_pointer_value().into())
    }
}
