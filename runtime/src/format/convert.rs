//! Converts runs of binary elements to a parameter's type.

use super::progress::Progress;
use crate::value::{Array, Element, Number};

/// How many elements are held at once while they are converted.
pub(super) const CHUNK_ELEMENTS: usize = 1 << 13;

/// The error is the index and text of the first element that the type cannot hold.
pub(super) type Outcome = Result<(), (usize, String)>;

pub(super) fn cannot_hold(array: &Array, position: usize, value: &str) -> String {
    format!("{} is {value}, which {} cannot hold", array.place(position), array.element().name())
}

/// Fills the start of `out`. The usual pairs of types have loops that vectorise.
pub(super) fn elements(from: Element, bytes: &[u8], to: Element, out: &mut [u8]) -> Outcome {
    use Element::{Bool, C64, C128, F32, F64};
    match (from, to) {
        _ if from == to && to != Bool => out[..bytes.len()].copy_from_slice(bytes),
        (F32, F64) | (C64, C128) => {
            for (single, out) in bytes.as_chunks().0.iter().zip(out.as_chunks_mut().0) {
                *out = f64::from(f32::from_ne_bytes(*single)).to_ne_bytes();
            }
        }
        (F64, F32) | (C128, C64) if narrow(bytes, out) => {}
        _ => {
            let each = bytes.chunks_exact(from.bytes()).map(|one| Number::load(from, one));
            return numbers(each, to, out);
        }
    }
    Ok(())
}

/// Rounds doubles to singles, and tells whether the finite ones stayed so.
fn narrow(bytes: &[u8], out: &mut [u8]) -> bool {
    let mut fits = true;
    for (double, out) in bytes.as_chunks().0.iter().zip(out.as_chunks_mut().0) {
        let double = f64::from_ne_bytes(*double);
        fits &= (double as f32).is_finite() == double.is_finite();
        *out = (double as f32).to_ne_bytes();
    }
    fits
}

pub(super) fn numbers(each: impl Iterator<Item = Number>, to: Element, out: &mut [u8]) -> Outcome {
    for (index, (number, out)) in each.zip(out.chunks_exact_mut(to.bytes())).enumerate() {
        number.convert(to).ok_or_else(|| (index, number.to_string()))?.store(out);
    }
    Ok(())
}

/// Fills an array with the samples of a sound or picture, each of which a double holds exactly.
pub(super) fn samples(
    mut each: impl Iterator<Item = f64>,
    array: &mut Array,
    progress: &Progress,
) -> Result<(), String> {
    let (to, count) = (array.element(), array.count());
    let mut doubles = Vec::with_capacity(CHUNK_ELEMENTS);
    for start in (0..count).step_by(CHUNK_ELEMENTS) {
        doubles.clear();
        doubles.extend(each.by_ref().take(CHUNK_ELEMENTS).map(f64::to_ne_bytes));
        let out = &mut array.bytes_mut()[start * to.bytes()..];
        elements(Element::F64, doubles.as_flattened(), to, out).map_err(|(at, value)| {
            cannot_hold(array, start + at, value.strip_suffix(".0").unwrap_or(&value))
        })?;
        progress.decoded(start, count);
    }
    Ok(())
}

/// Reverses each run of `width` bytes.
pub(super) fn swap_bytes(bytes: &mut [u8], width: usize) {
    macro_rules! swap {
        ($word:ty) => {
            for word in bytes.as_chunks_mut().0 {
                *word = <$word>::from_le_bytes(*word).to_be_bytes();
            }
        };
    }
    match width {
        2 => swap!(u16),
        4 => swap!(u32),
        8 => swap!(u64),
        _ => bytes.chunks_exact_mut(width).for_each(<[u8]>::reverse),
    }
}

/// The value of a real element, rounded if it is a huge integer.
pub(super) fn real(number: Number) -> f64 {
    match number {
        Number::Bool(value) => value.into(),
        Number::Integer(value) => value as f64,
        Number::F32(re) | Number::C64(re, _) => re.into(),
        Number::F64(re) | Number::C128(re, _) => re,
    }
}
