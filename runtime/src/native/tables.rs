//! Tables: immutable arrays that are built on first use and kept between calls.
//!
//! A table's key is its site followed by the sizes that it depends on. A lookup tries the site's
//! last hit (inline, in generated code), then the task's own map, then the context's. Filling
//! holds no lock, so fills may nest, use threads or fail; of two that race, the first to finish
//! is kept.
//!
//! Sizes can come from data, so a site may ask for new tables without end. Each call may keep only
//! so many bytes for a site; the tables after those are temporary.

use super::memory::Block;
use rustc_hash::FxHashMap;

/// What a table costs beyond its block, roughly.
const OVERHEAD_BYTES: usize = 256;
/// So many bytes of tables are never worth evicting.
const ALWAYS_KEPT_BYTES: usize = 64 << 20;

/// One call may keep this many bytes of a site's tables, and so many times its largest. The second
/// has room for the levels of a recursion over sizes.
const SITE_BYTES: usize = 1 << 20;
const SITE_TABLES: usize = 16;

/// What one call has asked of a site, in bytes.
#[derive(Clone, Copy, Default)]
struct Demand {
    kept: usize,
    largest: usize,
}

/// A copy of a key, or `None` if memory is short.
fn owned(key: &[i64]) -> Option<Box<[i64]>> {
    let mut copy = Vec::new();
    copy.try_reserve_exact(key.len()).ok()?;
    copy.extend(key);
    Some(copy.into())
}

/// The tables of a context.
#[derive(Default)]
pub(super) struct Tables {
    published: FxHashMap<Box<[i64]>, Block>,
    being_filled: Vec<Block>,
    demands: FxHashMap<usize, Demand>,
    bytes: usize,
    bytes_before_this_call: usize,
    most_built_by_one_call: usize,
}

impl Tables {
    pub fn find(&self, key: &[i64]) -> Option<usize> {
        self.published.get(key).map(Block::address)
    }

    /// Whether this call may keep another table for a site, which is then counted.
    pub fn admit(&mut self, site: usize, bytes: usize) -> bool {
        if self.demands.try_reserve(1).is_err() {
            return false;
        }
        let (demand, bytes) =
            (self.demands.entry(site).or_default(), bytes.saturating_add(OVERHEAD_BYTES));
        demand.largest = demand.largest.max(bytes);
        let kept = demand.kept.saturating_add(bytes);
        let has_room = kept <= demand.largest.saturating_mul(SITE_TABLES).max(SITE_BYTES);
        if has_room {
            demand.kept = kept;
        }
        has_room
    }

    /// Memory for a table, which nobody else sees until it is published.
    pub fn start(&mut self, bytes: usize) -> Option<usize> {
        self.being_filled.try_reserve(1).ok()?;
        let block = Block::from_mid_page(bytes)?;
        let address = block.address();
        self.being_filled.push(block);
        Some(address)
    }

    /// The table to use for `key`: the one at `filled`, unless another came first. Gives `None` if
    /// that one is temporary, or if there is no memory to list it. It then serves only this use.
    pub fn publish(&mut self, key: &[i64], filled: usize) -> Option<usize> {
        let index = self.being_filled.iter().rposition(|block| block.address() == filled)?;
        self.published.try_reserve(1).ok()?;
        let key = owned(key)?;
        let block = self.being_filled.swap_remove(index);
        let table = self.published.entry(key).or_insert_with(|| {
            self.bytes += block.bytes() + OVERHEAD_BYTES;
            block
        });
        Some(table.address())
    }

    /// Drops what failed fills left, and says whether it is time to evict. That is when the tables
    /// far outgrow what any one call has needed, as they do when every call has new sizes.
    pub fn end_call(&mut self) -> bool {
        self.being_filled.clear();
        self.demands.clear();
        let built = self.bytes - std::mem::replace(&mut self.bytes_before_this_call, self.bytes);
        self.most_built_by_one_call = self.most_built_by_one_call.max(built);
        self.bytes > ALWAYS_KEPT_BYTES + 4 * self.most_built_by_one_call
    }
}

/// The tables that one task has seen.
pub(super) struct TableCache {
    /// For each site its last table, or 0, and then that table's sizes. Generated code reads it.
    pub last_hits: Box<[i64]>,
    seen: FxHashMap<Box<[i64]>, usize>,
}

