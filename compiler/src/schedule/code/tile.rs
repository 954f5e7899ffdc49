//! The iterations that one piece of code runs at once.

use crate::ir::{FunctionId, Var};
use crate::lir;

/// The iterations that the code being written runs at once.
#[derive(Clone, Copy, Debug)]
pub struct Tile {
    pub lanes: usize,
    pub copies: usize,
    /// The lanes that are on, of which there is at least one. The others never touch memory or
    /// fail.
    pub mask: Option<lir::Value>,
    /// The index whose neighbours the lanes hold, if copies hold the vectors after them.
    pub run_of: Option<(FunctionId, Var)>,
    pub loops_may_thread: bool,
    pub callees_may_thread: bool,
    /// Whether this is the rare version of some code, which is to be small rather than fast.
    pub is_cold: bool,
}

impl Tile {
    pub fn scalar(may_thread: bool) -> Self {
        let (loops_may_thread, callees_may_thread) = (may_thread, may_thread);
        Self {
            lanes: 1,
            copies: 1,
            mask: None,
            run_of: None,
            loops_may_thread,
            callees_may_thread,
            is_cold: false,
        }
    }

    pub fn is_single(self) -> bool {
        self.lanes == 1 && self.copies == 1
    }
}
