//! One parallel loop while it runs: its chunks, and the threads that take them.
//!
//! A region lives in the pool and is used again and again. Its owner opens it with a job; a helper
//! reads the job only while it counts as a visitor of an open region; and the owner goes on only
//! once it has closed the region and the visitors have left.

use super::failure::{SUCCESS, Status};
use super::task::Task;
use std::cell::UnsafeCell;
use std::ffi::c_void;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicI32, AtomicU32, AtomicU64};

/// Runs the iterations `start..end` of a loop, given what the loop captured.
pub(super) type Body = unsafe extern "C" fn(&mut Task, *const c_void, i64, i64) -> Status;

#[derive(Clone, Copy)]
pub(super) struct Job {
    pub body: Body,
    pub captured: *const c_void,
    pub count: i64,
    pub chunks: u32,
    /// The pieces that this loop and those around it make together.
    pub pieces: usize,
}

/// The owner takes chunks from the front and helpers from the back. So a thread tends to get the
/// data that it had in the last call, which is still in its cache.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum End {
    Front,
    Back,
}

const OPEN: u32 = 1 << 31;

#[derive(Default)]
#[repr(align(128))]
pub(super) struct Region {
    /// The number of visitors, plus [`OPEN`].
    door: AtomicU32,
    /// The chunks taken from the back, in the high half, and from the front.
    taken: AtomicU64,
    status: AtomicI32,
    job: UnsafeCell<Option<Job>>,
}

// SAFETY: the job is written only while the region is closed, and read only while it is open.
unsafe impl Sync for Region {}
// SAFETY: the job's pointer is followed only while its owner waits.
unsafe impl Send for Region {}

impl Region {
    /// # Safety
    /// The caller owns the region, which is closed and empty, and keeps the job valid until it is
    /// so again.
    pub unsafe fn open(&self, job: Job) {
        // SAFETY: nobody reads the job of a closed region.
        unsafe { *self.job.get() = Some(job) };
        self.taken.store(0, Relaxed);
        self.status.store(SUCCESS, Relaxed);
        self.door.fetch_or(OPEN, Release);
    }

    pub fn close(&self) {
        self.door.fetch_and(!OPEN, Relaxed);
    }

    /// Whether a closed region's visitors have left.
    pub fn is_empty(&self) -> bool {
        self.door.load(Acquire) == 0
    }

    pub fn status(&self) -> Status {
        self.status.load(Relaxed)
    }

    /// Runs `visit` if the region is open, which then keeps its job meanwhile.
    pub fn visit(&self, visit: impl FnOnce(Job)) {
        // SAFETY: a visitor who found the region open keeps the owner from writing the job.
        let job = (self.door.fetch_add(1, Acquire) & OPEN != 0).then(|| unsafe { *self.job.get() });
        if let Some(Some(job)) = job {
            visit(job);
        }
        self.door.fetch_sub(1, Release);
    }

    /// Runs chunks until none is left or one has failed. `run_out` is called once none is left to
    /// take, which may be before the last one runs.
    pub fn work(&self, job: Job, task: &mut Task, end: End, run_out: impl FnOnce()) {
        let (outer_pieces, mark) = (task.pieces(), task.frames.top);
        task.set_pieces(job.pieces);
        let mut run_out = Some(run_out);
        while run_out.is_some() {
            let taken = self.taken.fetch_add(if end == End::Front { 1 } else { 1 << 32 }, Relaxed);
            let (front, back) = (taken as u32, (taken >> 32) as u32);
            let left = job.chunks.saturating_sub(front + back);
            let has_failed = self.status() != SUCCESS;
            if let Some(run_out) = run_out.take_if(|_| left <= 1 || has_failed) {
                run_out();
            }
            if left == 0 || has_failed {
                break;
            }
            let chunk = if end == End::Front { front } else { job.chunks - 1 - back };
            // SAFETY: `open` requires that the job is valid, and the range is within its count.
            let status = unsafe {
                (job.body)(task, job.captured, job.start_of(chunk), job.start_of(chunk + 1))
            };
            if task.frames.top != mark {
                task.release(mark);
            }
            if status != SUCCESS {
                self.status.store(status, Relaxed);
            }
        }
        if end == End::Back {
            task.leave_heap();
        }
        task.set_pieces(outer_pieces);
    }
}

impl Job {
    /// Chunks differ in length by at most 1.
    fn start_of(self, chunk: u32) -> i64 {
        let (chunk, chunks) = (i64::from(chunk), i64::from(self.chunks));
        chunk * (self.count / chunks) + chunk.min(self.count % chunks)
    }
}
