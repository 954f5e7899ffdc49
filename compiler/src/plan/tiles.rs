//! Chooses a loop's lanes and register tile, by having one tile of each plausible shape written.

use crate::analysis::work::Body;
use crate::directives::{Answer, Directive, Refusal, Tiling, Trial};
use crate::options::Machine;
use crate::tuning::{
    INNER_TAIL_WEIGHT, LONG_BODY, MOST_TILE_GAIN, OUTERMOST_TAIL_WEIGHT, ROWS_MARGIN, TILE_MARGIN,
};
use rustc_hash::FxHashMap;

pub struct Loop {
    pub machine: Machine,
    /// The tile of the loops around it.
    pub within: Tiling,
    pub is_cold: bool,
    pub is_outermost: bool,
    pub body: Body,
    pub length: Option<i64>,
    /// A guess at a length that is dynamic.
    pub trips: f64,
    pub is_reduction: bool,
}

/// Whether iterations side by side might hide a latency, share a load or save the loop's overhead.
pub fn may_gain_from_copies(body: Body, within: Tiling) -> bool {
    let shares = if body.has_inner_loop {
        body.reads > 2
    } else {
        within.copies == 1 && body.is_mostly_overhead
    };
    body.has_chain
        || within == Tiling::SINGLE && body.operations >= LONG_BODY && !body.has_inner_loop
        || within.lanes == 1 && shares
}

/// The tiles that have been tried for a loop.
struct Contest<'l, 't> {
    subject: &'l Loop,
    trial: Trial<'t>,
    /// The cycles of each tile that has had one copy, by its lanes.
    singles: FxHashMap<usize, f64>,
    /// The cycles of the whole loop as it stands, and with the best tile so far.
    plain: f64,
    best: (Tiling, f64),
}

impl Loop {
    /// Whether its copies would be rows, each with loops of its own.
    fn has_rows(&self) -> bool {
        self.body.has_inner_loop && !self.is_reduction
    }

    /// Whether a taller tile fetches fewer rows a second time, from a cache that is not the nearest.
    /// It takes fewer vectors in each row, and so no more code.
    fn wants_height(&self) -> bool {
        self.body.slides_down && self.within == Tiling::SINGLE
    }

    /// How much the end of a dynamic loop counts. An outermost one is likely far longer than the guess.
    fn tail_share(&self) -> f64 {
        if self.is_outermost { OUTERMOST_TAIL_WEIGHT } else { INNER_TAIL_WEIGHT }
    }

    pub fn search(&self, trial: Trial) -> Answer {
        let (is_lane_wise, may_tile) =
            (self.within.lanes > 1, may_gain_from_copies(self.body, self.within));
        if is_lane_wise && !may_tile {
            return Answer { directive: Directive::Tile(Tiling::SINGLE), reason: None };
        }
        let best = (Tiling::SINGLE, f64::INFINITY);
        let mut contest =
            Contest { subject: self, trial, singles: FxHashMap::default(), plain: 0.0, best };
        contest.plain = contest.cycles(Tiling::SINGLE).unwrap_or(f64::INFINITY);
        contest.best.1 = contest.plain;
        let vector = if is_lane_wise { Ok(None) } else { contest.vectors() };
        if may_tile && !self.body.has_call && !self.is_cold {
            if let Ok(Some((lanes, cycles))) = vector {
                contest.copies(lanes, cycles, &[2, 4, 8, 16]);
            }
            if is_lane_wise || self.has_rows() {
                let counts = [2, 4, 6, 8, 12];
                contest.copies(1, contest.plain, &counts[..4 + usize::from(self.wants_height())]);
            }
        }
        let otherwise = if self.has_rows() {
            "a loop inside it has better strides"
        } else {
            "that would cost more"
        };
        let (tiling, _) = contest.best;
        let reason = (tiling.lanes == 1).then(|| vector.err().unwrap_or(otherwise));
        Answer { directive: Directive::Tile(tiling), reason }
    }
}

