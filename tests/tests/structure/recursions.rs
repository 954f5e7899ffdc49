//! What becomes of a recursion that divides an array of static size.

use super::{emit, lines_with, per_call};

const RADIX2: &str = include_str!("../../../benches/suites/programs/radix2.lsz");

/// A recursion over the halves `p` of `x`, with this body.
fn over_halves(body: &str) -> String {
    format!(
        "val f : [n]f32 -> [n]f32
         let rec f x =
           if n <= 1 then x
           else let size h = n / 2 in let p = split <h> (x :> [2*h]_) in ({body}) :> [n]_
         let main (x : [n]f32) = f x"
    )
}

fn instances(ir: &str) -> Vec<&str> {
    ir.lines().filter_map(|line| line.strip_prefix("fun ")?.split('(').next()).collect()
}

/// The `build`s that run in each call, and are not views or inside one.
fn loops(ir: &str) -> Vec<String> {
    let is_loop = |line: &&str| line.contains("= build") && line.contains("--");
    let each_call = per_call(ir);
    each_call.lines().filter(is_loop).filter(|l| !l.contains("a view")).map(Into::into).collect()
}

fn assert_two_vectorised_passes(ir: &str) {
    let loops = loops(ir);
    assert_eq!(loops.len(), 2, "{ir}");
    assert!(loops.iter().all(|line| line.contains("vectorised")), "{loops:?}");
}

#[test]
fn a_textbook_fft_is_two_vectorised_passes() {
    let ir = emit("ir", "--size n=1024", RADIX2);
    assert_eq!(instances(&ir), ["fft.n=1024", "fft.n=32"]);
    assert_two_vectorised_passes(&ir);
    assert!(!per_call(&ir).contains("sin("), "{ir}");
}

#[test]
fn a_long_recursion_shares_its_levels_equally_among_passes() {
    let source = over_halves("let (a, b) = (f p[0], f p[1]) in map2 (+) a b ++ map2 (-) a b");
    let ir = emit("ir", "--size n=4096", &source);
    assert_eq!(instances(&ir), ["f.n=4096", "f.n=256", "f.n=16"]);
    assert!(!emit("llvm-ir", "--size n=4096", &source).contains("gather"));
}

#[test]
fn levels_before_the_calls_fuse_and_the_results_need_no_pass() {
    let calls = "let (a, b) = (f (map2 (+) p[0] p[1]), f (map2 (-) p[0] p[1])) in";
    for joined in ["a ++ b", "flatten (transpose [a, b])"] {
        let ir = emit("ir", "--size n=1024", &over_halves(&format!("{calls} {joined}")));
        assert_two_vectorised_passes(&ir);
    }
}

#[test]
fn calls_under_a_short_map_join_the_batch() {
    let source = over_halves("let y = map f p in map2 (+) y[0] y[1] ++ map2 (-) y[0] y[1]");
    assert_two_vectorised_passes(&emit("ir", "--size n=1024", &source));
}

#[test]
fn levels_that_would_repeat_work_stay_apart() {
    let source = over_halves(
        "let (a, b) = (f p[0], f p[1]) in
         for i < 2*h -> a[wrap (3 * i)] * b[wrap (5 * i)] + a[wrap (7 * i)] * b[wrap (11 * i)]",
    );
    let ir = emit("ir", "--size n=256", &source);
    assert_eq!(lines_with(&ir, "call f.n=16(").len(), 1, "{ir}");
    assert_eq!(lines_with(&ir, "[32]f32 = build").len(), 8, "{ir}");
}

#[test]
fn effects_dependent_calls_and_lower_levels_keep_every_instance() {
    let printing = over_halves("let () = print p[0] in f p[0] ++ f p[1]").replacen("->", "~>", 1);
    let dependent = over_halves("let a = f p[0] in a ++ f (map2 (+) a p[1])");
    for (flags, source) in [("", &*printing), ("", &*dependent), ("-O1", RADIX2)] {
        let ir = emit("ir", &format!("{flags} --size n=256"), source);
        assert!(ir.contains(".n=128(") && ir.contains(".n=64("), "{ir}");
    }
}

#[test]
fn a_merge_that_reads_where_its_data_lead_is_not_batched() {
    let source = over_halves(
        "let (a, b) = (f p[0], f p[1]) in
         let step (i, j) _ =
           if j >= h || i < h && a[i :> _] <= b[j :> _] then ((i + 1, j), a[i :> _])
           else ((i, j + 1), b[j :> _])
         in snd (map_fold step (0, 0) (iota <n>))",
    );
    assert!(emit("ir", "--size n=256", &source).contains("f.n=128("));
}

#[test]
fn a_large_base_case_is_left_to_its_own_vectors() {
    let source = "val total : [n]f32 -> f32
        let rec total x =
          if n <= 128 then sum x
          else let size h = n / 2 in total (take <h> x) + total (drop <h> x)
        let main (x : [n]f32) = total x";
    assert!(emit("ir", "--size n=4096", source).contains("total.n=2048"));
}
