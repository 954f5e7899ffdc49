//! Finds the stored arrays of which one `build` needs only a band of rows at a time.

use super::buffers::{Buffers, Succession};
use crate::analysis::access::{Access, accesses};
use crate::analysis::labels::PACKED;
use crate::analysis::survey::Survey;
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::Prim;
use crate::tuning::{LARGE_STAGE_BYTES, MOST_CHAINED_STAGES, SPARSEST_BAND};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// Keeps the arithmetic on bands far from overflow.
pub const STEEPEST: i64 = 16;
const FARTHEST: i64 = 1 << 32;
/// Row `i` of the reader needs the rows from `slope*i + low` to `slope*i + high`, or the nearest
/// that exist.
#[derive(Clone)]
pub struct Band {
    pub slope: i64,
    pub low: Int,
    pub high: Int,
}

pub struct Stage<'a> {
    pub stmt: &'a Stmt,
    pub band: Band,
}

/// The stages that each `build` computes, by its index and last first. It reads them, or its other
/// stages do.
pub type Stages<'a> = FxHashMap<Var, Vec<Stage<'a>>>;

pub fn stages<'a>(buffers: &Buffers<'a>) -> Stages<'a> {
    let mut stages = Stages::default();
    find(buffers, &buffers.survey.function.body, &mut stages);
    stages
}

/// For each stage so far by its position, that of the `build` which computes it, and its band there.
type Owners = FxHashMap<usize, (usize, Band)>;

fn find<'a>(buffers: &Buffers<'a>, region: &'a Region, stages: &mut Stages<'a>) {
    let Buffers { survey, ownership, successors, .. } = buffers;
    let is_stored_build = |stmt: &Stmt| {
        stmt.op == Op::Build
            && stmt.results.iter().any(|&var| is_large(survey.function, var))
            && !stmt.results.iter().any(|var| survey.views.contains_key(var))
    };
    let is_part = |var| matches!(successors.get(var), Some((_, Succession::Part(_))));
    // Each array's readers so far, going backwards, and the first statement that may update.
    let results = region.results.iter().filter_map(Operand::as_var);
    let mut readers: FxHashMap<_, _> = results.map(|var| (var, vec![region.stmts.len()])).collect();
    let (mut barrier, mut owners) = (region.stmts.len(), Owners::default());
    // For each statement, the number of stages from it to the last reader in its chain.
    let mut depths = vec![0; region.stmts.len()];
    for (position, stmt) in region.stmts.iter().enumerate().rev() {
        crate::with_stack(|| stmt.regions.iter().for_each(|r| find(buffers, r, stages)));
        let found = stmt.results.iter().filter_map(|var| readers.get(var));
        let found: BTreeSet<usize> = found.flatten().copied().collect();
        let band_in = |&reader: &usize| {
            let is_fit = reader < barrier && is_stored_build(&region.stmts[reader]);
            Some((reader, is_fit.then(|| band(survey, stmt, &region.stmts[reader]))??))
        };
        if is_stored_build(stmt)
            && !stmt.results.iter().any(is_part)
            && let Some(bands) = found.iter().map(band_in).collect()
            && !(rereads_large_array(survey, stmt) || is_packed_operand(survey, stmt))
            && let Some((owner, band)) = common_owner(region, &owners, bands)
            && depths[owner] + 1 < MOST_CHAINED_STAGES
        {
            let index = region.stmts[owner].regions[0].params[0];
            stages.entry(index).or_default().push(Stage { stmt, band: band.clone() });
            depths[position] = depths[owner] + 1;
            owners.insert(position, (owner, band));
        }
        // A stage waits for the last reader in its chain, so none may lie beyond an update.
        if stmt.op != Op::Build && stmt.any(&mut |each| ownership.overwrites(each)) {
            barrier = position;
        }
        survey.free(stmt).iter().for_each(|&var| readers.entry(var).or_default().push(position));
    }
}

/// The first `build` that computes all these readers or is one of them, and a band of its own that
/// holds all that they read.
fn common_owner(
    region: &Region,
    owners: &Owners,
    mut bands: BTreeMap<usize, Band>,
) -> Option<(usize, Band)> {
    while bands.len() > 1 {
        let (reader, inner) = bands.pop_first()?;
        let (owner, outer) = owners.get(&reader)?;
        let length = |position: usize| region.stmts[position].args[0].int();
        let excess = (length(reader) - length(*owner)).as_constant()?;
        (inner.slope == 1 && outer.slope == 1 && excess.abs() < FARTHEST).then_some(())?;
        // The reader's rows are clipped to its length, which could move them out of its band unless
        // that band spans from at most `excess` to at least 0. The reader also computes one row for
        // a strip that needs none, which the extra row at each end covers.
        let low = outer.low.as_constant()?.min(excess) - 1;
        let high = outer.high.as_constant()?.max(0) + 1;
        let own = Band { slope: 1, low: inner.low + low, high: inner.high + high };
        let both = bands.remove(owner).map_or(Some(own.clone()), |known| own.joined(&known))?;
        bands.insert(*owner, both);
    }
    bands.pop_first()
}

