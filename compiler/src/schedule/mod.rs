//! Scheduling: from the index-function IR to loops, vectors, threads and buffers.
//!
//! Code is written for a [`Tile`] of iterations at once: the lanes of a vector, times the copies
//! of a register tile. A loop is scheduled by writing one tile for each plausible plan, costing
//! that code, and keeping the cheapest. So whatever can be written lane-wise can be vectorised,
//! calls and branches included, and the cost model sees the very loads and shuffles that will run.

mod aliases;
mod arrays;
mod bands;
mod branch;
mod buffers;
mod build;
mod call;
mod cancellation;
mod carry;
mod channels;
mod checks;
mod closures;
mod code;
mod conventions;
mod copies;
mod cost;
mod empty;
mod entry;
mod loops;
mod merge;
mod nest;
mod ownership;
mod panels;
mod pieces;
mod pointers;
mod prefetch;
mod reduce;
mod reuse;
mod rows;
mod scan;
mod sharing;
mod stages;
mod stmt;
mod strips;
mod tables;
mod vacancies;
mod value;
mod views;
mod work;

use crate::ir::calls::CallGraph;
use crate::ir::{self, FunctionId, Var};
use crate::lir;
use crate::options::Options;
use crate::source::{Sources, Span};
use code::{Structured, Tile};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::rc::Rc;
use value::{Array, Copies, Val};

/// A decision, which a [`lir::Stmt::Note`] marks where it took effect.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Note {
    pub function: FunctionId,
    /// A loop's index, or an array.
    pub var: Var,
    pub span: Span,
    pub decision: Decision,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Decision {
    Vectorised {
        lanes: usize,
    },
    NotVectorised(Refusal),
    /// The loop runs in every lane of a loop around it.
    LaneWise,
    Tiled {
        copies: usize,
    },
    Unrolled,
    /// It and the loop inside it run as one.
    Merged,
    /// The loop around it runs once for each panel of so many iterations.
    Panels {
        columns: usize,
    },
    /// Its columns are copied to be contiguous, so many at a time.
    Bands {
        columns: usize,
    },
    /// The iterations are taken a vector apart, so that a tile shares its loads.
    Sliding,
    Threaded,
    NotThreaded(&'static str),
    /// Read through strides, and not stored.
    View,
    Stored {
        /// Why it is not fused.
        reason: &'static str,
    },
    /// Written straight to where it is needed.
    InPlace,
    /// An array is copied for the sake of an `update`.
    Copied {
        reason: &'static str,
    },
}

/// Why some code cannot run lane-wise.
pub type Refusal = &'static str;
type Lowered<T> = Result<T, Refusal>;

pub fn schedule(
    program: &ir::Program,
    sources: &Sources,
    options: &Options,
) -> (lir::Module, Vec<Note>) {
    let graph = CallGraph::of(program);
    let (conventions, plans) = conventions::plan_all(program, &graph);
    let analyses = Analyses { program, graph, conventions, plans, sharing: Default::default() };
    let mut shared = Shared::default();
    let mut entries = Vec::new();
    for entry in &program.entries {
        let mut writer = Writer::new(&analyses, sources, options, &mut shared, entry.function);
        let Ok(()) = writer.entry(entry) else { unreachable!("one lane refuses nothing") };
        let id = writer.code.output.borrow_mut().declare();
        writer.code.finish(id, Vec::new());
        entries.push(id);
    }
    let (strings, counts_stores) = (program.strings.clone(), options.counts_stores);
    let mut module = lir::Module { entries, strings, counts_stores, ..shared.output.take().module };
    call::keep_called(&mut module);
    (module, shared.notes)
}

struct Analyses<'a> {
    program: &'a ir::Program,
    graph: CallGraph,
    conventions: conventions::Conventions,
    plans: FxHashMap<FunctionId, buffers::Plan<'a>>,
    sharing: std::cell::OnceCell<sharing::Sharing>,
}

impl<'a> Analyses<'a> {
    fn sharing(&self) -> &sharing::Sharing {
        self.sharing.get_or_init(|| sharing::Sharing::of(self))
    }

    fn plan(&self, id: FunctionId) -> &buffers::Plan<'a> {
        &self.plans[&id]
    }
}

