//! The typed core as text: signatures that check when pasted back, and whole definitions.

mod channel;
mod expression;
mod formula;
mod types;

pub(crate) use channel::weight;
pub(crate) use formula::formula;
pub(crate) use types::{Names, ty};

use super::{
    DefId, Definition, EffectVar, ExprKind, Name, Program, Qualifier, Scheme, SizeVar, Type,
    TypeVar,
};
use rustc_hash::{FxHashMap, FxHashSet};

/// A `val` line for each top-level definition of the file being compiled.
pub fn signatures(program: &Program) -> String {
    program.top_level.iter().map(|&id| signature(program, id) + "\n").collect()
}

/// The `val` of a top-level definition, without a line end.
pub fn signature(program: &Program, id: DefId) -> String {
    Printer::new(program, id).val(program.definition(id))
}

/// A type from inside a top-level definition, whose variables are named as in its signature.
pub fn type_within(program: &Program, id: DefId, inner: &Type) -> String {
    let mut printer = Printer::new(program, id);
    printer.name_variables(&program.definition(id).scheme);
    let mut pending = vec![&program.definition(id).body];
    while let Some(expr) = pending.pop() {
        pending.extend(expr.kind.children());
        if let ExprKind::Define { definitions, .. } = &expr.kind {
            for local in definitions.iter().map(|&local| program.definition(local)) {
                printer.name_variables(&local.scheme);
                pending.push(&local.body);
            }
        }
    }
    ty(inner, &printer)
}

/// The definitions of the file being compiled. Each use of a name shows its sizes, types and
/// effects in braces.
pub fn core(program: &Program) -> String {
    let definition = |&id: &DefId| {
        let mut printer = Printer::new(program, id);
        printer.definition(id);
        printer.text + "\n"
    };
    program.top_level.iter().map(definition).collect::<Vec<_>>().join("\n")
}

/// Prints one top-level definition, making up names for the variables that have none.
struct Printer<'a> {
    program: &'a Program,
    sizes: FxHashMap<SizeVar, String>,
    types: FxHashMap<TypeVar, String>,
    effects: FxHashMap<EffectVar, String>,
    /// The names that a generated name must avoid.
    taken: FxHashSet<String>,
    /// How many names of each sort have been tried.
    tried: [usize; 5],
    text: String,
    indent: usize,
}

impl Names for Printer<'_> {
    fn size(&self, var: SizeVar) -> String {
        let given = self.sizes.get(&var).map(String::as_str);
        given.or(self.program.size_name(var)).unwrap_or("_").to_owned()
    }

    fn ty(&self, var: TypeVar) -> String {
        self.types.get(&var).map_or("_", String::as_str).to_owned()
    }

    fn effect(&self, var: EffectVar) -> String {
        self.effects.get(&var).map_or("_", String::as_str).to_owned()
    }

    fn is_taken(&self, name: &str) -> bool {
        self.types.values().chain(self.effects.values()).any(|own| own == name)
    }
}

#[derive(Clone, Copy)]
enum Sort {
    Size,
    Type,
    Endpoint,
    Weight,
    Effect { is_alone: bool },
}

impl<'a> Printer<'a> {
    fn new(program: &'a Program, id: DefId) -> Self {
        let in_text = program.names_in_text.get(&id).into_iter().flatten();
        let taken =
            in_text.chain(&program.top_level_sizes).map(|&name| program.name(name).to_owned());
        let (sizes, types, effects, tried, text) = Default::default();
        Self { program, sizes, types, effects, taken: taken.collect(), tried, text, indent: 0 }
    }

    fn make_up(&mut self, sort: Sort) -> String {
        let numbered = |letters: &[&str], index: usize| match letters.get(index) {
            Some(letter) => (*letter).to_owned(),
            None => format!("{}{}", letters[0], index - letters.len() + 1),
        };
        if matches!(sort, Sort::Effect { is_alone: true }) && self.taken.insert("'e".to_owned()) {
            return "'e".to_owned();
        }
        loop {
            let [sizes, types, endpoints, weights, effects] = &mut self.tried;
            let (name, tried) = match sort {
                Sort::Size => (numbered(&["n", "m", "k", "p", "q", "r"], *sizes), sizes),
                Sort::Type => (numbered(&["'a", "'b", "'c", "'d"], *types), types),
                Sort::Endpoint => (numbered(&["'s", "'t", "'u"], *endpoints), endpoints),
                Sort::Weight => (numbered(&["'w"], *weights), weights),
                Sort::Effect { .. } => (format!("'e{}", *effects + 1), effects),
            };
            *tried += 1;
            if self.taken.insert(name.clone()) {
                return name;
            }
        }
    }

    fn name_variables(&mut self, scheme: &Scheme) {
        let program = self.program;
        let size_name = |var: &SizeVar| program.size_names[var.index()];
        let given = (scheme.sizes.iter().map(size_name))
            .chain(scheme.types.iter().map(|param| param.name))
            .chain(scheme.effects.iter().map(|effect| effect.1));
        self.taken.extend(given.flatten().map(|name| program.name(name).to_owned()));
        // Two variables from one recursive group may have the same name, so rename the second.
        let mut used = FxHashSet::default();
        let mut name = |printer: &mut Self, given: Option<Name>, sort| match given {
            Some(name) if used.insert(name) => program.name(name).to_owned(),
            _ => printer.make_up(sort),
        };
        for var in &scheme.sizes {
            let name = name(self, size_name(var), Sort::Size);
            self.sizes.insert(*var, name);
        }
        for param in &scheme.types {
            let sort = match param.qualifier {
                Qualifier { is_endpoint: true, .. } => Sort::Endpoint,
                Qualifier { is_weight: true, .. } => Sort::Weight,
                _ => Sort::Type,
            };
            let name = name(self, param.name, sort);
            self.types.insert(param.var, name);
        }
        for &(var, given) in &scheme.effects {
            let name = name(self, given, Sort::Effect { is_alone: scheme.effects.len() == 1 });
            self.effects.insert(var, name);
        }
    }

    fn val(&mut self, definition: &Definition) -> String {
        let scheme = &definition.scheme;
        self.name_variables(scheme);
        let class = |param: &super::TypeParameter| {
            Some(format!("{} : {}", Names::ty(self, param.var), param.class?.name()))
        };
        let mut bounds: Vec<_> = scheme.types.iter().filter_map(class).collect();
        let whole = scheme.written();
        bounds.extend(scheme.types.iter().flat_map(|each| channel::qualifiers(each, whole, self)));
        for bound in &definition.bounds {
            let [left, right] = [&bound.left, &bound.right].map(|size| types::size(size, self));
            let text = format!("{left} {} {right}", bound.relation.symbol());
            if !bounds.contains(&text) {
                bounds.push(text);
            }
        }
        let head = format!("val {} : {}", self.program.name(definition.name), ty(whole, self));
        if bounds.is_empty() { head } else { format!("{head} where {}", bounds.join(", ")) }
    }
}
