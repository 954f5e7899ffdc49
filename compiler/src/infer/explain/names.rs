//! Errors about names, with the name that was probably meant.

use crate::diagnostic::{Code, Diagnostic};
use crate::infer::Checker;
use crate::infer::scope::{Local, Meaning, Namespace};
use crate::source::FileId;
use crate::syntax::tree::Ident;
use crate::typed::{Class, Name};
use rustc_hash::FxHashMap;

const MODULES: [&str; 6] = ["signal", "linalg", "image", "stats", "random", "channel"];
const TYPES: [&str; 16] = [
    "int", "f32", "f64", "bool", "string", "c64", "c128", "complex", "i8", "i16", "i32", "i64",
    "u8", "u16", "u32", "u64",
];
/// The most names in scope that are compared with an unknown one, innermost first.
const MAX_CANDIDATES: usize = 5000;
/// Spelling suggestions stop after this many errors, since nobody reads that far.
const MAX_SEARCHES: usize = 100;

const FUNCTION: &str = "a function is written `fun x -> …`";

/// The closest candidate by edit distance, if it is close enough to be a typo. Swapping two letters
/// is one edit.
fn nearest<'c>(name: &str, candidates: impl Iterator<Item = &'c str>) -> Option<&'c str> {
    let limit = name.chars().count().min(9) / 3;
    let lower = name.to_lowercase();
    let near =
        candidates.filter(|other| *other != name && other.len().abs_diff(name.len()) <= limit);
    let distances = near.map(|other| (strsim::osa_distance(&lower, &other.to_lowercase()), other));
    distances.filter(|near| near.0 <= limit).min_by_key(|near| near.0).map(|near| near.1)
}

/// A hint that gives the lsz equivalent of a word from another language.
fn translation(namespace: Namespace, word: &str) -> Option<&'static str> {
    Some(match (namespace, word) {
        (Namespace::Term, "len" | "shape") => {
            "an array's length is `length x`, or the size in its type"
        }
        (Namespace::Term, "range" | "arange") => "the indexes below `n` are `iota <n>`",
        (Namespace::Term, "zeros" | "ones") => "a constant array is `replicate <n> 0`",
        (Namespace::Term, "not") => "the logical not is `!`",
        (Namespace::Term, "or") => "the logical or is `||`",
        (Namespace::Term, "mod") => "the remainder is `%`",
        (Namespace::Term, "return") => "a function's value is its body, with no `return`",
        (Namespace::Term, "lambda") => FUNCTION,
        (Namespace::Term, _) if word.starts_with('λ') => FUNCTION,
        (Namespace::Term, "π") => "that is `pi`",
        (Namespace::Term, "True" | "False") => "the truth values are `true` and `false`",
        (Namespace::Term, "float" | "double") => "convert with `f32` or `f64`",
        (Namespace::Term, "foldl" | "fold_left") => "that is `fold`",
        (Namespace::Term, "zipWith") => "that is `map2`",
        (Namespace::Type, "float" | "double" | "real") => "the float types are `f32` and `f64`",
        (Namespace::Type, "unit" | "void") => "the type with one value is `()`",
        (Namespace::Type, "array" | "list") => "an array's type is written `[n]f32`",
        _ => return None,
    })
}

fn module_that_has(name: &str) -> Option<&'static str> {
    let heads = [format!("\nval {name} "), format!("\nlet {name} ")];
    let has = |module: &&str| {
        crate::stdlib::source(module)
            .is_some_and(|text| heads.iter().any(|head| text.contains(head)))
    };
    MODULES.into_iter().find(has).filter(|_| !name.starts_with('_'))
}

fn did_you_mean(name: &str) -> String {
    format!("did you mean `{name}`?")
}

