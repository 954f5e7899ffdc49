//! Static libraries and objects inside other programs, and the examples of `examples/embed`.

use lsz_tests::{Scratch, root};

const STRICT: &str = "-Wall -Wextra -Werror -pedantic";

/// The widest that valgrind can run.
const CPU: &str = if cfg!(target_arch = "x86_64") { "x86-64-v3" } else { "generic" };

/// Calls two libraries from two threads, each with contexts of its own. It is C99 and C++.
const CALLER: &str = r#"#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "fir.h"
#include "misc.h"

enum { K = 5, N = 100003 };

static void *work(void *scale) {
    fir_context *filter = fir_context_new(2);
    misc_context *misc = misc_context_new(2);
    float *taps = (float *)malloc(K * sizeof(float)), *y = (float *)malloc(N * sizeof(float));
    float *x = (float *)malloc((N + K - 1) * sizeof(float)), s = *(float *)scale;
    const float *found;
    int64_t count, quotient;
    for (int i = 0; i < K; i++) taps[i] = s;
    for (int i = 0; i < N + K - 1; i++) x[i] = (float)i;
    for (int round = 0; round < 3; round++) {
        assert(fir_main(filter, K, N, taps, x, y) == 0 && y[N - 1] == s * K * (N + 1));
        assert(misc_above(misc, N, y[N - 8], y, &found, &count) == 0);
        assert(count == 7 && found[6] == y[N - 1]);
        assert(misc_share(misc, 0, &quotient) == 1 && strstr(misc_error(misc), "misc.lsz:2:"));
        assert(misc_waves(misc, N - round, y) == 0 && y[0] == 0);
        assert(strcmp(fir_error(filter), "") == 0);
    }
    fir_context_free(filter);
    misc_context_free(misc);
    free(taps), free(x), free(y);
    return NULL;
}

int main(void) {
    float scales[2] = {1, 2};
    pthread_t threads[2];
    for (int i = 0; i < 2; i++) pthread_create(&threads[i], NULL, work, &scales[i]);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
    puts("done");
    return 0;
}
"#;

fn with_examples() -> Scratch {
    let scratch = Scratch::new();
    let mut copy = scratch.command("cp");
    lsz_tests::run(copy.arg("-r").arg(root().join("examples/embed/.")).arg(".")).success();
    scratch
}

fn with_two_libraries(kind: &str) -> Scratch {
    let scratch = with_examples();
    scratch.write(
        "misc.lsz",
        "entry above (limit : f32) (x : [n]f32) = filter (fun v -> v > limit) x
         entry share (a : int) = 100 / a
         entry waves <n> = for i < n -> atan (f32 i)",
    );
    scratch.write("main.c", CALLER);
    let build = format!("lszc --emit={kind} --cpu {CPU}");
    scratch.shell(&format!("{build} fir.lsz && {build} misc.lsz")).success();
    scratch
}

#[test]
fn two_static_libraries_serve_c_without_a_leak_or_a_bad_access() {
    let script = format!(
        "cc -std=c99 {STRICT} main.c libfir.a libmisc.a -lm &&
         valgrind -q --fair-sched=yes --leak-check=full --error-exitcode=9 ./a.out"
    );
    assert_eq!(with_two_libraries("static").shell(&script).success(), "done\n");
}

#[test]
fn two_objects_serve_cpp_and_define_only_their_interfaces() {
    let script = format!(
        "c++ {STRICT} -x c++ main.c -x none fir.o misc.o && ./a.out && nm -gj --defined-only fir.o"
    );
    let printed = with_two_libraries("obj").shell(&script).success();
    assert_eq!(printed, "done\nfir_context_free\nfir_context_new\nfir_error\nfir_main\n");
}

#[test]
fn the_makefile_builds_its_program() {
    let script = "cd make && env -u MAKEFLAGS -u MAKELEVEL -u LSZC make -s && ./main";
    assert_eq!(with_examples().shell(script).success(), "2 4 7\n");
}

#[test]
fn cmake_builds_its_program() {
    let script = "unset MAKEFLAGS; (cmake -S cmake -B out && cmake --build out) >&2 && out/main";
    assert_eq!(with_examples().shell(script).success(), "2 4 7\n");
}

#[test]
fn cargo_builds_its_crate() {
    let script = "cd cargo && cargo test --quiet --lib --offline --target-dir target";
    assert!(with_examples().shell(script).success().contains("1 passed"));
}

#[test]
fn only_the_chosen_entries_are_compiled() {
    let scratch = Scratch::new();
    scratch.write("lib.lsz", "entry up (x : int) = x + 1\nentry down (x : int) = x - 1\n");
    let script = "lszc --entry down --emit=obj lib.lsz && grep -o 'lib_[ud][a-z]*' lib.h &&
        for e in up down up; do lszc --cache --entry $e lib.lsz && ./lib 5; done";
    assert_eq!(scratch.shell(script).success(), "lib_down\n6\n4\n6\n");
    let refused = scratch.lszc(["--entry", "left", "lib.lsz"]);
    assert!(refused.code() == Some(2) && refused.stderr.contains("up, down"), "{refused}");
}
