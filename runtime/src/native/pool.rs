//! Parallel loops on rayon's threads.
//!
//! The caller opens a region and works on it. Helpers are rayon jobs that take chunks from any
//! open region, and spin for a while before they return to rayon and sleep. So loops that follow
//! each other closely, in one call or in several, wake nobody. No thread ever waits for a chunk
//! that has not started, so a loop finishes even if no helper comes. An outermost loop is shared only
//! if the task's governor agrees.

use super::context::Shared;
use super::failure::Status;
use super::region::{Body, Job, MOST_SHARES, Region};
use super::task::{Task, UNKNOWN_STACK_LIMIT};
use super::{lock, stack};
use std::ffi::c_void;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// A context that is asked for more has so many.
pub const MOST_THREADS: usize = 1024;
/// One for each bit of a word.
const REGIONS: usize = 64;

const CYCLES_PER_MICROSECOND: f64 = 3000.0;
/// A thread is worth its share of a loop from so many cycles.
const LEAST_SHARE: f64 = 5.0 * CYCLES_PER_MICROSECOND;
/// A share is cut further, to even out the load, into chunks of no fewer cycles than this.
const LEAST_CHUNK: f64 = 20.0 * CYCLES_PER_MICROSECOND;
const MOST_CHUNKS_PER_THREAD: usize = 16;

/// After this a waiting thread yields its core, in case there are more threads than cores.
const BUSY_SPIN: Duration = Duration::from_micros(20);
/// After this it sleeps.
const SPIN: Duration = Duration::from_micros(100);

/// A value on cache lines of its own.
#[derive(Default)]
#[repr(align(128))]
struct Apart<T>(T);

pub(super) struct Pool {
    threads: usize,
    regions: Box<[Region]>,
    /// The regions that have an owner.
    owned: Apart<AtomicU64>,
    /// The regions that have chunks left, which is what helpers spin on.
    inviting: Apart<AtomicU64>,
    /// The helpers that are spawned and have not returned.
    awake: AtomicUsize,
    is_stopping: AtomicBool,
    idle_tasks: Mutex<Vec<Task>>,
    workers: Mutex<Workers>,
}

enum Workers {
    NotStarted,
    Running { rayon: rayon::ThreadPool, threads: Vec<JoinHandle<()>>, process: u32 },
    Unavailable,
}

/// The cycles from which a loop is shared out, inside loops that already make so many pieces.
pub(super) fn least_parallel_work(threads: usize, pieces: usize) -> f64 {
    // No work compares as at least NaN, not even an infinite one.
    if threads == 1 || pieces >= 2 * threads { f64::NAN } else { 2.0 * LEAST_SHARE }
}

/// How many threads take part in a loop, and how many chunks it is cut into.
fn divide(count: i64, work: f64, threads: usize) -> (usize, u32) {
    let count = count as usize;
    let threads = ((work / LEAST_SHARE) as usize).max(2).min(threads).min(count);
    let each = ((work / threads as f64 / LEAST_CHUNK) as usize).clamp(1, MOST_CHUNKS_PER_THREAD);
    (threads, (threads * each).min(count) as u32)
}

