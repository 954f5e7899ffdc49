//! What code generation must know of the loop IR before it translates it.

use super::unit::bits;
use crate::lir::{Expr, Function, FunctionId, Module, Stmt, Value};
use rustc_hash::{FxHashMap, FxHashSet};

/// Visits every statement, also those in inner blocks.
fn walk<'a>(block: &'a [Stmt], visit: &mut impl FnMut(&'a Stmt)) {
    for stmt in block {
        visit(stmt);
        crate::with_stack(|| match stmt {
            Stmt::If { then, otherwise, .. } => {
                walk(then, visit);
                walk(otherwise, visit);
            }
            Stmt::For { body, .. }
            | Stmt::Repeat { body, .. }
            | Stmt::Parallel { body, .. }
            | Stmt::Table { fill: body, .. } => walk(body, visit),
            _ => {}
        });
    }
}

/// The values that a block uses and does not define, in order.
pub(super) fn free_values(block: &[Stmt]) -> Vec<Value> {
    let (mut used, mut defined) = (Vec::new(), FxHashSet::default());
    walk(block, &mut |stmt| {
        add_operands(stmt, &mut used);
        match stmt {
            Stmt::Let(value, _)
            | Stmt::For { index: value, .. }
            | Stmt::Table { address: value, .. } => defined.extend([*value]),
            Stmt::Parallel { start, end, .. } => defined.extend([*start, *end]),
            Stmt::Call { results, .. } => defined.extend(results.iter().copied()),
            _ => {}
        }
    });
    used.retain(|value| !defined.contains(value));
    used.sort_unstable();
    used.dedup();
    used
}

fn add_operands(stmt: &Stmt, used: &mut Vec<Value>) {
    match stmt {
        Stmt::Let(_, expr) => add_expr_operands(expr, used),
        Stmt::Set(_, value)
        | Stmt::Prefetch { address: value, .. }
        | Stmt::If { condition: value, .. }
        | Stmt::Repeat { again: value, .. }
        | Stmt::Release(value)
        | Stmt::Print { value, .. } => used.push(*value),
        Stmt::Store { address, value, mask } => {
            used.extend([address, value].into_iter().chain(mask))
        }
        Stmt::Scatter { base, offsets, value, mask } => {
            used.extend([base, offsets, value].into_iter().chain(mask));
        }
        Stmt::Move { to, from, bytes } => used.extend([to, from, bytes]),
        Stmt::For { start, end, .. } => used.extend([start, end]),
        Stmt::Parallel { count, work, .. } => used.extend([count, work]),
        Stmt::Call { arguments: values, .. } | Stmt::Fail { values, .. } => used.extend(values),
        Stmt::Table { keys, bytes, .. } => used.extend(keys.iter().chain([bytes])),
        Stmt::Channel { arguments, .. } => used.extend(arguments),
        Stmt::Note(_) | Stmt::Rare | Stmt::Apart(_) => {}
    }
}

fn add_expr_operands(expr: &Expr, used: &mut Vec<Value>) {
    match expr {
        Expr::Literal(_) | Expr::Get(_) | Expr::Constant(_) | Expr::Stack(_) | Expr::Mark => {}
        Expr::Unary(_, a)
        | Expr::Convert(_, a)
        | Expr::Any(a)
        | Expr::FirstLane(a)
        | Expr::Allocate(a)
        | Expr::Keep(a) => used.push(*a),
        Expr::Binary(_, a, b)
        | Expr::Compare(_, a, b)
        | Expr::Shuffle(a, b, _)
        | Expr::Extract(a, b)
        | Expr::Offset { base: a, index: b, .. } => used.extend([a, b]),
        Expr::Fma(a, b, c) | Expr::Select(a, b, c) => used.extend([a, b, c]),
        Expr::Math(_, operands) => used.extend(operands),
        Expr::Reload(address, _) => used.extend([address]),
        Expr::Load { address, mask } => used.extend([address].into_iter().chain(mask)),
        Expr::Gather { base, offsets, mask } => {
            used.extend([base, offsets].into_iter().chain(mask))
        }
    }
}

pub(super) fn prints(module: &Module) -> bool {
    let mut found = false;
    for function in &module.functions {
        walk(&function.body, &mut |stmt| found |= matches!(stmt, Stmt::Print { .. }));
    }
    found
}

/// Gives each table site a word for its last table and one for each key, and counts the words.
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

/// Spilled registers are taken to need no more than this in one frame.
const MOST_SPILLED_BYTES: usize = 32 << 10;

/// About how much stack each function needs until the next check, at most.
pub(super) struct StackNeeds(Vec<Option<usize>>);

impl StackNeeds {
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
    let values = function.values.iter();
    let value_bits: usize = values.map(|info| bits(info.ty.element) as usize * info.ty.lanes).sum();
    let mut bytes = (value_bits / 8).min(MOST_SPILLED_BYTES);
    walk(&function.body, &mut |stmt| {
        if let Stmt::Let(_, Expr::Stack(buffer)) = stmt {
            bytes += buffer.next_multiple_of(64);
        }
    });
    bytes
}
