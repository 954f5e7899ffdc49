//! Tables as people, spreadsheets and other programs write them.

use crate::{assert_refused, load, read};
use lsz_runtime::Element::{self, *};
use lsz_runtime::format::{Format, Format::Csv, Mark, Request};

pub fn matrix(bytes: impl AsRef<[u8]>) -> Result<String, String> {
    read(Csv, bytes, Request::new(F64, 2))
}

pub fn vector(bytes: impl AsRef<[u8]>, element: Element) -> Result<String, String> {
    read(Csv, bytes, Request::new(element, 1))
}

pub fn picked(bytes: impl AsRef<[u8]>, names: &str, rank: usize) -> Result<String, String> {
    read(Csv, bytes, Request { column: Some(names), ..Request::new(F64, rank) })
}

const EXPECTED: &str = "[[1.5, -2.0], [1234.5, 4.0]]";

/// Each has the columns `time` and `voltage`.
const WITH_HEADER: [&str; 17] = [
    "time,voltage\n1.5,-2\n1234.5,4\n",
    "TIME;Voltage\r\n1,5;-2\r\n1.234,5;4\r\n",
    "\u{feff}time\tvoltage\n1,5\t-2\n1234,5\t4",
    "\"time\",\"voltage\"\n\"1.5\",\"-2\"\n\"1,234.5\",\"4\"\n",
    "time, voltage \n1.5, -2\n1234.5, 4\n",
    "  time   voltage\n   1.5   -2\n1234.5    4\n",
    "time [s]  voltage [V]\n1.5  -2\n1234.5  4\n",
    "time (s),voltage （V）\n1.5,-2\n1234.5,4\n",
    "\"time\n(s)\",voltage\n1.5,-2\n1234.5,4\n",
    "sep=;\ntime;voltage\n1,5;-2\n1234,5;4\n",
    "Run 7, second try\n\ntime,voltage\n1.5,-2\n1234.5,4\n",
    "Bench report,\n,\ntime,voltage\n1.5,-2\n1234.5,4\n,\n,\n",
    "Model,DS1054\nRate,100\n\ntime,voltage\ns,V\n1.5,-2\n1234.5,4\n",
    "time,voltage,\n1.5,-2,\n1234.5,4,\n",
    ",,\n,time,voltage\n,1.5,-2\n,1234.5,4\n",
    ",time,voltage\n0,1.5,-2\n1,1234.5,4\n",
    "\"time\" \"voltage\"\n\"a\" 1.5 -2\n\"b\" 1234.5 4\n",
];

#[test]
fn every_dialect_gives_the_same_numbers() {
    for text in [
        "1.5,-2\n1234.5,4",
        "1.5,-2\r1234.5,4\r",
        "1.5,-2\r\r\n1234.5,4\r\r\n\x1a",
        "1.5;-2\n1234.5;4\n",
        "1,5;-2\n1\u{a0}234,5;4\n",
        "1,5 -2\n1234,5 4\n",
        "\"1,5\",-2\n\"1234,5\",4\n",
        "1.5\t\u{2212}2\n1'234.5\t+4\n",
        "1.500000000000000000e+00 -2.000000000000000000e+00\n1.2345E+03 4.0D+00\n",
        "# made today\n\n1.5,-2 # first\n\n  # then\n1234.5,4\n\n",
        "```csv\n1.5,-2\n1234.5,4\n```\n",
    ] {
        for format in [Csv, Format::Tsv, Format::Txt] {
            let loaded = load(format, text, F64, 2);
            assert_eq!(loaded.array.to_string(), EXPECTED, "{text:?}");
            assert_eq!(loaded.notes, [""; 0], "{text:?}");
        }
    }
}

#[test]
fn a_header_is_skipped_with_a_note() {
    for text in WITH_HEADER {
        assert_eq!(matrix(text).as_deref(), Ok(EXPECTED), "{text:?}");
        assert!(load(Csv, text, F64, 2).notes[0].starts_with("skipped the "), "{text:?}");
    }
    assert_eq!(load(Csv, "x\n1\n", F64, 1).notes, ["skipped the header on line 1: `x`"]);
}

