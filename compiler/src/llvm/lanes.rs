//! Operations across lanes. In the loop IR a scalar is a vector of one lane; in LLVM it is not.

use super::function::Emitter;
use super::unit::{Val, vector_of};
use super::{Result, error};
use inkwell::IntPredicate;
use inkwell::types::VectorType;
use inkwell::values::{IntValue, VectorValue};
use std::num::NonZeroU32;

impl<'c> Emitter<'_, 'c> {
    pub fn lane(&self, value: Val<'c>, lane: usize) -> Result<Val<'c>> {
        match value {
            Val::VectorValue(vector) => {
                Ok(self.builder.build_extract_element(vector, self.unit.word(lane), "")?)
            }
            scalar => Ok(scalar),
        }
    }

    fn vector(&self, lanes: &[Val<'c>]) -> Result<VectorValue<'c>> {
        let mut vector = vector_of(lanes[0].get_type(), lanes.len()).get_poison();
        for (index, &lane) in lanes.iter().enumerate() {
            vector = self.builder.build_insert_element(vector, lane, self.unit.word(index), "")?;
        }
        Ok(vector)
    }

    /// `value` as an LLVM vector of so many lanes, repeating it if it is a scalar.
    pub fn as_vector(&self, value: Val<'c>, lanes: usize) -> Result<VectorValue<'c>> {
        if let Val::VectorValue(vector) = value {
            return Ok(vector);
        }
        let poison = vector_of(value.get_type(), lanes).get_poison();
        let first = self.builder.build_insert_element(poison, value, self.unit.word(0), "")?;
        Ok(self.builder.build_shuffle_vector(
            first,
            poison,
            self.shuffle_mask(&vec![0; lanes]),
            "",
        )?)
    }

    fn shuffle_mask(&self, lanes: &[u32]) -> VectorValue<'c> {
        VectorType::const_vector(
            &lanes.iter().map(|&lane| self.unit.int32(lane)).collect::<Vec<_>>(),
        )
    }

    pub fn shuffle(&self, a: Val<'c>, b: Val<'c>, lanes: &[u32]) -> Result<Val<'c>> {
        let width = if let Val::VectorValue(a) = a { a.get_type().get_size() } else { 1 };
        if a.get_type() != b.get_type()
            || lanes.is_empty()
            || lanes.iter().any(|&lane| lane >= 2 * width)
        {
            return Err(error(format!("cannot pick {lanes:?} from {a} and {b}")));
        }
        let operand = |lane| if lane < width { a } else { b };
        let (a, b) = match (a, b) {
            _ if lanes.len() == 1 => {
                return self.lane(operand(lanes[0]), (lanes[0] % width) as usize);
            }
            (Val::VectorValue(a), Val::VectorValue(b)) => (a, b),
            _ if lanes.iter().all(|&lane| operand(lane) == operand(lanes[0])) => {
                return self.as_vector(operand(lanes[0]), lanes.len()).map(Into::into);
            }
            _ => {
                let pair = self.vector(&[a, b])?;
                (pair, pair.get_type().get_poison())
            }
        };
        Ok(self.builder.build_shuffle_vector(a, b, self.shuffle_mask(lanes), "")?.into())
    }

    /// Extracts a lane by a run-time number. That is clamped, since a lane out of range would be
    /// poison.
    pub fn extract(&self, value: Val<'c>, lane: IntValue<'c>) -> Result<Val<'c>> {
        let Val::VectorValue(vector) = value else { return Ok(value) };
        let last = self.unit.word(vector.get_type().get_size() as usize - 1);
        let exists = self.builder.build_int_compare(IntPredicate::ULT, lane, last, "")?;
        let lane = self.select(exists.into(), lane.into(), last.into())?.into_int_value();
        Ok(self.builder.build_extract_element(vector, lane, "")?)
    }

    pub fn any(&self, mask: Val<'c>) -> Result<Val<'c>> {
        let bits = self.mask_bits(mask)?;
        Ok(self
            .builder
            .build_int_compare(IntPredicate::NE, bits, bits.get_type().const_zero(), "")?
            .into())
    }

    pub fn first_lane(&self, mask: Val<'c>) -> Result<Val<'c>> {
        let zeros = self.call_intrinsic(
            "llvm.cttz",
            &[self.mask_bits(mask)?.into(), self.unit.flag(false).into()],
        )?;
        let word = self.unit.context.i64_type();
        Ok(self.builder.build_int_cast_sign_flag(zeros.into_int_value(), word, false, "")?.into())
    }

    /// An integer with one bit for each lane.
    pub fn mask_bits(&self, mask: Val<'c>) -> Result<IntValue<'c>> {
        let Val::VectorValue(vector) = mask else { return Ok(mask.into_int_value()) };
        let lanes =
            NonZeroU32::new(vector.get_type().get_size()).ok_or_else(|| error("no lanes"))?;
        let integer = self.unit.context.custom_width_int_type(lanes).map_err(error)?;
        Ok(self.builder.build_bit_cast(vector, integer, "")?.into_int_value())
    }
}
