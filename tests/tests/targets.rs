//! `--cpu`, `--target` and `-g`. `make test-arm` runs the programs themselves on aarch64.

#![cfg(target_arch = "x86_64")]

use lsz_tests::Scratch;

const FIR: &str = "let main (taps : [k]f32) (x : [n+k-1]f32) = map (dot taps) (window x)";
const ARM: &str = "--target aarch64-unknown-linux-gnu";

fn with_program(source: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("prog.lsz", source);
    scratch
}

#[test]
fn a_program_names_the_features_that_its_processor_lacks() {
    let scratch = with_program(FIR);
    scratch.shell("lszc --cpu x86-64-v3 prog.lsz").success();
    let on = |model| scratch.shell(&format!("qemu-x86_64 -cpu {model} ./prog [1,1] [1,2,3]"));
    assert_eq!(on("Haswell").success(), "[3.0, 5.0]\n");
    let old = on("Nehalem");
    assert!(old.code() == Some(1) && old.stderr.contains("with avx, avx2, fma"), "{old}");
}

#[test]
fn code_for_aarch64_uses_neon() {
    let assembly = with_program(FIR).shell(&format!("lszc {ARM} --emit=asm prog.lsz")).success();
    assert!(assembly.lines().any(|line| line.contains("fmla") && line.contains(".4s")));
}

#[test]
fn what_another_target_lacks_is_named() {
    let scratch = with_program(FIR);
    for (call, words) in [
        (format!("PATH=/nowhere $lszc {ARM} prog.lsz"), "apt install gcc-aarch64-linux-gnu"),
        (format!("lszc {ARM} --cpu x86-64-v3 prog.lsz"), "neoverse-n1"),
        (format!("lszc run {ARM} prog.lsz [1] [1]"), "cannot run here"),
        ("lszc --target riscv64 prog.lsz".into(), "aarch64-unknown-linux-gnu"),
    ] {
        let outcome = scratch.shell(&format!("lszc=$(command -v lszc); {call}"));
        assert!(outcome.code() == Some(2) && outcome.stderr.contains(words), "{outcome}");
    }
}

#[test]
fn a_debugger_stops_at_a_line_of_an_imported_file() {
    let scratch = with_program("import inner\nlet main (x : [n]f32) =\n  map bend x\n");
    scratch.write("inner.lsz", "let bend (v : f32) =\n  let w = v * v in\n  sqrt w\n");
    let debug = |flags: &str, commands: &str| {
        let gdb = "gdb -batch -nx -iex 'set debuginfod enabled off'";
        scratch.shell(&format!("lszc -g {flags} prog.lsz && {gdb} {commands} ./prog")).success()
    };
    let stopped = debug("-O0", "-ex 'break inner.lsz:3' -ex 'run [3]' -ex delete -ex continue");
    for words in ["at inner.lsz:3", "  sqrt w", "[3.0]"] {
        assert!(stopped.contains(words), "{stopped}");
    }
    let listed = debug("-O2", "-ex 'info line inner.lsz:3' -ex 'x/i $_'");
    assert!(listed.contains("starts at address") && listed.contains("sqrt"), "{listed}");
    let without = scratch.shell("lszc prog.lsz && readelf -S prog").success();
    assert!(!without.contains(".debug_line"));
}
