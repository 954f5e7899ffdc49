//! Cuts the range of a `build` where a test of its index changes, so that no piece has the test.
//!
//!     build i < n+m -> if i < n then a[i] else b[i-n]     ==>     0..n: a[i]     n..n+m: b[i-n]

use super::code::Structured;
use super::loops::Site;
use super::value::{Addr, Copies, Val};
use super::{Lowered, Tile, Writer};
use crate::analysis::typical::Typical;
use crate::analysis::work::Body;
use crate::ir::{Int, Op, Operand, Region, Stmt, Var};
use crate::lir::{self, Binary, Unary};
use crate::options::OptLevel;
use crate::scalar::Prim;
use crate::tuning::{
    BORDER_SHARE, DYNAMIC_BORDER_WEIGHT, LONGEST_BORDER, MOST_CUTS, MOST_WIDENED, UNKNOWN_TRIPS,
};

/// No loop that ends covers this distance, even at the steepest slope.
const FAR: i64 = 1 << 62;
const STEEPEST: i64 = 1024;

/// A range of a loop's iterations.
#[derive(Clone)]
pub struct Stretch {
    pub start: Addr,
    pub end: Addr,
    /// Its length, or a guess at that.
    pub trips: f64,
}

impl Stretch {
    pub fn new(start: Addr, end: Addr) -> Self {
        let length = (&end - &start).as_constant();
        let trips = length.map_or(UNKNOWN_TRIPS, |length| length as f64);
        Self { start, end, trips }
    }

    pub fn length(&self) -> Addr {
        &self.end - &self.start
    }
}

/// A test that is linear in the loop's index: `sides[1] - sides[0] >= gap`. That difference grows
/// by `slope` at each iteration.
struct Cut {
    test: Var,
    sides: [Int; 2],
    gap: i64,
    slope: i64,
}

enum Verdict {
    Known(bool),
    Needs(Cut),
    Unknown,
}

type Each<'e, 'a, 's> = &'e dyn Fn(&mut Writer<'a, 's>, Site, &Stretch) -> Lowered<()>;

/// Cuts a stretch of a loop at the tests of its index, and calls `each` to write every piece.
pub fn for_each<'a, 's>(
    writer: &mut Writer<'a, 's>,
    stmt: &'a Stmt,
    whole: &Stretch,
    each: Each<'_, 'a, 's>,
) -> Lowered<()> {
    cut_further(writer, stmt, whole, (1, [0.0, 1.0]), each)
}

/// `path` has a bit for each cut so far, and `part` guesses where in the loop the stretch lies.
fn cut_further<'a, 's>(
    writer: &mut Writer<'a, 's>,
    stmt: &'a Stmt,
    stretch: &Stretch,
    (path, part): (u32, [f64; 2]),
    each: Each<'_, 'a, 's>,
) -> Lowered<()> {
    let is_border = is_border(part, stretch.trips);
    let may_cut = writer.unit.options.level >= OptLevel::O2 && path >> MOST_CUTS == 0 && !is_border;
    let Some(cut) = may_cut.then(|| Cut::next(writer, stmt, &stmt.regions[0])).flatten() else {
        return piece(writer, stmt, stretch, (path, is_border), each);
    };
    // The first index at which the test differs from what it is far to the left.
    let (index, step) = (stmt.regions[0].params[0], cut.slope.abs());
    let rest = cut.lead(writer, index, &stretch.start)? - cut.gap;
    let scaled = if cut.slope > 0 { -&rest + (step - 1) } else { rest + step };
    let scaled = writer.code.combine(Binary::Max, &scaled, &Addr::default());
    let mut at = writer.code.combine(Binary::Div, &scaled, &step.into());

    let survey = writer.active.survey;
    let typical = Typical::around(survey.function, stmt, |var| survey.lengths.get(&var).copied());
    let length = typical.of(stmt.args[0].int()).max(1.0);
    let halfway = typical.of(&cut.sides[1]) - typical.of(&cut.sides[0]) - cut.gap as f64;
    let middle = (0.5 - halfway / cut.slope as f64 / length).clamp(part[0], part[1]);
    let parts = [[part[0], middle], [middle, part[1]]];
    let trips = parts.map(|own| (stretch.trips * (own[1] - own[0]) / (part[1] - part[0])).max(1.0));

    // A border takes the rest of its vector, so that the interior has whole and aligned ones.
    let lanes = masked_lanes(writer, stmt);
    let widened = (0..2).find(|&side| lanes > 1 && is_narrow(parts[side], trips[side], lanes));
    let round_down = |writer: &mut Writer, at: &Addr| {
        writer.code.combine(Binary::Div, at, &lanes.into()) * lanes
    };
    if widened == Some(0) {
        at = round_down(writer, &(at + (lanes - 1)));
    }
    at = writer.code.combine(Binary::Min, &at, &stretch.length());
    if widened == Some(1) {
        at = round_down(writer, &at);
    }
    let ends = [stretch.start.clone(), at + &stretch.start, stretch.end.clone()];
    for side in 0..2 {
        let mut own = Stretch::new(ends[side].clone(), ends[side + 1].clone());
        if own.length().as_constant().is_none() {
            own.trips = if widened == Some(side) { lanes as f64 } else { trips[side] };
        }
        let holds = (cut.slope > 0) == (side == 1);
        let path = 2 * path + u32::from(holds);
        if own.trips <= 0.0 {
            continue;
        }
        if widened == Some(side) {
            // Saying how short a last border is shows when it is a single vector.
            if let Some(width) =
                cut.last_width(stmt).filter(|_| side == 1 && own.length().degree() > 0)
            {
                let most = (width + lanes - 1).into();
                own.end = writer.code.combine(Binary::Min, &own.length(), &most) + &own.start;
            }
            piece(writer, stmt, &own, (path, true), each)?;
            continue;
        }
        writer.active.decided.insert(cut.test, holds);
        let outcome = cut_further(writer, stmt, &own, (path, parts[side]), each);
        writer.active.decided.remove(&cut.test);
        outcome?;
    }
    Ok(())
}

