//! Resolves the typed core to [`Code`].
//!
//! Each body is read backwards, from what runs last to what runs first. A variable that is not yet
//! live when a use is met has no later use, so that use moves it. What is still live at the start
//! of a body is what it captures.

use super::code::{Binder, Branch, Callee, Code, Function, FunctionId, Requirement, Slot, Target};
use crate::source::Span;
use crate::typed::{DefId, Expr, ExprKind, LocalId, Pattern, Program, SizeVar, Type, TypeVar};
use bumpalo::Bump;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

/// Lowers the top-level definition `root` and all that it uses. Returns the functions and the
/// root's id.
pub(super) fn lower<'a>(
    program: &'a Program,
    root: DefId,
    arena: &'a Bump,
) -> (Vec<Function<'a>>, FunctionId) {
    let mut captures = FxHashMap::default();
    // A recursive use passes on captures that are not all known yet, so repeat until they are.
    loop {
        let mut lowering = Lowering {
            program,
            arena,
            functions: Vec::new(),
            definitions: FxHashMap::default(),
            locals: FxHashSet::default(),
            captures: captures.clone(),
            frame: Frame::default(),
        };
        let function = lowering.definition(root);
        if lowering.captures == captures {
            return (lowering.functions.into_iter().flatten().collect(), function);
        }
        captures = lowering.captures;
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Variable {
    Local(LocalId),
    Size(SizeVar),
    Type(TypeVar),
}

pub(super) struct Lowering<'a> {
    program: &'a Program,
    pub arena: &'a Bump,
    /// An entry is `None` while that function is being lowered.
    functions: Vec<Option<Function<'a>>>,
    definitions: FxHashMap<DefId, FunctionId>,
    /// The definitions that are not at top level.
    locals: FxHashSet<DefId>,
    captures: FxHashMap<DefId, Vec<Variable>>,
    frame: Frame,
}

/// The variables of the function being lowered.
#[derive(Default)]
struct Frame {
    slots: FxHashMap<Variable, Slot>,
    /// The live variables: those that the code after this point uses.
    live: BTreeSet<Variable>,
}

impl Frame {
    fn slot(&mut self, variable: Variable) -> Slot {
        let next = self.slots.len();
        *self.slots.entry(variable).or_insert(next)
    }
}

impl<'a> Lowering<'a> {
    fn definition(&mut self, id: DefId) -> FunctionId {
        if let Some(&function) = self.definitions.get(&id) {
            return function;
        }
        let function = self.reserve();
        self.definitions.insert(id, function);
        let definition = self.program.definition(id);
        let outer = std::mem::take(&mut self.frame);
        let mut body = self.expr(&definition.body);
        for bound in definition.bounds.iter().rev() {
            let sides = [&bound.left, &bound.right].map(|side| self.size_code(side, bound.span));
            let definition = self.program.name(definition.name);
            let requirement = self.arena.alloc(Requirement { definition, bound, sides });
            body = Code::Require { requirement, body: self.arena.alloc(body) };
        }
        let sizes = definition.scheme.sizes.iter().map(|&size| Variable::Size(size));
        let types = definition.scheme.types.iter().map(|ty| Variable::Type(ty.var));
        let mut inputs: Vec<Binder> = sizes.chain(types).map(|var| self.bind(var)).collect();
        inputs.extend(definition.params.iter().map(|param| self.pattern(param)));
        let (mut lowered, captures) = self.close(outer, inputs, body, definition.span);
        lowered.is_constant = definition.params.is_empty() && !self.locals.contains(&id);
        self.functions[function.index()] = Some(lowered);
        if !captures.is_empty() {
            self.captures.insert(id, captures);
        }
        function
    }

    /// A closure of these parameters.
    fn lambda(&mut self, params: &[&Pattern], body: &'a Expr, span: Span) -> Code<'a> {
        let outer = std::mem::take(&mut self.frame);
        let body = self.expr(body);
        let inputs = params.iter().map(|param| self.pattern(param)).collect();
        let (lowered, captures) = self.close(outer, inputs, body, span);
        let function = self.reserve();
        self.functions[function.index()] = Some(lowered);
        let arguments: Vec<Code> = captures.iter().map(|&capture| self.read(capture)).collect();
        let arguments = self.arena.alloc_slice_copy(&arguments);
        Code::Call { callee: Callee::Known(Target::Function(function)), arguments, span }
    }

    fn reserve(&mut self) -> FunctionId {
        self.functions.push(None);
        FunctionId::new(self.functions.len() - 1)
    }

    /// Ends a function, whose captures become its first inputs, and goes back to the outer one.
    fn close(
        &mut self,
        outer: Frame,
        params: Vec<Binder<'a>>,
        body: Code<'a>,
        span: Span,
    ) -> (Function<'a>, Vec<Variable>) {
        let Frame { slots, live } = std::mem::replace(&mut self.frame, outer);
        let captured = live.iter().map(|variable| Binder::Slot(slots[variable]));
        let inputs = self.arena.alloc_slice_copy(&captured.chain(params).collect::<Vec<_>>());
        let function = Function { inputs, slots: slots.len(), body, is_constant: false, span };
        (function, live.into_iter().collect())
    }

    pub fn read(&mut self, variable: Variable) -> Code<'a> {
        let is_last = !self.frame.live.contains(&variable);
        let slot = self.mention(variable);
        match variable {
            Variable::Local(_) if is_last => Code::Move(slot),
            _ => Code::Copy(slot),
        }
    }

    /// The slot of a variable that is used here.
    pub fn mention(&mut self, variable: Variable) -> Slot {
        self.frame.live.insert(variable);
        self.frame.slot(variable)
    }

    fn bind(&mut self, variable: Variable) -> Binder<'a> {
        if self.frame.live.remove(&variable) {
            Binder::Slot(self.frame.slot(variable))
        } else {
            Binder::Discard
        }
    }

    fn pattern(&mut self, pattern: &Pattern) -> Binder<'a> {
        match pattern {
            Pattern::Wildcard => Binder::Discard,
            Pattern::Local(local) => self.bind(Variable::Local(*local)),
            Pattern::Tuple(parts) => {
                let arena = self.arena;
                let binders = parts.iter().map(|part| crate::with_stack(|| self.pattern(part)));
                Binder::Parts(arena.alloc_slice_fill_iter(binders))
            }
        }
    }

    fn boxed(&mut self, expr: &'a Expr) -> &'a Code<'a> {
        let code = self.expr(expr);
        self.arena.alloc(code)
    }

    fn in_order(&mut self, exprs: &'a [Expr]) -> &'a [Code<'a>] {
        let mut codes: Vec<Code> = exprs.iter().rev().map(|expr| self.expr(expr)).collect();
        codes.reverse();
        self.arena.alloc_slice_copy(&codes)
    }

    fn expr(&mut self, expr: &'a Expr) -> Code<'a> {
        crate::with_stack(|| self.expr_here(expr))
    }

    fn expr_here(&mut self, expr: &'a Expr) -> Code<'a> {
        let (arena, span) = (self.arena, expr.span);
        match &expr.kind {
            ExprKind::Local(local) => self.read(Variable::Local(*local)),
            ExprKind::Use { .. } | ExprKind::Intrinsic(_) | ExprKind::Apply { .. } => {
                self.call(expr)
            }
            ExprKind::Literal(literal) => self.literal(literal, &expr.ty, span),
            ExprKind::Size(size) => self.size(size, span),
            ExprKind::Unreachable => Code::Unreachable(span),
            ExprKind::Tuple(parts) => Code::Tuple(self.in_order(parts)),
            ExprKind::Array(elements) => {
                let elements = self.in_order(elements);
                Code::Array { ty: arena.alloc(self.ty(&expr.ty, span)), elements, span }
            }
            ExprKind::Lambda { .. } => {
                let (mut params, mut inner) = (Vec::new(), expr);
                while let ExprKind::Lambda { param, body } = &inner.kind {
                    params.push(param);
                    inner = body;
                }
                self.lambda(&params, inner, span)
            }
            ExprKind::Let { pattern, value, body } => {
                let body = self.boxed(body);
                let binder = self.pattern(pattern);
                Code::Let { binder, value: self.boxed(value), body }
            }
            // A local definition's closure is built at each use, not here.
            ExprKind::Define { definitions, body } => {
                self.locals.extend(definitions);
                self.expr(body)
            }
            ExprKind::LetSize { size, value, listed, body } => {
                let body = self.boxed(body);
                let binder = self.bind(Variable::Size(*size));
                let (span, mut value) = (value.span, self.boxed(value));
                if let Some(listed) = listed {
                    value = arena.alloc(Code::Listed { value, listed, size: *size, span });
                }
                Code::Let { binder, value, body }
            }
            ExprKind::Open { sizes, array, value, body } => {
                let body = self.boxed(body);
                let mut parts: Vec<Binder> =
                    sizes.iter().map(|&size| self.bind(Variable::Size(size))).collect();
                parts.push(self.pattern(array));
                let binder = Binder::Parts(arena.alloc_slice_copy(&parts));
                Code::Let { binder, value: self.boxed(value), body }
            }
            ExprKind::For { index, body } => {
                let Type::Array(length, _) = &expr.ty else { unreachable!("`for` gives an array") };
                Code::For {
                    element: arena.alloc(self.lambda(&[index], body, span)),
                    length: arena.alloc(self.size(length, span)),
                    ty: arena.alloc(self.ty(&expr.ty, span)),
                    span,
                }
            }
            ExprKind::Subscript { array, index } => {
                let index = self.boxed(index);
                Code::Subscript { array: self.boxed(array), index }
            }
            ExprKind::If { condition, then, otherwise, .. } => {
                let [then, otherwise] = self.branches([then, otherwise]);
                Code::If { condition: self.boxed(condition), then, otherwise }
            }
            ExprKind::Coerce(value) => match self.coercion(&value.ty, &expr.ty, span) {
                Some(coercion) => Code::Coerce { value: self.boxed(value), coercion },
                None => self.expr(value),
            },
        }
    }

    fn branches(&mut self, exprs: [&'a Expr; 2]) -> [&'a Branch<'a>; 2] {
        let after = self.frame.live.clone();
        let lowered = exprs.map(|expr| {
            let body = self.expr(expr);
            (body, std::mem::replace(&mut self.frame.live, after.clone()))
        });
        self.frame.live = &lowered[0].1 | &lowered[1].1;
        lowered.map(|(body, used)| {
            let unused = self.frame.live.difference(&used);
            let locals = unused.filter(|variable| matches!(variable, Variable::Local(_)));
            let dead: Vec<Slot> = locals.map(|variable| self.frame.slots[variable]).collect();
            &*self.arena.alloc(Branch { dead: self.arena.alloc_slice_copy(&dead), body })
        })
    }

    /// A function with all the arguments that follow it, if any.
    fn call(&mut self, expr: &'a Expr) -> Code<'a> {
        let (mut head, span) = (expr, expr.span);
        let mut backwards = Vec::new();
        while let ExprKind::Apply { function, argument } = &head.kind {
            backwards.push(self.expr(argument));
            head = function;
        }
        let callee = match &head.kind {
            ExprKind::Use { definition, sizes, types, .. } => {
                let function = self.definition(*definition);
                backwards.extend(types.iter().rev().map(|ty| self.ty(ty, span)));
                backwards.extend(sizes.iter().rev().map(|size| self.size(size, span)));
                let captures = self.captures.get(definition).cloned().unwrap_or_default();
                backwards.extend(captures.into_iter().rev().map(|capture| self.read(capture)));
                Callee::Known(Target::Function(function))
            }
            &ExprKind::Intrinsic(intrinsic) => {
                let extras = self.extra_inputs(intrinsic, &head.ty, span);
                backwards.extend(extras.iter().rev());
                Callee::Known(Target::Intrinsic { intrinsic, extra: extras.len() })
            }
            _ => Callee::Computed(self.boxed(head)),
        };
        let arguments = self.arena.alloc_slice_fill_iter(backwards.into_iter().rev());
        Code::Call { callee, arguments, span }
    }
}
