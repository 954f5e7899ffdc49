//! Matrices of sums, of which only a triangle needs to be computed.

use super::draft::{Axis, Draft, PRODUCT, SOURCE, at, lengths, reduced};
use crate::program::{Kind, Term, size_text};

/// The two axes of a square result, and the one that is summed.
fn square(d: &mut Draft) -> Option<[Axis; 3]> {
    let [i, k] = d.axes(2, 4)?.try_into().ok()?;
    let axes = [i.clone(), d.axis(i.length), k];
    d.afford(&axes, 1)?;
    d.can_sum(&axes[2..], SOURCE * PRODUCT)?;
    Some(axes)
}

/// `for i, j -> if j <= i then (a sum) else (something cheap)`, and its like.
pub fn triangle(d: &mut Draft) -> Option<Term> {
    let [i, j, k] = if d.one_in(3) { d.axes(3, 1)?.try_into().ok()? } else { square(d)? };
    let (outer, summed) = ([i.clone(), j.clone()], [k.clone()]);
    d.can_sum(&summed, PRODUCT)?;
    let [left, right] = [&i, &j].map(|axis| d.shuffled(vec![axis.clone(), k.clone()]));
    let mut term = format!("{} * {}", d.read(&left)?, d.read(&right)?);
    if d.one_in(5) {
        let test = d.any_test(&k, &outer);
        term = d.choice(&[test], &term, &d.number(0));
    }
    let mut total = reduced("sum", &summed, &term);
    if d.one_in(3) {
        total = format!("{} * {total} + {}", d.weight(), d.read(&outer)?);
    }
    let cheap = match d.within(0..=3) {
        0 => d.read(&outer)?,
        1 => d.number(7),
        _ => d.number(0),
    };
    let tests = Vec::from_iter((0..d.pick(&[1, 1, 1, 2])).map(|_| d.any_test(&j, &outer[..1])));
    let body = d.choice(&tests, &total, &cheap);
    Some(d.built(&outer, &body))
}

/// A result that is the same with `i` and `j` swapped, or very nearly looks so.
pub fn symmetric(d: &mut Draft) -> Option<Term> {
    let [i, j, k] = square(d)?;
    let (outer, summed) = ([i.clone(), j.clone()], [k.clone()]);
    let is_by_rows = !d.one_in(3);
    let along = |axis: &Axis, k: &Axis| match is_by_rows {
        true => [axis.clone(), k.clone()],
        false => [k.clone(), axis.clone()],
    };
    let shape = lengths(&along(&i, &k));
    let first = d.source(&shape)?;
    let second = if d.one_in(8) { d.source(&shape)? } else { first.clone() };
    if is_by_rows && d.one_in(8) {
        let products = format!("map (fun row -> map (dot row) {second}) {first}");
        return Some(d.whole(&lengths(&outer), &products));
    }
    let mut other = k.clone();
    if d.one_in(12) {
        other.index = format!("({}) - 1 - {k} :> _", size_text(&k.length));
    }
    let (a, b) = (at(&first, &along(&i, &k)), at(&second, &along(&j, &other)));
    let term = match d.within(0..=13) {
        0 => format!("({a} - {b}) * ({a} - {b})"),
        1 | 2 => format!("({a} - {b}) ^ 2"),
        // This is not symmetric for an unsigned type.
        3 | 4 if d.kind().is_real() => format!("abs ({a} - {b})"),
        5 if d.kind().is_real() => format!("min {a} {b}"),
        // Nor is this where floats round.
        6 => format!("{} * {a} * {b}", d.read(&summed)?),
        7 => format!("{a} - {b}"),
        8 => d.pick(&[format!("({a} - {b}) * {a}"), format!("({a} - {b}) ^ 3")]),
        9 if d.kind() == Kind::Complex => format!("{a} * conj {b}"),
        _ => format!("{a} * {b}"),
    };
    let total = match d.within(0..=7) {
        0 if d.kind().is_real() => d.one_zero(&reduced("fold max 0", &summed, &term)),
        1 => reduced("fold (+) 0", &summed, &term),
        _ => reduced("sum", &summed, &term),
    };
    let v = d.source(&lengths(&outer[..1]))?;
    let body = match d.within(0..=11) {
        0 => format!("{total} - {v}[{i}] * {v}[{j}]"),
        1 => format!("{v}[{i}] + {v}[{j}] - {total}"),
        2 => format!("{total} + {v}[{i}]"),
        3 => format!("{total} + {}", d.read(&outer)?),
        4 => format!("if {i} == {j} then 1 else {total}"),
        5 if d.kind().is_real() => format!("{total} / 3"),
        _ => total,
    };
    Some(d.built(&outer, &body))
}
