//! Goes through a nest of `build`s by panels of columns, when every row reads the same part of
//! some array for each column. That part is packed: copied once for each panel, to be contiguous
//! and to stay in the cache.
//!
//!     build i, j -> reduce k -> a[i, k] * b[k*n + j]
//!         ==>     for each panel:  p = b's part for it;  build i, j in panel -> … p[k, j]

use super::code::Structured;
use super::pieces::Stretch;
use super::value::{Addr, Array, Copies, Val, count_of};
use super::{Decision, Lowered, Tile, Writer};
use crate::analysis::access::{Access, Loop, accesses};
use crate::directives::{Directive, Part, Question};
use crate::ir::{Int, Op, Operand, Stmt, Var};
use crate::lir::Binary;
use crate::options::OptLevel;
use crate::tuning::{SMALL_OPERAND_BYTES, UNKNOWN_LENGTH};

/// A nest that can go by panels, with the places of its results.
pub struct Panels<'a, 'b> {
    /// The loops over the rows with their lengths, outermost first.
    outer: Vec<(&'a Stmt, Addr)>,
    inner: &'a Stmt,
    places: &'b [Copies<Array>],
    columns: Addr,
    operands: Vec<Shared>,
}

/// A read that is the same in every row.
struct Shared {
    result: Var,
    /// A view of all the elements that it reads, with the columns last. `indexes` has the loop
    /// index of each axis.
    part: Array,
    indexes: Vec<Var>,
    /// The lengths that must be positive for that part to lie in its array.
    guards: Vec<Addr>,
}

/// The copy that a read takes its elements from, and the index of each of its axes.
pub struct Packed(Array, Vec<Var>);

impl Packed {
    /// The element that each copy of the tile reads.
    pub fn places(&self, writer: &Writer) -> Copies<Array> {
        let indexes: Vec<_> = self.1.iter().map(|&index| writer.var(index).clone()).collect();
        let place =
            |copy| self.0.at(&Vec::from_iter(indexes.iter().map(|i| i.get(copy).int().clone())));
        (0..count_of(&indexes)).map(place).collect()
    }
}

impl<'a, 'b> Panels<'a, 'b> {
    pub fn of(
        writer: &Writer<'a, '_>,
        nest: &'a Stmt,
        places: &'b [Copies<Array>],
    ) -> Option<Self> {
        let (survey, buffers, tile) =
            (writer.active.survey, writer.active.buffers, writer.code.tile);
        let is_hot = tile.is_single() && !tile.is_cold && writer.unit.options.level >= OptLevel::O2;
        let has_call = || nest.any(&mut |each| matches!(each.op, Op::Call(_) | Op::Loop));
        (is_hot && !has_call()).then_some(())?;
        let (mut outer, mut level) = (Vec::new(), nest);
        let accesses = std::cell::LazyCell::new(|| accesses(survey.function, nest));
        loop {
            let body = &level.regions[0];
            let inner = body.stmts.last()?;
            let is_nest = inner.op == Op::Build
                && body.results == survey.function.operands(&inner.results)
                && inner.args[0].int().vars().all(|var| survey.free(nest).contains(&var))
                && !buffers.stages.contains_key(&inner.regions[0].params[0])
                && !buffers.reuse.replacing_columns.contains(&body.params[0]);
            is_nest.then_some(())?;
            outer.push((level, writer.length(level.args[0].int()).ok()?));
            let operands =
                accesses.iter().filter_map(|read| Shared::of(writer, [nest, inner], read));
            let operands: Vec<_> = operands.filter(Shared::gains_from_packing).collect();
            if !operands.is_empty() {
                let columns = writer.length(inner.args[0].int()).ok()?;
                return Some(Self { outer, inner, places, columns, operands });
            }
            // Each panel would repeat a loop that stands between two levels.
            body.stmts[..body.stmts.len() - 1]
                .iter()
                .all(|each| each.regions.is_empty())
                .then_some(())?;
            level = inner;
        }
    }

    /// The number of rows, over all the levels from this one.
    fn rows(&self, depth: usize) -> Addr {
        self.outer[depth..].iter().fold(Addr::constant(1), |all, (_, length)| all * length)
    }

