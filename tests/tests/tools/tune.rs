//! What `lszc tune` tries and writes. Nothing here depends on which candidate is the fastest.

use crate::{has, lszc};
use lsz_tests::{Scratch, read};

const DOUBLE: &str = "let main (x : [n]i32) = map (fun v -> 2 * v) x";

#[test]
fn the_schedule_is_followed_whole_by_the_command_that_is_printed() {
    let scratch = Scratch::new();
    scratch
        .write("p.lsz", "entry other () = 1\nentry f (x : [n]i32) = (map (fun v -> 2 * v) x, n)");
    let outcome = lszc(&scratch, "tune p.lsz --entry f --size n=3 --time-limit 1000", 0);
    has(&outcome.stderr, "f.n=3 1: unroll ");
    has(&outcome.stdout, "faster than the default");
    assert!(!outcome.stdout.contains("time limit") && !outcome.stderr.contains("rejected"));
    let options = "--entry f --size n=3 --schedule p.schedule p.lsz";
    has(&outcome.stdout, &format!("wrote p.schedule; use it with: lszc {options}"));
    let followed = lszc(&scratch, &format!("--emit=schedule {options}"), 0);
    assert_eq!(followed.stderr, "");
    assert!(read(&scratch.path("p.schedule")).starts_with(&followed.stdout));
}

#[test]
fn a_candidate_with_another_result_is_reported_and_never_chosen() {
    let scratch = Scratch::new();
    scratch.write("p.lsz", "let main (x : [4]f32) = sum x");
    // In order this sums to 1, and in lanes to 0 or 2.
    let x = "[1e9,1,-1e9,1]";
    let outcome = lszc(&scratch, &format!("tune p.lsz {x} --time-limit 1000"), 0);
    has(&outcome.stderr, "rejected: its result disagrees: element 0 has ");
    let [default, tuned] = ["", "--schedule p.schedule "]
        .map(|option| lszc(&scratch, &format!("run {option}p.lsz {x}"), 0).stdout);
    assert_eq!(default, tuned);
}

#[test]
fn at_the_time_limit_the_best_so_far_is_written() {
    let scratch = Scratch::new();
    scratch.write("p.lsz", DOUBLE);
    scratch.write("old", "-- mine\nlsz schedule 1\nfunction main\n  1: tile 2x3\n  9: jam no\n");
    let outcome = lszc(&scratch, "tune p.lsz [1] --time-limit 1e-9 --schedule old -o new", 0);
    has(&outcome.stdout, "raise --time-limit");
    has(&outcome.stderr, "warning: old:5: `jam no` is skipped");
    has(&read(&scratch.path("new")), "tile 2x3, threads ");
    has(&lszc(&scratch, "tune p.lsz [1] --time-limit 1e-9 -o old", 0).stdout, "left old as it was");
    has(&read(&scratch.path("old")), "-- mine");
    let printed = lszc(&scratch, "tune p.lsz [1] --time-limit 1e-9 -o -", 0).stdout;
    assert!(printed.starts_with(&lszc(&scratch, "--emit=schedule p.lsz", 0).stdout));
}

#[test]
fn a_wrong_call_is_explained_and_writes_nothing() {
    let scratch = Scratch::new();
    let source = "entry f (x : [n]int) = assert (sum x < 0) 1\nentry g () = 1";
    scratch.write("p.lsz", source);
    scratch.write("notes.schedule", "Monday: tune");
    for (options, part) in [
        ("--size n=1", "choose an entry with --entry: f, g"),
        ("--entry f", "--size n=…"),
        ("--entry f --size n=1,2", "write a size and one value"),
        ("--entry f [true]", "[true]"),
        ("--entry g --time-limit 0", "a number above 0"),
        ("--entry g --size n=1 --size n=2", "tuned for one value"),
        ("--entry g --cpu z80", "the known processors"),
        ("--entry g -o p.lsz", "p.lsz exists, and is not a schedule"),
        ("--entry g -o notes.schedule", "is not a schedule"),
        ("--entry g -o .", "is not a schedule"),
        ("--entry g -o no/such", "cannot write no/such"),
    ] {
        has(&lszc(&scratch, &format!("tune p.lsz {options}"), 2).stderr, part);
    }
    has(&lszc(&scratch, "tune p.lsz --entry f [1]", 1).stderr, "p.lsz:1:");
    assert!(!scratch.path("p.schedule").exists() && read(&scratch.path("p.lsz")) == source);
    assert_eq!(read(&scratch.path("notes.schedule")), "Monday: tune");
}
