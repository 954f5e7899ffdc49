//! Elementary functions on any number of lanes. Their recipes are inlined, but for rare arguments
//! and in rare code, which call a function of the module with whole vectors.

use super::{Code, Structured, Tile};
use crate::lir::{self, Binary, Stmt, Unary};
use crate::lower::Lowered;
use crate::lower::value::{Copies, Val, count_of, vector};
use crate::scalar::{Math, Prim, Recipe, ScalarType, Step};

/// An elementary function, or only its fallback, as a function of the module.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Outlined {
    function: Math,
    is_fallback: bool,
    ty: ScalarType,
    lanes: usize,
}

fn in_copy(copy: usize, all: &[Copies<Val>]) -> Vec<Val> {
    all.iter().map(|vals| vals.get(copy).clone()).collect()
}

impl Code {
    /// The copies of a tile go through a recipe in step, which hides the latency of each.
    pub fn elementary(&mut self, function: Math, args: &[Copies<Val>]) -> Lowered<Copies<Val>> {
        let ty = args[0].get(0).scalar();
        if (function, ty) == (Math::Rsqrt, ScalarType::F32)
            && let Some(bits) = self.options.machine.root_estimate_bits()
            && self.contracts
            && args[0].0.iter().all(|x| 4 * self.lanes(x) <= self.options.machine.vector_bytes)
            && args[0].0.iter().all(|x| x.as_constant().is_none())
        {
            return self.estimated_roots(&args[0], bits);
        }
        let bytes = self.lanes(args[0].get(0)) * ty.bytes();
        let is_hot = bytes > ty.bytes() && !self.tile.is_cold;
        if let Some(shortcut @ &Recipe { result, domain: Some(domain), .. }) = function.shortcut(ty)
            && is_hot
            && !self.options.machine.has_scaling(bytes)
        {
            let steps = self.follow(shortcut, args)?;
            let holds = match &shortcut.steps[domain] {
                Step::Apply(Prim::Lt, sides) if ty == ScalarType::F32 => {
                    self.all_below(&steps[sides[0]], steps[sides[1]].get(0))?
                }
                _ => self.joined(Prim::And, &steps[domain].0)?,
            };
            return self.unless_rarely(&holds, &steps[result], |this| this.in_full(function, args));
        }
        // The longer recipes are a hundred instructions, and every table of twiddles has two.
        if self.tile.is_cold && function.fallback(ty).is_some() {
            return (0..count_of(args))
                .map(|k| self.outlined(function, false, &in_copy(k, args)))
                .collect();
        }
        self.in_full(function, args)
    }

    /// A call of the module's one function for these lanes and this type.
    fn outlined(&mut self, function: Math, is_fallback: bool, args: &[Val]) -> Lowered<Val> {
        if let Some(folded) = self.fold(Prim::Math(function), args) {
            return Ok(folded);
        }
        let ty = args[0].scalar();
        let lanes = args.iter().map(|arg| self.lanes(arg)).max().unwrap_or(1);
        let key = Outlined { function, is_fallback, ty, lanes };
        let known = self.output.borrow().outlined.get(&key).copied();
        let function = known.map_or_else(|| self.outline(key, args.len()), Ok)?;
        let arguments = args.iter().map(|arg| self.scalar(arg, lanes)).collect();
        let result = self.value(vector(ty, lanes));
        self.push(Stmt::Call { results: vec![result], function, arguments });
        Ok(Val::of(ty, result))
    }

    fn outline(&self, key: Outlined, arity: usize) -> Lowered<lir::FunctionId> {
        let Outlined { function, is_fallback, ty, lanes } = key;
        let part = if is_fallback { ".rare" } else { "" };
        let name = format!("{}{part}.lanes={lanes}", function.name());
        let mut code = Code::new(name, self.output.clone(), self.options);
        code.tile = Tile { lanes, ..Tile::scalar(false) };
        let param = |_| Copies::one(Val::of(ty, code.param(vector(ty, lanes))));
        let params: Vec<_> = (0..arity).map(param).collect();
        let result = match function.fallback(ty).filter(|_| is_fallback) {
            Some(fallback) => code.follow(fallback, &params)?.swap_remove(fallback.result),
            None => code.in_full(function, &params)?,
        };
        let result = code.scalar(result.get(0), lanes);
        let id = self.output.borrow_mut().declare();
        self.output.borrow_mut().outlined.insert(key, id);
        code.finish(id, vec![result]);
        Ok(id)
    }

