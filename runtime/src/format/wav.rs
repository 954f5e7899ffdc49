//! Sounds. Floats go from -1 to 1, and integers are those that `scipy.io.wavfile` gives.

use super::progress::Progress;
use super::wav_header::{self, Header, Sound, unsigned};
use super::{Loaded, Request, Sampling, convert};
use crate::value::{Array, Element, NO_MEMORY, Number, counted};
use std::io::{self, Write};

/// What libsndfile, and so most editors, will open. More is surely `[channels][n]`.
const MOST_CHANNELS: usize = 1024;

pub(super) fn read(bytes: &[u8], request: &Request, progress: &Progress) -> Result<Loaded, String> {
    let Sound { header, data, was_streamed } = wav_header::read(bytes)?;
    let Header { is_float, is_big_endian, width, channels, rate } = header;
    let frames = data.len() / (width * channels);
    let shape = match (request.rank, channels) {
        (1, 1) => vec![frames],
        (2, _) => vec![frames, channels],
        (_, 1) => return Err(wrong_rank("it is mono, so [n]", request.rank)),
        _ => {
            let is = format!("it has {channels} channels, so it is [n][{channels}]");
            return Err(wrong_rank(&is, request.rank));
        }
    };
    let mut array = Array::zeroed(request.element, shape).ok_or(NO_MEMORY)?;
    let pcm = match width {
        1 => Element::U8,
        2 => Element::I16,
        _ => Element::I32,
    };
    // A sample is moved to the top of an `i32`. Those of 8 bits are unsigned, with silence at 128.
    let (flip, offset) = if width == 1 { (i32::MIN, 128.0) } else { (0, 0.0) };
    let (scale, offset) = match request.element.is_integer() {
        true => (f64::from(1 << (32 - 8 * pcm.bytes())).recip(), offset),
        false => (-f64::from(i32::MIN).recip(), 0.0),
    };
    let samples = data.chunks_exact(width).map(|sample| {
        let bits = unsigned(sample, is_big_endian);
        match (is_float, width) {
            (true, 4) => f32::from_bits(bits as u32).into(),
            (true, _) => f64::from_bits(bits),
            _ => f64::from((bits << (32 - 8 * width)) as i32 ^ flip) * scale + offset,
        }
    });
    convert::samples(samples, &mut array, progress)?;
    let sound = (!is_float).then_some((request.element, pcm));
    let sampling = Sampling { rate: Some(rate), sound, picture: None };
    let note = "its header gives no length, as it was written to a pipe; read to its end";
    let notes = was_streamed.then(|| note.to_owned()).into_iter().collect();
    Ok(Loaded { sampling, notes, ..array.into() })
}

fn wrong_rank(is: &str, rank: usize) -> String {
    let advice = if rank == 1 { "; `sox IN.wav -c 1 OUT.wav` mixes it down" } else { "" };
    format!("{is}, but its type has {}{advice}", counted(rank, "dimension"))
}

/// The type of a result's samples in the file.
fn sample_type(element: Element, sampling: &Sampling) -> Element {
    match (element, sampling.sound) {
        (Element::F32 | Element::F64, _) => element,
        // Integers keep the scale that they came in with.
        (_, Some((read_as, pcm))) if read_as == element => pcm,
        (Element::U8 | Element::I32, _) => element,
        _ => Element::I16,
    }
}

fn header(sample: Element, shape: &[Option<usize>], rate: Option<u32>) -> Result<Vec<u8>, String> {
    let channels = shape.get(1).copied().flatten().unwrap_or(1);
    if !(1..=MOST_CHANNELS).contains(&channels) {
        return Err(format!(
            "a sound is [n][channels] with 1 to {MOST_CHANNELS} channels, \
             and the result has {channels}"
        ));
    }
    let rate = rate.ok_or("no argument is a .wav file, so give the sample rate: --rate 44100")?;
    let (is_float, width) = (!sample.is_integer(), sample.bytes());
    let header = Header { is_float, is_big_endian: false, width, channels, rate };
    let too_large = "a .wav file holds at most 4 GB, in all and in a second; use .npy";
    Ok(header.write(shape[0].unwrap_or(0)).ok_or(too_large)?)
}

pub(super) fn check_shape(
    element: Element,
    shape: &[Option<usize>],
    sampling: &Sampling,
) -> Result<(), String> {
    header(sample_type(element, sampling), shape, sampling.rate).map(drop)
}

pub(super) fn write(
    array: &Array,
    sampling: &Sampling,
    output: &mut impl Write,
) -> io::Result<Option<String>> {
    let sample = sample_type(array.element(), sampling);
    let shape: Vec<_> = array.shape().iter().copied().map(Some).collect();
    output.write_all(&header(sample, &shape, sampling.rate).map_err(io::Error::other)?)?;
    let (least, greatest) = sample.range().map_or((0, 0), |range| range.into_inner());
    let mut clipped = 0;
    for position in 0..array.count() {
        match array.get(position) {
            Number::F32(value) => output.write_all(&value.to_le_bytes())?,
            Number::Integer(value) => {
                clipped += usize::from(value < least || value > greatest);
                output.write_all(&value.clamp(least, greatest).to_le_bytes()[..sample.bytes()])?;
            }
            other => output.write_all(&convert::real(other).to_le_bytes())?,
        }
    }
    if array.count() * sample.bytes() % 2 == 1 {
        output.write_all(&[0])?;
    }
    let clipped = (clipped > 0).then(|| counted(clipped, "sample"));
    Ok(clipped.map(|count| format!("clipped {count} to the range from {least} to {greatest}")))
}
