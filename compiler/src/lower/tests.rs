use super::lower;
use crate::directives::{
    Answer, Directive, Place, Planner, Question, Refusal, Threads, Tiling, Trial,
};
use crate::fixture::{Fixture, OPTIONS};
use crate::lir::{self, Stmt};
use crate::memory::MemoryPlan;
use crate::source::Span;
use std::cell::RefCell;

const DOUBLES: &str = "let main (x : [96]f32) = map (fun v -> 2 * v) x";

/// Gives its directives to one loop, and the plain answer to all else.
#[derive(Default)]
struct Script {
    label: &'static str,
    directives: Vec<Directive>,
    /// What it has tried out before it answers.
    tries: Vec<Directive>,
    cycles: RefCell<Vec<f64>>,
    refusals: RefCell<Vec<Refusal>>,
}

impl Planner for Script {
    fn decide(&self, place: &Place, _: Option<Span>, question: &Question, trial: Trial) -> Answer {
        let applies =
            |it: &&Directive| &*place.label == self.label && it.is_kind_of(question.plain());
        for &each in self.tries.iter().filter(applies) {
            self.cycles.borrow_mut().push(trial(each).unwrap());
        }
        let directive = self.directives.iter().find(applies).copied();
        Answer { directive: directive.unwrap_or(question.plain()), reason: None }
    }

    fn refused(&self, _: &Place, _: &Question, reason: Refusal) {
        self.refusals.borrow_mut().push(reason);
    }
}

impl Script {
    /// For the outermost loop.
    fn of(directives: &[Directive]) -> Self {
        Self { label: "1", directives: directives.to_vec(), ..Self::default() }
    }

    fn lower(&self, source: &str) -> lir::Module {
        let it = Fixture::of(source);
        let (module, _) = lower(&MemoryPlan::of(&it.program), self, &it.sources, &OPTIONS);
        lir::verify(&module).unwrap();
        module
    }
}

fn tile(lanes: usize, copies: usize) -> Directive {
    Directive::Tile(Tiling { lanes, copies })
}

/// The lanes of each store.
fn stores(module: &lir::Module) -> Vec<usize> {
    let (function, mut lanes) = (&module.functions[module.entries[0].index()], Vec::new());
    lir::walk(&function.body, &mut |stmt| {
        if let Stmt::Store { value, .. } = stmt {
            lanes.push(function.values[value.index()].ty.lanes);
        }
    });
    lanes
}

#[test]
fn a_loop_has_the_very_tile_that_it_is_given() {
    assert_eq!(stores(&Script::of(&[]).lower(DOUBLES)), [1]);
    assert_eq!(stores(&Script::of(&[tile(4, 3)]).lower(DOUBLES)), [4, 4, 4]);
    assert_eq!(stores(&Script::of(&[tile(32, 1)]).lower(DOUBLES)), [32]);
}

#[test]
fn a_copy_moves_every_vector_of_its_tile() {
    let script = Script { label: "copy[96@1>1]f32", ..Script::of(&[tile(8, 2)]) };
    assert_eq!(stores(&script.lower("let main (x : [96]f32) = x")), [8, 8]);
}

#[test]
fn threads_are_given_however_little_the_work() {
    let is_threaded = |threads| {
        let (module, mut found) =
            (Script::of(&[Directive::Threads(threads)]).lower(DOUBLES), false);
        lir::walk(&module.functions[0].body, &mut |it| {
            found |= matches!(it, Stmt::Parallel { .. })
        });
        found
    };
    assert!(is_threaded(Threads::Yes) && !is_threaded(Threads::No));
}

#[test]
fn what_cannot_be_written_is_refused_and_written_plainly() {
    let source = "let main (x : [96][n]f32) =
                    map (fun row -> let [m] kept = filter (fun v -> v > 0) row in sum kept) x";
    let script = Script::of(&[tile(16, 1)]);
    assert_eq!(lir::print(&script.lower(source)), lir::print(&Script::of(&[]).lower(source)));
    assert_eq!(script.refusals.borrow().len(), 1);
}

#[test]
fn a_trial_gives_cycles_and_leaves_no_code() {
    let script = Script { tries: vec![tile(16, 1), tile(16, 4)], ..Script::of(&[]) };
    assert_eq!(lir::print(&script.lower(DOUBLES)), lir::print(&Script::of(&[]).lower(DOUBLES)));
    let [one, four] = script.cycles.borrow()[..] else { panic!("{:?}", script.cycles) };
    assert!(0.0 < one && one < four && four <= 4.0 * one, "{one} and {four}");
}
