//! Bump allocation in the task's frames, and the check for stack overflow. The fast paths are
//! inline, and the slow ones call the runtime.

use super::Result;
use super::function::Emitter;
use super::unit::{ALIGNMENT, Val};
use crate::lir::Value;
use inkwell::IntPredicate;
use inkwell::values::IntValue;
use lsz_runtime::native::layout;

impl<'c> Emitter<'_, 'c> {
    fn load_word(&self, field: usize) -> Result<IntValue<'c>> {
        Ok(self.load_field(field, self.unit.word_type())?.into_int_value())
    }

    pub fn frames_top(&self) -> Result<Val<'c>> {
        self.load_word(layout::FRAMES_TOP).map(Into::into)
    }

    /// Allocates from the current chunk, or else asks the runtime. The room in a chunk is a
    /// multiple of the alignment, so a size that fits still fits when it is rounded up.
    pub fn allocate(&self, bytes: IntValue<'c>) -> Result<Val<'c>> {
        let (unit, builder) = (self.unit, &self.builder);
        let [bump, next_chunk, after] =
            ["bump", "next.chunk", "allocated"].map(|name| self.new_block(name));
        let top = self.load_word(layout::FRAMES_TOP)?;
        let room = builder.build_int_sub(self.load_word(layout::FRAMES_LIMIT)?, top, "room")?;
        self.branch_rarely(
            builder.build_int_compare(IntPredicate::UGT, bytes, room, "")?,
            next_chunk,
            bump,
        )?;

        self.continue_in(bump);
        let spare = ALIGNMENT as usize - 1;
        let padded = builder.build_int_add(bytes, unit.word(spare), "")?;
        let rounded = builder.build_and(padded, unit.word(!spare), "")?;
        builder.build_store(
            self.task_field(layout::FRAMES_TOP)?,
            builder.build_int_add(top, rounded, "")?,
        )?;
        let here = builder.build_int_to_ptr(top, unit.pointer_type().into_pointer_type(), "")?;
        builder.build_unconditional_branch(after)?;

        self.continue_in(next_chunk);
        let elsewhere =
            (self.pointer_from_runtime("allocate", &[bytes.into()])?, self.current_block());
        builder.build_unconditional_branch(after)?;
        self.continue_in(after);
        self.pointer_phi(&[(here, bump), elsewhere])
    }

    pub fn release(&self, mark: Value) -> Result<()> {
        let (mark, builder) = (self.int(mark)?, &self.builder);
        let [same_chunk, other_chunk, after] =
            ["same.chunk", "other.chunk", "released"].map(|name| self.new_block(name));
        let start = self.load_word(layout::FRAMES_START)?;
        let place = builder.build_int_sub(mark, start, "")?;
        let length = builder.build_int_sub(self.load_word(layout::FRAMES_LIMIT)?, start, "")?;
        self.branch_rarely(
            builder.build_int_compare(IntPredicate::UGT, place, length, "")?,
            other_chunk,
            same_chunk,
        )?;

        self.continue_in(same_chunk);
        builder.build_store(self.task_field(layout::FRAMES_TOP)?, mark)?;
        builder.build_unconditional_branch(after)?;

        self.continue_in(other_chunk);
        self.call_void_runtime("release", &[mark.into()])?;
        builder.build_unconditional_branch(after)?;
        self.continue_in(after);
        Ok(())
    }

    /// Fails unless the stack has at least `bytes` left.
    pub fn check_stack(&self, bytes: usize) -> Result<()> {
        let (unit, builder) = (self.unit, &self.builder);
        let [near_limit, after] =
            ["near.stack.limit", "stack.checked"].map(|name| self.new_block(name));
        let here = self.call(self.intrinsic("llvm.stacksave", &[unit.pointer_type()])?, &[])?;
        let here =
            builder.build_ptr_to_int(here.into_pointer_value(), unit.context.i64_type(), "")?;
        let lowest = builder.build_int_sub(here, unit.word(bytes), "")?;
        let limit = self.load_word(layout::STACK_LIMIT)?;
        self.branch_rarely(
            builder.build_int_compare(IntPredicate::ULT, lowest, limit, "")?,
            near_limit,
            after,
        )?;

        self.continue_in(near_limit);
        self.propagate_failure(self.call_runtime(
            "check_stack",
            unit.status_type(),
            &[lowest.into()],
        )?)?;
        builder.build_unconditional_branch(after)?;
        self.continue_in(after);
        Ok(())
    }
}
