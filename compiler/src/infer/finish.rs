//! Writes the solved types into the core of a top-level definition, in place of the placeholders.
//!
//! Each binder takes new variables of the program here. So definitions of one recursive group,
//! which share variables while they are inferred, do not share them in the core.

mod written;

use super::class::Kinds;
use super::store::{MAX_TYPE_DEPTH, MAX_TYPE_SIZE, Node, Rigid, Ty};
use super::{Checker, Draft, placeholder};
use crate::scalar::ScalarType;
use crate::source::Span;
use crate::typed::boolean::Formula;
use crate::typed::{
    ChannelType, DefId, Effect, EffectVar, Expr, ExprKind, Literal, Scheme, Size, SizeVar, Type,
    TypeParameter, TypeVar,
};
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Default)]
pub(super) struct VariableCounts {
    types: u32,
    effects: u32,
}

struct Finisher<'c, 'a> {
    checker: &'c mut Checker<'a>,
    /// The variables that are in scope.
    sizes: FxHashMap<SizeVar, SizeVar>,
    types: FxHashMap<Ty, TypeVar>,
    effects: FxHashMap<EffectVar, EffectVar>,
    done: FxHashMap<Ty, Finished>,
    /// Memoised effects, valid for the effect variables that are now in scope.
    done_effects: FxHashMap<Formula, Effect>,
    /// The top-level definition being finished.
    outermost: Option<DefId>,
    /// The span of the expression or definition being finished.
    span: Span,
    has_reported_ambiguity: bool,
}

#[derive(Clone)]
struct Finished {
    ty: Rc<Type>,
    size: usize,
    depth: usize,
}

impl<'a> Checker<'a> {
    fn finisher(&mut self, span: Span) -> Finisher<'_, 'a> {
        let (sizes, types, effects, done, done_effects) = Default::default();
        Finisher {
            checker: self,
            sizes,
            types,
            effects,
            done,
            done_effects,
            outermost: None,
            span,
            has_reported_ambiguity: false,
        }
    }

    pub(super) fn finish_scheme(&mut self, draft: &Draft, span: Span) -> Scheme {
        let mut drafts = [draft.clone()];
        self.weigh(&mut drafts, &[]);
        self.finisher(span).scheme(&drafts[0])
    }

    /// Fills in a definition's solved types. After an error (`!is_sound`), fills in only its
    /// scheme.
    pub(super) fn finish_definition(&mut self, id: DefId, is_sound: bool) {
        let mut finisher = self.finisher(self.program.definition(id).span);
        if is_sound {
            return finisher.definition(id);
        }
        finisher.has_reported_ambiguity = true;
        let scheme = finisher.scheme(&finisher.checker.state.drafts[&id].clone());
        self.program.definitions[id.index()].scheme = scheme;
    }
}

impl Finisher<'_, '_> {
    fn bind_size(&mut self, var: SizeVar) -> SizeVar {
        let names = &mut self.checker.program.size_names;
        names.push(self.checker.store.sizes[var].name);
        self.sizes.insert(var, SizeVar::new(names.len() - 1));
        self.sizes[&var]
    }

    /// Brings the scheme's variables into scope.
    fn scheme(&mut self, draft: &Draft) -> Scheme {
        let sizes = draft.sizes.iter().map(|&var| self.bind_size(var)).collect();
        let qualifiers: Vec<_> =
            draft.types.iter().map(|&var| self.checker.qualifier_in(draft, var)).collect();
        let (store, counts) = (&self.checker.store, &mut self.checker.variables);
        let mut types = Vec::new();
        for (&ty, qualifier) in draft.types.iter().zip(qualifiers) {
            let Node::Rigid(rigid) = *store.node(ty) else { continue };
            let var = TypeVar(counts.types);
            counts.types += 1;
            self.types.insert(ty, var);
            let (name, class, is_element) = (rigid.name, rigid.kinds.class(), rigid.is_element);
            types.push(TypeParameter { var, name, class, is_element, qualifier });
        }
        let mut effects = Vec::new();
        self.done_effects.clear();
        for &var in &draft.effects {
            self.effects.insert(var, EffectVar(counts.effects));
            effects.push((EffectVar(counts.effects), store.effects.get(var).name));
            counts.effects += 1;
        }
        let with_channels = self.written(draft.ty);
        let ty = self.ty(draft.ty);
        let is_qualified = types.iter().any(|param| param.qualifier.may_be_linear);
        let with_channels = with_channels.filter(|written| is_qualified || *written != ty);
        Scheme { sizes, types, effects, ty, with_channels }
    }

