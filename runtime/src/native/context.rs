//! The context: all that outlasts a call, and the tidying between two calls.

use super::channels::Channels;
use super::cpu::{self, Features};
use super::failure::{FAILED, Failure, SUCCESS, Status};
use super::lock;
use super::pool::Pool;
use super::tables::Tables;
use super::task::{Task, UNKNOWN_STACK_LIMIT};
use std::ffi::{CStr, CString};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};
use std::time::Instant;

/// Starts with the caller's task, so generated code passes one address for both.
#[repr(C)]
pub(super) struct Context {
    pub(super) task: Task,
    last_error: CString,
    /// Why no call can run on this processor.
    unsupported: Option<String>,
}

/// What all the tasks of a context share.
pub(super) struct Shared {
    pub pool: Pool,
    pub channels: Channels,
    pub last_hit_words: usize,
    failure: Mutex<Option<Failure>>,
    tables: Mutex<Tables>,
    /// Whether the last call left anything for `tidy` to do.
    pub is_untidy: AtomicBool,
    ran_out_of_memory: AtomicBool,
    generation: AtomicUsize,
}

impl Context {
    /// `threads` is 0 for all cores. The other two describe the generated code.
    pub(super) fn new(threads: usize, last_hit_words: usize, required: Features) -> Self {
        let unsupported = cpu::complaint(required, cpu::available());
        let shared = Box::leak(Box::new(Shared {
            pool: Pool::new(threads),
            channels: Channels::default(),
            last_hit_words,
            failure: Mutex::default(),
            tables: Mutex::default(),
            is_untidy: AtomicBool::new(unsupported.is_some()),
            ran_out_of_memory: AtomicBool::new(false),
            generation: AtomicUsize::new(0),
        }));
        Self { task: Task::new(shared), last_error: CString::default(), unsupported }
    }

    /// Begins a call if the last one left nothing to tidy or to time, and says whether it did.
    #[inline]
    pub(super) fn begin_plain_call(&mut self) -> bool {
        let task = &mut self.task;
        task.stack_limit = UNKNOWN_STACK_LIMIT;
        !task.shared.is_untidy.load(Relaxed) && task.governor.is_idle() && task.frames.rewind()
    }

    pub(super) fn begin_call(&mut self) -> Status {
        // This call may come on another thread than the last.
        self.task.stack_limit = UNKNOWN_STACK_LIMIT;
        self.task.frames.release_all();
        self.task.governor.begin_call(Instant::now);
        if self.task.shared.is_untidy.load(Relaxed) { self.tidy() } else { SUCCESS }
    }

    #[cold]
    fn tidy(&mut self) -> Status {
        let shared = self.task.shared;
        self.last_error();
        if let Some(complaint) = &self.unsupported {
            return shared.fail(Failure::new(complaint));
        }
        self.task.unfinished_line.clear();
        let mut tables = lock(&shared.tables);
        if tables.end_call() | shared.ran_out_of_memory.swap(false, Relaxed) {
            *tables = Tables::default();
            shared.channels.clear_heap();
            shared.generation.fetch_add(1, Relaxed);
            shared.pool.drop_idle_tasks();
            self.task.catch_up();
        }
        shared.is_untidy.store(false, Relaxed);
        SUCCESS
    }

    /// The message of the last call that failed, or nothing.
    pub(super) fn last_error(&mut self) -> &CStr {
        if let Some(failure) = lock(&self.task.shared.failure).take() {
            self.last_error = CString::new(failure.message.replace('\0', " ")).unwrap_or_default();
        }
        &self.last_error
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        super::growth::report();
        let shared = self.task.shared;
        if shared.pool.stop() {
            // SAFETY: `new` leaked this box, and no helper is left to use it.
            drop(unsafe { Box::from_raw(std::ptr::from_ref(shared).cast_mut()) });
        }
    }
}

impl Shared {
    /// Records the call's first failure, and gives that one's status.
    pub fn fail(&self, failure: Failure) -> Status {
        self.is_untidy.store(true, Relaxed);
        lock(&self.failure).get_or_insert(failure).status
    }

    /// For a call that fails before it has begun, while the last one's failure may still be here.
    pub fn fail_anew(&self, failure: Failure) {
        *lock(&self.failure) = None;
        self.fail(failure);
    }

    /// The context then gives up its memory before the next call, which so starts afresh.
    pub fn fail_to_allocate(&self, bytes: usize) -> Status {
        self.ran_out_of_memory.store(true, Relaxed);
        self.fail(Failure::out_of_memory(bytes));
        FAILED
    }

    pub fn tables(&self) -> MutexGuard<'_, Tables> {
        self.is_untidy.store(true, Relaxed);
        lock(&self.tables)
    }

    /// How often the context has given up its memory.
    pub fn generation(&self) -> usize {
        self.generation.load(Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_reports_its_first_failure_until_another_fails() {
        let mut context = Context::new(1, 0, 0);
        assert_eq!(context.last_error(), c"");
        assert_eq!(context.task.fail(Failure::formatted(2, "first", &[])), 2);
        assert_eq!(context.task.fail(Failure::new("second")), 2);
        assert_eq!(context.begin_call(), SUCCESS);
        assert_eq!(context.last_error(), c"first");
        assert_eq!(context.task.fail(Failure::new("third")), FAILED);
        assert_eq!(context.last_error(), c"third");
    }

    #[test]
    fn tables_last_between_calls_until_memory_runs_out() {
        let mut context = Context::new(1, 1, 0);
        let shared = context.task.shared;
        let filled = shared.tables().start(64).unwrap();
        context.task.tables.find(0, &[7], || shared.tables().publish(&[7], filled));
        context.begin_call();
        assert_eq!(*context.task.tables.last_hits, [filled as i64]);

        shared.fail_to_allocate(1 << 60);
        assert_eq!(*context.task.tables.last_hits, [filled as i64]);
        context.begin_call();
        assert_eq!(*context.task.tables.last_hits, [0]);
        assert_eq!(context.task.tables.find(0, &[7], || shared.tables().find(&[7])), None);
    }

    #[test]
    fn every_call_fails_on_a_processor_that_lacks_a_feature() {
        let mut context = Context::new(1, 0, 0);
        context.unsupported = Some("no avx2".into());
        context.task.shared.is_untidy.store(true, Relaxed);
        assert_eq!([context.begin_call(), context.begin_call()], [FAILED; 2]);
        assert_eq!(context.last_error(), c"no avx2");
    }
}
