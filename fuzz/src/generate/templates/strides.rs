//! Strided and reversed loads and stores, under a test or at a ragged end.

use super::affine::{Affine, Border};
use super::draft::{Axis, Draft, PRODUCT, at, build, iota, lengths, reduced};
use crate::program::{Size, Term};

const STRIDES: &[i64] = &[-3, -2, -1, -1, 0, 1, 2, 2, 3, 4];

/// A place that moves along the axis, the length of its array, and whether it may leave that.
fn strided(d: &mut Draft, axis: &Axis) -> (Affine, Size, bool) {
    let (stride, start) = (d.pick(STRIDES), d.pick(&[0, 0, 1, 2]));
    let back = (-stride).max(0);
    let place = Affine::default().plus(stride, axis).plus_size(back, &axis.length);
    let place = place.shifted(start - back);
    // The last element is the last that is read, so a whole vector would pass the guard page.
    let tight = (&axis.length - 1) * stride.abs() + (start + 1);
    match d.within(0..=4) {
        0 if stride != 0 => (place.shifted(d.within(-5..=5)), tight + 3, true),
        1 if stride != 0 => (place.shifted(d.within(-5..=5)), d.length(), true),
        2 => (place, &axis.length * stride.abs() + (start + 1), false),
        _ => (place, tight, false),
    }
}

/// `inside`, or `outside` where a test of the data or of the last index fails, if there is one.
fn masked(d: &mut Draft, axes: &[Axis], inside: &str, outside: &str) -> Option<String> {
    let (last, others) = axes.split_last()?;
    Some(match d.within(0..=3) {
        0 if d.kind().is_real() => {
            format!("(if {} > 1 then {inside} else {outside})", d.read(axes)?)
        }
        1 => {
            let test = d.any_test(last, others);
            d.choice(&[test], inside, outside)
        }
        _ => inside.to_owned(),
    })
}

pub fn loads(d: &mut Draft) -> Option<Term> {
    let rank = d.pick(&[1, 1, 2]);
    let axes = d.axes(rank, 4)?;
    let (last, rows) = axes.split_last()?;
    let mut terms = Vec::new();
    for _ in 0..d.within(1..=2) {
        let (place, length, may_leave) = strided(d, last);
        let shape = [lengths(rows), vec![length]].concat();
        let places = Vec::from_iter(rows.iter().map(Affine::of).chain([place]));
        let border = if may_leave { Border::Filled(d.pick(&[0, 5])) } else { Border::Valid };
        let array = d.source(&shape)?;
        let read = d.read_at(&array, &shape, &places, border);
        terms.push(masked(d, &axes, &read, &d.number(2))?);
    }
    let body = terms.join(d.pick(&[" + ", " * "]));
    if d.one_in(4) {
        d.can_sum(&axes[rank - 1..], PRODUCT)?;
        return Some(d.built(rows, &reduced("sum", &axes[rank - 1..], &body)));
    }
    Some(d.built(&axes, &body))
}

pub fn stores(d: &mut Draft) -> Option<Term> {
    let axes = d.axes(1, 16)?;
    let axis = &axes[0];
    if d.one_in(2) {
        return interleaved(d, &axes);
    }
    let (place, length, may_leave) = strided(d, axis);
    let (shape, state) = ([length], d.name());
    let (start, subscript) = (d.source(&shape)?, format!("{place} :> _"));
    let mut value = d.read(&axes)?;
    if d.one_in(3) {
        value = format!("{value} - {}", at(&state, &[&subscript]));
    }
    let tests = if may_leave { place.in_range(&shape[0]) } else { Vec::new() };
    let step = d.choice(&tests, &format!("update {state} ({subscript}) ({value})"), &state);
    let step = masked(d, &axes, &step, &state)?;
    Some(d.whole(&shape, &format!("fold (fun {state} {axis} -> {step}) {start} {}", iota(axis))))
}

/// Computed lines as the columns of the result, some of them backwards.
fn interleaved(d: &mut Draft, axes: &[Axis]) -> Option<Term> {
    let count = d.within(1..=4);
    let mut lines = Vec::new();
    for _ in 0..count {
        let value = format!("{} * {}", d.weight(), d.read(axes)?);
        let line = build(axes, &masked(d, axes, &value, &d.number(1))?);
        lines.push(format!("{}{line}", d.pick(&["", "", "reverse "])));
    }
    let order = d.pick(&["id", "id", "reverse"]);
    let columns = format!("{order} (transpose [{}])", lines.join(", "));
    Some(match d.one_in(2) {
        true => d.whole(&[&axes[0].length * count], &format!("flatten ({columns})")),
        false => d.whole(&[axes[0].length.clone(), count.into()], &columns),
    })
}
