//! What the outside world calls: the C interface of a library, or the description of a program.
//!
//! These functions use only the baseline processor, so they can report one that lacks a feature.

use super::Result;
use super::function::{Emitter, call, call_site};
use super::unit::{Unit, Val, function_type};
use crate::lir::{Failure, FunctionId};
use inkwell::builder::Builder;
use inkwell::module::Linkage;
use inkwell::types::{BasicTypeEnum, FunctionType};
use inkwell::values::{FunctionValue, GlobalValue};
use lsz_runtime::native::layout;

/// The symbol of a program's `lsz_runtime::native::Program`.
pub const PROGRAM_SYMBOL: &str = "lsz_program";

/// An entry that needs more stack than this checks for it, as a C caller's thread may have little.
const UNCHECKED_STACK_BYTES: usize = 16 << 10;

pub enum Exports<'a> {
    /// The C interface, under these names: `context_new`, `context_free`, `error`, and each entry.
    Library { symbols: &'a [String] },
    /// A program with the encoded signatures of its entries: `main`, or else [`PROGRAM_SYMBOL`].
    Program { signatures: &'a [Vec<u8>], has_main: bool },
}

pub(super) fn define(unit: &Unit, exports: &Exports) -> Result<()> {
    let context_functions = [context_new(unit)?, context_free(unit)?, last_error(unit)?];
    let entries = unit.source.entries.iter().map(|&entry| c_entry(unit, entry));
    let entries = entries.collect::<Result<Vec<_>>>()?;
    match *exports {
        Exports::Library { symbols } => {
            for (function, symbol) in context_functions.iter().chain(&entries).zip(symbols) {
                export(function.as_global_value(), symbol);
            }
        }
        Exports::Program { signatures, has_main } => {
            let program = program(unit, signatures, context_functions, &entries)?;
            if has_main {
                main(unit, program)?;
            } else {
                export(program, PROGRAM_SYMBOL);
            }
        }
    }
    Ok(())
}

fn export(global: GlobalValue, name: &str) {
    global.set_linkage(Linkage::External);
    global.set_name(name);
}

/// Adds a function, and gives a builder that is positioned in its entry block.
fn begin_function<'c>(
    unit: &Unit<'c>,
    name: &str,
    ty: FunctionType<'c>,
) -> (FunctionValue<'c>, Builder<'c>) {
    let function = unit.add_function(name, ty);
    let builder = unit.context.create_builder();
    builder.position_at_end(unit.context.append_basic_block(function, "entry"));
    (function, builder)
}

/// Adds a function that calls the runtime's function of the same name, with its own parameters
/// followed by `more`.
fn forward<'c>(
    unit: &Unit<'c>,
    name: &str,
    params: &[BasicTypeEnum<'c>],
    more: &[Val<'c>],
    result: BasicTypeEnum<'c>,
) -> Result<FunctionValue<'c>> {
    let (function, builder) = begin_function(unit, name, function_type(result, params));
    let arguments = [&function.get_params()[..], more].concat();
    let target = unit.runtime_function(name, Some(result), &arguments);
    builder.build_return(Some(&call(&builder, target, &arguments)?))?;
    Ok(function)
}

fn context_new<'c>(unit: &Unit<'c>) -> Result<FunctionValue<'c>> {
    let more =
        [unit.whole.last_hit_words, unit.cpu.features() as usize].map(|n| unit.word(n).into());
    forward(unit, "context_new", &[unit.context.i32_type().into()], &more, unit.pointer_type())
}

fn last_error<'c>(unit: &Unit<'c>) -> Result<FunctionValue<'c>> {
    forward(unit, "error", &[unit.pointer_type()], &[], unit.pointer_type())
}

fn context_free<'c>(unit: &Unit<'c>) -> Result<FunctionValue<'c>> {
    let ty = unit.context.void_type().fn_type(&[unit.pointer_type().into()], false);
    let (function, builder) = begin_function(unit, "context_free", ty);
    let context = function.get_params();
    call_site(&builder, unit.runtime_function("context_free", None, &context), &context)?;
    builder.build_return(None)?;
    Ok(function)
}

fn main<'c>(unit: &Unit<'c>, program: GlobalValue<'c>) -> Result<()> {
    let int = unit.context.i32_type().into();
    let main = forward(
        unit,
        "main",
        &[int, unit.pointer_type()],
        &[program.as_pointer_value().into()],
        int,
    )?;
    export(main.as_global_value(), "main");
    Ok(())
}

/// Wraps an entry in the C calling convention. A context has its task as its first field, so one
/// pointer serves as both.
fn c_entry<'c>(unit: &Unit<'c>, id: FunctionId) -> Result<FunctionValue<'c>> {
    let (source, entry) = (&unit.source.functions[id.index()], unit.function(id));
    // If it were inlined, its stack frame would be set up before the stack is checked.
    unit.add_attribute(entry, "noinline");
    let params: Vec<_> = entry.get_param_iter().map(|param| param.get_type()).collect();
    let function = unit.add_function(
        &format!("{}.entry", source.name),
        function_type(unit.status_type(), &params),
    );
    let mut emitter = Emitter::new(unit, source, function);
    emitter.bind_params(&source.params)?;

    let has_no_context = emitter.builder.build_is_null(emitter.task, "")?;
    emitter.return_status_if(has_no_context, unit.int32(Failure::BadInput as u32))?;
    let may_recurse = unit.source.functions.iter().any(|function| function.is_recursive);
    if may_recurse || unit.whole.stack_usage.bytes(id) > UNCHECKED_STACK_BYTES {
        switch_stack_if_short(&emitter, function, unit.whole.stack_usage.bytes(id))?;
    }
    if super::analysis::only_computes(source) {
        skip_runtime_if_tidy(&emitter, function, entry)?;
    }
    emitter.propagate_failure(emitter.call_runtime("begin_call", unit.status_type(), &[])?)?;
    let returned = emitter.call(entry, &function.get_params())?.into_struct_value();
    let mut status = emitter.builder.build_extract_value(returned, 0, "status")?;
    if unit.whole.has_parallel_loops {
        emitter.call_void_runtime("end_call", &[])?;
    }
    if unit.whole.needs_join {
        status = emitter.call_runtime("join", unit.status_type(), &[status])?;
    }
    if unit.whole.prints {
        status = emitter.call_runtime("flush", unit.status_type(), &[status])?;
    }
    emitter.return_status(status.into_int_value())?;
    Ok(function)
}

