//! Diagnostics as text for people, and as JSON for tools.

use super::{Diagnostic, Label};
use crate::source::{FileId, SourceFile, Sources};
use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteError, MietteSpanContents,
    SourceCode, SourceSpan, SpanContents,
};
use serde_json::json;
use std::fmt::{self, Display, Write};

/// A longer line is not shown, only named.
const MAX_LINE: usize = 400;
/// Of a label over more lines, only the first is underlined.
const MAX_LABEL_LINES: usize = 4;

/// The message, an excerpt for each file that has labels, and the help. Ends with a line end.
pub fn render(diagnostic: &Diagnostic, sources: &Sources, color: bool) -> String {
    let mut excerpts: Vec<(FileId, Vec<LabeledSpan>)> = Vec::new();
    let mut unshown = String::new();
    for (index, label) in diagnostic.labels.iter().enumerate() {
        let Some(span) = underline(label, sources.file(label.span.file)) else {
            let _ = writeln!(unshown, "    {}: {}", sources.position(label.span), label.text);
            continue;
        };
        let text = Some(label.text.clone()).filter(|text| !text.is_empty());
        let known = excerpts.iter().position(|(file, _)| *file == label.span.file);
        let at = known.unwrap_or_else(|| {
            excerpts.push((label.span.file, Vec::new()));
            excerpts.len() - 1
        });
        let is_primary = index == 0 || known.is_none();
        let new = if is_primary {
            LabeledSpan::new_primary_with_span
        } else {
            LabeledSpan::new_with_span
        };
        excerpts[at].1.push(new(text, span));
    }

    let theme = if color { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
    let handler = GraphicalReportHandler::new_themed(theme)
        .with_links(false)
        // A mend is code to copy, which must not be broken across lines.
        .with_wrap_lines(false)
        .with_context_lines(0);
    let draw = |part: Part| {
        let mut text = String::new();
        // Writing to a string cannot fail, and each span lies in its file.
        let _ = handler.render_report(&mut text, &part);
        text
    };
    // miette draws one file at a time, each below a message line that only the first needs.
    let below_message = |part: Part| {
        let blank = draw(Part::default());
        draw(part).strip_prefix(&blank).unwrap_or_default().to_owned()
    };
    let code = Some(format!("lsz::{}", diagnostic.code.name()));
    let mut text = draw(Part { code, message: &diagnostic.message, ..Part::default() });
    for (file, labels) in excerpts {
        text += &below_message(Part {
            file: Some(File(sources.file(file))),
            labels,
            ..Part::default()
        });
    }
    text + &unshown + &below_message(Part { help: diagnostic.help.as_deref(), ..Part::default() })
}

fn underline(label: &Label, file: &SourceFile) -> Option<SourceSpan> {
    let (start, mut end) = (label.span.start as usize, label.span.end as usize);
    let labelled = file.text.get(start..end)?;
    if labelled.lines().count() > MAX_LABEL_LINES {
        end = start + labelled.lines().next()?.len();
    }
    let first = file.text[..start].rfind('\n').map_or(0, |at| at + 1);
    let last = file.text[end..].find('\n').map_or(file.text.len(), |at| end + at);
    let fits = file.text[first..last].lines().all(|line| line.len() <= MAX_LINE);
    (fits && !file.text.is_empty()).then(|| (start..end).into())
}

/// One line, without its end.
pub fn render_json(diagnostic: &Diagnostic, sources: &Sources) -> String {
    let label = |(index, label): (usize, &Label)| {
        let span = label.span;
        let (line, column) = sources.line_and_column(span);
        let (end_line, end_column) =
            sources.line_and_column(crate::source::Span { start: span.end, ..span });
        json!({
            "file": sources.file(span.file).name,
            "line": line,
            "column": column,
            "end_line": end_line,
            "end_column": end_column,
            "byte_start": span.start,
            "byte_end": span.end,
            "primary": index == 0,
            "text": label.text,
        })
    };
    json!({
        "code": format!("lsz::{}", diagnostic.code.name()),
        "message": diagnostic.message,
        "labels": diagnostic.labels.iter().enumerate().map(label).collect::<Vec<_>>(),
        "help": diagnostic.help,
        "rendered": render(diagnostic, sources, false),
    })
    .to_string()
}

/// What miette draws in one go.
#[derive(Debug, Default, thiserror::Error)]
#[error("{message}")]
struct Part<'a> {
    code: Option<String>,
    message: &'a str,
    file: Option<File<'a>>,
    labels: Vec<LabeledSpan>,
    help: Option<&'a str>,
}

impl miette::Diagnostic for Part<'_> {
    fn code<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        Some(Box::new(self.code.as_ref()?))
    }

    fn help<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        Some(Box::new(self.help?))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(self.file.as_ref()?)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(self.labels.iter().cloned()))
    }
}

struct File<'a>(&'a SourceFile);

impl fmt::Debug for File<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0.name)
    }
}

impl SourceCode for File<'_> {
    /// Gives the whole lines of the span and no others, but the span's own column.
    fn read_span<'a>(
        &'a self,
        span: &SourceSpan,
        _: usize,
        _: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let text = &self.0.text;
        let (start, end) = (span.offset(), span.offset() + span.len());
        let (before, after) =
            text.get(..start).zip(text.get(end..)).ok_or(MietteError::OutOfBounds)?;
        let first = before.rfind('\n').map_or(0, |at| at + 1);
        let last = after.find('\n').map_or(text.len(), |at| end + at + 1);
        let lines = &text[first..last];
        Ok(Box::new(MietteSpanContents::new_named(
            self.0.name.clone(),
            lines.as_bytes(),
            (first..last).into(),
            self.0.line_of(first as u32) - 1,
            before[first..].chars().count(),
            lines.lines().count(),
        )))
    }
}
