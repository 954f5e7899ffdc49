use super::restructure;
use crate::directives::{Answer, Directive, Place, Planner, Question, Refusal, Trial};
use crate::fixture::Fixture;
use crate::ir::print;
use crate::options::OptLevel;
use crate::source::Span;

/// Gives one answer to every question.
struct Packs(bool);

impl Planner for Packs {
    fn decide(&self, _: &Place, _: Option<Span>, _: &Question, _: Trial) -> Answer {
        Answer { directive: Directive::Pack(self.0), reason: None }
    }

    fn refused(&self, _: &Place, _: &Question, reason: Refusal) {
        panic!("{reason}")
    }
}

fn restructured(term: &str, packs: bool) -> Option<String> {
    let it = Fixture::of(&format!(
        "let main (a : [n][n]f32) (b : [n][n]f32) = for i < n, j < n -> sum (for k < n -> {term})"
    ));
    let program = restructure(&it.program, &Packs(packs), OptLevel::O2)?;
    Some(print::function(&program, program.entries[0].function))
}

#[test]
fn an_operand_that_is_read_down_its_columns_is_copied_first() {
    let ir = restructured("a[k, i] * b[k, j]", true).unwrap();
    let reads = |array: &str| ir.matches(&format!(" {array}[")).count();
    assert_eq!([reads("a"), reads("a.packed"), reads("b")], [1, 1, 1], "{ir}");
    assert!(ir.find(" a[") < ir.find(" a.packed["), "{ir}");
}

#[test]
fn nothing_is_copied_unless_the_planner_says_so() {
    assert_eq!(restructured("a[k, i] * b[k, j]", false), None);
}

#[test]
fn an_operand_that_is_read_along_its_rows_is_never_offered() {
    assert_eq!(restructured("a[i, k] * b[k, j]", true), None);
}
