//! What files declare at their top level, with signatures and doc comments.

use super::analysis::Analysis;
use crate::source::{FileId, Sources, Span};
use crate::syntax::lexer;
use crate::syntax::tree::{CommentKind, Declaration, DeclarationKind, Definition, Ident, Module};
use crate::typed::print;
use pulldown_cmark::{Event, Parser, Tag};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Function,
    Value,
    Entry,
    Type,
    Size,
}

#[derive(Debug)]
pub struct Item {
    pub name: String,
    pub sort: Sort,
    /// The name in its definition, or in its `val` if it is built in.
    pub binder: Span,
    /// The declaration that defines it, which `and` may share with others.
    pub declaration: Span,
    /// Its `val`, `type` or `let size`, on one line.
    pub written: Option<String>,
    /// Its name and parameters, as its definition has them.
    pub head: Option<String>,
    pub doc: Option<String>,
}

impl Item {
    /// As written, or else as inferred. A definition with an error may have none.
    pub fn signature(&self, analysis: &Analysis) -> Option<String> {
        self.written.clone().or_else(|| self.inferred(analysis))
    }

    /// The inferred `val`, if the item has no written one.
    pub fn inferred(&self, analysis: &Analysis) -> Option<String> {
        let id = analysis.index.definitions.get(&self.binder).filter(|_| self.written.is_none())?;
        Some(print::signature(&analysis.program, *id))
    }
}

/// The items of all the files, by their binders.
pub fn catalogue(sources: &Sources) -> FxHashMap<Span, Item> {
    let all = (0..sources.files().len()).flat_map(|file| items(sources, FileId::new(file)));
    all.map(|item| (item.binder, item)).collect()
}

/// In source order, those with syntax errors included.
pub fn items(sources: &Sources, file: FileId) -> Vec<Item> {
    let (arena, mut names) = Default::default();
    let (module, _) = crate::syntax::parse(&sources.file(file).text, file, &arena, &mut names);
    let (mut items, mut vals) = (Vec::new(), FxHashMap::default());
    for (index, Declaration { kind, span, .. }) in module.declarations.iter().enumerate() {
        let item = |name: Ident, sort| Item {
            name: sources.text(name.span).to_owned(),
            sort,
            binder: name.span,
            declaration: *span,
            written: None,
            head: None,
            doc: None,
        };
        let as_written = |name, sort| Item {
            written: Some(on_one_line(sources.text(*span))),
            doc: doc_before(sources, &module, index),
            ..item(name, sort)
        };
        let mut defined = |definition: &Definition, sort: Option<Sort>| {
            let val: Option<Item> = vals.remove(&definition.name.name);
            let (written, doc) = val.map_or((None, None), |val| (val.written, val.doc));
            let own_doc = definition.doc.map(str::to_owned);
            let plain = if definition.params.is_empty() { Sort::Value } else { Sort::Function };
            let head = Span { end: definition.body.span.start, ..definition.name.span };
            let head = on_one_line(sources.text(head));
            Item {
                written,
                head: Some(head.trim_end_matches(['=', ' ']).to_owned()),
                doc: [doc, own_doc].into_iter().flatten().reduce(|val, own| val + "\n\n" + &own),
                ..item(definition.name, sort.unwrap_or(plain))
            }
        };
        match *kind {
            DeclarationKind::Val(val) => {
                vals.insert(val.name.name, as_written(val.name, Sort::Function));
            }
            DeclarationKind::Let(group) => {
                items.extend(group.definitions.iter().map(|definition| defined(definition, None)));
            }
            DeclarationKind::Entry(definition) => {
                items.push(defined(definition, Some(Sort::Entry)));
            }
            DeclarationKind::Alias { name, .. } => items.push(as_written(name, Sort::Type)),
            DeclarationKind::Size { name, .. } => items.push(as_written(name, Sort::Size)),
            DeclarationKind::Broken([name, ..])
                if ["let", "entry"].iter().any(|word| sources.text(*span).starts_with(word)) =>
            {
                let written = vals.remove(&name.name).and_then(|val| val.written);
                items.push(Item { written, ..item(*name, Sort::Function) });
            }
            _ => {}
        }
    }
    items.extend(vals.into_values());
    items.sort_by_key(|item| item.binder);
    items
}

fn doc_before(sources: &Sources, module: &Module, index: usize) -> Option<String> {
    let from = index.checked_sub(1).map_or(0, |previous| module.declarations[previous].span.end);
    let first = module.comments.partition_point(|comment| comment.span.start < from);
    let lines: Vec<&str> = (module.comments[first..].iter())
        .take_while(|comment| comment.span < module.declarations[index].span)
        .filter(|comment| comment.kind == CommentKind::Doc)
        .map(|comment| &sources.text(comment.span)["--|".len()..])
        .map(|line| line.strip_prefix(' ').unwrap_or(line).trim_end())
        .collect();
    (!lines.is_empty()).then(|| lines.join("\n"))
}

/// Joins code into one line, dropping comments and collapsing whitespace.
fn on_one_line(code: &str) -> String {
    let (mut line, mut end) = (String::new(), 0);
    for lexer::Token { span, .. } in lexer::lex(code, FileId(0)).0 {
        line += if span.start > end { " " } else { "" };
        line += &code[span.start as usize..span.end as usize];
        end = span.end;
    }
    line
}

/// A doc comment as Markdown: its examples, each a `>>>` line and a result, go in code blocks.
pub fn markdown(doc: &str) -> String {
    let (mut text, mut lines) = (String::new(), doc.lines().map(|line| (line, line.trim_start())));
    let (mut is_in_example, mut is_in_fence) = (false, false);
    while let Some((line, bare)) = lines.next() {
        is_in_fence ^= bare.starts_with("```");
        let is_example = !is_in_fence && bare.starts_with(">>>");
        match (std::mem::replace(&mut is_in_example, is_example), is_example) {
            (false, true) => text += "\n```text\n",
            (true, false) => text += "```\n\n",
            _ => {}
        }
        let result = if is_example { lines.next() } else { None };
        text.extend([line].into_iter().chain(result.map(|(line, _)| line)).flat_map(|l| [l, "\n"]));
    }
    escape_prose((text + if is_in_example { "```" } else { "" }).trim_matches('\n'))
}

/// Escapes Markdown so that a `<n>` outside backquotes is not HTML, and the stars of `n*k + m*k`
/// are not emphasis.
fn escape_prose(markdown: &str) -> String {
    let mut places = Vec::new();
    for (event, bytes) in Parser::new(markdown).into_offset_iter() {
        let is_in_word =
            markdown[..bytes.start].ends_with(|c: char| c.is_alphanumeric() || c == ')');
        let sign = match event {
            Event::Html(_) | Event::InlineHtml(_) => '<',
            Event::Start(Tag::Emphasis) if is_in_word => '*',
            _ => continue,
        };
        places.extend(markdown[bytes.clone()].match_indices(sign).map(|(at, _)| bytes.start + at));
    }
    let escaped =
        |(at, character)| places.contains(&at).then_some('\\').into_iter().chain([character]);
    markdown.char_indices().flat_map(escaped).collect()
}
