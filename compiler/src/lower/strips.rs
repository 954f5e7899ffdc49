//! Computes a `build` and the stages that it reads a strip of rows at a time, so that they pass
//! through the cache. The rows that two strips share are moved, not computed again.

use super::code::{INT, Structured};
use super::pieces::Stretch;
use super::value::{Addr, Array, Copies};
use super::{Decision, Lowered, Tile, Writer};
use crate::directives::{Directive, Part, Question};
use crate::ir::{Op, Stmt};
use crate::lir::{self, Binary, Slot};
use crate::memory::{Band, STEEPEST};
use crate::options::OptLevel;
use crate::tuning::UNKNOWN_LENGTH;
use crate::typed::MAX_LENGTH;

/// A `build` that has stages, with the places of its results.
pub struct Strips<'a, 'b> {
    stmt: &'a Stmt,
    places: &'b [Copies<Array>],
    length: &'b Addr,
}

/// The rows `first..end` of a stage, at the start of its buffers.
struct Window<'a> {
    stmt: &'a Stmt,
    band: &'a Band,
    buffers: Vec<Array>,
    first: Slot,
    end: Slot,
    inputs: Vec<Window<'a>>,
}

fn are_possible(writer: &Writer) -> bool {
    writer.unit.options.level >= OptLevel::O2 && writer.code.tile.is_single()
}

/// Whether a statement is a stage, which its reader writes.
pub fn is_left_to_its_reader(writer: &Writer, stmt: &Stmt) -> bool {
    stmt.op == Op::Build
        && are_possible(writer)
        && writer.active.buffers.staged.contains(&stmt.regions[0].params[0])
}

impl<'a, 'b> Strips<'a, 'b> {
    pub fn of(
        writer: &Writer,
        stmt: &'a Stmt,
        places: &'b [Copies<Array>],
        length: &'b Addr,
    ) -> Option<Self> {
        let has_stages = writer.active.buffers.stages.contains_key(&stmt.regions[0].params[0]);
        (has_stages && are_possible(writer)).then_some(Self { stmt, places, length })
    }

    pub fn write_as_planned(&self, writer: &mut Writer<'a, '_>) -> Lowered<()> {
        let stages = &writer.active.buffers.stages[&self.stmt.regions[0].params[0]];
        let row = writer.active.function.ty(stages[0].stmt.results[0]).element(1);
        let row_bytes =
            row.count().as_constant().map(|n| n.saturating_mul(row.scalar.bytes() as i64));
        let write = |writer: &mut Writer<'a, '_>, directive| match directive {
            Directive::Strips(Some(rows)) => self.write(writer, rows as i64),
            _ => {
                stages.iter().rev().try_for_each(|stage| writer.define(stage.stmt))?;
                writer.fill_all(self.stmt, self.places, self.length)
            }
        };
        let (place, question) =
            (writer.place(writer.label(self.stmt)), Question::Strips { row_bytes });
        let trial =
            |writer: &mut Writer<'a, '_>, directive| writer.try_nest(|this| write(this, directive));
        let answer = writer.ask_trying(&place, Some(self.stmt.span), question, &trial);
        writer.obey(&place, question, answer, &|this, answer| write(this, answer.directive))
    }

    fn write(&self, writer: &mut Writer<'a, '_>, rows: i64) -> Lowered<()> {
        let Self { stmt, places, length } = *self;
        let count = writer.code.combine(Binary::Div, &(length + (rows - 1)), &rows.into());
        let share = length.as_constant().unwrap_or(UNKNOWN_LENGTH) as f64 / rows as f64;
        let mut site = writer.site(stmt).in_part(Part::Blocks);
        site.work = site.work * 2;
        writer.note(stmt.regions[0].params[0], stmt.span, Decision::Strips { rows: rows as usize });
        let range = |this: &mut Writer<'a, '_>, from: &Addr, to: &Addr| {
            let tile = Tile { loops_may_thread: false, ..this.code.tile };
            this.in_tile(tile, |this| {
                let windows = Window::on_stages_of(this, stmt, &rows.into())?;
                this.count_blocks([from, to], share, |this, strip| {
                    let start = strip * rows;
                    let end = this.code.combine(Binary::Min, &(&start + rows), length);
                    let stretch = Stretch { start, end, trips: rows as f64 };
                    windows.iter().try_for_each(|window| window.advance(this, &stretch))?;
                    this.fill(stmt, places, &stretch)
                })
            })
        };
        let lanes = (writer.unit.options.machine.vector_bytes / site.body.widest).max(1);
        let threaded = writer.threaded(&site, &count, lanes, range);
        threaded.unwrap_or_else(|| range(writer, &Addr::default(), &count))
    }
}

