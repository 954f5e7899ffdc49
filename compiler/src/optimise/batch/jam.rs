//! Fuses several levels of loops into one, of which each iteration computes a few elements in
//! registers. For halves that are joined elementwise, those are the elements a fixed distance apart.
//!
//!     y = build i < 4*m -> …     ==>     flatten (transpose (build k < m -> [y[k], y[k+m], …]))
//!
//! Interleaved halves need neighbours instead. Both are tried, and must not add to the work.

use super::block::Block;
use super::{Context, count, tidied, work};
use crate::ir::{Function, Int, Op, Operand, Stmt};
use crate::optimise::dead::remove_dead_code;
use crate::optimise::simplify::expand_within;
use crate::source::Span;
use crate::tuning::{MOST_IN_REGISTERS, UNROLLING_BUDGET};

/// Which elements an iteration takes: those a whole loop's length apart, or neighbours.
#[derive(Clone, Copy, PartialEq)]
pub enum Distribution {
    Cyclic,
    Block,
}

/// The most scalars that an iteration gives. Half of them may wait on the stack.
pub const MOST_GIVEN: i64 = 2 * MOST_IN_REGISTERS as i64;

/// The function with the loops behind its results fused into one of this length, if that gains.
pub fn jam_results(
    function: &Function,
    length: i64,
    span: Span,
    context: &Context,
) -> Option<(Function, Distribution)> {
    let results = &function.body.results;
    let arrays = Vec::from_iter(results.iter().filter(|each| function.array(each).is_some()));
    fits(function, &arrays, length).then_some(())?;
    let attempt = |distribution| {
        let mut jammed = function.clone();
        let stmts = std::mem::take(&mut jammed.body.stmts);
        let mut block = Block { function: &mut jammed, stmts, span };
        let lists: Vec<_> = arrays.iter().map(|&array| vec![array.clone()]).collect();
        let tiles = tiles(&mut block, &lists, length, distribution);
        let mut joined = tiles.iter().map(|tile| match distribution {
            Distribution::Block => block.flattened(tile),
            Distribution::Cyclic => {
                let rows = block.transposed(tile);
                block.flattened(&rows)
            }
        });
        let mut replaced = |old: &Operand| function.array(old).and_then(|_| joined.next());
        let results = results.iter().map(|old| replaced(old).unwrap_or(old.clone())).collect();
        (jammed.body.stmts, jammed.body.results) = (block.stmts, results);
        Some((fused(&jammed, &tiles[0], context)?, distribution))
    };
    let attempts = [Distribution::Cyclic, Distribution::Block].into_iter().filter_map(attempt);
    attempts.min_by_key(|(jammed, _)| work(jammed, context))
}

/// Whether a loop of this length can share these arrays evenly among its iterations.
pub fn fits(function: &Function, arrays: &[&Operand], length: i64) -> bool {
    let types = || arrays.iter().map(|array| function.type_of(array));
    let scalars = types().try_fold(0i64, |sum, ty| sum.checked_add(count(&ty).filter(|&n| n > 0)?));
    length > 1
        && scalars.is_some_and(|scalars| (1..=MOST_GIVEN).contains(&(scalars / length)))
        && types().all(|ty| ty.dims[0].constant_term() % length == 0)
}

/// One loop that gives a matrix for each list. A row holds an iteration's share of each array.
pub fn tiles(
    block: &mut Block,
    lists: &[Vec<Operand>],
    length: i64,
    distribution: Distribution,
) -> Vec<Operand> {
    block.builds(length, |block, index| {
        let row = |list: &Vec<Operand>| {
            let mut elements = Vec::new();
            for array in list {
                let share = block.length(array) / length;
                for k in 0..share {
                    let subscript = match distribution {
                        Distribution::Cyclic => &index + k * length,
                        Distribution::Block => &index * share + k,
                    };
                    let element = block.index(array, &[subscript]);
                    elements.push(block.spelled_out(&element));
                }
            }
            block.literal(elements)
        };
        lists.iter().map(row).collect()
    })
}

/// The function with all that the loop of `tile` reads computed in that loop, if that gains.
pub fn fused(function: &Function, tile: &Operand, context: &Context) -> Option<Function> {
    let tile = tile.as_var()?;
    let build = function.body.stmts.iter().find(|stmt| stmt.results.contains(&tile))?;
    let fused = remove_dead_code(&expand_within(function, &build.regions[0], context)?, context);
    let is_small = fused
        .body
        .stmts
        .iter()
        .all(|stmt| stmt.regions.iter().all(|region| region.size() <= UNROLLING_BUDGET));
    (is_small && work(&fused, context) <= work(function, context)).then_some(fused)
}

/// Makes views of the loops that turn out to move evenly spaced elements and do nothing else. The
/// source of such a view can be computed straight into its place.
pub fn reroll(mut function: Function, context: &Context) -> Function {
    let mut stmts = std::mem::take(&mut function.body.stmts);
    for build in stmts.iter_mut().filter(|stmt| stmt.op == Op::Build) {
        let (body, span) = (&mut build.regions[0], build.span);
        let rows = body.results.iter().map(|row| progression(&body.stmts, row));
        let Some(rows) = rows.collect::<Option<Vec<_>>>() else { continue };
        let stmts = std::mem::take(&mut body.stmts);
        let mut block = Block { function: &mut function, stmts, span };
        for (result, (array, subscripts)) in body.results.iter_mut().zip(rows) {
            *result = block.build(block.length(result), |block, index| {
                let at = |(first, step): &(Int, i64)| &index * *step + first;
                block.index(&array, &Vec::from_iter(subscripts.iter().map(at)))
            });
        }
        body.stmts = block.stmts;
    }
    function.body.stmts = stmts;
    tidied(&function, context)
}

/// If this is a literal of reads of one array, that array and each subscript's start and step.
fn progression(stmts: &[Stmt], row: &Operand) -> Option<(Operand, Vec<(Int, i64)>)> {
    let made = |value: &Operand, op: Op| {
        let var = value.as_var()?;
        stmts.iter().find(|stmt| stmt.results == [var] && stmt.op == op).map(|stmt| &stmt.args)
    };
    let reads = made(row, Op::Literal)?.iter().map(|element| made(element, Op::Index));
    let reads = reads.collect::<Option<Vec<_>>>()?;
    reads.iter().all(|read| read[0] == reads[0][0]).then_some(())?;
    let subscript = |axis: usize| {
        let all = Vec::from_iter(reads.iter().map(|read| read[axis].int().clone()));
        Some((all[0].clone(), super::common_step(&all)?))
    };
    Some((reads[0][0].clone(), (1..reads[0].len()).map(subscript).collect::<Option<_>>()?))
}