impl Checker<'_> {
    /// A name is reported once in a declaration, and not at all if a failed import may have it.
    fn is_worth_reporting(&mut self, name: Name) -> bool {
        self.faults += 1;
        !self.file.has_broken_import
            && !self.has_said_enough()
            && self.state.notes.unbound.insert(name)
    }

    /// Whether a name comes from a `let name = …` of this file, to which `size` could be added.
    fn is_plain_let(&self, name: Name) -> bool {
        let Some(binding) = self.scope.find(Namespace::Term, name) else { return false };
        let (span, text) = (binding.ident.span, &self.sources.file(self.file.id).text);
        matches!(
            binding.meaning,
            Meaning::Local(Local { value: Some(_), .. }) | Meaning::Definition(_)
        ) && span.file == self.file.id
            && text[..span.start as usize].trim_end().ends_with("let")
            && text[span.end as usize..].trim_start().starts_with('=')
    }

    /// A hint for a call of a prelude function, if an imported module has a function of that name
    /// too.
    pub(super) fn same_name_fix(&self, callee: &str) -> Option<String> {
        let name = self.program.names.get(callee)?;
        let binder = self.scope.find(Namespace::Term, name)?.ident.span;
        let module =
            self.yielding_module(name).filter(|_| Some(binder.file) == self.modules.prelude);
        let module = self.name(module?);
        Some(format!("this is the prelude's `{callee}`; the other is written `{module}.{callee}`"))
    }

    pub(in crate::infer) fn report_unbound(&mut self, namespace: Namespace, ident: Ident) {
        if !self.is_worth_reporting(ident.name) {
            return;
        }
        let name = self.name(ident.name);
        let is_variable = name.starts_with('\'');
        let what = match namespace {
            Namespace::Size => "size",
            Namespace::Type if is_variable => "variable",
            Namespace::Type => "type",
            _ => "name",
        };
        let mut error = Diagnostic::new(Code::Unbound, format!("unknown {what} `{name}`"))
            .label(ident.span, "nothing of this name is in scope");
        let candidates = if self.diagnostics.len() < MAX_SEARCHES { MAX_CANDIDATES } else { 0 };
        let in_scope = self.scope.names(namespace).take(candidates).map(|name| self.name(name));
        let built_in = TYPES.into_iter().filter(|_| namespace == Namespace::Type);
        let near = nearest(name, in_scope.chain(built_in)).map(did_you_mean);
        let later = self.file.definitions.get(&ident.name).filter(|at| at.start > ident.span.start);
        error.help = match namespace {
            Namespace::Term if self.state.defining.contains(&ident.name) => {
                Some(format!("a definition that uses itself starts with `let rec {name}`"))
            }
            Namespace::Term if let Some(&later) = later => {
                error = error.label(later, "it is defined later");
                Some(
                    "move that definition above its use, or join the two with `let rec … and …`"
                        .to_owned(),
                )
            }
            Namespace::Term if let Some(module) = module_that_has(name) => {
                Some(format!("it is in the standard library: add `import {module}`"))
            }
            _ if let Some(help) = translation(namespace, name) => Some(help.to_owned()),
            Namespace::Size if self.is_plain_let(ident.name) => Some(format!(
                "`{name}` is a value, not a size. Define it with `let size {name} = …` in place of `let {name} = …`"
            )),
            Namespace::Size if self.scope.get(Namespace::Term, ident.name).is_some() => {
                Some(format!(
                    "`{name}` is a value, not a size. Take it as a parameter `<{name}>`, \
                     or make it a local size with `let size {name} = {name} in …`"
                ))
            }
            _ if near.is_some() => near,
            Namespace::Size => Some(format!(
                "a size is named in a head, as in `(x : [{name}]f32)` or `<{name}>`, or by `let size`; \
                 `_` leaves one to inference"
            )),
            Namespace::Type if is_variable => Some(
                "a variable is named in a head or a `val`; `_` leaves a type to inference"
                    .to_owned(),
            ),
            Namespace::Type if self.scope.get(Namespace::Size, ident.name).is_some() => {
                Some(format!("as a type's argument, a size is written `<{name}>`"))
            }
            Namespace::Type if name.chars().count() == 1 => {
                Some(format!("a type variable starts with a quote: `'{}`", name.to_lowercase()))
            }
            _ => None,
        };
        self.report(error);
    }

    pub(in crate::infer) fn report_unknown_module(&mut self, module: Ident, member: Ident) {
        if !self.is_worth_reporting(module.name) {
            return;
        }
        let is_function = self.scope.get(Namespace::Term, member.name).is_some();
        let (name, member) = (self.name(module.name), self.name(member.name));
        let imported = self.scope.names(Namespace::Module).map(|name| self.name(name));
        let help = match nearest(name, imported) {
            _ if name.starts_with('λ') => FUNCTION.to_owned(),
            Some(near) => did_you_mean(near),
            None if self.scope.get(Namespace::Term, module.name).is_some() => {
                let instead = match member {
                    "shape" | "size" => {
                        format!("name the sizes in the head, as in `({name} : [m][n]f32)`")
                    }
                    "T" => format!("write `transpose {name}`"),
                    _ if is_function => format!("apply a function instead: `{member} {name}`"),
                    _ => format!("apply a function instead, as in `sum {name}`"),
                };
                format!("values have no fields or methods; {instead}")
            }
            None => format!("add `import {name}`"),
        };
        let error = Diagnostic::new(Code::Unbound, format!("unknown module `{name}`"));
        self.report(error.label(module.span, "no module of this name is imported").help(help));
    }

    pub(in crate::infer) fn report_not_exported(
        &mut self,
        module: Ident,
        file: FileId,
        ident: Ident,
    ) {
        let name = self.name(ident.name);
        let message = format!("the module `{}` has no `{name}`", self.name(module.name));
        let mut error =
            Diagnostic::new(Code::Unbound, message).label(ident.span, "not defined there");
        let exported = self.exported_names(file).into_iter().map(|name| self.name(name));
        error.help = (nearest(name, exported).map(did_you_mean))
            .or_else(|| module_that_has(name).map(|module| format!("it is in `{module}`")));
        self.report(error);
    }

    pub(in crate::infer) fn missing_module(&self, module: Ident, cause: String) -> Diagnostic {
        let mut error = Diagnostic::new(Code::Import, cause).label(module.span, "imported here");
        error.help = Some(nearest(self.name(module.name), MODULES.into_iter()).map_or_else(
            || format!("the standard library has `{}`", MODULES.join("`, `")),
            did_you_mean,
        ));
        error
    }

    pub(in crate::infer) fn report_unknown_class(&mut self, class: Ident) {
        let error =
            Diagnostic::new(Code::Unbound, format!("unknown class `{}`", self.name(class.name)))
                .label(class.span, "not a class")
                .help(format!("the classes are `{}`", Class::ALL.map(Class::name).join("`, `")));
        self.report(error);
    }

    pub(in crate::infer) fn report_lone_val(&mut self, val: Ident) {
        let name = self.name(val.name);
        let mut later: Vec<_> =
            self.file.definitions.iter().filter(|(_, at)| at.start > val.span.start).collect();
        later.sort_by_key(|(_, at)| **at);
        let help = nearest(name, later.iter().map(|(name, _)| self.name(**name)))
            .map_or_else(|| format!("a `val` stands above its `let {name} …`"), did_you_mean);
        let error = Diagnostic::new(
            Code::Signature,
            format!("`{name}` has a signature, but no definition"),
        );
        self.diagnostics
            .push(error.label(val.span, "no definition of this name follows").help(help));
    }

    /// Reports each name that one pattern, head or group binds twice.
    pub(in crate::infer) fn reject_repeats(
        &mut self,
        idents: impl ExactSizeIterator<Item = Ident>,
    ) {
        if idents.len() < 2 {
            return;
        }
        let mut seen = FxHashMap::default();
        for ident in idents {
            if let Some(first) = seen.insert(ident.name, ident.span) {
                let error = Diagnostic::new(
                    Code::Syntax,
                    format!("`{}` is bound twice", self.name(ident.name)),
                )
                .label(ident.span, "and again here")
                .label(first, "first here")
                .help("rename one, or write `_` for a value that is not used");
                self.report(error);
            }
        }
    }
}
