//! The header of a NumPy `.npy` file, in versions 1 to 3.
//!
//! After a mark, a version and a length comes a Python dictionary such as
//! `{'descr': '<f4', 'fortran_order': False, 'shape': (2, 3), }`.

use super::{cause, foreign};
use crate::value::Element;
use std::io::{ErrorKind, Read};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// Far above what any array of numbers needs.
const LONGEST_DICTIONARY: u32 = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stored {
    Element(Element),
    /// `float16`, which lsz can only widen.
    Half,
    /// `longdouble`, or `clongdouble` if it has two parts.
    Long {
        parts: usize,
    },
}

pub(super) struct Header {
    pub stored: Stored,
    /// Whether the byte order is not this machine's.
    pub is_swapped: bool,
    pub is_fortran: bool,
    pub shape: Vec<usize>,
    /// Its own length in the file.
    pub bytes: u64,
}

pub(super) fn read(input: &mut dyn Read) -> Result<Header, String> {
    let mut fill = |bytes: &mut [u8]| {
        input.read_exact(bytes).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => "the file ends before its .npy header does".to_owned(),
            _ => cause(&error),
        })
    };
    let mut start = [0; 8];
    fill(&mut start)?;
    if !start.starts_with(MAGIC) {
        return Err(foreign::mistaken(&start, "a .npy file, which numpy.save writes"));
    }
    let width = match start[6] {
        1 => 2,
        2 | 3 => 4,
        other => return Err(format!("it has .npy version {other}, and only 1 to 3 are known")),
    };
    let mut length = [0; 4];
    fill(&mut length[..width])?;
    let length = u32::from_le_bytes(length);
    if length > LONGEST_DICTIONARY {
        return Err(DAMAGED.to_owned());
    }
    let mut text = vec![0; length as usize];
    fill(&mut text)?;
    let text = String::from_utf8_lossy(&text);
    let (descr, is_fortran, shape) = Dictionary { rest: &text }.fields().ok_or(DAMAGED)?;
    let (stored, is_swapped) = stored_type(descr)?;
    let bytes = (start.len() + width) as u64 + u64::from(length);
    Ok(Header { stored, is_swapped, is_fortran, shape, bytes })
}

const DAMAGED: &str = "its .npy header is damaged";

/// The header of a row-major array in this machine's byte order, padded to align the data.
pub(super) fn write(element: Element, shape: &[usize]) -> Vec<u8> {
    let order = if element.bytes() == 1 { '|' } else { NATIVE_ORDER };
    let mut dictionary = format!(
        "{{'descr': '{order}{}', 'fortran_order': False, 'shape': {}, }}",
        code(element),
        python_tuple(shape)
    );
    let (version, width) = if dictionary.len() < 65_000 { (1, 2) } else { (2, 4) };
    let mut bytes = [MAGIC, &[version, 0]].concat();
    while (bytes.len() + width + dictionary.len() + 1) % 64 != 0 {
        dictionary.push(' ');
    }
    dictionary.push('\n');
    bytes.extend(&dictionary.len().to_le_bytes()[..width]);
    bytes.extend(dictionary.as_bytes());
    bytes
}

/// A shape as NumPy shows it: `()`, `(3,)`, `(2, 3)`.
pub(super) fn python_tuple(shape: &[usize]) -> String {
    let lengths: Vec<String> = shape.iter().map(usize::to_string).collect();
    format!("({}{})", lengths.join(", "), if shape.len() == 1 { "," } else { "" })
}

const NATIVE_ORDER: char = if cfg!(target_endian = "little") { '<' } else { '>' };

/// NumPy's letter for the kind, and the width in bytes.
fn code(element: Element) -> String {
    let kind = match element {
        Element::Bool => 'b',
        Element::I8 | Element::I16 | Element::I32 | Element::I64 => 'i',
        Element::U8 | Element::U16 | Element::U32 | Element::U64 => 'u',
        Element::F32 | Element::F64 => 'f',
        Element::C64 | Element::C128 => 'c',
    };
    format!("{kind}{}", element.bytes())
}

/// The type that a `descr` names, and whether its bytes need swapping.
fn stored_type(descr: &str) -> Result<(Stored, bool), String> {
    let name = descr.strip_prefix(['<', '>', '|', '=']).unwrap_or(descr);
    let is_swapped = descr.starts_with(['<', '>']) && !descr.starts_with(NATIVE_ORDER);
    if let Some(element) = Element::ALL.into_iter().find(|&element| code(element) == name) {
        return Ok((Stored::Element(element), is_swapped));
    }
    let contents = match name.chars().next() {
        _ if name == "f2" => return Ok((Stored::Half, is_swapped)),
        _ if name == "f16" => return Ok((Stored::Long { parts: 1 }, is_swapped)),
        _ if name == "c32" => return Ok((Stored::Long { parts: 2 }, is_swapped)),
        _ if matches!(name, "f12" | "c24") => "a 32-bit machine's long doubles; save it as float64",
        Some('[' | 'V') => "records (a structured dtype), not numbers; save one field",
        Some('O') => "Python objects, not numbers",
        Some('S' | 'U') => "strings, not numbers",
        Some('M' | 'm') => "dates or times, not numbers",
        _ => return Err(format!("it has the unknown dtype {descr:?}")),
    };
    Err(format!("it holds {contents}"))
}

/// The rest of a dictionary's text.
struct Dictionary<'a> {
    rest: &'a str,
}

impl<'a> Dictionary<'a> {
    /// The values of `descr`, `fortran_order` and `shape`.
    fn fields(mut self) -> Option<(&'a str, bool, Vec<usize>)> {
        let (mut descr, mut is_fortran, mut shape) = (None, None, None);
        self.take("{")?;
        while self.take("}").is_none() {
            let key = self.string()?;
            self.take(":")?;
            match key {
                // A list of fields is refused whatever else the header says.
                "descr" if self.take("[").is_some() => return Some(("[", false, Vec::new())),
                "descr" => descr = Some(self.string()?),
                "fortran_order" if self.take("True").is_some() => is_fortran = Some(true),
                "fortran_order" => is_fortran = Some(self.take("False").map(|()| false)?),
                "shape" => shape = Some(self.shape()?),
                _ => return None,
            }
            self.take(",");
        }
        Some((descr?, is_fortran?, shape?))
    }

    fn shape(&mut self) -> Option<Vec<usize>> {
        self.take("(")?;
        let (inside, rest) = self.rest.split_once(')')?;
        self.rest = rest;
        // Python 2 wrote an `L` after a long integer.
        let lengths = inside.trim().split_terminator(',').map(|n| n.trim().trim_end_matches('L'));
        lengths.map(|length| length.parse::<i64>().ok()?.try_into().ok()).collect()
    }

    fn string(&mut self) -> Option<&'a str> {
        let quote = ["'", "\""].into_iter().find(|quote| self.take(quote).is_some())?;
        let (inside, rest) = self.rest.split_once(quote)?;
        self.rest = rest;
        Some(inside)
    }

    fn take(&mut self, token: &str) -> Option<()> {
        self.rest = self.rest.trim_start().strip_prefix(token)?;
        Some(())
    }
}
