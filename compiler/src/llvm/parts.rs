//! Divides a large module into parts, of which LLVM compiles several at once.
//!
//! The parts depend on the module alone, so the code does not depend on the number of threads.

use super::analysis::callees;
use crate::lir::{self, FunctionId, Module, Origin};
use crate::tuning::{LARGEST_COPIED, PART_STATEMENTS};
use std::collections::BTreeSet;

pub(super) struct Parts {
    /// The functions of each part, with the largest part first. A small one may be in several.
    pub members: Vec<Vec<FunctionId>>,
    /// The part that also has what the outside world calls.
    pub exporter: usize,
    /// Whether each function is called from another part than its own.
    pub is_shared: Vec<bool>,
}

impl Parts {
    pub fn of(module: &Module) -> Self {
        let (graph, count) = (Graph::of(module), module.functions.len());
        if graph.statements <= 2 * PART_STATEMENTS {
            return Self { members: Vec::new(), exporter: 0, is_shared: vec![false; count] }
                .joined();
        }
        let mut parts = vec![(0, Vec::new())];
        for id in graph.callers_first().into_iter().filter(|id| !graph.is_copied[id.index()]) {
            let (last, size) = (parts.len() - 1, graph.sizes[id.index()]);
            if parts[last].0 == 0 || parts[last].0 + size <= PART_STATEMENTS {
                parts[last].0 += size;
                parts[last].1.push(id);
            } else {
                parts.push((size, vec![id]));
            }
        }
        parts.sort_by_key(|&(size, _)| std::cmp::Reverse(size));
        let members: Vec<_> = parts.into_iter().map(|(_, own)| graph.with_copies(own)).collect();

        let has_entry = |part: &Vec<_>| module.entries.first().is_some_and(|id| part.contains(id));
        let exporter = members.iter().position(has_entry).unwrap_or(0);
        let mut is_shared = vec![false; count];
        for (number, part) in members.iter().enumerate() {
            let callees = part.iter().flat_map(|id| &graph.callees[id.index()]);
            for id in callees.chain(module.entries.iter().filter(|_| number == exporter)) {
                is_shared[id.index()] |= part.binary_search(id).is_err();
            }
        }
        Self { members, exporter, is_shared }
    }

    /// All in one part, for a listing. Calls between the former parts are still not inlined.
    pub fn joined(self) -> Self {
        let all = (0..self.is_shared.len()).map(FunctionId::new).collect();
        Self { members: vec![all], exporter: 0, ..self }
    }
}

/// The calls of a module, by the number of each function.
struct Graph {
    statements: usize,
    callees: Vec<Vec<FunctionId>>,
    /// Whether each part that calls it has its own copy, which LLVM can inline or specialise.
    is_copied: Vec<bool>,
    /// Its statements, with those of the copies that it brings into its part.
    sizes: Vec<usize>,
}

impl Graph {
    fn of(module: &Module) -> Self {
        let sizes: Vec<_> = module.functions.iter().map(|each| lir::size(&each.body)).collect();
        let mut graph = Self {
            statements: sizes.iter().sum(),
            callees: module.functions.iter().map(callees).collect(),
            is_copied: vec![false; sizes.len()],
            sizes,
        };
        let mut is_seen = vec![false; module.functions.len()];
        module.entries.iter().for_each(|&id| graph.find_copies(module, id, &mut is_seen));
        module.entries.iter().for_each(|id| graph.is_copied[id.index()] = false);
        graph
    }

    fn find_copies(&mut self, module: &Module, id: FunctionId, is_seen: &mut [bool]) {
        if std::mem::replace(&mut is_seen[id.index()], true) {
            return;
        }
        for callee in self.callees[id.index()].clone() {
            crate::with_stack(|| self.find_copies(module, callee, is_seen));
            if self.is_copied[callee.index()] {
                self.sizes[id.index()] += self.sizes[callee.index()];
            }
        }
        self.is_copied[id.index()] = module.functions[id.index()].origin == Origin::Source
            && self.sizes[id.index()] <= LARGEST_COPIED;
    }

    /// Depth first, so that a function tends to share a part with its caller.
    fn callers_first(&self) -> Vec<FunctionId> {
        let mut pending: Vec<_> = (0..self.sizes.len()).rev().map(FunctionId::new).collect();
        let (mut order, mut is_seen) = (Vec::new(), vec![false; self.sizes.len()]);
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut is_seen[id.index()], true) {
                order.push(id);
                pending.extend(self.callees[id.index()].iter().rev());
            }
        }
        order
    }

    /// These functions and the copies that they need, sorted.
    fn with_copies(&self, mut pending: Vec<FunctionId>) -> Vec<FunctionId> {
        let mut all = BTreeSet::from_iter(pending.iter().copied());
        while let Some(id) = pending.pop() {
            let callees = self.callees[id.index()].iter();
            pending.extend(callees.filter(|&&id| self.is_copied[id.index()] && all.insert(id)));
        }
        all.into_iter().collect()
    }
}
