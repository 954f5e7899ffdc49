//! The names that may be written at a place, for the language server and the REPL.

use super::analysis::{Analysis, Project};
use super::outline::{self, Sort};
use super::unfinished;
use crate::infer::{Namespace, Symbol};
use crate::source::FileId;
use crate::syntax::lexer::{self, Kind};
use std::path::Path;

#[rustfmt::skip]
const KEYWORDS: [&str; 19] = [
    "and", "case", "else", "entry", "false", "for", "fun", "if", "import", "in", "let", "rec",
    "size", "then", "true", "type", "unreachable", "val", "where",
];
#[rustfmt::skip]
const TYPES: [&str; 16] = [
    "bool", "string", "int", "i8", "i16", "i32", "i64", "u8", "u16", "u32", "u64", "f32", "f64",
    "c64", "c128", "complex",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Item(Sort),
    Local,
    Module,
    Keyword,
}

pub struct Candidate {
    pub name: String,
    pub role: Role,
    pub signature: Option<String>,
    pub doc: Option<String>,
}

impl Candidate {
    fn plain(name: &str, role: Role) -> Self {
        Self { name: name.to_owned(), role, signature: None, doc: None }
    }
}

/// The names in scope at the cursor, innermost first, not filtered by what has been typed. Empty
/// inside a comment or a string.
pub fn candidates(project: &Project, path: &Path, text: &str, cursor: usize) -> Vec<Candidate> {
    let word = unfinished::word_at(text, cursor);
    // Replace the word with a placeholder name, since it may still be empty or a keyword.
    let stand_in = if text[word.clone()].starts_with('\'') { "'cursor'" } else { "cursor'" };
    let (before, end) = (&text[..word.start], word.start + stand_in.len());
    let text = [before, stand_in, &text[word.end..]].concat();
    let tokens = lexer::lex(&text[..end], FileId(0)).0;
    let mut tokens = tokens.iter().rev().skip(1);
    if tokens.next().is_none_or(|token| token.span.start as usize != word.start) {
        return Vec::new();
    }
    let earlier = [tokens.next(), tokens.next()];
    let module = match earlier.map(|token| token.map(|token| (token.kind, token.span))) {
        [Some((Kind::Import, _)), _] => return modules(project, path),
        [Some((Kind::Dot, _)), Some((Kind::Name, name))] => {
            Some(&text[name.start as usize..name.end as usize])
        }
        _ => None,
    };
    let analysis = project.analyse(path, &unfinished::finish(&text, end), Some(end as u32));
    let Analysis { program, index, .. } = &analysis;
    let members = module.and_then(|name| index.members.get(&program.names.get(name)?));
    let mut found = describe(&analysis, members.unwrap_or(&index.visible));
    if members.is_none() {
        found.extend(TYPES.map(|name| Candidate::plain(name, Role::Item(Sort::Type))));
        found.extend(KEYWORDS.map(|name| Candidate::plain(name, Role::Keyword)));
    }
    let mut seen = rustc_hash::FxHashSet::from_iter([stand_in.to_owned()]);
    found.retain(|candidate| seen.insert(candidate.name.clone()));
    found
}

fn describe(analysis: &Analysis, symbols: &[Symbol]) -> Vec<Candidate> {
    let items = outline::catalogue(&analysis.files.sources);
    let candidate = |symbol: &Symbol| {
        let name = analysis.program.name(symbol.name);
        match items.get(&symbol.binder) {
            _ if symbol.namespace == Namespace::Module => Candidate::plain(name, Role::Module),
            Some(item) => Candidate {
                signature: item.signature(analysis),
                doc: item.doc.clone(),
                ..Candidate::plain(name, Role::Item(item.sort))
            },
            None => {
                let binding = analysis.index.occurrences.get(&symbol.binder.end);
                let signature = binding.and_then(|found| found.type_text(&analysis.program));
                Candidate { signature, ..Candidate::plain(name, Role::Local) }
            }
        }
    };
    symbols.iter().map(candidate).collect()
}

fn modules(project: &Project, importer: &Path) -> Vec<Candidate> {
    let beside = importer.with_file_name(".");
    let entries =
        [&beside].into_iter().chain(project.folders).flat_map(std::fs::read_dir).flatten();
    let own = entries.flatten().map(|entry| entry.path()).filter_map(|path| {
        let name = path.file_name().filter(|&name| Some(name) != importer.file_name())?;
        Some(name.to_str()?.strip_suffix(".lsz")?.to_owned())
    });
    let library = crate::stdlib::MODULES.iter().map(|(name, _)| (*name).to_owned());
    let library = library.filter(|name| !name.starts_with('_') && name != "prelude");
    let names: std::collections::BTreeSet<String> = own.chain(library).collect();
    let names = names.iter().filter(|name| lexer::is_name(name));
    names.map(|name| Candidate::plain(name, Role::Module)).collect()
}