#[test]
fn columns_are_picked_by_name_in_any_case() {
    for text in WITH_HEADER.into_iter().chain(["# time voltage\n1.5 -2\n1234.5 4\n"]) {
        assert_eq!(picked(text, "VOLTAGE", 1).as_deref(), Ok("[-2.0, 4.0]"), "{text:?}");
        assert_eq!(picked(text, "time, voltage", 2).as_deref(), Ok(EXPECTED), "{text:?}");
    }
}

#[test]
fn a_pick_does_not_mind_the_other_columns() {
    let text = "day,voltage,note,time\n2024-01-02,-2,\"a, \"\"b\"\"\",1.5\n2024-01-03,4,,1234.5\n";
    assert_eq!(picked(text, "time,voltage", 2).unwrap(), EXPECTED);
    assert_eq!(picked(text, "4,2", 2).unwrap(), EXPECTED);
    assert_eq!(picked("\"a,b\",a,b\n1,2,3\n", "a,b", 2).unwrap(), "[[1.0]]");
    assert_refused(matrix(text), "`FILE:NAME,NAME` picks from `day`, `voltage`, `note`, `time`");
    assert_refused(picked(text, "time,amps", 2), "it has no column `amps`; line 1 names `day`");
    assert_refused(picked(text, "5", 1), "it has 4 columns, so no column 5");
    assert_refused(picked("v,v\n1,2\n", "v", 1), "columns 1 and 2 are both named `v`");
    assert_refused(picked("t,v\n1,2\n2,3\n3,4\nTotal,9\n", "v", 1), "line 5, column 1 (t)");
}

#[test]
fn any_encoding_is_read() {
    let text = "Größe\tx\r\n1,5\t-2\r\n1234,5\t4\r\n";
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
        text.encode_utf16().flat_map(order).collect()
    };
    let marked = format!("\u{feff}{text}");
    for bytes in [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        text.chars().map(|c| c as u8).collect(),
    ] {
        assert_eq!(picked(bytes, "GRÖSSE,x", 2).unwrap(), EXPECTED);
    }
    // Windows-1251 and Shift JIS.
    assert_eq!(picked(b"x;\xd2\xee\xea\n1;2\n", "ток", 1).unwrap(), "[2.0]");
    assert_eq!(picked(b"x,\x93\x64\x88\xb3\n1,2\n", "電圧", 1).unwrap(), "[2.0]");
    assert_refused(matrix(&utf16(&marked, u16::to_le_bytes)[..21]), "damaged or cut short");
}

#[test]
fn one_row_or_one_column_is_a_vector() {
    for text in ["1.5,2,3\n", "1.5\n2\n3\n", "x\n1.5\n2\n3", "1,5;2;3", "1,5\n2\n3\n", "1.5 2 3"] {
        assert_eq!(vector(text, F64).as_deref(), Ok("[1.5, 2.0, 3.0]"), "{text:?}");
    }
    assert_eq!(vector("x\n1,5\n2,25\n", F64).unwrap(), "[1.5, 2.25]");
    assert_eq!(read(Csv, "7\n", Request::new(I64, 0)).unwrap(), "7");
    assert_refused(vector("a,b\n1,2\n3,4\n", F64), "`FILE:NAME` picks one of `a`, `b`");
}

#[test]
fn a_cell_takes_the_type_that_holds_it() {
    assert_eq!(vector("NaN,nan,INF,-Inf,+infinity", F32).unwrap(), "[nan, nan, inf, -inf, inf]");
    assert_eq!(vector("1.0e+00 2.50e+02", U8).unwrap(), "[1, 250]");
    assert_eq!(vector("TRUE,False,1,0", Bool).unwrap(), "[true, false, true, false]");
    assert_eq!(vector(" (1.0e+00+-2.0e+00j)\n3i\n", C64).unwrap(), "[1.0-2.0i, 0.0+3.0i]");
    assert_refused(vector("1\n1.5\n", I64), "line 2, column 1: expected an integer, found `1.5`");
    assert_refused(vector("1,2,300", U8), "line 1, column 3: `300` does not fit u8");
    assert_refused(vector("1e39", F32), "`1e39` is too large for f32");
}

