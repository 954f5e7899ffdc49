//! The answers that follow from a question's facts and the tuning values, with no trial.

use super::tiles::may_gain_from_copies;
use crate::directives::{Answer, Directive, Merge, Place, Question, Threads};
use crate::options::Machine;
use crate::tuning::{
    BAND_BYTES, BRANCHING_UNROLLING_BUDGET, CACHE_WAYS, CACHES, ENOUGH_PIECES, JAMMED_COPIES,
    LIGHT_CALLEE, LONG_ROW_VECTORS, MOST_DOUBLED, MOST_UNROLLED_ALONE, MOST_UNROLLED_TERMS,
    RARE_UNROLLING_BUDGET, SHORT_BAND_ROWS, SHORT_ROW, UNKNOWN_LENGTH, UNROLLING_BUDGET,
    WORTH_THREADS, least_banded_bytes,
};

pub fn answer(machine: Machine, place: &Place, question: &Question) -> Answer {
    let directive = match *question {
        Question::Threads { work, pieces, lanes } => return threads(work, pieces, lanes),
        Question::Unroll { count, weight, is_in_order: true, has_rare_branches, .. } => {
            let is_bulky =
                has_rare_branches && weight > BRANCHING_UNROLLING_BUDGET && !place.reads_registers;
            Directive::Unroll(unrolls_terms(place, count, weight) && !is_bulky)
        }
        Question::Unroll { count, weight, has_elementary, .. } => {
            // An elementary function is much code, for what seldom runs.
            let is_bulky = place.is_cold && has_elementary;
            Directive::Unroll(unrolls_elements(place, count, weight) && !is_bulky)
        }
        // In lanes, a call would pass every vector through memory.
        Question::Inline { weight } => Directive::Inline(
            weight <= if place.within.lanes > 1 { UNROLLING_BUDGET } else { LIGHT_CALLEE },
        ),
        Question::Bands { rows, columns, element_bytes, lanes } => Directive::Bands(band_width(
            machine,
            [rows, columns],
            element_bytes as i64,
            lanes as i64,
        )),
        Question::Merge { body, width, has_borders } => {
            let lanes = body.full_vector(machine.vector_bytes) as i64;
            Directive::Merge(match width {
                // Such rows are aligned as they are.
                Some(width)
                    if has_borders && width >= LONG_ROW_VECTORS * lanes && width % lanes == 0 =>
                {
                    Merge::No
                }
                // Only a tile of rows gains from keeping them apart.
                _ if !may_gain_from_copies(body, place.within) || !body.has_inner_loop => {
                    Merge::Yes
                }
                Some(width) if width < LONG_ROW_VECTORS * lanes && width % lanes != 0 => Merge::Yes,
                None if !place.is_cold => Merge::WhenShort,
                _ => Merge::No,
            })
        }
        // With an input of its own size, such a result would not stay in the caches anyway.
        Question::Stream { bytes } => Directive::Stream(2.0 * bytes as f64 > CACHES[2].0),
        Question::Rows { statements, longest_static } => {
            Directive::Rows(statements <= MOST_DOUBLED && longest_static <= SHORT_ROW)
        }
        // With no more terms than lanes, no two are a vector apart.
        Question::Slide { terms } => {
            Directive::Slide(terms.is_none_or(|n| n > place.within.lanes as i64))
        }
        // A dynamic group needs a version for each remainder, which only a large tile repays.
        Question::Jam { is_static } => {
            Directive::Jam(is_static || place.within.copies >= JAMMED_COPIES)
        }
        // The copy costs what a few of the reads do. With dynamic sizes, a nest inside another is
        // likely one of many small ones.
        Question::Pack { bytes, reads, is_outermost } => Directive::Pack(
            bytes.map_or(is_outermost, |bytes| bytes as f64 > CACHES[1].0)
                && reads.map_or(is_outermost, |reads| reads >= UNKNOWN_LENGTH),
        ),
        Question::Tile { .. }
        | Question::Strips { .. }
        | Question::Panels { .. }
        | Question::Split { .. } => question.plain(),
    };
    Answer { directive, reason: None }
}

fn threads(work: Option<i64>, pieces: Option<i64>, lanes: usize) -> Answer {
    // A processor does two operations a cycle in each lane.
    let is_light = work.is_some_and(|work| (0..WORTH_THREADS * 2 * lanes as i64).contains(&work));
    let threads = match pieces {
        _ if is_light => Threads::No,
        Some(..2) => Threads::No,
        Some(..ENOUGH_PIECES) => Threads::AndLoops,
        Some(_) => Threads::Yes,
        None => Threads::AndCalls,
    };
    let reason = (threads == Threads::No).then_some("it has too little work");
    Answer { directive: Directive::Threads(threads), reason }
}

fn fits_unrolled(place: &Place, weight: usize) -> bool {
    weight <= UNROLLING_BUDGET / place.within.copies
}

/// For a `build`. A loop would make an array in registers go to memory.
fn unrolls_elements(place: &Place, count: i64, weight: usize) -> bool {
    let is_alone = place.within.lanes == 1 && !place.reads_registers;
    (!is_alone || count <= MOST_UNROLLED_ALONE) && fits_unrolled(place, weight)
}

/// For a `reduce` or a `steps`.
fn unrolls_terms(place: &Place, count: i64, weight: usize) -> bool {
    let is_tiled = place.within.lanes > 1 && place.within.copies > 1;
    let is_short = count <= if is_tiled { MOST_UNROLLED_TERMS } else { MOST_UNROLLED_ALONE };
    fits_unrolled(place, weight)
        && (place.reads_registers
            || is_short && (!place.is_cold || weight <= RARE_UNROLLING_BUDGET))
}

fn band_width(
    machine: Machine,
    [rows, columns]: [Option<i64>; 2],
    element_bytes: i64,
    lanes: i64,
) -> Option<usize> {
    let is_short = rows.is_some_and(|rows| rows <= SHORT_BAND_ROWS);
    let bytes = if is_short { BAND_BYTES / 2 } else { BAND_BYTES };
    let width = (bytes / (lanes * element_bytes)).max(1) * lanes;
    let all = rows
        .zip(columns)
        .map(|(rows, columns)| rows.saturating_mul(columns).saturating_mul(element_bytes));
    let is_cached = rows.is_some_and(|rows| rows <= CACHE_WAYS)
        || all.is_some_and(|all| all < least_banded_bytes(machine.vector_bytes));
    (!is_cached && columns.is_none_or(|columns| columns >= width)).then_some(width as usize)
}
