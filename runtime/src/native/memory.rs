//! Blocks of memory from the system, for frames and tables.
//!
//! Linux grants more memory than it has, and kills the process that then uses it. So the blocks
//! are counted, and one that would not fit in the machine is refused.

use super::cgroup;
use super::debug::{self, Guarded};
use std::alloc::{Layout, alloc, dealloc};
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// A cache line, and the widest vector.
pub(super) const ALIGNMENT: usize = 64;
const PAGE: usize = 4096;
const HUGE_PAGE: usize = 2 << 20;
pub(super) const QUEUE_STEP: usize = 1 << 20;

static BYTES_IN_USE: AtomicUsize = AtomicUsize::new(0);

/// Uninitialised bytes that never move.
pub(super) struct Block {
    start: NonNull<u8>,
    layout: Layout,
    /// The bytes at the start that are not handed out.
    skipped: usize,
    /// Owns the bytes under `LSZ_DEBUG=guard-pages`.
    guarded: Option<Guarded>,
}

// SAFETY: a block owns its bytes, and only hands out their address.
unsafe impl Send for Block {}

impl Block {
    /// At least `bytes` bytes, or `None` if memory is short.
    pub fn new(bytes: usize) -> Option<Self> {
        if debug::modes().guard_pages {
            let guarded = Guarded::by_turns(bytes)?;
            let start = NonNull::new(guarded.address() as *mut u8)?;
            return Some(Self {
                start,
                layout: Layout::array::<u8>(bytes).ok()?,
                skipped: 0,
                guarded: Some(guarded),
            });
        }
        let alignment = if bytes >= HUGE_PAGE { HUGE_PAGE } else { ALIGNMENT };
        let layout = Layout::from_size_align(bytes.max(1), alignment).ok()?.pad_to_align();
        let with_this = |used: usize| used.checked_add(layout.size()).filter(|&n| n <= capacity());
        let before = BYTES_IN_USE.fetch_update(Relaxed, Relaxed, with_this).ok()?;
        super::growth::count_memory(before + layout.size());
        // SAFETY: the size is not 0.
        let Some(start) = NonNull::new(unsafe { alloc(layout) }) else {
            BYTES_IN_USE.fetch_sub(layout.size(), Relaxed);
            return None;
        };
        if alignment == HUGE_PAGE {
            // SAFETY: these are whole pages of our own, and the advice changes no content.
            unsafe { libc::madvise(start.as_ptr().cast(), layout.size(), libc::MADV_HUGEPAGE) };
        }
        Some(Self { start, layout, skipped: 0, guarded: None })
    }

    /// For what is read in step with an argument. Large arrays mostly start a page, so a large
    /// block that starts in the middle of one keeps out of their sets of the cache.
    pub fn from_mid_page(bytes: usize) -> Option<Self> {
        if bytes < 4 * PAGE || debug::modes().guard_pages {
            return Self::new(bytes);
        }
        let mut block = Self::new(bytes.checked_add(PAGE)?)?;
        block.skipped = (PAGE / 2).wrapping_sub(block.address()) % PAGE;
        Some(block)
    }

    pub fn address(&self) -> usize {
        self.start.as_ptr() as usize + self.skipped
    }

    pub fn bytes(&self) -> usize {
        self.layout.size() - self.skipped
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        if self.guarded.is_some() {
            return;
        }
        // SAFETY: `new` allocated it with this layout.
        unsafe { dealloc(self.start.as_ptr(), self.layout) };
        BYTES_IN_USE.fetch_sub(self.layout.size(), Relaxed);
    }
}

/// Whether `bytes` can be taken on speculation, without crowding out later requests.
pub(super) fn can_spare(bytes: usize) -> bool {
    BYTES_IN_USE.load(Relaxed).saturating_add(bytes) <= capacity() / 4
}

/// Whether a queue that holds so many bytes may take another MiB.
///
/// A queue grows by small steps, so it would take the very last byte. The next small allocation
/// anywhere in the process, even that of the failure's message, would then abort it.
pub fn queue_may_grow(bytes: usize) -> bool {
    bytes < capacity() / 2 && Mapping::new(16 * QUEUE_STEP).is_some()
}

/// Whole pages from the system, which cost nothing until they are used.
pub(super) struct Mapping(pub Range<usize>);

impl Mapping {
    pub fn new(bytes: usize) -> Option<Self> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: this asks for new memory.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), bytes, access, flags, -1, 0) };
        (start != libc::MAP_FAILED).then(|| Self(start as usize..start as usize + bytes))
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: `new` mapped this range, and nothing else owns it.
        unsafe { libc::munmap(self.0.start as _, self.0.len()) };
    }
}

/// The machine's memory and swap, or the limit of the container or process if that is less.
pub(super) fn capacity() -> usize {
    static CAPACITY: OnceLock<usize> = OnceLock::new();
    *CAPACITY.get_or_init(|| {
        let installed = installed_bytes();
        let container = cgroup::memory_limit("/".as_ref(), installed.map_or(0, |(_, swap)| swap));
        let machine = installed.map(|(memory, swap)| memory.saturating_add(swap));
        [machine, container, address_space_limit()]
            .into_iter()
            .flatten()
            .min()
            .unwrap_or(usize::MAX)
    })
}

/// Of memory, and of swap.
fn installed_bytes() -> Option<(usize, usize)> {
    // SAFETY: the structure holds only integers, and `sysinfo` writes only to it.
    let info = unsafe {
        let mut info = std::mem::zeroed();
        (libc::sysinfo(&mut info) == 0).then_some(info)?
    };
    let bytes = |units| (units as usize).checked_mul(info.mem_unit as usize);
    bytes(info.totalram).zip(bytes(info.totalswap))
}

/// What `ulimit -v` allows, if it sets a limit.
pub(super) fn address_space_limit() -> Option<usize> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `getrlimit` writes only to `limit`.
    (unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) } == 0
        && limit.rlim_cur != libc::RLIM_INFINITY)
        .then_some(limit.rlim_cur as usize)
}
