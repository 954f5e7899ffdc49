//! The value notation, read and printed.

use crate::reread;
use lsz_runtime::Element::*;
use lsz_runtime::Number;

#[test]
fn values_print_in_their_shortest_form() {
    for (word, element, rank, printed) in [
        ("true", Bool, 0, "true"),
        ("-128", I8, 0, "-128"),
        ("18446744073709551615", U64, 0, "18446744073709551615"),
        ("3", F32, 0, "3.0"),
        ("-.5", F64, 0, "-0.5"),
        ("[0.1,-0,1e30,1e-7]", F32, 1, "[0.1, -0.0, 1e30, 1e-7]"),
        ("[nan,-nan,inf,-inf]", F64, 1, "[nan, nan, inf, -inf]"),
        ("-inf", F32, 0, "-inf"),
        ("[2,3i,1.5-2i,-1e-3+1e+2i]", C64, 1, "[2.0+0.0i, 0.0+3.0i, 1.5-2.0i, -0.001+100.0i]"),
        ("[nan+nani,inf-infi,0-0i]", C128, 1, "[nan+nani, inf-infi, 0.0-0.0i]"),
        (" [ [1, 2,],\n [3, 4] ] ", I64, 2, "[[1, 2], [3, 4]]"),
        ("[[],[]]", U8, 2, "[[], []]"),
        ("[]", U8, 2, "[]"),
    ] {
        assert_eq!(reread(word, element, rank).as_deref(), Ok(printed));
    }
}

#[test]
fn a_single_is_rounded_once() {
    // Just above the middle of two singles, and exactly that middle as a double.
    assert_eq!(reread("1.00000005960464477539062501", F32, 0).unwrap(), "1.0000001");
}

#[test]
fn what_is_printed_reads_back() {
    for step in 0..2000u64 {
        let bits = step.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (single, double) = (f32::from_bits((bits >> 32) as u32), f64::from_bits(bits));
        let text = Number::C64(single, -single).to_string();
        assert_eq!(reread(&text, C64, 0), Ok(text));
        let text = Number::F64(double).to_string();
        assert!(double.is_nan() || text.parse() == Ok(double) && text.contains(['.', 'e']));
    }
}

#[test]
fn a_refusal_gives_the_place_and_the_cause() {
    for (word, element, rank, cause) in [
        ("1.5", I64, 0, "expected an integer, found `1.5`"),
        ("1", Bool, 0, "expected `true` or `false`, found `1`"),
        ("1+2i", F32, 0, "expected a real number, found `1+2i`"),
        ("[1,256]", U8, 1, "at [1]: `256` does not fit u8, which goes from 0 to 255"),
        ("1e39", F32, 0, "`1e39` is too large for f32"),
        ("3", I64, 1, "expected an array such as `[1,2]`, found `3`"),
        ("[[1]]", I64, 1, "at [0]: expected an integer, found `[`"),
        ("[[1,2],[3]]", I64, 2, "at [1]: this row has 1 element, but those before it have 2"),
        ("[1 2]", I64, 1, "expected `,` or `]`, found `2`"),
        ("[1,", I64, 1, "expected `,` or `]`, found the end of the text"),
        ("[1,,2]", I64, 1, "at [1]: expected an integer, found `,`"),
        ("[1]]", I64, 1, "`]` follows the end of the value"),
        ("", F64, 0, "expected a real number, found the end of the text"),
        (
            "x.dat",
            F64,
            1,
            "cannot read x.dat: a file must end in .npy, .csv, .tsv, .txt, .json, .wav or .png",
        ),
    ] {
        assert_eq!(reread(word, element, rank), Err(cause.to_owned()));
    }
}
