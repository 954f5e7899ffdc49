//! `--emit=shared`, as a C or C++ caller sees it.

use lsz_tests::Scratch;

const STRICT: &str = "-Wall -Wextra -Werror -pedantic";

/// Builds `lib.lsz`, and runs `body` as C with `ctx` at hand. Gives what it printed.
#[track_caller]
fn call_from_c(source: &str, flags: &str, body: &str) -> String {
    let scratch = Scratch::new();
    scratch.write("lib.lsz", source);
    scratch.write(
        "main.c",
        format!(
            r#"#include <assert.h>
            #include <stdio.h>
            #include <string.h>
            #include "lib.h"
            int main(void) {{
                lib_context *ctx = lib_context_new(3);
                {body}
                lib_context_free(ctx);
                return 0;
            }}
            "#
        ),
    );
    let build = format!(
        "lszc --emit=shared {flags} lib.lsz && cc -std=c99 {STRICT} main.c -L. -llib -Wl,-rpath,."
    );
    scratch.shell(&format!("{build} && ./a.out")).success()
}

#[test]
fn sizes_come_first_unless_they_are_pinned() {
    let source = "let main (taps : [k]f32) (x : [n+k-1]f32) = map (dot taps) (window x)";
    let data = "float taps[] = {1, 2}, x[] = {1, 2, 3, 4}, y[] = {0, 0, 0, -1};";
    let show = r#"printf("%g %g %g %g", y[0], y[1], y[2], y[3]);"#;
    for (flags, sizes) in [("", "2, 3,"), ("--size k=2", "3,"), ("--size k=2 --size n=3", "")] {
        let body = format!("{data} assert(lib_main(ctx, {sizes} taps, x, y) == 0); {show}");
        assert_eq!(call_from_c(source, flags, &body), "5 8 11 -1");
    }
}

#[test]
fn scalars_go_by_value_and_complex_numbers_and_results_by_pointer() {
    let source = "let main <k> () (flip : bool) (a : i8) (b : u16) (c : f64) (z : c64) =
        (!flip, int a + int b + k, (c / 2.0, z * z))";
    let body = r#"float z[] = {1, 2}, square[2]; bool flipped; int64_t sum; double half;
        assert(lib_main(ctx, 100, true, -3, 65535, 5.0, z, &flipped, &sum, &half, square) == 0);
        printf("%d %ld %g %g %g", flipped, (long)sum, half, square[0], square[1]);"#;
    assert_eq!(call_from_c(source, "", body), "0 65632 2.5 -3 4");
}

#[test]
fn hidden_results_belong_to_the_context() {
    let source = "entry positive (x : [n]int) = filter (fun v -> v > 0) x
        entry table (rows : int) = let size h = rows in hide2 (for i < h, j < 2 -> 10 * i + j)";
    let body = r#"int64_t x[] = {3, -1, 4}, length, rows, columns; const int64_t *found;
        assert(lib_positive(ctx, 3, x, &found, &length) == 0);
        assert(length == 2 && found[0] == 3 && found[1] == 4);
        assert(lib_positive(ctx, 0, NULL, &found, &length) == 0 && length == 0);
        assert(lib_table(ctx, 100000, &found, &rows, &columns) == 0);
        printf("%ld %ld %ld", (long)rows, (long)columns, (long)found[199999]);"#;
    assert_eq!(call_from_c(source, "", body), "100000 2 999991");
}

