//! Writes the loop over one axis, with the lanes, the register tile and the threads that it is given.

use super::code::{INT, Structured};
use super::value::{Addr, Array, Copies};
use super::{Decision, Lowered, Tile, Writer};
use crate::analysis::work::Body;
use crate::directives::{Answer, Directive, Part, Place, Question, Refusal, Threads, Tiling};
use crate::ir::{self, Int, Var};
use crate::lir::{Binary, Conversion, Element, Stmt};
use crate::options::OptLevel;
use crate::source::Span;
use crate::tuning::{UNKNOWN_INNER_LENGTH, UNKNOWN_TRIPS};

/// A loop that is about to be written.
#[derive(Clone)]
pub struct Site {
    pub place: Place,
    /// Its index and its place in the source, unless it is a copy that lowering made up.
    pub origin: Option<(Var, Span)>,
    pub body: Body,
    /// Whether it overwrites what it reads, so that no iteration may run twice.
    pub is_in_place: bool,
    pub has_effects: bool,
    /// Roughly the number of scalar operations in all.
    pub work: Addr,
    /// A guess at its length, in case that is dynamic.
    pub trips: f64,
}

/// The tile of a loop, and why that has one lane if it does.
#[derive(Clone, Copy)]
pub struct Choice {
    pub tiling: Tiling,
    pub reason: Option<Refusal>,
}

/// Writes an iteration for the index that each copy of the tile has.
pub type Iteration<'b, 'a, 's> = &'b dyn Fn(&mut Writer<'a, 's>, &Copies<Addr>) -> Lowered<()>;

impl Site {
    pub fn span(&self) -> Option<Span> {
        self.origin.map(|(_, span)| span)
    }

    #[must_use]
    pub fn in_part(mut self, part: Part) -> Self {
        self.place.part = part;
        self
    }
}

impl From<Answer> for Choice {
    fn from(Answer { directive, reason }: Answer) -> Self {
        let tiling = if let Directive::Tile(tiling) = directive { tiling } else { Tiling::SINGLE };
        Self { tiling, reason }
    }
}

impl<'a, 's> Writer<'a, 's> {
    /// Describes a `build`, a `reduce` or a `steps`.
    pub(super) fn site(&mut self, stmt: &'a ir::Stmt) -> Site {
        let (index, free) = (stmt.regions[0].params[0], self.active.survey.free(stmt));
        let work = match self.code.tile.loops_may_thread {
            true => self.unit.estimates.work(std::slice::from_ref(stmt), index),
            false => Int::default(),
        };
        let known =
            |var| if free.contains(&var) { Int::var(var) } else { UNKNOWN_INNER_LENGTH.into() };
        Site {
            place: self.place(self.label(stmt)),
            origin: Some((index, stmt.span)),
            body: Body::of(self.active.function, stmt),
            is_in_place: self.active.buffers.reuse.replacing_columns.contains(&index)
                || self.active.buffers.in_place.loops.contains(&index),
            has_effects: self.unit.memory.graph.prints(stmt),
            work: self.poly(&work.substitute(known)).get(0) * self.code.tile.copies as i64,
            trips: UNKNOWN_TRIPS,
        }
    }

    /// Describes the copy of an array, which is labelled by the length and the strides of each axis.
    pub(super) fn site_of_copy(&self, to: &Array, from: &Array) -> Site {
        let shown = |poly: &Addr| poly.as_constant().map_or("?".to_owned(), |n| n.to_string());
        let axes = to.dims.iter().zip(from.strides.iter().zip(&to.strides));
        let axes =
            axes.map(|(length, (a, b))| format!("[{}@{}>{}]", shown(length), shown(a), shown(b)));
        let label = format!("copy{}{}", axes.collect::<String>(), to.scalar.name());
        Site {
            place: self.place(label.into()),
            origin: None,
            body: Body {
                widest: to.scalar.bytes(),
                has_inner_loop: to.dims.len() > 1,
                ..Body::default()
            },
            is_in_place: false,
            has_effects: false,
            work: to.dims.iter().fold(Addr::constant(2), |work, dim| work * dim),
            trips: UNKNOWN_TRIPS,
        }
    }

