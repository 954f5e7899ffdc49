//! Requests that explain a document: hover, definition, outline and inlay hints.

use super::workspace::{Document, Workspace};
use crate::infer::{Namespace, Occurrence};
use crate::source::Span;
use crate::tools::analysis::Analysis;
use crate::tools::outline::{self, Item, Sort};
use crate::tools::{Result, unfinished};
use serde_json::{Value, json};

const TYPE_HINT: u8 = 1;

/// An analysis that knows the name at the cursor, even in a declaration that is half written.
fn analyse_around(workspace: &Workspace, document: &Document, cursor: usize) -> Analysis {
    let text = unfinished::finish(&document.text, unfinished::word_at(&document.text, cursor).end);
    workspace.project().analyse(&document.path, &text, None)
}

pub(super) fn hover(workspace: &Workspace, params: &Value) -> Result<Value> {
    let (document, cursor) = workspace.cursor(params)?;
    let analysis = analyse_around(workspace, document, cursor);
    let Some(found) = analysis.index.at(cursor as u32) else { return Ok(Value::Null) };
    Ok(json!({
        "contents": { "kind": "markdown", "value": explain(&analysis, found) },
        "range": workspace.lines(&document.text).range(found.span),
    }))
}

/// The type at this use, then the general signature if that differs, then the doc comment.
fn explain(analysis: &Analysis, found: &Occurrence) -> String {
    let (sources, binder) = (&analysis.files.sources, found.symbol.binder);
    let name = sources.text(found.span);
    let item = outline::items(sources, binder.file).into_iter().find(|item| item.binder == binder);
    let general = item.as_ref().and_then(|item| item.signature(analysis));
    let here = found.type_text(&analysis.program).map(|ty| format!("{name} : {ty}"));
    let is_new = |here: &String| {
        let ty = general.as_ref().and_then(|text| text.split(" where ").next());
        ty.is_none_or(|ty| found.span != binder && ty != format!("val {here}"))
    };
    let mut code: Vec<String> = here.filter(is_new).into_iter().chain(general).collect();
    if code.is_empty() {
        code.push(match found.symbol.namespace {
            Namespace::Module => format!("import {name} -- {}", sources.file(binder.file).name),
            Namespace::Size => format!("size {name}"),
            _ => name.to_owned(),
        });
    }
    let blocks = code.iter().map(|line| format!("```lsz\n{line}\n```"));
    let doc = item.and_then(|item| item.doc).map(|doc| outline::markdown(&doc));
    blocks.chain(doc).collect::<Vec<_>>().join("\n\n")
}

pub(super) fn definition(workspace: &Workspace, params: &Value) -> Result<Value> {
    let (document, cursor) = workspace.cursor(params)?;
    let Analysis { index, files, .. } = analyse_around(workspace, document, cursor);
    let binder = index.at(cursor as u32).map(|found| found.symbol.binder);
    Ok(binder.and_then(|binder| workspace.location(document, &files, binder)).into())
}

pub(super) fn outline(workspace: &Workspace, params: &Value) -> Result<Value> {
    let document = workspace.document(params)?;
    let (analysis, lines) = (workspace.analyse(document), workspace.lines(&document.text));
    let symbol = |item: &Item| {
        let signature = item.signature(&analysis).unwrap_or_default();
        let kind = match item.sort {
            Sort::Function | Sort::Entry => 12,
            Sort::Value | Sort::Size => 14,
            Sort::Type => 26,
        };
        if !workspace.has_symbol_trees {
            let location = json!({ "uri": document.uri, "range": lines.range(item.declaration) });
            return json!({ "name": item.name, "kind": kind, "location": location });
        }
        json!({
            "name": item.name,
            "detail": signature.split_once(" : ").map_or(&*signature, |(_, ty)| ty),
            "kind": kind,
            "range": lines.range(item.declaration),
            "selectionRange": lines.range(item.binder),
        })
    };
    Ok(outline::items(&analysis.files.sources, analysis.files.root).iter().map(symbol).collect())
}

/// The `val` of each definition that has none, and the type of each local value.
pub(super) fn inlay_hints(workspace: &Workspace, params: &Value) -> Result<Value> {
    let document = workspace.document(params)?;
    let (analysis, lines) = (workspace.analyse(document), workspace.lines(&document.text));
    let wanted = lines.offsets(&params["range"]).unwrap_or(0..document.text.len());
    let is_wanted = |span: Span| {
        span.start as usize <= wanted.end && wanted.start <= lines.end_of_line(span.end as usize)
    };
    let mut hints = Vec::new();
    let items = outline::items(&analysis.files.sources, analysis.files.root);
    for item in items.iter().filter(|item| is_wanted(item.binder)) {
        let Some(val) = item.inferred(&analysis) else { continue };
        let edit = super::editing::insert_val(&lines, &document.text, item, &val);
        let hint = json!({ "label": val, "paddingLeft": true, "textEdits": [edit] });
        hints.push((lines.end_of_line(item.binder.end as usize), hint));
    }
    for found in analysis.index.occurrences.values().filter(|found| found.binds_value) {
        let end = found.span.end as usize;
        if is_wanted(found.span)
            && !document.text[end..].trim_start().starts_with(':')
            && let Some(ty) = found.type_text(&analysis.program)
        {
            hints.push((end, json!({ "label": format!(": {ty}"), "paddingLeft": true })));
        }
    }
    hints.sort_by_key(|(offset, _)| *offset);
    let placed = hints.into_iter().map(|(offset, mut hint)| {
        (hint["position"], hint["kind"]) = (lines.position(offset), TYPE_HINT.into());
        hint
    });
    Ok(placed.collect())
}
