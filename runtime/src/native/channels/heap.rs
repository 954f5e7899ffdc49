//! Memory that one thread allocates and another frees.
//!
//! The heap knows every block, so after a failure it frees them all without tracing any. Freed
//! blocks are used again, so a steady stream takes nothing from the system.

use crate::native::memory::{self, ALIGNMENT, Block, QUEUE_STEP};
use crate::native::{debug, lock};
use std::collections::BTreeMap;
use std::sync::Mutex;

/// Blocks of up to so many cache lines pass through a task's cache, so many at a time.
const SMALL_LINES: usize = 16;
const BATCH: usize = 32;
/// The most free blocks of one larger size that are kept.
const MOST_SPARE: usize = 16;

#[derive(Default)]
pub(super) struct Heap(Mutex<Blocks>);

#[derive(Default)]
struct Blocks {
    /// Each holds one large block, or many small ones of one size.
    by_address: BTreeMap<usize, Block>,
    /// By their number of lines.
    sizes: BTreeMap<usize, Stock>,
    bytes_since_last_look: usize,
}

/// The blocks of one size.
#[derive(Default)]
struct Stock {
    count: usize,
    /// Has room for them all, so that freeing cannot fail.
    free: Vec<usize>,
}

impl Blocks {
    fn stock(&mut self, lines: usize) -> &mut Stock {
        self.sizes.entry(lines).or_default()
    }

    /// Adds at least one free block. Small ones come together, as each would else cost more in
    /// bookkeeping than it holds.
    fn grow(&mut self, lines: usize) -> Option<()> {
        let (bytes, stock) = (lines.checked_mul(ALIGNMENT)?, self.sizes.entry(lines).or_default());
        let is_alone = lines > SMALL_LINES || debug::modes().guard_pages;
        let count = if is_alone { 1 } else { stock.count.clamp(BATCH, QUEUE_STEP / bytes) };
        stock.free.try_reserve(stock.count + count).ok()?;
        let memory = Block::new(count * bytes)?;
        self.bytes_since_last_look += memory.bytes();
        if self.bytes_since_last_look >= QUEUE_STEP {
            memory::queue_may_grow(stock.count * bytes).then_some(())?;
            self.bytes_since_last_look = 0;
        }
        stock.count += count;
        stock.free.extend((0..count).map(|index| memory.address() + index * bytes));
        self.by_address.insert(memory.address(), memory);
        Some(())
    }
}

#[derive(Default)]
pub(super) struct Cache([Vec<usize>; SMALL_LINES]);

/// Rounds up, to one of four sizes between two powers of two.
fn lines_for(bytes: usize) -> usize {
    let lines = bytes.div_ceil(ALIGNMENT).max(1);
    lines.next_multiple_of((lines.next_power_of_two() / 8).max(1))
}

impl Heap {
    pub fn allocate(&self, cache: &mut Cache, bytes: usize) -> Option<usize> {
        let lines = lines_for(bytes);
        let mut cached = cache.0.get_mut(lines - 1);
        if let Some(address) = cached.as_mut().and_then(|cached| cached.pop()) {
            return Some(address);
        }
        let mut blocks = lock(&self.0);
        if blocks.stock(lines).free.is_empty() {
            blocks.grow(lines)?;
        }
        let free = &mut blocks.stock(lines).free;
        let address = free.pop();
        if let Some(cached) = cached {
            cached.extend(free.drain(free.len().saturating_sub(BATCH)..));
        }
        address
    }

    pub fn free(&self, cache: &mut Cache, address: usize, bytes: usize) {
        if debug::modes().guard_pages {
            // SAFETY: the caller had these bytes, and nobody else does.
            unsafe { std::ptr::write_bytes(address as *mut u8, debug::POISON, bytes) };
        }
        let lines = lines_for(bytes);
        if let Some(cached) = cache.0.get_mut(lines - 1) {
            cached.push(address);
            if cached.len() >= 2 * BATCH {
                lock(&self.0).stock(lines).free.extend(cached.drain(..BATCH));
            }
            return;
        }
        let mut blocks = lock(&self.0);
        let stock = blocks.stock(lines);
        if stock.free.len() < MOST_SPARE {
            stock.free.push(address);
        } else {
            stock.count -= 1;
            blocks.by_address.remove(&address);
        }
    }

    pub fn take_back(&self, cache: &mut Cache) {
        for (cached, lines) in cache.0.iter_mut().zip(1..).filter(|(each, _)| !each.is_empty()) {
            lock(&self.0).stock(lines).free.append(cached);
        }
    }

    /// Every cache must be empty.
    pub fn clear(&self) {
        *lock(&self.0) = Blocks::default();
    }

    /// The number of blocks that are neither free here nor given back to the system.
    pub fn in_use(&self) -> usize {
        lock(&self.0).sizes.values().map(|stock| stock.count - stock.free.len()).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_is_rounded_up_by_at_most_a_quarter() {
        for bytes in (0..20_000).chain([4 << 20, (4 << 20) + 1, usize::MAX]) {
            let (needed, given) = (bytes.div_ceil(ALIGNMENT).max(1), lines_for(bytes));
            assert!((needed..=needed + needed / 4).contains(&given), "{bytes}");
        }
    }

    #[test]
    fn what_one_task_frees_serves_another() {
        let (heap, [mut sender, mut receiver]) = (Heap::default(), Default::default());
        for bytes in [48, 1 << 20].repeat(10_000) {
            let address = heap.allocate(&mut sender, bytes).unwrap();
            heap.free(&mut receiver, address, bytes);
        }
        assert!(lock(&heap.0).sizes.values().all(|stock| stock.count <= 4 * BATCH));
        [sender, receiver].iter_mut().for_each(|cache| heap.take_back(cache));
        assert_eq!(heap.in_use(), 0);
    }
}
