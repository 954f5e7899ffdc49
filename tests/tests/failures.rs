//! What can go wrong at run time is a message, never a signal: in an executable, in the
//! interpreter and through the C interface.

use lsz_tests::Scratch;

/// In KiB and in seconds of the processor.
const CAPS: &str = "ulimit -v 1000000 -t 60";

/// Each entry fails for a large argument, and gives 0 for 0.
const PROGRAM: &str = "
import channel
let rec depth (n : int) = if n == 0 then 0 else (depth (n - 1) * 3 + n) % 1000003
entry deep (c : int) = depth c
entry deep_in_threads (c : int) = sum (for i < 100000 -> depth (c * (i % 2)))

let rec hoard (c : int) (x : [n]int) : int = if c == 0 then 0 else hoard (c - 1) (sort x) + x[wrap c]
entry memory_by_steps (c : int) = hoard c (for i < 10000 -> int i)
entry memory (c : int) = let size n = c in sum (sort (for i < n -> i * c))
entry bytes (c : int) = let size n = c in sum (map sum (map_seq sort (for i < n, j < n -> i * j + c)))

entry product (c : int) = let size n = c in int <n*n*n>
entry length (c : int) = let size n = c in int (length (for _ < 2*n -> ()))
entry worker (c : int) = sum (for i < 1000000 -> c / (if i % 1000 == 999 then c - 1 else 1))

let rec write make i n c = if i == n then close (right c) else write make (i + 1) n (send (make i) (left c))
let rec read s c = offer c (fun c -> let (_, c) = receive c in read (s + 1) c) (fun c -> close c; s)
let queued make (n : int) = let (a, b) = open () in write make 0 n a; read 0 b
entry queue (c : int) = queued (fun i -> i) c
entry queue_of_arrays (c : int) = queued (fun i -> (i, for j < 150 -> i + j)) c
";

/// An entry, its argument, and part of its message.
const FAILURES: &[(&str, &str, &str)] = &[
    ("deep", "1000000000000", "out of stack"),
    ("deep_in_threads", "1000000000000", "out of stack"),
    ("memory", "10000000000", "out of memory"),
    ("queue", "10000000000", "out of memory"),
    ("queue_of_arrays", "10000000000", "out of memory"),
    ("bytes", "4294967296", "out of memory"),
    ("product", "3000000", "does not fit"),
    ("length", "1000000000000000000", "2^60 elements"),
    ("worker", "1", "by zero"),
];

fn with_program() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("p.lsz", PROGRAM);
    scratch
}

fn assert_each_is_reported_once(scratch: &Scratch, command: &str) {
    for (entry, argument, words) in FAILURES {
        let outcome = scratch.shell(&format!("{CAPS}; {command} --entry {entry} {argument}"));
        let times = outcome.stderr.matches(words).count();
        assert_eq!((outcome.code(), times), (Some(1), 1), "{entry}: {outcome}");
    }
}

#[test]
fn an_executable_reports_each_failure_once() {
    let scratch = with_program();
    for level in ["-O0", "-O2"] {
        scratch.lszc([level, "p.lsz"]).success();
        assert_each_is_reported_once(&scratch, "./p --threads 4");
    }
}

#[test]
fn the_interpreter_reports_each_failure_once() {
    assert_each_is_reported_once(&with_program(), "lszc eval p.lsz");
}

#[test]
fn a_context_gives_each_message_and_goes_on() {
    let call = |(entry, argument, words): &(&str, &str, &str)| {
        format!(
            "assert(p_{entry}(ctx, {argument}, &result) == 1 && strstr(p_error(ctx), \"{words}\"));
             assert(p_{entry}(ctx, 0, &result) == 0 && result == 0);\n"
        )
    };
    let calls: String = FAILURES.iter().chain(FAILURES).map(call).collect();
    let scratch = with_program();
    scratch.write(
        "main.c",
        format!(
            "#include <assert.h>
             #include <string.h>
             #include \"p.h\"
             int main(void) {{
                 p_context *ctx = p_context_new(4);
                 int64_t result;
                 {calls}
                 p_context_free(ctx);
             }}"
        ),
    );
    let outcome = scratch.shell(&format!(
        "lszc --emit=shared p.lsz && cc main.c -L. -lp -Wl,-rpath,. && {CAPS} && ./a.out"
    ));
    assert_eq!((outcome.code(), &*outcome.stderr), (Some(0), ""), "{outcome}");
}
