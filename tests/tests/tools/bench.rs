//! What `lszc bench` runs and records. Nothing here depends on how long anything takes.

use crate::{has, lszc};
use lsz_tests::{Scratch, read};

/// It fails unless its arguments are as random ones should be.
const PROGRAM: &str = "
let main <k> (x : [n][k+1]f32) (at : [2*n][n]) (z : [n]c128) (flag : bool) (count : u8) =
  let is_good = all (all (fun v -> v >= 0 && v < 1)) x && x[0, 0] != x[0, 1] && count > 0 in
  assert is_good (z[at[0]], flag)";

#[test]
fn each_size_is_timed_saved_and_compared() {
    let scratch = Scratch::new();
    scratch.write("p.lsz", PROGRAM);
    let command = "bench p.lsz -O0 --dynamic --runs 1 --size k=3";
    let first = lszc(&scratch, &format!("{command} --size n=1,5 --json old.json"), 0).stdout;
    has(&first, "main k=3 n=1  median ");
    has(&first, "main k=3 n=5  median ");
    // No call is as quick as this.
    let times = regex_lite::Regex::new(r#"_ns": [0-9.]+"#).unwrap();
    scratch.write("old.json", &*times.replace_all(&read(&scratch.path("old.json")), "_ns\": 0.01"));
    let again = format!("{command} --size n=5,6 --compare old.json --max-slowdown 50");
    let second = lszc(&scratch, &again, 1).stdout;
    has(&second, "x slower than 0.01 ns\nmain k=3 n=6");
    has(&second, "no saved result");
    let unmatched = format!("{command} --size n=6 --compare old.json --max-slowdown 50");
    has(&lszc(&scratch, &unmatched, 2).stderr, "would compare nothing");
}

#[test]
fn a_wrong_call_is_explained_and_a_failure_alone_saves_nothing() {
    let scratch = Scratch::new();
    let source = "entry f (x : [n-2]f32) (d : int) = n / d\nentry g () = 1";
    scratch.write("p.lsz", source);
    for (options, part) in [
        ("--entry f", "--size n=…"),
        ("--size m=1", "no entry has a size `m`"),
        ("--size n=1 --dynamic", "no `x : [n-2]f32` exists"),
        ("--entry h", "this program has f, g"),
        ("[1] 2", "choose an entry"),
        ("--json p.lsz", "is a source file"),
        ("--compare p.lsz", "is not from `lszc bench --json`"),
    ] {
        has(&lszc(&scratch, &format!("bench p.lsz {options}"), 2).stderr, part);
    }
    let failed = lszc(&scratch, "bench p.lsz -O0 --entry f --size n=4 --json out.json _ 0", 1);
    has(&failed.stderr, "p.lsz:1:");
    assert!(!scratch.path("out.json").exists() && read(&scratch.path("p.lsz")) == source);
}

#[test]
fn a_given_argument_fixes_sizes_of_the_random_ones() {
    let scratch = Scratch::new();
    scratch.write("p.lsz", "let main (t : [k]f32) (x : [n+k-1]f32) = assert (n == 4) (k + n)");
    let command = "bench p.lsz -O0 --runs 1";
    has(&lszc(&scratch, &format!("{command} --size n=4 [1,2] _"), 0).stdout, "median");
    has(&lszc(&scratch, &format!("{command} [1,2] _"), 2).stderr, "--size n=…");
}

#[test]
fn the_cases_after_a_failure_are_timed_and_saved() {
    let scratch = Scratch::new();
    let source = "entry fails (x : [n]int) = assert (sum x < 0) 1
        entry does_not_compile (x : [n]int) = sum (drop <9> x)
        entry last (x : [n]int) = sum x";
    scratch.write("p.lsz", source);
    let outcome = lszc(&scratch, "bench p.lsz -O0 --runs 1 --size n=4 --json out.json", 1);
    has(&outcome.stderr, "does_not_compile n=4:");
    has(&outcome.stdout, "last n=4");
    assert_eq!(read(&scratch.path("out.json")).matches(r#""entry""#).count(), 1);
}
