//! Finds what separates a table's cells. Its rows of numbers decide, not its name or its title.

use super::cell::Kind;
use super::records::{Record, Records, Separator};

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
