//! Planning: the schedule as data, and the search that makes one.
//!
//! The program is lowered twice. The first time, the search answers each question that the given
//! schedule does not, mostly by having the candidates written and costed. The second time it only
//! repeats its answers. So the code always comes from a schedule, and printing that gives all of it.

mod alternatives;
mod blocking;
mod misfits;
mod rules;
mod schedule;
mod search;
#[cfg(test)]
mod tests;
mod text;
mod tiles;

pub use alternatives::Choices;
pub use schedule::{Entry, Schedule, Warning};

use crate::lower::{Note, lower};
use crate::memory::MemoryPlan;
use crate::options::Options;
use crate::restructure::restructure;
use crate::source::Sources;
use crate::{ir, lir};
use alternatives::Recorder;
use search::Search;

pub struct Planned {
    pub module: lir::Module,
    /// What each [`lir::Stmt::Note`] of the module stands for.
    pub notes: Vec<Note>,
    /// Every directive that the module was written by.
    pub schedule: Schedule,
    /// About the lines of the given schedule that were skipped.
    pub warnings: Vec<Warning>,
    pub choices: Choices,
}

/// Lowers a program by the `given` schedule as far as that fits, and restructures it as that says.
pub fn plan(
    program: &mut ir::Program,
    given: &Schedule,
    sources: &Sources,
    options: &Options,
) -> Planned {
    let search = Search::new(given, options.machine);
    let recorder = Recorder::new(&search);
    if let Some(restructured) = restructure(program, &recorder, options.level) {
        *program = restructured;
    }
    let (memory, before_lowering) = (MemoryPlan::of(program), search.asked());
    loop {
        search.start_again(before_lowering);
        let (module, notes) = lower(&memory, &recorder, sources, options);
        if search.has_settled() {
            let choices = recorder.finish();
            let (schedule, warnings) = search.finish();
            return Planned { module, notes, schedule, warnings, choices };
        }
    }
}
