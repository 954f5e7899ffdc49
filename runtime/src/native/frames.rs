//! A task's scratch memory: a stack of buffers over a list of chunks.
//!
//! Generated code moves `top` within the current chunk by itself, and calls here only to change
//! chunks. The list only grows, and a buffer takes the first place that fits at or after the top.
//! So freed memory keeps its contents, a part of a sequence of buffers never lands later than it
//! did in the whole sequence, and a call that repeats an earlier one needs no new chunk.

use super::debug::{self, GuardedStack};
use super::memory::{self, ALIGNMENT, Block};

const LEAST_CHUNK: usize = 256 << 10;

/// A chunk and an address in it. Later buffers have greater positions.
pub(super) type Position = (usize, usize);

#[repr(C)]
pub(super) struct Frames {
    /// The first free address. It and the bounds of its chunk are multiples of the alignment.
    pub top: usize,
    pub start: usize,
    pub limit: usize,
    current: usize,
    chunks: Vec<Block>,
    /// Takes the place of the chunks under `LSZ_DEBUG=guard-pages`.
    guarded: Option<Box<GuardedStack>>,
}

impl Default for Frames {
    fn default() -> Self {
        // Not 0, so that an empty buffer has an address.
        let nowhere = ALIGNMENT;
        let guarded = debug::modes().guard_pages.then(Box::default);
        Self {
            top: nowhere,
            start: nowhere,
            limit: nowhere,
            current: 0,
            chunks: Vec::new(),
            guarded,
        }
    }
}

impl Frames {
    pub fn allocate(&mut self, bytes: usize) -> Option<usize> {
        if self.guarded.is_some() {
            return self.with_guarded(|stack| stack.allocate(bytes))?;
        }
        if bytes > self.limit - self.top {
            let mut later = self.current + 1..self.chunks.len();
            let chunk = match later.find(|&chunk| room(&self.chunks[chunk]) >= bytes) {
                Some(chunk) => chunk,
                None => self.add_chunk(bytes)?,
            };
            self.enter(chunk);
        }
        let address = self.top;
        self.top += bytes.next_multiple_of(ALIGNMENT);
        Some(address)
    }

    /// Frees all that was allocated since `top` had the value `mark`.
    pub fn release(&mut self, mark: usize) {
        if self.with_guarded(|stack| stack.release(mark)).is_some() {
            return;
        }
        if let Some((chunk, top)) = self.position_of(mark) {
            self.enter(chunk);
            self.top = top;
        }
    }

    /// Where a mark lies, unless there is no chunk. One that is older than all lies at the start.
    pub fn position_of(&self, mark: usize) -> Option<Position> {
        if self.guarded.is_some() {
            return Some((0, mark));
        }
        let holds_mark = |chunk: &Block| mark.wrapping_sub(chunk.address()) <= room(chunk);
        let found = self.chunks.iter().position(holds_mark).map(|chunk| (chunk, mark));
        found.or_else(|| Some((0, self.chunks.first()?.address())))
    }

    /// The bytes from a mark to the top, with the ends of chunks that were passed over.
    pub fn bytes_since(&self, mark: usize) -> usize {
        if let Some(stack) = &self.guarded {
            return stack.bytes_since(mark);
        }
        let Some((first, from)) = self.position_of(mark) else { return 0 };
        let passed: usize = self.chunks[first..self.current].iter().map(room).sum();
        passed + (self.top - self.chunks[self.current].address())
            - (from - self.chunks[first].address())
    }

    pub fn position(&self) -> Position {
        (self.current, self.top)
    }

    /// Makes generated code call here to release below a position, until the chunk changes.
    pub fn fence(&mut self, position: Option<Position>) {
        if let Some(chunk) = self.chunks.get(self.current) {
            let here = position.filter(|position| position.0 == self.current);
            self.start = here.map_or(chunk.address(), |position| position.1);
        }
    }

    /// Frees all if it lies in the first chunk, and says whether it did.
    #[inline]
    pub fn rewind(&mut self) -> bool {
        let is_plain = self.current == 0 && self.guarded.is_none();
        if is_plain {
            self.top = self.start;
        }
        is_plain
    }

    pub fn release_all(&mut self) {
        if self.current != 0 {
            self.enter(0);
        } else if self.guarded.is_some() {
            self.release(ALIGNMENT);
        }
        self.top = self.start;
    }

