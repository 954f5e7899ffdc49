//! Applications and operators, and the size parameters that a call leaves out.
//!
//! ```text
//! map f xs   ==>   map f <_> xs
//! map2       ==>   fun f -> map2 f <_>
//! g a        ==>   let x = a in fun y -> g x y <_>        for `let g x y <n> = …`
//! ```

use super::class::Kinds;
use super::explain::{Call, Reason};
use super::scope::{Meaning, Namespace};
use super::store::{Node, Ty};
use super::{Checker, Expected, Typed};
use crate::scalar::{Prim, ScalarType};
use crate::source::Span;
use crate::syntax::tree::{self, Annotated, ExprKind as Written, Ident, Number, Operator};
use crate::typed::boolean::Formula;
use crate::typed::{DefId, Expr, ExprKind, Intrinsic, Literal, LocalId, Pattern};

enum Argument<'t> {
    Written(&'t tree::Expr<'t>),
    /// The left operand of `|>`, already bound to a temporary.
    Piped(Typed),
    /// A size parameter that is left out.
    Omitted,
    /// An ordinary parameter that gets no argument and precedes a size parameter. The call is
    /// eta-expanded over it.
    Awaited,
}

/// The function being applied, with what error messages need to name it.
struct Callee {
    typed: Typed,
    definition: Option<DefId>,
    is_operator: bool,
}

/// The application to one argument, with the parts of the function type that it consumes.
struct Step {
    /// `None` if the argument is a parameter of the `fun` that eta-expansion adds.
    argument: Option<Expr>,
    param: Ty,
    result: Ty,
    effect: Formula,
}

