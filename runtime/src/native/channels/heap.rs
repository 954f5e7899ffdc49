//! Memory that one thread allocates and another frees.
//!
//! The heap knows every block, so after a failure it frees them all without tracing any. Freed
//! blocks are used again, so a steady stream takes nothing from the system.

use crate::native::lock;
use crate::native::memory::{ALIGNMENT, Block};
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
    by_address: BTreeMap<usize, Block>,
    /// By their number of lines.
    free: BTreeMap<usize, Vec<usize>>,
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
        let free = blocks.free.entry(lines).or_default();
        if let Some(address) = free.pop() {
            if let Some(cached) = cached {
                cached.extend(free.drain(free.len().saturating_sub(BATCH)..));
            }
            return Some(address);
        }
        let block = Block::new(lines.checked_mul(ALIGNMENT)?)?;
        let address = block.address();
        blocks.by_address.insert(address, block);
        Some(address)
    }

    pub fn free(&self, cache: &mut Cache, address: usize, bytes: usize) {
        let lines = lines_for(bytes);
        if let Some(cached) = cache.0.get_mut(lines - 1) {
            cached.push(address);
            if cached.len() >= 2 * BATCH {
                lock(&self.0).free.entry(lines).or_default().extend(cached.drain(..BATCH));
            }
            return;
        }
        let mut blocks = lock(&self.0);
        match blocks.free.entry(lines).or_default() {
            free if free.len() < MOST_SPARE => free.push(address),
            _ => drop(blocks.by_address.remove(&address)),
        }
    }

    pub fn take_back(&self, cache: &mut Cache) {
        for (cached, lines) in cache.0.iter_mut().zip(1..).filter(|(each, _)| !each.is_empty()) {
            lock(&self.0).free.entry(lines).or_default().append(cached);
        }
    }

    /// Every cache must be empty.
    pub fn clear(&self) {
        *lock(&self.0) = Blocks::default();
    }

    /// The number of blocks that are neither free here nor given back to the system.
    pub fn in_use(&self) -> usize {
        let blocks = lock(&self.0);
        blocks.by_address.len() - blocks.free.values().map(Vec::len).sum::<usize>()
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
        assert!(lock(&heap.0).by_address.len() <= 2 * BATCH + 1);
        [sender, receiver].iter_mut().for_each(|cache| heap.take_back(cache));
        assert_eq!(heap.in_use(), 0);
    }
}
