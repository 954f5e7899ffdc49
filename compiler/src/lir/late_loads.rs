//! Sinks the loads of an accumulating loop to just before their first uses, to lower register
//! pressure. Shuffles sink too, as do sums and differences of values that were only loaded.
//!
//! Lowering writes each statement for all copies of a register tile before the next. All loads
//! would then come first, and take the registers that the accumulators need. LLVM's own instruction
//! scheduler is off, so it would not repair that.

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
    let (mut deferred, mut computed) = (FxHashMap::default(), FxHashSet::default());
    let mut body = Vec::new();
    for stmt in written {
        let mut uses_only_loads = true;
        stmt.each_operand(&mut |operand| uses_only_loads &= !computed.contains(&operand));
        if let Stmt::Let(value, Expr::Binary(..) | Expr::Fma(..) | Expr::Get(_)) = stmt {
            computed.insert(value);
        }
        match stmt {
            Stmt::Let(value, Expr::Binary(Binary::Add | Binary::Sub, ..)) if uses_only_loads => {
                deferred.insert(value, stmt);
            }
            Stmt::Let(value, Expr::Load { .. } | Expr::Shuffle(..)) => {
                deferred.insert(value, stmt);
            }
            _ => place(stmt, &mut deferred, &mut body),
        }
    }
    body
}

/// The `users` in order, each after the `deferred` definitions that it needs, and then the rest of
/// those. A definition may stand after its use among them.
pub fn on_demand(deferred: Block, users: Block) -> Block {
    let defined = |stmt: &Stmt| if let Stmt::Let(value, _) = stmt { Some(*value) } else { None };
    let mut waiting: FxHashMap<_, _> =
        deferred.iter().filter_map(|stmt| Some((defined(stmt)?, stmt.clone()))).collect();
    let mut out = Vec::new();
    users.into_iter().for_each(|stmt| place(stmt, &mut waiting, &mut out));
    for stmt in deferred {
        if defined(&stmt).is_none_or(|value| waiting.remove(&value).is_some()) {
            place(stmt, &mut waiting, &mut out);
        }
    }
    out
}

/// Appends a statement, after the deferred definitions that it needs.
fn place(stmt: Stmt, deferred: &mut FxHashMap<Value, Stmt>, out: &mut Block) {
    stmt.each_operand(&mut |operand| {
        if let Some(definition) = deferred.remove(&operand) {
            crate::with_stack(|| place(definition, deferred, out));
        }
    });
    out.push(stmt);
}
