//! Time steps over one to three arrays, which may or may not be safe to update in place.

use super::affine::neighbour;
use super::draft::{Axis, Draft, SOURCE, at, build, entry_size, lengths, pair};
use crate::program::{Size, Term, size_text};

/// An element of a next state, and the most that it multiplies a magnitude by.
struct Change {
    text: String,
    growth: f64,
}

pub fn time_steps(d: &mut Draft) -> Option<Term> {
    let steps: Size =
        if d.one_in(2) { d.within(0..=9).into() } else { entry_size(2) + d.pick(&[0, 3]) };
    let steps = [d.axis(steps)];
    let (count, rank) = (d.pick(&[1, 1, 2, 2, 3]), d.pick(&[1, 1, 2, 2, 3]));
    let axes = d.axes(rank, count as i64 * d.most(&steps) as i64)?;
    let shape = lengths(&axes);
    let starts = (0..count).map(|_| d.source(&shape)).collect::<Option<Vec<_>>>()?;
    let old = Vec::from_iter((0..count).map(|_| d.name()));
    let new = Vec::from_iter((0..count).map(|_| d.name()));
    let forcing = d.one_in(3).then(|| d.name());

    let changes = Vec::from_iter((0..count).map(|own| {
        // An earlier state is mostly read as it is now. Reading it as it was keeps that alive.
        let others = (0..count).filter(|&other| other != own);
        let latest =
            |other: usize| if other < own && !d.one_in(4) { &new[other] } else { &old[other] };
        let others = Vec::from_iter(others.map(latest).cloned());
        change(d, &axes, &old[own], &others, forcing.as_deref())
    }));
    let growth: f64 = changes.iter().map(|change| change.growth).product();
    let is_exact = d.is_exact(2.0 * SOURCE * growth.powf(d.most(&steps)));
    let (mut lets, mut next) = (String::new(), new.clone());
    for (name, Change { text, .. }) in new.iter().zip(changes) {
        let text = if is_exact { text } else { d.tamed(&text) };
        lets += &format!("let {name} = {} in\n    ", build(&axes, &text));
    }
    match d.within(0..=7) {
        0 => next.rotate_left(1),
        // Leapfrog: the states move up, and only the last is new.
        1 | 2 => next = [&old[1..], &new[..1]].concat(),
        3 => next[0] = d.pick(&[&new[..], &old[..], &starts[..]].concat()),
        _ => {}
    }

    let [state, next, start] =
        [&old, &next, &starts].map(|names| format!("({})", names.join(", ")));
    let run = match forcing {
        Some(forcing) => {
            let forcings = d.source(&lengths(&steps))?;
            format!("fold (fun {state} {forcing} -> {lets}{next}) {start} {forcings}")
        }
        None => format!(
            "iterate ({}) (fun {state} -> {lets}{next}) {start}",
            size_text(&steps[0].length)
        ),
    };
    let mut results = if d.one_in(2) { vec![d.pick(&old)] } else { old.clone() };
    results.extend(d.one_in(5).then(|| d.pick(&starts)));
    let result = results.iter().map(|name| d.whole(&shape, name)).reduce(pair)?;
    Some(Term::new(&result.ty, format!("let {state} = {run} in {}", result.text), []))
}

fn change(
    d: &mut Draft,
    axes: &[Axis],
    own: &str,
    others: &[String],
    forcing: Option<&str>,
) -> Change {
    let reads_own_neighbours = if others.is_empty() { !d.one_in(5) } else { d.one_in(5) };
    let (here, reach) = (at(own, axes), d.pick(&[1, 1, 1, 2]));
    let (mut text, mut growth) = (here.clone(), 1.0);
    let mut all_offsets = vec![Vec::new(); axes.len()];
    for _ in 0..d.within(1..=4) {
        let is_own = others.is_empty() || (reads_own_neighbours && d.one_in(2));
        let array = if is_own { own.to_owned() } else { d.pick(others) };
        let mut offsets = vec![0; axes.len()];
        for _ in 0..if is_own && !reads_own_neighbours { 0 } else { d.pick(&[0, 1, 1, 1, 1, 2]) } {
            let side = d.within(0..=axes.len() as i64 - 1) as usize;
            offsets[side] = d.pick(&[-1, 1, -reach, reach]);
        }
        all_offsets.iter_mut().zip(&offsets).for_each(|(all, &offset)| all.push(offset));
        let read = neighbour(&array, axes, &offsets);
        (text, growth) = match d.within(0..=3) {
            0 => (format!("{text} + {} * {read}", d.weight()), growth + 2.0),
            1 => (format!("{text} - {read}"), growth + 1.0),
            _ => (format!("{text} + {read}"), growth + 1.0),
        };
    }
    if let Some(forcing) = forcing.filter(|_| d.one_in(2)) {
        (text, growth) = (format!("{text} + {forcing}"), growth + 1.0);
    }
    let mut tests = Vec::new();
    for (axis, mut offsets) in axes.iter().zip(all_offsets) {
        offsets.extend(if d.one_in(3) { &[-1, 1][..] } else { &[] });
        tests.extend(d.has_neighbours(axis, &offsets));
    }
    let edge = match d.within(0..=5) {
        0 => forcing.map_or(d.number(0), str::to_owned),
        1 if !others.is_empty() => at(&d.pick(others), axes),
        _ => here,
    };
    Change { text: d.choice(&tests, &text, &edge), growth }
}
