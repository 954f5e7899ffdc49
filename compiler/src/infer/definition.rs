//! Definitions that are generalised: their heads, their signatures and their bodies.
//!
//! A `val` is pushed into the head: each parameter receives the type that the signature gives it,
//! and the body must have the rest. So the definition's type is a subtype of the signature's.

use super::annotation::Naming;
use super::explain::{Purity, Reason};
use super::local::Locals;
use super::scope::{Binding, Key, Meaning, Namespace};
use super::store::{Node, Ty};
use super::{Checker, Draft, Expected, Facts, Level, Typed};
use crate::source::Span;
use crate::syntax::tree::{self, Group, Param, Val};
use crate::typed::boolean::Formula;
use crate::typed::{Bound, DefId, Definition, ExprKind, Pattern, Scheme, Type};
use rustc_hash::FxHashMap;

pub(super) struct Head {
    pub id: DefId,
    pub span: Span,
    /// The definition's type, and the variables that its head or `val` names.
    pub draft: Draft,
    /// Whether a `val` gives the whole scheme.
    pub is_exact: bool,
    val: Option<Span>,
    names: Vec<Binding>,
    locals: Locals,
    params: Vec<Ty>,
    result: Expected,
    /// The effect of the last arrow, or pure if there is no parameter.
    effect: Formula,
}

