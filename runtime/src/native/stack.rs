//! The bounds of the machine's stack, which recursive functions check before they run into them.

use super::memory;
use std::cell::Cell;
use std::thread::Builder;

/// Left free for the runtime's own calls, the C library and signal handlers.
pub(super) const RESERVE_BYTES: usize = 32 << 10;
/// What is taken to be left on a stack whose bounds are not known.
const FOREIGN_STACK_BYTES: usize = 64 << 10;

/// The size of stack to give each of so many threads: enough for millions of calls, but not so
/// much that an endless recursion on all of them exhausts memory first.
pub(super) fn size_for(threads: usize) -> usize {
    (memory::capacity() / 4 / threads).clamp(8 << 20, 1 << 30)
}

/// The size of stack for a forked thread that joins so many others.
///
/// Under `ulimit -v` a stack costs its whole size, used or not. So the first few threads share a
/// quarter of the limit, and later ones get ever less, such that they too add up to a quarter.
pub(super) fn size_for_fork(running: usize) -> usize {
    const FEW: usize = 8;
    const LEAST_BYTES: usize = 2 << 20;
    let usual = size_for(FEW);
    match memory::address_space_limit() {
        Some(limit) if running >= FEW => {
            (limit / 4 / (running + 1).pow(2) * FEW).clamp(LEAST_BYTES, usual)
        }
        _ => usual,
    }
}

/// Runs `action` on a thread with a large stack, or on this one if the system refuses that.
pub fn on_large_stack<R: Send>(action: impl Fn() -> R + Sync) -> R {
    // A scope would allocate a handle for this thread, which valgrind reports as possibly lost.
    // SAFETY: the thread is joined before `action` and what it borrows can be dropped.
    match unsafe { Builder::new().stack_size(size_for(1)).spawn_unchecked(&action) } {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(_) => action(),
    }
}

/// About where the top of the stack is.
#[inline(always)]
pub(super) fn here() -> usize {
    let local = 0u8;
    &raw const local as usize
}

/// The lowest address that generated code may use, if this is called on the thread's own stack.
#[inline]
pub(super) fn limit() -> Option<usize> {
    thread_local! {
        static BOUNDS: Cell<Option<(usize, usize)>> = const { Cell::new(None) };
    }
    let (low, high) =
        BOUNDS.get().or_else(|| thread_bounds().inspect(|&bounds| BOUNDS.set(Some(bounds))))?;
    (low..high).contains(&here()).then_some(low + RESERVE_BYTES)
}

pub(super) fn guessed_limit() -> usize {
    here().saturating_sub(FOREIGN_STACK_BYTES)
}

#[cold]
fn thread_bounds() -> Option<(usize, usize)> {
    let (mut low, mut bytes) = (std::ptr::null_mut(), 0);
    // SAFETY: the attributes are read only once they are filled in, and then destroyed.
    unsafe {
        let mut attributes = std::mem::zeroed();
        if libc::pthread_getattr_np(libc::pthread_self(), &mut attributes) != 0 {
            return None;
        }
        libc::pthread_attr_getstack(&attributes, &mut low, &mut bytes);
        libc::pthread_attr_destroy(&mut attributes);
    }
    // Under `ulimit -s unlimited` the main thread's stack is larger than memory.
    let high = low as usize + bytes;
    Some((high - bytes.min(memory::capacity() / 4), high))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_follows_the_size_of_each_threads_stack() {
        for bytes in [256 << 10, 4 << 20] {
            let left = || here() - limit().unwrap();
            let left = Builder::new().stack_size(bytes).spawn(left);
            assert!((bytes / 2..bytes).contains(&left.unwrap().join().unwrap()));
        }
    }
}
