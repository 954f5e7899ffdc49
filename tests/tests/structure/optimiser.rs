//! What is fused, proved, moved and tabulated.

use super::{emit, lines_with, per_call, workspace};

const FIR: &str = "let main (taps : [k]f32) (x : [n+k-1]f32) = map (dot taps) (window x)";

#[test]
fn the_fir_is_one_loop_vectorised_over_its_outputs_with_no_check() {
    for flags in ["", "--size k=31 --size n=65536"] {
        let ir = emit("ir", flags, FIR);
        let builds = lines_with(&ir, "= build");
        assert_eq!(builds.len(), 1, "{ir}");
        assert!(builds[0].contains("vectorised by") && builds[0].contains("threaded"), "{ir}");
        assert!(lines_with(&ir, "= reduce")[0].contains("lane-wise"), "{ir}");
        assert!(!ir.contains("check"), "{ir}");
    }
    assert_eq!(workspace("--size k=31 --size n=65536", FIR), "0 bytes");
    assert!(!workspace("", FIR).contains("*n"));
}

#[test]
fn the_unoptimised_fir_has_the_array_and_the_check_that_go() {
    let ir = emit("ir", "-O0", FIR);
    assert!(lines_with(&ir, "= build").len() > 1 && ir.contains("check 0 <="), "{ir}");
}

#[test]
fn a_pure_map_seq_is_scheduled_as_a_map_is() {
    let with =
        |map| format!("let main (x : [n]f32) = {map} (fun v -> v + 1) ({map} (fun v -> 2 * v) x)");
    let ir = emit("ir", "", &with("map_seq"));
    let loops = [lines_with(&ir, "= build"), lines_with(&ir, "= steps")].concat();
    assert_eq!(loops.len(), 1, "{ir}");
    assert!(loops[0].contains("vectorised by") && loops[0].contains("threaded"), "{ir}");
    assert_eq!(workspace("", &with("map_seq")), "0 bytes");
}

#[test]
fn an_impure_map_seq_stays_in_order_and_the_report_says_why() {
    let source = "let main (x : [n]f32) = map_seq (fun v -> print v; v + 1) x";
    let ir = emit("ir", "", source);
    assert!(
        ir.contains("= steps") && !ir.contains("vectorised") && !ir.contains("threaded"),
        "{ir}"
    );
    assert!(emit("report", "", source).contains("not vectorised: its order matters"));
}

#[test]
fn the_report_gives_checks_buffers_and_a_formula() {
    let source = "let main (x : [n]f64) (at : int) =\n  let y = map exp x in\n  y[at :> _] + y[n - 1 - at :> _]";
    let report = emit("report", "-O1", source);
    assert_eq!(lines_with(&report, "prog.lsz:3:").len(), 1, "{report}");
    assert!(report.contains("prog.lsz:2:11 `map exp x`: y, 8*n bytes; not fused: "), "{report}");
    assert!(report.contains("workspace: 8*n bytes"), "{report}");
    assert!(report.contains("not vectorised: that needs -O2"), "{report}");
    assert_eq!(workspace("-O1 --size n=1000", source), "8000 bytes");
    assert!(emit("report", "", FIR).contains("fused:\n    prog.lsz:1:61 `window x`"));
}

#[test]
fn a_loop_with_clipped_subscripts_gets_an_interior_without_them() {
    let source = "let main (x : [n]f32) = for i < n -> x[clip <n> (i-1)] + x[clip <n> (i+1)]";
    let ir = emit("ir", "", source);
    let interior = ir.split("else").next().unwrap();
    assert!(interior.contains("x[i-1]") && interior.contains("x[i+1]"), "{ir}");
    assert!(lines_with(&ir, "= build")[0].contains("vectorised by"), "{ir}");
}

#[test]
fn a_cheap_stencil_stage_is_not_stored() {
    let source = "let mean3 x = map (fun w -> sum w / 3) (window <3> x)
let main (img : [h+2][w+2]f32) = img |> map mean3 |> transpose |> map mean3 |> transpose";
    assert_eq!(workspace("", source), "0 bytes");
    assert_ne!(workspace("-O1", source), "0 bytes");
}

