//! The content of the reference for some modules and their imports, independent of the output
//! format.

use crate::infer::{Namespace, Symbol};
use crate::source::{FileId, Span};
use crate::syntax::lexer;
use crate::syntax::tree::CommentKind;
use crate::tools::analysis::{Analysis, Project};
use crate::tools::outline::{self, Item, Sort};
use crate::tools::{Result, files, report};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;
use std::path::PathBuf;

/// A module's identity, and an anchor on its page, which is empty for the module itself.
pub(super) type Target = (PathBuf, String);

pub(super) struct Module {
    pub name: String,
    /// The page's file name without its extension, unique among the modules.
    pub page: String,
    pub identity: PathBuf,
    pub is_library: bool,
    pub introduction: String,
    pub entries: Vec<Entry>,
    /// What `x` and `m.x` refer to at the end of the module. A type's name starts with `type.`, as
    /// its anchor does.
    pub scope: FxHashMap<String, Target>,
}

pub(super) struct Entry {
    /// The title of a section that starts here.
    pub section: Option<String>,
    pub item: Item,
    pub anchor: String,
    pub signature: String,
    /// The definition's text, and the target of each name in it, keyed by the byte where the name
    /// ends.
    pub source: Option<(String, FxHashMap<usize, Target>)>,
}

/// The given modules come first. `None` if one has errors, which have been reported.
pub(super) fn collect(project: &Project, paths: Vec<PathBuf>) -> Result<Option<Vec<Module>>> {
    let read = |path: PathBuf| files::read(&path).map(|text| (path, text));
    let mut pending = paths.into_iter().map(read).collect::<Result<VecDeque<_>>>()?;
    let (mut modules, mut seen) = (Vec::new(), FxHashSet::default());
    let mut pages = FxHashSet::from_iter(["index".to_owned()]);
    while let Some((path, text)) = pending.pop_front() {
        let in_library = files::library_module(&path);
        let identity = in_library
            .map_or_else(|| files::real(&path), |name| format!("<stdlib>/{name}.lsz").into());
        if in_library.is_some_and(|name| name.starts_with('_')) || !seen.insert(identity) {
            continue;
        }
        let analysis = project.analyse(&path, &text, Some(u32::MAX));
        let sources = &analysis.files.sources;
        if !analysis.diagnostics.is_empty() {
            report(&analysis.diagnostics, sources);
            return Ok(None);
        }
        for (index, file) in sources.files().iter().enumerate() {
            let path = analysis.files.paths.get(&FileId::new(index)).cloned();
            let in_library = || file.name.clone().into();
            pending.push_back((path.unwrap_or_else(in_library), file.text.clone()));
        }
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let stem = name.replace(|c: char| !c.is_alphanumeric() && c != '_', "-");
        let mut choices = [stem.clone()].into_iter().chain((2..).map(|n| format!("{stem}-{n}")));
        let page = choices.find(|page| pages.insert(page.to_lowercase())).unwrap_or_default();
        modules.push(module(&analysis, name, page));
    }
    Ok(Some(modules))
}

fn target(analysis: &Analysis, symbol: &Symbol) -> Target {
    let anchor = match (symbol.namespace, analysis.program.name(symbol.name)) {
        (Namespace::Module, _) => String::new(),
        (Namespace::Type, name) => format!("type.{name}"),
        (_, name) => name.to_owned(),
    };
    (analysis.files.identity(symbol.binder.file), anchor)
}

