//! Doc examples, and how much of its file each one sees.
//!
//! ```text
//! --| >>> reverse [1, 2]
//! --| [2, 1]
//! ```

use super::lines::{self, Expected};
use crate::source::{FileId, Sources};
use crate::syntax::lexer;
use crate::syntax::tree::CommentKind;
use crate::tools::outline::{self, Item, Sort};

#[derive(Debug, PartialEq)]
pub(super) struct Example {
    pub line: usize,
    /// The byte of the file at which the expression starts.
    pub start: usize,
    pub expression: String,
    pub expected: Expected,
    /// The byte at which the file is cut off for this example, if it must not see the whole file.
    pub cutoff: Option<usize>,
}

pub(super) fn parse(source: &str) -> Result<Vec<Example>, String> {
    let comments = lines::comments(source, CommentKind::Doc);
    let mut examples = Vec::new();
    for (index, (line, bytes)) in comments.iter().cloned().enumerate() {
        let Some(expression) = source[bytes.clone()].strip_prefix(">>>") else { continue };
        let below = comments.get(index + 1).filter(|below| below.0 == line + 1);
        let is_result = |text: &&str| !text.is_empty() && !text.starts_with(">>>");
        let result =
            below.map(|below| &source[below.1.clone()]).filter(is_result).ok_or_else(|| {
                format!("line {line}: the next line must be a `--|` with this example's result")
            })?;
        let expected = match result.strip_prefix("error ") {
            Some(codes) => Expected::error(codes),
            None => Expected::result(result).map_err(|why| format!("line {}: {why}", line + 1))?,
        };
        let expression = expression.trim_start().to_owned();
        let start = bytes.end - expression.len();
        examples.push(Example { line, start, expression, expected, cutoff: None });
    }
    if !examples.is_empty() {
        let mut sources = Sources::default();
        let file = sources.add(String::new(), source.to_owned(), false);
        let items = outline::items(&sources, file);
        examples.iter_mut().for_each(|example| example.cutoff = cutoff(example, &items));
    }
    Ok(examples)
}

/// Where to cut the file off for an example: at the first later definition that shadows a name that
/// it uses.
fn cutoff(Example { start, expression, .. }: &Example, items: &[Item]) -> Option<usize> {
    let documented = items.iter().find(|item| item.declaration.end as usize > *start)?;
    let is_earlier = |item: &Item| item.declaration.start <= documented.declaration.start;
    let (earlier, later) = items.split_at(items.partition_point(is_earlier));
    let words = lexer::lex(expression, FileId(0)).0.into_iter();
    let words: Vec<_> =
        words.map(|word| &expression[word.span.start as usize..word.span.end as usize]).collect();
    let shadows = |new: &&Item| {
        let is_type = |item: &Item| item.sort == Sort::Type;
        words.contains(&new.name.as_str())
            && earlier.iter().any(|old| old.name == new.name && is_type(old) == is_type(new))
    };
    let first = later.iter().find(shadows)?.declaration.start;
    items
        .iter()
        .map(|item| item.declaration.end as usize)
        .filter(|&end| end <= first as usize)
        .max()
}

/// Strips the trailing `()` of an example that prints its own output, so that the doc need not show
/// it.
pub(super) fn without_unit(printed: &str) -> &str {
    printed.strip_suffix("\n()\n").unwrap_or(printed)
}
