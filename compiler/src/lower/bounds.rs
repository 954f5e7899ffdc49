//! Narrows a sum or a fold to the iterations that pass its tests of the index.
//!
//!     reduce k < n -> if i < k then t else 0     ==>     for k in i+1..n: t
//!
//! In a tile `i` has several values. The tests then stay in a short ramp at each end, where only
//! some lanes or copies pass them.

use super::code::Pattern;
use super::pieces::Stretch;
use super::value::Addr;
use super::{Decision, Lowered, Writer};
use crate::analysis::bounds::{Bound, Slack, TAME, bounds};
use crate::ir::Stmt;
use crate::lir::{Binary, Compare, Value};
use crate::options::OptLevel;

/// The iterations of a loop that do anything.
pub struct Narrowed {
    bounds: Vec<Bound>,
    /// In order, each with whether the whole tile passes every test there.
    stretches: Vec<(Stretch, bool)>,
}

/// A slack whose fixed part is between `least` and `least + spread` throughout the tile.
struct Spread {
    slope: i64,
    least: Addr,
    spread: i64,
}

impl Narrowed {
    pub fn of<'a>(writer: &mut Writer<'a, '_>, stmt: &'a Stmt, whole: &Stretch) -> Option<Self> {
        (writer.unit.options.level >= OptLevel::O2).then_some(())?;
        let (mut bounds, mut spreads) =
            (bounds(writer.active.survey, &writer.unit.memory.graph, stmt), Vec::new());
        bounds.retain(|bound| {
            let own: Option<Vec<_>> = bound.slacks.iter().map(|s| Spread::of(writer, s)).collect();
            !writer.active.decided.contains_key(&bound.test)
                && own.map(|own| spreads.extend(own)).is_some()
        });
        (!bounds.is_empty()).then_some(())?;
        writer.note(stmt.regions[0].params[0], stmt.span, Decision::Narrowed);

        let (rising, falling): (Vec<_>, Vec<_>) = spreads.iter().partition(|each| each.slope > 0);
        let mut edge = |spreads: &[&Spread], (op, from): (Binary, &Addr), is_for_any: bool| {
            spreads.iter().fold(from.clone(), |edge, each| {
                let own = each.edge(writer, whole, is_for_any);
                if edge == *from { own } else { writer.code.combine(op, &edge, &own) }
            })
        };
        let [first_any, first_all] =
            [true, false].map(|any| edge(&rising, (Binary::Max, &whole.start), any));
        let [end_any, end_all] =
            [true, false].map(|any| edge(&falling, (Binary::Min, &whole.end), any));
        let end_any = writer.code.combine(Binary::Max, &end_any, &first_any);
        let first_all = writer.code.combine(Binary::Min, &first_all, &end_any);
        let end_all = writer.code.combine(Binary::Max, &end_all, &first_all);
        let mut edges = [first_any, first_all, end_all, end_any];

        let ramp = |spreads: &[&Spread]| {
            spreads
                .iter()
                .map(|each| each.spread as f64 / each.slope.abs() as f64)
                .fold(0.0, f64::max)
        };
        let (mut rise, fall) = (ramp(&rising), ramp(&falling));
        // Where the edges may have wrapped, every iteration keeps its tests.
        if let Some(is_tame) = is_tame(writer, &bounds) {
            let otherwise = [&whole.start, &whole.end, &whole.end, &whole.end];
            for (edge, otherwise) in edges.iter_mut().zip(otherwise) {
                let (own, otherwise) = (writer.code.int(edge), writer.code.int(otherwise));
                *edge = Addr::var(writer.code.select(is_tame, own, otherwise));
            }
            rise = rise.max(f64::MIN_POSITIVE);
        }
        let trips = [rise, inner_trips(&rising, &falling, whole.trips), fall];
        let stretch = |k: usize| {
            let (start, end) = (edges[k].clone(), edges[k + 1].clone());
            (Stretch { start, end, trips: trips[k] }, k == 1)
        };
        let stretches = (0..3).filter(|&k| k == 1 || trips[k] > 0.0).map(stretch).collect();
        Some(Self { bounds, stretches })
    }

    /// Passes a state through each stretch. `write` also hears whether the tests are decided there.
    pub fn fold<'a, 's, T>(
        &self,
        writer: &mut Writer<'a, 's>,
        first: T,
        write: impl Fn(&mut Writer<'a, 's>, T, &Stretch, bool) -> Lowered<T>,
    ) -> Lowered<T> {
        self.stretches.iter().try_fold(first, |state, (stretch, is_inner)| {
            let decided = if *is_inner { &self.bounds[..] } else { &[] };
            writer.active.decided.extend(decided.iter().map(|bound| (bound.test, bound.outcome)));
            let outcome = write(writer, state, stretch, *is_inner);
            decided.iter().for_each(|bound| _ = writer.active.decided.remove(&bound.test));
            outcome
        })
    }
}

