//! Addresses, loads and stores. Every access is aligned only as its element.

use super::function::Emitter;
use super::unit::{ALIGNMENT, Val, vector_of};
use super::{Result, error};
use crate::lir::{Type, Value};
use crate::tuning::LINE_BYTES;
use inkwell::types::{BasicType, BasicTypeEnum};
use inkwell::values::{AsValueRef, BasicValue, IntValue, PointerValue};

fn alignment(ty: Type) -> u32 {
    ty.element.bytes() as u32
}

fn align(access: Val, bytes: u32) -> Result<()> {
    let instruction = access.as_instruction_value().ok_or_else(|| error("not an access"))?;
    instruction.set_alignment(bytes).map_err(error)
}

impl<'c> Emitter<'_, 'c> {
    /// `base + index*scale` bytes.
    pub fn offset(
        &self,
        base: PointerValue<'c>,
        index: IntValue<'c>,
        scale: usize,
    ) -> Result<PointerValue<'c>> {
        let byte = self.unit.context.i8_type();
        let (step, index) = match u32::try_from(scale) {
            Ok(1) => (byte.as_basic_type_enum(), index),
            Ok(scale) => (byte.array_type(scale).into(), index),
            Err(_) => (byte.into(), self.builder.build_int_mul(index, self.unit.word(scale), "")?),
        };
        // SAFETY: one index is valid for any type.
        Ok(unsafe { self.builder.build_gep(step, base, &[index], "") }?)
    }

    pub fn load(&self, address: Value, mask: Option<Value>, ty: Type) -> Result<Val<'c>> {
        let address = self.pointer(address)?;
        if mask.is_some() {
            return self.masked_read("llvm.masked.load", address.into(), mask, ty);
        }
        let loaded = self.builder.build_load(self.unit.ty(ty), address, "")?;
        align(loaded, alignment(ty))?;
        Ok(loaded)
    }

    /// A load that LLVM will not merge with any other, because it is volatile.
    pub fn reload(&self, address: Value, ty: Type) -> Result<Val<'c>> {
        let loaded = self.load(address, None, ty)?;
        let instruction =
            loaded.as_instruction_value().ok_or_else(|| error("a load was folded"))?;
        instruction.set_volatile(true).map_err(error)?;
        Ok(loaded)
    }

    pub fn store(&self, address: Value, value: Value, mask: Option<Value>) -> Result<()> {
        let address = self.pointer(address)?;
        if mask.is_some() {
            return self.masked_write("llvm.masked.store", address.into(), value, mask);
        }
        let store = self.builder.build_store(address, self.get(value)?)?;
        store.set_alignment(alignment(self.type_of(value))).map_err(error)
    }

    pub fn stream(&self, address: Value, value: Value) -> Result<()> {
        let (unit, builder, line) = (self.unit, &self.builder, LINE_BYTES as usize);
        let [unaligned, aligned, after] =
            ["unaligned", "aligned", "stored"].map(|name| self.new_block(name));
        let bits = builder.build_ptr_to_int(self.pointer(address)?, unit.context.i64_type(), "")?;
        let into_line = builder.build_and(bits, unit.word(line - 1), "")?;
        let is_unaligned =
            builder.build_int_compare(inkwell::IntPredicate::NE, into_line, unit.word(0), "")?;
        builder.build_conditional_branch(is_unaligned, unaligned, aligned)?;
        self.continue_in(unaligned);
        self.store(address, value, None)?;
        builder.build_unconditional_branch(after)?;
        self.continue_in(aligned);
        let store = builder.build_store(self.pointer(address)?, self.get(value)?)?;
        let hint = unit.context.metadata_node(&[unit.int32(1).into()]);
        store.set_metadata(hint, unit.context.get_kind_id("nontemporal")).map_err(error)?;
        store.set_alignment(line as u32).map_err(error)?;
        // Otherwise LLVM would merge the two stores, and drop the hint.
        store.set_volatile(true).map_err(error)?;
        builder.build_unconditional_branch(after)?;
        self.continue_in(after);
        Ok(())
    }

    /// Only x86 has vectors as wide as a line, and so streams.
    pub fn fence(&self) -> Result<()> {
        self.call_site(self.intrinsic("llvm.x86.sse.sfence", &[])?, &[]).map(drop)
    }

    pub fn gather(
        &self,
        base: Value,
        offsets: Value,
        mask: Option<Value>,
        ty: Type,
    ) -> Result<Val<'c>> {
        self.masked_read("llvm.masked.gather", self.addresses(base, offsets, ty)?, mask, ty)
    }

    pub fn scatter(
        &self,
        base: Value,
        offsets: Value,
        value: Value,
        mask: Option<Value>,
    ) -> Result<()> {
        let addresses = self.addresses(base, offsets, self.type_of(value))?;
        self.masked_write("llvm.masked.scatter", addresses, value, mask)
    }

    /// A vector of the addresses of elements of `ty`.
    fn addresses(&self, base: Value, offsets: Value, ty: Type) -> Result<Val<'c>> {
        use inkwell::llvm_sys::core::LLVMBuildGEP2;
        use inkwell::types::AsTypeRef;
        let element = self.unit.element_type(ty.element).as_type_ref();
        let base = self.pointer(base)?.as_value_ref();
        let mut offsets = self.as_vector(self.get(offsets)?, ty.lanes)?.as_value_ref();
        let builder = self.builder.as_mut_ptr();
        // SAFETY: all are live values of this context. inkwell has no form for a vector index.
        Ok(unsafe {
            Val::new(LLVMBuildGEP2(builder, element, base, &mut offsets, 1, c"".as_ptr()))
        })
    }

    fn masked_read(
        &self,
        intrinsic: &str,
        from: Val<'c>,
        mask: Option<Value>,
        ty: Type,
    ) -> Result<Val<'c>> {
        let vector: BasicTypeEnum = vector_of(self.unit.element_type(ty.element), ty.lanes).into();
        let arguments = [
            from,
            self.unit.int32(alignment(ty)).into(),
            self.mask(mask, ty)?,
            vector.const_zero(),
        ];
        let read = self.call(self.intrinsic(intrinsic, &[vector, from.get_type()])?, &arguments)?;
        if ty.lanes == 1 { self.lane(read, 0) } else { Ok(read) }
    }

    fn masked_write(
        &self,
        intrinsic: &str,
        to: Val<'c>,
        value: Value,
        mask: Option<Value>,
    ) -> Result<()> {
        let ty = self.type_of(value);
        let vector: Val = self.as_vector(self.get(value)?, ty.lanes)?.into();
        let arguments = [vector, to, self.unit.int32(alignment(ty)).into(), self.mask(mask, ty)?];
        self.call_site(self.intrinsic(intrinsic, &[vector.get_type(), to.get_type()])?, &arguments)
            .map(drop)
    }

    fn mask(&self, mask: Option<Value>, ty: Type) -> Result<Val<'c>> {
        let mask = mask.map_or(Ok(self.unit.flag(true).into()), |mask| self.get(mask))?;
        self.as_vector(mask, ty.lanes).map(Into::into)
    }

    pub fn move_bytes(&self, to: Value, from: Value, bytes: Value) -> Result<()> {
        self.builder.build_memmove(
            self.pointer(to)?,
            1,
            self.pointer(from)?,
            1,
            self.int(bytes)?,
        )?;
        Ok(())
    }

    pub fn prefetch(&self, address: Value, for_writing: bool) -> Result<()> {
        const EVERY_CACHE_LEVEL: u32 = 3;
        const DATA: u32 = 1;
        let options =
            [for_writing.into(), EVERY_CACHE_LEVEL, DATA].map(|n| self.unit.int32(n).into());
        let prefetch = self.intrinsic("llvm.prefetch", &[self.unit.pointer_type()])?;
        self.call_site(prefetch, &[&[self.get(address)?], &options[..]].concat()).map(drop)
    }

    /// A buffer on the stack. Its lifetime is marked to end with its block, so that LLVM can give
    /// buffers of different blocks the same space.
    pub fn stack_buffer(&self, bytes: usize) -> Result<Val<'c>> {
        let length = u32::try_from(bytes).map_err(error)?;
        let buffer = self.alloca(self.unit.context.i8_type().array_type(length), "")?;
        align(buffer.into(), ALIGNMENT)?;
        self.mark_lifetime("llvm.lifetime.start", buffer, bytes)?;
        Ok(buffer.into())
    }

    pub fn mark_lifetime(
        &self,
        marker: &str,
        buffer: PointerValue<'c>,
        bytes: usize,
    ) -> Result<()> {
        let marker = self.intrinsic(marker, &[self.unit.pointer_type()])?;
        self.call_site(marker, &[self.unit.word(bytes).into(), buffer.into()]).map(drop)
    }
}
