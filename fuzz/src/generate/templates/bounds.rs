//! Reductions whose term is neutral unless a test of the indexes holds, which is then a bound.

use super::affine::{Affine, Border, Test};
use super::draft::{Axis, Draft, PRODUCT, build, extremes, iota, reduced};
use crate::program::{Kind, Term};

pub fn bounded_reduction(d: &mut Draft) -> Option<Term> {
    let rank = d.pick(&[0, 1, 1, 1, 2, 2, 2]);
    let mut axes = d.axes(rank + 1, 1)?;
    if rank > 0 && d.one_in(2) {
        axes[rank].length = axes[0].length.clone();
        d.afford(&axes, 1)?;
    }
    let (outer, summed) = axes.split_at(rank);
    d.can_sum(summed, PRODUCT)?;
    let inner = &summed[0];
    // As in a triangular product, the last axis of a matrix often has no part in the test.
    let (tested, untested) = outer.split_at(if rank == 2 && !d.one_in(3) { 1 } else { rank });

    let (mut tests, first) = guarded_read(d, inner, tested)?;
    let is_guarded = !tests.is_empty();
    for _ in 0..d.pick(if is_guarded { &[0, 0, 0, 1] } else { &[1, 1, 2, 3] }) {
        tests.push(d.any_test(inner, tested));
    }
    let second = [summed, untested].concat();
    let second = if d.one_in(4) { d.shuffled(second) } else { second };
    let term = if d.one_in(5) { first } else { format!("{first} * {}", d.read(&second)?) };
    // Swapped branches keep the terms for which any test fails, which may be two ranges.
    let is_swapped = !is_guarded && d.one_in(3);
    let masked = |d: &mut Draft, term: &str, neutral: &str| match is_swapped {
        true => d.choice(&tests, neutral, term),
        false => d.choice(&tests, term, neutral),
    };
    let mut total = match d.within(0..=9) {
        0 => folded(d, inner, &term, masked),
        1 if d.kind().is_real() => {
            let (quantifier, neutral) = d.pick(&[("all", true), ("any", false)]);
            let neutral = (neutral != d.one_in(6)).to_string();
            let rare = if quantifier == "all" { "!=" } else { "==" };
            let each = masked(d, &format!("{term} {rare} {}", d.number(4)), &neutral);
            let holds = reduced(&format!("{quantifier} id"), summed, &each);
            format!("(if {holds} then {} else {})", d.number(1), d.number(0))
        }
        _ => {
            let (reduction, neutral) = reduction(d);
            let other = d.pick(&[0, 1, 1, -1]);
            let neutral = if d.one_in(7) { d.number(other) } else { neutral };
            let each = masked(d, &term, &neutral);
            d.reduce(&reduction, &build(summed, &each))
        }
    };
    if d.one_in(4) {
        total = format!("{} * ({} + {total})", d.weight(), d.read(outer)?);
    }
    Some(d.built(outer, &total))
}

/// A read, and the tests that it is in range, if it needs any.
fn guarded_read(d: &mut Draft, inner: &Axis, outer: &[Axis]) -> Option<(Vec<Test>, String)> {
    let place = d.crossing(inner, outer);
    let (place, length, tests) = match d.within(0..=5) {
        0 | 1 => (place.clone(), place.ceiling(), vec![Test(place, ">=")]),
        2 => {
            let length = d.length();
            (place.clone(), length.clone(), place.in_range(&length))
        }
        3 => {
            let reversed = Affine::default().plus_size(1, &inner.length).plus(-1, inner);
            (reversed.shifted(-1), inner.length.clone(), Vec::new())
        }
        _ => {
            let axes = d.shuffled(outer.iter().take(1).chain([inner]).cloned().collect());
            return Some((Vec::new(), d.read(&axes)?));
        }
    };
    let lengths = [length];
    let array = d.source(&lengths)?;
    Some((tests, d.read_at(&array, &lengths, &[place], Border::Valid)))
}

/// A fold that does not commute, and whose state passes unchanged where the test fails.
fn folded(
    d: &mut Draft,
    inner: &Axis,
    term: &str,
    masked: impl Fn(&mut Draft, &str, &str) -> String,
) -> String {
    let state = d.name();
    let idle = if d.one_in(6) { format!("{state} + 1") } else { state.clone() };
    let step = masked(d, &format!("{term} - {state}"), &idle);
    format!("(fold (fun {state} {inner} -> {step}) {} {})", d.number(1), iota(inner))
}

/// A function of an array, and the element that it ignores.
fn reduction(d: &mut Draft) -> (String, String) {
    let (kind, zero) = (d.kind(), d.number(0));
    match d.within(0..=13) {
        0 | 1 if kind.is_real() => {
            let [least, greatest] = extremes(d.element);
            let (operator, neutral) = d.pick(&[("max", least), ("min", greatest)]);
            let start =
                d.pick(&[format!("reduce {operator} {neutral}"), format!("fold {operator} 2")]);
            (start, neutral)
        }
        2 | 3 if kind.is_integer() => {
            let ones = format!("(bnot {zero})");
            let (operator, neutral) = d.pick(&[("bor", &zero), ("bxor", &zero), ("band", &ones)]);
            (format!("reduce {operator} {neutral}"), neutral.clone())
        }
        4 if d.is_exact(f64::INFINITY) => ("product".to_owned(), d.number(1)),
        // Adding 0 changes this start.
        5 if kind == Kind::Float => ("fold (+) (-0.0)".to_owned(), zero),
        6 => ("fold (+) 3".to_owned(), zero),
        _ => ("sum".to_owned(), zero),
    }
}
