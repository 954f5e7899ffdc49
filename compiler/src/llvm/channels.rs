//! Calls to the runtime's channels, and the start of a thread.

use super::Result;
use super::function::Emitter;
use super::unit::{Val, function_type};
use crate::lir::{self, ChannelCall, FunctionId, Module, Stmt, Value};

pub(super) fn communicates(module: &Module) -> bool {
    let mut found = false;
    for function in &module.functions {
        lir::walk(&function.body, &mut |stmt| found |= matches!(stmt, Stmt::Channel { .. }));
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
            ChannelCall::Allocate => "allocate_shared",
            ChannelCall::Share => "share",
            ChannelCall::Lend => "lend",
            ChannelCall::Retain => "retain",
            ChannelCall::Adopt => "adopt",
            ChannelCall::AllocateFunction => "allocate_function",
            ChannelCall::RetainFunction => "retain_function",
            ChannelCall::AdoptFunction => "adopt_function",
        };
        let address = self.ask_for_address(name, &arguments)?;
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
