//! Builds one IR function for each definition, types, static sizes and known function arguments.
//!
//! The key of an instance is the call itself, with a parameter in place of each dynamic value.

use super::emit::Frame;
use super::survey::each_in_type;
use super::value::{Closure, Shape, Val};
use super::{Elaborator, Outcome};
use crate::diagnostic::{Code as ErrorCode, Diagnostic};
use crate::ir::{Function, FunctionId, Int, Op, Operand, Region, Type, Var};
use crate::scalar::ScalarType;
use crate::typed::DefId;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// Past this many instances of a definition, or this many inside each other, sizes are dynamic.
pub const INSTANCE_BUDGET: usize = 1024;
pub const RECURSION_BUDGET: usize = 128;
/// A size that a recursion grows past this is dynamic, if the program may stop before it does.
const LARGEST_GROWN: i64 = 1 << 24;
/// With dynamic sizes, only growing types make this many more.
const DYNAMIC_BUDGET: usize = 64;
/// Without recursion, only definitions that each double the instances of the last come near this.
const MOST_INSTANCES: usize = 20_000;
const LARGEST_TYPES: usize = 20_000;
/// A recursion that nests its function arguments this much deeper passes them on the heap.
const CLOSURE_GROWTH: usize = 4;

/// A closure over the variables `0..`, and their types.
pub type Key<'p> = (Rc<Closure<'p>>, Vec<Type>);

#[derive(Default)]
pub struct Instances<'p> {
    known: FxHashMap<Key<'p>, FunctionId>,
    counts: FxHashMap<DefId, usize>,
    open: FxHashMap<DefId, Vec<Open>>,
    certain_failures: FxHashMap<FunctionId, Diagnostic>,
    /// The definition whose sizes were last made dynamic by the budget, while that is being built.
    pub over_budget: Option<DefId>,
    /// How often each heavy definition was unfolded because it returns a function.
    pub unfoldings: FxHashMap<DefId, usize>,
}

/// An instance that is being built.
struct Open {
    /// Of its arguments.
    depth: usize,
    /// The instances of its definition that came before it.
    earlier: usize,
    largest_size: i64,
}

fn largest_static_size(closure: &Closure) -> i64 {
    closure.sizes.iter().filter_map(Int::as_constant).max().unwrap_or(0)
}

/// Replaces what is dynamic in a value by the parameters of a new function.
pub struct Abstraction<'a> {
    caller: &'a Function,
    keeps_sizes: bool,
    keeps_constants: bool,
    sizes: FxHashMap<Int, Int>,
    pub function: Function,
    pub arguments: Vec<Operand>,
}

impl<'a> Abstraction<'a> {
    pub fn new(caller: &'a Function) -> Self {
        let (sizes, function, arguments) = Default::default();
        Self { caller, keeps_sizes: true, keeps_constants: false, sizes, function, arguments }
    }

    fn param(&mut self, ty: Type, argument: Operand) -> Var {
        self.arguments.push(argument);
        self.function.fresh(ty, None)
    }

    fn size(&mut self, size: &Int) -> Int {
        if self.keeps_sizes && size.as_constant().is_some() {
            return size.clone();
        }
        if !self.sizes.contains_key(size) {
            let param = self.param(Type::int(), size.clone().into());
            self.function.sizes.push(param);
            self.sizes.insert(size.clone(), Int::var(param));
        }
        self.sizes[size].clone()
    }

    fn val<'p>(&mut self, val: &Val<'p>) -> Val<'p> {
        crate::with_stack(|| match val {
            Val::Leaf(operand) => Val::Leaf(self.leaf(operand)),
            Val::Tuple(parts) => Val::Tuple(parts.iter().map(|part| self.val(part)).collect()),
            Val::Hidden(lengths, array) => {
                let lengths = lengths.iter().map(|length| self.size(length)).collect();
                Val::Hidden(lengths, Rc::new(self.val(array)))
            }
            Val::Function(closure) => Val::Function(Rc::new(self.closure(closure))),
        })
    }

    fn leaf(&mut self, operand: &Operand) -> Operand {
        match operand.as_constant() {
            Some(value) if self.keeps_constants || value.ty == ScalarType::Bool => operand.clone(),
            _ => {
                let ty = self.caller.type_of(operand).map_dims(|dim| self.size(dim));
                let param = self.param(ty, operand.clone());
                self.function.operand(param)
            }
        }
    }

    /// The closure with its sizes and types, and none of its values.
    fn head<'p>(&mut self, closure: &Closure<'p>) -> Closure<'p> {
        Closure {
            code: closure.code,
            sizes: closure.sizes.iter().map(|size| self.size(size)).collect(),
            types: closure.types.iter().map(|ty| ty.map_sizes(&mut |n| self.size(n))).collect(),
            values: Vec::new(),
            args: Vec::new(),
        }
    }

    pub fn closure<'p>(&mut self, closure: &Closure<'p>) -> Closure<'p> {
        let head = self.head(closure);
        let values = closure.values.iter().map(|val| self.val(val)).collect();
        Closure { values, args: closure.args.iter().map(|val| self.val(val)).collect(), ..head }
    }

    pub fn finish(self) -> (Function, Vec<Operand>) {
        (self.function, self.arguments)
    }

    pub fn types(&self) -> Vec<Type> {
        self.function.vars.iter().map(|info| info.ty.clone()).collect()
    }
}

