//! Folds that update each element of an array from its neighbours, some of which are new already.

use super::affine::{Affine, Border, neighbour};
use super::draft::{Axis, Draft, at, entry_size, iota, lengths, reduced};
use crate::program::{Kind, Term, size_text};

/// The new element, and for each axis the offsets at which it reads.
type Relaxation = (String, Vec<Vec<i64>>);

pub fn sweep(d: &mut Draft) -> Option<Term> {
    let rank = d.pick(&[1, 2, 2]);
    let axes = d.axes(rank, 24)?;
    let (start, state) = (d.source(&lengths(&axes))?, d.name());
    let (value, offsets) = match d.within(0..=4) {
        0 | 1 => window_mean(d, &state, &axes),
        2 => cheapest_path(d, &state, &axes)?,
        _ => added(d, &state, &axes)?,
    };
    let mut tests = Vec::new();
    for (axis, offsets) in axes.iter().zip(&offsets) {
        tests.extend(d.has_neighbours(axis, offsets));
    }
    let write = |value: &str| {
        (0..rank).rfold(value.to_owned(), |value, depth| {
            format!("(update {} {} ({value}))", at(&state, &axes[..depth]), axes[depth])
        })
    };
    let edge = d.pick(&[d.number(1), format!("0 - {}", at(&state, &axes))]);
    let step = match d.within(0..=4) {
        0 => d.choice(&tests, &write(&value), &write(&edge)),
        1 => write(&d.choice(&tests, &value, &edge)),
        _ => d.choice(&tests, &write(&value), &state),
    };
    let order = if d.one_in(8) { d.shuffled(axes.clone()) } else { axes.clone() };
    let sweep = order.iter().rfold(step, |step, axis| {
        let direction = if d.one_in(8) { "reverse " } else { "" };
        format!("(fold (fun {state} {axis} -> {step}) {state} ({direction}{}))", iota(axis))
    });
    let text = match d.within(0..=3) {
        0 => format!("iterate 2 (fun {state} -> {sweep}) {start}"),
        1 => {
            format!("iterate ({} % 3) (fun {state} -> {sweep}) {start}", size_text(&entry_size(2)))
        }
        _ => format!("let {state} = {start} in {sweep}"),
    };
    Some(d.whole(&lengths(&axes), &text))
}

/// The total over an odd divisor. Such a quotient is far from a half, so `round` hides its error.
fn divided(d: &mut Draft, total: &str, terms: i64) -> String {
    let divisor = d.pick(&[3, 5, 9]);
    let quotient = match d.kind() {
        Kind::Complex => return d.tamed(total),
        Kind::Float if !d.is_strict() => format!("round (({total}) / {divisor})"),
        _ => format!("({total}) / {divisor}"),
    };
    if terms <= divisor { format!("({quotient})") } else { d.tamed(&quotient) }
}

fn window_mean(d: &mut Draft, state: &str, axes: &[Axis]) -> Relaxation {
    let (mut window, mut places, mut offsets) = (Vec::new(), Vec::new(), Vec::new());
    for axis in axes {
        let (before, after) = d.pick(&[(1, 1), (1, 1), (1, 1), (2, 2), (1, 0), (2, 0), (0, 1)]);
        let tap = d.axis(before + after + 1);
        places.push(Affine::of(axis).plus(1, &tap).shifted(-before));
        window.push(tap);
        offsets.push(vec![-before, after]);
    }
    let term = d.read_at(state, &lengths(axes), &places, Border::Valid);
    (divided(d, &reduced("sum", &window, &term), d.most(&window) as i64), offsets)
}

/// Reads of some neighbours, most often of the one that the last step wrote.
fn neighbours(d: &mut Draft, state: &str, axes: &[Axis]) -> (Vec<String>, Vec<Vec<i64>>) {
    let (reach, count) = (d.pick(&[1, 1, 2]), d.within(2..=5));
    let mut places = Vec::from_iter(
        (0..count).map(|_| Vec::from_iter(axes.iter().map(|_| d.within(-reach..=reach)))),
    );
    if !d.one_in(4) {
        places[0] = [vec![0; axes.len() - 1], vec![-1]].concat();
    }
    let places = d.shuffled(places);
    let offsets = (0..axes.len()).map(|side| places.iter().map(|place| place[side]).collect());
    (places.iter().map(|place| neighbour(state, axes, place)).collect(), offsets.collect())
}

fn added(d: &mut Draft, state: &str, axes: &[Axis]) -> Option<Relaxation> {
    let (mut terms, offsets) = neighbours(d, state, axes);
    if d.one_in(2) {
        terms.push(d.read(axes)?);
    }
    let total = terms.join(d.pick(&[" + ", " + ", " - "]));
    let value = match d.within(0..=3) {
        // Nothing here may be regrouped or fused, so even fractions must agree.
        0 if d.kind() == Kind::Float => format!("({total}) / {}", d.pick(&[3, 5, 9])),
        1 => {
            let (here, mean) = (at(state, axes), divided(d, &total, terms.len() as i64));
            let weight = d.weight();
            d.tamed(&format!("{here} + {weight} * ({mean} - {here})"))
        }
        _ => divided(d, &total, terms.len() as i64),
    };
    Some((value, offsets))
}

/// A cell of a table of dynamic programming.
fn cheapest_path(d: &mut Draft, state: &str, axes: &[Axis]) -> Option<Relaxation> {
    d.require_real()?;
    let ((terms, offsets), best) = (neighbours(d, state, axes), d.pick(&["min", "max"]));
    let best = terms.into_iter().reduce(|a, b| format!("({best} {a} {b})"))?;
    let cost = format!("{} - {}", d.read(&axes[..1])?, d.read(&axes[axes.len() - 1..])?);
    Some((format!("{} + abs ({cost})", d.one_zero(&best)), offsets))
}
