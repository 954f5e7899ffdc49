//! What the compiler did, for the user: `--emit=ir`, `--emit=report` and `--deny-runtime-checks`.

mod checks;
mod lanes;
mod memory;
mod text;

pub use checks::deny_checks;

use crate::ir::calls::callees;
use crate::ir::print::{self, Remarks};
use crate::ir::{self, FunctionId, Op, Stmt};
use crate::lir;
use crate::lower::{Decision, Note};
use crate::options::Machine;
use crate::plan::{Choices, Schedule, Warning};
use crate::source::{Sources, Span};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

pub struct Compiled {
    pub module: lir::Module,
    pub program: ir::Program,
    pub machine: Machine,
    /// What each [`lir::Stmt::Note`] of the module stands for.
    pub notes: Vec<Note>,
    pub schedule: Schedule,
    /// About the lines of the given schedule that were skipped.
    pub warnings: Vec<Warning>,
    pub choices: Choices,
    /// For each entry, the places that made an array before optimisation.
    pub written_arrays: Vec<BTreeSet<Span>>,
}

impl Compiled {
    /// The optimised IR, with what was decided for each loop beside it.
    pub fn ir_text(&self, _: &Sources) -> String {
        let mut remarks = Remarks::default();
        for note in self.notes_in(&self.module.entries) {
            let texts = remarks.entry((note.function, note.var)).or_default();
            texts.extend(remark(&note.decision).filter(|text| !texts.contains(text)));
        }
        remarks.retain(|_, texts| !texts.is_empty());
        print::program(&self.program, &remarks)
    }

    pub fn report(&self, sources: &Sources) -> String {
        let entries = 0..self.program.entries.len();
        entries.map(|entry| text::entry(self, entry, sources)).collect::<Vec<_>>().join("\n")
    }

    /// The decisions that took effect in these functions and in what they call.
    fn notes_in(&self, roots: &[lir::FunctionId]) -> Vec<&Note> {
        let (mut notes, mut seen) = (Vec::new(), FxHashSet::default());
        self.walk_loops(roots, |_, stmt| match stmt {
            lir::Stmt::Note(number) if seen.insert(*number) => {
                notes.push(&self.notes[*number as usize])
            }
            _ => {}
        });
        notes
    }

    /// Visits the statements of these functions of the loop IR, and of all that they call.
    fn walk_loops(
        &self,
        roots: &[lir::FunctionId],
        mut visit: impl FnMut(&lir::Function, &lir::Stmt),
    ) {
        let (mut functions, mut called, mut next) = (roots.to_vec(), FxHashSet::default(), 0);
        while let Some(id) = functions.get(next) {
            let caller = &self.module.functions[id.index()];
            lir::walk(&caller.body, &mut |stmt| {
                visit(caller, stmt);
                if let lir::Stmt::Call { function, .. }
                | lir::Stmt::Channel { call: lir::ChannelCall::Fork(function), .. } = stmt
                    && called.insert(*function)
                {
                    functions.push(*function)
                }
            });
            next += 1;
        }
    }
}

fn remark(decision: &Decision) -> Option<String> {
    Some(match decision {
        Decision::Vectorised { lanes } => format!("vectorised by {lanes}"),
        Decision::LaneWise => "lane-wise".to_owned(),
        Decision::Tiled { copies } => format!("tiled by {copies}"),
        Decision::Unrolled => "unrolled".to_owned(),
        Decision::Merged => "merged with the loop inside it".to_owned(),
        Decision::Strips { rows } => format!("in strips of {rows}"),
        Decision::Panels { columns } => format!("in packed panels of {columns}"),
        Decision::Bands { columns } => format!("in copied bands of {columns}"),
        Decision::Sliding => "loads shared".to_owned(),
        Decision::Narrowed => "narrowed by its tests".to_owned(),
        Decision::Regrouped => "unrolled and regrouped".to_owned(),
        Decision::Split { block } => format!("split from its recurrence in blocks of {block}"),
        Decision::Paired => "multiplied in pairs".to_owned(),
        Decision::Streamed => "stored past the caches".to_owned(),
        Decision::Threaded => "threaded".to_owned(),
        Decision::View => "a view".to_owned(),
        Decision::NotVectorised(_)
        | Decision::NotThreaded(_)
        | Decision::Stored { .. }
        | Decision::Copied { .. }
        | Decision::InPlace => return None,
    })
}

/// Visits the statements of a function and of all that it calls.
fn walk_from<'a>(program: &'a ir::Program, root: FunctionId, visit: &mut impl FnMut(&'a Stmt)) {
    let (mut pending, mut seen) = (vec![root], FxHashSet::from_iter([root]));
    while let Some(id) = pending.pop() {
        let body = &program.function(id).body;
        body.walk(visit);
        pending.extend(callees(body).into_iter().filter(|&callee| seen.insert(callee)));
    }
}

/// For each entry, the places in the source that make an array.
pub fn array_sites(program: &ir::Program) -> Vec<BTreeSet<Span>> {
    let sites = |entry: &ir::Entry| {
        let mut sites = BTreeSet::new();
        walk_from(program, entry.function, &mut |stmt| {
            let has_elements = stmt.op == Op::Steps && stmt.results.len() >= stmt.args.len();
            sites.extend((stmt.op == Op::Build || has_elements).then_some(stmt.span));
        });
        sites
    };
    program.entries.iter().map(sites).collect()
}