    fn follow(&mut self, recipe: &Recipe, args: &[Copies<Val>]) -> Lowered<Vec<Copies<Val>>> {
        recipe.follow(args, |prim, operands| self.in_each_copy(prim, operands))
    }

    pub fn in_each_copy(&mut self, prim: Prim, args: &[Copies<Val>]) -> Lowered<Copies<Val>> {
        (0..count_of(args)).map(|copy| self.prim(prim, &in_copy(copy, args))).collect()
    }

    pub fn joined(&mut self, operator: Prim, vals: &[Val]) -> Lowered<Val> {
        vals[1..]
            .iter()
            .try_fold(vals[0].clone(), |all, val| self.prim(operator, &[all, val.clone()]))
    }

    /// For magnitudes in `f32`, whose bits are in their order, with NaN the largest.
    fn all_below(&mut self, sizes: &Copies<Val>, limit: &Val) -> Lowered<Val> {
        let mut bits =
            |val: &Val| self.prim(Prim::Reinterpret(ScalarType::I32), std::slice::from_ref(val));
        let (limit, sizes) = (bits(limit)?, sizes.0.iter().map(bits).collect::<Lowered<Vec<_>>>()?);
        let largest = self.joined(Prim::Max, &sizes)?;
        self.prim(Prim::Lt, &[largest, limit])
    }

    /// The `usual` values if something holds in every lane, and else those that `otherwise` gives.
    pub fn unless_rarely(
        &mut self,
        holds: &Val,
        usual: &Copies<Val>,
        otherwise: impl FnOnce(&mut Self) -> Lowered<Copies<Val>>,
    ) -> Lowered<Copies<Val>> {
        let (ty, lanes) = (usual.get(0).scalar(), self.lanes(holds));
        let holds = self.scalar(holds, lanes);
        let fails = self.unary(Unary::Not, holds);
        let fails = self.masked(fails);
        let any = self.any(fails);
        if self.omits_rare_code {
            return self.rarely(any, |_| Ok(())).map(|()| usual.clone());
        }
        let slots = usual.map(|val| self.slot(vector(ty, self.lanes(val))));
        let set = |this: &mut Self, vals: &Copies<Val>| {
            for (copy, &slot) in slots.0.iter().enumerate() {
                let value = this.scalar(vals.get(copy), this.lanes(usual.get(copy)));
                this.push(Stmt::Set(slot, value));
            }
        };
        set(self, usual);
        self.rarely(any, |this| otherwise(this).map(|vals| set(this, &vals)))?;
        Ok(slots.map(|&slot| Val::of(ty, self.get(slot))))
    }

    fn in_full(&mut self, function: Math, args: &[Copies<Val>]) -> Lowered<Copies<Val>> {
        let (ty, copies) = (args[0].get(0).scalar(), 0..count_of(args));
        let folded = copies.clone().map(|k| self.fold(Prim::Math(function), &in_copy(k, args)));
        let folded: Vec<_> = folded.collect();
        if folded.iter().all(Option::is_some) {
            return Ok(folded.into_iter().flatten().collect());
        }
        let recipe = function.recipe(ty);
        let steps = self.follow(recipe, args)?;
        let mut results = steps[recipe.result].clone();
        if let Some(domain) = recipe.domain {
            results = self.mended(function, args, &results, &steps[domain])?;
        }
        let one = |(copy, folded): (usize, Option<Val>)| {
            let (result, lanes) = (results.get(copy), self.lanes(results.get(copy)));
            folded.unwrap_or_else(|| match recipe.scaling {
                Some(factors) if self.options.machine.has_scaling(lanes * ty.bytes()) => {
                    let [x, n] = factors.map(|factor| self.scalar(steps[factor].get(copy), lanes));
                    Val::of(ty, self.binary(Binary::TimesPowerOfTwo, x, n))
                }
                _ => result.clone(),
            })
        };
        Ok(copies.zip(folded).map(one).collect())
    }

    /// The `usual` results, with the fallback's in the lanes that are not `inside` their domain.
    fn mended(
        &mut self,
        function: Math,
        args: &[Copies<Val>],
        usual: &Copies<Val>,
        inside: &Copies<Val>,
    ) -> Lowered<Copies<Val>> {
        let holds = self.joined(Prim::And, &inside.0)?;
        self.unless_rarely(&holds, usual, |this| {
            let mend = |copy| {
                let rare = this.outlined(function, true, &in_copy(copy, args))?;
                Ok(this.select_val(inside.get(copy), usual.get(copy), &rare))
            };
            (0..count_of(args)).map(mend).collect()
        })
    }
}
