//! Builds one IR function for each definition, types, static sizes and known function arguments.
//!
//! The key of an instance is the call itself, with a parameter in place of each dynamic value.

use super::emit::Frame;
use super::survey::each_in_type;
use super::value::{Closure, Shape, Val};
use super::{Elaborator, Outcome};
use crate::diagnostic::Diagnostic;
use crate::ir::{Function, FunctionId, Int, Op, Operand, Region, Type, Var};
use crate::scalar::ScalarType;
use crate::typed::{self, DefId, Pattern, Size, SizeVar};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// A closure over the variables `0..`, and their types.
pub type Key<'p> = (Rc<Closure<'p>>, Vec<Type>);

#[derive(Default)]
pub struct Instances<'p> {
    known: FxHashMap<Key<'p>, FunctionId>,
    certain_failures: FxHashMap<FunctionId, Diagnostic>,
    /// How often each heavy definition was unfolded because it returns a function.
    pub unfoldings: FxHashMap<DefId, usize>,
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
        let allowance = self.allowance(id, &closure)?;
        for (position, (arg, shape)) in closure.args.iter_mut().zip(params).enumerate() {
            if let Shape::SizeValue(_) = shape {
                // The body reads it from the type.
                *arg = Val::int(Int::default());
            } else if allowance.boxed.contains(&position) {
                *arg = self.with_functions_boxed(arg, shape);
            }
        }

        let keeps_sizes = allowance.keeps_sizes;
        let (key, function, arguments) =
            self.abstract_call(id, &closure, keeps_sizes, keeps_constants && keeps_sizes);
        for size in &function.sizes {
            self.check_fits(arguments[size.index()].int());
        }
        let callee = match self.instances.known.get(&key) {
            Some(&known) => known,
            None => {
                let callee = self.declare();
                self.instances.known.insert(key.clone(), callee);
                self.spend(id, &allowance, |this| {
                    this.build_instance(id, callee, key.0, function)
                })?;
                callee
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
        function.definition = Some(id);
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
        let failure = self.define(callee, function, |_| Ok(()), body)?;
        self.instances.certain_failures.extend(failure.map(|failure| (callee, failure)));
        Ok(())
    }

    /// The name of a definition with its static sizes, as in `fft.n=32`. For sizes that have no
    /// name, it gives the lengths of the parameters that have them, as in `rows.a:[2][3]`.
    pub(super) fn instance_name(
        &self,
        id: DefId,
        closure: &Closure<'p>,
        before: &str,
        between: &str,
    ) -> String {
        let definition = self.program.definition(id);
        let known: FxHashMap<_, _> = (definition.scheme.sizes.iter().zip(&closure.sizes))
            .filter_map(|(&var, size)| Some((var, size.as_constant()?)))
            .collect();
        let mut sizes = Vec::new();
        for var in &definition.scheme.sizes {
            let named = self.program.size_name(*var).zip(known.get(var));
            sizes.extend(named.map(|(name, value)| format!("{name}={value}")));
        }
        let mut rest = &definition.scheme.ty;
        for pattern in &definition.params {
            let typed::Type::Function(param, result, _) = rest else { break };
            rest = result;
            if let (Pattern::Local(local), Some(lengths)) = (pattern, self.lengths(param, &known)) {
                let name = self.program.name(self.program.local_names[local.index()]);
                sizes.push(format!("{name}:{lengths}"));
            }
        }
        let name = self.program.name(definition.name);
        match sizes.join(between) {
            sizes if sizes.is_empty() => name.to_owned(),
            sizes => format!("{name}{before}{sizes}"),
        }
    }

    /// `[2][3]`, for an array whose lengths are all known and are not all told by named sizes.
    fn lengths(&self, mut ty: &typed::Type, known: &FxHashMap<SizeVar, i64>) -> Option<String> {
        let (mut text, mut has_unnamed) = (String::new(), false);
        while let typed::Type::Array(length, element) = ty {
            has_unnamed |= length.vars().any(|var| self.program.size_name(var).is_none());
            let value = |var| known.get(&var).map_or(Size::var(var), |&value| value.into());
            text += &format!("[{}]", length.checked_substitute(value)?.as_constant()?);
            ty = element;
        }
        has_unnamed.then_some(text)
    }
}
