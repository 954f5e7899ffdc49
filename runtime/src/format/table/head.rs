//! Finds where a table's numbers start, under its title, header and units.
//!
//! ```text
//! Model,DS1054        details, which may hold numbers
//!
//! time,voltage        the header
//! s,V                 units
//! O.1,2.5             data, though mistyped: it has a number, and stands on the rest
//! 0.2,2.5             the anchor: the first row without text
//! ```

use super::cell::{Kind, quote};
use super::names::{self, Names};
use super::records::{Record, Records, Separator};
use super::row::Row;
use crate::value::numeral::is_digits;

/// How much of a table's start is looked at.
const MOST_ROWS: usize = 5000;
const ROWS_AFTER_ANCHOR: usize = 30;
const ENOUGH_BYTES: usize = 1 << 20;

/// The start of a table.
pub(super) struct Head<'a> {
    pub rows: Vec<Row<'a>>,
    pub comments: Vec<Record<'a>>,
    pub separator: Separator,
}

/// The line that names the columns.
pub(super) struct Header {
    pub names: Names,
    pub line: usize,
    /// Whether the data comes right under it, so that it must be as wide.
    pub is_adjacent: bool,
}

impl<'a> Head<'a> {
    pub fn read(records: Records<'a>) -> Self {
        let mut head = Self { rows: vec![], comments: vec![], separator: records.separator };
        let (mut follows_gap, mut most, mut has_numbers) = (false, MOST_ROWS, false);
        for record in records {
            if record.is_comment() {
                if !has_numbers {
                    head.comments.push(record);
                }
            } else if record.is_blank() {
                follows_gap = true;
            } else {
                let end = record.offset + record.text.len();
                let kinds = record.cells.iter().map(|cell| Kind::of(cell)).collect();
                let is_dashes = record.cells.iter().all(|cell| matches!(*cell, "" | "-"));
                let denies_units =
                    is_dashes && record.width() > 0 && !has_numbers && head.ends_in_names();
                let follows_gap = std::mem::take(&mut follows_gap);
                let row = Row { record, kinds, follows_gap, denies_units };
                has_numbers |= row.is_numeric();
                head.rows.push(row);
                if has_numbers {
                    most = most.min(head.rows.len() + ROWS_AFTER_ANCHOR);
                }
                if head.rows.len() >= most || (has_numbers && end > ENOUGH_BYTES) {
                    break;
                }
            }
        }
        head.find_names_among_values();
        head
    }

    /// Whether the last row so far is words, with nothing but a title above it.
    fn ends_in_names(&self) -> bool {
        self.rows.split_last().is_some_and(|(last, above)| {
            let is_highest =
                last.follows_gap || above.last().is_none_or(|row| row.filled() < last.filled());
            is_highest && last.has(Kind::Text) && !last.has(Kind::Number)
        })
    }

    /// Turns the first values into text where they can only be meant as names.
    fn find_names_among_values(&mut self) {
        let Some(at) = self.rows.iter().position(|row| row.has(Kind::Number)) else { return };
        let (above, [top, below @ ..]) = self.rows.split_at_mut(at) else { return };
        let Some(next) = below.first() else { return };
        if !top.follows_gap && above.last().is_some_and(|row| row.filled() >= top.filled()) {
            return;
        }
        // pandas writes `,400,500` or `,0,1` over its index.
        let is_indexed = next.record.cells[0] == "0";
        let cells = &top.record.cells[1..];
        let is_unlike_data = cells.len() > 1
            && cells.iter().all(|cell| !cell.is_empty() && is_digits(cell))
            && below.iter().all(|row| row.kind(0) != Kind::Empty && row.has_fractions(1));
        let signs = [is_indexed, top.counts_up(1), is_unlike_data];
        if top.kind(0) == Kind::Empty && signs.into_iter().filter(|&sign| sign).count() > 1 {
            return top.kinds[1..].fill(Kind::Text);
        }
        // `true,pred` and `inf,sup`. A `NaN` beside a word is more likely data.
        let is_word = |cell: &str| {
            ["true", "false", "inf"].iter().any(|word| cell.eq_ignore_ascii_case(word))
        };
        let mut pairs = top.kinds.iter().zip(&next.kinds);
        let mut cells = top.kinds.iter().zip(&top.record.cells);
        if pairs.any(|pair| pair == (&Kind::Text, &Kind::Number))
            && cells.all(|(&kind, cell)| kind != Kind::Number || is_word(cell))
        {
            top.kinds
                .iter_mut()
                .filter(|kind| **kind == Kind::Number)
                .for_each(|kind| *kind = Kind::Text);
        }
    }

    /// A row that is surely data. Where all have labels, the last is furthest from any details.
    pub fn anchor(&self) -> Option<usize> {
        (self.rows.iter().position(Row::is_numeric))
            .or_else(|| self.rows.iter().rposition(|row| row.has(Kind::Number)))
            .or_else(|| self.rows.iter().position(|row| row.has(Kind::Flawed)))
    }

    pub fn first_data_row(&self, anchor: usize) -> usize {
        self.first_under_heading(self.first_with_numbers(anchor), &self.rows[anchor])
    }

