//! What errors and reports say of instances, and of the checks that remain in them.

use std::process::Command;

/// All that `lszc` prints for a program.
fn said(arguments: &[&str], text: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("prog.lsz"), text).unwrap();
    let mut lszc = Command::new(env!("CARGO_BIN_EXE_lszc"));
    lszc.args(arguments).args(["--color=never", "prog.lsz"]).current_dir(&folder);
    let output = lszc.output().unwrap();
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

const TWO_TRANSFORMS: &str = "import signal\nlet main (x : [n]c64) (y : [m]c64) = (fft x, fft y)";

#[test]
fn a_chain_shows_unnamed_sizes_by_their_parameters() {
    let text = "let inner x = maximum x\n\
                let mid x = inner (drop <1> x)\n\
                let main (a : [1]f64) = mid a";
    let error = said(&["--emit=ir"], text);
    assert!(error.contains("`main` → `mid x:[1]` → `inner x:[0]` → `maximum n=0`"), "{error}");
}

#[test]
fn a_negative_subscript_is_told_the_last_index() {
    let error = said(&["--emit=ir"], "let main (x : [n]f32) = x[-1]");
    assert!(error.contains("write `x[n-1]`"), "{error}");
}

#[test]
fn the_checks_of_one_place_are_one_error() {
    let text = "let main (x : [n]int) (i : int) = (x, i) :> ([3]_, [2])";
    let errors = said(&["--emit=ir", "--deny-runtime-checks"], text);
    assert_eq!(errors.matches("lsz::check").count(), 1, "{errors}");
}

#[test]
fn denied_checks_of_the_library_are_one_error_at_each_call() {
    let errors = said(&["--emit=ir", "--deny-runtime-checks"], TWO_TRANSFORMS);
    let first_places: Vec<_> = (errors.split("lsz::check").skip(1))
        .map(|error| error.split(['[', ']']).nth(1).unwrap())
        .collect();
    assert_eq!(first_places, ["prog.lsz:2:39", "prog.lsz:2:46"], "{errors}");
}

#[test]
fn the_report_lists_the_checks_of_the_library_under_each_call() {
    let report = said(&["-O1", "--emit=report"], TWO_TRANSFORMS);
    let lines = report.lines().skip(2).take_while(|line| line.starts_with("    "));
    let calls: Vec<_> = lines.filter(|line| !line.starts_with("      <stdlib>")).collect();
    let expected =
        ["39 `fft x`", "46 `fft y`"].map(|at| format!("    prog.lsz:2:{at}, in the library:"));
    assert_eq!(calls, expected, "{report}");
}

#[test]
fn the_report_counts_buffers_and_numbers_no_names() {
    let report = said(&["--emit=report"], TWO_TRANSFORMS);
    assert!(report.contains("2 buffers of "), "{report}");
    let loops = report.split_once("  loops:\n").unwrap().1;
    for line in loops.lines().take_while(|line| line.starts_with("    ")) {
        let (range, verdict) = line.split_once("`: ").unwrap().1.split_once(": ").unwrap();
        assert!(!range.split(" in ").next().unwrap().contains(['%', '.']), "{line}");
        for start in ["tiled", "vectorised", "not threaded"] {
            assert!(
                verdict.split("; ").filter(|part| part.starts_with(start)).count() < 2,
                "{line}"
            );
        }
    }
}
