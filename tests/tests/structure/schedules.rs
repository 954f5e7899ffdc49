//! Lanes, tiles and buffers.

use super::{emit, emit_for, lines_with, workspace};

const SEPARABLE: &str = "let main (taps : [k]f32) (img : [h+k-1][w+k-1]f32) : [h][w]f32 =
  let along x = map (dot taps) (window x) in
  img |> map along |> transpose |> map along |> transpose";

#[test]
fn updates_in_a_loop_need_no_second_array() {
    let source = "let main (x : [n]int) = fold (fun a i -> update a i (a[i] + 1)) x (iota <n>)";
    assert_eq!(workspace("", source), "0 bytes");
}

#[test]
fn a_stored_stage_is_kept_to_a_strip_whatever_the_height() {
    let with_height = |h| workspace(&format!("--size k=9 --size w=1500 --size h={h}"), SEPARABLE);
    assert_ne!(with_height(1000), "0 bytes");
    assert_eq!(with_height(1000), with_height(100_000));
}

#[test]
fn a_product_of_matrices_packs_panels_in_any_style() {
    for body in [
        "map (fun row -> map (dot row) (transpose b)) a",
        "for i < m, j < n -> foldi (fun l total v -> total + v * b[l, j]) 0 a[i]",
        "map (foldi (fun l total v -> map2 (fun t w -> t + v * w) total b[l]) (replicate 0)) a",
    ] {
        let source = format!("let main (a : [m][k]f32) (b : [k][n]f32) : [m][n]f32 = {body}");
        let ir = emit("ir", "--size m=301 --size k=517 --size n=403", &source);
        assert!(lines_with(&ir, "in packed panels")[0].contains("vectorised by 16"), "{ir}");
    }
}

#[test]
fn a_scan_is_vectorised_and_threaded_unless_its_grouping_must_stay() {
    let source = "let main (x : [n]f32) = scan (+) 0 x";
    let ir = emit("ir", "", source);
    assert!(ir.contains("vectorised by") && ir.contains("threaded"), "{ir}");
    assert!(!emit("ir", "--strict-fp", source).contains("vectorised"));
}

#[test]
fn a_chain_of_stored_stages_needs_one_buffer_unless_a_stage_is_read_again() {
    let chain = |last: &str| {
        format!(
            "let mix x = map2 (*) x (reverse x)
             let main (x : [1000]f32) = let a = mix x in let d = mix (mix (mix a)) in {last}"
        )
    };
    assert_eq!(workspace("", &chain("mix d")), "4032 bytes");
    assert_eq!(workspace("", &chain("map2 (+) (mix d) a")), "8064 bytes");
}

#[test]
fn rows_that_are_read_far_apart_are_not_kept_as_a_strip() {
    let stages = |gap: usize| {
        let source = format!(
            "let main (x : [100000+{gap}]f32) =
               let y = map exp x in for i < 100000 -> y[i :> _] + y[i + {gap} :> _]"
        );
        emit("report", "", &source)
    };
    assert!(stages(2).contains("only a strip") && !stages(90_000).contains("only a strip"));
}

#[test]
fn a_few_subscripts_from_memory_are_loaded_without_a_gather() {
    let gathers = |subscript: &str| {
        let source = format!(
            "let main (x : [4096]f64) = map (fun i -> x[{subscript}]) (argsort (map abs x))"
        );
        emit("llvm-ir", "", &source).matches("call <8 x double> @llvm.masked.gather").count()
    };
    assert!(gathers("i") < gathers("wrap (i * i)"));
}

#[test]
fn a_product_that_is_read_under_a_branch_keeps_its_panels() {
    let source = "let main (a : [m][k]f32) (b : [k][m]f32) =
      let product = map (fun row -> map (dot row) (transpose b)) a in
      for i < m, j < m -> if j <= i then product[i, j] else 0";
    let ir = emit("ir", "--size m=301 --size k=517", source);
    assert!(ir.contains("in packed panels"), "{ir}");
}

