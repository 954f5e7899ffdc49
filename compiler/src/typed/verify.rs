//! A checker for the explicit core, which infers nothing. It follows Figure 3 of Colaço, Pauget
//! and Pouzet, "Polymorphic Types with Polynomial Sizes", with an effect for each expression.
//!
//! A program is well formed when
//!
//! - each variable is bound once, and used only in its scope;
//! - what each rule derives for an expression is a subtype of the type that it carries;
//! - each arrow has the effect of its body, and `for` bodies and constants are pure;
//! - each argument of a scheme is in its variable's class, and arrays hold only elements.

use super::boolean::{Formula, Formulas};
use super::{
    ChannelType, Class, DefId, Effect, EffectVar, Expr, ExprKind, Intrinsic, Literal, LocalId,
    Pattern, Program, Scheme, Size, SizeVar, Type, TypeParameter, TypeVar,
};
use crate::scalar::ScalarType;
use crate::source::Span;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

const INT: Type = Type::Scalar(ScalarType::I64);
const BOOL: Type = Type::Scalar(ScalarType::Bool);

/// The first rule that is broken, and where.
#[derive(Debug)]
pub struct Flaw {
    pub span: Span,
    pub rule: &'static str,
}

pub fn verify(program: &Program) -> Result<(), Flaw> {
    let mut nested = FxHashSet::default();
    let mut work: Vec<_> = program.definitions.iter().map(|definition| &definition.body).collect();
    while let Some(expr) = work.pop() {
        if let ExprKind::Define { definitions, .. } = &expr.kind {
            nested.extend(definitions);
        }
        work.extend(expr.kind.children());
    }
    let (bound, in_scope, locals, types, formulas) = Default::default();
    let mut verifier = Verifier { program, nested, bound, in_scope, locals, types, formulas };
    for id in (0..program.definitions.len()).map(DefId::new) {
        if !verifier.nested.contains(&id) {
            verifier.formulas = Formulas::default();
            verifier.definition(id)?;
        }
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Variable {
    Local(LocalId),
    Definition(DefId),
    Size(SizeVar),
    Type(TypeVar),
    Effect(EffectVar),
}

struct Verifier<'a> {
    program: &'a Program,
    /// The local definitions.
    nested: FxHashSet<DefId>,
    /// Whether each variable that has been bound is still in scope.
    bound: FxHashMap<Variable, bool>,
    in_scope: Vec<Variable>,
    locals: FxHashMap<LocalId, Type>,
    types: FxHashMap<TypeVar, &'a TypeParameter>,
    formulas: Formulas,
}

fn require(holds: bool, span: Span, rule: &'static str) -> Result<(), Flaw> {
    if holds { Ok(()) } else { Err(Flaw { span, rule }) }
}

impl<'a> Verifier<'a> {
    fn bind(&mut self, variable: Variable, span: Span) -> Result<(), Flaw> {
        self.in_scope.push(variable);
        require(self.bound.insert(variable, true).is_none(), span, "a variable is bound once")
    }

    fn has(&self, variable: Variable) -> bool {
        self.bound.get(&variable) == Some(&true)
    }

    fn leave(&mut self, mark: usize) {
        self.bound.extend(self.in_scope.drain(mark..).map(|variable| (variable, false)));
    }

    fn pattern(&mut self, pattern: &Pattern, ty: &Type, span: Span) -> Result<(), Flaw> {
        match (pattern, ty) {
            (Pattern::Wildcard, _) => Ok(()),
            (Pattern::Local(id), _) => {
                self.locals.insert(*id, ty.clone());
                self.bind(Variable::Local(*id), span)
            }
            (Pattern::Tuple(parts), Type::Tuple(items)) if parts.len() == items.len() => parts
                .iter()
                .zip(items.iter())
                .try_for_each(|(part, ty)| self.pattern(part, ty, span)),
            _ => Err(Flaw { span, rule: "a tuple pattern receives a tuple" }),
        }
    }

    fn definition(&mut self, id: DefId) -> Result<(), Flaw> {
        let definition = self.program.definition(id);
        let (scheme, span, mark) = (&definition.scheme, definition.span, self.in_scope.len());
        self.types.extend(scheme.types.iter().map(|param| (param.var, param)));
        (scheme.sizes.iter().map(|&var| Variable::Size(var)))
            .chain(scheme.types.iter().map(|param| Variable::Type(param.var)))
            .chain(scheme.effects.iter().map(|&(var, _)| Variable::Effect(var)))
            .try_for_each(|variable| self.bind(variable, span))?;
        let mut sides = definition.bounds.iter().flat_map(|bound| [&bound.left, &bound.right]);
        let is_closed = sides.all(|size| self.is_closed(size)) && self.is_well_formed(&scheme.ty);
        require(is_closed, span, "a head is well formed")?;
        let (mut rest, mut effect) = (&scheme.ty, Formula::PURE);
        for param in &definition.params {
            let (Type::Function(ty, result, arrow), Formula::PURE) = (rest, effect) else {
                return Err(Flaw {
                    span,
                    rule: "each parameter has an arrow, pure but for the last",
                });
            };
            self.pattern(param, ty, span)?;
            (rest, effect) = (result, self.formula(arrow));
        }
        let body = self.check(&definition.body, rest)?;
        self.leave(mark);
        require(body == effect, span, "a definition has its body's effect")
    }

    fn formula(&mut self, effect: &Effect) -> Formula {
        self.formulas.import(effect, &|_| None)
    }

    fn check(&mut self, expr: &Expr, expected: &Type) -> Result<Formula, Flaw> {
        require(self.is_subtype(&expr.ty, expected), expr.span, "a value fits its place")?;
        self.expr(expr)
    }

    fn joint(&mut self, effects: impl IntoIterator<Item = Formula>) -> Formula {
        effects.into_iter().fold(Formula::PURE, |all, effect| self.formulas.and(all, effect))
    }

    /// Checks an expression, and returns its effect.
    fn expr(&mut self, expr: &Expr) -> Result<Formula, Flaw> {
        require(self.is_well_formed(&expr.ty), expr.span, "a type is well formed")?;
        let mark = self.in_scope.len();
        let effect = crate::with_stack(|| self.rule(expr))?;
        self.leave(mark);
        Ok(effect)
    }

    fn rule(&mut self, expr: &Expr) -> Result<Formula, Flaw> {
        let (span, ty) = (expr.span, &expr.ty);
        let derives = |verifier: &mut Self, derived: &Type| {
            require(verifier.is_subtype(derived, ty), span, "an expression has the type it carries")
        };
        let effects = match (&expr.kind, ty) {
            (ExprKind::Local(id), _) => {
                require(self.has(Variable::Local(*id)), span, "a local is in scope")?;
                return derives(self, &self.locals[id].clone()).map(|()| Formula::PURE);
            }
            (ExprKind::Use { definition, sizes, types, effects }, _) => {
                let is_visible = self.has(Variable::Definition(*definition));
                require(
                    is_visible || !self.nested.contains(definition),
                    span,
                    "a name is in scope",
                )?;
                let scheme = &self.program.definition(*definition).scheme;
                let instance = Instance { scheme, sizes, types, effects };
                require(self.admits(&instance), span, "arguments suit their scheme")?;
                let derived = instance.apply(&scheme.ty, &mut self.formulas);
                return derives(self, &derived).map(|()| Formula::PURE);
            }
            (ExprKind::Size(size), _) => {
                return derives(self, &Type::SizeValue(size.clone())).map(|()| Formula::PURE);
            }
            (ExprKind::Intrinsic(intrinsic), _) if self.suits(*intrinsic, ty) => vec![],
            (ExprKind::Literal(Literal::Bool(_)), &BOOL)
            | (ExprKind::Literal(Literal::String(_)), Type::Scalar(ScalarType::String))
            | (ExprKind::Unreachable, _) => vec![],
            (ExprKind::Literal(Literal::Integer(_)), _) if self.is_in(ty, Class::Num) => vec![],
            (ExprKind::Literal(Literal::Fraction { .. }), _) if self.is_in(ty, Class::Frac) => {
                vec![]
            }
            (ExprKind::Tuple(parts), Type::Tuple(items)) if parts.len() == items.len() => {
                let parts = parts.iter().zip(items.iter());
                parts.map(|(part, item)| self.check(part, item)).collect::<Result<_, _>>()?
            }
            (ExprKind::Array(parts), Type::Array(length, element))
                if length.as_constant() == Some(parts.len() as i64) =>
            {
                parts.iter().map(|part| self.check(part, element)).collect::<Result<_, _>>()?
            }
            (ExprKind::Lambda { param, body }, Type::Function(from, to, arrow)) => {
                self.pattern(param, from, span)?;
                let effect = self.check(body, to)?;
                require(effect == self.formula(arrow), span, "a function has its body's effect")?;
                vec![]
            }
            (ExprKind::Apply { function, argument }, _)
                if let Type::Function(from, to, arrow) = &function.ty =>
            {
                derives(self, to)?;
                vec![self.expr(function)?, self.check(argument, from)?, self.formula(arrow)]
            }
            (ExprKind::Let { pattern, value, body }, _) => {
                let first = self.expr(value)?;
                self.pattern(pattern, &value.ty, span)?;
                vec![first, self.check(body, ty)?]
            }
            (ExprKind::Define { definitions, body }, _) => {
                definitions.iter().try_for_each(|&id| self.bind(Variable::Definition(id), span))?;
                definitions.iter().try_for_each(|&id| self.definition(id))?;
                vec![self.check(body, ty)?]
            }
            (ExprKind::LetSize { size, value, listed, body }, _)
                if listed.as_ref().is_none_or(|listed| !listed.values.is_empty()) =>
            {
                let first = self.check(value, &INT)?;
                self.bind(Variable::Size(*size), span)?;
                vec![first, self.check(body, ty)?]
            }
            (ExprKind::Open { sizes, array, value, body }, _)
                if let Type::Hidden { rank, element } = &value.ty
                    && *rank == sizes.len() =>
            {
                let first = self.expr(value)?;
                sizes.iter().try_for_each(|&size| self.bind(Variable::Size(size), span))?;
                let dimension = |inner, &size| Rc::new(Type::Array(Size::var(size), inner));
                let opened: Rc<Type> = sizes.iter().rev().fold(element.clone(), dimension);
                self.pattern(array, &opened, span)?;
                vec![first, self.check(body, ty)?]
            }
            (ExprKind::For { index, body }, Type::Array(length, element)) => {
                self.pattern(index, &Type::Index(length.clone()), span)?;
                require(self.check(body, element)? == Formula::PURE, span, "a `for` is pure")?;
                vec![]
            }
            (ExprKind::Subscript { array, index }, _)
                if let Type::Array(length, element) = &array.ty =>
            {
                derives(self, element)?;
                vec![self.expr(array)?, self.check(index, &Type::Index(length.clone()))?]
            }
            (ExprKind::If { condition, then, otherwise, .. }, _) => {
                vec![
                    self.check(condition, &BOOL)?,
                    self.check(then, ty)?,
                    self.check(otherwise, ty)?,
                ]
            }
            (ExprKind::Coerce(value), _) if self.is_coercible(&value.ty, ty) => {
                vec![self.expr(value)?]
            }
            _ => {
                return Err(Flaw {
                    span,
                    rule: "some rule gives an expression a type of its form",
                });
            }
        };
        Ok(self.joint(effects))
    }

    /// An intrinsic has an arrow for each operand, and a primitive works on scalars.
    fn suits(&self, intrinsic: Intrinsic, mut ty: &Type) -> bool {
        for _ in 0..intrinsic.arity() {
            let Type::Function(param, result, _) = ty else { return false };
            if matches!(intrinsic, Intrinsic::Prim(_)) && !self.is_in(param, Class::Eq) {
                return false;
            }
            ty = result;
        }
        true
    }

    fn admits(&mut self, &Instance { scheme, sizes, types, effects }: &Instance) -> bool {
        let counts = (scheme.sizes.len(), scheme.types.len(), scheme.effects.len());
        counts == (sizes.len(), types.len(), effects.len())
            && sizes.iter().all(|size| self.is_closed(size))
            && effects.iter().all(|effect| self.is_closed_effect(effect))
            && scheme.types.iter().zip(types).all(|(param, ty)| {
                self.is_well_formed(ty)
                    && param.class.is_none_or(|class| self.is_in(ty, class))
                    && (!param.is_element || self.is_element(ty))
            })
    }

    fn is_closed(&self, size: &Size) -> bool {
        size.vars().all(|var| self.has(Variable::Size(var)))
    }

    fn is_closed_effect(&mut self, effect: &Effect) -> bool {
        let formula = self.formula(effect);
        self.formulas.vars(formula).into_iter().all(|var| self.has(Variable::Effect(var)))
    }

    fn is_well_formed(&mut self, ty: &Type) -> bool {
        crate::with_stack(|| match ty {
            Type::Var(var) => self.has(Variable::Type(*var)),
            Type::Scalar(scalar) => !scalar.is_complex(),
            Type::Channel(channel) => **channel == ChannelType::Endpoint,
            Type::Complex(part) => self.is_well_formed(part) && self.is_in(part, Class::Float),
            Type::SizeValue(size) | Type::Index(size) => self.is_closed(size),
            Type::Tuple(items) => {
                items.len() != 1 && items.iter().all(|ty| self.is_well_formed(ty))
            }
            Type::Array(length, _) if !self.is_closed(length) => false,
            Type::Array(_, element) | Type::Hidden { element, .. } => {
                self.is_well_formed(element) && self.is_element(element)
            }
            Type::Function(from, to, effect) => {
                self.is_well_formed(from)
                    && self.is_well_formed(to)
                    && self.is_closed_effect(effect)
            }
        })
    }

    fn is_element(&self, ty: &Type) -> bool {
        match ty {
            Type::Var(var) => self.types[var].is_element || self.types[var].class.is_some(),
            Type::Tuple(items) => items.iter().all(|item| self.is_element(item)),
            _ => !matches!(ty, Type::Function(..) | Type::Hidden { .. } | Type::Channel(_)),
        }
    }

    /// Whether a type belongs to a class. Index and size types belong to none.
    fn is_in(&self, ty: &Type, class: Class) -> bool {
        let least = match ty {
            Type::Var(var) if let Some(own) = self.types[var].class => own,
            Type::Scalar(scalar) if scalar.is_integer() => Class::Integer,
            Type::Scalar(scalar) if scalar.is_float() => Class::Float,
            Type::Complex(_) => Class::Frac,
            Type::Scalar(_) => Class::Eq,
            Type::Tuple(items) if items.iter().all(|item| self.is_in(item, Class::Eq)) => Class::Eq,
            _ => return false,
        };
        use Class::*;
        least == class
            || matches!((least, class), (_, Eq) | (Integer | Float, Real) | (Float, Frac))
            || (class == Num && least != Eq)
    }

    fn is_subtype(&mut self, lower: &Type, upper: &Type) -> bool {
        self.relate(lower, upper, false)
    }

    fn is_coercible(&mut self, source: &Type, target: &Type) -> bool {
        self.relate(source, target, true)
    }

    /// Whether `lower` is a subtype of `upper`. With `is_loose`, sizes and refinements are ignored,
    /// except inside function types.
    fn relate(&mut self, lower: &Type, upper: &Type, is_loose: bool) -> bool {
        crate::with_stack(|| match (lower, upper) {
            (Type::SizeValue(_) | Type::Index(_), &INT) => true,
            (&INT | Type::SizeValue(_) | Type::Index(_), Type::SizeValue(_) | Type::Index(_)) => {
                is_loose || lower == upper
            }
            (Type::Tuple(a), Type::Tuple(b)) => {
                a.len() == b.len()
                    && a.iter().zip(b.iter()).all(|(a, b)| self.relate(a, b, is_loose))
            }
            (Type::Array(n, a), Type::Array(m, b)) => {
                (is_loose || n == m) && self.relate(a, b, is_loose)
            }
            (Type::Hidden { rank: n, element: a }, Type::Hidden { rank: m, element: b }) => {
                n == m && self.relate(a, b, is_loose)
            }
            (Type::Function(a, b, e), Type::Function(c, d, f)) => {
                self.is_subtype(c, a) && self.is_subtype(b, d) && self.formula(e) == self.formula(f)
            }
            _ => lower == upper,
        })
    }
}

struct Instance<'a> {
    scheme: &'a Scheme,
    sizes: &'a [Size],
    types: &'a [Type],
    effects: &'a [Effect],
}

