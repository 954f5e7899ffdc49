//! Splits a table's text into records and cells, which borrow from it.
//!
//! The `csv` crate knows neither runs of spaces nor comments after a row, and lets an unclosed
//! quote swallow the rest of the file. Here such a quote is an ordinary character.

use super::cell::{Kind, is_spreadsheet_error, starts_with_hashes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    Tab,
    Semicolon,
    Comma,
    /// Any run of spaces and tabs.
    Spaces,
    /// The table has one column.
    None,
}

#[derive(Clone, Default)]
pub(super) struct Record<'a> {
    pub line: usize,
    /// Where it starts in the file's text.
    pub offset: usize,
    pub text: &'a str,
    /// Trimmed, and without their quotes. A comment has none.
    pub cells: Vec<&'a str>,
}

impl Record<'_> {
    /// The number of cells, less the empty ones at the end.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    pub fn is_comment(&self) -> bool {
        self.cells.is_empty()
    }

    /// A lone `""` is no empty row: it is how pandas writes a missing value in a single column.
    pub fn is_blank(&self) -> bool {
        !self.is_comment() && self.width() == 0 && self.text != "\"\""
    }

    pub fn has_data(&self) -> bool {
        !self.is_comment() && !self.is_blank()
    }
}

#[derive(Clone)]
pub(super) struct Records<'a> {
    text: &'a str,
    at: usize,
    line: usize,
    pub separator: Separator,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, separator: Separator) -> Self {
        Self { text, at: 0, line: 1, separator }
    }

    /// The same records, from this one on.
    pub fn starting_at(&self, record: &Record) -> Self {
        Self { at: record.offset, line: record.line, ..*self }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    pub fn offset(&self) -> usize {
        self.at
    }

    pub fn end(&self) -> usize {
        self.text.len()
    }

    /// Moves over a record of one line that was read by other means.
    pub fn pass_line(&mut self, bytes: usize) {
        self.at += bytes;
        self.line += 1;
    }

    /// Overwrites `record` with the next one, if there is one. This reuses its memory.
    pub fn read(&mut self, record: &mut Record<'a>) -> bool {
        if self.at == self.text.len() {
            return false;
        }
        (record.line, record.offset) = (self.line, self.at);
        record.cells.clear();
        let start = self.rest().trim_start_matches([' ', '\t', '\u{feff}']);
        let is_comment =
            start.starts_with('#') && !is_spreadsheet_error(start) && !starts_with_hashes(start);
        if !is_comment && !start.starts_with("```") {
            self.read_cells(&mut record.cells);
        }
        self.at = self.offset_of(self.at, |_| false);
        record.text = &self.text[record.offset..self.at];
        self.at += if self.rest().starts_with("\r\n") { 2 } else { self.rest().len().min(1) };
        self.line += 1;
        true
    }

    /// Stops at the end of the line, or at a comment.
    fn read_cells(&mut self, cells: &mut Vec<&'a str>) {
        loop {
            self.at = self.skip_padding(self.at);
            if self.separator == Separator::Spaces && !cells.is_empty() && self.ends_line(self.at) {
                return;
            }
            let cell = self.quoted().unwrap_or_else(|| self.bare(cells.last().copied()));
            cells.push(trim(cell));
            if !self.byte(self.at).is_some_and(|byte| self.separates(byte)) {
                return;
            }
            self.at += 1;
        }
    }

    fn bare(&mut self, previous: Option<&str>) -> &'a str {
        let start = self.at;
        self.at = self.offset_of(start, |byte| self.separates(byte) || byte == b'#');
        let before = &self.text[start..self.at];
        if self.byte(self.at) == Some(b'#') && !self.starts_comment(before, previous) {
            self.at = self.offset_of(self.at, |byte| self.separates(byte));
        }
        &self.text[start..self.at]
    }

    /// A `#` starts a comment after a number and a space, but not in `Run #2`, `#N/A` or `1.#INF`.
    fn starts_comment(&self, before: &str, previous: Option<&str>) -> bool {
        let last = if before.is_empty() { previous.unwrap_or_default() } else { trim(before) };
        self.text[..self.at].ends_with([' ', '\t'])
            && !is_spreadsheet_error(self.rest())
            && Kind::of(last) == Kind::Number
    }

    /// A cell in quotes, which may hold separators, line ends and doubled quotes.
    fn quoted(&mut self) -> Option<&'a str> {
        let inside = self.rest().strip_prefix('"')?;
        let mut end = inside.find('"')?;
        while inside[end + 1..].starts_with('"') {
            end += 2 + inside[end + 2..].find('"')?;
        }
        let mut after = self.at + end + 2;
        if self.separator != Separator::Spaces {
            after = self.skip_padding(after);
        }
        if !self.ends_line(after) && !self.byte(after).is_some_and(|byte| self.separates(byte)) {
            return None;
        }
        self.at = after;
        self.line += crate::format::text::line_at(inside, end) - 1;
        Some(&inside[..end])
    }

    fn separates(&self, byte: u8) -> bool {
        match self.separator {
            Separator::Tab => byte == b'\t',
            Separator::Semicolon => byte == b';',
            Separator::Comma => byte == b',',
            Separator::Spaces => byte == b' ' || byte == b'\t',
            Separator::None => false,
        }
    }

    fn skip_padding(&self, from: usize) -> usize {
        self.offset_of(from, |byte| {
            byte != b' ' && (byte != b'\t' || self.separator == Separator::Tab)
        })
    }

    /// The offset of the next such byte on this line, or else of the line's end.
    fn offset_of(&self, from: usize, is_wanted: impl Fn(u8) -> bool) -> usize {
        let rest = &self.text.as_bytes()[from..];
        let stops = |&byte: &u8| is_wanted(byte) || byte == b'\n' || byte == b'\r';
        from + rest.iter().position(stops).unwrap_or(rest.len())
    }

    fn byte(&self, at: usize) -> Option<u8> {
        self.text.as_bytes().get(at).copied()
    }

    fn ends_line(&self, at: usize) -> bool {
        matches!(self.byte(at), None | Some(b'\r' | b'\n'))
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Record<'a>;

    fn next(&mut self) -> Option<Record<'a>> {
        let mut record = Record::default();
        self.read(&mut record).then_some(record)
    }
}

/// Joined files keep their byte-order marks, and web pages add spaces of no width.
pub(super) fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}')
}