impl<'a> Window<'a> {
    /// Allocates an empty sliding window for each stage of a reader that computes `rows` rows at a
    /// time.
    fn on_stages_of(
        writer: &mut Writer<'a, '_>,
        reader: &'a Stmt,
        rows: &Addr,
    ) -> Lowered<Vec<Window<'a>>> {
        let stages = writer.active.buffers.stages.get(&reader.regions[0].params[0]);
        let mut windows = Vec::new();
        for stage in stages.into_iter().flatten().rev() {
            let (stmt, band) = (stage.stmt, &stage.band);
            let reach = writer.length(&(&band.high - &band.low))?;
            let reach = writer.code.combine(Binary::Max, &reach, &Addr::default());
            let most = (rows - 1) * band.slope + &reach + 1;
            // A chain of steep stages would else overflow it.
            let most = writer.code.combine(Binary::Min, &most, &(MAX_LENGTH / STEEPEST).into());
            let length = writer.length(stmt.args[0].int())?;
            let capacity = writer.code.combine(Binary::Min, &most, &length);
            let mut buffers = Vec::new();
            for &var in &stmt.results {
                writer.note(
                    var,
                    stmt.span,
                    Decision::Stored { reason: "it is costly to repeat, and only a strip is kept" },
                );
                let mut dims = writer.dims(var)?;
                dims[0] = capacity.clone();
                // Whole cache lines keep the vectors of every row aligned.
                let (last, line) =
                    (dims.len() - 1, 64 / writer.active.function.ty(var).scalar.bytes() as i64);
                if let Some(width) =
                    dims[last].as_constant().filter(|&width| last > 0 && width > 4 * line)
                {
                    dims[last] = ((width + line - 1) / line * line).into();
                }
                buffers.push(
                    writer
                        .code
                        .allocate(writer.active.function.ty(var).scalar, &dims)
                        .get(0)
                        .clone(),
                );
            }
            let [first, end] = [(); 2].map(|()| writer.code.slot(INT));
            for slot in [first, end] {
                set_int(writer, slot, &Addr::default());
            }
            let inputs = crate::with_stack(|| Window::on_stages_of(writer, stmt, &most))?;
            windows.push(Window { stmt, band, buffers, first, end, inputs });
        }
        Ok(windows)
    }

    /// Moves a window on to the rows that a stretch of its reader needs, and binds its arrays.
    fn advance(&self, writer: &mut Writer<'a, '_>, reader: &Stretch) -> Lowered<()> {
        let (Window { stmt, band, .. }, zero) = (self, Addr::default());
        let length = writer.length(stmt.args[0].int())?;
        let first = &reader.start * band.slope + &writer.length(&band.low)?;
        let first = writer.code.combine(Binary::Min, &first, &(&length - 1));
        let first = writer.code.combine(Binary::Max, &first, &zero);
        let last = (&reader.end - 1) * band.slope + &writer.length(&band.high)?;
        let last = writer.code.combine(Binary::Max, &last, &first);
        let end = writer.code.combine(Binary::Min, &(last + 1), &length);

        let [old_first, old_end] = [self.first, self.end].map(|s| Addr::var(writer.code.get(s)));
        let start = writer.code.combine(Binary::Max, &old_end, &first);
        let mut places = Vec::new();
        for (buffer, &var) in self.buffers.iter().zip(&stmt.results) {
            let (row, unit) = (&buffer.strides[0], buffer.scalar.bytes());
            let from = writer.code.address(buffer.base, &((&first - &old_first) * row), unit);
            let bytes = writer.code.int(&((&start - &first) * row * unit as i64));
            writer.code.push(lir::Stmt::Move { to: buffer.base, from, bytes });
            let (offset, dims) = (-&(&first * row), writer.dims(var)?);
            places.push(Copies::one(Array { offset, dims, is_owned: false, ..buffer.clone() }));
        }
        set_int(writer, self.first, &first);
        set_int(writer, self.end, &end);
        let stretch = Stretch { start, end, trips: reader.trips * band.slope as f64 };
        for input in &self.inputs {
            crate::with_stack(|| input.advance(writer, &stretch))?;
        }
        writer.fill(stmt, &places, &stretch)?;
        let arrays = places.iter().map(|place| place.map(|array| array.clone().into()));
        writer.bind_all(&stmt.results, arrays);
        Ok(())
    }
}

fn set_int(writer: &mut Writer, slot: Slot, value: &Addr) {
    let value = writer.code.int(value);
    writer.code.push(lir::Stmt::Set(slot, value));
}
