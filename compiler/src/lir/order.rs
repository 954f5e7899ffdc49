//! Reorders the straight-line code before a [`Stmt::Apart`], so that fewer values wait in registers.
//!
//! An array in registers is computed whole, then transformed whole, then stored. Here only the
//! operations that join two values keep their places. Each store goes right after the last of those
//! that it needs, and all else goes right before its first use.

use super::{Block, Element, Expr, Function, Stmt, Value, walk};
use rustc_hash::{FxHashMap, FxHashSet};

pub fn store_early(function: &mut Function) {
    let mut body = std::mem::take(&mut function.body);
    let mut has_marks = false;
    walk(&body, &mut |stmt| has_marks |= matches!(stmt, Stmt::Apart(_)));
    if has_marks {
        in_block(&mut body, function, &mut FxHashSet::default());
    }
    function.body = body;
}

/// `read_only` holds the addresses in constants and in tables that are filled.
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
                let is_outside = |stmt: &Stmt| match stmt {
                    Stmt::Store { .. } if stores > 0 => {
                        stores -= 1;
                        false
                    }
                    _ => !matches!(stmt, Stmt::Let(..) | Stmt::Note(_)),
                };
                let start = block[..end].iter().rposition(is_outside).map_or(0, |at| at + 1);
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
    /// The position of the last statement that keeps its place and that this one needs.
    ready: usize,
    /// The one value of data that it is a function of, if any.
    root: Option<Value>,
}

fn order(run: &[Stmt], function: &Function, read_only: &FxHashSet<Value>) -> Vec<usize> {
    let mut nodes: FxHashMap<Value, Node> = FxHashMap::default();
    let (mut placed, mut reads) = (Vec::new(), Vec::new());
    for (position, stmt) in run.iter().enumerate() {
        let (mut ready, mut root, mut joins) = (0, None, false);
        stmt.each_operand(&mut |operand| {
            if let Some(node) = nodes.get(&operand) {
                ready = ready.max(node.ready);
                joins |= root.is_some() && node.root.is_some() && root != node.root;
                root = root.or(node.root);
            }
        });
        let Stmt::Let(value, expr) = stmt else {
            let is_store = matches!(stmt, Stmt::Store { .. });
            let last_read = reads.last().copied().unwrap_or(0);
            placed.push((if is_store { ready.max(last_read) } else { position }, position));
            continue;
        };
        let stays = match expr {
            Expr::Load { address: base, .. }
            | Expr::Reload(base, _)
            | Expr::Gather { base, .. } => {
                joins = !read_only.contains(base);
                reads.extend(joins.then_some(position));
                false
            }
            Expr::Get(_)
            | Expr::Stack(_)
            | Expr::Allocate(_)
            | Expr::Mark
            | Expr::AllocatedSince(_) => true,
            Expr::Shuffle(..) => false,
            _ => joins && function.values[value.index()].ty.element != Element::Pointer,
        };
        if stays {
            ready = position;
            placed.push((position, position));
        }
        let root = if joins { Some(*value) } else { root };
        nodes.insert(*value, Node { position, ready, root });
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
    /// Adds a statement to the order, after what it needs.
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
