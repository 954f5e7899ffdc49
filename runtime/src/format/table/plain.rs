//! A short cut for rows of nothing but plain numbers, which is what long tables are made of.
//!
//! It decides nothing: any other row, right or wrong, is left to the general reader.

use super::records::{Records, Separator};
use crate::format::progress::Progress;
use crate::value::{Element, Growing};

/// Reads such rows of `width` cells for as long as they come, and counts them.
pub(super) fn read_rows(
    records: &mut Records,
    width: usize,
    data: &mut Growing,
    progress: &Progress,
) -> usize {
    let mut rows = Rows { records, width, progress };
    macro_rules! integers {
        ($ty:ty) => {
            rows.read(data, |word| word.parse().ok().map(<$ty>::to_ne_bytes))
        };
    }
    // An infinity may be an overflow.
    macro_rules! floats {
        ($ty:ty) => {
            rows.read(data, |word| {
                word.parse::<$ty>().ok().filter(|x| !x.is_infinite()).map(<$ty>::to_ne_bytes)
            })
        };
    }
    match data.element() {
        Element::F32 => floats!(f32),
        Element::F64 => floats!(f64),
        Element::U8 => integers!(u8),
        Element::I16 => integers!(i16),
        Element::I32 => integers!(i32),
        Element::I64 => integers!(i64),
        _ => 0,
    }
}

struct Rows<'a, 'b> {
    records: &'a mut Records<'b>,
    width: usize,
    progress: &'a Progress,
}

impl Rows<'_, '_> {
    fn read<const N: usize>(
        &mut self,
        data: &mut Growing,
        parse: impl Fn(&str) -> Option<[u8; N]>,
    ) -> usize {
        let mut count = 0;
        loop {
            let before = data.byte_count();
            let Some(bytes) = self.row(data, &parse) else {
                data.truncate(before);
                return count;
            };
            self.records.pass_line(bytes);
            self.progress.decoded(self.records.offset(), self.records.end());
            count += 1;
        }
    }

    /// Gives the row's length with its line end.
    #[inline]
    fn row<const N: usize>(
        &self,
        data: &mut Growing,
        parse: impl Fn(&str) -> Option<[u8; N]>,
    ) -> Option<usize> {
        let text = self.records.rest();
        let bytes = text.as_bytes();
        let after = |from: usize, belongs: fn(&u8) -> bool| {
            from + bytes[from..].iter().take_while(|byte| belongs(byte)).count()
        };
        let separator = match self.records.separator {
            Separator::Tab => b'\t',
            Separator::Semicolon => b';',
            Separator::Comma => b',',
            Separator::Spaces | Separator::None => b' ',
        };
        let mut at = 0;
        for column in 0..self.width {
            if column > 0 {
                at += (bytes.get(at) == Some(&separator)).then_some(1)?;
            }
            let start = after(at, |&byte| byte == b' ');
            at = after(start, |&byte| IS_IN_NUMBER[usize::from(byte)]);
            data.push_bytes(parse(&text[start..at])?).ok()?;
        }
        match bytes[at..] {
            [b'\r', b'\n', ..] => Some(at + 2),
            [b'\r' | b'\n', ..] => Some(at + 1),
            [] => Some(at),
            _ => None,
        }
    }
}

static IS_IN_NUMBER: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0u8);
    while byte.is_ascii() {
        table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.');
        byte += 1;
    }
    table
};