#[test]
fn a_failure_is_a_status_and_the_context_goes_on() {
    let source = "let rec depth (n : int) = if n == 0 then 0 else (depth (n - 1) * 3 + n) % 1000003
        entry deep (n : int) = depth n
        entry shares (x : [n]int) = map (fun v -> 100 / v) x
        entry pick (x : [n]int) (i : [n]) = x[i]";
    let body = r#"enum { N = 1000000 }; static int64_t x[N], y[N];
        assert(strcmp(lib_error(ctx), "") == 0);
        for (int i = 0; i < N - 1; i++) x[i] = 4;
        assert(lib_shares(ctx, N, x, y) == 1 && strstr(lib_error(ctx), "lib.lsz:3:"));
        assert(lib_deep(ctx, -1, y) == 1 && strstr(lib_error(ctx), "out of stack"));
        assert(lib_shares(ctx, -1, x, y) == 2);
        assert(lib_pick(ctx, 5, x, 5, y) == 2);
        assert(lib_pick(NULL, 5, x, 0, y) == 2 && lib_context_new(-1) == NULL);
        lib_context_free(NULL);
        assert(lib_shares(ctx, N - 1, x, y) == 0);
        printf("%ld", (long)y[N - 2]);"#;
    assert_eq!(call_from_c(source, "", body), "25");
}

#[test]
fn sizes_whose_product_no_buffer_has_are_bad_input() {
    let source = "entry total (x : [h][w]int) = sum (map sum x)
        entry table (x : [n]int) = for i, j -> x[i] * x[j]";
    let body = r#"int64_t x[] = {1, 2}, y[4], huge = (int64_t)1 << 32;
        assert(lib_total(ctx, huge, huge, x, y) == 2 && strstr(lib_error(ctx), "x cannot have"));
        assert(lib_total(ctx, huge, huge / 8, x, y) == 2);
        assert(lib_table(ctx, huge, x, y) == 2 && strstr(lib_error(ctx), "the result cannot"));
        assert(lib_table(ctx, 2, x, y) == 0);
        printf("%ld", (long)y[3]);"#;
    assert_eq!(call_from_c(source, "", body), "4");
}

