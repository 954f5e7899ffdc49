//! Traversals of the loop IR, and the removal of values that nothing uses.

use super::{Block, Expr, Stmt, Value};
use rustc_hash::FxHashSet;

impl Expr {
    pub fn each_operand(&self, visit: &mut impl FnMut(Value)) {
        match self {
            Self::Literal(_) | Self::Get(_) | Self::Constant(_) | Self::Stack(_) | Self::Mark => {}
            Self::Unary(_, a) | Self::Convert(_, a) | Self::Any(a) | Self::FirstLane(a) => {
                visit(*a)
            }
            Self::Allocate(a) | Self::AllocatedSince(a) | Self::Reload(a, _) => visit(*a),
            Self::Binary(_, a, b) | Self::Compare(_, a, b) | Self::Shuffle(a, b, _) => {
                [*a, *b].into_iter().for_each(visit);
            }
            Self::Extract(a, b) | Self::Offset { base: a, index: b, .. } => {
                [*a, *b].into_iter().for_each(visit);
            }
            Self::CountLanes(a) => visit(*a),
            Self::Compress(a, b) => [*a, *b].into_iter().for_each(visit),
            Self::Fma(a, b, c) | Self::Select(a, b, c) => [*a, *b, *c].into_iter().for_each(visit),
            Self::Load { address, mask } => [*address].into_iter().chain(*mask).for_each(visit),
            Self::Gather { base, offsets, mask } => {
                [*base, *offsets].into_iter().chain(*mask).for_each(visit);
            }
        }
    }

    fn each_operand_mut(&mut self, visit: &mut impl FnMut(&mut Value)) {
        match self {
            Self::Literal(_) | Self::Get(_) | Self::Constant(_) | Self::Stack(_) | Self::Mark => {}
            Self::Unary(_, a) | Self::Convert(_, a) | Self::Any(a) | Self::FirstLane(a) => visit(a),
            Self::Allocate(a) | Self::AllocatedSince(a) | Self::Reload(a, _) => visit(a),
            Self::Binary(_, a, b) | Self::Compare(_, a, b) | Self::Shuffle(a, b, _) => {
                [a, b].into_iter().for_each(visit);
            }
            Self::Extract(a, b) | Self::Offset { base: a, index: b, .. } => {
                [a, b].into_iter().for_each(visit);
            }
            Self::CountLanes(a) => visit(a),
            Self::Compress(a, b) => [a, b].into_iter().for_each(visit),
            Self::Fma(a, b, c) | Self::Select(a, b, c) => [a, b, c].into_iter().for_each(visit),
            Self::Load { address, mask } => [address].into_iter().chain(mask).for_each(visit),
            Self::Gather { base, offsets, mask } => {
                [base, offsets].into_iter().chain(mask).for_each(visit);
            }
        }
    }
}

impl Stmt {
    /// Visits the statement's own operands, and not those of the statements in its blocks.
    pub fn each_operand(&self, visit: &mut impl FnMut(Value)) {
        let (few, many): ([Option<&Value>; 4], &[Value]) = match self {
            Self::Let(_, expr) => return expr.each_operand(visit),
            Self::Set(_, a) | Self::Release(a) | Self::Prefetch { address: a, .. } => {
                return visit(*a);
            }
            Self::If { condition: a, .. } | Self::Repeat { again: a, .. } => return visit(*a),
            Self::Print { value, .. } => return visit(*value),
            Self::Store { address, value, mask } => {
                ([Some(address), Some(value), mask.as_ref(), None], &[])
            }
            Self::Scatter { base, offsets, value, mask } => {
                ([Some(base), Some(offsets), Some(value), mask.as_ref()], &[])
            }
            Self::Move { to, from, bytes } => ([Some(to), Some(from), Some(bytes), None], &[]),
            Self::For { start: a, end: b, .. } | Self::Parallel { count: a, work: b, .. } => {
                ([Some(a), Some(b), None, None], &[])
            }
            Self::Table { keys, bytes, .. } => ([Some(bytes), None, None, None], keys),
            Self::Call { arguments: values, .. } | Self::Fail { values, .. } => ([None; 4], values),
            Self::Heap { arguments, .. } | Self::Channel { arguments, .. } => {
                ([None; 4], arguments)
            }
            Self::Stream { address, value } => ([Some(address), Some(value), None, None], &[]),
            Self::Note(_) | Self::Rare | Self::Apart(_) | Self::Fence => return,
        };
        few.into_iter().flatten().chain(many).copied().for_each(visit);
    }

