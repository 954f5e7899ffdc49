//! PNG pictures. Floats go from 0 to 1, and integers to 255 or 65535. No gamma is applied.

use super::progress::Progress;
use super::{Loaded, Request, Sampling, convert, foreign};
use crate::value::{Array, Element, NO_MEMORY, counted};
use png::{BitDepth, ColorType, Decoder, DecodingError, Encoder, Transformations};
use std::io::{self, Cursor, Write};

pub(super) const MAGIC: &[u8] = b"\x89PNG\r\n\x1a\n";

/// No deflate stream shrinks its data by more.
const BEST_COMPRESSION: u128 = 1032;

const CUT_SHORT: &str = "the file is cut short";

/// By their number of channels, from 1.
const COLOURS: [(ColorType, &str); 4] = [
    (ColorType::Grayscale, "grey"),
    (ColorType::GrayscaleAlpha, "grey with alpha"),
    (ColorType::Rgb, "RGB"),
    (ColorType::Rgba, "RGB with alpha"),
];

/// A picture with its palette looked up, and at least 8 bits to a sample.
struct Pixels {
    /// Bytes, with the high one first in a 16-bit sample.
    data: Array,
    height: usize,
    width: usize,
    channels: usize,
    sample: Element,
    is_animated: bool,
}

pub(super) fn read(bytes: &[u8], request: &Request, progress: &Progress) -> Result<Loaded, String> {
    let pixels = decode(bytes, progress)?;
    let Pixels { height, width, channels, sample, .. } = pixels;
    let kind = |channels: usize| COLOURS[channels - 1].1;
    let wanted = if request.rank == 2 { Some(1) } else { request.last_length };
    let kept = wanted.filter(|&wanted| pixels.fit_in(wanted)).unwrap_or(channels);
    let misfit = |has: String| {
        let last = if channels > 1 { format!("[{channels}]") } else { String::new() };
        format!("it is {}, so [{height}][{width}]{last}, but its type has {has}", kind(channels))
    };
    let shape = match (request.rank, wanted) {
        (2, _) if kept == 1 => vec![height, width],
        (3, Some(wanted)) if wanted != kept => {
            let drops_alpha = matches!((channels, wanted), (2 | 4, 1 | 3)) && !pixels.is_opaque();
            let loss =
                if drops_alpha { "; it is not opaque, so alpha cannot be dropped" } else { "" };
            return Err(misfit(counted(wanted, "channel")) + loss);
        }
        (3, _) => vec![height, width, kept],
        (rank, _) => return Err(misfit(counted(rank, "dimension"))),
    };
    let mut array = Array::zeroed(request.element, shape).ok_or(NO_MEMORY)?;
    let scale = if request.element.is_integer() { 1.0 } else { f64::from(white(sample)) };
    let scaled = |value: u16| f64::from(value) / scale;
    if kept == channels {
        convert::samples(pixels.samples().map(scaled), &mut array, progress)?;
    } else {
        let samples = pixels.rgba().flat_map(|[red, green, blue, alpha]| {
            [red, if kept == 2 { alpha } else { green }, blue, alpha].into_iter().take(kept)
        });
        convert::samples(samples.map(scaled), &mut array, progress)?;
    }
    let mut notes = Vec::new();
    if kept != channels {
        notes.push(format!("read {} as {}, which loses nothing", kind(channels), kind(kept)));
    }
    if pixels.is_animated {
        notes.push("read only the first picture of its animation".to_owned());
    }
    let sampling = Sampling { picture: Some(sample), ..Sampling::default() };
    Ok(Loaded { notes, sampling, ..array.into() })
}

fn decode(bytes: &[u8], progress: &Progress) -> Result<Pixels, String> {
    if !bytes.starts_with(MAGIC) {
        return Err(foreign::mistaken(bytes, "a .png file"));
    }
    let mut decoder = Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let info = decoder.read_header_info().map_err(complaint)?;
    let (height, width) = (info.height as usize, info.width as usize);
    let bits = height as u128 * width as u128 * info.bits_per_pixel() as u128;
    if bits / 8 > bytes.len() as u128 * BEST_COMPRESSION {
        let length = bytes.len();
        return Err(format!("{CUT_SHORT}: {length} bytes cannot hold {width} by {height} pixels"));
    }
    let mut reader = decoder.read_info().map_err(complaint)?;
    let (colour, depth) = reader.output_color_type();
    let length = reader.output_buffer_size().ok_or(NO_MEMORY)?;
    let mut data = Array::zeroed(Element::U8, vec![length]).ok_or(NO_MEMORY)?;
    let is_animated = reader.info().animation_control.is_some();
    if is_animated || reader.info().interlaced {
        let frame = reader.next_frame(data.bytes_mut()).map_err(complaint)?;
        if frame.buffer_size() != length {
            return Err("the first picture of its animation does not fill it".to_owned());
        }
    } else {
        for (index, row) in data.bytes_mut().chunks_exact_mut(length / height).enumerate() {
            reader.read_row(row).map_err(complaint)?.ok_or(CUT_SHORT)?;
            progress.decoded(index * row.len(), length);
        }
    }
    reader.finish().map_err(complaint)?;
    let sample = if depth == BitDepth::Sixteen { Element::U16 } else { Element::U8 };
    Ok(Pixels { data, height, width, channels: colour.samples(), sample, is_animated })
}

