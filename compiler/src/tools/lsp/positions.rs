//! Converts between byte offsets and paths, and the protocol's positions and URIs.

use crate::source::Span;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde_json::{Value, json};
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

/// The unit in which the client counts columns.
#[derive(Clone, Copy, Default)]
pub(super) enum Encoding {
    Utf8,
    #[default]
    Utf16,
    Utf32,
}

impl Encoding {
    pub fn named(name: &str) -> Option<Self> {
        [Self::Utf8, Self::Utf16, Self::Utf32].into_iter().find(|known| known.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Utf8 => "utf-8",
            Self::Utf16 => "utf-16",
            Self::Utf32 => "utf-32",
        }
    }

    fn units(self, character: char) -> usize {
        match self {
            Self::Utf8 => character.len_utf8(),
            Self::Utf16 => character.len_utf16(),
            Self::Utf32 => 1,
        }
    }
}

pub(super) struct Lines<'a> {
    text: &'a str,
    starts: Vec<usize>,
    encoding: Encoding,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str, encoding: Encoding) -> Self {
        let bytes = text.as_bytes();
        let ends_line = |&at: &usize| {
            bytes[at] == b'\n' || bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n')
        };
        let later = (0..bytes.len()).filter(ends_line).map(|at| at + 1);
        Self { text, starts: [0].into_iter().chain(later).collect(), encoding }
    }

    pub fn position(&self, offset: usize) -> Value {
        let line = self.line_of(offset);
        let before = self.text[self.starts[line]..offset].chars();
        json!({ "line": line, "character": before.map(|c| self.encoding.units(c)).sum::<usize>() })
    }

    pub fn range(&self, span: Span) -> Value {
        self.between(span.start as usize, span.end as usize)
    }

    pub fn between(&self, start: usize, end: usize) -> Value {
        json!({ "start": self.position(start), "end": self.position(end) })
    }

    /// The byte offset of a position, clamped to the end of its line or of the text.
    pub fn offset(&self, position: &Value) -> Option<usize> {
        let (line, mut left) = (position["line"].as_u64()?, position["character"].as_u64()?);
        let Some(&start) = self.starts.get(line as usize) else { return Some(self.text.len()) };
        let end = self.end_of_line(start);
        for (at, character) in self.text[start..end].char_indices() {
            match left.checked_sub(self.encoding.units(character) as u64) {
                Some(rest) => left = rest,
                None => return Some(start + at),
            }
        }
        Some(end)
    }

    pub fn offsets(&self, range: &Value) -> Option<std::ops::Range<usize>> {
        let (start, end) = (self.offset(&range["start"])?, self.offset(&range["end"])?);
        Some(start.min(end)..start.max(end))
    }

    pub fn end_of_line(&self, offset: usize) -> usize {
        self.text[offset..].find(['\n', '\r']).map_or(self.text.len(), |length| offset + length)
    }

    fn line_of(&self, offset: usize) -> usize {
        self.starts.partition_point(|&start| start <= offset) - 1
    }
}

/// A buffer that is no file gets a name in the current folder.
pub(super) fn path_of(uri: &str) -> PathBuf {
    match uri.strip_prefix("file:") {
        Some(rest) => {
            let after_host = |host: &str| host.find('/').map(|length| 2 + length);
            let path = &rest[rest.strip_prefix("//").and_then(after_host).unwrap_or(0)..];
            OsString::from_vec(percent_decode_str(path).collect()).into()
        }
        None => format!("<{}>", percent_encode(uri.as_bytes(), NON_ALPHANUMERIC)).into(),
    }
}

pub(super) fn uri_of(path: &Path) -> String {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    format!("file://{}", percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_boundary_survives_the_round_trip_in_every_encoding() {
        let text = "aé名𝒙b\nc\rd\n";
        for (encoding, column) in [(Encoding::Utf8, 10), (Encoding::Utf16, 5), (Encoding::Utf32, 4)]
        {
            let lines = Lines::new(text, encoding);
            assert_eq!(lines.position(10), json!({ "line": 0, "character": column }));
            for (at, _) in text.char_indices() {
                assert_eq!(lines.offset(&lines.position(at)), Some(at));
            }
            assert_eq!(lines.offset(&json!({ "line": 1, "character": 9 })), Some(13));
        }
    }

    #[test]
    fn a_path_survives_its_uri() {
        let path = Path::new("/a b/é#%?.lsz");
        assert_eq!(path_of(&uri_of(path)), path);
        assert_eq!(path_of("file://localhost/a"), path_of("file:/a"));
    }
}
