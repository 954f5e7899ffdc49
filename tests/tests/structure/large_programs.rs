//! What keeps compile time linear: the sizes of what LLVM is given, which are counted and not timed.

use super::{emit, lines_with};
use lsz_tests::Scratch;
use regex_lite::Regex;
use std::collections::HashMap;

/// `stage` is applied so many times, with its number for each `@`.
fn chain(argument: &str, stage: &str, count: usize) -> String {
    let stages = (1..=count).map(|i| format!("\n|> {}", stage.replace('@', &i.to_string())));
    format!("import image\nimport signal\nlet main {argument} = x{}", String::from_iter(stages))
}

fn filters(centre: &str, count: usize) -> String {
    let stage = format!("filter2 clamp [[1, 2, 3], [4, {centre}.5, 6], [7, 8, 9]]");
    chain("(x : [h][w]f32)", &stage, count)
}

/// The text of each function that reaches LLVM.
fn functions(source: &str) -> Vec<String> {
    let code = emit("raw-llvm-ir", "", source);
    let body = |text: &str| text.split("\n}\n").next().unwrap().to_owned();
    code.split("\ndefine ").skip(1).map(body).collect()
}

fn lengths(source: &str) -> Vec<usize> {
    functions(source).iter().map(|text| text.lines().count()).collect()
}

/// The most instructions of one kind that each use the one before.
fn longest_chain(instruction: &str, source: &str) -> usize {
    let link = Regex::new(&format!(r"(%\S+) = {instruction} (\S+), (\S+)")).unwrap();
    let longest = |text: &String| {
        let mut depths = HashMap::new();
        for (_, [result, a, b]) in link.captures_iter(text).map(|found| found.extract()) {
            depths.insert(result, 1 + depths.get(a).max(depths.get(b)).unwrap_or(&0));
        }
        depths.into_values().max().unwrap_or(0)
    };
    functions(source).iter().map(longest).max().unwrap()
}

#[test]
fn the_tests_of_a_large_polynomial_are_short_chains() {
    let source = "let main <a> <b> <c> <d> <e> <f> = int <(a+b+c+d+e+f)^6>";
    for instruction in ["or i1", "add i64"] {
        assert!((8..=16).contains(&longest_chain(instruction, source)), "{instruction}");
    }
    let scratch = Scratch::new();
    scratch.write("p.lsz", source);
    assert_eq!(scratch.shell("lszc p.lsz && ./p 1 2 3 4 5 6").success(), "85766121\n");
    let outcome = scratch.shell("./p 250 250 250 250 250 250");
    assert!(outcome.stderr.contains("does not fit"), "{outcome}");
}

#[test]
fn a_longer_chain_of_filters_has_more_functions_and_none_larger() {
    let [short, long] = [3, 6].map(|count| lengths(&filters("@", count)));
    assert_eq!(short.iter().max(), long.iter().max());
    assert!(long.iter().sum::<usize>() <= 2 * short.iter().sum::<usize>());
}

#[test]
fn equal_filters_share_their_code() {
    let [short, long] = [3, 6].map(|count| lengths(&filters("5", count)).iter().sum::<usize>());
    assert!(long < short + short / 4, "{short} lines, then {long}");
}

#[test]
fn the_borders_of_a_filter_of_dynamic_size_stay_loops() {
    let schedule = |flags| emit("schedule", flags, &filters("5", 1));
    let rolled = |flags| lines_with(&schedule(flags), "rare: unroll no").len();
    assert!(rolled("") >= 4, "{}", schedule(""));
    assert_eq!(rolled("--size h=500 --size w=500"), 0);
}

/// Each stage is asked about strips, and drafts all those before it, unless it starts a group.
#[test]
fn a_long_chain_of_stages_is_planned_in_groups() {
    let groups = |count: usize| {
        let scratch = Scratch::new();
        scratch.write("p.lsz", chain("(x : [n]f32)", "convolve [1, @, 3]", count));
        let lines = String::from_iter((1..=count).map(|stage| format!("  {stage}: strips no\n")));
        scratch.write("p.schedule", format!("lsz schedule 1\n\nfunction main\n{lines}"));
        let outcome = scratch.lszc(["--emit=schedule", "--schedule", "p.schedule", "p.lsz"]);
        count - lines_with(&outcome.stdout, "strips no").len()
    };
    assert_eq!([groups(16), groups(48)], [1, 3]);
}

#[test]
fn a_long_concatenation_is_written_twice_and_in_functions_of_bounded_size() {
    let source = |terms| format!("let main (x : [n]f32) = sum ({})", vec!["x"; terms].join(" ++ "));
    let copies = |source: &str| lines_with(&emit("loops", "", source), "= load ").len() / 100;
    assert!(copies(&source(100).replace("sum", "id")) <= 2);
    let [short, long] = [400, 700].map(|terms| lengths(&source(terms)).into_iter().max().unwrap());
    assert!(long < short + short / 2, "{short} lines, then {long}");
}

#[test]
fn only_a_large_program_fills_its_tables_in_functions_that_llvm_skips() {
    let stage = "store |> mapi (fun i v -> let t = f32 (@ * i) in
      v * (sin t * cos (t / 3) + tanh t + sqrt (t + 2) * log (t + 5) / (t + 7)))";
    let [small, code] =
        [1, 60].map(|count| emit("llvm-ir", "", &chain("(x : [n]f32)", stage, count)));
    assert!(small.contains("lsz.start_table") && !small.contains("@main.fill"));
    let attributes = Regex::new(r"(?m)^; Function Attrs: (.*)\ndefine .*\.fill").unwrap();
    let all = Vec::from_iter(attributes.captures_iter(&code).map(|found| found[1].to_owned()));
    assert!(!all.is_empty() && all.iter().all(|each| each.contains("optnone")), "{all:?}");
}

/// Totals pass between the outlined loops in slots, and a check fails in one of the last.
#[test]
fn a_program_in_several_parts_links_in_every_form_and_is_the_same_on_one_core() {
    let stage = "(fun y -> let s = sum y in
      mapi (fun i v -> (v * @ + s + y[i + c / (70 - @) :> _]) % 1009) y)";
    let scratch = Scratch::new();
    scratch.write("p.lsz", chain("(c : int) (x : [n]int)", stage, 60));
    let expected = scratch.shell("lszc eval p.lsz 0 [1,2,3,4,5]").success().to_owned();
    for flags in ["", "-g", "-O0"] {
        let script = format!("lszc {flags} p.lsz && ./p 0 [1,2,3,4,5]");
        assert_eq!(scratch.shell(&script).success(), expected, "{flags}");
        let outcome = scratch.shell("./p 12 [1,2,3,4,5]");
        assert!(outcome.stderr.contains("index 5 is out of bounds"), "{outcome}");
    }
    let one_core = "taskset -c $(taskset -cp $$ | grep -o '[0-9]*$')";
    let script = format!(
        "lszc --emit=obj p.lsz -o many.o && {one_core} lszc --emit=obj p.lsz -o one.o && cmp many.o one.o"
    );
    scratch.shell(&script).success();
    let symbols = scratch.shell("nm --defined-only many.o").success().to_owned();
    assert!(lines_with(&symbols, " t main.outlined.f").len() > 1, "{symbols}");
    assert_eq!(lines_with(&symbols, " T ").len(), 4, "{symbols}");
}
