//! The `lszc` command: flags, exit statuses, modules, and the care it takes of files.

use lsz_tests::{Outcome, Scratch, lszc, run};
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;

const DOUBLE: &str = "let main (x : [n]int) = map (fun v -> 2 * v) x\n";
const ILL_TYPED: &str = "let main (x : int) = x + true\n";

fn with_program(source: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("prog.lsz", source);
    scratch
}

#[track_caller]
fn assert_ends(outcome: Outcome, status: i32, words: &str) {
    assert!(outcome.code() == Some(status) && outcome.stderr.contains(words), "{outcome}");
}

#[test]
fn an_executable_is_named_after_its_source_and_needs_only_the_c_library() {
    let scratch = Scratch::new();
    scratch.write("sources/double.lsz", DOUBLE);
    assert_eq!(scratch.shell("lszc sources/double.lsz && ./double [1,2]").success(), "[2, 4]\n");
    let needed = scratch.shell("ldd double").success();
    let of_the_c_library = ["linux-vdso", "ld-linux", "libc.so", "libm.so", "libpthread", "libdl"];
    assert!(needed.contains("libc.so"), "{needed}");
    assert!(
        needed.lines().all(|line| of_the_c_library.iter().any(|name| line.contains(name))),
        "{needed}"
    );
}

