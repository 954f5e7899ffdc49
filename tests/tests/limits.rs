//! The limits of `docs/limits.md`, through `lszc` and under caps that an exponential would break.

use lsz_tests::{Outcome, Scratch};

/// In KiB and in seconds of the processor, which a busy machine does not change.
const CAPS: &str = "ulimit -v 2000000 -t 120";

fn capped(source: &str, script: &str) -> Outcome {
    let scratch = Scratch::new();
    scratch.write("p.lsz", source);
    scratch.shell(&format!("{CAPS}; {script}"))
}

fn repeat(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|i| line(i) + "\n").collect()
}

#[track_caller]
fn assert_limit(source: &str, words: &str) {
    let outcome = capped(source, "lszc p.lsz");
    let said = outcome.stderr.split_whitespace().filter(|&word| word != "│");
    let said = said.collect::<Vec<_>>().join(" ");
    assert_eq!(outcome.code(), Some(1), "{outcome}");
    assert!(["lsz::limit", "p.lsz:", words].iter().all(|part| said.contains(part)), "{outcome}");
}

/// Compiled code and the interpreter both print this.
#[track_caller]
fn assert_gives(source: &str, arguments: &str, expected: &str) {
    let script = format!("lszc p.lsz && ./p {arguments} && lszc eval p.lsz {arguments}");
    assert_eq!(capped(source, &script).success(), format!("{expected}\n{expected}\n"));
}

#[test]
fn nesting() {
    let nested =
        |depth| format!("let main (x : int) = {}x{}", "(".repeat(depth), ")".repeat(depth));
    assert_gives(&nested(24_000), "7", "7");
    assert_limit(&nested(25_001), "nested too deeply");
}

#[test]
fn the_size_and_depth_of_a_type() {
    let doublings = repeat(100, |i| format!("let x{} = (x{i}, x{i}) in", i + 1));
    assert_limit(&format!("let main (x0 : int) = {doublings} x100"), "type is too large");
    assert_limit(&format!("let main (x : {}int) = x", "[1]".repeat(501)), "type is too large");
}

#[test]
fn the_terms_degree_and_value_of_a_size() {
    for size in ["(a+b+c+d+e+f+g)^60", "n^65", "9223372036854775807 + 1"] {
        assert_limit(&format!("let main (x : [{size}]int) = x"), "size is too large");
    }
    assert_limit("let main () = (iota <2^61>)[0]", "more than 2^60 elements");
    assert_limit("let cube <n> = n^3 + <n^3>\nlet main () = cube <2^30>", "does not fit");
}

#[test]
fn specialisation_that_never_ends() {
    let growing = |argument: &str| {
        format!(
            "val f : int -> 'a -> int
             let rec f c x = if c == 0 then 0 else f (c - 1) {argument}
             let main (c : int) = f c 1"
        )
    };
    for argument in ["(x, x)", "(x, 1)", "(fun () -> x)"] {
        assert_limit(&growing(argument), "specialising `f` does not end");
    }
    let sizes = "val f : [n]int -> int
                 let rec f x = case n < 0 then 0 else f (x ++ [1])
                 let main (x : [1]int) = f x";
    assert_limit(sizes, "specialising `f` does not end");
}

#[test]
fn a_size_that_grows_until_the_data_stops_it_becomes_dynamic() {
    for (next, expected) in [("2*n", "1073741824\n"), ("n*n", "4294967296\n")] {
        let source = format!(
            "val f : <n> -> int -> int
             let rec f <n> least = if n >= least then n else f <{next}> least
             let main (least : int) = f <2> least"
        );
        for command in ["eval", "run"] {
            let outcome = capped(&source, &format!("lszc {command} p.lsz 1000000000"));
            assert_eq!(outcome.success(), expected);
        }
    }
    capped("import signal\nlet main (x : [2^32]c64) = fft x", "lszc -O0 --emit=ir p.lsz").success();
}

#[test]
fn a_size_that_the_data_keeps_growing_has_few_instances() {
    let source = "val steps : int -> [n]int -> [?]int
                  let rec steps c x = if c == 0 then hide x else steps (c - 1) (x ++ [c])
                  let main (c : int) = steps c []";
    let ir = capped(source, "lszc -O0 --emit=ir p.lsz").success();
    assert!(ir.matches("fun steps").count() <= 10, "{ir}");
    assert_gives(source, "12", "[12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1]");
}

