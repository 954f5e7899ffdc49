//! One LLVM module: its types, constants and function declarations.

use super::analysis::Whole;
use super::lines::Lines;
use super::{Cpu, Format, Request};
use crate::lir::{self, Element, Origin, Type};
use crate::source::Sources;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::context::Context;
use inkwell::llvm_sys::core::LLVMContextSetDiscardValueNames;
use inkwell::module::{Linkage, Module};
use inkwell::targets::TargetMachine;
use inkwell::types::{BasicType, BasicTypeEnum, FunctionType, VectorType};
use inkwell::values::{
    BasicValue, BasicValueEnum, FunctionValue, GlobalValue, IntValue, PointerValue,
};
use inkwell::{AddressSpace, GlobalVisibility};
use std::cell::OnceCell;

pub(super) type Val<'c> = BasicValueEnum<'c>;

/// LLVM's number for the `fastcc` calling convention.
pub(super) const FAST_CALL: u32 = 8;
/// The alignment in bytes of constants, of frame allocations and of stack buffers.
pub(super) const ALIGNMENT: u32 = 64;

pub(super) struct Unit<'c> {
    pub context: &'c Context,
    pub whole: &'c Whole<'c>,
    pub source: &'c lir::Module,
    pub cpu: &'c Cpu,
    pub sources: &'c Sources,
    /// Present under `-g`, and for a listing, which finds its comments by line tables.
    pub lines: Option<Lines<'c>>,
    /// Each is added when it is first used, since a part needs only some of them.
    functions: Vec<OnceCell<FunctionValue<'c>>>,
    constants: Vec<OnceCell<GlobalValue<'c>>>,
    /// This field is last so that it is dropped after `lines`, which refers to it.
    pub module: Module<'c>,
}

impl<'c> Unit<'c> {
    pub fn new(
        context: &'c Context,
        whole: &'c Whole<'c>,
        request: &Request<'c>,
        machine: &TargetMachine,
    ) -> Self {
        let module = context.create_module(request.source_name);
        module.set_triple(&machine.get_triple());
        module.set_data_layout(&machine.get_target_data().get_data_layout());
        if request.format == Format::Object {
            // SAFETY: the context is live. Only people read the names, and they take time to keep.
            unsafe { LLVMContextSetDiscardValueNames(context.raw(), 1) };
        }
        let is_listed = matches!(request.format, Format::RawLlvmIr | Format::LlvmIr);
        let needs_lines = is_listed || request.line_tables.is_some();
        Self {
            lines: needs_lines.then(|| Lines::new(context, &module, request)),
            sources: request.sources,
            context,
            module,
            whole,
            source: whole.module,
            cpu: request.cpu,
            functions: vec![OnceCell::new(); whole.module.functions.len()],
            constants: vec![OnceCell::new(); whole.module.constants.len()],
        }
    }

