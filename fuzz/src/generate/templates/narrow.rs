//! Sums of products of narrow integers in a wider type, for which processors have instructions
//! that take pairs or fours, and that may saturate.

use super::affine::{Affine, Border};
use super::draft::{Draft, at, extremes, lengths, reduced};
use crate::generate::below;
use crate::program::{Size, Term};
use lsz_runtime::Element::{self, I8, I16, I32, I64, U8, U16, U32};

/// Names an array that often has runs of the least and the greatest value.
fn operand(d: &mut Draft, element: Element, shape: &[Size]) -> Option<String> {
    let (input, [least, greatest]) = (d.input(element, shape)?, extremes(element));
    let spread = match d.within(0..=4) {
        0 => format!("if v % 4 == 0 then v else {least}"),
        1 => format!("if v % 4 == 0 then v else {greatest}"),
        2 => format!("if v % 2 == 0 then {least} else {greatest}"),
        3 => "v * v * 101 + v * 59".to_owned(),
        _ => return Some(input),
    };
    Some(
        d.define(&format!("store ({} {input})", below(shape.len(), &format!("fun v -> {spread}")))),
    )
}

pub fn widened_products(d: &mut Draft) -> Option<Term> {
    let any = [(); 2].map(|()| d.pick(&[I8, U8, I16, U16]));
    let [first, second] = d.pick(&[[I16, I16], [U8, I8], [I8, U8], any, any, any]);
    d.element = if d.one_in(6) { d.pick(&[I64, U32, I16]) } else { I32 };
    let (rank, depth) = (d.pick(&[0, 1, 1, 1, 2, 2]), d.pick(&[1, 1, 1, 1, 2]));
    let axes = d.axes(rank + depth, 1)?;
    let (outer, summed) = axes.split_at(rank);

    let mut left = [&outer[..rank.min(1)], summed].concat();
    let mut right = [&outer[rank.min(1)..], summed].concat();
    for operand in [&mut left, &mut right] {
        operand.rotate_left(usize::from(d.one_in(3)));
    }
    let a = if rank > 0 && depth == 1 && d.one_in(3) {
        let (stride, [i, p]) = (d.pick(&[1, 1, 1, 2]), [&outer[0], &summed[0]]);
        let shape = [&i.length * stride + &p.length - d.pick(&[0, 1, 1])];
        let signal = operand(d, first, &shape)?;
        d.read_at(&signal, &shape, &[Affine::default().plus(stride, i).plus(1, p)], Border::Valid)
    } else {
        at(&operand(d, first, &lengths(&left))?, &left)
    };
    let b = at(&operand(d, second, &lengths(&right))?, &right);

    let wide = d.element.name();
    let term = match d.within(0..=11) {
        0 => format!("({wide} {a} - {}) * {wide} {b}", d.pick(&[1, 128])),
        1 => format!("{wide} (i16 {a} * i16 {b})"),
        2 => format!("{wide} {a} * {wide} {a}"),
        3 => format!("{wide} {a} * {}", d.pick(&[1, 3, 200, 32_767])),
        4 => format!("({wide} {a} - {wide} {b}) ^ 2"),
        _ => format!("{wide} {a} * {wide} {b}"),
    };
    let total = reduced(d.pick(&["sum", "sum", "sum", "fold (+) 7"]), summed, &term);
    let body = if d.one_in(5) { format!("shr {total} 3") } else { total };
    Some(d.built(outer, &body))
}
