//! Cuts the range of a `build` where a test of its index changes, so that no piece has the test.
//!
//!     build i < n+m -> if i < n then a[i] else b[i-n]     ==>     0..n: a[i]     n..n+m: b[i-n]

use super::code::Structured;
use super::cost::GUESSED_TRIPS;
use super::loops::Site;
use super::value::{Addr, Copies, Val};
use super::{Lowered, Tile, Writer};
use crate::ir::typical::Typical;
use crate::ir::{Int, Op, Operand, Region, Stmt, Var};
use crate::lir::{self, Binary, Unary};
use crate::options::OptLevel;
use crate::scalar::Prim;

/// Each cut may double the code.
const MOST_CUTS: u32 = 4;
/// A piece with less than this share of its loop is a border.
const BORDER: f64 = 0.125;
const LONGEST_BORDER: f64 = 64.0;
/// A loop with borders is likely several times its guessed length, while they are no wider.
const DYNAMIC_BORDER: f64 = 0.25;
/// No loop that ends covers this distance, even at the steepest slope.
const FAR: i64 = 1 << 62;
const STEEPEST: i64 = 1024;

/// Iterations of a loop.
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
        let trips = length.map_or(GUESSED_TRIPS, |length| length as f64);
        Self { start, end, trips }
    }

    pub fn length(&self) -> Addr {
        &self.end - &self.start
    }
}

/// A test that holds where its right side leads its left by `gap`. The lead grows by `slope`.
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

impl<'a, 's> Writer<'a, 's> {
    pub(super) fn pieces(
        &mut self,
        stmt: &'a Stmt,
        whole: &Stretch,
        each: Each<'_, 'a, 's>,
    ) -> Lowered<()> {
        self.pieces_of(stmt, whole, (1, [0.0, 1.0]), each)
    }

    /// `path` has a bit for each cut so far, and `part` guesses where in the loop the stretch lies.
    fn pieces_of(
        &mut self,
        stmt: &'a Stmt,
        stretch: &Stretch,
        (path, part): (u32, [f64; 2]),
        each: Each<'_, 'a, 's>,
    ) -> Lowered<()> {
        let is_border = part[1] - part[0] < BORDER && stretch.trips <= LONGEST_BORDER;
        let may_cut = self.options.level >= OptLevel::O2 && path >> MOST_CUTS == 0 && !is_border;
        let Some(cut) = may_cut.then(|| self.next_cut(stmt, &stmt.regions[0])).flatten() else {
            let mut site = Site { piece: path, trips: stretch.trips, ..self.site(stmt) };
            if !is_border {
                return each(self, site, stretch);
            }
            site.work = Addr::default();
            let weight = if stmt.args[0].int().degree() > 0 { DYNAMIC_BORDER } else { 1.0 };
            return self.border(weight, |this| each(this, site, stretch));
        };
        // The first index at which the test differs from what it is far to the left.
        let (index, step) = (stmt.regions[0].params[0], cut.slope.abs());
        let rest = self.lead(&cut, index, &stretch.start)? - cut.gap;
        let scaled = if cut.slope > 0 { -&rest + (step - 1) } else { rest + step };
        let scaled = self.code.combine(Binary::Max, &scaled, &Addr::default());
        let at = self.code.combine(Binary::Div, &scaled, &step.into());
        let at = self.code.combine(Binary::Min, &at, &stretch.length()) + &stretch.start;

        let typical = Typical::around(self.active.function, stmt);
        let length = typical.of(stmt.args[0].int()).max(1.0);
        let halfway = typical.of(&cut.sides[1]) - typical.of(&cut.sides[0]) - cut.gap as f64;
        let middle = (0.5 - halfway / cut.slope as f64 / length).clamp(part[0], part[1]);
        let sides = [
            (cut.slope < 0, [part[0], middle], Stretch::new(stretch.start.clone(), at.clone())),
            (cut.slope > 0, [middle, part[1]], Stretch::new(at, stretch.end.clone())),
        ];
        for (holds, own, mut side) in sides.into_iter().filter(|side| side.2.trips > 0.0) {
            if side.length().as_constant().is_none() {
                side.trips = (stretch.trips * (own[1] - own[0]) / (part[1] - part[0])).max(1.0);
            }
            self.active.decided.insert(cut.test, holds);
            let outcome = self.pieces_of(stmt, &side, (2 * path + u32::from(holds), own), each);
            self.active.decided.remove(&cut.test);
            outcome?;
        }
        Ok(())
    }

