//! Runs [`Code`].
//!
//! One stack holds the frames of running functions and the inputs of calls being prepared. A call
//! in tail position is handed back to [`Machine::invoke`], which runs it in place of its caller.

use super::checks::{Failure, Outcome};
use super::code::{Binder, Callee, Code, Function, FunctionId, Target, TypeCode};
use super::threads::{Fork, World};
use super::value::{Closure, Elements, TypeFacts, Value};
use crate::source::{Sources, Span};
use crate::typed::{MAX_LENGTH, MOST_EMPTY_ROWS, Program};
use rustc_hash::FxHashMap;
use std::mem::take;
use std::rc::Rc;

/// The machine's own stack grows by segments, to 1 GiB.
const STACK_SEGMENT: usize = 64 << 20;
const MAX_STACK_SEGMENTS: usize = 16;
/// Exceeds both the stack used between two checks of it and the margin that `with_stack` asks for.
const STACK_MARGIN: usize = 512 << 10;

pub(super) struct Machine<'a> {
    pub program: &'a Program,
    pub sources: &'a Sources,
    functions: &'a [Function<'a>],
    pub world: &'a World<'a>,
    pub fork: Fork<'a>,
    pub stack: Vec<Value>,
    stack_segments: usize,
    /// The innermost running call that is not in the standard library.
    pub user_call: Option<Span>,
    /// The value of each definition without parameters, for the sizes and types it was used at.
    constants: FxHashMap<(FunctionId, Vec<Instance>), Value>,
}

#[derive(PartialEq, Eq, Hash)]
enum Instance {
    Size(i64),
    Type(TypeFacts),
}

/// A call whose inputs so far are on the stack, from `start` to the top.
#[derive(Clone, Copy)]
struct Call {
    target: Target,
    start: usize,
    span: Span,
}

enum Flow {
    Done(Value),
    /// A tail call that has all its inputs, and whose result is the value.
    Tail(Call),
}

impl<'a> Machine<'a> {
    pub fn new(world: &'a World<'a>, fork: Fork<'a>) -> Self {
        let World { program, sources, functions, .. } = *world;
        let (stack, constants) = Default::default();
        Self {
            program,
            sources,
            functions,
            world,
            fork,
            stack,
            stack_segments: 0,
            user_call: None,
            constants,
        }
    }

    /// Calls a top-level definition with its sizes, its types and its arguments.
    pub fn start(&mut self, function: FunctionId, inputs: Vec<Value>) -> Outcome<Value> {
        let span = self.functions[function.index()].span;
        let call = Call { target: Target::Function(function), start: 0, span };
        self.on_new_segment(|machine| machine.complete(call, inputs))
    }

    pub fn apply<const N: usize>(
        &mut self,
        function: &Value,
        arguments: [Value; N],
        span: Span,
    ) -> Outcome<Value> {
        let call = self.open(function.clone(), span);
        self.complete(call, arguments)
    }

    fn complete(
        &mut self,
        mut call: Call,
        inputs: impl IntoIterator<Item = Value>,
    ) -> Outcome<Value> {
        for input in inputs {
            call = self.make_room(call)?;
            self.stack.push(input);
        }
        let flow = self.finish(call);
        self.settle(flow)
    }

    /// Starts a call of a closure, by pushing its captured inputs. If it has no other owner, it is
    /// dropped, so those inputs are not shared.
    fn open(&mut self, function: Value, span: Span) -> Call {
        let Value::Closure(closure) = function else { unreachable!("only functions are applied") };
        let start = self.stack.len();
        self.stack.extend_from_slice(&closure.inputs);
        Call { target: closure.target, start, span }
    }

    fn is_saturated(&self, call: Call) -> bool {
        let arity = match call.target {
            Target::Function(function) => self.functions[function.index()].inputs.len(),
            Target::Intrinsic { intrinsic, extra } => extra + intrinsic.arity(),
        };
        self.stack.len() - call.start == arity
    }

    /// Prepares for another argument. If the call is already saturated, runs it, and starts a call
    /// of the function that it returns.
    fn make_room(&mut self, call: Call) -> Outcome<Call> {
        if !self.is_saturated(call) {
            return Ok(call);
        }
        let function = self.invoke(call)?;
        Ok(self.open(function, call.span))
    }

    /// After the last argument: a saturated call becomes a tail call, and any other a closure.
    fn finish(&mut self, call: Call) -> Flow {
        if self.is_saturated(call) {
            return Flow::Tail(call);
        }
        let inputs = self.stack.drain(call.start..).collect();
        Flow::Done(Value::Closure(Rc::new(Closure { target: call.target, inputs })))
    }

    fn settle(&mut self, flow: Flow) -> Outcome<Value> {
        match flow {
            Flow::Done(value) => Ok(value),
            Flow::Tail(call) => self.invoke(call),
        }
    }

