//! Files: imports, and the top-level declarations in order.

use super::annotation::Naming;
use super::scope::{Alias, Binding, Meaning, Namespace, Sort};
use super::store::{Node, Store};
use super::{Checker, Draft, State};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Span};
use crate::syntax::tree::{self, AliasParam, Declaration, DeclarationKind, Group, Ident, Val};
use crate::typed::{DefId, Intrinsic, Name, Size, scalar_named};
use bumpalo::Bump;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// What a module itself declares, in order. It does not pass on what it imports.
type Exports = Vec<Binding>;

#[derive(Default)]
pub(super) struct Modules {
    /// `None` while a module is being checked.
    exports: FxHashMap<FileId, Option<Rc<Exports>>>,
    qualified: FxHashMap<(FileId, Name), Meaning>,
    pub prelude: Option<FileId>,
    with_channels: FxHashSet<FileId>,
}

pub(super) struct File {
    pub id: FileId,
    is_root: bool,
    /// If an import failed, an unknown name may belong to the missing module.
    pub has_broken_import: bool,
    /// Whether the file imports the `channel` module, directly or indirectly.
    pub has_channels: bool,
    /// The last top-level definition of each name.
    pub definitions: FxHashMap<Name, Span>,
    exports: Exports,
}

impl File {
    pub fn new(id: FileId) -> Self {
        let (definitions, exports) = Default::default();
        Self {
            id,
            is_root: false,
            has_broken_import: false,
            has_channels: false,
            definitions,
            exports,
        }
    }
}

/// The `val`s that wait for their definitions. `None` is one with a syntax error.
type Signatures<'t> = FxHashMap<Name, Option<&'t Val<'t>>>;

