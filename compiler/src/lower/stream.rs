//! Writes a very large result past the caches. An ordinary store first fetches its line, and later
//! pushes out an input that is still needed, so it moves twice the bytes.

use super::value::{Array, Copies};
use super::{Decision, Lowered, Writer};
use crate::directives::{Directive, Question};
use crate::ir::{Function, Op, Operand, Region, Stmt};
use crate::lir;
use crate::memory::Donor;
use crate::options::OptLevel;
use crate::tuning::{CACHES, LINE_BYTES};

/// Runs `fill`, which computes a `build` into these places, with streaming stores if so planned.
pub fn as_planned<'a, 's>(
    writer: &mut Writer<'a, 's>,
    stmt: &'a Stmt,
    places: &[Copies<Array>],
    fill: impl FnOnce(&mut Writer<'a, 's>) -> Lowered<()>,
) -> Lowered<()> {
    let is_large = |&bytes: &i64| bytes as f64 > CACHES[1].0;
    let Some(bytes) = streamed_bytes(writer, stmt, places).filter(is_large) else {
        return fill(writer);
    };
    let place = writer.place(writer.label(stmt));
    if writer.ask(&place, stmt.span, Question::Stream { bytes }) != Directive::Stream(true) {
        return fill(writer);
    }
    let start = writer.code.current().stmts.len();
    writer.code.streamed = places.iter().map(|place| place.get(0).base).collect();
    let outcome = fill(writer);
    writer.code.streamed.clear();
    // Rows that do not start on lines have no such stores.
    let mut has_streamed = false;
    let written = &writer.code.current().stmts[start..];
    lir::walk(written, &mut |each| has_streamed |= matches!(each, lir::Stmt::Stream { .. }));
    if has_streamed {
        writer.note(stmt.regions[0].params[0], stmt.span, Decision::Streamed);
        writer.code.push(lir::Stmt::Fence);
    }
    outcome
}

/// The size of a `build`'s arrays, if they are an entry's results that nothing here reads back.
fn streamed_bytes(writer: &Writer, stmt: &Stmt, places: &[Copies<Array>]) -> Option<i64> {
    let (function, options) = (writer.active.function, writer.unit.options);
    // A result whose place has held a temporary is in the caches already.
    let donors = &writer.active.buffers.reuse.donors;
    let is_lent =
        |var| donors.values().any(|donor| matches!(donor, Donor::Result(it) if *it == var));
    let is_final = |&var: &_| {
        !is_lent(var)
            && function.body.results.contains(&Operand::Var(var))
            && writer.active.survey.is_used_once(var)
    };
    let is_possible = options.level >= OptLevel::O2
        && options.machine.vector_bytes as i64 == LINE_BYTES
        && writer
            .unit
            .memory
            .program
            .entries
            .iter()
            .any(|entry| entry.function == writer.active.id)
        && (writer.code.tile.is_single() && writer.code.depth() == 1)
        && (!stmt.results.is_empty() && stmt.results.iter().all(is_final))
        && places.iter().all(|place| writer.code.function.params.contains(&place.get(0).base))
        && !writer.active.buffers.reuse.replacing_columns.contains(&stmt.regions[0].params[0])
        && only_fills(function, &stmt.regions[0]);
    is_possible.then_some(())?;
    stmt.results.iter().try_fold(0i64, |all, &var| {
        let ty = function.ty(var);
        all.checked_add(ty.count().as_constant()?.checked_mul(ty.scalar.bytes() as i64)?)
    })
}

/// Whether a region makes no array but its own rows, so that none can borrow their place.
fn only_fills(function: &Function, region: &Region) -> bool {
    region.stmts.iter().all(|stmt| {
        let is_row = |var: &_| region.results.contains(&Operand::Var(*var));
        let makes_array = stmt.results.iter().any(|&var| function.ty(var).is_array());
        !makes_array
            || matches!(stmt.op, Op::Build | Op::If)
                && stmt.results.iter().all(is_row)
                && region
                    .results
                    .iter()
                    .all(|row| row.as_var().is_some_and(|row| stmt.results.contains(&row)))
                && crate::with_stack(|| {
                    stmt.regions.iter().all(|inner| only_fills(function, inner))
                })
    })
}
