//! A source file's bytes as text, however an editor saved them.

use super::lexer::{self, Kind};
use crate::source::FileId;
use lsz_runtime::format::text;

/// Why a file's bytes cannot be decoded as source text.
#[derive(Debug)]
pub struct Undecodable {
    pub cause: String,
    /// The text before the fault, plus one replacement character for the fault itself.
    pub head: String,
}

/// Takes UTF-8, UTF-16 or a Windows code page, with or without a byte-order mark and with any line
/// ends. The text has no mark, and each of its lines ends in `\n` or `\r\n`.
pub fn decode(bytes: Vec<u8>) -> Result<String, Undecodable> {
    let is_in_code_page = str::from_utf8(&bytes).is_err() && !bytes.contains(&0);
    let raw_lines = bytes.split(|byte| b"\r\n".contains(byte));
    let is_guessed: Vec<bool> = match is_in_code_page {
        true => raw_lines.map(|line| str::from_utf8(line).is_err()).collect(),
        false => Vec::new(),
    };
    let text = text::decode(bytes).map_err(|cause| Undecodable { cause, head: UNKNOWN.into() })?;
    let Some(at) = guess_in_string(&text, &is_guessed) else { return Ok(with_line_feeds(&text)) };
    Err(Undecodable {
        cause: "a string is not UTF-8, and the file does not name its code page".to_owned(),
        head: with_line_feeds(&text[..at]) + UNKNOWN,
    })
}

const UNKNOWN: &str = "\u{fffd}";

/// The offset of the first non-ASCII character in a string literal on a line whose code page was
/// guessed. A wrong guess would change what the program prints.
fn guess_in_string(text: &str, is_guessed: &[bool]) -> Option<usize> {
    let mut start = 0;
    for (line, &is_guessed) in text.split(['\r', '\n']).zip(is_guessed) {
        let tokens = if is_guessed { lexer::lex(line, FileId(0)).0 } else { Vec::new() };
        for token in tokens.iter().filter(|token| token.kind == Kind::String) {
            let (first, end) = (token.span.start as usize, token.span.end as usize);
            if let Some(at) = line[first..end].find(|c: char| !c.is_ascii()) {
                return Some(start + first + at);
            }
        }
        start += line.len() + 1;
    }
    None
}

/// Old Mac editors end a line with a carriage return alone.
fn with_line_feeds(text: &str) -> String {
    text.split("\r\n").map(|part| part.replace('\r', "\n")).collect::<Vec<_>>().join("\r\n")
}
