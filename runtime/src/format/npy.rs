//! The data of NumPy `.npy` files: either byte order, C or Fortran order, converted as it is read.

use super::convert::{self, CHUNK_ELEMENTS, cannot_hold};
use super::npy_floats::{Long, widen_half};
use super::npy_header::{self, Header, Stored, python_tuple};
use super::{Request, cause};
use crate::value::{Array, Element, Number, counted, element_count};
use std::io::{self, Read, Write};

/// `available` is the input's length, which a pipe does not tell. There, the array's pages are
/// taken only as the data arrives.
pub(super) fn read(
    input: &mut dyn Read,
    available: Option<u64>,
    request: &Request,
) -> Result<Array, String> {
    let &Request { element, rank, .. } = request;
    let header = npy_header::read(input)?;
    let shape = python_tuple(&header.shape);
    if header.shape.len() != rank {
        let wanted = if rank == 0 { "a scalar".to_owned() } else { counted(rank, "dimension") };
        return Err(format!("it has shape {shape}, but its type needs {wanted}"));
    }
    let needed = element_count(&header.shape).and_then(|count| count.checked_mul(header.width()));
    let needed = needed.ok_or_else(|| format!("its shape {shape} is larger than any file"))?;
    let cut_short = format!("the file is cut short: shape {shape} needs {needed} bytes of data");
    if let Some(present) = available.map(|bytes| bytes.saturating_sub(header.bytes))
        && present < needed as u64
    {
        return Err(format!("{cut_short}, and it has {present}"));
    }
    let mut fill = |bytes: &mut [u8]| {
        input.read_exact(bytes).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => cut_short.clone(),
            _ => cause(&error),
        })
    };
    let mut array = Array::zeroed(element, header.shape.clone())
        .ok_or_else(|| format!("an array of shape {shape} does not fit in memory"))?;
    // Booleans take the slow way, which makes each exactly 0 or 1.
    let is_as_needed = header.stored == Stored::Element(element)
        && element != Element::Bool
        && !header.is_swapped
        && !header.is_transposed();
    if is_as_needed {
        fill(array.bytes_mut())?;
    } else if array.count() > 0 {
        read_converted(&mut fill, &header, &mut array)?;
    }
    Ok(array)
}

pub(super) fn write(array: &Array, output: &mut dyn Write) -> io::Result<()> {
    output.write_all(&npy_header::write(array.element(), array.shape()))?;
    output.write_all(array.bytes())
}

fn read_converted(
    fill: &mut dyn FnMut(&mut [u8]) -> Result<(), String>,
    header: &Header,
    array: &mut Array,
) -> Result<(), String> {
    let (element, width) = (array.element(), array.element().bytes());
    let mut order = FileOrder::new(header);
    let mut stored = vec![0; CHUNK_ELEMENTS * header.width()];
    let mut converted = vec![0; CHUNK_ELEMENTS * width];
    for start in (0..array.count()).step_by(CHUNK_ELEMENTS) {
        let count = CHUNK_ELEMENTS.min(array.count() - start);
        let stored = &mut stored[..count * header.width()];
        fill(stored)?;
        if !header.is_transposed() {
            let outcome = header.convert(stored, element, &mut array.bytes_mut()[start * width..]);
            outcome.map_err(|(at, value)| cannot_hold(array, start + at, &value))?;
        } else if let Err((at, value)) = header.convert(stored, element, &mut converted) {
            let position = (0..=at).fold(0, |_, _| order.advance());
            return Err(cannot_hold(array, position, &value));
        } else {
            let bytes = array.bytes_mut();
            for one in converted.chunks_exact(width).take(count) {
                bytes[order.advance() * width..][..width].copy_from_slice(one);
            }
        }
    }
    Ok(())
}

impl Header {
    fn width(&self) -> usize {
        match self.stored {
            Stored::Element(element) => element.bytes(),
            Stored::Half => 2,
            Stored::Long { parts } => 16 * parts,
        }
    }

    fn is_transposed(&self) -> bool {
        self.is_fortran && self.shape.len() > 1
    }

    fn convert(&self, stored: &mut [u8], to: Element, out: &mut [u8]) -> convert::Outcome {
        if self.is_swapped {
            let parts = match self.stored {
                Stored::Element(element) if element.is_complex() => 2,
                Stored::Long { parts } => parts,
                _ => 1,
            };
            convert::swap_bytes(stored, self.width() / parts);
        }
        match self.stored {
            Stored::Element(from) => convert::elements(from, stored, to, out),
            Stored::Half => {
                let halves = stored.as_chunks().0.iter().map(|&half| u16::from_ne_bytes(half));
                convert::numbers(halves.map(|half| Number::F32(widen_half(half))), to, out)
            }
            Stored::Long { .. } => {
                let pairs = stored.chunks_exact(self.width()).zip(out.chunks_exact_mut(to.bytes()));
                for (index, (stored, out)) in pairs.enumerate() {
                    convert_long(stored, to).map_err(|value| (index, value))?.store(out);
                }
                Ok(())
            }
        }
    }
}

/// A long double rounds to a float as a double does. The error is its text.
fn convert_long(bytes: &[u8], to: Element) -> Result<Number, String> {
    let parts = bytes.as_chunks().0;
    let part = |at| Long::decode(parts.get(at).map_or(0, |&bits| u128::from_ne_bytes(bits)));
    let (re, im) = (part(0), part(1));
    if re.overflows || im.overflows {
        return Err("beyond 1.8e308".to_owned());
    }
    let is_real = im.whole == Some(Number::Integer(0));
    let near = if is_real { Number::F64(re.rounded) } else { Number::C128(re.rounded, im.rounded) };
    let number = match to {
        Element::C64 | Element::C128 => Some(near),
        _ if !is_real => None,
        Element::F32 | Element::F64 => Some(near),
        _ => re.whole,
    };
    number.and_then(|number| number.convert(to)).ok_or_else(|| format!("about {near}"))
}

/// Counts through the row-major positions of a file's elements, in the order that it has them.
struct FileOrder {
    /// From the one that varies fastest.
    axes: Vec<Axis>,
    position: usize,
}

struct Axis {
    length: usize,
    stride: usize,
    index: usize,
}

impl FileOrder {
    fn new(header: &Header) -> Self {
        let mut axes = Vec::new();
        let mut stride = 1;
        for &length in header.shape.iter().rev() {
            axes.push(Axis { length, stride, index: 0 });
            stride *= length;
        }
        if header.is_fortran {
            axes.reverse();
        }
        Self { axes, position: 0 }
    }

    fn advance(&mut self) -> usize {
        let current = self.position;
        for axis in &mut self.axes {
            axis.index += 1;
            self.position += axis.stride;
            if axis.index < axis.length {
                break;
            }
            axis.index = 0;
            self.position -= axis.length * axis.stride;
        }
        current
    }
}
