//! `.npy` files, made here byte by byte.

use crate::{identity, reread};
use lsz_runtime::Element::{self, *};
use lsz_runtime::{Array, Inputs, executable};

fn file(version: u8, descr: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': {descr}, 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    let length = &(header.len() as u32).to_le_bytes()[..if version == 1 { 2 } else { 4 }];
    [b"\x93NUMPY", &[version, 0][..], length, header.as_bytes(), data].concat()
}

fn plain(descr: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    file(1, &format!("'{descr}'"), "False", shape, data)
}

fn read(bytes: &[u8], element: Element, rank: usize) -> Result<String, String> {
    let file = tempfile::NamedTempFile::with_suffix(".npy").unwrap();
    std::fs::write(&file, bytes).unwrap();
    reread(file.path().to_str().unwrap(), element, rank)
}

#[test]
fn every_version_and_order_is_read() {
    let little = [1i16, 2, 3, 4, 5, -6].map(i16::to_le_bytes).concat();
    let big = [1i16, 4, 2, 5, 3, -6].map(i16::to_be_bytes).concat();
    for version in 1..=3 {
        for (descr, fortran, data) in [("'<i2'", "False", &little), ("\">i2\"", "True", &big)] {
            let bytes = file(version, descr, fortran, "(2L, 3L)", data);
            assert_eq!(read(&bytes, I16, 2).unwrap(), "[[1, 2, 3], [4, 5, -6]]");
        }
    }
    let complex = plain(">c8", "()", &[1.5f32, -2.0].map(f32::to_be_bytes).concat());
    assert_eq!(read(&complex, C128, 0).unwrap(), "1.5-2.0i");
    assert_eq!(read(&plain("<f8", "(2, 0)", &[]), F32, 2).unwrap(), "[[], []]");
    assert_eq!(read(&plain("|b1", "(2,)", &[0, 7]), Bool, 1).unwrap(), "[false, true]");
    let halves = [0x3c00u16, 0xc100, 0x0001, 0x7bff, 0x7c00].map(u16::to_le_bytes).concat();
    assert_eq!(
        read(&plain("<f2", "(5,)", &halves), F32, 1).unwrap(),
        "[1.0, -2.5, 5.9604645e-8, 65504.0, inf]"
    );
}

#[test]
fn conversion_loses_nothing_but_the_digits_of_a_double() {
    let doubles = |values: [f64; 2]| plain("<f8", "(2,)", &values.map(f64::to_le_bytes).concat());
    let ints = |values: [i64; 2]| plain("<i8", "(2,)", &values.map(i64::to_le_bytes).concat());
    assert_eq!(read(&doubles([0.1, f64::NAN]), F32, 1).unwrap(), "[0.1, nan]");
    assert_eq!(read(&doubles([2.0, -3.0]), I8, 1).unwrap(), "[2, -3]");
    assert_eq!(read(&ints([0, 1 << 24]), F32, 1).unwrap(), "[0.0, 16777216.0]");
    let complex = plain("<c16", "(1,)", &[1f64, 2.0].map(f64::to_le_bytes).concat());
    for (bytes, element, cause) in [
        (doubles([0.0, 1e300]), F32, "element [1] is 1e300, which f32 cannot hold"),
        (doubles([0.5, 0.0]), I64, "element [0] is 0.5, which int cannot hold"),
        (doubles([f64::INFINITY, 0.0]), I64, "element [0] is inf, which int cannot hold"),
        (ints([0, (1 << 24) + 1]), F32, "element [1] is 16777217, which f32 cannot hold"),
        (ints([1, -1]), U64, "element [1] is -1, which u64 cannot hold"),
        (ints([1, 2]), Bool, "element [1] is 2, which bool cannot hold"),
        (complex, F64, "element [0] is 1.0+2.0i, which f64 cannot hold"),
    ] {
        assert_eq!(read(&bytes, element, 1).unwrap_err(), cause);
    }
}

#[test]
fn a_damaged_file_is_refused() {
    let whole = plain("<i4", "(2,)", &[0; 8]);
    assert!((0..whole.len()).all(|end| read(&whole[..end], I32, 1).is_err()));
    for (bytes, cause) in [
        (plain("<i4", "(1000000000000000,)", &[0; 8]), "the file is cut short"),
        (plain("<i4", "(9000000000000000000,)", &[]), "larger than any file"),
        (plain("<i4", "(-1,)", &[]), "header is damaged"),
        (plain("<i4", "(1, 2)", &[0; 8]), "shape (1, 2), but its type needs 1 dimension"),
        (plain("|O", "(1,)", &[0; 8]), "Python objects"),
        (file(1, "[('a', '<i4')]", "False", "(1,)", &[0; 4]), "records"),
        (file(4, "'<i4'", "False", "(1,)", &[0; 4]), "version 4"),
    ] {
        let message = read(&bytes, I32, 1).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn what_is_written_is_aligned_and_reads_back() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.npy");
    let name = path.to_str().unwrap();
    for element in Element::ALL {
        let words = match element {
            Bool => ["true", "[]", "[[true,false]]"],
            _ => ["5", "[]", "[[1,2,3],[4,5,6]]"],
        };
        for (rank, word) in words.into_iter().enumerate() {
            let signatures = [identity(element, rank)];
            let call = executable::prepare("prog", &signatures, ["-o", name, word].map(Into::into));
            let call = call.unwrap();
            let mut copy = |inputs: &Inputs, outputs: &mut [Array]| {
                assert_eq!(inputs.arguments[0].bytes().as_ptr().addr() % 64, 0);
                assert_eq!(outputs[0].bytes().as_ptr().addr() % 64, 0);
                outputs[0].bytes_mut().copy_from_slice(inputs.arguments[0].bytes());
                Ok(())
            };
            call.run(&mut copy).unwrap();
            let data = call.inputs.arguments[0].bytes().len();
            assert_eq!((std::fs::read(&path).unwrap().len() - data) % 64, 0);
            assert_eq!(reread(name, element, rank), reread(word, element, rank));
        }
    }
}
