//! Skips the loops that would fill or copy a vast array without elements, such as one of the shape
//! `[10^15][0]`. A small one is still filled, so that a check in its rows fails as it is written.

use super::value::{Addr, Array};
use super::{Lowered, Writer};
use crate::lir::{Binary, Compare};
use crate::typed::MOST_EMPTY_ROWS;

impl Writer<'_, '_> {
    /// Writes `fill`, the loops over the rows of these arrays, behind the test that they need.
    pub(super) fn unless_vast_and_empty<'x>(
        &mut self,
        arrays: impl Iterator<Item = &'x Array>,
        fill: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        let shapes: Vec<_> = arrays.map(|array| &array.dims[..]).collect();
        let is_positive = |dim: &Addr| dim.as_constant().is_some_and(|dim| dim > 0);
        let has_full_rows = |shape: &&[Addr]| shape.iter().skip(1).all(is_positive);
        // The loop that takes the lanes has made the test for the loops inside it.
        let is_covered = !self.tile.is_single() || self.is_trial;
        if is_covered || shapes.is_empty() || shapes.iter().any(has_full_rows) {
            return fill(self);
        }
        let code = &mut self.code;
        let (zero, one) = (code.constant(0), code.constant(1));
        let (mut widest_row, mut most_rows) = (zero, zero);
        for shape in shapes {
            let (mut shortest, mut rows) = (one, one);
            for (axis, dim) in shape.iter().enumerate() {
                let dim = code.int(dim);
                if axis > 0 {
                    shortest = code.binary(Binary::Min, shortest, dim);
                }
                let factor = code.binary(Binary::Max, dim, one);
                rows = code.binary(Binary::MulSaturating, rows, factor);
            }
            widest_row = code.binary(Binary::Max, widest_row, shortest);
            most_rows = code.binary(Binary::MaxUnsigned, most_rows, rows);
        }
        let limit = code.constant(MOST_EMPTY_ROWS);
        let has_elements = code.compare(Compare::Lt, zero, widest_row);
        let is_small = code.compare(Compare::LeUnsigned, most_rows, limit);
        let is_needed = code.binary(Binary::Or, has_elements, is_small);
        self.when(is_needed, fill)
    }
}
