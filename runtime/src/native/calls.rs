//! The functions that generated code calls. The compiler's `llvm::runtime` declares them.
//!
//! One that gives an address gives 0 once it has recorded a failure. A panic is a failure too.
//! The dot in each symbol keeps it apart from every name in a library's C interface.

use super::context::Context;
use super::cpu::Features;
use super::failure::{FAILED, Failure, SUCCESS, Status};
use super::region::Body;
use super::stack;
use super::task::{Task, UNKNOWN_STACK_LIMIT};
use std::ffi::{c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::slice;
use std::time::Instant;

/// Runs `action`, and gives `failed` if it panics.
pub(super) fn guard<R>(task: &mut Task, failed: R, action: impl FnOnce(&mut Task) -> R) -> R {
    catch_unwind(AssertUnwindSafe(|| action(task))).unwrap_or_else(|_| {
        task.fail(Failure::new("internal error in the lsz runtime"));
        failed
    })
}

pub(super) fn allocating(
    task: &mut Task,
    bytes: usize,
    from: impl Fn(&mut Task) -> Option<usize>,
) -> usize {
    guard(task, 0, |task| {
        from(task).unwrap_or_else(|| {
            task.shared.fail_to_allocate(bytes);
            0
        })
    })
}

#[unsafe(export_name = "lsz.context_new")]
extern "C" fn context_new(
    threads: i32,
    last_hit_words: usize,
    required: Features,
) -> Option<Box<Context>> {
    let threads = usize::try_from(threads).ok()?;
    catch_unwind(|| Box::new(Context::new(threads, last_hit_words, required))).ok()
}

#[unsafe(export_name = "lsz.context_free")]
extern "C" fn context_free(context: Option<Box<Context>>) {
    // There is nobody left to tell of a panic.
    let _ = catch_unwind(AssertUnwindSafe(|| drop(context)));
}

#[unsafe(export_name = "lsz.error")]
extern "C" fn error(context: Option<&mut Context>) -> *const c_char {
    context.map_or(c"the context is null", Context::last_error).as_ptr()
}

#[unsafe(export_name = "lsz.begin_call")]
extern "C" fn begin_call(context: &mut Context) -> Status {
    // The rest is apart, so that the shortest calls save no registers here.
    #[inline(never)]
    extern "C" fn in_full(context: &mut Context) -> Status {
        catch_unwind(AssertUnwindSafe(|| context.begin_call())).unwrap_or(FAILED)
    }
    if context.begin_plain_call() { SUCCESS } else { in_full(context) }
}

/// Only a program with parallel loops calls this.
#[unsafe(export_name = "lsz.end_call")]
extern "C" fn end_call(task: &mut Task) {
    task.governor.end_call(Instant::now);
}

#[unsafe(export_name = "lsz.fail")]
unsafe extern "C" fn fail(
    task: &mut Task,
    status: Status,
    message: *const u8,
    message_bytes: usize,
    values: *const i64,
    value_count: usize,
) -> Status {
    // SAFETY: generated code passes the addresses and lengths of two arrays.
    let (message, values) = unsafe {
        (slice::from_raw_parts(message, message_bytes), slice::from_raw_parts(values, value_count))
    };
    guard(task, FAILED, |task| {
        task.fail(Failure::formatted(status, &String::from_utf8_lossy(message), values))
    })
}

/// For a function that needs the stack down to `lowest`, which is below the task's limit.
#[unsafe(export_name = "lsz.check_stack")]
extern "C" fn check_stack(task: &mut Task, lowest: usize) -> Status {
    guard(task, FAILED, |task| {
        if task.stack_limit == UNKNOWN_STACK_LIMIT {
            task.stack_limit = task.known_stack_limit().unwrap_or_else(stack::guessed_limit);
        }
        if lowest >= task.stack_limit {
            return SUCCESS;
        }
        task.fail(Failure::new("out of stack: the recursion is too deep"))
    })
}

#[unsafe(export_name = "lsz.allocate")]
extern "C" fn allocate(task: &mut Task, bytes: usize) -> usize {
    allocating(task, bytes, |task| task.frames.allocate(bytes))
}

#[unsafe(export_name = "lsz.release")]
extern "C" fn release(task: &mut Task, mark: usize) {
    guard(task, (), |task| task.release(mark));
}

#[unsafe(export_name = "lsz.allocated_since")]
extern "C" fn allocated_since(task: &mut Task, mark: usize) -> usize {
    guard(task, 0, |task| task.allocated_since(mark))
}

/// Gives 0, without failing, if there is no such table yet.
#[unsafe(export_name = "lsz.find_table")]
unsafe extern "C" fn find_table(
    task: &mut Task,
    word: usize,
    key: *const i64,
    key_length: usize,
) -> usize {
    // SAFETY: generated code passes the address and length of an array.
    let key = unsafe { slice::from_raw_parts(key, key_length) };
    guard(task, 0, |task| {
        task.tables.find(word, key, || task.shared.tables().find(key)).unwrap_or(0)
    })
}

#[unsafe(export_name = "lsz.start_table")]
extern "C" fn start_table(
    task: &mut Task,
    site: usize,
    bytes: usize,
    may_be_temporary: usize,
) -> usize {
    allocating(task, bytes, |task| {
        let mut tables = task.shared.tables();
        if may_be_temporary == 0 || tables.admit(site, bytes) {
            tables.start(bytes)
        } else {
            task.frames.allocate(bytes)
        }
    })
}

#[unsafe(export_name = "lsz.publish_table")]
unsafe extern "C" fn publish_table(
    task: &mut Task,
    key: *const i64,
    key_length: usize,
    filled: usize,
) -> usize {
    // SAFETY: generated code passes the address and length of an array.
    let key = unsafe { slice::from_raw_parts(key, key_length) };
    guard(task, 0, |task| {
        let kept = task.shared.tables().publish(key, filled);
        kept.inspect(|&table| task.tables.remember(key, table)).unwrap_or(filled)
    })
}

#[unsafe(export_name = "lsz.parallel")]
unsafe extern "C" fn parallel(
    task: &mut Task,
    body: Body,
    captured: *const c_void,
    count: i64,
    work: f64,
) -> Status {
    // SAFETY: the body of a parallel loop is pure, and its captures last until it returns.
    guard(task, FAILED, |task| unsafe { task.shared.pool.run(task, body, captured, count, work) })
}
