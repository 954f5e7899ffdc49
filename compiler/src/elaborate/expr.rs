//! Elaborates each form of expression.

use super::specialise::Choice;
use super::value::{Closure, Code, Env, Lambda, Shape, Val};
use super::{Elaborator, Outcome, Stop};
use crate::diagnostic::Code as ErrorCode;
use crate::ir::{self, Int, Op, Operand, Region};
use crate::scalar::Prim;
use crate::source::Span;
use crate::typed::{Expr, ExprKind, Intrinsic, Literal, Pattern, Size, SizeVar, Type};
use std::rc::Rc;

impl<'p> Elaborator<'p> {
    pub(super) fn expr(&mut self, expr: &'p Expr, env: &mut Env<'p>) -> Outcome<Val<'p>> {
        if let Some(fuel) = &mut self.frame.fuel {
            *fuel = fuel.checked_sub(1).ok_or(Stop::OutOfFuel)?;
        }
        let outer = self.frame.span;
        if !self.is_library(expr.span) || self.is_library(outer) {
            self.frame.span = expr.span;
        }
        let outcome = crate::with_stack(|| self.form(expr, env));
        self.frame.span = outer;
        outcome
    }

    pub(super) fn is_library(&self, span: Span) -> bool {
        self.sources.file(span.file).is_library
    }

    fn form(&mut self, expr: &'p Expr, env: &mut Env<'p>) -> Outcome<Val<'p>> {
        Ok(match &expr.kind {
            ExprKind::Local(local) => match &expr.ty {
                Type::SizeValue(size) => Val::int(self.size(size, env)?),
                _ => env.locals[local].clone(),
            },
            ExprKind::Use { definition, sizes, types, .. } => {
                let sizes = sizes.iter().map(|s| self.size(s, env)).collect::<Outcome<_>>()?;
                let types = types.iter().map(|t| self.shape(t, env)).collect::<Outcome<_>>()?;
                self.use_definition(*definition, sizes, types, env)?
            }
            &ExprKind::Intrinsic(mut intrinsic) => {
                let shape = self.shape(&expr.ty, env)?;
                if intrinsic == Intrinsic::Prim(Prim::Sub)
                    && shape.uncurried(2).1.scalar().is_complex()
                    && !self.is_library(expr.span)
                {
                    intrinsic = Intrinsic::Prim(Prim::Difference);
                }
                Closure::typed(Code::Intrinsic(intrinsic), shape, Vec::new())
            }
            ExprKind::Literal(literal) => self.literal(*literal, expr, env)?,
            ExprKind::Size(size) => {
                let size = self.size(size, env)?;
                self.check_fits(&size);
                Val::int(size)
            }
            ExprKind::Unreachable => {
                self.check_assertion(Operand::bool(false), "`unreachable` was reached", &[]);
                let shape = self.shape(&expr.ty, env)?;
                self.undefined(&shape)
            }
            ExprKind::Tuple(parts) => {
                Val::Tuple(parts.iter().map(|part| self.expr(part, env)).collect::<Outcome<_>>()?)
            }
            ExprKind::Array(elements) => self.array(elements, expr, env)?,
            ExprKind::Lambda { param, body } => self.lambda(Lambda { param, body }, env),
            ExprKind::Apply { function, argument } => {
                let function = self.expr(function, env)?;
                let argument = self.expr(argument, env)?;
                self.apply(&function, argument)?
            }
            ExprKind::Let { pattern, value, body } => {
                let val = self.expr(value, env)?;
                let val = self.shared(val, &value.ty, env)?;
                self.bind(pattern, val, body.span, env);
                self.expr(body, env)?
            }
            ExprKind::Define { definitions, body } => {
                self.survey.define(definitions, env);
                self.expr(body, env)?
            }
            ExprKind::LetSize { size, value, listed, body } => {
                let (span, value) = (value.span, self.expr(value, env)?.leaf().clone());
                let exact = match self.force(&value) {
                    Some(constant) => constant.into(),
                    None => self.emit_value(ir::Type::int(), Op::Wrap, vec![value]),
                };
                let value = exact.int().clone();
                self.bind_size(*size, value.clone(), env);
                match listed {
                    Some(listed) => {
                        let (size, ty) = (*size, &expr.ty);
                        self.specialise(&Choice { size, value, listed, body, ty, span }, env)?
                    }
                    None => self.expr(body, env)?,
                }
            }
            ExprKind::Open { sizes, array, value, body } => {
                let Val::Hidden(lengths, contents) = self.expr(value, env)? else {
                    unreachable!("only a hidden array is opened")
                };
                sizes.iter().zip(lengths).for_each(|(&size, n)| self.bind_size(size, n, env));
                self.bind(array, (*contents).clone(), body.span, env);
                self.expr(body, env)?
            }
            ExprKind::For { index, body } => {
                let shape = self.shape(&expr.ty, env)?;
                self.check_lengths(&shape)?;
                self.build(&shape, |this, i| {
                    this.bind(index, Val::int(i), body.span, env);
                    this.expr(body, env)
                })?
            }
            ExprKind::Subscript { array, index } => {
                let array = self.expr(array, env)?;
                let index = self.expr(index, env)?;
                let element = self.subscript(&array, index.leaf().int());
                let shape = self.shape(&expr.ty, env)?;
                self.assume_indexes(&element, &shape);
                element
            }
            ExprKind::If { is_case, condition, then, otherwise } => {
                let test = self.expr(condition, env)?.leaf().clone();
                match self.force(&test) {
                    Some(known) => {
                        self.expr(if known.as_bool() { then } else { otherwise }, env)?
                    }
                    None if *is_case => return Err(self.not_static(condition, &test).into()),
                    None => {
                        let shape = self.shape(&expr.ty, env)?;
                        self.branch(test, &shape, |this, taken| {
                            this.expr(if taken { then } else { otherwise }, env)
                        })?
                    }
                }
            }
            ExprKind::Coerce(operand) => {
                let val = self.expr(operand, env)?;
                let (from, to) = (self.shape(&operand.ty, env)?, self.shape(&expr.ty, env)?);
                self.coerce(&val, &from, &to)?
            }
        })
    }

    pub(super) fn size(&self, size: &Size, env: &Env<'p>) -> Outcome<Int> {
        let size = size.checked_substitute(|var| env.sizes[&var].clone());
        size.ok_or_else(|| self.error(ErrorCode::Limit, "a size does not fit an `int`").into())
    }

    pub(super) fn shape(&self, ty: &Type, env: &Env<'p>) -> Outcome<Shape> {
        let part = |ty: &Type| crate::with_stack(|| self.shape(ty, env));
        Ok(match ty {
            Type::Var(var) => env.types[var].clone(),
            Type::Scalar(scalar) => Shape::Scalar(*scalar),
            Type::Channel(_) => Shape::Scalar(ir::ENDPOINT),
            Type::Complex(real) => Shape::Scalar(part(real)?.scalar().complex()),
            Type::SizeValue(size) => Shape::SizeValue(self.size(size, env)?),
            Type::Index(size) => Shape::Index(self.size(size, env)?),
            Type::Tuple(parts) => Shape::Tuple(parts.iter().map(part).collect::<Outcome<_>>()?),
            Type::Array(n, element) => Shape::Array(self.size(n, env)?, Rc::new(part(element)?)),
            Type::Hidden { rank, element } => Shape::Hidden(*rank, Rc::new(part(element)?)),
            Type::Function(from, to, _) => Shape::Function(part(from)?.into(), part(to)?.into()),
        })
    }

    /// `scope` is the code that sees the names.
    pub(super) fn bind(&mut self, pattern: &Pattern, val: Val<'p>, scope: Span, env: &mut Env<'p>) {
        match pattern {
            Pattern::Wildcard => {}
            Pattern::Local(local) => {
                let name = self.program.name(self.program.local_names[local.index()]);
                self.name(&val, name, !self.is_library(scope));
                env.locals.insert(*local, val);
            }
            Pattern::Tuple(patterns) => {
                for (pattern, part) in patterns.iter().zip(val.parts()) {
                    self.bind(pattern, part.clone(), scope, env);
                }
            }
        }
    }

    fn bind_size(&mut self, size: SizeVar, value: Int, env: &mut Env<'p>) {
        if let Some(name) = self.program.size_name(size) {
            self.name(&Val::int(value.clone()), name, false);
        }
        env.sizes.insert(size, value);
    }

    fn literal(&mut self, literal: Literal, expr: &Expr, env: &Env<'p>) -> Outcome<Val<'p>> {
        let ty = self.shape(&expr.ty, env)?.scalar();
        let Some(value) = literal.at(ty) else {
            let text = self.sources.text(expr.span);
            let message = format!("the number {text} does not fit the type `{}`", ty.name());
            return Err(self.error(ErrorCode::TypeMismatch, message).into());
        };
        Ok(Val::Leaf(value.into()))
    }

    fn array(&mut self, elements: &'p [Expr], expr: &Expr, env: &mut Env<'p>) -> Outcome<Val<'p>> {
        let shape = self.shape(&expr.ty, env)?;
        if elements.is_empty() {
            self.check_lengths(&shape)?;
            return Ok(self.undefined(&shape));
        }
        let mut results = Vec::new();
        let array = self.variables(&shape, &mut results);
        let mut columns = vec![Vec::with_capacity(elements.len()); results.len()];
        for element in elements {
            let leaves = self.expr(element, env)?.leaves();
            columns.iter_mut().zip(leaves).for_each(|(column, leaf)| column.push(leaf));
        }
        for (result, column) in results.into_iter().zip(columns) {
            self.emit(self.stmt(vec![result], Op::Literal, column));
        }
        Ok(array)
    }

    pub(super) fn undefined(&mut self, shape: &Shape) -> Val<'p> {
        self.emit_shaped(shape, Op::Undefined, Vec::new(), Vec::new())
    }

    /// The array of this shape whose elements `element` gives. Its lengths are checked already.
    pub(super) fn build(
        &mut self,
        shape: &Shape,
        element: impl FnOnce(&mut Self, Int) -> Outcome<Val<'p>>,
    ) -> Outcome<Val<'p>> {
        let Shape::Array(length, _) = shape else { unreachable!("only arrays are built") };
        if length.is_zero() {
            return Ok(self.undefined(shape));
        }
        let index = self.fresh(ir::Type::int());
        let may_be_empty = length.as_constant().is_none();
        let body = |this: &mut Self| Ok(element(this, Int::var(index))?.leaves());
        let region = self.region(vec![index], may_be_empty, body)?;
        Ok(self.emit_shaped(shape, Op::Build, vec![length.clone().into()], vec![region]))
    }

    /// A dynamic `if`, whose branches `arm` gives.
    pub(super) fn branch(
        &mut self,
        condition: Operand,
        shape: &Shape,
        mut arm: impl FnMut(&mut Self, bool) -> Outcome<Val<'p>>,
    ) -> Outcome<Val<'p>> {
        let (mut then, mut otherwise) = (Vec::new(), Vec::new());
        let if_true = self.inside(&mut then, true, |this| arm(this, true))?;
        let if_false = self.inside(&mut otherwise, true, |this| arm(this, false))?;
        if matches!(shape, Shape::Function(..)) && then.is_empty() && otherwise.is_empty() {
            let values = vec![Val::Leaf(condition), if_true, if_false];
            return Ok(Closure::typed(Code::Choice, shape.clone(), values));
        }
        let mut regions = Vec::new();
        for (mut stmts, val) in [(then, if_true), (otherwise, if_false)] {
            let results = self.inside(&mut stmts, true, |this| Ok(this.operands(&val, shape)))?;
            regions.push(Region::new(Vec::new(), stmts, results));
        }
        Ok(self.emit_shaped(shape, Op::If, vec![condition], regions))
    }
}
