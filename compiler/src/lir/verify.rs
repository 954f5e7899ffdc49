//! Checks that a module of the loop IR is well formed, which builds with debug assertions do for
//! every module. Well formed means:
//!
//! - Every value, slot, constant and function that is named exists.
//! - Each value is defined once. It is used only after that, in its block or one inside it.
//! - A type has at least one lane, and a pointer has exactly one.
//! - Operands and results have the elements and lanes that their operation documents.
//! - A shuffle picks lanes that exist, and a conversion of bits keeps their number.
//! - A mask is of `Bool`s, with one lane or as many as the data. No `Bool` is loaded or stored.
//! - A slot is read and set at its own type. A `Parallel` body uses no slot that is used outside it.
//! - A call has the arguments and results of its callee. A thread's function takes one pointer.
//! - Every cycle of calls passes through a function that is marked as recursive.
//! - An entry has no results, and its parameters are scalars other than `Bool`.
//! - `Release` and `AllocatedSince` take a `Mark`, directly or through a slot.
//! - A `Fail` has a `{}` for each of its values.
//! - `Rare` opens the first block of an `If`.
//!
//! What depends on run-time values is not checked: bounds, aliasing and divisors.

use super::{
    Binary, ChannelCall, Compare, Conversion, Element, Expr, Function, FunctionId, HeapCall,
    Module, Slot, Stmt, Type, Unary, Value, walk,
};
use crate::scalar::ScalarType;
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};

type Verdict<T = ()> = Result<T, String>;

const BOOL: Type = Type { element: Element::Bool, lanes: 1 };
const INT: Type = Type { element: Element::I64, lanes: 1 };
const POINTER: Type = Type { element: Element::Pointer, lanes: 1 };

/// The first fault of a module, if it has any.
pub fn verify(module: &Module) -> Verdict {
    for function in &module.functions {
        let verdict = Verifier::new(module, function).function();
        verdict.map_err(|fault| format!("in `{}`: {fault}", function.name))?;
    }
    module.entries.iter().try_for_each(|&id| entry(function_of(module, id)?))?;
    recursion_is_marked(module)
}

fn require(holds: bool, fault: &str) -> Verdict {
    if holds { Ok(()) } else { Err(fault.to_owned()) }
}

fn agree(found: Type, expected: Type) -> Verdict {
    if found == expected { Ok(()) } else { Err(format!("{found} should be {expected}")) }
}

fn function_of(module: &Module, id: FunctionId) -> Verdict<&Function> {
    module.functions.get(id.index()).ok_or_else(|| format!("{id:?} does not exist"))
}

fn type_of(function: &Function, value: Value) -> Verdict<Type> {
    let info = function.values.get(value.index());
    info.map(|info| info.ty).ok_or_else(|| format!("{value:?} does not exist"))
}

fn types_of(function: &Function, values: &[Value]) -> Verdict<Vec<Type>> {
    values.iter().map(|&value| type_of(function, value)).collect()
}

fn entry(function: &Function) -> Verdict {
    let fits_c = |ty: &Type| ty.lanes == 1 && ty.element != Element::Bool;
    require(function.results.is_empty(), "an entry has results")?;
    require(types_of(function, &function.params)?.iter().all(fits_c), "C cannot pass a parameter")
}

/// Only marked functions check the stack, so a cycle without one could overflow it.
fn recursion_is_marked(module: &Module) -> Verdict {
    let mut calls = Vec::new();
    for (caller, function) in module.functions.iter().enumerate() {
        walk(&function.body, &mut |stmt| match stmt {
            Stmt::Call { function: callee, .. } if !function.is_recursive => {
                calls.push((caller as u32, callee.0));
            }
            _ => {}
        });
    }
    let calls = DiGraph::<(), ()>::from_edges(calls);
    petgraph::algo::toposort(&calls, None).map(drop).map_err(|cycle| {
        format!(
            "`{}` recurses, and is not marked so",
            module.functions[cycle.node_id().index()].name
        )
    })
}

struct Verifier<'a> {
    module: &'a Module,
    function: &'a Function,
    /// Every value that has been defined, and whether it is still visible.
    is_visible: FxHashMap<Value, bool>,
    /// The visible values, oldest first.
    scope: Vec<Value>,
    /// The values that may be marks of the task's frames.
    marks: FxHashSet<Value>,
    /// The innermost `Parallel` around the current statement, identified by its `start`.
    parallel: Option<Value>,
    /// For each slot, what `parallel` was at its first use.
    slot_owners: FxHashMap<Slot, Option<Value>>,
}

impl<'a> Verifier<'a> {
    fn new(module: &'a Module, function: &'a Function) -> Self {
        let (is_visible, scope, marks, slot_owners) = Default::default();
        Self { module, function, is_visible, scope, marks, parallel: None, slot_owners }
    }

