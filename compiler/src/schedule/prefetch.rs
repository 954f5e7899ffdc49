//! A row that takes several passes meets memory only in the first and the last. So its busiest pass
//! asks for the next row of the input and for the row of the result, and the waits overlap the work.
//! In a function that is called on each row, the last pass asks for the next.

use super::Writer;
use super::value::{Addr, Array, Val};
use crate::ir::{Function, Op, Operand, Region, Stmt, Var};
use crate::lir;
use crate::options::OptLevel;
use crate::scalar::Prim;
use rustc_hash::FxHashMap;

/// A smaller array is in the cache already.
const LARGE: i64 = 64 << 10;
/// A longer row would be out of the nearest caches again before its turn.
const LONGEST_ROW: i64 = 4 << 10;
/// More bytes than these, asked for at once, are waited for after all.
const MOST_AT_ONCE: usize = 2 << 10;

pub struct Ahead {
    row: Var,
    inputs: Vec<Var>,
    results: Vec<Var>,
}

/// What each pass asks for, by its index.
pub fn passes(function: &Function) -> FxHashMap<Var, Ahead> {
    let mut found = FxHashMap::default();
    function.body.walk(&mut |stmt| found.extend(busiest_pass(function, stmt)));
    found
}

fn busiest_pass(function: &Function, rows: &Stmt) -> Option<(Var, Ahead)> {
    let body = rows.regions.first().filter(|_| rows.op == Op::Build)?;
    let is_flat = |pass: &&Stmt| pass.regions[0].stmts.iter().all(|each| each.range().is_none());
    let passes: Vec<_> = body.stmts.iter().filter(|stmt| stmt.range().is_some()).collect();
    (passes.len() >= 2).then_some(())?;
    let weight = |pass: &&Stmt| {
        let each = |stmt: &Stmt| if matches!(stmt.op, Op::Prim(Prim::Math(_))) { 16 } else { 1 };
        pass.regions[0].stmts.iter().map(each).sum::<usize>()
    };
    // The last pass writes the result, which is too late to ask for it.
    let (index, length) =
        passes[..passes.len() - 1].iter().copied().filter(is_flat).max_by_key(weight)?.range()?;
    let (row, mut inputs) = (body.params[0], Vec::new());
    body.walk(&mut |read| {
        if let (Op::Index, [array, first, _]) = (&read.op, &read.args[..])
            && let Some(array) =
                array.as_var().filter(|array| *array < row && !inputs.contains(array))
            && first.as_var() == Some(row)
            && let ty = function.ty(array)
            && ty.dims[1..] == [length.clone()]
            && ty.count().as_constant().is_none_or(|count| count >= LARGE)
        {
            inputs.push(array);
        }
    });
    let results = body.results.iter().filter_map(|result| function.array(result));
    let results = results.filter(|&var| function.ty(var).dims == [length.clone()]).collect();
    (!inputs.is_empty()).then_some((index, Ahead { row, inputs, results }))
}

/// The next row, of which each iteration of a function's last pass asks for its share.
#[derive(Clone, Copy)]
pub struct NextRow {
    index: Var,
    start: lir::Value,
    bytes_each: usize,
}

impl Writer<'_, '_> {
    /// Whether a call is given one row after another of a large array, as its only array.
    pub(super) fn takes_rows(&self, call: &Stmt) -> bool {
        let (function, plan) = (self.active.function, self.active.plan);
        let arrays: Vec<_> = call.args.iter().filter_map(|arg| function.array(arg)).collect();
        let [row] = arrays[..] else { return false };
        let Some(Stmt { op: Op::Index, args, .. }) = plan.definitions.get(&row) else {
            return false;
        };
        let is_index = |var: Var| plan.lengths.contains_key(&var);
        (self.code.tile.is_single() && self.options.level >= OptLevel::O2)
            && args.last().and_then(Operand::as_var).is_some_and(is_index)
            && function.type_of(&args[0]).count().as_constant().is_none_or(|count| count >= LARGE)
            && function.ty(row).count().as_constant().is_some_and(|count| count <= LONGEST_ROW)
    }

    /// For a function that [takes rows](Self::takes_rows), and makes several passes over each.
    pub(super) fn row_after(&mut self, row: &Array) -> Option<NextRow> {
        let plan = self.active.plan;
        let is_pass = |stmt: &&Stmt| {
            stmt.op == Op::Build && !stmt.results.iter().any(|var| plan.views.contains_key(var))
        };
        let last = self.active.function.body.stmts.iter().filter(is_pass).skip(1).last()?;
        let (index, length) = last.range()?;
        let count = row.dims.iter().fold(Addr::constant(1), |count, dim| count * dim);
        let share = count.as_constant()?.checked_div(length.as_constant()?)? as usize;
        Array::dense(row.scalar, row.base, row.dims.clone(), 1).is_at(row).then(|| NextRow {
            index,
            start: self.code.address(row.base, &count, row.scalar.bytes()),
            bytes_each: share * row.scalar.bytes(),
        })
    }

    fn prefetch_share(&mut self, NextRow { index, start, bytes_each }: NextRow) {
        let bytes = bytes_each * self.code.tile.lanes;
        for at in self.var(index).clone().0.iter().filter(|_| bytes <= MOST_AT_ONCE) {
            let first = self.code.split_uniform(at.int()).0 * bytes_each as i64;
            for line in (0..bytes as i64).step_by(64) {
                let address = self.code.address(start, &(&first + line), 1);
                self.code.push(lir::Stmt::Prefetch { address, for_writing: false });
            }
        }
    }

    pub(super) fn prefetch(&mut self, pass: &Region) {
        if let Some(next) = self.active.next_row.filter(|next| pass.params == [next.index]) {
            self.prefetch_share(next);
        }
        let ahead = pass.params.first().and_then(|index| self.active.plan.passes.get(index));
        let is_wanted = self.code.tile.lanes > 1 && self.options.level >= OptLevel::O2;
        let Some(ahead) =
            ahead.filter(|ahead| is_wanted && self.code.is_uniform(self.var(ahead.row)))
        else {
            return;
        };
        let next = self.var(ahead.row).get(0).int() + 1;
        let input = |array: &Var| match self.var(*array).get(0) {
            Val::Array(array) => Some((array.row(&next), false)),
            _ => None,
        };
        let result = |var| Some((self.active.destinations.get(var)?.get(0).clone(), true));
        let rows =
            ahead.inputs.iter().filter_map(input).chain(ahead.results.iter().filter_map(result));
        let rows: Vec<(Array, bool)> =
            rows.filter(|(row, _)| row.strides == [Addr::constant(1)]).collect();
        for (copy, index) in self.var(pass.params[0]).clone().0.into_iter().enumerate() {
            for (row, for_writing) in &rows {
                if !(copy * self.code.tile.lanes * row.scalar.bytes()).is_multiple_of(64) {
                    continue;
                }
                let (first, _) = self.code.split_uniform(&row.row(index.int()).offset);
                let address = self.code.address(row.base, &first, row.scalar.bytes());
                self.code.push(lir::Stmt::Prefetch { address, for_writing: *for_writing });
            }
        }
    }
}