fn complaint(error: DecodingError) -> String {
    match error {
        DecodingError::IoError(_) => CUT_SHORT.to_owned(),
        DecodingError::LimitsExceeded => "one of its rows or chunks is too long".to_owned(),
        other => format!("the picture is damaged: {other}"),
    }
}

fn white(sample: Element) -> u16 {
    if sample == Element::U16 { u16::MAX } else { u8::MAX.into() }
}

impl Pixels {
    fn samples(&self) -> impl Iterator<Item = u16> {
        let samples = self.data.bytes().chunks_exact(self.sample.bytes());
        samples.map(|bytes| bytes.iter().fold(0, |value, &byte| value << 8 | u16::from(byte)))
    }

    fn rgba(&self) -> impl Iterator<Item = [u16; 4]> {
        let mut samples = self.samples();
        std::iter::from_fn(move || {
            let red = samples.next()?;
            let [green, blue] =
                if self.channels < 3 { [red; 2] } else { [samples.next()?, samples.next()?] };
            let alpha = if self.channels % 2 == 1 { white(self.sample) } else { samples.next()? };
            Some([red, green, blue, alpha])
        })
    }

    fn is_opaque(&self) -> bool {
        self.rgba().all(|[.., alpha]| alpha == white(self.sample))
    }

    /// Whether another number of channels loses nothing. Editors save grey pictures as RGB, and
    /// opaque ones with alpha.
    fn fit_in(&self, channels: usize) -> bool {
        let fits = |[red, green, blue, alpha]: [u16; 4]| {
            (channels >= 3 || [green, blue] == [red; 2])
                && (channels.is_multiple_of(2) || alpha == white(self.sample))
        };
        channels != self.channels && (1..=4).contains(&channels) && self.rgba().all(fits)
    }
}

pub(super) fn check_shape(shape: &[Option<usize>]) -> Result<(), String> {
    if let Some(Some(channels @ (0 | 5..))) = shape.get(2) {
        return Err(format!(
            "a picture is [h][w][channels] with 1 to 4 channels, and the result has {channels}"
        ));
    }
    match shape[..2].iter().flatten().find(|&&side| side == 0 || side > i32::MAX as usize) {
        Some(side) => Err(format!("a picture cannot have a side of {side} pixels")),
        None => Ok(()),
    }
}

/// Clamps each sample, and draws NaN as black.
pub(super) fn write(array: &Array, sampling: &Sampling, output: impl Write) -> io::Result<()> {
    let sample = match array.element() {
        Element::Bool | Element::I8 | Element::U8 => Element::U8,
        Element::U16 => Element::U16,
        _ => sampling.picture.unwrap_or(Element::U8),
    };
    let (shape, white) = (array.shape(), f64::from(white(sample)));
    let scale = if array.element().is_integer() { 1.0 } else { white };
    let mut encoder = Encoder::new(output, shape[1] as u32, shape[0] as u32);
    encoder.set_color(COLOURS[shape.get(2).map_or(0, |channels| channels - 1)].0);
    encoder.set_depth(if sample == Element::U16 { BitDepth::Sixteen } else { BitDepth::Eight });
    let bytes = Array::zeroed(sample, shape.to_vec());
    let mut bytes = bytes.ok_or(io::ErrorKind::OutOfMemory)?;
    for (position, out) in bytes.bytes_mut().chunks_exact_mut(sample.bytes()).enumerate() {
        let level = (convert::real(array.get(position)) * scale).clamp(0.0, white).round() as u16;
        out.copy_from_slice(&level.to_be_bytes()[2 - out.len()..]);
    }
    let mut writer = encoder.write_header()?;
    writer.write_image_data(bytes.bytes())?;
    Ok(writer.finish()?)
}
