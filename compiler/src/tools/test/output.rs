//! Compares printed values: floats within a tolerance, spacing not at all, the rest exactly.

use std::sync::LazyLock;

use regex_lite::Regex;

/// The tolerance for floats, relative to the largest expected magnitude.
const TOLERANCE: f64 = 1e-5;

static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    let real = r"(?:\d+\.?\d*(?:[eE][+-]?\d+)?|nan|inf)";
    Regex::new(&format!(r"(-?{real})(?:([+-]{real})i)?|\S")).expect("a valid pattern")
});

struct Token<'a> {
    text: &'a str,
    /// The real and imaginary parts of a float or complex number. An integer has none.
    inexact: Option<(f64, f64)>,
}

fn tokens(text: &str) -> Vec<Token<'_>> {
    let number = |text: &str| text.parse::<f64>().expect("the pattern matches only numbers");
    let is_integer = |text: &str| text.bytes().all(|b| b == b'-' || b.is_ascii_digit());
    TOKEN
        .captures_iter(text)
        .map(|parts| {
            let part = |index| parts.get(index).map(|found| found.as_str());
            let inexact = match (part(1), part(2)) {
                (Some(re), Some(im)) => Some((number(re), number(im))),
                (Some(re), None) if !is_integer(re) => Some((number(re), 0.0)),
                _ => None,
            };
            Token { text: part(0).unwrap_or_default(), inexact }
        })
        .collect()
}

pub fn same_output(actual: &str, expected: &str) -> bool {
    let (actual, expected) = (tokens(actual), tokens(expected));
    let magnitudes = expected.iter().filter_map(|token| token.inexact).map(|(re, im)| re.hypot(im));
    let tolerance = TOLERANCE * magnitudes.filter(|m| m.is_finite()).fold(0.0, f64::max);
    let same = |(a, b): (&Token, &Token)| match (a.inexact, b.inexact) {
        _ if a.text == b.text => true,
        (Some(a), Some(b)) => (a.0 - b.0).hypot(a.1 - b.1) <= tolerance,
        _ => false,
    };
    actual.len() == expected.len() && actual.iter().zip(&expected).all(same)
}

#[cfg(test)]
mod tests {
    use super::same_output;

    #[test]
    fn spacing_is_free_but_structure_is_not() {
        assert!(same_output("([1, 2], true)\n", "([1,2],true)"));
        assert!(!same_output("[[1], [2]]", "[1,2]"));
        assert!(!same_output("1 2", "12"));
        assert!(!same_output("", "0"));
    }

    #[test]
    fn integers_are_exact_and_are_not_floats() {
        assert!(!same_output("1000001", "1000000"));
        assert!(!same_output("1.0", "1"));
        assert!(!same_output("1", "1.0"));
    }

    #[test]
    fn the_tolerance_follows_the_largest_finite_value_expected() {
        assert!(same_output("[100.0, 5e-4]", "[100.0, 0.0]"));
        assert!(!same_output("[100.0, 2e-3]", "[100.0, 0.0]"));
        assert!(!same_output("[inf, 2.0]", "[inf, 1.0]"));
    }

    #[test]
    fn complex_numbers_compare_by_distance() {
        assert!(same_output("-1.5+0.8660254i", "-1.5+0.866025i"));
        assert!(same_output("10.0-1e-7i", "10+0i"));
        assert!(!same_output("1.0-2.0i", "1+2i"));
    }

    #[test]
    fn nan_and_infinities_match_only_themselves() {
        assert!(same_output("[nan, -inf]", "[nan,-inf]"));
        assert!(!same_output("nan", "1.0"));
        assert!(!same_output("inf", "-inf"));
    }
}
