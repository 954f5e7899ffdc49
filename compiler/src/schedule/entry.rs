//! The function of an entry, with the parameters of the C interface. What comes from outside is
//! checked here, once, as everything else trusts the types.

use super::code::POINTER;
use super::code::Structured;
use super::value::{Addr, Array, Copies, Val, vector};
use super::{Lowered, Writer};
use crate::entry::MAX_ENTRY_SIZE;
use crate::ir::print::Names;
use crate::ir::{Entry, EntryResult, Int, Type, Var};
use crate::lir::{self, Binary, Failure};
use crate::scalar::{Prim, Scalar, ScalarType};
use crate::typed::MAX_LENGTH;

impl<'a> Writer<'a, '_> {
    pub(super) fn entry(&mut self, entry: &Entry) -> Lowered<()> {
        let function = self.active.function;
        let names = Names::of(function);
        for &var in &function.body.params {
            let val = self.argument(function.ty(var), names.var(var), &names)?;
            let vals = self.completed(var, Copies::one(val), None)?;
            self.bind(var, vals);
            if function.sizes.contains(&var) {
                let message =
                    format!("the size {} is {{}}, which is negative or above 2^56", names.var(var));
                self.refuse_outside(
                    &self.var(var).get(0).clone(),
                    &(MAX_ENTRY_SIZE + 1).into(),
                    &message,
                )?;
            }
        }
        for (var, length) in &entry.index_params {
            self.check_indexes(*var, &self.length(length)?, names.var(*var))?;
        }

        let (mut wanted, mut hidden) = (Vec::new(), Vec::new());
        for result in &entry.results {
            let address = self.code.param(POINTER);
            match result {
                EntryResult::Fixed(ty) => {
                    self.refuse_too_many(ty, "the result")?;
                    let dims =
                        ty.dims.iter().map(|dim| self.length(dim)).collect::<Lowered<_>>()?;
                    wanted.push(Some(Copies::one(Array::dense(ty.scalar, address, dims, 1))));
                }
                EntryResult::Hidden { rank } => {
                    let length = |_| {
                        Some(Copies::one(Array::dense(
                            ScalarType::I64,
                            self.code.param(POINTER),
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
        let results = self.region(&function.body, &wanted)?;
        let mut hidden = hidden.into_iter();
        for (vals, place) in results.iter().zip(&wanted) {
            if let Some(place) = place {
                self.assign(place, vals)?;
            } else if let Some(address) = hidden.next() {
                let value = self.detached(vals.get(0))?.0.base;
                self.code.push(lir::Stmt::Store { address, value, mask: None });
            }
        }
        Ok(())
    }

    fn argument(&mut self, ty: &Type, name: &str, names: &Names) -> Lowered<Val> {
        if ty.scalar == ScalarType::Bool && !ty.is_array() {
            let byte = Val::of(ScalarType::U8, self.code.param(vector(ScalarType::U8, 1)));
            return self.code.prim(Prim::Ne, &[byte, Scalar::zero(ScalarType::U8).into()]);
        }
        if !ty.is_array() && !ty.scalar.is_complex() {
            return Ok(Val::of(ty.scalar, self.code.param(vector(ty.scalar, 1))));
        }
        let mut dims = Vec::new();
        for dim in &ty.dims {
            dims.push(self.length(dim)?);
            if dim.as_var().is_none()
                && !dim.as_constant().is_some_and(|n| (0..=MAX_LENGTH).contains(&n))
            {
                let length = Val::Int(self.length(dim)?);
                let (overflows, outside) = (
                    self.overflows(dim, 0),
                    self.code.is_outside(&length, &Val::Int((MAX_LENGTH + 1).into()), 1),
                );
                let fails = self.code.binary(Binary::Or, overflows, outside);
                let message = format!("{name} cannot have {} = {{}} elements", names.int(dim));
                self.code.fail_if(fails, Failure::BadInput, &message, &[length])?;
            }
        }
        self.refuse_too_many(ty, name)?;
        let array = Array::dense(ty.scalar, self.code.param(POINTER), dims, 1);
        Ok(if ty.is_array() { array.into() } else { self.code.load(&array) })
    }

    /// Lengths that each fit may have a product that no buffer has, and offsets would then wrap.
    fn refuse_too_many(&mut self, ty: &Type, name: &str) -> Lowered<()> {
        let count = ty.dims.iter().try_fold(Int::constant(1), |count, dim| count.checked_mul(dim));
        let Some(count) = count.filter(|count| ty.dims.len() > 1 && count.degree() > 0) else {
            return Ok(());
        };
        let [most, exact] = [MAX_LENGTH.into(), self.length(&count)?].map(Val::Int);
        let (overflows, exceeds) =
            (self.overflows(&count, 0), self.code.prim(Prim::Lt, &[most, exact])?);
        let exceeds = self.code.scalar(&exceeds, 1);
        let fails = self.code.binary(Binary::Or, overflows, exceeds);
        let message = format!("{name} cannot have more than 2^60 elements");
        self.code.fail_if(fails, Failure::BadInput, &message, &[])
    }

    fn refuse_outside(&mut self, index: &Val, length: &Addr, message: &str) -> Lowered<()> {
        let shown = [index.clone(), Val::Int(length.clone())];
        let fails = self.code.is_outside(&shown[0], &shown[1], 1);
        self.code.fail_if(fails, Failure::BadInput, message, &shown)
    }

    fn check_indexes(&mut self, var: Var, length: &Addr, name: &str) -> Lowered<()> {
        let message =
            format!("{name} holds the index {{}}, which is out of bounds for length {{}}");
        let val = self.var(var).get(0).clone();
        let Val::Array(array) = val else { return self.refuse_outside(&val, length, &message) };
        let count = array.dims.iter().fold(Addr::constant(1), |count, dim| count * dim);
        let flat = Array::dense(array.scalar, array.base, vec![count.clone()], 1);
        self.count(&Addr::default(), &count, |this, position| {
            let index = this.code.load(&flat.row(&position));
            this.refuse_outside(&index, length, &message)
        })
    }
}
