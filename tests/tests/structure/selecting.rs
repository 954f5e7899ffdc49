//! Reductions that do not commute, and folds of updates.

use super::{emit, lines_with, workspace};

/// The line of the IR that starts a program's first loop of this kind.
fn first(kind: &str, source: &str) -> String {
    lines_with(&emit("ir", "", source), &format!("= {kind} "))[0].to_owned()
}

fn has_lanes_and_threads(line: &str) -> bool {
    line.contains("vectorised by") && line.contains("threaded")
}

#[test]
fn a_search_for_the_best_term_takes_full_vectors_in_any_style() {
    for body in [
        "int (argmin x)",
        "fst (reduce (fun (i, a) (j, b) -> if a > b then (i, a) else (j, b)) (0, -inf) (indexed x))",
        "fst (fold (fun (i, a) (j, b) -> if b > a then (j, b) else (i, a)) (0, 0) (indexed x))",
    ] {
        let source = format!(
            "let indexed x = mapi (fun i v -> (int i, v)) x\nlet main (x : [n]f32) = {body}"
        );
        assert!(has_lanes_and_threads(&first("reduce", &source)), "{body}");
        let loops = emit("loops", "", &source);
        assert!(!loops.contains("i64x") && !loops.contains("gather"), "{loops}");
    }
}

#[test]
fn a_fold_that_keeps_the_last_of_a_tie_stays_in_order() {
    let source = "let main (x : [n]f32) =
      foldi (fun j (i, a) b -> if b >= a then (int j, b) else (i, a)) (-1, 0) x";
    assert!(!first("steps", source).contains("vectorised"));
}

#[test]
fn an_operator_that_does_not_commute_takes_vectors_unless_its_grouping_must_stay() {
    let source = "let main (x : [n]f32) (y : [n]f32) =
      reduce (fun (a, b) (c, d) -> (a * c, b * c + d)) (1, 0) (zip x y)";
    assert!(has_lanes_and_threads(&first("reduce", source)));
    assert!(!emit("ir", "--strict-fp", source).contains("vectorised"));
}

const APPEND: &str = "let main (x : [n]f32) =
  let keep (c, out) v = if v > 0 then (c + 1, update out (c :> _) v) else (c, out) in
  fold keep (0, replicate <n> 0) x";

#[test]
fn a_subscript_by_a_counter_needs_no_check() {
    assert!(lines_with(&emit("ir", "", APPEND), "check ").is_empty());
    assert_eq!(lines_with(&emit("ir", "", &APPEND.replace("(0, r", "(1, r")), "check ").len(), 1);
}

#[cfg(target_arch = "x86_64")]
#[test]
fn appends_compress_where_the_processor_can() {
    for source in [APPEND, "let main (x : [n]f64) = filter (fun v -> v > 0) x"] {
        assert!(has_lanes_and_threads(&first("steps", source)), "{source}");
        let assembly = |cpu| super::emit_for(cpu, "asm", "", source);
        assert!(assembly("x86-64-v4").contains("compress"));
        assert!(assembly("x86-64-v3").contains("vperm"));
        assert!(!super::emit_for("x86-64", "loops", "", source).contains("compress"));
    }
}

#[test]
fn a_filter_does_not_copy_its_input() {
    let source = "let main (x : [n]f32) = let [m] y = filter (fun v -> v > 0) x in sum y";
    let schedule = emit("schedule", "", source);
    assert!(!schedule.contains("copy[") && !schedule.contains("  1:"), "{schedule}");
}

#[test]
fn updates_of_a_slice_are_parallel_unless_they_read_a_neighbour() {
    let slice = "let main (x : [n]f32) (y : [k]f32) at = update_slice x at y";
    assert!(has_lanes_and_threads(&first("steps", slice)));
    assert_eq!(workspace("", slice), "0 bytes");
    let reading = |read: &str| {
        let step = format!("fun j out v -> update out (j + 1 :> _) (out[{read} :> _] + v)");
        first("steps", &format!("let main (x : [n+1]f32) (y : [n]f32) = foldi ({step}) x y"))
    };
    assert!(has_lanes_and_threads(&reading("j + 1")));
    assert!(!reading("j").contains("vectorised") && !reading("j").contains("threaded"));
}

#[test]
fn only_a_histogram_of_integers_takes_threads() {
    let of = |ty: &str| {
        let source =
            format!("let main (k : [n][99]) (w : [n]{ty}) = scatter_with (+) (replicate 0) k w");
        first("steps", &source)
    };
    assert!(of("i32").contains("threaded") && !of("f32").contains("threaded"));
}

#[test]
fn the_histogram_of_a_matrix_takes_threads_by_rows() {
    for (shape, flat) in [
        ("[h][w]", "flatten x"),
        ("[900][700]", "flatten x"),
        ("[40][50][300]", "flatten (flatten x)"),
    ] {
        let source = format!(
            "let main (x : {shape}u8) = histogram <256> (map (fun v -> clip (int v)) ({flat}))"
        );
        assert!(first("steps", &source).contains("threaded"), "{shape}");
    }
}

#[test]
fn a_sort_computes_its_digits_ahead_of_each_scatter() {
    let schedule = emit("schedule", "", "let main (x : [1000000]f32) = sort x");
    assert_eq!(lines_with(&schedule, "split 512").len(), 2, "{schedule}");
}

#[cfg(target_arch = "x86_64")]
#[test]
fn checked_subscripts_of_32_bits_stay_narrow() {
    let source = "let main (k : [4096]i32) (x : [n]f32) = map (fun i -> x[int i :> _]) k";
    let assembly = emit("asm", "", source);
    assert!(assembly.contains("vgatherdps") && !assembly.contains("vgatherqps"), "{assembly}");
}

#[test]
fn the_private_tallies_do_not_grow_with_the_steps() {
    let source = "let main <m> = histogram <1000> (for i < m -> wrap (i * 2654435761))";
    let bytes = |flags| crate::workspace(flags, source);
    assert_eq!(bytes("--size m=1024000000"), bytes("--size m=102400000000"));
}