    pub fn write_as_planned<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        plainly: &dyn Fn(&mut Writer<'a, 's>) -> Lowered<()>,
    ) -> Lowered<()> {
        let write = |writer: &mut Writer<'a, 's>, directive| match directive {
            Directive::Panels(Some(width)) => self.write(writer, width as i64),
            _ => plainly(writer),
        };
        let (site, [rows, columns]) =
            (writer.site(self.outer[0].0), [&self.rows(0), &self.columns].map(Addr::as_constant));
        let question = Question::Panels { rows, columns, widest: site.body.widest };
        let trial =
            |writer: &mut Writer<'a, 's>, directive| writer.try_nest(|this| write(this, directive));
        let answer = writer.ask_trying(&site.place, site.span(), question, &trial);
        writer.obey(&site.place, question, answer, &|this, answer| write(this, answer.directive))
    }

    fn write(&self, writer: &mut Writer<'a, '_>, width: i64) -> Lowered<()> {
        let mut site = writer.site(self.outer[0].0).in_part(Part::Blocks);
        let lanes = (writer.unit.options.machine.vector_bytes / site.body.widest).max(1);
        let whole = writer.code.combine(Binary::Div, &self.columns, &width.into());
        let (tile, guess) = (writer.code.tile, (UNKNOWN_LENGTH / width) as f64);
        let range = |this: &mut Writer<'a, '_>, from: &Addr, to: &Addr| {
            this.count_about(from, to, guess, |this, k| {
                let columns = Stretch::new(&k * width, (k + 1) * width);
                // There may be too few panels for the threads, which the rows then find out.
                this.in_tile(tile, |this| self.panel(this, Part::Panel, &columns, width))
            })
        };
        site.origin = None;
        let threaded = writer.threaded(&site, &whole, lanes, range);
        threaded.unwrap_or_else(|| range(writer, &Addr::default(), &whole))?;
        let mut rest = Stretch::new(whole * width, self.columns.clone());
        // The guessed length is whole panels.
        if rest.trips == 0.0 || writer.code.omits_rare_code && self.columns.as_constant().is_none()
        {
            return Ok(());
        }
        rest.trips = rest.trips.min(lanes as f64);
        let is_left = writer.code.less(&rest.start, &rest.end);
        writer.when(is_left, |this| self.panel(this, Part::LastPanel, &rest, width))
    }

    fn panel(
        &self,
        writer: &mut Writer<'a, '_>,
        part: Part,
        columns: &Stretch,
        width: i64,
    ) -> Lowered<()> {
        let Self { inner, places, ref operands, .. } = *self;
        let mut copies: Vec<Array> = Vec::new();
        for (position, operand) in operands.iter().enumerate() {
            let is_alike =
                |other: &Shared| other.part == operand.part && other.guards == operand.guards;
            copies.push(match operands[..position].iter().position(is_alike) {
                Some(earlier) => copies[earlier].clone(),
                None => operand.pack(writer, columns, width)?,
            });
        }
        let packed =
            |(each, copy): (&Shared, Array)| (each.result, Packed(copy, each.indexes.clone()));
        writer.active.packed_reads.extend(operands.iter().zip(copies).map(packed));
        writer.note(
            inner.regions[0].params[0],
            inner.span,
            Decision::Panels { columns: width as usize },
        );
        let outcome = self.rows_from(writer, 0, places, (part, columns, width));
        operands.iter().for_each(|each| _ = writer.active.packed_reads.remove(&each.result));
        outcome
    }

    /// Writes the loops over the rows from this depth in, around the columns of one panel.
    fn rows_from(
        &self,
        writer: &mut Writer<'a, '_>,
        depth: usize,
        places: &[Copies<Array>],
        panel @ (part, columns, width): (Part, &Stretch, i64),
    ) -> Lowered<()> {
        let Some(&(stmt, ref length)) = self.outer.get(depth) else {
            return writer.fill_piece(self.inner, places, columns, part);
        };
        let (mut site, body) = (writer.site(stmt).in_part(part), &stmt.regions[0]);
        let depths = self.operands[0].part.dims.iter().rev().skip(1);
        site.work = depths.fold(self.rows(depth) * (4 * width), |work, depth| work * depth);
        writer.parallel_loop(&site, length, &|this, indexes| {
            this.bind(body.params[0], indexes.map(|i| Val::Int(i.clone())));
            this.stmts(&body.stmts[..body.stmts.len() - 1])?;
            let rows: Vec<_> = places.iter().map(|place| this.rows(place, indexes)).collect();
            self.rows_from(this, depth + 1, &rows, panel)
        })
    }
}

