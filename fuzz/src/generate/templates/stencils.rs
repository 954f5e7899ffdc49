//! Stencils whose weights are literals, and sliding sums and extremes.

use super::affine::{Affine, Border};
use super::draft::{Axis, Draft, at, build, entry_size, lengths, reduced};
use crate::generate::below;
use crate::program::{Size, Term, size_text};

/// The data under a window that moves along some axes.
struct Picture {
    name: String,
    lengths: Vec<Size>,
    border: Border,
}

impl Picture {
    fn new(d: &mut Draft, axes: &[Axis], window: &[Axis]) -> Option<Self> {
        let border = if d.one_in(3) { Border::Valid } else { d.border() };
        let length = |(axis, tap): (&Axis, &Axis)| match border {
            Border::Valid => &axis.length + &tap.length - 1,
            _ => axis.length.clone(),
        };
        let lengths = Vec::from_iter(axes.iter().zip(window).map(length));
        Some(Self { name: d.source(&lengths)?, lengths, border })
    }

    /// Where the window starts along an axis.
    fn corner(&self, axis: &Axis, tap: &Axis) -> Affine {
        let half = tap.length.as_constant().map_or(1, |count| count / 2);
        Affine::of(axis).shifted(if self.border == Border::Valid { 0 } else { -half })
    }

    /// The element under the window's indexes. A window of length 1 has none.
    fn under(&self, d: &mut Draft, axes: &[Axis], window: &[Axis]) -> String {
        let place = |(axis, tap)| self.corner(axis, tap).plus(i64::from(moves(tap)), tap);
        let places = Vec::from_iter(axes.iter().zip(window).map(place));
        d.read_at(&self.name, &self.lengths, &places, self.border)
    }
}

fn moves(tap: &Axis) -> bool {
    tap.length.as_constant() != Some(1)
}

/// Weights that are all alike, mirrored, mirrored and negated, or none of these.
fn line(d: &mut Draft, count: i64) -> Vec<i64> {
    let drawn = Vec::from_iter((0..count).map(|_| d.pick(&[0, 1, 1, 2, 3, 4, 6, -1, -2])));
    let (style, last) = (d.within(0..=5), drawn.len() - 1);
    let weight = |at: usize| match style {
        0 => drawn[0].max(1),
        1 | 2 => drawn[at.min(last - at)],
        3 => drawn[at.min(last - at)] * (2 * at as i64 - last as i64).signum(),
        _ => drawn[at],
    };
    (0..=last).map(weight).collect()
}

/// Rows of weights that are multiples of one row, or all but one are, or are unrelated.
fn table(d: &mut Draft, rows: i64, columns: i64) -> Vec<Vec<i64>> {
    if d.one_in(4) {
        return (0..rows).map(|_| line(d, columns)).collect();
    }
    let (down, across) = (if rows == 1 { vec![1] } else { line(d, rows) }, line(d, columns));
    let mut table: Vec<Vec<_>> =
        down.iter().map(|a| across.iter().map(|b| a * b).collect()).collect();
    if d.one_in(4) {
        table[d.within(0..=rows - 1) as usize][d.within(0..=columns - 1) as usize] += 1;
    }
    table
}

pub fn weighted(d: &mut Draft) -> Option<Term> {
    let counts = match d.one_in(3) {
        true => vec![d.within(2..=11)],
        false => d.pick(&[[3, 3], [3, 3], [5, 5], [3, 5], [2, 2], [4, 3], [1, 5], [7, 1]]).to_vec(),
    };
    let (rank, taps) = (counts.len(), counts.iter().product::<i64>());
    let axes = d.axes(rank, taps)?;
    let window = Vec::from_iter(counts.iter().map(|&count| d.axis(count)));
    let (picture, columns) = (Picture::new(d, &axes, &window)?, counts[rank - 1]);
    let weights = table(d, taps / columns, columns);

    let total = if taps <= 15 && d.one_in(3) {
        let mut terms = Vec::new();
        for (tap, &weight) in (0..).zip(weights.iter().flatten()) {
            let offsets = &[tap / columns, tap % columns][2 - rank..];
            let place =
                |side: usize| picture.corner(&axes[side], &window[side]).shifted(offsets[side]);
            let places = Vec::from_iter((0..rank).map(place));
            let read = d.read_at(&picture.name, &picture.lengths, &places, picture.border);
            terms.push(format!("{} * {read}", d.number(weight)));
        }
        format!("({})", terms.join(" + "))
    } else {
        let list = |items: Vec<String>| format!("[{}]", items.join(", "));
        let row = |row: &Vec<i64>| list(row.iter().map(|&weight| d.number(weight)).collect());
        let mut rows = Vec::from_iter(weights.iter().map(row));
        let literal = if rank == 1 { rows.remove(0) } else { list(rows) };
        let term =
            format!("{} * {}", at(&d.define(&literal), &window), picture.under(d, &axes, &window));
        let order = if d.one_in(5) { d.shuffled(window) } else { window };
        reduced(d.pick(&["sum", "sum", "sum", "fold (+) 0"]), &order, &term)
    };
    let body = if d.kind().is_real() && d.one_in(4) { format!("{total} / 16") } else { total };
    Some(d.built(&axes, &body))
}

pub fn sliding(d: &mut Draft) -> Option<Term> {
    let count: Size = if d.one_in(6) { entry_size(2) + 2 } else { d.within(2..=15).into() };
    let (one, few) = (Size::from(1), Size::from(d.within(2..=5)));
    let shapes = [
        vec![&count],
        vec![&one, &count],
        vec![&count, &one],
        vec![&few, &count],
        vec![&count, &count],
    ];
    let window = Vec::from_iter(d.pick(&shapes).into_iter().map(|length| d.axis(length.clone())));
    let axes = d.axes(window.len(), d.most(&window) as i64)?;
    let picture = Picture::new(d, &axes, &window)?;
    let reductions =
        ["sum", "sum", "fold (+) 0", "fold (-) 0", "maximum", "minimum", "maximum", "fold min 5"];
    let reductions = &reductions[..if d.kind().is_real() { 8 } else { 4 }];
    let reduction = d.pick(reductions);

    if picture.border == Border::Valid && d.one_in(2) {
        // One pass for each axis, by the library's `window`.
        let mut array = picture.name;
        for (side, tap) in window.iter().enumerate().filter(|(_, tap)| moves(tap)) {
            let total = d.reduce(reduction, "run");
            let runs = format!("(window <{}> line)", size_text(&tap.length));
            let each = format!("map (fun run -> {total})");
            let pass = match side + 1 == window.len() {
                true => below(side, &format!("fun line -> {each} {runs}")),
                false => format!("(fun line -> map ({each}) (map transpose {runs}))"),
            };
            array = format!("({pass} {array})");
        }
        return Some(d.whole(&lengths(&axes), &array));
    }
    let mut body = picture.under(d, &axes, &window);
    if d.one_in(6) {
        body = format!("{body} * {body}");
    }
    for tap in window.rchunks(1).filter(|tap| moves(&tap[0])) {
        // Two different reductions do not commute.
        let reduction = if d.one_in(8) { d.pick(reductions) } else { reduction };
        body = d.reduce(reduction, &build(tap, &body));
    }
    Some(d.built(&axes, &body))
}
