//! Doc examples, and the program that prints many of them in one run.
//!
//! ```text
//! --| >>> reverse [1, 2]
//! --| [2, 1]
//! ```

use super::lines::Expected;

/// Ends each example's output.
pub(super) const SEPARATOR: &str = "\u{1e}\n";

#[derive(Debug, PartialEq)]
pub(super) struct Example {
    pub line: usize,
    pub expression: String,
    pub expected: Expected,
}

pub(super) fn parse(source: &str) -> Result<Vec<Example>, String> {
    let doc = |line| str::trim_start(line).strip_prefix("--|").map(str::trim);
    let lines: Vec<Option<&str>> = source.trim_start_matches('\u{feff}').lines().map(doc).collect();
    let mut examples = Vec::new();
    for (line, text) in (1..).zip(&lines) {
        let Some(expression) = text.and_then(|text| text.strip_prefix(">>>")) else { continue };
        let is_result = |text: &&str| !text.is_empty() && !text.starts_with(">>>");
        let result = lines.get(line).copied().flatten().filter(is_result).ok_or_else(|| {
            format!("line {line}: the next line must be a `--|` with this example's result")
        })?;
        let expected =
            result.strip_prefix("error ").map_or(Expected::result(result), Expected::error);
        examples.push(Example { line, expression: expression.trim().to_owned(), expected });
    }
    Ok(examples)
}

/// A program that prints these examples. Each keeps its line, so that messages point to it.
pub(super) fn program(imports: &[String], examples: &[&Example]) -> String {
    let mut text: String = imports.iter().map(|module| format!("import {module} ")).collect();
    let mut main = "let main () =".to_owned();
    let mut reached = 1;
    for Example { line, expression, .. } in examples {
        text += &"\n".repeat(line - reached);
        // The expression may end in a comment.
        text += &format!("let example'{line} () = prelude.print ({expression}\n)");
        reached = line + 1;
        main +=
            &format!(" example'{line} (); prelude.print \"{}\";", SEPARATOR.trim_end_matches('\n'));
    }
    format!("{text}\n{main} ()\n")
}

/// An example that prints for itself also gives `()`, which need not be written.
pub(super) fn without_unit(printed: &str) -> &str {
    printed.strip_suffix("\n()\n").unwrap_or(printed)
}
