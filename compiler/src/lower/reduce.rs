//! Writes a `reduce`. A long one goes by blocks that are joined pairwise, whatever the threads.
//!
//! Where the operator commutes and `--strict-fp` is off, nested reductions share one accumulator,
//! lanes and copies each take a part of the terms, and a sliding window is reordered.

use super::bounds::Narrowed;
use super::carry::Cells;
use super::code::Structured;
use super::loops::{Choice, Site};
use super::nest::Nest;
use super::pairs::Pairs;
use super::pieces::Stretch;
use super::selection::Selecting;
use super::value::{Addr, Array, Copies, Val, parts};
use super::windows::Windows;
use super::{Decision, Lowered, Tile, Writer, empty, ordered, prefetch, stencil};
use crate::analysis::reductions::{self, commuting_operators, identity, nest};
use crate::directives::{Directive, Question, Tiling};
use crate::ir::Stmt;
use crate::lir::{self, Binary};
use crate::options::OptLevel;
use crate::scalar::Prim;
use crate::tuning::{
    HEAVY_BLOCK_TILES, SELECTION_BLOCK, SLIDING_DEPTH, UNKNOWN_DATA_LENGTH, UNKNOWN_LENGTH,
};
use crate::typed::REDUCTION_BLOCK;

pub type Totals = Vec<Copies<Val>>;

/// A `reduce`. Its first region gives a term, and its second is the operator.
#[derive(Clone, Copy)]
pub struct Reduction<'a>(pub &'a Stmt);

impl<'a> Reduction<'a> {
    /// The primitive that joins each total, if the terms may be reordered.
    pub fn operators(self, writer: &Writer<'a, '_>) -> Option<Vec<Prim>> {
        let Self(stmt) = self;
        let is_free = !writer.unit.options.strict_fp && writer.unit.options.level > OptLevel::O0;
        is_free.then(|| commuting_operators(stmt))?
    }

