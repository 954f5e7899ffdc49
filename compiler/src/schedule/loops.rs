//! Chooses and writes the loop over one axis: its lanes, its register tile and its threads.

use super::code::INT;
use super::code::Structured;
use super::cost::GUESSED_TRIPS;
use super::value::{Addr, Array, Copies};
use super::{Decision, Lowered, Refusal, Tile, Writer};
use crate::ir::{FunctionId, Var};
use crate::lir::{Binary, Conversion, Element, Stmt};
use crate::options::OptLevel;
use crate::source::Span;

/// Less work than this, in cycles, is not worth offering to other threads.
const WORTH_THREADS: i64 = 20_000;
/// With this many pieces, a threaded loop leaves no thread for the loops inside it.
const ENOUGH_PIECES: i64 = 16;
/// A plan with more code must be this much cheaper to win.
const MARGIN: f64 = 0.95;
/// Rows side by side crowd the cache, so they must save more than the overhead of their loops.
const ROWS_MARGIN: f64 = 0.8;

/// What the scheduler needs to know of a loop beyond its body.
pub struct Site {
    /// Its index and place, unless it is a copy that the scheduler made up.
    pub origin: Option<(Var, Span)>,
    /// The bytes of the widest element that it works on.
    pub widest: usize,
    /// Whether most of its arithmetic is on narrower elements than that.
    pub is_mostly_narrow: bool,
    /// Whether iterations side by side might hide a latency or share a load.
    pub may_tile: bool,
    pub has_inner_loop: bool,
    pub has_call: bool,
    /// Whether it overwrites what it reads, so that no iteration may run twice.
    pub is_in_place: bool,
    /// Roughly the number of scalar operations in all.
    pub work: Addr,
    pub obstacle: Option<Refusal>,
    /// Which piece of the loop this is, and a guess at its length if that is dynamic.
    pub piece: u32,
    pub trips: f64,
}

