//! Translates written types, sizes, effects and bounds into nodes of the store.

use super::Checker;
use super::class::Kinds;
use super::instance::Arguments;
use super::scope::{Alias, Binding, Key, Meaning, Namespace, Sort};
use super::store::{Node, Rigid, Ty};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;
use crate::syntax::tree::{self, Arrow, Ident, Operator, SizeKind, TypeKind};
use crate::typed::boolean::Formula;
use crate::typed::{Bound, Class, Name, Size, scalar_named};
use rustc_hash::{FxHashMap, FxHashSet};

/// How an annotation treats a size or variable name that is not in scope.
pub(super) enum Naming {
    /// The name is an error.
    Closed,
    /// The `val` being read binds the name.
    Val,
    /// The definition's head (its parameters and annotations) binds the name. If an earlier head of
    /// the same group has that name, the two share one variable.
    Head(FxHashMap<Key, Meaning>),
    /// The head binds the name as a synonym for whatever its `val` has in that position.
    Synonym,
    /// Only these names may be bound: the parameters of a type alias.
    Only(Vec<Name>),
}

/// The state that decides whether a head or a `val` shadows a size that is already in scope.
#[derive(Default)]
pub(super) struct Shadowing {
    /// The `<n>` parameters of the definition whose head or `val` is being read.
    pub parameters: Vec<Name>,
    is_in_bound: bool,
    /// The places where heads and `val`s have bound a name.
    binders: FxHashSet<Span>,
}

