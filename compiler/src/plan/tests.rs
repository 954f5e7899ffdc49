use super::{Schedule, plan};
use crate::fixture::{Fixture, OPTIONS};
use crate::lir;

const PRODUCT: &str = "let main (a : [512][512]f32) (b : [512][512]f32) =
                         for i < 512, j < 512 -> sum (for k < 512 -> a[i, k] * b[k, j])";
const DOUBLES: &str = "let main (x : [n]f32) = map (fun v -> 2 * v) x";

struct Outcome {
    /// Without its comments.
    schedule: String,
    loops: String,
    warnings: Vec<String>,
}

fn planned(source: &str, given: &str) -> Outcome {
    let (mut it, (given, mut warnings)) = (Fixture::of(source), Schedule::parse(given));
    let planned = plan(&mut it.program, &given, &it.sources, &OPTIONS);
    warnings.extend(planned.warnings);
    let printed = planned.schedule.print(&it.sources);
    let lines = printed.lines().map(|line| line.split("--").next().unwrap().trim_end());
    Outcome {
        schedule: lines.map(|line| format!("{line}\n")).collect(),
        loops: lir::print(&planned.module),
        warnings: warnings.iter().map(|it| format!("{}: {}", it.line, it.message)).collect(),
    }
}

fn with_lines(source: &str, lines: &str) -> Outcome {
    planned(source, &format!("lsz schedule 1\nfunction main\n{lines}"))
}

#[test]
fn a_printed_schedule_replays_to_the_same_loops() {
    for edit in ["", "1: panels no, tile 1x2\n1.1 within 1x2: tile 4x3"] {
        let first = with_lines(PRODUCT, edit);
        let again = planned(PRODUCT, &first.schedule);
        assert_eq!((first.warnings, again.warnings), (vec![], vec![]));
        assert_eq!((first.schedule, first.loops), (again.schedule, again.loops));
    }
}

#[test]
fn the_search_fills_in_what_a_schedule_leaves_out() {
    let schedule = with_lines(DOUBLES, "1: threads no").schedule;
    assert!(schedule.contains("1: tile 16x") && schedule.ends_with(", threads no\n"), "{schedule}");
}

#[test]
fn operands_are_packed_only_where_the_caches_gain() {
    let has_panels = |source: &str| with_lines(source, "").schedule.contains("panels 64");
    assert!(has_panels(PRODUCT));
    assert!(!has_panels(&PRODUCT.replace("512", "64")));
}

#[test]
fn a_line_that_does_not_fit_is_skipped_with_its_reason() {
    let usual = with_lines(DOUBLES, "").loops;
    for (line, warning) in [
        (
            "1: tile 3x1",
            "`tile 3x1` is skipped: the lanes must be a power of two, and fit in two vectors",
        ),
        (
            "1: tile 4x0",
            "`tile 4x0` is skipped: it and the loops around it may make 1 to 32 copies",
        ),
        (
            "1: tile 64x1",
            "`tile 64x1` is skipped: the lanes must be a power of two, and fit in two vectors",
        ),
        ("1: tile 4", "`tile 4` is skipped: a tile is its lanes and its copies, as in 8x4"),
        (
            "1: strips 8",
            "`strips 8` is skipped: this loop has no such choice, and has `tile 16x1`, `threads and-calls`",
        ),
        ("1 rare: tile 4x1", "`tile 4x1` is skipped: the loop is only written as `1`"),
        (
            "2: tile 4x1",
            "`tile 4x1` is skipped: its function has no such loop with a choice to make",
        ),
        ("tile 4x1", "`tile 4x1` is skipped: a line is a loop, a colon and its directives"),
    ] {
        let outcome = with_lines(DOUBLES, line);
        assert_eq!(outcome.warnings, [format!("3: {warning}")]);
        assert_eq!(outcome.loops, usual, "{line}");
    }
}

#[test]
fn a_schedule_of_another_version_is_skipped_whole() {
    let outcome = planned(DOUBLES, "lsz schedule 2\nfunction main\n1: tile 1x1");
    let reason = "it is of version 2, and this lszc reads version 1";
    assert_eq!(outcome.warnings, [format!("1: the whole schedule is skipped: {reason}")]);
    assert_eq!(outcome.loops, with_lines(DOUBLES, "").loops);
}

#[test]
fn a_function_that_is_gone_gets_one_warning_that_names_its_instances() {
    let given = "lsz  schedule\t1\nfunction main.n=8\n1: tile 1x1, threads no\n2: tile 1x1";
    let warning = "3: the lines of `main.n=8` are skipped: this build has `main` instead";
    assert_eq!(planned(DOUBLES, given).warnings, [warning]);
}

#[test]
fn the_lines_under_a_misspelt_function_go_to_no_other() {
    let outcome = with_lines(DOUBLES, "functoin other\n1: tile 1x1");
    assert_eq!((outcome.warnings.len(), outcome.loops), (2, with_lines(DOUBLES, "").loops));
}

#[test]
fn the_search_chooses_no_form_that_would_void_a_given_tile() {
    let outcome = with_lines(PRODUCT, "1: tile 4x1");
    assert_eq!(outcome.warnings, [""; 0]);
    assert!(outcome.schedule.contains(" panels no, tile 4x1"), "{}", outcome.schedule);
}

#[test]
fn a_panel_that_would_waste_much_memory_is_skipped() {
    let warning = "3: `panels 1048576` is skipped: a panel must have 1 to 512 columns";
    assert_eq!(with_lines(PRODUCT, "1: panels 1048576").warnings, [warning]);
}

#[test]
fn an_outer_sum_is_unrolled_inside_the_inner_only_if_the_schedule_says_so() {
    let source = "let main (w : [3][k]f32) (x : [3][n+k]f32) =
                    for i < n -> sum (for a < 3 -> sum (for b < k -> w[a, b] * x[a, i + b :> _]))";
    let products = |jam: &str| {
        let lines = format!("1: tile 16x1, threads no\n1.1 within 16x1: jam {jam}");
        with_lines(source, &lines).loops.matches("fma").count()
    };
    assert!(products("no") > 0 && products("yes") > products("no"));
}

#[test]
fn a_packed_operand_leaves_room_for_panels_at_a_dynamic_size() {
    let source = PRODUCT.replace("512", "n").replace("a[i, k]", "a[k, i]");
    let schedule = with_lines(&source, "").schedule;
    assert!(schedule.contains("1: pack yes, panels 64\n"), "{schedule}");
}
