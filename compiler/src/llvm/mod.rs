//! Code generation: the loop IR becomes LLVM IR, one to one, and then object code.
//!
//! This is the only stage that knows LLVM. Loops arrive scheduled and vectorised, so LLVM only
//! cleans up scalar code, selects instructions and allocates registers. It gets no fast-math flags.

mod analysis;
mod arithmetic;
mod chains;
mod channels;
mod clock;
mod compress;
mod cpu;
mod exports;
mod frames;
mod function;
mod lanes;
mod lines;
mod listing;
mod long_blocks;
mod memory;
mod names;
mod parallel;
mod parts;
mod passes;
mod runtime;
mod spills;
mod tables;
mod target;
mod unit;
mod workers;

pub use cpu::Cpu;
pub use exports::{Exports, PROGRAM_SYMBOL};
pub use target::Target;

use crate::lir;
use crate::options::OptLevel;
use crate::source::Sources;
use analysis::Whole;
use clock::{Clock, Step};
use inkwell::OptimizationLevel;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::targets::{CodeModel, FileType, RelocMode, TargetMachine, TargetTriple};
use parts::Parts;
use std::time::Duration;
use unit::Unit;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A listing of the LLVM IR as it is translated, before any of LLVM's passes.
    RawLlvmIr,
    /// A listing of the LLVM IR that machine code is generated from.
    LlvmIr,
    Assembly,
    Object,
}

/// Loop IR that breaks its contract, or a fault of this stage. Never the user's mistake.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

type Result<T> = std::result::Result<T, Error>;

impl From<inkwell::builder::BuilderError> for Error {
    fn from(error: inkwell::builder::BuilderError) -> Self {
        Self(error.to_string())
    }
}

fn error(cause: impl ToString) -> Error {
    Error(cause.to_string())
}

pub struct Request<'a> {
    /// The module's name in LLVM IR and in assembly.
    pub source_name: &'a str,
    pub cpu: &'a Cpu,
    pub level: OptLevel,
    pub exports: Exports<'a>,
    pub format: Format,
    pub sources: &'a Sources,
    /// The folder that the sources' relative names start from, if line tables are wanted.
    pub line_tables: Option<&'a str>,
}

