//! A row that takes several passes meets memory only in the first and the last. So its busiest pass
//! asks for the next row of the input and for the row of the result, and the waits overlap the work.
//! In a function that is called on each row, the last pass asks for the next. A window of dynamic
//! size asks for the rows that it is the first to read.

use super::Writer;
use super::value::{Addr, Array, Copies, Val};
use crate::ir::{Op, Operand, Region, Stmt, Var};
use crate::lir;
use crate::options::OptLevel;
use crate::tuning::{
    LONGEST_PREFETCHED_ROW, MOST_PREFETCHED_BYTES, PREFETCH_DISTANCE, PREFETCHED_ELEMENTS,
};

/// The next row, of which each iteration of a function's last pass asks for its share.
#[derive(Clone, Copy)]
pub struct NextRow {
    index: Var,
    start: lir::Value,
    bytes_each: usize,
}

impl NextRow {
    /// For a function that [takes rows](takes_rows), and makes several passes over each.
    pub fn after<'s>(writer: &mut Writer<'_, 's>, row: &Array) -> Option<NextRow> {
        let survey = writer.active.survey;
        let is_pass = |stmt: &&Stmt| {
            stmt.op == Op::Build && !stmt.results.iter().any(|var| survey.views.contains_key(var))
        };
        let last = writer.active.function.body.stmts.iter().filter(is_pass).skip(1).last()?;
        let (index, length) = last.range()?;
        let count = row.dims.iter().fold(Addr::constant(1), |count, dim| count * dim);
        let share = count.as_constant()?.checked_div(length.as_constant()?)? as usize;
        Array::dense(row.scalar, row.base, row.dims.clone(), 1).is_at(row).then(|| NextRow {
            index,
            start: writer.code.address(row.base, &count, row.scalar.bytes()),
            bytes_each: share * row.scalar.bytes(),
        })
    }

    fn prefetch_share(self, writer: &mut Writer) {
        let NextRow { index, start, bytes_each } = self;
        let bytes = bytes_each * writer.code.tile.lanes;
        for at in writer.var(index).clone().0.iter().filter(|_| bytes <= MOST_PREFETCHED_BYTES) {
            let first = writer.code.split_uniform(at.int()).0 * bytes_each as i64;
            for line in (0..bytes as i64).step_by(64) {
                let address = writer.code.address(start, &(&first + line), 1);
                writer.code.push(lir::Stmt::Prefetch { address, for_writing: false });
            }
        }
    }
}

/// Whether a call is given one row after another of a large array, as its only array.
pub fn takes_rows(writer: &Writer, call: &Stmt) -> bool {
    let (function, buffers) = (writer.active.function, writer.active.buffers);
    let arrays: Vec<_> = call.args.iter().filter_map(|arg| function.array(arg)).collect();
    let [row] = arrays[..] else { return false };
    let Some(Stmt { op: Op::Index, args, .. }) = buffers.survey.definitions.get(&row) else {
        return false;
    };
    let is_index = |var: Var| buffers.survey.lengths.contains_key(&var);
    (writer.code.tile.is_single() && writer.unit.options.level >= OptLevel::O2)
        && args.last().and_then(Operand::as_var).is_some_and(is_index)
        && function
            .type_of(&args[0])
            .count()
            .as_constant()
            .is_none_or(|count| count >= PREFETCHED_ELEMENTS)
        && function
            .ty(row)
            .count()
            .as_constant()
            .is_some_and(|count| count <= LONGEST_PREFETCHED_ROW)
}

pub fn ahead_of(writer: &mut Writer, pass: &Region) {
    if let Some(next) = writer.active.next_row.filter(|next| pass.params == [next.index]) {
        next.prefetch_share(writer);
    }
    let ahead = pass.params.first().and_then(|index| writer.active.survey.passes.get(index));
    let is_wanted = writer.code.tile.lanes > 1 && writer.unit.options.level >= OptLevel::O2;
    let Some(ahead) =
        ahead.filter(|ahead| is_wanted && writer.code.is_uniform(writer.var(ahead.row)))
    else {
        return;
    };
    let next = writer.var(ahead.row).get(0).int() + 1;
    let input = |array: &Var| match writer.var(*array).get(0) {
        Val::Array(array) => Some((array.row(&next), false)),
        _ => None,
    };
    let result = |var| Some((writer.active.destinations.get(var)?.get(0).clone(), true));
    let rows = ahead.inputs.iter().filter_map(input).chain(ahead.results.iter().filter_map(result));
    let rows: Vec<(Array, bool)> =
        rows.filter(|(row, _)| row.strides == [Addr::constant(1)]).collect();
    for (copy, index) in writer.var(pass.params[0]).clone().0.into_iter().enumerate() {
        for (row, for_writing) in &rows {
            if !(copy * writer.code.tile.lanes * row.scalar.bytes()).is_multiple_of(64) {
                continue;
            }
            let (first, _) = writer.code.split_uniform(&row.row(index.int()).offset);
            let address = writer.code.address(row.base, &first, row.scalar.bytes());
            writer.code.push(lir::Stmt::Prefetch { address, for_writing: *for_writing });
        }
    }
}

/// Asks for what a later tile will read in the last row of a window that slides down an array.
/// The loads of a short loop jump back at its end, and a processor does not follow such strides.
pub fn window_rows<'a>(writer: &mut Writer<'a, '_>, nest: &[&'a Stmt], lengths: &[Addr]) {
    let (survey, tile) = (writer.active.survey, writer.code.tile);
    let is_hot = tile.lanes > 1 && !tile.is_cold && writer.unit.options.level >= OptLevel::O2;
    if !is_hot || lengths.iter().all(|length| length.as_constant().is_some()) {
        return;
    }
    let indexes: Vec<Var> = nest.iter().map(|level| level.regions[0].params[0]).collect();
    let is_known = |var: Var| indexes.contains(&var) || survey.free(nest[0]).contains(&var);
    let slides = |row: &Operand| {
        let moves = |var| row.int().linear_in(var).is_some_and(|(slope, _)| slope == 1.into());
        let is_outer_index = |var| !indexes.contains(&var) && survey.lengths.contains_key(&var);
        moves(indexes[0]) && row.int().vars().any(|var| is_outer_index(var) && moves(var))
    };
    let is_window = |read: &&Stmt| {
        read.op == Op::Index
            && !survey.function.ty(read.results[0]).is_array()
            && survey.free(read).iter().all(|&var| is_known(var))
            && read.args[1..read.args.len() - 1].iter().any(slides)
    };
    for read in nest[nest.len() - 1].regions[0].stmts.iter().filter(is_window) {
        for (&index, length) in indexes.iter().zip(lengths) {
            writer.bind(index, Copies::one(Val::Int(length - 1)));
        }
        let args = writer.operands(&read.args);
        for copy in 0..tile.copies {
            let Val::Array(array) = args[0].get(copy) else { continue };
            let at: Vec<_> = args[1..].iter().map(|at| at.get(copy).int().clone()).collect();
            let place = array.at(&at);
            if writer.code.lanes_of(&place.offset) > 1 && !writer.code.is_scattered(&place) {
                let first =
                    writer.code.split_uniform(&place.offset).0 * place.scalar.bytes() as i64;
                let address = writer.code.address(place.base, &(first + PREFETCH_DISTANCE), 1);
                writer.code.push(lir::Stmt::Prefetch { address, for_writing: false });
            }
        }
    }
}