#[test]
fn an_element_of_one_operation_is_repeated_in_each_pass() {
    let source = "let main (x : [n]f32) (mean : f32) =
  let centred = map (fun v -> v - mean) x in
  let norm = dot centred centred in
  map (fun v -> v / norm) centred";
    assert!(!emit("ir", "", source).contains("centred: [n]"));
    assert!(emit("ir", "-O1", source).contains("centred: [n]"));
}

#[test]
fn a_loop_over_shrinking_sizes_keeps_a_table_for_each() {
    let source = "val go : <m> -> [n]f32 -> [n]f32
      let rec go <m> x =
        let size half = m / 2 in
        if m == 0 then x else go <half> (mapi (fun i v -> v * cos (f32 (i * m))) x)
      let main <m> (x : [n]f32) = go <m> x";
    let ir = emit("ir", "", source);
    assert!(
        ir.contains("= loop") && ir.contains("cos(") && !per_call(&ir).contains("cos("),
        "{ir}"
    );
}

#[test]
fn a_heavy_stage_stays_out_of_a_loop_in_order_even_through_a_light_one() {
    let source = "let main (taps : [k]f32) (x : [n+k-1]f32) (y : [n]f32) =
      let filtered = map (dot taps) (window x) in
      fold (fun total v -> total * 0.5 + v) 0 (map2 (fun u v -> u * v + 1) filtered y)";
    let ir = emit("ir", "", source);
    assert!(lines_with(&ir, "= build")[0].contains("vectorised by"), "{ir}");
}

#[test]
fn a_median_leaves_no_check() {
    let report = emit("report", "", "import stats\nlet main (x : [n]f64) = median x");
    assert!(report.contains("run-time checks: none"), "{report}");
}

#[test]
fn the_report_names_a_length_that_depends_on_data() {
    let source = "let main (x : [n]f64) =
                    let [m] kept = filter (fun v -> v > 0) x in sum (scan (+) 0 kept)";
    let report = emit("report", "", source);
    assert!(report.contains("computed as it runs: count"), "{report}");
}

#[test]
fn the_report_tells_the_pieces_of_a_loop_apart() {
    let report = emit("report", "", "let main (x : [n]f64) = [0] ++ x");
    assert!(report.contains("threaded; one piece not threaded"), "{report}");
}

#[test]
fn a_sum_that_every_element_needs_is_taken_once() {
    let ir = emit("ir", "--size n=1000", "let main (x : [n]f32) = map (fun v -> v / sum x) x");
    assert!(ir.find("= reduce").unwrap() < ir.find("= build").unwrap(), "{ir}");
}

#[test]
fn a_window_that_is_centred_by_a_dynamic_quotient_has_an_interior() {
    let source = "let main (taps : [k]f32) (x : [n]f32) =
      for i < n -> sum (for j < k -> taps[j] * x[clip (i + j - k / 2)])";
    assert!(lines_with(&emit("ir", "", source), "= build")[0].contains("vectorised"));
}

#[test]
fn a_fold_is_vectorised_only_if_its_order_cannot_matter() {
    let is_vectorised = |ty: &str, fold: &str| {
        emit("ir", "", &format!("let main (x : [n]{ty}) = {fold} x")).contains("vectorised")
    };
    assert!(is_vectorised("f32", "fold max 0"));
    assert!(is_vectorised("i32", "fold (fun (low, all) v -> (min low v, all + v)) (0, 7)"));
    assert!(!is_vectorised("f32", "fold (+) 0"));
    assert!(!is_vectorised("i32", "fold (fun (all, top) v -> (all + v, max top all)) (0, 0)"));
}

#[test]
fn reductions_along_one_array_join_unless_one_needs_the_other() {
    let loops = |body: &str| {
        let ir = emit("ir", "", &format!("let main (u : [n]f32) (v : [n]f32) = {body}"));
        lines_with(&ir, "= reduce").len()
    };
    assert_eq!(loops("dot u v / (sqrt (dot u u) * sqrt (dot v v))"), 1);
    assert_eq!(loops("let total = sum u in sum (map (fun a -> a - total) u)"), 2);
}