#[test]
fn a_size_that_grows_to_a_static_end_stays_static() {
    let source = "val grow : [n]int -> int
                  let rec grow x = if n == 40 then sum x else grow (x ++ [1])
                  let main (x : [1]int) = grow x";
    assert!(capped(source, "lszc -O0 --emit=ir p.lsz").success().contains("fun grow.n=40("));
}

#[test]
fn eighty_continuations_inside_each_other() {
    let calls = repeat(80, |i| format!("f (c - 1) (fun a{i} ->"));
    let source = format!(
        "let rec f c k = if c == 0 then k 1 else {calls} k (a0 + a79){}
         let main (c : int) = f c id",
        ")".repeat(80)
    );
    let script = "ulimit -t 20; lszc -O0 p.lsz && ./p 2 && lszc eval p.lsz 2";
    assert_eq!(capped(&source, script).success(), "4\n4\n");
}

#[test]
fn a_returned_function_that_always_calls_itself() {
    let source = "let rec spin = fun (c : int) -> 1 + spin c\nlet main (c : int) = spin c";
    capped(source, "ulimit -t 20; lszc --emit=ir p.lsz").success();
}

#[test]
fn types_that_grow_in_functions_on_the_heap() {
    let source = "val f : int -> 'a -> int
                  let rec f c x =
                    let later g = iterate c id g 0 in
                    later (fun d -> f d (x, 1)) + later (fun d -> f d (x, true))
                  let main (c : int) = f c 1";
    assert_limit(source, "specialising `f` does not end");
}

#[test]
fn the_instances_of_one_definition() {
    let uses = "|> map (fun v -> v + 1)\n".repeat(9000);
    capped(&format!("let main (x : [n]i32) = x {uses}"), "lszc -O0 --emit=ir p.lsz").success();
    let doubling = |i| format!("let f{} x = f{i} (x, 1) + f{i} (x, 1.0)", i + 1);
    let heavy = format!("let f0 x = if true then 1 else 0{}", " + 1".repeat(700));
    let source = format!("{heavy}\n{}let main (x : int) = f15 x", repeat(15, doubling));
    assert_limit(&source, "more than 20000 times");
}

#[test]
fn a_long_static_evaluation_moves_to_run_time() {
    let source =
        "let rec count (i : int) (s : int) = if i == 0 then s else count (i - 1) (s + i % 3)
                  let main (x : int) = let size n = count 600000 0 in if n > 5 then x + n else 0";
    assert_gives(source, "1", "600001");
    let endless = "let rec spin (i : int) : int = spin (i + 1)
                   let main (x : int) = if x > 0 then (if spin 0 > 0 then 1 else 2) else x";
    assert_gives(endless, "0", "0");
}

#[test]
fn a_literal_of_100_000_elements() {
    let elements = repeat(100_000, |i| format!("{},", 3 * i));
    let source = format!("let table : [_]i32 = [{elements}]\nlet main (i : int) = table[wrap i]");
    assert_gives(&source, "-1", "299997");
}

#[test]
fn ten_thousand_definitions() {
    let rest = repeat(10_000, |i| format!("let f{} x = f{i} x + 1", i + 1));
    assert_gives(&format!("let f0 (x : i32) = x\n{rest}let main x = f10000 x"), "5", "10005");
}

#[test]
fn a_chain_of_1000_maps() {
    let chain = "|> map (fun v -> v + 1)\n".repeat(1000);
    assert_gives(&format!("let main (x : [n]i32) = x {chain}"), "[1,2]", "[1001, 1002]");
}

#[test]
fn two_thousand_nested_lets() {
    let chain = repeat(2000, |i| format!("let x{} = x{i} + 1 in", i + 1));
    assert_gives(&format!("let main (x0 : i32) = {chain} x2000"), "5", "2005");
}

