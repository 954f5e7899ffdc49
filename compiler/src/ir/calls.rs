//! What is known of each function from the call graph.

use super::{Function, FunctionId, Op, Operand, Program, Region, Stmt, Var};
use petgraph::graph::{DiGraph, NodeIndex};

#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    /// Or uses a channel, or forks.
    pub prints: bool,
    pub uses_channels: bool,
    /// Whether it or anything that it calls has an `update`.
    pub updates: bool,
    /// Overflowing a size, and running out of memory or stack, are not counted.
    pub can_fail: bool,
    pub is_recursive: bool,
    /// The number of calls to it in the program's text, with one for being an entry.
    pub callers: usize,
    /// The statements of its group, with a callee's own at each call.
    pub size: usize,
}

#[derive(Debug, Default)]
pub struct CallGraph {
    summaries: Vec<Summary>,
    /// The functions that entries reach, in groups that call each other, callees first.
    pub groups: Vec<Vec<FunctionId>>,
}

pub fn callees(region: &Region) -> Vec<FunctionId> {
    let mut callees = Vec::new();
    region.walk(&mut |stmt| {
        if let Op::Call(callee) | Op::Fork(callee) = stmt.op {
            callees.push(callee);
        }
    });
    callees
}

/// The strongly connected components of a graph of functions, callees first.
pub fn components(edges: &[Vec<FunctionId>]) -> Vec<Vec<FunctionId>> {
    let mut graph = DiGraph::<(), ()>::new();
    edges.iter().for_each(|_| _ = graph.add_node(()));
    for (caller, callees) in edges.iter().enumerate() {
        for callee in callees {
            graph.add_edge(NodeIndex::new(caller), NodeIndex::new(callee.index()), ());
        }
    }
    let id = |node: NodeIndex| FunctionId::new(node.index());
    let groups = petgraph::algo::kosaraju_scc(&graph);
    groups.into_iter().map(|group| group.into_iter().map(id).collect()).collect()
}

impl CallGraph {
    pub fn of(program: &Program) -> Self {
        let edges: Vec<_> = program.functions.iter().map(|f| callees(&f.body)).collect();
        let mut summaries = vec![Summary::default(); edges.len()];
        let mut pending: Vec<_> = program.entries.iter().map(|entry| entry.function).collect();
        while let Some(id) = pending.pop() {
            summaries[id.index()].callers += 1;
            if summaries[id.index()].callers == 1 {
                pending.extend(&edges[id.index()]);
            }
        }
        let mut graph = Self { summaries, groups: Vec::new() };
        for group in components(&edges) {
            if graph.summary(group[0]).callers == 0 {
                continue;
            }
            let stmts = || group.iter().flat_map(|&id| &program.function(id).body.stmts);
            let prints = stmts().any(|stmt| graph.prints(stmt));
            let can_fail = stmts().any(|stmt| graph.can_fail(stmt));
            let uses_channels = stmts().any(|stmt| graph.uses_channels(stmt));
            let updates = stmts().any(|stmt| graph.updates(stmt));
            let is_recursive = group.len() > 1 || edges[group[0].index()].contains(&group[0]);
            let size = stmts().fold(0, |sum, stmt| graph.size(stmt).saturating_add(sum));
            for id in &group {
                let summary = &mut graph.summaries[id.index()];
                *summary = Summary {
                    prints,
                    uses_channels,
                    updates,
                    can_fail,
                    is_recursive,
                    size,
                    ..*summary
                };
            }
            graph.groups.push(group);
        }
        graph
    }

    pub fn summary(&self, id: FunctionId) -> Summary {
        self.summaries[id.index()]
    }

    pub fn reachable(&self) -> impl Iterator<Item = FunctionId> {
        self.groups.iter().flatten().copied()
    }

    fn size(&self, stmt: &Stmt) -> usize {
        let mut size = 0usize;
        stmt.walk(&mut |each| {
            let called = if let Op::Call(callee) = each.op { self.summary(callee).size } else { 0 };
            size = size.saturating_add(called).saturating_add(1);
        });
        size
    }

    pub fn prints(&self, stmt: &Stmt) -> bool {
        stmt.any(&mut |stmt| match stmt.op {
            Op::Call(callee) => self.summary(callee).prints,
            _ => matches!(stmt.op, Op::Print { .. } | Op::Channel(..) | Op::Fork(_)),
        })
    }

    pub fn uses_channels(&self, stmt: &Stmt) -> bool {
        stmt.any(&mut |stmt| match stmt.op {
            Op::Call(callee) => self.summary(callee).uses_channels,
            _ => matches!(stmt.op, Op::Channel(_) | Op::Fork(_)),
        })
    }

    pub fn updates(&self, stmt: &Stmt) -> bool {
        stmt.any(&mut |stmt| match stmt.op {
            Op::Call(callee) => self.summary(callee).updates,
            _ => stmt.op == Op::Update,
        })
    }

    /// The arrays whose memory a statement would like to reuse, if it is given these arguments.
    /// Reading one of them afterwards would force a copy.
    pub fn overwrites(&self, function: &Function, args: &[Operand], stmt: &Stmt) -> Vec<Var> {
        let arrays = args.iter().filter_map(|arg| function.array(arg));
        match stmt.op {
            Op::Update => arrays.take(1).collect(),
            Op::Steps | Op::Loop | Op::Call(_) if self.updates(stmt) => arrays.collect(),
            Op::Steps | Op::Loop => {
                arrays.filter(|var| var.index() >= function.body.params.len()).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Whether it has a check of any kind or an effect, so that no later code may move before it.
    pub fn may_stop(&self, stmt: &Stmt) -> bool {
        self.can_fail(stmt)
            || self.prints(stmt)
            || stmt.any(&mut |each| matches!(each.op, Op::Check(_)))
    }

    pub fn can_fail(&self, stmt: &Stmt) -> bool {
        stmt.any(&mut |stmt| match stmt.op {
            Op::Call(callee) => self.summary(callee).can_fail,
            Op::Check(ref check) => !check.kind.guards_overflow(),
            _ => false,
        })
    }
}