    /// Writes the reduction with the tile that the planner gives it, and gives its totals.
    pub fn write<'s>(self, writer: &mut Writer<'a, 's>) -> Lowered<Totals> {
        let Self(stmt) = self;
        let length = empty::trips(writer, stmt)?;
        let length = writer.code.combine(Binary::Max, &length, &Addr::default());
        let site = writer.site(stmt);
        let obstacle = match self.operators(writer) {
            _ if writer.unit.options.strict_fp => Some("--strict-fp keeps its grouping"),
            None if !ordered::is_possible(writer, stmt) => {
                Some("its operator is not seen to commute")
            }
            _ => (writer.code.tile.lanes > 1 || writer.is_short(stmt)).then_some("it is too short"),
        };
        let write = |this: &mut Writer<'a, 's>, choice| self.whole(this, &site, choice, &length);
        if obstacle.is_some() {
            return write(writer, Choice { tiling: Tiling::SINGLE, reason: obstacle });
        }
        // The copies of a selection are slow to join, which matters little outside any loop.
        let is_outermost_search =
            writer.code.tile.loops_may_thread && Selecting::of(writer, stmt).is_some();
        let guess = if is_outermost_search { UNKNOWN_DATA_LENGTH } else { UNKNOWN_LENGTH };
        let terms = length.as_constant().unwrap_or(guess).min(1 << 20).into();
        let cost = |this: &mut Writer<'a, 's>, tiling| {
            this.try_iteration(|this| {
                let totals = self.range(this, &site, tiling, &Addr::default(), &terms)?;
                Cells::for_state(this, &stmt.results, totals[..].into(), |_| 1, |_, _| Ok(None))
                    .map(|_| ())
            })
        };
        writer.with_tile(&site, (&length, true), &cost, &write)
    }

    /// Writes all the terms: in one run if they fit a block, and otherwise by blocks. A dynamic
    /// length may get both versions.
    fn whole<'s>(
        self,
        writer: &mut Writer<'a, 's>,
        site: &Site,
        choice: Choice,
        length: &Addr,
    ) -> Lowered<Totals> {
        let Self(stmt) = self;
        writer.note_choice(site, choice);
        let tiling = choice.tiling;
        let selects = tiling.lanes > 1 && Selecting::of(writer, stmt).is_some();
        let usual = if selects { SELECTION_BLOCK } else { REDUCTION_BLOCK } * tiling.lanes as i64;
        let is_heavy = site.body.has_inner_loop && !writer.unit.options.strict_fp;
        let shared = if is_heavy { HEAVY_BLOCK_TILES * tiling.step() } else { usual };
        let pieces =
            length.as_constant().map_or(length.clone(), |n| ((n + shared - 1) / shared).into());
        let may_thread = writer.threads_for(site, &pieces, tiling.lanes).is_ok();
        let block = if may_thread { shared } else { usual };
        let is_nested = writer.code.tile.lanes > 1 && self.operators(writer).is_some();
        let nest = if is_nested { nest(writer.active.function, stmt) } else { vec![stmt] };
        if let Some(totals) = stencil::regrouped(writer, &nest) {
            return Ok(totals);
        }
        let lengths = nest
            .iter()
            .map(|level| writer.length(level.args[0].int()))
            .collect::<Lowered<Vec<_>>>()?;
        prefetch::window_rows(writer, &nest, &lengths);
        let at_once = |this: &mut Writer<'a, 's>| match nest.len() {
            1 => self.range(this, site, tiling, &Addr::default(), length),
            _ => Nest(&nest).write(this, &lengths),
        };
        let is_exact = stmt
            .results
            .iter()
            .all(|&var| !writer.active.function.ty(var).scalar.part().is_float());
        let has_dynamic_loop = writer.unit.estimates.region_weight(&stmt.regions[0]).is_none();
        let mut terms = lengths.iter().map(Addr::as_constant);
        match terms.try_fold(1i64, |all, each| Some(all.saturating_mul(each?))) {
            Some(terms) if terms <= block => at_once(writer),
            // The guessed length is within one block.
            None if writer.code.omits_rare_code => at_once(writer),
            _ if is_exact && !may_thread && self.operators(writer).is_some() => at_once(writer),
            // Such terms are too heavy for the blocks to matter, and would each have two versions.
            None if may_thread && has_dynamic_loop => {
                self.by_blocks(writer, site, tiling, length, block)
            }
            None if !writer.code.tile.is_cold
                && stmt.args.iter().all(|arg| writer.active.function.array(arg).is_none()) =>
            {
                let terms = writer.code.bytes(1, &lengths);
                let limit = writer.code.constant(block);
                let condition = writer.code.compare(lir::Compare::LeUnsigned, terms, limit);
                let results = Cells::for_results(writer, stmt, |_, _| None)?;
                let wanted = results.wanted(writer);
                let then = writer.block(|this| {
                    at_once(this).and_then(|totals| results.write(this, &wanted, &totals))
                })?;
                let otherwise = writer.scope(|this| {
                    let long = Tile { is_cold: has_dynamic_loop, ..this.code.tile };
                    let totals = this
                        .in_tile(long, |this| self.by_blocks(this, site, tiling, length, block))?;
                    results.write(this, &wanted, &totals)
                })?;
                writer.code.push(lir::Stmt::If { condition, then, otherwise });
                results.read(writer)
            }
            _ if length.as_constant().is_some_and(|length| length <= block) => {
                self.range(writer, site, tiling, &Addr::default(), length)
            }
            _ => self.by_blocks(writer, site, tiling, length, block),
        }
    }

    /// Reduces each block of `block` terms to a partial total, on threads if so planned, and then
    /// joins those pairwise.
    fn by_blocks<'s>(
        self,
        writer: &mut Writer<'a, 's>,
        site: &Site,
        tiling: Tiling,
        length: &Addr,
        block: i64,
    ) -> Lowered<Totals> {
        let Self(stmt) = self;
        let count = writer.code.combine(Binary::Div, &(length + (block - 1)), &block.into());
        let count = writer.code.combine(Binary::Max, &count, &1.into());
        let mut partials = Vec::new();
        for &var in &stmt.results {
            let dims = [vec![count.clone()], writer.dims(var)?].concat();
            partials.push(writer.code.allocate(writer.active.function.ty(var).scalar, &dims));
        }
        let get = |this: &mut Writer<'a, 's>, at: &Addr| -> Totals {
            let at = std::slice::from_ref(at);
            partials
                .iter()
                .map(|all| all.map(|array| this.code.subscript(&array.clone().into(), at)))
                .collect()
        };
        let put = |this: &mut Writer<'a, 's>, at: &Addr, totals: Totals| {
            let places = partials.iter().map(|all| all.map(|array: &Array| array.row(at)));
            this.assign_together(places.zip(totals).collect())
        };
        let blocks = |this: &mut Writer<'a, 's>, first: &Addr, last: &Addr| {
            this.count_about(first, last, 1.0, |this, k| {
                let start = &k * block;
                let terms = match length.as_constant() {
                    Some(length) if length % block == 0 => block.into(),
                    _ => this.code.combine(Binary::Min, &(length - &start), &block.into()),
                };
                let totals = self.range(this, site, tiling, &start, &terms)?;
                put(this, &k, totals)
            })
        };
        writer
            .threaded(site, &count, tiling.lanes, blocks)
            .unwrap_or_else(|| blocks(writer, &Addr::default(), &count))?;

        let slot = writer.code.slot(super::code::INT);
        let mut again = writer.code.constant(1);
        writer.code.push(lir::Stmt::Set(slot, again));
        let body = writer.block(|this| {
            let distance = Addr::var(this.code.get(slot));
            let pairs = this.code.combine(Binary::Div, &(&count + &distance - 1), &(&distance * 2));
            this.count_about(&Addr::default(), &pairs, 0.1, |this, pair| {
                let at = pair * &distance * 2;
                let (left, right) = (get(this, &at), get(this, &(&at + &distance)));
                let joined = self.join(this, left, right, &[])?;
                put(this, &at, joined)
            })?;
            let doubled = this.code.int(&(&distance * 2));
            this.code.push(lir::Stmt::Set(slot, doubled));
            again = this.code.less(&Addr::var(doubled), &count);
            Ok(())
        })?;
        writer.code.push(lir::Stmt::Repeat { body, again });
        Ok(get(writer, &Addr::default()))
    }

    /// Applies the operator to two sets of totals.
    pub fn join(
        self,
        writer: &mut Writer<'a, '_>,
        left: Totals,
        right: Totals,
        wanted: &super::stmt::Destinations,
    ) -> Lowered<Totals> {
        let Self(stmt) = self;
        let borrowed = left.iter().chain(&right).map(|vals| vals.map(Val::borrowed));
        writer.bind_all(&stmt.regions[1].params, borrowed);
        writer.region(&stmt.regions[1], wanted)
    }

    fn add_term(
        self,
        writer: &mut Writer<'a, '_>,
        index: Copies<Val>,
        totals: Totals,
    ) -> Lowered<Totals> {
        let Self(stmt) = self;
        writer.bind(stmt.regions[0].params[0], index);
        let term = writer.region(&stmt.regions[0], &[])?;
        self.join(writer, totals, term, &[])
    }

    /// A loop from `start` to `end` that carries the totals.
    pub fn carrying<'s>(
        self,
        writer: &mut Writer<'a, 's>,
        (start, end, guess): (&Addr, &Addr, f64),
        totals: Totals,
        step: &dyn Fn(&mut Writer<'a, 's>, Addr, Totals) -> Lowered<Totals>,
    ) -> Lowered<Totals> {
        let Self(stmt) = self;
        match (end - start).as_constant() {
            Some(..=0) => return Ok(totals),
            Some(1) if !totals.iter().any(|vals| vals.get(0).is_array()) => {
                return step(writer, start.clone(), totals);
            }
            _ => {}
        }
        let lanes = writer.code.tile.lanes;
        let cells =
            Cells::for_state(writer, &stmt.results, totals[..].into(), |_| lanes, |_, _| Ok(None))?;
        writer.count_about(start, end, guess, |this, index| {
            let totals = cells.read(this)?;
            let (next, wanted) = (step(this, index, totals)?, cells.wanted(this));
            cells.write(this, &wanted, &next)
        })?;
        cells.read(writer)
    }

    /// Reduces `count` terms from `start`, beginning with the neutral element.
    fn range<'s>(
        self,
        writer: &mut Writer<'a, 's>,
        site: &Site,
        tiling: Tiling,
        start: &Addr,
        count: &Addr,
    ) -> Lowered<Totals> {
        let Self(stmt) = self;
        let neutral = writer.operands(&stmt.args[1..]);
        let neutral: Totals = neutral.iter().map(|vals| vals.map(Val::borrowed)).collect();
        if let Some(selecting) = Selecting::of(writer, stmt).filter(|_| tiling.lanes > 1) {
            return selecting.across_lanes(writer, site, tiling, (start, count), neutral);
        }
        let term = |this: &mut Writer<'a, 's>, index, totals| {
            self.add_term(this, Copies::one(Val::Int(index)), totals)
        };
        if let Some(count) =
            count.as_constant().filter(|_| tiling.lanes == 1 && writer.is_short(stmt))
        {
            return (0..count).try_fold(neutral, |totals, k| term(writer, start + k, totals));
        }
        if tiling.lanes > 1 && self.operators(writer).is_none() {
            let (totals, done) =
                ordered::whole_tiles(writer, (stmt, site), tiling, (start, count), neutral)?;
            let rest = (&(start + &done), &(start + count), 0.25 * tiling.step() as f64);
            return self.carrying(writer, rest, totals, &term);
        }
        let over = |this: &mut Writer<'a, 's>, totals, stretch: &Stretch, is_inner: bool| {
            let Stretch { start, end, trips } = stretch;
            match (is_inner, tiling.lanes) {
                (false, _) => self.carrying(this, (start, end, *trips), totals, &term),
                (true, 1)
                    if let Some(pairs) = Pairs::of(this, stmt, this.code.tile.lanes, false) =>
                {
                    let count = this.code.combine(Binary::Div, &stretch.length(), &2.into());
                    let both =
                        Stretch { start: Addr::default(), end: count.clone(), trips: trips / 2.0 };
                    let totals =
                        self.along_axis(this, (&both, 2), totals, &|this, k, totals| {
                            pairs.add(
                                this,
                                [0, 1].map(|second| Copies::one(&k * 2 + start + second)),
                                totals,
                            )
                        })?;
                    self.carrying(this, (&(count * 2 + start), end, 0.5), totals, &term)
                }
                (true, 1) => {
                    let plainly = |this: &mut Writer<'a, 's>, totals| {
                        self.along_axis(this, (stretch, 1), totals, &term)
                    };
                    match Windows::of(this, stmt) {
                        Some(windows) => windows.write(this, stretch, totals, &plainly),
                        None => plainly(this, totals),
                    }
                }
                (true, _) => self.across_lanes(this, site, tiling, stretch, totals),
            }
        };
        let whole = Stretch::new(start.clone(), start + count);
        match self.operators(writer).and_then(|_| Narrowed::of(writer, stmt, &whole)) {
            Some(narrowed) => narrowed.fold(writer, neutral, over),
            None => over(writer, neutral, &whole, true),
        }
    }

    /// Whether a reduction of so many terms takes them a vector apart.
    fn slides(self, writer: &Writer<'a, '_>, terms: Option<i64>) -> bool {
        let Self(stmt) = self;
        let outer = writer.code.tile.run_of.filter(|(function, _)| *function == writer.active.id);
        outer.is_some_and(|(_, outer)| {
            self.operators(writer).is_some()
                && reductions::slides(writer.active.survey, stmt, outer)
        }) && writer.ask(&writer.place(writer.label(stmt)), stmt.span, Question::Slide { terms })
            == Directive::Slide(true)
    }

    /// Takes terms a vector apart together if the window slides: copy `c` then needs for one term
    /// the very vector that copy `c+1` loaded for the term before. Each step of the stretch has
    /// `terms_each` terms.
    pub fn along_axis<'s>(
        self,
        writer: &mut Writer<'a, 's>,
        (stretch, terms_each): (&Stretch, i64),
        mut totals: Totals,
        term: &dyn Fn(&mut Writer<'a, 's>, Addr, Totals) -> Lowered<Totals>,
    ) -> Lowered<Totals> {
        let Self(stmt) = self;
        let (lanes, start, count) =
            (writer.code.tile.lanes as i64 / terms_each, &stretch.start, &stretch.length());
        if !self.slides(writer, (count * terms_each).as_constant()) {
            return self.carrying(writer, (start, &stretch.end, stretch.trips), totals, term);
        }
        writer.note(stmt.regions[0].params[0], stmt.span, Decision::Sliding);
        let pass = |this: &mut Writer<'a, 's>,
                    (from, to, guess): (&Addr, &Addr, f64),
                    depth: i64,
                    totals| {
            self.carrying(this, (from, to, guess), totals, &|this, first, totals| {
                (0..depth).try_fold(totals, |totals, k| term(this, &first + k * lanes, totals))
            })
        };
        let group = lanes * SLIDING_DEPTH;
        let groups = writer.code.combine(Binary::Div, count, &group.into());
        totals = self.carrying(
            writer,
            (&Addr::default(), &groups, stretch.trips / group as f64),
            totals,
            &|this, k, totals| {
                let first = k * group + start;
                pass(this, (&first, &(&first + lanes), 0.0), SLIDING_DEPTH, totals)
            },
        )?;
        let (start, rest) = (&groups * group + start, count - &(&groups * group));
        if let Some(rest) = rest.as_constant() {
            let (depth, deeper) = (rest / lanes, &start + rest % lanes);
            totals = pass(writer, (&start, &deeper, 0.0), depth + 1, totals)?;
            return if depth == 0 {
                Ok(totals)
            } else {
                pass(writer, (&deeper, &(&start + lanes), 0.0), depth, totals)
            };
        }
        // What is left goes two vectors' worth at a time. Some terms have a partner, and the others
        // go alone.
        let parts =
            writer.code.combine(Binary::Div, &(&rest + (2 * lanes - 1)), &(2 * lanes).into());
        self.carrying(writer, (&Addr::default(), &parts, 1.0), totals, &|this, k, totals| {
            let (start, rest) = (&start + &(&k * (2 * lanes)), &rest - &(&k * (2 * lanes)));
            let paired = this.code.combine(Binary::Max, &(&rest - lanes), &Addr::default());
            let paired = &start + &this.code.combine(Binary::Min, &paired, &lanes.into());
            let totals = pass(this, (&start, &paired, 0.1), 2, totals)?;
            let alone = this.code.combine(Binary::Min, &rest, &lanes.into());
            pass(this, (&paired, &(&start + &alone), 0.2), 1, totals)
        })
    }

    /// Gives each lane and copy its own accumulator, and joins them after the loop.
    fn across_lanes<'s>(
        self,
        writer: &mut Writer<'a, 's>,
        site: &Site,
        tiling: Tiling,
        stretch: &Stretch,
        neutral: Totals,
    ) -> Lowered<Totals> {
        let operators = self.operators(writer).unwrap_or_default();
        let first = |(prim, vals): (&Prim, &Copies<Val>)| {
            identity(*prim, vals.get(0).scalar())
                .map_or(vals.clone(), |value| Copies::one(value.into()))
        };
        let mut totals: Totals = operators.iter().zip(&neutral).map(first).collect();
        let (lanes, outer) = (tiling.lanes, writer.code.tile.copies);
        let pairs = Pairs::of(writer, self.0, lanes, true);
        let step = tiling.step() * if pairs.is_some() { 2 } else { 1 };
        let (base, start, count) = (writer.code.tile, &stretch.start, &stretch.length());
        // One step of a plan, from the tile outside it. Lanes that are off keep their totals.
        let advance = |this: &mut Writer<'a, 's>,
                       tiling: Tiling,
                       first: Addr,
                       limit: Option<&Addr>,
                       totals: Totals| {
            this.in_tile(base, |this| {
                this.in_step(site, tiling, &first, limit, |this, indexes| {
                    let next =
                        self.add_term(this, indexes.map(|i| Val::Int(i.clone())), totals.clone())?;
                    let Some(mask) = this
                        .code
                        .tile
                        .mask
                        .map(|mask| Val::of(crate::scalar::ScalarType::Bool, mask))
                    else {
                        return Ok(next);
                    };
                    let kept = |(new, old): (&Copies<Val>, &Copies<Val>)| {
                        (0..outer)
                            .map(|c| this.code.select_val(&mask, new.get(c), old.get(c)))
                            .collect()
                    };
                    Ok(next.iter().zip(&totals).map(kept).collect())
                })
            })
        };
        let whole = writer.code.combine(Binary::Div, count, &step.into());
        let (loops_may_thread, callees_may_thread) = (false, false);
        let tiled = Tile {
            lanes,
            copies: outer * tiling.copies,
            loops_may_thread,
            callees_may_thread,
            ..base
        };
        totals = writer.in_tile(tiled, |this| {
            let range = (&Addr::default(), &whole, stretch.trips / step as f64);
            self.carrying(this, range, totals, &|this, k, totals| {
                let first = k * step + start;
                let Some(pairs) = pairs else { return advance(this, tiling, first, None, totals) };
                // Each copy takes two neighbouring vectors of terms.
                let lane = Addr::var(this.code.lane(lanes));
                let vector =
                    |copy, second| &first + &lane + ((2 * (copy / outer) + second) * lanes) as i64;
                pairs.add(
                    this,
                    [0, 1]
                        .map(|second| (0..tiled.copies).map(|copy| vector(copy, second)).collect()),
                    totals,
                )
            })
        })?;

        let totals = writer.in_tile(Tile { lanes, ..base }, |this| {
            let part = |k: usize| -> Totals {
                totals
                    .iter()
                    .map(|all| (0..outer).map(|c| all.get(k * outer + c).clone()).collect())
                    .collect()
            };
            let mut pending: std::collections::VecDeque<_> = (0..tiling.copies).map(part).collect();
            let mut totals = pending.pop_front().unwrap_or_default();
            while let Some(other) = pending.pop_front() {
                pending.push_back(self.join(this, totals, other, &[])?);
                totals = pending.pop_front().unwrap_or_default();
            }
            let (done, end) = (&whole * step + start, start + count);
            let vectors = this.code.combine(
                Binary::Div,
                &(count - &(&whole * step) + (lanes as i64 - 1)),
                &(lanes as i64).into(),
            );
            let limit = Some(&end)
                .filter(|_| count.as_constant().is_none_or(|count| count % lanes as i64 != 0));
            let single = Tiling { copies: 1, ..tiling };
            totals = self.carrying(
                this,
                (&Addr::default(), &vectors, 0.5 * tiling.copies as f64),
                totals,
                &|this, k, totals| advance(this, single, k * lanes as i64 + &done, limit, totals),
            )?;
            for half in (0..lanes.ilog2()).rev().map(|stage| 1 << stage) {
                let [low, high] =
                    [0, half].map(|from| some_lanes(this, &totals, 2 * half, from..from + half));
                totals = this.in_tile(Tile { lanes: half, ..base }, |this| {
                    self.join(this, low, high, &[])
                })?;
            }
            Lowered::Ok(totals)
        })?;
        self.join(writer, neutral, totals, &[])
    }
}

pub fn some_lanes(
    writer: &mut Writer,
    totals: &Totals,
    of: usize,
    range: std::ops::Range<usize>,
) -> Totals {
    let mut pick = |val: &Val| {
        let (value, width) = (writer.code.scalar(val, of), parts(val.scalar()));
        Val::of(val.scalar(), writer.code.pick(value, range.start * width..range.end * width))
    };
    totals.iter().map(|vals| vals.map(&mut pick)).collect()
}
