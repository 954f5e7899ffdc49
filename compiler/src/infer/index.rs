//! What editors ask of inference: where each name of one file is bound, and its type at each use.
//!
//! It is gathered only on request, and whatever errors the file has.

use super::Checker;
use super::scope::{Binding, Meaning, Namespace};
use super::store::Ty;
use crate::source::{FileId, Span};
use crate::syntax::tree::Ident;
use crate::typed::{DefId, Name, Program, Type, print};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

pub struct Index {
    file: FileId,
    /// Every name in the file that resolves to something, keyed by the byte where it ends.
    pub occurrences: BTreeMap<u32, Occurrence>,
    /// The top-level definitions of all files whose schemes are known, by the spans of their names.
    pub definitions: FxHashMap<Span, DefId>,
    /// What is in scope at the cursor, innermost first.
    pub visible: Vec<Symbol>,
    /// What may follow `module.`, for each module in `visible`.
    pub members: FxHashMap<Name, Vec<Symbol>>,
    cursor: Option<u32>,
    /// The types that are still being inferred, with the same keys as `occurrences`.
    unsolved: BTreeMap<u32, Ty>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Symbol {
    pub name: Name,
    pub namespace: Namespace,
    /// The span of the name's binder. For a module, the start of its file.
    pub binder: Span,
}

pub struct Occurrence {
    pub span: Span,
    pub symbol: Symbol,
    /// Whether this occurrence is the binder of a local `let` with a value.
    pub binds_value: bool,
    ty: Option<Known>,
}

enum Known {
    /// A solved type, in terms of this top-level definition's variables.
    Exactly(DefId, Type),
    /// The type's text as an error would show it, in a definition that failed to check.
    Roughly(String),
}

impl Occurrence {
    /// The type as instantiated at this use, with variables named as in the enclosing signature.
    pub fn type_text(&self, program: &Program) -> Option<String> {
        match self.ty.as_ref()? {
            Known::Exactly(within, ty) => Some(print::type_within(program, *within, ty)),
            Known::Roughly(text) => Some(text.clone()).filter(|text| text != "_"),
        }
    }
}

impl Index {
    pub(super) fn new(file: FileId, cursor: Option<u32>) -> Self {
        let (occurrences, definitions, visible, members, unsolved) = Default::default();
        Self { file, occurrences, definitions, visible, members, cursor, unsolved }
    }

    /// The name at a byte, or else the one that ends there.
    pub fn at(&self, offset: u32) -> Option<&Occurrence> {
        let later = self.occurrences.range(offset..).map(|(_, occurrence)| occurrence);
        later.take_while(|occurrence| occurrence.span.start <= offset).last()
    }

    fn add(&mut self, span: Span, symbol: Symbol) -> Option<&mut Occurrence> {
        let occurrence = Occurrence { span, symbol, binds_value: false, ty: None };
        (span.file == self.file).then(|| self.occurrences.entry(span.end).or_insert(occurrence))
    }
}

fn symbol(Binding { namespace, ident, meaning }: &Binding) -> Symbol {
    let (namespace, binder) = match *meaning {
        Meaning::Module(file) => (*namespace, Span { file, start: 0, end: 0 }),
        Meaning::Size(_) => (Namespace::Size, ident.span),
        _ => (*namespace, ident.span),
    };
    Symbol { name: ident.name, namespace, binder }
}

impl Checker<'_> {
    /// The index, while its file is the one being checked.
    fn active_index(&mut self) -> Option<&mut Index> {
        self.index.as_mut().filter(|index| index.file == self.file.id)
    }

    pub(super) fn note_use(&mut self, namespace: Namespace, ident: Ident) {
        let Some(index) = self.active_index() else { return };
        if index.cursor.is_some_and(|at| (ident.span.start..=ident.span.end).contains(&at)) {
            self.note_visible();
        }
        if let Some((index, found)) =
            self.index.as_mut().zip(self.scope.find(namespace, ident.name))
        {
            index.add(ident.span, symbol(found));
        }
    }

