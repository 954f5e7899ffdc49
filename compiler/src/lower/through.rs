//! Runs the interior of a stencil as one loop, straight through the borders between its rows, and then
//! writes those borders over what it left there. Short rows thus fill whole, aligned vectors.
//!
//!     build i, j -> if 0 < j < w-1 then f i j else g i j
//!         ==>     for t in 1..h*w-1:  f 0 t;     for j in 0, w-1:  for i:  g i j
//!
//! Between its first and its last true element, each read of the interior stays in its array.

use super::bounds::Narrowed;
use super::code::Structured;
use super::loops::Site;
use super::merge::moves_of_reads;
use super::pieces::{self, Stretch};
use super::value::{Addr, Array, Copies, Val};
use super::{Decision, Lowered, Tile, Writer};
use crate::analysis::bounds::{Bound, implied};
use crate::analysis::work::Body;
use crate::directives::{Directive, Merge, Part, Question, Tiling};
use crate::ir::{Op, Region, Stmt};
use crate::lir::{Binary, Conversion, Element};
use crate::options::OptLevel;
use crate::scalar::{Math, Prim, ScalarType};
use crate::tuning::{STRIP_BYTES, UNKNOWN_TRIPS};

pub struct Through<'a, 'b> {
    nest: [&'a Stmt; 2],
    interior: &'a Region,
    bounds: Vec<Bound>,
    places: &'b [Copies<Array>],
    width: Addr,
}

impl<'a, 'b> Through<'a, 'b> {
    /// For a piece of a `build` of rows, if the planner wants it so.
    pub fn of(
        writer: &Writer<'a, '_>,
        outer: &'a Stmt,
        places: &'b [Copies<Array>],
        site: &Site,
    ) -> Option<Self> {
        let (survey, function) = (writer.active.survey, writer.active.function);
        let is_possible = writer.code.tile.is_single()
            && writer.unit.options.level >= OptLevel::O2
            && (site.place.part == Part::Whole && !site.is_in_place);
        let inner = is_possible.then(|| row_of(writer, outer, &outer.regions[0]))??;
        let (row, body) = (outer.regions[0].params[0], &inner.regions[0]);
        let (branch, tests) = body.stmts.split_last().filter(|(last, _)| last.op == Op::If)?;
        let (interior, bounds) = (&branch.regions[0], implied(survey, inner, &branch.args[0]));
        let is_test = |each: &Stmt| {
            each.op == Op::Prim(Prim::And)
                || bounds.iter().any(|bound| each.results == [bound.test])
        };
        // An estimated root depends on the lanes, and so would on where the first vector ends.
        let is_straight = |each: &Stmt| {
            matches!(each.op, Op::Index | Op::Prim(_) | Op::Assume)
                && each.op != Op::Prim(Prim::Math(Math::Rsqrt))
        };
        let is_outer = |var| var == row || survey.free(outer).contains(&var);
        let is_fit = body.results == function.operands(&branch.results)
            && inner.results.iter().all(|&var| function.ty(var).dims.len() == 1)
            && (!bounds.is_empty() && tests.iter().all(is_test))
            && tests.last().is_some_and(|last| branch.args == function.operands(&last.results))
            && tests
                .iter()
                .flat_map(|test| survey.free(test))
                .all(|&var| var > row || function.ty(var).scalar == ScalarType::I64 && var != row)
            && interior.stmts.iter().all(is_straight)
            && survey.free(inner).iter().copied().all(is_outer)
            && !inner.args[0].int().mentions(row)
            && !writer.unit.memory.graph.can_fail(inner);
        is_fit.then_some(())?;
        let width = writer.length(inner.args[0].int()).ok()?;
        let mut moves = moves_of_reads(writer, [outer, inner], interior)?;
        moves.extend(
            places.iter().map(|place| [0, 1].map(|axis| place.get(0).strides[axis].clone())),
        );
        let adjoin = moves.iter().all(|[down, across]| *down == across * &width);
        (adjoin && places.first()?.get(0).strides[1] == 1.into()).then_some(())?;
        let (body, columns) = (Body::of(function, inner), width.as_constant());
        let question = Question::Merge { body, width: columns, has_borders: true };
        (writer.ask(&site.place, outer.span, question) != Directive::Merge(Merge::No))
            .then_some(Self { nest: [outer, inner], interior, bounds, places, width })
    }

