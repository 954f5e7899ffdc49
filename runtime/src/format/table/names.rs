//! The names of a table's columns, and the search for one.

use super::cell::quote;
use super::records::{Record, Records, Separator};

pub(super) type Names = Vec<String>;

/// The names in a row or a comment. People write a comment, or a header over columns of spaces,
/// more freely than the data, so that is split in whichever way gives `count` names.
pub(super) fn of(record: &Record, separator: Separator, count: usize) -> Names {
    let cells = tidy(record.cells.iter().copied());
    if !record.is_comment() && (separator != Separator::Spaces || cells.len() == count) {
        return cells;
    }
    let text = record.text.trim_start_matches([' ', '\t', '\u{feff}', '#', '%']);
    let split = |separator| {
        tidy(Records::new(text, separator).next().into_iter().flat_map(|record| record.cells))
    };
    let mut with_units: Names = Vec::new();
    for word in split(Separator::Spaces) {
        match with_units.last_mut() {
            Some(name) if word.starts_with(['(', '[']) => *name += &format!(" {word}"),
            _ => with_units.push(word),
        }
    }
    let aligned = tidy(text.split("  ").filter(|name| !name.trim().is_empty()));
    let others = [Separator::Tab, Separator::Comma, Separator::Semicolon].map(split);
    let mut ways = others.into_iter().chain([split(separator), aligned, with_units]);
    ways.find(|names| width(names) == count).unwrap_or(cells)
}

/// Whether a line over columns of spaces is laid out as a header for more cells than the row has.
/// Other lines of many words are titles.
pub(super) fn shows_gaps(line: &Record, row: &Record) -> bool {
    let aligned = line.text.split("  ").flat_map(|part| part.split('\t'));
    let is_aligned = aligned.filter(|name| !name.trim().is_empty()).count() > row.width();
    let is_single_spaced = row.text.split(' ').count() == line.width();
    line.width() > row.width() && (is_aligned || is_single_spaced)
}

/// Whether a name has several words before any unit in brackets.
pub(super) fn has_several_words(name: &str) -> bool {
    name.split(['(', '[', '（']).next().is_some_and(|bare| bare.trim().contains(' '))
}

fn tidy<'a>(names: impl Iterator<Item = &'a str>) -> Names {
    let one_line = |name: &str| name.split_whitespace().collect::<Vec<_>>().join(" ");
    names.map(|name| one_line(name).replace("\"\"", "\"")).collect()
}

/// The number of names, less the empty ones at the end.
pub(super) fn width(names: &[String]) -> usize {
    names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1)
}

/// The column with this name: exactly, or else in any case, or else without its unit.
pub(super) fn find(names: &[String], wanted: &str) -> Result<Option<usize>, String> {
    let wanted = &tidy([wanted].into_iter())[0];
    // Capitals make `ß` equal to `SS`, and the two forms of sigma equal.
    let folded = wanted.to_uppercase();
    let is_alike = |name: &str| name.trim_end().to_uppercase() == folded;
    let tests: [&dyn Fn(&str) -> bool; 3] = [&|name| name == wanted, &is_alike, &|name| {
        name.split_once(['(', '[', '（']).is_some_and(|(bare, _)| is_alike(bare))
    }];
    for test in tests {
        let mut found = (0..names.len()).filter(|&at| !wanted.is_empty() && test(&names[at]));
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => {
                let (name, first, second) = (quote(wanted), first + 1, second + 1);
                return Err(format!(
                    "columns {first} and {second} are both named {name}; pick one by its number"
                ));
            }
            (Some(only), None) => return Ok(Some(only)),
            _ => {}
        }
    }
    Ok(None)
}

pub(super) fn list(names: &[String]) -> String {
    const SHOWN: usize = 20;
    let mut named = names.iter().filter(|name| !name.is_empty()).map(|name| quote(name));
    let shown: Vec<_> = named.by_ref().take(SHOWN).collect();
    shown.join(", ") + if named.next().is_some() { ", …" } else { "" }
}
