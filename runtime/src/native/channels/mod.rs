//! Channels between threads, and the arrays that travel over them.
//!
//! A channel is a chain of messages, and an endpoint is the address of the last message that it
//! sent or received. Types make the two ends take turns, so one chain serves both directions, and
//! each link has one writer and one reader.

mod calls;
mod heap;
mod holds;
mod threads;

pub use threads::deadlock_message;

use super::failure::{SUCCESS, Status};
use super::task::Task;
use std::sync::atomic::AtomicUsize;

/// Generated code keeps its values this many bytes into a message.
pub const MESSAGE_HEADER: usize = size_of::<Message>();

pub const QUEUES_ARE_FULL: &str = "out of memory for the messages that wait in channels";

#[repr(C)]
struct Message {
    /// The address of the next message, or one of the states below.
    next: AtomicUsize,
    bytes: usize,
}

const EMPTY: usize = 0;
/// The receiver sleeps.
const AWAITED: usize = 1;
/// One end has closed.
const CLOSED: usize = 2;

/// The part of a context that belongs to channels.
#[derive(Default)]
pub(super) struct Channels {
    heap: heap::Heap,
    threads: threads::Threads,
}

impl Channels {
    /// Gives the heap's free blocks back to the system, between two calls.
    pub fn clear_heap(&self) {
        self.heap.clear();
    }
}

/// The same for a task.
#[derive(Default)]
pub(super) struct Local {
    cache: heap::Cache,
    holds: Vec<holds::Hold>,
    line: Vec<u8>,
}

impl Task {
    /// Passes on what is printed. Beside other threads it does so by whole lines.
    pub(super) fn by_lines(&mut self, text: &[u8], write: impl FnOnce(&[u8]) -> Status) -> Status {
        if !self.shared.channels.threads.has_forked() {
            return write(text);
        }
        self.channels.line.extend(text);
        if !text.ends_with(b"\n") {
            return SUCCESS;
        }
        let status = write(&self.channels.line);
        self.channels.line.clear();
        status
    }

    /// Gives up all that the task has of the call's.
    fn leave_channels(&mut self) {
        self.drop_holds_above(None);
        self.channels.line.clear();
        self.leave_heap();
    }

    /// Gives back the free blocks that the task has cached, as a failed call clears the heap.
    pub(super) fn leave_heap(&mut self) {
        self.shared.channels.heap.take_back(&mut self.channels.cache);
    }
}
