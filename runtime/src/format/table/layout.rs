//! Finds where a table's numbers start, under its title, header and units, and which columns count.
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
use crate::format::EMPTY;
use crate::value::counted;
use crate::value::numeral::is_digits;
use std::ops::Range;

/// How much of a table's start is looked at.
const MOST_ROWS: usize = 5000;
const ROWS_AFTER_ANCHOR: usize = 30;
const ENOUGH_BYTES: usize = 1 << 20;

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

struct Row<'a> {
    record: Record<'a>,
    kinds: Vec<Kind>,
    follows_gap: bool,
}

impl Row<'_> {
    fn has(&self, kind: Kind) -> bool {
        self.kinds.contains(&kind)
    }

    fn kind(&self, column: usize) -> Kind {
        self.kinds.get(column).copied().unwrap_or(Kind::Empty)
    }

    fn is_numeric(&self) -> bool {
        self.has(Kind::Number) && !self.has(Kind::Text)
    }

    fn filled(&self) -> usize {
        self.kinds.iter().filter(|&&kind| kind != Kind::Empty).count()
    }

    /// Whether the cells from `first` on are `0,1,2…`, as pandas names columns that have no names.
    fn counts_up(&self, first: usize) -> bool {
        let cells = &self.record.cells[first..];
        !cells.is_empty() && cells.iter().enumerate().all(|(at, cell)| *cell == at.to_string())
    }

    /// Whether it could name the columns of `data`, or give their units.
    fn heads(&self, data: &Row) -> bool {
        let over_data = || self.kinds.iter().zip(&data.kinds[..data.record.width()]);
        over_data().all(|(&kind, _)| kind != Kind::Number)
            && over_data().any(|pair| pair == (&Kind::Text, &Kind::Number))
    }
}

/// The start of a table.
struct Head<'a> {
    rows: Vec<Row<'a>>,
    comments: Vec<Record<'a>>,
    separator: Separator,
}

