//! The rewrites that plain kernels need, each with a near miss that must be left alone.

use crate::{emit, emit_for, lines_with, workspace};

fn says(flags: &str, source: &str, words: &str) -> bool {
    emit("report", flags, source).contains(words)
}

#[test]
fn a_test_of_the_index_narrows_a_sum_and_keeps_its_tile() {
    let product = |term: &str| {
        format!(
            "let main (a : [n][n]f32) (b : [n][n]f32) = for i < n, j < n -> sum (for k < n -> {term})"
        )
    };
    for test in ["k <= i", "i < k", "k >= i - 40 && k <= i + 40", "abs (k - i) <= 40", "2 * k < i"]
    {
        for flags in ["", "--size n=300"] {
            let source = product(&format!("if {test} then a[i, k] * b[k, j] else 0"));
            let report = emit("report", flags, &source);
            assert!(report.contains("narrowed by its tests"), "{report}");
            assert!(lines_with(&report, ": i < ")[0].contains("tiled by"), "{report}");
        }
    }
    assert!(!says("", &product("if k <= i then a[i, k] * b[k, j] else 1"), "narrowed"));
    assert!(!says("--strict-fp", &product("if k <= i then a[i, k] * b[k, j] else 0"), "narrowed"));
}

#[test]
fn a_fold_skips_the_steps_that_leave_its_state_alone() {
    let source =
        "let main (x : [n]f32) (m : int) = foldi (fun i s v -> if i < m then s / 2 + v else s) 0 x";
    assert!(says("", source, "narrowed by its tests"));
}

#[test]
fn a_triangular_result_gets_panels_and_a_tile() {
    let source = "let main (a : [n][k]f32) (b : [n][k]f32) =
                    for i < n, j < n -> if j <= i then dot a[i] b[j] else 0";
    let report = emit("report", "--size n=500 --size k=300", source);
    assert!(report.contains("in packed panels"), "{report}");
    assert!(lines_with(&report, ": i < 500")[0].contains("tiled by"), "{report}");
}

#[test]
fn a_symmetric_matrix_is_computed_below_its_diagonal() {
    let is_mirrored = |flags: &str, element: &str| {
        let source =
            format!("let main (a : [n][k]f32) (b : [n][k]f32) = for i < n, j < n -> {element}");
        emit("ir", flags, &source).contains("update")
    };
    assert!(is_mirrored("", "dot a[i] a[j]"));
    assert!(is_mirrored("", "sqrt (sum (map2 (fun p q -> (p - q) ^ 2) a[i] a[j]))"));
    assert!(!is_mirrored("", "dot a[i] b[j]"));
    assert!(!is_mirrored("", "sum (map2 (-) a[i] a[j])"));
    assert!(!is_mirrored("--size n=500 --size k=3", "dot a[i] a[j]"));
}

#[test]
fn a_reversed_read_under_a_mask_is_no_gather() {
    let source = "let main (x : [n]f32) (y : [n]f32) = dot (reverse x) y";
    assert!(!emit("loops", "", source).contains("gather"));
}

#[test]
fn a_cheap_large_array_is_recomputed_by_its_readers() {
    let source = |element: &str| {
        format!(
            "import linalg
             let main (a : [n][n]f32) (u : [n]f32) =
               let b = for i < n, j < n -> {element} in
               matvec b (matvec (transpose b) u)"
        )
    };
    assert_eq!(workspace("--size n=1000", &source("a[i, j] + u[i] * u[j]")), "4032 bytes");
    assert!(emit("ir", "--size n=1000", &source("exp a[i, j]")).contains("b: [1000][1000]f32"));
    assert!(
        emit("ir", "--size n=100", &source("a[i, j] + u[i] * u[j]")).contains("b: [100][100]f32")
    );
}

#[test]
fn a_stage_with_two_readers_is_kept_by_strips() {
    let source = "let main (x : [h+4][w]f32) =
                    let a = map (map exp) x in
                    let b = for i < h+2, j < w -> log (a[i :> _, j] + a[i + 2 :> _, j]) in
                    for i < h, j < w -> b[i :> _, j] + b[i + 2 :> _, j] - a[i + 2 :> _, j]";
    let report = emit("report", "--size h=2000 --size w=1000", source);
    assert_eq!(lines_with(&report, "only a strip is kept").len(), 2, "{report}");
}

