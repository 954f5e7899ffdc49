//! Moves each load of a loop that only accumulates to just before its first use.
//!
//! A tile is written one statement at a time for all its copies, so its loads would come first, and
//! together take the registers that the accumulators need. LLVM keeps the order that it is given.

use super::{Block, Expr, Function, Stmt, Value, by_short_rows};
use rustc_hash::FxHashMap;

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
            let mut waiting = FxHashMap::default();
            let written = std::mem::take(body);
            for each in by_short_rows(&written).unwrap_or(written) {
                match each {
                    Stmt::Let(value, Expr::Load { .. } | Expr::Shuffle(..)) => {
                        waiting.insert(value, each);
                    }
                    _ => place(each, &mut waiting, body),
                }
            }
        }
    }
}

fn place(stmt: Stmt, waiting: &mut FxHashMap<Value, Stmt>, out: &mut Block) {
    stmt.each_operand(&mut |operand| {
        if let Some(definition) = waiting.remove(&operand) {
            crate::with_stack(|| place(definition, waiting, out));
        }
    });
    out.push(stmt);
}
