//! The values of number and string tokens.

use super::tree::Number;
use crate::diagnostic::{Code, Diagnostic};
use crate::scalar::ScalarType;
use crate::source::Span;
use crate::typed::Literal;

pub(super) fn number(text: &str, span: Span) -> Result<Number, Diagnostic> {
    let plain = text.replace('_', "");
    let hex = plain.strip_prefix("0x");
    let body = hex.unwrap_or(&plain);
    let starts_suffix = |c: char| match hex {
        Some(_) => !c.is_ascii_hexdigit(),
        None => c.is_ascii_alphabetic() && !matches!(c, 'e' | 'E'),
    };
    let (digits, suffix) = body.split_at(body.find(starts_suffix).unwrap_or(body.len()));
    let value = match hex {
        Some(_) => i128::from_str_radix(digits, 16).ok().map(Literal::Integer),
        None => digits.parse().ok().map(Literal::Integer).or_else(|| {
            Some(Literal::Fraction { double: digits.parse().ok()?, single: digits.parse().ok()? })
        }),
    };
    let ty = crate::typed::scalar_named(suffix)
        .filter(|ty| !matches!(ty, ScalarType::Bool | ScalarType::String));
    if let Some(value) = value
        && (suffix.is_empty() || ty.is_some())
    {
        return Ok(Number { value, suffix: ty });
    }
    let help = match suffix {
        "i" | "j" => format!("an imaginary number is written `complex 0 {digits}`"),
        _ if value.is_some() && suffix.len() == 1 && suffix != "f" => {
            format!("a product needs its `*`: `{digits}*{suffix}`")
        }
        _ => "numbers look like `12`, `0xff`, `1_000`, `1.5`, `2e-3`, `255u8` and `1.5f32`".into(),
    };
    Err(Diagnostic::new(Code::Syntax, format!("`{text}` is not a number"))
        .label(span, "this starts like one")
        .help(help))
}

pub(super) fn string(text: &str, span: Span) -> Result<String, Diagnostic> {
    let mut value = String::new();
    let mut characters = text.char_indices().skip(1);
    while let Some((at, character)) = characters.next() {
        value.push(match character {
            '"' => return Ok(value),
            '\\' => match characters.next() {
                Some((_, 'n')) => '\n',
                Some((_, 't')) => '\t',
                Some((_, escaped @ ('\\' | '"'))) => escaped,
                Some((_, other)) => {
                    let start = span.start + at as u32;
                    let escape = Span { start, end: start + 1 + other.len_utf8() as u32, ..span };
                    return Err(Diagnostic::new(Code::Syntax, "unknown escape in a string")
                        .label(escape, "this escape")
                        .help(r#"the escapes are `\n`, `\t`, `\\` and `\"`"#));
                }
                None => break,
            },
            other => other,
        });
    }
    Err(Diagnostic::new(Code::Syntax, "this string has no end")
        .label(span, "the line ends before a closing `\"`")
        .help(r"close it on this line; a line break inside a string is written `\n`"))
}
