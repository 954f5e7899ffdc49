//! Writes a `reduce` whose operator does not commute, on vectors. The lanes hold neighbouring terms.
//! Joining the even lanes of two vectors with their odd lanes gives one vector, whose lanes are still
//! in order and cover twice as much. A tile is halved so until one total is left.

use super::code::Structured;
use super::loops::Site;
use super::reduce::{Reduction, Totals};
use super::selection::{one_copy, write_both_sides};
use super::value::{Addr, Copies, Val, parts};
use super::{Lowered, Tile, Writer};
use crate::analysis::selections::has_plain_operator;
use crate::directives::Tiling;
use crate::ir::Stmt;
use crate::lir::Binary;
use crate::options::OptLevel;
use crate::tuning::UNKNOWN_TRIPS;

/// Whether a reduction may be regrouped on vectors, with its terms in their order.
pub fn is_possible(writer: &Writer, stmt: &Stmt) -> bool {
    let options = writer.unit.options;
    options.level >= OptLevel::O2
        && !options.strict_fp
        && has_plain_operator(writer.active.function, stmt)
}

/// Joins the whole tiles among `count` terms from `start` to the totals. Gives the number of terms
/// that it took, too.
pub fn whole_tiles<'a, 's>(
    writer: &mut Writer<'a, 's>,
    (stmt, site): (&'a Stmt, &Site),
    tiling: Tiling,
    (start, count): (&Addr, &Addr),
    totals: Totals,
) -> Lowered<(Totals, Addr)> {
    tiling.copies.is_power_of_two().then_some(()).ok_or("its vectors are joined in pairs")?;
    let (step, base) = (tiling.step(), writer.code.tile);
    let tiles = writer.code.combine(Binary::Div, count, &step.into());
    let range = (&Addr::default(), &tiles, UNKNOWN_TRIPS / step as f64);
    let totals = Reduction(stmt).carrying(writer, range, totals, &|this, k, totals| {
        let terms = this.in_step(site, tiling, &(k * step + start), None, |this, indexes| {
            this.bind(stmt.regions[0].params[0], indexes.map(|i| Val::Int(i.clone())));
            this.region(&stmt.regions[0], &[])
        })?;
        let vector = |copy| one_copy(&terms, copy, base.copies);
        let (mut vectors, mut lanes): (Vec<_>, _) =
            ((0..tiling.copies).map(vector).collect(), tiling.lanes);
        while lanes > 1 {
            let joined = if vectors.len() > 1 { lanes } else { lanes / 2 };
            let halve = |pair: &[Totals]| {
                let [even, odd] = [0, 1].map(|first| alternate(this, pair, lanes, first));
                this.in_tile(Tile { lanes: joined, ..base }, |this| join(this, stmt, even, odd))
            };
            (vectors, lanes) = (vectors.chunks(2).map(halve).collect::<Lowered<_>>()?, joined);
        }
        join(this, stmt, totals, vectors.swap_remove(0))
    })?;
    Ok((totals, tiles * step))
}

fn join<'a>(
    writer: &mut Writer<'a, '_>,
    stmt: &'a Stmt,
    left: Totals,
    right: Totals,
) -> Lowered<Totals> {
    let operator = &stmt.regions[1];
    writer.bind_all(&operator.params, left.into_iter().chain(right));
    write_both_sides(writer, operator).map(|()| writer.operands(&operator.results))
}

/// Every second lane of one or two vectors, from the lane `first`.
fn alternate(writer: &mut Writer, vectors: &[Totals], lanes: usize, first: usize) -> Totals {
    let mut pick = |a: &Val, b: &Val| {
        let (ty, width) = (a.scalar(), parts(a.scalar()));
        let [a, b] = [a, b].map(|val| writer.code.scalar(val, lanes));
        let picks = (0..vectors.len() * lanes * width).filter(|part| part / width % 2 == first);
        Val::of(ty, writer.code.shuffle(a, b, picks))
    };
    let both = |(a, b): (&Copies<Val>, &Copies<Val>)| {
        (0..a.count().max(b.count())).map(|copy| pick(a.get(copy), b.get(copy))).collect()
    };
    vectors[0].iter().zip(&vectors[vectors.len() - 1]).map(both).collect()
}
