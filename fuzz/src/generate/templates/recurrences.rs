//! Sequential loops in which the heavy part of a step does not depend on the state.

use super::draft::{Draft, PRODUCT, at, build, entry_size, lengths, pair};
use crate::program::{Checks, Kind, Size, Term, size_text};
use lsz_runtime::Element;

/// A function of an element of a source, of magnitude `PRODUCT` at most.
fn heavy(d: &mut Draft, v: &str) -> String {
    let forms = match d.kind() {
        // At the whole numbers of a source, these are far from a half.
        Kind::Float => [
            format!("round (4 * sin {v})"),
            format!("round (exp ({v} / 4)) - round (4 * tanh {v})"),
            format!("round (7 * sqrt (abs {v}))"),
            format!("floor (50 / ({v} * {v} + 1))"),
        ],
        _ => [
            format!("{v} * {v} * {v} % 7"),
            format!("({v} * {v} + 3) / 5 - {v} / 3"),
            format!("bxor (shr ({v} * 77) 3) ({v} * {v})"),
            format!("100 / bor {v} 1"),
        ],
    };
    let form = d.pick(&forms);
    // Under `--strict-fp`, a source has fractions too.
    if d.is_strict() && d.kind() == Kind::Float && form.starts_with("round") {
        return format!("(sqrt (abs {v}) / ({v} * {v} + 3))");
    }
    format!("({form})")
}

pub fn recurrence(d: &mut Draft) -> Option<Term> {
    d.require_real()?;
    let rank = d.pick(&[1, 1, 2]);
    let axes = d.axes(rank, 4)?;
    let (rows, line) = axes.split_at(rank - 1);
    d.can_sum(line, PRODUCT)?;
    let [s, t, v, input, next] = [(); 5].map(|()| d.name());
    let mut value = heavy(d, &v);
    match d.within(0..=7) {
        0 | 1 => {
            value = format!("assert ({v} != {}) {value}", d.pick(&[4, 4, 8, 69, 100]));
            d.checks = Checks::Needed;
        }
        // These checks fail if they are moved out from under the test of the state.
        2 => value = format!("if {s} > {v} && {s} < 5 then assert ({v} < 5) {value} else 1"),
        3 => value = format!("if {s} == 99 then assert ({v} < 2) {v} else {value}"),
        _ => {}
    }
    let weight = d.weight();
    let step = d.pick(&[
        format!("{input} - {s}"),
        d.tamed(&format!("{input} + {t}")),
        d.tamed(&format!("{weight} * {s} + {input}")),
        format!("if {s} > {input} then {s} - 1 else {input}"),
        d.one_zero(&format!("max ({s} - 1) {input}")),
    ]);
    let lets = format!("let {input} = {value} in let {next} = {step} in");
    let (start, data) = (format!("({}, {})", d.number(0), d.number(1)), d.source(&lengths(&axes))?);
    let (head, data) = (format!("fun ({s}, {t}) {v} -> {lets}"), at(&data, rows));
    if d.one_in(4) {
        // The second state takes in every input, so that every check is needed.
        let run = format!("fold ({head} ({next}, {input} - {t})) {start} {data}");
        return [format!("fst ({run})"), format!("snd ({run})")]
            .map(|part| d.built(rows, &part))
            .into_iter()
            .reduce(pair);
    }
    let output = d.pick(&[next.clone(), format!("{next} + {v}"), format!("{s} - {input}")]);
    let run = format!("snd (map_fold ({head} (({next}, {s}), {output})) {start} {data})");
    Some(d.whole(&lengths(&axes), &build(rows, &run)))
}

/// A histogram or a `scatter_with`, of places that take some computing.
pub fn scattered(d: &mut Draft) -> Option<Term> {
    d.require_real()?;
    let axes = d.axes(1, 4)?;
    d.can_sum(&axes, PRODUCT)?;
    let bins: Size = match d.one_in(3) {
        true => entry_size(d.pick(&[1, 2])) + 1,
        false => d.pick(&[1, 2, 7, 16, 256]).into(),
    };
    let (v, count) = (d.read(&axes)?, size_text(&bins));
    let place = match d.within(0..=3) {
        0 => format!("clip <{count}> (int (3 * {v}))"),
        1 => format!("wrap <{count}> (int {v} + {} / 3)", axes[0]),
        2 => format!("(abs (int {}) % ({count}) :> [{count}])", heavy(d, &v)),
        _ => format!("wrap <{count}> (int {})", heavy(d, &v)),
    };
    let (places, shape) = (build(&axes, &place), [bins]);
    if d.one_in(2) {
        d.element = Element::I64;
        return Some(d.whole(&shape, &format!("histogram {places}")));
    }
    let operator = d.pick(&["(+)", "(+)", "(fun old new -> new - old)", "(fun _ new -> new)"]);
    let (start, value) = (d.source(&shape)?, d.read(&axes)?);
    let values = build(&axes, &if d.one_in(2) { heavy(d, &value) } else { value });
    Some(d.whole(&shape, &format!("scatter_with {operator} {start} {places} {values}")))
}
