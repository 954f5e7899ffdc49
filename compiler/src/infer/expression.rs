//! Infers the types of expressions, except applications and local bindings.
//!
//! The expected type is pushed into branches, bodies and parts. That accepts the same programs, and
//! puts an error on the smallest expression that has it.

use super::channels::Demand;
use super::class::Kinds;
use super::explain::{Purity, Reason, Statement};
use super::scope::{Meaning, Namespace};
use super::store::{Node, Ty};
use super::{Checker, Expected, Typed};
use crate::diagnostic::{Code, Diagnostic};
use crate::scalar::ScalarType;
use crate::source::Span;
use crate::syntax::tree::{self, Annotated, Binder, ExprKind as Written, Number, Operator};
use crate::typed::boolean::Formula;
use crate::typed::{Expr, ExprKind, Literal, Pattern, Size};

impl Checker<'_> {
    pub(super) fn infer(&mut self, expr: &tree::Expr) -> Typed {
        self.expression(expr, None)
    }

    pub(super) fn check(&mut self, expr: &tree::Expr, expected: Expected) -> Expr {
        self.expression(expr, Some(expected)).expr
    }

    /// Infers an expression's type. If `expected` is given, checks against it, and the result has
    /// that type.
    pub(super) fn expression(&mut self, expr: &tree::Expr, expected: Option<Expected>) -> Typed {
        crate::with_stack(|| {
            let span = expr.span;
            let typed = match expr.kind {
                Written::Parenthesised([Annotated { inner, ty: None }]) => {
                    return self.expression(inner, expected);
                }
                Written::Sequence { first, rest } => {
                    return self.sequence(first, rest, None, expected);
                }
                Written::Define { group, body } => {
                    return self.local_group(group, body, span, expected);
                }
                Written::Let { pattern, value, body } => {
                    return self.local_pattern(pattern, value, body, span, expected);
                }
                Written::LetSize { name, value, listed, body } => {
                    return self.local_size(name, value, listed, body, span, expected);
                }
                Written::Open { sizes, array, value, body } => {
                    return self.open(sizes, array, value, body, span, expected);
                }
                Written::If { is_case, condition, then, otherwise } => {
                    return self.conditional(is_case, [condition, then, otherwise], span, expected);
                }
                Written::Unreachable => {
                    let ty = expected.map_or_else(|| self.fresh_type(), |expected| expected.ty);
                    return Typed::new(ExprKind::Unreachable, ty, span);
                }
                Written::Parenthesised([part]) => self.annotated(part, None),
                Written::Parenthesised(parts) => self.tuple(parts, span, expected),
                Written::Array(elements) => self.array(elements, span, expected),
                Written::Fun { params, body } => self.function(params, body, span, expected),
                Written::For { binders, body } => self.comprehension(binders, body, span, expected),
                Written::Name(_) | Written::Qualified { .. } => self.apply(expr, &[], None, span),
                Written::Apply { function, arguments } => {
                    self.apply(function, arguments, None, span)
                }
                Written::Number(number) => self.number(*number, span),
                Written::Bool(value) => self.boolean(value, span),
                Written::String(text) => self.string(text, span),
                Written::Size(size) => {
                    let size = self.size(size);
                    self.size_value(size, span)
                }
                Written::Section(operator) => self.section(operator, span),
                Written::Prefix { operator, operand } => self.prefix(operator, operand, span),
                Written::Infix { operator, at, left, right } => {
                    self.infix(operator, at, left, right)
                }
                Written::Subscript { array, indexes } => self.subscript(array, indexes, span),
                Written::Coerce { value, target } => self.coercion(value, target, span),
            };
            self.meet(typed, span, expected)
        })
    }

    pub(super) fn meet(&mut self, typed: Typed, span: Span, expected: Option<Expected>) -> Typed {
        let Some(expected) = expected else { return typed };
        self.constrain(expected.of(typed.ty, span));
        Typed { ty: expected.ty, ..typed }
    }

    pub(super) fn number(&mut self, Number { value, suffix }: Number, span: Span) -> Typed {
        let is_whole = matches!(value, Literal::Integer(_));
        let ty = match suffix {
            Some(scalar) if scalar.is_integer() && !is_whole => {
                let message = format!("a fraction cannot be of type `{}`", scalar.name());
                let error = Diagnostic::new(Code::TypeMismatch, message);
                self.report(error.label(span, "this has a point or an exponent"));
                self.error_type()
            }
            Some(scalar) => self.store.scalar(scalar),
            None => {
                let kinds = if is_whole { Kinds::NUM } else { Kinds::FRAC };
                self.store.variable(self.level, kinds, false)
            }
        };
        Typed::new(ExprKind::Literal(value), ty, span)
    }

    pub(super) fn boolean(&mut self, value: bool, span: Span) -> Typed {
        let ty = self.store.scalar(ScalarType::Bool);
        Typed::new(ExprKind::Literal(Literal::Bool(value)), ty, span)
    }

    fn string(&mut self, text: &str, span: Span) -> Typed {
        let index = *self.strings.entry(text.to_owned()).or_insert_with(|| {
            self.program.strings.push(text.to_owned());
            self.program.strings.len() - 1
        });
        let ty = self.store.scalar(ScalarType::String);
        Typed::new(ExprKind::Literal(Literal::String(index)), ty, span)
    }

    fn annotated(&mut self, part: &Annotated<&tree::Expr>, expected: Option<Expected>) -> Typed {
        let Some(written) = part.ty else { return self.expression(part.inner, expected) };
        let own = Expected::new(self.annotation(written), Reason::Annotation(written.span));
        let typed = self.expression(part.inner, Some(own));
        self.meet(typed, part.inner.span.to(written.span), expected)
    }

    fn shape(&self, expected: Option<Expected>) -> Option<(Expected, Node)> {
        expected.map(|expected| (expected, self.store.node(expected.ty).clone()))
    }

    fn tuple(
        &mut self,
        parts: &[Annotated<&tree::Expr>],
        span: Span,
        expected: Option<Expected>,
    ) -> Typed {
        let shape = self.shape(expected);
        let check_part = |(index, part)| {
            let expected = match &shape {
                Some((whole, Node::Tuple(items))) if items.len() == parts.len() => {
                    Some(whole.part(items[index]))
                }
                _ => None,
            };
            let Typed { expr, ty } = self.annotated(part, expected);
            (expr, ty)
        };
        let (exprs, types): (Vec<_>, Vec<Ty>) = parts.iter().enumerate().map(check_part).unzip();
        Typed::new(ExprKind::Tuple(exprs), self.store.add(Node::Tuple(types.into())), span)
    }

    /// The expectation for a branch or element that follows `first`. If the context left the type
    /// open, `first` determines it, and errors should say so.
    fn after(&self, first: Span, expected: Expected, reason: fn(Span) -> Reason) -> Expected {
        match self.store.node(expected.ty) {
            Node::Open => Expected::new(expected.ty, reason(first)),
            _ => expected,
        }
    }

    fn array(&mut self, elements: &[&tree::Expr], span: Span, expected: Option<Expected>) -> Typed {
        let first = match self.shape(expected) {
            Some((whole, Node::Array(_, element))) => whole.part(element),
            _ => Expected::new(self.fresh_element(), Reason::Element(span)),
        };
        let later = self.after(elements.first().map_or(span, |e| e.span), first, Reason::Element);
        let mut expected = Some(first);
        let (mut exprs, mut is_length_in_doubt) = (Vec::with_capacity(elements.len()), false);
        for element in elements {
            let faults = self.faults;
            if let Written::Sequence { first, rest } = element.kind {
                exprs.push(self.sequence(first, rest, Some(element.span), expected).expr);
                is_length_in_doubt |= self.faults != faults;
            } else {
                exprs.push(self.expression(element, expected).expr);
            }
            // Report only the first wrong element.
            expected = expected.and(Some(later)).filter(|_| self.faults == faults);
        }
        if is_length_in_doubt {
            return self.broken(span);
        }
        let ty = self.store.add(Node::Array(Size::constant(elements.len() as i64), first.ty));
        Typed::new(ExprKind::Array(exprs), ty, span)
    }

    fn conditional(
        &mut self,
        is_case: bool,
        [condition, then, otherwise]: [&tree::Expr; 3],
        span: Span,
        expected: Option<Expected>,
    ) -> Typed {
        let bool = self.store.scalar(ScalarType::Bool);
        let condition = Box::new(self.check(condition, Expected::new(bool, Reason::Condition)));
        let first = expected.unwrap_or_else(|| Expected::new(self.fresh_type(), Reason::Inferred));
        let second = self.after(then.span, first, Reason::Branch);
        self.note_alternative(then.span);
        self.note_alternative(otherwise.span);
        let then = Box::new(self.check(then, first));
        let otherwise = Box::new(self.check(otherwise, second));
        Typed::new(ExprKind::If { is_case, condition, then, otherwise }, first.ty, span)
    }

    /// `a; b`, where `a` must be impure. It may be part of an `element` of an array literal.
    fn sequence(
        &mut self,
        first: &tree::Expr,
        rest: &tree::Expr,
        element: Option<Span>,
        expected: Option<Expected>,
    ) -> Typed {
        let (mark, faults) = (self.state.calls.len(), self.faults);
        let Typed { expr, ty } = self.infer(first);
        self.demand(ty, Demand::Dropped(first.span));
        let value = Box::new(expr);
        let effect = self.take_effect(mark);
        self.add_effect(effect);
        let guard = self.guard(first);
        let statement = Statement { span: first.span, ty, rest: rest.span, element, guard };
        match effect {
            _ if self.faults != faults => {}
            Formula::IMPURE => {}
            Formula::PURE => self.report_useless(statement),
            _ => self.state.statements.push((effect, statement)),
        }
        let Typed { expr, ty } = match rest.kind {
            Written::Sequence { first, rest } => {
                crate::with_stack(|| self.sequence(first, rest, element, expected))
            }
            _ => self.expression(rest, expected),
        };
        let kind = ExprKind::Let { pattern: Pattern::Wildcard, value, body: Box::new(expr) };
        Typed::new(kind, ty, first.span.to(rest.span))
    }

    /// `fun p q -> e`. Only the last arrow has the body's effect.
    fn function(
        &mut self,
        params: &[tree::Pattern],
        body: &tree::Expr,
        span: Span,
        mut expected: Option<Expected>,
    ) -> Typed {
        self.note_alternative(span);
        let (faults, mut locals, mut patterns) = (self.faults, Vec::new(), Vec::new());
        for param in params {
            let given;
            (given, expected) = match self.shape(expected) {
                Some((whole, Node::Function(param, result, _))) => {
                    (Some((param, whole.reason.origin())), Some(whole.part(result)))
                }
                _ => (None, None),
            };
            patterns.push(self.pattern(param, given, &mut locals));
        }
        // If the function has too few parameters, blame the whole function and not its body.
        let expected =
            expected.filter(|rest| !matches!(self.store.node(rest.ty), Node::Function(..)));
        let (scope, mark) = (self.scope.mark(), self.state.calls.len());
        self.bind_locals(locals, None);
        let mut typed = self.expression(body, expected);
        self.scope.restore(scope);
        let mut effect = self.take_effect(mark);
        if self.faults != faults {
            return self.broken(span);
        }
        for (param, param_ty) in patterns.into_iter().rev() {
            typed = self.lambda(param, param_ty, typed, effect, span);
            effect = Formula::PURE;
        }
        typed
    }

    pub(super) fn lambda(
        &mut self,
        param: Pattern,
        param_ty: Ty,
        body: Typed,
        effect: Formula,
        span: Span,
    ) -> Typed {
        let ty = self.store.add(Node::Function(param_ty, body.ty, effect));
        Typed::new(ExprKind::Lambda { param, body: Box::new(body.expr) }, ty, span)
    }

    /// `for i < n, j -> e`, where `e` must be pure.
    fn comprehension(
        &mut self,
        binders: &[Binder],
        body: &tree::Expr,
        span: Span,
        mut expected: Option<Expected>,
    ) -> Typed {
        let mut locals = Vec::new();
        let mut loops = Vec::new();
        for binder in binders {
            let length;
            (length, expected) = match self.shape(expected) {
                Some((whole, Node::Array(length, element))) => {
                    (Some(length), Some(whole.part(element)))
                }
                _ => (None, None),
            };
            let range = match binder.range {
                Some(range) => self.size(range),
                None => length.unwrap_or_else(|| self.fresh_size(binder.index.span)),
            };
            let index = self.store.add(Node::Index(range.clone()));
            loops.push((self.pattern(&binder.index, Some((index, None)), &mut locals).0, range));
        }
        let (scope, mark) = (self.scope.mark(), self.state.calls.len());
        self.bind_locals(locals, None);
        let mut typed = self.expression(body, expected);
        self.scope.restore(scope);
        let effect = self.take_effect(mark);
        if !self.store.effects.unify(effect, Formula::PURE) {
            self.report_impure(
                body.span,
                effect,
                Purity::For(Span { end: span.start + 3, ..span }),
            );
        }
        let faults = self.faults;
        self.require_element(typed.ty, body.span);
        for (index, range) in loops.into_iter().rev() {
            let ty = self.store.add(Node::Array(range, typed.ty));
            typed = Typed::new(ExprKind::For { index, body: Box::new(typed.expr) }, ty, span);
        }
        if self.faults == faults { typed } else { self.broken(span) }
    }

    /// `a[i, j]`. A subscript that is a polynomial is coerced.
    fn subscript(&mut self, array: &tree::Expr, indexes: &[&tree::Expr], span: Span) -> Typed {
        let mut typed = self.infer(array);
        for (taken, index) in indexes.iter().enumerate() {
            let (length, element) = match self.store.node(typed.ty).clone() {
                Node::Array(length, element) => (length, element),
                _ => {
                    let (length, element) = (self.fresh_size(array.span), self.fresh_element());
                    let template = self.store.add(Node::Array(length.clone(), element));
                    let reason = Reason::Subscripted { taken, index: index.span };
                    let fits =
                        self.constrain(Expected::new(template, reason).of(typed.ty, array.span));
                    (length, if fits { element } else { self.error_type() })
                }
            };
            let ty = self.store.add(Node::Index(length));
            let index = match self.polynomial(index, true) {
                Some(size) => {
                    let value = self.size_value(size, index.span).expr;
                    Typed::new(ExprKind::Coerce(Box::new(value)), ty, index.span).expr
                }
                None if matches!(self.store.node(element), Node::Error) => self.infer(index).expr,
                None => self.check(index, Expected::new(ty, Reason::Index(array.span))),
            };
            let kind = ExprKind::Subscript { array: Box::new(typed.expr), index: Box::new(index) };
            typed = Typed::new(kind, element, span);
        }
        typed
    }

    /// The value of an expression built only from integer literals, size names, `+`, `-` and `*`,
    /// and, in a subscript, sizes written `<…>`.
    pub(super) fn polynomial(&mut self, expr: &tree::Expr, is_subscript: bool) -> Option<Size> {
        // Test first, because evaluating a `<…>` creates variables and reports errors.
        self.is_polynomial(expr, is_subscript).then(|| self.evaluate(expr))
    }

    fn named_size(&self, expr: &tree::Expr) -> Option<Size> {
        let meaning = match expr.kind {
            Written::Name(name) => self.scope.get(Namespace::Term, name).cloned(),
            Written::Qualified { module, name } => {
                match self.scope.get(Namespace::Module, module.name)? {
                    Meaning::Module(file) => self.exported(*file, name.name),
                    _ => None,
                }
            }
            _ => None,
        };
        if let Some(Meaning::Size(size)) = meaning { Some(size) } else { None }
    }

    pub(super) fn is_polynomial(&self, expr: &tree::Expr, is_subscript: bool) -> bool {
        use Operator::{Add, Multiply, Subtract};
        crate::with_stack(|| match expr.kind {
            Written::Number(Number { value: Literal::Integer(value), suffix }) => {
                i64::try_from(*value).is_ok() && matches!(suffix, None | Some(ScalarType::I64))
            }
            Written::Size(_) => is_subscript,
            Written::Parenthesised(&[Annotated { inner, ty: None }])
            | Written::Prefix { operator: Subtract, operand: inner } => {
                self.is_polynomial(inner, is_subscript)
            }
            Written::Infix { operator: Add | Subtract | Multiply, left, right, .. } => {
                self.is_polynomial(left, is_subscript) && self.is_polynomial(right, is_subscript)
            }
            _ => self.named_size(expr).is_some(),
        })
    }

    fn evaluate(&mut self, expr: &tree::Expr) -> Size {
        let size = crate::with_stack(|| match expr.kind {
            Written::Number(Number { value: Literal::Integer(value), .. }) => {
                Size::constant(*value as i64)
            }
            Written::Size(size) => self.size(size),
            Written::Parenthesised([part]) => self.evaluate(part.inner),
            Written::Prefix { operator, operand } => {
                let operand = self.evaluate(operand);
                self.combine(operator, &Size::default(), &operand)
            }
            Written::Infix { operator, left, right, .. } => {
                let (left, right) = (self.evaluate(left), self.evaluate(right));
                self.combine(operator, &left, &right)
            }
            _ if let Some(Meaning::Size(size)) = self.resolve(expr) => size,
            _ => Size::default(),
        });
        self.stops_at_limit(expr.span);
        size
    }
}
