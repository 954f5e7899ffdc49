//! Reads one number from its text, rounding it once.

use super::{Element, Number};
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Malformed,
    TooLarge,
}

impl Fault {
    /// `found` is the text, in quotes.
    pub fn explain(self, found: &str, element: Element) -> String {
        let name = element.name();
        match (self, element.range()) {
            (Self::TooLarge, Some(range)) => {
                let (least, greatest) = range.into_inner();
                format!("{found} does not fit {name}, which goes from {least} to {greatest}")
            }
            (Self::TooLarge, None) if element != Element::Bool => {
                format!("{found} is too large for {name}")
            }
            _ => format!("expected {}, found {found}", noun(element)),
        }
    }
}

fn noun(element: Element) -> &'static str {
    match element {
        Element::Bool => "`true` or `false`",
        Element::F32 | Element::F64 => "a real number",
        Element::C64 | Element::C128 => "a complex number such as `1+2i`",
        _ => "an integer",
    }
}

/// A number in lsz's own notation.
pub(crate) fn strict(word: &str, element: Element) -> Result<Number, Fault> {
    match element {
        Element::Bool => word.parse().map(Number::Bool).map_err(|_| Fault::Malformed),
        Element::F32 => float(word).map(Number::F32),
        Element::F64 => float(word).map(Number::F64),
        Element::C64 => complex(word).map(|(re, im)| Number::C64(re, im)),
        Element::C128 => complex(word).map(|(re, im)| Number::C128(re, im)),
        _ => {
            let digits = word.strip_prefix(['+', '-']).unwrap_or(word);
            if digits.is_empty() || !is_digits(digits) {
                return Err(Fault::Malformed);
            }
            let value = word.parse().ok().map(Number::Integer);
            value.and_then(|value| value.convert(element)).ok_or(Fault::TooLarge)
        }
    }
}

/// A number as other programs write it too: `1.2e+01` for an integer, `TRUE`, `(1+2j)`.
#[inline]
pub(crate) fn lenient(word: &str, element: Element) -> Result<Number, Fault> {
    match strict(word, element) {
        Err(Fault::Malformed) => foreign(word, element),
        outcome => outcome,
    }
}

fn foreign(word: &str, element: Element) -> Result<Number, Fault> {
    let truth = ["false", "true"].iter().position(|name| word.eq_ignore_ascii_case(name));
    let integer = match (truth, element) {
        (Some(truth), _) => truth as i128,
        (_, Element::F32 | Element::F64) => return Err(Fault::Malformed),
        (_, Element::C64 | Element::C128) => {
            let bare = word.strip_prefix('(').and_then(|inside| inside.strip_suffix(')'));
            let parts = bare.unwrap_or(word).strip_suffix(['i', 'j']).ok_or(Fault::Malformed)?;
            return strict(&format!("{}i", parts.replace("+-", "-")), element);
        }
        _ => whole_number(word)?,
    };
    Number::Integer(integer).convert(element).ok_or(Fault::TooLarge)
}

/// The exact value of a decimal such as `1.20e3`, if it is an integer. Going through a double would
/// lose digits.
fn whole_number(word: &str) -> Result<i128, Fault> {
    let unsigned = word.strip_prefix(['+', '-']).unwrap_or(word);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let exponent: i32 = exponent.parse().map_err(|_| Fault::Malformed)?;
    if !is_digits(whole) || !is_digits(fraction) || whole.len() + fraction.len() == 0 {
        return Err(Fault::Malformed);
    }
    let digits = || whole.bytes().chain(fraction.bytes());
    let count = whole.len() + fraction.len();
    let significant = count - digits().rev().take_while(|&digit| digit == b'0').count();
    if significant == 0 {
        return Ok(0);
    }
    let zeros = whole.len() as i64 + i64::from(exponent) - significant as i64;
    let zeros = u32::try_from(zeros).map_err(|_| Fault::Malformed)?;
    let append = |value: i128, digit: u8| value.checked_mul(10)?.checked_add((digit - b'0').into());
    let value = digits().take(significant).try_fold(0, append);
    let value = value.and_then(|value| value.checked_mul(10i128.checked_pow(zeros)?));
    value.map(|value| if word.starts_with('-') { -value } else { value }).ok_or(Fault::TooLarge)
}

pub(crate) fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn float<F: Copy + FromStr + Into<f64>>(word: &str) -> Result<F, Fault> {
    let value: F = word.parse().map_err(|_| Fault::Malformed)?;
    let overflowed = value.into().is_infinite() && word.contains(|c: char| c.is_ascii_digit());
    if overflowed { Err(Fault::TooLarge) } else { Ok(value) }
}

/// complex ::= real | real 'i' | real ('+' | '-') real 'i'
fn complex<F: Copy + Default + FromStr + Into<f64>>(word: &str) -> Result<(F, F), Fault> {
    let Some(parts) = word.strip_suffix('i') else { return Ok((float(word)?, F::default())) };
    let mut signs = parts.rmatch_indices(['+', '-']).map(|(at, _)| at);
    match signs.find(|&at| at > 0 && !parts[..at].ends_with(['e', 'E'])) {
        Some(at) => Ok((float(&parts[..at])?, float(&parts[at..])?)),
        None => Ok((F::default(), float(parts)?)),
    }
}