    /// Runs `body` for the iterations from `first` that a tile takes at once, those from `limit`
    /// on being masked off.
    pub(super) fn in_step<T>(
        &mut self,
        site: &Site,
        tiling: Tiling,
        first: &Addr,
        limit: Option<&Addr>,
        body: impl FnOnce(&mut Self, &Copies<Addr>) -> T,
    ) -> T {
        let mut tile = self.code.tile;
        let mut first = first.clone();
        if tiling.lanes > 1 {
            tile.mask = limit.map(|limit| self.code.first_lanes(&(limit - &first), tiling.lanes));
            tile.lanes = tiling.lanes;
            tile.run_of =
                site.origin.filter(|_| tiling.copies > 1).map(|(var, _)| (self.active.id, var));
            first = first + &Addr::var(self.code.lane(tiling.lanes));
        }
        if tiling.step() > 1 {
            (tile.loops_may_thread, tile.callees_may_thread) = (false, false);
        }
        tile.copies *= tiling.copies;
        let count = if tiling.copies == 1 { 1 } else { tile.copies };
        let outer = self.code.tile.copies;
        let indexes =
            (0..count).map(|copy| &first + (copy / outer * tiling.lanes) as i64).collect();
        self.in_tile(tile, |this| body(this, &indexes))
    }

    /// Writes a loop with the tile that the planner gives it. `cost` tries one out.
    pub(super) fn with_tile<T>(
        &mut self,
        site: &Site,
        (length, is_reduction): (&Addr, bool),
        cost: &dyn Fn(&mut Self, Tiling) -> Lowered<f64>,
        write: &dyn Fn(&mut Self, Choice) -> Lowered<T>,
    ) -> Lowered<T> {
        let length = length.as_constant();
        let obstacle = match () {
            () if self.unit.options.level < OptLevel::O2 => Some("that needs -O2"),
            () if site.has_effects => Some("it has effects"),
            () => length.is_some_and(|length| length < 2).then_some("it is too short"),
        };
        if obstacle.is_some() {
            return write(self, Choice { tiling: Tiling::SINGLE, reason: obstacle });
        }
        let Site { body, trips, .. } = *site;
        let full = body.full_vector(self.unit.options.machine.vector_bytes);
        let question = Question::Tile { body, length, trips, is_reduction, full };
        let trial = |this: &mut Self, directive| {
            cost(this, Choice::from(Answer { directive, reason: None }).tiling)
        };
        let answer = self.ask_trying(&site.place, site.span(), question, &trial);
        self.obey(&site.place, question, answer, &|this, answer| write(this, answer.into()))
    }

    pub(super) fn note_choice(&mut self, site: &Site, Choice { tiling, reason }: Choice) {
        let Some((var, span)) = site.origin else { return };
        let decision = match tiling.lanes {
            _ if self.code.tile.lanes > 1 => Decision::LaneWise,
            1 => Decision::NotVectorised(reason.unwrap_or("the schedule says so")),
            lanes => Decision::Vectorised { lanes },
        };
        self.note(var, span, decision);
        if tiling.copies > 1 {
            self.note(var, span, Decision::Tiled { copies: tiling.copies });
        }
    }

    /// A loop whose iterations are independent.
    pub(super) fn parallel_loop(
        &mut self,
        site: &Site,
        length: &Addr,
        body: Iteration<'_, 'a, 's>,
    ) -> Lowered<()> {
        self.tiled_loop(site, length, body, &|this, choice| {
            this.write_loop(site, choice, length, body)
        })
    }

    /// The same, for a caller that writes the loop itself once its tile is known.
    pub(super) fn tiled_loop(
        &mut self,
        site: &Site,
        length: &Addr,
        body: Iteration<'_, 'a, 's>,
        write: &dyn Fn(&mut Self, Choice) -> Lowered<()>,
    ) -> Lowered<()> {
        let cost = |this: &mut Self, tiling| {
            let (least, most) = (this.code.constant(0), this.code.int(length));
            let first = this.code.value(INT);
            this.code.confine(first, least, most);
            let first = Addr::var(first);
            this.try_iteration(|this| this.in_step(site, tiling, &first, None, body))
        };
        self.with_tile(site, (length, false), &cost, write)
    }

