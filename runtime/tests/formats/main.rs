//! The readers and writers, on files that are made here. `tests/numpy` has those of other programs.

mod headings;
mod json;
mod pictures;
mod sounds;
mod tables;

use lsz_runtime::format::{Format, Loaded, Request, Sampling};
use lsz_runtime::{Array, Element, Number};

/// The array as it prints, or the cause of its refusal.
fn read(format: Format, bytes: impl AsRef<[u8]>, request: Request) -> Result<String, String> {
    format.read_bytes(bytes.as_ref(), &request).map(|loaded| loaded.array.to_string())
}

fn load(format: Format, bytes: impl AsRef<[u8]>, element: Element, rank: usize) -> Loaded {
    format.read_bytes(bytes.as_ref(), &Request::new(element, rank)).unwrap()
}

/// The array that a text in JSON's notation holds.
fn array(text: &str, element: Element) -> Array {
    let rank = text.bytes().take_while(|&byte| byte == b'[').count();
    load(Format::Json, text, element, rank).array
}

fn written(format: Format, array: &Array, sampling: Sampling) -> Vec<u8> {
    let mut bytes = Vec::new();
    format.write(array, &sampling, &mut bytes).unwrap();
    bytes
}

#[track_caller]
fn assert_refused(outcome: Result<String, String>, words: &str) {
    assert!(outcome.as_ref().is_err_and(|cause| cause.contains(words)), "{words}: {outcome:?}");
}

const TEXT: [Format; 4] = [Format::Csv, Format::Tsv, Format::Txt, Format::Json];

#[test]
fn floats_that_are_written_as_text_keep_their_bits() {
    let mut state = 1u64;
    let mut random = || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        state ^ state >> 32
    };
    let edges = [-0.0, 5e-324, f64::MAX, f64::INFINITY, f64::NEG_INFINITY, 1e16, 1.125, f64::NAN];
    let doubles: Vec<_> = (edges.into_iter())
        .chain((0..400).map(|_| f64::from_bits(random())).filter(|x| !x.is_nan()))
        .collect();
    let singles: Vec<_> = (edges.map(|x| x as f32).into_iter())
        .chain((0..400).map(|_| f32::from_bits(random() as u32)).filter(|x| !x.is_nan()))
        .collect();
    let kinds: [(Element, &dyn Fn(usize) -> Number); 4] = [
        (Element::F64, &|at| Number::F64(doubles[at])),
        (Element::F32, &|at| Number::F32(singles[at])),
        (Element::C128, &|at| Number::C128(doubles[at], doubles[at + 1])),
        (Element::C64, &|at| Number::C64(singles[at + 1], singles[at])),
    ];
    for (element, number) in kinds {
        for shape in [vec![], vec![300], vec![1, 300], vec![150, 2], vec![300, 1]] {
            let mut array = Array::zeroed(element, shape.clone()).unwrap();
            (0..array.count()).for_each(|at| array.set(at, number(at)));
            for format in TEXT {
                let text = written(format, &array, Sampling::default());
                let again = load(format, text, element, shape.len());
                assert_eq!(again.array.shape(), shape);
                assert!(again.array.bytes() == array.bytes(), "{format:?} {element:?} {shape:?}");
                assert_eq!(again.notes, [""; 0]);
            }
        }
    }
}

#[test]
fn what_is_written_as_text_reads_back() {
    for (text, element) in [
        ("[[1, 234], [5, 678]]", Element::I64),
        ("[[0, 1], [2, 3]]", Element::U8),
        ("[18446744073709551615, 0]", Element::U64),
        ("[[true, false]]", Element::Bool),
        ("[]", Element::F32),
    ] {
        let array = array(text, element);
        for format in TEXT {
            let bytes = written(format, &array, Sampling::default());
            let request = Request::new(element, array.shape().len());
            assert_eq!(read(format, bytes, request).as_deref(), Ok(text), "{format:?}");
        }
    }
}

#[test]
fn an_ending_counts_in_any_case() {
    assert_eq!(Format::of("A.Wav".as_ref()), Some(Format::Wav));
    assert_eq!(Format::of("a.csv/b.NPY".as_ref()), Some(Format::Npy));
    assert_eq!(Format::of("a.csv.gz".as_ref()), None);
}

#[test]
fn a_file_under_a_wrong_name_is_named_for_what_it_is() {
    let request = Request::new(Element::F32, 2);
    let picture = written(Format::Png, &array("[[1]]", Element::U8), Sampling::default());
    for format in Format::ALL.into_iter().filter(|&format| format != Format::Png) {
        assert_refused(read(format, &picture, request), "it is a .png file");
    }
    assert_refused(read(Format::Csv, b"PK\x03\x04....", request), ".xlsx");
    assert_refused(read(Format::Png, b"\xff\xd8\xff\xe0", request), "JPEG");
    assert_refused(read(Format::Wav, b"ID3\x03....", request), "MP3");
}

#[test]
fn a_result_that_a_format_cannot_hold_is_refused() {
    let sampling = Sampling { rate: Some(8000), ..Sampling::default() };
    for (format, text, element, cause) in [
        (Format::Csv, "[[[1]]]", Element::I64, "at most 2 dimensions"),
        (Format::Png, "[1]", Element::F32, "a picture is [h][w]"),
        (Format::Png, "[[[1,2,3,4,5]]]", Element::F32, "1 to 4 channels"),
        (Format::Png, "[[]]", Element::F32, "a side of 0 pixels"),
        (Format::Wav, "[1]", Element::C64, "real numbers"),
    ] {
        let outcome = format.write(&array(text, element), &sampling, &mut Vec::new());
        assert_refused(outcome.map(|_| String::new()).map_err(|error| error.to_string()), cause);
    }
}
