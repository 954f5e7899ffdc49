//! Where a table's title, header and units end, and its data starts.

use crate::assert_refused;
use crate::tables::{matrix, notes_of_pick, picked, vector};
use lsz_runtime::Element::F64;

#[test]
fn a_leading_row_that_lacks_its_value_is_refused() {
    for value in ["", "-", ".", "M", "x", "OVERLOAD", "n/a", "5 V"] {
        for [first, second, third] in
            [["Mon", "Tue", "Wed"], ["2024-01-01", "2024-01-02", "2024-01-03"]]
        {
            for next in [value, "3"] {
                let text = format!("day,v\n{first},{value}\n{second},{next}\n{third},4\n");
                for column in ["v", "2"] {
                    assert_refused(picked(&text, column, 1), "line 2, column 2 (v): ");
                    let titled = format!("Bench report,\n{text}");
                    assert_refused(picked(titled, column, 1), "line 3, column 2 (v): ");
                }
            }
        }
    }
    assert_refused(picked("Mon,\nTue,3\n", "2", 1), "line 1, column 2: the cell is empty");
    assert_refused(picked("day,a,b\nMon,1\nTue,2,3\n", "2", 1), "line 2 has 2 cells");
}

#[test]
fn a_leading_row_of_words_for_values_is_refused() {
    for text in [
        "v\nOVERLOAD\n3\n",
        "v\nabc\nabc\n3\n",
        "v\n--\n3\n",
        "Supply voltage\nOVERLOAD\n3\n",
        "a,b\n?,-\n3,4\n",
        "a b\n--- ---\n3 4\n",
        "a,b\nbad,bad\n3,4\n",
        "a,b\nOVER,UNDER\n3,4\n",
        "a,b\ninf,x\n3,4\n",
    ] {
        assert_refused(matrix(text), "line 2, column ");
    }
    assert_refused(picked("v\nOVERLOAD\n3\n", "v", 1), "line 2, column 1 (v): ");
    assert_refused(matrix("t,v\ns,V\nbad,bad\n3,4\n"), "line 3, column 1 (t): ");
}

#[test]
fn units_and_titles_are_skipped() {
    for heading in [
        "v\nmV",
        "v\n[furlong]",
        "v\nm/s^2",
        "v\nSeconds",
        "Run 7\nv",
        "Run 7\n\"\"\nv",
        "Results\n\nv",
    ] {
        let text = format!("{heading}\n3\n4\n");
        assert_eq!(vector(&text, F64).as_deref(), Ok("[3.0, 4.0]"), "{text:?}");
        assert_eq!(picked(&text, "v", 1).as_deref(), Ok("[3.0, 4.0]"), "{text:?}");
    }
    for text in [
        "t,v\n-,1/s\n0,3\n1,4\n",
        "t,v\nV,V\n0,3\n1,4\n",
        "t,v\nV,mV\n0,3\n1,4\n",
        "t,v\nZeit,Spannung\n0,3\n1,4\n",
        "t   v\n--- -----\n0   3\n1   4\n",
        "day,v\n,kg\nMon,3\nTue,4\n",
        "date,v\nTS,Volts\n,Smp\n2024-01-01,3\n2024-01-02,4\n",
        "Station,Berlin\ndate,v\n2024-01-01,3\n2024-01-02,4\n",
        "Model,X\nDate,2024-01-05\nt,v\n0,3\n1,4\n",
    ] {
        for column in ["v", "2"] {
            assert_eq!(picked(text, column, 1).as_deref(), Ok("[3.0, 4.0]"), "{text:?}");
        }
    }
    assert_eq!(picked("site,2024-01,2024-02\nA,1,3\nB,2,4\n", "3", 1).unwrap(), "[3.0, 4.0]");
}

#[test]
fn only_dashes_right_under_the_names_are_units() {
    for text in ["t,v\n-,-\n0,3\n", "day,v\n,-\nMon,3\n", "date,v\n,-\n2024-01-01,3\n"] {
        for column in ["v", "2"] {
            assert_eq!(picked(text, column, 1).as_deref(), Ok("[3.0]"), "{text:?}");
            assert!(notes_of_pick(text, column)[1].starts_with("took the dashes on line 2"));
        }
    }
    for text in ["v\n-\n-\n3\n", "t,v\ns,V\n-,-\n0,3\n"] {
        assert_refused(matrix(text), "line 3, column 1");
    }
    assert_refused(matrix("-,-\n0,3\n"), "line 1, column 1");
}

#[test]
fn a_header_over_columns_of_spaces_must_not_be_wider_than_its_rows() {
    for text in ["a    b    c\n1         3\n4         6\n", "a b c\n1  3\n4  6\n"] {
        assert_refused(matrix(text), "line 2 has 2 cells, but the header on line 1 has 3");
    }
    assert_eq!(matrix("A long title here\n1 3\n").unwrap(), "[[1.0, 3.0]]");
}

#[test]
fn names_may_look_like_values() {
    for column in ["1", "true"] {
        assert_eq!(picked("true,pred\n1,0\n0,0\n", column, 1).unwrap(), "[1.0, 0.0]");
    }
    assert_eq!(picked("true,Ann\nfalse,Bo\n", "1", 1).unwrap(), "[1.0, 0.0]");
    for text in [
        "inf,sup\n1.5,2.5\n3.5,4.5\n",
        ",400,500\n0,1.5,2.5\n1,3.5,4.5\n",
        ",0,1\n5,1.5,2.5\n7,3.5,4.5\n",
    ] {
        assert_eq!(matrix(text).as_deref(), Ok("[[1.5, 2.5], [3.5, 4.5]]"), "{text:?}");
    }
}

#[test]
fn a_line_that_may_be_a_header_gets_a_remedy_that_works() {
    const REMEDY: &str = "start it with `#`";
    for (text, columns) in
        [("100Hz,200Hz\n1,2\n", "1,2"), ("nm,400\n1,2\n", "1,2"), (",400,500\n7,1,2\n", "2,3")]
    {
        assert_refused(matrix(text), REMEDY);
        assert_eq!(picked(format!("#{text}"), columns, 2).unwrap(), "[[1.0, 2.0]]");
    }
    assert!(notes_of_pick(",400,500\n7,1,2\n", "2")[0].starts_with("read line 1 as data"));
    assert!(notes_of_pick("0\n1.5\n2.5\n", "1")[0].contains(REMEDY));
    assert_eq!(notes_of_pick("0\n0.5\n1\n", "1"), [""; 0]);
    assert_eq!(vector("#0\n1.5\n2.5\n", F64).unwrap(), "[1.5, 2.5]");
}