#[test]
fn a_refusal_has_the_line_the_column_and_the_cause() {
    for (text, cause) in [
        ("1,2,3\n4,,6\n", "line 2, column 2: the cell is empty"),
        ("1,2,3\n4,5,\n", "line 2, column 3: the cell is empty"),
        ("1,2,\n4,5,6\n", "line 1, column 3: the cell is empty"),
        ("a,b\n1,\n2,\n", "line 2, column 2 (b): the cell is empty"),
        ("x\n1\n\"\"\n2\n", "line 3, column 1 (x): the cell is empty"),
        ("1,2,3\n4,5\n", "line 2, column 3: the row `4,5` has 2 cells, but those before it have 3"),
        ("1,2,3\r\n\r\n4,5,6,7\r\n", "line 3, column 4: the row `4,5,6,7` has 4 cells"),
        ("a,b,c\n1,2\n", "line 2 has 2 cells, but the header on line 1 has 3"),
        ("a,b\n1,n/a\n2,3\n", "line 2, column 2 (b): expected a real number, found `n/a`"),
        ("1.5,2\n#DIV/0!,3\n", "the error of a spreadsheet's formula"),
        ("1.5,2\n(0.5),3\n", "with a minus sign before it"),
        ("1.5,2\n0.5-,3\n", "with a minus sign before it"),
        ("1.5,2\n5%,3\n", "save it as a plain number"),
        ("1.5,2\n０．５,3\n", "use the digits 0 to 9"),
        ("1.5,2\n3,1.25 cm\n", "line 2, column 2: expected a real number, found `1.25 cm`"),
        ("1.5,2\n3,\"4\n5,6\n", "its quote is not closed"),
        (
            "1,5;2\n2.5;3\n",
            "`2.5` needs a decimal point, but `1,5` on line 1 needs a decimal comma",
        ),
        ("1,2\n3,\x004\n", "line 2 has a zero byte"),
        ("time,voltage\n", "it has no row of numbers"),
        ("\n", "the file is empty"),
    ] {
        assert_refused(matrix(text), cause);
    }
}

#[test]
fn a_mistyped_number_in_the_first_row_is_no_header() {
    for slip in ["1.2.3", "O.5", "1O", "1.5x", "2.5volts", "--1", "1e", "about 0.5", "#N/A", "NA"] {
        for rest in ["\n2.5\n3\n", ",2.5\n3,4\n"] {
            assert_refused(matrix(format!("{slip}{rest}")), "line 1, column 1: ");
            assert_refused(matrix(format!("# a comment\n{slip}{rest}")), "line 2, column 1: ");
        }
    }
    assert_refused(matrix("1.5,two\n3,4\n"), "line 1, column 2: ");
    for name in ["x1", "2theta", "PM2.5", "2.4 GHz sweep"] {
        assert_eq!(vector(format!("{name}\n1\n2\n"), I64).as_deref(), Ok("[1, 2]"), "{name}");
    }
}