/// An entry that only computes needs the runtime just to tidy up after an earlier call. The shortest
/// kernels take a few nanoseconds, of which a call to find that out would be a large part.
fn skip_runtime_if_tidy<'c>(
    emitter: &Emitter<'_, 'c>,
    own: FunctionValue<'c>,
    entry: FunctionValue<'c>,
) -> Result<()> {
    let (unit, builder) = (emitter.unit, &emitter.builder);
    let [untidy, tidy] = ["untidy", "tidy"].map(|name| emitter.new_block(name));
    let shared = emitter.load_field(layout::SHARED, unit.pointer_type())?.into_pointer_value();
    let flag = emitter.offset(shared, unit.word(layout::IS_UNTIDY), 1)?;
    let flag = builder.build_load(unit.context.i8_type(), flag, "is_untidy")?.into_int_value();
    emitter.branch_rarely(
        builder.build_int_truncate(flag, unit.context.bool_type(), "")?,
        untidy,
        tidy,
    )?;
    emitter.continue_in(tidy);
    let returned = emitter.call(entry, &own.get_params())?.into_struct_value();
    emitter.return_status(builder.build_extract_value(returned, 0, "status")?.into_int_value())?;
    emitter.continue_in(untidy);
    Ok(())
}

/// If the caller's stack is too small or its size is unknown, has the runtime call `entry` again on
/// the context's spare stack.
fn switch_stack_if_short<'c>(
    emitter: &Emitter<'_, 'c>,
    entry: FunctionValue<'c>,
    bytes: usize,
) -> Result<()> {
    let (unit, bytes) = (emitter.unit, emitter.unit.word(bytes).into());
    let [moved, stays] = ["spare.stack", "callers.stack"].map(|name| emitter.new_block(name));
    let lacks = emitter.call_runtime("lacks_stack", unit.status_type(), &[bytes])?.into_int_value();
    let lacks = emitter.builder.build_int_truncate(lacks, unit.context.bool_type(), "")?;
    emitter.branch_rarely(lacks, moved, stays)?;

    emitter.continue_in(moved);
    let [words, _] = emitter.stack_array(&entry.get_params()[1..])?;
    let again = trampoline(unit, entry)?.as_global_value().as_pointer_value().into();
    let status =
        emitter.call_runtime("on_spare_stack", unit.status_type(), &[bytes, again, words])?;
    emitter.return_status(status.into_int_value())?;
    emitter.continue_in(stays);
    Ok(())
}

/// Adds a function that takes the context and an array with a word for each argument, and calls
/// `entry`. The runtime can call any entry through this one signature.
fn trampoline<'c>(unit: &Unit<'c>, entry: FunctionValue<'c>) -> Result<FunctionValue<'c>> {
    let ty = function_type(unit.status_type(), &[unit.pointer_type(); 2]);
    let (function, builder) = begin_function(unit, "trampoline", ty);
    let params = function.get_params();
    params.iter().zip(["context", "words"]).for_each(|(param, name)| param.set_name(name));
    let mut arguments = vec![params[0]];
    for (index, param) in entry.get_param_iter().skip(1).enumerate() {
        let words = params[1].into_pointer_value();
        // SAFETY: one index is valid for any type.
        let word = unsafe { builder.build_gep(unit.word_type(), words, &[unit.word(index)], "") }?;
        arguments.push(builder.build_load(param.get_type(), word, "")?);
    }
    builder.build_return(Some(&call(&builder, entry, &arguments)?))?;
    Ok(function)
}

/// A constant with the layout of `lsz_runtime::native::Program`.
fn program<'c>(
    unit: &Unit<'c>,
    signatures: &[Vec<u8>],
    context_functions: [FunctionValue<'c>; 3],
    entries: &[FunctionValue<'c>],
) -> Result<GlobalValue<'c>> {
    let address = |function: FunctionValue<'c>| function.as_global_value().as_pointer_value();
    let row = unit
        .context
        .struct_type(&[unit.pointer_type(), unit.word_type(), unit.pointer_type()], false);
    let mut rows = Vec::new();
    for (signature, &entry) in signatures.iter().zip(entries) {
        let [bytes, length] = unit.byte_string("signature", signature);
        rows.push(row.const_named_struct(&[
            bytes,
            length,
            address(trampoline(unit, entry)?).into(),
        ]));
    }
    let mut fields =
        vec![unit.constant("entries", &row.const_array(&rows)).as_pointer_value().into()];
    fields.push(unit.word(entries.len()).into());
    fields.extend(context_functions.map(|function| Val::from(address(function))));
    Ok(unit.constant("program", &unit.context.const_struct(&fields, false)))
}
