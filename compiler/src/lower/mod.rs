//! Lowering: from the index-function IR to loops, vectors and addresses, as a planner directs.
//!
//! Code is written for a [`code::Tile`] of iterations at once: the lanes of a vector, times the
//! copies of a register tile. So whatever can be written lane-wise can be vectorised, calls and
//! branches included. Wherever a loop could be written in several ways, the [`Planner`] is asked.
//! It may have any of them written and costed first, and so sees the very loads that will run.

mod appends;
mod arrays;
mod bands;
mod bounds;
mod branch;
mod build;
mod call;
mod carry;
mod channels;
mod checks;
mod closures;
mod code;
mod copies;
mod empty;
mod entry;
mod fission;
mod loops;
mod merge;
mod nest;
mod notes;
mod ordered;
mod pairs;
mod panels;
mod pieces;
mod places;
mod pointers;
mod prefetch;
mod reduce;
mod rows;
mod scan;
mod scatters;
mod selection;
mod speculate;
mod stencil;
mod stmt;
mod stream;
mod strips;
mod tables;
mod tallies;
#[cfg(test)]
mod tests;
mod through;
mod updates;
mod value;
mod windows;
mod writer;

pub use notes::{Decision, Note};

use crate::analysis::work::Estimates;
use crate::directives::{Planner, Refusal};
use crate::lir;
use crate::memory::MemoryPlan;
use crate::options::Options;
use crate::source::Sources;
use code::Tile;
use writer::{Activation, Shared, Unit, Writer};

type Lowered<T> = Result<T, Refusal>;

pub fn lower(
    memory: &MemoryPlan,
    planner: &dyn Planner,
    sources: &Sources,
    options: &Options,
) -> (lir::Module, Vec<Note>) {
    let (program, estimates) = (memory.program, Estimates::new(memory.program, &memory.graph));
    let unit = Unit { memory, estimates: &estimates, planner, sources, options };
    let (mut shared, mut entries) = (Shared::default(), Vec::new());
    for entry in &program.entries {
        let mut writer = Writer::new(unit, &mut shared, entry.function, "");
        let Ok(()) = entry::write(&mut writer, entry) else {
            unreachable!("one lane refuses nothing")
        };
        let id = writer.code.output.borrow_mut().declare();
        writer.code.finish(id, Vec::new());
        entries.push(id);
    }
    let (strings, counts_stores) = (program.strings.clone(), options.counts_stores);
    let mut module = lir::Module { entries, strings, counts_stores, ..shared.output.take().module };
    call::keep_called(&mut module);
    (module, shared.notes)
}
