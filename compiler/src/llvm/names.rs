//! Names for LLVM's values and blocks. They are for people, and never affect the machine code.
//!
//! Translation gives the names that the source has. For a listing, [`name_the_rest`] then names
//! each other value after what it is, including those that LLVM's passes made.

use inkwell::module::Module;
use inkwell::values::{BasicValueEnum, InstructionOpcode, InstructionValue};
use rustc_hash::FxHashMap;

/// Makes the names in one function distinct, as `x`, `x.2`, `x.3`. LLVM would append bare digits,
/// and turn a second `x1` or `line4` into what looks like another variable or line.
#[derive(Default)]
pub(super) struct Names(FxHashMap<String, usize>);

impl Names {
    pub fn fresh(&mut self, wanted: &str) -> String {
        let count = self.0.entry(wanted.to_owned()).or_default();
        *count += 1;
        if *count == 1 { wanted.to_owned() } else { format!("{wanted}.{count}") }
    }
}

pub(super) fn name_the_rest(module: &Module) {
    for function in module.get_functions().filter(|function| function.count_basic_blocks() > 0) {
        let mut names = Names::default();
        for param in function.get_param_iter().filter(|param| param.get_name().is_empty()) {
            param.set_name(&names.fresh(if param.is_pointer_value() { "pointer" } else { "arg" }));
        }
        for block in function.get_basic_block_iter() {
            if block.get_name().is_empty() {
                block.set_name(&names.fresh("block"));
            }
            for instruction in block.get_instructions() {
                // An instruction without a value has no name at all, and only that refuses one.
                if instruction.get_name().is_some_and(|name| name.is_empty()) {
                    _ = instruction.set_name(&names.fresh(&description(instruction)));
                }
            }
        }
    }
}

/// `x.at` for an address in `x`, `x.load` for what is read there, and else the operation.
fn description(instruction: InstructionValue) -> String {
    use InstructionOpcode::*;
    let operand = |position| instruction.get_operand(position).and_then(|each| each.value());
    let word = match instruction.get_opcode() {
        GetElementPtr => return operand(0).and_then(stem).map_or("address".into(), |x| x + ".at"),
        Load => return operand(0).and_then(stem).map_or("load".into(), |x| x + ".load"),
        Call => {
            let callee = operand(instruction.get_num_operands() - 1);
            return callee.and_then(|callee| short_name(&name_of(callee))).unwrap_or("call".into());
        }
        ICmp | FCmp => "test",
        ShuffleVector => "shuffle",
        ExtractElement => "lane",
        InsertElement => "vector",
        ExtractValue => "field",
        InsertValue => "results",
        Alloca => "stack",
        other => return format!("{other:?}").to_lowercase(),
    };
    word.to_owned()
}

fn name_of(value: BasicValueEnum) -> String {
    value.get_name().to_string_lossy().into_owned()
}

/// The name of an address without its suffixes, which is that of the array it points into.
fn stem(address: BasicValueEnum) -> Option<String> {
    name_of(address).split('.').next().filter(|stem| !stem.is_empty()).map(str::to_owned)
}

/// `fma` for `llvm.fma.v8f32`, `allocate` for `lsz.allocate`, and `fft` for `fft.n=32`.
fn short_name(callee: &str) -> Option<String> {
    if callee.split('.').skip(1).any(|part| matches!(part, "fail" | "parallel" | "entry")) {
        return Some("status".to_owned());
    }
    const PREFIXES: [&str; 8] = ["", "llvm", "lsz", "masked", "x86", "avx", "avx512", "mask"];
    callee.split('.').find(|part| !PREFIXES.contains(part)).map(str::to_owned)
}
