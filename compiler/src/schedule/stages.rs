//! Finds the stored arrays of which one `build` needs only a band of rows at a time.

use super::buffers::Plan;
use crate::ir::typical::extremes;
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::Prim;
use rustc_hash::FxHashMap;

/// A smaller array stays in the cache when it is stored whole.
const LARGE_BYTES: i64 = 128 << 10;
/// Keeps the arithmetic on bands far from overflow.
const STEEPEST: i64 = 16;
const FARTHEST: i64 = 1 << 32;
/// Each strip moves a whole band, which must not have more rows than this for each that is read.
const SPARSEST: i64 = 16;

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

/// The stages that each `build` reads, by its index.
pub type Stages<'a> = FxHashMap<Var, Vec<Stage<'a>>>;

pub fn stages<'a>(function: &'a Function, plan: &Plan<'a>) -> Stages<'a> {
    let mut stages = Stages::default();
    survey(function, plan, &function.body, &mut stages);
    stages
}

fn survey<'a>(function: &Function, plan: &Plan<'a>, region: &'a Region, stages: &mut Stages<'a>) {
    let is_stored_build = |stmt: &Stmt| {
        stmt.op == Op::Build
            && stmt.results.iter().any(|&var| is_large(function, var))
            && !stmt.results.iter().any(|var| plan.views.contains_key(var))
    };
    // Each array's one reader so far, going backwards, and the first statement that may update.
    let mut readers: FxHashMap<Var, Option<usize>> =
        region.results.iter().filter_map(Operand::as_var).map(|var| (var, None)).collect();
    let mut barrier = region.stmts.len();
    for (position, stmt) in region.stmts.iter().enumerate().rev() {
        crate::with_stack(|| stmt.regions.iter().for_each(|r| survey(function, plan, r, stages)));
        let mut found = stmt.results.iter().filter_map(|var| readers.get(var));
        if let Some(&Some(first)) = found.next()
            && found.all(|&other| other == Some(first))
            && first < barrier
            && let reader = &region.stmts[first]
            && is_stored_build(stmt)
            && is_stored_build(reader)
            && !sweeps_columns(function, plan, stmt)
            && let Some(band) = band(function, plan, stmt, reader)
        {
            stages.entry(reader.regions[0].params[0]).or_default().push(Stage { stmt, band });
        }
        // A stage waits for the last reader in its chain, so none may lie beyond an update.
        if stmt.op != Op::Build && stmt.any(&mut |each| plan.ownership.overwrites(each)) {
            barrier = position;
        }
        for &var in plan.free(stmt) {
            readers.entry(var).and_modify(|reader| *reader = None).or_insert(Some(position));
        }
    }
}

fn is_large(function: &Function, array: Var) -> bool {
    let ty = function.ty(array);
    ty.count().as_constant().is_none_or(|count| count >= LARGE_BYTES / ty.scalar.bytes() as i64)
}

/// Whether every row runs down all the columns of one large array. Each strip would fetch that
/// array anew, so such a stage is better made whole, by panels.
fn sweeps_columns(function: &Function, plan: &Plan, stage: &Stmt) -> bool {
    let inner = stage.regions[0].stmts.last().filter(|inner| inner.op == Op::Build);
    let Some(column) = inner.map(|inner| inner.regions[0].params[0]) else { return false };
    stage.any(&mut |each| match (&each.op, &each.args[..]) {
        (Op::Index, [Operand::Var(array), a, b]) => {
            let is_depth = |index: Option<Var>| index.is_some_and(|i| plan.in_order.contains(&i));
            let (a, b) = (a.as_var(), b.as_var());
            (is_depth(a) && b == Some(column) || a == Some(column) && is_depth(b))
                && plan.free(stage).contains(array)
                && is_large(function, *array)
        }
        _ => false,
    })
}

fn band(function: &Function, plan: &Plan, stage: &Stmt, reader: &Stmt) -> Option<Band> {
    let index = reader.regions[0].params[0];
    let (loops, band, rows_read) = Default::default();
    let mut finder = Finder { function, plan, stage, index, loops, band, rows_read };
    finder.region(&reader.regions[0])?;
    let most = finder.rows_read.saturating_mul(SPARSEST);
    finder.band.filter(|band| (&band.high - &band.low).as_constant().is_none_or(|n| n <= most))
}

struct Finder<'f, 'a> {
    function: &'f Function,
    plan: &'f Plan<'a>,
    stage: &'f Stmt,
    index: Var,
    loops: Vec<(Var, &'f Int)>,
    band: Option<Band>,
    rows_read: i64,
}

impl<'f> Finder<'f, '_> {
    fn is_stage(&self, operand: &Operand) -> bool {
        operand.as_var().is_some_and(|var| self.stage.results.contains(&var))
    }

    fn region(&mut self, region: &'f Region) -> Option<()> {
        for stmt in &region.stmts {
            if stmt.args.iter().any(|arg| self.is_stage(arg)) {
                (stmt.op == Op::Index).then_some(())?;
                self.read(stmt.args.get(1)?.int())?;
            }
            for (position, inner) in stmt.regions.iter().enumerate() {
                let depth = self.loops.len();
                self.loops.extend(stmt.range().filter(|_| position == 0));
                crate::with_stack(|| self.region(inner))?;
                self.loops.truncate(depth);
            }
        }
        (!region.results.iter().any(|result| self.is_stage(result))).then_some(())
    }

    /// The subscript before it was clipped to the stage's rows.
    fn unclipped<'p>(&'p self, subscript: &'p Int) -> &'p Int {
        let made = subscript.as_var().and_then(|var| self.plan.definitions.get(&var));
        let (edge, sides) = match made.map(|stmt| (&stmt.op, &stmt.args[..])) {
            Some((Op::Prim(Prim::Max), sides)) => (Int::default(), sides),
            Some((Op::Prim(Prim::Min), sides)) => (self.stage.args[0].int() - 1, sides),
            _ => return subscript,
        };
        match sides.iter().position(|side| *side.int() == edge) {
            Some(side) => crate::with_stack(|| self.unclipped(sides[1 - side].int())),
            None => subscript,
        }
    }

    fn read(&mut self, subscript: &Int) -> Option<()> {
        let (slope, rest) = self.unclipped(subscript).linear_in(self.index)?;
        let slope = slope.as_constant().filter(|slope| (1..=STEEPEST).contains(slope))?;
        let [mut low, mut high] = extremes(&rest, &self.loops)?;
        let is_modest = |end: &Int| {
            end.terms().iter().all(|(monomial, coefficient)| match monomial[..] {
                [] => (-FARTHEST..FARTHEST).contains(coefficient),
                [var] => self.function.sizes.contains(&var) && (-4..=4).contains(coefficient),
                _ => false,
            })
        };
        (is_modest(&low) && is_modest(&high)).then_some(())?;
        let trips = self.loops.iter().filter(|(index, _)| rest.vars().any(|var| var == *index));
        let trips = trips.map(|(_, length)| length.as_constant().unwrap_or(i64::MAX));
        self.rows_read = self.rows_read.saturating_add(trips.fold(1, i64::saturating_mul));
        if let Some(known) = self.band.take() {
            (known.slope == slope).then_some(())?;
            low = &low + (known.low - &low).as_constant()?.min(0);
            high = &high + (known.high - &high).as_constant()?.max(0);
        }
        self.band = Some(Band { slope, low, high });
        Some(())
    }
}
