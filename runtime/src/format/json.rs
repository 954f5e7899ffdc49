//! JSON files of nested arrays, with `NaN` and `Infinity` as Python reads and writes them.
//!
//! This is lsz's own notation but for the spelling of numbers, so that parser reads it. It keeps
//! no tree, and rounds each number once. JSON has no complex numbers: they are strings, `"1+2j"`.

use super::progress::Progress;
use super::{EMPTY, Loaded, Request, table, text};
use crate::value::{Array, Number, numeral, parse};
use std::io::{self, Write};

pub(super) fn read(text: &str, request: &Request, progress: &Progress) -> Result<Loaded, String> {
    if text.trim_ascii().is_empty() {
        return Err(EMPTY.to_owned());
    }
    let mut read_number = |word: &str, left: usize| {
        progress.decoded(text.len() - left, text.len());
        let inside = word.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        numeral::lenient(inside.unwrap_or(word), request.element)
    };
    let mut rest = text.as_bytes();
    let outcome = parse::next_with(&mut rest, request.element, request.rank, &mut read_number);
    let rest = rest.trim_ascii_start();
    let cause = match outcome {
        Ok(parsed) if rest.is_empty() => return Ok(parsed.into()),
        Ok(_) => format!("{} follows the end of the value", parse::quote_token(rest)),
        Err(cause) => cause,
    };
    let advice = match rest {
        [] => "; the file is cut short",
        [b'{', ..] => "; this is an object, and the file must hold only nested arrays",
        [b'/' | b'#', ..] => "; JSON has no comments",
        [b'`', ..] => "; remove the Markdown code fence",
        [b'n', b'u', b'l', b'l', ..] => "; write NaN for a missing value",
        _ => "",
    };
    let offset = text.len() - rest.len();
    let before = text.get(..offset).unwrap_or_default();
    let column = 1 + before.chars().rev().take_while(|c| !matches!(c, '\r' | '\n')).count();
    Err(format!("line {}, column {column}: {cause}{advice}", text::line_at(text, offset)))
}

pub(super) fn write(array: &Array, output: &mut impl Write) -> io::Result<()> {
    write_part(array, array.shape(), &mut 0, output)?;
    writeln!(output)
}

/// Writes the part of this shape that starts at the element `next`, a row to a line.
fn write_part(
    array: &Array,
    shape: &[usize],
    next: &mut usize,
    output: &mut impl Write,
) -> io::Result<()> {
    let Some((&length, inner)) = shape.split_first() else {
        *next += 1;
        return write_number(array.get(*next - 1), output);
    };
    output.write_all(b"[")?;
    for index in 0..length {
        if index > 0 {
            output.write_all(if inner.is_empty() { b", " } else { b",\n " })?;
        }
        write_part(array, inner, next, output)?;
    }
    output.write_all(b"]")
}

fn write_number(number: Number, output: &mut impl Write) -> io::Result<()> {
    match (number, super::convert::real(number)) {
        (Number::C64(..) | Number::C128(..), _) => {
            write!(output, "\"{}\"", table::python_complex(number))
        }
        (_, f64::INFINITY) => output.write_all(b"Infinity"),
        (_, f64::NEG_INFINITY) => output.write_all(b"-Infinity"),
        (_, value) if value.is_nan() => output.write_all(b"NaN"),
        _ => write!(output, "{number}"),
    }
}