    fn definition(&mut self, id: DefId) {
        let draft = self.checker.state.drafts[&id].clone();
        let definition = &mut self.checker.program.definitions[id.index()];
        self.span = definition.span;
        let stand_in =
            Expr { kind: ExprKind::Unreachable, ty: placeholder(draft.ty), span: self.span };
        let mut body = std::mem::replace(&mut definition.body, stand_in);
        let mut bounds = std::mem::take(&mut definition.bounds);
        let scheme = self.scheme(&draft);
        for bound in &mut bounds {
            (bound.left, bound.right) = (self.size(&bound.left), self.size(&bound.right));
        }
        let (within, start) = (*self.outermost.get_or_insert(id), self.span.start);
        self.expr(&mut body);
        self.index_names(within, start, body.span.end);
        draft.sizes.iter().for_each(|var| _ = self.sizes.remove(var));
        draft.types.iter().for_each(|var| _ = self.types.remove(var));
        draft.effects.iter().for_each(|var| _ = self.effects.remove(var));
        self.done_effects.clear();
        let definition = &mut self.checker.program.definitions[id.index()];
        (definition.scheme, definition.bounds, definition.body) = (scheme, bounds, body);
    }

    /// Records in the editor's index the types of the names from byte `start` to `end`. Call it
    /// while their variables are in scope.
    fn index_names(&mut self, within: DefId, start: u32, end: u32) {
        let has_reported_ambiguity = std::mem::replace(&mut self.has_reported_ambiguity, true);
        for (end, ty) in self.checker.take_unsolved(start, end) {
            let finished = self.written(ty).unwrap_or_else(|| Type::clone(&self.shared(ty, 0).ty));
            self.checker.note_solved(end, within, finished);
        }
        self.has_reported_ambiguity = has_reported_ambiguity;
    }

    fn size(&mut self, size: &Size) -> Size {
        let size = self.checker.store.sizes.resolve(size);
        size.substitute(|var| match self.sizes.get(&var) {
            Some(&finished) => Size::var(finished),
            // The size occurs in the type of another definition of the group, but not in this
            // one's.
            None => {
                if !std::mem::replace(&mut self.has_reported_ambiguity, true) {
                    self.checker.report_ambiguous_size_of_group(var, self.span);
                }
                Size::default()
            }
        })
    }

    /// A variable that is not in scope is unconstrained, and counts as pure.
    fn effect(&mut self, effect: Formula) -> Effect {
        let effects = &mut self.checker.store.effects;
        if effect.is_constant() {
            return effects.formulas.export(effect, &|var| var);
        }
        let finish = || {
            let effect = effects.resolve(effect);
            let default = |var| (!self.effects.contains_key(&var)).then_some(Formula::PURE);
            let effect = effects.formulas.substitute(effect, &default);
            effects.formulas.export(effect, &|var| self.effects.get(&var).copied().unwrap_or(var))
        };
        self.done_effects.entry(effect).or_insert_with(finish).clone()
    }

    fn ty(&mut self, ty: Ty) -> Type {
        let finished = self.shared(ty, 0);
        self.checker.stops_at_limit(self.span);
        Type::clone(&finished.ty)
    }