impl TableCache {
    pub fn new(words: usize) -> Self {
        Self { last_hits: vec![0; words].into(), seen: FxHashMap::default() }
    }

    /// Asks `elsewhere` for a table that is new to this task. The site's last hit is at `word`.
    #[inline]
    pub fn find(
        &mut self,
        word: usize,
        key: &[i64],
        elsewhere: impl FnOnce() -> Option<usize>,
    ) -> Option<usize> {
        let address = match self.seen.get(key) {
            Some(&address) => address,
            None => elsewhere().inspect(|&address| self.remember(key, address))?,
        };
        let last_hit = &mut self.last_hits[word..word + key.len()];
        last_hit.copy_from_slice(key);
        last_hit[0] = address as i64;
        Some(address)
    }

    /// Lets the task find a table again with no lock and no allocation, unless memory is short.
    pub fn remember(&mut self, key: &[i64], address: usize) {
        if self.seen.try_reserve(1).is_ok() {
            self.seen.extend(owned(key).map(|key| (key, address)));
        }
    }

    pub fn clear(&mut self) {
        self.last_hits.fill(0);
        self.seen.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_table_starts_in_the_middle_of_a_page_and_has_all_its_bytes() {
        for bytes in [16 << 10, 100_001, 3 << 20] {
            let block = Block::from_mid_page(bytes).unwrap();
            assert!(block.address() % 4096 == 2048 && block.bytes() >= bytes);
        }
    }

    fn build(tables: &mut Tables, key: &[i64], bytes: usize) -> usize {
        let filled = tables.start(bytes).unwrap();
        tables.publish(key, filled).unwrap()
    }

    #[test]
    fn a_table_is_found_only_by_its_site_and_sizes() {
        let mut tables = Tables::default();
        let address = build(&mut tables, &[3, 16], 0);
        assert_eq!(tables.find(&[3, 16]), Some(address));
        assert_eq!([&[3, 17][..], &[4, 16], &[3]].map(|key| tables.find(key)), [None; 3]);
    }

    #[test]
    fn the_first_of_two_racing_fills_is_kept() {
        let mut tables = Tables::default();
        let slow = tables.start(64).unwrap();
        let fast = build(&mut tables, &[0], 64);
        assert_eq!(tables.publish(&[0], slow), Some(fast));
        assert!(tables.being_filled.is_empty());
    }

    #[test]
    fn a_failed_fill_is_dropped_and_one_nested_in_it_stays() {
        let mut tables = Tables::default();
        tables.start(64).unwrap();
        let inner = build(&mut tables, &[1], 64);
        assert!(!tables.end_call());
        assert!(tables.being_filled.is_empty());
        assert_eq!(tables.find(&[1]), Some(inner));
    }

    #[test]
    fn ever_new_sizes_are_evicted_but_one_large_call_is_not() {
        let mut tables = Tables::default();
        let evicts = |size| {
            build(&mut tables, &[0, size], 8 << 20);
            tables.end_call()
        };
        assert!((0..20).position(evicts).is_some_and(|calls| calls >= 8));

        let mut tables = Tables::default();
        for size in 0..20 {
            build(&mut tables, &[0, size], 8 << 20);
        }
        assert!(!tables.end_call());
    }

    #[test]
    fn a_call_keeps_a_bounded_part_of_what_a_site_asks_for() {
        let mut tables = Tables::default();
        let mut admitted = |site, bytes| (0..100_000).filter(|_| tables.admit(site, bytes)).count();
        assert_eq!(admitted(0, 256), SITE_BYTES / 512);
        assert_eq!(admitted(1, 8 << 20), SITE_TABLES);
        assert!((0..30).all(|level| tables.admit(2, 1 << level)));
        tables.end_call();
        assert!(tables.admit(0, 256));
    }

    #[test]
    fn a_task_asks_once_for_each_table_and_records_the_last() {
        let mut cache = TableCache::new(4);
        assert_eq!(cache.find(1, &[9, 5, 6], || None), None);
        assert_eq!(cache.find(1, &[9, 5, 6], || Some(640)), Some(640));
        assert_eq!(cache.find(1, &[9, 7, 8], || Some(1280)), Some(1280));
        assert_eq!(cache.find(1, &[9, 5, 6], || None), Some(640));
        assert_eq!(*cache.last_hits, [0, 640, 5, 6]);
    }
}