#[test]
fn a_chain_of_tests_is_not_copied_at_each_link() {
    let peak_kib = |links| -> u64 {
        let chain = repeat(links, |i| format!("x * {} == y + {} ||", i + 2, i * i));
        let script = "python3 -c 'import os
child = os.spawnlp(os.P_NOWAIT, \"lszc\", \"lszc\", \"-O1\", \"--emit=ir\", \"-oir\", \"p.lsz\")
_, status, usage = os.wait4(child, 0)
assert status == 0
print(usage.ru_maxrss)'";
        let source = format!("let main (x : int) (y : int) = {chain} false");
        capped(&source, script).success().trim().parse().unwrap()
    };
    let (short, long) = (peak_kib(200), peak_kib(600));
    assert!(long < 2 * short, "{short} KiB, then {long}");
}

#[test]
fn a_very_long_block_is_cut_for_llvm() {
    let chain = repeat(2000, |i| format!("let x{} = x{i} * x{} + 1 in", i + 1, i / 2));
    let source = format!("let main (x0 : i32) = {chain} x2000");
    let script = "lszc p.lsz && ./p 3 && lszc -O0 p.lsz && ./p 3 && lszc eval p.lsz 3";
    let outcome = capped(&source, &format!("{script} && lszc --emit=llvm-ir p.lsz"));
    let lines: Vec<_> = outcome.success().lines().map(str::to_owned).collect();
    assert_eq!([&lines[0], &lines[1]], [&lines[2]; 2]);
    assert!(lines[3..].split(|line| line.is_empty()).all(|block| block.len() < 1000));
}

#[test]
fn a_value_used_twice_at_each_of_40_levels() {
    let levels = |value: &str| {
        let level =
            |i: usize| format!("let x{} = {} in", i + 1, value.replace('@', &format!("x{i}")));
        format!("let main (c : int) (x0 : [n]int) = {} x40", repeat(40, level))
    };
    assert_gives(&levels("map2 (+) @ (reverse @)"), "0 [1,1]", "[1099511627776, 1099511627776]");
    assert_gives(&levels("for i -> if i < c then @[i] else (reverse @)[i]"), "1 [1,2]", "[1, 1]");
    let calls =
        repeat(40, |i| format!("let f{} x = if x > 0 then f{i} (x - 1) else f{i} x", i + 1));
    assert_gives(&format!("let f0 (x : int) = x\n{calls}let main x = f40 x"), "50", "10");
}

#[test]
fn a_function_composed_with_itself_at_each_of_40_levels() {
    let levels = repeat(40, |i| format!("let f{} = fun x -> f{i} (f{i} x)", i + 1));
    let main = "let main (x : int) = if x < 0 then f40 x else f12 x";
    assert_gives(&format!("let f0 (x : int) = x + 1\n{levels}{main}"), "1", "4097");
}

#[test]
fn a_local_function_used_twice_at_each_of_40_levels() {
    for value in [
        "fun (v : int) -> f (f v)",
        "fun (v : int) -> f (g v)",
        "(fun p q (v : int) -> p (q v)) f g",
    ] {
        let levels = repeat(40, |i| {
            let kept = if i == 11 { "let small = f in" } else { "" };
            format!("let f = {value} in let g = f in {kept}")
        });
        let source = format!(
            "let main (x : int) = let f = fun (v : int) -> v + x in let g = f in
             {levels} if x < 0 then f x else small x"
        );
        assert_gives(&source, "1", "4097");
    }
}

#[test]
fn three_hundred_functions_that_end_by_calling_each_other() {
    let states = repeat(300, |i| {
        let (word, next, other) = (if i == 0 { "let rec" } else { "and" }, i + 1, 7 * i);
        format!(
            "{word} s{i} (c : int) (x : [n]int) : [n]int = if c == 0 then x
             else if c % 2 == 0 then s{} (c - 1) x else s{} (c - 1) (update x (wrap c) {i})",
            next % 300,
            other % 300
        )
    });
    let source = format!("{states}let main (c : int) (x : [n]int) = s0 c x");
    let outcome = capped(&source, "lszc p.lsz && ./p 9 [0,0,0] && lszc eval p.lsz 9 [0,0,0]");
    assert_eq!(outcome.success(), "[57, 100, 8]\n".repeat(2));
}

#[test]
fn a_long_recursion_over_a_static_size() {
    let source = "val count : <n> -> int
                  let rec count <n> = if n == 0 then 0 else 1 + count <n-1>
                  let main (x : int) = x + count <20000>";
    assert_eq!(capped(source, "ulimit -t 10; lszc p.lsz && ./p 1").success(), "20001\n");
}

#[test]
fn a_large_static_size_makes_no_more_code_than_a_small_one() {
    let lines = |size: usize| {
        let source =
            format!("let main (a : [{size}]f32) (x : [3*{size}]f32) = map (dot a) (window x)");
        capped(&source, "lszc --emit=llvm-ir p.lsz").success().lines().count()
    };
    let (small, large) = (lines(10_001), lines(1_000_000_001));
    assert!(large < 2 * small, "{small} lines, then {large}");
}
