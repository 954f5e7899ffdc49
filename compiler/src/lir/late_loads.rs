//! Moves each load of a loop that only accumulates to just before its first use, and with it the
//! sums and differences that it takes part in first.
//!
//! A tile is written one statement at a time for all its copies, so its loads would come first, and
//! together take the registers that the accumulators need. LLVM keeps the order that it is given.

use super::{Binary, Block, Expr, Function, Stmt, Value, by_short_rows};
use rustc_hash::{FxHashMap, FxHashSet};

pub fn load_late(function: &mut Function) {
    in_block(&mut function.body);
}

fn in_block(block: &mut Block) {
    for stmt in block {
        for inner in stmt.blocks_mut() {
            crate::with_stack(|| in_block(inner));
        }
        if let Stmt::For { body, .. } = stmt
            && body.iter().all(|each| matches!(each, Stmt::Let(..) | Stmt::Set(..) | Stmt::Note(_)))
        {
            let written = std::mem::take(body);
            *body = reordered(by_short_rows(&written).unwrap_or(written));
        }
    }
}

fn reordered(written: Block) -> Block {
    let (mut waiting, mut computed) = (FxHashMap::default(), FxHashSet::default());
    let mut body = Vec::new();
    for stmt in written {
        let mut is_first_step = true;
        stmt.each_operand(&mut |operand| is_first_step &= !computed.contains(&operand));
        if let Stmt::Let(value, Expr::Binary(..) | Expr::Fma(..) | Expr::Get(_)) = stmt {
            computed.insert(value);
        }
        match stmt {
            Stmt::Let(value, Expr::Binary(Binary::Add | Binary::Sub, ..)) if is_first_step => {
                waiting.insert(value, stmt);
            }
            Stmt::Let(value, Expr::Load { .. } | Expr::Shuffle(..)) => {
                waiting.insert(value, stmt);
            }
            _ => place(stmt, &mut waiting, &mut body),
        }
    }
    body
}

fn place(stmt: Stmt, waiting: &mut FxHashMap<Value, Stmt>, out: &mut Block) {
    stmt.each_operand(&mut |operand| {
        if let Some(definition) = waiting.remove(&operand) {
            crate::with_stack(|| place(definition, waiting, out));
        }
    });
    out.push(stmt);
}
