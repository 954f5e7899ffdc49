//! Elementary functions on any number of lanes: inlined recipes, or calls of the runtime.

use super::{Code, INT, Structured, Tile};
use crate::lir::{self, Binary, Expr, Stmt, Unary};
use crate::lower::Lowered;
use crate::lower::value::{Addr, Copies, Val, count_of, vector};
use crate::scalar::{Math, Prim, Recipe, ScalarType, Step};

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
        if self.tile.is_cold && function.recipe(ty).is_some_and(|r| r.domain.is_some()) {
            return (0..count_of(args))
                .map(|k| self.outlined(function, &in_copy(k, args)))
                .collect();
        }
        self.in_full(function, args)
    }

    /// A call of the module's one function for these lanes and this type.
    fn outlined(&mut self, function: Math, args: &[Val]) -> Lowered<Val> {
        if let Some(folded) = self.fold(Prim::Math(function), args) {
            return Ok(folded);
        }
        let ty = args[0].scalar();
        let lanes = args.iter().map(|arg| self.lanes(arg)).max().unwrap_or(1);
        let key = (function, ty, lanes);
        let known = self.output.borrow().outlined.get(&key).copied();
        let function = known.map_or_else(|| self.outline(key, args.len()), Ok)?;
        let arguments = args.iter().map(|arg| self.scalar(arg, lanes)).collect();
        let result = self.value(vector(ty, lanes));
        self.push(Stmt::Call { results: vec![result], function, arguments });
        Ok(Val::of(ty, result))
    }

    fn outline(&self, key: (Math, ScalarType, usize), arity: usize) -> Lowered<lir::FunctionId> {
        let (function, ty, lanes) = key;
        let name = format!("{}.lanes={lanes}", function.name());
        let mut code = Code::new(name, self.output.clone(), self.options);
        code.tile = Tile { lanes, ..Tile::scalar(false) };
        let param = |_| Copies::one(Val::of(ty, code.param(vector(ty, lanes))));
        let params: Vec<_> = (0..arity).map(param).collect();
        let result = code.in_full(function, &params)?;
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
        let slots = usual.map(|_| self.slot(vector(ty, lanes)));
        let set = |this: &mut Self, vals: &Copies<Val>| {
            for (copy, &slot) in slots.0.iter().enumerate() {
                let value = this.scalar(vals.get(copy), lanes);
                this.push(Stmt::Set(slot, value));
            }
        };
        set(self, usual);
        self.rarely(any, |this| otherwise(this).map(|vals| set(this, &vals)))?;
        Ok(slots.map(|&slot| Val::of(ty, self.get(slot))))
    }

    fn in_full(&mut self, function: Math, args: &[Copies<Val>]) -> Lowered<Copies<Val>> {
        let ty = args[0].get(0).scalar();
        let recipe = function.recipe(ty);
        let steps = recipe.map(|recipe| self.follow(recipe, args)).transpose()?.unwrap_or_default();
        let one = |copy: usize| {
            let args = in_copy(copy, args);
            if let Some(folded) = self.fold(Prim::Math(function), &args) {
                return Ok(folded);
            }
            let lanes = args.iter().map(|arg| self.lanes(arg)).max().unwrap_or(1);
            let step = |step: usize| steps[step].get(copy);
            match recipe {
                None => {
                    let values = args.iter().map(|arg| self.scalar(arg, lanes)).collect();
                    Ok(Val::of(ty, self.emit(vector(ty, lanes), Expr::Math(function, values))))
                }
                Some(Recipe { scaling: Some(factors), .. })
                    if self.options.machine.has_scaling(lanes * ty.bytes()) =>
                {
                    let [x, n] = factors.map(|factor| self.scalar(step(factor), lanes));
                    Ok(Val::of(ty, self.binary(Binary::TimesPowerOfTwo, x, n)))
                }
                Some(&Recipe { result, domain: Some(domain), .. }) if !self.omits_rare_code => {
                    self.mended(function, &args, step(result), step(domain))
                }
                Some(recipe) => Ok(step(recipe.result).clone()),
            }
        };
        (0..count_of(args)).map(one).collect()
    }

    /// The result, with the runtime's for each lane that is outside the recipe's domain.
    fn mended(&mut self, function: Math, args: &[Val], result: &Val, domain: &Val) -> Lowered<Val> {
        let (ty, lanes) = (result.scalar(), self.lanes(result));
        let (slot, value) = (self.slot(vector(ty, lanes)), self.scalar(result, lanes));
        self.push(Stmt::Set(slot, value));
        let inside = self.scalar(domain, lanes);
        let outside = self.unary(Unary::Not, inside);
        let outside = self.masked(outside);
        let any = self.any(outside);
        let mend = |this: &mut Self, lane: Addr| {
            let number = this.int(&lane);
            let in_lane = |arg: &Val| {
                let all = this.scalar(arg, lanes);
                this.emit(vector(ty, 1), Expr::Extract(all, number))
            };
            let operands = args.iter().map(in_lane).collect();
            let exact = this.emit(vector(ty, 1), Expr::Math(function, operands));
            let numbers = if lanes == 1 { this.filled(INT, 0) } else { this.lane(lanes) };
            let is_this = this.prim(Prim::Eq, &[Val::Int(Addr::var(numbers)), Val::Int(lane)])?;
            let is_due = this.prim(Prim::And, &[is_this, Val::of(ScalarType::Bool, outside)])?;
            let old = Val::of(ty, this.get(slot));
            let new = this.select_val(&is_due, &Val::of(ty, exact), &old);
            let new = this.scalar(&new, lanes);
            this.push(Stmt::Set(slot, new));
            Ok(())
        };
        self.rarely(any, |this| this.count(&Addr::default(), &(lanes as i64).into(), mend))?;
        Ok(Val::of(ty, self.get(slot)))
    }
}
