//! Places arrays in the memory that [`super::reuse`] finds for them.

use super::Writer;
use super::code::{INT, POINTER};
use super::reuse::Donor;
use super::value::{Addr, Array, Copies};
use crate::ir::{Int, Stmt, Var};
use crate::lir::{Binary, Conversion, Element, Expr};
use crate::options::OptLevel;

/// The nearest cache cannot tell apart addresses that differ by a multiple of this.
const PAGE: i64 = 4096;
/// How far apart in their pages two buffers lie that are read and written in step.
const STAGGER: i64 = 768;

impl Writer<'_, '_> {
    /// Offers a statement's results the memory of their donors. This is done in the tile of their
    /// region, as the statement itself may be written once for each copy.
    pub(super) fn offer_vacancies(&mut self, stmt: &Stmt) {
        let applies = self.code.tile.copies == 1 && self.options.level > OptLevel::O0;
        for var in &stmt.results {
            let vacancy = match self.active.plan.reuse.donors.get(var).filter(|_| applies) {
                Some(Donor::Earlier(donor)) => self.active.buffers.get(donor).cloned(),
                Some(&Donor::Result(result)) => self.vacant_result(result),
                None => None,
            };
            self.active.buffers.remove(var);
            self.active.vacancies.remove(var);
            self.active.vacancies.extend(vacancy.map(|vacancy| (*var, vacancy)));
        }
    }

    /// The place of a result, if it is one run of memory.
    pub(super) fn vacant_result(&self, result: Var) -> Option<Array> {
        let mut place = self.active.destinations.get(&result)?.get(0).clone();
        let dims = &self.active.function.ty(result).dims;
        let is_known = |dim: &Int| dim.vars().all(|size| self.active.values.contains_key(&size));
        (self.code.tile.is_single() && dims.iter().all(is_known)).then_some(())?;
        place.dims = self.dims(result).ok()?;
        let dense = Array::dense(place.scalar, place.base, place.dims.clone(), 1);
        (place.strides == dense.strides && self.code.lanes_of(&place.offset) == 1).then_some(place)
    }

    /// The memory on offer for an array, laid out for these lengths.
    pub(super) fn vacancy(&self, var: Var, dims: &[Addr]) -> Option<Copies<Array>> {
        let Array { scalar, base, ref offset, .. } = *self.active.vacancies.get(&var)?;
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
            && self.options.level >= OptLevel::O2
            && size.is_none_or(|size| size > 2 * PAGE && size % PAGE == 0);
        let Some(partner) = partner.filter(|_| may_clash) else {
            return self.code.allocate(scalar, dims);
        };
        let (bytes, slack) = (self.code.bytes(scalar.bytes(), dims), self.code.constant(PAGE));
        let bytes = match size.and_then(|size| size.checked_add(PAGE)) {
            Some(bytes) => self.code.constant(bytes),
            None => self.code.binary(Binary::AddSaturating, bytes, slack),
        };
        let room = self.code.emit(POINTER, Expr::Allocate(bytes));
        self.code.function.values[room.index()].name = self.name(var);
        let other = self.code.address(partner.base, &partner.offset, partner.scalar.bytes());
        let [own, other] = [room, other]
            .map(|at| Addr::var(self.code.convert(Conversion::Bits, at, Element::I64)));
        let distance = self.code.int(&(other - &own + STAGGER));
        let whole_lines = self.code.filled(INT, PAGE as u64 - 64);
        let skipped = Addr::var(self.code.binary(Binary::And, distance, whole_lines));
        let base = self.code.address(room, &skipped, 1);
        Copies::one(Array::dense(scalar, base, dims.to_vec(), 1).owned())
    }
}
