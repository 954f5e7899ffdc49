//! That `lszc test` fails when it should. Every other case shows that it passes.

use crate::{has, lszc};
use lsz_tests::Scratch;

#[test]
fn each_kind_of_wrong_expectation_fails() {
    let scratch = Scratch::new();
    let program = "let main (x : int) = 6 / x\n";
    let wrong = [
        "--> run 2 => 4",
        "--> run 2 => fails",
        "--> run 0 => refused",
        "--> run 0 => fails \"out of memory\"",
        "--> run true => refused \"by zero\"",
        "--| >>> main 0\n--| fails \"out of memory\"",
        "--> error syntax",
        "--| >>> main 1\n--| 7",
    ];
    for (index, line) in wrong.iter().enumerate() {
        scratch.write(&format!("wrong{index}.lsz"), format!("{line}\n{program}"));
    }
    scratch.write("wrong_after_code.lsz", "--> ok\nlet main (x : int) = x --> run 1 => 2");
    let unrelated = "--| >>> 1\n--| error type_mismatch\nlet a (x : int) = x + true";
    scratch.write("wrong_elsewhere.lsz", unrelated);
    scratch.write("wrong_type.lsz", "--> ok\nlet a = b");
    let right = "--> run 2 => 3\n--> run 0 => fails\n--> run 0 => fails \"by zero\"\n\
                 --> run true => refused \"true\"\n--| >>> main 0\n--| fails \"by zero\"\n";
    scratch.write("right.lsz", format!("{right}{program}"));
    has(&lszc(&scratch, "test --modes eval", 1).stdout, "1 passed, 11 failed");
    has(&lszc(&scratch, "test --modes eval --filter right", 0).stdout, "1 passed, 0 failed");
    let report = lszc(&scratch, "test --modes eval wrong0.lsz", 1).stdout;
    has(&report.split_whitespace().collect::<Vec<_>>().join(" "), "expected: 4 actual: 3");
}

#[test]
fn an_example_sees_the_definition_that_it_documents() {
    let source = "--| >>> (f 1, later)
        --| (2, 7)
        val f : int -> int
        let f x = x + 1
        let later : int = 7
        --| >>> f 1
        --| 100
        val f : int -> int
        let f x = x * 100";
    let scratch = Scratch::new();
    scratch.write("module.lsz", source);
    scratch.write("no module.lsz", source);
    has(&lszc(&scratch, "test --modes eval", 0).stdout, "2 passed, 0 failed");
}

#[test]
fn an_error_in_an_example_is_shown_where_it_was_written() {
    let scratch = Scratch::new();
    let source = "--| >>> inc true\n--| 2\n--|   >>>  1 / inc (-1)\n--| 3\n--| >>> iota\n--| 4\n\
                  let inc (x : int) = x + 1";
    scratch.write("p.lsz", source);
    let report = lszc(&scratch, "test --modes eval", 1).stdout;
    for part in
        ["lsz::type_mismatch", "p.lsz:1:13", "1 │ --| >>> inc true", "p.lsz:3:1", "p.lsz:5:9"]
    {
        has(&report, part);
    }
    assert!(!report.contains("example'") && !report.contains("examples.of"), "{report}");
}
