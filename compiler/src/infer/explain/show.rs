//! Types and sizes that are still being inferred, as a message shows them.
//!
//! What is unknown is `_`. A size that must be told apart from others takes the name that it has
//! in the signature it comes from, or another letter if the user has that name too.

use super::{Reason, Site};
use crate::infer::Checker;
use crate::infer::channels::Unfolded;
use crate::infer::class::Kinds;
use crate::infer::store::{Node, Ty};
use crate::scalar::ScalarType;
use crate::typed::boolean::Formula;
use crate::typed::print::{self, Names};
use crate::typed::{ChannelType, Effect, EffectVar, Size, SizeVar, Type, TypeVar};
use std::rc::Rc;

/// The most parts of a type that a message shows.
const MAX_PARTS: usize = 40;
/// Stands for a size that is wholly unknown.
const UNKNOWN: SizeVar = SizeVar(u32::MAX);
/// Stands for the parts that are left out.
const ELIDED: TypeVar = TypeVar(u32::MAX);

impl Names for Checker<'_> {
    fn size(&self, var: SizeVar) -> String {
        self.state.notes.size_names.get(&var).map_or("_", String::as_str).to_owned()
    }

    fn ty(&self, var: TypeVar) -> String {
        if var == ELIDED {
            return "…".to_owned();
        }
        match self.store.node(Ty(var.0)) {
            Node::Rigid(rigid) => rigid.name.map_or("_", |name| self.name(name)).to_owned(),
            _ => "_".to_owned(),
        }
    }

    fn effect(&self, var: EffectVar) -> String {
        self.store.effects.get(var).name.map_or("_", |name| self.name(name)).to_owned()
    }
}