    /// Runs a call, and each tail call that follows from it, and takes its inputs off the stack.
    fn invoke(&mut self, mut call: Call) -> Outcome<Value> {
        if is_stack_low() {
            return self.on_new_segment(|machine| machine.invoke(call));
        }
        let (start, outer_call) = (call.start, self.user_call);
        let value = loop {
            if !self.sources.file(call.span.file).is_library {
                self.user_call = Some(call.span);
            }
            let flow = match call.target {
                Target::Intrinsic { intrinsic, .. } => {
                    break self.intrinsic(intrinsic, start, call.span)?;
                }
                Target::Function(id) if self.functions[id.index()].is_constant => {
                    break self.constant(id, start)?;
                }
                Target::Function(id) => self.enter(id, start)?,
            };
            match flow {
                Flow::Done(value) => break value,
                Flow::Tail(next) => {
                    self.stack.drain(start..next.start);
                    call = Call { start, ..next };
                }
            }
        };
        self.stack.truncate(start);
        self.user_call = outer_call;
        Ok(value)
    }

    fn enter(&mut self, id: FunctionId, start: usize) -> Outcome<Flow> {
        let function = &self.functions[id.index()];
        let frame = self.stack.len();
        if self.stack.try_reserve(function.slots).is_err() {
            return Err(self.fail(function.span, "out of memory for a call".to_owned()));
        }
        self.stack.resize_with(frame + function.slots, Value::default);
        for (offset, binder) in function.inputs.iter().enumerate() {
            let input = take(&mut self.stack[start + offset]);
            self.bind(binder, input, frame);
        }
        self.tail(&function.body, frame)
    }

    /// Evaluates a top-level constant, once for each set of sizes and types.
    fn constant(&mut self, id: FunctionId, start: usize) -> Outcome<Value> {
        let instance = self.stack[start..].iter().map(|input| match input {
            Value::Type(facts) => Instance::Type(*facts),
            size => Instance::Size(size.as_int()),
        });
        let key = (id, instance.collect());
        if let Some(value) = self.constants.get(&key) {
            return Ok(value.clone());
        }
        let flow = self.enter(id, start)?;
        let value = self.settle(flow)?;
        self.constants.insert(key, value.clone());
        Ok(value)
    }

    fn on_new_segment<T>(&mut self, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        if self.stack_segments == MAX_STACK_SEGMENTS || !has_room_for_a_segment() {
            let message = "out of stack: the recursion is too deep, or never ends".to_owned();
            return Err(match self.user_call {
                Some(call) => self.fail(call, message),
                None => Failure(Box::new(message)),
            });
        }
        self.stack_segments += 1;
        let outcome = stacker::grow(STACK_SEGMENT, || work(self));
        self.stack_segments -= 1;
        outcome
    }

    fn bind(&mut self, binder: &Binder, value: Value, frame: usize) {
        match binder {
            Binder::Discard => {}
            Binder::Slot(slot) => self.stack[frame + slot] = value,
            Binder::Parts(binders) => {
                for (binder, part) in binders.iter().zip(value.parts()) {
                    self.bind(binder, part.clone(), frame);
                }
            }
        }
    }

    /// Runs code up to its last call, if it ends in one.
    fn tail(&mut self, mut code: &Code, frame: usize) -> Outcome<Flow> {
        loop {
            code = match code {
                Code::Let { binder, value, body } => {
                    let value = self.eval(value, frame)?;
                    self.bind(binder, value, frame);
                    body
                }
                Code::If { condition, then, otherwise } => {
                    let holds = self.eval(condition, frame)?.as_scalar().as_bool();
                    let branch = if holds { then } else { otherwise };
                    for slot in branch.dead {
                        self.stack[frame + slot] = Value::Unit;
                    }
                    &branch.body
                }
                Code::Require { requirement, body } => {
                    self.require(requirement, frame)?;
                    body
                }
                &Code::Call { callee, arguments, span } => {
                    let mut call = match callee {
                        Callee::Known(target) => Call { target, start: self.stack.len(), span },
                        Callee::Computed(function) => {
                            let function = self.eval(function, frame)?;
                            self.open(function, span)
                        }
                    };
                    for argument in arguments {
                        call = self.make_room(call)?;
                        let input = self.eval(argument, frame)?;
                        self.stack.push(input);
                    }
                    return Ok(self.finish(call));
                }
                _ => return self.eval(code, frame).map(Flow::Done),
            };
        }
    }

    fn eval(&mut self, code: &Code, frame: usize) -> Outcome<Value> {
        match code {
            Code::Constant(scalar) => Ok(Value::Scalar(*scalar)),
            Code::Copy(slot) => Ok(self.stack[frame + slot].clone()),
            Code::Move(slot) => Ok(take(&mut self.stack[frame + slot])),
            _ if is_stack_low() => self.on_new_segment(|machine| machine.eval(code, frame)),
            Code::Let { .. } | Code::If { .. } | Code::Require { .. } | Code::Call { .. } => {
                let flow = self.tail(code, frame)?;
                self.settle(flow)
            }
            _ => self.construct(code, frame),
        }
    }

