//! Calls into the runtime: their declarations, failures and printing.

use super::function::Emitter;
use super::unit::{Unit, Val, function_type};
use super::{Result, error};
use crate::lir::{Failure, Value};
use crate::scalar::ScalarType;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{FunctionValue, InstructionOpcode, PointerValue};

impl<'c> Unit<'c> {
    /// Declares the function that the runtime exports as `lsz.NAME`, for these arguments.
    pub fn runtime_function(
        &self,
        name: &str,
        result: Option<BasicTypeEnum<'c>>,
        arguments: &[Val<'c>],
    ) -> FunctionValue<'c> {
        let symbol = format!("lsz.{name}");
        self.module.get_function(&symbol).unwrap_or_else(|| {
            let params: Vec<_> = arguments.iter().map(Val::get_type).collect();
            let ty = match result {
                Some(result) => function_type(result, &params),
                None => {
                    let params: Vec<_> = params.into_iter().map(Into::into).collect();
                    self.context.void_type().fn_type(&params, false)
                }
            };
            let function = self.module.add_function(&symbol, ty, None);
            self.add_attribute(function, "nounwind");
            function
        })
    }
}

impl<'c> Emitter<'_, 'c> {
    /// Calls the runtime with the task and `arguments`.
    pub fn call_runtime(
        &self,
        name: &str,
        result: BasicTypeEnum<'c>,
        arguments: &[Val<'c>],
    ) -> Result<Val<'c>> {
        let arguments = [&[self.task.into()], arguments].concat();
        self.call(self.unit.runtime_function(name, Some(result), &arguments), &arguments)
    }

    pub fn call_void_runtime(&self, name: &str, arguments: &[Val<'c>]) -> Result<()> {
        let arguments = [&[self.task.into()], arguments].concat();
        self.call_site(self.unit.runtime_function(name, None, &arguments), &arguments).map(drop)
    }

    /// Calls a runtime function that returns a pointer. Null means that it has recorded a failure,
    /// and then this function fails too.
    pub fn pointer_from_runtime(
        &self,
        name: &str,
        arguments: &[Val<'c>],
    ) -> Result<PointerValue<'c>> {
        let address =
            self.call_runtime(name, self.unit.pointer_type(), arguments)?.into_pointer_value();
        let is_null = self.builder.build_is_null(address, "")?;
        self.return_status_if(is_null, self.unit.int32(Failure::Check as u32))?;
        Ok(address)
    }

    /// The address of a field of the task, by its offset in `lsz_runtime::native::layout`.
    pub fn task_field(&self, offset: usize) -> Result<PointerValue<'c>> {
        self.offset(self.task, self.unit.word(offset), 1)
    }

    pub fn load_field(&self, offset: usize, ty: BasicTypeEnum<'c>) -> Result<Val<'c>> {
        Ok(self.builder.build_load(ty, self.task_field(offset)?, "")?)
    }

    /// Stores words in an array on the stack, and gives its address and length.
    pub fn stack_array(&self, words: &[Val<'c>]) -> Result<[Val<'c>; 2]> {
        let array =
            self.alloca(self.unit.context.i64_type().array_type(words.len() as u32), "words")?;
        for (index, &word) in words.iter().enumerate() {
            self.builder.build_store(self.offset(array, self.unit.word(index), 8)?, word)?;
        }
        Ok([array.into(), self.unit.word(words.len()).into()])
    }

    /// Builds the message in a cold function of its own, so a check costs its caller one call.
    pub fn fail(&mut self, kind: Failure, message: &str, values: &[Value]) -> Result<()> {
        let unit = self.unit;
        let params = vec![unit.word_type(); values.len()];
        let report = unit.add_task_function(
            &format!("{}.fail", self.source.name),
            &params,
            unit.status_type(),
        );
        unit.add_attribute(report, "cold");
        unit.add_attribute(report, "noinline");
        let inner = Emitter::new(unit, self.source, report);
        let message = unit.byte_string("message", message.as_bytes());
        let words = inner.stack_array(&report.get_params()[1..])?;
        let arguments = [&[unit.int32(kind as u32).into()], &message[..], &words].concat();
        inner.return_status(
            inner.call_runtime("fail", unit.status_type(), &arguments)?.into_int_value(),
        )?;

        let arguments = [vec![self.task.into()], self.get_all(values)?].concat();
        self.return_status(self.call(report, &arguments)?.into_int_value())?;
        self.builder.position_at_end(self.new_block("after.fail"));
        Ok(())
    }

    pub fn print(&self, ty: ScalarType, value: Value, to_stderr: bool) -> Result<()> {
        let unit = self.unit;
        let value = self.get(value)?;
        let widen = |how| self.builder.build_cast(how, value, unit.word_type(), "");
        let (kind, arguments) = match ty {
            ScalarType::String => ("text", self.string(widen(InstructionOpcode::ZExt)?)?),
            ScalarType::Bool => ("bool", vec![widen(InstructionOpcode::ZExt)?]),
            _ if ty.is_signed() => ("signed", vec![widen(InstructionOpcode::SExt)?]),
            _ if ty.is_integer() => ("unsigned", vec![widen(InstructionOpcode::ZExt)?]),
            _ if ty.is_float() => (ty.name(), vec![value]),
            _ => (ty.name(), vec![self.lane(value, 0)?, self.lane(value, 1)?]),
        };
        let stream = unit.int32(to_stderr.into()).into();
        let arguments = [&[stream], &arguments[..]].concat();
        self.propagate_failure(self.call_runtime(
            &format!("print_{kind}"),
            unit.status_type(),
            &arguments,
        )?)
    }

    /// The address and length of the string with this index.
    fn string(&self, index: Val<'c>) -> Result<Vec<Val<'c>>> {
        const TABLE: &str = "strings.by.index";
        let unit = self.unit;
        let strings = &unit.source.strings;
        if let Some(index) = index.into_int_value().get_zero_extended_constant() {
            let text = strings.get(index as usize).ok_or_else(|| error("no such string"))?;
            return Ok(unit.byte_string("string", text.as_bytes()).into());
        }
        let parts = [unit.pointer_type(), unit.word_type()];
        let table = unit.module.get_global(TABLE).unwrap_or_else(|| {
            let row = unit.context.struct_type(&parts, false);
            let of = |text: &String| {
                row.const_named_struct(&unit.byte_string("string", text.as_bytes()))
            };
            unit.constant(TABLE, &row.const_array(&strings.iter().map(of).collect::<Vec<_>>()))
        });
        let row = self.offset(table.as_pointer_value(), index.into_int_value(), 16)?;
        let load = |part: usize| {
            Ok(self.builder.build_load(parts[part], self.offset(row, unit.word(part), 8)?, "")?)
        };
        (0..2).map(load).collect()
    }
}
