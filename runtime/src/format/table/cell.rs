//! What one cell holds, whatever its neighbours do.

use crate::value::Element;
use crate::value::numeral::{self, Fault, is_digits};

/// A decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

impl Mark {
    pub(super) fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }

    pub(super) fn name(self) -> &'static str {
        if self == Self::Point { "point" } else { "comma" }
    }

    fn of(sign: char) -> Option<Self> {
        match sign {
            '.' => Some(Self::Point),
            ',' => Some(Self::Comma),
            _ => None,
        }
    }
}

/// What a number's spelling tells of the decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Style {
    /// `12`, `1'234`
    Silent,
    /// `1,5`, `0,125`
    Decimal(Mark),
    /// `1.234,5` and `1.234.567` for a comma: the other mark groups thousands.
    Grouped(Mark),
    /// `1,234`: this mark may be either.
    Doubtful(Mark),
}

/// Writes a real number to `plain` as Rust reads it, taking a doubtful mark as decimal.
pub(super) fn respell(cell: &str, plain: &mut String) -> Option<Style> {
    const MINUS: [char; 3] = ['-', '\u{2212}', '\u{2013}'];
    let unsigned = cell.strip_prefix(MINUS).or(cell.strip_prefix('+')).unwrap_or(cell);
    // Fortran writes `1.0D+00`.
    let (mantissa, exponent) = match unsigned.split_once(['e', 'E', 'd', 'D']) {
        Some((mantissa, exponent)) => (mantissa, Some(exponent)),
        None => (unsigned, None),
    };
    let last = mantissa.bytes().rposition(|byte| byte == b'.' || byte == b',');
    let (whole, mark, fraction) = match last.map(|at| mantissa.split_at(at)) {
        Some((whole, rest)) if !whole.as_bytes().contains(&rest.as_bytes()[0]) => {
            (whole, Mark::of(rest.as_bytes()[0].into()), &rest[1..])
        }
        _ => (mantissa, None, ""),
    };
    let sides = usize::from(!whole.is_empty()) + usize::from(!fraction.is_empty());
    if !is_digits(fraction) || sides < if mark == Some(Mark::Comma) { 2 } else { 1 } {
        return None;
    }
    let style = match (whole.chars().find(|c| !c.is_ascii_digit()), mark) {
        (None, Some(mark)) if leads_groups(whole) && fraction.len() == 3 && exponent.is_none() => {
            Style::Doubtful(mark)
        }
        (Some(group), _) if !is_grouped(whole, group, mark) => return None,
        (Some(group @ ('.' | ',')), _) => Style::Grouped(Mark::of(group)?.other()),
        _ => mark.map_or(Style::Silent, Style::Decimal),
    };
    plain.clear();
    plain.push_str(if cell.starts_with(MINUS) { "-" } else { "" });
    plain.extend(whole.chars().filter(char::is_ascii_digit));
    plain.extend([if mark.is_some() { "." } else { "" }, fraction]);
    if let Some(exponent) = exponent {
        let digits = exponent.strip_prefix(MINUS).or(exponent.strip_prefix('+'));
        let digits = Some(digits.unwrap_or(exponent)).filter(|d| !d.is_empty() && is_digits(d))?;
        plain.extend([if exponent.starts_with(MINUS) { "e-" } else { "e" }, digits]);
    }
    Some(style)
}

fn leads_groups(digits: &str) -> bool {
    (1..=3).contains(&digits.len()) && is_digits(digits) && !digits.starts_with('0')
}

/// Whether `group` parts the thousands. A plain space more often stands for a lost separator.
fn is_grouped(whole: &str, group: char, decimal: Option<Mark>) -> bool {
    let mut groups = whole.split(group);
    (".,'’\u{a0}\u{2009}\u{202f}".contains(group) || (group, decimal) == (' ', Some(Mark::Comma)))
        && groups.next().is_some_and(leads_groups)
        && groups.all(|digits| digits.len() == 3 && is_digits(digits))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Empty,
    Number,
    /// No number, but no column's name either: `1.2.3`, `O.5`, `12:30`, `n/a`.
    Flawed,
    Text,
}

impl Kind {
    pub fn of(cell: &str) -> Self {
        if cell.is_empty() {
            Self::Empty
        } else if is_plain_decimal(cell)
            || numeral::lenient(cell, Element::C128) != Err(Fault::Malformed)
            || respell(cell, &mut String::new()).is_some()
        {
            Self::Number
        } else if is_missing(cell)
            || is_spreadsheet_error(cell)
            || is_hashes(cell)
            || resembles_number(cell)
        {
            Self::Flawed
        } else {
            Self::Text
        }
    }
}

/// Spares the parsing of most numbers, which counts in a first row of millions.
fn is_plain_decimal(cell: &str) -> bool {
    let unsigned = cell.strip_prefix('-').unwrap_or(cell).as_bytes();
    let mut others = unsigned.iter().filter(|byte| !byte.is_ascii_digit());
    unsigned.first().is_some_and(u8::is_ascii_digit)
        && matches!((others.next(), others.next()), (None | Some(b'.'), None))
}