impl Checker<'_> {
    fn name_size(&mut self, var: SizeVar) {
        if self.state.notes.size_names.contains_key(&var) {
            return;
        }
        let sizes = &self.store.sizes;
        let mut name = sizes[var].name.map_or("n", |name| self.name(name)).to_owned();
        if !sizes[var].is_rigid || sizes[var].name.is_none() {
            let all = (0..sizes.count()).map(|index| &sizes[SizeVar::new(index)]);
            let rigid = all.filter(|size| size.is_rigid).filter_map(|size| size.name);
            let given = self.state.notes.size_names.values().map(String::as_str);
            let taken: Vec<_> = rigid.map(|name| self.name(name)).chain(given).collect();
            let letters = ["m", "p", "q", "r"].map(str::to_owned);
            let primed = (1..).map(|primes| name.clone() + &"'".repeat(primes));
            let mut choices = [name.clone()].into_iter().chain(letters).chain(primed);
            name = choices.find(|choice| !taken.contains(&choice.as_str())).unwrap_or_default();
        }
        self.state.notes.size_names.insert(var, name);
    }

    pub(super) fn show_size(&mut self, size: &Size) -> String {
        let size = self.store.sizes.resolve(size);
        size.vars().for_each(|var| self.name_size(var));
        size.display(|var| Names::size(self, var))
    }

    /// A number as it is, and a polynomial in backquotes.
    pub(super) fn quote_size(&mut self, size: &Size) -> String {
        let text = self.show_size(size);
        if text.parse::<i64>().is_ok() { text } else { format!("`{text}`") }
    }

    pub(super) fn show_effect(&mut self, effect: Formula) -> String {
        let effect = self.store.effects.resolve(effect);
        let mut formulas = std::mem::take(&mut self.store.effects.formulas);
        let text = print::formula(&mut formulas, effect, &|var| Names::effect(self, var));
        self.store.effects.formulas = formulas;
        text
    }

    pub(in crate::infer) fn show(&mut self, ty: Ty) -> String {
        let visible = self.visible(ty, &mut { MAX_PARTS });
        print::ty(&visible, self)
    }

    /// "`[n]f32`", or for what is mostly unknown, "a number" or "an array".
    pub(in crate::infer) fn describe(&mut self, ty: Ty) -> String {
        let ty = self.store.find(ty);
        let text = self.show(ty);
        if self.store.is_endpoint(ty) {
            return if self.is_any_protocol(ty) {
                "an endpoint".to_owned()
            } else {
                format!("`{text}`")
            };
        }
        let is_vague = self.store.parts(ty).into_iter().all(|(part, _)| {
            let size = self.store.size_of(part).map(|size| self.visible_size(&size));
            !matches!(self.store[part].node, Node::Scalar(_) | Node::Rigid(_) | Node::Undecided)
                && size.is_none_or(|size| size.as_var() == Some(UNKNOWN))
        });
        match &self.store[ty].node {
            Node::Open => self.store.skeleton(ty).kinds.describe().to_owned(),
            Node::Array(..) if is_vague && text.matches('[').count() > 1 => {
                "an array of arrays".to_owned()
            }
            Node::Array(_, element)
                if is_vague && matches!(self.store.node(*element), Node::Open) =>
            {
                self.store.skeleton(self.store.find(*element)).kinds.describe_array().to_owned()
            }
            Node::Complex(_) if is_vague => "a complex number".to_owned(),
            Node::Function(..) if is_vague && text.contains("~>") => {
                "an impure function".to_owned()
            }
            Node::Function(..) if is_vague => "a function".to_owned(),
            Node::Tuple(items) if is_vague && items.len() == 2 => "a pair".to_owned(),
            Node::Tuple(items) if is_vague && !items.is_empty() => {
                format!("a tuple of {}", items.len())
            }
            Node::Index(_) if is_vague => "an index".to_owned(),
            Node::SizeValue(_) if is_vague => "a size".to_owned(),
            Node::Index(_) => format!("an index `{text}`"),
            Node::SizeValue(_) => format!("a size `{text}`"),
            _ => format!("`{text}`"),
        }
    }

    /// As [`Self::describe`], for the type that a function requires of an argument. An unsolved
    /// number type may be any number, so it is not shown as its default.
    pub(super) fn describe_need(&mut self, site: Site) -> String {
        let is_parameter = matches!(site.reason, Reason::Argument(_));
        let ty = self.store.find(site.expected);
        if is_parameter
            && !self.state.notes.is_about_sizes
            && let Node::Array(_, element) = *self.store.node(ty)
            && matches!(self.store.node(element), Node::Open)
        {
            return self.store.skeleton(self.store.find(element)).kinds.describe_array().to_owned();
        }
        self.state.notes.hides_defaults = is_parameter && !self.store.is_endpoint(ty);
        let text = self.describe(ty);
        self.state.notes.hides_defaults = false;
        text
    }

    /// Builds a message with `word`, showing the structure of partly unknown sizes.
    pub(super) fn about_sizes<R>(&mut self, word: impl FnOnce(&mut Self) -> R) -> R {
        self.state.notes.is_about_sizes = true;
        let result = word(self);
        self.state.notes.is_about_sizes = false;
        result
    }

    fn visible_size(&mut self, size: &Size) -> Size {
        let size = self.store.sizes.resolve(size);
        let has_unknowns = size.vars().any(|var| !self.store.sizes[var].is_rigid);
        if has_unknowns && (size.as_var().is_some() || !self.state.notes.is_about_sizes) {
            return Size::var(UNKNOWN);
        }
        size.vars().for_each(|var| self.name_size(var));
        size
    }

    fn visible(&mut self, ty: Ty, budget: &mut usize) -> Type {
        if *budget == 0 {
            return Type::Var(ELIDED);
        }
        *budget -= 1;
        let ty = self.store.find(ty);
        match self.store[ty].node.clone() {
            // Show an unsolved number type as its default.
            Node::Open
                if !self.state.notes.hides_defaults
                    && Kinds::NUM.includes(self.store.skeleton(ty).kinds) =>
            {
                Type::Scalar(self.store.skeleton(ty).kinds.default_type())
            }
            Node::Open | Node::Link(_) | Node::Rigid(_) | Node::Error => Type::Var(TypeVar(ty.0)),
            Node::Endpoint(_) => match self.unfold(ty) {
                Unfolded::Done(done) => done,
                Unfolded::Step(action, parts) => {
                    let parts = parts.map(|part| self.visible(part, budget));
                    self.fold_step(action, parts)
                }
                Unfolded::Variable((var, true))
                    if matches!(self.store[var].node, Node::Rigid(_)) =>
                {
                    ChannelType::Dual(Type::Var(TypeVar(var.0))).into()
                }
                Unfolded::Variable((var, _)) => Type::Var(TypeVar(var.0)),
            },
            Node::Undecided => Type::Scalar(ScalarType::I64),
            Node::Scalar(scalar) => Type::Scalar(scalar),
            Node::Complex(part) if matches!(self.store.node(part), Node::Open) => {
                Type::Complex(Rc::new(Type::Var(TypeVar(part.0))))
            }
            Node::Complex(part) => Type::Complex(self.visible(part, budget).into()),
            Node::SizeValue(size) => Type::SizeValue(self.visible_size(&size)),
            Node::Index(size) => Type::Index(self.visible_size(&size)),
            Node::Tuple(items) => {
                let shown = items.iter().take(*budget + 2);
                Type::Tuple(shown.map(|&item| self.visible(item, budget)).collect())
            }
            Node::Array(size, element) => {
                Type::Array(self.visible_size(&size), self.visible(element, budget).into())
            }
            Node::Hidden(rank, element) => {
                Type::Hidden { rank, element: self.visible(element, budget).into() }
            }
            Node::Function(param, result, effect) => {
                let effects = &mut self.store.effects;
                let effect = effects.resolve(effect);
                let is_named = |&var: &EffectVar| effects.get(var).name.is_some();
                let effect = match effects.formulas.vars(effect).iter().all(is_named) {
                    true => effects.formulas.export(effect, &|var| var),
                    false => Effect::Pure,
                };
                let param = self.visible(param, budget).into();
                Type::Function(param, self.visible(result, budget).into(), effect)
            }
        }
    }
}
