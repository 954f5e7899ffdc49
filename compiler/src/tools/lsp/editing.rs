//! Requests that write for the user: completion, formatting and inserting a `val`.

use super::positions::Lines;
use super::workspace::Workspace;
use crate::tools::completion::{self, Candidate, Role};
use crate::tools::outline::{self, Item, Sort};
use crate::tools::{Result, fmt, unfinished};
use serde_json::{Value, json};

pub(super) const ACTION_KIND: &str = "refactor.rewrite";

pub(super) fn complete(workspace: &Workspace, params: &Value) -> Result<Value> {
    let (document, cursor) = workspace.cursor(params)?;
    let (project, text) = (workspace.project(), &document.text);
    let typed = workspace.lines(text).between(unfinished::word_at(text, cursor).start, cursor);
    let item = |(rank, Candidate { name, role, signature, doc }): (usize, Candidate)| {
        let kind = match role {
            Role::Item(Sort::Function | Sort::Entry) => 3,
            Role::Local => 6,
            Role::Module => 9,
            Role::Keyword => 14,
            Role::Item(Sort::Value | Sort::Size) => 21,
            Role::Item(Sort::Type) => 25,
        };
        let edit = json!({ "range": typed, "newText": name });
        let order = format!("{rank:06}");
        let mut item = json!({ "label": name, "kind": kind, "sortText": order, "textEdit": edit });
        if let Some(signature) = signature {
            item["detail"] = signature.into();
        }
        if let Some(doc) = doc {
            item["documentation"] = json!({ "kind": "markdown", "value": outline::markdown(&doc) });
        }
        item
    };
    let candidates = completion::candidates(&project, &document.path, text, cursor);
    Ok(candidates.into_iter().enumerate().map(item).collect())
}

/// One edit, from the first line that changes to the last. None for a text that does not parse.
pub(super) fn format(workspace: &Workspace, params: &Value) -> Result<Value> {
    let old = &workspace.document(params)?.text;
    let Ok(new) = fmt::format(old) else { return Ok(Value::Null) };
    if new == *old {
        return Ok(json!([]));
    }
    let lines = |text| str::split_inclusive(text, '\n');
    let same = |(old, new): (&str, &str)| (old == new).then_some(old.len());
    let head: usize = lines(old).zip(lines(&new)).map_while(same).sum();
    let tail: usize =
        lines(&old[head..]).rev().zip(lines(&new[head..]).rev()).map_while(same).sum();
    let range = workspace.lines(old).between(head, old.len() - tail);
    Ok(json!([{ "range": range, "newText": new[head..new.len() - tail] }]))
}

pub(super) fn code_actions(workspace: &Workspace, params: &Value) -> Result<Value> {
    let document = workspace.document(params)?;
    let lines = workspace.lines(&document.text);
    let selected = lines.offsets(&params["range"]).ok_or("the request has no range")?;
    let is_ours = |kind: &Value| kind.as_str().is_some_and(|kind| ACTION_KIND.starts_with(kind));
    let is_wanted = params["context"]["only"].as_array().is_none_or(|all| all.iter().any(is_ours));
    if !is_wanted || document.is_library_copy() {
        return Ok(json!([]));
    }
    let analysis = workspace.analyse(document);
    let action = |item: &Item| {
        let (start, end) = (item.declaration.start as usize, item.declaration.end as usize);
        if selected.end < start || end < selected.start {
            return None;
        }
        let val = item.inferred(&analysis)?;
        let edit = insert_val(&lines, &document.text, item, &val);
        Some(json!({
            "title": format!("Insert `{val}`"),
            "kind": ACTION_KIND,
            "edit": { "changes": { &document.uri: [edit] } },
        }))
    };
    let items = outline::items(&analysis.files.sources, analysis.files.root);
    Ok(items.iter().filter_map(action).collect())
}

/// The `val` goes between the doc comment and the definition.
pub(super) fn insert_val(lines: &Lines, text: &str, item: &Item, val: &str) -> Value {
    let start = item.declaration.start as usize;
    let line_end = if text[lines.end_of_line(0)..].starts_with("\r\n") { "\r\n" } else { "\n" };
    let formatted = fmt::format(val).unwrap_or_else(|_| format!("{val}\n"));
    json!({ "range": lines.between(start, start), "newText": formatted.replace('\n', line_end) })
}