fn is_border(part: [f64; 2], trips: f64) -> bool {
    part[1] - part[0] < BORDER_SHARE && trips <= LONGEST_BORDER
}

fn is_narrow(part: [f64; 2], trips: f64, lanes: i64) -> bool {
    is_border(part, trips) && trips < lanes as f64
}

/// The lanes of a vector, if masks make its borders nearly as cheap as its interior, and else 1.
/// Clamped subscripts would be gathers there, and each term of a sum would have its own tests.
fn masked_lanes(writer: &Writer, stmt: &Stmt) -> i64 {
    let function = writer.active.function;
    let is_plain = |each: &Stmt| match each.op {
        Op::Prim(Prim::Min | Prim::Max | Prim::Div | Prim::Select) => {
            !matches!(function.operand(each.results[0]), Operand::Int(_))
        }
        Op::Prim(_) | Op::Index | Op::If | Op::Assume | Op::Wrap => {
            each.results.iter().all(|&var| !function.ty(var).is_array())
        }
        _ => false,
    };
    let is_light =
        stmt.regions[0].size() <= MOST_WIDENED && !stmt.regions[0].any(&mut |each| !is_plain(each));
    match writer.code.tile.lanes == 1 && is_light {
        true => {
            Body::of(function, stmt).full_vector(writer.unit.options.machine.vector_bytes) as i64
        }
        false => 1,
    }
}

/// Writes a stretch that is cut no further.
fn piece<'a, 's>(
    writer: &mut Writer<'a, 's>,
    stmt: &'a Stmt,
    stretch: &Stretch,
    (path, is_border): (u32, bool),
    each: Each<'_, 'a, 's>,
) -> Lowered<()> {
    let mut site = Site { trips: stretch.trips, ..writer.site(stmt) };
    site.place.piece = path;
    if !is_border {
        return each(writer, site, stretch);
    }
    site.work = Addr::default();
    let weight = if stmt.args[0].int().degree() > 0 { DYNAMIC_BORDER_WEIGHT } else { 1.0 };
    border(writer, weight, |this| each(this, site, stretch))
}

/// Writes what seldom runs, and scales its cost to the loops around it.
fn border<'a, 's>(
    writer: &mut Writer<'a, 's>,
    weight: f64,
    write: impl FnOnce(&mut Writer<'a, 's>) -> Lowered<()>,
) -> Lowered<()> {
    let cold = Tile { is_cold: true, ..writer.code.tile };
    for mut stmt in writer.block(|this| this.in_tile(cold, write))? {
        if let lir::Stmt::For { trips, .. } = &mut stmt {
            *trips *= weight;
        }
        writer.code.push(stmt);
    }
    Ok(())
}

