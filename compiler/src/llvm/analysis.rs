//! What code generation must know of the loop IR before it translates it.

use crate::lir::{Expr, Function, FunctionId, Module, Stmt, Value, walk};
use rustc_hash::{FxHashMap, FxHashSet};

/// The values that a block uses and does not define, sorted by number.
pub(super) fn free_values(block: &[Stmt]) -> Vec<Value> {
    let (mut used, mut defined) = (Vec::new(), FxHashSet::default());
    walk(block, &mut |stmt| {
        stmt.each_operand(&mut |value| used.push(value));
        defined.extend(stmt.defines());
    });
    used.retain(|value| !defined.contains(value));
    used.sort_unstable();
    used.dedup();
    used
}

pub(super) fn prints(module: &Module) -> bool {
    has(module, |stmt| matches!(stmt, Stmt::Print { .. }))
}

pub(super) fn has_parallel_loops(module: &Module) -> bool {
    has(module, |stmt| matches!(stmt, Stmt::Parallel { .. }))
}

fn has(module: &Module, test: fn(&Stmt) -> bool) -> bool {
    let mut found = false;
    for function in &module.functions {
        walk(&function.body, &mut |stmt| found |= test(stmt));
    }
    found
}

/// Lays out a task's cache of tables: for each site, a word for the table that it found last and
/// one for each key. Gives each site's offset, and the total number of words.
pub(super) fn lay_out_last_hits(module: &Module) -> (FxHashMap<(u32, usize), usize>, usize) {
    let (mut places, mut words) = (FxHashMap::default(), 0);
    for function in &module.functions {
        walk(&function.body, &mut |stmt| {
            if let Stmt::Table { site, keys, .. } = stmt {
                places.entry((*site, keys.len())).or_insert_with(|| {
                    let first = words;
                    words += 1 + keys.len();
                    first
                });
            }
        });
    }
    (places, words)
}

/// The most stack that one function is assumed to need for spilled registers.
const MOST_SPILLED_BYTES: usize = 32 << 10;

/// For each function, an upper estimate of the stack that it and its callees use before one of them
/// checks for overflow again.
pub(super) struct StackUsage(Vec<Option<usize>>);

impl StackUsage {
    pub fn of(module: &Module) -> Self {
        let frames: Vec<_> = module.functions.iter().map(frame_bytes).collect();
        let mut needs = Self(vec![None; frames.len()]);
        for id in (0..frames.len()).map(FunctionId::new) {
            needs.measure(module, &frames, id);
        }
        needs
    }

    pub fn bytes(&self, function: FunctionId) -> usize {
        self.0[function.index()].unwrap_or_default()
    }

    fn measure(&mut self, module: &Module, frames: &[usize], id: FunctionId) -> usize {
        if let Some(need) = self.0[id.index()] {
            return need;
        }
        self.0[id.index()] = Some(frames[id.index()]);
        let mut deepest = 0;
        walk(&module.functions[id.index()].body, &mut |stmt| {
            if let Stmt::Call { function, .. } = *stmt {
                // A recursive function checks for itself, but only once its frame is made.
                deepest = deepest.max(match module.functions[function.index()].is_recursive {
                    true => frames[function.index()],
                    false => crate::with_stack(|| self.measure(module, frames, function)),
                });
            }
        });
        *self.0[id.index()].insert(frames[id.index()] + deepest)
    }
}

fn frame_bytes(function: &Function) -> usize {
    // The table of values also has those of drafts and of pruned code, which take no room.
    let (mut values, mut buffers) = (FxHashSet::from_iter(function.params.iter().copied()), 0);
    walk(&function.body, &mut |stmt| {
        stmt.each_operand(&mut |value| _ = values.insert(value));
        if let Stmt::Let(_, Expr::Stack(buffer)) = stmt {
            buffers += buffer.next_multiple_of(64);
        }
    });
    let types = values.iter().map(|value| function.values[value.index()].ty);
    let bits: usize = types.map(|ty| ty.element.bits() as usize * ty.lanes).sum();
    (bits / 8).min(MOST_SPILLED_BYTES) + buffers
}
