//! Moves the lanes that a mask keeps to the front of a vector. AVX-512 has an instruction for it, and
//! AVX2 permutes by a row of a table.

use super::function::Emitter;
use super::unit::{Val, symbol, vector_of};
use super::{Result, error};
use crate::lir::Type;
use inkwell::values::{BasicValue, PointerValue};

const TABLE: &str = "compress.lanes";
/// The words of 32 bits in a register of AVX2.
const WORDS: usize = 8;

impl<'c> Emitter<'_, 'c> {
    pub fn compress(&self, value: Val<'c>, mask: Val<'c>, ty: Type) -> Result<Val<'c>> {
        let (context, builder) = (self.unit.context, &self.builder);
        if self.unit.cpu.machine().has_cheap_masks() {
            // Merging into the operand itself avoids a false dependence on another register.
            return self.call_intrinsic("llvm.x86.avx512.mask.compress", &[value, value, mask]);
        }
        // Half a register is taken twice over, and the first half of the result is kept.
        let (own, each) = (ty.lanes as u32, ty.element.bits() / 32);
        let filled: Vec<_> = (0..WORDS as u32 / each).map(|lane| lane % own).collect();
        let value = self.shuffle(value, value, &filled)?;
        let owners: Vec<_> = (0..WORDS as u32).map(|word| word / each % own).collect();
        let bits = self.mask_bits(self.shuffle(mask, mask, &owners)?)?;
        let row = builder.build_int_z_extend(bits, context.i64_type(), "")?;
        let row = self.offset(self.kept_lanes(), row, WORDS)?;
        let picks = builder.build_load(vector_of(context.i8_type().into(), WORDS), row, "")?;
        let load = picks.as_instruction_value().ok_or_else(|| error("a load was folded"))?;
        load.set_alignment(1).map_err(error)?;
        let words = vector_of(context.i32_type().into(), WORDS);
        let picks = builder.build_int_z_extend(picks.into_vector_value(), words, "")?;
        let operands = [builder.build_bit_cast(value, words, "")?, picks.into()];
        let permuted = self.call(self.intrinsic("llvm.x86.avx2.permd", &[])?, &operands)?;
        let permuted = builder.build_bit_cast(permuted, value.get_type(), "")?;
        self.shuffle(permuted, permuted, &filled[..ty.lanes])
    }

    /// For each mask of eight bits, the numbers of the lanes that are on.
    fn kept_lanes(&self) -> PointerValue<'c> {
        let row = |mask: usize| {
            let kept = (0..WORDS as u8).filter(move |lane| mask >> lane & 1 == 1);
            kept.chain(std::iter::repeat(0)).take(WORDS)
        };
        let table = self.unit.module.get_global(&symbol(TABLE)).unwrap_or_else(|| {
            let bytes: Vec<_> = (0..1 << WORDS).flat_map(row).collect();
            self.unit.constant(TABLE, &self.unit.context.const_string(&bytes, false))
        });
        table.as_pointer_value()
    }

    pub fn count_lanes(&self, mask: Val<'c>) -> Result<Val<'c>> {
        let word = self.unit.context.i64_type();
        let bits = self.builder.build_int_cast_sign_flag(self.mask_bits(mask)?, word, false, "")?;
        self.call_intrinsic("llvm.ctpop", &[bits.into()])
    }
}