#[test]
fn a_small_constant_power_needs_no_logarithm_unless_its_bits_must_stay() {
    let source = "let main (x : [n]f64) = map (fun v -> pow v 1.5) x";
    assert!(!emit("ir", "", source).contains("pow("));
    assert!(emit("ir", "--strict-fp", source).contains("pow("));
}

#[test]
fn rows_beyond_a_border_are_read_where_they_lie() {
    let source = "import image
      let main (kernel : [5][5]f32) (img : [h][w]f32) = correlate2 kernel (pad2 <2> <2> mirror img)";
    assert_eq!(workspace("--size h=100 --size w=500", source), "0 bytes");
}

#[test]
fn the_report_names_each_update_that_copies() {
    let copies = |body: &str| {
        let source = format!("let main (x : [n]int) (i : [n]) = let a = scan (+) 0 x in {body}");
        let report = emit("report", "", &source);
        let section = report.split("copies for updates:").nth(1).unwrap();
        section.split("  loops:").next().unwrap().trim().to_owned()
    };
    assert_eq!(copies("update (update a i 0) (wrap (i + 1)) 1"), "none");
    for (body, reason) in [
        ("update x i (sum a)", "`update x i (sum a)`: the old array is an argument of the entry"),
        ("(update a i 0, a)", "`update a i 0`: the old array is used again"),
        (
            "let r = reverse a in (update a i 0, r)",
            "`reverse a`: this view is used after an update",
        ),
        ("update (if i > 2 then x else a) i 0", "comes from one that cannot be overwritten"),
        ("(fold (fun b j -> update b j b[i]) a (iota <n>), a)", "the old array is used again"),
    ] {
        assert!(copies(body).contains(reason), "{body}: {}", copies(body));
    }
}

#[test]
fn a_stored_array_is_one_buffer_where_fusion_a_view_or_recomputation_would_leave_none() {
    let stages = [
        ("map (map (fun v -> v * 2)) x", "map sum y"),
        ("transpose x", "map sum y"),
        ("map (map (fun v -> v + 1)) x", "for i < 255, j -> y[i :> _, j] + y[i + 1 :> _, j]"),
    ];
    for (stage, reader) in stages {
        let source =
            |f| format!("let main (x : [256][256]f32) = let y = {f} ({stage}) in {reader}");
        assert_eq!(workspace("", &source("id")), "0 bytes", "{stage}");
        assert_eq!(workspace("", &source("store")), "262144 bytes", "{stage}");
        let report = emit("report", "", &source("store"));
        assert_eq!(lines_with(&report, "`store` asks for it").len(), 1, "{report}");
    }
}

#[test]
fn a_stored_result_is_written_in_place() {
    assert_eq!(workspace("", "let main (x : [n]f32) = store (map sqrt x)"), "0 bytes");
}

#[test]
fn a_recursion_over_dynamic_sizes_has_one_instance_below_the_pinned_one() {
    let source = |f| {
        format!(
            "val total : [n]f32 -> f32
            let rec total x =
              let size h = {f} (n / 2) in
              if n <= 8 then sum x else total (take <h> x) + total (drop <h> x)
            let main (x : [1024]f32) = total x"
        )
    };
    let instances = |f| lines_with(&emit("ir", "-O1", &source(f)), "fun total").len();
    assert!(instances("id") > 4);
    assert!((1..=2).contains(&instances("dynamic")));
}

#[test]
fn a_listed_size_has_a_copy_for_each_value_unless_it_is_pinned() {
    let source = "let main (x : [n][d]f32) =
        let size k = d for 2, 3, _ in map (fun p -> dot p p) (x :> [n][k]_)";
    let lengths = |flags| {
        let ir = emit("ir", flags, source);
        assert!(!ir.contains("check"), "{ir}");
        let length = |line: &str| line.split(" < ").nth(1)?.split(' ').next().map(str::to_owned);
        lines_with(&ir, "= reduce").into_iter().filter_map(length).collect::<Vec<_>>()
    };
    assert_eq!(lengths(""), ["2", "3", "d"]);
    assert_eq!(lengths("--size d=3"), ["3"]);
    assert_eq!(lengths("--size d=9"), ["9"]);
}
