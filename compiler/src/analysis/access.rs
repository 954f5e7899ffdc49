//! How the loops of a statement reach its arrays. Fusion, staging, packing, merging, prefetching
//! and the reuse of memory all ask their questions of this one list.
//!
//!     build i -> reduce k -> x[i + k] * w[k]     has     x[i + k] and w[k], each under i and k

use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::tuning::LONG_SUM;

/// One use of an array.
pub struct Access<'a> {
    pub array: Var,
    /// The statement that uses it, or whose region yields it.
    pub stmt: &'a Stmt,
    /// None if it is used whole, and fewer than its rank if a row is.
    pub subscripts: &'a [Operand],
    pub is_element: bool,
    /// What lies between the use and the statement that was asked about, that one first.
    pub levels: Vec<Level<'a>>,
}

#[derive(Clone, Copy)]
pub enum Level<'a> {
    Loop(Loop<'a>),
    /// A branch, which may not run.
    Once,
    /// A `loop`, a table or the operator of a reduction, which runs any number of times.
    Unknown,
}

/// A `build`, or in order a `reduce` or a `steps`.
#[derive(Clone, Copy)]
pub struct Loop<'a> {
    pub index: Var,
    pub length: &'a Int,
    pub is_in_order: bool,
}

impl<'a> Level<'a> {
    /// How often the region of a statement at this position runs.
    pub fn of(stmt: &'a Stmt, region: usize) -> Self {
        match (stmt.range(), region) {
            (Some((index, length)), 0) => {
                Self::Loop(Loop { index, length, is_in_order: stmt.op != Op::Build })
            }
            _ if stmt.op == Op::If => Self::Once,
            _ => Self::Unknown,
        }
    }
}

/// Every use of an array in a statement, in the order of the text.
pub fn accesses<'a>(function: &Function, stmt: &'a Stmt) -> Vec<Access<'a>> {
    let mut found = Vec::new();
    collect(function, stmt, &mut Vec::new(), &mut found);
    found
}

fn collect<'a>(
    function: &Function,
    stmt: &'a Stmt,
    levels: &mut Vec<Level<'a>>,
    found: &mut Vec<Access<'a>>,
) {
    let uses = |operands: &[Operand], subscripts: &'a [Operand], levels: &[Level<'a>]| -> Vec<_> {
        let access = |array: Var| {
            let is_element = subscripts.len() == function.ty(array).dims.len();
            Access { array, stmt, subscripts, is_element, levels: levels.to_vec() }
        };
        operands.iter().filter_map(|operand| function.array(operand)).map(access).collect()
    };
    found.extend(uses(
        &stmt.args,
        if stmt.op == Op::Index { &stmt.args[1..] } else { &[] },
        levels,
    ));
    for (position, Region { stmts, results, .. }) in stmt.regions.iter().enumerate() {
        levels.push(Level::of(stmt, position));
        stmts
            .iter()
            .for_each(|inner| crate::with_stack(|| collect(function, inner, levels, found)));
        found.extend(uses(results, &[], levels));
        levels.pop();
    }
}

