//! A vectorised loop whose iterations each hand a whole column to a call meets one vector in each
//! row, which wastes cache lines and pages. So it goes by bands of columns: each band is copied in
//! row by row, worked on where it is contiguous, and copied out.
//!
//!     build j -> f x[…, j]     ==>     for each band:  p = x[…, band];  build j in band -> f p[j]

use super::code::Pattern;
use super::code::Structured;
use super::loops::{Choice, Site};
use super::value::{Addr, Array, Copies, Val};
use super::{Decision, Lowered, Tile, Writer};
use crate::ir::{Stmt, Var};
use crate::lir::{self, Binary};
use crate::options::OptLevel;

/// The width of a band.
const BAND_BYTES: i64 = 256;
/// With so few rows, a band of half the width fits in the nearest cache.
const SHORT_ROWS: i64 = 128;
/// So few rows stay in the nearest cache even if they all fall in one set.
const CACHE_WAYS: i64 = 8;

/// The first column of a band's vector.
type Start<'b, W> = &'b dyn Fn(&mut W, &Addr) -> Addr;

/// Columns that lie side by side.
struct Columns {
    /// The first of them.
    array: Array,
    role: Role,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    View(Var),
    Result(usize),
}

struct Loop<'a, 'b> {
    stmt: &'a Stmt,
    places: &'b [Copies<Array>],
    site: &'b Site,
    choice: Choice,
    length: &'b Addr,
    columns: Vec<Columns>,
}

