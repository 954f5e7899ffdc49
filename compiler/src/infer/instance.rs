//! Instantiation: each use of a scheme copies its type with fresh variables.

use super::channels::Protocol;
use super::class::Kinds;
use super::explain::{Mention, Reason};
use super::scope::Meaning;
use super::store::{Node, Ty};
use super::{Checker, Draft, Expected, Typed, placeholder};
use crate::source::Span;
use crate::typed::boolean::Formula;
use crate::typed::{
    DefId, Effect, EffectVar, ExprKind, Intrinsic, Scheme, Size, SizeVar, Type, TypeVar,
};
use rustc_hash::FxHashMap;

/// What a use substitutes for each variable of a scheme.
#[derive(Default)]
pub(super) struct Arguments {
    pub sizes: Vec<Size>,
    pub types: Vec<Ty>,
    pub effects: Vec<Formula>,
}

impl Arguments {
    /// The argument for `var`. A top-level scheme's variables are numbered consecutively.
    pub fn type_for(&self, var: TypeVar, scheme: &Scheme) -> Ty {
        self.types[var.index() - scheme.types[0].var.index()]
    }
}

/// The arguments for a draft's variables.
struct Renaming {
    sizes: FxHashMap<SizeVar, Size>,
    types: FxHashMap<Ty, Ty>,
    effects: FxHashMap<EffectVar, Formula>,
    is_of_val: bool,
}

/// A recursive use under a `val`, made while any `_` of that `val` was still unknown.
pub(super) struct EarlyUse {
    scheme: Ty,
    renaming: Renaming,
    instance: Ty,
    span: Span,
}

