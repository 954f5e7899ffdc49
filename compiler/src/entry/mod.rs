//! What an entry takes and gives, as the outside world sees it.

mod signature;
mod validate;

use crate::diagnostic::{Code, Diagnostic};
use crate::scalar::ScalarType;
use crate::typed::{Class, DefId, Definition, Pattern, Program, SizeVar, Type};
use std::rc::Rc;

/// The largest size that a caller may pass. The limit leaves room for sums of sizes.
pub const MAX_ENTRY_SIZE: i64 = lsz_runtime::signature::MAX_SIZE;

#[derive(Clone, Debug)]
pub struct Entry {
    pub name: String,
    pub definition: DefId,
    /// One for each size of the definition's scheme, in its order.
    pub sizes: Vec<EntrySize>,
    /// The default for each type variable of the scheme.
    pub types: Vec<Type>,
    /// One for each arrow of its type, with the defaults put in.
    pub params: Vec<EntryParam>,
    pub result: Type,
}

#[derive(Clone, Debug)]
pub struct EntrySize {
    pub var: SizeVar,
    /// The user's name for the size, or a generated one that clashes with no other.
    pub name: String,
    pub pinned: Option<i64>,
}

#[derive(Clone, Debug)]
pub struct EntryParam {
    pub name: String,
    pub ty: Type,
}

/// How entries will be called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// From a command line, compiled or interpreted.
    Executable,
    /// Through the C interface, which also needs a name for every size.
    Library,
}

/// The program's entries, in source order. [`check_pins`] validates the pins.
pub fn entries(
    program: &Program,
    pins: &[(String, i64)],
    purpose: Purpose,
) -> Result<Vec<Entry>, Vec<Diagnostic>> {
    let entries: Vec<Entry> =
        visible_entries(program).map(|definition| Entry::new(program, definition, pins)).collect();
    if entries.is_empty() {
        return Err(vec![no_entry(program)]);
    }
    let errors: Vec<Diagnostic> =
        entries.iter().flat_map(|entry| entry.faults(program, purpose)).collect();
    if errors.is_empty() { Ok(entries) } else { Err(errors) }
}

/// Validates the `--size` options against the program's entries.
pub fn check_pins(program: &Program, pins: &[(String, i64)]) -> Result<(), String> {
    let sizes = visible_entries(program).flat_map(|id| &program.definition(id).scheme.sizes);
    let mut names: Vec<&str> = sizes.filter_map(|&size| program.size_name(size)).collect();
    names.sort_unstable();
    names.dedup();
    for (name, value) in pins {
        let fault = if names.is_empty() {
            "no entry names a size in its head or its `val`".to_owned()
        } else if !names.contains(&name.as_str()) {
            format!("no entry has a size `{name}`; the sizes are {}", names.join(", "))
        } else if !(0..=MAX_ENTRY_SIZE).contains(value) {
            "a size goes from 0 to 2^56".to_owned()
        } else if let Some((_, other)) = pins.iter().find(|pin| pin.0 == *name && pin.1 != *value) {
            format!("`{name}` is also pinned to {other}")
        } else {
            continue;
        };
        return Err(format!("--size {name}={value}: {fault}"));
    }
    Ok(())
}

/// The entries that no later entry of the same name shadows.
fn visible_entries(program: &Program) -> impl Iterator<Item = DefId> {
    let name = |id: &DefId| program.definition(*id).name;
    let entries = program.entries.iter().enumerate();
    entries
        .filter(move |(at, id)| {
            program.entries[at + 1..].iter().all(|later| name(later) != name(id))
        })
        .map(|(_, &id)| id)
}

fn no_entry(program: &Program) -> Diagnostic {
    let error = Diagnostic::new(Code::Entry, "this program has no entry").help(
        "define `main`, or write `entry` in place of a definition's `let`; \
         `lszc check` needs no entry",
    );
    match program.top_level.last() {
        Some(&last) => error.label(program.definition(last).span, "the last definition is this"),
        None => error,
    }
}

impl Entry {
    fn new(program: &Program, id: DefId, pins: &[(String, i64)]) -> Self {
        let definition = program.definition(id);
        let defaults = definition.scheme.types.iter().map(|parameter| match parameter.class {
            Some(Class::Frac | Class::Float) => Type::Scalar(ScalarType::F64),
            _ => Type::Scalar(ScalarType::I64),
        });
        let types: Vec<Type> = defaults.collect();
        let mut entry = Self {
            name: program.name(definition.name).to_owned(),
            definition: id,
            sizes: name_sizes(program, definition, pins),
            result: with_defaults(&definition.scheme.ty, definition, &types),
            types,
            params: Vec::new(),
        };
        while let Type::Function(ty, result, _) = entry.result.clone() {
            let index = entry.params.len();
            let name = match (pattern_name(program, definition.params.get(index)), &*ty) {
                (Some(name), _) => name.to_owned(),
                (None, Type::SizeValue(size)) if size.as_var().is_some() => entry.size_text(size),
                (None, _) => format!("arg{}", index + 1),
            };
            entry.params.push(EntryParam { name, ty: Type::clone(&ty) });
            entry.result = Type::clone(&result);
        }
        entry
    }
}

fn pattern_name<'a>(program: &'a Program, pattern: Option<&Pattern>) -> Option<&'a str> {
    match pattern? {
        Pattern::Local(local) => Some(program.name(program.local_names[local.index()])),
        Pattern::Wildcard | Pattern::Tuple(_) => None,
    }
}

fn name_sizes(
    program: &Program,
    definition: &Definition,
    pins: &[(String, i64)],
) -> Vec<EntrySize> {
    let vars = &definition.scheme.sizes;
    let params = definition.params.iter().map(|param| pattern_name(program, Some(param)));
    let taken: Vec<&str> =
        vars.iter().map(|&var| program.size_name(var)).chain(params).flatten().collect();
    let letters = ["n", "m", "k", "p", "q"].map(str::to_owned).into_iter();
    let mut unused = letters
        .chain((1..).map(|number| format!("n{number}")))
        .filter(|name| !taken.contains(&name.as_str()));
    let size = |&var: &SizeVar| match program.size_name(var) {
        Some(name) => {
            let pinned = pins.iter().find(|pin| pin.0 == name).map(|pin| pin.1);
            EntrySize { var, name: name.to_owned(), pinned }
        }
        None => EntrySize { var, name: unused.next().expect("names never run out"), pinned: None },
    };
    vars.iter().map(size).collect()
}

fn with_defaults(ty: &Type, definition: &Definition, defaults: &[Type]) -> Type {
    let fill = |ty: &Type| crate::with_stack(|| with_defaults(ty, definition, defaults));
    match ty {
        Type::Var(var) => {
            let at = definition.scheme.types.iter().position(|parameter| parameter.var == *var);
            defaults[at.expect("a top-level scheme binds its variables")].clone()
        }
        Type::Scalar(_) | Type::SizeValue(_) | Type::Index(_) | Type::Channel(_) => ty.clone(),
        Type::Complex(part) => Type::Complex(Rc::new(fill(part))),
        Type::Tuple(parts) => Type::Tuple(parts.iter().map(fill).collect()),
        Type::Array(length, element) => Type::Array(length.clone(), Rc::new(fill(element))),
        Type::Hidden { rank, element } => {
            Type::Hidden { rank: *rank, element: Rc::new(fill(element)) }
        }
        Type::Function(param, result, effect) => {
            Type::Function(Rc::new(fill(param)), Rc::new(fill(result)), effect.clone())
        }
    }
}