#[test]
fn sibling_maps_of_one_array_become_one_loop() {
    let source = "let main (x : [h+1][w+1]f32) =
                    (for i < h, j < w -> x[i :> _, j + 1 :> _] - x[i :> _, j :> _],
                     for i < h, j < w -> x[i + 1 :> _, j :> _] - x[i :> _, j :> _])";
    assert_eq!(lines_with(&emit("ir", "", source), "= build").len(), 2);
    assert_eq!(lines_with(&emit("ir", "--size h=40 --size w=40", source), "= build").len(), 4);
}

#[test]
fn a_state_that_is_read_only_where_it_is_replaced_needs_no_second_buffer() {
    let source = |next: &str| {
        format!(
            "let main <t> (x : [n]f32) =
               iterate t (fun (u : [n]f32) -> let s = sum u in for i < n -> {next} / s) x"
        )
    };
    assert_eq!(workspace("--size n=10000", &source("u[i]")), "0 bytes");
    assert_eq!(workspace("--size n=10000", &source("u[n - 1 - i :> _]")), "40000 bytes");
}

#[test]
fn a_leapfrog_copies_nothing_in_its_loop() {
    let source = "let step (old : [n]f32, now : [n]f32) =
                    (now, for i < n -> now[wrap (i + 1)] - old[i])
                  let main <t> (x : [n]f32) = snd (iterate t step (x, x))";
    assert_eq!(workspace("--size n=10000", source), "80000 bytes");
}

#[test]
fn the_parts_of_a_concatenation_are_built_in_place() {
    let source = "let ramp x = scan (+) 0 x
                  let main (a : [n]f32) (b : [n]f32) = ramp a ++ ramp b ++ ramp (reverse a)";
    assert_eq!(workspace("--size n=10000", source), "0 bytes");
}

const SMOOTH: &str = "let step (a : [n][n]f32) =
                        for i < n, j < n ->
                          if i == 0 || j == 0 || i == n - 1 || j == n - 1 then a[i, j]
                          else a[i - 1 :> _, j] + a[i, j - 1 :> _] + a[i, j] + a[i, j + 1 :> _]
                      let main <t> (a : [n][n]f32) = iterate t step a";

#[test]
fn a_large_grid_takes_several_time_steps_through_the_cache() {
    assert!(says("--size n=2000", SMOOTH, "in strips of"));
    assert!(!says("--size n=200", SMOOTH, "in strips of"));
}

#[test]
fn short_rows_run_straight_through_their_borders() {
    assert!(says("--size n=40", SMOOTH, "merged with the loop inside it"));
    assert!(says("", SMOOTH, "merged with the loop inside it"));
    assert!(!says("--size n=256", SMOOTH, "merged with the loop inside it"));
}

#[cfg(target_arch = "x86_64")]
#[test]
fn neighbours_are_shifted_in_registers_where_a_vector_is_a_line() {
    let source = "let main (x : [n+2]f32) = map (fun w -> w[0] + w[1] + w[2]) (window <3> x)";
    let loads_and_stores = |cpu| {
        let loops = emit_for(cpu, "loops", "--size n=4096", source);
        (lines_with(&loops, "= load").len(), lines_with(&loops, "store ").len())
    };
    let (loads, stores) = loads_and_stores("x86-64-v4");
    assert!(loads < 2 * stores, "{loads} loads for {stores} stores");
    let (loads, stores) = loads_and_stores("x86-64-v3");
    assert_eq!(loads, 3 * stores);
}

#[test]
fn a_constant_stencil_is_regrouped_if_its_weights_repeat() {
    let source = |weights: &str| {
        format!("import image\nlet main (x : [h+2][w+2]f32) = correlate2 {weights} x")
    };
    assert!(says("", &source("[[1, 2, 1], [2, 4, 2], [1, 2, 1]]"), "regrouped"));
    assert!(!says("", &source("[[1.1, 2.3, 3.7], [4.1, 5.3, 6.7], [7.1, 8.3, 9.7]]"), "regrouped"));
    assert!(!says("--strict-fp", &source("[[1, 2, 1], [2, 4, 2], [1, 2, 1]]"), "regrouped"));
}

