//! Knows the common units, which tell a row of them from a row of data with a word for a value.

use super::cell::{Kind, stands_for_no_value};

const PREFIXES: &str = "p n µ μ u m c d h k M G";
const SYMBOLS: &str = "s min h d yr m g t l L A V W J N K C F H S T Pa Hz Ω Ω bar mol cd lx lm \
    Wh Ah eV VA Nm Bq Gy Sv rad B bit mM µM nM dB dBm dBV dBA rpm ppm ppb psi atm mmHg ft in lb \
    oz mi mph kn px % ‰ ° °C °F ℃ $ € £ ¥ USD EUR a.u.";
const PREFIX_WORDS: &str = "nano micro milli centi kilo mega";
const WORDS: &str = "second sec minute hour day year metre meter gram litre liter volt amp ampere \
    watt joule newton pascal ohm hertz kelvin celsius degree deg degc degf radian knot count \
    percent pixel sample byte unit";

/// `mV`, `m/s^2`, `1/min`, `Seconds`, or any word in brackets.
pub(super) fn is_unit(cell: &str) -> bool {
    if let Some(inside) = cell.strip_prefix(['(', '[']).and_then(|it| it.strip_suffix([')', ']'])) {
        return Kind::of(inside) != Kind::Number && !stands_for_no_value(inside);
    }
    let mut factors = cell.strip_prefix("1/").unwrap_or(cell).split(['/', '*', '·', ' ']);
    !stands_for_no_value(cell) && factors.all(is_factor)
}

fn is_factor(factor: &str) -> bool {
    let base = factor.trim_end_matches(['^', '-', '1', '2', '3', '⁻', '¹', '²', '³']);
    let word = base.to_lowercase();
    is_among(base, PREFIXES, SYMBOLS)
        || is_among(word.strip_suffix('s').unwrap_or(&word), PREFIX_WORDS, WORDS)
}

fn is_among(text: &str, prefixes: &str, units: &str) -> bool {
    let bare = prefixes.split(' ').filter_map(|prefix| text.strip_prefix(prefix));
    bare.chain([text]).any(|bare| units.split(' ').any(|unit| unit == bare))
}