#[test]
fn a_mark_that_could_mean_two_things_needs_the_option() {
    let with =
        |text, mark, rank| read(Csv, text, Request { decimal: mark, ..Request::new(F64, rank) });
    for (text, rank, cause, point, comma) in [
        ("1,234;5", 1, "column 1: `1,234` could mean", "[1234.0, 5.0]", "[1.234, 5.0]"),
        ("5\t1,234", 1, "column 2: `1,234` could mean", "[5.0, 1234.0]", "[5.0, 1.234]"),
        ("\"1,234\",5", 1, "`1,234` could mean", "[1234.0, 5.0]", "[1.234, 5.0]"),
        ("x\n1,234\n5", 1, "line 2, column 1 (x): `1,234` could", "[1234.0, 5.0]", "[1.234, 5.0]"),
        (
            "12;1\n1.200;2",
            2,
            "line 2, column 1: `1.200` could mean",
            "[[12.0, 1.0], [1.2, 2.0]]",
            "[[12.0, 1.0], [1200.0, 2.0]]",
        ),
    ] {
        assert_refused(with(text, None, rank), cause);
        assert_eq!(with(text, Some(Mark::Point), rank).as_deref(), Ok(point));
        assert_eq!(with(text, Some(Mark::Comma), rank).as_deref(), Ok(comma));
    }
    assert_refused(vector("1,5\n2,5\n", F64), "could be two columns, or one number");
    // Another cell may settle it.
    assert_eq!(vector("1,234;0,5", F64).unwrap(), "[1.234, 0.5]");
    assert_eq!(vector("1,234\t1,234,567", F64).unwrap(), "[1234.0, 1234567.0]");
    let fixed = load(Csv, "1.000;2.500\n", F64, 1);
    assert_eq!((fixed.array.to_string().as_str(), fixed.notes.len()), ("[1.0, 2.5]", 1));
}

#[test]
fn an_empty_row_that_may_be_a_missing_value_gets_a_note() {
    let loaded = load(Csv, "1\n\n2\n\n", I64, 1);
    assert_eq!(loaded.array.to_string(), "[1, 2]");
    assert_eq!(loaded.notes, ["skipped 1 empty row among the numbers, from line 2"]);
}

#[test]
fn a_fault_far_from_the_start_is_found() {
    let rows = "1.5,2\n".repeat(6000);
    assert_eq!(load(Csv, &rows, F32, 2).array.shape(), [6000, 2]);
    assert_refused(matrix(rows.clone() + "time,voltage\n1,2\n"), "line 6001, column 1");
    assert_refused(matrix(rows + "1.5"), "line 6001, column 2");
}

#[test]
fn plain_rows_and_others_may_alternate() {
    let text = "1,2,3\r\n4,5,6.0\n# c\n7, 8,9 \n+10,11,1.2e1\r13,14,15";
    for element in [U8, I16, U16, I32, I64] {
        let rows = read(Csv, text, Request::new(element, 2)).unwrap();
        assert_eq!(rows, "[[1, 2, 3], [4, 5, 6], [7, 8, 9], [10, 11, 12], [13, 14, 15]]");
    }
    assert_refused(matrix(format!("{text}\n1,2,1e999")), "line 7, column 3: `1e999` is too large");
}

pub fn notes_of_pick(text: &str, names: &str) -> Vec<String> {
    Csv.read_bytes(text.as_bytes(), &Request { column: Some(names), ..Request::new(F64, 1) })
        .unwrap()
        .notes
}

#[test]
fn numbers_may_name_the_columns_of_labelled_rows() {
    let text = "name,2019,2020\nx,1,3\ny,2,4\n";
    assert_eq!(picked(text, "2020,2019", 2).unwrap(), "[[3.0, 1.0], [4.0, 2.0]]");
    assert_eq!(picked(text, "2", 1).unwrap(), "[2019.0, 1.0, 2.0]");
    assert!(notes_of_pick(text, "2")[0].starts_with("read line 1 as data"));
}

#[test]
fn a_row_that_is_lost_as_a_comment_gets_a_note() {
    let text = "colour,y\nred,10\n#ff0000,20\n# a remark\nblue,30\n";
    assert!(
        notes_of_pick(text, "y")[1].starts_with("skipped 1 row with a leading `#`, from line 3")
    );
    let quoted = text.replace("#ff0000", "\"#ff0000\"");
    assert_eq!(picked(quoted, "y", 1).unwrap(), "[10.0, 20.0, 30.0]");
}

