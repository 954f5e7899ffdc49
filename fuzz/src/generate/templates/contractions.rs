//! Sums of products under several `for`s: convolutions of padded pictures, and tensor contractions.

use super::affine::{Affine, Border};
use super::draft::{Axis, Draft, PRODUCT, reduced};
use crate::program::Term;

pub fn convolution(d: &mut Draft) -> Option<Term> {
    let rank = d.pick(&[1, 2, 2]);
    let taps = Vec::from_iter((0..rank).map(|_| d.pick(&[1, 2, 3, 3, 3, 3, 5])));
    let has_channels = !d.one_in(4);
    let axes = d.axes(rank + 1 + usize::from(has_channels), taps.iter().product())?;
    let (pixels, rest) = axes.split_at(rank);
    let (filters, channels) = rest.split_at(1);
    let (stride, border) = (d.pick(&[1, 1, 2]), d.border());
    let border = if border == Border::Valid && !d.one_in(3) { Border::Filled(0) } else { border };

    let (mut window, mut dimensions) = (Vec::new(), Vec::new());
    for (pixel, &count) in pixels.iter().zip(&taps) {
        let tap = d.axis(count);
        let place = Affine::default().plus(stride, pixel).plus(1, &tap);
        dimensions.push(match border {
            Border::Valid => (&pixel.length * stride + (count - 1), place),
            _ => {
                let before = d.pick(&[count / 2, count / 2, count / 2, count - 1, 0]);
                (&pixel.length * stride + d.pick(&[0, 0, 0, 1]), place.shifted(-before))
            }
        });
        window.push(tap);
    }
    let is_planar = d.one_in(2);
    for channel in channels {
        let position = if is_planar { 0 } else { rank };
        dimensions.insert(position, (channel.length.clone(), Affine::of(channel)));
    }
    let (lengths, places): (Vec<_>, Vec<_>) = dimensions.into_iter().unzip();
    let picture = d.source(&lengths)?;
    let pixel = d.read_at(&picture, &lengths, &places, border);

    let (outer, summed, weights) = match is_planar {
        true => ([filters, pixels], [channels, &window], [filters, channels, &window]),
        false => ([pixels, filters], [&window, channels], [&window, channels, filters]),
    };
    let [summed, weights] = [summed.concat(), weights.concat()]
        .map(|axes| if d.one_in(5) { d.shuffled(axes) } else { axes });
    let term = format!("{} * {pixel}", d.read(&weights)?);
    finished(d, &outer.concat(), &summed, &term)
}

/// Each outer index moves one operand, or now and then both.
pub fn contraction(d: &mut Draft) -> Option<Term> {
    let count = d.pick(&[4, 4, 5]);
    let axes = d.axes(count, 1)?;
    let (outer, summed) = axes.split_at(3);
    let mut operands = [summed.to_vec(), summed.to_vec()];
    for (axis, sides) in outer.iter().zip(d.shuffled(vec![0..1, 1..2, 0..2])) {
        let side = d.pick(&[0, 1]);
        let sides = if sides.len() == 2 && !d.one_in(3) { side..side + 1 } else { sides };
        operands[sides].iter_mut().for_each(|operand| operand.push(axis.clone()));
    }
    let [left, right] = operands.map(|operand| d.shuffled(operand));
    let term = format!("{} * {}", d.read(&left)?, d.read(&right)?);
    finished(d, outer, summed, &term)
}

/// The sums, perhaps with a scale, a bias or a rectifier.
fn finished(d: &mut Draft, outer: &[Axis], summed: &[Axis], term: &str) -> Option<Term> {
    d.can_sum(summed, PRODUCT)?;
    let (total, along) = (reduced("sum", summed, term), [d.pick(outer)]);
    let body = match d.within(0..=6) {
        0 => format!("{} + {total}", d.read(&along)?),
        1 if d.kind().is_real() => format!("{} * {total}", d.read(&along)?),
        2 if d.kind().is_real() => format!("max 1 {total}"),
        _ => total,
    };
    Some(d.built(outer, &body))
}
