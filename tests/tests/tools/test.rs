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
        "--> error syntax",
        "--| >>> main 1\n--| 7",
    ];
    for (index, line) in wrong.iter().enumerate() {
        scratch.write(&format!("wrong{index}.lsz"), format!("{line}\n{program}"));
    }
    scratch.write("wrong_type.lsz", "--> ok\nlet a = b");
    scratch.write("right.lsz", format!("--> run 2 => 3\n--> run 0 => fails\n{program}"));
    has(&lszc(&scratch, "test --modes eval", 1).stdout, "1 passed, 6 failed");
    has(&lszc(&scratch, "test --modes eval --filter right", 0).stdout, "1 passed, 0 failed");
    let report = lszc(&scratch, "test --modes eval wrong0.lsz", 1).stdout;
    has(&report.split_whitespace().collect::<Vec<_>>().join(" "), "expected: 4 actual: 3");
}
