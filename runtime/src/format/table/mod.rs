//! Tables of text: `.csv`, `.tsv` and `.txt`.
//!
//! The start of the text gives the separator and the layout. One pass then reads the rows.

mod cell;
mod head;
mod layout;
mod names;
mod numbers;
mod one_column;
mod pick;
mod plain;
mod records;
mod row;
mod separator;
mod units;

pub use cell::Mark;

use super::progress::Progress;
use super::{Format, Loaded, Request};
use crate::value::{Array, Growing, Number, counted};
use cell::{Kind, quote};
use layout::Layout;
use numbers::Numbers;
use records::{Record, Records};
use std::io::{self, Write};

pub(super) fn read(
    text: &str,
    format: Format,
    request: &Request,
    progress: &Progress,
) -> Result<Loaded, String> {
    let rank = request.rank;
    if rank > 2 {
        return Err(format!(
            "a table has 2 dimensions, but its type has {rank}; use .npy or .json"
        ));
    }
    let mut data = Growing::new(request.element);
    let Some(layout) = one_column::find_layout(separator::records(text), format, request)? else {
        if rank == 0 {
            return Err("it has only comments".to_owned());
        }
        let notes = vec!["it has only comments, so the array is empty".to_owned()];
        return Ok(Loaded { known_axes: 1, notes, ..data.finish(vec![0; rank])?.into() });
    };
    let mut notes = layout.notes.clone();
    let mut numbers = Numbers::new(&layout, request);
    let (mut records, mut record) = (layout.data.clone(), Record::default());
    let (mut rows, mut gaps) = (0, Gaps::default());
    layout.leading_comments.iter().for_each(|comment| gaps.add(comment, &layout));
    let reads_whole_rows = layout.columns.iter().eq(0..layout.width.0);
    loop {
        if reads_whole_rows && numbers.is_plain {
            let count = plain::read_rows(&mut records, layout.width.0, &mut data, progress);
            rows += count;
            gaps.inner = if count > 0 { gaps.all } else { gaps.inner };
        }
        if !records.read(&mut record) {
            break;
        }
        if !record.has_data() {
            gaps.add(&record, &layout);
            continue;
        }
        layout.check_row(&record)?;
        for column in layout.columns.iter() {
            let cell = record.cells.get(column).copied().unwrap_or_default();
            let number = numbers.read(cell, record.line, column).map_err(|cause| {
                let is_odd = rows == 0 && Kind::of(cell) != Kind::Number;
                let advice =
                    if is_odd { layout.advise_on_first_row(column, rank) } else { String::new() };
                format!("{}: {cause}{advice}", layout.place(record.line, column))
            })?;
            data.push(number)?;
        }
        rows += 1;
        gaps.inner = gaps.all;
        progress.decoded(record.offset, text.len());
    }
    notes.extend(numbers.note.into_iter().chain(gaps.notes()));
    let shape = match (rank, rows, layout.columns.len()) {
        (0, 1, 1) => vec![],
        (1, 1, length) | (1, length, 1) => vec![length],
        (2, rows, columns) => vec![rows, columns],
        (_, rows, columns) => {
            let needs = if rank == 0 { "one number" } else { "one row or one column" };
            let advice = if rank == 0 { String::new() } else { layout.how_to_pick(rank) };
            let (rows, columns) = (counted(rows, "row"), counted(columns, "column"));
            return Err(format!("it has {rows} of {columns}, but its type needs {needs}{advice}"));
        }
    };
    Ok(Loaded { notes, ..data.finish(shape)?.into() })
}

