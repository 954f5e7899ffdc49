//! A signature as bytes, for an executable to embed.
//!
//! The runtime that decodes them is the one that the encoding compiler links, so the format has no
//! version: fields in order, numbers as 8 bytes, a count before a list and a tag before a variant.

use super::{Length, Output, Parameter, Part, Refinement, Signature, Size, Term};
use crate::value::Element;

impl Signature {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.put(&mut bytes);
        bytes
    }

    /// The inverse of [`Signature::encode`].
    pub fn decode(mut bytes: &[u8]) -> Option<Self> {
        Self::take(&mut bytes).filter(|_| bytes.is_empty())
    }
}

trait Encoded: Sized {
    fn put(&self, out: &mut Vec<u8>);
    fn take(bytes: &mut &[u8]) -> Option<Self>;
}

impl Encoded for i64 {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend(self.to_le_bytes());
    }

    fn take(bytes: &mut &[u8]) -> Option<Self> {
        Some(Self::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?))
    }
}

impl Encoded for usize {
    fn put(&self, out: &mut Vec<u8>) {
        (*self as i64).put(out);
    }

    fn take(bytes: &mut &[u8]) -> Option<Self> {
        i64::take(bytes)?.try_into().ok()
    }
}

impl Encoded for String {
    fn put(&self, out: &mut Vec<u8>) {
        self.len().put(out);
        out.extend(self.as_bytes());
    }

    fn take(bytes: &mut &[u8]) -> Option<Self> {
        let length = usize::take(bytes)?;
        Self::from_utf8(bytes.split_off(..length)?.to_vec()).ok()
    }
}

impl<T: Encoded> Encoded for Vec<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.len().put(out);
        self.iter().for_each(|item| item.put(out));
    }

    fn take(bytes: &mut &[u8]) -> Option<Self> {
        (0..usize::take(bytes)?).map(|_| T::take(bytes)).collect()
    }
}

impl Encoded for Option<i64> {
    fn put(&self, out: &mut Vec<u8>) {
        self.as_slice().to_vec().put(out);
    }

    fn take(bytes: &mut &[u8]) -> Option<Self> {
        Some(Vec::take(bytes)?.pop())
    }
}

impl Encoded for Element {
    fn put(&self, out: &mut Vec<u8>) {
        out.push(*self as u8);
    }

    fn take(bytes: &mut &[u8]) -> Option<Self> {
        Self::ALL.get(usize::from(*bytes.split_off_first()?)).copied()
    }
}

fn put_variant(tag: u8, payload: &impl Encoded, out: &mut Vec<u8>) {
    out.push(tag);
    payload.put(out);
}

impl Encoded for Refinement {
    fn put(&self, out: &mut Vec<u8>) {
        match self {
            Self::None => out.push(0),
            Self::Index(length) => put_variant(1, length, out),
            Self::Size(length) => put_variant(2, length, out),
        }
    }

    fn take(bytes: &mut &[u8]) -> Option<Self> {
        match bytes.split_off_first()? {
            0 => Some(Self::None),
            1 => Length::take(bytes).map(Self::Index),
            2 => Length::take(bytes).map(Self::Size),
            _ => None,
        }
    }
}

impl Encoded for Output {
    fn put(&self, out: &mut Vec<u8>) {
        match self {
            Self::Part(part) => put_variant(0, part, out),
            Self::Tuple(outputs) => put_variant(1, outputs, out),
        }
    }

    fn take(bytes: &mut &[u8]) -> Option<Self> {
        match bytes.split_off_first()? {
            0 => Part::take(bytes).map(Self::Part),
            1 => Vec::take(bytes).map(Self::Tuple),
            _ => None,
        }
    }
}

macro_rules! fields_in_order {
    ($($name:ident { $($field:ident),+ })*) => {$(
        impl Encoded for $name {
            fn put(&self, out: &mut Vec<u8>) {
                $(self.$field.put(out);)+
            }

            fn take(bytes: &mut &[u8]) -> Option<Self> {
                Some(Self { $($field: Encoded::take(bytes)?),+ })
            }
        }
    )*};
}

fields_in_order! {
    Signature { name, doc, text, sizes, parameters, result }
    Size { name, pinned }
    Parameter { name, text, element, lengths, refinement }
    Part { element, hidden, lengths }
    Length { text, terms }
    Term { coefficient, factors }
}
