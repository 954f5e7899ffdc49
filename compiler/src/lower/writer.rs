//! The state of one function while it is written, and how it asks the planner.

use super::code::{Code, Output, Structured, Tile};
use super::value::{Array, Copies, Val};
use super::{Decision, Lowered, Note, call, panels, prefetch, tables};
use crate::analysis::survey::Survey;
use crate::analysis::work::Estimates;
use crate::directives::{Answer, Directive, Place, Planner, Question, Tiling};
use crate::ir::{self, FunctionId, Stmt, Var};
use crate::lir::{self, CostModel};
use crate::memory::{Buffers, MemoryPlan};
use crate::options::Options;
use crate::source::{Sources, Span};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::rc::Rc;

/// What every function of a module is written from.
#[derive(Clone, Copy)]
pub struct Unit<'a> {
    pub memory: &'a MemoryPlan<'a>,
    pub estimates: &'a Estimates<'a>,
    pub planner: &'a dyn Planner,
    pub sources: &'a Sources,
    pub options: &'a Options,
}

/// What the functions of a module have written so far.
#[derive(Default)]
pub struct Shared {
    pub output: Rc<RefCell<Output>>,
    pub notes: Vec<Note>,
    note_numbers: FxHashMap<Note, u32>,
    pub versions: call::Versions,
    pub threads: FxHashMap<FunctionId, lir::FunctionId>,
    pub tables: tables::Tables,
}

/// The values of one IR function's variables, during one writing of it. An inlined callee has its
/// own.
pub struct Activation<'a> {
    pub id: FunctionId,
    pub function: &'a ir::Function,
    pub survey: &'a Survey<'a>,
    pub buffers: &'a Buffers<'a>,
    pub values: FxHashMap<Var, Copies<Val>>,
    /// Where the results of the open regions are wanted.
    pub destinations: FxHashMap<Var, Copies<Array>>,
    /// The tests that have one outcome throughout the piece of a loop that is being written.
    pub decided: FxHashMap<Var, bool>,
    /// The statements whose results were computed for a whole block of rounds before this one.
    pub computed_ahead: FxHashSet<*const Stmt>,
    /// The contiguous copies that take the place of views, within a band.
    pub packed_views: FxHashMap<Var, Array>,
    /// The same for reads within a panel, by their results.
    pub packed_reads: FxHashMap<Var, panels::Packed>,
    /// Temporaries that borrow a result's buffer until that result is written, by the result.
    pub borrowed_results: FxHashMap<Var, Var>,
    /// The memory that each array has had to itself, and so can pass on when it is dead.
    pub own_buffers: FxHashMap<Var, Array>,
    /// The dead memory that each array may take.
    pub free_buffers: FxHashMap<Var, Array>,
    pub next_row: Option<prefetch::NextRow>,
}

/// Writes one function of the loop IR.
pub struct Writer<'a, 's> {
    pub unit: Unit<'a>,
    pub shared: &'s mut Shared,
    pub code: Code,
    pub active: Activation<'a>,
    /// The function that is being written, before any inlining, and the name of this version of it
    /// in a schedule.
    root: (FunctionId, Rc<str>),
}

impl<'a, 's> Writer<'a, 's> {
    /// `version` tells this writing of a function from others.
    pub fn new(unit: Unit<'a>, shared: &'s mut Shared, id: FunctionId, version: &str) -> Self {
        let active = Activation::new(unit.memory, id);
        let mut code =
            Code::new(active.function.name.clone(), shared.output.clone(), *unit.options);
        code.function.is_recursive = unit.memory.graph.summary(id).is_recursive;
        if code.function.is_recursive {
            code.stack_left = 0;
        }
        let root = (id, format!("{}{version}", unit.memory.name(id)).into());
        Self { unit, shared, code, active, root }
    }

    pub fn note(&mut self, var: Var, span: Span, decision: Decision) {
        let note = Note { function: self.active.id, var, span, decision };
        let Shared { notes, note_numbers, .. } = self.shared;
        let number = *note_numbers.entry(note).or_insert_with_key(|note| {
            notes.push(note.clone());
            notes.len() as u32 - 1
        });
        self.code.push(lir::Stmt::Note(number));
    }

    pub fn name(&self, var: Var) -> Option<Rc<str>> {
        self.active.function.vars[var.index()].name.clone()
    }

