//! The function of an entry, with the parameters of the C interface. What comes from outside is
//! checked here, once, as everything else trusts the types.

use super::code::{POINTER, Structured};
use super::value::{Addr, Array, Copies, Val, vector};
use super::{Lowered, Writer, checks};
use crate::entry::MAX_ENTRY_SIZE;
use crate::ir::print::Names;
use crate::ir::{Entry, EntryResult, Int, Type, Var};
use crate::lir::{self, Binary, Failure};
use crate::scalar::{Prim, Scalar, ScalarType};
use crate::typed::MAX_LENGTH;

pub fn write(writer: &mut Writer, entry: &Entry) -> Lowered<()> {
    let function = writer.active.function;
    let names = Names::of(function);
    for &var in &function.body.params {
        let val = argument(writer, function.ty(var), names.var(var), &names)?;
        let vals = writer.completed(var, Copies::one(val), None)?;
        writer.bind(var, vals);
        if function.sizes.contains(&var) {
            let message =
                format!("the size {} is {{}}, which is negative or above 2^56", names.var(var));
            refuse_outside(
                writer,
                &writer.var(var).get(0).clone(),
                &(MAX_ENTRY_SIZE + 1).into(),
                &message,
            )?;
        }
    }
    for (var, length) in &entry.index_params {
        check_indexes(writer, *var, &writer.length(length)?, names.var(*var))?;
    }

    let (mut wanted, mut hidden) = (Vec::new(), Vec::new());
    for result in &entry.results {
        let address = writer.code.param(POINTER);
        match result {
            EntryResult::Fixed(ty) => {
                refuse_too_many(writer, ty, "the result")?;
                let dims = ty.dims.iter().map(|dim| writer.length(dim)).collect::<Lowered<_>>()?;
                wanted.push(Some(Copies::one(Array::dense(ty.scalar, address, dims, 1))));
            }
            EntryResult::Hidden { rank } => {
                let length = |_| {
                    Some(Copies::one(Array::dense(
                        ScalarType::I64,
                        writer.code.param(POINTER),
                        Vec::new(),
                        1,
                    )))
                };
                wanted.extend((0..*rank).map(length));
                wanted.push(None);
                hidden.push(address);
            }
        }
    }
    let results = writer.region(&function.body, &wanted)?;
    let mut hidden = hidden.into_iter();
    for (vals, place) in results.iter().zip(&wanted) {
        if let Some(place) = place {
            writer.assign(place, vals)?;
        } else if let Some(address) = hidden.next() {
            let value = writer.detached(vals.get(0))?.0.base;
            writer.code.push(lir::Stmt::Store { address, value, mask: None });
        }
    }
    Ok(())
}

fn argument(writer: &mut Writer, ty: &Type, name: &str, names: &Names) -> Lowered<Val> {
    if ty.scalar == ScalarType::Bool && !ty.is_array() {
        let byte = Val::of(ScalarType::U8, writer.code.param(vector(ScalarType::U8, 1)));
        return writer.code.prim(Prim::Ne, &[byte, Scalar::zero(ScalarType::U8).into()]);
    }
    if !ty.is_array() && !ty.scalar.is_complex() {
        return Ok(Val::of(ty.scalar, writer.code.param(vector(ty.scalar, 1))));
    }
    let mut dims = Vec::new();
    for dim in &ty.dims {
        dims.push(writer.length(dim)?);
        if dim.as_var().is_none()
            && !dim.as_constant().is_some_and(|n| (0..=MAX_LENGTH).contains(&n))
        {
            let length = Val::Int(writer.length(dim)?);
            let (overflows, outside) = (
                checks::overflows(writer, dim, 0),
                writer.code.is_outside(&length, &Val::Int((MAX_LENGTH + 1).into()), 1),
            );
            let fails = writer.code.binary(Binary::Or, overflows, outside);
            let message = format!("{name} cannot have {} = {{}} elements", names.int(dim));
            writer.code.fail_if(fails, Failure::BadInput, &message, &[length])?;
        }
    }
    refuse_too_many(writer, ty, name)?;
    let array = Array::dense(ty.scalar, writer.code.param(POINTER), dims, 1);
    Ok(if ty.is_array() { array.into() } else { writer.code.load(&array) })
}

/// Refuses an argument whose lengths each fit but whose element count overflows, as its offsets
/// would wrap.
fn refuse_too_many(writer: &mut Writer, ty: &Type, name: &str) -> Lowered<()> {
    let count = ty.dims.iter().try_fold(Int::constant(1), |count, dim| count.checked_mul(dim));
    let Some(count) = count.filter(|count| ty.dims.len() > 1 && count.degree() > 0) else {
        return Ok(());
    };
    let [most, exact] = [MAX_LENGTH.into(), writer.length(&count)?].map(Val::Int);
    let (overflows, exceeds) =
        (checks::overflows(writer, &count, 0), writer.code.prim(Prim::Lt, &[most, exact])?);
    let exceeds = writer.code.scalar(&exceeds, 1);
    let fails = writer.code.binary(Binary::Or, overflows, exceeds);
    let message = format!("{name} cannot have more than 2^60 elements");
    writer.code.fail_if(fails, Failure::BadInput, &message, &[])
}

fn refuse_outside(writer: &mut Writer, index: &Val, length: &Addr, message: &str) -> Lowered<()> {
    let shown = [index.clone(), Val::Int(length.clone())];
    let fails = writer.code.is_outside(&shown[0], &shown[1], 1);
    writer.code.fail_if(fails, Failure::BadInput, message, &shown)
}

fn check_indexes(writer: &mut Writer, var: Var, length: &Addr, name: &str) -> Lowered<()> {
    let message = format!("{name} holds the index {{}}, which is out of bounds for length {{}}");
    let val = writer.var(var).get(0).clone();
    let Val::Array(array) = val else { return refuse_outside(writer, &val, length, &message) };
    let count = array.dims.iter().fold(Addr::constant(1), |count, dim| count * dim);
    let flat = Array::dense(array.scalar, array.base, vec![count.clone()], 1);
    writer.count(&Addr::default(), &count, |this, position| {
        let index = this.code.load(&flat.row(&position));
        refuse_outside(this, &index, length, &message)
    })
}
