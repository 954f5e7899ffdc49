//! Leaves rayon's bookkeeping in a state that leak checkers accept.
//!
//! Its queues keep a record of each thread in one global list. A thread that ends only tags its
//! link there, and valgrind reports whatever lies behind a tagged link as possibly lost.

use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;

/// The process that is sweeping. Unlike a mutex, this cannot stay locked in a forked child.
static SWEEPER: AtomicU32 = AtomicU32::new(0);

/// Unlinks the records of ended threads. That takes a record too, so it gets a thread that ends.
pub(super) fn sweep() {
    let process = std::process::id();
    while SWEEPER.swap(process, Ordering::Acquire) == process {
        thread::yield_now();
    }
    let _ = thread::Builder::new().spawn(|| crossbeam_epoch::pin().flush()).map(|it| it.join());
    SWEEPER.store(0, Ordering::Release);
}
