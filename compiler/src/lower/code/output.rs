//! What all the functions of a module have in common while they are written.

use super::elementary::Outlined;
use crate::lir::{self, ConstantId, FunctionId};
use crate::lower::value::parts;
use crate::scalar::Scalar;
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Default)]
pub struct Output {
    pub module: lir::Module,
    /// The cost of a call of each function.
    pub cycles: FxHashMap<FunctionId, f64>,
    /// The elementary functions that rare code calls.
    pub outlined: FxHashMap<Outlined, FunctionId>,
    constants: FxHashMap<Rc<[Scalar]>, ConstantId>,
    contents: Vec<Rc<[Scalar]>>,
}

impl Output {
    /// A function whose body is yet to be written, so that it can call itself.
    pub fn declare(&mut self) -> FunctionId {
        self.module.functions.push(lir::Function::default());
        FunctionId::new(self.module.functions.len() - 1)
    }

    /// Read-only data, which is shared with any that has the same contents.
    pub fn constant(&mut self, name: &str, contents: Vec<Scalar>) -> ConstantId {
        *self.constants.entry(contents.into()).or_insert_with_key(|contents| {
            let bytes = contents.iter().flat_map(|value| {
                let part =
                    |bits: &u64| bits.to_le_bytes().into_iter().take(value.ty.part().bytes());
                value.bits[..parts(value.ty)].iter().flat_map(part)
            });
            let constant = lir::Constant { name: name.to_owned(), bytes: bytes.collect() };
            self.module.constants.push(constant);
            self.contents.push(contents.clone());
            ConstantId::new(self.contents.len() - 1)
        })
    }

    pub fn element(&self, constant: ConstantId, offset: i64) -> Option<Scalar> {
        self.contents[constant.index()].get(offset as usize).copied()
    }
}
