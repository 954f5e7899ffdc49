//! Reads the value notation: `3`, `-1.5`, `true`, `1+2i`, `[[1,2],[3,4]]`.
//!
//! Parsing is directed by the expected type, so each number is rounded once, and nesting is bounded
//! by the rank.

use super::numeral::{self, Fault};
use super::{Array, Element, Growing, Number, counted};

/// An array as text gave it.
#[derive(Debug)]
pub(crate) struct Parsed {
    pub array: Array,
    /// How many leading axes have lengths that the text shows. `[]` does not show its inner
    /// lengths.
    pub known_axes: usize,
}

/// Reads a text that holds exactly one value.
pub(crate) fn whole(text: &[u8], element: Element, rank: usize) -> Result<Parsed, String> {
    let mut rest = text;
    let parsed = next(&mut rest, element, rank)?;
    match rest.trim_ascii_start() {
        [] => Ok(parsed),
        extra => Err(format!("{} follows the end of the value", quote_token(extra))),
    }
}

/// Reads the value at the start of a text, and leaves what follows it.
pub(crate) fn next(text: &mut &[u8], element: Element, rank: usize) -> Result<Parsed, String> {
    next_with(text, element, rank, &mut |word, _| numeral::strict(word, element))
}

/// Reads a word as a number. It is also told how many bytes of the text are left.
type ReadNumber<'a> = &'a mut dyn FnMut(&str, usize) -> Result<Number, Fault>;

/// Like [`next`], with `read_number` to parse numbers. After an error, `text` starts at the fault.
pub(crate) fn next_with(
    text: &mut &[u8],
    element: Element,
    rank: usize,
    read_number: ReadNumber,
) -> Result<Parsed, String> {
    let (lengths, data) = (vec![None; rank], Growing::new(element));
    let mut parser = Parser { rest: text, element, read_number, lengths, path: vec![], data };
    let outcome = parser.value();
    *text = parser.rest;
    if let Err(cause) = outcome {
        let path = &parser.path;
        return Err(if path.is_empty() { cause } else { format!("at {path:?}: {cause}") });
    }
    let shape = parser.lengths.iter().map(|length| length.unwrap_or(0)).collect();
    let known_axes = parser.lengths.iter().flatten().count();
    Ok(Parsed { array: parser.data.finish(shape)?, known_axes })
}

struct Parser<'a, 'b> {
    rest: &'a [u8],
    element: Element,
    read_number: ReadNumber<'b>,
    /// For each axis, the length of its first row.
    lengths: Vec<Option<usize>>,
    /// The subscripts of the value being read. After an error they locate it.
    path: Vec<usize>,
    data: Growing,
}

impl Parser<'_, '_> {
    /// value ::= number | '[' (value (',' value)* ','?)? ']'
    fn value(&mut self) -> Result<(), String> {
        let axis = self.path.len();
        if axis == self.lengths.len() {
            return self.number();
        }
        if !self.take(b'[') {
            let wanted = describe(self.element, self.lengths.len() - axis);
            return Err(format!("expected {wanted}, found {}", quote_token(self.rest)));
        }
        let mut length = 0;
        let mut more = true;
        while !self.take(b']') {
            if !more || self.rest.is_empty() {
                return Err(format!("expected `,` or `]`, found {}", quote_token(self.rest)));
            }
            self.path.push(length);
            self.value()?;
            self.path.pop();
            length += 1;
            more = self.take(b',');
        }
        match *self.lengths[axis].get_or_insert(length) {
            first if first == length => Ok(()),
            first => Err(format!(
                "this row has {}, but those before it have {first}",
                counted(length, "element")
            )),
        }
    }

    fn number(&mut self) -> Result<(), String> {
        let text = self.rest.trim_ascii_start();
        let (word, rest) = text.split_at(word_length(text));
        let number = std::str::from_utf8(word).map_err(|_| Fault::Malformed);
        let number = number.and_then(|word| (self.read_number)(word, rest.len()));
        self.data.push(number.map_err(|fault| fault.explain(&quote_token(text), self.element))?)?;
        self.rest = rest;
        Ok(())
    }

    /// Skips spaces, and then this byte if it is next.
    fn take(&mut self, byte: u8) -> bool {
        self.rest = self.rest.trim_ascii_start();
        self.rest.strip_prefix(&[byte]).map(|rest| self.rest = rest).is_some()
    }
}

fn word_length(text: &[u8]) -> usize {
    let ends_word = |byte: &u8| byte.is_ascii_whitespace() || b"[],".contains(byte);
    text.iter().position(ends_word).unwrap_or(text.len())
}

/// The first token of a text, fit to show in a message.
pub(crate) fn quote_token(text: &[u8]) -> String {
    const SHOWN: usize = 48;
    let text = text.trim_ascii_start();
    if text.is_empty() {
        return "the end of the text".to_owned();
    }
    let length = word_length(text).max(1);
    let shown = String::from_utf8_lossy(&text[..length.min(SHOWN)]).replace(char::is_control, "?");
    format!("`{shown}{}`", if length > SHOWN { "…" } else { "" })
}

/// Describes an array of this type for an error, with an example in case the notation was the
/// mistake.
fn describe(element: Element, rank: usize) -> String {
    let example = match element {
        Element::Bool => "true,false",
        Element::F32 | Element::F64 => "1.5,2",
        Element::C64 | Element::C128 => "1+2i,3",
        _ => "1,2",
    };
    format!("an array such as `{}{example}{}`", "[".repeat(rank), "]".repeat(rank))
}
