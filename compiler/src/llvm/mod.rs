//! Code generation: the loop IR becomes LLVM IR, one to one, and then object code.
//!
//! This is the only stage that knows LLVM. Loops arrive scheduled and vectorised, so LLVM only
//! cleans up scalar code, selects instructions and allocates registers. It gets no fast-math flags.

mod analysis;
mod arithmetic;
mod channels;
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
mod runtime;
mod spills;
mod tables;
mod target;
mod unit;

pub use cpu::Cpu;
pub use exports::{Exports, PROGRAM_SYMBOL};
pub use target::Target;

use crate::lir;
use crate::options::OptLevel;
use crate::source::Sources;
use inkwell::OptimizationLevel;
use inkwell::context::Context;
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::{CodeModel, FileType, RelocMode, TargetMachine, TargetTriple};
use std::time::{Duration, Instant};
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

pub fn generate(
    module: &lir::Module,
    request: &Request,
    timings: &mut Vec<(&'static str, Duration)>,
) -> Result<Vec<u8>> {
    let mut since = Instant::now();
    let mut lap =
        |step| timings.push((step, std::mem::replace(&mut since, Instant::now()).elapsed()));

    let machine = target_machine(request.cpu, request.level)?;
    let context = Context::create();
    let unit = Unit::new(&context, module, request, &machine);
    for id in (0..module.functions.len()).map(lir::FunctionId::new) {
        function::define(&unit, id)?;
    }
    exports::define(&unit, &request.exports)?;
    unit.lines.iter().for_each(lines::Lines::finish);
    unit.module.verify().map_err(error)?;
    lap("translate to LLVM");
    if request.format == Format::RawLlvmIr {
        return Ok(listing(&unit, request));
    }

    let options = PassBuilderOptions::create();
    options.set_loop_vectorization(false);
    options.set_loop_slp_vectorization(false);
    options.set_loop_interleaving(false);
    options.set_loop_unrolling(false);
    unit.module.run_passes(passes(request.level), &machine, options).map_err(error)?;
    long_blocks::cut(&unit.module);
    spills::align(&unit.module, &machine.get_target_data());
    lap("optimise in LLVM");

    let file_type = match request.format {
        Format::RawLlvmIr | Format::LlvmIr => return Ok(listing(&unit, request)),
        Format::Assembly => FileType::Assembly,
        Format::Object => FileType::Object,
    };
    let buffer = machine.write_to_memory_buffer(&unit.module, file_type).map_err(error)?;
    lap("emit machine code");
    Ok(buffer.as_slice().to_vec())
}

fn listing(unit: &Unit, request: &Request) -> Vec<u8> {
    let symbols = unit.constant_symbols.iter().cloned();
    let listing = listing::Listing {
        sources: request.sources,
        tables: symbols.zip(lir::constant_elements(unit.source)).collect(),
        keeps_line_tables: request.line_tables.is_some(),
    };
    listing.print(&unit.module).into()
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

/// LLVM's pass pipeline for a level. The stock `default<O2>` runs `instcombine` eight times, which
/// is slow on long vector blocks and finds nothing in them. `ipsccp` removes the status tests after
/// calls that cannot fail.
fn passes(level: OptLevel) -> &'static str {
    match level {
        OptLevel::O0 => "function(sroa),globaldce",
        OptLevel::O1 | OptLevel::O2 => {
            "globaldce,function(sroa,early-cse,simplifycfg),ipsccp,deadargelim,\
             cgscc(inline,function-attrs,function(\
                 sroa,instcombine<no-verify-fixpoint>,simplifycfg,early-cse<memssa>,\
                 loop-mssa(licm<allowspeculation>,simple-loop-unswitch),\
                 loop(loop-idiom,indvars,loop-deletion),\
                 gvn,dse,adce,instcombine<no-verify-fixpoint>,simplifycfg)),\
             function(div-rem-pairs),globaldce,constmerge"
        }
        OptLevel::O3 => "default<O3>",
    }
}