    /// Leaves a current chunk of no room, so that generated code calls here for every change.
    #[cold]
    fn with_guarded<R>(&mut self, change: impl FnOnce(&mut GuardedStack) -> R) -> Option<R> {
        let stack = self.guarded.as_mut()?;
        let result = change(stack);
        [self.top, self.start, self.limit] = [stack.mark(); 3];
        Some(result)
    }

    fn enter(&mut self, chunk: usize) {
        self.current = chunk;
        self.start = self.chunks[chunk].address();
        self.limit = self.start + room(&self.chunks[chunk]);
        self.top = self.start;
    }

    /// Chunks grow geometrically, so that a buffer which grows step by step leaves few behind.
    fn add_chunk(&mut self, bytes: usize) -> Option<usize> {
        let needed = bytes.checked_add(2 * ALIGNMENT)?.max(LEAST_CHUNK);
        let total = self.chunks.iter().map(Block::bytes).sum();
        let generous = needed.saturating_add(needed / 4).max(total);
        let spacious = memory::can_spare(generous).then(|| Block::new(generous)).flatten();
        self.chunks.push(spacious.or_else(|| Block::new(needed))?);
        Some(self.chunks.len() - 1)
    }
}

/// The last line stays unused, so that the end of one chunk is never the start of another.
fn room(chunk: &Block) -> usize {
    chunk.bytes() - ALIGNMENT
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZES: [usize; 7] = [100, 0, 300_000, 1, 3 << 20, 200_000, 4096];

    fn allocate_each(frames: &mut Frames, sizes: &[usize]) -> Vec<usize> {
        sizes.iter().map(|&bytes| frames.allocate(bytes).unwrap()).collect()
    }

    #[test]
    fn buffers_are_aligned_and_apart() {
        let mut frames = Frames::default();
        let mut buffers: Vec<_> =
            allocate_each(&mut frames, &SIZES).into_iter().zip(SIZES).collect();
        buffers.sort_unstable();
        assert!(buffers.iter().all(|&(address, _)| address != 0 && address % ALIGNMENT == 0));
        assert!(buffers.windows(2).all(|pair| pair[0].0 + pair[0].1 <= pair[1].0));
    }

    #[test]
    fn a_second_call_gets_the_same_memory() {
        let mut frames = Frames::default();
        let mark = frames.top;
        let first = allocate_each(&mut frames, &SIZES);
        let chunks = frames.chunks.len();
        frames.release(mark);
        assert_eq!(allocate_each(&mut frames, &SIZES), first);
        assert_eq!(frames.chunks.len(), chunks);
    }

    #[test]
    fn a_part_of_a_sequence_never_lands_later() {
        let mut frames = Frames::default();
        frames.allocate(5000).unwrap();
        let mark = frames.top;
        let place = |frames: &mut Frames, bytes| {
            let address = frames.allocate(bytes).unwrap();
            (frames.current, address)
        };
        let whole = SIZES.map(|bytes| place(&mut frames, bytes));
        for subset in 0..1 << SIZES.len() {
            frames.release(mark);
            for index in (0..SIZES.len()).filter(|index| subset >> index & 1 == 1) {
                assert!(place(&mut frames, SIZES[index]) <= whole[index]);
            }
        }
    }

    #[test]
    fn the_bytes_since_a_mark_count_every_chunk() {
        let mut frames = Frames::default();
        let oldest = frames.top;
        assert_eq!(frames.bytes_since(oldest), 0);
        frames.allocate(100).unwrap();
        let mark = frames.top;
        frames.allocate(640).unwrap();
        assert_eq!([oldest, mark].map(|mark| frames.bytes_since(mark)), [768, 640]);
        frames.allocate(3 << 20).unwrap();
        assert!((3 << 20..4 << 20).contains(&frames.bytes_since(mark)));
    }

    #[test]
    fn a_growing_buffer_leaves_few_chunks() {
        let mut frames = Frames::default();
        for step in 1..=4096 {
            frames.allocate(step * 4096).unwrap();
            frames.release_all();
        }
        assert!(frames.chunks.len() <= 10);
    }

    #[test]
    fn an_impossible_request_changes_nothing() {
        let mut frames = Frames::default();
        let first = frames.allocate(64).unwrap();
        for bytes in [usize::MAX, usize::MAX - 200, 1 << 62, memory::capacity()] {
            assert_eq!(frames.allocate(bytes), None);
        }
        assert_eq!(frames.allocate(64), Some(first + 64));
    }
}