/// What all the functions of a module have in common.
#[derive(Default)]
struct Shared {
    output: Rc<RefCell<code::Output>>,
    notes: Vec<Note>,
    note_numbers: FxHashMap<Note, u32>,
    instances: call::Instances,
    threads: FxHashMap<FunctionId, lir::FunctionId>,
    tables: tables::Tables,
    estimates: work::Estimates,
}

/// The variables of one function of the IR, as it is written once.
struct Activation<'a> {
    id: FunctionId,
    function: &'a ir::Function,
    plan: &'a buffers::Plan<'a>,
    values: FxHashMap<Var, Copies<Val>>,
    /// Where the results of the open regions are wanted.
    destinations: FxHashMap<Var, Copies<Array>>,
    /// The tests that have one outcome throughout the piece of a loop that is being written.
    decided: FxHashMap<Var, bool>,
    /// The copies that take the place of views.
    stand_ins: FxHashMap<Var, Array>,
    /// For a result that is yet to be computed, the array that has its place meanwhile.
    lodgers: FxHashMap<Var, Var>,
    /// The memory that each array has had to itself, and so can pass on.
    buffers: FxHashMap<Var, Array>,
    /// The memory on offer for each array.
    vacancies: FxHashMap<Var, Array>,
    next_row: Option<prefetch::NextRow>,
}

/// Writes one function of the loop IR.
struct Writer<'a, 's> {
    analyses: &'a Analyses<'a>,
    sources: &'a Sources,
    options: &'a Options,
    shared: &'s mut Shared,
    code: code::Code,
    active: Activation<'a>,
    choices: FxHashMap<loops::Situation, loops::Choice>,
}

impl<'a, 's> Writer<'a, 's> {
    fn new(
        analyses: &'a Analyses<'a>,
        sources: &'a Sources,
        options: &'a Options,
        shared: &'s mut Shared,
        id: FunctionId,
    ) -> Self {
        let active = Activation::new(analyses, id);
        let is_recursive = analyses.graph.summary(id).is_recursive;
        let mut code =
            code::Code::new(active.function.name.clone(), shared.output.clone(), *options);
        code.function.is_recursive = is_recursive;
        if is_recursive {
            code.stack_left = 0;
        }
        Self { analyses, sources, options, shared, code, active, choices: FxHashMap::default() }
    }

    fn note(&mut self, var: Var, span: Span, decision: Decision) {
        let note = Note { function: self.active.id, var, span, decision };
        let Shared { notes, note_numbers, .. } = self.shared;
        let number = *note_numbers.entry(note).or_insert_with_key(|note| {
            notes.push(note.clone());
            notes.len() as u32 - 1
        });
        self.code.push(lir::Stmt::Note(number));
    }

    /// The cycles that the code of `body` would take, as the body of a loop. None of it is kept.
    fn trial(&mut self, body: impl FnOnce(&mut Self) -> Lowered<()>) -> Lowered<f64> {
        let checkpoint = self.code.checkpoint();
        let was_trial = std::mem::replace(&mut self.code.omits_rare_code, true);
        let block = self.block(body);
        self.code.omits_rare_code = was_trial;
        self.code.roll_back(&checkpoint);
        let mut block = block?;
        lir::prune(&mut block, &mut Default::default());
        Ok(self.cycles(&block))
    }

    fn name(&self, var: Var) -> Option<Rc<str>> {
        self.active.function.vars[var.index()].name.clone()
    }
}

impl Structured for Writer<'_, '_> {
    fn code(&mut self) -> &mut code::Code {
        &mut self.code
    }
}

impl<'a> Activation<'a> {
    fn new(analyses: &'a Analyses<'a>, id: FunctionId) -> Self {
        let (function, plan) = (analyses.program.function(id), analyses.plan(id));
        Self {
            id,
            function,
            plan,
            values: FxHashMap::default(),
            destinations: FxHashMap::default(),
            decided: FxHashMap::default(),
            stand_ins: FxHashMap::default(),
            lodgers: FxHashMap::default(),
            buffers: FxHashMap::default(),
            vacancies: FxHashMap::default(),
            next_row: None,
        }
    }
}
