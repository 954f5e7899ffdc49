//! Outlines the body of a parallel loop, and calls it directly or through the runtime's pool.
//!
//! ```text
//! if count > 1 and work >= task.least_parallel_work:  parallel(chunk, &captures, count, work)
//! else if count > 0:                                  body(captures…, 0, count)
//!
//! chunk(&captures, start, end) = body(captures…, start, end)
//! ```
//!
//! The body takes its captures as parameters, so that its pointers can be `noalias`.

use super::function::Emitter;
use super::unit::{Val, function_type};
use super::{Result, analysis};
use crate::lir::{Stmt, Value};
use inkwell::types::StructType;
use inkwell::values::{BasicValue, FunctionValue};
use inkwell::{FloatPredicate, IntPredicate};
use lsz_runtime::native::layout;

impl<'c> Emitter<'_, 'c> {
    pub fn parallel(
        &mut self,
        count: Value,
        work: Value,
        range: [Value; 2],
        body: &[Stmt],
    ) -> Result<()> {
        let (unit, builder) = (self.unit, &self.builder);
        let (body, captures) = self.outline(range, body)?;
        let (count, work) = (self.int(count)?, self.get(work)?.into_float_value());
        let [threaded, serial, direct, after] =
            ["parallel.threads", "parallel.serial", "parallel.call", "parallel.end"]
                .map(|name| self.new_block(name));
        let least = self.load_field(layout::LEAST_PARALLEL_WORK, work.get_type().into())?;
        let is_worth_it =
            builder.build_float_compare(FloatPredicate::OGE, work, least.into_float_value(), "")?;
        let exceeds = |n| builder.build_int_compare(IntPredicate::SGT, count, unit.word(n), "");
        builder.build_conditional_branch(
            builder.build_and(exceeds(1)?, is_worth_it, "")?,
            threaded,
            serial,
        )?;

        self.continue_in(threaded);
        let record = unit
            .context
            .struct_type(&captures.iter().map(Val::get_type).collect::<Vec<_>>(), false);
        let captured = self.alloca(record, "captured")?;
        for (&capture, field) in captures.iter().zip(0..) {
            builder.build_store(builder.build_struct_gep(record, captured, field, "")?, capture)?;
        }
        let chunk = self.chunk_function(body, record)?.as_global_value().as_pointer_value();
        let arguments = [chunk.into(), captured.into(), count.into(), work.into()];
        self.propagate_failure(self.call_runtime("parallel", unit.status_type(), &arguments)?)?;
        builder.build_unconditional_branch(after)?;

        self.continue_in(serial);
        builder.build_conditional_branch(exceeds(0)?, direct, after)?;
        self.continue_in(direct);
        let arguments =
            [&[self.task.into()], &captures[..], &[unit.word(0).into(), count.into()]].concat();
        self.propagate_failure(self.call(body, &arguments)?)?;
        builder.build_unconditional_branch(after)?;
        self.continue_in(after);
        Ok(())
    }

    /// Outlines a loop's body into a function, and gives that with the values it captures.
    /// Constants are not captured but used directly.
    fn outline(
        &self,
        range: [Value; 2],
        body: &[Stmt],
    ) -> Result<(FunctionValue<'c>, Vec<Val<'c>>)> {
        let unit = self.unit;
        let (mut constants, mut params) = (Vec::new(), Vec::new());
        for value in analysis::free_values(body).into_iter().filter(|value| !range.contains(value))
        {
            if self.get(value)?.is_const() { &mut constants } else { &mut params }.push(value);
        }
        let captures = self.get_all(&params)?;
        params.extend(range);

        let types: Vec<_> = params.iter().map(|&value| unit.ty(self.type_of(value))).collect();
        let name = format!("{}.parallel", self.source.name);
        let function = unit.add_task_function(&name, &types, unit.status_type());
        // The direct call and the thread pool share one copy of the body.
        unit.add_attribute(function, "noinline");
        let mut inner = Emitter::new(unit, self.source, function);
        inner.bind_params(&params)?;
        for (bound, name) in range.into_iter().zip(["first", "end"]) {
            inner.get(bound)?.set_name(name);
        }
        for constant in constants {
            inner.bind(constant, self.get(constant)?)?;
        }
        inner.block(body)?;
        inner.return_status(unit.int32(0))?;
        Ok((function, captures))
    }

    /// Adds the function that the thread pool calls, which unpacks the captures and calls `body`.
    fn chunk_function(
        &self,
        body: FunctionValue<'c>,
        record: StructType<'c>,
    ) -> Result<FunctionValue<'c>> {
        let unit = self.unit;
        let params = [unit.pointer_type(), unit.pointer_type(), unit.word_type(), unit.word_type()];
        let name = format!("{}.chunk", self.source.name);
        let function = unit.add_function(&name, function_type(unit.status_type(), &params));
        unit.allow_all_features(function);
        let inner = Emitter::new(unit, self.source, function);
        let params = function.get_params();
        params[1..].iter().zip(["captured", "first", "end"]).for_each(|(p, name)| p.set_name(name));
        let mut arguments = vec![params[0]];
        for (ty, field) in record.get_field_types_iter().zip(0..) {
            let address = inner.builder.build_struct_gep(
                record,
                params[1].into_pointer_value(),
                field,
                "",
            )?;
            arguments.push(inner.builder.build_load(ty, address, "")?);
        }
        arguments.extend(&params[2..]);
        inner.return_status(inner.call(body, &arguments)?.into_int_value())?;
        Ok(function)
    }
}