impl Cut {
    /// The first test of the index that is still undecided in this piece, and that some reachable
    /// branch depends on.
    fn next(writer: &Writer, build: &Stmt, region: &Region) -> Option<Cut> {
        let branches =
            region.stmts.iter().filter(|s| matches!(s.op, Op::If | Op::Prim(Prim::Select)));
        branches.into_iter().find_map(|branch| match Verdict::of(writer, build, &branch.args[0]) {
            Verdict::Known(holds) => {
                let taken = branch.regions.get(usize::from(!holds))?;
                crate::with_stack(|| Cut::next(writer, build, taken))
            }
            Verdict::Needs(cut) => Some(cut),
            Verdict::Unknown => None,
        })
    }

    /// How many of the loop's iterations lie past the cut, if that is the same for any length.
    fn last_width(&self, build: &Stmt) -> Option<i64> {
        let (index, length) = build.range()?;
        let lead = self.sides[1].checked_sub(&self.sides[0])? - self.gap;
        let at_end = lead
            .checked_substitute(|var| if var == index { length.clone() } else { Int::var(var) })?;
        let at_end = at_end.as_constant().filter(|lead| lead.unsigned_abs() < STEEPEST as u64)?;
        match self.slope {
            1 => Some(at_end.max(0)),
            -1 => Some((-at_end - 1).max(0)),
            _ => None,
        }
    }

    /// How far the right side of a test is above the left at an index, up to [`FAR`] either way.
    /// Each side is exact, but their difference may not be.
    fn lead(&self, writer: &mut Writer, index: Var, at: &Addr) -> Lowered<Addr> {
        writer.bind(index, Copies::one(Val::Int(at.clone())));
        let (left, right) = (writer.length(&self.sides[0])?, writer.length(&self.sides[1])?);
        if let Some((left, right)) = left.as_constant().zip(right.as_constant()) {
            return Ok(right.saturating_sub(left).clamp(-FAR, FAR).into());
        }
        let [above, below] = [&right - &left, &left - &right].map(|difference| {
            let distance = writer.code.combine(Binary::MinUnsigned, &difference, &FAR.into());
            writer.code.int(&distance)
        });
        let (is_above, below) =
            (writer.code.less(&left, &right), writer.code.unary(Unary::Neg, below));
        Ok(Addr::var(writer.code.select(is_above, above, below)))
    }
}

/// How a condition comes out throughout the piece of a `build` that is being written.
pub fn known_outcome(writer: &Writer, build: &Stmt, condition: &Operand) -> Option<bool> {
    if let Verdict::Known(holds) = Verdict::of(writer, build, condition) {
        Some(holds)
    } else {
        None
    }
}

impl Verdict {
    fn of(writer: &Writer, build: &Stmt, condition: &Operand) -> Verdict {
        let Some(test) = condition.as_var() else { return Verdict::Unknown };
        if let Some(&holds) = writer.active.decided.get(&test) {
            return Verdict::Known(holds);
        }
        let Some(stmt) = writer.active.survey.definitions.get(&test) else {
            return Verdict::Unknown;
        };
        let (sides, gap) = match (&stmt.op, &stmt.args[..]) {
            (Op::Prim(prim @ (Prim::And | Prim::Or)), [a, b]) => {
                return match crate::with_stack(|| Verdict::of(writer, build, a)) {
                    Verdict::Known(holds) if holds == (*prim == Prim::And) => {
                        crate::with_stack(|| Verdict::of(writer, build, b))
                    }
                    other => other,
                };
            }
            (Op::Prim(prim @ (Prim::Lt | Prim::Le)), [Operand::Int(a), Operand::Int(b)]) => {
                ([a.clone(), b.clone()], i64::from(*prim == Prim::Lt))
            }
            _ => return Verdict::Unknown,
        };
        let (index, free) = (build.regions[0].params[0], writer.active.survey.free(build));
        let slope = |side: &Int| {
            let (slope, rest) = side.linear_in(index)?;
            let is_fixed =
                rest.vars().all(|var| free.contains(&var)) && writer.length(&rest).is_ok();
            slope.as_constant().filter(|slope| is_fixed && (-STEEPEST..=STEEPEST).contains(slope))
        };
        match slope(&sides[0]).zip(slope(&sides[1])) {
            Some((left, right)) if left != right => {
                Verdict::Needs(Cut { test, sides, gap, slope: right - left })
            }
            _ => Verdict::Unknown,
        }
    }
}
