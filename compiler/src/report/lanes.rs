//! Finds the operations in vectorised loops that the processor takes one lane at a time.

use super::Compiled;
use crate::lir::{Binary, Conversion, Expr, Function, Stmt, Unary, Value, walk};
use crate::options::Machine;
use crate::source::Span;
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

pub fn one_at_a_time(compiled: &Compiled, entry: usize) -> BTreeSet<(Span, &'static str)> {
    let (mut found, mut constants) = (BTreeSet::new(), FxHashSet::default());
    let mut rare = FxHashSet::default();
    compiled.walk_loops(&compiled.module.entries[entry..=entry], |function, stmt| {
        let key = |value| (std::ptr::from_ref(function), value);
        let (value, what) = match stmt {
            Stmt::If { then, .. } if matches!(then.first(), Some(Stmt::Rare)) => {
                return walk(then, &mut |each| {
                    if let Stmt::Let(value, _) = each {
                        rare.insert(key(*value));
                    }
                });
            }
            Stmt::Let(value, _) if rare.contains(&key(*value)) => return,
            Stmt::Scatter { offsets, .. } => (*offsets, Some("a store to scattered places")),
            Stmt::Let(value, expr) => {
                // A divisor comes through the selects that guard against 0 and -1.
                let mut is_constant =
                    matches!(expr, Expr::Literal(_) | Expr::Compare(..) | Expr::Select(..));
                expr.each_operand(&mut |operand| is_constant &= constants.contains(&key(operand)));
                constants.extend(is_constant.then(|| key(*value)));
                let is_constant = |value| constants.contains(&key(value));
                (*value, lacking(compiled.machine, function, *value, expr, is_constant))
            }
            _ => return,
        };
        let info = &function.values[value.index()];
        found.extend(info.span.zip(what).filter(|_| info.ty.lanes > 1));
    });
    found
}

/// What an expression is called, if the machine has no way to do it in all lanes at once.
fn lacking(
    machine: Machine,
    function: &Function,
    result: Value,
    expr: &Expr,
    is_constant: impl Fn(Value) -> bool,
) -> Option<&'static str> {
    let element = |value: Value| function.values[value.index()].ty.element;
    let is_word = |value| element(value).bytes() == 8 && !element(value).is_float();
    match *expr {
        Expr::Gather { .. } => Some("a load from scattered places"),
        // Division by a constant takes the upper half of a product, which no vector has for words.
        Expr::Binary(
            Binary::Div | Binary::Rem | Binary::DivUnsigned | Binary::RemUnsigned,
            _,
            divisor,
        ) if !element(result).is_float() && (is_word(result) || !is_constant(divisor)) => {
            Some("a division of integers")
        }
        Expr::Unary(Unary::Floor | Unary::Ceil | Unary::RoundEven, _) if !machine.has_rounding => {
            Some("rounding")
        }
        Expr::Convert(Conversion::Signed | Conversion::Unsigned, from)
            if !machine.converts_words()
                && element(from).is_float() != element(result).is_float()
                && (is_word(from) || is_word(result)) =>
        {
            Some("a conversion between a float and a 64-bit integer")
        }
        _ => None,
    }
}
