//! Writes new statements into a function, for the passes that make loops of their own.

use super::{Function, Int, Op, Operand, Region, Renamer, Stmt, Type, Var, fold::fold};
use crate::scalar::Prim;
use crate::source::Span;

pub struct Builder<'f> {
    pub function: &'f mut Function,
    /// Those of the innermost open region.
    pub stmts: Vec<Stmt>,
    pub span: Span,
}

impl<'f> Builder<'f> {
    pub fn new(function: &'f mut Function, span: Span) -> Self {
        Self { function, stmts: Vec::new(), span }
    }

    /// A statement with one result and no region.
    pub fn emit(&mut self, op: Op, args: Vec<Operand>, ty: Type) -> Operand {
        let result = self.function.fresh(ty, None);
        self.stmts.push(Stmt::new(vec![result], op, args, self.span));
        self.function.operand(result)
    }

    pub fn prim(&mut self, prim: Prim, args: Vec<Operand>) -> Operand {
        let types: Vec<_> = args.iter().map(|arg| self.function.type_of(arg).scalar).collect();
        fold(prim, &args).unwrap_or_else(|| {
            self.emit(Op::Prim(prim), args, Type::scalar(prim.result_type(&types)))
        })
    }

    pub fn int(&mut self, prim: Prim, a: &Int, b: &Int) -> Int {
        self.prim(prim, vec![a.clone().into(), b.clone().into()]).int().clone()
    }

    /// `if low <= high then a else b`.
    pub fn if_le(&mut self, [low, high]: [&Int; 2], a: &Int, b: &Int) -> Int {
        let test = self.prim(Prim::Le, vec![low.clone().into(), high.clone().into()]);
        self.prim(Prim::Select, vec![test, a.clone().into(), b.clone().into()]).int().clone()
    }

    /// Promises that `0 <= index < length`.
    pub fn assume(&mut self, index: &Int, length: &Int) {
        let args = vec![index.clone().into(), length.clone().into()];
        self.stmts.push(Stmt::new(Vec::new(), Op::Assume, args, self.span));
    }

    /// Defines variables that other code already uses.
    pub fn define(&mut self, vars: &[Var], values: Vec<Operand>) {
        let copy = |(&var, value)| Stmt::new(vec![var], Op::Copy, vec![value], self.span);
        let copies: Vec<_> = vars.iter().zip(values).map(copy).collect();
        self.stmts.extend(copies);
    }

    /// Adds a copy of a region with these values for its parameters, and gives its results.
    pub fn inline(&mut self, region: &Region, args: Vec<Operand>) -> Vec<Operand> {
        let renamed = region.params.iter().copied().zip(args).collect();
        let mut renamer = Renamer { source: None, target: self.function, renamed };
        self.stmts.extend(region.stmts.iter().map(|stmt| renamer.stmt(stmt)));
        renamer.operands(&region.results)
    }

    pub fn region(
        &mut self,
        params: Vec<Var>,
        body: impl FnOnce(&mut Self) -> Vec<Operand>,
    ) -> Region {
        let outer = std::mem::take(&mut self.stmts);
        let results = body(self);
        Region::new(params, std::mem::replace(&mut self.stmts, outer), results)
    }

    /// A `build` of one array.
    pub fn build(
        &mut self,
        length: &Int,
        element: impl FnOnce(&mut Self, Int) -> Operand,
    ) -> Operand {
        let index = self.function.fresh(Type::int(), None);
        let body = self.region(vec![index], |this| vec![element(this, Int::var(index))]);
        let mut ty = self.function.type_of(&body.results[0]);
        ty.dims.insert(0, length.clone());
        let array = self.function.fresh(ty, None);
        let args = vec![length.clone().into()];
        self.stmts.push(Stmt::new(vec![array], Op::Build, args, self.span).with(body));
        Operand::Var(array)
    }

    /// A `steps` that gives no elements, and whose states keep their types.
    pub fn steps(
        &mut self,
        length: &Int,
        first: Vec<Operand>,
        step: impl FnOnce(&mut Self, Int, Vec<Operand>) -> Vec<Operand>,
    ) -> Vec<Operand> {
        let like_first = |function: &mut Function| -> Vec<Var> {
            first.iter().map(|state| function.fresh(function.type_of(state), None)).collect()
        };
        let index = self.function.fresh(Type::int(), None);
        let states = like_first(self.function);
        let body = self.region([&[index], &states[..]].concat(), |this| {
            let states = this.function.operands(&states);
            step(this, Int::var(index), states)
        });
        let last = like_first(self.function);
        let args = [vec![length.clone().into()], first].concat();
        self.stmts.push(Stmt::new(last.clone(), Op::Steps, args, self.span).with(body));
        self.function.operands(&last)
    }
}