#[test]
fn a_box_filter_stores_the_sums_of_its_rows() {
    let source = "let main <k> (x : [h+k-1][w+k-1]f32) : [h][w]f32 =
                    for i < h, j < w -> sum (for p < k -> sum (for q < k -> x[i + p :> _, j + q :> _]))";
    assert_eq!(lines_with(&emit("ir", "", source), "= build").len(), 4);
    assert_eq!(lines_with(&emit("ir", "--size k=3", source), "= build").len(), 2);
}

#[test]
fn a_padded_operand_is_stored_so_that_its_sum_has_no_tests() {
    let source = "let main (w : [3][c][o]f32) (x : [n][c]f32) =
                    let at i k = if i < 0 || i >= n then 0 else x[i :> _, k] in
                    for i < n, l < o -> sum (for p < 3 -> sum (for k < c -> w[p, k, l] * at (i + p - 1) k))";
    let ir = emit("ir", "--size n=50 --size c=64 --size o=64", source);
    let (copy, sums) = ir.split_once("= reduce").unwrap();
    assert!(copy.contains("[52][64]f32") && !sums.contains("= if"), "{ir}");
}

fn sweep(element: &str) -> String {
    format!(
        "let relax (a : [n][n]f32) (i : [n]) (j : [n]) =
           if i == 0 || j == 0 || i == n - 1 || j == n - 1 then a else update a i (update a[i] j ({element}))
         let main (a : [n][n]f32) = fold (fun a i -> fold (fun a j -> relax a i j) a (iota <n>)) a (iota <n>)"
    )
}

/// The statements of the innermost loop that has the most updates.
fn busiest_loop(ir: &str) -> &str {
    ir.split("= steps").max_by_key(|body| body.matches("= update").count()).unwrap()
}

#[test]
fn a_sweep_runs_several_rows_at_once_without_its_border_tests() {
    let source = sweep("(a[i, j - 1 :> _] + a[i - 1 :> _, j + 1 :> _]) / 3");
    for flags in ["", "--size n=400"] {
        let ir = emit("ir", flags, &source);
        let busiest = busiest_loop(&ir);
        assert!(busiest.matches("= update").count() >= 4 && !busiest.contains("= if"), "{ir}");
    }
}

#[test]
fn a_sweep_that_reads_far_away_is_only_peeled() {
    let ir = emit("ir", "--size n=400", &sweep("a[i, j - 1 :> _] + a[j, i]"));
    assert!(ir.matches("= update").count() == 1 && !ir.contains("= if"), "{ir}");
}

#[test]
fn the_part_of_a_loop_without_a_recurrence_takes_vectors() {
    let source = |input: &str| {
        format!(
            "let main (x : [n]f32) = snd (map_fold (fun s v -> let s = s / 2 + {input} in (s, s)) 0 x)"
        )
    };
    assert!(says("", &source("tanh (3 * v)"), "split from its recurrence"));
    assert!(!says("", &source("tanh (s * v)"), "split from its recurrence"));
}

#[cfg(target_arch = "x86_64")]
#[test]
fn narrow_integers_are_multiplied_in_pairs() {
    let dot =
        |ty: &str| format!("let main (a : [n]{ty}) (b : [n]{ty}) = dot (map i32 a) (map i32 b)");
    let product = "import linalg
                   let main (a : [n][n]u8) (b : [n][n]i8) = matmul (map (map i32) a) (map (map i32) b)";
    for cpu in ["x86-64-v3", "x86-64-v4"] {
        assert!(emit_for(cpu, "loops", "", &dot("i16")).contains("mul_add_pairs"));
        assert!(emit_for(cpu, "loops", "", product).contains("mul_add_pairs"));
        assert!(!emit_for(cpu, "loops", "", &dot("u16")).contains("mul_add_pairs"));
    }
}

