//! Tells one column of numbers such as `1,5` or `1 234,5` from two columns. A spreadsheet with
//! decimal commas saves one so, as it needs no semicolon.

use super::cell::{self, Kind, Mark, Style, quote};
use super::layout::{self, Layout};
use super::names;
use super::records::{Record, Records, Separator};
use crate::format::{Format, Request};
use crate::value::numeral::is_digits;

const MOST_LINES: usize = 5000;
/// No number with spaces between its thousands has more parts.
const MOST_GROUPS: usize = 7;

/// The layout of these records or, if their separator lies inside numbers, of their whole lines.
pub(super) fn find_layout<'a>(
    mut records: Records<'a>,
    format: Format,
    request: &Request,
) -> Result<Option<Layout<'a>>, String> {
    let layout = layout::find(&records, request.column);
    let separator = std::mem::replace(&mut records.separator, Separator::None);
    let unsplit = || layout::find(&records, request.column);
    let is_one_column = match (separator, &layout) {
        (Separator::Comma, Ok(Some(layout))) => has_commas_inside(layout, format, request)?,
        // Split at commas, a single column may not fit its header.
        (Separator::Comma, Err(_)) => match unsplit() {
            Ok(Some(mut single)) if !single.names.concat().contains(',') => {
                single.data.separator = Separator::Comma;
                has_commas_inside(&single, format, request)?
            }
            _ => false,
        },
        (Separator::Spaces, Ok(Some(layout))) if layout.width.0 > MOST_GROUPS => false,
        (Separator::Spaces, _) => match unsplit() {
            Ok(Some(single)) => has_spaces_inside(&single, request)?,
            _ => false,
        },
        _ => false,
    };
    if !is_one_column {
        return layout;
    }
    let mut layout = unsplit()?;
    if let Some(layout) = layout.as_mut().filter(|_| request.decimal.is_none() || request.rank == 2)
    {
        layout.notes.push("read it as one column, with commas inside its numbers".to_owned());
    }
    Ok(layout)
}

/// Whether the lines of a layout without a separator, such as `1 234,5`, are single numbers.
fn has_spaces_inside(single: &Layout, request: &Request) -> Result<bool, String> {
    let (mut count, mut has_short_number, mut example) = (0, false, None);
    for record in single.data.clone().filter(Record::has_data).take(MOST_LINES) {
        match record.cells[..] {
            [cell] if Kind::of(cell) != Kind::Number => return Ok(false),
            [cell] if cell.contains(' ') => _ = example.get_or_insert((record.line, cell)),
            _ => has_short_number = true,
        }
        count += 1;
    }
    let Some((line, text)) = example else { return Ok(false) };
    let is_picked_by_name = request.column.is_some_and(|column| !is_digits(column));
    match (single.names.first(), request.decimal) {
        (_, Some(Mark::Point)) => Ok(false),
        _ if has_short_number || is_picked_by_name => Ok(true),
        (Some(name), _) => Ok(!names::has_several_words(name)),
        _ if request.column.is_some() => Ok(false),
        (None, Some(Mark::Comma)) => Ok(true),
        _ if request.rank < 2 && count > 1 => Ok(true),
        _ => Err(format!(
            "line {line}, column 1: {} could be several columns, or one number with a space in it; \
             add a header that names the columns, or `--decimal comma` for one number",
            quote(text)
        )),
    }
}

/// Whether rows such as `1,5`, which split at their commas, are one column after all.
fn has_commas_inside(layout: &Layout, format: Format, request: &Request) -> Result<bool, String> {
    if layout.width.0 > 2 {
        return Ok(false);
    }
    let mut rows = layout.data.clone();
    let (mut record, mut plain) = (Record::default(), String::new());
    let (mut count, mut has_whole_number, mut has_odd_zero, mut example) = (0, false, false, None);
    let (mut has_groups, mut is_scientific) = (false, true);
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
                has_groups |= whole.contains(char::is_whitespace);
                is_scientific &=
                    whole.trim_start_matches('-').len() == 1 && fraction.contains(['e', 'E']);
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
        Some(Mark::Comma) if request.column.is_none() && !request.element.is_integer() => {
            return Ok(true);
        }
        _ => {}
    }
    let is_picked_by_name = request.column.is_some() && has_one_name && layout.width.0 == 1;
    let is_picked_by_number = request.column.is_some() && !has_one_name;
    let is_told = has_one_name || has_whole_number || has_odd_zero || format == Format::Tsv;
    if has_groups || is_picked_by_name || (is_vector && is_told && !is_picked_by_number) {
        return Ok(true);
    }
    let columns_fit = !is_vector || is_picked_by_number || (count == 1 && request.rank == 1);
    // Over a matrix, a single name may also be a title.
    let is_named = has_one_name && !layout.follows_gap;
    let is_in_doubt = has_odd_zero || (request.column.is_none() && (is_named || is_scientific));
    if request.element.is_integer() || (columns_fit && !is_in_doubt) {
        return Ok(false);
    }
    Err(format!(
        "line {line}, column 1: {} could be two columns, or one number with a decimal comma; \
         {}add `--decimal comma` for one number",
        quote(text),
        if columns_fit {
            "add `--decimal point` for two columns, or "
        } else {
            "pick a column as in `FILE:2`, or "
        }
    ))
}