    /// Rows without a number may stand between the heading and row `start`. They are data, to be
    /// refused, so the header is the highest row that names the columns and is no title.
    fn first_under_heading(&self, start: usize, model: &Row) -> usize {
        let has_lost_values = |row: &Row| !row.has(Kind::Number) && row.is_spoilt(model);
        let mut first = start;
        for at in (0..start).rev() {
            let (row, below) = (&self.rows[at], &self.rows[at + 1]);
            let names = self.header_at(at, start).names;
            if row.is_units(model) {
                return if model.fits(&names) { at + 1 } else { first };
            }
            let stands_apart =
                below.follows_gap && !has_lost_values(row) && !has_lost_values(below);
            if stands_apart || names::width(&names) > model.kinds.len() {
                break;
            }
            let is_named = |(column, &kind): (usize, &Kind)| {
                kind != Kind::Number || names.get(column).is_some_and(|name| !name.is_empty())
            };
            if row.is_spoilt(model) {
                let is_labelled = model.kind(0) != Kind::Number && has_lost_values(row);
                let is_next = first == at + 1 && !below.follows_gap;
                if is_labelled && is_next && row.kinds.len() == model.kinds.len() {
                    first = at;
                }
            } else if model.kinds.iter().enumerate().all(is_named) {
                first = at + 1;
                if row.is_surely_names(model) || self.follows_title(at) {
                    break;
                }
            }
        }
        first
    }

    /// Whether the line above a row is one cell of several words, not counting a unit.
    fn follows_title(&self, row: usize) -> bool {
        // Python writes the empty row below such a title as `""`.
        let above = self.rows[..row].iter().rfind(|above| above.filled() > 0);
        matches!(above.map(|above| &above.record.cells[..]), Some([cell]) if names::has_several_words(cell))
    }

    fn first_with_numbers(&self, anchor: usize) -> usize {
        let model = &self.rows[anchor];
        let is_as_wide = |row: &Row| {
            row.record.width() <= model.kinds.len() && model.record.width() <= row.kinds.len()
        };
        if !model.is_numeric() {
            let is_alike = |row: &Row| is_as_wide(row) && row.has(Kind::Number);
            return self.rows.iter().position(is_alike).unwrap_or(anchor);
        }
        let is_data = |row: &Row, below: &Row| {
            // A name and its value, such as `Rate,100`, stand apart or have another width.
            let is_detail = row.kind(0) == Kind::Text && (below.follows_gap || !is_as_wide(row));
            let is_wordless = !row.has(Kind::Text) && !row.is_units(model);
            is_wordless || (row.has(Kind::Number) && !is_detail)
        };
        let above = (0..anchor).rev().take_while(|&at| is_data(&self.rows[at], &self.rows[at + 1]));
        above.last().unwrap_or(anchor)
    }

    pub fn header_at(&self, row: usize, start: usize) -> Header {
        let (record, data) = (&self.rows[row].record, &self.rows[start]);
        let names = names::of(record, self.separator, data.record.width());
        Header { names, line: record.line, is_adjacent: row + 1 == start }
    }

    /// The fullest of the last lines above the data that are as wide as it, or else the last of
    /// them, if that has several names.
    pub fn header(&self, start: usize) -> Option<Header> {
        let data = &self.rows[start];
        let near = (start.saturating_sub(3)..start).filter(|&at| !self.rows[at].has(Kind::Number));
        let fitting = near.clone().filter(|&at| data.fits(&self.header_at(at, start).names));
        let last = near.clone().next_back().filter(|&at| {
            let row = &self.rows[at];
            let splits_well = self.separator != Separator::Spaces
                || row.record.text.starts_with('"')
                || names::shows_gaps(&row.record, &data.record);
            at + 1 == start && !data.follows_gap && splits_well && row.filled() > 1
        });
        let row = fitting.rev().max_by_key(|&at| self.rows[at].filled()).or(last)?;
        Some(self.header_at(row, start))
    }

    /// Whether the first row of data starts with a label or a gap, has no header above it, and more
    /// rows follow.
    pub fn may_be_header(&self, start: usize) -> bool {
        let next = self.rows.get(start + 1).filter(|row| row.has(Kind::Number));
        let has_corner = |next: &Row| match self.rows[start].kind(0) {
            Kind::Empty => next.kind(0) != Kind::Empty,
            kind => kind == Kind::Text,
        };
        next.is_some_and(has_corner) && self.header(start).is_none()
    }

    /// The comments that stand where the first rows of data could.
    pub fn comments_on_data(&self, start: usize) -> Vec<Record<'a>> {
        let first = &self.rows[start];
        let from = match self.rows[..start].last() {
            Some(heading) => heading.record.line,
            None if first.kind(0) == Kind::Number => first.record.line,
            None => 0,
        };
        let lines = from..first.record.line;
        self.comments.iter().filter(|comment| lines.contains(&comment.line)).cloned().collect()
    }

    pub fn heading_width(&self, start: usize) -> usize {
        let commented = self.comments.last().map(|comment| comment.text.split(',').count());
        let widths = self.rows[start.saturating_sub(2)..start].iter().map(|row| row.kinds.len());
        widths.max().or(commented.filter(|&count| count == 2)).unwrap_or(0)
    }

    pub fn skipped(&self, start: usize) -> Option<String> {
        match &self.rows[..start] {
            [] => None,
            [Row { record, .. }] => {
                Some(format!("skipped the header on line {}: {}", record.line, quote(record.text)))
            }
            [first, .., last] => Some(format!(
                "skipped the title and header on lines {} to {}, down to {}",
                first.record.line,
                last.record.line,
                quote(last.record.text)
            )),
        }
    }
}
