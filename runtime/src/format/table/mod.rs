//! Tables of text: `.csv`, `.tsv` and `.txt`.
//!
//! The start of the text gives the separator and the layout. One pass then reads the rows.

mod cell;
mod layout;
mod names;
mod numbers;
mod plain;
mod records;
mod separator;

pub use cell::Mark;

use super::progress::Progress;
use super::{Format, Loaded, Request};
use crate::value::{Array, Growing, Number, counted};
use cell::{Kind, quote};
use layout::Layout;
use numbers::Numbers;
use records::{Record, Records, Separator};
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
    let Some(layout) = find_layout(text, format, request)? else {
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
                let is_label = rows == 0 && Kind::of(cell) != Kind::Number && !cell.is_empty();
                let advice = if is_label { layout.how_to_pick(rank) } else { String::new() };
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

fn find_layout<'a>(
    text: &'a str,
    format: Format,
    request: &Request,
) -> Result<Option<Layout<'a>>, String> {
    let mut records = separator::records(text);
    let layout = layout::find(&records, request.column);
    if records.separator != Separator::Comma {
        return layout;
    }
    // Split at commas, a single column with decimal commas may not fit its header.
    records.separator = Separator::None;
    let unsplit = || layout::find(&records, request.column);
    let is_one_column = match &layout {
        Ok(Some(layout)) => separator::is_one_column(layout, format, request)?,
        Ok(None) => false,
        Err(_) => match unsplit() {
            Ok(Some(mut single)) if !single.names.concat().contains(',') => {
                single.data.separator = Separator::Comma;
                separator::is_one_column(&single, format, request)?
            }
            _ => false,
        },
    };
    if !is_one_column {
        return layout;
    }
    let mut layout = unsplit()?;
    if let Some(layout) = layout.as_mut().filter(|_| request.decimal.is_none()) {
        layout.notes.push("read it as one column, with commas inside its numbers".to_owned());
    }
    Ok(layout)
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

    /// Whether a comment starts with a label, and has a number in each column that is read.
    fn resembles_row(&self, comment: &Record) -> bool {
        let label =
            comment.text.strip_prefix('#').filter(|rest| rest.starts_with(char::is_alphanumeric));
        let row = label.and_then(|text| Records::new(text, self.data.separator).next());
        row.is_some_and(|row| {
            let is_number =
                |at| row.cells.get(at).is_some_and(|cell: &&str| Kind::of(cell) == Kind::Number);
            !self.columns.contains(0) && self.columns.iter().all(is_number)
        })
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

    fn how_to_pick(&self, rank: usize) -> String {
        match (self.columns.len(), names::width(&self.names)) {
            (1, _) => String::new(),
            (_, 0) if rank == 2 => "; `FILE:2,3` picks columns 2 and 3".to_owned(),
            _ if rank == 2 => format!("; `FILE:NAME,NAME` picks from {}", names::list(&self.names)),
            (_, 0) => "; `FILE:2` picks column 2".to_owned(),
            _ => format!("; `FILE:NAME` picks one of {}", names::list(&self.names)),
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
                "skipped {rows} with a leading `#`, from line {line}; quote a label such as that"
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
