//! What an entry may be, and how programs treat their streams and report their failures.

use lsz_tests::{Outcome, Scratch};

/// Runs a script once for each way to run the program, which it knows as `$prog`.
fn every_way(source: &str, script: &str) -> [Outcome; 3] {
    let scratch = Scratch::new();
    scratch.write("p.lsz", source);
    scratch.lszc(["p.lsz"]).success();
    ["./p", "lszc eval p.lsz", "lszc run p.lsz"]
        .map(|command| scratch.shell(&format!("set -o pipefail; prog='{command}'; {script}")))
}

fn lszc(source: &str, arguments: &[&str]) -> Outcome {
    let scratch = Scratch::new();
    scratch.write("p.lsz", source);
    scratch.lszc(arguments)
}

#[track_caller]
fn assert_ends(outcome: &Outcome, status: i32, fragment: &str) {
    let words: Vec<&str> = outcome.stderr.split_whitespace().collect();
    assert!(outcome.code() == Some(status) && words.join(" ").contains(fragment), "{outcome}");
}

const SCALE: &str = "let main (factor : f32) (x : [n]f32) = map (fun v -> factor * v) x";

#[test]
fn values_come_from_standard_input() {
    let script = "echo '2 [1,\n2]' | $prog && echo '[3]' | $prog -1 - &&
                  $prog -o x.npy 1 [4] && cat x.npy | $prog 2 -";
    for outcome in every_way(SCALE, script) {
        assert_eq!(outcome.success(), "[2.0, 4.0]\n[-3.0]\n[8.0]\n");
    }
}

#[test]
fn standard_input_must_hold_just_the_values() {
    for outcome in every_way(SCALE, "echo 2 | $prog") {
        assert_ends(&outcome, 2, "standard input has no value for x");
    }
    for outcome in every_way(SCALE, "echo 2 [1] 3 | $prog") {
        assert_ends(&outcome, 2, "standard input goes on with `3`");
    }
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    for body in ["iota <n>", "foreach print (iota <n>)"] {
        for outcome in every_way(&format!("let main <n> = {body}"), "$prog 100000 | head -c 1") {
            assert_eq!((outcome.code(), &*outcome.stderr), (Some(0), ""), "{outcome}");
        }
    }
}

#[test]
fn a_print_that_is_lost_is_reported_with_its_cause() {
    let forked = "import channel\nlet main (x : int) = fork (fun () -> print x)";
    let endless = "let rec main (i : int) : () = print i; main (i + 1)";
    for source in ["let main (x : int) = print x", forked, endless] {
        for (place, cause) in [(">/dev/full", "no space left"), (">&-", "bad file descriptor")] {
            for outcome in every_way(source, &format!("$prog 1 {place}")) {
                assert_ends(&outcome, 2, &format!("cannot write to standard output: {cause}"));
            }
        }
    }
}

#[test]
fn a_result_or_help_that_is_lost_is_reported() {
    for script in ["$prog 1 [1] >&-", "$prog 1 [1] <&- >&-", "$prog --help >&-"] {
        for outcome in every_way(SCALE, script) {
            assert_ends(&outcome, 2, "cannot write to standard output: bad file descriptor");
        }
    }
    let scratch = Scratch::new();
    scratch.write("p.lsz", SCALE);
    let texts = ["--emit=types p.lsz", "--help", "man", "fmt - < p.lsz", "repl <<< 1"];
    for (text, place) in texts.iter().flat_map(|text| [(text, ">&-"), (text, ">/dev/full")]) {
        let outcome = scratch.shell(&format!("lszc {text} {place}"));
        assert_ends(&outcome, 2, "cannot write to standard output");
    }
}

#[test]
fn files_are_written_though_every_stream_is_closed() {
    for outcome in every_way(SCALE, "$prog 2 [1] -o y.json <&- >&- 2>&- && cat y.json") {
        assert_eq!(outcome.success(), "[2.0]\n");
    }
}

#[test]
fn a_vast_empty_array_is_read_copied_and_written_but_not_as_text() {
    let scratch = Scratch::new();
    scratch.write(
        "p.lsz",
        "entry make <h> = for _ < h, _ < 0 -> 0u8
         let main (x : [h][w]u8) = (map (map (fun v -> v + 1)) x, transpose (transpose x), x)
         entry turn (x : [h][w]u8) = transpose x",
    );
    let ways = ["lszc eval p.lsz", "lszc run p.lsz", "./p0", "./p1", "./p2"];
    scratch.shell("for level in 0 1 2; do lszc -O$level p.lsz -o p$level || exit; done").success();
    for prog in ways {
        let script = format!(
            "set -e; ulimit -t 60; {prog} --entry make 1000000000000000 -o x.npy
             {prog} x.npy -o a.npy -o b.npy -o c.npy
             {prog} --entry turn x.npy -o t.npy; {prog} --entry turn t.npy -o d.npy
             for file in a b c d; do cmp x.npy $file.npy; done; {prog} --entry turn x.npy"
        );
        assert_eq!(scratch.shell(&script).success(), "[]\n");
        for output in ["", "-o t.json"] {
            let outcome =
                scratch.shell(&format!("ulimit -t 60; {prog} --entry turn t.npy {output}"));
            assert_ends(&outcome, 2, "empty rows");
        }
    }
}

