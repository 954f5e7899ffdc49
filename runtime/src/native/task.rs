//! The state of one running piece of generated code.

use super::channels;
use super::context::Shared;
use super::debug;
use super::failure::{Failure, Status};
use super::frames::Frames;
use super::governor::Governor;
use super::pool;
use super::spare_stack::SpareStack;
use super::tables::TableCache;

/// Where generated code finds the fields that it uses inline, in bytes from the start of a task.
pub mod layout {
    use super::Task;
    use std::mem::offset_of;

    pub const FRAMES_TOP: usize = offset_of!(Task, frames.top);
    pub const FRAMES_START: usize = offset_of!(Task, frames.start);
    pub const FRAMES_LIMIT: usize = offset_of!(Task, frames.limit);
    pub const STACK_LIMIT: usize = offset_of!(Task, stack_limit);
    pub const LEAST_PARALLEL_WORK: usize = offset_of!(Task, least_parallel_work);
    pub const SHARED: usize = offset_of!(Task, shared);
    /// From the start of what that points to.
    pub const IS_UNTIDY: usize = offset_of!(super::Shared, is_untidy);
    pub const LAST_HITS: usize = offset_of!(Task, last_hits);
}

/// No address passes this limit, so the first check on a stack asks for the real one.
pub(super) const UNKNOWN_STACK_LIMIT: usize = usize::MAX;

/// Aligned so that two tasks share no cache line.
#[repr(C, align(128))]
pub(super) struct Task {
    pub frames: Frames,
    pub stack_limit: usize,
    /// A parallel loop of fewer cycles than this runs inline.
    least_parallel_work: f64,
    /// The address of the words that `tables` keeps for generated code.
    last_hits: usize,
    pub tables: TableCache,
    /// How many pieces the parallel loops around the running code have made.
    pieces: usize,
    /// Which share of a parallel loop this task takes first.
    pub seat: usize,
    pub governor: Governor,
    /// Scales the least work: 1, or 0 under `LSZ_DEBUG=eager-threads`.
    patience: f64,
    /// The value of [`Shared::generation`] that the memory and tables here belong to.
    generation: usize,
    /// The part of a line to standard error that is not written yet.
    pub unfinished_line: Vec<u8>,
    pub channels: channels::Local,
    /// Only the context's own task has one, from the first call that needs it.
    pub spare_stack: Option<SpareStack>,
    /// Lasts as long as the context, which outlives its tasks.
    pub shared: &'static Shared,
}

impl Task {
    pub fn new(shared: &'static Shared) -> Self {
        let tables = TableCache::new(shared.last_hit_words);
        let mut task = Self {
            frames: Frames::default(),
            stack_limit: UNKNOWN_STACK_LIMIT,
            least_parallel_work: 0.0,
            last_hits: tables.last_hits.as_ptr() as usize,
            tables,
            pieces: 1,
            seat: 0,
            governor: Governor::new(shared.pool.threads()),
            patience: if debug::modes().eager_threads { 0.0 } else { 1.0 },
            generation: shared.generation(),
            unfinished_line: Vec::new(),
            channels: channels::Local::default(),
            spare_stack: None,
            shared,
        };
        task.set_pieces(1);
        task
    }

    pub fn fail(&self, failure: Failure) -> Status {
        self.shared.fail(failure)
    }

    /// Whether its next parallel loop is for the governor to decide on. One inside another is not.
    pub fn is_governed(&self) -> bool {
        self.pieces == 1 && self.patience > 0.0
    }

    pub fn pieces(&self) -> usize {
        self.pieces
    }

    pub fn set_pieces(&mut self, pieces: usize) {
        self.pieces = pieces;
        let least = pool::least_parallel_work(self.shared.pool.threads(), pieces);
        self.least_parallel_work = least * self.patience;
    }

    /// Forgets the tables and frames from before the context last gave up its memory.
    pub fn catch_up(&mut self) {
        let generation = self.shared.generation();
        if self.generation != generation {
            self.generation = generation;
            self.tables.clear();
            self.frames = Frames::default();
        }
    }
}