impl Pool {
    /// `threads` counts the caller, and is 0 for all cores. None starts until a loop needs it.
    pub fn new(threads: usize) -> Self {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            threads: if threads == 0 { cores() } else { threads }.min(MOST_THREADS),
            regions: (0..REGIONS).map(|_| Region::default()).collect(),
            owned: Apart::default(),
            inviting: Apart::default(),
            awake: AtomicUsize::new(0),
            is_stopping: AtomicBool::new(false),
            idle_tasks: Mutex::default(),
            workers: Mutex::new(Workers::NotStarted),
        }
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// Runs `body` on ranges that make up `0..count`, where `count` is at least 1.
    ///
    /// # Safety
    /// `body` may be called with `captured` on any thread until this returns.
    pub unsafe fn run(
        &self,
        task: &mut Task,
        body: Body,
        captured: *const c_void,
        count: i64,
        work: f64,
    ) -> Status {
        let (outer_pieces, is_governed) = (task.pieces(), task.is_governed());
        let is_shared = !is_governed || task.governor.shares(body as usize, work, Instant::now);
        let Some(index) = is_shared.then(|| self.claim_region()).flatten() else {
            // The loops inside it stay on this thread too.
            task.set_pieces(usize::MAX);
            // SAFETY: the caller vouches for the body.
            let status = unsafe { body(task, captured, 0, count) };
            task.set_pieces(outer_pieces);
            return status;
        };
        let (threads, chunks) = divide(count, work, self.threads);
        let pieces = task.pieces().saturating_mul(count as usize);
        let shares = threads.min(MOST_SHARES) as u32;
        let job = Job { body, captured, count, chunks, shares, pieces };
        let region = &self.regions[index];
        // SAFETY: we own the region, and below we wait until it is closed and empty.
        unsafe { region.open(job) };
        self.inviting.0.fetch_or(1 << index, SeqCst);
        // Inside another loop, those who are awake may all be busy.
        let helpers = if task.pieces() > 1 { self.threads } else { threads } - 1;
        if self.enlist(helpers) {
            self.spawn_helper(task.shared, helpers);
        }

        let own_chunks = region.work(job, task);
        self.stop_inviting(index);
        region.close();
        let mut is_patient = true;
        while !region.is_empty() {
            if is_patient {
                is_patient = spin_until(|| region.is_empty() || self.help_once(task));
            } else {
                std::thread::sleep(SPIN / 2);
                is_patient = self.help_once(task);
            }
        }
        if is_governed && own_chunks < chunks {
            task.governor.note_help();
        }
        let status = region.status();
        self.owned.0.fetch_and(!(1 << index), Release);
        status
    }

    fn claim_region(&self) -> Option<usize> {
        let with_lowest_free = |owned: u64| Some(owned | owned.checked_add(1)?);
        let before = self.owned.0.fetch_update(Acquire, Relaxed, with_lowest_free).ok()?;
        Some(before.trailing_ones() as usize)
    }

    fn stop_inviting(&self, index: usize) {
        if self.inviting.0.load(Relaxed) & 1 << index != 0 {
            self.inviting.0.fetch_and(!(1 << index), Relaxed);
        }
    }

    /// Works on a region that has chunks left, and says whether there was one.
    fn help_once(&self, task: &mut Task) -> bool {
        let inviting = self.inviting.0.load(Acquire);
        if inviting != 0 {
            let index = inviting.trailing_zeros() as usize;
            let region = &self.regions[index];
            region.visit(|job| {
                task.catch_up();
                region.work(job, task);
                self.stop_inviting(index);
                task.leave_heap();
            });
        }
        inviting != 0
    }

    /// Counts one more helper as awake, if fewer than `wanted` are.
    fn enlist(&self, wanted: usize) -> bool {
        self.awake.fetch_update(SeqCst, SeqCst, |awake| (awake < wanted).then(|| awake + 1)).is_ok()
    }

    fn spawn_helper(&self, shared: &'static Shared, wanted: usize) {
        let mut workers = lock(&self.workers);
        if matches!(*workers, Workers::NotStarted) {
            *workers = start_workers(self.threads - 1).unwrap_or(Workers::Unavailable);
        }
        if let Workers::Running { rayon, .. } = &*workers {
            rayon.spawn(move || shared.pool.help(shared, wanted));
        }
    }