#[test]
fn rsqrt_tests_only_an_input_that_may_be_small() {
    let divides = |input: &str| {
        let source = format!("let main (x : [n]f32) = map (fun v -> rsqrt ({input})) x");
        let code = emit("llvm-ir", "--size n=256", &source);
        assert!(code.contains("rsqrt14"), "{code}");
        code.contains("fdiv")
    };
    assert!(!divides("v * v + 0.01") && !divides("abs v + 1"));
    assert!(divides("v * v") && divides("v + 0.01") && divides("v * v - 0.01"));
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_product_of_matrices_keeps_twelve_sums_in_sixteen_registers() {
    let source =
        "let main (a : [m][k]f32) (b : [k][n]f32) = for i < m, j < n -> dot a[i] (transpose b)[j]";
    let code = emit_for("x86-64-v3", "asm", "--size m=48 --size k=256 --size n=64", source);
    let tile = code.split(".LBB").find(|block| block.contains("vfmadd")).unwrap_or_default();
    let (tile, _) = tile.split_once("\tj").unwrap_or_default();
    assert_eq!(lines_with(tile, "vfmadd").len(), 12, "{code}");
    assert!(lines_with(tile, "vmovaps").is_empty(), "{tile}");
}

#[test]
fn interleaved_channels_run_as_one_axis_in_any_style() {
    let head = "let main (taps : [k]f32) (x : [n+k-1][c]f32) : [n][c]f32";
    for body in [
        "for i < n, ch < c -> sum (for j < k -> taps[j] * x[i + j :> _, ch])",
        "transpose (map (fun line -> map (dot taps) (window line)) (transpose x))",
    ] {
        for flags in ["", "--size c=2 --size k=25 --size n=44100"] {
            let ir = emit("ir", flags, &format!("{head} = {body}"));
            assert!(lines_with(&ir, "= build")[0].contains("merged"), "{ir}");
        }
    }
    let apart = format!("{head} = for i < n, ch < c -> x[i + k - 1 :> _, ch] * f32 ch");
    assert!(!emit("ir", "", &apart).contains("merged"));
}

#[test]
fn short_rows_and_folded_rows_each_take_a_lane_and_gather_nothing() {
    let shares = "let main (x : [m][n]f32) = map (fun row -> map (fun v -> v / sum row) row) x";
    let folds = "let main (x : [m][n]f32) = map (fold (+) 0) x";
    for (source, n) in [(shares, 10), (folds, 1000)] {
        let flags = format!("--size m=1024 --size n={n}");
        assert!(lines_with(&emit("ir", &flags, source), "= build")[0].contains("vectorised"));
        assert!(!emit("llvm-ir", &flags, source).contains("masked.gather"));
    }
    assert!(lines_with(&emit("ir", "", shares), "= build")[0].contains("vectorised"));
}

#[test]
fn a_transposition_of_dynamic_size_goes_through_registers() {
    let code = emit("llvm-ir", "", "let main (x : [m][n]f32) = transpose x");
    assert!(lines_with(&code, "shufflevector").len() >= 16, "{code}");
}

#[test]
#[cfg(target_arch = "x86_64")]
fn wide_vectors_spill_to_an_aligned_stack_and_a_known_tail_needs_no_masked_store() {
    let source = "let main (x : [103]f32) = map (fun v -> v + 1) x";
    let code = emit_for("x86-64-v3", "llvm-ir", "", source);
    assert!(code.contains("stackrealign") && !code.contains("masked.store"), "{code}");
}

#[test]
fn a_costly_border_does_not_turn_the_lanes_down_the_columns() {
    for border in ["zero", "clamp", "mirror", "reflect"] {
        let source = format!(
            "import image\nlet main (k : [r][s]f32) (x : [h][w]f32) = filter2 {border} k x"
        );
        let ir = emit("ir", "", &source);
        let loops = lines_with(&ir, "= build");
        assert!(!loops[0].contains("vectorised") && loops[1].contains("vectorised"), "{ir}");
    }
}

#[test]
fn the_taps_of_a_costly_border_stay_loops() {
    let lines = |k: usize| {
        let source =
            format!("import image\nlet main (x : [h][w]f32) = median_filter <{k}> reflect x");
        emit("llvm-ir", "", &source).lines().count()
    };
    assert!(lines(7) < 3 * lines(9));
}

#[test]
fn a_long_pipeline_has_no_second_version_for_short_rows() {
    let source = "import image
      let edges x =
        let (a, b) = sobel reflect x in
        let blurred u v = gaussian_filter reflect 1.5 (map2 (map2 (*)) u v) in
        map2 (map2 (-)) (blurred a a) (blurred a b)
      let main (x : [b][h][w]f32) = map edges x";
    let ir = emit("ir", "", source);
    assert!(!lines_with(&ir, "= build")[0].contains("vectorised"), "{ir}");
}