    fn function(&mut self) -> Verdict {
        self.block(&self.function.params, &self.function.body, &self.function.results)
    }

    fn define(&mut self, value: Value) -> Verdict {
        let ty = type_of(self.function, value)?;
        if ty.lanes == 0 || ty.element == Element::Pointer && ty.lanes > 1 {
            return Err(format!("{ty} is not a type"));
        }
        self.scope.push(value);
        match self.is_visible.insert(value, true) {
            Some(_) => Err(format!("{value:?} is defined twice")),
            None => Ok(()),
        }
    }

    /// The type of an operand, which must be visible.
    fn used(&self, value: Value) -> Verdict<Type> {
        match self.is_visible.get(&value) {
            Some(true) => type_of(self.function, value),
            _ => Err(format!("{value:?} is not visible here")),
        }
    }

    fn all_are(&self, values: &[Value], ty: Type) -> Verdict {
        values.iter().try_for_each(|&value| agree(self.used(value)?, ty))
    }

    fn match_up(&self, values: &[Value], types: &[Type]) -> Verdict {
        if values.len() != types.len() {
            return Err(format!("{} values should be {}", values.len(), types.len()));
        }
        values.iter().zip(types).try_for_each(|(&value, &ty)| agree(self.used(value)?, ty))
    }

    /// Checks a block that starts with `params` defined, and at whose end `results` are used.
    fn block(&mut self, params: &[Value], block: &[Stmt], results: &[Value]) -> Verdict {
        let outer = self.scope.len();
        params.iter().try_for_each(|&param| self.define(param))?;
        for stmt in block {
            crate::with_stack(|| self.stmt(stmt)).map_err(|fault| match stmt.blocks()[..] {
                [] => format!("{fault}, in {stmt:?}"),
                _ => fault,
            })?;
        }
        results.iter().try_for_each(|&result| self.used(result).map(drop))?;
        self.is_visible.extend(self.scope.drain(outer..).map(|value| (value, false)));
        Ok(())
    }

    fn stmt(&mut self, stmt: &Stmt) -> Verdict {
        match *stmt {
            Stmt::Let(value, ref expr) => {
                self.expr(expr, type_of(self.function, value)?)?;
                self.marks.extend(matches!(expr, Expr::Mark | Expr::Get(_)).then_some(value));
                self.define(value)
            }
            Stmt::Set(slot, value) => agree(self.used(value)?, self.slot(slot)?),
            Stmt::Stream { address, value } => self.access(address, self.used(value)?, None),
            Stmt::Fence => Ok(()),
            Stmt::Store { address, value, mask } => self.access(address, self.used(value)?, mask),
            Stmt::Scatter { base, offsets, value, mask } => {
                self.offsets(offsets, self.used(value)?)?;
                self.access(base, self.used(value)?, mask)
            }
            Stmt::Move { to, from, bytes } => {
                self.match_up(&[to, from, bytes], &[POINTER, POINTER, INT])
            }
            Stmt::Prefetch { address, .. } => self.all_are(&[address], POINTER),
            Stmt::If { condition, ref then, ref otherwise } => {
                self.all_are(&[condition], BOOL)?;
                let hints = usize::from(matches!(then.first(), Some(Stmt::Rare)));
                self.block(&[], &then[hints..], &[])?;
                self.block(&[], otherwise, &[])
            }
            Stmt::For { index, start, end, ref body, .. } => {
                self.all_are(&[start, end], INT)?;
                agree(type_of(self.function, index)?, INT)?;
                self.block(&[index], body, &[])
            }
            Stmt::Repeat { ref body, again } => {
                agree(type_of(self.function, again)?, BOOL)?;
                self.block(&[], body, &[again])
            }
            Stmt::Parallel { count, work, start, end, ref body, .. } => {
                self.match_up(&[count, work], &[INT, Type { element: Element::F64, lanes: 1 }])?;
                types_of(self.function, &[start, end])?
                    .iter()
                    .try_for_each(|&ty| agree(ty, INT))?;
                let outer = self.parallel.replace(start);
                self.block(&[start, end], body, &[])?;
                self.parallel = outer;
                Ok(())
            }
            Stmt::Call { ref results, function, ref arguments } => {
                let callee = function_of(self.module, function)?;
                self.match_up(arguments, &types_of(callee, &callee.params)?)?;
                results.iter().try_for_each(|&result| self.define(result))?;
                self.match_up(results, &types_of(callee, &callee.results)?)
            }
            Stmt::Release(mark) => self.mark(mark),
            Stmt::Table { address, ref keys, bytes, ref fill, .. } => {
                self.all_are(keys, INT)?;
                self.all_are(&[bytes], INT)?;
                self.define_pointer(address)?;
                self.block(&[], fill, &[])
            }
            Stmt::Print { ty, value, .. } => self.all_are(&[value], printed(ty)),
            Stmt::Heap { result, call, ref arguments } => {
                self.match_up(arguments, heap_params(call))?;
                self.define_pointer(result)
            }
            Stmt::Channel { result, ref call, ref arguments } => {
                self.match_up(arguments, channel_params(call))?;
                if let ChannelCall::Fork(thread) = *call {
                    let thread = function_of(self.module, thread)?;
                    self.match_up(arguments, &types_of(thread, &thread.params)?)?;
                }
                self.define_pointer(result)
            }
            Stmt::Fail { ref message, ref values, .. } => {
                self.all_are(values, INT)?;
                // A user's own text may hold more braces, which are then printed as they are.
                require(message.matches("{}").count() >= values.len(), "a value has no `{}`")
            }
            Stmt::Rare => Err("`Rare` does not open the first block of an `If`".to_owned()),
            Stmt::Apart(_) | Stmt::Note(_) => Ok(()),
        }
    }