impl Instance<'_> {
    fn size(&self, size: &Size) -> Size {
        size.substitute(|var| match self.scheme.sizes.iter().position(|&own| own == var) {
            Some(index) => self.sizes[index].clone(),
            None => Size::var(var),
        })
    }

    fn apply(&self, ty: &Type, formulas: &mut Formulas) -> Type {
        let mut part = |ty: &Type| crate::with_stack(|| self.apply(ty, formulas));
        match ty {
            Type::Var(var) => {
                let index = self.scheme.types.iter().position(|param| param.var == *var);
                index.map_or(ty, |index| &self.types[index]).clone()
            }
            Type::Scalar(_) | Type::Channel(_) => ty.clone(),
            Type::Complex(float) => Type::Complex(part(float).into()),
            Type::SizeValue(size) => Type::SizeValue(self.size(size)),
            Type::Index(size) => Type::Index(self.size(size)),
            Type::Tuple(items) => Type::Tuple(items.iter().map(part).collect()),
            Type::Array(length, element) => Type::Array(self.size(length), part(element).into()),
            Type::Hidden { rank, element } => {
                Type::Hidden { rank: *rank, element: part(element).into() }
            }
            Type::Function(from, to, effect) => {
                let (from, to) = (part(from).into(), part(to).into());
                let arguments =
                    self.effects.iter().map(|effect| formulas.import(effect, &|_| None));
                let values: FxHashMap<_, _> =
                    self.scheme.effects.iter().map(|own| own.0).zip(arguments).collect();
                let formula = formulas.import(effect, &|var| values.get(&var).copied());
                Type::Function(from, to, formulas.export(formula, &|var| var))
            }
        }
    }
}
