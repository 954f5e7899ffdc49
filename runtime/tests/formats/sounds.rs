//! WAV files, made here byte by byte.

use crate::{array, assert_refused, load, read, written};
use lsz_runtime::Element::{self, *};
use lsz_runtime::format::{Format::Wav, Request, Sampling};

const PCM: u16 = 1;
const FLOAT: u16 = 3;

fn chunk(name: &str, body: &[u8]) -> Vec<u8> {
    let padding = &[0][..body.len() % 2];
    [name.as_bytes(), &(body.len() as u32).to_le_bytes(), body, padding].concat()
}

fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk("RIFF", &[b"WAVE", &chunks.concat()[..]].concat())
}

fn format(code: u16, channels: u16, bits: u16) -> Vec<u8> {
    let frame = channels * bits / 8;
    let (rate, bytes_a_second) = (8000u32, 8000 * u32::from(frame));
    let pairs = [[code, channels], [frame, bits]].map(|pair| pair.map(u16::to_le_bytes).concat());
    [&pairs[0][..], &rate.to_le_bytes(), &bytes_a_second.to_le_bytes(), &pairs[1]].concat()
}

fn extensible(code: u16, channels: u16, bits: u16) -> Vec<u8> {
    let more = [22, bits, 0, 0, code].map(u16::to_le_bytes).concat();
    let guid = b"\0\0\0\0\x10\0\x80\0\0\xaa\0\x38\x9b\x71".to_vec();
    [format(0xfffe, channels, bits), more, guid].concat()
}

fn sound(format: &[u8], samples: &[u8]) -> Vec<u8> {
    riff(&[chunk("fmt ", format), chunk("data", samples)])
}

fn mono(bytes: &[u8], element: Element) -> Result<String, String> {
    read(Wav, bytes, Request::new(element, 1))
}

#[test]
fn every_kind_of_sample_is_scaled_alike_under_both_headers() {
    for (code, bits, samples) in [
        (PCM, 8, vec![0, 128, 192]),
        (PCM, 16, [i16::MIN, 0, 1 << 14].map(i16::to_le_bytes).concat()),
        (PCM, 24, vec![0, 0, 0x80, 0, 0, 0, 0, 0, 0x40]),
        (PCM, 32, [i32::MIN, 0, 1 << 30].map(i32::to_le_bytes).concat()),
        (FLOAT, 32, [-1.0, 0.0, 0.5].map(f32::to_le_bytes).concat()),
        (FLOAT, 64, [-1.0, 0.0, 0.5].map(f64::to_le_bytes).concat()),
    ] {
        for header in [format, extensible] {
            let bytes = sound(&header(code, 1, bits), &samples);
            assert_eq!(mono(&bytes, F32).unwrap(), "[-1.0, 0.0, 0.5]", "{bits} bits");
            let loaded = load(Wav, sound(&header(code, 3, bits), &samples), F64, 2);
            assert_eq!(loaded.array.to_string(), "[[-1.0, 0.0, 0.5]]");
            assert_eq!(loaded.sampling.rate, Some(8000));
        }
    }
}

#[test]
fn an_integer_parameter_gets_the_samples_themselves() {
    let bytes = sound(&format(PCM, 1, 16), &[-300, 7].map(i16::to_le_bytes).concat());
    assert_eq!(mono(&bytes, I64).unwrap(), "[-300, 7]");
    assert_refused(mono(&bytes, I8), "element [0] is -300, which i8 cannot hold");
    assert_eq!(mono(&sound(&format(PCM, 1, 8), &[0, 200]), U8).unwrap(), "[0, 200]");
}

#[test]
fn other_chunks_are_passed_over() {
    let (format, data) = (chunk("fmt ", &format(PCM, 1, 8)), chunk("data", &[192]));
    let bytes =
        riff(&[chunk("JUNK", b"odd"), format, chunk("LIST", b""), data, chunk("id3 ", b"x")]);
    assert_eq!(mono(&bytes, F32).unwrap(), "[0.5]");
}

#[test]
fn a_sound_from_a_pipe_is_read_to_its_end() {
    // As ffmpeg, sox and arecord write them.
    for (total, data) in [(u32::MAX, u32::MAX), (0x7fff_f024, 0x7fff_f000), (0x8000_0024, 1 << 31)]
    {
        let mut bytes = sound(&format(PCM, 1, 8), &[128, 192]);
        bytes[4..8].copy_from_slice(&total.to_le_bytes());
        bytes[40..44].copy_from_slice(&data.to_le_bytes());
        let loaded = load(Wav, bytes, F32, 1);
        assert_eq!((loaded.array.to_string().as_str(), loaded.notes.len()), ("[0.0, 0.5]", 1));
    }
}

#[test]
fn a_damaged_or_unfit_sound_is_refused() {
    let whole = sound(&format(PCM, 1, 16), &[1; 8]);
    assert!((0..whole.len()).all(|end| mono(&whole[..end], F32).is_err()));
    let promising = |length: u32| [&whole[..40], &length.to_le_bytes(), &whole[44..]].concat();
    for (bytes, cause) in [
        (promising(4_000_000_000), "promises 4000000000 bytes of samples, and it has 8"),
        (promising(0), "the recording was not closed"),
        (promising(3), "end within a frame"),
        (sound(&format(7, 1, 8), &[0]), "compressed as µ-law"),
        (sound(&format(PCM, 0, 16), &[]), "0 channels"),
        (sound(&format(PCM, 2, 8), &[0, 0]), "it has 2 channels, so it is [n][2]"),
    ] {
        assert_refused(mono(&bytes, F32), cause);
    }
}

#[test]
fn a_result_keeps_the_rate_and_the_scale_of_the_input() {
    let bytes = sound(&format(PCM, 2, 16), &[-300, 7].map(i16::to_le_bytes).concat());
    let loaded = load(Wav, &bytes, I32, 2);
    assert_eq!(written(Wav, &loaded.array, loaded.sampling), bytes);

    let mut loud = Vec::new();
    let note = Wav.write(&array("[40000, -5]", I32), &loaded.sampling, &mut loud).unwrap();
    assert_eq!(note.unwrap(), "clipped 1 sample to the range from -32768 to 32767");
    assert_eq!(mono(&loud, I32).unwrap(), "[32767, -5]");

    let floats = written(Wav, &array("[0.1, -2.0]", F32), loaded.sampling);
    assert_eq!(mono(&floats, F32).unwrap(), "[0.1, -2.0]");
}

#[test]
fn a_result_needs_a_rate() {
    let error = Wav.write(&array("[0]", F32), &Sampling::default(), &mut Vec::new()).unwrap_err();
    assert!(error.to_string().contains("--rate"), "{error}");
}
