//! Finds the columns that `FILE:NAME,NAME` asks for.

use super::cell::{Kind, quote};
use super::head::{Head, Header};
use super::names::{self, Names};
use super::row::Row;
use crate::value::numeral::is_digits;

impl Head<'_> {
    /// The columns of a list such as `time,voltage`, unless one column has all that as its name.
    pub fn pick_each(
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
            let model = &self.rows[anchor];
            let is_data = |row: &Row| !row.is_units(model) && !row.is_surely_names(model);
            *start = (row + 1..anchor).find(|&at| is_data(&self.rows[at])).unwrap_or(anchor);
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
            // Under `t,v`, the units `V,mV` name no column.
            let has_name =
                |names: Names| model.fits(&names) && names::find(&names, wanted) != Ok(None);
            if at > 0 && row.has_only_units() && has_name(self.header_at(at - 1, anchor).names) {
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
}
