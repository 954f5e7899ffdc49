//! Decides, from the start of a table, which rows and columns are read and how wide a row must be.

use super::cell::{Kind, quote};
use super::head::Head;
use super::names;
use super::records::{Record, Records};
use super::row::Row;
use crate::format::EMPTY;
use crate::value::counted;
use crate::value::numeral::is_digits;
use std::ops::Range;

pub(super) struct Layout<'a> {
    /// The records from the first row of data on.
    pub data: Records<'a>,
    pub columns: Columns,
    /// How many cells a row has, at least and at most. Empty ones at its end do not count as more.
    pub width: (usize, usize),
    /// How many columns at the left must stay empty.
    pub margin: usize,
    /// Whether rows start with a number or a date, so that one such as `Total` is no data.
    pub starts_with_number: bool,
    /// Empty if there is no header.
    pub names: Vec<String>,
    /// The most cells in a line above the data.
    pub heading_width: usize,
    /// Whether an empty row parts the data from what is above it.
    pub follows_gap: bool,
    /// The comments between the heading and the first row.
    pub leading_comments: Vec<Record<'a>>,
    pub notes: Vec<String>,
}

/// The columns to read, in order.
pub(super) struct Columns(Vec<Range<usize>>);

impl Columns {
    fn run(range: Range<usize>) -> Self {
        Self(vec![range])
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.iter().flat_map(Range::clone)
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(Range::len).sum()
    }

    pub fn contains(&self, column: usize) -> bool {
        self.0.iter().any(|range| range.contains(&column))
    }
}

/// Nothing if the table has only comments.
pub(super) fn find<'a>(
    records: &Records<'a>,
    wanted: Option<&str>,
) -> Result<Option<Layout<'a>>, String> {
    let head = Head::read(records.clone());
    let Some(top) = head.rows.first() else {
        return if head.comments.is_empty() { Err(EMPTY.to_owned()) } else { Ok(None) };
    };
    let Some(anchor) = head.anchor() else {
        let Record { line, text, .. } = top.record;
        let has_comments = head.comments.iter().any(|comment| comment.line > line);
        let hint = if has_comments { ", and lines that start with `#` are comments" } else { "" };
        return Err(format!("it has no row of numbers; line {line} is {}{hint}", quote(text)));
    };
    let mut start = head.first_data_row(anchor);
    let (header, picked) = match wanted {
        Some(wanted) => {
            head.pick_each(wanted, anchor, &mut start).map(|(header, at)| (header, Some(at)))?
        }
        None => (head.header(start), None),
    };
    let first = &head.rows[start];
    let (mut notes, mut names) = (Vec::from_iter(head.skipped(start)), Vec::new());
    let mut width = (first.record.width().max(1), first.record.width().max(1));
    let mut shift = 0;
    if let Some(header) = header {
        // R's `write.table` gives the column of row names no cell in the header.
        let is_quoted = |row: &Row| row.record.text.starts_with('"');
        let is_short = header.is_adjacent && header.names.len() + 1 == first.kinds.len();
        shift = usize::from(is_short && is_quoted(first) && is_quoted(&head.rows[start - 1]));
        names = [vec![String::new(); shift], header.names].concat();
        let named = names::width(&names);
        if first.fits(&names) {
            width = (
                width.0.max(named),
                if picked.is_some() { names.len() } else { width.0.max(named) },
            );
        } else if header.is_adjacent || named < width.0 {
            return Err(format!(
                "line {} has {}, but the header on line {} has {named}; if that is a title, \
                 start it with `#`",
                first.record.line,
                counted(width.0, "cell"),
                header.line
            ));
        }
    }
    let unnamed = names.iter().take_while(|name| name.is_empty()).count();
    let margin = first.kinds.iter().take(unnamed).take_while(|&&kind| kind == Kind::Empty).count();
    let columns = match &picked {
        Some(picked) => {
            let end = picked.iter().max().map_or(0, |last| last.saturating_add(shift + 1));
            if end > width.1.max(first.kinds.len()) {
                return Err(format!("it has {}, so no column {end}", counted(width.0, "column")));
            }
            width.1 = width.1.max(end);
            Columns(picked.iter().map(|at| at + shift..at + shift + 1).collect())
        }
        None if has_row_names(&names, first) => {
            notes.push("skipped column 1, which has no name and labels the rows".to_owned());
            Columns::run(1..width.0)
        }
        None => Columns::run(margin..width.0),
    };
    if let Some(Row { record, .. }) = head.rows[..start].iter().find(|row| row.denies_units) {
        let line = record.line;
        notes.push(format!(
            "took the dashes on line {line} as units; write NaN for a missing value"
        ));
    }
    let rows = &head.rows[start..];
    // A lone 0 starts many a column, so there all the rows must differ from it.
    let mut compared = rows[1..].iter().take(if first.kinds.len() > 1 { 1 } else { rows.len() });
    if start == 0
        && rows.len() > 1
        && first.counts_up(0)
        && compared.all(|row| row.has_fractions(0))
    {
        notes.push(format!(
            "read line {} as data; if it is the header that pandas writes, start it with `#`",
            first.record.line
        ));
    }
    if names.is_empty() && head.may_be_header(start) {
        let Record { line, text, .. } = first.record;
        notes.push(format!(
            "read line {line} as data: {}; if it is a header, pick a column by its name, or \
             start the line with `#`",
            quote(text)
        ));
    }
    let numbered = rows.iter().filter(|row| matches!(row.kind(0), Kind::Number | Kind::Flawed));
    Ok(Some(Layout {
        data: records.starting_at(&first.record),
        starts_with_number: picked.is_some()
            && !columns.contains(0)
            && 3 * numbered.count() >= 2 * rows.len(),
        heading_width: head.heading_width(start),
        follows_gap: first.follows_gap,
        leading_comments: head.comments_on_data(start),
        margin: if picked.is_some() { 0 } else { margin },
        columns,
        width,
        names,
        notes,
    }))
}

/// pandas and R write an index first, under an empty name.
fn has_row_names(names: &[String], first: &Row) -> bool {
    let is_label = matches!(first.kind(0), Kind::Text | Kind::Flawed)
        || (first.kind(0) == Kind::Number && is_digits(first.record.cells[0]));
    let width = first.record.width();
    is_label
        && (2..=names.len()).contains(&width)
        && names[..width].iter().enumerate().all(|(at, name)| name.is_empty() == (at == 0))
}
