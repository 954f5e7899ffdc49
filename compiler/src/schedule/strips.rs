//! Computes a `build` and the stages that it reads a strip of rows at a time, so that they pass
//! through the cache. The rows that two strips share are moved, not computed again.

use super::code::INT;
use super::code::Structured;
use super::pieces::Stretch;
use super::stages::Band;
use super::value::{Addr, Array, Copies};
use super::{Decision, Lowered, Tile, Writer};
use crate::ir::{Op, Stmt};
use crate::lir::{self, Binary, Slot};
use crate::options::OptLevel;

/// A strip has about this many bytes, but no fewer rows than every register tile divides.
const STRIP_BYTES: i64 = 16 << 10;
const FEWEST_ROWS: i64 = 24;

/// The rows `first..end` of a stage, at the start of its buffers.
struct Window<'a> {
    stmt: &'a Stmt,
    band: &'a Band,
    buffers: Vec<Array>,
    first: Slot,
    end: Slot,
    inputs: Vec<Window<'a>>,
}

impl<'a> Writer<'a, '_> {
    fn has_strips(&self) -> bool {
        self.options.level >= OptLevel::O2
            && self.code.tile.is_single()
            && !self.code.omits_rare_code
    }

    /// Whether a statement is left for its reader to compute.
    pub(super) fn is_stage(&self, stmt: &Stmt) -> bool {
        stmt.op == Op::Build
            && self.has_strips()
            && self.active.plan.staged.contains(&stmt.regions[0].params[0])
    }

    /// Fills the arrays of a `build` by strips, if it has stages.
    pub(super) fn strips(
        &mut self,
        stmt: &'a Stmt,
        places: &[Copies<Array>],
        length: &Addr,
    ) -> Option<Lowered<()>> {
        let stages = self.active.plan.stages.get(&stmt.regions[0].params[0]);
        let first = stages.filter(|_| self.has_strips())?[0].stmt.results[0];
        let row = self.active.function.ty(first).element(1);
        let rows = match row.count().as_constant() {
            Some(count) => STRIP_BYTES / count.clamp(1, STRIP_BYTES) / row.scalar.bytes() as i64,
            None => 0,
        };
        let unit = if rows >= 256 { 256 } else { FEWEST_ROWS };
        let rows = (rows / unit).max(1) * unit;
        let count = self.code.combine(Binary::Div, &(length + (rows - 1)), &rows.into());
        let mut site = self.site(stmt);
        site.work = site.work * 2;
        let range = |this: &mut Self, from: &Addr, to: &Addr| {
            let tile = Tile { loops_may_thread: false, ..this.code.tile };
            this.in_tile(tile, |this| {
                let windows = this.windows(stmt, &rows.into())?;
                this.count(from, to, |this, strip| {
                    let start = strip * rows;
                    let end = this.code.combine(Binary::Min, &(&start + rows), length);
                    let stretch = Stretch { start, end, trips: rows as f64 };
                    windows.iter().try_for_each(|window| this.advance(window, &stretch))?;
                    this.fill(stmt, places, &stretch)
                })
            })
        };
        let lanes = self.options.machine.vector_bytes / site.widest;
        let threaded = self.threaded(&site, &count, lanes.max(1), range);
        Some(threaded.unwrap_or_else(|| range(self, &Addr::default(), &count)))
    }

    /// Empty windows on the stages of a reader that asks for so many of its own rows at a time.
    fn windows(&mut self, reader: &'a Stmt, rows: &Addr) -> Lowered<Vec<Window<'a>>> {
        let stages = self.active.plan.stages.get(&reader.regions[0].params[0]);
        let mut windows = Vec::new();
        for stage in stages.into_iter().flatten() {
            let (stmt, band) = (stage.stmt, &stage.band);
            let reach = self.length(&(&band.high - &band.low))?;
            let reach = self.code.combine(Binary::Max, &reach, &Addr::default());
            let most = (rows - 1) * band.slope + &reach + 1;
            let length = self.length(stmt.args[0].int())?;
            let capacity = self.code.combine(Binary::Min, &most, &length);
            let mut buffers = Vec::new();
            for &var in &stmt.results {
                self.note(
                    var,
                    stmt.span,
                    Decision::Stored { reason: "it is costly to repeat, and only a strip is kept" },
                );
                let mut dims = self.dims(var)?;
                dims[0] = capacity.clone();
                // Whole cache lines keep the vectors of every row aligned.
                let (last, line) =
                    (dims.len() - 1, 64 / self.active.function.ty(var).scalar.bytes() as i64);
                if let Some(width) =
                    dims[last].as_constant().filter(|&width| last > 0 && width > 4 * line)
                {
                    dims[last] = ((width + line - 1) / line * line).into();
                }
                buffers.push(
                    self.code.allocate(self.active.function.ty(var).scalar, &dims).get(0).clone(),
                );
            }
            let [first, end] = [(); 2].map(|()| self.code.slot(INT));
            for slot in [first, end] {
                self.set_int(slot, &Addr::default());
            }
            let inputs = crate::with_stack(|| self.windows(stmt, &most))?;
            windows.push(Window { stmt, band, buffers, first, end, inputs });
        }
        Ok(windows)
    }

    fn set_int(&mut self, slot: Slot, value: &Addr) {
        let value = self.code.int(value);
        self.code.push(lir::Stmt::Set(slot, value));
    }

    /// Moves a window on to the rows that a stretch of its reader needs, and binds its arrays.
    fn advance(&mut self, window: &Window<'a>, reader: &Stretch) -> Lowered<()> {
        let (Window { stmt, band, .. }, zero) = (window, Addr::default());
        let length = self.length(stmt.args[0].int())?;
        let first = &reader.start * band.slope + &self.length(&band.low)?;
        let first = self.code.combine(Binary::Min, &first, &(&length - 1));
        let first = self.code.combine(Binary::Max, &first, &zero);
        let last = (&reader.end - 1) * band.slope + &self.length(&band.high)?;
        let last = self.code.combine(Binary::Max, &last, &first);
        let end = self.code.combine(Binary::Min, &(last + 1), &length);

        let [old_first, old_end] = [window.first, window.end].map(|s| Addr::var(self.code.get(s)));
        let start = self.code.combine(Binary::Max, &old_end, &first);
        let mut places = Vec::new();
        for (buffer, &var) in window.buffers.iter().zip(&stmt.results) {
            let (row, unit) = (&buffer.strides[0], buffer.scalar.bytes());
            let from = self.code.address(buffer.base, &((&first - &old_first) * row), unit);
            let bytes = self.code.int(&((&start - &first) * row * unit as i64));
            self.code.push(lir::Stmt::Move { to: buffer.base, from, bytes });
            let (offset, dims) = (-&(&first * row), self.dims(var)?);
            places.push(Copies::one(Array { offset, dims, is_owned: false, ..buffer.clone() }));
        }
        self.set_int(window.first, &first);
        self.set_int(window.end, &end);
        let stretch = Stretch { start, end, trips: reader.trips * band.slope as f64 };
        for input in &window.inputs {
            crate::with_stack(|| self.advance(input, &stretch))?;
        }
        self.fill(stmt, &places, &stretch)?;
        let arrays = places.iter().map(|place| place.map(|array| array.clone().into()));
        self.bind_all(&stmt.results, arrays);
        Ok(())
    }
}