impl Site {
    pub fn of_copy(to: &Array) -> Self {
        let work = to.dims.iter().fold(Addr::constant(2), |work, dim| work * dim);
        let (may_tile, has_inner_loop, has_call) = (false, to.dims.len() > 1, false);
        Self {
            origin: None,
            widest: to.scalar.bytes(),
            is_mostly_narrow: false,
            may_tile,
            has_inner_loop,
            has_call,
            is_in_place: false,
            work,
            obstacle: None,
            piece: 1,
            trips: GUESSED_TRIPS,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Choice {
    pub lanes: usize,
    /// The vectors, or single iterations, that run side by side.
    pub copies: usize,
    /// Why there is one lane.
    pub reason: Option<Refusal>,
}

impl Choice {
    pub fn plain(reason: Option<Refusal>) -> Self {
        Self { lanes: 1, copies: 1, reason }
    }

    pub fn step(self) -> i64 {
        (self.lanes * self.copies) as i64
    }
}

/// A piece of a loop, and the tile that reaches it.
#[derive(PartialEq, Eq, Hash)]
pub struct Situation {
    function: FunctionId,
    index: Var,
    piece: u32,
    lanes: usize,
    copies: usize,
    is_cold: bool,
}

/// Writes an iteration for the index that each copy of the tile has.
pub type Body<'b, 'a, 's> = &'b dyn Fn(&mut Writer<'a, 's>, &Copies<Addr>) -> Lowered<()>;

impl<'a, 's> Writer<'a, 's> {
    /// Runs `body` for the iterations from `first` that a choice takes at once, those from `limit`
    /// on being masked off.
    pub(super) fn in_step<T>(
        &mut self,
        site: &Site,
        choice: Choice,
        first: &Addr,
        limit: Option<&Addr>,
        body: impl FnOnce(&mut Self, &Copies<Addr>) -> T,
    ) -> T {
        let mut tile = self.code.tile;
        let mut first = first.clone();
        if choice.lanes > 1 {
            tile.mask = limit.map(|limit| self.code.first_lanes(&(limit - &first), choice.lanes));
            tile.lanes = choice.lanes;
            tile.run_of =
                site.origin.filter(|_| choice.copies > 1).map(|(var, _)| (self.active.id, var));
            first = first + &Addr::var(self.code.lane(choice.lanes));
        }
        if choice.step() > 1 {
            (tile.loops_may_thread, tile.callees_may_thread) = (false, false);
        }
        tile.copies *= choice.copies;
        let count = if choice.copies == 1 { 1 } else { tile.copies };
        let outer = self.code.tile.copies;
        let indexes =
            (0..count).map(|copy| &first + (copy / outer * choice.lanes) as i64).collect();
        self.in_tile(tile, |this| body(this, &indexes))
    }

    /// The cheapest plan for a loop. `cost` gives the cycles of a plan for all its iterations.
    pub(super) fn choose(
        &mut self,
        site: &Site,
        length: &Addr,
        cost: &mut dyn FnMut(&mut Self, Choice) -> Lowered<f64>,
    ) -> Choice {
        let (Tile { lanes, copies, is_cold, .. }, function) = (self.code.tile, self.active.id);
        let situation = site.origin.map(|(index, _)| Situation {
            function,
            index,
            piece: site.piece,
            lanes,
            copies,
            is_cold,
        });
        if let Some(known) = situation.as_ref().and_then(|situation| self.choices.get(situation)) {
            return *known;
        }
        let choice = self.search(site, length.as_constant(), cost);
        self.choices.extend(situation.map(|situation| (situation, choice)));
        choice
    }

    fn search(
        &mut self,
        site: &Site,
        length: Option<i64>,
        cost: &mut dyn FnMut(&mut Self, Choice) -> Lowered<f64>,
    ) -> Choice {
        if self.options.level < OptLevel::O2 {
            return Choice::plain(Some("that needs -O2"));
        }
        let length = length.unwrap_or(i64::MAX);
        let is_lane_wise = self.code.tile.lanes > 1;
        if length < 2 || site.obstacle.is_some() || is_lane_wise && !site.may_tile {
            return Choice::plain(site.obstacle.or(Some("it is too short")));
        }
        let other = if site.has_inner_loop {
            "a loop inside it has better strides"
        } else {
            "that would cost more"
        };
        let mut best =
            (Choice::plain(Some(other)), cost(self, Choice::plain(None)).unwrap_or(f64::INFINITY));
        let plain_cycles = best.1;
        let room = self.options.machine.vector_registers * 3 / 4 / self.code.tile.copies;
        // Gives the cycles of a plan, and makes it the best if it is.
        let mut consider = |this: &mut Self, choice: Choice| {
            let cycles = cost(this, choice)?;
            let is_of_rows = choice.lanes == 1 && site.has_inner_loop && !is_lane_wise;
            if cycles < best.1 * MARGIN && (!is_of_rows || cycles < plain_cycles * ROWS_MARGIN) {
                best = (choice, cycles);
            }
            Ok(cycles)
        };
        let mut families = Vec::new();
        let mut reason = other;
        if !is_lane_wise {
            let widest = self.full_vector(site).lanes;
            let lanes = widest.min((length.min(64) as usize).next_power_of_two());
            match consider(self, Choice { lanes, copies: 1, reason: None }) {
                // No tile gains more than the latency of an operation times the units that do it.
                Ok(cycles) if cycles < 8.0 * plain_cycles => {
                    // Narrow elements fill their registers if each wide one takes two.
                    let doubled = Choice { lanes: 2 * lanes, copies: 1, reason: None };
                    let may_double = site.is_mostly_narrow
                        && !(site.has_call || site.has_inner_loop)
                        && doubled.step() <= length.min(32);
                    let (lanes, cycles) = match may_double.then(|| consider(self, doubled)) {
                        Some(Ok(fewer)) if fewer < cycles * MARGIN => (doubled.lanes, fewer),
                        _ => (lanes, cycles),
                    };
                    families.push((lanes, cycles, &[2, 4, 8, 16][..]))
                }
                Ok(_) => {}
                Err(refusal) => reason = refusal,
            }
        }
        if is_lane_wise || site.has_inner_loop {
            families.push((1, plain_cycles, &[2, 4, 6, 8][..]));
        }
        let may_tile = site.may_tile && !site.has_call && !self.code.tile.is_cold;
        for (lanes, mut previous, counts) in families.into_iter().filter(|_| may_tile) {
            let fits = |copies: usize| copies <= room && (lanes * copies) as i64 <= length;
            let mut reached = 1;
            for &copies in counts.iter().filter(|&&copies| fits(copies)) {
                match consider(self, Choice { lanes, copies, reason: None }) {
                    Ok(cycles) if cycles < previous * 0.99 => {
                        (previous, reached) = (cycles, copies)
                    }
                    _ => break,
                }
            }
            // Two copies may leave a latency bare where four crowd the registers.
            if lanes > 1 && matches!(reached, 2 | 4) && fits(3) {
                _ = consider(self, Choice { lanes, copies: 3, reason: None });
            }
            // A short loop that runs all at once shares whatever its iterations have in common.
            if lanes == 1 && matches!(length, 3 | 5 | 7) && fits(length as usize) {
                _ = consider(self, Choice { lanes, copies: length as usize, reason: None });
            }
        }
        Choice { reason: (best.0.lanes == 1).then_some(reason), ..best.0 }
    }

    pub(super) fn full_vector(&self, site: &Site) -> Choice {
        let lanes = (self.options.machine.vector_bytes / site.widest).max(2);
        Choice { lanes, copies: 1, reason: None }
    }

    pub(super) fn note_choice(&mut self, site: &Site, choice: Choice) {
        let Some((var, span)) = site.origin else { return };
        let decision = match choice.reason {
            _ if self.code.tile.lanes > 1 => Decision::LaneWise,
            Some(reason) if choice.lanes == 1 => Decision::NotVectorised(reason),
            _ => Decision::Vectorised { lanes: choice.lanes },
        };
        self.note(var, span, decision);
        if choice.copies > 1 {
            self.note(var, span, Decision::Tiled { copies: choice.copies });
        }
    }

    /// A loop whose iterations are independent.
    pub(super) fn parallel_loop(
        &mut self,
        site: &Site,
        length: &Addr,
        body: Body<'_, 'a, 's>,
    ) -> Lowered<()> {
        let choice = self.plan_loop(site, length, body);
        self.planned_loop(site, choice, length, body)
    }

    pub(super) fn plan_loop(
        &mut self,
        site: &Site,
        length: &Addr,
        body: Body<'_, 'a, 's>,
    ) -> Choice {
        let mut single = 0.0;
        self.choose(site, length, &mut |this, choice| {
            let first = Addr::var(this.code.value(INT));
            let cycles = 1.0 + this.trial(|this| this.in_step(site, choice, &first, None, body))?;
            if choice.copies == 1 {
                single = cycles;
            }
            let (step, lanes) = (choice.step(), choice.lanes as f64);
            Ok(match length.as_constant() {
                Some(n) if choice.copies > 1 && choice.lanes == 1 => {
                    cycles * n as f64 / step as f64 * (1.0 + (n % step) as f64 / n as f64)
                }
                Some(n) => cycles * (n / step) as f64 + single * ((n % step) as f64 / lanes).ceil(),
                None => cycles * (site.trips / step as f64).max(1.0),
            })
        })
    }

    pub(super) fn planned_loop(
        &mut self,
        site: &Site,
        choice: Choice,
        length: &Addr,
        body: Body<'_, 'a, 's>,
    ) -> Lowered<()> {
        match self.attempt(|this| this.write_loop(site, choice, length, body)) {
            Err(refusal) if choice.step() > 1 => {
                self.write_loop(site, Choice::plain(Some(refusal)), length, body)
            }
            outcome => outcome,
        }
    }

    pub(super) fn write_loop(
        &mut self,
        site: &Site,
        choice: Choice,
        length: &Addr,
        body: Body<'_, 'a, 's>,
    ) -> Lowered<()> {
        self.note_choice(site, choice);
        let (step, lanes) = (choice.step(), choice.lanes as i64);
        let is_ragged = length.as_constant().is_none_or(|length| length % lanes != 0);
        if is_ragged
            && lanes > 1
            && (site.has_call && !site.is_in_place)
            && length.as_constant().is_none_or(|length| length > lanes)
        {
            return self.write_overlapping(site, choice, length, body);
        }
        let limit = Some(length).filter(|_| is_ragged);
        // What seldom runs has one body, which is masked throughout.
        if is_ragged && lanes > 1 && self.code.tile.is_cold && !self.code.tile.loops_may_thread {
            let vectors = self.code.combine(Binary::Div, &(length + (lanes - 1)), &lanes.into());
            let (single, guess) = (Choice { copies: 1, ..choice }, site.trips / lanes as f64);
            return self.count_about(&Addr::default(), &vectors, guess.max(1.0), |this, k| {
                this.in_step(site, single, &(k * lanes), limit, body)
            });
        }
        let whole = self.code.combine(Binary::Div, length, &step.into());
        let has_tail = step > 1 && length.as_constant().is_none_or(|length| length % step != 0);
        let guess = (site.trips / step as f64).max(1.0);

        let tiles = |this: &mut Self, start: &Addr, end: &Addr| {
            this.count_about(start, end, guess, |this, tile| {
                this.in_step(site, choice, &(tile * step), None, body)
            })
        };
        let tail = |this: &mut Self| {
            if !has_tail || this.code.omits_rare_code && length.as_constant().is_none() {
                return Ok(());
            }
            let done = &whole * step;
            let count =
                this.code.combine(Binary::Div, &(length - &done + (lanes - 1)), &lanes.into());
            this.count_about(&Addr::default(), &count, 0.5, |this, k| {
                this.in_step(
                    site,
                    Choice { copies: 1, ..choice },
                    &(k * lanes + &done),
                    limit,
                    body,
                )
            })
        };
        let pieces = &whole + i64::from(has_tail);
        let threaded = self.threaded(site, &pieces, choice.lanes, |this, start, end| {
            let last =
                if has_tail { this.code.combine(Binary::Min, end, &whole) } else { end.clone() };
            tiles(this, start, &last)?;
            let owns_tail = this.code.less(&whole, end);
            if has_tail { this.when(owns_tail, tail) } else { Ok(()) }
        });
        threaded.unwrap_or_else(|| tiles(self, &Addr::default(), &whole).and_then(|()| tail(self)))
    }

    /// The last vector repeats some iterations of the one before, on the same thread. So the
    /// callees need no second version, and no masks.
    fn write_overlapping(
        &mut self,
        site: &Site,
        choice: Choice,
        length: &Addr,
        body: Body<'_, 'a, 's>,
    ) -> Lowered<()> {
        let lanes = choice.lanes as i64;
        let whole = self.code.combine(Binary::Div, length, &lanes.into());
        let all = self.code.combine(Binary::Div, &(length + (lanes - 1)), &lanes.into());
        let guess = all.as_constant().map_or((site.trips / lanes as f64).max(1.0), |n| n as f64);
        let vectors = |this: &mut Self, start: &Addr, end: &Addr| {
            this.count_about(start, end, guess, |this, k| {
                let first = this.code.combine(Binary::Min, &(k * lanes), &(length - lanes));
                this.in_step(site, choice, &first, None, body)
            })
        };
        let then = self.block(|this| {
            let threaded = this.threaded(site, &whole, choice.lanes, |this, start, end| {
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

    /// Why a loop of this many pieces would stay on one thread.
    pub(super) fn thread_obstacle(
        &self,
        site: &Site,
        pieces: &Addr,
        lanes: usize,
    ) -> Option<&'static str> {
        let is_light = site
            .work
            .as_constant()
            .is_some_and(|work| (0..WORTH_THREADS * 2 * lanes as i64).contains(&work));
        match () {
            () if self.options.level < OptLevel::O2 => Some("that needs -O2"),
            () if !self.code.tile.loops_may_thread => Some("it is inside another loop"),
            () if is_light || pieces.as_constant().is_some_and(|pieces| pieces < 2) => {
                Some("it has too little work")
            }
            () => site.obstacle,
        }
    }

    /// Shares out the pieces `0..pieces` among threads, if that may pay.
    pub(super) fn threaded(
        &mut self,
        site: &Site,
        pieces: &Addr,
        lanes: usize,
        range: impl FnOnce(&mut Self, &Addr, &Addr) -> Lowered<()>,
    ) -> Option<Lowered<()>> {
        if self.code.omits_rare_code {
            return None;
        }
        let obstacle = self.thread_obstacle(site, pieces, lanes);
        if let Some((var, span)) = site.origin {
            self.note(var, span, obstacle.map_or(Decision::Threaded, Decision::NotThreaded));
        }
        obstacle.is_none().then(|| {
            let are_few = pieces.as_constant().map(|pieces| pieces < ENOUGH_PIECES);
            let tile = Tile {
                loops_may_thread: are_few == Some(true),
                callees_may_thread: are_few != Some(false),
                ..self.code.tile
            };
            let (start, end) = (self.code.value(INT), self.code.value(INT));
            let body = self.in_tile(tile, |this| {
                this.scope(|this| range(this, &Addr::var(start), &Addr::var(end)))
            })?;
            let operations = self.code.int(&site.work);
            let operations = self.code.convert(Conversion::Unsigned, operations, Element::F64);
            let cycles_each = self.code.literal(Element::F64, vec![(0.5 / lanes as f64).to_bits()]);
            let (count, work) =
                (self.code.int(pieces), self.code.binary(Binary::Mul, operations, cycles_each));
            let trips = pieces.as_constant().map_or(GUESSED_TRIPS, |pieces| pieces as f64);
            self.code.push(Stmt::Parallel { count, work, start, end, trips, body });
            Ok(())
        })
    }
}