impl Band {
    fn joined(self, other: &Self) -> Option<Self> {
        let low = &self.low + (&other.low - &self.low).as_constant()?.min(0);
        let high = &self.high + (&other.high - &self.high).as_constant()?.max(0);
        (self.slope == other.slope).then_some(Self { low, high, ..self })
    }
}

/// Whether the schedule added this copy. Its reader goes over the other operands once for each row,
/// and so needs panels, which strips would rule out.
fn is_packed_operand(survey: &Survey, stage: &Stmt) -> bool {
    let name = &survey.function.vars[stage.results[0].index()].name;
    name.as_ref().is_some_and(|name| name.ends_with(PACKED))
}

fn is_large(function: &Function, array: Var) -> bool {
    let ty = function.ty(array);
    ty.count()
        .as_constant()
        .is_none_or(|count| count >= LARGE_STAGE_BYTES / ty.scalar.bytes() as i64)
}

/// Whether every row goes over the same large array, along more than one axis. Each strip would
/// fetch that array anew, so such a stage is better made whole.
fn rereads_large_array<'a>(survey: &Survey<'a>, stage: &'a Stmt) -> bool {
    accesses(survey.function, stage).iter().any(|read| {
        !read.moves_with(stage.regions[0].params[0])
            && read.loops().filter(|each| read.moves_with(each.index)).count() > 1
            && read.loops().any(|each| !each.is_in_order && read.moves_with(each.index))
            && survey.free(stage).contains(&read.array)
            && is_large(survey.function, read.array)
    })
}

/// The one band that holds all that an iteration of `reader` reads of a stage.
fn band<'a>(survey: &Survey<'a>, stage: &Stmt, reader: &'a Stmt) -> Option<Band> {
    let (mut whole, mut rows_read) = (None::<Band>, 0i64);
    for read in
        accesses(survey.function, reader).iter().filter(|read| stage.results.contains(&read.array))
    {
        let row = unclipped(survey, stage, read.subscripts.first()?.int());
        let own = band_of(survey.function, read, row)?;
        let moving = read.loops().skip(1).filter(|each| row.mentions(each.index));
        let trips = moving.map(|each| each.length.as_constant().unwrap_or(i64::MAX));
        rows_read = rows_read.saturating_add(trips.fold(1, i64::saturating_mul));
        whole = Some(whole.map_or(Some(own.clone()), |known| own.joined(&known))?);
    }
    let most = rows_read.saturating_mul(SPARSEST_BAND);
    whole.filter(|band| (&band.high - &band.low).as_constant().is_none_or(|n| n <= most))
}

fn band_of(function: &Function, read: &Access, row: &Int) -> Option<Band> {
    let (slope, rest) = row.linear_in(read.loops().next()?.index)?;
    let slope = slope.as_constant().filter(|slope| (1..=STEEPEST).contains(slope))?;
    let [low, high] = read.extremes(&rest)?;
    let is_modest = |end: &Int| {
        end.terms().iter().all(|(monomial, coefficient)| match monomial[..] {
            [] => (-FARTHEST..FARTHEST).contains(coefficient),
            [var] => function.sizes.contains(&var) && (-4..=4).contains(coefficient),
            _ => false,
        })
    };
    (is_modest(&low) && is_modest(&high)).then_some(Band { slope, low, high })
}

/// A subscript as it was before it was clipped to the stage's rows.
fn unclipped<'a>(survey: &Survey<'a>, stage: &Stmt, subscript: &'a Int) -> &'a Int {
    let made = subscript.as_var().and_then(|var| survey.definitions.get(&var).copied());
    let (edge, sides) = match made.map(|stmt| (&stmt.op, &stmt.args[..])) {
        Some((Op::Prim(Prim::Max), sides)) => (Int::default(), sides),
        Some((Op::Prim(Prim::Min), sides)) => (stage.args[0].int() - 1, sides),
        _ => return subscript,
    };
    match sides.iter().position(|side| *side.int() == edge) {
        Some(side) => crate::with_stack(|| unclipped(survey, stage, sides[1 - side].int())),
        None => subscript,
    }
}
