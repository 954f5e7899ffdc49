//! Cuts very long basic blocks into pieces, as LLVM's back end takes quadratic time in each.
//!
//! This runs after LLVM's passes, which would otherwise sink the instructions into the last piece.

use inkwell::basic_block::BasicBlock;
use inkwell::builder::Builder;
use inkwell::context::ContextRef;
use inkwell::llvm_sys::core::{
    LLVMBuildCallBr, LLVMGetNumSuccessors, LLVMGetSuccessor, LLVMSetSuccessor,
};
use inkwell::module::{Linkage, Module};
use inkwell::types::AsTypeRef;
use inkwell::values::{
    AsValueRef, BasicValue, BasicValueEnum, InstructionOpcode, InstructionValue,
};
use rustc_hash::FxHashMap;
use std::ptr::null_mut;

/// The most instructions that a block may have and stay whole. Unrolling seldom makes so many.
const LONGEST_UNCUT: usize = 3000;
const PIECE: usize = 256;

pub(super) fn cut(module: &Module) {
    for function in module.get_functions() {
        let blocks = function.get_basic_blocks();
        for &block in blocks.iter().filter(|b| b.get_instructions().nth(LONGEST_UNCUT).is_some()) {
            move_floats_to_globals(module, block);
            let first = module.get_context().prepend_basic_block(block, "piece");
            blocks.iter().for_each(|&from| redirect(from, block, first));
            move_to_pieces(module.get_context(), block, first);
        }
    }
}

/// Loads each float constant from a global of its own. LLVM searches a function's constant pool
/// linearly for each new constant, and the linker is as slow to merge the pools.
fn move_floats_to_globals<'c>(module: &Module<'c>, block: BasicBlock<'c>) {
    use InstructionOpcode::{Call, FAdd, FCmp, FDiv, FMul, FSub};
    let (builder, mut globals) = (module.get_context().create_builder(), FxHashMap::default());
    let computes = |each: &InstructionValue| {
        matches!(each.get_opcode(), FAdd | FSub | FMul | FDiv | FCmp | Call)
    };
    for instruction in block.get_instructions().filter(computes).collect::<Vec<_>>() {
        builder.position_before(&instruction);
        for position in 0..instruction.get_num_operands() {
            let operand = instruction.get_operand(position).and_then(|each| each.value());
            let Some(constant) = operand.filter(is_constant_float) else { continue };
            let global = globals.entry(constant).or_insert_with(|| {
                let global = module.add_global(constant.get_type(), None, "float");
                global.set_linkage(Linkage::Private);
                global.set_constant(true);
                global.set_initializer(&constant);
                global
            });
            let loaded = builder.build_load(constant.get_type(), global.as_pointer_value(), "");
            let loaded = loaded.expect("it is positioned");
            // Volatile loads stay in their loop. Hoisting thousands would be slow, and they would
            // only be spilled.
            _ = loaded.as_instruction_value().map(|load| load.set_volatile(true));
            instruction.set_operand(position, loaded);
        }
    }
}

fn is_constant_float(value: &BasicValueEnum) -> bool {
    match value {
        BasicValueEnum::FloatValue(float) => float.is_const(),
        BasicValueEnum::VectorValue(all) => {
            all.is_const() && all.get_type().get_element_type().is_float_type()
        }
        _ => false,
    }
}

fn redirect(from: BasicBlock, old: BasicBlock, new: BasicBlock) {
    let Some(jump) = from.get_terminator().map(|jump| jump.as_value_ref()) else { return };
    // SAFETY: it is a terminator, and each position is that of one of its successors.
    unsafe {
        for position in 0..LLVMGetNumSuccessors(jump) {
            if LLVMGetSuccessor(jump, position) == old.as_mut_ptr() {
                LLVMSetSuccessor(jump, position, new.as_mut_ptr());
            }
        }
    }
}

/// Moves a block's instructions into a chain of pieces that starts at `first`. The block keeps its
/// terminator and ends the chain, so the phis of its successors stay valid.
fn move_to_pieces<'c>(context: ContextRef<'c>, block: BasicBlock<'c>, first: BasicBlock<'c>) {
    let builder = context.create_builder();
    builder.position_at_end(first);
    let instructions: Vec<_> = block.get_instructions().collect();
    let must_be_first = [InstructionOpcode::Phi, InstructionOpcode::Alloca];
    let head = instructions.iter().rposition(|each| must_be_first.contains(&each.get_opcode()));
    for (position, instruction) in instructions[..instructions.len() - 1].iter().enumerate() {
        if position > head.unwrap_or(0) && position % PIECE == 0 {
            let next = context.prepend_basic_block(block, "piece");
            unmergeable_jump(context, &builder, next);
            builder.position_at_end(next);
        }
        instruction.remove_from_basic_block();
        builder.insert_instruction(instruction, None);
    }
    unmergeable_jump(context, &builder, block);
}

/// Jumps by an empty `asm goto`, so that LLVM cannot merge the two blocks again.
fn unmergeable_jump(context: ContextRef, builder: &Builder, to: BasicBlock) {
    let (ty, empty) = (context.void_type().fn_type(&[], false), String::new);
    let nothing = context.create_inline_asm(ty, empty(), empty(), true, false, None, false);
    // SAFETY: the builder is positioned, and each of the null lists has the length 0.
    unsafe {
        LLVMBuildCallBr(
            builder.as_mut_ptr(),
            ty.as_type_ref(),
            nothing.as_value_ref(),
            to.as_mut_ptr(),
            null_mut(),
            0,
            null_mut(),
            0,
            null_mut(),
            0,
            c"".as_ptr(),
        );
    }
}
