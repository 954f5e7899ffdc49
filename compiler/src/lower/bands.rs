//! A vectorised loop whose iterations each hand a whole column to a call meets one vector in each
//! row, which wastes cache lines and pages. So it goes by bands of columns: each band is copied in
//! row by row, worked on where it is contiguous, and copied out.
//!
//!     build j -> f x[…, j]     ==>     for each band:  p = x[…, band];  build j in band -> f p[j]

use super::code::{Pattern, Structured};
use super::loops::{Choice, Site};
use super::value::{Addr, Array, Copies, Val};
use super::{Decision, Lowered, Tile, Writer};
use crate::directives::{Answer, Directive, Part, Question};
use crate::ir::{Stmt, Var};
use crate::lir::{self, Binary};
use crate::tuning::{BAND_BYTES, least_banded_bytes};

/// The first column of a band's vector.
type Start<'b, W> = &'b dyn Fn(&mut W, &Addr) -> Addr;

/// Columns that lie side by side.
struct Columns {
    /// The leftmost column.
    array: Array,
    role: Role,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    View(Var),
    Result(usize),
}

/// A vectorised `build` that hands columns to calls, with the places of its results.
pub struct Bands<'a, 'b> {
    stmt: &'a Stmt,
    places: &'b [Copies<Array>],
    site: &'b Site,
    choice: Choice,
    length: &'b Addr,
    columns: Vec<Columns>,
}

impl<'a, 'b> Bands<'a, 'b> {
    pub fn of(
        writer: &mut Writer<'a, '_>,
        (stmt, places): (&'a Stmt, &'b [Copies<Array>]),
        (site, choice): (&'b Site, Choice),
        length: &'b Addr,
    ) -> Option<Self> {
        let is_hot = writer.code.tile.is_single() && !writer.code.tile.is_cold;
        (is_hot && site.body.has_call && !site.is_in_place).then_some(())?;
        let columns = Columns::of(writer, stmt, places, choice.tiling.lanes);
        (!columns.is_empty()).then_some(Self { stmt, places, site, choice, length, columns })
    }

    /// With dynamic sizes, the bands are a second version for large arrays.
    pub fn write_as_planned<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        plainly: &dyn Fn(&mut Writer<'a, 's>) -> Lowered<()>,
    ) -> Lowered<()> {
        let (Self { stmt, site, length, .. }, first) = (self, &self.columns[0].array);
        let (element_bytes, lanes) = (first.scalar.bytes(), self.choice.tiling.lanes);
        let (rows, columns) = (first.dims[0].as_constant(), length.as_constant());
        let question = Question::Bands { rows, columns, element_bytes, lanes };
        let answer =
            Answer { directive: writer.ask(&site.place, stmt.span, question), reason: None };
        let plainly = |this: &mut Writer<'a, 's>| without_borrower(this, stmt, plainly);
        let bytes = &first.dims[0] * *length * element_bytes as i64;
        writer.obey(&site.place, question, answer, &|writer, answer| {
            let Directive::Bands(Some(width)) = answer.directive else { return plainly(writer) };
            let banded = |this: &mut Writer<'a, 's>| self.write(this, (width / lanes) as i64);
            let is_large = |this: &mut Writer<'a, 's>| {
                let least = least_banded_bytes(this.unit.options.machine.vector_bytes);
                let is_large = this.code.less(&(least - 1).into(), &bytes);
                let is_wide = this.code.less(&(width as i64 - 1).into(), length);
                this.code.binary(Binary::And, is_large, is_wide)
            };
            match rows.and(columns) {
                Some(_) => banded(writer),
                None => writer.in_two_versions(is_large, banded, plainly),
            }
        })
    }

