//! What one of a table's first rows may be, judged beside a `model`: a row that is surely data.

use super::cell::{self, Kind};
use super::names;
use super::records::Record;
use super::units::is_unit;

pub(super) struct Row<'a> {
    pub record: Record<'a>,
    pub kinds: Vec<Kind>,
    pub follows_gap: bool,
    /// Whether it is `-,-` right under the names, which says that no column has a unit.
    pub denies_units: bool,
}

impl Row<'_> {
    pub fn has(&self, kind: Kind) -> bool {
        self.kinds.contains(&kind)
    }

    pub fn kind(&self, column: usize) -> Kind {
        self.kinds.get(column).copied().unwrap_or(Kind::Empty)
    }

    pub fn is_numeric(&self) -> bool {
        self.has(Kind::Number) && !self.has(Kind::Text)
    }

    pub fn filled(&self) -> usize {
        self.kinds.iter().filter(|&&kind| kind != Kind::Empty).count()
    }

    /// Whether the cells from `first` on are `0,1,2…`, as pandas names columns that have no names.
    pub fn counts_up(&self, first: usize) -> bool {
        let cells = &self.record.cells[first..];
        !cells.is_empty() && cells.iter().enumerate().all(|(at, cell)| *cell == at.to_string())
    }

    /// Whether it could name the columns of `data`, or give their units.
    pub fn heads(&self, data: &Row) -> bool {
        let over_data = || self.kinds.iter().zip(&data.kinds[..data.record.width()]);
        over_data().all(|(&kind, _)| kind != Kind::Number)
            && over_data().any(|pair| pair == (&Kind::Text, &Kind::Number))
    }

    /// Whether it is as wide as these names.
    pub fn fits(&self, names: &[String]) -> bool {
        names::width(names) <= self.kinds.len() && self.record.width() <= names.len()
    }

    /// Whether it gives units, or is a ruled line: something that ends a heading.
    pub fn is_units(&self, model: &Row) -> bool {
        if self.has(Kind::Number) || self.is_dated_like(model) {
            return false;
        }
        let text = self.record.text.trim();
        let is_ruled = (text.contains("----") || text.contains("===="))
            && text.chars().all(|c| "-= ".contains(c));
        let units = self.over(model, Kind::Number).filter(|(cell, _)| is_unit(cell)).count();
        let is_label = |(cell, kind): (&str, Kind)| kind == Kind::Text && !is_unit(cell);
        // Among dated rows, one without a date is no data, whatever its words are.
        let lacks_date =
            model.kind(0) == Kind::Flawed && self.has(Kind::Text) && !self.is_spoilt(model);
        units > usize::from(self.over(model, Kind::Text).any(is_label))
            || self.denies_units
            || lacks_date
            || (is_ruled && model.kinds.len() > 1)
    }

    pub fn has_only_units(&self) -> bool {
        let mut cells = self.record.cells.iter().zip(&self.kinds);
        cells.all(|(cell, &kind)| kind != Kind::Text || is_unit(cell))
    }

    /// Whether it has several words, and nothing that a row of data would have.
    pub fn is_surely_names(&self, model: &Row) -> bool {
        let words = self.over(model, Kind::Number).filter(|&(_, kind)| kind == Kind::Text);
        !model.has(Kind::Text) && !self.is_spoilt(model) && has_two_different(words)
    }

    /// Whether it looks like data that lacks values: `Mon,`, `2024-01-01,M` or `OVERLOAD,OVERLOAD`.
    pub fn is_spoilt(&self, model: &Row) -> bool {
        let values = || self.over(model, Kind::Number);
        // Names may resemble numbers, as in `site,2024-01,2024-02`.
        let has_names = values().any(|(_, kind)| kind == Kind::Text)
            || has_two_different(values().filter(|&(_, kind)| kind == Kind::Flawed));
        !has_names
            || self.has(Kind::Number)
            || self.is_dated_like(model)
            || values().any(|(cell, _)| cell::stands_for_no_value(cell))
    }

    /// Dates and times count as flawed numbers.
    fn is_dated_like(&self, model: &Row) -> bool {
        let has_digits = |cell: &str| cell.contains(char::is_numeric) && !is_unit(cell);
        self.over(model, Kind::Flawed).any(|(cell, kind)| kind == Kind::Flawed && has_digits(cell))
    }

    /// Its cells in the columns where the model has this kind.
    fn over(&self, model: &Row, kind: Kind) -> impl Iterator<Item = (&str, Kind)> {
        let cells = self.record.cells.iter().copied().zip(self.kinds.iter().copied());
        cells.zip(&model.kinds).filter(move |&(_, &below)| below == kind).map(|(cell, _)| cell)
    }

    /// Whether each cell from `first` on has a decimal point.
    pub fn has_fractions(&self, first: usize) -> bool {
        self.record.cells.iter().skip(first).all(|cell| cell.contains('.'))
    }
}

fn has_two_different<'a>(mut cells: impl Iterator<Item = (&'a str, Kind)>) -> bool {
    cells.next().is_some_and(|first| cells.any(|other| other != first))
}