    /// The label of a loop or a call, after the name of its function if that is inlined here.
    pub fn label(&self, stmt: &Stmt) -> Rc<str> {
        let label = self.active.survey.labels.get(stmt);
        match self.active.id == self.root.0 {
            true => label.clone(),
            false => format!("{}/{label}", self.unit.memory.name(self.active.id)).into(),
        }
    }

    /// Where a whole loop is being written now.
    pub fn place(&self, label: Rc<str>) -> Place {
        let Tile { lanes, copies, is_cold, .. } = self.code.tile;
        Place {
            within: Tiling { lanes, copies },
            is_cold,
            ..Place::of_whole(self.root.1.clone(), label)
        }
    }

    /// Asks a question that the planner may answer by trying directives out.
    pub fn ask_trying(
        &mut self,
        place: &Place,
        span: Option<Span>,
        question: Question,
        trial: &dyn Fn(&mut Self, Directive) -> Lowered<f64>,
    ) -> Answer {
        let planner = self.unit.planner;
        planner.decide(place, span, &question, &mut |directive| trial(self, directive))
    }

    /// Asks a question that has no trials.
    pub fn ask(&self, place: &Place, span: Span, question: Question) -> Directive {
        self.unit.planner.decide_untried(place, Some(span), &question).directive
    }

    /// Writes a loop as an answer says, or else tells the planner and writes it plainly.
    pub fn obey<T>(
        &mut self,
        place: &Place,
        question: Question,
        answer: Answer,
        write: &dyn Fn(&mut Self, Answer) -> Lowered<T>,
    ) -> Lowered<T> {
        if answer.directive == question.plain() {
            return write(self, answer);
        }
        self.attempt(|this| write(this, answer)).or_else(|refusal| {
            let written =
                write(self, Answer { directive: question.plain(), reason: Some(refusal) })?;
            if !self.code.omits_rare_code {
                self.unit.planner.refused(place, &question, refusal);
            }
            Ok(written)
        })
    }

    /// The code of `body` as one thread would run it, without what seldom runs. None of it is kept.
    fn draft(&mut self, body: impl FnOnce(&mut Self) -> Lowered<()>) -> Lowered<lir::Block> {
        let checkpoint = self.code.checkpoint();
        let omitted = std::mem::replace(&mut self.code.omits_rare_code, true);
        let alone = Tile { loops_may_thread: false, ..self.code.tile };
        let block = self.in_tile(alone, |this| this.block(body));
        self.code.omits_rare_code = omitted;
        self.code.roll_back(&checkpoint);
        let mut block = block?;
        self.code.polish(&mut block, &[]);
        Ok(block)
    }

    fn cost(&self, cycles: impl FnOnce(CostModel) -> f64) -> f64 {
        let (function, callees) = (&self.code.function, &self.code.output.borrow().cycles);
        cycles(CostModel { function, callees, machine: self.unit.options.machine })
    }

    /// The cycles that the code of `body` would take as the body of a loop, from the nearest cache.
    pub fn try_iteration(&mut self, body: impl FnOnce(&mut Self) -> Lowered<()>) -> Lowered<f64> {
        self.draft(body).map(|block| self.cost(|model| model.iteration(&block)))
    }

    /// The cycles that it would take to run once, with its waits for memory.
    pub fn try_nest(&mut self, body: impl FnOnce(&mut Self) -> Lowered<()>) -> Lowered<f64> {
        let block = self.draft(body)?;
        let stalls = lir::stalls(&block, &self.code.function, &|value| self.code.definition(value));
        Ok(self.cost(|model| model.block(&block)) + stalls)
    }
}

impl Structured for Writer<'_, '_> {
    fn code(&mut self) -> &mut Code {
        &mut self.code
    }
}

impl<'a> Activation<'a> {
    pub fn new(memory: &'a MemoryPlan<'a>, id: FunctionId) -> Self {
        let buffers = memory.buffers(id);
        Self {
            id,
            function: buffers.survey.function,
            survey: &buffers.survey,
            buffers,
            values: FxHashMap::default(),
            destinations: FxHashMap::default(),
            decided: FxHashMap::default(),
            computed_ahead: FxHashSet::default(),
            packed_views: FxHashMap::default(),
            packed_reads: FxHashMap::default(),
            borrowed_results: FxHashMap::default(),
            own_buffers: FxHashMap::default(),
            free_buffers: FxHashMap::default(),
            next_row: None,
        }
    }
}
