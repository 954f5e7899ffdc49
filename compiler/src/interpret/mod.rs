//! The reference interpreter: what a program means, with no optimisation.
//!
//! [`lower`] resolves the typed core's variables to slots and marks the last use of each, so that
//! an array that is dead has one owner and `update` can reuse it. [`machine`] walks the result.
//! Sizes and types are passed as ordinary values, so a length always comes from a type: the
//! transpose of a `[0][3]` array has three rows.

mod checks;
mod code;
mod intrinsic;
mod lower;
mod lower_types;
mod machine;
mod scan;
mod threads;
mod value;

use crate::entry::Entry;
use crate::scalar::{Scalar, ScalarType};
use crate::source::Sources;
use crate::typed::{Program, Size, Type};
use lsz_runtime::native::stop_for;
use lsz_runtime::{Array, Inputs, Runner, Stop};
use std::rc::Rc;
use threads::World;
use value::{Elements, TypeFacts, Value};

/// What `lszc eval` runs in place of compiled code.
pub fn runner(program: &Program, sources: &Sources, entry: &Entry) -> impl Runner {
    move |inputs: &Inputs, outputs: &mut [Array]| {
        let arena = bumpalo::Bump::new();
        let (functions, function) = lower::lower(program, entry.definition, &arena);
        let arguments = arguments(entry, inputs).ok_or_else(|| out_of_memory("an argument"))?;
        let world = World { program, sources, functions: &functions, state: Default::default() };
        let result = world.run(|machine| machine.start(function, arguments)).map_err(stop_for)?;
        store_result(&result, &mut outputs.iter_mut()).ok_or_else(|| out_of_memory("the result"))
    }
}

fn out_of_memory(purpose: &str) -> Stop {
    Stop::Failed(format!("out of memory for {purpose}"))
}

/// The entry's sizes, its types, and a value for each parameter.
fn arguments(entry: &Entry, inputs: &Inputs) -> Option<Vec<Value>> {
    let size_value = |size: &Size| {
        let position = |var| entry.sizes.iter().take_while(|size| size.var != var).count();
        // Wrapping arithmetic is exact here: the true value fits, as it was an argument or comes
        // from pinned sizes.
        size.substitute(|var| Size::constant(inputs.sizes[position(var)])).constant_term()
    };
    let mut values: Vec<Value> = inputs.sizes.iter().map(|&size| Value::int(size)).collect();
    values.extend(entry.types.iter().map(|ty| Value::Type(TypeFacts::of(scalar_inside(ty)))));
    let mut arrays = inputs.arguments.iter();
    for param in &entry.params {
        values.push(match &param.ty {
            Type::Tuple(_) => Value::Unit,
            Type::SizeValue(size) => Value::int(size_value(size)),
            ty => {
                let array = arrays.next().expect("the signature has this parameter");
                load(array, scalar_inside(ty), array.shape(), &mut 0)?
            }
        });
    }
    Some(values)
}

fn scalar_inside(ty: &Type) -> ScalarType {
    match ty {
        Type::Scalar(scalar) => *scalar,
        Type::Complex(part) => scalar_inside(part).complex(),
        Type::Array(_, element) => scalar_inside(element),
        _ => ScalarType::I64,
    }
}

/// The part of an array that has this shape and starts at the element `next`.
fn load(array: &Array, ty: ScalarType, shape: &[usize], next: &mut usize) -> Option<Value> {
    let Some((&length, inner)) = shape.split_first() else {
        *next += 1;
        return Some(Value::Scalar(Scalar::from_number(ty, array.get(*next - 1))));
    };
    if length > 0 && inner.contains(&0) {
        let rows = Elements::EmptyRows(load(array, ty, inner, next)?, length);
        return Some(Value::Array(Rc::new(rows)));
    }
    let mut elements = Elements::default();
    for _ in 0..length {
        elements.push(load(array, ty, inner, next)?, length)?;
    }
    Some(Value::Array(Rc::new(elements)))
}

fn store_result(value: &Value, outputs: &mut std::slice::IterMut<Array>) -> Option<()> {
    let (hidden_lengths, contents) = match value {
        Value::Unit => return Some(()),
        Value::Tuple(parts) => {
            return parts.iter().try_for_each(|part| store_result(part, outputs));
        }
        Value::Hidden(parts) => (&parts[..parts.len() - 1], &parts[parts.len() - 1]),
        _ => (&[][..], value),
    };
    let output = outputs.next().expect("the signature has this part");
    if !hidden_lengths.is_empty() {
        let hidden = hidden_lengths.iter().map(|length| length.as_int() as usize);
        let shape = hidden.chain(output.shape()[hidden_lengths.len()..].iter().copied());
        *output = Array::zeroed(output.element(), shape.collect())?;
    }
    if output.count() > 0 {
        store(contents, output, &mut 0);
    }
    Some(())
}

fn store(value: &Value, output: &mut Array, next: &mut usize) {
    if let Value::Array(elements) = value {
        return elements.iter().for_each(|element| store(&element, output, next));
    }
    output.set(*next, value.as_scalar().to_number());
    *next += 1;
}
