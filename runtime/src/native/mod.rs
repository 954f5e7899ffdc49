//! The core of the runtime: what generated code needs while an entry runs.
//!
//! A context serves one call at a time. Code runs in a task, which holds its scratch memory:
//! the caller's is part of the context, and each helper thread borrows another. Generated code
//! reaches all this through the functions of `calls` and the fields that [`layout`] names.

mod calls;
mod cgroup;
mod channels;
mod context;
pub mod cpu;
mod debug;
mod epoch;
mod failure;
mod frames;
mod governor;
mod growth;
mod memory;
mod pool;
mod print;
mod program;
mod region;
mod spare_stack;
mod stack;
mod tables;
mod task;

pub use channels::{MESSAGE_HEADER, QUEUES_ARE_FULL, deadlock_message};
pub use debug::Guarded;
pub use growth::measures_growth;
pub use memory::queue_may_grow;
pub use pool::MOST_THREADS;
pub use print::{lost_output, stop_for};
pub use program::Program;
pub use stack::on_large_stack;
pub use task::layout;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic becomes a failure of one call, so it must not spoil a lock for later ones.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
