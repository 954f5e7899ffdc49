//! One message for each code, and how errors are ordered, kept apart and rendered.

use crate::{check, check_with, snapshot};
use lszc::diagnostic::{Code, render, render_json};
use std::process::Command;

/// Runs `lszc` on the program, as later stages raise some of the codes.
fn assert_message(code: Code, arguments: &[&str], text: &str) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("prog.lsz"), format!("{text}\n")).unwrap();
    let mut lszc = Command::new(env!("CARGO_BIN_EXE_lszc"));
    let output = lszc
        .args(arguments)
        .args(["--color=never", "prog.lsz"])
        .current_dir(&folder)
        .output()
        .unwrap();
    let rendered = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1), "{rendered}");
    assert!(rendered.contains(&format!("lsz::{}\n", code.name())), "{rendered}");
    snapshot(&format!("code_{}", code.name()), text, &rendered);
}

macro_rules! codes {
    ($($name:ident: $code:ident, $arguments:expr, $text:expr;)*) => {$(
        #[test]
        fn $name() {
            assert_message(Code::$code, &$arguments, $text);
        }
    )*};
}

codes! {
    syntax: Syntax, ["check"], "let main (x : int) = (x + 1";
    unbound: Unbound, ["check"], "let main (x : [n]f32) = revrese x";
    import: Import, ["check"], "import singal\nlet main (x : [n]c64) = fft x";
    type_mismatch: TypeMismatch, ["check"], "let f (a : f32) (b : f64) = a + b";
    refinement: Refinement, ["check"], "let get (a : [n]f32) (i : int) = a[i]";
    size_mismatch: SizeMismatch, ["check"], "let main (x : [9]f32) = split <2> x";
    size_unsolved: SizeUnsolved, ["check"], "let main (x : [12]f32) = split x";
    size_unconstrained: SizeUnconstrained, ["check"], "let main = sum (replicate 1)";
    signature: Signature, ["check"], "val double : 'a -> 'a\nlet double x = x + x";
    escape: Escape, ["check"], "let main (k : int) = let size m = k in iota <m>";
    effect: Effect, ["check"], "val quiet : int -> int\nlet quiet x = print x; x";
    useless: Useless, ["check"], "let main (a : [n]int) = reverse a; a";
    cycle: Cycle, ["check"], "let rec a : [2]int = for i < 2 -> if i == 0 then 1 else a[0]";
    binding_time: BindingTime, ["--emit=ir"], "let main (k : int) = case k > 0 then 1 else 2";
    failed_check: Check, ["--emit=ir"], "let third (x : [n]f32) = x[2]\nlet main (x : [2]f32) = third x";
    limit: Limit, ["check"], "let main (x : [2^64]int) = x";
    entry: Entry, ["eval"], "let main (x : [n*k]int) : [n][k]int = split x";
    linear: Linear, ["check"], "import channel\nlet main () = let (a, b) = open () in close a; close a; close b";
    protocol: Protocol, ["check"], "import channel\nlet main () = let (a, b) = open () in close (send 1 a); close (send 2 b)";
    leak: Leak, ["check"], "import channel\nlet main () = let (a, b) = open () in close (send b a)";
}

#[test]
fn independent_errors_come_in_source_order_without_a_cascade() {
    let text = "let broken x = x +\n\
                let wrong y = (1 + true, nothing y, nothing 2)\n\
                let uses_both = broken (sum (wrong 1)) ++ replicate 0\n\
                let byte : u8 = 256";
    let checked = check(text);
    assert_eq!(
        checked.codes(),
        [Code::Syntax, Code::TypeMismatch, Code::Unbound, Code::TypeMismatch]
    );
    snapshot("independent_errors", text, &checked.rendered());
}

#[test]
fn a_signature_still_serves_callers_when_its_body_is_wrong() {
    let text = "val f : [3]int -> int\nlet f x = true\nlet g = f [1, 2]";
    assert_eq!(check(text).codes(), [Code::TypeMismatch, Code::SizeMismatch]);
}

#[test]
fn labels_reach_into_other_files() {
    let text = "import log\nlet main (a : [n]int) = map noted a";
    let checked = check_with(text, &|_| Some("let noted x =\n  print x; x\n".to_owned()));
    snapshot("labels_in_two_files", text, &checked.rendered());
}

#[test]
fn a_head_that_hides_an_imported_size_is_named_in_a_clash() {
    let module = |_: &str| Some("let size k = 3\nlet first (x : [k]int) = x[0]\n".to_owned());
    let text = "import taps\nlet main (x : [k]int) = first x";
    snapshot("hidden_imported_size", text, &check_with(text, &module).rendered());
    check_with(&text.replace("let main", "let size k = k\nlet main"), &module).program();
}

#[test]
fn modules_that_import_each_other_are_one_error() {
    let module = |name: &str| Some(format!("import {}\n", if name == "a" { "b" } else { "a" }));
    assert_eq!(check_with("import a\nlet main = 1", &module).codes(), [Code::Import]);
}

#[test]
fn json_has_the_code_and_the_place_of_each_label() {
    let checked = check("let é = 1\nlet f (a : [n]int) = (é, a[é + 1])");
    let line = render_json(&checked.errors()[0], &checked.sources);
    assert!(!line.contains('\n'));
    let json: serde_json::Value = serde_json::from_str(&line).unwrap();
    assert_eq!(json["code"], "lsz::refinement");
    let place = ["line", "column", "end_column"].map(|key| json["labels"][0][key].as_u64());
    assert_eq!(place, [Some(2), Some(28), Some(33)]);
    assert_eq!(json["rendered"], checked.rendered());
}

#[test]
fn only_coloured_text_has_escapes() {
    let checked = check("let main = nothing");
    let [plain, coloured] =
        [false, true].map(|color| render(&checked.errors()[0], &checked.sources, color));
    assert!(!plain.contains('\x1b') && coloured.contains('\x1b'));
    assert!(coloured.contains("nothing of this name is in scope"));
}

#[test]
fn a_very_long_line_is_named_and_not_shown() {
    let rendered = check(&format!("let main = [{}true]", "1, ".repeat(30_000))).rendered();
    assert!(rendered.contains("prog.lsz:1:90013") && rendered.len() < 1000, "{rendered}");
}
