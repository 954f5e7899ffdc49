//! Reorders the straight-line code before a [`Stmt::Apart`] to lower register pressure.
//!
//! An array in registers is written stage by stage: all elements are computed, then all are
//! transformed, then all are stored, so all are live at once. This pass keeps the order only of the
//! operations that combine two data values. Each store moves up to just after the last of those
//! that it depends on, and everything else moves down to just before its first use.

use super::{Block, Element, Expr, Function, Stmt, Value, walk};
use rustc_hash::{FxHashMap, FxHashSet};

pub fn store_early(function: &mut Function) {
    let mut body = std::mem::take(&mut function.body);
    let mut has_apart = false;
    walk(&body, &mut |stmt| has_apart |= matches!(stmt, Stmt::Apart(_)));
    if has_apart {
        in_block(&mut body, function, &mut FxHashSet::default());
    }
    function.body = body;
}

/// `read_only` collects the addresses into constants and filled tables, which no store can change.
fn in_block(block: &mut Block, function: &Function, read_only: &mut FxHashSet<Value>) {
    for end in 0..block.len() {
        for inner in block[end].blocks_mut() {
            crate::with_stack(|| in_block(inner, function, read_only));
        }
        match block[end] {
            Stmt::Let(address, Expr::Constant(_)) | Stmt::Table { address, .. } => {
                read_only.insert(address);
            }
            Stmt::Let(address, Expr::Offset { base, .. }) if read_only.contains(&base) => {
                read_only.insert(address);
            }
            Stmt::Apart(mut stores) => {
                let ends_run = |stmt: &Stmt| match stmt {
                    Stmt::Store { .. } if stores > 0 => {
                        stores -= 1;
                        false
                    }
                    _ => !matches!(stmt, Stmt::Let(..) | Stmt::Note(_)),
                };
                let start = block[..end].iter().rposition(ends_run).map_or(0, |at| at + 1);
                let run = &mut block[start..end];
                let ordered: Vec<_> =
                    order(run, function, read_only).into_iter().map(|k| run[k].clone()).collect();
                run.clone_from_slice(&ordered);
            }
            _ => {}
        }
    }
}

#[derive(Clone, Copy)]
struct Node {
    position: usize,
    /// The earliest position that it can move to: that of its last dependency that does not move.
    earliest: usize,
    /// The single data value that it is computed from, or `None` if it uses no loaded data.
    source: Option<Value>,
}

/// The positions of a run of statements, in their new order.
fn order(run: &[Stmt], function: &Function, read_only: &FxHashSet<Value>) -> Vec<usize> {
    let mut nodes: FxHashMap<Value, Node> = FxHashMap::default();
    let (mut placed, mut reads) = (Vec::new(), Vec::new());
    for (position, stmt) in run.iter().enumerate() {
        let (mut earliest, mut source, mut combines_data) = (0, None, false);
        stmt.each_operand(&mut |operand| {
            if let Some(node) = nodes.get(&operand) {
                earliest = earliest.max(node.earliest);
                combines_data |= source.is_some() && node.source.is_some() && source != node.source;
                source = source.or(node.source);
            }
        });
        let Stmt::Let(value, expr) = stmt else {
            let is_store = matches!(stmt, Stmt::Store { .. });
            let last_read = reads.last().copied().unwrap_or(0);
            placed.push((if is_store { earliest.max(last_read) } else { position }, position));
            continue;
        };
        let is_pinned = match expr {
            Expr::Load { address: base, .. }
            | Expr::Reload(base, _)
            | Expr::Gather { base, .. } => {
                combines_data = !read_only.contains(base);
                reads.extend(combines_data.then_some(position));
                false
            }
            Expr::Get(_)
            | Expr::Stack(_)
            | Expr::Allocate(_)
            | Expr::Mark
            | Expr::AllocatedSince(_) => true,
            Expr::Shuffle(..) => false,
            _ => combines_data && function.values[value.index()].ty.element != Element::Pointer,
        };
        if is_pinned {
            earliest = position;
            placed.push((position, position));
        }
        let source = if combines_data { Some(*value) } else { source };
        nodes.insert(*value, Node { position, earliest, source });
    }
    placed.sort_unstable();

    let mut output = Output { run, nodes, is_written: vec![false; run.len()], order: Vec::new() };
    for (_, position) in placed {
        if matches!(run[position], Stmt::Store { .. }) {
            reads.drain(..).for_each(|read| output.write(read));
        }
        output.write(position);
    }
    (0..run.len()).for_each(|position| output.write(position));
    output.order
}

struct Output<'a> {
    run: &'a [Stmt],
    nodes: FxHashMap<Value, Node>,
    is_written: Vec<bool>,
    order: Vec<usize>,
}

impl Output<'_> {
    /// Appends a statement to the order, after any of its operands that are not there yet.
    fn write(&mut self, position: usize) {
        if std::mem::replace(&mut self.is_written[position], true) {
            return;
        }
        let run = self.run;
        run[position].each_operand(&mut |operand| {
            if let Some(node) = self.nodes.get(&operand).copied() {
                crate::with_stack(|| self.write(node.position));
            }
        });
        self.order.push(position);
    }
}
