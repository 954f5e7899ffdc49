//! Every use of a name, in every file that could see it: references, highlights and renaming.

use super::workspace::{Document, Workspace};
use crate::infer::{Namespace, Occurrence};
use crate::source::{FileId, Span};
use crate::syntax::lexer::{self, Kind};
use crate::tools::analysis::{Analysis, Project};
use crate::tools::{Result, outline};
use serde_json::{Map, Value, json};
use std::path::PathBuf;

/// A file and a byte offset, which identify a place across analyses.
type Place = (PathBuf, u32);

/// What the cursor is on.
struct Target {
    name: String,
    binder: Place,
    /// Whether other files can name it.
    is_exported: bool,
}

/// A file that mentions the target's name, or its new name in a rename.
struct User<'a> {
    document: &'a Document,
    analysis: Analysis,
    file: PathBuf,
    uses: Vec<Span>,
}

/// Each name of the analysed file, and where it is bound.
fn bindings(analysis: &Analysis) -> impl Iterator<Item = (Span, Place)> {
    let count = analysis.files.sources.files().len();
    let files: Vec<_> = (0..count).map(|file| analysis.files.identity(FileId::new(file))).collect();
    analysis.index.occurrences.values().map(move |Occurrence { span, symbol, .. }| {
        (*span, (files[symbol.binder.file.index()].clone(), symbol.binder.start))
    })
}

fn target(analysis: &Analysis, found: &Occurrence) -> Target {
    let (sources, binder) = (&analysis.files.sources, found.symbol.binder);
    let is_item = outline::items(sources, binder.file).iter().any(|item| item.binder == binder);
    Target {
        name: sources.text(found.span).to_owned(),
        binder: (analysis.files.identity(binder.file), binder.start),
        is_exported: is_item || found.symbol.namespace == Namespace::Module,
    }
}

/// Gives `action` the files that may use the target, or could be disturbed by `other_name`.
fn with_users<R>(
    workspace: &Workspace,
    (document, target): (&Document, &Target),
    other_name: &str,
    action: impl FnOnce(&[User]) -> R,
) -> R {
    let closed = if target.is_exported { workspace.closed_files(&target.binder.0) } else { vec![] };
    let open = workspace.documents.values();
    let open = open.filter(|other| target.is_exported || other.uri == document.uri);
    let mentions =
        |file: &&Document| [&target.name, other_name].iter().any(|n| file.text.contains(n));
    let user = |document| {
        let analysis = workspace.analyse(document);
        let mut files = (0..analysis.files.sources.files().len()).map(FileId::new);
        files.find(|&file| analysis.files.identity(file) == target.binder.0)?;
        let uses = bindings(&analysis).filter(|(_, binder)| *binder == target.binder);
        let uses = uses.map(|(span, _)| span).collect();
        Some(User { document, file: analysis.files.identity(analysis.files.root), analysis, uses })
    };
    action(&open.chain(&closed).filter(mentions).filter_map(user).collect::<Vec<_>>())
}

pub(super) fn references(workspace: &Workspace, params: &Value) -> Result<Value> {
    let (document, cursor) = workspace.cursor(params)?;
    let analysis = workspace.analyse(document);
    let Some(found) = analysis.index.at(cursor as u32) else { return Ok(Value::Null) };
    let target = target(&analysis, found);
    let wants_binder = params["context"]["includeDeclaration"] != false;
    let mut locations = Vec::new();
    if wants_binder {
        locations.extend(workspace.location(document, &analysis.files, found.symbol.binder));
    }
    with_users(workspace, (document, &target), &target.name, |users| {
        for User { document, file, uses, .. } in users {
            let lines = workspace.lines(&document.text);
            let uses = uses.iter().filter(|span| (file.clone(), span.start) != target.binder);
            let locate = |span: &Span| json!({ "uri": document.uri, "range": lines.range(*span) });
            locations.extend(uses.map(locate));
        }
    });
    Ok(locations.into())
}

pub(super) fn highlights(workspace: &Workspace, params: &Value) -> Result<Value> {
    let (document, cursor) = workspace.cursor(params)?;
    let (index, lines) = (workspace.analyse(document).index, workspace.lines(&document.text));
    let binder = index.at(cursor as u32).map(|found| found.symbol.binder);
    let uses = index.occurrences.values().filter(|other| Some(other.symbol.binder) == binder);
    Ok(uses.map(|found| json!({ "range": lines.range(found.span) })).collect())
}