impl Checker<'_> {
    pub(super) fn check_root(&mut self, root: FileId) {
        match (self.load)(self.sources, root, "prelude") {
            Ok(prelude) => {
                if prelude != root {
                    self.check_module(prelude, false);
                }
                self.modules.prelude = Some(prelude);
                self.check_module(root, true);
                self.drop_shadowed_entries();
            }
            Err(cause) => self.report(Diagnostic::new(Code::Import, cause)),
        }
    }

    fn drop_shadowed_entries(&mut self) {
        let program = &mut self.program;
        let name = |id: &DefId| program.definitions[id.index()].name;
        let last: FxHashMap<_, _> = program.entries.iter().map(|id| (name(id), *id)).collect();
        program.entries.retain(|id| last[&name(id)] == *id);
    }

    fn check_module(&mut self, id: FileId, is_root: bool) {
        let arena = Bump::new();
        let text = &self.sources.file(id).text;
        let (module, errors) = crate::syntax::parse(text, id, &arena, &mut self.program.names);
        self.diagnostics.extend(errors);

        self.modules.exports.insert(id, None);
        let importer = std::mem::replace(&mut self.file, File { is_root, ..File::new(id) });
        self.file.has_channels = self.sources.file(id).is_module(super::channels::MODULE);
        if self.file.has_channels {
            self.modules.with_channels.insert(id);
        }
        let importers_scope = std::mem::take(&mut self.scope);
        let defined = module.declarations.iter().flat_map(defined_names);
        self.file.definitions = defined.map(|ident| (ident.name, ident.span)).collect();
        if let Some(prelude) = self.modules.prelude {
            let name = self.program.names.get_or_intern("prelude");
            let span = Span { file: prelude, start: 0, end: 0 };
            self.open_module(Ident { name, span }, prelude);
        }

        let mut signatures = Signatures::default();
        for declaration in module.declarations {
            self.note_start(declaration.span.end);
            self.declaration(declaration, &mut signatures);
            self.note_end();
            (self.store, self.state) = (Store::default(), State::default());
            self.equations.clear();
        }
        self.note_start(u32::MAX);
        for val in signatures.into_values().flatten() {
            self.report_lone_val(val.name);
        }

        self.scope = importers_scope;
        let exports = std::mem::replace(&mut self.file, importer).exports;
        for Binding { namespace, ident, meaning } in &exports {
            if *namespace == Namespace::Term {
                self.modules.qualified.insert((id, ident.name), meaning.clone());
            }
        }
        self.modules.exports.insert(id, Some(Rc::new(exports)));
    }

    fn declaration<'t>(&mut self, declaration: &Declaration<'t>, signatures: &mut Signatures<'t>) {
        let mark = self.scope.mark();
        match declaration.kind {
            DeclarationKind::Import(name) => return self.import(name),
            DeclarationKind::Alias { name, params, body } => self.alias(name, params, body),
            DeclarationKind::Val(val) => self.signature(val, signatures),
            DeclarationKind::Let(group) => self.top_level(group, declaration, signatures),
            DeclarationKind::Entry(definition) => {
                let definitions = std::slice::from_ref(definition);
                self.top_level(Group { is_recursive: false, definitions }, declaration, signatures);
            }
            DeclarationKind::Size { name, value } => self.top_level_size(name, value),
            DeclarationKind::Broken(names) => {
                self.broken_declaration(declaration, names, signatures)
            }
        }
        self.file.exports.extend(self.scope.since(mark));
    }

    fn broken_declaration(
        &mut self,
        whole: &Declaration,
        names: &[Ident],
        waiting: &mut Signatures,
    ) {
        let text = self.sources.text(whole.span);
        self.file.has_broken_import |= text.starts_with("import");
        let namespaces: &[_] = match text.split_whitespace().take(2).collect::<Vec<_>>()[..] {
            ["val", ..] => return waiting.extend(names.first().map(|ident| (ident.name, None))),
            ["type", ..] => &[Namespace::Type],
            ["let", "size"] => &[Namespace::Size, Namespace::Term],
            _ => &[Namespace::Term],
        };
        for ident in names {
            waiting.remove(&ident.name);
            for &namespace in namespaces {
                self.scope.bind(namespace, *ident, Meaning::Broken);
            }
        }
    }

    fn import(&mut self, module: Ident) {
        let name = self.name(module.name).to_owned();
        let error = match (self.load)(self.sources, self.file.id, &name) {
            Ok(id) if matches!(self.modules.exports.get(&id), Some(None)) => {
                let help = match id == self.file.id {
                    true => {
                        "a file beside the importer is found first, so give this file another name"
                    }
                    false => "move what both need into a module that imports neither",
                };
                Diagnostic::new(Code::Import, format!("the module `{name}` imports itself"))
                    .label(module.span, "this import closes the circle")
                    .help(help)
            }
            Ok(id) => {
                if !self.modules.exports.contains_key(&id) {
                    crate::with_stack(|| self.check_module(id, false));
                }
                if self.modules.with_channels.contains(&id) {
                    self.modules.with_channels.insert(self.file.id);
                    self.file.has_channels = true;
                }
                return self.open_module(module, id);
            }
            Err(cause) => self.missing_module(module, cause),
        };
        self.report(error);
        self.file.has_broken_import = true;
        self.scope.bind(Namespace::Module, module, Meaning::Broken);
    }

    fn open_module(&mut self, name: Ident, id: FileId) {
        let Some(Some(exports)) = self.modules.exports.get(&id).cloned() else { return };
        self.scope.bind(Namespace::Module, name, Meaning::Module(id));
        for export @ Binding { ident, .. } in exports.iter() {
            if self.may_see(id, ident.name) && !self.yields_to_prelude(id, ident.name) {
                self.scope.extend([export.clone()]);
            }
        }
    }

    /// Whether a library module's `name` gives way to the prelude's. Library modules never shadow
    /// the prelude: importing `linalg.trace` leaves `trace` as it is.
    fn yields_to_prelude(&self, module: FileId, name: Name) -> bool {
        let prelude = self.modules.prelude.filter(|&prelude| prelude != module);
        self.sources.file(module).is_library
            && prelude.is_some_and(|prelude| self.modules.qualified.contains_key(&(prelude, name)))
    }

    /// An imported module whose definition of `name` is hidden by the prelude's.
    pub(super) fn yielding_module(&self, name: Name) -> Option<Name> {
        self.scope.bindings().find_map(|binding| match binding.meaning {
            Meaning::Module(id) if self.yields_to_prelude(id, name) => {
                self.exported(id, name).map(|_| binding.ident.name)
            }
            _ => None,
        })
    }

    pub(super) fn is_in_library(&self) -> bool {
        self.sources.file(self.file.id).is_library
    }

    fn may_see(&self, module: FileId, name: Name) -> bool {
        let is_private = self.sources.file(module).is_library && self.name(name).starts_with('_');
        !is_private || self.is_in_library()
    }

    pub(super) fn exported(&self, module: FileId, name: Name) -> Option<Meaning> {
        self.modules.qualified.get(&(module, name)).filter(|_| self.may_see(module, name)).cloned()
    }

    pub(super) fn exports(&self, module: FileId) -> impl DoubleEndedIterator<Item = &Binding> {
        self.modules.exports.get(&module).into_iter().flatten().flat_map(|exports| exports.iter())
    }

    pub(super) fn exported_names(&self, module: FileId) -> Vec<Name> {
        let names = self.exports(module).map(|export| export.ident.name);
        names.filter(|&name| self.exported(module, name).is_some()).collect()
    }

    fn signature<'t>(&mut self, val: &'t Val<'t>, signatures: &mut Signatures<'t>) {
        let Ident { name, span } = val.name;
        let is_defined = self.file.definitions.get(&name).is_some_and(|at| at.start > span.start);
        if self.is_in_library()
            && !is_defined
            && let Some(intrinsic) = Intrinsic::named(self.name(name))
        {
            let mark = self.scope.mark();
            let (ty, _) = self.val(val);
            let draft = self.draft(ty, &self.scope.since(mark));
            self.scope.restore(mark);
            let scheme = Rc::new(self.finish_scheme(&draft, span));
            self.scope.bind(Namespace::Term, val.name, Meaning::Intrinsic(intrinsic, scheme));
        } else if let Some(Some(earlier)) = signatures.insert(name, Some(val)) {
            let message = format!("`{}` has two signatures", self.name(name));
            let error = Diagnostic::new(Code::Signature, message)
                .label(span, "this is the second")
                .label(earlier.name.span, "this one still waits for its definition")
                .help("remove one of them");
            self.report(error);
        }
    }

    fn top_level<'t>(
        &mut self,
        group: Group,
        whole: &Declaration,
        signatures: &mut Signatures<'t>,
    ) {
        let vals: Vec<_> =
            group.definitions.iter().map(|def| signatures.remove(&def.name.name)).collect();
        if vals.iter().any(|val| matches!(val, Some(None))) {
            // The definition cannot be checked without the names that its broken signature binds.
            for definition in group.definitions {
                self.scope.bind(Namespace::Term, definition.name, Meaning::Broken);
            }
            return;
        }
        let vals: Vec<_> = vals.into_iter().map(Option::flatten).collect();
        for (definition, val) in group.definitions.iter().zip(&vals) {
            val.inspect(|val| self.note_signature(val.name, definition.name));
        }
        let faults = self.faults;
        let defined = self.define(group, &vals);
        for (definition, (id, meaning)) in group.definitions.iter().zip(defined) {
            self.finish_definition(id, self.faults == faults);
            let meaning = if self.store.is_past_a_limit() { Meaning::Broken } else { meaning };
            if matches!(meaning, Meaning::Definition(_)) {
                self.note_definition(id);
            }
            self.scope.bind(Namespace::Term, definition.name, meaning);
            if !self.file.is_root {
                continue;
            }
            self.program.top_level.push(id);
            self.program.names_in_text.insert(id, whole.names.to_vec());
            let is_entry = matches!(whole.kind, DeclarationKind::Entry(_));
            if is_entry || self.name(definition.name.name) == "main" {
                self.program.entries.push(id);
            }
        }
    }

    fn top_level_size(&mut self, name: Ident, value: &tree::Expr) {
        let faults = self.faults;
        let size = self.polynomial(value, false);
        if size.is_none() {
            self.infer(value);
        }
        self.stops_at_limit(value.span);
        if size.is_none() && self.faults == faults {
            let error = Diagnostic::new(Code::Syntax, "a top-level size must be a polynomial")
                .label(value.span, "only integer literals, sizes, `+`, `-` and `*` are allowed")
                .help("inside a definition, `let size … in` takes any `int`");
            self.report(error);
        }
        self.program.top_level_sizes.push(name.name);
        match size.filter(|_| self.faults == faults) {
            Some(size) => self.scope.bind_size(name, size),
            None => {
                self.scope.bind(Namespace::Size, name, Meaning::Broken);
                self.scope.bind(Namespace::Term, name, Meaning::Broken);
            }
        }
    }

    fn alias(&mut self, name: Ident, params: &[AliasParam], body: &tree::Type) {
        // Messages and printed signatures could not name a built-in type that an alias shadows.
        let text = self.name(name.name);
        let is_protocol = self.file.has_channels && matches!(text, "end" | "dual");
        if scalar_named(text).is_some() || text == "complex" || is_protocol {
            let error = Diagnostic::new(Code::Syntax, format!("`{text}` is a built-in type"))
                .label(name.span, "it cannot be defined again")
                .help("give the alias another name");
            self.report(error);
            return self.scope.bind(Namespace::Type, name, Meaning::Broken);
        }
        let (mark, faults) = (self.scope.mark(), self.faults);
        let idents = params.iter().map(|&(AliasParam::Size(at) | AliasParam::Variable(at))| at);
        self.reject_repeats(idents.clone());
        let mut sizes = Vec::new();
        for param in params {
            if let AliasParam::Size(ident @ Ident { name, span }) = *param {
                sizes.push(self.store.sizes.rigid(self.level, Some(name), span));
                self.scope.bind_size(ident, Size::var(sizes[sizes.len() - 1]));
            }
        }
        // A variable's first use tells whether it is a type or an effect.
        self.naming = Naming::Only(idents.map(|ident| ident.name).collect());
        let ty = self.annotation(body);
        let (types, effects) = Default::default();
        let mut draft = Draft { ty, sizes, types, effects, is_generalised: true };
        let sort_of = |param: &AliasParam| {
            let AliasParam::Variable(ident) = *param else { return Sort::Size };
            if let Some(Meaning::EffectVariable(var)) = self.scope.get(Namespace::Type, ident.name)
            {
                draft.effects.extend(self.store.effects.formulas.as_var(*var));
                return Sort::Effect;
            }
            draft.types.push(self.type_variable(ident));
            Sort::Type
        };
        let params = params.iter().map(sort_of).collect();
        self.naming = Naming::Closed;
        self.scope.restore(mark);
        if self.state.blanks > 0 {
            let error = Diagnostic::new(Code::Syntax, "a type alias cannot contain `_`")
                .label(body.span, "nothing here is inferred")
                .help("give the alias a parameter: `type vector <n> 'a = [n]'a`");
            self.report(error);
        }
        let is_sound = self.faults == faults && !matches!(self.store.node(ty), Node::Error);
        let scheme = is_sound.then(|| self.finish_scheme(&draft, body.span));
        let meaning = match scheme.filter(|_| self.faults == faults) {
            Some(scheme) => Meaning::Alias(Rc::new(Alias { params, scheme })),
            None => Meaning::Broken,
        };
        self.scope.bind(Namespace::Type, name, meaning);
    }
}

fn defined_names(declaration: &Declaration) -> Vec<Ident> {
    match declaration.kind {
        DeclarationKind::Let(group) => group.definitions.iter().map(|def| def.name).collect(),
        DeclarationKind::Entry(definition) => vec![definition.name],
        _ => Vec::new(),
    }
}