impl Contest<'_, '_> {
    /// The cycles of all the loop's iterations with this tile.
    fn cycles(&mut self, tiling: Tiling) -> Result<f64, Refusal> {
        let tried = (self.trial)(Directive::Tile(tiling))?;
        if self.subject.is_reduction {
            return Ok(tried);
        }
        let (cycles, step) = (1.0 + tried, tiling.step());
        if tiling.copies == 1 {
            self.singles.insert(tiling.lanes, cycles);
        }
        let single = self.singles.get(&tiling.lanes).copied().unwrap_or(cycles);
        Ok(match self.subject.length {
            // The last tile is a smaller one, whose cost lies between those of the two that are known.
            Some(n) => {
                let copies = ((n % step) as f64 / tiling.lanes as f64).ceil();
                let each = (cycles - single) / (tiling.copies as f64 - 1.0).max(1.0);
                let last = if copies == 0.0 { 0.0 } else { single + each * (copies - 1.0) };
                cycles * (n / step) as f64 + last
            }
            // On average half a tile is left, to run one copy at a time.
            None => {
                let left = (tiling.copies - 1) as f64 / 2.0 * self.subject.tail_share();
                let tiles =
                    (self.subject.trips / tiling.lanes as f64 - left) / tiling.copies as f64;
                cycles * tiles.max(1.0) + single * left
            }
        })
    }

    /// The same, and makes the tile the best if it is.
    fn enter(&mut self, lanes: usize, copies: usize) -> Result<f64, Refusal> {
        let cycles = self.cycles(Tiling { lanes, copies })?;
        let is_of_rows = lanes == 1 && self.subject.has_rows() && self.subject.within.lanes == 1;
        let margin = if is_of_rows && self.subject.wants_height() { 1.0 } else { TILE_MARGIN };
        if cycles < self.best.1 * margin && (!is_of_rows || cycles < self.plain * ROWS_MARGIN) {
            self.best = (Tiling { lanes, copies }, cycles);
        }
        Ok(cycles)
    }

    /// Tries one vector. Gives its lanes and its cycles, if copies of it might win.
    fn vectors(&mut self) -> Result<Option<(usize, f64)>, Refusal> {
        let Loop { machine, body, length, .. } = *self.subject;
        let length = length.unwrap_or(i64::MAX);
        let lanes = body
            .full_vector(machine.vector_bytes)
            .min((length.min(64) as usize).next_power_of_two());
        let cycles = self.enter(lanes, 1)?;
        if cycles >= MOST_TILE_GAIN * self.plain {
            return Ok(None);
        }
        // Narrow elements fill their registers if each wide one takes two. A `loop` can have no
        // copies, and so needs more lanes to hide its latency.
        let is_narrow = 2 * body.narrow_operations > body.operations && !body.has_call;
        let may_double = (is_narrow || body.has_rounds)
            && !self.subject.has_rows()
            && 2 * lanes as i64 <= length.min(32);
        Ok(Some(match may_double.then(|| self.enter(2 * lanes, 1)) {
            Some(Ok(fewer)) if fewer < cycles * TILE_MARGIN => (2 * lanes, fewer),
            _ => (lanes, cycles),
        }))
    }

    /// Tries more and more copies while each is better than the `previous`.
    fn copies(&mut self, lanes: usize, mut previous: f64, counts: &[usize]) {
        let length = self.subject.length.unwrap_or(i64::MAX);
        // A quarter of the registers is left for what the copies load.
        let room = self.subject.machine.vector_registers * 3 / 4 / self.subject.within.copies;
        let fits = |copies: usize| copies <= room && (lanes * copies) as i64 <= length;
        let mut reached = 1;
        for &copies in counts.iter().filter(|&&copies| fits(copies)) {
            match self.enter(lanes, copies) {
                Ok(cycles) if cycles < previous * 0.99 => (previous, reached) = (cycles, copies),
                _ => break,
            }
        }
        // Two copies may leave a latency bare where four crowd the registers.
        if lanes > 1 && matches!(reached, 2 | 4) && fits(3) {
            _ = self.enter(lanes, 3);
        }
        // Likewise for eight and sixteen.
        if lanes > 1 && reached == 8 && fits(12) {
            _ = self.enter(lanes, 12);
        }
        // A short loop that runs all at once shares whatever its iterations have in common.
        if lanes == 1 && matches!(length, 3 | 5 | 7) && fits(length as usize) {
            _ = self.enter(lanes, length as usize);
        }
    }
}