    /// Evaluates everything except variables and control flow. Not inlined, to keep the stack
    /// frames of a recursion small.
    #[inline(never)]
    fn construct(&mut self, code: &Code, frame: usize) -> Outcome<Value> {
        Ok(match *code {
            Code::Literal(literal, ty, span) => {
                let ty = self.eval(ty, frame)?.as_type().number_type();
                let misfit = || self.fail(span, format!("this number does not fit {}", ty.name()));
                Value::Scalar(literal.at(ty).ok_or_else(misfit)?)
            }
            Code::Size(size) => Value::int(self.size(&size, frame)?),
            Code::Type(ty) => Value::Type(self.type_facts(ty, frame)?),
            Code::Unreachable(span) => {
                return Err(self.fail(span, "`unreachable` was reached".to_owned()));
            }
            Code::Tuple([]) => Value::Unit,
            Code::Tuple(parts) => {
                let start = self.stack.len();
                for part in parts {
                    let part = self.eval(part, frame)?;
                    self.stack.push(part);
                }
                Value::Tuple(self.stack.drain(start..).collect())
            }
            Code::Array { ty, elements, span } => {
                let ty = self.eval(ty, frame)?.as_type();
                self.build(ty, elements.len() as i64, span, |machine, index| {
                    machine.eval(&elements[index as usize], frame)
                })?
            }
            Code::For { ty, length, element, span } => {
                let ty = self.eval(ty, frame)?.as_type();
                let length = self.eval(length, frame)?.as_int();
                let element = self.eval(element, frame)?;
                self.tabulate(ty, length, &element, span)?
            }
            Code::Subscript { array, index } => {
                let array = self.eval(array, frame)?;
                array.as_array().get(self.eval(index, frame)?.as_int() as usize)
            }
            Code::Listed { value, listed, size, span } => {
                let value = self.eval(value, frame)?;
                self.check_listed(value.as_int(), listed, size, span)?;
                value
            }
            Code::Coerce { value, coercion } => {
                let value = self.eval(value, frame)?;
                self.coerce(&value, coercion, frame)?;
                value
            }
            _ => return self.eval(code, frame),
        })
    }

    /// Builds the array of a `for`. If it has very many rows and they are empty, only the first is
    /// computed.
    fn tabulate(
        &mut self,
        ty: TypeFacts,
        length: i64,
        element: &Value,
        span: Span,
    ) -> Outcome<Value> {
        self.check_lengths(ty, span)?;
        let at = |machine: &mut Self, index| machine.apply(element, [Value::int(index)], span);
        let mut first = (length > 0).then(|| at(self, 0)).transpose()?;
        let is_vast = |rows: usize| rows.saturating_mul(length as usize) > MOST_EMPTY_ROWS as usize;
        if let Some(row) = first.take_if(|row| row.empty_rows().is_some_and(is_vast)) {
            return Ok(Value::Array(Rc::new(Elements::EmptyRows(row, length as usize))));
        }
        self.build(ty, length, span, |machine, i| first.take().map_or_else(|| at(machine, i), Ok))
    }

    /// An array of the type `ty`, with its elements computed in order.
    pub fn build(
        &mut self,
        ty: TypeFacts,
        length: i64,
        span: Span,
        mut element: impl FnMut(&mut Self, i64) -> Outcome<Value>,
    ) -> Outcome<Value> {
        self.check_lengths(ty, span)?;
        let mut elements = Elements::default();
        for index in 0..length {
            let pushed = elements.push(element(self, index)?, length as usize);
            pushed.ok_or_else(|| self.out_of_memory(length as usize, span))?;
        }
        Ok(Value::Array(Rc::new(elements)))
    }

    fn type_facts(&self, ty: TypeCode, frame: usize) -> Outcome<TypeFacts> {
        let variable = |slot: usize| self.stack[frame + slot].as_type();
        match ty {
            TypeCode::Scalar(scalar) => Ok(TypeFacts::of(scalar)),
            TypeCode::Complex(part) => Ok(TypeFacts::of(variable(part).number_type().complex())),
            TypeCode::Compound { lengths, variables } => {
                let inner = variables.iter().map(|&slot| Ok(variable(slot).bad_length));
                let mut all = lengths.iter().map(|length| self.size(length, frame)).chain(inner);
                let bad = all.find(|length| !matches!(length, Ok(0..=MAX_LENGTH)));
                Ok(TypeFacts { scalar: None, bad_length: bad.unwrap_or(Ok(0))? })
            }
        }
    }
}

/// Whether there is memory for a new stack segment, since `stacker` panics if not. Asks for twice
/// that, to leave room for values.
fn has_room_for_a_segment() -> bool {
    let mut probe = Vec::<u8>::new();
    std::hint::black_box(&mut probe).try_reserve_exact(2 * STACK_SEGMENT).is_ok()
}

fn is_stack_low() -> bool {
    stacker::remaining_stack().is_some_and(|left| left < STACK_MARGIN)
}
