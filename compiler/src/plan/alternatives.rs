//! The other answers that a schedule's questions could have had, for `lszc tune` to time.
//!
//! Only tiles are known here by name. Any other directive is varied through its text, so a new one
//! that takes a number or one of [`text::words`] is tuned as it stands.

use super::schedule::{Entry, Schedule};
use super::text;
use crate::directives::{Answer, Directive, Place, Planner, Question, Refusal, Tiling, Trial};
use crate::source::Span;
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::mem::{Discriminant, discriminant};

/// The counts of copies that are worth trying.
const COPIES: [usize; 8] = [1, 2, 3, 4, 6, 8, 12, 16];
/// What to try for a directive that takes a number, if nothing suggests one.
const FIRST_SIZES: [usize; 3] = [32, 8, 128];

/// Each question that was asked, by its loop and its kind.
#[derive(Default)]
pub struct Choices(FxHashMap<(Place, Discriminant<Directive>), Choice>);

struct Choice {
    question: Question,
    /// What the search had written and costed, with the cycles that it compared.
    tried: Vec<(Directive, f64)>,
}

/// A planner that passes each question on, and remembers it with its trials.
pub(super) struct Recorder<'p> {
    planner: &'p dyn Planner,
    choices: RefCell<Choices>,
}

impl<'p> Recorder<'p> {
    pub fn new(planner: &'p dyn Planner) -> Self {
        Self { planner, choices: RefCell::default() }
    }

    pub fn finish(self) -> Choices {
        self.choices.into_inner()
    }
}

impl Planner for Recorder<'_> {
    fn decide(
        &self,
        place: &Place,
        span: Option<Span>,
        question: &Question,
        trial: Trial,
    ) -> Answer {
        let mut tried = Vec::new();
        let answer = self.planner.decide(place, span, question, &mut |directive| {
            trial(directive).inspect(|&cycles| tried.push((directive, cycles)))
        });
        let (choices, key) = (&mut self.choices.borrow_mut().0, key(place, answer.directive));
        let choice =
            choices.entry(key).or_insert(Choice { question: *question, tried: Vec::new() });
        choice.tried.append(&mut tried);
        answer
    }

    fn refused(&self, place: &Place, question: &Question, reason: Refusal) {
        self.planner.refused(place, question, reason);
    }
}

fn key(place: &Place, directive: Directive) -> (Place, Discriminant<Directive>) {
    (place.clone(), discriminant(&directive))
}

impl Choices {
    /// The legal changes of one directive of a schedule, the most promising first: every choice's
    /// runner-up, then every choice's next, and so on, with rare code last.
    pub fn alternatives(&self, schedule: &Schedule) -> Vec<Entry> {
        let mut ranked = Vec::new();
        for entry in &schedule.entries {
            let Some(choice) = self.0.get(&key(&entry.place, entry.directive)) else { continue };
            let mut seen = vec![entry.directive];
            for directive in choice.rivals(entry.directive) {
                if !seen.contains(&directive)
                    && choice.question.allows(&entry.place, directive).is_ok()
                {
                    ranked.push((seen.len(), Entry { directive, ..entry.clone() }));
                    seen.push(directive);
                }
            }
        }
        ranked.sort_by_key(|(rank, entry)| (entry.place.is_cold, *rank));
        ranked.into_iter().map(|(_, entry)| entry).collect()
    }
}

impl Choice {
    /// What the search tried, cheapest first, and then the neighbours of the chosen directive.
    fn rivals(&self, chosen: Directive) -> Vec<Directive> {
        // A trial of a `build` is one tile, whose cycles are shared by all its iterations.
        let cost = |&(directive, cycles): &(Directive, f64)| match (self.question, directive) {
            (Question::Tile { is_reduction: false, .. }, Directive::Tile(tiling)) => {
                cycles / tiling.step() as f64
            }
            _ => cycles,
        };
        let mut tried = self.tried.clone();
        tried.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
        let tried = Vec::from_iter(tried.into_iter().map(|(directive, _)| directive));
        let neighbours = match (self.question, chosen) {
            (Question::Tile { full, length, .. }, Directive::Tile(tiling)) => {
                tiles_near(tiling, full, length)
            }
            _ => values_near(chosen, &tried),
        };
        [tried, neighbours].concat()
    }
}

/// Other copies of the same lanes, and other lanes, by how far they are from the chosen tile.
fn tiles_near(chosen: Tiling, full: usize, length: Option<i64>) -> Vec<Directive> {
    let other_copies = COPIES.map(|copies| Tiling { copies, ..chosen });
    let widths =
        if chosen.lanes == 1 { [full; 3] } else { [chosen.lanes / 2, 2 * chosen.lanes, full] };
    let other_lanes = widths.map(|lanes| Tiling { lanes, ..chosen });
    let mut tiles = [&other_copies[..], &other_lanes, &[Tiling::SINGLE]].concat();
    // Half of a tile that is twice as long as its loop would do the same.
    tiles.retain(|tile| length.is_none_or(|length| tile.step() / 2 < length));
    let distance = |tile: &Tiling| (tile.step() as f64 / chosen.step() as f64).ln().abs();
    tiles.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    tiles.into_iter().map(Directive::Tile).collect()
}

/// The directives of the same name that take another word, or a number near one that was in use.
fn values_near(chosen: Directive, tried: &[Directive]) -> Vec<Directive> {
    let size_of = |&directive| text::directive(directive).split_once(' ')?.1.parse::<usize>().ok();
    let sizes = match [chosen].iter().chain(tried).find_map(size_of) {
        Some(size) => vec![2 * size, size / 2, 3 * size / 2, 3 * size / 4, 4 * size, size / 4],
        None => FIRST_SIZES.to_vec(),
    };
    let words = text::words().into_iter().map(str::to_owned);
    let values = words.chain(sizes.iter().map(usize::to_string));
    let chosen = text::directive(chosen);
    let name = chosen.split(' ').next().unwrap_or_default();
    values.filter_map(|value| text::parse_directive(&format!("{name} {value}")).ok()).collect()
}

impl Entry {
    /// Whether the two answer the same question about the same loop.
    pub fn is_rival_of(&self, other: &Self) -> bool {
        self.place == other.place && self.directive.is_kind_of(other.directive)
    }

    /// As in a schedule file, after its function's name.
    pub fn text(&self) -> String {
        let (place, directive) = (text::place(&self.place), text::directive(self.directive));
        format!("{} {place}: {directive}", self.place.function)
    }
}