impl Checker<'_> {
    /// Whether the head or `val` being read shadows this size. A parameter `<n>` shadows any size
    /// but one that an enclosing head binds. A size in a type shadows an imported size; otherwise,
    /// adding a size to a module would change the meaning of its importers.
    fn hides(&self, Binding { namespace, ident, .. }: &Binding) -> bool {
        let shadowing = &self.state.shadowing;
        let is_imported = ident.span.file != self.file.id;
        *namespace == Namespace::Size
            && matches!(self.naming, Naming::Val | Naming::Head(_) | Naming::Synonym)
            && !shadowing.binders.contains(&ident.span)
            && (shadowing.parameters.contains(&ident.name) || is_imported && !shadowing.is_in_bound)
    }

    /// Looks up a name. If the annotation binds the name here, `new` creates its meaning.
    fn named(
        &mut self,
        namespace: Namespace,
        ident: Ident,
        new: impl FnOnce(&mut Self, bool) -> Meaning,
    ) -> Meaning {
        match self.scope.find(namespace, ident.name).cloned() {
            Some(hidden) if self.hides(&hidden) => {
                if !self.state.shadowing.parameters.contains(&ident.name) {
                    self.state.notes.hidden_imports.insert(ident.span, hidden.ident.span);
                }
            }
            visible => {
                self.note_use(namespace, ident);
                if let Some(binding) = visible {
                    return binding.meaning;
                }
            }
        }
        let meaning = match &self.naming {
            Naming::Head(shared) if shared.contains_key(&(namespace, ident.name)) => {
                shared[&(namespace, ident.name)].clone()
            }
            Naming::Only(params) if params.contains(&ident.name) => new(self, true),
            Naming::Val | Naming::Head(_) => new(self, true),
            Naming::Synonym => new(self, false),
            Naming::Closed | Naming::Only(_) => {
                self.report_unbound(namespace, ident);
                return Meaning::Broken;
            }
        };
        self.state.shadowing.binders.insert(ident.span);
        match &meaning {
            Meaning::Size(size) => self.scope.bind_size(ident, size.clone()),
            _ => self.scope.bind(namespace, ident, meaning.clone()),
        }
        meaning
    }

    pub(super) fn size_variable(&mut self, ident: Ident) -> Size {
        let meaning = self.named(Namespace::Size, ident, |checker, is_rigid| {
            let var = checker.store.sizes.flexible(checker.level, Some(ident.name), ident.span);
            checker.store.sizes[var].is_rigid = is_rigid;
            Meaning::Size(Size::var(var))
        });
        let Meaning::Size(size) = meaning else {
            self.faults += 1;
            return self.fresh_size(ident.span);
        };
        size
    }

    pub(super) fn type_variable(&mut self, ident: Ident) -> Ty {
        if let Some(protocol) = self.recursion_named(ident.name) {
            return protocol;
        }
        let meaning = self.named(Namespace::Type, ident, |checker, is_rigid| {
            if !is_rigid {
                return Meaning::TypeVariable(checker.fresh_type());
            }
            let is_from_val = matches!(checker.naming, Naming::Val);
            let rigid =
                Rigid { name: Some(ident.name), kinds: Kinds::ANY, is_element: false, is_from_val };
            let ty = checker.store.add(Node::Rigid(rigid));
            checker.store[ty].level = checker.level;
            checker.store[ty].cause = Some(ident.span);
            Meaning::TypeVariable(ty)
        });
        match meaning {
            Meaning::TypeVariable(ty) => return ty,
            Meaning::EffectVariable(_) => self.report_wrong_sort(ident, "an effect", "a type"),
            _ => {}
        }
        self.error_type()
    }

    fn effect_variable(&mut self, ident: Ident) -> Formula {
        let meaning = self.named(Namespace::Type, ident, |checker, is_rigid| {
            let var = checker.store.effects.variable(checker.level, is_rigid.then_some(ident.name));
            Meaning::EffectVariable(checker.store.effects.formulas.var(var))
        });
        match meaning {
            Meaning::EffectVariable(formula) => return formula,
            Meaning::TypeVariable(_) => self.report_wrong_sort(ident, "a type", "an effect"),
            _ => self.faults += 1,
        }
        self.store.effects.fresh(self.level)
    }

    fn report_wrong_sort(&mut self, ident: Ident, is: &str, wanted: &str) {
        let message = format!("`{}` is {is}, so it cannot also be {wanted}", self.name(ident.name));
        let error = Diagnostic::new(Code::TypeMismatch, message)
            .label(ident.span, format!("used as {wanted} here"))
            .help("give one of them another name");
        self.report(error);
    }

    pub(super) fn size(&mut self, size: &tree::Size) -> Size {
        let result = crate::with_stack(|| match size.kind {
            SizeKind::Constant(value) => Size::constant(value),
            SizeKind::Name(name) => self.size_variable(Ident { name, span: size.span }),
            SizeKind::Hole => {
                self.state.blanks += 1;
                self.fresh_size(size.span)
            }
            SizeKind::Negate(operand) => {
                let operand = self.size(operand);
                self.store.sizes.subtract(&Size::default(), &operand)
            }
            SizeKind::Infix(operator, left, right) => {
                let (left, right) = (self.size(left), self.size(right));
                self.combine(operator, &left, &right)
            }
            SizeKind::Power(base, exponent) => {
                let base = self.size(base);
                self.store.sizes.power(&base, exponent)
            }
            SizeKind::Parenthesised(inner) => self.size(inner),
        });
        self.stops_at_limit(size.span);
        result
    }

    pub(super) fn combine(&mut self, operator: Operator, left: &Size, right: &Size) -> Size {
        match operator {
            Operator::Add => self.store.sizes.add(left, right),
            Operator::Subtract => self.store.sizes.subtract(left, right),
            _ => self.store.sizes.multiply(left, right),
        }
    }

    pub(super) fn annotation(&mut self, ty: &tree::Type) -> Ty {
        crate::with_stack(|| {
            let node = match ty.kind {
                TypeKind::Named { name, arguments } => {
                    return self.named_type(name, arguments, ty.span);
                }
                TypeKind::Variable(name) => {
                    return self.type_variable(Ident { name, span: ty.span });
                }
                TypeKind::Hole => {
                    self.state.blanks += 1;
                    return self.fresh_type();
                }
                TypeKind::SizeValue(size) => Node::SizeValue(self.size(size)),
                TypeKind::Index(size) => Node::Index(self.size(size)),
                TypeKind::Array(size, element) => {
                    Node::Array(self.size(size), self.element(element))
                }
                TypeKind::Hidden(tree::Type { kind: TypeKind::Hidden(element), .. }) => {
                    Node::Hidden(2, self.element(element))
                }
                TypeKind::Hidden(element) => Node::Hidden(1, self.element(element)),
                TypeKind::Parenthesised([inner]) => return self.annotation(inner),
                TypeKind::Parenthesised(parts) => {
                    Node::Tuple(parts.iter().map(|part| self.annotation(part)).collect())
                }
                TypeKind::Function(param, result, arrow) => {
                    let (param, result) = (self.annotation(param), self.annotation(result));
                    let effect = match arrow {
                        Arrow::Pure => Formula::PURE,
                        Arrow::Impure => Formula::IMPURE,
                        Arrow::With(effect) => self.effect(effect),
                    };
                    let function = self.store.add(Node::Function(param, result, effect));
                    // Any other annotation leaves the weight to inference.
                    if matches!(self.naming, Naming::Val | Naming::Only(_)) {
                        self.declare_arrow(function, Some(ty.span));
                    }
                    return function;
                }
                TypeKind::Weighted(function, weight) => {
                    let function = self.annotation(function);
                    self.set_written_weight(function, weight);
                    return function;
                }
                TypeKind::Step(action, parts) => return self.step(action, parts, ty.span),
                TypeKind::Rec(name, body) => return self.recursion(name, body, ty.span),
            };
            self.store.add(node)
        })
    }

    fn element(&mut self, element: &tree::Type) -> Ty {
        let ty = self.annotation(element);
        let faults = self.faults;
        self.require_element(ty, element.span);
        if self.faults == faults { ty } else { self.error_type() }
    }

    fn named_type(&mut self, name: Ident, arguments: &[&tree::Type], span: Span) -> Ty {
        self.note_use(Namespace::Type, name);
        let arity = match self.scope.get(Namespace::Type, name.name).cloned() {
            Some(Meaning::Alias(alias)) if alias.params.len() == arguments.len() => {
                return self.expand_alias(&alias, arguments, span);
            }
            Some(Meaning::Alias(alias)) => alias.params.len(),
            Some(_) => return self.error_type(),
            None => match (scalar_named(self.name(name.name)), arguments) {
                (Some(scalar), []) => return self.store.scalar(scalar),
                (Some(_), _) => 0,
                (None, [part]) if self.name(name.name) == "complex" => {
                    let ty = self.annotation(part);
                    let ty = self.in_class(ty, Kinds::FLOAT, part.span);
                    return self.store.add(Node::Complex(ty));
                }
                (None, _) if self.name(name.name) == "complex" => 1,
                (None, _) if matches!(self.name(name.name), "end" | "dual") => {
                    return self.named_protocol(name, arguments, span);
                }
                (None, _) => {
                    self.report_unbound(Namespace::Type, name);
                    return self.error_type();
                }
            },
        };
        self.report_type_arity(name, arity, arguments, span);
        self.error_type()
    }

    /// Requires `ty` to be in the class `kinds`, and returns it, or the error type. This is also
    /// how the variables of a `val` get their classes.
    pub(super) fn in_class(&mut self, ty: Ty, kinds: Kinds, span: Span) -> Ty {
        if kinds == Kinds::ANY {
            return ty;
        }
        if let (Naming::Val, Node::Rigid(rigid)) = (&self.naming, &mut self.store[ty].node) {
            rigid.kinds = rigid.kinds.meet(kinds).unwrap_or(rigid.kinds);
        }
        if self.admit(ty, kinds, false).is_ok() {
            return ty;
        }
        let message = format!("expected {}, but this is {}", kinds.describe(), self.describe(ty));
        let label = format!("this must be {}", kinds.describe());
        self.report(Diagnostic::new(Code::TypeMismatch, message).label(span, label));
        self.error_type()
    }

    fn expand_alias(&mut self, alias: &Alias, written: &[&tree::Type], span: Span) -> Ty {
        let mut arguments = Arguments::default();
        for (sort, argument) in alias.params.iter().zip(written) {
            match (sort, argument.kind) {
                (Sort::Size, TypeKind::SizeValue(size)) => arguments.sizes.push(self.size(size)),
                (Sort::Size, TypeKind::Hole) => {
                    let hole = tree::Size { kind: SizeKind::Hole, span: argument.span };
                    arguments.sizes.push(self.size(&hole));
                }
                (Sort::Type, _) => {
                    let param = &alias.scheme.types[arguments.types.len()];
                    let read = if param.is_element { Self::element } else { Self::annotation };
                    let ty = read(self, argument);
                    arguments.types.push(self.in_class(
                        ty,
                        Kinds::of_parameter(param),
                        argument.span,
                    ));
                }
                (Sort::Effect, _) if let Some(effect) = self.effect_argument(argument) => {
                    arguments.effects.push(effect);
                }
                _ => {
                    let wanted = match sort {
                        Sort::Size => "a size, written `<…>`",
                        _ => "an effect: `pure`, `impure` or `'e`",
                    };
                    let error = Diagnostic::new(Code::TypeMismatch, format!("expected {wanted}"));
                    let mut error = error.label(argument.span, "the alias takes one here");
                    if let (Sort::Size, TypeKind::Named { name, arguments: [] }) =
                        (sort, argument.kind)
                    {
                        error = error.help(format!("write `<{}>`", self.name(name.name)));
                    }
                    self.report(error);
                    return self.error_type();
                }
            }
        }
        self.import_scheme(&alias.scheme, &arguments, span)
    }

    fn effect_argument(&mut self, argument: &tree::Type) -> Option<Formula> {
        match (argument.kind, self.sources.text(argument.span)) {
            (TypeKind::Variable(name), _) => {
                Some(self.effect_variable(Ident { name, span: argument.span }))
            }
            (TypeKind::Hole, _) => {
                self.state.blanks += 1;
                Some(self.store.effects.fresh(self.level))
            }
            (_, "pure") => Some(Formula::PURE),
            (_, "impure") => Some(Formula::IMPURE),
            _ => None,
        }
    }

    fn effect(&mut self, effect: &tree::Effect) -> Formula {
        crate::with_stack(|| match *effect {
            tree::Effect::Pure => Formula::PURE,
            tree::Effect::Impure => Formula::IMPURE,
            tree::Effect::Variable(ident) => self.effect_variable(ident),
            tree::Effect::Not(operand) => {
                let operand = self.effect(operand);
                self.store.effects.formulas.not(operand)
            }
            tree::Effect::And(parts) => parts.iter().fold(Formula::PURE, |all, part| {
                let part = self.effect(part);
                self.store.effects.formulas.and(all, part)
            }),
            tree::Effect::Or(parts) => parts.iter().fold(Formula::IMPURE, |any, part| {
                let part = self.effect(part);
                self.store.effects.formulas.or(any, part)
            }),
        })
    }

    /// Applies the classes of a `where`, and gives its bounds on sizes.
    pub(super) fn bounds(&mut self, written: &[tree::Bound]) -> Vec<Bound> {
        let mut bounds = Vec::new();
        self.state.shadowing.is_in_bound = true;
        for bound in written {
            match *bound {
                tree::Bound::Size { left, relation, right } => {
                    let span = left.span.to(right.span);
                    bounds.push(Bound {
                        left: self.size(left),
                        relation,
                        right: self.size(right),
                        span,
                    });
                }
                tree::Bound::Class { variable, is_dual, class } => {
                    if self.qualifier(variable, is_dual, class) {
                        continue;
                    }
                    let ty = self.type_variable(variable);
                    let ty = self.store.oriented(ty, is_dual);
                    match Class::ALL.into_iter().find(|known| known.name() == self.name(class.name))
                    {
                        None => self.report_unknown_class(class),
                        known => _ = self.in_class(ty, Kinds::of_class(known), variable.span),
                    }
                }
            }
        }
        self.state.shadowing.is_in_bound = false;
        bounds
    }

    /// Reads a signature, and leaves its names in scope.
    pub(super) fn val(&mut self, val: &tree::Val) -> (Ty, Vec<Bound>) {
        let outer = std::mem::replace(&mut self.naming, Naming::Val);
        let signature = (self.annotation(val.ty), self.bounds(val.bounds));
        self.naming = outer;
        signature
    }
}