    /// Writes a loop with this tile: its whole tiles, on threads if so planned, and then its ragged
    /// end.
    pub(super) fn write_loop(
        &mut self,
        site: &Site,
        choice: Choice,
        length: &Addr,
        body: Iteration<'_, 'a, 's>,
    ) -> Lowered<()> {
        self.note_choice(site, choice);
        let tiling = choice.tiling;
        let (step, lanes) = (tiling.step(), tiling.lanes as i64);
        let is_ragged = self.code.exact_quotient(length, &lanes.into()).is_none();
        if is_ragged
            && lanes > 1
            && (site.body.has_call && !site.is_in_place)
            && length.as_constant().is_none_or(|length| length > lanes)
        {
            return self.write_overlapping(site, tiling, length, body);
        }
        // One tile of copies leaves no loop to share out, so the loops inside it may take threads.
        let Tile { loops_may_thread, .. } = self.code.tile;
        if loops_may_thread && lanes == 1 && step > 1 && length.as_constant() == Some(step) {
            return self.in_step(site, tiling, &Addr::default(), None, |this, indexes| {
                let tile = Tile { loops_may_thread, ..this.code.tile };
                this.in_tile(tile, |this| body(this, indexes))
            });
        }
        let limit = Some(length).filter(|_| is_ragged);
        // What seldom runs has one body, which is masked throughout.
        if is_ragged && lanes > 1 && self.code.tile.is_cold && !self.code.tile.loops_may_thread {
            let vectors = self.code.combine(Binary::Div, &(length + (lanes - 1)), &lanes.into());
            let (single, guess) = (Tiling { copies: 1, ..tiling }, site.trips / lanes as f64);
            return self.count_about(&Addr::default(), &vectors, guess.max(1.0), |this, k| {
                this.in_step(site, single, &(k * lanes), limit, body)
            });
        }
        let whole = self.code.combine(Binary::Div, length, &step.into());
        let has_tail = self.code.exact_quotient(length, &step.into()).is_none();
        let guess = (site.trips / step as f64).max(1.0);

        let tiles = |this: &mut Self, start: &Addr, end: &Addr| {
            this.count_about(start, end, guess, |this, tile| {
                this.in_step(site, tiling, &(tile * step), None, body)
            })
        };
        let tail = |this: &mut Self| {
            // The guessed length is whole tiles.
            if !has_tail || this.code.omits_rare_code && length.as_constant().is_none() {
                return Ok(());
            }
            let mut done = &whole * step;
            if length.as_constant().is_some() {
                done = this.write_last_tile(site, tiling, [&done, length], body)?;
                if done == *length {
                    return Ok(());
                }
            }
            let rest = length - &done + if is_ragged { lanes - 1 } else { 0 };
            let count = this.code.combine(Binary::Div, &rest, &lanes.into());
            this.count_about(&Addr::default(), &count, 0.5, |this, k| {
                this.in_step(
                    site,
                    Tiling { copies: 1, ..tiling },
                    &(k * lanes + &done),
                    limit,
                    body,
                )
            })
        };
        let pieces = &whole + i64::from(has_tail);
        let threaded = self.threaded(site, &pieces, tiling.lanes, |this, start, end| {
            let last =
                if has_tail { this.code.combine(Binary::Min, end, &whole) } else { end.clone() };
            tiles(this, start, &last)?;
            let owns_tail = this.code.less(&whole, end);
            if has_tail { this.when(owns_tail, tail) } else { Ok(()) }
        });
        threaded.unwrap_or_else(|| tiles(self, &Addr::default(), &whole).and_then(|()| tail(self)))
    }

    /// Writes the few known iterations after the whole tiles as one smaller tile, so that they still
    /// share their loads. Its last vector overlaps the one before. Gives the first that is left.
    fn write_last_tile(
        &mut self,
        site: &Site,
        Tiling { lanes, .. }: Tiling,
        [first, end]: [&Addr; 2],
        body: Iteration<'_, 'a, 's>,
    ) -> Lowered<Addr> {
        let (rest, outer) = ((end - first).constant_term() as usize, self.code.tile.copies);
        let copies = if site.is_in_place { rest / lanes } else { rest.div_ceil(lanes) };
        if copies < 2 {
            return Ok(first.clone());
        }
        let overlap = (copies * lanes).saturating_sub(rest) as i64;
        self.in_step(site, Tiling { lanes, copies }, first, None, |this, indexes| {
            let shifted = |(copy, index): (usize, &Addr)| {
                index - if copy / outer == copies - 1 { overlap } else { 0 }
            };
            body(this, &indexes.0.iter().enumerate().map(shifted).collect())
        })?;
        Ok(first + ((copies * lanes) as i64 - overlap))
    }

