//! Stores the lanes that a mask keeps, one after another.

use super::{Code, INT, Structured, Tile};
use crate::lir::{Compare, Conversion, Element, Expr, Value};
use crate::lower::Lowered;
use crate::lower::value::{Addr, Array, Val, parts};

impl Code {
    /// Writes the lanes that are `kept` into an array from `start` on, and nothing after them. On some
    /// processors, to compress in a register and store under a mask is many times faster than one
    /// instruction for both.
    pub fn store_compressed(
        &mut self,
        array: &Array,
        start: &Addr,
        val: &Val,
        kept: Value,
    ) -> Lowered<()> {
        let (lanes, machine) = (self.tile.lanes, self.options.machine);
        let value = self.scalar(val, lanes);
        let own = self.ty(value).element;
        let element = if own.bits() < 32 { Element::I32 } else { own };
        let bytes = element.bytes() * self.ty(value).lanes;
        let is_possible =
            machine.compresses(bytes) && (own == element || machine.has_cheap_masks());
        is_possible.then_some(()).ok_or("this processor cannot compress its elements")?;

        let wide = self.convert(Conversion::Unsigned, value, element);
        let mask = self.stretch(kept, parts(val.scalar()));
        let packed = self.emit(self.ty(wide), Expr::Compress(wide, mask));
        let packed = match own {
            Element::Bool => {
                let zero = self.filled(self.ty(packed), 0);
                self.compare(Compare::Ne, packed, zero)
            }
            _ => self.convert(Conversion::Unsigned, packed, own),
        };
        let count = Addr::var(self.emit(INT, Expr::CountLanes(kept)));
        let (mask, lane) = (Some(self.first_lanes(&count, lanes)), Addr::var(self.lane(lanes)));
        self.in_tile(Tile { mask, ..self.tile }, |this| {
            this.store(&array.row(&(lane + start)), &Val::of(val.scalar(), packed))
        });
        Ok(())
    }
}
