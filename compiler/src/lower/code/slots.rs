//! Scalars that outlive a block, such as the totals of a loop, with a slot for each copy.

use super::Code;
use crate::lir::{Slot, Stmt};
use crate::lower::value::{Copies, Val, vector};
use crate::scalar::ScalarType;

pub struct Slots {
    lanes: usize,
    slots: Vec<(ScalarType, Copies<Slot>)>,
}

impl Slots {
    /// Slots for the lanes of the current tile and so many copies, which hold these values.
    pub fn holding(code: &mut Code, copies: usize, first: &[Copies<Val>]) -> Self {
        let lanes = code.tile.lanes;
        let slots_for = |vals: &Copies<Val>| {
            let scalar = vals.get(0).scalar();
            (scalar, (0..copies).map(|_| code.slot(vector(scalar, lanes))).collect())
        };
        let slots = Self { lanes, slots: first.iter().map(slots_for).collect() };
        slots.write(code, first);
        slots
    }

    pub fn write(&self, code: &mut Code, values: &[Copies<Val>]) {
        for ((_, slots), vals) in self.slots.iter().zip(values) {
            for (copy, &slot) in slots.0.iter().enumerate() {
                let value = code.scalar(vals.get(copy), self.lanes);
                code.push(Stmt::Set(slot, value));
            }
        }
    }

    pub fn read(&self, code: &mut Code) -> Vec<Copies<Val>> {
        let read = |(scalar, slots): &(ScalarType, Copies<Slot>)| {
            slots.map(|&slot| Val::of(*scalar, code.get(slot)))
        };
        self.slots.iter().map(read).collect()
    }
}
