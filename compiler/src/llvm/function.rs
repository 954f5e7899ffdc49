//! Translates one function: its values, slots and control flow.
//!
//! A slot is an `alloca` that LLVM promotes. A function returns a status before its results, and
//! a caller returns at once any status but 0.

use super::chains::Chains;
use super::names::Names;
use super::unit::{Unit, Val};
use super::{Result, error};
use crate::lir::{self, Expr, FunctionId, Slot, Stmt, Type, Value};
use crate::source::Span;
use inkwell::IntPredicate;
use inkwell::basic_block::BasicBlock;
use inkwell::builder::Builder;
use inkwell::intrinsics::Intrinsic;
use inkwell::llvm_sys::core::LLVMBuildFreeze;
use inkwell::types::{BasicType, BasicTypeEnum};
use inkwell::values::{
    AsValueRef, BasicValue, CallSiteValue, FunctionValue, IntValue, PointerValue,
};
use rustc_hash::FxHashMap;

/// How much likelier a fast path is than its slow one.
const LIKELY_WEIGHT: u32 = 2000;

const UNNAMED_SLOT: &str = "slot";

/// Writes the body of one LLVM function, whose first parameter is the task.
pub(super) struct Emitter<'u, 'c> {
    pub unit: &'u Unit<'c>,
    pub source: &'c lir::Function,
    pub builder: Builder<'c>,
    pub task: PointerValue<'c>,
    function: FunctionValue<'c>,
    /// A second builder that stays in the entry block, where LLVM wants every `alloca`.
    entry_builder: Builder<'c>,
    values: FxHashMap<Value, Val<'c>>,
    slots: FxHashMap<Slot, PointerValue<'c>>,
    names: Names,
    chains: Chains,
    /// Where the function starts in the source, if it has a line table.
    start: Option<Span>,
}

pub(super) fn define(unit: &Unit, id: FunctionId) -> Result<()> {
    let source = &unit.source.functions[id.index()];
    let mut emitter = Emitter::new(unit, source, unit.function(id));
    emitter.body(id).map_err(|cause| error(format!("in `{}`: {cause}", source.name)))
}

impl<'u, 'c> Emitter<'u, 'c> {
    pub fn new(unit: &'u Unit<'c>, source: &'c lir::Function, function: FunctionValue<'c>) -> Self {
        let [entry, start] =
            ["entry", "start"].map(|name| unit.context.append_basic_block(function, name));
        let [entry_builder, builder] = [(); 2].map(|()| unit.context.create_builder());
        entry_builder.position_at_end(entry);
        let jump = entry_builder.build_unconditional_branch(start).expect("it is positioned");
        entry_builder.position_before(&jump);
        builder.position_at_end(start);
        let task = function.get_params()[0].into_pointer_value();
        task.set_name("task");
        let (values, slots, names, chains) = Default::default();
        let start = unit.lines.as_ref().and_then(|lines| {
            let start = source.values.iter().find_map(|value| value.span)?;
            builder.set_current_debug_location(lines.start(function, start));
            Some(start)
        });
        Self {
            unit,
            source,
            builder,
            task,
            function,
            entry_builder,
            values,
            slots,
            names,
            chains,
            start,
        }
    }

    /// Attributes the instructions that follow to the source line of this value.
    fn set_location(&self, value: Value) {
        if let (Some(lines), Some(start)) = (&self.unit.lines, self.start)
            && let Some(span) = self.source.values[value.index()].span
            && let Some(function) = self.function.get_subprogram()
        {
            self.builder.set_current_debug_location(lines.location(function, start, span));
        }
    }

    fn body(&mut self, id: FunctionId) -> Result<()> {
        let source = self.source;
        self.bind_params(&source.params)?;
        if source.is_recursive {
            self.check_stack(self.unit.whole.stack_usage.bytes(id))?;
        }
        self.block(&source.body)?;
        let results = [vec![self.unit.int32(0).into()], self.get_all(&source.results)?].concat();
        self.builder.build_aggregate_return(&results)?;
        Ok(())
    }

    /// Binds `values` to the function's parameters, skipping the task.
    pub fn bind_params(&mut self, values: &[Value]) -> Result<()> {
        values.iter().for_each(|&value| self.chains.start(value));
        let params = self.function.get_params().into_iter().skip(1);
        values.iter().zip(params).try_for_each(|(&value, param)| self.bind(value, param))
    }

