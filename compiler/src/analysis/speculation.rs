//! Which code can neither fail nor leave its arrays, although the branch around it is not taken. Its
//! loops may still have lengths that only that branch keeps small.

use super::survey::Survey;
use crate::ir::{Int, Op, Operand, Region, Stmt};

/// Whether a region only computes scalars, from reads that are in range wherever it stands.
pub fn is_speculable(survey: &Survey, region: &Region) -> bool {
    let function = survey.function;
    let is_in_range = |(subscript, dim): (&Operand, &Int)| match subscript.int().as_constant() {
        Some(at) => dim.as_constant().is_some_and(|dim| (0..dim).contains(&at)),
        None => subscript.as_var().is_some_and(|index| survey.lengths.get(&index) == Some(&dim)),
    };
    let is_harmless = |stmt: &Stmt| {
        stmt.results.iter().all(|&var| !function.ty(var).is_array())
            && match stmt.op {
                Op::Index => stmt.args[1..]
                    .iter()
                    .zip(&function.type_of(&stmt.args[0]).dims)
                    .all(is_in_range),
                Op::Prim(_) | Op::Copy | Op::Wrap | Op::Assume => true,
                Op::If | Op::Reduce | Op::Steps => true,
                _ => false,
            }
    };
    !region.may_continue()
        && region.results.iter().all(|result| function.array(result).is_none())
        && !region.any(&mut |stmt| !is_harmless(stmt))
}
