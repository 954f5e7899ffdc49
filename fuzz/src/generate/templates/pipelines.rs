//! Pipelines of matrices in which a stage has several readers.
//!
//! Their lengths are the entry's. A stage is recomputed or kept in strips only if it is large, and
//! any array of a dynamic size counts as that.

use super::affine::{Affine, Border};
use super::draft::{Axis, Draft, SOURCE, at, build, entry_size, lengths, pair, reduced};
use crate::program::Term;

fn matrix(d: &mut Draft, work: i64) -> Option<[Axis; 2]> {
    let sizes = d.pick(&[[0, 1], [0, 1], [0, 1], [1, 0], [0, 0], [0, 2], [2, 1]]);
    let axes = sizes.map(|position| d.axis(entry_size(position)));
    d.afford(&axes, work).map(|()| axes)
}

/// A cheap elementwise stage that is summed by rows, summed by columns, or counted into bins.
pub fn shared_stage(d: &mut Draft) -> Option<Term> {
    let axes = matrix(d, 2)?;
    let (rows, columns) = axes.split_at(1);
    let largest = 3.0 * SOURCE * SOURCE;
    d.is_exact(2.0 * SOURCE * largest * (d.most(rows) + d.most(columns))).then_some(())?;
    let data = d.read(&axes)?;
    let cheap = match d.within(0..=3) {
        0 => format!("{data} + {} * {}", d.read(rows)?, d.read(columns)?),
        1 => format!("{data} * {data}"),
        2 => format!("{data} - {}", d.read(&axes)?),
        _ => format!("{} * {data} + 1", d.weight()),
    };
    let stage = at(&d.define(&build(&axes, &cheap)), &axes);

    // Each reader gives an array along one axis or a table, and what the last stage reads of it.
    let mut readers: Vec<(Term, String)> = Vec::new();
    let mut last_line: Option<(usize, String)> = None;
    for reader in d.shuffled(vec![0, 1, 2]).into_iter().take(d.pick(&[2, 2, 3])) {
        if reader == 2 && d.kind().is_real() {
            let bins = d.pick(&[4, 16, 256]);
            let bin = format!("clip <{bins}> (int {stage})");
            let counts = format!("histogram (flatten {})", build(&axes, &bin));
            let levels =
                format!("map (fun count -> cast (count % 9) + {}) ({counts})", d.number(0));
            let levels = d.define(&levels);
            readers.push((d.whole(&[bins.into()], &levels), format!("{levels}[{bin}]")));
            continue;
        }
        let side = reader % 2;
        let (kept, summed) = if side == 0 { (rows, columns) } else { (columns, rows) };
        let term = match &last_line {
            // This reader cannot start until the one before it has ended.
            Some((other, line)) if *other != side && d.one_in(2) => {
                format!("{stage} * {}", d.tamed(line))
            }
            _ if d.one_in(2) => format!("{stage} * {}", d.read(summed)?),
            _ => stage.clone(),
        };
        let line = d.define(&build(kept, &reduced("sum", summed, &term)));
        last_line = Some((side, at(&line, kept)));
        readers.push((d.whole(&lengths(kept), &line), at(&line, kept)));
    }
    let (arrays, reads): (Vec<_>, Vec<_>) = readers.into_iter().unzip();
    match d.one_in(2) {
        true => arrays.into_iter().reduce(pair),
        false => Some(d.built(&axes, &format!("{stage} - {}", reads.join(" + ")))),
    }
}

#[derive(Clone)]
struct Stage {
    name: String,
    /// How far it extends past the result on each side.
    margins: [i64; 2],
    magnitude: f64,
}

/// Levels of sibling stages, each over the level before. The last stage also reads an early one.
pub fn diamond(d: &mut Draft) -> Option<Term> {
    let (axes, border) = (matrix(d, 6)?, d.border());
    let mut reaches = vec![d.pick(&[[0, 0], [0, 0], [1, 1]])];
    for _ in 0..d.within(1..=3) {
        reaches.push(d.pick(&[[0, 0], [1, 1], [1, 1], [1, 0], [0, 1], [2, 0], [0, 2], [2, 2]]));
    }
    let margins = |level: usize| {
        let later = reaches[level..].iter().filter(|_| border == Border::Valid);
        [0, 1].map(|side| later.clone().map(|reach| reach[side]).sum())
    };
    let mut levels = vec![Vec::new()];
    for _ in 0..d.within(1..=2) {
        let name = d.source(&lengths(&widened(&axes, margins(0))))?;
        levels[0].push(Stage { name, margins: margins(0), magnitude: SOURCE });
    }
    for (level, &reach) in reaches.iter().enumerate() {
        let (margins, mut siblings) = (margins(level + 1), Vec::new());
        let count = if level + 1 == reaches.len() { 1 } else { d.pick(&[1, 1, 2, 3]) };
        for _ in 0..count {
            let mut reads = levels[level].clone();
            let wanted = if reach == [0, 0] { 2 } else { d.pick(&[2, 3, 4]) };
            reads.resize_with(wanted.max(reads.len()), || d.pick(&levels[level]));
            let mut reads = Vec::from_iter(reads.into_iter().map(|stage| (stage, reach)));
            if level + 1 == reaches.len() {
                let early = d.pick(&levels[1]);
                reads.push((early, d.pick(&[[0, 0], [0, 0], reach])));
            }
            let (body, magnitude) = combined(d, &widened(&axes, margins), margins, &reads, border);
            d.is_exact(magnitude).then_some(())?;
            let name = d.define(&build(&widened(&axes, margins), &body));
            siblings.push(Stage { name, margins, magnitude });
        }
        levels.push(siblings);
    }
    Some(d.whole(&lengths(&axes), &levels.last()?[0].name))
}

fn widened(axes: &[Axis; 2], margins: [i64; 2]) -> [Axis; 2] {
    [0, 1].map(|side| Axis { length: &axes[side].length + 2 * margins[side], ..axes[side].clone() })
}

/// An element of a new stage and its magnitude, from one read within the reach of each old one.
fn combined(
    d: &mut Draft,
    axes: &[Axis; 2],
    margins: [i64; 2],
    reads: &[(Stage, [i64; 2])],
    border: Border,
) -> (String, f64) {
    let (mut text, mut magnitude) = (String::new(), 0.0);
    for (position, (stage, reach)) in reads.iter().enumerate() {
        let extra = [0, 1].map(|side| stage.margins[side] - margins[side]);
        let places = [0, 1].map(|side| {
            Affine::of(&axes[side]).shifted(extra[side] + d.within(-reach[side]..=reach[side]))
        });
        let read = d.read_at(&stage.name, &lengths(&widened(axes, extra)), &places, border);
        (text, magnitude) = match d.within(0..=3) {
            _ if position == 0 => (read, stage.magnitude),
            0 if position == 1 => (format!("{text} * {read}"), 2.0 * magnitude * stage.magnitude),
            1 => (format!("{text} + {read}"), magnitude + stage.magnitude),
            _ => (format!("{text} + {} * {read}", d.weight()), magnitude + 2.0 * stage.magnitude),
        };
    }
    (text, magnitude)
}