    /// Writes a ragged loop whose last vector overlaps the one before, on the same thread. Its
    /// callees then need no masked version.
    fn write_overlapping(
        &mut self,
        site: &Site,
        tiling: Tiling,
        length: &Addr,
        body: Iteration<'_, 'a, 's>,
    ) -> Lowered<()> {
        let lanes = tiling.lanes as i64;
        let whole = self.code.combine(Binary::Div, length, &lanes.into());
        let all = self.code.combine(Binary::Div, &(length + (lanes - 1)), &lanes.into());
        let guess = all.as_constant().map_or((site.trips / lanes as f64).max(1.0), |n| n as f64);
        let vectors = |this: &mut Self, start: &Addr, end: &Addr| {
            this.count_about(start, end, guess, |this, k| {
                let first = this.code.combine(Binary::Min, &(k * lanes), &(length - lanes));
                this.in_step(site, tiling, &first, None, body)
            })
        };
        let then = self.block(|this| {
            let threaded = this.threaded(site, &whole, tiling.lanes, |this, start, end| {
                let is_last = this.code.combine(Binary::Max, &(end - &whole + 1), &Addr::default());
                vectors(this, start, &(end + &(is_last * &(&all - &whole))))
            });
            threaded.unwrap_or_else(|| vectors(this, &Addr::default(), &all))
        })?;
        if length.as_constant().is_some() || self.code.omits_rare_code {
            then.into_iter().for_each(|stmt| self.code.push(stmt));
            return Ok(());
        }
        let otherwise = self.block(|this| {
            this.in_tile(Tile { is_cold: true, ..this.code.tile }, |this| {
                this.count(&Addr::default(), length, |this, k| body(this, &Copies::one(k)))
            })
        })?;
        let condition = self.code.less(&(lanes - 1).into(), length);
        self.code.push(Stmt::If { condition, then, otherwise });
        Ok(())
    }

    /// Whether so many pieces of a loop are shared out among threads, or why not.
    pub(super) fn threads_for(&self, site: &Site, pieces: &Addr, lanes: usize) -> Lowered<Threads> {
        match () {
            () if self.unit.options.level < OptLevel::O2 => Err("that needs -O2"),
            () if !self.code.tile.loops_may_thread => Err("it is inside another loop"),
            () if site.has_effects => Err("it has effects"),
            () => Ok(()),
        }?;
        let (work, pieces) = (site.work.as_constant(), pieces.as_constant());
        let question = Question::Threads { work, pieces, lanes };
        match self.unit.planner.decide_untried(&site.place, site.span(), &question) {
            Answer { directive: Directive::Threads(threads), .. } if threads != Threads::No => {
                Ok(threads)
            }
            Answer { reason, .. } => Err(reason.unwrap_or("the schedule says so")),
        }
    }

    /// Shares out the pieces `0..pieces` among threads, if the planner says so.
    pub(super) fn threaded(
        &mut self,
        site: &Site,
        pieces: &Addr,
        lanes: usize,
        range: impl FnOnce(&mut Self, &Addr, &Addr) -> Lowered<()>,
    ) -> Option<Lowered<()>> {
        let threads = self.threads_for(site, pieces, lanes);
        if let Some((var, span)) = site.origin {
            self.note(
                var,
                span,
                threads.map_or_else(Decision::NotThreaded, |_| Decision::Threaded),
            );
        }
        threads.ok().map(|threads| {
            let tile = Tile {
                loops_may_thread: threads == Threads::AndLoops,
                callees_may_thread: threads != Threads::Yes,
                ..self.code.tile
            };
            let (none, count) = (self.code.constant(0), self.code.int(pieces));
            let (start, end) = (self.code.value(INT), self.code.value(INT));
            [start, end].into_iter().for_each(|edge| self.code.confine(edge, none, count));
            let body = self.in_tile(tile, |this| {
                this.scope(|this| {
                    range(this, &Addr::var(start), &Addr::var(end))?;
                    if !this.code.streamed.is_empty() {
                        this.code.push(Stmt::Fence);
                    }
                    Ok(())
                })
            })?;
            let operations = self.code.int(&site.work);
            let operations = self.code.convert(Conversion::Unsigned, operations, Element::F64);
            let cycles_each = self.code.literal(Element::F64, vec![(0.5 / lanes as f64).to_bits()]);
            let work = self.code.binary(Binary::Mul, operations, cycles_each);
            let trips = pieces.as_constant().map_or(UNKNOWN_TRIPS, |pieces| pieces as f64);
            self.code.push(Stmt::Parallel { count, work, start, end, trips, body });
            Ok(())
        })
    }
}