    fn shared(&mut self, ty: Ty, above: usize) -> Finished {
        let ty = self.checker.store.find(ty);
        if let Some(finished) = self.done.get(&ty) {
            return finished.clone();
        }
        let store = &mut self.checker.store;
        store.has_overflowed |= above > MAX_TYPE_DEPTH;
        let node = if store.has_overflowed { Node::Error } else { store[ty].node.clone() };
        let (mut size, mut depth) = (1, 0);
        let mut part = |finisher: &mut Self, part| {
            let finished = crate::with_stack(|| finisher.shared(part, above + 1));
            size = finished.size.saturating_add(size);
            depth = depth.max(finished.depth + 1);
            finished.ty
        };
        let finished = match node {
            Node::Endpoint(_) | Node::Rigid(Rigid { kinds: Kinds::ENDPOINT, .. }) => {
                ChannelType::Endpoint.into()
            }
            Node::Rigid(rigid) => match self.types.get(&ty) {
                Some(&var) => Type::Var(var),
                None => Type::Scalar(rigid.kinds.default_type()),
            },
            Node::Open | Node::Undecided | Node::Link(_) | Node::Error => {
                Type::Scalar(ScalarType::I64)
            }
            Node::Scalar(scalar) => Type::Scalar(scalar),
            Node::Complex(float) => Type::Complex(part(self, float)),
            Node::SizeValue(value) => Type::SizeValue(self.size(&value)),
            Node::Index(range) => Type::Index(self.size(&range)),
            Node::Tuple(items) => {
                Type::Tuple(items.iter().map(|&item| Type::clone(&part(self, item))).collect())
            }
            Node::Array(length, element) => Type::Array(self.size(&length), part(self, element)),
            Node::Hidden(rank, element) => Type::Hidden { rank, element: part(self, element) },
            Node::Function(param, result, effect) => {
                Type::Function(part(self, param), part(self, result), self.effect(effect))
            }
        };
        self.checker.store.has_overflowed |= size > MAX_TYPE_SIZE || depth > MAX_TYPE_DEPTH;
        let finished = Finished { ty: Rc::new(finished), size, depth };
        self.done.insert(ty, finished.clone());
        finished
    }

    fn replace(&mut self, ty: &mut Type) {
        if let Type::Var(TypeVar(index)) = *ty {
            *ty = self.ty(Ty(index));
        }
    }

    fn expr(&mut self, expr: &mut Expr) {
        self.span = expr.span;
        self.replace(&mut expr.ty);
        match &mut expr.kind {
            ExprKind::Use { definition, sizes, types, effects } => {
                self.pass_own_variables(*definition, sizes, types, effects);
                sizes.iter_mut().for_each(|size| *size = self.size(size));
                types.iter_mut().for_each(|ty| self.replace(ty));
                for effect in effects {
                    let formula = self.checker.store.effects.formulas.import(effect, &|_| None);
                    *effect = self.effect(formula);
                }
            }
            ExprKind::Literal(literal) => self.check_literal(*literal, &expr.ty),
            ExprKind::Size(size) => *size = self.size(size),
            ExprKind::Define { definitions, .. } => {
                for &id in definitions.iter() {
                    // The memoised types do not hold in the next definition of a group, which has
                    // its own variables.
                    let outer = std::mem::take(&mut self.done);
                    crate::with_stack(|| self.definition(id));
                    self.done = outer;
                }
            }
            ExprKind::LetSize { size, .. } => *size = self.bind_size(*size),
            ExprKind::Open { sizes, .. } => {
                sizes.iter_mut().for_each(|size| *size = self.bind_size(*size));
            }
            _ => {}
        }
        crate::with_stack(|| expr.kind.for_each_child_mut(|child| self.expr(child)));
    }

    /// Completes the arguments of a recursive use. When it was inferred, the scheme had only its
    /// `val`'s variables; those generalised since are passed on unchanged.
    fn pass_own_variables(
        &mut self,
        definition: DefId,
        sizes: &mut Vec<Size>,
        types: &mut Vec<Type>,
        effects: &mut Vec<Effect>,
    ) {
        let Some(draft) = self.checker.state.drafts.get(&definition) else { return };
        sizes.extend(draft.sizes.iter().skip(sizes.len()).map(|&var| Size::var(var)));
        types.extend(draft.types.iter().skip(types.len()).map(|&var| placeholder(var)));
        let formulas = &mut self.checker.store.effects.formulas;
        for &var in draft.effects.iter().skip(effects.len()) {
            let formula = formulas.var(var);
            effects.push(formulas.export(formula, &|var| var));
        }
    }

    fn check_literal(&mut self, literal: Literal, ty: &Type) {
        let scalar = match ty {
            Type::Scalar(scalar) => *scalar,
            Type::Complex(part) if let Type::Scalar(part) = **part => part.complex(),
            _ => return,
        };
        if !self.checker.store.has_overflowed && literal.at(scalar).is_none() {
            self.checker.report_unfit_literal(scalar, self.span);
        }
    }
}