#[cfg(target_arch = "x86_64")]
#[test]
fn a_clipped_subscript_has_32_bits() {
    let source = "let main (table : [1000]f32) (x : [n]f32) = map (fun v -> table[clip (int v)]) x";
    let loops = emit("loops", "", source);
    assert!(loops.contains("i32x16") && !loops.contains("i64x"), "{loops}");
}

#[cfg(target_arch = "x86_64")]
#[test]
fn a_loop_with_a_counter_and_a_complex_state_fills_its_lanes() {
    let source = "let escape (c : c64) =
                    snd (until (fun (z, k) -> k >= 99 || mag2 z > 4) (fun (z, k) -> (z * z + c, k + 1)) (0, 0))
                  let main (x : [n]f32) = map (fun v -> f32 (escape (complex v 0.5))) x";
    assert!(says("", source, "vectorised by 32"));
    assert!(!emit("ir", "", source).contains("c64"));
}

#[cfg(target_arch = "x86_64")]
#[test]
fn only_a_very_large_result_is_stored_past_the_caches() {
    let source = "let main (x : [n]f32) = map (fun v -> 2 * v) x";
    assert!(emit("asm", "--size n=4000000", source).contains("vmovntps"));
    assert!(!emit("asm", "--size n=100000", source).contains("vmovntps"));
}

#[test]
fn a_stored_operand_is_no_larger_than_its_source() {
    let source = "let main (a : [n][2]f32) (w : [n][8]f32) =
                    for i < n, l < 8 -> sum (for p < n -> w[p, l] * (if p < i then a[i, 0] else a[p, 1]))";
    assert!(!emit("ir", "--size n=5000", source).contains("[5000][5000]"));
}

#[test]
fn many_cheap_arrays_are_all_recomputed() {
    let maps = String::from_iter(
        (0..30).map(|k| format!("let b{k} = map (map (fun v -> v + {k})) a in\n")),
    );
    let total = |at: &str| Vec::from_iter((0..30).map(|k| format!("b{k}[{at}]"))).join(" + ");
    let source = format!(
        "let main (a : [n][n]f32) = {maps} (for i < n -> sum (for j < n -> {}), for j < n -> sum (for i < n -> {}))",
        total("i, j"),
        total("i, j")
    );
    assert_eq!(lines_with(&emit("ir", "", &source), "= build").len(), 2);
}

#[test]
fn a_loop_that_is_one_tile_leaves_its_threads_to_the_next() {
    let source = "let main (x : [3][900][1000]f32) = for c < 3, i < 900, j < 1000 ->
                    x[c, i, j] * exp (x[0, i, j] + x[1, i, j] + x[2, i, j])";
    let ir = emit("ir", "", source);
    assert!(lines_with(&ir, "build c < 3")[0].contains("tiled by 3"), "{ir}");
    assert!(ir.contains("threaded"), "{ir}");
}

#[test]
fn a_dynamic_window_asks_for_its_new_rows_ahead() {
    let prefetches = |term: &str| {
        let source = format!(
            "let main (k : [r][s]f32) (x : [h+r-1][w+s-1]f32) : [h][w]f32 =
               for i < h, j < w -> sum (for a < r -> sum (for b < s -> k[a, b] * {term}))"
        );
        lines_with(&emit("loops", "", &source), "+ 512*1").len()
    };
    assert!(prefetches("x[i + a :> _, j + b :> _]") > 0);
    assert_eq!(prefetches("x[a :> _, j + b :> _]"), 0);
}

#[test]
fn copies_that_iterate_one_after_another_keep_their_own_results() {
    let scratch = lsz_tests::Scratch::new();
    scratch.write(
        "p.lsz",
        "let step i (u : [40]int) = for j < 40 -> if i < 1 then u[j] else u[j] + u[wrap (j + 1)]
         let main <m> = for i < m -> iterate 9 (step i) (for j < 40 -> int i + j)",
    );
    scratch.write("rows", "lsz schedule 1\nfunction main.m=6\n  1: tile 1x3\n");
    let compiled = scratch.lszc(["run", "--schedule", "rows", "p.lsz", "6"]).success();
    assert_eq!(compiled, scratch.lszc(["eval", "p.lsz", "6"]).success());
}