impl<'p> Elaborator<'p> {
    pub(super) fn call_instance(
        &mut self,
        id: DefId,
        mut closure: Closure<'p>,
        shape: &Shape,
        keeps_constants: bool,
    ) -> Outcome<Val<'p>> {
        let (params, result) = shape.uncurried(closure.args.len());
        let open = self.instances.open.get(&id).map_or(&[][..], Vec::as_slice);
        let count = self.instances.counts.get(&id).copied().unwrap_or(0);
        let inside = open.first().map_or(0, |first| count - first.earlier);
        let excess = (open.len().saturating_sub(RECURSION_BUDGET))
            .max(inside.saturating_sub(INSTANCE_BUDGET) / DYNAMIC_BUDGET);
        let outgrows =
            |last: &Open| largest_static_size(&closure) > last.largest_size.max(LARGEST_GROWN);
        let is_over_budget = open.len() >= RECURSION_BUDGET
            || count >= INSTANCE_BUDGET
            || self.frame.is_guarded && open.last().is_some_and(outgrows);
        let is_growing =
            open.first().is_some_and(|first| closure.depth() > first.depth + CLOSURE_GROWTH);
        let type_size: usize = closure.types.iter().map(Shape::node_count).sum();
        if excess > DYNAMIC_BUDGET || type_size > LARGEST_TYPES {
            return Err(self.endless(id, "its types grow with every call").into());
        }
        if count > MOST_INSTANCES {
            let name = self.program.name(self.program.definition(id).name);
            let message = format!("`{name}` is specialised more than {MOST_INSTANCES} times");
            return Err(self.error(ErrorCode::Limit, message).into());
        }
        for (arg, shape) in closure.args.iter_mut().zip(params) {
            if let Shape::SizeValue(_) = shape {
                // The body reads it from the type.
                *arg = Val::int(Int::default());
            } else if is_growing {
                *arg = self.with_functions_boxed(arg, shape);
            }
        }

