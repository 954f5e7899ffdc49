//! The memory plan: for each array, whose memory it has and who may overwrite it.
//!
//! It follows from the IR alone, whatever the schedule. It says what is allowed, and lowering takes
//! what the tile at hand can use.

mod aliases;
mod buffers;
mod conventions;
mod ownership;
mod reuse;
mod sharing;
mod stages;
mod states;
#[cfg(test)]
mod tests;

pub use buffers::{Buffers, Succession};
pub use conventions::{Convention, Delivery};
pub use reuse::Donor;
pub use sharing::Sharing;
pub use stages::{Band, STEEPEST};

use crate::analysis::labels::unique_names;
use crate::ir::calls::CallGraph;
use crate::ir::{FunctionId, Program};
use rustc_hash::FxHashMap;
use std::rc::Rc;

pub struct MemoryPlan<'a> {
    pub program: &'a Program,
    pub graph: CallGraph,
    pub conventions: conventions::Conventions,
    pub sharing: Sharing,
    names: FxHashMap<FunctionId, Rc<str>>,
    buffers: FxHashMap<FunctionId, Buffers<'a>>,
}

impl<'a> MemoryPlan<'a> {
    pub fn of(program: &'a Program) -> Self {
        let graph = CallGraph::of(program);
        let (conventions, buffers) = conventions::plan_all(program, &graph);
        let names = unique_names(program, &graph);
        let plan =
            Self { program, graph, names, conventions, sharing: Sharing::default(), buffers };
        Self { sharing: Sharing::of(&plan), ..plan }
    }

    pub fn name(&self, id: FunctionId) -> &str {
        &self.names[&id]
    }

    /// For a function that an entry reaches.
    pub fn buffers(&self, id: FunctionId) -> &Buffers<'a> {
        &self.buffers[&id]
    }
}
