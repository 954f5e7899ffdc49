//! Places arrays in the memory that the memory plan finds for them.

use super::Writer;
use super::code::{INT, POINTER};
use super::value::{Addr, Array, Copies};
use crate::ir::{Int, Stmt, Var};
use crate::lir::{Binary, Conversion, Element, Expr};
use crate::memory::Donor;
use crate::options::OptLevel;
use crate::tuning::{PAGE_BYTES, STAGGER_BYTES, least_banded_bytes};

impl Writer<'_, '_> {
    /// Offers each result of a statement the dead buffer that the memory plan found for it. This is
    /// done once for the whole tile, as the statement itself may be written once for each copy.
    pub(super) fn offer_free_buffers(&mut self, stmt: &Stmt) {
        let applies = self.code.tile.copies == 1 && self.unit.options.level > OptLevel::O0;
        for var in &stmt.results {
            let free_buffer = match self.active.buffers.reuse.donors.get(var).filter(|_| applies) {
                Some(Donor::Earlier(donor)) => self.active.own_buffers.get(donor).cloned(),
                Some(&Donor::Result(result)) => self.unwritten_result(result),
                None => None,
            };
            self.active.own_buffers.remove(var);
            self.active.free_buffers.remove(var);
            self.active.free_buffers.extend(free_buffer.map(|free_buffer| (*var, free_buffer)));
        }
    }

    /// The place of a result, if it is one run of memory.
    pub(super) fn unwritten_result(&self, result: Var) -> Option<Array> {
        // Copies that run one after another each seem single, but have a place each.
        let places = self.active.destinations.get(&result).filter(|places| places.count() == 1)?;
        let mut place = places.get(0).clone();
        let dims = &self.active.function.ty(result).dims;
        let is_known = |dim: &Int| dim.vars().all(|size| self.active.values.contains_key(&size));
        (self.code.tile.is_single() && dims.iter().all(is_known)).then_some(())?;
        place.dims = self.dims(result).ok()?;
        let dense = Array::dense(place.scalar, place.base, place.dims.clone(), 1);
        (place.strides == dense.strides && self.code.lanes_of(&place.offset) == 1).then_some(place)
    }

    /// The memory on offer for an array, laid out for these lengths.
    pub(super) fn free_buffer(&self, var: Var, dims: &[Addr]) -> Option<Copies<Array>> {
        let Array { scalar, base, ref offset, .. } = *self.active.free_buffers.get(&var)?;
        let dense = Array::dense(scalar, base, dims.to_vec(), self.code.tile.lanes);
        (self.code.lanes_of(offset) == self.code.tile.lanes)
            .then(|| Copies::one(Array { offset: offset.clone(), ..dense }.owned()))
    }

    /// A new array that takes turns with `partner`. If both had whole pages and began alike, their
    /// rows would all fall in the same sets of the cache, and loads would wait for stores.
    pub(super) fn allocate_beside(
        &mut self,
        var: Var,
        dims: &[Addr],
        partner: Option<&Array>,
    ) -> Copies<Array> {
        let scalar = self.active.function.ty(var).scalar;
        let size = dims.iter().try_fold(scalar.bytes() as i64, |bytes, dim| {
            Some(bytes.saturating_mul(dim.as_constant()?))
        });
        let may_clash = self.code.tile.is_single()
            && self.unit.options.level >= OptLevel::O2
            && size.is_none_or(|size| size > 2 * PAGE_BYTES && size % PAGE_BYTES == 0);
        let Some(partner) = partner.filter(|_| may_clash) else {
            return self.code.allocate(scalar, dims);
        };
        let (bytes, slack) =
            (self.code.bytes(scalar.bytes(), dims), self.code.constant(PAGE_BYTES));
        let bytes = match size.and_then(|size| size.checked_add(PAGE_BYTES)) {
            Some(bytes) => self.code.constant(bytes),
            None => self.code.binary(Binary::AddSaturating, bytes, slack),
        };
        let room = self.code.emit(POINTER, Expr::Allocate(bytes));
        self.code.function.values[room.index()].name = self.name(var);
        let other = self.code.address(partner.base, &partner.offset, partner.scalar.bytes());
        let [own, other] = [room, other]
            .map(|at| Addr::var(self.code.convert(Conversion::Bits, at, Element::I64)));
        let distance = self.code.int(&(other - &own + STAGGER_BYTES));
        let whole_lines = self.code.filled(INT, PAGE_BYTES as u64 - 64);
        let skipped = Addr::var(self.code.binary(Binary::And, distance, whole_lines));
        let base = self.code.address(room, &skipped, 1);
        Copies::one(Array::dense(scalar, base, dims.to_vec(), 1).owned())
    }

    /// The destination of the next statement's result, for this array to borrow. That is safe if
    /// only that statement reads the array, and maps each column to the same column: a band is read
    /// whole before it is written.
    pub(super) fn borrowed_result(&mut self, var: Var) -> Option<Copies<Array>> {
        let reader = *self.active.buffers.column_readers.get(&var)?;
        self.active.borrowed_results.remove(&reader.results[0]);
        let is_hot = self.code.tile.is_single() && !self.code.tile.is_cold;
        let (dims, result) = (self.dims(var).ok()?, reader.results[0]);
        let wanted = self.destination(result).filter(|_| is_hot)?.get(0).clone();
        let bytes =
            (&dims[0] * &dims[1]).as_constant()?.checked_mul(wanted.scalar.bytes() as i64)?;
        let fits = self.unit.options.level >= OptLevel::O2
            && bytes >= least_banded_bytes(self.unit.options.machine.vector_bytes)
            && wanted.strides == [1.into(), dims[1].clone()]
            && self.code.function.params.contains(&wanted.base);
        fits.then(|| {
            let strides = vec![dims[1].clone(), 1.into()];
            self.active.borrowed_results.insert(result, var);
            Copies::one(Array { dims, strides, is_owned: false, ..wanted })
        })
    }
}
