//! What code generation must know of the loop IR before it translates it.

use super::parts::Parts;
use crate::lir::{ChannelCall, Expr, Function, FunctionId, Module, Stmt, Value, walk};
use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

/// What every part of a module is translated from.
pub(super) struct Whole<'a> {
    pub module: &'a Module,
    pub parts: Parts,
    pub stack_usage: StackUsage,
    /// A task caches the table that each site found last, with its keys. This gives the word offset
    /// of that cache entry, by the site and its number of keys.
    pub last_hits: FxHashMap<(u32, usize), usize>,
    pub last_hit_words: usize,
    pub prints: bool,
    pub has_parallel_loops: bool,
    /// Whether entries must join their threads and free the heap before they return.
    pub needs_join: bool,
}

impl<'a> Whole<'a> {
    pub fn new(module: &'a Module, parts: Parts) -> Self {
        let (last_hits, last_hit_words) = lay_out_last_hits(module);
        let (mut prints, mut has_parallel_loops, mut needs_join) = (false, false, false);
        for function in &module.functions {
            walk(&function.body, &mut |stmt| {
                prints |= matches!(stmt, Stmt::Print { .. });
                has_parallel_loops |= matches!(stmt, Stmt::Parallel { .. });
                needs_join |= matches!(stmt, Stmt::Channel { .. } | Stmt::Heap { .. });
            });
        }
        let stack_usage = StackUsage::of(module);
        Self {
            module,
            parts,
            stack_usage,
            last_hits,
            last_hit_words,
            prints,
            has_parallel_loops,
            needs_join,
        }
    }
}

/// Whether a function needs nothing of the runtime: no memory, tables, threads, output or failure.
pub(super) fn only_computes(function: &Function) -> bool {
    let mut is_plain = true;
    walk(&function.body, &mut |stmt| {
        is_plain &= match stmt {
            Stmt::Let(_, expr) => {
                !matches!(expr, Expr::Allocate(_) | Expr::Mark | Expr::AllocatedSince(_))
            }
            Stmt::Set(..) | Stmt::Store { .. } | Stmt::Scatter { .. } => true,
            Stmt::If { .. } | Stmt::For { .. } | Stmt::Note(_) | Stmt::Apart(_) => true,
            _ => false,
        }
    });
    is_plain
}

/// The functions that it calls or starts a thread in, in order of their first use.
pub(super) fn callees(function: &Function) -> Vec<FunctionId> {
    let mut callees = IndexSet::new();
    walk(&function.body, &mut |stmt| {
        if let Stmt::Call { function, .. }
        | Stmt::Channel { call: ChannelCall::Fork(function), .. } = stmt
        {
            callees.insert(*function);
        }
    });
    callees.into_iter().collect()
}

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

/// Lays out a task's cache of tables: for each site, a word for the table that it found last and
/// one for each key. Gives each site's offset, and the total number of words.
fn lay_out_last_hits(module: &Module) -> (FxHashMap<(u32, usize), usize>, usize) {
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
    fn of(module: &Module) -> Self {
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
