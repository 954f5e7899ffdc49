//! The chunks of a WAV file: RIFF, its big-endian twin RIFX, and RF64 for more than 4 GB.
//!
//! The `hound` crate reads neither those two nor 64-bit floats, which SciPy and sox write.

use super::foreign;

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xfffe;

#[derive(Clone, Copy)]
pub(super) struct Header {
    pub is_float: bool,
    pub is_big_endian: bool,
    /// The bytes of one sample. A sample with fewer bits fills the top of them.
    pub width: usize,
    pub channels: usize,
    pub rate: u32,
}

pub(super) struct Sound<'a> {
    pub header: Header,
    /// Whole frames.
    pub data: &'a [u8],
    /// Whether the writer could not go back to fill in the length.
    pub was_streamed: bool,
}

pub(super) fn has_mark(bytes: &[u8]) -> bool {
    matches!(bytes.get(..4), Some(b"RIFF" | b"RIFX" | b"RF64" | b"BW64"))
        && bytes.get(8..12) == Some(b"WAVE")
}

pub(super) fn read(bytes: &[u8]) -> Result<Sound<'_>, String> {
    if !has_mark(bytes) {
        return Err(foreign::mistaken(bytes, "a .wav file"));
    }
    let is_big_endian = bytes.starts_with(b"RIFX");
    let total = unsigned(&bytes[4..8], is_big_endian);
    let (mut header, mut long_length, mut rest) = (None, None, &bytes[12..]);
    loop {
        let (head, body) = rest.split_at_checked(8).ok_or(NO_SAMPLES)?;
        let length = unsigned(&head[4..], is_big_endian);
        if head.starts_with(b"data") {
            let header = header.ok_or("its samples come before their format")?;
            let is_exact = total + 8 == bytes.len() as u64;
            let was_streamed = long_length.is_none() && !is_exact && is_placeholder(total, length);
            let length = long_length.filter(|_| length == u32::MAX.into()).unwrap_or(length);
            let data = frames(&header, body, (!was_streamed).then_some(length))?;
            return Ok(Sound { header, data, was_streamed });
        }
        let (chunk, after) = body.split_at_checked(length as usize).ok_or(NO_SAMPLES)?;
        match &head[..4] {
            b"fmt " => header = Some(Header::read(chunk, is_big_endian)?),
            b"ds64" => long_length = chunk.get(8..16).map(|length| unsigned(length, false)),
            _ => {}
        }
        // A zero pads a chunk to an even length, though some writers leave it out.
        rest = after.strip_prefix(b"\0").filter(|_| length % 2 == 1).unwrap_or(after);
    }
}

const NO_SAMPLES: &str = "the file is cut short: it ends before its samples start";

/// The lengths that ffmpeg, sox, eSpeak, arecord and others leave when they write to a pipe: all
/// ones, or about 2 GB.
fn is_placeholder(total: u64, data: u64) -> bool {
    let is_two_gigabytes = (0x7fff_0000..=0x8000_0000).contains(&data);
    (is_two_gigabytes && (data..data + 256).contains(&total))
        || [total, data] == [u32::MAX.into(); 2]
}

fn frames<'a>(header: &Header, body: &'a [u8], length: Option<u64>) -> Result<&'a [u8], String> {
    let (frame, present) = (header.width * header.channels, body.len());
    let Some(length) = length else { return Ok(&body[..present - present % frame]) };
    let (data, after) = body.split_at_checked(length as usize).ok_or_else(|| {
        format!(
            "the file is cut short: its header promises {length} bytes of samples, \
             and it has {present}"
        )
    })?;
    let is_chunk_name = |name: &[u8]| name.iter().all(|byte| (b' '..=b'~').contains(byte));
    if data.is_empty() && after.get(..4).is_some_and(|name| !is_chunk_name(name)) {
        return Err(format!(
            "its header promises no samples, but {present} bytes follow: the recording was not \
             closed; `sox --ignore-length` mends it"
        ));
    }
    if data.len() % frame != 0 {
        return Err(format!("its {length} bytes of samples end within a frame of {frame}"));
    }
    Ok(data)
}

pub(super) fn unsigned(bytes: &[u8], is_big_endian: bool) -> u64 {
    let append = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
    if is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
}

impl Header {
    fn read(chunk: &[u8], is_big_endian: bool) -> Result<Self, String> {
        let field = |at: usize, bytes: usize| {
            let field = chunk.get(at..at + bytes).ok_or("its format chunk is too short");
            field.map(|field| unsigned(field, is_big_endian) as usize)
        };
        let (channels, rate, frame, bits) =
            (field(2, 2)?, field(4, 4)?, field(12, 2)?, field(14, 2)?);
        let code = match field(0, 2)? as u16 {
            // The true code starts a GUID. In RIFX, writers swap either two or four bytes of it.
            EXTENSIBLE => (field(24, 2)? | field(26, 2)?) as u16,
            code => code,
        };
        if code != PCM && code != FLOAT {
            let name = match code {
                2 | 0x11 => "ADPCM".to_owned(),
                6 => "A-law".to_owned(),
                7 => "µ-law".to_owned(),
                0x31 => "GSM".to_owned(),
                0x55 => "MP3".to_owned(),
                _ => format!("format {code:#x}"),
            };
            return Err(format!(
                "its samples are compressed as {name}; `sox IN.wav -e signed OUT.wav` makes PCM"
            ));
        }
        let (is_float, width) = (code == FLOAT, frame / channels.max(1));
        let is_known = if is_float { matches!(bits, 32 | 64) } else { (1..=32).contains(&bits) };
        // Where a plain header has spare bytes, writers differ on which end holds the sample.
        if !is_known || width != bits.div_ceil(8) || width * channels != frame || rate == 0 {
            return Err(format!(
                "its format is damaged or unknown: {channels} channels of {bits} bits, \
                 in frames of {frame} bytes, at {rate} Hz"
            ));
        }
        Ok(Self { is_float, is_big_endian, width, channels, rate: rate as u32 })
    }

    /// All that comes before the samples, unless its fields are too small for them.
    pub fn write(&self, frames: usize) -> Option<Vec<u8>> {
        let frame = u16::try_from(self.width.checked_mul(self.channels)?).ok()?;
        let data = u32::try_from(frames.checked_mul(frame.into())?).ok()?;
        let mut format = [if self.is_float { FLOAT } else { PCM }, self.channels as u16]
            .map(u16::to_le_bytes)
            .concat();
        format.extend(self.rate.to_le_bytes());
        format.extend(self.rate.checked_mul(frame.into())?.to_le_bytes());
        format.extend([frame, 8 * self.width as u16].map(u16::to_le_bytes).concat());
        let head = |name: &[u8], length: u32| [name, &length.to_le_bytes()].concat();
        let chunks = if self.is_float {
            let count = (frames as u32).to_le_bytes().to_vec();
            [head(b"fmt ", 18), format, vec![0, 0], head(b"fact", 4), count].concat()
        } else {
            [head(b"fmt ", 16), format].concat()
        };
        let total = data.checked_add(data % 2 + 12 + chunks.len() as u32)?;
        Some([head(b"RIFF", total), b"WAVE".to_vec(), chunks, head(b"data", data)].concat())
    }
}
