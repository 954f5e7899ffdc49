//! What the optimiser makes of a program, read from `--emit=ir` and `--emit=report`.

use lsz_tests::Scratch;

const FIR: &str = "let main (taps : [k]f32) (x : [n+k-1]f32) = map (dot taps) (window x)";
const FFT: &str = "import signal\nlet main (x : [n]c64) = fft x";

/// For a fixed processor, so that the machine which runs the tests does not matter.
fn emit(what: &str, flags: &str, source: &str) -> String {
    emit_for(if cfg!(target_arch = "x86_64") { "x86-64-v4" } else { "native" }, what, flags, source)
}

fn emit_for(cpu: &str, what: &str, flags: &str, source: &str) -> String {
    let scratch = Scratch::new();
    scratch.write("prog.lsz", source);
    let command = format!("--emit={what} --cpu {cpu} {flags} prog.lsz");
    let outcome = scratch.lszc(command.split_whitespace());
    assert_eq!(outcome.code(), Some(0), "{}", outcome.stderr);
    outcome.stdout
}

fn lines_with<'a>(text: &'a str, part: &str) -> Vec<&'a str> {
    text.lines().filter(|line| line.contains(part)).collect()
}

fn workspace(flags: &str, source: &str) -> String {
    let report = emit("report", flags, source);
    lines_with(&report, "workspace: ")[0].trim().trim_start_matches("workspace: ").to_owned()
}

/// The IR without the insides of its tables, which run once.
fn per_call(ir: &str) -> String {
    let depth = |line: &str| line.len() - line.trim_start().len();
    let (mut kept, mut table) = (String::new(), None);
    for line in ir.lines() {
        if table.is_some_and(|outer| depth(line) > outer) {
            continue;
        }
        table = line.contains("= table").then(|| depth(line));
        kept += &format!("{line}\n");
    }
    kept
}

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
fn the_fft_at_1024_is_a_few_instances_that_compute_no_sine() {
    let ir = emit("ir", "--size n=1024", FFT);
    let functions: Vec<_> = ir.lines().filter(|line| line.starts_with("fun ")).collect();
    assert!((2..=8).contains(&functions.len()), "{functions:?}");
    assert!(ir.contains("fun fft.n=32("), "{functions:?}");
    assert!(ir.contains("sin(") && ir.contains("cos("), "{ir}");
    let each_call = per_call(&ir);
    assert!(!each_call.contains("sin(") && !each_call.contains("cos("), "{each_call}");
    assert!(!each_call.contains("check"), "{each_call}");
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
fn updates_in_a_loop_need_no_second_array() {
    let source = "let main (x : [n]int) = fold (fun a i -> update a i (a[i] + 1)) x (iota <n>)";
    assert_eq!(workspace("", source), "0 bytes");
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

const SEPARABLE: &str = "let main (taps : [k]f32) (img : [h+k-1][w+k-1]f32) : [h][w]f32 =
  let along x = map (dot taps) (window x) in
  img |> map along |> transpose |> map along |> transpose";

#[test]
fn a_stored_stage_is_kept_to_a_strip_whatever_the_height() {
    let with_height = |h| workspace(&format!("--size k=9 --size w=1500 --size h={h}"), SEPARABLE);
    assert_ne!(with_height(1000), "0 bytes");
    assert_eq!(with_height(1000), with_height(100_000));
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
fn the_fft_of_a_prime_after_a_smooth_number_needs_no_longer_transform() {
    let ir = emit("ir", "--size n=1009", FFT);
    assert!(ir.contains("n=1008") && !ir.contains("2048"), "{ir}");
    assert!(!per_call(&ir).contains("check"), "{ir}");
}

#[test]
fn a_long_fft_goes_by_bands_and_needs_no_second_array() {
    let flags = "--size n=4194304";
    assert_eq!(lines_with(&emit("ir", flags, FFT), "in copied bands").len(), 2);
    let each_thread = workspace(flags, FFT).trim_end_matches("*threads bytes").parse::<u64>();
    assert!(each_thread.unwrap() < 2 << 20);
}

#[test]
fn the_passes_of_an_fft_take_turns_in_one_buffer_and_the_result() {
    let fft2 = "import signal\nlet main (x : [h][w]c64) = fft2 x";
    for (flags, source) in [("--size n=262144", FFT), ("--size h=512 --size w=512", fft2)] {
        let report = emit("report", flags, source);
        assert!(!report.contains("bands"), "{report}");
        assert!(workspace(flags, source).ends_with("2101248 bytes"), "{report}");
    }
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
fn a_heavy_stage_stays_out_of_a_loop_in_order_even_through_a_light_one() {
    let source = "let main (taps : [k]f32) (x : [n+k-1]f32) (y : [n]f32) =
      let filtered = map (dot taps) (window x) in
      fold (fun total v -> total * 0.5 + v) 0 (map2 (fun u v -> u * v + 1) filtered y)";
    let ir = emit("ir", "", source);
    assert!(lines_with(&ir, "= build")[0].contains("vectorised by"), "{ir}");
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
fn a_median_leaves_no_check() {
    let report = emit("report", "", "import stats\nlet main (x : [n]f64) = median x");
    assert!(report.contains("run-time checks: none"), "{report}");
    assert!(report.contains("computed as it runs: count"), "{report}");
}

#[test]
fn the_report_tells_the_pieces_of_a_loop_apart() {
    let report = emit("report", "", "let main (x : [n]f64) = [0] ++ x");
    assert!(report.contains("threaded; one piece not vectorised"), "{report}");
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