impl Checker<'_> {
    pub(super) fn use_name(&mut self, meaning: &Meaning, span: Span) -> Typed {
        match meaning {
            Meaning::Local(local) => {
                let cause = local.value.and_then(|value| self.first_impurity(value));
                let is_impure = match local.value {
                    Some(_) => {
                        cause.is_some() && matches!(self.store.node(local.ty), Node::Function(..))
                    }
                    None => self.is_impure_function(local.ty),
                };
                if is_impure {
                    self.mention(span, cause);
                }
                self.note_local_use(local.id, span);
                Typed::new(ExprKind::Local(local.id), local.ty, span)
            }
            Meaning::Definition(id) => self.use_definition(*id, span),
            Meaning::Intrinsic(intrinsic, scheme) => {
                if matches!(intrinsic, Intrinsic::Print | Intrinsic::Channel(_)) {
                    self.mention(span, None);
                }
                let (ty, _) = self.instantiate(scheme, span);
                Typed::new(ExprKind::Intrinsic(*intrinsic), ty, span)
            }
            Meaning::Size(size) => self.size_value(size.clone(), span),
            _ => self.broken(span),
        }
    }

    pub(super) fn size_value(&mut self, size: Size, span: Span) -> Typed {
        let ty = self.store.add(Node::SizeValue(size.clone()));
        Typed::new(ExprKind::Size(size), ty, span)
    }

    fn mention(&mut self, span: Span, cause: Option<Mention>) {
        self.state.mentions.insert(span, Mention::new(span, cause));
    }

    /// Whether some arrow on the way to the final result is impure.
    pub(super) fn is_impure_function(&mut self, mut ty: Ty) -> bool {
        while let Node::Function(_, result, effect) = *self.store.node(ty) {
            if self.store.effects.resolve(effect) == Formula::IMPURE {
                return true;
            }
            ty = result;
        }
        false
    }

    fn use_definition(&mut self, definition: DefId, span: Span) -> Typed {
        let facts = &self.facts[definition.index()];
        if facts.is_impure {
            self.mention(span, facts.impurity.clone());
        }
        let (ty, arguments) = match self.state.drafts.get(&definition).cloned() {
            Some(draft) => self.instantiate_draft(&draft, span),
            None => self.instantiate(&self.program.definition(definition).scheme.clone(), span),
        };
        let formulas = &self.store.effects.formulas;
        let effects: Vec<Effect> =
            arguments.effects.iter().map(|&effect| formulas.export(effect, &|var| var)).collect();
        let types = arguments.types.into_iter().map(placeholder).collect();
        Typed::new(ExprKind::Use { definition, sizes: arguments.sizes, types, effects }, ty, span)
    }

    fn instantiate(&mut self, scheme: &Scheme, span: Span) -> (Ty, Arguments) {
        let mut arguments = Arguments::default();
        for var in &scheme.sizes {
            let hint = self.program.size_names[var.index()];
            arguments.sizes.push(Size::var(self.store.sizes.flexible(self.level, hint, span)));
        }
        for param in &scheme.types {
            let kinds = Kinds::of_parameter(param);
            let instance = self.store.variable(self.level, kinds, param.is_element);
            arguments.types.push(self.qualify(instance, param.qualifier, span));
        }
        arguments
            .effects
            .resize_with(scheme.effects.len(), || self.store.effects.fresh(self.level));
        (self.import_scheme(scheme, &arguments, span), arguments)
    }

    pub(super) fn import_scheme(&mut self, scheme: &Scheme, arguments: &Arguments, at: Span) -> Ty {
        self.state.channels.is_used |= scheme.with_channels.is_some();
        self.state.channels.origin = Some(at);
        self.import_type(scheme.written(), scheme, arguments)
    }

    /// Instantiates part of a top-level scheme, whose variables of each sort are numbered
    /// consecutively.
    pub(super) fn import_type(&mut self, ty: &Type, scheme: &Scheme, arguments: &Arguments) -> Ty {
        let size = |checker: &mut Self, size: &Size| {
            let argument = |var: SizeVar| &arguments.sizes[var.index() - scheme.sizes[0].index()];
            checker.store.sizes.substitute(size, |_, var| Some(argument(var).clone()))
        };
        let part = |checker: &mut Self, part: &Type| {
            crate::with_stack(|| checker.import_type(part, scheme, arguments))
        };
        let node = match ty {
            Type::Var(var) => return arguments.type_for(*var, scheme),
            Type::Channel(channel) => return self.import_channel(channel, scheme, arguments),
            Type::Scalar(scalar) => Node::Scalar(*scalar),
            Type::Complex(float) => Node::Complex(part(self, float)),
            Type::SizeValue(value) => Node::SizeValue(size(self, value)),
            Type::Index(range) => Node::Index(size(self, range)),
            Type::Tuple(items) => Node::Tuple(items.iter().map(|item| part(self, item)).collect()),
            Type::Array(length, element) => Node::Array(size(self, length), part(self, element)),
            Type::Hidden { rank, element } => Node::Hidden(*rank, part(self, element)),
            Type::Function(param, result, effect) => {
                let argument = |var: EffectVar| {
                    Some(arguments.effects[var.index() - scheme.effects[0].0.index()])
                };
                let effect = self.store.effects.formulas.import(effect, &argument);
                Node::Function(part(self, param), part(self, result), effect)
            }
        };
        let copy = self.store.add(node);
        self.declare_arrow(copy, None);
        copy
    }

    fn instantiate_draft(&mut self, draft: &Draft, span: Span) -> (Ty, Arguments) {
        let mut arguments = Arguments::default();
        if draft.sizes.is_empty() && draft.types.is_empty() && draft.effects.is_empty() {
            return (draft.ty, arguments);
        }
        // Walk the type first to check the limits, since copying is safe only within them.
        self.store.parts(draft.ty);
        if self.stops_at_limit(span) {
            return (self.error_type(), arguments);
        }
        for &var in &draft.sizes {
            let hint = self.store.sizes[var].name;
            arguments.sizes.push(Size::var(self.store.sizes.flexible(self.level, hint, span)));
        }
        for &var in &draft.types {
            let Node::Rigid(rigid) = *self.store.node(var) else { continue };
            let instance = self.store.variable(self.level, rigid.kinds, rigid.is_element);
            let instance = self.qualify_draft(draft, var, instance, span);
            arguments.types.push(instance);
            if !draft.is_generalised {
                self.state.early_instances.push((var, instance, span));
            }
        }
        arguments.effects.resize_with(draft.effects.len(), || self.store.effects.fresh(self.level));
        let renaming = Renaming {
            sizes: draft.sizes.iter().copied().zip(arguments.sizes.iter().cloned()).collect(),
            types: draft.types.iter().copied().zip(arguments.types.iter().copied()).collect(),
            effects: draft.effects.iter().copied().zip(arguments.effects.iter().copied()).collect(),
            is_of_val: !draft.is_generalised,
        };
        let instance = self.copy_scheme(draft.ty, &renaming, span);
        if !draft.is_generalised && self.state.blanks > 0 {
            self.state.early_uses.push(EarlyUse { scheme: draft.ty, renaming, instance, span });
        }
        (instance, arguments)
    }

    /// Checks the recursive uses again, now that each `_` of the `val` is solved. All uses share a
    /// `_`, so its solution must not mention a variable that a use instantiates.
    pub(super) fn check_early_uses(&mut self) {
        for EarlyUse { scheme, renaming, instance, span } in
            std::mem::take(&mut self.state.early_uses)
        {
            let due = self.copy_scheme(scheme, &renaming, span);
            let store = &mut self.store;
            let [used, due] = [instance, due].map(|ty| store.parts_outside_protocols(ty));
            let pairs = used.into_iter().zip(due).map(|((a, _), (b, _))| (a, b));
            let (endpoints, others): (Vec<_>, Vec<_>) =
                pairs.partition(|&(a, b)| store.is_endpoint(a) && store.is_endpoint(b));
            let is_same = others.into_iter().all(|(a, b)| match (&store[a].node, &store[b].node) {
                (Node::Rigid(_), _) => a == b,
                (x, y) => {
                    std::mem::discriminant(x) == std::mem::discriminant(y)
                        && store.size_of(a) == store.size_of(b)
                        && store.effect_of(a) == store.effect_of(b)
                }
            });
            if !is_same {
                return self.report_partial_signature(span, scheme);
            }
            for (used, due) in endpoints {
                self.constrain(Expected::new(due, Reason::Inferred).of(used, span));
            }
        }
    }

    fn copy_scheme(&mut self, ty: Ty, renaming: &Renaming, at: Span) -> Ty {
        self.state.channels.origin = Some(at);
        self.state.channels.copies.clear();
        self.copy(ty, renaming)
    }

    /// Copies a protocol. The copy's node is created before its parts, as they may refer back to
    /// it.
    fn copy_protocol(&mut self, ty: Ty, protocol: Protocol, renaming: &Renaming) -> Ty {
        if let Some(&known) = self.state.channels.copies.get(&ty) {
            return known;
        }
        let copy = self.store.add(Node::Error);
        self.state.channels.copies.insert(ty, copy);
        let mut part = |part| crate::with_stack(|| self.copy(part, renaming));
        self.store[copy].node = Node::Endpoint(match protocol {
            Protocol::End => Protocol::End,
            Protocol::Step(action, parts) => Protocol::Step(action, parts.map(part)),
            Protocol::Dual(inner) => Protocol::Dual(part(inner)),
        });
        self.store[copy].cause = self.store[ty].cause;
        copy
    }

    fn copy(&mut self, ty: Ty, renaming: &Renaming) -> Ty {
        let ty = self.store.find(ty);
        let mut node = self.store[ty].node.clone();
        if let Node::SizeValue(size) | Node::Index(size) | Node::Array(size, _) = &mut node {
            let resolved = self.store.sizes.resolve(size);
            *size =
                self.store.sizes.substitute(&resolved, |_, var| renaming.sizes.get(&var).cloned());
        }
        let mut part = |part| crate::with_stack(|| self.copy(part, renaming));
        match &mut node {
            Node::SizeValue(_) | Node::Index(_) => {}
            Node::Complex(inner) | Node::Array(_, inner) | Node::Hidden(_, inner) => {
                *inner = part(*inner);
            }
            Node::Tuple(items) => *items = items.iter().map(|&item| part(item)).collect(),
            Node::Function(param, result, effect) => {
                (*param, *result) = (part(*param), part(*result));
                let effects = &mut self.store.effects;
                let resolved = effects.resolve(*effect);
                *effect = effects
                    .formulas
                    .substitute(resolved, &|var| renaming.effects.get(&var).copied());
            }
            Node::Endpoint(protocol) => return self.copy_protocol(ty, *protocol, renaming),
            _ => return renaming.types.get(&ty).copied().unwrap_or(ty),
        }
        let is_function = matches!(node, Node::Function(..));
        let copy = self.store.add(node);
        if is_function {
            self.copy_weight(ty, copy, renaming.is_of_val.then_some(&renaming.types));
        }
        copy
    }
}
