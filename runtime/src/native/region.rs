//! One parallel loop while it runs: its chunks, and the threads that take them.
//!
//! A region lives in the pool and is used again and again. Its owner opens it with a job; a helper
//! reads the job only while it counts as a visitor of an open region; and the owner goes on only
//! once it has closed the region and the visitors have left.
//!
//! The chunks are dealt into shares, and a thread starts with the same share in every loop. So it
//! finds the data of the last time step or the last call still in its cache.

use super::failure::{SUCCESS, Status};
use super::task::Task;
use std::cell::UnsafeCell;
use std::ffi::c_void;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicI32, AtomicU32};

/// Runs the iterations `start..end` of a loop, given what the loop captured.
pub(super) type Body = unsafe extern "C" fn(&mut Task, *const c_void, i64, i64) -> Status;

#[derive(Clone, Copy)]
pub(super) struct Job {
    pub body: Body,
    pub captured: *const c_void,
    pub count: i64,
    /// Fewer than 2^16.
    pub chunks: u32,
    pub shares: u32,
    /// The pieces that this loop and those around it make together.
    pub pieces: usize,
}

const OPEN: u32 = 1 << 31;
/// Beyond this, several threads have the same share.
pub(super) const MOST_SHARES: usize = 64;

/// In this order, a loop of a few threads touches one cache line of it.
#[repr(C, align(128))]
pub(super) struct Region {
    /// The number of visitors, plus [`OPEN`].
    door: AtomicU32,
    status: AtomicI32,
    job: UnsafeCell<Option<Job>>,
    /// The chunks that each share has left: the first in the low half, and the end in the high one.
    shares: [AtomicU32; MOST_SHARES],
}

impl Default for Region {
    fn default() -> Self {
        let (door, status, job) = Default::default();
        Self { door, status, job, shares: std::array::from_fn(|_| AtomicU32::new(0)) }
    }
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
        for (share, left) in (0..job.shares).zip(&self.shares) {
            let [first, end] = [share, share + 1].map(|share| share * job.chunks / job.shares);
            left.store(end << 16 | first, Relaxed);
        }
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

    /// Runs chunks until none is left or one has failed, and gives how many.
    pub fn work(&self, job: Job, task: &mut Task) -> u32 {
        let (outer_pieces, mark, seat) = (task.pieces(), task.frames.top, task.seat);
        task.set_pieces(job.pieces);
        let (shares, mut done) = (job.shares as usize, 0);
        for distance in 0..shares {
            while self.status() == SUCCESS
                && let Some(chunk) = self.take((seat + distance) % shares, distance == 0)
            {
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
                done += 1;
            }
        }
        task.set_pieces(outer_pieces);
        done
    }

    /// A thread goes through its own share from the front, and steals from the back of others.
    fn take(&self, share: usize, is_own: bool) -> Option<u32> {
        let ends = |left: u32| (left & 0xffff, left >> 16);
        let shortened = |left: u32| {
            let (first, end) = ends(left);
            (first < end).then(|| if is_own { left + 1 } else { left - (1 << 16) })
        };
        let (first, end) = ends(self.shares[share].fetch_update(Relaxed, Relaxed, shortened).ok()?);
        Some(if is_own { first } else { end - 1 })
    }
}

impl Job {
    /// Chunks differ in length by at most 1.
    fn start_of(self, chunk: u32) -> i64 {
        let (chunk, chunks) = (i64::from(chunk), i64::from(self.chunks));
        chunk * (self.count / chunks) + chunk.min(self.count % chunks)
    }
}
