//! JSON files.

use crate::{assert_refused, read};
use lsz_runtime::Element;
use lsz_runtime::format::{Format, Request};

fn matrix(bytes: impl AsRef<[u8]>) -> Result<String, String> {
    read(Format::Json, bytes, Request::new(Element::F64, 2))
}

#[test]
fn any_spacing_encoding_and_spelling_is_read() {
    let utf16 = "\u{feff}[[1.5,2],[-3,4]]".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        utf16,
        "\u{feff}[\r\n\t[1.5, 2],\r\n\t[-3, 4]\r\n]\r\n".as_bytes().to_vec(),
        br#"[["1.5", 2.0E0], [-30e-1, 4],]"#.to_vec(),
    ] {
        assert_eq!(matrix(bytes).unwrap(), "[[1.5, 2.0], [-3.0, 4.0]]");
    }
    assert_eq!(matrix("[[NaN, Infinity, -Infinity]]").unwrap(), "[[nan, inf, -inf]]");
    let integers = Request::new(Element::I64, 1);
    let exact = read(Format::Json, "[9007199254740993, 2.0, 1e3]", integers);
    assert_eq!(exact.unwrap(), "[9007199254740993, 2, 1000]");
    assert_refused(read(Format::Json, "[1, 2.5]", integers), "expected an integer, found `2.5`");
}

#[test]
fn a_refusal_has_the_line_the_column_and_the_cause() {
    for (text, cause) in [
        ("[[1, 2],\n [3, null]]", "line 2, column 6: at [1, 1]: expected a real number"),
        ("[[null]]", "write NaN for a missing value"),
        ("[[1, 2],\r\n[3]]", "line 2, column 4: at [1]: this row has 1 element"),
        ("[[1, 2], [3, 4", "the file is cut short"),
        ("{\"x\": [[1]]}", "this is an object"),
        ("// x\n[[1]]", "JSON has no comments"),
        ("```json\n[[1]]\n```", "remove the Markdown code fence"),
        ("[[1]]\n[[2]]", "line 2, column 1: `[` follows the end of the value"),
        (" \n", "the file is empty"),
    ] {
        assert_refused(matrix(text), cause);
    }
    assert_refused(matrix("[".repeat(1 << 20)), "expected a real number, found `[`");
}