#[test]
fn a_coroutine_and_a_thread_with_little_stack_can_call() {
    let scratch = Scratch::new();
    scratch.write(
        "lib.lsz",
        "import signal
        let rec depth (n : int) = if n == 0 then 0 else (depth (n - 1) * 3 + n) % 1000003
        entry deep (n : int) = depth n
        entry spectrum (flip : bool) (a : i8) (b : f32) (x : [n]c64) =
          (fft x, if flip then b - f32 a else b)",
    );
    scratch.write(
        "main.c",
        r#"#include <assert.h>
        #include <limits.h>
        #include <pthread.h>
        #include <stdio.h>
        #include <string.h>
        #include <sys/mman.h>
        #include <ucontext.h>
        #include "lib.h"
        enum { N = 44100, PAGE = 1 << 16, COROUTINE = 32 << 10 };
        static lib_context *ctx;
        static void *work(void *unused) {
            static float x[2 * N] = {1}, y[2 * N];
            float b;
            int64_t depth;
            assert(lib_spectrum(ctx, N, true, -3, 0.5f, x, y, &b) == 0);
            assert(lib_deep(ctx, -1, &depth) == 1 && strstr(lib_error(ctx), "out of stack"));
            assert(lib_deep(ctx, 20000, &depth) == 0);
            printf("%g %g\n", y[2 * N - 2], b);
            return unused;
        }
        int main(void) {
            ctx = lib_context_new(2);
            ucontext_t caller, coroutine;
            char *stack = mmap(0, PAGE + COROUTINE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            mprotect(stack + PAGE, COROUTINE, PROT_READ | PROT_WRITE);
            getcontext(&coroutine);
            coroutine.uc_stack = (stack_t){.ss_sp = stack + PAGE, .ss_size = COROUTINE};
            coroutine.uc_link = &caller;
            makecontext(&coroutine, (void (*)(void))work, 0);
            swapcontext(&caller, &coroutine);

            pthread_t thread;
            pthread_attr_t small;
            pthread_attr_init(&small);
            pthread_attr_setstacksize(&small, PTHREAD_STACK_MIN + (16 << 10));
            assert(pthread_create(&thread, &small, work, 0) == 0 && pthread_join(thread, 0) == 0);
            lib_context_free(ctx);
        }"#,
    );
    let script = "lszc --emit=shared lib.lsz && cc main.c -L. -llib -Wl,-rpath,. && ./a.out";
    assert_eq!(scratch.shell(script).success(), "1 3.5\n1 3.5\n");
}

#[test]
fn printing_stays_in_order_with_the_callers() {
    let source = r#"let main (x : f32) = print ("x", x, complex x x)"#;
    let body = r#"puts("before"); assert(lib_main(ctx, 1.5f) == 0); puts("after");"#;
    assert_eq!(call_from_c(source, "", body), "before\n(x, 1.5, 1.5+1.5i)\nafter\n");
}

#[test]
fn only_the_interface_is_exported_and_the_header_survives_any_names() {
    let scratch = Scratch::new();
    scratch.write(
        "2-pass.lsz",
        "--| Ends */ early /* or not??/
         entry étape (ctx : [n]f32) (n : int) (class : f64) (out : [NULL]u8) (x' : int) (x_ : int) = (ctx, x' + x_)",
    );
    scratch.write(
        "use.c",
        "#include <stddef.h>\n#include \"out/2-pass.h\"\n#include \"out/2-pass.h\"\n",
    );
    let script = format!(
        "set -e; mkdir out; lszc --emit=shared 2-pass.lsz -o out/any.so
         cc -std=c99 {STRICT} -c use.c && c++ -x c++ {STRICT} -c use.c && nm -D --defined-only -j out/any.so"
    );
    let exported = scratch.shell(&script).success();
    assert_eq!(
        exported,
        "_2_pass_context_free\n_2_pass_context_new\n_2_pass_error\n_2_pass_étape\n"
    );
}

#[test]
fn a_caller_links_whatever_the_files_name() {
    for (stem, prefix) in [
        ("a b;$(touch x)'\"*", "a_b___touch_x____"),
        ("-Wl,@x\n", "_Wl__x_"),
        ("e\u{301}\u{2126}\u{24b6}", "\u{e9}\u{3a9}_"),
    ] {
        let scratch = Scratch::new();
        scratch.write(&format!("{stem}.lsz"), "--| \u{202e}Turned\nentry up (x : int) = x + 1");
        let body = format!("{prefix}_up({prefix}_context_new(1), 1, &y); return y != 2;");
        scratch.write("use.c", format!("int main(void) {{ int64_t y = 0; {body} }}\n"));
        let script = format!(
            "set -e; for pair in static:a obj:o shared:so; do
                lszc --emit=${{pair%:*}} ./*.lsz; cp ./*.h header
                cc -std=c99 {STRICT} -include header use.c ./*.${{pair#*:}} -lm
                LD_LIBRARY_PATH=. ./a.out
            done; test ! -e x"
        );
        scratch.shell(&script).success();
    }
}

#[test]
fn a_name_that_c_has_taken_is_an_error() {
    let scratch = Scratch::new();
    for (stem, entry) in [("pthread", "create"), ("static", "cast"), ("int32", "t")] {
        let file = format!("{stem}.lsz");
        scratch.write(&file, format!("entry {entry} (x : int) = x"));
        let outcome = scratch.lszc(["--emit=obj", &file]);
        assert!(outcome.code() == Some(1) && outcome.stderr.contains("C already has"), "{outcome}");
    }
}

#[test]
fn the_header_has_the_comments_on_both_a_val_and_its_let() {
    let scratch = Scratch::new();
    scratch.write("lib.lsz", "--| What.\nval main : int -> int\n--| How.\nlet main x = x\n");
    let header = scratch.shell("lszc --emit=shared lib.lsz && cat lib.h").success();
    assert!(header.contains("What.") && header.contains("How."), "{header}");
}

#[test]
fn the_header_gives_docs_and_lengths_and_replaces_only_its_own_kind() {
    let scratch = Scratch::new();
    scratch
        .write("lib.lsz", "--| Drops a column.\nlet main (x : [h][w+1]f32) = map (drop <1>) x\n");
    let header =
        scratch.shell("lszc --emit=shared lib.lsz && lszc --emit=shared lib.lsz && cat lib.h");
    let header = header.success().replace(" + ", "+");
    for words in ["Drops a column.", "h * (w+1) values", "receives h * w values"] {
        assert!(header.contains(words), "{header}");
    }
    scratch.write("lib.h", "int mine;\n");
    let refused = scratch.lszc(["--emit=shared", "lib.lsz", "-o", "new.so"]);
    assert_eq!(refused.code(), Some(2), "{refused}");
    assert_eq!(scratch.shell("test ! -e new.so && cat lib.h").success(), "int mine;\n");
}

#[test]
fn a_prime_in_an_entrys_name_becomes_an_underscore() {
    let body = r#"int64_t y; assert(lib_f_(ctx, 1, &y) == 0); printf("%ld", (long)y);"#;
    assert_eq!(call_from_c("entry f' (x : int) = x + 1", "", body), "2");
}

#[test]
fn a_second_call_allocates_nothing() {
    let scratch = Scratch::new();
    scratch.write("lib.lsz", "import signal\nlet main (x : [n]c64) = fft x");
    scratch.write(
        "main.c",
        r#"#include <stdio.h>
        #include "lib.h"
        static int count;
        void *__libc_malloc(size_t), *__libc_memalign(size_t, size_t);
        void *malloc(size_t bytes) { count++; return __libc_malloc(bytes); }
        int posix_memalign(void **start, size_t alignment, size_t bytes) {
            count++;
            return !(*start = __libc_memalign(alignment, bytes));
        }
        int main(void) {
            static float x[1 << 17], y[1 << 17];
            lib_context *ctx = lib_context_new(1);
            for (int n = 1000; n < 1 << 16; n = 4 * n + 1) {
                if (lib_main(ctx, n, x, y) || count == 0) return 1;
                count = 0;
                if (lib_main(ctx, n, x, y)) return 1;
                printf("%d ", count);
            }
        }"#,
    );
    let script = "lszc -O1 --emit=shared lib.lsz && cc main.c -L. -llib -Wl,-rpath,. && ./a.out";
    assert_eq!(scratch.shell(script).success(), "0 0 0 0 ");
}

#[test]
fn an_entry_that_c_cannot_name_is_an_error() {
    let scratch = Scratch::new();
    for source in ["entry context (x : int) = x", "entry f' (x : int) = x\nentry f_ () = 1"] {
        scratch.write("lib.lsz", source);
        let outcome = scratch.lszc(["--emit=shared", "lib.lsz"]);
        assert!(outcome.code() == Some(1) && outcome.stderr.contains("lsz::entry"), "{outcome}");
    }
}

#[test]
fn a_caller_finds_a_library_by_its_soname() {
    let scratch = Scratch::new();
    scratch.write("lib.lsz", "let main (x : int) = x");
    scratch.write(
        "main.c",
        "#include \"lib.h\"\nint main(void) { lib_context_free(lib_context_new(1)); }",
    );
    let script = "set -e; lszc --emit=shared --cache --soname other.so lib.lsz
        lszc --emit=shared --cache --soname liba,b.so.1 lib.lsz; cc main.c ./liblib.so
        mkdir installed; mv liblib.so installed/liba,b.so.1; LD_LIBRARY_PATH=installed ./a.out";
    scratch.shell(script).success();
    let by_default =
        "lszc --emit=shared lib.lsz -o installed/libfir.so && readelf -d installed/libfir.so";
    assert!(scratch.shell(by_default).success().contains("soname: [libfir.so]"));
    scratch
        .shell("lszc --emit=shared --soname '' lib.lsz && cc main.c ./liblib.so && ./a.out")
        .success();
    let refused = scratch.lszc(["--soname", "liblib.so", "lib.lsz"]);
    assert!(refused.code() == Some(2) && refused.stderr.contains("--emit=shared"), "{refused}");
}
