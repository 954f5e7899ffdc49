//! What a program's `-->` lines cannot say of channels: messages, leaks, and calls after a failure.

use lsz_tests::{Outcome, Scratch, root};

/// Valgrind lacks the widest vectors.
const CPU: &str = if cfg!(target_arch = "x86_64") { "x86-64-v2" } else { "native" };
/// Stacks shrink with the limit on memory, and valgrind takes time for each byte of them.
const VALGRIND: &str =
    "ulimit -v 1000000 && valgrind --quiet --leak-check=full --error-exitcode=99 --fair-sched=try";

fn with_copy_of(program: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("prog.lsz", lsz_tests::read(&root().join(program)));
    scratch
}

fn under_valgrind(program: &str, arguments: &str) -> Outcome {
    with_copy_of(program)
        .shell(&format!("lszc --cpu {CPU} prog.lsz && {VALGRIND} ./prog {arguments}"))
}

#[test]
fn the_example_and_a_stream_of_functions_leak_nothing() {
    under_valgrind("examples/filter_bank.lsz", "3").success();
    under_valgrind("tests/cases/channels/stream_of_functions.lsz", "5000 20").success();
}

#[test]
fn failures_leak_nothing() {
    for (name, arguments, message) in [
        ("failure_in_a_thread", "[1,2,3] 0", "prog.lsz:11:18: division"),
        ("failure_stops_a_sender", "0", "prog.lsz:5:"),
        ("deadlock", "1", "deadlock"),
    ] {
        let outcome = under_valgrind(&format!("tests/cases/channels/{name}.lsz"), arguments);
        assert!(outcome.code() == Some(1) && outcome.stderr.contains(message), "{outcome}");
    }
}

#[test]
fn a_deadlock_says_where_each_thread_waits() {
    let scratch = Scratch::new();
    scratch.write(
        "prog.lsz",
        "import channel\n\
         let wait c d = let ((), c) = receive c in close c; close (send () d)\n\
         let main () =\n\
         let ((a, b), (c, d), (e, f)) = (open (), open (), open ()) in\n\
         fork (fun () -> wait b c); fork (fun () -> wait d e);\n\
         let ((), f) = receive f in close f; close (send () a)",
    );
    let expected = "error: deadlock: every thread waits for a message\n  \
                    prog.lsz:2:30: 2 threads wait here\n  prog.lsz:6:15: a thread waits here\n";
    for mode in ["eval", "run"] {
        let outcome = scratch.lszc([mode, "prog.lsz"]);
        assert_eq!((outcome.code(), outcome.stderr.as_str()), (Some(1), expected));
    }
}

#[test]
fn a_context_goes_on_after_failures_and_deadlocks() {
    let scratch = Scratch::new();
    scratch.write(
        "lib.lsz",
        "import channel
         let main (x : [n]int) (divisor : int) =
           let (a, b) = open () in
           let ((c, d), (e, f)) = (open (), open ()) in
           fork (fun () ->
             let (y, b) = receive b in
             let b = send (map (fun v -> v / divisor) y) b in
             let ((), d) = receive d in
             close b; close d; close (send () e));
           let (y, a) = receive (send (map (fun v -> v + 1) x) a) in
           let await f = let ((), f) = receive f in close f in
           close a;
           if divisor > 0 then (close (send () c); await f) else (await f; close (send () c));
           sum y",
    );
    scratch.write(
        "main.c",
        r#"#include <assert.h>
        #include <string.h>
        #include "lib.h"
        int main(void) {
            enum { N = 30000 };
            static int64_t x[N];
            int64_t sum;
            lib_context *ctx = lib_context_new(2);
            for (int round = 0; round < 3; round++) {
                assert(lib_main(ctx, N, x, 0, &sum) == 1 && strstr(lib_error(ctx), "lib.lsz:7:"));
                assert(lib_main(ctx, N, x, 1, &sum) == 0 && sum == N);
                assert(lib_main(ctx, N, x, -1, &sum) == 1 && strstr(lib_error(ctx), "deadlock"));
            }
            lib_context_free(ctx);
        }"#,
    );
    let build =
        format!("lszc --emit=shared --cpu {CPU} lib.lsz && cc main.c -L. -llib -Wl,-rpath,.");
    scratch.shell(&format!("{build} && {VALGRIND} ./a.out")).success();
}

#[test]
fn a_failure_in_a_function_of_offer_names_its_own_callee() {
    let scratch = Scratch::new();
    scratch.write(
        "prog.lsz",
        "import channel\n\
         let main (x : [n]int) = let (a, b) = open () in close (left a);\n\
         offer b (fun c -> close c; sum (drop <2> x)) (fun c -> close c; 0)",
    );
    let report = scratch.lszc(["--emit=report", "prog.lsz"]).success();
    assert!(report.contains("in `drop`") && !report.contains("in `offer`"), "{report}");
}

#[test]
fn hundreds_of_threads_wait_at_once_in_a_limited_address_space() {
    let scratch = Scratch::new();
    scratch.write(
        "prog.lsz",
        "import channel
         let rec chain (left : int) : int =
           if left == 0 then 0
           else
             let (a, b) = open () in
             fork (fun () -> let (v, b) = receive b in close (send (v + 1) b));
             let (total, a) = receive (send (chain (left - 1)) a) in
             close a;
             total
         let main (count : int) = chain count",
    );
    let script = "lszc prog.lsz && ulimit -v 8000000 && ./prog 40 && ./prog 300 &&
                  lszc run prog.lsz 300 && lszc eval prog.lsz 300";
    assert_eq!(scratch.shell(script).success(), "40\n300\n300\n300\n");
}