/// Gives one listing, or an object file for each part of the module.
pub fn generate(
    module: &lir::Module,
    request: &Request,
    timings: &mut Vec<(&'static str, Duration)>,
) -> Result<Vec<Vec<u8>>> {
    let clock = Clock::start();
    let module = lir::outline(module, request.line_tables.is_none());
    let parts = Parts::of(&module);
    let parts = if request.format == Format::Object { parts } else { parts.joined() };
    let whole = Whole::new(&module, parts);
    let files = match request.format {
        Format::RawLlvmIr | Format::LlvmIr => vec![listing(&whole, request, &clock)?],
        Format::Assembly => machine_code(&whole, request, FileType::Assembly, &clock)?,
        Format::Object => machine_code(&whole, request, FileType::Object, &clock)?,
    };
    timings.extend(clock.steps());
    Ok(files)
}

fn machine_code(
    whole: &Whole,
    request: &Request,
    file_type: FileType,
    clock: &Clock,
) -> Result<Vec<Vec<u8>>> {
    let (cpu, level) = (request.cpu, request.level);
    let machine = target_machine(cpu, level)?;
    let translate = |part, context| {
        clock.time(Step::Translate, || {
            let unit = Unit::new(context, whole, request, &machine);
            translate(&unit, part, request)?;
            drop(unit.lines);
            Ok(unit.module)
        })
    };
    let compile = |module: &Module| {
        // A target machine serves one thread.
        let machine = new_target_machine(cpu, level)?;
        clock.time(Step::Optimise, || optimise(module, &machine, level))?;
        let code = clock.time(Step::Emit, || machine.write_to_memory_buffer(module, file_type));
        Ok(code.map_err(error)?.as_slice().to_vec())
    };
    // SAFETY: all of the unit but its module is dropped before `translate` returns.
    unsafe { workers::run(whole.parts.members.len(), translate, compile) }
}

fn listing(whole: &Whole, request: &Request, clock: &Clock) -> Result<Vec<u8>> {
    let (machine, context) = (target_machine(request.cpu, request.level)?, Context::create());
    let unit = Unit::new(&context, whole, request, &machine);
    // The symbols are taken now, as LLVM's passes may delete their globals.
    let symbol = |id| unit.constant_array(id).get_name().to_string_lossy().into_owned();
    let symbols = (0..whole.module.constants.len()).map(lir::ConstantId::new).map(symbol);
    let listing = listing::Listing {
        sources: request.sources,
        tables: symbols.zip(lir::constant_elements(whole.module)).collect(),
        keeps_line_tables: request.line_tables.is_some(),
    };
    clock.time(Step::Translate, || translate(&unit, 0, request))?;
    if request.format == Format::LlvmIr {
        clock.time(Step::Optimise, || optimise(&unit.module, &machine, request.level))?;
    }
    Ok(listing.print(&unit.module).into())
}

fn translate(unit: &Unit, part: usize, request: &Request) -> Result<()> {
    let Parts { members, exporter, .. } = &unit.whole.parts;
    // These come before the functions that translation adds, and so have the plainer names.
    members[part].iter().for_each(|&id| _ = unit.function(id));
    members[part].iter().try_for_each(|&id| function::define(unit, id))?;
    if part == *exporter {
        exports::define(unit, &request.exports)?;
    }
    unit.lines.iter().for_each(lines::Lines::finish);
    Ok(())
}

fn optimise(module: &Module, machine: &TargetMachine, level: OptLevel) -> Result<()> {
    module.verify().map_err(error)?;
    passes::run(module, machine, level)?;
    long_blocks::cut(module);
    spills::align(module, &machine.get_target_data());
    Ok(())
}

fn set_llvm_options() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    // The machine scheduler would undo the order of the loop IR, and triple the spills of a large
    // block. The processor reorders by itself.
    let mut words = vec![c"lszc".as_ptr(), c"-enable-misched=false".as_ptr()];
    // Each function starts a cache line, so its layout does not depend on what is linked before it.
    words.push(c"-align-all-functions=6".as_ptr());
    if cfg!(target_arch = "x86_64") {
        // Moving integers to AVX-512's mask registers takes cubic time in a long chain of them.
        words.push(c"-disable-x86-domain-reassignment".as_ptr());
    }
    let (count, words) = (words.len() as i32, words.as_ptr());
    // SAFETY: the strings are static, and every thread passes here before it makes a target machine.
    ONCE.call_once(|| unsafe {
        inkwell::llvm_sys::support::LLVMParseCommandLineOptions(count, words, c"".as_ptr());
    });
}

fn target_machine(cpu: &Cpu, level: OptLevel) -> Result<TargetMachine> {
    set_llvm_options();
    cpu.target().initialise();
    new_target_machine(cpu, level)
}

/// For a target that is initialised already.
fn new_target_machine(cpu: &Cpu, level: OptLevel) -> Result<TargetMachine> {
    let (triple, baseline) = (TargetTriple::create(cpu.target().triple()), cpu.target().baseline());
    let effort = match level {
        OptLevel::O0 => OptimizationLevel::None,
        OptLevel::O1 | OptLevel::O2 => OptimizationLevel::Default,
        OptLevel::O3 => OptimizationLevel::Aggressive,
    };
    // Each function names the features that it may use beyond the baseline.
    inkwell::targets::Target::from_triple(&triple)
        .map_err(error)?
        .create_target_machine(&triple, baseline, "", effort, RelocMode::PIC, CodeModel::Small)
        .ok_or_else(|| error(format!("LLVM cannot generate code for {}", cpu.name())))
}