impl Shared {
    fn of(writer: &Writer, [outer, inner]: [&Stmt; 2], read: &Access) -> Option<Self> {
        let (survey, column) = (writer.active.survey, inner.regions[0].params[0]);
        let fixed = Some(survey.free(outer)).filter(|fixed| fixed.contains(&read.array))?;
        let Val::Array(whole) = writer.var(read.array).get(0) else { return None };
        let mut axes = read.axes(fixed)?;
        let is_shared = axes.len() > 1
            && read.moves_with(column)
            && axes.iter().all(|axis| axis.is_in_order || axis.index == column)
            && !writer.active.packed_reads.contains_key(&read.stmt.results[0]);
        is_shared.then_some(())?;
        let subscript_of =
            |axis: &Loop| read.subscripts.iter().position(|s| s.int().mentions(axis.index));
        axes.sort_by_key(|axis| (axis.index == column, subscript_of(axis)));

        // The types promise that a subscript is in range only where the read runs.
        let mut guards = Vec::new();
        if !survey.is_always_in_range(read) {
            (read.is_unconditional() && !writer.unit.memory.graph.can_fail(outer)).then_some(())?;
            for Loop { length, .. } in read.loops() {
                length.vars().all(|var| fixed.contains(&var)).then_some(())?;
                guards.push(writer.length(length).ok()?);
            }
        }
        let indexes: Vec<_> = axes.iter().map(|axis| axis.index).collect();
        let distance = |steps: &[Int]| {
            let mut steps = steps.iter().zip(&whole.strides);
            steps.try_fold(Addr::default(), |sum, (step, stride)| {
                Some(sum + &(writer.length(step).ok()? * stride))
            })
        };
        let at_zero =
            |s: &Operand| s.int().partition(|vars, _| !vars.iter().any(|v| indexes.contains(v))).0;
        let part = Array {
            offset: &whole.offset
                + &distance(&Vec::from_iter(read.subscripts.iter().map(at_zero)))?,
            dims: axes.iter().map(|axis| writer.length(axis.length).ok()).collect::<Option<_>>()?,
            strides: indexes
                .iter()
                .map(|&index| distance(&read.slopes(index)?))
                .collect::<Option<_>>()?,
            is_owned: false,
            ..**whole
        };
        Some(Self { result: read.stmt.results[0], part, indexes, guards })
    }

    fn gains_from_packing(&self) -> bool {
        let mut dims = self.part.dims.iter().map(Addr::as_constant);
        let bytes =
            dims.try_fold(self.part.scalar.bytes() as i64, |bytes, dim| bytes.checked_mul(dim?));
        self.part.strides.last() != Some(&1.into())
            || bytes.is_none_or(|bytes| bytes > SMALL_OPERAND_BYTES)
    }

    /// A copy of these columns, which takes the nest's own indexes as its subscripts.
    fn pack(&self, writer: &mut Writer, columns: &Stretch, width: i64) -> Lowered<Array> {
        let (mut part, last) = (self.part.clone(), self.indexes.len() - 1);
        part.offset = part.offset + &(&columns.start * &part.strides[last]);
        part.dims[last] = width.into();
        let packed = writer.code.allocate(part.scalar, &part.dims).get(0).clone();
        part.dims[last] = columns.length();
        let shortest = |all: Addr, each: &Addr| writer.code.combine(Binary::Min, &all, each);
        let shortest = self.guards.iter().fold(Addr::constant(1), shortest);
        let is_read = match shortest.as_constant() {
            Some(length) => writer.code.filled(super::code::BOOL, u64::from(length > 0)),
            None => writer.code.less(&Addr::default(), &shortest),
        };
        let copy = |this: &mut Writer| this.assign_one(&packed, &part.into());
        let tile = Tile { loops_may_thread: false, ..writer.code.tile };
        writer.in_tile(tile, |this| this.either(is_read, copy, |_| Ok(())))?;
        Ok(Array { offset: -&columns.start, is_owned: false, ..packed })
    }
}