fn resembles_number(cell: &str) -> bool {
    let start = cell.trim_start_matches(|c: char| !c.is_alphanumeric());
    let mut words = start.split(|c: char| !c.is_alphabetic());
    let is_name = |word: &str| word.chars().count() > 3 || ["st", "nd", "rd", "th"].contains(&word);
    if start.starts_with(char::is_numeric) {
        // `2theta`, `1st` and `2.4 GHz sweep` are names, but `2.5volts` is not.
        let rest = start.trim_start_matches(char::is_numeric);
        return !words.any(is_name) || (rest.starts_with('.') && !rest.contains(' '));
    }
    // A slip for the first digit, or a word before a fraction. `x1` and `PM2.5` are names.
    let mut letters = start.chars();
    let after_slip = letters.next().map_or("", |_| letters.as_str());
    let after_word = start.split_once(' ').map_or("", |(_, rest)| rest);
    let is_fraction = |rest: &str| rest.contains('.') && rest.parse::<f64>().is_ok();
    is_fraction(after_slip) || is_fraction(after_word)
}

fn is_missing(cell: &str) -> bool {
    ["NA", "N/A", "n/a", "n.a.", "<NA>", "null", "NULL", "None", "missing", "?"].contains(&cell)
        || ["-", "--", "---", "–", "—", ".", "..", "...", "…"].contains(&cell)
}

/// Whether instruments and people write this for a value that they lack. Some could be names too.
pub(super) fn stands_for_no_value(cell: &str) -> bool {
    const WORDS: &str = "err overload overflow overrange over under ovf ol nd n.d. nil none null \
        missing invalid timeout fail failed";
    is_missing(cell)
        || is_spreadsheet_error(cell)
        || is_hashes(cell)
        || WORDS.split(' ').any(|word| cell.eq_ignore_ascii_case(word))
}

/// What a spreadsheet shows for a number that is too wide for its column.
pub(super) fn is_hashes(cell: &str) -> bool {
    cell.len() >= 3 && cell.bytes().all(|byte| byte == b'#')
}

/// Whether a text starts with a row such as `#####,3`, and not with a comment's banner.
pub(super) fn starts_with_hashes(text: &str) -> bool {
    let line = text.split(['\r', '\n']).next().unwrap_or_default();
    [',', ';', '\t'].into_iter().any(|separator| {
        let mut cells = line.split(separator);
        cells.next().is_some_and(is_hashes)
            && cells.any(|cell| Kind::of(cell.trim()) == Kind::Number)
    })
}

/// Whether a text starts with a cell such as `#N/A`, `#DIV/0!` or `#WERT!`, and so is no comment.
pub(super) fn is_spreadsheet_error(text: &str) -> bool {
    let Some(rest) = text.strip_prefix('#') else { return text.starts_with("Err:") };
    let word = rest.split([',', ';', ' ', '\t', '\r', '\n']).next().unwrap_or_default();
    let is_shouted = word.contains(char::is_uppercase) && !word.contains(char::is_lowercase);
    let is_not_available = word.contains('/') && word.chars().count() == 3;
    let in_other_languages = ["NV", "SAKNAS", "YOK", "HIÁNYZIK", "NENÍ_K_DISPOZICI"];
    is_shouted && (word.ends_with(['!', '?']) || is_not_available)
        || in_other_languages.contains(&word)
}

/// Why a cell is no number of this type, and how to mend it.
pub(super) fn explain(cell: &str, fault: Fault, element: Element) -> String {
    if cell.is_empty() {
        let mend = if element.is_integer() { "" } else { "; write NaN for a missing value" };
        return format!("the cell is empty{mend}");
    }
    let is_number = |text: Option<&str>| text.is_some_and(|text| Kind::of(text) == Kind::Number);
    let bracketed = cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let advice = match () {
        () if Kind::of(cell) == Kind::Number => "",
        () if is_missing(cell) => "; write NaN for a missing value",
        () if is_spreadsheet_error(cell) => "; this is the error of a spreadsheet's formula",
        () if is_hashes(cell) => "; widen the spreadsheet's column, and save it again",
        () if is_number(bracketed.or(cell.strip_suffix('-'))) => {
            "; write a negative number with a minus sign before it"
        }
        () if cell.contains(['%', '$', '€', '£', '¥']) => "; save it as a plain number",
        () if cell.contains(|c: char| c.is_numeric() && !c.is_ascii()) => "; use the digits 0 to 9",
        () if cell.starts_with('"') => "; its quote is not closed at the end of the cell",
        () => "",
    };
    fault.explain(&quote(cell), element) + advice
}

/// A text on one short line, in quotes.
pub(super) fn quote(text: &str) -> String {
    const SHOWN: usize = 48;
    let mut rest = text.trim().chars().map(|c| if c.is_control() { ' ' } else { c });
    let shown: String = rest.by_ref().take(SHOWN).collect();
    format!("`{shown}{}`", if rest.next().is_some() { "…" } else { "" })
}