    /// Writes the loop over bands of `vectors` vectors each. A ragged last vector overlaps the one
    /// before it, so both go in the last band.
    fn write<'s>(&self, writer: &mut Writer<'a, 's>, vectors: i64) -> Lowered<()> {
        let Bands { site, choice, length, .. } = *self;
        let lanes = choice.tiling.lanes as i64;
        writer.note_choice(site, choice);
        if let Some((index, span)) = site.origin {
            writer.note(index, span, Decision::Bands { columns: (vectors * lanes) as usize });
        }
        let whole = writer.code.combine(Binary::Div, length, &lanes.into());
        let all = writer.code.combine(Binary::Div, &(length + (lanes - 1)), &lanes.into());
        let bands = writer.code.combine(Binary::Div, &(&whole + (vectors - 1)), &vectors.into());
        let is_even = length.as_constant().is_some_and(|length| length % (vectors * lanes) == 0);
        let range = |this: &mut Writer<'a, 's>, from: &Addr, to: &Addr| {
            this.count(from, to, |this, k| {
                let first = &k * vectors;
                if is_even {
                    return self.band(this, (&first, &vectors.into()), vectors, vectors);
                }
                let count = this.code.combine(Binary::Min, &(&whole - &first), &vectors.into());
                let is_last = this.code.combine(Binary::Max, &(k - &bands + 2), &Addr::default());
                let count = count + &(is_last * &(&all - &whole));
                self.band(this, (&first, &count), vectors, vectors + 1)
            })
        };
        writer
            .threaded(&site.clone().in_part(Part::Blocks), &bands, choice.tiling.lanes, range)
            .unwrap_or_else(|| range(writer, &Addr::default(), &bands))
    }

    /// Writes one band of `count` vectors from the vector `first`. All but the last band have
    /// `usual` vectors, and none has more than `room`.
    fn band<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        (first, count): (&Addr, &Addr),
        usual: i64,
        room: i64,
    ) -> Lowered<()> {
        let Bands { stmt, places, site, choice, length, ref columns } = *self;
        let lanes = choice.tiling.lanes as i64;
        let start = |this: &mut Writer<'a, 's>, k: &Addr| match length.as_constant() {
            Some(length) if length % lanes == 0 => (first + k) * lanes,
            _ => this.code.combine(Binary::Min, &((first + k) * lanes), &(length - lanes)),
        };
        let buffers = Columns::buffers(writer, columns, choice.tiling.lanes, room);
        let copy = |this: &mut Writer<'a, 's>,
                    count: &Addr,
                    start: Start<'_, Writer<'a, 's>>,
                    is_out: bool| {
            let pairs = columns.iter().zip(&buffers);
            pairs.filter(|(each, _)| matches!(each.role, Role::Result(_)) == is_out).try_for_each(
                |(Columns { array, .. }, buffer)| {
                    transfer(this, array, buffer, (count, choice.tiling.lanes), start, is_out)
                },
            )
        };
        let transfer = |this: &mut Writer<'a, 's>, is_out: bool| {
            if count.as_constant().is_some() {
                return copy(this, count, &start, is_out);
            }
            // Only the last band may be ragged, so the others get an unrolled copy.
            let plain = |_: &mut Writer<'a, 's>, k: &Addr| (first + k) * lanes;
            let then = this.block(|this| copy(this, &usual.into(), &plain, is_out))?;
            let otherwise = this.block(|this| copy(this, count, &start, is_out))?;
            let (found, wanted) = (this.code.int(count), this.code.constant(usual));
            let is_usual = this.code.compare(lir::Compare::Eq, found, wanted);
            let is_whole = this.code.less(&((first + usual) * lanes - 1), length);
            let condition = this.code.binary(Binary::And, is_usual, is_whole);
            this.code.push(lir::Stmt::If { condition, then, otherwise });
            Ok(())
        };
        transfer(writer, false)?;
        writer.count(&Addr::default(), count, |this, k| {
            let start = start(this, &k);
            this.in_step(site, choice.tiling, &start, None, |this, indexes| {
                let body = &stmt.regions[0];
                this.bind(body.params[0], indexes.map(|i| Val::Int(i.clone())));
                let mut rows: Vec<_> = places.iter().map(|all| this.rows(all, indexes)).collect();
                for (Columns { role, .. }, buffer) in columns.iter().zip(&buffers) {
                    match *role {
                        Role::Result(position) => rows[position] = Copies::one(buffer.row(&k)),
                        Role::View(var) => _ = this.active.packed_views.insert(var, buffer.row(&k)),
                    }
                }
                let outcome = this.region_into(body, &rows);
                this.active.packed_views.clear();
                outcome
            })
        })?;
        transfer(writer, true)
    }
}

/// Writes a loop that does not go by bands. An input that has borrowed the result's buffer is first
/// copied out of it, as only a band reads all before it writes.
pub fn without_borrower<'a, 's>(
    writer: &mut Writer<'a, 's>,
    stmt: &Stmt,
    fill: &dyn Fn(&mut Writer<'a, 's>) -> Lowered<()>,
) -> Lowered<()> {
    let Some(&var) =
        stmt.results.first().and_then(|result| writer.active.borrowed_results.get(result))
    else {
        return fill(writer);
    };
    let borrower = writer.var(var).clone();
    let copy = writer.copied(&borrower)?;
    writer.bind(var, copy.map(|array| array.clone().into()));
    let outcome = fill(writer);
    writer.bind(var, borrower);
    outcome
}