    /// The declaration of a function. It takes the task and then its parameters, and returns a
    /// status and then its results.
    pub fn function(&self, id: lir::FunctionId) -> FunctionValue<'c> {
        *self.functions[id.index()].get_or_init(|| self.declare(id))
    }

    fn declare(&self, id: lir::FunctionId) -> FunctionValue<'c> {
        let (source, is_shared) =
            (&self.source.functions[id.index()], self.whole.parts.is_shared[id.index()]);
        let type_of = |value: &lir::Value| self.ty(source.type_of(*value));
        let mut results = vec![self.status_type()];
        results.extend(source.results.iter().map(type_of));
        let params: Vec<_> = source.params.iter().map(type_of).collect();
        // Every part must arrive at one symbol, so LLVM may not have to make it distinct.
        let number = if is_shared { format!(".f{}", id.index()) } else { String::new() };
        let (name, results) =
            (source.name.clone() + &number, self.context.struct_type(&results, false));
        let function = self.add_task_function(&name, &params, results);
        for (_, position) in source.params.iter().zip(1..).filter(|p| source.aliased.contains(p.0))
        {
            let noalias = Attribute::get_named_enum_kind_id("noalias");
            function.remove_enum_attribute(AttributeLoc::Param(position), noalias);
        }
        if is_shared {
            function.set_linkage(Linkage::External);
            function.as_global_value().set_visibility(GlobalVisibility::Hidden);
        }
        if is_shared || source.origin != Origin::Source {
            self.add_attribute(function, "noinline");
        }
        if source.origin == Origin::Fill {
            self.add_attribute(function, "cold");
        }
        function
    }

    pub fn constant_array(&self, id: lir::ConstantId) -> PointerValue<'c> {
        let add = || {
            let lir::Constant { name, bytes } = &self.source.constants[id.index()];
            let global = self.constant(name, &self.context.const_string(bytes, false));
            global.set_alignment(ALIGNMENT);
            global
        };
        self.constants[id.index()].get_or_init(add).as_pointer_value()
    }

    /// Declares an internal function that takes the task first, may use every feature of the chosen
    /// processor, and has `noalias` on its other pointers.
    pub fn add_task_function(
        &self,
        name: &str,
        params: &[BasicTypeEnum<'c>],
        result: impl BasicType<'c>,
    ) -> FunctionValue<'c> {
        let with_task = [&[self.pointer_type()], params].concat();
        let function = self.add_function(name, function_type(result, &with_task));
        function.set_call_conventions(FAST_CALL);
        self.allow_all_features(function);
        for index in (1..with_task.len()).filter(|&index| with_task[index].is_pointer_type()) {
            function.add_attribute(AttributeLoc::Param(index as u32), self.attribute("noalias"));
        }
        function
    }

    /// Declares an internal function that uses only the features of the baseline processor.
    pub fn add_function(&self, name: &str, ty: FunctionType<'c>) -> FunctionValue<'c> {
        let function = self.module.add_function(&symbol(name), ty, Some(Linkage::Internal));
        self.add_attribute(function, "nounwind");
        // Profilers and debuggers need unwind tables; 2 asks for the asynchronous kind.
        let tables =
            self.context.create_enum_attribute(Attribute::get_named_enum_kind_id("uwtable"), 2);
        function.add_attribute(AttributeLoc::Function, tables);
        function
    }

    pub fn allow_all_features(&self, function: FunctionValue<'c>) {
        for (key, value) in self.cpu.attributes() {
            let attribute = self.context.create_string_attribute(key, &value);
            function.add_attribute(AttributeLoc::Function, attribute);
        }
    }

    pub fn attribute(&self, name: &str) -> Attribute {
        self.context.create_enum_attribute(Attribute::get_named_enum_kind_id(name), 0)
    }

    pub fn add_attribute(&self, function: FunctionValue<'c>, attribute: &str) {
        function.add_attribute(AttributeLoc::Function, self.attribute(attribute));
    }

    pub fn constant(&self, name: &str, value: &dyn BasicValue<'c>) -> GlobalValue<'c> {
        let global =
            self.module.add_global(value.as_basic_value_enum().get_type(), None, &symbol(name));
        global.set_initializer(value);
        global.set_constant(true);
        global.set_linkage(Linkage::Private);
        global.set_unnamed_addr(true);
        global
    }

    /// Adds constant bytes to the module, and gives their address and length.
    pub fn byte_string(&self, name: &str, bytes: &[u8]) -> [Val<'c>; 2] {
        let global = self.constant(name, &self.context.const_string(bytes, false));
        [global.as_pointer_value().into(), self.word(bytes.len()).into()]
    }

    pub fn ty(&self, ty: Type) -> BasicTypeEnum<'c> {
        let element = self.element_type(ty.element);
        if ty.lanes == 1 { element } else { vector_of(element, ty.lanes).into() }
    }

    pub fn element_type(&self, element: Element) -> BasicTypeEnum<'c> {
        match element {
            Element::Bool => self.context.bool_type().into(),
            Element::I8 => self.context.i8_type().into(),
            Element::I16 => self.context.i16_type().into(),
            Element::I32 => self.context.i32_type().into(),
            Element::I64 => self.context.i64_type().into(),
            Element::F32 => self.context.f32_type().into(),
            Element::F64 => self.context.f64_type().into(),
            Element::Pointer => self.pointer_type(),
        }
    }

    pub fn pointer_type(&self) -> BasicTypeEnum<'c> {
        self.context.ptr_type(AddressSpace::default()).into()
    }

    pub fn word_type(&self) -> BasicTypeEnum<'c> {
        self.context.i64_type().into()
    }

    pub fn status_type(&self) -> BasicTypeEnum<'c> {
        self.context.i32_type().into()
    }

    pub fn word(&self, value: usize) -> IntValue<'c> {
        self.context.i64_type().const_int(value as u64, false)
    }

    pub fn int32(&self, value: u32) -> IntValue<'c> {
        self.context.i32_type().const_int(value.into(), false)
    }

    pub fn flag(&self, value: bool) -> IntValue<'c> {
        self.context.bool_type().const_int(value.into(), false)
    }
}

/// A source name as a symbol. With a dot in it, a user's `floor` or `main` cannot take the place
/// of the C library's; and it must stay clear of LLVM's and the runtime's prefixes.
pub(super) fn symbol(name: &str) -> String {
    let suffix = if name.contains('.') { "" } else { ".lsz" };
    let prefix = if matches!(name.split('.').next(), Some("llvm" | "lsz")) { "_" } else { "" };
    format!("{prefix}{name}{suffix}")
}

pub(super) fn function_type<'c>(
    result: impl BasicType<'c>,
    params: &[BasicTypeEnum<'c>],
) -> FunctionType<'c> {
    result.fn_type(&params.iter().map(|&param| param.into()).collect::<Vec<_>>(), false)
}

/// An LLVM vector type, even for one lane, for which [`Unit::ty`] would give a scalar.
pub(super) fn vector_of(element: BasicTypeEnum, lanes: usize) -> VectorType {
    match element {
        BasicTypeEnum::FloatType(float) => float.vec_type(lanes as u32),
        BasicTypeEnum::PointerType(pointer) => pointer.vec_type(lanes as u32),
        other => other.into_int_type().vec_type(lanes as u32),
    }
}
