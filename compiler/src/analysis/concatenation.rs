//! Recognises a `build` that only lays other arrays end to end.
//!
//!     build i < n+m -> if i < n then a[i] else b[i-n]     has     a from 0  and  b from n

use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::Prim;

/// Each array with the index at which it starts, if together they are all of the result.
pub fn parts(function: &Function, build: &Stmt) -> Option<Vec<(Var, Int)>> {
    let (index, length) = build.range().filter(|_| build.op == Op::Build)?;
    let mut found = Vec::new();
    cover(function, index, &build.regions[0], [Int::default(), length.clone()], &mut found)?;
    (found.len() > 1).then_some(found)
}

fn cover(
    function: &Function,
    index: Var,
    region: &Region,
    [start, end]: [Int; 2],
    found: &mut Vec<(Var, Int)>,
) -> Option<()> {
    let stmts: Vec<_> = region.stmts.iter().filter(|stmt| stmt.op != Op::Assume).collect();
    (region.results.len() == 1 && region.results == function.operands(&stmts.last()?.results))
        .then_some(())?;
    match stmts[..] {
        [read] if read.op == Op::Index => {
            let array = function.array(&read.args[0]).filter(|&array| array < index)?;
            let is_all = read.args[1..] == [(Int::var(index) - &start).into()]
                && function.ty(array).dims[0] == end - &start;
            is_all.then(|| found.push((array, start)))
        }
        [test, branch] if test.op == Op::Prim(Prim::Lt) && branch.op == Op::If => {
            let [Operand::Int(left), Operand::Int(right)] = &test.args[..] else { return None };
            let middle = right - left + &Int::var(index);
            (!middle.mentions(index) && branch.args == function.operands(&test.results))
                .then_some(())?;
            crate::with_stack(|| {
                cover(function, index, &branch.regions[0], [start, middle.clone()], found)?;
                cover(function, index, &branch.regions[1], [middle, end], found)
            })
        }
        _ => None,
    }
}