impl Columns {
    /// Finds the views and results of a `build` that are whole columns of a matrix.
    fn of<'a>(
        writer: &mut Writer<'a, '_>,
        stmt: &'a Stmt,
        places: &[Copies<Array>],
        lanes: usize,
    ) -> Vec<Columns> {
        let (body, buffers) = (&stmt.regions[0], writer.active.buffers);
        let (index, lane) = (body.params[0], Addr::var(writer.code.lane(lanes)));
        writer.bind(index, Copies::one(Val::Int(lane.clone())));
        let mut found: Vec<_> = (places.iter().enumerate())
            .map(|(k, place)| (place.get(0).row(&lane), Role::Result(k)))
            .collect();
        for inner in &body.stmts {
            let is_outer = |var: &Var| *var == index || buffers.survey.free(stmt).contains(var);
            if let [var] = inner.results[..]
                && let Some(view) = buffers.survey.views.get(&var)
                && buffers.survey.free(inner).iter().all(is_outer)
                && matches!(writer.var(view.source).get(0), Val::Array(_))
                && let Ok(vals) = writer.view(view, var)
            {
                found.push((writer.code.in_memory(vals.get(0)), Role::View(var)));
            }
        }
        let column = |(array, role): (Array, Role)| {
            let (offset, Pattern::Strided(across)) = writer.code.pattern(&array.offset) else {
                return None;
            };
            let [down] = &array.strides[..] else { return None };
            let is_far = down.as_constant().is_none_or(|down| {
                down.saturating_mul(array.scalar.bytes() as i64).saturating_abs() > BAND_BYTES
            });
            (across == 1.into() && is_far && writer.code.lanes_of(down) == 1)
                .then(|| Columns { array: Array { offset, ..array }, role })
        };
        found.into_iter().filter_map(column).collect()
    }

    /// Allocates a band's buffers, indexed by vector and row. A result shares the buffer of an
    /// input of its shape, one vector behind, where that input has already been read.
    fn buffers(writer: &mut Writer, columns: &[Columns], lanes: usize, room: i64) -> Vec<Array> {
        let mut spare: Vec<Array> = Vec::new();
        let mut buffers = Vec::new();
        for Columns { array, role } in columns {
            let is_alike =
                |other: &Array| other.scalar == array.scalar && other.dims[1..] == array.dims;
            let reused = spare.iter().position(is_alike).filter(|_| matches!(role, Role::View(_)));
            buffers.push(match reused.map(|position| spare.remove(position)) {
                Some(shared) => Array { offset: &shared.offset + &shared.strides[0], ..shared },
                None => {
                    // Two more rows keep the vectors of a row out of each other's cache sets.
                    let dims = [(room + 1).into(), &array.dims[0] + 2];
                    let tile = Tile { lanes, ..writer.code.tile };
                    let buffer =
                        writer.in_tile(tile, |this| this.code.allocate(array.scalar, &dims));
                    let dims = vec![room.into(), array.dims[0].clone()];
                    let buffer = Array { dims, is_owned: false, ..buffer.get(0).clone() };
                    spare.extend(matches!(role, Role::Result(_)).then(|| buffer.clone()));
                    buffer
                }
            });
        }
        buffers
    }
}

/// Copies a band row by row, to its buffer or from it.
fn transfer<'a, 's>(
    writer: &mut Writer<'a, 's>,
    array: &Array,
    buffer: &Array,
    (count, lanes): (&Addr, usize),
    start: Start<'_, Writer<'a, 's>>,
    is_out: bool,
) -> Lowered<()> {
    let lane = Addr::var(writer.code.lane(lanes));
    let vector = |this: &mut Writer<'a, 's>, row: &Addr, k: Addr| {
        let (mut far, near) = (array.row(row), buffer.at(&[k.clone(), row.clone()]));
        far.offset = far.offset + &start(this, &k) + &lane;
        let (to, from) = if is_out { (far, near) } else { (near, far) };
        let val = this.code.load(&from);
        this.code.store(&to, &val);
        Ok(())
    };
    writer.in_tile(Tile { lanes, ..Tile::scalar(false) }, |this| {
        this.count(&Addr::default(), &array.dims[0], |this, row| match count.as_constant() {
            Some(count) => (0..count).try_for_each(|k| vector(this, &row, k.into())),
            None => this.count(&Addr::default(), count, |this, k| vector(this, &row, k)),
        })
    })
}
