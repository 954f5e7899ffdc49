//! Chooses strips, panels and splits, by having the whole nest written both ways and costed with its caches.

use crate::directives::{Answer, Directive, Trial};
use crate::options::Machine;
use crate::tuning::{
    BLOCKING_MARGIN, DYNAMIC_BLOCKING_MARGIN, FEWEST_ROWS, SCATTER_SPLIT_MARGIN, SPLIT_BLOCK,
    SPLIT_MARGIN, STRIP_BYTES, UNKNOWN_LENGTH,
};

pub fn strips(row_bytes: Option<i64>, trial: Trial) -> Answer {
    let rows = row_bytes.map_or(0, |bytes| STRIP_BYTES / bytes.max(1));
    // Rows that are single elements are the lanes of a tile, so a strip is whole tiles of those.
    let unit = if rows >= UNKNOWN_LENGTH { UNKNOWN_LENGTH } else { FEWEST_ROWS };
    let rows = (rows / unit).max(1) * unit;
    let margin = row_bytes.map_or(DYNAMIC_BLOCKING_MARGIN, |_| BLOCKING_MARGIN);
    cheaper(Directive::Strips(Some(rows as usize)), Directive::Strips(None), margin, trial)
}

pub fn panels(
    machine: Machine,
    [rows, columns]: [Option<i64>; 2],
    widest: usize,
    trial: Trial,
) -> Answer {
    let lanes = (machine.vector_bytes / widest).max(1);
    if rows.is_some_and(|rows| rows < FEWEST_ROWS) || columns.is_some_and(|n| n < lanes as i64) {
        return Answer { directive: Directive::Panels(None), reason: None };
    }
    // Six rows of so many vectors fill three quarters of the registers.
    let width = lanes * machine.vector_registers / 8;
    let margin = match columns {
        None => DYNAMIC_BLOCKING_MARGIN,
        // One panel is the plain nest but for its copies, so the model sees all that they gain.
        Some(columns) if columns <= width as i64 => 1.0,
        Some(_) => BLOCKING_MARGIN,
    };
    cheaper(Directive::Panels(Some(width)), Directive::Panels(None), margin, trial)
}

pub fn split(is_scatter: bool, trial: Trial) -> Answer {
    let margin = if is_scatter { SCATTER_SPLIT_MARGIN } else { SPLIT_MARGIN };
    cheaper(Directive::Split(Some(SPLIT_BLOCK)), Directive::Split(None), margin, trial)
}

fn cheaper(blocked: Directive, plain: Directive, margin: f64, trial: Trial) -> Answer {
    let wins = trial(blocked)
        .is_ok_and(|cycles| trial(plain).map_or(true, |other| cycles <= other * margin));
    Answer { directive: if wins { blocked } else { plain }, reason: None }
}