#[test]
fn rows_that_are_lost_as_comments_are_all_counted() {
    for (text, column, note) in [
        ("colour,v\n#ff0000,5\n#00ff00,6\nblue,7\n", "v", "2 rows with a leading `#`, from line 2"),
        ("id,v\n#1,5\nx2,6\n#3,7\n", "v", "2 rows with a leading `#`, from line 2"),
        ("#1,5\nx2,6\n", "2", "1 row with a leading `#`, from line 1"),
        ("v\n1\n#####\n3\n", "v", "1 row with a leading `#`, from line 3"),
    ] {
        assert!(notes_of_pick(text, column).concat().contains(note), "{text:?}");
    }
    assert_refused(picked("id,v\n#1,5\n", "v", 1), "lines that start with `#` are comments");
}

#[test]
fn a_cell_of_hashes_is_no_comment() {
    assert_refused(matrix("a,b\n1,2\n#####,3\n4,5\n"), "line 3, column 1 (a): expected a real");
    assert_refused(matrix("#####;3,5\n4;5\n"), "widen the spreadsheet's column");
    assert_eq!(picked("a,b\n#####,3\n4,5\n", "b", 1).unwrap(), "[3.0, 5.0]");
    let banners = load(Csv, "#####,,\n### Run, 7\n1.5,2\n#####\n3,4\n", F64, 2);
    assert_eq!((banners.array.shape(), banners.notes.len()), (&[2, 2][..], 0));
}

#[test]
fn one_column_with_decimal_commas_is_not_split_for_a_matrix() {
    let with =
        |text, mark| read(Csv, text, Request { decimal: Some(mark), ..Request::new(F64, 2) });
    for (text, one, two) in [
        ("Spannung\n1,5\n2,25\n", "[[1.5], [2.25]]", "[[1.0, 5.0], [2.0, 25.0]]"),
        ("1,5E-03\n2,5E-03\n", "[[0.0015], [0.0025]]", "[[1.0, 0.005], [2.0, 0.005]]"),
    ] {
        assert_refused(matrix(text), "could be two columns, or one number");
        assert_eq!(with(text, Mark::Comma).unwrap(), one);
        assert_eq!(with(text, Mark::Point).unwrap(), two);
    }
    assert_eq!(picked("Spannung\n1,5\n2,25\n", "spannung", 2).unwrap(), "[[1.5], [2.25]]");
    assert_eq!(matrix("Counts\n\n1,5\n2,25\n").unwrap(), "[[1.0, 5.0], [2.0, 25.0]]");
}

#[test]
fn a_space_may_part_the_thousands_of_one_column() {
    let (bare, one) = ("1 234,5\n2 345,5\n", "[[1234.5], [2345.5]]");
    for text in [bare.replace(' ', "\u{a0}"), format!("Prix\n{bare}"), format!("Prix (€)\n{bare}")]
    {
        assert_eq!(matrix(&text).unwrap(), one);
        assert_eq!(vector(&text, F64).unwrap(), "[1234.5, 2345.5]");
    }
    assert_eq!(picked(format!("Prix net\n{bare}"), "prix net", 2).unwrap(), one);
    assert_eq!(matrix(format!("n v\n{bare}")).unwrap(), "[[1.0, 234.5], [2.0, 345.5]]");
    assert_refused(matrix(bare), "could be several columns, or one number");
    let told = Request { decimal: Some(Mark::Comma), ..Request::new(F64, 2) };
    assert_eq!(read(Csv, bare, told).unwrap(), one);
}

#[test]
fn a_hint_names_columns_that_have_numbers() {
    assert_refused(matrix("Jan 1,5\nJan 2,6\n"), "`FILE:2` picks column 2");
    assert_refused(matrix("5.1,3.5,setosa\n4.9,3.0,setosa\n"), "`FILE:1,2` picks columns 1 and 2");
    assert_refused(vector("a,b,1\nc,d,2\n", F64), "`FILE:3` picks column 3");
}
