//! Finds what separates a table's cells. Its rows of numbers decide, not its name or its title.

use super::cell::{self, Kind, Mark, Style, quote};
use super::layout::Layout;
use super::records::{Record, Records, Separator};
use crate::format::{Format, Request};

/// In order of precedence: `1,5;2,5` has decimal commas, and `1, 2` has no space as a separator.
const CANDIDATES: [Separator; 4] =
    [Separator::Tab, Separator::Semicolon, Separator::Comma, Separator::Spaces];

const MOST_LINES: usize = 5000;
const ENOUGH_ROWS: usize = 50;
const ENOUGH_BYTES: usize = 1 << 12;

/// The table's records, after a line such as `sep=;` that tells Excel the separator.
pub(super) fn records(text: &str) -> Records<'_> {
    let mut records = Records::new(text, Separator::None);
    let declared = match records.next().map(|first| first.text.trim_matches([' ', '"'])) {
        Some("sep=;") => Separator::Semicolon,
        Some("sep=,") => Separator::Comma,
        Some("sep=\t") => Separator::Tab,
        _ => return Records::new(text, elect(text)),
    };
    records.separator = declared;
    records
}

/// Lines of nothing but numbers vote. Only if there are none do those with labels count.
fn elect(text: &str) -> Separator {
    let (mut numeric, mut labelled) = (Vec::new(), Vec::new());
    for line in Records::new(text, Separator::None).filter(Record::has_data).take(MOST_LINES) {
        let start = &line.text[..line.text.floor_char_boundary(ENOUGH_BYTES)];
        let split = |separator| {
            let mut cells = Records::new(start, separator).next()?.cells;
            if start.len() < line.text.len() {
                cells.pop();
            }
            let kinds: Vec<_> = cells.into_iter().map(Kind::of).collect();
            let is_split = kinds.len() > 1 || separator == Separator::None;
            let is_numeric = kinds.iter().all(|kind| matches!(kind, Kind::Number | Kind::Empty));
            (is_split && kinds.contains(&Kind::Number)).then_some((separator, is_numeric))
        };
        let splits: Vec<_> =
            CANDIDATES.into_iter().chain([Separator::None]).filter_map(split).collect();
        match splits.iter().find(|(_, is_numeric)| *is_numeric) {
            Some(&(separator, _)) => numeric.push(separator),
            None => labelled.extend(splits.first().map(|&(separator, _)| separator)),
        }
        if numeric.len() == ENOUGH_ROWS {
            break;
        }
    }
    let votes = if numeric.is_empty() { labelled } else { numeric };
    let count = |candidate: &Separator| votes.iter().filter(|&vote| vote == candidate).count();
    let winner = CANDIDATES.into_iter().rev().max_by_key(count).filter(|winner| count(winner) > 0);
    match winner {
        Some(Separator::Tab) if votes.contains(&Separator::Spaces) => Separator::Spaces,
        _ => winner.unwrap_or(Separator::None),
    }
}

/// Whether rows such as `1,5`, which split at their commas, are one column after all. That is how
/// a spreadsheet with decimal commas saves one, as it needs no semicolon.
pub(super) fn is_one_column(
    layout: &Layout,
    format: Format,
    request: &Request,
) -> Result<bool, String> {
    if layout.width.0 > 2 {
        return Ok(false);
    }
    let mut rows = layout.data.clone();
    let (mut record, mut plain) = (Record::default(), String::new());
    let (mut count, mut has_whole_number, mut has_odd_zero, mut example) = (0, false, false, None);
    while count < MOST_LINES && rows.read(&mut record) {
        match record.cells[..] {
            _ if !record.has_data() => continue,
            [_] => has_whole_number = true,
            [whole, fraction] => {
                let text = record.text.split('#').next().unwrap_or_default().trim();
                match cell::respell(text, &mut plain) {
                    Some(Style::Decimal(_) | Style::Grouped(_) | Style::Doubtful(_)) => {}
                    _ => return Ok(false),
                }
                if text.rfind('.') > text.rfind(',') {
                    return Ok(false);
                }
                // No program writes an integer as `-0` or `05`.
                let is_padded = matches!(fraction.as_bytes(), [b'0', b'0'..=b'9', ..]);
                has_odd_zero |= whole == "-0" || is_padded;
                example.get_or_insert((record.line, text));
            }
            _ => return Ok(false),
        }
        count += 1;
    }
    let Some((line, text)) = example else { return Ok(false) };
    let is_vector = request.rank < 2;
    let has_one_name = layout.heading_width == 1;
    match request.decimal {
        _ if layout.heading_width > 1 && request.column.is_some() => return Ok(false),
        Some(Mark::Comma) if is_vector || has_one_name || has_odd_zero => return Ok(true),
        Some(Mark::Point) => return Ok(is_vector && (has_one_name || has_whole_number)),
        _ if layout.heading_width > 1 => return Ok(false),
        _ => {}
    }
    let is_picked_by_number = request.column.is_some() && !has_one_name;
    let is_told = has_one_name || has_whole_number || has_odd_zero || format == Format::Tsv;
    if is_vector && is_told && !is_picked_by_number {
        return Ok(true);
    }
    let columns_fit = !is_vector || is_picked_by_number || (count == 1 && request.rank == 1);
    if request.element.is_integer() || (columns_fit && !has_odd_zero) {
        return Ok(false);
    }
    Err(format!(
        "line {line}, column 1: {} could be two columns, or one number with a decimal comma; \
         {}add `--decimal comma` for one number",
        quote(text),
        if is_vector { "pick a column as in `FILE:2`, or " } else { "add `--decimal point`, or " }
    ))
}
