//! Rewrites of the IR that a schedule asks for, before memory is planned and loops are lowered.

mod pack;
#[cfg(test)]
mod tests;

use crate::directives::Planner;
use crate::ir::calls::CallGraph;
use crate::ir::{Program, verify};
use crate::options::OptLevel;

/// The program as the planner would have it, or `None` if that is as it stands.
pub fn restructure(program: &Program, planner: &dyn Planner, level: OptLevel) -> Option<Program> {
    let (graph, mut changed) = (CallGraph::of(program), None);
    let names = crate::analysis::labels::unique_names(program, &graph);
    for id in graph.reachable().filter(|_| level >= OptLevel::O2) {
        if let Some(function) = pack::pack_operands(program.function(id), &names[&id], planner) {
            let changed = changed.get_or_insert_with(|| program.clone());
            changed.functions[id.index()] = function;
            verify::after("packing", changed, id);
        }
    }
    changed
}