    /// Checks an expression that defines a value of the type `ty`.
    fn expr(&mut self, expr: &Expr, ty: Type) -> Verdict {
        let mask = Type { element: Element::Bool, ..ty };
        match *expr {
            Expr::Literal(ref lanes) => agree(Type { lanes: lanes.len(), ..ty }, ty),
            Expr::Unary(op, a) => {
                require(unary_takes(op, ty.element), "the operation does not take this element")?;
                self.all_are(&[a], ty)
            }
            Expr::Binary(op, a, b) => {
                let operand = self.used(a)?;
                require(
                    binary_takes(op, operand.element),
                    "the operation does not take this element",
                )?;
                self.all_are(&[b], operand)?;
                let is_test = matches!(op, Binary::AddOverflows | Binary::MulOverflows);
                agree(
                    ty,
                    if is_test { Type { element: Element::Bool, ..operand } } else { operand },
                )
            }
            Expr::Compare(op, a, b) => {
                let operand = self.used(a)?;
                let is_unsigned = matches!(op, Compare::LtUnsigned | Compare::LeUnsigned);
                require(!(is_unsigned && operand.element.is_float()), "floats are not unsigned")?;
                self.all_are(&[b], operand)?;
                agree(ty, Type { element: Element::Bool, ..operand })
            }
            Expr::Convert(how, a) => conversion(how, self.used(a)?, ty),
            Expr::Fma(a, b, c) => {
                require(ty.element.is_float(), "the operation does not take this element")?;
                self.all_are(&[a, b, c], ty)
            }
            Expr::Select(condition, a, b) => {
                self.mask(condition, ty)?;
                self.all_are(&[a, b], ty)
            }
            Expr::Shuffle(a, b, ref picks) => {
                let operand = self.used(a)?;
                self.all_are(&[b], operand)?;
                let exists = |&pick: &u32| (pick as usize) < 2 * operand.lanes;
                require(picks.iter().all(exists), "it picks a lane that does not exist")?;
                agree(ty, Type { lanes: picks.len(), ..operand })
            }
            Expr::Extract(vector, lane) => {
                self.all_are(&[lane], INT)?;
                agree(ty, Type { lanes: 1, ..self.used(vector)? })
            }
            Expr::Compress(vector, kept) => {
                let is_word = ty.lanes > 1 && matches!(ty.element.bits(), 32 | 64);
                require(is_word, "the operation does not take this element")?;
                self.match_up(&[vector, kept], &[ty, mask])
            }
            Expr::Any(lanes) | Expr::FirstLane(lanes) | Expr::CountLanes(lanes) => {
                let operand = self.used(lanes)?;
                agree(operand, Type { lanes: operand.lanes, ..mask })?;
                agree(ty, if matches!(expr, Expr::Any(_)) { BOOL } else { INT })
            }
            Expr::Get(slot) => agree(ty, self.slot(slot)?),
            Expr::Offset { base, index, .. } => {
                self.match_up(&[base, index], &[POINTER, INT]).and(agree(ty, POINTER))
            }
            Expr::Load { address, mask } => self.access(address, ty, mask),
            Expr::Reload(address, _) => self.access(address, ty, None),
            Expr::Gather { base, offsets, mask } => {
                self.offsets(offsets, ty).and(self.access(base, ty, mask))
            }
            Expr::Constant(id) => {
                require(id.index() < self.module.constants.len(), "the constant does not exist")?;
                agree(ty, POINTER)
            }
            Expr::Stack(_) => agree(ty, POINTER),
            Expr::Allocate(bytes) => self.all_are(&[bytes], INT).and(agree(ty, POINTER)),
            Expr::Mark => agree(ty, INT),
            Expr::AllocatedSince(mark) => self.mark(mark).and(agree(ty, INT)),
        }
    }

