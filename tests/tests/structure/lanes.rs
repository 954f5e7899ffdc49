//! Whether what is called vectorised really runs in vectors.

use crate::{emit, emit_for, lines_with};

#[test]
fn no_elementary_function_leaves_the_vectors() {
    let unary = "exp expm1 log log1p log2 log10 sin cos tan asin acos atan sinh cosh tanh erf";
    let calls = unary.split(' ').map(|name| format!("map {name} x"));
    let calls = calls.chain(["atan2", "hypot", "pow"].map(|name| format!("map2 {name} x y")));
    let rows = Vec::from_iter(calls).join(", ");
    for (ty, scalar) in [("f32", "float"), ("f64", "double")] {
        let source = format!("let main (x : [64]{ty}) y = [{rows}]");
        let code = emit("raw-llvm-ir", "", &source);
        assert!(code.contains("sin.rare.lanes="), "huge angles have no code");
        for unwanted in ["call # ", "fmul # ", "fadd # ", "fdiv # ", "extractelement"] {
            let found = lines_with(&code, &unwanted.replace('#', scalar));
            assert!(found.is_empty(), "{found:?}");
        }
        assert!(!emit("report", "", &source).contains("one lane at a time"));
    }
}

#[cfg(target_arch = "x86_64")]
#[test]
fn the_report_lists_what_goes_one_lane_at_a_time() {
    for (cpu, ty, body, listed) in [
        ("x86-64-v3", "i64", "v * v / bor v 1", Some("a division of integers")),
        ("x86-64-v4", "i64", "v * v / bor v 1", None),
        ("x86-64-v3", "i32", "v * v / bor v 1", None),
        ("x86-64-v4", "i32", "v / 7", None),
        ("x86-64-v4", "f32", "x[clip (int v)]", Some("a load from scattered places")),
        ("x86-64", "f32", "floor v", Some("rounding")),
        ("x86-64-v2", "f32", "floor v", None),
        ("x86-64-v3", "f64", "int v", Some("a conversion between a float and a 64-bit integer")),
        ("x86-64-v4", "f64", "int v", None),
    ] {
        let source = format!("let main (x : [64]{ty}) = map (fun v -> {body}) x");
        let scratch = lsz_tests::Scratch::new();
        let schedule = "lsz schedule 1\nfunction main\n  1: tile 4x1\n";
        scratch.write("four.schedule", schedule);
        let flags = format!("--schedule {}", scratch.path("four.schedule").display());
        let report = emit_for(cpu, "report", &flags, &source);
        assert!(report.contains("vectorised by 4"), "{report}");
        let section = report.split_once("one lane at a time:\n").map(|(_, lines)| lines);
        let last = section.and_then(|lines| lines.trim_end().rsplit(": ").next());
        assert_eq!(last, listed, "{report}");
    }
}
