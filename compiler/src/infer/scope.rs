//! What names mean. Terms, sizes, types and modules have separate namespaces.

use super::store::Ty;
use crate::source::{FileId, Span};
use crate::syntax::tree::Ident;
use crate::typed::boolean::Formula;
use crate::typed::{DefId, Intrinsic, LocalId, Name, Scheme, Size};
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Namespace {
    Term,
    Size,
    /// Aliases, and type and effect variables, whose names start with `'`.
    Type,
    Module,
}

#[derive(Clone)]
pub(super) enum Meaning {
    Local(Local),
    Definition(DefId),
    Intrinsic(Intrinsic, Rc<Scheme>),
    Size(Size),
    TypeVariable(Ty),
    EffectVariable(Formula),
    Alias(Rc<Alias>),
    Module(FileId),
    /// Declared by something whose error has been reported.
    Broken,
}

#[derive(Clone, Copy)]
pub(super) struct Local {
    pub id: LocalId,
    pub ty: Ty,
    /// The span of the value, if a `let` binds this local.
    pub value: Option<Span>,
}

/// The scheme's variables of each sort are in the order of the parameters.
pub(super) struct Alias {
    pub params: Vec<Sort>,
    pub scheme: Scheme,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sort {
    Size,
    Type,
    Effect,
}

pub(super) type Key = (Namespace, Name);

#[derive(Clone)]
pub(super) struct Binding {
    pub namespace: Namespace,
    /// The name at its binder.
    pub ident: Ident,
    pub meaning: Meaning,
}

impl Binding {
    pub fn key(&self) -> Key {
        (self.namespace, self.ident.name)
    }
}

/// One table, and a log of what each binding shadowed, so that no lookup scans.
#[derive(Default)]
pub(super) struct Scope {
    visible: FxHashMap<Key, Binding>,
    shadowed: Vec<(Key, Option<Binding>)>,
    /// The bindings that the editor's index has not yet recorded, or `None` without an index.
    pub journal: Option<Vec<Binding>>,
}

impl Scope {
    pub fn get(&self, namespace: Namespace, name: Name) -> Option<&Meaning> {
        self.find(namespace, name).map(|binding| &binding.meaning)
    }

    pub fn find(&self, namespace: Namespace, name: Name) -> Option<&Binding> {
        self.visible.get(&(namespace, name))
    }

    pub fn bind(&mut self, namespace: Namespace, ident: Ident, meaning: Meaning) {
        self.extend([Binding { namespace, ident, meaning }]);
    }

    /// A size's name is also a term.
    pub fn bind_size(&mut self, ident: Ident, size: Size) {
        self.bind(Namespace::Size, ident, Meaning::Size(size.clone()));
        self.bind(Namespace::Term, ident, Meaning::Size(size));
    }

    pub fn extend(&mut self, bindings: impl IntoIterator<Item = Binding>) {
        for binding in bindings {
            if let Some(journal) = &mut self.journal {
                journal.push(binding.clone());
            }
            self.shadowed.push((binding.key(), self.visible.insert(binding.key(), binding)));
        }
    }

    pub fn mark(&self) -> usize {
        self.shadowed.len()
    }

    /// The bindings made since a mark, as they are now.
    pub fn since(&self, mark: usize) -> Vec<Binding> {
        self.shadowed[mark..].iter().map(|(key, _)| self.visible[key].clone()).collect()
    }

    /// Undoes the bindings made since a mark.
    pub fn restore(&mut self, mark: usize) {
        for (key, old) in self.shadowed.drain(mark..).rev() {
            match old {
                Some(binding) => self.visible.insert(key, binding),
                None => self.visible.remove(&key),
            };
        }
    }

    /// Innermost first, with repeats.
    pub fn bindings(&self) -> impl Iterator<Item = &Binding> {
        self.shadowed.iter().rev().map(|(key, _)| &self.visible[key])
    }

    /// In the order of [`Self::bindings`].
    pub fn names(&self, namespace: Namespace) -> impl Iterator<Item = Name> + '_ {
        let keys = self.shadowed.iter().rev().map(|(key, _)| key);
        keys.filter(move |key| key.0 == namespace).map(|key| key.1)
    }
}
