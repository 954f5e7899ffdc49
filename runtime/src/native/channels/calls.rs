//! The functions that generated code calls for `lir::ChannelCall`s and `lir::HeapCall`s.
//!
//! Each gives an address, or 0 once the call has failed. Types ensure that an endpoint is used
//! once, so a message is alive for as long as an endpoint points to it.

use super::holds::Closure;
use super::{CLOSED, EMPTY, MESSAGE_HEADER, Message, QUEUES_ARE_FULL};
use crate::native::calls::{allocating, guard};
use crate::native::failure::{FAILED, Failure, Status};
use crate::native::task::Task;
use std::sync::atomic::Ordering::AcqRel;

/// What a call gives if it has no address to give.
const DONE: usize = 1;

/// The start of a thread, given the message with what it captured.
type Body = unsafe extern "C" fn(&mut Task, usize) -> Status;

/// # Safety
/// Nobody else has the message.
unsafe fn free(task: &mut Task, message: *const Message) {
    // SAFETY: it is still alive.
    let bytes = unsafe { (*message).bytes };
    task.shared.channels.heap.free(&mut task.channels.cache, message as usize, bytes);
}

/// Runs `action`, unless another thread has failed.
fn unless_failed(task: &mut Task, action: impl FnOnce(&mut Task) -> usize) -> usize {
    if task.shared.channels.threads.has_failed() { 0 } else { guard(task, 0, action) }
}

/// A message with room for so many bytes. One that is never sent starts a channel.
#[unsafe(export_name = "lsz.new_message")]
extern "C" fn new_message(task: &mut Task, contents: usize) -> usize {
    let bytes = MESSAGE_HEADER + contents;
    allocating(task, bytes, |task| {
        let Some(address) = task.shared.channels.heap.allocate(&mut task.channels.cache, bytes)
        else {
            task.fail(Failure::new(QUEUES_ARE_FULL));
            return None;
        };
        // SAFETY: the block is new, and large and aligned enough.
        unsafe { (address as *mut Message).write(Message { next: EMPTY.into(), bytes }) };
        Some(address)
    })
}

#[unsafe(export_name = "lsz.send")]
unsafe extern "C" fn send(task: &mut Task, endpoint: *const Message, message: usize) -> usize {
    unless_failed(task, |task| {
        // SAFETY: it is an endpoint.
        unsafe { task.shared.channels.threads.deliver(endpoint, message) };
        message
    })
}

#[unsafe(export_name = "lsz.receive")]
unsafe extern "C" fn receive(
    task: &mut Task,
    endpoint: *const Message,
    place: *const u8,
    place_bytes: usize,
) -> usize {
    // SAFETY: the place is a constant of the program. The sender has moved on from the endpoint
    // once its message is there.
    unless_failed(task, |task| unsafe {
        let place = str::from_utf8_unchecked(std::slice::from_raw_parts(place, place_bytes));
        let message = task.shared.channels.threads.wait(&*endpoint, place, task.shared);
        message.inspect(|_| free(task, endpoint)).unwrap_or(0)
    })
}

#[unsafe(export_name = "lsz.close")]
unsafe extern "C" fn close(task: &mut Task, endpoint: *const Message) -> usize {
    // SAFETY: it is an endpoint, and the second end to close is the last to have it.
    unless_failed(task, |task| unsafe {
        if (*endpoint).next.swap(CLOSED, AcqRel) == CLOSED {
            free(task, endpoint);
        }
        DONE
    })
}

#[unsafe(export_name = "lsz.fork")]
unsafe extern "C" fn fork(task: &mut Task, captured: usize, body: Body) -> usize {
    // SAFETY: generated code passes a function and the message that it reads, which is its alone.
    let life = move |task: &mut Task| unsafe {
        let status = body(task, captured);
        free(task, captured as *const Message);
        status
    };
    unless_failed(task, |task| match task.shared.channels.threads.fork(task.shared, life) {
        Ok(()) => DONE,
        Err(cause) => {
            task.fail(Failure::new(format!("cannot start a thread: {cause}")));
            0
        }
    })
}

/// Ends a call that may have used channels, and that gave `status`.
#[unsafe(export_name = "lsz.join")]
extern "C" fn join(task: &mut Task, status: Status) -> Status {
    guard(task, FAILED, |task| {
        task.leave_channels();
        task.shared.channels.threads.join(status, task.shared)
    })
}

#[unsafe(export_name = "lsz.allocate_shared")]
extern "C" fn allocate_shared(task: &mut Task, bytes: usize) -> usize {
    allocating(task, bytes, |task| task.allocate_shared(bytes))
}

#[unsafe(export_name = "lsz.share")]
unsafe extern "C" fn share(task: &mut Task, address: usize, bytes: usize) -> usize {
    // SAFETY: generated code passes the address and size of an array.
    allocating(task, bytes, |task| unsafe { task.share(address, bytes) })
}

#[unsafe(export_name = "lsz.lend")]
extern "C" fn lend(task: &mut Task, address: usize, bytes: usize) -> usize {
    allocating(task, 1, |task| task.lend(address, bytes))
}

#[unsafe(export_name = "lsz.retain")]
extern "C" fn retain(task: &mut Task, address: usize, bytes: usize) -> usize {
    guard(task, 0, |task| task.retain(address, bytes).expect("the array was shared first"))
}

#[unsafe(export_name = "lsz.adopt")]
extern "C" fn adopt(task: &mut Task, owner: usize, address: usize, bytes: usize) -> usize {
    allocating(task, 1, |task| task.hold(owner, address, bytes))
}

#[unsafe(export_name = "lsz.allocate_closure")]
extern "C" fn allocate_closure(task: &mut Task, bytes: usize, parts: usize) -> usize {
    allocating(task, bytes, |task| task.allocate_closure(bytes, parts))
}

#[unsafe(export_name = "lsz.retain_closure")]
extern "C" fn retain_closure(_: &mut Task, closure: Option<&Closure>) -> usize {
    Closure::retain(closure)
}

#[unsafe(export_name = "lsz.adopt_closure")]
extern "C" fn adopt_closure(task: &mut Task, closure: Option<&Closure>) -> usize {
    closure.map_or(DONE, |closure| allocating(task, 1, |task| task.adopt_closure(closure)))
}

#[unsafe(export_name = "lsz.hold_parts")]
extern "C" fn hold_parts(task: &mut Task, closure: Option<&Closure>) -> usize {
    closure
        .map_or(DONE, |closure| allocating(task, 1, |task| task.hold_parts(closure).map(|()| DONE)))
}
