//! PNG files.

use crate::{array, assert_refused, load, read, written};
use lsz_runtime::Element::{self, *};
use lsz_runtime::format::{Format::Png, Request, Sampling};
use png::{BitDepth, ColorType, Encoder};

/// A picture of one row.
fn picture(colour: ColorType, depth: BitDepth, width: u32, row: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = Encoder::new(&mut bytes, width, 1);
    encoder.set_color(colour);
    encoder.set_depth(depth);
    if colour == ColorType::Indexed {
        encoder.set_palette(&[1, 2, 3, 4, 5, 6][..]);
        encoder.set_trns(&[9][..]);
    }
    encoder.write_header().unwrap().write_image_data(row).unwrap();
    bytes
}

fn pixels(bytes: &[u8], element: Element, rank: usize) -> Result<String, String> {
    read(Png, bytes, Request::new(element, rank))
}

#[test]
fn every_colour_type_and_depth_is_read() {
    use {BitDepth::*, ColorType::*};
    for (bytes, element, rank, expected) in [
        (picture(Grayscale, Eight, 2, &[51, 255]), F32, 2, "[[0.2, 1.0]]"),
        (picture(Grayscale, Eight, 2, &[51, 255]), I64, 3, "[[[51], [255]]]"),
        (picture(Grayscale, Sixteen, 1, &[0x33, 0x33]), F64, 2, "[[0.2]]"),
        (picture(Grayscale, Sixteen, 1, &[1, 2]), U16, 2, "[[258]]"),
        (picture(Grayscale, One, 2, &[0b0100_0000]), Bool, 2, "[[false, true]]"),
        (picture(GrayscaleAlpha, Eight, 1, &[1, 2]), U8, 3, "[[[1, 2]]]"),
        (picture(Rgb, Eight, 1, &[1, 2, 3]), U8, 3, "[[[1, 2, 3]]]"),
        (picture(Rgba, Sixteen, 1, &[0, 1, 0, 2, 0, 3, 1, 0]), I32, 3, "[[[1, 2, 3, 256]]]"),
        (picture(Indexed, Four, 2, &[0x10]), U8, 3, "[[[4, 5, 6, 255], [1, 2, 3, 9]]]"),
    ] {
        assert_eq!(pixels(&bytes, element, rank).unwrap(), expected);
    }
    let deep = picture(Grayscale, Sixteen, 2, &[0, 1, 1, 44]);
    assert_refused(pixels(&deep, U8, 2), "element [0, 1] is 300, which u8 cannot hold");
}

#[test]
fn channels_change_only_if_nothing_is_lost() {
    let rgba = |pixel: [u8; 4]| picture(ColorType::Rgba, BitDepth::Eight, 1, &pixel);
    let grey = load(Png, rgba([7, 7, 7, 255]), U8, 2);
    assert_eq!(grey.array.to_string(), "[[7]]");
    assert_eq!(grey.notes, ["read RGB with alpha as grey, which loses nothing"]);
    assert_refused(pixels(&rgba([7, 8, 7, 255]), U8, 2), "it is RGB with alpha, so [1][1][4]");

    let three = Request { last_length: Some(3), ..Request::new(U8, 3) };
    assert_eq!(read(Png, rgba([1, 2, 3, 255]), three).unwrap(), "[[[1, 2, 3]]]");
    assert_refused(
        read(Png, rgba([1, 2, 3, 4]), three),
        "it is RGB with alpha, so [1][1][4], but its type has 3 channels; it is not opaque",
    );
}

#[test]
fn a_damaged_picture_is_refused() {
    let whole = picture(ColorType::Grayscale, BitDepth::Eight, 3, &[1, 2, 3]);
    assert!((0..whole.len()).all(|end| pixels(&whole[..end], U8, 2).is_err()));
    let mut flipped = whole.clone();
    flipped[whole.len() - 22] ^= 1;
    assert_refused(pixels(&flipped, U8, 2), "the picture is damaged");

    let mut boastful = Vec::new();
    drop(Encoder::new(&mut boastful, 1_000_000, 1_000_000).write_header().unwrap());
    assert_refused(pixels(&boastful, U8, 2), "cannot hold 1000000 by 1000000 pixels");
}

#[test]
fn a_result_is_clamped_and_keeps_the_depth_of_the_input() {
    let drawn = |text, element, sampling| {
        pixels(&written(Png, &array(text, element), sampling), I64, 2).unwrap()
    };
    let (plain, floats) = (Sampling::default(), "[[-1, 0.5, 2, NaN, Infinity]]");
    assert_eq!(drawn(floats, F32, plain), "[[0, 128, 255, 0, 255]]");
    assert_eq!(drawn("[[-1, 7, 300]]", I64, plain), "[[0, 7, 255]]");
    assert_eq!(drawn("[[true, false]]", Bool, plain), "[[255, 0]]");
    assert_eq!(drawn("[[300]]", U16, plain), "[[300]]");
    let deep = load(Png, picture(ColorType::Grayscale, BitDepth::Sixteen, 1, &[0, 0]), F32, 2);
    assert_eq!(drawn(floats, F32, deep.sampling), "[[0, 32768, 65535, 0, 65535]]");
}