/// The line that names the columns.
struct Header {
    names: Names,
    line: usize,
    /// Whether the data comes right under it, so that it must be as wide.
    is_adjacent: bool,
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
        return Err(format!("it has no row of numbers; line {line} is {}", quote(text)));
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
        if fits(&names, first) {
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
    let rows = &head.rows[start..];
    if let [first, second, ..] = rows
        && start == 0
        && first.kinds.len() > 1
        && first.counts_up(0)
        && second.record.cells.iter().all(|cell| cell.contains('.'))
    {
        let line = first.record.line;
        notes.push(format!("read line {line} as data, though pandas writes such a header"));
    }
    if names.is_empty() && head.may_be_header(start) {
        let Record { line, text, .. } = first.record;
        notes.push(format!(
            "read line {line} as data: {}; if it is a header, pick a column by its name",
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
        margin: if picked.is_some() { 0 } else { margin },
        columns,
        width,
        names,
        notes,
    }))
}

fn fits(names: &[String], data: &Row) -> bool {
    names::width(names) <= data.kinds.len() && data.record.width() <= names.len()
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

impl<'a> Head<'a> {
    fn read(records: Records<'a>) -> Self {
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
                let row = Row { record, kinds, follows_gap: std::mem::take(&mut follows_gap) };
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
        if let [top, next, ..] = &mut head.rows[..]
            && top.kind(0) == Kind::Empty
            && top.counts_up(1)
            && next.record.cells[0] == "0"
        {
            top.kinds[1..].fill(Kind::Text);
        }
        head
    }

    /// A row that is surely data. Where all have labels, the last is furthest from any details.
    fn anchor(&self) -> Option<usize> {
        (self.rows.iter().position(Row::is_numeric))
            .or_else(|| self.rows.iter().rposition(|row| row.has(Kind::Number)))
            .or_else(|| self.rows.iter().position(|row| row.has(Kind::Flawed)))
    }

    fn first_data_row(&self, anchor: usize) -> usize {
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
            !row.has(Kind::Text) || (row.has(Kind::Number) && !is_detail)
        };
        let above = (0..anchor).rev().take_while(|&at| is_data(&self.rows[at], &self.rows[at + 1]));
        above.last().unwrap_or(anchor)
    }

    fn header_at(&self, row: usize, start: usize) -> Header {
        let (record, data) = (&self.rows[row].record, &self.rows[start]);
        let names = names::of(record, self.separator, data.record.width());
        Header { names, line: record.line, is_adjacent: row + 1 == start }
    }

    /// The fullest of the last lines above the data that are as wide as it, or else the last of
    /// them, if that has several names.
    fn header(&self, start: usize) -> Option<Header> {
        let data = &self.rows[start];
        let near = (start.saturating_sub(3)..start).filter(|&at| !self.rows[at].has(Kind::Number));
        let fitting = near.clone().filter(|&at| fits(&self.header_at(at, start).names, data));
        let last = near.clone().next_back().filter(|&at| {
            let is_quoted = self.rows[at].record.text.starts_with('"');
            let splits_well = self.separator != Separator::Spaces || is_quoted;
            at + 1 == start && !data.follows_gap && splits_well && self.rows[at].filled() > 1
        });
        let row = fitting.rev().max_by_key(|&at| self.rows[at].filled()).or(last)?;
        Some(self.header_at(row, start))
    }

    /// Whether the first row of data has a label and no header above it, and more rows follow.
    fn may_be_header(&self, start: usize) -> bool {
        let is_followed = self.rows.get(start + 1).is_some_and(|row| row.has(Kind::Number));
        is_followed && self.rows[start].kind(0) == Kind::Text && self.header(start).is_none()
    }

    fn heading_width(&self, start: usize) -> usize {
        let commented = self.comments.last().map(|comment| comment.text.split(',').count());
        let widths = self.rows[start.saturating_sub(2)..start].iter().map(|row| row.kinds.len());
        widths.max().or(commented.filter(|&count| count == 2)).unwrap_or(0)
    }

    /// The columns of a list such as `time,voltage`, unless one column has all that as its name.
    fn pick_each(
        &self,
        wanted: &str,
        anchor: usize,
        start: &mut usize,
    ) -> Result<(Option<Header>, Vec<usize>), String> {
        match self.pick(wanted, anchor, start) {
            Err(_) if wanted.contains(',') => {}
            outcome => return outcome.map(|(header, column)| (header, vec![column])),
        }
        let (mut header, mut columns) = (None, Vec::new());
        for name in wanted.split(',') {
            let (found, column) = self.pick(name.trim(), anchor, start)?;
            header = found.or(header);
            columns.push(column);
        }
        Ok((header, columns))
    }

    /// The column with a name or number. A name shows which row is the header, and so where the
    /// data starts.
    fn pick(
        &self,
        wanted: &str,
        anchor: usize,
        start: &mut usize,
    ) -> Result<(Option<Header>, usize), String> {
        if let Some((row, column)) = self.row_naming(wanted, anchor)? {
            let is_units = |row: &Row| {
                row.heads(&self.rows[anchor])
                    && matches!(row.kind(column), Kind::Text | Kind::Empty)
            };
            *start = (row + 1..anchor).find(|&at| !is_units(&self.rows[at])).unwrap_or(anchor);
            return Ok((Some(self.header_at(row, *start)), column));
        }
        // `numpy.savetxt` writes its header as a comment.
        let data = &self.rows[*start];
        let mut commented = None;
        for comment in self.comments.iter().rev().filter(|it| it.line < data.record.line) {
            let names = names::of(comment, self.separator, data.record.width());
            if names::width(&names) == data.record.width() {
                let found = names::find(&names, wanted)?;
                let header = Header { names, line: comment.line, is_adjacent: false };
                match found {
                    Some(column) => return Ok((Some(header), column)),
                    None => commented.get_or_insert(header),
                };
            }
        }
        // Where every row has a label, nothing but a name shows that `name,2019,2020` is a header.
        let is_position = wanted.parse().is_ok_and(|number: usize| number <= data.kinds.len());
        let top = self.first_data_row(anchor);
        if !is_position && self.may_be_header(top) {
            let header = self.header_at(top, top + 1);
            if let Some(column) = names::find(&header.names, wanted)? {
                *start = top + 1;
                return Ok((Some(header), column));
            }
        }
        let header = self.header(*start);
        match (wanted.parse::<usize>(), header.as_ref().or(commented.as_ref())) {
            (Ok(number @ 1..), _) => Ok((header, number - 1)),
            (_, Some(header)) => Err(format!(
                "it has no column {}; line {} names {}",
                quote(wanted),
                header.line,
                names::list(&header.names)
            )),
            (_, None) => Err(format!(
                "no header names a column {}; pick one by its number, from 1",
                quote(wanted)
            )),
        }
    }

    /// The row and column of a name. Details above the header may repeat it, so the last counts.
    fn row_naming(&self, wanted: &str, anchor: usize) -> Result<Option<(usize, usize)>, String> {
        let model = &self.rows[anchor];
        for (at, row) in self.rows[..anchor].iter().enumerate().rev() {
            let is_full = 2 * row.filled() > model.filled()
                || (row.kind(0) == Kind::Empty && row.filled() + 1 == model.filled());
            // Some names are numbers: `wavelength,400,500`.
            let is_on_data = self.rows[at + 1..anchor].iter().all(|row| row.heads(model))
                && self.rows[at + 1..=anchor].iter().all(|row| !row.follows_gap)
                && (at + 1 == anchor || is_digits(wanted));
            let may_hold_numbers = model.is_numeric() && row.kind(0) == Kind::Text && is_on_data;
            if !is_full || (row.has(Kind::Number) && !may_hold_numbers) {
                continue;
            }
            if let Some(column) = names::find(&self.header_at(at, anchor).names, wanted)? {
                // In joined files, the rows between two copies of the header are data.
                let is_same = |other: &Row| other.record.cells == row.record.cells;
                let first = self.rows.iter().position(is_same).unwrap_or(at);
                return Ok(Some((first, column)));
            }
        }
        Ok(None)
    }

    fn skipped(&self, start: usize) -> Option<String> {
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
