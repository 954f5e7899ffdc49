//! Skips the loops that would fill, copy or fold a vast array without elements, such as one of the shape
//! `[10^15][0]`. A small one is still filled, so that a check in its rows fails as it is written.

use super::code::Structured;
use super::value::{Addr, Array};
use super::{Lowered, Writer};
use crate::ir::{Function, Op, Stmt};
use crate::lir::{Binary, Compare};
use crate::typed::MOST_EMPTY_ROWS;

/// The inner loop that does all the work of this loop's body, if an empty run of it leaves the
/// state unchanged.
fn only_inner_loop<'s>(function: &Function, outer: &'s Stmt) -> Option<&'s Stmt> {
    let body = &outer.regions[0];
    let (inner, before) = body.stmts.split_last()?;
    let unchanged = match outer.op {
        Op::Reduce => outer.args[1..].to_vec(),
        _ => function.operands(&body.params[1..]),
    };
    let is_inert = |stmt: &Stmt| matches!(stmt.op, Op::Prim(_) | Op::Index | Op::Assume | Op::Wrap);
    let is_all = inner.op == outer.op
        && outer.results.len() == unchanged.len()
        && inner.args[1..] == unchanged
        && body.results == function.operands(&inner.results)
        && before.iter().all(is_inert);
    is_all.then_some(inner)
}

/// Writes `fill`, the loops over the rows of these arrays, behind the test that they need.
pub fn unless_vast_and_empty<'a, 's, 'x>(
    writer: &mut Writer<'a, 's>,
    arrays: impl Iterator<Item = &'x Array>,
    fill: impl FnOnce(&mut Writer<'a, 's>) -> Lowered<()>,
) -> Lowered<()> {
    let shapes: Vec<_> = arrays.map(|array| &array.dims[..]).collect();
    let is_positive = |dim: &Addr| dim.as_constant().is_some_and(|dim| dim > 0);
    let has_full_rows = |shape: &&[Addr]| shape.iter().skip(1).all(is_positive);
    // The loop that takes the lanes has made the test for the loops inside it.
    let is_covered = !writer.code.tile.is_single() || writer.code.omits_rare_code;
    if is_covered || shapes.is_empty() || shapes.iter().any(has_full_rows) {
        return fill(writer);
    }
    let code = &mut writer.code;
    let (zero, one) = (code.constant(0), code.constant(1));
    let (mut widest_row, mut most_rows) = (zero, zero);
    for shape in shapes {
        let (mut shortest, mut rows) = (one, one);
        for (axis, dim) in shape.iter().enumerate() {
            let dim = code.int(dim);
            if axis > 0 {
                shortest = code.binary(Binary::Min, shortest, dim);
            }
            let factor = code.binary(Binary::Max, dim, one);
            rows = code.binary(Binary::MulSaturating, rows, factor);
        }
        widest_row = code.binary(Binary::Max, widest_row, shortest);
        most_rows = code.binary(Binary::MaxUnsigned, most_rows, rows);
    }
    let limit = code.constant(MOST_EMPTY_ROWS);
    let has_elements = code.compare(Compare::Lt, zero, widest_row);
    let is_small = code.compare(Compare::LeUnsigned, most_rows, limit);
    let is_needed = code.binary(Binary::Or, has_elements, is_small);
    writer.when(is_needed, fill)
}

/// The trips of a `reduce` or `steps`: its length, or 0 if it only runs a loop that is empty.
/// The optimiser makes such a nest of one loop over a flattened array.
pub fn trips(writer: &mut Writer, stmt: &Stmt) -> Lowered<Addr> {
    let length = writer.length(stmt.args[0].int())?;
    let is_small = length.as_constant().is_some_and(|length| length <= MOST_EMPTY_ROWS);
    if is_small || !writer.code.tile.is_single() || writer.code.omits_rare_code {
        return Ok(length);
    }
    let (mut trips, mut outer) = (length, stmt);
    while let Some(inner) = only_inner_loop(writer.active.function, outer) {
        let count = inner.args[0].int();
        let is_invariant = count.vars().all(|var| writer.active.survey.free(stmt).contains(&var));
        if is_invariant && count.as_constant().is_none_or(|count| count < 1) {
            let count = writer.length(count)?;
            let has_trips = writer.code.less(&Addr::default(), &count);
            let (all, none) = (writer.code.int(&trips), writer.code.constant(0));
            trips = Addr::var(writer.code.select(has_trips, all, none));
        }
        outer = inner;
    }
    Ok(trips)
}
