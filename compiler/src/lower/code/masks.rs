//! Which lanes differ, which are on, and which fail a check. Of several that fail, the first is
//! the one reported.

use super::{Code, INT, Structured};
use crate::lir::{self, Binary, Compare, Conversion, Element, Expr, Failure, Type, Value};
use crate::lower::Lowered;
use crate::lower::value::{Addr, Copies, Val, parts};

impl Code {
    /// How many lanes a value has: 1 if it is uniform, and otherwise the tile's.
    pub fn lanes(&self, val: &Val) -> usize {
        match val {
            Val::Int(poly) => self.lanes_of(poly),
            Val::Scalar(scalar, value) => self.ty(*value).lanes / parts(*scalar),
            Val::Array(array) => array
                .strides
                .iter()
                .chain([&array.offset])
                .map(|p| self.lanes_of(p))
                .max()
                .unwrap_or(1),
            Val::Registers(registers) => {
                registers.values.iter().map(|v| self.lanes(v)).max().unwrap_or(1)
            }
            Val::Const(_) | Val::PendingTable(_) => 1,
        }
    }

    pub fn is_uniform(&self, vals: &Copies<Val>) -> bool {
        vals.count() == 1 && self.lanes(vals.get(0)) == 1
    }

    /// The lanes that hold in this condition and in the tile's mask.
    pub fn masked(&mut self, lanes: Value) -> Value {
        match self.tile.mask {
            Some(mask) if self.ty(lanes).lanes > 1 => self.binary(Binary::And, mask, lanes),
            _ => lanes,
        }
    }

    pub fn first_lanes(&mut self, count: &Addr, lanes: usize) -> Value {
        if let Some(count) = count.as_constant() {
            return self.literal(
                Element::Bool,
                (0..lanes as i64).map(|lane| u64::from(lane < count)).collect(),
            );
        }
        let count = self.combine(Binary::Min, count, &(lanes as i64).into());
        let count = self.int(&count);
        let element = if lanes > 16 { Element::I8 } else { Element::I32 };
        let count = self.convert(Conversion::Signed, count, element);
        let (numbers, count) =
            (self.literal(element, (0..lanes as u64).collect()), self.widen(count, lanes));
        self.compare(Compare::Lt, numbers, count)
    }

    pub fn any(&mut self, mask: Value) -> Value {
        if self.ty(mask).lanes == 1 { mask } else { self.emit(super::BOOL, Expr::Any(mask)) }
    }

    /// The `i32` that an `int` was converted from.
    fn widened_from(&self, value: Value) -> Option<Value> {
        let &Expr::Convert(Conversion::Signed, from) = self.definition(value)? else { return None };
        (self.ty(from).element == Element::I32).then_some(from)
    }

    /// Whether an index is out of bounds. The length may be negative, as that of an index type may.
    pub fn is_outside(&mut self, index: &Val, length: &Val, lanes: usize) -> Value {
        let index = self.scalar(index, lanes);
        // Subscripts that were 32 bits wide are compared so, in half as many registers.
        if let Some(narrow) = self.widened_from(index)
            && self.lanes(length) == 1
            && lanes > 1
        {
            let length = self.combine(Binary::Max, length.int(), &Addr::default());
            let length = self.combine(Binary::Min, &length, &(1 << 31).into());
            let length = self.scalar(&Val::Int(length), lanes);
            let length = self.convert(Conversion::Unsigned, length, Element::I32);
            return self.compare(Compare::LeUnsigned, length, narrow);
        }
        let length = self.scalar(length, lanes);
        let zero = self.filled(Type { lanes, ..INT }, 0);
        let length = self.binary(Binary::Max, length, zero);
        self.compare(Compare::LeUnsigned, length, index)
    }

    pub fn fail_if(
        &mut self,
        fails: Value,
        kind: Failure,
        message: &str,
        shown: &[Val],
    ) -> Lowered<()> {
        let fails = self.masked(fails);
        let any = self.any(fails);
        self.rarely(any, |this| {
            let lanes = this.ty(fails).lanes;
            let in_failing_lane = |val: &Val| {
                let value = this.scalar(val, lanes);
                if lanes == 1 {
                    return value;
                }
                let lane = this.emit(INT, Expr::FirstLane(fails));
                // If only a gather widens its subscripts, it can take them as they are.
                let own = this.widened_from(value).unwrap_or(value);
                let shown = this.emit(Type { lanes: 1, ..this.ty(own) }, Expr::Extract(own, lane));
                this.convert(Conversion::Signed, shown, Element::I64)
            };
            let values =
                shown.iter().take(message.matches("{}").count()).map(in_failing_lane).collect();
            this.push(lir::Stmt::Fail { kind, message: message.to_owned(), values });
            Ok(())
        })
    }
}