impl Spread {
    fn of(writer: &mut Writer, &Slack { slope, ref rest }: &Slack) -> Option<Self> {
        let rests = writer.poly(rest);
        let (first, pattern) = writer.code.pattern(rests.get(0));
        let across = match pattern {
            Pattern::Uniform => 0,
            Pattern::Strided(stride) => {
                stride.as_constant()?.checked_mul(writer.code.tile.lanes as i64 - 1)?
            }
            Pattern::Irregular => return None,
        };
        let (mut low, mut high) = (0, 0);
        for other in &rests.0 {
            let distance = (other - rests.get(0)).as_constant()?;
            (low, high) = (low.min(distance), high.max(distance));
        }
        let is_near = [low, high, across].iter().all(|each| each.unsigned_abs() < TAME as u64);
        is_near.then(|| Self {
            slope,
            least: first + (low + across.min(0)),
            spread: high - low + across.abs(),
        })
    }

    /// The index within a stretch at which the test changes, for any of the tile or for all of it.
    fn edge(&self, writer: &mut Writer, whole: &Stretch, is_for_any: bool) -> Addr {
        let rest = &self.least + if is_for_any { self.spread } else { 0 };
        let (at_start, step) = (rest + &(&whole.start * self.slope), self.slope.abs());
        let scaled = if self.slope > 0 { -&at_start + (step - 1) } else { at_start + step };
        let scaled = writer.code.combine(Binary::Max, &scaled, &Addr::default());
        let distance = writer.code.combine(Binary::Div, &scaled, &step.into());
        writer.code.combine(Binary::Min, &distance, &whole.length()) + &whole.start
    }
}

/// The width of a band if that is known, and else half of the loop, as in a triangle.
fn inner_trips(rising: &[&Spread], falling: &[&Spread], all: f64) -> f64 {
    let pairs = rising.iter().flat_map(|low| falling.iter().map(move |high| (low, high)));
    let widths = pairs.filter(|(low, high)| low.slope == -high.slope).filter_map(|(low, high)| {
        Some(((&low.least + &high.least).as_constant()? / low.slope + 1).max(0) as f64)
    });
    widths.fold(all / 2.0, f64::min)
}

/// Whether all that the bounds use is near 0, unless that is only indexes, which always are.
fn is_tame(writer: &mut Writer, bounds: &[Bound]) -> Option<Value> {
    let slacks = bounds.iter().flat_map(|bound| &bound.slacks);
    let mut all = None;
    for var in slacks.flat_map(|slack| slack.rest.vars()) {
        let value = writer.var(var).get(0).int().clone();
        let first = writer.code.split_uniform(&value).0;
        let is_small = first.as_constant().is_some_and(|n| n.unsigned_abs() <= TAME as u64);
        if !is_small && !writer.active.survey.lengths.contains_key(&var) {
            let (shifted, limit) =
                (writer.code.int(&(first + TAME)), writer.code.constant(2 * TAME));
            let own = writer.code.compare(Compare::LeUnsigned, shifted, limit);
            all = Some(all.map_or(own, |all| writer.code.binary(Binary::And, all, own)));
        }
    }
    all
}