    /// The life of a helper. Each wakes two more, so that the caller pays for one wake-up only.
    fn help(&self, shared: &'static Shared, wanted: usize) {
        for _ in 0..2 {
            // With no work on offer, helpers would keep replacing those who fall asleep, for ever.
            if self.inviting.0.load(SeqCst) != 0 && self.enlist(wanted) {
                rayon::spawn(move || shared.pool.help(shared, wanted));
            }
        }
        let mut task = lock(&self.idle_tasks).pop().unwrap_or_else(|| Task::new(shared));
        task.stack_limit = UNKNOWN_STACK_LIMIT;
        task.seat = 1 + rayon::current_thread_index().unwrap_or(0);
        let is_stopping = || self.is_stopping.load(Relaxed);
        loop {
            while spin_until(|| self.help_once(&mut task) || is_stopping()) && !is_stopping() {}
            self.awake.fetch_sub(1, SeqCst);
            // A loop that opened just now may have counted on this helper.
            if self.inviting.0.load(SeqCst) == 0 || !self.enlist(self.threads - 1) {
                break;
            }
        }
        lock(&self.idle_tasks).push(task);
    }

    pub fn drop_idle_tasks(&self) {
        lock(&self.idle_tasks).clear();
    }

    /// Waits for the threads to end, so that the library that holds their code can be unloaded.
    /// Says whether they did: after a `fork` they are another process's.
    pub fn stop(&self) -> bool {
        self.is_stopping.store(true, Relaxed);
        let workers = std::mem::replace(&mut *lock(&self.workers), Workers::Unavailable);
        match workers {
            Workers::Running { process, .. } if process != std::process::id() => {
                std::mem::forget(workers);
                false
            }
            Workers::Running { rayon, threads, .. } => {
                drop(rayon);
                let have_ended = threads.into_iter().all(|thread| thread.join().is_ok());
                super::epoch::sweep();
                have_ended
            }
            Workers::NotStarted | Workers::Unavailable => true,
        }
    }
}

fn start_workers(count: usize) -> Option<Workers> {
    let mut threads = Vec::new();
    let spawn = |worker: rayon::ThreadBuilder| {
        let thread = std::thread::Builder::new().stack_size(stack::size_for(count + 1));
        threads.push(thread.name("lsz".into()).spawn(|| worker.run())?);
        Ok(())
    };
    let rayon = rayon::ThreadPoolBuilder::new().num_threads(count).spawn_handler(spawn).build();
    Some(Workers::Running { rayon: rayon.ok()?, threads, process: std::process::id() })
}