fn module(analysis: &Analysis, name: String, page: String) -> Module {
    let Analysis { files, index, program, .. } = analysis;
    let is_library = files.sources.file(files.root).is_library;
    let mut scope = FxHashMap::default();
    for symbol in index.visible.iter().filter(|symbol| symbol.namespace != Namespace::Module) {
        let target = target(analysis, symbol);
        scope.entry(target.1.clone()).or_insert(target);
    }
    for (module, members) in &index.members {
        let qualified =
            |it: &Symbol| format!("{}.{}", program.name(*module), program.name(it.name));
        scope.extend(members.iter().map(|member| (qualified(member), target(analysis, member))));
    }
    let (introduction, mut titles) = comments(analysis);
    let top_level: FxHashSet<Span> = outline::catalogue(&files.sources).into_keys().collect();
    let (mut entries, mut anchors) = (Vec::new(), FxHashSet::default());
    // Backwards, since a later definition shadows an earlier one.
    for mut item in outline::items(&files.sources, files.root).into_iter().rev() {
        let anchor = [if item.sort == Sort::Type { "type." } else { "" }, &item.name].concat();
        if is_library && item.name.starts_with('_') || !anchors.insert(anchor.clone()) {
            continue;
        }
        let own_doc = item.doc.as_deref().and_then(|doc| doc.strip_prefix(&introduction));
        if let Some(own) = own_doc.filter(|_| !introduction.is_empty()) {
            item.doc = Some(own.trim_start().to_owned());
        }
        let source = item.head.as_ref().map(|_| source(analysis, item.declaration, &top_level));
        let signature = item.signature(analysis).unwrap_or_default();
        entries.push(Entry { section: None, item, anchor, signature, source });
    }
    entries.reverse();
    for entry in &mut entries {
        let above = titles.partition_point(|(span, _)| *span < entry.item.binder);
        entry.section = titles.drain(..above).next_back().map(|(_, title)| title);
    }
    let identity = files.identity(files.root);
    Module { name, page, identity, is_library, introduction, entries, scope }
}

fn source(
    analysis: &Analysis,
    span: Span,
    top_level: &FxHashSet<Span>,
) -> (String, FxHashMap<usize, Target>) {
    let names = analysis.index.occurrences.range(span.start..=span.end);
    let links = names.filter(|(_, found)| top_level.contains(&found.symbol.binder));
    let links = links.map(|(end, it)| ((end - span.start) as usize, target(analysis, &it.symbol)));
    (analysis.files.sources.text(span).to_owned(), links.collect())
}

/// The comment that opens the file, unless it is right above a definition, and the titles of its
/// sections, which are comments such as `-- Title ----`.
fn comments(Analysis { files, .. }: &Analysis) -> (String, Vec<(Span, String)>) {
    let (tokens, comments) = lexer::lex(&files.sources.file(files.root).text, files.root);
    let words = |span| {
        let line = &files.sources.text(span)["--".len()..];
        let line = line.strip_prefix('|').unwrap_or(line);
        line.strip_prefix(' ').unwrap_or(line).trim_end()
    };
    let title = |span| {
        let title = words(span).strip_suffix("---")?.trim_matches(['-', ' ']);
        (files.sources.line_and_column(span).1 == 1 && !title.is_empty()).then_some(title)
    };
    let line = |span: Span| files.sources.file(files.root).line_of(span.start);
    let first = tokens[0];
    let above =
        comments.iter().take_while(|it| first.kind == lexer::Kind::End || it.span < first.span);
    let above: Vec<_> = above.collect();
    let opening = above.chunk_by(|upper, lower| line(upper.span) + 1 == line(lower.span)).next();
    let opening = opening.filter(|block| {
        first.kind == lexer::Kind::Import
            || line(block[block.len() - 1].span) + 1 != line(first.span)
    });
    let prose = opening.unwrap_or_default().iter();
    let prose = prose.filter(|it| it.kind != CommentKind::Test && title(it.span).is_none());
    let titles = comments.iter().filter(|comment| comment.kind == CommentKind::Plain);
    let titles = titles.filter_map(|it| Some((it.span, title(it.span)?.to_owned())));
    (prose.map(|comment| words(comment.span)).collect::<Vec<_>>().join("\n"), titles.collect())
}

/// The first sentence, on one line.
pub(super) fn summary(doc: &str) -> String {
    let is_prose = |line: &&str| !line.trim().is_empty() && !line.trim_start().starts_with(">>>");
    let paragraph = doc.lines().take_while(is_prose).collect::<Vec<_>>().join(" ");
    paragraph.split_inclusive(". ").next().unwrap_or_default().trim_end().to_owned()
}
