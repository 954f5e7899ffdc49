//! Reads a table's cells as numbers, with one decimal mark throughout.

use super::cell::{self, Mark, Style, quote};
use super::layout::Layout;
use super::records::{Record, Separator};
use crate::format::Request;
use crate::value::{Element, Number, numeral};

pub(super) struct Numbers<'a> {
    layout: &'a Layout<'a>,
    element: Element,
    /// From `--decimal`.
    chosen: Option<Mark>,
    /// Whether nothing in the table suggests a decimal comma, as in most.
    pub is_plain: bool,
    has_comma: bool,
    /// The first cell that showed its mark, with its line.
    witness: Option<(Mark, &'a str, usize)>,
    /// Made only once a cell is in doubt.
    survey: Option<Survey>,
    plain: String,
    pub note: Option<String>,
}

impl<'a> Numbers<'a> {
    pub fn new(layout: &'a Layout<'a>, request: &Request) -> Self {
        let text = layout.data.rest();
        let has_comma = match layout.data.separator {
            Separator::Comma => text.contains('"') && has_comma_in_cell(layout),
            _ => text.contains(','),
        };
        let is_plain = match layout.data.separator {
            Separator::Comma => !has_comma,
            Separator::Semicolon => false,
            _ => !has_comma && request.decimal != Some(Mark::Comma),
        };
        let (witness, survey, plain, note) = Default::default();
        let Request { element, decimal: chosen, .. } = *request;
        Self { layout, element, chosen, is_plain, has_comma, witness, survey, plain, note }
    }

    #[inline]
    pub fn read(&mut self, cell: &'a str, line: usize, column: usize) -> Result<Number, String> {
        if self.is_plain
            && let Ok(number) = numeral::lenient(cell, self.element)
        {
            return Ok(number);
        }
        self.read_respelt(cell, line, column)
    }

    fn read_respelt(
        &mut self,
        cell: &'a str,
        line: usize,
        column: usize,
    ) -> Result<Number, String> {
        let mut style = cell::respell(cell, &mut self.plain);
        match style {
            None | Some(Style::Silent) => {}
            Some(Style::Grouped(Mark::Comma)) if self.is_plain => style = None,
            Some(Style::Decimal(mark) | Style::Grouped(mark)) => {
                let (first, example, line) = *self.witness.get_or_insert((mark, cell, line));
                if first != mark {
                    let (cell, example) = (quote(cell), quote(example));
                    let (mark, first) = (mark.name(), first.name());
                    return Err(format!(
                        "{cell} needs a decimal {mark}, but {example} on line {line} needs a \
                         decimal {first}"
                    ));
                }
                self.is_plain |= mark == Mark::Point && !self.has_comma;
            }
            Some(Style::Doubtful(mark)) => {
                if !self.is_plain && !self.is_decimal(mark, cell, line, column)? {
                    self.plain.retain(|c| c != '.');
                }
            }
        }
        let word = if style.is_some() { &self.plain } else { cell };
        numeral::lenient(word, self.element)
            .map_err(|fault| cell::explain(cell, fault, self.element))
    }

    /// Whether the mark in a cell such as `1,234` is decimal, by what the other cells show.
    fn is_decimal(
        &mut self,
        mark: Mark,
        cell: &str,
        line: usize,
        column: usize,
    ) -> Result<bool, String> {
        let Survey { styles, has_unmarked } =
            self.survey.get_or_insert_with(|| survey(self.layout));
        let is_grouped = |mark| styles.contains(&Style::Grouped(mark));
        let is_shown = |mark| styles.contains(&Style::Decimal(mark)) || is_grouped(mark);
        let separator = self.layout.data.separator;
        // Only a number with a comma needs quotes among commas, so `"1,234",0.5` is no slip.
        let is_quoted = separator == Separator::Comma && mark == Mark::Comma;
        if is_shown(mark) {
            return Ok(true);
        } else if is_grouped(mark.other()) || (is_quoted && is_shown(Mark::Point)) {
            return Ok(false);
        } else if let Some(chosen) = self.chosen {
            return Ok(chosen == mark);
        }
        // Semicolons hint at decimal commas. Fixed decimals would not give `12` above `1.200`.
        let may_group =
            separator == Separator::Semicolon && has_unmarked.get(column) == Some(&true);
        if mark == Mark::Point && !is_shown(Mark::Comma) && !may_group {
            if separator == Separator::Semicolon && self.note.is_none() {
                self.note = Some(format!(
                    "read the point of {} on line {line} as decimal; if it groups thousands, add \
                     `--decimal comma`",
                    quote(cell)
                ));
            }
            return Ok(true);
        }
        Err(format!(
            "{} could mean {} or {}; add `--decimal {}` for the first, or `--decimal {}`",
            quote(cell),
            self.plain,
            self.plain.replace('.', ""),
            mark.name(),
            mark.other().name()
        ))
    }
}

fn has_comma_in_cell(layout: &Layout) -> bool {
    let (mut records, mut record) = (layout.data.clone(), Record::default());
    while records.read(&mut record) {
        if record.cells.iter().any(|cell| cell.contains(',')) {
            return true;
        }
    }
    false
}

struct Survey {
    /// The telling styles in the columns that are read or, if they have none, in the others.
    styles: Vec<Style>,
    /// For each column, whether it has a number without a mark.
    has_unmarked: Vec<bool>,
}

fn survey(layout: &Layout) -> Survey {
    let (mut records, mut record) = (layout.data.clone(), Record::default());
    let (mut inside, mut outside, mut plain) = (Vec::new(), Vec::new(), String::new());
    let mut has_unmarked = Vec::new();
    while records.read(&mut record) {
        has_unmarked.resize(has_unmarked.len().max(record.cells.len()), false);
        for (column, cell) in record.cells.iter().enumerate() {
            let styles = if layout.columns.contains(column) { &mut inside } else { &mut outside };
            match cell::respell(cell, &mut plain) {
                Some(Style::Silent) => has_unmarked[column] = true,
                Some(Style::Doubtful(_)) | None => {}
                Some(style) if !styles.contains(&style) => styles.push(style),
                Some(_) => {}
            }
        }
    }
    Survey { styles: if inside.is_empty() { outside } else { inside }, has_unmarked }
}