        let (key, function, arguments) =
            self.abstract_call(id, &closure, !is_over_budget, keeps_constants && !is_over_budget);
        for size in &function.sizes {
            self.check_fits(arguments[size.index()].int());
        }
        let callee = match self.instances.known.get(&key) {
            Some(&known) => known,
            None => {
                let callee = self.declare();
                self.instances.known.insert(key.clone(), callee);
                let outer = self.instances.over_budget;
                self.instances.over_budget = if is_over_budget { Some(id) } else { outer };
                let outcome = self.build_instance(id, callee, key.0, function);
                self.instances.over_budget = outer;
                outcome.map(|()| callee)?
            }
        };
        if let Some(failure) = self.instances.certain_failures.get(&callee) {
            self.fail_if_unguarded(failure.clone());
        }
        Ok(self.emit_shaped(result, Op::Call(callee), arguments, Vec::new()))
    }

    fn abstract_call(
        &mut self,
        id: DefId,
        closure: &Closure<'p>,
        keeps_sizes: bool,
        keeps_constants: bool,
    ) -> (Key<'p>, Function, Vec<Operand>) {
        let caller = std::mem::take(&mut self.frame.function);
        let mut abstraction =
            Abstraction { keeps_sizes, keeps_constants, ..Abstraction::new(&caller) };
        let head = abstraction.head(closure);
        let (outside, inside) = (self.activation(closure), self.activation(&head));
        // A length such as `n+k-1` stays that, rather than becoming a parameter of its own.
        let mut relate = |size: &_| {
            if let (Ok(outside), Ok(inside)) = (self.size(size, &outside), self.size(size, &inside))
            {
                abstraction.sizes.entry(outside).or_insert(inside);
            }
        };
        each_in_type(&self.program.definition(id).scheme.ty, &mut relate, &mut |_| {});
        let key = (Rc::new(abstraction.closure(closure)), abstraction.types());
        let (function, arguments) = abstraction.finish();
        self.frame.function = caller;
        (key, function, arguments)
    }

    /// Reserves a function. It has no name until it is built.
    pub(super) fn declare(&mut self) -> FunctionId {
        self.output.functions.push(Function::default());
        FunctionId::new(self.output.functions.len() - 1)
    }

    /// Builds a declared function. Its parameters are the variables that it has once `params`
    /// has run. Gives the failure that every call of it meets, if there is one.
    pub(super) fn define<P>(
        &mut self,
        id: FunctionId,
        function: Function,
        params: impl FnOnce(&mut Self) -> Outcome<P>,
        body: impl FnOnce(&mut Self, P) -> Outcome<Vec<Operand>>,
    ) -> Outcome<Option<Diagnostic>> {
        let mut frame = Frame::default();
        (frame.function, frame.span) = (function, self.frame.span);
        let caller = std::mem::replace(&mut self.frame, frame);
        let outcome = params(self).and_then(|given| {
            let params = (0..self.frame.function.vars.len()).map(Var::new).collect();
            Ok((params, body(self, given)?))
        });
        let frame = std::mem::replace(&mut self.frame, caller);
        let (params, results) = outcome?;
        let body = Region::new(params, frame.stmts, results);
        self.output.functions[id.index()] = Function { body, ..frame.function };
        Ok(frame.certain_failure)
    }

    fn build_instance(
        &mut self,
        id: DefId,
        callee: FunctionId,
        closure: Rc<Closure<'p>>,
        mut function: Function,
    ) -> Outcome<()> {
        let definition = self.program.definition(id);
        function.name = self.instance_name(id, &closure, ".", ".");
        function.from_recursion = self.survey.profile(id).is_recursive;
        let count = self.instances.counts.entry(id).or_default();
        let largest_size = largest_static_size(&closure);
        let open = Open { depth: closure.depth(), earlier: *count, largest_size };
        *count += 1;
        self.instances.open.entry(id).or_default().push(open);
        let body = |this: &mut Self, ()| {
            for (&var, size) in definition.scheme.sizes.iter().zip(&closure.sizes) {
                this.name(
                    &Val::int(size.clone()),
                    this.program.size_name(var).unwrap_or("n"),
                    true,
                );
            }
            let shape = this.instance_shape(id, &closure)?;
            let (params, result) = shape.uncurried(closure.args.len());
            let mut closure = (*closure).clone();
            for (arg, shape) in closure.args.iter_mut().zip(params) {
                match shape {
                    Shape::SizeValue(size) => *arg = Val::int(size.clone()),
                    _ => this.assume_indexes(arg, shape),
                }
            }
            let val = this.enter(id, Rc::new(closure), definition.span)?;
            Ok(this.operands(&val, result))
        };
        let outcome = self.define(callee, function, |_| Ok(()), body);
        self.instances.open.entry(id).or_default().pop();
        self.instances.certain_failures.extend(outcome?.map(|failure| (callee, failure)));
        Ok(())
    }

    /// The name of a definition with its static sizes, as in `fft.n=32`.
    pub(super) fn instance_name(
        &self,
        id: DefId,
        closure: &Closure<'p>,
        before: &str,
        between: &str,
    ) -> String {
        let definition = self.program.definition(id);
        let sizes =
            definition.scheme.sizes.iter().zip(&closure.sizes).filter_map(|(&var, size)| {
                Some(format!(
                    "{}={}",
                    self.program.size_name(var).unwrap_or("_"),
                    size.as_constant()?
                ))
            });
        let name = self.program.name(definition.name);
        match sizes.collect::<Vec<_>>().join(between) {
            sizes if sizes.is_empty() => name.to_owned(),
            sizes => format!("{name}{before}{sizes}"),
        }
    }

    pub(super) fn endless(&self, id: DefId, reason: &str) -> Diagnostic {
        let name = self.program.name(self.program.definition(id).name);
        self.error(ErrorCode::Limit, format!("specialising `{name}` does not end: {reason}"))
    }
}
