//! The texts that people inspect: `--emit=loops`, `--emit=raw-llvm-ir` and `--emit=llvm-ir`.

use super::{emit, lines_with};
use lsz_tests::Scratch;
use regex_lite::Regex;

const FFT: &str = "import signal\nlet main (x : [1024]c64) = fft x";

const DECAY: &str = "let main (x : [m][n]f32) =
  for row < m ->
    let total = fold (fun total v -> 0.5 * total + v) 0 x[row] in
    sqrt total";

#[test]
fn llvm_ir_assembles_and_has_no_long_line_or_unnamed_value() {
    let message = format!("let main (x : int) = print \"{}\"", "a, \\\"b\\\"; <é, é> ".repeat(40));
    let numbered = Regex::new(r"(?m)%\d|^\d+:").unwrap();
    for (flags, source) in
        [("", FFT), ("", DECAY), ("-O0", DECAY), ("-O3 -g", DECAY), ("", &message)]
    {
        for kind in ["raw-llvm-ir", "llvm-ir"] {
            let (scratch, code) = (Scratch::new(), emit(kind, flags, source));
            scratch.write("prog.ll", &code);
            // An invalid line table is only a warning.
            assert_eq!(scratch.shell("llvm-as-19 prog.ll 2>&1").success(), "");
            assert_eq!(numbered.find(&code), None);
            assert_eq!(code.contains("!dbg"), flags.contains("-g"));
            // The list of the processor's features is one string.
            let is_long = |line: &&str| line.len() > 160 && !line.contains("target-features");
            assert_eq!(code.lines().find(is_long), None);
        }
    }
}

#[test]
fn each_instruction_stands_under_its_line_of_the_source() {
    for kind in ["raw-llvm-ir", "llvm-ir"] {
        let code = emit(kind, "-O1", DECAY);
        let comment_above = |instruction: &str| {
            let before = &code[..code.find(instruction).unwrap()];
            lines_with(before, "; prog.lsz:").pop().unwrap().trim().to_owned()
        };
        assert!(comment_above("call float @llvm.f").starts_with("; prog.lsz:3: let total = fold"));
        assert_eq!(comment_above("call float @llvm.sqrt"), "; prog.lsz:4: sqrt total");
        for name in ["\nfor.row:", "%row = phi", "%total.slot", "%v = load float, ptr %x.at"] {
            assert!(code.contains(name), "no `{name}` in {code}");
        }
    }
}

#[test]
fn only_raw_llvm_ir_still_has_its_slots_in_memory() {
    let has_slots = |kind| emit(kind, "-O1", DECAY).contains("%total.slot = alloca float");
    assert!(has_slots("raw-llvm-ir") && !has_slots("llvm-ir"));
}

#[test]
fn instances_and_tables_keep_their_names_and_types() {
    let (code, loops) = (emit("raw-llvm-ir", "", FFT), emit("loops", "", FFT));
    assert!(lines_with(&code, "define ").iter().any(|line| line.contains("@\"fft.n=1024")));
    assert!(code.contains("constant [2048 x float] [\n  float 1.0, float 0.0,"));
    assert!(loops.contains("\nfunction @fft.n=1024"));
    assert!(loops.contains("\nconstant &table: [2048]f32\n  1.0, 0.0,"));
}
