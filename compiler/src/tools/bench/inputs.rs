//! Random arguments, as `.npy` files. The same sizes always give the same values.

use crate::driver::cannot;
use crate::tools::Result;
use lsz_runtime::format::{Format, Sampling};
use lsz_runtime::signature::{Length, Parameter, Refinement, Signature};
use lsz_runtime::{Array, Element, Stop, executable};
use std::ffi::OsString;
use std::fs::File;
use std::path::Path;

/// The argument that asks for a random value.
pub(super) const RANDOM: &str = "_";

/// The known sizes, and those that follow from the arguments that are not random.
pub(super) fn sizes_from(
    signature: &Signature,
    words: &[OsString],
    known: &[Option<i64>],
) -> Result<Vec<i64>> {
    if let Some(all) = known.iter().copied().collect() {
        return Ok(all);
    }
    let pairs = signature.parameters.iter().cloned().zip(words.iter().cloned());
    let (parameters, words): (_, Vec<_>) = pairs.filter(|(_, word)| word != RANDOM).unzip();
    let mut given = Signature { parameters, ..signature.clone() };
    given.sizes.iter_mut().zip(known).for_each(|(size, &value)| size.pinned = value);
    if let Some(&size) = given.unfixed_sizes().first() {
        let (text, size) = (&signature.text, &signature.sizes[size].name);
        return Err(format!(
            "nothing fixes `{size}` in {text}; give the arguments, or --size {size}=… for random ones"
        ));
    }
    match executable::prepare("", &[given], ["--".into()].into_iter().chain(words)) {
        Ok(invocation) => Ok(invocation.inputs.sizes),
        Err(Stop::Refused(cause) | Stop::Failed(cause) | Stop::Help(cause)) => Err(cause),
    }
}

/// The argument for one parameter: a number for a `<k>`, and else a file that is made in `folder`.
pub(super) fn random(
    signature: &Signature,
    position: usize,
    sizes: &[i64],
    folder: &Path,
) -> Result<OsString> {
    let Parameter { name, text, element, lengths, refinement } = &signature.parameters[position];
    let value = |length: &Length| {
        let value = length.evaluate(sizes).and_then(|value| usize::try_from(value).ok());
        value.ok_or_else(|| format!("with these sizes, no `{name} : {text}` exists"))
    };
    // Avoid 0, which could be used as a divisor.
    let integers = match refinement {
        Refinement::Size(length) => return Ok(value(length)?.to_string().into()),
        Refinement::Index(length) => 0..value(length)? as u64,
        Refinement::None if *element == Element::Bool => 0..2,
        Refinement::None => 1..101,
    };
    let shape = lengths.iter().map(value).collect::<Result<_>>()?;
    let mut array = Array::zeroed(*element, shape)
        .ok_or_else(|| format!("out of memory for `{name} : {text}`"))?;
    if integers.is_empty() && array.count() > 0 {
        return Err(format!("with these sizes, no `{name} : {text}` exists"));
    }
    fill(&mut array, integers, fastrand::Rng::with_seed(position as u64));
    let path = folder.join(format!("{position}.npy"));
    let write = |mut file| Format::Npy.write(&array, &Sampling::default(), &mut file);
    File::create(&path).and_then(write).map_err(|error| cannot("write", &path, &error))?;
    Ok(path.into())
}

fn fill(array: &mut Array, integers: std::ops::Range<u64>, mut random: fastrand::Rng) {
    let element = array.element();
    let width =
        element.bytes() / if matches!(element, Element::C64 | Element::C128) { 2 } else { 1 };
    for slot in array.bytes_mut().chunks_exact_mut(width) {
        let bits = match element {
            Element::F32 | Element::C64 => random.f32().to_bits().into(),
            Element::F64 | Element::C128 => random.f64().to_bits(),
            _ => random.u64(integers.clone()),
        };
        slot.copy_from_slice(&bits.to_le_bytes()[..width]);
    }
}