    /// The values that it defines, for its own blocks or for what follows it.
    pub fn defines(&self) -> Vec<Value> {
        match self {
            Self::Let(value, _)
            | Self::For { index: value, .. }
            | Self::Table { address: value, .. }
            | Self::Heap { result: value, .. }
            | Self::Channel { result: value, .. } => vec![*value],
            Self::Parallel { start, end, .. } => vec![*start, *end],
            Self::Call { results, .. } => results.clone(),
            Self::Set(..)
            | Self::Store { .. }
            | Self::Scatter { .. }
            | Self::Move { .. }
            | Self::Prefetch { .. }
            | Self::If { .. }
            | Self::Repeat { .. }
            | Self::Release(_)
            | Self::Print { .. }
            | Self::Fail { .. }
            | Self::Rare
            | Self::Stream { .. }
            | Self::Fence
            | Self::Apart(_)
            | Self::Note(_) => Vec::new(),
        }
    }

    /// Visits its own operands and the values that it defines.
    pub fn each_value_mut(&mut self, visit: &mut impl FnMut(&mut Value)) {
        match self {
            Self::Let(value, expr) => {
                expr.each_operand_mut(visit);
                visit(value);
            }
            Self::Set(_, a) | Self::Release(a) | Self::Prefetch { address: a, .. } => visit(a),
            Self::If { condition: a, .. } | Self::Repeat { again: a, .. } => visit(a),
            Self::Print { value, .. } => visit(value),
            Self::Store { address, value, mask } => {
                [address, value].into_iter().chain(mask).for_each(visit);
            }
            Self::Scatter { base, offsets, value, mask } => {
                [base, offsets, value].into_iter().chain(mask).for_each(visit);
            }
            Self::Move { to, from, bytes } => [to, from, bytes].into_iter().for_each(visit),
            Self::For { index, start, end, .. } => [index, start, end].into_iter().for_each(visit),
            Self::Parallel { count, work, start, end, .. } => {
                [count, work, start, end].into_iter().for_each(visit);
            }
            Self::Table { address, keys, bytes, .. } => {
                [address, bytes].into_iter().chain(keys).for_each(visit);
            }
            Self::Call { results, arguments, .. } => {
                arguments.iter_mut().chain(results).for_each(visit);
            }
            Self::Fail { values, .. } => values.iter_mut().for_each(visit),
            Self::Heap { result, arguments, .. } | Self::Channel { result, arguments, .. } => {
                arguments.iter_mut().chain([result]).for_each(visit);
            }
            Self::Stream { address, value } => [address, value].into_iter().for_each(visit),
            Self::Note(_) | Self::Rare | Self::Apart(_) | Self::Fence => {}
        }
    }

    pub fn blocks(&self) -> Vec<&Block> {
        match self {
            Self::If { then, otherwise, .. } => vec![then, otherwise],
            Self::For { body, .. } | Self::Repeat { body, .. } | Self::Parallel { body, .. } => {
                vec![body]
            }
            Self::Table { fill, .. } => vec![fill],
            _ => Vec::new(),
        }
    }

    pub fn blocks_mut(&mut self) -> Vec<&mut Block> {
        match self {
            Self::If { then, otherwise, .. } => vec![then, otherwise],
            Self::For { body, .. } | Self::Repeat { body, .. } | Self::Parallel { body, .. } => {
                vec![body]
            }
            Self::Table { fill, .. } => vec![fill],
            _ => Vec::new(),
        }
    }
}

/// Visits each statement before those inside it.
pub fn walk<'a>(block: &'a [Stmt], visit: &mut impl FnMut(&'a Stmt)) {
    for stmt in block {
        visit(stmt);
        crate::with_stack(|| stmt.blocks().into_iter().for_each(|inner| walk(inner, visit)));
    }
}

pub fn walk_mut(block: &mut Block, visit: &mut impl FnMut(&mut Stmt)) {
    for stmt in block {
        visit(stmt);
        crate::with_stack(|| {
            stmt.blocks_mut().into_iter().for_each(|inner| walk_mut(inner, visit))
        });
    }
}

/// The number of statements, at any depth, that are not notes.
pub fn size(block: &[Stmt]) -> usize {
    let mut size = 0;
    walk(block, &mut |stmt| size += usize::from(!matches!(stmt, Stmt::Note(_))));
    size
}

/// Eliminates dead code. `live` starts as the values that are needed after the block, and gains the
/// operands of each statement that stays.
pub fn prune(block: &mut Block, live: &mut FxHashSet<Value>) {
    block.reverse();
    block.retain_mut(|stmt| {
        if matches!(stmt, Stmt::Let(value, _) if !live.contains(value)) {
            return false;
        }
        stmt.each_operand(&mut |value| _ = live.insert(value));
        crate::with_stack(|| stmt.blocks_mut().into_iter().for_each(|inner| prune(inner, live)));
        true
    });
    block.reverse();
}