impl Checker<'_> {
    pub(super) fn apply<'t>(
        &mut self,
        function: &tree::Expr,
        written: &[&'t tree::Expr<'t>],
        piped: Option<Typed>,
        span: Span,
    ) -> Typed {
        let meaning = self.resolve(function);
        let definition = match meaning {
            Some(Meaning::Definition(id)) => Some(id),
            _ => None,
        };
        let typed = match meaning {
            Some(meaning) => self.use_name(&meaning, function.span),
            None => self.infer(function),
        };
        if matches!(function.kind, Written::Name(_) | Written::Qualified { .. }) {
            self.note_type(function.span, typed.ty);
        }
        let written = written.iter().map(|&argument| Argument::Written(argument));
        let mut given = written.chain(piped.map(Argument::Piped)).peekable();
        let mut arguments = Vec::new();
        let optional = definition.map_or(&[][..], |id| &self.facts[id.index()].optional);
        for &is_optional in optional {
            let is_size = |argument: &Argument| {
                matches!(argument, Argument::Written(tree::Expr { kind: Written::Size(_), .. }))
            };
            arguments.push(match is_optional {
                true => given.next_if(is_size).unwrap_or(Argument::Omitted),
                false => given.next().unwrap_or(Argument::Awaited),
            });
        }
        arguments.extend(given);
        self.call(Callee { typed, definition, is_operator: false }, arguments, span)
    }

    /// The meaning of an expression that is a name.
    pub(super) fn resolve(&mut self, expr: &tree::Expr) -> Option<Meaning> {
        let (namespace, ident) = match expr.kind {
            Written::Name(name) => (Namespace::Term, Ident { name, span: expr.span }),
            Written::Qualified { module, name } => {
                self.note_member(module, name);
                (Namespace::Module, module)
            }
            _ => return None,
        };
        self.note_use(namespace, ident);
        Some(match (self.scope.get(namespace, ident.name).cloned(), expr.kind) {
            (Some(Meaning::Module(file)), Written::Qualified { module, name }) => {
                self.exported(file, name.name).unwrap_or_else(|| {
                    self.report_not_exported(module, file, name);
                    Meaning::Broken
                })
            }
            (Some(meaning), _) => meaning,
            (None, Written::Qualified { module, name }) => {
                self.report_unknown_module(module, name);
                Meaning::Broken
            }
            (None, _) => {
                self.report_unbound(namespace, ident);
                Meaning::Broken
            }
        })
    }

    /// Checks a call. Lambda arguments come last, once the other arguments have fixed their
    /// parameters' types. After one wrong argument, the rest are checked without an expected type.
    fn call(&mut self, callee: Callee, arguments: Vec<Argument>, span: Span) -> Typed {
        let name = callee.typed.expr.span;
        let mut call = Call {
            name,
            with_sizes: name,
            definition: callee.definition,
            is_operator: callee.is_operator,
            position: 0,
            previous: None,
            follows_omitted: false,
            bare_size: None,
        };
        self.note_recursion(callee.definition, span);
        let faults = self.faults;
        let mut ty = callee.typed.ty;
        let mut steps: Vec<Step> = Vec::with_capacity(arguments.len());
        let mut postponed = Vec::new();
        for argument in arguments {
            if !matches!(self.store.node(ty), Node::Function(..)) {
                self.check_postponed(&mut postponed, &mut steps, faults);
            }
            let at = match &argument {
                Argument::Written(expr) => expr.span,
                Argument::Piped(typed) => typed.expr.span,
                Argument::Omitted | Argument::Awaited => name,
            };
            let (param, result, effect) = self.arrow(ty, call, at, faults);
            let expected = Expected::new(param, Reason::Argument(call));
            if let Argument::Written(expr) = argument
                && call.follows_omitted
                && self.is_polynomial(expr, false)
            {
                call.bare_size.get_or_insert(at);
            }
            let is_first_for_size = call.follows_omitted && call.position == 0;
            call.follows_omitted = matches!(argument, Argument::Omitted);
            if !call.follows_omitted {
                call.position += 1;
                call.previous = Some(at);
            }
            let argument = match argument {
                Argument::Written(expr) if is_function(expr) => {
                    postponed.push((steps.len(), expr, expected));
                    None
                }
                Argument::Written(expr) => {
                    if matches!(expr.kind, Written::Size(_)) && at.start > name.start {
                        call.with_sizes = name.to(at);
                    }
                    let expected = (self.faults == faults).then_some(expected);
                    let Typed { expr, ty } = self.expression(expr, expected);
                    if is_first_for_size && self.may_be_int(ty) {
                        call.bare_size.get_or_insert(at);
                    }
                    Some(expr)
                }
                Argument::Piped(typed) => {
                    Some(self.meet(typed, at, (self.faults == faults).then_some(expected)).expr)
                }
                Argument::Omitted => {
                    let size = self.store.size_of(param).unwrap_or_else(|| self.fresh_size(name));
                    let typed = self.size_value(size, name);
                    Some(self.meet(typed, name, (self.faults == faults).then_some(expected)).expr)
                }
                Argument::Awaited => None,
            };
            steps.push(Step { argument, param, result, effect });
            ty = result;
        }
        self.check_postponed(&mut postponed, &mut steps, faults);
        if self.faults != faults {
            return self.broken(span);
        }
        self.build_call(callee.typed, steps, span)
    }

    fn may_be_int(&self, ty: Ty) -> bool {
        match self.store.node(ty) {
            Node::Open => self.store.skeleton(self.store.find(ty)).kinds.includes(Kinds::INTEGER),
            node => super::coercion::is_int(node),
        }
    }

    fn check_postponed(
        &mut self,
        postponed: &mut Vec<(usize, &tree::Expr, Expected)>,
        steps: &mut [Step],
        faults: usize,
    ) {
        for (index, expr, expected) in postponed.drain(..) {
            let expected = (self.faults == faults).then_some(expected);
            steps[index].argument = Some(self.expression(expr, expected).expr);
        }
    }

    /// Requires `ty` to be a function type, and returns its parameter, result and effect.
    /// `argument` is the span of what it is applied to.
    fn arrow(&mut self, ty: Ty, call: Call, argument: Span, faults: usize) -> (Ty, Ty, Formula) {
        if let Node::Function(param, result, effect) = *self.store.node(ty) {
            return (param, result, effect);
        }
        let (param, result) = (self.fresh_type(), self.fresh_type());
        let effect = self.store.effects.fresh(self.level);
        if self.faults == faults {
            let template = self.store.add(Node::Function(param, result, effect));
            let expected = Expected::new(template, Reason::Applied { call, argument });
            self.constrain(expected.of(ty, call.name));
        }
        (param, result, effect)
    }

    fn build_call(&mut self, mut typed: Typed, steps: Vec<Step>, span: Span) -> Typed {
        let first_awaited = steps.iter().position(|step| step.argument.is_none());
        let mark = self.state.calls.len();
        let (mut bound, mut awaited) = (Vec::new(), Vec::new());
        for (index, Step { argument, param, result, effect }) in steps.into_iter().enumerate() {
            let argument = match argument {
                Some(argument) if first_awaited.is_none_or(|first| index > first) => argument,
                // Evaluate the given arguments once, outside the lambda that takes the others.
                given => {
                    let local = self.temporary();
                    match given {
                        Some(value) => bound.push((local, value)),
                        None => awaited.push((local, param)),
                    }
                    Typed::new(ExprKind::Local(local), param, span).expr
                }
            };
            self.add_effect(effect);
            let kind =
                ExprKind::Apply { function: Box::new(typed.expr), argument: Box::new(argument) };
            typed = Typed::new(kind, result, span);
        }
        for (local, param) in awaited.into_iter().rev() {
            let effect = self.take_effect(mark);
            typed = self.lambda(Pattern::Local(local), param, typed, effect, span);
        }
        bound.into_iter().rev().fold(typed, |body, (local, value)| {
            super::local::binding(Pattern::Local(local), value, body, span)
        })
    }

    fn temporary(&mut self) -> LocalId {
        let name = self.program.names.get_or_intern_static("arg");
        self.new_local(name)
    }

    pub(super) fn prefix(&mut self, operator: Operator, operand: &tree::Expr, span: Span) -> Typed {
        let at = Span { end: span.start + 1, ..span };
        let typed = match (operator, operand.kind) {
            (Operator::Subtract, Written::Number(&Number { value, suffix })) => {
                let value = match value {
                    Literal::Integer(value) => Literal::Integer(-value),
                    Literal::Fraction { double, single } => {
                        Literal::Fraction { double: -double, single: -single }
                    }
                    other => other,
                };
                return self.number(Number { value, suffix }, span);
            }
            (Operator::Subtract, _) => {
                let number = self.store.variable(self.level, Kinds::NUM, false);
                self.primitive(Prim::Neg, &[number], number, at)
            }
            _ => self.section(operator, at),
        };
        let callee = Callee { typed, definition: None, is_operator: true };
        self.call(callee, vec![Argument::Written(operand)], span)
    }

    pub(super) fn infix<'t>(
        &mut self,
        operator: Operator,
        at: Span,
        left: &'t tree::Expr<'t>,
        right: &'t tree::Expr<'t>,
    ) -> Typed {
        let span = left.span.to(right.span);
        match operator {
            Operator::Pipe => self.pipe(left, right, span),
            Operator::And | Operator::Or => {
                let constant = self.boolean(operator == Operator::Or, at);
                let (ty, constant) = (constant.ty, Box::new(constant.expr));
                let expected = Expected::new(ty, Reason::Logical(at));
                let [condition, right] =
                    [left, right].map(|side| Box::new(self.check(side, expected)));
                let (then, otherwise) =
                    if operator == Operator::And { (right, constant) } else { (constant, right) };
                Typed::new(ExprKind::If { is_case: false, condition, then, otherwise }, ty, span)
            }
            _ => {
                let typed = self.section(operator, at);
                let callee = Callee { typed, definition: None, is_operator: true };
                self.call(callee, vec![Argument::Written(left), Argument::Written(right)], span)
            }
        }
    }

    /// `x |> f a` is `f a x`, with `x` evaluated first.
    fn pipe<'t>(
        &mut self,
        left: &'t tree::Expr<'t>,
        right: &'t tree::Expr<'t>,
        span: Span,
    ) -> Typed {
        let (function, arguments) = match right.kind {
            Written::Apply { function, arguments } => (function, arguments),
            _ => (right, &[][..]),
        };
        if let Written::Size(_) = left.kind {
            return self.apply(function, &[arguments, &[left]].concat(), None, span);
        }
        let value = self.infer(left);
        let local = self.temporary();
        let piped = Typed::new(ExprKind::Local(local), value.ty, left.span);
        let body = self.apply(function, arguments, Some(piped), right.span);
        super::local::binding(Pattern::Local(local), value.expr, body, span)
    }

    /// An operator section such as `(+)`: the operator as a function.
    pub(super) fn section(&mut self, operator: Operator, span: Span) -> Typed {
        let bool = self.store.scalar(ScalarType::Bool);
        let (prim, kinds) = match operator {
            Operator::Pipe => return self.pipe_function(span),
            Operator::Concat => return self.concat(span),
            Operator::Not => return self.primitive(Prim::Not, &[bool], bool, span),
            Operator::Or => return self.primitive(Prim::Or, &[bool, bool], bool, span),
            Operator::And => return self.primitive(Prim::And, &[bool, bool], bool, span),
            Operator::Equal => (Prim::Eq, Kinds::EQ),
            Operator::NotEqual => (Prim::Ne, Kinds::EQ),
            Operator::Less => (Prim::Lt, Kinds::REAL),
            Operator::LessOrEqual => (Prim::Le, Kinds::REAL),
            Operator::Greater => (Prim::Gt, Kinds::REAL),
            Operator::GreaterOrEqual => (Prim::Ge, Kinds::REAL),
            Operator::Add => (Prim::Add, Kinds::NUM),
            Operator::Subtract => (Prim::Sub, Kinds::NUM),
            Operator::Multiply => (Prim::Mul, Kinds::NUM),
            Operator::Divide => (Prim::Div, Kinds::NUM),
            Operator::Remainder => (Prim::Rem, Kinds::INTEGER),
            Operator::Power => (Prim::Power, Kinds::NUM),
        };
        let left = self.store.variable(self.level, kinds, false);
        let right = if prim == Prim::Power { self.store.int() } else { left };
        let result = if matches!(kinds, Kinds::EQ | Kinds::REAL) { bool } else { left };
        self.primitive(prim, &[left, right], result, span)
    }

    fn primitive(&mut self, prim: Prim, params: &[Ty], result: Ty, span: Span) -> Typed {
        let arrow = |result, &param| self.store.add(Node::Function(param, result, Formula::PURE));
        let ty = params.iter().rev().fold(result, arrow);
        Typed::new(ExprKind::Intrinsic(Intrinsic::Prim(prim)), ty, span)
    }

    /// The prelude's `concat`, even where the user has shadowed that name.
    fn concat(&mut self, span: Span) -> Typed {
        let name = self.program.names.get_or_intern_static("concat");
        let meaning = match self.modules.prelude.filter(|&prelude| prelude != self.file.id) {
            Some(prelude) => self.exported(prelude, name),
            None => self.scope.get(Namespace::Term, name).cloned(),
        };
        let meaning = meaning.unwrap_or_else(|| {
            self.report_unbound(Namespace::Term, Ident { name, span });
            Meaning::Broken
        });
        self.use_name(&meaning, span)
    }

    /// `(|>)` is `fun x f -> f x`.
    fn pipe_function(&mut self, span: Span) -> Typed {
        let (param, result) = (self.fresh_type(), self.fresh_type());
        let effect = self.store.effects.fresh(self.level);
        let function_ty = self.store.add(Node::Function(param, result, effect));
        let (x, f) = (self.temporary(), self.temporary());
        let [argument, function] = [(x, param), (f, function_ty)]
            .map(|(local, ty)| Box::new(Typed::new(ExprKind::Local(local), ty, span).expr));
        let body = Typed::new(ExprKind::Apply { function, argument }, result, span);
        let inner = self.lambda(Pattern::Local(f), function_ty, body, effect, span);
        self.lambda(Pattern::Local(x), param, inner, Formula::PURE, span)
    }
}

fn is_function(mut expr: &tree::Expr) -> bool {
    while let Written::Parenthesised([Annotated { inner, ty: None }]) = expr.kind {
        expr = inner;
    }
    matches!(expr.kind, Written::Fun { .. })
}
