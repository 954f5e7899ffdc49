//! Modes that make a fault in generated code show at once. `LSZ_DEBUG` lists those that are on.

use super::memory::ALIGNMENT;
use std::collections::VecDeque;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

#[derive(Clone, Copy, Default)]
pub(super) struct Modes {
    /// Every buffer and table is a [`Guarded`].
    pub guard_pages: bool,
    /// A parallel loop is shared out however little work it has.
    pub eager_threads: bool,
}

pub(super) fn modes() -> Modes {
    static MODES: OnceLock<Modes> = OnceLock::new();
    *MODES.get_or_init(|| {
        let list = std::env::var("LSZ_DEBUG").unwrap_or_default();
        let has = |mode| list.split(',').any(|listed| listed == mode);
        Modes { guard_pages: has("guard-pages"), eager_threads: has("eager-threads") }
    })
}

/// Fills new buffers, so that one which is read before it is written gives a wrong result.
const POISON: u8 = 0xa5;

/// A buffer in a mapping of its own, which ends or starts at a page that must not be touched.
pub struct Guarded {
    mapping: usize,
    /// Between the two guard pages.
    usable: usize,
    address: usize,
}

impl Guarded {
    /// Successive buffers lie at the end and at the start of their mappings by turns.
    pub(super) fn by_turns(bytes: usize) -> Option<Self> {
        static AT_END: AtomicBool = AtomicBool::new(false);
        Self::new(bytes, AT_END.fetch_not(Relaxed))
    }

    /// At the end, it is aligned to each power of two that divides `bytes`, and so as its elements.
    pub fn new(bytes: usize, at_end: bool) -> Option<Self> {
        let usable = bytes.checked_next_multiple_of(page())?;
        let whole = usable.checked_add(2 * page()).filter(|&n| n <= super::memory::capacity())?;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: this asks for new memory.
        let mapping =
            unsafe { libc::mmap(std::ptr::null_mut(), whole, libc::PROT_NONE, flags, -1, 0) };
        if mapping == libc::MAP_FAILED {
            return None;
        }
        let start = mapping as usize + page();
        let address = if at_end { start + usable - bytes } else { start };
        let buffer = Self { mapping: mapping as usize, usable, address };
        // SAFETY: the range is within the new mapping, and is written only once it is writable.
        unsafe {
            if libc::mprotect(start as _, usable, libc::PROT_READ | libc::PROT_WRITE) != 0 {
                return None;
            }
            std::ptr::write_bytes(start as *mut u8, POISON, usable);
        }
        Some(buffer)
    }

    pub fn address(&self) -> usize {
        self.address
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        // SAFETY: `new` mapped this range, and nothing else owns it.
        unsafe { libc::munmap(self.mapping as _, self.usable + 2 * page()) };
    }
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
}

impl GuardedStack {
    pub fn allocate(&mut self, bytes: usize) -> Option<usize> {
        self.live.push(Guarded::by_turns(bytes)?);
        self.live.last().map(Guarded::address)
    }

    pub fn mark(&self) -> usize {
        (self.live.len() + 1) * ALIGNMENT
    }

    pub fn release(&mut self, mark: usize) {
        self.released.drain(..self.released.len().saturating_sub(RELEASED_BUT_READABLE));
        let kept = (mark / ALIGNMENT - 1).min(self.live.len());
        self.released.extend(self.live.drain(kept..));
    }
}