impl Checker<'_> {
    /// Infers and generalises a group. Returns the meaning of each name, for the caller to bring
    /// into scope.
    pub(super) fn define(&mut self, group: Group, vals: &[Option<&Val>]) -> Vec<(DefId, Meaning)> {
        if self.level == 0 {
            self.reject_repeats(group.definitions.iter().map(|definition| definition.name));
        }
        if !group.is_recursive && group.definitions.len() > 1 {
            let singles = group.definitions.chunks(1).zip(vals.chunks(1));
            let single = |(definitions, val)| self.define(Group { definitions, ..group }, val);
            return singles.flat_map(single).collect();
        }
        let start = self.enter_definition();
        let mut shared = FxHashMap::default();
        let mut heads = Vec::new();
        for (definition, val) in group.definitions.iter().zip(vals) {
            // A local value is not generalised: the variables of its type are the enclosing scope's.
            let is_value = self.level > 1 && definition.params.is_empty();
            self.level -= Level::from(is_value);
            heads.push(self.head(definition, *val, (!is_value).then_some(&mut shared)));
            self.level += Level::from(is_value);
        }
        let mark = self.scope.mark();
        for (definition, head) in group.definitions.iter().zip(&heads) {
            match group.is_recursive {
                true => {
                    self.scope.bind(Namespace::Term, definition.name, Meaning::Definition(head.id))
                }
                false => self.state.defining.push(definition.name.name),
            }
        }
        if self.level == 1 {
            self.state.notes.top_level.extend(heads.iter().map(|head| head.id));
        }
        let bodies = group.definitions.iter().zip(&mut heads);
        let effects: Vec<_> = bodies.map(|(def, head)| self.definition_body(def, head)).collect();
        self.scope.restore(mark);
        if !group.is_recursive {
            self.state.defining.pop();
        }
        for ((definition, head), effect) in group.definitions.iter().zip(&heads).zip(effects) {
            self.solve_effect(definition, head, effect);
        }
        let is_sound = self.generalise(start, &heads);
        let meaning = |(definition, head): (&tree::Definition, &Head)| {
            self.record_facts(definition, head);
            let is_known = is_sound || head.is_exact;
            (head.id, if is_known { Meaning::Definition(head.id) } else { Meaning::Broken })
        };
        group.definitions.iter().zip(&heads).map(meaning).collect()
    }

    /// Adds a definition to the program. Its body and scheme come later.
    pub(super) fn reserve(
        &mut self,
        definition: &tree::Definition,
        bounds: Vec<Bound>,
        params: Vec<Pattern>,
    ) -> DefId {
        let tree::Ident { name, span } = definition.name;
        let (sizes, types, effects) = Default::default();
        let scheme =
            Scheme { sizes, types, effects, ty: Type::Tuple([].into()), with_channels: None };
        let body = Typed::new(ExprKind::Unreachable, self.store.add(Node::Error), span).expr;
        let doc = definition.doc.map(str::to_owned);
        self.program.definitions.push(Definition { name, span, doc, scheme, bounds, params, body });
        self.facts.push(Facts::default());
        DefId::new(self.facts.len() - 1)
    }

    /// A draft scheme for `ty` that quantifies over the rigid variables among `names`.
    pub(super) fn draft(&self, ty: Ty, names: &[Binding]) -> Draft {
        let (sizes, types, effects) = Default::default();
        let mut draft = Draft { ty, sizes, types, effects, is_generalised: false };
        for Binding { namespace, meaning, .. } in names {
            match meaning {
                Meaning::Size(size) if *namespace == Namespace::Size => {
                    draft.sizes.extend(size.as_var().filter(|&var| self.store.sizes[var].is_rigid));
                }
                Meaning::TypeVariable(var) if matches!(self.store[*var].node, Node::Rigid(_)) => {
                    draft.types.push(*var);
                }
                Meaning::EffectVariable(formula) => {
                    let effects = &self.store.effects;
                    let var = effects.formulas.as_var(*formula);
                    draft.effects.extend(var.filter(|&var| effects.get(var).is_rigid));
                }
                _ => {}
            }
        }
        draft
    }

    /// Reads a definition's `val`, parameters and annotations. `shared` holds the size and type
    /// names that earlier heads of the group bind; with `None`, this head binds no such names.
    fn head(
        &mut self,
        definition: &tree::Definition,
        val: Option<&Val>,
        mut shared: Option<&mut FxHashMap<Key, Meaning>>,
    ) -> Head {
        let size = |param: &Param| if let Param::Size(ident) = *param { Some(ident) } else { None };
        let sizes: Vec<_> = definition.params.iter().filter_map(size).collect();
        self.reject_repeats(sizes.iter().copied());
        self.state.shadowing.parameters = sizes.iter().map(|ident| ident.name).collect();
        let (mark, blanks, faults) = (self.scope.mark(), self.state.blanks, self.faults);
        let (signature, mut bounds) = match val.map(|val| self.val(val)) {
            Some((ty, bounds)) => (Some(ty), bounds),
            None => (None, Vec::new()),
        };
        let is_exact = val.is_some() && self.state.blanks == blanks && self.faults == faults;
        let val_span = val.map(|val| val.ty.span);
        self.naming = match &mut shared {
            _ if val.is_some() => Naming::Synonym,
            Some(shared) => Naming::Head(std::mem::take(shared)),
            None => Naming::Closed,
        };

        let (mut locals, mut patterns, mut params) = (Vec::new(), Vec::new(), Vec::new());
        let (mut rest, mut effect) = (signature, Formula::PURE);
        for (index, param) in definition.params.iter().enumerate() {
            let mut given = None;
            if let Some((ty, at)) = rest.zip(val_span) {
                if !self.store.effects.unify(effect, Formula::PURE) {
                    self.report_early_effect(definition, index, at);
                }
                let (param_ty, result, arrow) = self.signature_arrow(ty, definition, index, at);
                (given, rest, effect) = (Some((param_ty, val_span)), Some(result), arrow);
            }
            let (pattern, ty) = match param {
                Param::Pattern(pattern) => self.pattern(pattern, given, &mut locals),
                Param::Size(ident) => {
                    let size = self.size_variable(*ident);
                    let ty = self.store.add(Node::SizeValue(size));
                    if let Some((given, origin)) = given {
                        self.constrain(
                            Expected::new(ty, Reason::Pattern(origin)).of(given, ident.span),
                        );
                    }
                    (Pattern::Wildcard, ty)
                }
            };
            patterns.push(pattern);
            params.push(ty);
        }
        let promised = rest.zip(val_span).map(|(ty, at)| Expected::new(ty, Reason::Signature(at)));
        let result = match definition.result {
            Some(written) => {
                let ty = self.annotation(written);
                if let Some(promised) = promised {
                    self.constrain(promised.of(ty, written.span));
                }
                Expected::new(ty, Reason::Annotation(written.span))
            }
            None => promised.unwrap_or_else(|| Expected::new(self.fresh_type(), Reason::Inferred)),
        };
        bounds.extend(self.bounds(definition.bounds));
        let names = self.scope.since(mark);
        self.scope.restore(mark);
        if let Naming::Head(earlier) = std::mem::replace(&mut self.naming, Naming::Closed)
            && let Some(shared) = shared
        {
            *shared = earlier;
            shared.extend(names.iter().map(|name| (name.key(), name.meaning.clone())));
        }

        let ty = signature.unwrap_or_else(|| {
            if !params.is_empty() {
                effect = self.store.effects.fresh(self.level);
            }
            let mut last = Some(effect);
            params.iter().rev().fold(result.ty, |result, &param| {
                self.store.add(Node::Function(param, result, last.take().unwrap_or(Formula::PURE)))
            })
        });
        let id = self.reserve(definition, bounds, patterns);
        if let Some(doc) = val.and_then(|val| val.doc) {
            let both = [Some(doc), definition.doc].into_iter().flatten().collect::<Vec<_>>();
            self.program.definitions[id.index()].doc = Some(both.join("\n\n"));
        }
        let draft = self.draft(ty, &names);
        // Recursion is polymorphic only in the variables that a signature names.
        let in_recursion = if val.is_some() { draft.clone() } else { self.draft(ty, &[]) };
        self.state.drafts.insert(id, in_recursion);
        let span = definition.name.span;
        let head = Head {
            id,
            span,
            draft,
            is_exact,
            val: val_span,
            names,
            locals,
            params,
            result,
            effect,
        };
        self.record_facts(definition, &head);
        head
    }

    /// Splits the signature `ty` at the arrow of the parameter at `index`, into parameter, result
    /// and effect.
    fn signature_arrow(
        &mut self,
        ty: Ty,
        definition: &tree::Definition,
        index: usize,
        val: Span,
    ) -> (Ty, Ty, Formula) {
        if let Node::Open = self.store.node(ty) {
            let (param, result) = (self.fresh_type(), self.fresh_type());
            let effect = self.store.effects.fresh(self.level);
            let template = self.store.add(Node::Function(param, result, effect));
            self.constrain(
                Expected::new(ty, Reason::Signature(val)).of(template, definition.name.span),
            );
        }
        match *self.store.node(ty) {
            Node::Function(param, result, effect) => return (param, result, effect),
            Node::Error => {}
            _ => self.report_extra_parameter(definition, index, val),
        }
        (self.error_type(), self.error_type(), self.store.effects.fresh(self.level))
    }

    /// Checks the body against the head, and returns its effect.
    fn definition_body(&mut self, definition: &tree::Definition, head: &mut Head) -> Formula {
        let (mark, calls) = (self.scope.mark(), self.state.calls.len());
        self.scope.extend(head.names.iter().cloned());
        self.bind_locals(std::mem::take(&mut head.locals), None);
        let faults = self.faults;
        self.program.definitions[head.id.index()].body = self.check(definition.body, head.result);
        self.scope.restore(mark);
        let effect = self.take_effect(calls);
        // A call that failed may have been what made the body impure.
        if self.faults != faults && effect != Formula::IMPURE { head.effect } else { effect }
    }

    /// A recursive effect `e = f(e)` is solved by `e := f(pure)`, so that recursion alone is pure.
    fn solve_effect(&mut self, definition: &tree::Definition, head: &Head, body: Formula) {
        let own = self.store.effects.resolve(head.effect);
        let mut body = self.store.effects.resolve(body);
        if let Some(var) = self.store.effects.formulas.as_var(own)
            && !self.store.effects.get(var).is_rigid
            && self.store.effects.get(var).level >= self.level
            && self.store.effects.formulas.vars(body).contains(&var)
            && !head.params.iter().any(|&param| self.effects_in(param).contains(&var))
        {
            body = self.store.effects.formulas.cofactors(body, var).0;
        }
        if self.store.effects.unify(own, body) {
            return;
        }
        let purity = match head.val {
            _ if definition.params.is_empty() => Purity::Value(definition.name.span),
            Some(val) => Purity::Signature(val, own),
            None => Purity::Recursion(definition.name.span, own),
        };
        self.report_impure(definition.body.span, body, purity);
    }

    fn record_facts(&mut self, definition: &tree::Definition, head: &Head) {
        let mut optional: Vec<_> =
            definition.params.iter().map(|param| matches!(param, Param::Size(_))).collect();
        if self.is_in_library() && head.val.is_some() {
            optional.clear();
            let mut ty = head.draft.ty;
            while let Node::Function(param, result, _) = *self.store.node(ty) {
                optional.push(matches!(self.store.node(param), Node::SizeValue(_)));
                ty = result;
            }
        }
        optional.truncate(optional.iter().rposition(|&is_size| is_size).map_or(0, |last| last + 1));
        let is_impure = self.is_impure_function(head.draft.ty);
        // Do not trace impurity into the standard library, whose internals mean nothing to the
        // user.
        let is_traced = is_impure && !self.is_in_library();
        let impurity = is_traced.then(|| self.first_impurity(definition.body.span)).flatten();
        self.facts[head.id.index()] = Facts { optional, is_impure, impurity };
    }
}
