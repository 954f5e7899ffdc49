//! Builds the function of an entry, whose parameters are its dynamic sizes and its arguments.

use super::value::{Env, Shape, Val};
use super::{Elaborator, Outcome};
use crate::entry::{Entry, MAX_ENTRY_SIZE};
use crate::ir::{self, EntryResult, Function, Int, Type};

impl<'p> Elaborator<'p> {
    pub(super) fn entry(&mut self, entry: &Entry) -> Outcome<()> {
        self.frame.span = self.program.definition(entry.definition).span;
        let id = self.declare();
        let mut function = Function { name: entry.name.clone(), ..Function::default() };
        let mut env = Env::default();
        for size in &entry.sizes {
            let value = size.pinned.map(Int::constant).unwrap_or_else(|| {
                let param = function.fresh(Type::int(), Some(size.name.as_str().into()));
                function.sizes.push(param);
                Int::var(param)
            });
            if let Some(pinned) = size.pinned {
                function.name += &format!(".{}={pinned}", size.name);
            }
            env.sizes.insert(size.var, value);
        }
        let sizes: Vec<_> = entry.sizes.iter().map(|size| env.sizes[&size.var].clone()).collect();
        let types = entry.types.iter().map(|ty| self.shape(ty, &env)).collect::<Outcome<_>>()?;
        let shapes = entry.params.iter().map(|param| self.shape(&param.ty, &env));
        let shapes = shapes.collect::<Outcome<Vec<_>>>()?;
        let result = self.shape(&entry.result, &env)?.widened();

        let mut index_params = Vec::new();
        let params = |this: &mut Self| {
            let mut args = Vec::new();
            for (param, shape) in entry.params.iter().zip(&shapes) {
                let mut vars = Vec::new();
                let arg = this.variables(shape, &mut vars);
                if let [var] = vars[..] {
                    this.name(&arg, &param.name, true);
                    index_params.extend(index_bound(shape).map(|bound| (var, bound)));
                }
                args.push(arg);
            }
            Ok(args)
        };
        let body = |this: &mut Self, args: Vec<Val<'p>>| {
            let in_range = Shape::Index(Int::constant(MAX_ENTRY_SIZE + 1));
            for (size, value) in entry.sizes.iter().zip(&sizes) {
                if size.pinned.is_none() {
                    this.name(&Val::int(value.clone()), &size.name, true);
                    this.assume_indexes(&Val::int(value.clone()), &in_range);
                }
            }
            args.iter().zip(&shapes).for_each(|(arg, shape)| this.assume_indexes(arg, shape));
            let callee = this.use_definition(entry.definition, sizes.clone(), types, &env)?;
            let val = this.apply_all(&callee, args)?;
            Ok(this.operands(&val, &result))
        };
        self.entry_definition = Some(entry.definition);
        if let Some(failure) = self.define(id, function, params, body)? {
            return Err(failure.into());
        }
        let mut results = Vec::new();
        result_parts(&result, &[], &mut results);
        self.output.entries.push(ir::Entry { function: id, index_params, results });
        Ok(())
    }
}

fn index_bound(shape: &Shape) -> Option<Int> {
    match shape {
        Shape::Index(length) => Some(length.clone()),
        Shape::Array(_, element) => index_bound(element),
        _ => None,
    }
}

fn result_parts(shape: &Shape, dims: &[Int], parts: &mut Vec<EntryResult>) {
    match shape {
        Shape::Tuple(shapes) => shapes.iter().for_each(|shape| result_parts(shape, dims, parts)),
        Shape::Array(length, element) => {
            result_parts(element, &[dims, std::slice::from_ref(length)].concat(), parts);
        }
        Shape::Hidden(rank, _) => parts.push(EntryResult::Hidden { rank: *rank }),
        _ => parts.push(EntryResult::Fixed(Type { scalar: shape.scalar(), dims: dims.to_vec() })),
    }
}