    /// Writes what seldom runs, and scales its cost to the loops around it.
    fn border(&mut self, weight: f64, write: impl FnOnce(&mut Self) -> Lowered<()>) -> Lowered<()> {
        let cold = Tile { is_cold: true, ..self.code.tile };
        for mut stmt in self.block(|this| this.in_tile(cold, write))? {
            if let lir::Stmt::For { trips, .. } = &mut stmt {
                *trips *= weight;
            }
            self.code.push(stmt);
        }
        Ok(())
    }

    /// The first test of the index on which a branch that is reached still waits.
    fn next_cut(&self, build: &Stmt, region: &Region) -> Option<Cut> {
        let branches =
            region.stmts.iter().filter(|s| matches!(s.op, Op::If | Op::Prim(Prim::Select)));
        branches.into_iter().find_map(|branch| match self.verdict(build, &branch.args[0]) {
            Verdict::Known(holds) => {
                let taken = branch.regions.get(usize::from(!holds))?;
                crate::with_stack(|| self.next_cut(build, taken))
            }
            Verdict::Needs(cut) => Some(cut),
            Verdict::Unknown => None,
        })
    }

    fn verdict(&self, build: &Stmt, condition: &Operand) -> Verdict {
        let Some(test) = condition.as_var() else { return Verdict::Unknown };
        if let Some(&holds) = self.active.decided.get(&test) {
            return Verdict::Known(holds);
        }
        let Some(stmt) = self.active.plan.definitions.get(&test) else { return Verdict::Unknown };
        let (sides, gap) = match (&stmt.op, &stmt.args[..]) {
            (Op::Prim(prim @ (Prim::And | Prim::Or)), [a, b]) => {
                return match crate::with_stack(|| self.verdict(build, a)) {
                    Verdict::Known(holds) if holds == (*prim == Prim::And) => {
                        crate::with_stack(|| self.verdict(build, b))
                    }
                    other => other,
                };
            }
            (Op::Prim(prim @ (Prim::Lt | Prim::Le)), [Operand::Int(a), Operand::Int(b)]) => {
                ([a.clone(), b.clone()], i64::from(*prim == Prim::Lt))
            }
            _ => return Verdict::Unknown,
        };
        let (index, free) = (build.regions[0].params[0], self.active.plan.free(build));
        let slope = |side: &Int| {
            let (slope, rest) = side.linear_in(index)?;
            let is_fixed = rest.vars().all(|var| free.contains(&var)) && self.length(&rest).is_ok();
            slope.as_constant().filter(|slope| is_fixed && (-STEEPEST..=STEEPEST).contains(slope))
        };
        match slope(&sides[0]).zip(slope(&sides[1])) {
            Some((left, right)) if left != right => {
                Verdict::Needs(Cut { test, sides, gap, slope: right - left })
            }
            _ => Verdict::Unknown,
        }
    }

    /// How far the right side of a test is above the left at an index, up to [`FAR`] either way.
    /// Each side is exact, but their difference may not be.
    fn lead(&mut self, cut: &Cut, index: Var, at: &Addr) -> Lowered<Addr> {
        self.bind(index, Copies::one(Val::Int(at.clone())));
        let (left, right) = (self.length(&cut.sides[0])?, self.length(&cut.sides[1])?);
        if let Some((left, right)) = left.as_constant().zip(right.as_constant()) {
            return Ok(right.saturating_sub(left).clamp(-FAR, FAR).into());
        }
        let [above, below] = [&right - &left, &left - &right].map(|difference| {
            let distance = self.code.combine(Binary::MinUnsigned, &difference, &FAR.into());
            self.code.int(&distance)
        });
        let (is_above, below) = (self.code.less(&left, &right), self.code.unary(Unary::Neg, below));
        Ok(Addr::var(self.code.select(is_above, above, below)))
    }
}
