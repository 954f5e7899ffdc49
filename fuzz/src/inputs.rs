//! Random arguments for a signature.

use crate::program::{Kind, Program, Sample, part_of};
use fastrand::Rng;
use lsz_runtime::signature::{Length, Refinement};
use lsz_runtime::{Array, Element, Inputs, Number, Signature};

/// Without `--strict-fp`, floats are whole numbers up to this.
pub const LARGEST_WHOLE_FLOAT: i8 = 8;

/// An argument's values depend on its name alone, so they stay while a program shrinks. There are
/// none if a length is negative or an index has no room.
pub fn draw(program: &Program, signature: &Signature, sample: &Sample) -> Option<Inputs> {
    let position =
        |name: &str| crate::program::SIZE_NAMES.iter().position(|first| name.starts_with(first));
    let sizes = signature.sizes.iter().map(|size| Some(sample[position(&size.name)?]));
    let sizes: Vec<i64> = sizes.collect::<Option<_>>()?;
    let length = |length: &Length| usize::try_from(length.evaluate(&sizes)?).ok();
    let mut arguments = Vec::new();
    for parameter in &signature.parameters {
        let bound = match &parameter.refinement {
            Refinement::Size(_) => continue,
            Refinement::Index(bound) => Some(length(bound).filter(|&bound| bound > 0)?),
            Refinement::None => None,
        };
        let name = parameter.name.bytes().map(u64::from).chain([sample[2] as u64]);
        let mut rng = Rng::with_seed(
            name.fold(program.number, |seed, part| seed.wrapping_mul(1_000_003) ^ part),
        );
        let shape = parameter.lengths.iter().map(length).collect::<Option<_>>()?;
        let mut array = Array::zeroed(parameter.element, shape)?;
        let wildness = rng.u8(..3);
        for position in 0..array.count() {
            let value = match bound {
                Some(bound) => Number::Integer(rng.usize(..bound) as i128),
                None => number(&mut rng, parameter.element, program.is_strict, wildness),
            };
            array.set(position, value);
        }
        arguments.push(array);
    }
    Some(Inputs { sizes, arguments })
}

/// Wildness 0 gives small whole numbers, 1 any ordinary number, and 2 some extreme ones too.
fn number(rng: &mut Rng, element: Element, is_strict: bool, wildness: u8) -> Number {
    let is_extreme = wildness == 2 && rng.u8(..6) == 0;
    let float = |rng: &mut Rng| match wildness {
        1.. if is_strict && is_extreme => {
            let extremes = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -0.0, 1e-40, 3e38, -2e19];
            extremes[rng.usize(..extremes.len())]
        }
        1.. if is_strict => (rng.f64() - 0.5) * 8.0,
        _ => rng.i8(-LARGEST_WHOLE_FLOAT..=LARGEST_WHOLE_FLOAT).into(),
    };
    match Kind::of(element) {
        Kind::Bool => Number::Bool(rng.bool()),
        Kind::Float if element == Element::F32 => Number::F32(float(rng) as f32),
        Kind::Float => Number::F64(float(rng)),
        Kind::Complex if part_of(element) == Element::F32 => {
            Number::C64(float(rng) as f32, float(rng) as f32)
        }
        Kind::Complex => Number::C128(float(rng), float(rng)),
        // Storing an integer keeps its low bits.
        _ if is_extreme => {
            let half = 1i128 << (8 * element.bytes() - 1);
            Number::Integer([half, half - 1, -1, half / 2, rng.i64(..).into()][rng.usize(..5)])
        }
        _ if wildness == 0 => Number::Integer(rng.i128(0..=4)),
        _ => Number::Integer(rng.i128(-20..=70)),
    }
}

/// An array as a command line takes it, and as a result is printed.
pub fn text(array: &Array) -> String {
    fn part(array: &Array, shape: &[usize], next: &mut usize) -> String {
        let Some((&length, inner)) = shape.split_first() else {
            *next += 1;
            return array.get(*next - 1).to_string();
        };
        let parts: Vec<_> = (0..length).map(|_| part(array, inner, next)).collect();
        format!("[{}]", parts.join(","))
    }
    part(array, array.shape(), &mut 0)
}