    /// Records the `name` of `module.name` in the index.
    pub(super) fn note_member(&mut self, module: Ident, name: Ident) {
        if self.active_index().is_some()
            && let Some(&Meaning::Module(file)) = self.scope.get(Namespace::Module, module.name)
            && let Some(found) = self.members(file).into_iter().find(|s| s.name == name.name)
            && let Some(index) = self.active_index()
        {
            index.add(name.span, found);
        }
    }

    /// Records the name in a `val` as a reference to its definition.
    pub(super) fn note_signature(&mut self, val: Ident, definition: Ident) {
        let symbol = Symbol { name: val.name, namespace: Namespace::Term, binder: definition.span };
        self.active_index().map(|index| index.add(val.span, symbol));
    }

    /// Records the type of the name that ends this span.
    pub(super) fn note_type(&mut self, span: Span, ty: Ty) {
        self.active_index().map(|index| index.unsolved.insert(span.end, ty));
    }

    pub(super) fn note_definition(&mut self, id: DefId) {
        let span = self.program.definition(id).span;
        self.index.as_mut().map(|index| index.definitions.insert(span, id));
    }

    /// Called before each declaration, with the byte where it ends, and at the end of the file.
    pub(super) fn note_start(&mut self, end: u32) {
        let Some(index) = self.active_index() else { return };
        if index.visible.is_empty() && index.cursor.is_some_and(|cursor| cursor <= end) {
            self.note_visible();
        }
        self.scope.journal.get_or_insert_default();
    }

    /// Called after each declaration, before its store is dropped.
    pub(super) fn note_end(&mut self) {
        for (end, ty) in self.take_unsolved(0, u32::MAX) {
            let text = self.show(ty);
            self.know(end, Known::Roughly(text));
        }
    }

    pub(super) fn note_solved(&mut self, end: u32, within: DefId, ty: Type) {
        self.know(end, Known::Exactly(within, ty));
    }

    fn know(&mut self, end: u32, ty: Known) {
        if let Some(found) = self.active_index().and_then(|index| index.occurrences.get_mut(&end)) {
            found.ty = Some(ty);
        }
    }

    /// The types of the names that end after `start`, up to `end`.
    pub(super) fn take_unsolved(&mut self, start: u32, end: u32) -> Vec<(u32, Ty)> {
        let Some(index) = self.index.as_mut().filter(|index| index.file == self.file.id) else {
            return Vec::new();
        };
        for binding in self.scope.journal.iter_mut().flat_map(|journal| journal.drain(..)) {
            let span = binding.ident.span;
            let Some(occurrence) = index.add(span, symbol(&binding)) else { continue };
            let ty = match binding.meaning {
                Meaning::Local(local) => {
                    occurrence.binds_value = local.value.is_some();
                    Some(local.ty)
                }
                Meaning::Definition(id) => self.state.drafts.get(&id).map(|draft| draft.ty),
                _ => None,
            };
            if let (Some(ty), None) = (ty, &occurrence.ty) {
                index.unsolved.insert(span.end, ty);
            }
        }
        index.unsolved.extract_if(start + 1..=end.max(start + 1), |_, _| true).collect()
    }

    fn note_visible(&mut self) {
        let mut seen = FxHashSet::default();
        let bindings = self.scope.bindings().map(symbol);
        let visible: Vec<_> = bindings.filter(|s| seen.insert((s.namespace, s.name))).collect();
        let modules = visible.iter().filter(|symbol| symbol.namespace == Namespace::Module);
        let members =
            modules.map(|module| (module.name, self.members(module.binder.file))).collect();
        if let Some(index) = self.active_index() {
            (index.visible, index.members) = (visible, members);
        }
    }

    /// A module's exported terms, last first, as a later one shadows an earlier one.
    fn members(&self, module: FileId) -> Vec<Symbol> {
        let terms = self.exports(module).rev().filter(|export| export.namespace == Namespace::Term);
        terms.filter(|term| self.exported(module, term.ident.name).is_some()).map(symbol).collect()
    }
}