impl<'a> Writer<'a, '_> {
    /// Fills the arrays of a `build` by bands where that pays, and otherwise by `plainly`.
    pub(super) fn bands(
        &mut self,
        (stmt, places): (&'a Stmt, &[Copies<Array>]),
        (site, choice): (&Site, Choice),
        length: &Addr,
        plainly: &dyn Fn(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        let is_hot = !self.code.omits_rare_code && !self.code.tile.is_cold;
        let applies = is_hot && site.has_call && choice.lanes > 1 && self.code.tile.is_single();
        let columns = if applies { self.columns(stmt, places, choice.lanes) } else { Vec::new() };
        let plainly = &|this: &mut Self| this.without_lodger(stmt, plainly);
        let Some(Columns { array, .. }) = columns.first() else { return plainly(self) };
        let bytes = &array.dims[0] * length * array.scalar.bytes() as i64;
        let is_short = array.dims[0].as_constant().is_some_and(|rows| rows <= SHORT_ROWS);
        let width = if is_short { BAND_BYTES / 2 } else { BAND_BYTES };
        let vectors = (width / (choice.lanes * array.scalar.bytes()) as i64).max(1);
        let fewest = vectors * choice.lanes as i64;
        let is_small = |size: &Addr, least| size.as_constant().is_some_and(|size| size < least);
        let are_few = is_small(&array.dims[0], CACHE_WAYS + 1);
        if are_few || is_small(&bytes, self.least_banded()) || is_small(length, fewest) {
            return plainly(self);
        }
        let banded = Loop { stmt, places, site, choice, length, columns };
        let then = self.attempt(|this| this.block(|this| this.all_bands(&banded, vectors)));
        let Ok(then) = then else { return plainly(self) };
        if bytes.as_constant().is_some() {
            then.into_iter().for_each(|stmt| self.code.push(stmt));
            return Ok(());
        }
        let is_large = self.code.less(&(self.least_banded() - 1).into(), &bytes);
        let is_wide = self.code.less(&(fewest - 1).into(), length);
        let condition = self.code.binary(Binary::And, is_large, is_wide);
        let otherwise = self.block(plainly)?;
        self.code.push(lir::Stmt::If { condition, then, otherwise });
        Ok(())
    }

    /// Columns of fewer bytes in all do as well as they are: in the nearest cache, or in the next
    /// one if a vector is a whole line.
    fn least_banded(&self) -> i64 {
        if self.options.machine.vector_bytes >= 64 { 1 << 20 } else { 64 << 10 }
    }

    /// Where the next statement's result is wanted, if that statement alone reads this array, and
    /// each of its iterations turns one column into the same column. A band is read whole before
    /// it is written, so both can have one place.
    pub(super) fn lodging(&mut self, var: Var) -> Option<Copies<Array>> {
        let reader = *self.active.plan.column_readers.get(&var)?;
        self.active.lodgers.remove(&reader.results[0]);
        let is_hot =
            self.code.tile.is_single() && !self.code.omits_rare_code && !self.code.tile.is_cold;
        let (dims, result) = (self.dims(var).ok()?, reader.results[0]);
        let wanted = self.destination(result).filter(|_| is_hot)?.get(0).clone();
        let bytes =
            (&dims[0] * &dims[1]).as_constant()?.checked_mul(wanted.scalar.bytes() as i64)?;
        let fits = self.options.level >= OptLevel::O2
            && bytes >= self.least_banded()
            && wanted.strides == [1.into(), dims[1].clone()]
            && self.code.function.params.contains(&wanted.base);
        fits.then(|| {
            let strides = vec![dims[1].clone(), 1.into()];
            self.active.lodgers.insert(result, var);
            Copies::one(Array { dims, strides, is_owned: false, ..wanted })
        })
    }

    /// Moves an array out of the result's place, for a loop that does not go by bands after all.
    fn without_lodger(
        &mut self,
        stmt: &Stmt,
        fill: &dyn Fn(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        let Some(&var) = stmt.results.first().and_then(|result| self.active.lodgers.get(result))
        else {
            return fill(self);
        };
        let lodged = self.var(var).clone();
        let copy = self.copied(&lodged)?;
        self.bind(var, copy.map(|array| array.clone().into()));
        let outcome = fill(self);
        self.bind(var, lodged);
        outcome
    }

    /// The views and results of a `build` that are columns, of lengths that do not vary.
    fn columns(&mut self, stmt: &'a Stmt, places: &[Copies<Array>], lanes: usize) -> Vec<Columns> {
        let (body, plan) = (&stmt.regions[0], self.active.plan);
        let (index, lane) = (body.params[0], Addr::var(self.code.lane(lanes)));
        self.bind(index, Copies::one(Val::Int(lane.clone())));
        let mut found: Vec<_> = (places.iter().enumerate())
            .map(|(k, place)| (place.get(0).row(&lane), Role::Result(k)))
            .collect();
        for inner in &body.stmts {
            let is_outer = |var: &Var| *var == index || plan.free(stmt).contains(var);
            if let [var] = inner.results[..]
                && let Some(view) = plan.views.get(&var)
                && plan.free(inner).iter().all(is_outer)
                && matches!(self.var(view.source).get(0), Val::Array(_))
                && let Ok(vals) = self.view(view, var)
            {
                found.push((self.code.in_memory(vals.get(0)), Role::View(var)));
            }
        }
        let column = |(array, role): (Array, Role)| {
            let (offset, Pattern::Strided(across)) = self.code.pattern(&array.offset) else {
                return None;
            };
            let [down] = &array.strides[..] else { return None };
            let is_far = down.as_constant().is_none_or(|down| {
                down.saturating_mul(array.scalar.bytes() as i64).saturating_abs() > BAND_BYTES
            });
            (across == 1.into() && is_far && self.code.lanes_of(down) == 1)
                .then(|| Columns { array: Array { offset, ..array }, role })
        };
        found.into_iter().filter_map(column).collect()
    }

    /// The last vector overlaps the one before it, so the last band has both.
    fn all_bands(&mut self, banded: &Loop<'a, '_>, vectors: i64) -> Lowered<()> {
        let Loop { site, choice, length, .. } = *banded;
        let lanes = choice.lanes as i64;
        self.note_choice(site, choice);
        if let Some((index, span)) = site.origin {
            self.note(index, span, Decision::Bands { columns: (vectors * lanes) as usize });
        }
        let whole = self.code.combine(Binary::Div, length, &lanes.into());
        let all = self.code.combine(Binary::Div, &(length + (lanes - 1)), &lanes.into());
        let bands = self.code.combine(Binary::Div, &(&whole + (vectors - 1)), &vectors.into());
        let is_even = length.as_constant().is_some_and(|length| length % (vectors * lanes) == 0);
        let range = |this: &mut Self, from: &Addr, to: &Addr| {
            this.count(from, to, |this, k| {
                let first = &k * vectors;
                if is_even {
                    return this.band(banded, (&first, &vectors.into()), vectors, vectors);
                }
                let count = this.code.combine(Binary::Min, &(&whole - &first), &vectors.into());
                let is_last = this.code.combine(Binary::Max, &(k - &bands + 2), &Addr::default());
                let count = count + &(is_last * &(&all - &whole));
                this.band(banded, (&first, &count), vectors, vectors + 1)
            })
        };
        self.threaded(site, &bands, choice.lanes, range)
            .unwrap_or_else(|| range(self, &Addr::default(), &bands))
    }

    /// So many vectors of columns from the `first`: as a rule `usual`, and at most `room`.
    fn band(
        &mut self,
        banded: &Loop<'a, '_>,
        (first, count): (&Addr, &Addr),
        usual: i64,
        room: i64,
    ) -> Lowered<()> {
        let Loop { stmt, places, site, choice, length, ref columns } = *banded;
        let lanes = choice.lanes as i64;
        let start = |this: &mut Self, k: &Addr| match length.as_constant() {
            Some(length) if length % lanes == 0 => (first + k) * lanes,
            _ => this.code.combine(Binary::Min, &((first + k) * lanes), &(length - lanes)),
        };
        let buffers = self.band_buffers(columns, choice.lanes, room);
        let copy = |this: &mut Self, count: &Addr, start: Start<'_, Self>, is_out: bool| {
            let pairs = columns.iter().zip(&buffers);
            pairs.filter(|(each, _)| matches!(each.role, Role::Result(_)) == is_out).try_for_each(
                |(Columns { array, .. }, buffer)| {
                    this.transfer(array, buffer, (count, choice.lanes), start, is_out)
                },
            )
        };
        let transfer = |this: &mut Self, is_out: bool| {
            if count.as_constant().is_some() {
                return copy(this, count, &start, is_out);
            }
            // Only the last band may be ragged, so the others get an unrolled copy.
            let plain = |_: &mut Self, k: &Addr| (first + k) * lanes;
            let then = this.block(|this| copy(this, &usual.into(), &plain, is_out))?;
            let otherwise = this.block(|this| copy(this, count, &start, is_out))?;
            let (found, wanted) = (this.code.int(count), this.code.constant(usual));
            let is_usual = this.code.compare(lir::Compare::Eq, found, wanted);
            let is_whole = this.code.less(&((first + usual) * lanes - 1), length);
            let condition = this.code.binary(Binary::And, is_usual, is_whole);
            this.code.push(lir::Stmt::If { condition, then, otherwise });
            Ok(())
        };
        transfer(self, false)?;
        self.count(&Addr::default(), count, |this, k| {
            let start = start(this, &k);
            this.in_step(site, choice, &start, None, |this, indexes| {
                let body = &stmt.regions[0];
                this.bind(body.params[0], indexes.map(|i| Val::Int(i.clone())));
                let mut rows: Vec<_> = places.iter().map(|all| this.rows(all, indexes)).collect();
                for (Columns { role, .. }, buffer) in columns.iter().zip(&buffers) {
                    match *role {
                        Role::Result(position) => rows[position] = Copies::one(buffer.row(&k)),
                        Role::View(var) => _ = this.active.stand_ins.insert(var, buffer.row(&k)),
                    }
                }
                let outcome = this.region_into(body, &rows);
                this.active.stand_ins.clear();
                outcome
            })
        })?;
        transfer(self, true)
    }

    /// For each of the columns, an array by vector and row. A result takes the place of the vector
    /// before its own in a view of its shape, which is then done with.
    fn band_buffers(&mut self, columns: &[Columns], lanes: usize, room: i64) -> Vec<Array> {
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
                    let tile = Tile { lanes, ..self.code.tile };
                    let buffer = self.in_tile(tile, |this| this.code.allocate(array.scalar, &dims));
                    let dims = vec![room.into(), array.dims[0].clone()];
                    let buffer = Array { dims, is_owned: false, ..buffer.get(0).clone() };
                    spare.extend(matches!(role, Role::Result(_)).then(|| buffer.clone()));
                    buffer
                }
            });
        }
        buffers
    }

    /// Copies a band row by row, to its buffer or from it.
    fn transfer(
        &mut self,
        array: &Array,
        buffer: &Array,
        (count, lanes): (&Addr, usize),
        start: Start<'_, Self>,
        is_out: bool,
    ) -> Lowered<()> {
        let lane = Addr::var(self.code.lane(lanes));
        let vector = |this: &mut Self, row: &Addr, k: Addr| {
            let (mut far, near) = (array.row(row), buffer.at(&[k.clone(), row.clone()]));
            far.offset = far.offset + &start(this, &k) + &lane;
            let (to, from) = if is_out { (far, near) } else { (near, far) };
            let val = this.code.load(&from);
            this.code.store(&to, &val);
            Ok(())
        };
        self.in_tile(Tile { lanes, ..Tile::scalar(false) }, |this| {
            this.count(&Addr::default(), &array.dims[0], |this, row| match count.as_constant() {
                Some(count) => (0..count).try_for_each(|k| vector(this, &row, k.into())),
                None => this.count(&Addr::default(), count, |this, k| vector(this, &row, k)),
            })
        })
    }
}
