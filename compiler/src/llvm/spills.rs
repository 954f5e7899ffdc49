//! Aligns the stack of each function that has wide vectors. LLVM would otherwise spill them at
//! any multiple of 16 bytes, and one that straddles two pages can halve the speed of a loop.

use inkwell::attributes::AttributeLoc;
use inkwell::module::Module;
use inkwell::targets::TargetData;
use inkwell::types::AnyTypeEnum;
use inkwell::values::InstructionValue;

/// The stack alignment in bytes that the ABI already guarantees.
const STACK_ALIGNMENT: u64 = 16;

pub(super) fn align(module: &Module, layout: &TargetData) {
    let is_wide = |instruction: InstructionValue| match instruction.get_type() {
        AnyTypeEnum::VectorType(ty) => layout.get_store_size(&ty) > STACK_ALIGNMENT,
        _ => false,
    };
    let realign = module.get_context().create_string_attribute("stackrealign", "");
    for function in module.get_functions() {
        if function.get_basic_block_iter().any(|block| block.get_instructions().any(is_wide)) {
            function.add_attribute(AttributeLoc::Function, realign);
        }
    }
}
