//! Divides a large module into parts, of which LLVM compiles several at once.
//!
//! The parts depend on the module alone, so the code does not depend on the number of threads.

use super::analysis::callees;
use crate::lir::{self, FunctionId, Module};
use crate::tuning::PART_STATEMENTS;

pub(super) struct Parts {
    /// The functions of each part, with the largest part first.
    pub members: Vec<Vec<FunctionId>>,
    /// The part that also has what the outside world calls.
    pub exporter: usize,
    /// Whether each function is called from another part than its own.
    pub is_shared: Vec<bool>,
}

impl Parts {
    pub fn of(module: &Module) -> Self {
        let sizes: Vec<_> = module.functions.iter().map(|each| lir::size(&each.body)).collect();
        let callees: Vec<_> = module.functions.iter().map(callees).collect();
        let is_small = sizes.iter().sum::<usize>() <= 2 * PART_STATEMENTS;
        let mut parts = vec![(0, Vec::new())];
        for id in callers_first(&callees) {
            let (last, size) = (parts.len() - 1, sizes[id.index()]);
            if is_small || parts[last].0 == 0 || parts[last].0 + size <= PART_STATEMENTS {
                parts[last].0 += size;
                parts[last].1.push(id);
            } else {
                parts.push((size, vec![id]));
            }
        }
        parts.sort_by_key(|&(size, _)| std::cmp::Reverse(size));
        let mut members: Vec<_> = parts.into_iter().map(|(_, members)| members).collect();
        members.iter_mut().for_each(|members| members.sort_unstable());

        let mut homes = vec![0; sizes.len()];
        for (part, members) in members.iter().enumerate() {
            members.iter().for_each(|id| homes[id.index()] = part);
        }
        let exporter = module.entries.first().map_or(0, |entry| homes[entry.index()]);
        let mut is_shared = vec![false; sizes.len()];
        let calls = homes.iter().copied().zip(&callees).chain([(exporter, &module.entries)]);
        for (part, callees) in calls {
            callees.iter().for_each(|id| is_shared[id.index()] |= homes[id.index()] != part);
        }
        Self { members, exporter, is_shared }
    }

    /// All in one part, for a listing. Calls between the former parts are still not inlined.
    pub fn joined(self) -> Self {
        let all = (0..self.is_shared.len()).map(FunctionId::new).collect();
        Self { members: vec![all], exporter: 0, ..self }
    }
}

/// Depth first, so that a function tends to share a part with its caller and may be inlined there.
fn callers_first(callees: &[Vec<FunctionId>]) -> Vec<FunctionId> {
    let mut pending: Vec<_> = (0..callees.len()).rev().map(FunctionId::new).collect();
    let (mut order, mut is_seen) = (Vec::new(), vec![false; callees.len()]);
    while let Some(id) = pending.pop() {
        if !std::mem::replace(&mut is_seen[id.index()], true) {
            order.push(id);
            pending.extend(callees[id.index()].iter().rev());
        }
    }
    order
}
