//! What each intrinsic does.

use super::checks::{Failure, Outcome};
use super::machine::Machine;
use super::value::{Shown, Value};
use crate::scalar::{Prim, Scalar};
use crate::source::Span;
use crate::typed::{Intrinsic, REDUCTION_BLOCK};
use lsz_runtime::native::lost_output;
use lsz_runtime::streams::StandardOutput;
use std::fmt::Arguments;
use std::io::{self, BufWriter, Write};
use std::mem::take;
use std::rc::Rc;

impl Machine<'_> {
    /// Runs an intrinsic. Its inputs are on the stack from `start`, with the type information
    /// first.
    #[inline(never)]
    pub fn intrinsic(&mut self, intrinsic: Intrinsic, start: usize, span: Span) -> Outcome<Value> {
        match intrinsic {
            Intrinsic::Prim(prim) => self.prim(prim, &self.stack[start..], span).map(Value::Scalar),
            Intrinsic::Cast => {
                let [ty, value] = self.inputs(start);
                let convert = Prim::Convert(ty.as_type().number_type());
                Ok(Value::Scalar(convert.apply(&[value.as_scalar()])))
            }
            Intrinsic::Fold => {
                let [count, step, initial] = self.inputs(start);
                (0..count.as_int()).try_fold(initial, |state, index| {
                    self.apply(&step, [Value::int(index), state], span)
                })
            }
            Intrinsic::Steps => {
                let [ty, count, step, mut state] = self.inputs(start);
                let array = self.build(ty.as_type(), count.as_int(), span, |machine, index| {
                    let pair = machine.apply(&step, [Value::int(index), take(&mut state)], span)?;
                    state = pair.parts()[0].clone();
                    Ok(pair.parts()[1].clone())
                })?;
                Ok(Value::Tuple(Rc::new([state, array])))
            }
            Intrinsic::Reduce => {
                let inputs = self.inputs(start);
                self.reduce(inputs, span)
            }
            Intrinsic::Scan => {
                let inputs = self.inputs(start);
                self.scan(inputs, span)
            }
            Intrinsic::Update => {
                let [array, index, element] = self.inputs(start);
                self.update(array, index.as_int() as usize, element, span)
            }
            Intrinsic::Hide | Intrinsic::Hide2 => {
                Ok(Value::Hidden(self.stack.drain(start..).collect()))
            }
            Intrinsic::Store | Intrinsic::Blank | Intrinsic::Dynamic => {
                let [value] = self.inputs(start);
                Ok(value)
            }
            Intrinsic::Print => {
                let [value] = self.inputs(start);
                write_line(StandardOutput, format_args!("{}", self.show(&value)))
                    .map_err(|error| Failure(lost_output(&error).into()))?;
                Ok(Value::Unit)
            }
            Intrinsic::Assert => match self.inputs(start) {
                [holds, value] if holds.as_scalar().as_bool() => Ok(value),
                _ => Err(self.fail(span, "an assertion failed".to_owned())),
            },
            Intrinsic::Require => match self.inputs(start) {
                [_, holds, value] if holds.as_scalar().as_bool() => Ok(value),
                [message, ..] => Err(self.fail(span, self.show(&message).to_string())),
            },
            Intrinsic::Channel(op) => self.communicate(op, span),
            Intrinsic::Trace => {
                let [label, value] = self.inputs(start);
                let (label, shown) = (self.show(&label), self.show(&value));
                // A trace that cannot be written is no failure.
                let _ = write_line(io::stderr(), format_args!("{label}: {shown}"));
                Ok(value)
            }
        }
    }

    fn inputs<const N: usize>(&mut self, start: usize) -> [Value; N] {
        std::array::from_fn(|offset| take(&mut self.stack[start + offset]))
    }

    fn show<'v>(&'v self, value: &'v Value) -> Shown<'v> {
        Shown { value, strings: &self.program.strings }
    }

    fn prim(&self, prim: Prim, inputs: &[Value], span: Span) -> Outcome<Scalar> {
        if let (Prim::Eq | Prim::Ne, [a, b]) = (prim, inputs) {
            return Ok(Scalar::bool(equal(a, b) == (prim == Prim::Eq)));
        }
        let mut operands = [Scalar::bool(false); 3];
        for (operand, input) in operands.iter_mut().zip(inputs) {
            *operand = input.as_scalar();
        }
        let [a, b, _] = operands;
        match prim {
            Prim::Div | Prim::Rem if a.ty.is_integer() && b.as_i128() == 0 => {
                Err(self.fail(span, "division by zero".to_owned()))
            }
            Prim::Power if a.ty.is_integer() && b.as_i64() < 0 => {
                Err(self.fail(span, format!("an integer is raised to the negative power {b}")))
            }
            _ => Ok(prim.apply(&operands[..inputs.len()])),
        }
    }

    /// Groups as [`REDUCTION_BLOCK`] says.
    fn reduce(&mut self, [count, op, neutral, element]: [Value; 4], span: Span) -> Outcome<Value> {
        let count = count.as_int();
        let mut level = Vec::new();
        for first in (0..count).step_by(REDUCTION_BLOCK as usize) {
            let mut total = neutral.clone();
            for index in (first..count).take(REDUCTION_BLOCK as usize) {
                let next = self.apply(&element, [Value::int(index)], span)?;
                total = self.apply(&op, [total, next], span)?;
            }
            level.push(total);
        }
        while level.len() > 1 {
            let mut below = take(&mut level).into_iter();
            while let Some(left) = below.next() {
                level.push(match below.next() {
                    Some(right) => self.apply(&op, [left, right], span)?,
                    None => left,
                });
            }
        }
        Ok(level.pop().unwrap_or(neutral))
    }

    fn update(&self, array: Value, index: usize, element: Value, span: Span) -> Outcome<Value> {
        let Value::Array(mut elements) = array else { unreachable!("only arrays are updated") };
        if let Some(own) = Rc::get_mut(&mut elements) {
            own.set(index, element);
            return Ok(Value::Array(elements));
        }
        let mut copy =
            elements.try_clone().ok_or_else(|| self.out_of_memory(elements.len(), span))?;
        copy.set(index, element);
        Ok(Value::Array(Rc::new(copy)))
    }
}

fn equal(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Scalar(a), Value::Scalar(b)) => Prim::Eq.apply(&[*a, *b]).as_bool(),
        _ => a.parts().iter().zip(b.parts()).all(|(a, b)| crate::with_stack(|| equal(a, b))),
    }
}

fn write_line(stream: impl Write, text: Arguments) -> io::Result<()> {
    let mut stream = BufWriter::new(stream);
    writeln!(stream, "{text}")?;
    stream.flush()
}
