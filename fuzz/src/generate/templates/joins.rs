//! `++` of computed parts, which may be built in place unless something else needs them.

use super::draft::{Draft, PRODUCT, at, build, entry_size, lengths, pair};
use crate::generate::below;
use crate::program::{Size, Term, size_text};

/// An array of the same shape, whose lines lie below so many dimensions.
fn computed(d: &mut Draft, depth: usize, array: &str) -> String {
    let function = match d.within(0..=8) {
        0..3 => "scan (+) 0".to_owned(),
        3 => "fun line -> snd (map_fold (fun s v -> (v - s, s)) 1 line)".to_owned(),
        4 => "fun line -> reverse (scan (+) 0 line)".to_owned(),
        5 => "fun line -> store (map2 (-) line (reverse line))".to_owned(),
        6 => return array.to_owned(),
        _ => format!("map (fun v -> {} * v + 1)", d.weight()),
    };
    format!("({} {array})", below(depth, &function))
}

pub fn joined(d: &mut Draft) -> Option<Term> {
    let rank = d.pick(&[1, 1, 2, 2]);
    let axes = d.axes(rank, 4)?;
    // Matrices are joined one under another, or else row by row.
    let side = d.pick(&[0, rank - 1]);
    let (rows, mut parts) = (&axes[..side], Vec::<(Vec<Size>, String)>::new());
    let mut last_named = None;
    for _ in 0..d.within(2..=4) {
        if !parts.is_empty() && d.one_in(6) {
            parts.push(d.pick(&parts));
            continue;
        }
        let mut own = axes.clone();
        if d.one_in(2) {
            own[side].length = d.length();
        }
        d.afford(&own, 4)?;
        d.can_sum(&own[rank - 1..], PRODUCT)?;
        let shape = lengths(&own);
        let source = d.source(&shape)?;
        let part = if d.one_in(2) {
            computed(d, rank - 1 - side, &at(&source, rows))
        } else {
            let value = computed(d, rank - 1, &source);
            let name = d.define(&value);
            last_named = Some(d.whole(&shape, &name));
            at(&name, rows)
        };
        parts.push((shape, part));
    }
    let mut shape = lengths(&axes);
    shape[side] = parts.iter().fold(0.into(), |all: Size, (shape, _)| all + &shape[side]);
    let leans_left = d.one_in(3);
    let join = |a, b| if leans_left { format!("({a} ++ {b})") } else { format!("{a} ++ {b}") };
    let whole = build(rows, &parts.into_iter().map(|(_, part)| part).reduce(join)?);
    let reader = d.pick(&["", "", "", "reverse ", "store "]);
    let whole = d.whole(&shape, &format!("{reader}{whole}"));
    Some(match last_named.filter(|_| d.one_in(3)) {
        Some(part) => pair(whole, part),
        None => whole,
    })
}

/// A loop's state, whose next value is joined from its own two parts, perhaps swapped.
pub fn joined_state(d: &mut Draft) -> Option<Term> {
    let rank = d.pick(&[1, 1, 2]);
    let axes = d.axes(rank, 16)?;
    let mut whole = axes.clone();
    whole[0].length =
        &axes[0].length + &if d.one_in(2) { d.length() } else { axes[0].length.clone() };
    d.afford(&whole, 8)?;
    d.can_sum(&whole[rank - 1..], PRODUCT)?;
    let (shape, cut, state) = (lengths(&whole), size_text(&axes[0].length), d.name());
    let tame = below(rank, &format!("fun v -> {}", d.tamed("v")));
    let parts = ["take", "drop"].map(|view| {
        let (array, is_whole) = (format!("({view} <{cut}> {state})"), d.one_in(4));
        // A part may also need all of the old state.
        let array = if is_whole { format!("({view} <{cut}> (reverse {state}))") } else { array };
        let array = if d.is_exact(f64::INFINITY) { array } else { format!("({tame} {array})") };
        computed(d, rank - 1, &array)
    });
    let next = d.shuffled(parts.to_vec()).join(" ++ ");
    let steps = d.pick(&["1", "2", "3", &size_text(&entry_size(2))]).to_owned();
    let start = d.source(&shape)?;
    let ty = d.whole(&shape, "").ty;
    Some(d.whole(&shape, &format!("iterate {steps} (fun ({state} : {ty}) -> {next}) {start}")))
}