    /// Goes by blocks of rows, whose borders are still in the nearest cache when their turn comes.
    pub fn write(self, writer: &mut Writer<'a, '_>, site: &Site, rows: &Stretch) -> Lowered<()> {
        let [outer, inner] = self.nest;
        writer.note(outer.regions[0].params[0], outer.span, Decision::Merged);
        let whole = Stretch::new(Addr::default(), self.width.clone());
        let narrowed = Narrowed::by(writer, self.bounds.clone(), &whole);
        let columns = narrowed.ok_or("its borders move with its rows")?.inner().clone();
        let mut flat = writer.site(inner).in_part(Part::Merged);
        flat.place.piece = site.place.piece;
        flat.body.is_mostly_overhead = !flat.place.is_cold;
        let lanes = flat.body.full_vector(writer.unit.options.machine.vector_bytes);
        let elements = STRIP_BYTES / flat.body.widest as i64;
        let width = writer.code.combine(Binary::Max, &self.width, &1.into());
        let height = writer.code.combine(Binary::Div, &(&width + (elements - 1)), &width);
        let count = writer.code.combine(Binary::Div, &(rows.length() + &height - 1), &height);
        let guess = |poly: &Addr| poly.as_constant().map_or(UNKNOWN_TRIPS, |n| n as f64);
        let each = (elements as f64 / guess(&width)).ceil().min(rows.trips);
        flat.trips = each * guess(&width);
        let blocks = |this: &mut Writer<'a, '_>, from: &Addr, to: &Addr| {
            let tile = Tile { loops_may_thread: false, ..this.code.tile };
            this.in_tile(tile, |this| {
                this.count_blocks([from, to], rows.trips / each, |this, k| {
                    let start = k * &height + &rows.start;
                    let end = this.code.combine(Binary::Min, &(&start + &height), &rows.end);
                    let block = Stretch { start, end, trips: each };
                    let has_interior = this.code.less(&columns.start, &columns.end);
                    this.when(has_interior, |this| {
                        self.interior(this, &flat, lanes, [&block, &columns])
                    })?;
                    self.border(this, &block, [&whole.start, &columns.start])?;
                    self.border(this, &block, [&columns.end, &whole.end])
                })
            })
        };
        let threaded = writer.threaded(&site.clone().in_part(Part::Blocks), &count, lanes, blocks);
        threaded.unwrap_or_else(|| blocks(writer, &Addr::default(), &count))
    }

    fn interior(
        &self,
        writer: &mut Writer<'a, '_>,
        site: &Site,
        lanes: usize,
        [rows, columns]: [&Stretch; 2],
    ) -> Lowered<()> {
        let [row, column] = self.nest.map(|stmt| stmt.regions[0].params[0]);
        writer.bind(row, Copies::one(Val::Int(rows.start.clone())));
        let places: Vec<_> =
            self.places.iter().map(|place| place.map(|all| all.row(&rows.start))).collect();
        let from = |this: &mut Writer<'a, '_>, start: &Addr, offsets: &Copies<Addr>| {
            let indexes = offsets.map(|offset| offset + start);
            this.bind(column, indexes.map(|index| Val::Int(index.clone())));
            let elements: Vec<_> = places.iter().map(|place| this.rows(place, &indexes)).collect();
            this.region_into(self.interior, &elements)
        };
        // One short vector comes first, so that the stores of the others are aligned.
        let (first, code) = (places[0].get(0).row(&columns.start), &mut writer.code);
        let address = code.address(first.base, &first.offset, first.scalar.bytes());
        let address = Addr::var(code.convert(Conversion::Bits, address, Element::I64));
        let position = code.combine(Binary::Div, &address, &(first.scalar.bytes() as i64).into());
        let (gap, last_lane) = (code.int(&(-&position - 1)), code.constant(lanes as i64 - 1));
        let gap = Addr::var(code.binary(Binary::And, gap, last_lane)) + 1;
        let length = (rows.length() - 1) * &self.width + &columns.length();
        let head = code.combine(Binary::Min, &gap, &length);
        let single = Tiling { lanes, copies: 1 };
        writer.in_step(site, single, &Addr::default(), Some(&head), |this, at| {
            from(this, &columns.start, at)
        })?;
        let aligned = Addr::var(writer.code.int(&(&columns.start + &head)));
        writer.parallel_loop(site, &(length - &head), &|this, at| from(this, &aligned, at))
    }

    /// Goes down each column, along which the tests have one outcome.
    fn border(
        &self,
        writer: &mut Writer<'a, '_>,
        rows: &Stretch,
        [start, end]: [&Addr; 2],
    ) -> Lowered<()> {
        let [outer, inner] = self.nest.map(|stmt| &stmt.regions[0]);
        writer.in_tile(Tile { is_cold: true, ..writer.code.tile }, |this| {
            this.count_about(start, end, 1.0, |this, column| {
                this.count_about(&rows.start, &rows.end, rows.trips, |this, row| {
                    this.bind(outer.params[0], Copies::one(Val::Int(row.clone())));
                    this.bind(inner.params[0], Copies::one(Val::Int(column.clone())));
                    let at = [row, column.clone()];
                    let elements: Vec<_> =
                        self.places.iter().map(|place| place.map(|all| all.at(&at))).collect();
                    this.region_into(inner, &elements)
                })
            })
        })
    }
}

/// The `build` that gives a row in this piece of the loop, if all else only tests the row's index.
fn row_of<'a>(writer: &Writer<'a, '_>, outer: &Stmt, region: &'a Region) -> Option<&'a Stmt> {
    let (last, before) = region.stmts.split_last()?;
    let is_test = |each: &Stmt| matches!(each.op, Op::Prim(_) | Op::Assume);
    (before.iter().all(is_test)
        && region.results == writer.active.function.operands(&last.results))
    .then_some(())?;
    match last.op {
        Op::Build => Some(last),
        Op::If => {
            let holds = pieces::known_outcome(writer, outer, &last.args[0])?;
            crate::with_stack(|| row_of(writer, outer, &last.regions[usize::from(!holds)]))
        }
        _ => None,
    }
}
