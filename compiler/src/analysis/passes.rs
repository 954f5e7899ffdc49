//! Finds the rows that take several passes, and the pass that has time to prefetch the next row.

use super::access::accesses;
use crate::ir::{Function, Op, Stmt, Var};
use crate::scalar::Prim;
use crate::tuning::PREFETCHED_ELEMENTS;
use rustc_hash::FxHashMap;

/// What a pass prefetches: the next row of the inputs, and this row of the results.
pub struct Ahead {
    pub row: Var,
    pub inputs: Vec<Var>,
    pub results: Vec<Var>,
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
    for read in accesses(function, rows) {
        let ty = function.ty(read.array);
        if read.subscripts.len() == 2
            && read.subscripts[0].as_var() == Some(row)
            && (read.array < row && !inputs.contains(&read.array))
            && ty.dims[1..] == [length.clone()]
            && ty.count().as_constant().is_none_or(|count| count >= PREFETCHED_ELEMENTS)
        {
            inputs.push(read.array);
        }
    }
    let results = body.results.iter().filter_map(|result| function.array(result));
    let results = results.filter(|&var| function.ty(var).dims == [length.clone()]).collect();
    (!inputs.is_empty()).then_some((index, Ahead { row, inputs, results }))
}
