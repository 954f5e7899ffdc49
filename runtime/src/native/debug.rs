//! Modes that make a fault in generated code show at once. `LSZ_DEBUG` lists those that are on.

use super::memory::ALIGNMENT;
use std::collections::VecDeque;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

#[derive(Clone, Copy, Default)]
pub(super) struct Modes {
    /// Every buffer and table is a [`Guarded`].
    pub guard_pages: bool,
    /// A parallel loop is shared out however little work it has.
    pub eager_threads: bool,
    /// Stores and memory are counted.
    pub growth: bool,
}

pub(super) fn modes() -> Modes {
    static MODES: OnceLock<Modes> = OnceLock::new();
    *MODES.get_or_init(|| {
        let list = std::env::var("LSZ_DEBUG").unwrap_or_default();
        let has = |mode| list.split(',').any(|listed| listed == mode);
        Modes {
            guard_pages: has("guard-pages"),
            eager_threads: has("eager-threads"),
            growth: has("growth"),
        }
    })
}

/// Fills new buffers, so that one which is read before it is written gives a wrong result.
pub(super) const POISON: u8 = 0xa5;

/// Linux gives a process 65,530 areas, and a mapping takes up to three.
const MOST_GUARDED: usize = 8192;
static GUARDED: AtomicUsize = AtomicUsize::new(0);

/// A buffer in a mapping of its own, which ends or starts at a page that must not be touched.
/// While very many are alive, further ones have no guards, so that their areas merge.
pub struct Guarded {
    mapping: usize,
    /// Between the two guard pages.
    usable: usize,
    address: usize,
}

impl Guarded {
    pub(super) fn by_turns(bytes: usize) -> Option<Self> {
        Self::new(bytes, is_turn_of_end())
    }

    /// At the end, it is aligned to each power of two that divides `bytes`, and so as its elements.
    pub fn new(bytes: usize, at_end: bool) -> Option<Self> {
        let usable = bytes.checked_next_multiple_of(page())?;
        let whole = usable.checked_add(2 * page()).filter(|&n| n <= super::memory::capacity())?;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let writable = libc::PROT_READ | libc::PROT_WRITE;
        let guards = if GUARDED.load(Relaxed) < MOST_GUARDED { libc::PROT_NONE } else { writable };
        // SAFETY: this asks for new memory.
        let mapping = unsafe { libc::mmap(std::ptr::null_mut(), whole, guards, flags, -1, 0) };
        if mapping == libc::MAP_FAILED {
            return None;
        }
        let address = mapping as usize + page();
        GUARDED.fetch_add(1, Relaxed);
        let buffer = Self { mapping: mapping as usize, usable, address };
        // SAFETY: the range is within the new mapping.
        let status = unsafe { libc::mprotect(address as _, usable, writable) };
        (status == 0).then(|| buffer.renewed(bytes, at_end))
    }

    /// A new buffer in the same mapping, which has room for it.
    fn renewed(mut self, bytes: usize, at_end: bool) -> Self {
        let start = self.mapping + page();
        self.address = if at_end { start + self.usable - bytes } else { start };
        // SAFETY: these bytes are writable, and this value owns them.
        unsafe { std::ptr::write_bytes(start as *mut u8, POISON, self.usable) };
        self
    }

    pub fn address(&self) -> usize {
        self.address
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        GUARDED.fetch_sub(1, Relaxed);
        // SAFETY: `new` mapped this range, and nothing else owns it.
        unsafe { libc::munmap(self.mapping as _, self.usable + 2 * page()) };
    }
}

/// Successive buffers lie at the end and at the start of their mappings by turns.
fn is_turn_of_end() -> bool {
    static AT_END: AtomicBool = AtomicBool::new(false);
    AT_END.fetch_not(Relaxed)
}

fn page() -> usize {
    // SAFETY: it only reads a setting.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Generated code may read what it has just released, to move it to a new buffer.
const RELEASED_BUT_READABLE: usize = 256;

/// A task's frames as guarded buffers. A mark counts the live ones, in steps of the alignment.
#[derive(Default)]
pub(super) struct GuardedStack {
    live: Vec<Guarded>,
    released: VecDeque<Guarded>,
    /// Mappings of one page that are done with. Without them, a small buffer in an inner loop
    /// would cost three system calls an iteration.
    spare: Vec<Guarded>,
}

impl GuardedStack {
    pub fn allocate(&mut self, bytes: usize) -> Option<usize> {
        self.live.push(match self.spare.pop_if(|spare| bytes <= spare.usable) {
            Some(spare) => spare.renewed(bytes, is_turn_of_end()),
            None => Guarded::by_turns(bytes)?,
        });
        self.live.last().map(Guarded::address)
    }

    pub fn mark(&self) -> usize {
        (self.live.len() + 1) * ALIGNMENT
    }

    pub fn bytes_since(&self, mark: usize) -> usize {
        self.live.iter().skip(mark / ALIGNMENT - 1).map(|buffer| buffer.usable.max(page())).sum()
    }

    pub fn release(&mut self, mark: usize) {
        let old = self.released.drain(..self.released.len().saturating_sub(RELEASED_BUT_READABLE));
        self.spare.extend(old.filter(|buffer| buffer.usable == page()));
        let kept = (mark / ALIGNMENT - 1).min(self.live.len());
        self.released.extend(self.live.drain(kept..));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_buffer_in_a_loop_reuses_mappings_and_is_still_guarded() {
        let mut stack = GuardedStack::default();
        let (mark, mut reused) = (stack.mark(), 0);
        for bytes in (1..=page()).cycle().take(10_000) {
            let spare = stack.spare.last().map(|spare| spare.mapping + page());
            let address = stack.allocate(bytes).unwrap();
            reused += usize::from(spare == Some(address / page() * page()));
            assert!(address % page() == 0 || (address + bytes) % page() == 0);
            // SAFETY: the buffer has this many bytes.
            let buffer = unsafe { std::slice::from_raw_parts_mut(address as *mut u8, bytes) };
            assert!(buffer.iter().all(|&byte| byte == POISON));
            buffer.fill(0);
            stack.release(mark);
        }
        assert_eq!(reused, 10_000 - RELEASED_BUT_READABLE - 2);
    }
}
