//! Runs several rows of an in-place sweep side by side, each a few columns behind the one above.
//!
//!     steps i -> steps j -> update a[i, j] from a[i, j-1], a[i-1, j+1] …
//!         ==>     steps over groups of rows -> steps t -> the step (i, t+2); the step (i+1, t) …
//!
//! Each element waits for the one before it in its row, but the rows' chains now overlap. Every read
//! still sees the value that it did, so this changes no result.

use crate::analysis::access::extremes;
use crate::ir::builder::Builder;
use crate::ir::calls::CallGraph;
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::Prim;
use crate::tuning::{MOST_SKEWED_ROWS, SHORTEST_WITH_INTERIOR, SKEWING_BUDGET};
use rustc_hash::FxHashSet;

/// A farther neighbour would leave most of each row to the ragged ends.
const FARTHEST: i64 = 4;

#[derive(Clone, Copy)]
pub struct Wavefront {
    rows: i64,
    /// How many columns each row is behind the last.
    lag: i64,
}

impl Wavefront {
    /// For a nest of two `steps` with one array for its state.
    pub fn of(function: &Function, graph: &CallGraph, outer: &Stmt) -> Option<Self> {
        let body = &outer.regions[0];
        let (&[row, state], Some((inner, before))) = (&body.params[..], body.stmts.split_last())
        else {
            return None;
        };
        let is_nest = inner.op == Op::Steps
            && inner.args[1..] == [Operand::Var(state)]
            && (inner.results.len() == 1 && body.results == function.operands(&inner.results))
            && inner.args[0].int().vars().all(|var| var < row)
            && inner.args[0]
                .int()
                .as_constant()
                .is_none_or(|length| length > SHORTEST_WITH_INTERIOR)
            && !before.iter().any(|stmt| stmt.free_vars(function).contains(&state))
            && !inner.regions[0].stmts.iter().any(|stmt| stmt.free_vars(function).contains(&state))
            && !(graph.can_fail(outer) || graph.prints(outer));
        is_nest.then_some(())?;
        let distances = distances(function, &inner.regions[0], row)?;
        let farthest = distances.iter().flat_map(|[_, across]| across.map(i64::abs)).max()?;
        let rows = MOST_SKEWED_ROWS.min((SKEWING_BUDGET / inner.regions[0].size()) as i64);
        let has_chain =
            distances.iter().any(|[down, across]| down[0] <= 0 && down[1] >= 0 && across[0] < 0);
        (has_chain && farthest <= FARTHEST && rows > 1).then_some(Self { rows, lag: farthest + 1 })
    }

    /// Writes the nest by groups of rows, and then the rows that are left. Gives its last state.
    pub fn write(self, new: &mut Builder, outer: &Stmt) -> Vec<Operand> {
        let Self { rows, lag } = self;
        let body = &outer.regions[0];
        let (before, inner) =
            (&body.stmts[..body.stmts.len() - 1], &body.stmts[body.stmts.len() - 1]);
        let (columns, cell) = (inner.args[0].int(), &inner.regions[0]);
        let step = Region::new(
            [&body.params[..1], &cell.params].concat(),
            [before, &cell.stmts].concat(),
            cell.results.clone(),
        );
        let at = |new: &mut Builder, row: &Int, column: Int, state: Vec<Operand>| {
            new.assume(row, outer.args[0].int());
            new.assume(&column, columns);
            new.inline(&step, [vec![row.clone().into(), column.into()], state].concat())
        };
        // The rows go together only a lag or more from either end, where no border test holds.
        let together = columns - (rows + 1) * lag;
        let lead = |row: &Int| (Int::constant(rows) - row) * lag;
        let length = new.int(Prim::Max, outer.args[0].int(), &Int::default());
        let groups = new.int(Prim::Div, &length, &rows.into());
        let groups = new.if_le([&((rows + 1) * lag).into(), columns], &groups, &Int::default());
        let state = new.steps(&groups, outer.args[1..].to_vec(), |new, group, state| {
            let first = group * rows;
            let ragged = |new: &mut Builder, state, ends: &dyn Fn(&Int) -> [Int; 2]| {
                new.steps(&rows.into(), state, |new, row, state| {
                    let [from, to] = ends(&row);
                    new.steps(&(to - &from), state, |new, k, state| {
                        at(new, &(&first + &row), from + &k, state)
                    })
                })
            };
            let state = ragged(new, state, &|row| [Int::default(), lead(row)]);
            let state = new.steps(&together, state, |new, k, state| {
                (0..rows).fold(state, |state, row| {
                    at(new, &(&first + row), lead(&row.into()) + &k, state)
                })
            });
            ragged(new, state, &|row| [lead(row) + &together, columns.clone()])
        });
        let done = groups * rows;
        new.steps(&(length - &done), state, |new, row, state| {
            new.steps(columns, state, |new, column, state| at(new, &(&done + &row), column, state))
        })
    }
}

/// For each read of the state, how many rows and columns later the step is that writes its element,
/// each at least and at most as the small sums around the read run.
/// `None` unless each step writes at most its own element, and all those distances are constants.
fn distances(function: &Function, cell: &Region, row: Var) -> Option<Vec<[[i64; 2]; 2]>> {
    let (column, mut versions) = (cell.params[0], FxHashSet::from_iter([cell.params[1]]));
    let (mut reads, mut writes, mut is_plain) = (Vec::new(), Vec::new(), true);
    // Any array that the step makes must be the state after an update, or after a branch.
    cell.walk(&mut |stmt| {
        let arrays = stmt.results.iter().filter(|&&var| function.ty(var).is_array());
        is_plain &= arrays.clone().count() == 0 || matches!(stmt.op, Op::Update | Op::If);
        versions.extend(arrays);
    });
    let is_version =
        |operand: &Operand| operand.as_var().is_some_and(|var| versions.contains(&var));
    cell.walk(&mut |stmt| {
        let mut yielded = stmt.regions.iter().flat_map(|region| &region.results);
        is_plain &= yielded.all(|result| function.array(result).is_none() || is_version(result));
        match stmt.op {
            Op::Update if is_version(&stmt.args[0]) && function.array(&stmt.args[1]).is_none() => {
                writes.push(&stmt.args[2..]);
            }
            Op::Index if is_version(&stmt.args[0]) => reads.push(&stmt.args[1..]),
            _ => is_plain &= stmt.op != Op::Update && !stmt.args.iter().any(is_version),
        }
    });
    let written = *writes.first()?;
    (is_plain && is_version(&cell.results[0]) && writes.iter().all(|each| *each == written))
        .then_some(())?;
    let axis_of = |index: Var| {
        written.iter().enumerate().find_map(|(axis, subscript)| {
            let (slope, rest) = subscript.int().linear_in(index)?;
            let slope = slope.as_constant().filter(|slope| slope.unsigned_abs() == 1)?;
            rest.vars().all(|var| var < row).then_some((axis, slope))
        })
    };
    let axes = [axis_of(row)?, axis_of(column)?];
    let mut sums = Vec::new();
    cell.walk(&mut |stmt| sums.extend(stmt.range()));
    let distance = |read: &&[Operand]| {
        let along = |(axis, slope): (usize, i64)| {
            let gap = (read[axis].int() - written[axis].int()) * slope;
            let near = |end: &Int| i32::try_from(end.as_constant()?).ok().map(i64::from);
            let [least, most] = extremes(&gap, &sums)?;
            Some([near(&least)?, near(&most)?])
        };
        Some([along(axes[0])?, along(axes[1])?])
    };
    reads.iter().map(distance).collect()
}