    fn define_pointer(&mut self, value: Value) -> Verdict {
        self.define(value)?;
        self.all_are(&[value], POINTER)
    }

    /// The type of a slot. A parallel body becomes a function, so it has slots of its own.
    fn slot(&mut self, slot: Slot) -> Verdict<Type> {
        let owner = *self.slot_owners.entry(slot).or_insert(self.parallel);
        require(owner == self.parallel, "a slot is used both in a parallel body and outside it")?;
        let ty = self.function.slots.get(slot.index());
        ty.copied().ok_or_else(|| format!("{slot:?} does not exist"))
    }

    fn mark(&self, value: Value) -> Verdict {
        self.all_are(&[value], INT)?;
        require(self.marks.contains(&value), "the operand is not a `Mark`")
    }

    fn mask(&self, mask: Value, data: Type) -> Verdict {
        let mask = self.used(mask)?;
        let fits = mask.element == Element::Bool && [1, data.lanes].contains(&mask.lanes);
        if fits { Ok(()) } else { Err(format!("{mask} is not a mask for {data}")) }
    }

    fn access(&self, address: Value, data: Type, mask: Option<Value>) -> Verdict {
        require(data.element != Element::Bool, "a `Bool` is loaded or stored")?;
        self.all_are(&[address], POINTER)?;
        mask.map_or(Ok(()), |mask| self.mask(mask, data))
    }

    fn offsets(&self, offsets: Value, data: Type) -> Verdict {
        let offsets = self.used(offsets)?;
        let fit = offsets.element.is_integer() && [1, data.lanes].contains(&offsets.lanes);
        if fit { Ok(()) } else { Err(format!("{offsets} are not offsets for {data}")) }
    }
}

fn unary_takes(op: Unary, element: Element) -> bool {
    match op {
        Unary::Neg | Unary::Abs => element.is_integer() || element.is_float(),
        Unary::Not => element.is_integer() || element == Element::Bool,
        Unary::Sqrt | Unary::Floor | Unary::Ceil | Unary::RoundEven => element.is_float(),
        Unary::RsqrtEstimate => element == Element::F32,
    }
}

fn binary_takes(op: Binary, element: Element) -> bool {
    use Binary::*;
    match op {
        Add | Sub | Mul | Div => element.is_integer() || element.is_float(),
        And | Or | Xor | MinUnsigned | MaxUnsigned => {
            element.is_integer() || element == Element::Bool
        }
        MulAddPairs => element == Element::I32,
        TimesPowerOfTwo => element.is_float(),
        Rem | DivUnsigned | RemUnsigned | Min | Max | Shl | Shr | ShrUnsigned | MulSaturating
        | AddSaturating | AddOverflows | MulOverflows => element.is_integer(),
    }
}

fn conversion(how: Conversion, from: Type, to: Type) -> Verdict {
    let has = |element| from.element == element || to.element == element;
    let bits = |ty: Type| ty.element.bits() as usize * ty.lanes;
    let is_valid = match how {
        Conversion::Bits if has(Element::Pointer) => {
            [from, to].iter().all(|ty| [POINTER, INT].contains(ty))
        }
        Conversion::Bits => bits(from) == bits(to),
        _ if has(Element::Pointer) || from.lanes != to.lanes => false,
        Conversion::Signed => !has(Element::Bool),
        Conversion::Unsigned => true,
        Conversion::Fitting => from.element.is_float() && to.element.is_integer(),
    };
    if is_valid { Ok(()) } else { Err(format!("{from} cannot become {to} in this way")) }
}

/// The type of the value that `Print` takes for a scalar.
fn printed(ty: ScalarType) -> Type {
    Type { element: Element::of(ty), lanes: if ty.is_complex() { 2 } else { 1 } }
}

fn heap_params(call: HeapCall) -> &'static [Type] {
    match call {
        HeapCall::Allocate => &[INT],
        HeapCall::Share | HeapCall::Lend | HeapCall::Retain => &[POINTER, INT],
        HeapCall::Adopt => &[POINTER, POINTER, INT],
        HeapCall::AllocateClosure => &[INT, INT],
        HeapCall::RetainClosure | HeapCall::AdoptClosure | HeapCall::HoldParts => &[POINTER],
    }
}

fn channel_params(call: &ChannelCall) -> &'static [Type] {
    match call {
        ChannelCall::NewMessage => &[INT],
        ChannelCall::Send => &[POINTER, POINTER],
        ChannelCall::Receive { .. } | ChannelCall::Close | ChannelCall::Fork(_) => &[POINTER],
    }
}

#[cfg(test)]
mod tests;