fn renamable<'a>(document: &Document, analysis: &'a Analysis, at: usize) -> Result<&'a Occurrence> {
    let found = analysis.index.at(at as u32).ok_or("there is no name here to rename")?;
    let (sources, file) = (&analysis.files.sources, found.symbol.binder.file);
    let name = sources.text(found.span);
    if found.symbol.namespace == Namespace::Module {
        Err(format!("`{name}` is a module, which has the name of its file"))
    } else if document.is_library_copy()
        || sources.file(file).is_library && file != analysis.files.root
    {
        Err(format!("`{name}` belongs to the standard library"))
    } else {
        Ok(found)
    }
}

pub(super) fn prepare_rename(workspace: &Workspace, params: &Value) -> Result<Value> {
    let (document, cursor) = workspace.cursor(params)?;
    let span = renamable(document, &workspace.analyse(document), cursor)?.span;
    Ok(workspace.lines(&document.text).range(span))
}

pub(super) fn rename(workspace: &Workspace, params: &Value) -> Result<Value> {
    let (document, cursor) = workspace.cursor(params)?;
    let analysis = workspace.analyse(document);
    let target = target(&analysis, renamable(document, &analysis, cursor)?);
    let new = params["newName"].as_str().ok_or("the request has no new name")?;
    let tokens = lexer::lex(new, FileId(0)).0;
    let (kind, what) = match target.name.starts_with('\'') {
        true => (Kind::Variable, "a type variable, such as `'a`"),
        false => (Kind::Name, "a name"),
    };
    if tokens[0].kind != kind || (tokens[0].span.start, tokens[0].span.end) != (0, new.len() as u32)
    {
        return Err(format!("`{new}` is not {what}"));
    }
    with_users(workspace, (document, &target), new, |users| {
        if target.is_exported {
            users.iter().try_for_each(|user| check_all_are_known(user, &target.name))?;
        }
        check_nothing_is_captured(workspace, users, &target.name, new)?;
        let is_edited = |user: &&User| !user.uses.is_empty() && !user.document.is_library_copy();
        let edits = users.iter().filter(is_edited).map(|user| {
            let lines = workspace.lines(&user.document.text);
            let edit = |span: &Span| json!({ "range": lines.range(*span), "newText": new });
            (user.document.uri.clone(), user.uses.iter().map(edit).collect())
        });
        Ok(json!({ "changes": edits.collect::<Map<_, _>>() }))
    })
}

/// Refuses a rename if an error hides a use of `name`, which would then not be renamed.
fn check_all_are_known(User { document, analysis, .. }: &User, name: &str) -> Result<()> {
    let Analysis { files, index, diagnostics, .. } = analysis;
    let is_hidden = |span: &Span| {
        files.sources.text(*span) == name && !index.occurrences.contains_key(&span.end)
    };
    let tokens = lexer::lex(&document.text, files.root).0;
    match tokens.iter().map(|token| token.span).find(is_hidden) {
        Some(span) if !diagnostics.is_empty() => Err(format!(
            "an error hides what `{name}` means at {}; mend that first",
            files.sources.position(span)
        )),
        _ => Ok(()),
    }
}

/// Applies the rename to a copy, and checks that every name in every file keeps its binder.
fn check_nothing_is_captured(
    workspace: &Workspace,
    users: &[User],
    old: &str,
    new: &str,
) -> Result<()> {
    let renamed = |user: &User| {
        let mut text = user.document.text.clone();
        for span in user.uses.iter().rev() {
            text.replace_range(span.start as usize..span.end as usize, new);
        }
        text
    };
    let moved = |(file, offset): Place| {
        let user = users.iter().find(|user| user.file == file);
        let earlier = user.map_or(0, |user| user.uses.partition_point(|span| span.start < offset));
        (file, (offset as usize + earlier * new.len() - earlier * old.len()) as u32)
    };
    let texts: Vec<String> = users.iter().map(renamed).collect();
    let unsaved = users.iter().zip(&texts).map(|(user, text)| (&*user.document.path, &**text));
    let Project { folders, unsaved: open } = workspace.project();
    let project = Project { folders, unsaved: unsaved.chain(open).collect() };
    for (user, text) in users.iter().zip(&texts) {
        let after = project.analyse(&user.document.path, text, None);
        let expected = bindings(&user.analysis).map(|(_, binder)| moved(binder));
        if !bindings(&after).map(|(_, binder)| binder).eq(expected)
            || after.diagnostics.len() > user.analysis.diagnostics.len()
        {
            let file = user.document.path.file_name().unwrap_or_default().display();
            return Err(format!("`{new}` would clash with another `{new}` in {file}"));
        }
    }
    Ok(())
}