/// Whether `is_done` came true within [`SPIN`].
fn spin_until(mut is_done: impl FnMut() -> bool) -> bool {
    let mut started = None;
    loop {
        for _ in 0..64 {
            if is_done() {
                return true;
            }
            std::hint::spin_loop();
        }
        match started.get_or_insert_with(Instant::now).elapsed() {
            waited if waited > SPIN => return false,
            waited if waited > BUSY_SPIN => std::thread::yield_now(),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::context::Context;
    use super::super::failure::{FAILED, Failure, SUCCESS};
    use super::*;
    use std::ops::Range;
    use std::sync::Barrier;

    const MUCH_WORK: f64 = 1e9;

    fn run<F>(task: &mut Task, count: i64, body: F) -> Status
    where
        F: Fn(&mut Task, Range<i64>) -> Status + Sync,
    {
        unsafe extern "C" fn call<F: Fn(&mut Task, Range<i64>) -> Status>(
            task: &mut Task,
            body: *const c_void,
            start: i64,
            end: i64,
        ) -> Status {
            // SAFETY: `run` passes the address of its `F`.
            unsafe { (*body.cast::<F>())(task, start..end) }
        }
        // SAFETY: `body` is `Sync` and outlives the call.
        unsafe { task.shared.pool.run(task, call::<F>, (&raw const body).cast(), count, MUCH_WORK) }
    }

    fn counters(count: i64) -> Vec<AtomicUsize> {
        (0..count).map(|_| AtomicUsize::new(0)).collect()
    }

    fn visit(visits: &[AtomicUsize], range: Range<i64>) -> Status {
        for index in range {
            visits[index as usize].fetch_add(1, Relaxed);
        }
        SUCCESS
    }

    #[test]
    fn every_iteration_runs_once() {
        for threads in [1, 2, 5, 64] {
            let mut context = Context::new(threads, 0, 0);
            for count in [1, 2, 3, 63, 1000, 4099] {
                let visits = counters(count);
                for _ in 0..20 {
                    run(&mut context.task, count, |_, range| visit(&visits, range));
                }
                assert!(visits.iter().all(|visits| visits.load(Relaxed) == 20));
            }
        }
    }

    #[test]
    fn nested_loops_run_every_iteration_once() {
        fn halve(task: &mut Task, visits: &[AtomicUsize]) -> Status {
            if visits.len() == 1 {
                return visit(visits, 0..1);
            }
            run(task, 2, |task, range| {
                let half = |index| visits.chunks(visits.len() / 2).nth(index as usize).unwrap();
                range.map(|index| halve(task, half(index))).sum()
            })
        }
        let visits = counters(1024);
        assert_eq!(halve(&mut Context::new(8, 0, 0).task, &visits), SUCCESS);
        assert!(visits.iter().all(|visits| visits.load(Relaxed) == 1));
    }

    #[test]
    fn all_threads_come_even_after_sleeping_and_have_their_own_scratch() {
        let mut context = Context::new(6, 0, 0);
        for _ in 0..3 {
            let (everyone, buffers) = (Barrier::new(6), Mutex::new(Vec::new()));
            run(&mut context.task, 6, |task, _| {
                lock(&buffers).push(task.frames.allocate(64));
                everyone.wait();
                SUCCESS
            });
            let distinct: std::collections::HashSet<_> = lock(&buffers).drain(..).collect();
            assert_eq!(distinct.len(), 6);
            std::thread::sleep(20 * SPIN);
        }
    }

    #[test]
    fn each_thread_keeps_its_part_from_loop_to_loop() {
        let mut context = Context::new(4, 0, 0);
        let mut owners = || {
            let (everyone, owners) = (Barrier::new(4), Mutex::new([None; 4]));
            run(&mut context.task, 4, |_, range| {
                lock(&owners)[range.start as usize] = Some(std::thread::current().id());
                everyone.wait();
                SUCCESS
            });
            owners.into_inner().unwrap()
        };
        let first = owners();
        assert_eq!(first[0], Some(std::thread::current().id()));
        assert!((0..10).all(|_| owners() == first));
    }

    #[test]
    fn failures_on_several_threads_are_one_and_the_context_goes_on() {
        let mut context = Context::new(3, 0, 0);
        let everyone = Barrier::new(3);
        let status = run(&mut context.task, 3, |task, range| {
            everyone.wait();
            if range.start == 0 { SUCCESS } else { task.fail(Failure::new("on a helper")) }
        });
        assert_eq!((status, context.last_error()), (FAILED, c"on a helper"));

        assert_eq!(context.begin_call(), SUCCESS);
        let visits = counters(100);
        assert_eq!(run(&mut context.task, 100, |_, range| visit(&visits, range)), SUCCESS);
        assert!(visits.iter().all(|visits| visits.load(Relaxed) == 1));
    }

    #[test]
    fn threads_and_chunks_follow_the_work() {
        let microseconds = |time: f64| time * CYCLES_PER_MICROSECOND;
        assert_eq!(divide(1000, microseconds(10.0), 64), (2, 2));
        assert_eq!(divide(1000, microseconds(100.0), 64), (20, 20));
        assert_eq!(divide(100_000, microseconds(1e6), 64), (64, 1024));
        assert_eq!(divide(3, f64::INFINITY, 64), (3, 3));
    }

    #[test]
    fn loops_run_inline_on_one_thread_or_among_enough_pieces() {
        let is_shared = |threads, pieces| f64::INFINITY >= least_parallel_work(threads, pieces);
        assert!(is_shared(64, 1) && is_shared(64, 3));
        assert!(!is_shared(1, 1) && !is_shared(64, 1000));
    }
}
