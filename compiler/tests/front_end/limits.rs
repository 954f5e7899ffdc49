//! Large programs check, and absurd ones end in `limit`.

use crate::check;
use lszc::diagnostic::Code;
use lszc::syntax::MAX_NESTING;
use lszc::typed::print;

fn repeat(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect()
}

fn last_signature(text: &str) -> String {
    let program = check(text).program();
    print::signature(&program, *program.top_level.last().unwrap())
}

#[test]
fn a_literal_of_100_000_elements() {
    let text = format!("let table : [_]f32 = [{}]", repeat(100_000, |i| format!("{i}, ")));
    assert_eq!(last_signature(&text), "val table : [100000]f32");
}

#[test]
fn twenty_thousand_nested_lets() {
    let lets = repeat(20_000, |i| format!("let x{} = x{i} + 1 in\n", i + 1));
    assert_eq!(
        last_signature(&format!("let f x0 = {lets} x20000")),
        "val f : 'a -> 'a where 'a : num"
    );
}

#[test]
fn a_thousand_chained_windows() {
    let text = format!("let f (x : [_]f32) = x{}", " |> window <2> |> map sum".repeat(1000));
    assert_eq!(last_signature(&text), "val f : [n+1000]f32 -> [n]f32");
}

#[test]
fn ten_thousand_definitions() {
    let rest = repeat(10_000, |i| format!("let f{} x = f{i} x\n", i + 1));
    assert_eq!(last_signature(&format!("let f0 (x : f32) = x\n{rest}")), "val f10000 : f32 -> f32");
}

#[test]
fn a_value_used_twice_at_each_of_40_levels() {
    let values = repeat(40, |i| format!("let x{} = map2 (+) x{i} x{i} in ", i + 1));
    let functions = repeat(40, |i| format!("let g{} y = g{i} (g{i} y) in ", i + 1));
    let joins = repeat(40, |i| format!("let x{} = x{i} ++ x{i} in ", i + 1));
    for (text, scheme) in [
        (format!("let f (x0 : [n]f32) = {values} x40"), "[n]f32 -> [n]f32"),
        (format!("let f g0 = {functions} g40"), "('a -> 'a & 'e) -> 'a -> 'a & 'e"),
        (format!("let f (x0 : [n]f32) = {joins} x40"), "[n]f32 -> [1099511627776*n]f32"),
    ] {
        assert_eq!(last_signature(&text), format!("val f : {scheme}"));
    }
}

#[test]
fn sizes_and_types_just_within_the_limits() {
    let sum = repeat(1999, |i| format!("n{i} + "));
    for size in ["n^64".to_owned(), sum + "1"] {
        assert_eq!(check(&format!("let f (x : [{size}]int) = x")).codes(), []);
    }
    assert_eq!(check(&format!("let f (x : {}int) = x", "[1]".repeat(499))).codes(), []);
}

#[test]
fn a_composition_of_64_effects() {
    let params = repeat(64, |i| format!(" f{i}"));
    let body = repeat(63, |i| format!("compose f{i} (")) + "f63" + &")".repeat(63);
    let signature =
        last_signature(&format!("let compose f g x = g (f x)\nlet all{params} = {body}"));
    let effects: Vec<_> = (1..=64).map(|i| format!("'e{i}")).collect();
    assert!(signature.ends_with(&format!("& ({})", effects.join(" and "))), "{signature}");
}

#[test]
fn what_is_absurd_is_one_limit_error() {
    let deep = MAX_NESTING + 1;
    let doublings = repeat(100, |i| format!("let x{} = (x{i}, x{i}) in ", i + 1));
    // Pairs of variables that lie far apart in the order make a decision diagram exponential.
    let order = repeat(80, |i| format!("(() -> () & 'e{i}) -> "));
    let pairs = repeat(40, |i| format!("'e{i} and 'e{} or ", i + 40));
    for text in [
        format!("let f = {}1{}", "(".repeat(deep), ")".repeat(deep)),
        format!("let f = 1{}", " + 1".repeat(deep)),
        format!("let f (x : {}int) = x", "[1]".repeat(1000)),
        format!("let f x0 = {doublings} 0"),
        format!("let f x0 = {doublings} x100 == x100"),
        format!("let f = {}1", "id ".repeat(60)),
        "let f0 x = (x, x)\n".to_owned()
            + &repeat(30, |i| format!("let f{} x = f{i} (f{i} x)\n", i + 1)),
        "let f (x : [(a+b+c+d+e+f+g)^60]int) = x".to_owned(),
        "let f (x : [n^65]int) = x".to_owned(),
        format!("let f (x : [{}1]int) = x", repeat(2000, |i| format!("n{i} + "))),
        format!("let f (x : ({}int)) = x", "int, ".repeat(20_000)),
        "let f (x : [n^99999999999]int) = x".to_owned(),
        "let f (x : [9223372036854775807]int) = x ++ x".to_owned(),
        format!("val f : {order}() -> () & ({pairs} impure)\nlet f = unreachable"),
    ] {
        assert_eq!(check(&text).codes(), [Code::Limit], "{text:.80}");
    }
}