impl Layout<'_> {
    #[inline]
    fn check_row(&self, record: &Record) -> Result<(), String> {
        let (least, most) = self.width;
        if record.cells.len() < least || record.width() > most {
            return Err(self.ragged(record));
        }
        if let Some(column) = record.cells[..self.margin].iter().position(|cell| !cell.is_empty()) {
            return Err(self.empty_in_first_row(column));
        }
        let first = record.cells[0];
        if self.starts_with_number
            && !first.starts_with(|c: char| c.is_ascii_digit())
            && Kind::of(first) == Kind::Text
        {
            return Err(format!(
                "{}: the row starts with {} where others have a number; if it is no data, start \
                 it with `#`",
                self.place(record.line, 0),
                quote(first)
            ));
        }
        Ok(())
    }

    /// Whether a comment starts with a label or a spreadsheet's `###`, and has a number in each
    /// other column that is read.
    fn resembles_row(&self, comment: &Record) -> bool {
        let text = comment.text.trim();
        let unmarked = text.trim_start_matches('#');
        let is_hashes = cell::is_hashes(&text[..text.len() - unmarked.len()]);
        let is_label = !self.columns.contains(0) && unmarked.starts_with(char::is_alphanumeric);
        let text = format!("x{unmarked}");
        let row = Records::new(&text, self.data.separator).next().unwrap_or_default();
        let is_number =
            |at| row.cells.get(at).is_some_and(|cell: &&str| Kind::of(cell) == Kind::Number);
        (is_label || (is_hashes && row.cells[0] == "x" && row.width() == self.width.0))
            && self.columns.iter().all(|at| at == 0 || is_number(at))
    }

    fn ragged(&self, record: &Record) -> String {
        let (first, (least, most)) = (self.first_row(), self.width);
        let is_long = record.width() > most;
        if is_long && record.width() <= first.cells.len() {
            return self.empty_in_first_row(first.width());
        }
        let (column, count) =
            if is_long { (most, record.width()) } else { (record.cells.len(), record.cells.len()) };
        format!(
            "{}: the row {} has {}, but those before it have {least}",
            self.place(record.line, column),
            quote(record.text),
            counted(count, "cell")
        )
    }

    fn first_row(&self) -> Record<'_> {
        self.data.clone().next().unwrap_or_default()
    }

    fn empty_in_first_row(&self, column: usize) -> String {
        format!("{}: the cell is empty", self.place(self.first_row().line, column))
    }

    /// `line 3, column 2 (voltage)`.
    fn place(&self, line: usize, column: usize) -> String {
        let name = self.names.get(column).filter(|name| !name.is_empty());
        let name = name.map(|name| format!(" ({})", quote(name).trim_matches('`')));
        format!("line {line}, column {}{}", column + 1, name.unwrap_or_default())
    }

    /// What to do if a cell of the first row is no number by design: a label, or a name.
    fn advise_on_first_row(&self, column: usize, rank: usize) -> String {
        let is_number = |cell: &&str| Kind::of(cell) == Kind::Number;
        let mut rows = self.data.clone().filter(Record::has_data);
        let (first, second) = (rows.next().unwrap_or_default(), rows.next().unwrap_or_default());
        let is_over_number = second.cells.get(column).is_some_and(is_number);
        let is_empty = first.cells.get(column).is_none_or(|cell| cell.is_empty());
        if !first.cells.iter().any(is_number) {
            "; if the line is no data, start it with `#`".to_owned()
        } else if self.names.is_empty() && is_empty && column == 0 {
            let pick = self.how_to_pick(rank);
            format!("; if the line is a header over an index, start it with `#`{pick}")
        } else if is_empty {
            String::new()
        } else if self.names.is_empty() && is_over_number {
            "; if the line is a header, start it with `#`".to_owned()
        } else {
            self.how_to_pick(rank)
        }
    }

    fn how_to_pick(&self, rank: usize) -> String {
        let names = names::list(&self.names);
        if self.columns.len() == 1 {
            return String::new();
        } else if !names.is_empty() && rank == 2 {
            return format!("; `FILE:NAME,NAME` picks from {names}");
        } else if !names.is_empty() {
            return format!("; `FILE:NAME` picks one of {names}");
        }
        let cells = (1..).zip(self.first_row().cells);
        let numeric = cells.filter(|(_, cell)| Kind::of(cell) == Kind::Number);
        match numeric.map(|(number, _)| number).take(2).collect::<Vec<usize>>()[..] {
            [one, other] if rank == 2 => {
                format!("; `FILE:{one},{other}` picks columns {one} and {other}")
            }
            [1, one] | [one, ..] => format!("; `FILE:{one}` picks column {one}"),
            [] => String::new(),
        }
    }
}

/// Empty rows that could stand for missing values: bare separators, or any in a single column.
#[derive(Default)]
struct Gaps {
    first_line: usize,
    all: usize,
    /// Those with data below them.
    inner: usize,
    /// The lines that are comments by their first character, but look like rows: `#ff0000,20`.
    commented: Vec<usize>,
}

impl Gaps {
    fn add(&mut self, record: &Record, layout: &Layout) {
        if record.is_comment() && layout.resembles_row(record) {
            self.commented.push(record.line);
        }
        if record.is_blank() && (record.cells.len() > 1 || layout.width.0 == 1) {
            if self.all == 0 {
                self.first_line = record.line;
            }
            self.all += 1;
        }
    }

    fn notes(&self) -> impl Iterator<Item = String> {
        let (rows, line) = (counted(self.inner, "empty row"), self.first_line);
        let empty = format!("skipped {rows} among the numbers, from line {line}");
        let rows = counted(self.commented.len(), "row");
        let commented = self.commented.first().map(|line| {
            format!(
                "skipped {rows} with a leading `#`, from line {line}; if that is data, put its \
                 first cell in quotes"
            )
        });
        (self.inner > 0).then_some(empty).into_iter().chain(commented)
    }
}

pub(super) fn check_shape(shape: &[Option<usize>]) -> Result<(), String> {
    match shape {
        [Some(1..), Some(0)] => Err("a table cannot have rows of no cells; use .npy".to_owned()),
        _ => Ok(()),
    }
}

/// A vector is one column. All is spelt as `numpy.loadtxt` reads it.
pub(super) fn write(array: &Array, separator: u8, output: &mut impl Write) -> io::Result<()> {
    if array.count() == 0 {
        // An empty file is what a failed export leaves, and is refused.
        return writeln!(output, "# empty");
    }
    let columns = array.shape().get(1).copied().unwrap_or(1);
    for position in 0..array.count() {
        match array.get(position) {
            Number::Bool(value) => write!(output, "{}", u8::from(value))?,
            number @ (Number::C64(..) | Number::C128(..)) => {
                output.write_all(python_complex(number).as_bytes())?;
            }
            number => write!(output, "{number}")?,
        }
        output.write_all(&[if (position + 1) % columns == 0 { b'\n' } else { separator }])?;
    }
    Ok(())
}

/// `1.0+2.0j`.
pub(super) fn python_complex(number: Number) -> String {
    let mut text = number.to_string();
    text.pop();
    text + "j"
}
