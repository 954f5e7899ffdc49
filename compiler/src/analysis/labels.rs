//! Names the loops and calls of a function by their place in its nests, so that a schedule still
//! fits after the source has moved or its variables have been renamed.

use crate::ir::calls::CallGraph;
use crate::ir::{Function, FunctionId, Op, Program, Region, Stmt};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// Ends the name of an array that a schedule has added. No name in the source has a dot.
pub const PACKED: &str = ".packed";

pub struct Labels(FxHashMap<*const Stmt, Rc<str>>);

impl Labels {
    pub fn of(function: &Function) -> Self {
        let mut labels = Self(FxHashMap::default());
        labels.region(function, &function.body, "", &mut [0; 2]);
        labels
    }

    /// For a statement that has regions or is a call, but is no `if`.
    pub fn get(&self, stmt: &Stmt) -> &Rc<str> {
        &self.0[&std::ptr::from_ref(stmt)]
    }

    /// `counts` are those of the program's own loops so far, and of the added ones.
    fn region(
        &mut self,
        function: &Function,
        region: &Region,
        outer: &str,
        counts: &mut [usize; 2],
    ) {
        for stmt in &region.stmts {
            if stmt.op == Op::If {
                for branch in &stmt.regions {
                    crate::with_stack(|| self.region(function, branch, outer, counts));
                }
            } else if !stmt.regions.is_empty() || matches!(stmt.op, Op::Call(_)) {
                let name =
                    stmt.results.first().and_then(|var| function.vars[var.index()].name.as_ref());
                let is_added = name.is_some_and(|name| name.ends_with(PACKED));
                counts[usize::from(is_added)] += 1;
                let kind = if is_added { "pack" } else { "" };
                let label = format!("{outer}{kind}{}", counts[usize::from(is_added)]);
                let (prefix, mut inner_counts) = (format!("{label}."), [0; 2]);
                for inner in &stmt.regions {
                    crate::with_stack(|| self.region(function, inner, &prefix, &mut inner_counts));
                }
                self.0.insert(stmt, label.into());
            }
        }
    }
}

/// The name of each function that an entry reaches, with a number after any that an earlier one has.
pub fn unique_names(program: &Program, graph: &CallGraph) -> FxHashMap<FunctionId, Rc<str>> {
    let (mut ids, mut counts) =
        (Vec::from_iter(graph.reachable()), FxHashMap::<_, usize>::default());
    ids.sort_unstable();
    let name = |id: FunctionId| {
        let name = &program.function(id).name;
        let count = counts.entry(name).and_modify(|count| *count += 1).or_insert(1);
        (id, if *count == 1 { name.as_str().into() } else { format!("{name}#{count}").into() })
    };
    ids.into_iter().map(name).collect()
}