#[test]
fn every_level_and_the_baseline_processor_give_the_same_result() {
    let scratch =
        with_program("let main (x : [n]f32) = map (fun v -> floor (v * v + 0.5) + round v) x");
    let baseline = if cfg!(target_arch = "x86_64") { "--cpu x86-64" } else { "--cpu generic" };
    for flags in ["-O0", "-O1", "-O3 -O2", "-O3 --strict-fp", baseline] {
        let printed = scratch.shell(&format!("lszc {flags} prog.lsz && ./prog [1.5,2.5]"));
        assert_eq!(printed.success(), "[4.0, 8.0]\n", "{flags}");
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn the_processor_decides_the_vector_registers() {
    let scratch = with_program("let main (x : [1024]f32) = map (fun v -> v * v) x");
    let registers = |cpu| {
        let assembly = scratch.lszc(["--emit=asm", "--cpu", cpu, "prog.lsz"]).success();
        ["%ymm", "%zmm"].map(|register| assembly.contains(register))
    };
    assert_eq!(registers("x86-64"), [false, false]);
    assert_eq!(registers("x86-64-v3"), [true, false]);
    assert!(registers("skylake-avx512")[1]);
}

#[test]
fn a_wrong_call_has_status_2() {
    let scratch = with_program(DOUBLE);
    for (call, words) in [
        ("", "Usage"),
        ("--fast prog.lsz", "--fast"),
        ("-O4 prog.lsz", "-O3"),
        ("--emit=wasm prog.lsz", "llvm-ir"),
        ("--cpu z80 prog.lsz", "native"),
        ("--size n prog.lsz", "n=1024"),
        ("--size n=-1 prog.lsz", "from 0"),
        ("--size m=4 prog.lsz", "m=4"),
        ("missing.lsz", "cannot read missing.lsz: no such file"),
        ("check .", "cannot read ."),
        ("prog.lsz -o missing/prog", "cannot write missing/prog"),
        ("prog.lsz -o .", "folder"),
        ("run", "FILE"),
        ("run prog.lsz true", "argument 1"),
        ("eval --size n=3 prog.lsz [1,2]", "2 elements"),
    ] {
        assert_ends(scratch.lszc(call.split_whitespace()), 2, words);
    }
}

#[test]
fn an_error_in_the_program_has_status_1_under_every_command() {
    let scratch = with_program(ILL_TYPED);
    for call in
        ["prog.lsz", "check prog.lsz", "run prog.lsz 1", "eval prog.lsz 1", "--emit=types prog.lsz"]
    {
        assert_ends(scratch.lszc(call.split(' ')), 1, "lsz::type_mismatch");
    }
    scratch.write("prog.lsz", b"let x = \"caf\xe9\"\n");
    assert_ends(scratch.lszc(["check", "prog.lsz"]), 1, "not UTF-8");
}

#[test]
fn only_building_and_running_need_an_entry() {
    let scratch = with_program("let twice x = x + x\n");
    assert_eq!(scratch.lszc(["check", "prog.lsz"]).success(), "");
    assert!(scratch.lszc(["--emit=types", "prog.lsz"]).success().starts_with("val twice :"));
    assert_ends(scratch.lszc(["prog.lsz"]), 1, "lsz::entry");
}

#[test]
fn errors_come_as_json_or_in_colour_on_request() {
    let scratch = with_program(ILL_TYPED);
    let json = scratch.lszc(["check", "--message-format=json", "prog.lsz"]).stderr;
    assert!(json.starts_with('{') && json.lines().count() == 1, "{json}");
    let has_colour =
        |when| scratch.lszc(["check", "--color", when, "prog.lsz"]).stderr.contains('\x1b');
    assert_eq!(["always", "auto", "never"].map(has_colour), [true, false, false]);
}

#[test]
fn text_goes_to_standard_output_or_to_a_file() {
    let scratch = with_program(DOUBLE);
    for kind in ["types", "core", "ir", "report", "loops", "raw-llvm-ir", "llvm-ir", "asm"] {
        let printed = scratch.lszc(["--emit", kind, "prog.lsz"]).success();
        assert!(printed.contains("main"), "{kind}: {printed}");
        assert_eq!(scratch.lszc(["--emit", kind, "prog.lsz", "-o", "text"]).success(), "");
        assert_eq!(fs::read_to_string(scratch.path("text")).unwrap(), printed, "{kind}");
    }
    assert_ends(scratch.shell("lszc --emit=types prog.lsz >/dev/full"), 2, "standard output");
}

#[test]
fn what_follows_the_file_belongs_to_the_program() {
    let scratch = with_program("--| Adds one.\nlet main (x : int) = x + 1\n");
    for command in ["run", "eval"] {
        assert_eq!(
            scratch.lszc([command, "-O1", "prog.lsz", "-5", "--threads", "1"]).success(),
            "-4\n"
        );
        assert!(scratch.lszc([command, "prog.lsz", "--help"]).success().contains("Adds one."));
        assert_eq!(scratch.shell(&format!("echo 7 | lszc {command} prog.lsz")).success(), "8\n");
        assert_ends(scratch.lszc([command, "prog.lsz", "-O1", "5"]), 2, "goes before the file");
    }
}

#[test]
fn modules_come_from_beside_the_importer_then_the_folders_then_the_library() {
    let scratch = with_program("import linalg\nlet main () = linalg.place\n");
    let place = || scratch.lszc(["eval", "-I", "first", "-Isecond", "prog.lsz"]);
    assert_ends(place(), 1, "lsz::unbound");
    scratch.write("second/linalg.lsz", "import helper\nlet place = helper.number\n");
    scratch.write("second/helper.lsz", "let number = 3\n");
    scratch.write("first/helper.lsz", "let number = 0\n");
    assert_eq!(place().success(), "3\n");
    scratch.write("first/linalg.lsz", "let place = 2\n");
    assert_eq!(place().success(), "2\n");
    scratch.write("linalg.lsz", "let place = 1\n");
    scratch.write("prelude.lsz", "this is not read");
    assert_eq!(place().success(), "1\n");
}

#[test]
fn a_file_may_import_the_library_module_of_its_own_name_but_no_cycle() {
    let scratch = Scratch::new();
    scratch.write("linalg.lsz", "import linalg\nlet main (x : [2]int) = matvec [x] x\n");
    assert_eq!(scratch.lszc(["eval", "linalg.lsz", "[1,2]"]).success(), "[5]\n");
    scratch.write("a.lsz", "import b\n");
    scratch.write("b.lsz", "import a\n");
    assert_ends(scratch.lszc(["check", "a.lsz"]), 1, "lsz::import");
}

#[test]
fn no_source_file_is_overwritten() {
    let scratch = with_program(DOUBLE);
    scratch.write("bare", DOUBLE);
    scratch.write("other.lsz", DOUBLE);
    scratch.write("prog.txt", DOUBLE);
    scratch.shell("ln -s prog.lsz soft && ln prog.lsz hard").success();
    for call in [
        "bare",
        "prog.lsz -o ./prog.lsz",
        "prog.lsz -o other.lsz",
        "prog.lsz -o soft",
        "--emit=types prog.lsz -o hard",
        "run prog.txt [1] -o prog.txt",
        "eval prog.txt [1] -o prog.txt",
    ] {
        assert_ends(scratch.lszc(call.split(' ')), 2, "is a source file");
    }
    assert_eq!(scratch.shell("cat prog.* bare other.lsz").success(), DOUBLE.repeat(4));
}

#[test]
fn a_failed_build_leaves_the_old_output_and_nothing_else() {
    let scratch = with_program(DOUBLE);
    scratch.write("bad.lsz", ILL_TYPED);
    scratch.write("out", "old");
    scratch.write("tools/cc", "#!/bin/sh\necho half >linked; echo 'disk full' >&2; exit 1\n");
    let before = scratch.shell("chmod +x tools/cc; mkdir temp; find . | sort").success();
    let build = |source, tools| {
        let mut command = scratch.command(lszc());
        command.env("PATH", scratch.path(tools)).env("TMPDIR", scratch.path("temp"));
        run(command.args([source, "-o", "out"]))
    };
    assert_ends(build("bad.lsz", "tools"), 1, "lsz::");
    assert_ends(build("prog.lsz", "tools"), 2, "disk full");
    assert_ends(build("prog.lsz", "nothing"), 2, "apt install gcc");
    assert_eq!(scratch.shell("find . | sort; cat out").success(), before + "old");
}

#[test]
fn a_write_that_stops_half_way_leaves_the_old_output_and_nothing_else() {
    let scratch = with_program(DOUBLE);
    scratch.write("out", "old");
    let cut_short = scratch.shell("ulimit -f 1; lszc --emit=llvm-ir prog.lsz -o out");
    assert_ends(cut_short, 2, "cannot write out: file too large");
    assert_eq!(scratch.shell("ls -A; cat out").success(), "out\nprog.lsz\nold");
}

#[test]
fn an_output_that_is_a_link_or_a_pipe_stays_one() {
    let scratch = with_program(DOUBLE);
    let script = "ln -s real link && lszc prog.lsz -o link && test -L link && ./real [1]
        mkfifo pipe; lszc --emit=types prog.lsz -o pipe & cut -c1-8 pipe; wait; test -p pipe";
    assert_eq!(scratch.shell(script).success(), "[2]\nval main\n");
}

#[test]
fn an_output_that_names_an_open_file_is_written_into_it() {
    let scratch = with_program(DOUBLE);
    let script = r#"set -e; ln -s /dev/stdout link; echo old >log
        types() { lszc --emit=types prog.lsz -o "$1"; }
        { types /dev/stdout; types /proc/$$/fd/1; echo end; } >>log
        { echo first; types link; types /dev/fd/3 3>&1; echo last; } >new
        cut -c1-5 log new
        lszc --emit=python prog.lsz -o /dev/stdout >library; ls"#;
    let printed = scratch.shell(script).success().replace('\n', " ");
    assert_eq!(
        printed,
        "old val m val m end first val m val m last library link log new prog.lsz "
    );

    let script = "ln -s /dev/stdout y.csv; lszc eval prog.lsz [1] -o y.csv >>log";
    assert_ends(scratch.shell(script), 2, "not a regular file");
    assert_ends(scratch.shell("lszc prog.lsz -o /dev/stdout >>prog.lsz"), 2, "source file");
    assert_eq!(scratch.shell("head -1 log").success(), "old\n");
}

#[test]
fn odd_file_names_are_only_names() {
    let scratch = Scratch::new();
    for stem in [&b"a b;$(touch x)'\""[..], b"-Wl,@x", b"caf\xe9\n%s{}"] {
        let source = [b"./", stem, b".lsz"].concat();
        let source = OsStr::from_bytes(&source);
        fs::write(scratch.path(".").join(source), "let main (a : int) = 6 / a\n").unwrap();
        scratch.lszc([source]).success();
        let program = scratch.path(".").join(OsStr::from_bytes(stem));
        assert_eq!(run(scratch.command(&program).arg("2")).success(), "3\n");
        assert_ends(run(scratch.command(&program).arg("0")), 1, ".lsz:1:");
        scratch.lszc(["--emit=shared".as_ref(), source]).success();
    }
    assert!(!scratch.path("x").exists());
}

#[test]
fn odd_entry_names_are_only_names() {
    let scratch = with_program("entry step' (a : int) = a + 1\nentry λ (a : int) = a + 2\n");
    let script = r#"lszc prog.lsz && ./prog --entry "step'" 1 && lszc run prog.lsz --entry λ 1"#;
    assert_eq!(scratch.shell(script).success(), "2\n3\n");
}

#[test]
fn a_function_may_have_the_name_of_one_in_the_c_library() {
    let scratch = with_program(
        "let rec floorf (n : int) = if n < 2 then n else floorf (n - 1) + floorf (n - 2)
         entry memmove (n : int) (x : f32) = (floorf n, floor x)",
    );
    let cpu = if cfg!(target_arch = "x86_64") { "x86-64" } else { "generic" };
    assert_eq!(
        scratch.lszc(["run", "--cpu", cpu, "prog.lsz", "10", "2.5"]).success(),
        "(55, 2.0)\n"
    );
}

#[test]
fn deep_recursion_works_and_exhausted_stack_or_memory_is_reported() {
    let scratch = with_program(
        "let rec depth (n : int) = if n == 0 then 0 else (depth (n - 1) * 3 + n) % 1000003
         entry deep (n : int) = depth n >= 0
         entry large (count : int) = let size n = count in hide (for i < n -> i + count)",
    );
    scratch.lszc(["prog.lsz"]).success();
    assert_eq!(scratch.shell("./prog --entry deep 1000000").success(), "true\n");
    assert_ends(scratch.shell("ulimit -v 400000; ./prog --entry deep -1"), 1, "out of stack");
    assert_ends(scratch.shell("./prog --entry large 1000000000000000"), 1, "out of memory");
}

#[test]
fn a_word_in_the_wrong_place_is_told_where_it_goes() {
    let scratch = with_program(DOUBLE);
    for (command, advice) in [
        ("prog.lsz x.npy", "`lszc run prog.lsz x.npy`"),
        ("prog.lsz check", "`lszc check prog.lsz`"),
        ("prog.lsz other.lsz", "lszc takes one program"),
        ("run --entry main prog.lsz [1]", "`lszc run FILE --entry …`"),
        ("run prog.lsz --size n=1 [1]", "`--size` is an option of lszc"),
        ("eval prog.lsz -O1 [1]", "`-O1` is an option of lszc"),
        ("eval prog.lsz --nonsense [1]", "unknown option"),
    ] {
        assert_ends(scratch.lszc(command.split(' ')), 2, advice);
    }
}

#[test]
fn a_bound_inside_the_library_names_its_owner() {
    let scratch = with_program("let main (x : [m][k]f64) = map argmax x");
    let outcome = scratch.lszc(["eval", "prog.lsz", "[[],[]]"]);
    assert_ends(outcome, 1, "the bound `n > 0` of `argmax` does not hold");
}

#[test]
fn a_missing_folder_for_temporary_files_is_named() {
    let scratch = Scratch::new();
    scratch.write("p.lsz", "--> ok\nlet main () = 1");
    for command in ["", "run", "bench", "test"] {
        let outcome = scratch.shell(&format!("TMPDIR=/no/such lszc {command} p.lsz 2>&1"));
        let words = "cannot write in /no/such: no such file or directory; set TMPDIR";
        assert!(outcome.code() != Some(0) && outcome.stdout.contains(words), "{outcome}");
    }
}
