//! The planner: it takes each answer from the given schedule if that is legal, and else finds one.

use super::schedule::{Entry, Origin, Schedule, Warning};
use super::{blocking, misfits, rules, tiles};
use crate::directives::{Answer, Directive, Place, Planner, Question, Refusal, Tiling, Trial};
use crate::options::Machine;
use crate::source::Span;
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::mem::{Discriminant, discriminant};

/// One kind of question about one loop.
type Key = (Place, Discriminant<Directive>);

pub struct Search<'g> {
    machine: Machine,
    state: RefCell<State<'g>>,
}

#[derive(Default)]
struct State<'g> {
    /// What the given schedule says, less what has been skipped.
    given: FxHashMap<Key, &'g Entry>,
    answers: FxHashMap<Key, Answer>,
    /// The questions of this pass over the program, in order, and the position of each there.
    asked: Vec<Entry>,
    positions: FxHashMap<Key, usize>,
    /// Whether this pass has had a trial or a refusal, and so asked more than its code needed.
    is_unsettled: bool,
    warnings: Vec<Warning>,
}

fn key(place: &Place, directive: Directive) -> Key {
    (place.clone(), discriminant(&directive))
}

impl<'g> Search<'g> {
    pub fn new(given: &'g Schedule, machine: Machine) -> Self {
        let mut state = State::default();
        for entry in &given.entries {
            let earlier = state.given.insert(key(&entry.place, entry.directive), entry);
            state.warnings.extend(earlier.and_then(|it| it.skipped("a later one takes its place")));
        }
        Self { machine, state: RefCell::new(state) }
    }

    /// The number of questions so far.
    pub fn asked(&self) -> usize {
        self.state.borrow().asked.len()
    }

    /// Begins a pass, which keeps the answers and the first so many questions.
    pub fn start_again(&self, kept: usize) {
        let state = &mut *self.state.borrow_mut();
        state.asked.truncate(kept);
        state.positions.retain(|_, position| *position < kept);
        state.is_unsettled = false;
    }

    pub fn has_settled(&self) -> bool {
        !self.state.borrow().is_unsettled
    }

    pub fn finish(self) -> (Schedule, Vec<Warning>) {
        let State { given, asked, positions, mut warnings, .. } = self.state.into_inner();
        let unused = given.iter().filter(|(key, _)| !positions.contains_key(key));
        let mut unused = Vec::from_iter(unused.map(|(_, &entry)| entry));
        unused.sort_by_key(|entry| entry.line());
        warnings.extend(misfits::explain(&unused, &asked));
        warnings.sort();
        (Schedule { entries: asked }, warnings)
    }

    fn find(&self, place: &Place, question: &Question, trial: Trial) -> Answer {
        let trial = &mut |directive| {
            self.state.borrow_mut().is_unsettled = true;
            question.allows(place, directive).and_then(|()| trial(directive))
        };
        match *question {
            // These forms would take the place of a loop that the given schedule has a tile for.
            Question::Panels { .. } | Question::Merge { .. } | Question::Unroll { .. }
                if self
                    .state
                    .borrow()
                    .given
                    .contains_key(&key(place, Directive::Tile(Tiling::SINGLE))) =>
            {
                Answer { directive: question.plain(), reason: None }
            }
            Question::Tile { body, length, trips, is_reduction, .. } => {
                let (machine, within, is_cold) = (self.machine, place.within, place.is_cold);
                let is_outermost = !place.label.contains('.');
                tiles::Loop {
                    machine,
                    within,
                    is_cold,
                    is_outermost,
                    body,
                    length,
                    trips,
                    is_reduction,
                }
                .search(trial)
            }
            Question::Strips { row_bytes } => blocking::strips(row_bytes, trial),
            Question::Split { is_scatter } => blocking::split(is_scatter, trial),
            Question::Panels { rows, columns, widest } => {
                blocking::panels(self.machine, [rows, columns], widest, trial)
            }
            _ => rules::answer(self.machine, place, question),
        }
    }
}

impl Planner for Search<'_> {
    fn decide(
        &self,
        place: &Place,
        span: Option<Span>,
        question: &Question,
        trial: Trial,
    ) -> Answer {
        let key = key(place, question.plain());
        let known = self.state.borrow().answers.get(&key).copied();
        let answer = known.or_else(|| self.state.borrow_mut().given(&key, question));
        let answer = answer.unwrap_or_else(|| self.find(place, question, trial));
        let state = &mut *self.state.borrow_mut();
        if !state.positions.contains_key(&key) {
            state.answers.insert(key.clone(), answer);
            state.positions.insert(key, state.asked.len());
            let (place, directive) = (place.clone(), answer.directive);
            state.asked.push(Entry { place, directive, origin: Origin::Loop(span) });
        }
        // One loop may be written twice with other lengths, as a callee is at two calls.
        match question.allows(place, answer.directive) {
            Ok(()) => answer,
            Err(reason) => Answer { directive: question.plain(), reason: Some(reason) },
        }
    }

    fn refused(&self, place: &Place, question: &Question, reason: Refusal) {
        let (key, state) = (key(place, question.plain()), &mut *self.state.borrow_mut());
        state.is_unsettled = true;
        state.positions.remove(&key);
        if let Some(entry) = state.given.remove(&key) {
            state.warnings.extend(entry.skipped(reason));
            state.answers.remove(&key);
        } else {
            state.answers.insert(key, Answer { directive: question.plain(), reason: Some(reason) });
        }
    }
}

impl State<'_> {
    /// What the given schedule answers, if that is legal.
    fn given(&mut self, key: &Key, question: &Question) -> Option<Answer> {
        let entry = *self.given.get(key)?;
        if let Err(reason) = question.allows(&key.0, entry.directive) {
            self.warnings.extend(entry.skipped(reason));
            self.given.remove(key);
            return None;
        }
        Some(Answer { directive: entry.directive, reason: None })
    }
}
