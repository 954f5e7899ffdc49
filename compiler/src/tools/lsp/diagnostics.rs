//! The errors of `lszc check`, as the protocol has them.

use super::workspace::{Document, Workspace};
use crate::diagnostic::{Code, Diagnostic, Label};
use crate::source::Span;
use crate::syntax::lexer::{self, Kind};
use crate::tools::analysis::Files;
use crate::tools::files::real;
use serde_json::{Value, json};
use std::path::PathBuf;

const ERROR: u8 = 1;

/// The other files on which a document's errors depend.
pub(super) enum Imports {
    Known(Vec<PathBuf>),
    /// An import is missing, so any file could turn out to be it.
    Unknown,
}

/// Checks a document, and sends the parameters of `publishDiagnostics` before spending time on
/// dropping the checked program.
pub(super) fn check(workspace: &Workspace, document: &Document, send: impl Fn(Value)) -> Imports {
    let (files, result) = workspace.project().check(&document.path, &document.text);
    let errors = result.as_ref().err().map_or(&[][..], Vec::as_slice);
    let lines = std::cell::LazyCell::new(|| workspace.lines(&document.text));
    let convert = |error: &Diagnostic| {
        let (span, message) = place(error, &files);
        let related = error.labels.iter().filter(|label| label.span != span).filter_map(|label| {
            let location = match label.span.file == files.root {
                true => json!({ "uri": document.uri, "range": lines.range(label.span) }),
                false => workspace.location(document, &files, label.span)?,
            };
            Some(json!({ "location": location, "message": label.text }))
        });
        json!({
            "range": lines.range(span),
            "severity": ERROR,
            "code": format!("lsz::{}", error.code.name()),
            "source": "lszc",
            "message": message,
            "relatedInformation": related.collect::<Vec<_>>(),
        })
    };
    let list: Vec<Value> = errors.iter().map(convert).collect();
    send(json!({ "uri": document.uri, "version": document.version, "diagnostics": list }));
    if errors.iter().any(|error| error.code == Code::Import) {
        return Imports::Unknown;
    }
    Imports::Known(files.paths.values().map(|path| real(path)).collect())
}

/// Where in the document an error is shown, and with what words. One in an imported file is shown
/// at its `import`.
fn place(error: &Diagnostic, files: &Files) -> (Span, String) {
    let mut message = error.message.clone();
    let span = match error.labels.first() {
        Some(Label { span, text }) if span.file == files.root => {
            message.extend(["\n", text].into_iter().filter(|_| !text.is_empty()));
            *span
        }
        Some(Label { span, .. }) => {
            message = format!("in {}: {message}", files.sources.position(*span));
            import_of(files, &files.sources.file(span.file).name)
        }
        None => import_of(files, ""),
    };
    message.extend(error.help.iter().flat_map(|help| ["\nhelp: ", help]));
    (span, message)
}

/// The name in the import of this file, or else in the first import.
fn import_of(files: &Files, file_name: &str) -> Span {
    let tokens = lexer::lex(&files.sources.file(files.root).text, files.root).0;
    let imports = tokens.windows(2).filter(|pair| pair[0].kind == Kind::Import);
    let mut names = imports.map(|pair| pair[1].span);
    let stem = std::path::Path::new(file_name).file_stem().unwrap_or_default();
    let exact = names.clone().find(|&name| stem == files.sources.text(name));
    exact.or(names.next()).unwrap_or(Span { file: files.root, start: 0, end: 0 })
}
