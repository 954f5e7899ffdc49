//! Elaboration: from the typed core to first-order IR, evaluating what is static.
//!
//! Types, tuples and known functions vanish. Small definitions are unfolded where they are called;
//! large and recursive ones become instances. Nothing here depends on the `-O` level, so neither
//! do the errors `check`, `binding_time` and `limit`.

mod apply;
mod boxes;
mod budget;
mod channels;
mod checks;
mod emit;
mod entry;
mod expr;
mod instance;
mod intrinsic;
mod print;
mod repeats;
pub mod scan_tiers;
mod specialise;
mod survey;
mod value;

use crate::diagnostic::Diagnostic;
use crate::entry::Entry;
use crate::ir;
use crate::source::{Sources, Span};
use crate::typed::{self, DefId};
use budget::Budget;
use std::rc::Rc;

pub fn elaborate(
    program: &typed::Program,
    sources: &Sources,
    entries: &[Entry],
    strict_fp: bool,
) -> Result<ir::Program, Vec<Diagnostic>> {
    let start = |is_patient| Elaborator::new(program, sources, strict_fp, Budget::new(is_patient));
    let mut elaborator = start(false);
    let mut errors = elaborator.entries(entries);
    // Growing sizes soon give way to dynamic ones, unless that turns out to defeat a `case`.
    if elaborator.budget.needs_patience {
        elaborator = start(true);
        errors = elaborator.entries(entries);
    }
    if errors.is_empty() { Ok(elaborator.output) } else { Err(errors) }
}

struct Elaborator<'p> {
    program: &'p typed::Program,
    sources: &'p Sources,
    strict_fp: bool,
    survey: survey::Survey<'p>,
    output: ir::Program,
    instances: instance::Instances<'p>,
    budget: Budget,
    boxes: boxes::Boxes<'p>,
    threads: channels::Threads<'p>,
    /// The function being built.
    frame: emit::Frame,
    /// The definitions being elaborated, outermost first.
    calls: Vec<Call<'p>>,
    /// The entry's own definition, which is unfolded into its function however large it is.
    entry_definition: Option<DefId>,
}

impl<'p> Elaborator<'p> {
    fn new(
        program: &'p typed::Program,
        sources: &'p Sources,
        strict_fp: bool,
        budget: Budget,
    ) -> Self {
        Self {
            program,
            sources,
            strict_fp,
            survey: survey::Survey::new(program),
            output: ir::Program { strings: program.strings.clone(), ..ir::Program::default() },
            instances: instance::Instances::default(),
            budget,
            boxes: boxes::Boxes::default(),
            threads: channels::Threads::default(),
            frame: emit::Frame::default(),
            calls: Vec::new(),
            entry_definition: None,
        }
    }

    /// Builds the entries and all that they need, and gives the errors.
    fn entries(&mut self, entries: &[Entry]) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        for entry in entries {
            if let Err(Stop::Error(error)) = self.entry(entry) {
                self.calls.clear();
                if !errors.contains(&*error) {
                    errors.push(*error);
                }
            }
        }
        if errors.is_empty()
            && let Err(Stop::Error(error)) = self.build_dispatchers()
        {
            errors.push(*error);
        }
        errors
    }
}

struct Call<'p> {
    definition: DefId,
    closure: Rc<value::Closure<'p>>,
    span: Span,
}

enum Stop {
    Error(Box<Diagnostic>),
    /// A static call took too long, and is to be made at run time.
    OutOfFuel,
}

impl From<Diagnostic> for Stop {
    fn from(error: Diagnostic) -> Self {
        Self::Error(Box::new(error))
    }
}

type Outcome<T> = Result<T, Stop>;
