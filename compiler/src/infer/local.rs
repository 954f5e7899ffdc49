//! Patterns, and the forms of `let … in`.

use super::channels::Demand;
use super::explain::Reason;
use super::scope::{Local, Meaning, Namespace};
use super::store::{Node, Ty};
use super::{Checker, Draft, Expected, Typed};
use crate::source::Span;
use crate::syntax::tree::{self, Annotated, Group, Ident, PatternKind};
use crate::typed::{Expr, ExprKind, Listed, LocalId, Name, Pattern, Size};

/// The names of a pattern, which are not yet in scope.
pub(super) type Locals = Vec<(Ident, Local)>;

/// The type of the value that a pattern matches, if it is known, and where that value comes from.
pub(super) type Given = Option<(Ty, Option<Span>)>;

pub(super) fn binding(pattern: Pattern, value: Expr, body: Typed, span: Span) -> Typed {
    let kind = ExprKind::Let { pattern, value: Box::new(value), body: Box::new(body.expr) };
    Typed::new(kind, body.ty, span)
}

impl Checker<'_> {
    pub(super) fn new_local(&mut self, name: Name) -> LocalId {
        self.program.local_names.push(name);
        LocalId::new(self.program.local_names.len() - 1)
    }

    /// Checks a pattern, and returns it with the type that it matches. Adds its names to `locals`.
    pub(super) fn pattern(
        &mut self,
        pattern: &tree::Pattern,
        given: Given,
        locals: &mut Locals,
    ) -> (Pattern, Ty) {
        let parts = match pattern.kind {
            PatternKind::Parenthesised([part]) => {
                return self.annotated_pattern(part, given, locals);
            }
            PatternKind::Parenthesised(parts) => parts,
            simple => {
                let ty = given.map_or_else(|| self.fresh_type(), |(ty, _)| ty);
                let PatternKind::Name(name) = simple else {
                    self.demand(ty, Demand::Dropped(pattern.span));
                    return (Pattern::Wildcard, ty);
                };
                let id = self.new_local(name);
                self.note_local(id, ty, pattern.span);
                locals.push((Ident { name, span: pattern.span }, Local { id, ty, value: None }));
                return (Pattern::Local(id), ty);
            }
        };
        let items = given.map(|(ty, origin)| match self.store.node(ty).clone() {
            Node::Tuple(items) if items.len() == parts.len() => items,
            _ => {
                let items: std::rc::Rc<[Ty]> = parts.iter().map(|_| self.fresh_type()).collect();
                let template = self.store.add(Node::Tuple(items.clone()));
                let faults = self.faults;
                self.constrain(
                    Expected::new(template, Reason::Pattern(origin)).of(ty, pattern.span),
                );
                if self.faults == faults {
                    items
                } else {
                    vec![self.error_type(); parts.len()].into()
                }
            }
        });
        let part = |(index, part)| {
            let given =
                given.zip(items.as_ref()).map(|((_, origin), items)| (items[index], origin));
            self.annotated_pattern(part, given, locals)
        };
        let (patterns, types): (Vec<_>, Vec<Ty>) = parts.iter().enumerate().map(part).unzip();
        let ty = given.map_or_else(|| self.store.add(Node::Tuple(types.into())), |(ty, _)| ty);
        (if parts.is_empty() { Pattern::Wildcard } else { Pattern::Tuple(patterns) }, ty)
    }

    fn annotated_pattern(
        &mut self,
        part: &Annotated<tree::Pattern>,
        given: Given,
        locals: &mut Locals,
    ) -> (Pattern, Ty) {
        crate::with_stack(|| {
            let Some(written) = part.ty else { return self.pattern(&part.inner, given, locals) };
            let ty = self.annotation(written);
            if let Some((received, origin)) = given {
                let span = part.inner.span.to(written.span);
                self.constrain(Expected::new(ty, Reason::Pattern(origin)).of(received, span));
            }
            let (pattern, _) = self.pattern(&part.inner, Some((ty, Some(written.span))), locals);
            (pattern, given.map_or(ty, |(received, _)| received))
        })
    }

    pub(super) fn bind_locals(&mut self, locals: Locals, value: Option<Span>) {
        self.reject_repeats(locals.iter().map(|(ident, _)| *ident));
        for (ident, local) in locals {
            self.scope.bind(Namespace::Term, ident, Meaning::Local(Local { value, ..local }));
        }
    }

    /// Checks the body of a `let`, and then removes the names bound since `mark` from the scope.
    fn body(&mut self, body: &tree::Expr, mark: usize, expected: Option<Expected>) -> Typed {
        let typed = self.expression(body, expected);
        self.scope.restore(mark);
        typed
    }

    pub(super) fn local_pattern(
        &mut self,
        pattern: &tree::Pattern,
        value: &tree::Expr,
        body: &tree::Expr,
        span: Span,
        expected: Option<Expected>,
    ) -> Typed {
        let typed = self.infer(value);
        let (mark, mut locals) = (self.scope.mark(), Vec::new());
        let (pattern, _) = self.pattern(pattern, Some((typed.ty, Some(value.span))), &mut locals);
        self.bind_locals(locals, Some(value.span));
        binding(pattern, typed.expr, self.body(body, mark, expected), span)
    }

    /// Only definitions with parameters are generalised. The others are plain values, unless they
    /// are recursive.
    pub(super) fn local_group(
        &mut self,
        group: Group,
        body: &tree::Expr,
        span: Span,
        expected: Option<Expected>,
    ) -> Typed {
        self.reject_repeats(group.definitions.iter().map(|definition| definition.name));
        let (mut definitions, mut values, mut meanings) = (Vec::new(), Vec::new(), Vec::new());
        let together = if group.is_recursive { group.definitions.len() } else { 1 };
        for members in group.definitions.chunks(together) {
            match members {
                [single] if single.params.is_empty() && !group.is_recursive => {
                    let Typed { expr, ty } = self.local_value(single);
                    let id = self.new_local(single.name.name);
                    self.note_local(id, ty, single.name.span);
                    meanings.push(Meaning::Local(Local { id, ty, value: Some(single.body.span) }));
                    values.push((id, expr));
                }
                _ => {
                    let members = Group { definitions: members, ..group };
                    for (id, meaning) in self.define(members, &vec![None; together]) {
                        definitions.push(id);
                        meanings.push(meaning);
                    }
                }
            }
        }
        let mark = self.scope.mark();
        for (definition, meaning) in group.definitions.iter().zip(meanings) {
            self.scope.bind(Namespace::Term, definition.name, meaning);
        }
        let mut typed = self.body(body, mark, expected);
        if !definitions.is_empty() {
            let kind = ExprKind::Define { definitions, body: Box::new(typed.expr) };
            typed = Typed::new(kind, typed.ty, span);
        }
        let wrap = |body, (id, value)| binding(Pattern::Local(id), value, body, span);
        values.into_iter().rev().fold(typed, wrap)
    }

    fn local_value(&mut self, definition: &tree::Definition) -> Typed {
        let expected = definition.result.map(|written| {
            Expected::new(self.annotation(written), Reason::Annotation(written.span))
        });
        let bounds = self.bounds(definition.bounds);
        let mark = self.state.calls.len();
        self.state.defining.push(definition.name.name);
        let value = self.expression(definition.body, expected);
        self.state.defining.pop();
        if bounds.is_empty() {
            return value;
        }
        // Only a definition has bounds, so the value becomes the result of one that takes `()`.
        let span = definition.body.span;
        let effect = self.take_effect(mark);
        self.add_effect(effect);
        let unit = self.store.add(Node::Tuple([].into()));
        let ty = self.store.add(Node::Function(unit, value.ty, effect));
        let id = self.reserve(definition, bounds, vec![Pattern::Wildcard]);
        self.program.definitions[id.index()].body = value.expr;
        let (sizes, types, effects) = Default::default();
        self.state.drafts.insert(id, Draft { ty, sizes, types, effects, is_generalised: true });
        let function = Box::new(self.use_name(&Meaning::Definition(id), span).expr);
        let argument = Box::new(Typed::new(ExprKind::Tuple(Vec::new()), unit, span).expr);
        let body =
            Box::new(Typed::new(ExprKind::Apply { function, argument }, value.ty, span).expr);
        Typed::new(ExprKind::Define { definitions: vec![id], body }, value.ty, span)
    }

    pub(super) fn local_size(
        &mut self,
        name: Ident,
        value: &tree::Expr,
        listed: Option<tree::Listed>,
        body: &tree::Expr,
        span: Span,
        expected: Option<Expected>,
    ) -> Typed {
        let mark = self.scope.mark();
        if listed.is_none()
            && let Some(size) = self.polynomial(value, false)
        {
            self.scope.bind_size(name, size);
            return self.body(body, mark, expected);
        }
        let int = self.store.int();
        let value = Box::new(self.check(value, Expected::new(int, Reason::LocalSize(name.span))));
        let outside = self.enter_sizes(expected);
        let size = self.bind_local_size(name);
        let Typed { expr, ty } = self.body(body, mark, Some(outside));
        self.level -= 1;
        let listed = listed.map(|tree::Listed { values, allows_others }| {
            Box::new(Listed { values: values.to_vec(), allows_others })
        });
        Typed::new(ExprKind::LetSize { size, value, listed, body: Box::new(expr) }, ty, span)
    }

    /// Enters the scope of local sizes. The result type is created outside it, so that those sizes
    /// cannot escape.
    fn enter_sizes(&mut self, expected: Option<Expected>) -> Expected {
        let outside =
            expected.unwrap_or_else(|| Expected::new(self.fresh_type(), Reason::Inferred));
        self.level += 1;
        outside
    }

    fn bind_local_size(&mut self, name: Ident) -> crate::typed::SizeVar {
        let size = self.store.sizes.rigid(self.level, Some(name.name), name.span);
        self.state.notes.local_sizes.insert(size);
        self.scope.bind_size(name, Size::var(size));
        size
    }

    /// `let [h][w] array = value in body`
    pub(super) fn open(
        &mut self,
        names: &[Ident],
        array: &tree::Pattern,
        value: &tree::Expr,
        body: &tree::Expr,
        span: Span,
        expected: Option<Expected>,
    ) -> Typed {
        self.reject_repeats(names.iter().copied());
        let (faults, element) = (self.faults, self.fresh_element());
        let hidden = self.store.add(Node::Hidden(names.len(), element));
        let reason = Reason::Open(Span { end: array.span.end, ..span });
        let value = Box::new(self.check(value, Expected::new(hidden, reason)));
        if names.len() > 2 && self.faults == faults {
            self.report_element(hidden, names[2].span);
        }
        let mark = self.scope.mark();
        let outside = self.enter_sizes(expected);
        let sizes: Vec<_> = names.iter().map(|&name| self.bind_local_size(name)).collect();
        let dimension = |inner, &size| self.store.add(Node::Array(Size::var(size), inner));
        let ty = sizes.iter().rev().fold(element, dimension);
        let ty = if self.faults == faults { ty } else { self.error_type() };
        let mut locals = Vec::new();
        let (array, _) = self.pattern(array, Some((ty, None)), &mut locals);
        self.bind_locals(locals, None);
        let Typed { expr, ty } = self.body(body, mark, Some(outside));
        self.level -= 1;
        Typed::new(ExprKind::Open { sizes, array, value, body: Box::new(expr) }, ty, span)
    }
}