#[test]
fn a_strict_scan_has_the_bits_of_the_interpreter() {
    let scratch = Scratch::new();
    scratch.write(
        "p.lsz",
        "let sums <n> = scan (+) 0.5 (for i < n -> 1 / f32 (i % 97 + 1))
         let add (a, i) (b, j) = (a + b, clip <9> (max i j))
         let main <n> =
           (sums <n>, sums <300>, map (scan (*) 1) (for i < 9, j < 40 -> 1 + f32 (i - j) / 99),
            fst (unzip (scan add (0, clip <9> 0) (for i < 999 -> (complex 0.1f32 0.3, clip <9> i)))))",
    );
    let expected = scratch.shell("lszc eval p.lsz 70000").success();
    for level in 0..3 {
        let script = format!("lszc --strict-fp -O{level} p.lsz && ./p 70000");
        assert!(scratch.shell(&script).success() == expected, "-O{level}");
    }
}

#[test]
fn an_endpoint_cannot_leave_an_entry() {
    let outcome = lszc("import channel\nlet main () = open ()", &["p.lsz"]);
    assert_ends(&outcome, 1, "cannot give a value of type `endpoint`");
    assert_ends(&outcome, 1, "must be closed before its entry ends");
}

#[test]
fn a_full_disk_is_reported() {
    for outcome in every_way(SCALE, "$prog 1 [1] > /dev/full") {
        assert_ends(&outcome, 2, "cannot write to standard output");
    }
}

#[test]
fn the_thread_count_of_the_environment_is_checked_unless_overridden() {
    let script = "export LSZ_THREADS=many; $prog --threads 2 1 [1] && $prog 1 [1]";
    for outcome in every_way(SCALE, script) {
        assert_eq!(outcome.stdout, "[1.0]\n");
        assert_ends(&outcome, 2, "LSZ_THREADS is `many`");
    }
}

#[test]
fn bench_gives_its_result_only_to_files() {
    for outcome in every_way(SCALE, "$prog --bench -o y.npy 2 [1] && $prog 1 y.npy") {
        assert_eq!(outcome.stdout, "[2.0]\n");
        assert_ends(&outcome, 0, "bench: best ");
    }
}

#[test]
fn a_failure_in_the_library_is_placed_at_the_users_call() {
    let source = "let patch x at =\n  update_slice x at [0]\nlet main (x : [n]int) at = patch x at";
    for outcome in every_way(source, "$prog [1,2,3] 77") {
        assert_ends(&outcome, 1, "error: p.lsz:2:3: ");
        assert_ends(&outcome, 1, "77");
    }
}

#[test]
fn trace_writes_to_standard_error() {
    let outcome = lszc("let main (x : int) = trace \"pair\" (x, [x])", &["eval", "p.lsz", "2"]);
    assert_eq!((&*outcome.stderr, &*outcome.stdout), ("pair: (2, [2])\n", "(2, [2])\n"));
}

#[test]
fn an_endless_recursion_in_the_interpreter_is_reported() {
    let source = "let rec up i = 1 + up (i + 1)\nlet main (i : int) : int = up i";
    assert_ends(&lszc(source, &["eval", "p.lsz", "0"]), 1, "out of stack");
}

#[test]
fn open_types_take_their_defaults() {
    let source = "let main a b c (z : complex 'r) = (a, b + 1, c * 0.5, z)";
    let outcome = lszc(source, &["eval", "p.lsz", "1", "2", "3", "0.1234567890123"]);
    assert_eq!(outcome.success(), "(1, 3, 1.5, 0.1234567890123+0.0i)\n");
}

#[test]
fn an_entry_takes_and_gives_only_data() {
    for (source, fragment) in [
        ("let f x = x", "has no entry"),
        ("let main f = f 1 + 1", "cannot take `f`"),
        ("let main (pair : (int, int)) = fst pair", "a parameter of its own"),
        ("let main (x : [?]int) = x", "name the length"),
        ("let main = \"text\"", "`print` writes a string"),
        ("let main (x : [n]int) = zip x x", "`unzip`"),
        ("let main (x : [n*n]int) = n", "`--size n=…`"),
    ] {
        let outcome = lszc(source, &["p.lsz"]);
        assert_ends(&outcome, 1, "lsz::entry");
        assert_ends(&outcome, 1, fragment);
    }
}

#[test]
fn a_library_needs_names_that_c_can_use() {
    for (source, fragment) in [
        ("let main x = reverse x", "val main : [n]'a -> [n]'a"),
        ("entry error (x : int) = x", "cannot be named `error`"),
    ] {
        lszc(source, &["p.lsz"]).success();
        assert_ends(&lszc(source, &["--emit=shared", "p.lsz"]), 1, fragment);
    }
}

#[test]
fn a_pinned_size_parameter_takes_no_argument() {
    let source = "let main <k> () = iota <k>";
    assert_eq!(lszc(source, &["eval", "--size", "k=2", "p.lsz"]).success(), "[0, 1]\n");
    assert_ends(&lszc(source, &["eval", "--size", "k=2", "p.lsz", "2"]), 2, "takes no arguments");
    assert_ends(&lszc(source, &["--size", "n=2", "p.lsz"]), 2, "no entry has a size `n`");
}