impl<'a> Access<'a> {
    /// The counted loops around it, outermost first.
    pub fn loops(&self) -> impl DoubleEndedIterator<Item = Loop<'a>> {
        self.levels
            .iter()
            .filter_map(|level| if let Level::Loop(each) = level { Some(*each) } else { None })
    }

    /// Whether it reaches other elements as an index changes.
    pub fn moves_with(&self, index: Var) -> bool {
        self.subscripts.iter().any(|subscript| subscript.int().mentions(index))
    }

    /// How far each subscript moves when an index grows by 1, if they are linear in it.
    pub fn slopes(&self, index: Var) -> Option<Vec<Int>> {
        self.subscripts.iter().map(|subscript| Some(subscript.int().linear_in(index)?.0)).collect()
    }

    /// Its position among the array's elements, in row-major order.
    pub fn offset(&self, function: &Function) -> Option<Int> {
        let mut steps = self.subscripts.iter().zip(&function.ty(self.array).dims);
        steps.try_fold(Int::default(), |offset, (i, dim)| {
            offset.checked_mul(dim)?.checked_add(i.int())
        })
    }

    /// Whether it runs in every iteration of the loops around it.
    pub fn is_unconditional(&self) -> bool {
        self.levels.iter().all(|level| matches!(level, Level::Loop(_)))
    }

    /// The loops that it moves with, if it is one element whose subscripts are linear in those and
    /// otherwise use only the `fixed` variables. What it reads is then a box with strides.
    pub fn axes(&self, fixed: &[Var]) -> Option<Vec<Loop<'a>>> {
        let axes: Vec<_> = self.loops().filter(|each| self.moves_with(each.index)).collect();
        let is_axis = |var: &Var| axes.iter().any(|each| each.index == *var);
        let is_linear = |subscript: &Operand| {
            subscript.int().terms().iter().all(|(monomial, _)| {
                monomial.iter().filter(|var| is_axis(var)).count() <= 1
                    && monomial.iter().all(|var| is_axis(var) || fixed.contains(var))
            })
        };
        let is_fixed = |each: &Loop| each.length.vars().all(|var| fixed.contains(&var));
        (self.is_element && self.subscripts.iter().all(is_linear) && axes.iter().all(is_fixed))
            .then_some(axes)
    }

    /// The least and the greatest value of a polynomial as the loops inside the outermost run.
    pub fn extremes(&self, poly: &Int) -> Option<[Int; 2]> {
        extremes(poly, &Vec::from_iter(self.loops().skip(1).map(|each| (each.index, each.length))))
    }
}

/// The least and the greatest value of a polynomial as these indexes go through their lengths, if
/// it is linear in them with constant factors.
pub fn extremes(poly: &Int, loops: &[(Var, &Int)]) -> Option<[Int; 2]> {
    let mut ends = [poly.clone(), poly.clone()];
    for &(index, length) in loops.iter().rev() {
        for (end, sign) in ends.iter_mut().zip([-1, 1]) {
            let (factor, rest) = end.linear_in(index)?;
            let reach = factor.checked_mul(&(length - 1))?;
            let is_at_last = factor.as_constant()?.signum() == sign;
            *end = if is_at_last { rest.checked_add(&reach)? } else { rest };
        }
    }
    Some(ends)
}

/// Whether a register tile over the two outer loops of a `build` would share loads along both. That
/// is so if one long sum has a read that only the first moves, and one that only the second does.
pub fn shares_loads_both_ways(function: &Function, build: &Stmt) -> bool {
    let (mut along_rows, mut along_columns) = (Vec::new(), Vec::new());
    for access in accesses(function, build) {
        if let [Level::Loop(row), Level::Loop(column), Level::Loop(sum)] = access.levels[..]
            && (!column.is_in_order && sum.is_in_order)
            && sum.length.as_constant().is_none_or(|terms| terms >= LONG_SUM)
        {
            match (access.moves_with(row.index), access.moves_with(column.index)) {
                (true, false) => along_columns.push(sum.index),
                (false, true) => along_rows.push(sum.index),
                _ => {}
            }
        }
    }
    along_rows.iter().any(|sum| along_columns.contains(sum))
}

/// Whether different iterations of the loops give different subscripts.
pub fn reads_once(subscripts: &[Operand], loops: &[Level]) -> bool {
    let mut ranges = Vec::new();
    for level in loops {
        let Level::Loop(Loop { index, length, .. }) = *level else { return false };
        ranges.push((index, length));
    }
    let Some(&(outermost, _)) = ranges.first() else { return true };
    let mut undetermined = ranges.clone();
    for subscript in subscripts.iter().map(Operand::int) {
        let is_index = |var| ranges.iter().any(|range| range.0 == var);
        if subscript.vars().any(|var| var >= outermost && !is_index(var)) {
            continue;
        }
        let mentioned: Vec<_> = ranges.iter().filter(|range| subscript.mentions(range.0)).collect();
        let strides: Option<Vec<_>> =
            mentioned.iter().map(|r| Some(subscript.linear_in(r.0)?.0)).collect();
        // The indexes must be the digits of one number, as in `i*k + j`.
        let are_digits = strides.is_some_and(|strides| {
            strides.iter().all(|stride| !stride.vars().any(is_index))
                && (1..strides.len()).all(|i| strides[i - 1] == &strides[i] * mentioned[i].1)
        });
        if are_digits {
            undetermined.retain(|range| !subscript.mentions(range.0));
        }
    }
    undetermined.is_empty()
}