    pub fn bind(&mut self, value: Value, llvm: Val<'c>) -> Result<()> {
        let info = &self.source.values[value.index()];
        if llvm.get_type() != self.unit.ty(info.ty) {
            return Err(error(format!("{value:?} should be {:?}, but is {llvm}", info.ty)));
        }
        if let Some(name) =
            info.name.as_ref().filter(|_| !llvm.is_const() && llvm.get_name().is_empty())
        {
            llvm.set_name(&self.names.fresh(name));
        }
        if llvm.is_const() {
            self.chains.start(value);
        }
        self.values.insert(value, llvm);
        Ok(())
    }

    /// A name for the blocks of a loop or a branch, after the value that controls it: `for.i` if the
    /// source names that value, and else `for.line4`.
    fn label(&mut self, kind: &str, control: Value) -> String {
        let info = &self.source.values[control.index()];
        let line = |span: Span| self.unit.sources.file(span.file).line_of(span.start);
        let wanted = match (&info.name, info.span) {
            (Some(name), _) => format!("{kind}.{name}"),
            (None, Some(span)) => format!("{kind}.line{}", line(span)),
            (None, None) => kind.to_owned(),
        };
        self.names.fresh(&wanted)
    }

    pub fn get(&self, value: Value) -> Result<Val<'c>> {
        self.values.get(&value).copied().ok_or_else(|| error(format!("{value:?} is not defined")))
    }

    pub fn int(&self, value: Value) -> Result<IntValue<'c>> {
        self.get(value)?.try_into().map_err(|()| error(format!("{value:?} is not one integer")))
    }

    pub fn pointer(&self, value: Value) -> Result<PointerValue<'c>> {
        self.get(value)?.try_into().map_err(|()| error(format!("{value:?} is not a pointer")))
    }

    pub fn get_all(&self, values: &[Value]) -> Result<Vec<Val<'c>>> {
        values.iter().map(|&value| self.get(value)).collect()
    }

    pub fn type_of(&self, value: Value) -> Type {
        self.source.values[value.index()].ty
    }

    pub fn block(&mut self, block: &[Stmt]) -> Result<()> {
        crate::with_stack(|| block.iter().try_for_each(|stmt| self.stmt(stmt)))?;
        for stmt in block {
            if let Stmt::Let(buffer, Expr::Stack(bytes)) = stmt {
                self.mark_lifetime("llvm.lifetime.end", self.pointer(*buffer)?, *bytes)?;
            }
        }
        Ok(())
    }

    fn count_store(&self, stmt: &Stmt) -> Result<()> {
        let bytes = match *stmt {
            Stmt::Store { value, .. }
            | Stmt::Stream { value, .. }
            | Stmt::Scatter { value, .. } => {
                let ty = self.type_of(value);
                self.unit.word(ty.lanes * ty.element.bits() as usize / 8).into()
            }
            Stmt::Move { bytes, .. } => self.get(bytes)?,
            _ => return Ok(()),
        };
        self.call_void_runtime("count_store", &[bytes])
    }

    fn stmt(&mut self, stmt: &Stmt) -> Result<()> {
        if self.unit.source.counts_stores {
            self.count_store(stmt)?;
        }
        match stmt {
            Stmt::Let(value, expr) => {
                // A literal is shared by all its uses, so its place says nothing of what follows.
                if !matches!(expr, Expr::Literal(_) | Expr::Constant(_)) {
                    self.set_location(*value);
                }
                let mut llvm = self.expr(expr, self.type_of(*value))?;
                if self.chains.breaks_at(*value, expr, self.type_of(*value)) {
                    llvm = self.freeze(llvm);
                }
                if let Expr::Get(slot) = *expr {
                    self.name_slot(slot, *value);
                }
                self.bind(*value, llvm)
            }
            Stmt::Set(slot, value) => self.set(*slot, *value),
            Stmt::Stream { address, value } => self.stream(*address, *value),
            Stmt::Fence => self.fence(),
            Stmt::Store { address, value, mask } => self.store(*address, *value, *mask),
            Stmt::Scatter { base, offsets, value, mask } => {
                self.scatter(*base, *offsets, *value, *mask)
            }
            Stmt::Move { to, from, bytes } => self.move_bytes(*to, *from, *bytes),
            Stmt::Prefetch { address, for_writing } => self.prefetch(*address, *for_writing),
            Stmt::If { condition, then, otherwise } => self.branch(*condition, then, otherwise),
            Stmt::For { index, start, end, body, .. } => self.for_loop(*index, *start, *end, body),
            Stmt::Repeat { body, again } => self.repeat(body, *again),
            Stmt::Parallel { count, work, start, end, body, .. } => {
                self.parallel(*count, *work, [*start, *end], body)
            }
            Stmt::Call { results, function, arguments } => {
                self.call_function(results, *function, arguments)
            }
            Stmt::Release(mark) => self.release(*mark),
            Stmt::Table { address, site, keys, bytes, may_be_temporary, fill } => {
                self.table(*address, *site, keys, *bytes, *may_be_temporary, fill)
            }
            Stmt::Print { ty, value, to_stderr } => self.print(*ty, *value, *to_stderr),
            Stmt::Fail { kind, message, values } => self.fail(*kind, message, values),
            Stmt::Heap { result, call, arguments } => self.heap(*result, *call, arguments),
            Stmt::Channel { result, call, arguments } => self.channel(*result, call, arguments),
            Stmt::Note(_) | Stmt::Rare | Stmt::Apart(_) => Ok(()),
        }
    }

    fn expr(&mut self, expr: &Expr, ty: Type) -> Result<Val<'c>> {
        match *expr {
            Expr::Literal(ref lanes) => self.literal(lanes, ty),
            Expr::Unary(op, a) => self.unary(op, self.get(a)?, ty),
            Expr::Binary(op, a, b) => self.binary(op, self.get(a)?, self.get(b)?, self.type_of(a)),
            Expr::Compare(op, a, b) => {
                self.compare(op, self.get(a)?, self.get(b)?, self.type_of(a))
            }
            Expr::Convert(how, a) => self.convert(how, self.get(a)?, self.type_of(a), ty),
            Expr::Fma(a, b, c) => self.call_intrinsic("llvm.fma", &self.get_all(&[a, b, c])?),
            Expr::Select(condition, a, b) => {
                self.select(self.get(condition)?, self.get(a)?, self.get(b)?)
            }
            Expr::Shuffle(a, b, ref lanes) => self.shuffle(self.get(a)?, self.get(b)?, lanes),
            Expr::Extract(vector, lane) => self.extract(self.get(vector)?, self.int(lane)?),
            Expr::Compress(vector, mask) => self.compress(self.get(vector)?, self.get(mask)?, ty),
            Expr::CountLanes(mask) => self.count_lanes(self.get(mask)?),
            Expr::Any(mask) => self.any(self.get(mask)?),
            Expr::FirstLane(mask) => self.first_lane(self.get(mask)?),
            Expr::Get(slot) => {
                let slot_type = self.unit.ty(self.source.slots[slot.index()]);
                let slot = self.slot(slot)?;
                Ok(self.builder.build_load(slot_type, slot, "")?)
            }
            Expr::Offset { base, index, scale } => {
                self.offset(self.pointer(base)?, self.int(index)?, scale).map(Into::into)
            }
            Expr::Reload(address, _) => self.reload(address, ty),
            Expr::Load { address, mask } => self.load(address, mask, ty),
            Expr::Gather { base, offsets, mask } => self.gather(base, offsets, mask, ty),
            Expr::Constant(id) => Ok(self.unit.constant_array(id).into()),
            Expr::Stack(bytes) => self.stack_buffer(bytes),
            Expr::Allocate(bytes) => self.allocate(self.int(bytes)?),
            Expr::Mark => self.frames_top(),
            Expr::AllocatedSince(mark) => {
                self.call_runtime("allocated_since", self.unit.word_type(), &[self.get(mark)?])
            }
        }
    }

    fn freeze(&self, value: Val<'c>) -> Val<'c> {
        let (builder, value) = (self.builder.as_mut_ptr(), value.as_value_ref());
        // SAFETY: the builder is positioned and the value is live. inkwell has no form for this.
        unsafe { Val::new(LLVMBuildFreeze(builder, value, c"".as_ptr())) }
    }

    /// The address of a slot. It starts as 0, since a masked-off lane may read it before it is set.
    fn slot(&mut self, slot: Slot) -> Result<PointerValue<'c>> {
        if !self.slots.contains_key(&slot) {
            let ty = self.unit.ty(self.source.slots[slot.index()]);
            let name = self.names.fresh(UNNAMED_SLOT);
            let address = self.alloca(ty, &name)?;
            self.entry_builder.build_store(address, ty.const_zero())?;
            self.slots.insert(slot, address);
        }
        Ok(self.slots[&slot])
    }

    fn set(&mut self, slot: Slot, value: Value) -> Result<()> {
        if self.source.slots[slot.index()] != self.type_of(value) {
            return Err(error(format!("{value:?} does not have the type of {slot:?}")));
        }
        let address = self.slot(slot)?;
        self.builder.build_store(address, self.get(value)?)?;
        self.name_slot(slot, value);
        Ok(())
    }

    /// A slot takes the name of the first named value that passes through it, and LLVM hands that
    /// on to the phis that replace it.
    fn name_slot(&mut self, slot: Slot, value: Value) {
        let address = self.slots[&slot];
        if let Some(name) = &self.source.values[value.index()].name
            && address.get_name().to_bytes().starts_with(UNNAMED_SLOT.as_bytes())
        {
            address.set_name(&self.names.fresh(&format!("{name}.slot")));
        }
    }

    pub fn alloca(&self, ty: impl BasicType<'c>, name: &str) -> Result<PointerValue<'c>> {
        Ok(self.entry_builder.build_alloca(ty, name)?)
    }

    fn branch(&mut self, condition: Value, then: &[Stmt], otherwise: &[Stmt]) -> Result<()> {
        let label = self.label("if", condition);
        let [yes, no, after] =
            ["then", "else", "end"].map(|part| self.new_block(&format!("{label}.{part}")));
        if matches!(then.first(), Some(Stmt::Rare)) {
            self.branch_rarely(self.int(condition)?, yes, no)?;
        } else {
            self.builder.build_conditional_branch(self.int(condition)?, yes, no)?;
        }
        for (label, block) in [(yes, then), (no, otherwise)] {
            self.continue_in(label);
            self.block(block)?;
            self.builder.build_unconditional_branch(after)?;
        }
        self.continue_in(after);
        Ok(())
    }

    /// Writes a rotated loop, the form that LLVM's passes expect: one test before it and one at its
    /// end.
    fn for_loop(&mut self, index: Value, start: Value, end: Value, body: &[Stmt]) -> Result<()> {
        let (start, end) = (self.int(start)?, self.int(end)?);
        self.set_location(index);
        let before = self.current_block();
        let label = self.label("for", index);
        let [top, after] = [&label, &format!("{label}.end")].map(|name| self.new_block(name));
        let runs = self.builder.build_int_compare(IntPredicate::SLT, start, end, "")?;
        self.builder.build_conditional_branch(runs, top, after)?;
        self.continue_in(top);
        let counter = self.builder.build_phi(start.get_type(), "")?;
        self.bind(index, counter.as_basic_value())?;
        if counter.get_name().is_empty() {
            counter.set_name(&self.names.fresh("index"));
        }
        self.block(body)?;
        self.set_location(index);
        let one = start.get_type().const_int(1, false);
        let name = format!("{}.next", counter.get_name().to_string_lossy());
        let next = self.builder.build_int_nsw_add(self.int(index)?, one, &name)?;
        counter.add_incoming(&[(&start, before), (&next, self.current_block())]);
        let again = self.builder.build_int_compare(IntPredicate::SLT, next, end, "")?;
        self.builder.build_conditional_branch(again, top, after)?;
        self.continue_in(after);
        Ok(())
    }

    fn repeat(&mut self, body: &[Stmt], again: Value) -> Result<()> {
        let label = self.label("repeat", again);
        let [top, after] = [&label, &format!("{label}.end")].map(|name| self.new_block(name));
        self.builder.build_unconditional_branch(top)?;
        self.continue_in(top);
        self.block(body)?;
        self.builder.build_conditional_branch(self.int(again)?, top, after)?;
        self.continue_in(after);
        Ok(())
    }

    fn call_function(
        &mut self,
        results: &[Value],
        id: FunctionId,
        arguments: &[Value],
    ) -> Result<()> {
        results.first().inspect(|&&result| self.set_location(result));
        let arguments = [vec![self.task.into()], self.get_all(arguments)?].concat();
        let returned = self.call(self.unit.function(id), &arguments)?.into_struct_value();
        self.propagate_failure(self.builder.build_extract_value(returned, 0, "status")?)?;
        for (&result, place) in results.iter().zip(1..) {
            self.bind(result, self.builder.build_extract_value(returned, place, "")?)?;
        }
        Ok(())
    }

    pub fn call_site(
        &self,
        function: FunctionValue<'c>,
        arguments: &[Val<'c>],
    ) -> Result<CallSiteValue<'c>> {
        call_site(&self.builder, function, arguments)
    }

    pub fn call(&self, function: FunctionValue<'c>, arguments: &[Val<'c>]) -> Result<Val<'c>> {
        call(&self.builder, function, arguments)
    }

    /// Declares one of LLVM's intrinsics, for the types that it is overloaded on.
    pub fn intrinsic(&self, name: &str, types: &[BasicTypeEnum<'c>]) -> Result<FunctionValue<'c>> {
        Intrinsic::find(name)
            .and_then(|intrinsic| intrinsic.get_declaration(&self.unit.module, types))
            .ok_or_else(|| error(format!("LLVM has no {name}")))
    }

    /// Calls an intrinsic that is overloaded on its first operand's type alone.
    pub fn call_intrinsic(&self, name: &str, operands: &[Val<'c>]) -> Result<Val<'c>> {
        self.call(self.intrinsic(name, &[operands[0].get_type()])?, operands)
    }

    /// Returns `status` from this function unless it is 0.
    pub fn propagate_failure(&self, status: Val<'c>) -> Result<()> {
        let status = status.into_int_value();
        let has_failed =
            self.builder.build_int_compare(IntPredicate::NE, status, self.unit.int32(0), "")?;
        self.return_status_if(has_failed, status)
    }

    pub fn return_status_if(&self, has_failed: IntValue<'c>, status: IntValue<'c>) -> Result<()> {
        let [failed, passed] = ["failed", "passed"].map(|name| self.new_block(name));
        self.branch_rarely(has_failed, failed, passed)?;
        self.continue_in(failed);
        self.return_status(status)?;
        self.continue_in(passed);
        Ok(())
    }

    /// Returns `status` from this function, leaving any results undefined.
    pub fn return_status(&self, status: IntValue<'c>) -> Result<()> {
        let returned = match self.function.get_type().get_return_type() {
            Some(BasicTypeEnum::StructType(with_results)) => self
                .builder
                .build_insert_value(with_results.get_poison(), status, 0, "")?
                .as_basic_value_enum(),
            _ => status.into(),
        };
        self.builder.build_return(Some(&returned))?;
        Ok(())
    }

    pub fn branch_rarely(
        &self,
        condition: IntValue<'c>,
        rare: BasicBlock<'c>,
        usual: BasicBlock<'c>,
    ) -> Result<()> {
        let (unit, context) = (self.unit, self.unit.context);
        let weights = context.metadata_node(&[
            context.metadata_string("branch_weights").into(),
            unit.int32(1).into(),
            unit.int32(LIKELY_WEIGHT).into(),
        ]);
        let branch = self.builder.build_conditional_branch(condition, rare, usual)?;
        branch.set_metadata(weights, context.get_kind_id("prof")).map_err(error)
    }

    pub fn new_block(&self, name: &str) -> BasicBlock<'c> {
        self.unit.context.append_basic_block(self.function, name)
    }

    /// Moves the builder to `block`, and places that next so that the IR reads in source order.
    pub fn continue_in(&self, block: BasicBlock<'c>) {
        block.move_after(self.current_block()).expect("both blocks are in the function");
        self.builder.position_at_end(block);
    }

    pub fn current_block(&self) -> BasicBlock<'c> {
        self.builder.get_insert_block().expect("it is positioned from the start")
    }

    /// A phi of pointers, each with the predecessor that it comes from.
    pub fn pointer_phi(&self, incoming: &[(PointerValue<'c>, BasicBlock<'c>)]) -> Result<Val<'c>> {
        let phi = self.builder.build_phi(self.unit.pointer_type(), "")?;
        for (value, block) in incoming {
            phi.add_incoming(&[(value, *block)]);
        }
        Ok(phi.as_basic_value())
    }
}

pub(super) fn call_site<'c>(
    builder: &Builder<'c>,
    function: FunctionValue<'c>,
    arguments: &[Val<'c>],
) -> Result<CallSiteValue<'c>> {
    let arguments: Vec<_> = arguments.iter().map(|&argument| argument.into()).collect();
    let site = builder.build_call(function, &arguments, "")?;
    site.set_call_convention(function.get_call_conventions());
    Ok(site)
}

pub(super) fn call<'c>(
    builder: &Builder<'c>,
    function: FunctionValue<'c>,
    arguments: &[Val<'c>],
) -> Result<Val<'c>> {
    let result = call_site(builder, function, arguments)?.try_as_basic_value();
    result.basic().ok_or_else(|| error("a call gives no value"))
}
