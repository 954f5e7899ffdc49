//! Generates a program that prints many doc examples in one run, and maps its errors back to their
//! file.

use super::examples::Example;
use crate::diagnostic::{self, Code, Diagnostic};
use crate::source::{FileId, Sources, Span};
use regex_lite::{Captures, Regex};
use serde_json::Value;
use std::ops::Range;

/// Ends each example's output.
pub(super) const SEPARATOR: &str = "\u{1e}\n";

pub(super) struct Printer<'a> {
    pub text: String,
    /// Each example, with the range of its expression in `text`.
    examples: Vec<(Range<usize>, &'a Example)>,
}

/// The file under test, and the names that compiler messages use for it and for the generated
/// program.
pub(super) struct Origin {
    /// Holds that file alone.
    pub sources: Sources,
    pub module_name: String,
    pub printer_name: String,
}

impl<'a> Printer<'a> {
    pub fn new(imports: &[String], group: &[&'a Example]) -> Self {
        let mut text: String = imports.iter().map(|module| format!("import {module}\n")).collect();
        let (mut main, mut examples) = ("let main () =".to_owned(), Vec::new());
        for &example in group {
            let Example { line, expression, .. } = example;
            text += &format!("let example'{line} () = prelude.print (\n");
            examples.push((text.len()..text.len() + expression.len(), example));
            // The expression may end in a comment.
            text += &format!("{expression}\n)\n");
            let separator = SEPARATOR.trim_end_matches('\n');
            main += &format!(" example'{line} (); prelude.print \"{separator}\";");
        }
        Self { text: format!("{text}{main} ()\n"), examples }
    }

    /// Rewrites failed checks and JSON errors so that they point at the examples in their own file.
    pub fn relocate(&self, stderr: &str, origin: &Origin) -> String {
        let line = |line: &str| {
            let error = serde_json::from_str(line).ok().and_then(|json| self.render(&json, origin));
            error.unwrap_or_else(|| format!("{line}\n"))
        };
        let text: String = stderr.lines().map(line).collect();
        let pattern = |pattern: &str| Regex::new(pattern).expect("it is well formed");
        let position = format!(r"{}:(\d+):(\d+)", regex_lite::escape(&origin.printer_name));
        let text = pattern(&position).replace_all(&text, |found: &Captures| {
            let [line, column] = [1, 2].map(|at| found[at].parse().unwrap_or(1_usize).max(1) - 1);
            let above: usize = self.text.split_inclusive('\n').take(line).map(str::len).sum();
            let before: usize = self.text[above..].chars().take(column).map(char::len_utf8).sum();
            origin.sources.position(self.locate(above + before..above + before))
        });
        let text = pattern(r"(`main` → )?`example'\d+`").replace_all(&text, "the example");
        text.replace(&origin.module_name, &origin.sources.file(FileId(0)).name)
    }

    fn render(&self, json: &Value, origin: &Origin) -> Option<String> {
        let labels = json["labels"].as_array()?;
        if labels.iter().all(|label| label["file"] != *origin.printer_name) {
            return json["rendered"].as_str().map(str::to_owned);
        }
        // The code is a placeholder. It shows only in the first line, which is replaced below.
        let mut error = Diagnostic::new(Code::Syntax, json["message"].as_str()?);
        error.help = json["help"].as_str().map(str::to_owned);
        let mut elsewhere = String::new();
        for label in labels {
            let (file, text) = (label["file"].as_str()?, label["text"].as_str()?);
            let (start, end) = (label["byte_start"].as_u64()?, label["byte_end"].as_u64()?);
            if file == origin.printer_name {
                error = error.label(self.locate(start as usize..end as usize), text);
            } else {
                elsewhere += &format!("  {file}:{}:{}: {text}\n", label["line"], label["column"]);
            }
        }
        let drawn = diagnostic::render(&error, &origin.sources, false);
        Some(format!("{}\n{}{elsewhere}", json["code"].as_str()?, drawn.split_once('\n')?.1))
    }

    /// Maps a range of the generated text to the original file. The wrapper around an expression
    /// maps to the whole expression.
    fn locate(&self, bytes: Range<usize>) -> Span {
        let ends_later = |(own, _): &&(Range<usize>, _)| bytes.start <= own.end + "\n)".len();
        let Some((own, example)) = self.examples.iter().find(ends_later).or(self.examples.last())
        else {
            return Span { file: FileId(0), start: 0, end: 0 };
        };
        let is_around = bytes.end < own.start || bytes.start > own.end + "\n)".len();
        let Range { start, end } = if is_around { own.clone() } else { bytes };
        let in_file = |at: usize| (example.start + at.clamp(own.start, own.end) - own.start) as u32;
        Span { file: FileId(0), start: in_file(start), end: in_file(end) }
    }
}
