//! Scheduling: from the index-function IR to loops, vectors, threads and buffers.
//!
//! Code is written for a [`Tile`] of iterations at once: the lanes of a vector, times the copies
//! of a register tile. A loop is scheduled by writing one tile for each plausible plan, costing
//! that code, and keeping the cheapest. So whatever can be written lane-wise can be vectorised,
//! calls and branches included, and the cost model sees the very loads and shuffles that will run.

mod access;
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
mod complex;
mod conventions;
mod copies;
mod cost;
mod elementary;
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
mod prims;
mod quotients;
mod reduce;
mod reuse;
mod roots;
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
use crate::options::{OptLevel, Options};
use crate::scalar::{Math, ScalarType};
use crate::source::{Sources, Span};
use rustc_hash::FxHashMap;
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
    shared.module.counts_stores = options.counts_stores;
    shared.module.strings = program.strings.clone();
    for entry in &program.entries {
        let mut writer = Writer::new(&analyses, sources, options, &mut shared, entry.function);
        let Ok(()) = writer.entry(entry) else { unreachable!("one lane refuses nothing") };
        let function = writer.code.finish(Vec::new());
        shared.module.entries.push(lir::FunctionId::new(shared.module.functions.len()));
        shared.module.functions.push(function);
    }
    call::keep_called(&mut shared.module);
    (shared.module, shared.notes)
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
    module: lir::Module,
    notes: Vec<Note>,
    note_numbers: FxHashMap<Note, u32>,
    instances: call::Instances,
    threads: FxHashMap<FunctionId, lir::FunctionId>,
    /// The elementary functions that rare code calls, by their type and lanes.
    outlined: FxHashMap<(Math, ScalarType, usize), lir::FunctionId>,
    tables: tables::Tables,
    estimates: work::Estimates,
}

/// The iterations that the code being written runs at once.
#[derive(Clone, Copy, Debug)]
struct Tile {
    lanes: usize,
    copies: usize,
    /// The lanes that are on, of which there is at least one. The others never touch memory or
    /// fail.
    mask: Option<lir::Value>,
    /// The index whose neighbours the lanes hold, if copies hold the vectors after them.
    run_of: Option<(FunctionId, Var)>,
    loops_may_thread: bool,
    callees_may_thread: bool,
    /// Whether this is the rare version of some code, which is to be small rather than fast.
    is_cold: bool,
}

impl Tile {
    fn scalar(may_thread: bool) -> Self {
        let (loops_may_thread, callees_may_thread) = (may_thread, may_thread);
        Self {
            lanes: 1,
            copies: 1,
            mask: None,
            run_of: None,
            loops_may_thread,
            callees_may_thread,
            is_cold: false,
        }
    }

    fn is_single(self) -> bool {
        self.lanes == 1 && self.copies == 1
    }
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
    tile: Tile,
    active: Activation<'a>,
    choices: FxHashMap<loops::Situation, loops::Choice>,
    /// Whether the code is only written to be costed.
    is_trial: bool,
}

/// The bytes of the machine's stack that a function may use for small arrays.
const STACK_BUDGET: usize = 16 << 10;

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
        let contracts =
            options.machine.has_fma && !options.strict_fp && options.level > OptLevel::O0;
        let stack = if is_recursive { 0 } else { STACK_BUDGET };
        let mut code = code::Code::new(active.function.name.clone(), contracts, stack);
        code.function.is_recursive = is_recursive;
        let tile = Tile::scalar(options.level >= OptLevel::O2);
        Self {
            analyses,
            sources,
            options,
            shared,
            code,
            tile,
            active,
            choices: FxHashMap::default(),
            is_trial: false,
        }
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

    fn in_tile<T>(&mut self, tile: Tile, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.tile, tile);
        let result = body(self);
        self.tile = outer;
        result
    }

    /// The code that `body` writes, as a block.
    fn block(&mut self, body: impl FnOnce(&mut Self) -> Lowered<()>) -> Lowered<lir::Block> {
        self.code.open();
        let outcome = body(self);
        let block = self.code.close();
        outcome.map(|()| block)
    }

    /// A block that frees what it allocates.
    fn scope(&mut self, body: impl FnOnce(&mut Self) -> Lowered<()>) -> Lowered<lir::Block> {
        self.block(|this| body(this).map(|()| this.code.release_at_end(None)))
    }

    fn when(
        &mut self,
        condition: lir::Value,
        body: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        let then = self.block(body)?;
        self.code.push(lir::Stmt::If { condition, then, otherwise: Vec::new() });
        Ok(())
    }

    fn rarely(
        &mut self,
        condition: lir::Value,
        body: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        self.when(condition, |this| {
            this.code.push(lir::Stmt::Rare);
            body(this)
        })
    }

    /// Takes back what `body` wrote if it is refused.
    fn attempt<T>(&mut self, body: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        let checkpoint = self.code.checkpoint();
        body(self).inspect_err(|_| self.code.roll_back(&checkpoint))
    }

    /// The cycles that the code of `body` would take, as the body of a loop. None of it is kept.
    fn trial(&mut self, body: impl FnOnce(&mut Self) -> Lowered<()>) -> Lowered<f64> {
        let checkpoint = self.code.checkpoint();
        let was_trial = std::mem::replace(&mut self.is_trial, true);
        let block = self.block(body);
        self.is_trial = was_trial;
        self.code.roll_back(&checkpoint);
        let mut block = block?;
        lir::prune(&mut block, &mut Default::default());
        Ok(self.cycles(&block))
    }

    fn name(&self, var: Var) -> Option<Rc<str>> {
        self.active.function.vars[var.index()].name.clone()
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
