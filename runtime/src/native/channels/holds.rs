//! Closures, and arrays that several threads may read, each freed by its last owner.
//!
//! A task holds one as it does a buffer of its frames: until it releases a mark from
//! before. Each hold takes a line of the frames, and fences them there, so that releasing past it
//! comes to the runtime.

use super::heap::{Cache, Heap};
use crate::native::frames::Position;
use crate::native::growth;
use crate::native::task::Task;
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

/// Counts the holds on an array and the messages that carry it.
struct Owner {
    count: AtomicUsize,
    address: usize,
    bytes: usize,
    /// For a closure: how many of its last words are owners, of each of which it has a count.
    parts: usize,
    /// Once it is dead, the next dead owner whose parts are still to be released, or 0.
    next_dead: usize,
}

impl Owner {
    /// # Safety
    /// The caller has a count of `owner`, unless that is [`NO_OWNER`].
    unsafe fn count_again(owner: usize) {
        if owner != NO_OWNER {
            // SAFETY: the caller's count keeps it alive.
            unsafe { &*(owner as *const Self) }.count.fetch_add(1, Relaxed);
        }
    }

    /// Gives up a count, and puts an owner that has none left on the list of the dead.
    ///
    /// # Safety
    /// The caller has that count, unless the owner is [`NO_OWNER`].
    unsafe fn count_down(owner: usize, dead: &mut usize) {
        let this = owner as *mut Self;
        // SAFETY: nobody else reads an owner whose count is 0.
        unsafe {
            if owner != NO_OWNER && (*this).count.fetch_sub(1, AcqRel) == 1 {
                (*this).next_dead = std::mem::replace(dead, owner);
            }
        }
    }

    /// A chain of closures may be very long, so this does not recurse.
    ///
    /// # Safety
    /// As above.
    unsafe fn release(owner: usize, heap: &Heap, cache: &mut Cache) {
        let mut dead = 0;
        // SAFETY: a dead owner is this thread's alone, and it has a count of each part.
        unsafe {
            Self::count_down(owner, &mut dead);
            while let Some(this) = (dead as *const Self).as_ref() {
                let (owner, address, bytes) = (dead, this.address, this.bytes);
                dead = this.next_dead;
                this.parts().iter().for_each(|&part| Self::count_down(part, &mut dead));
                heap.free(cache, address, bytes);
                heap.free(cache, owner, size_of::<Self>());
            }
        }
    }

    fn parts(&self) -> &[usize] {
        if self.parts == 0 {
            return &[];
        }
        let end = (self.address + self.bytes) as *const usize;
        // SAFETY: generated code fills these words before it calls the runtime again.
        unsafe { std::slice::from_raw_parts(end.sub(self.parts), self.parts) }
    }
}

/// How a function value starts.
#[repr(C)]
pub(super) struct Closure {
    tag: i64,
    owner: usize,
}

impl Closure {
    /// One more count of its owner. A closure that is never called may be null.
    pub fn retain(closure: Option<&Self>) -> usize {
        let owner = closure.map_or(NO_OWNER, |closure| closure.owner);
        // SAFETY: whoever can read a closure has a count of its owner.
        unsafe { Owner::count_again(owner) };
        owner
    }

    fn owner(&self) -> &Owner {
        // SAFETY: the owner lives as long as the closure.
        unsafe { &*(self.owner as *const Owner) }
    }
}

/// In place of an owner's address, for memory that outlasts the call.
const NO_OWNER: usize = 1;

pub(super) struct Hold {
    range: Range<usize>,
    owner: usize,
    position: Position,
    /// The bytes that it and all the holds before it keep alive.
    total_bytes: usize,
}

impl Task {
    /// Takes over one count of an owner, for these bytes of its array.
    pub(super) fn hold(&mut self, owner: usize, address: usize, bytes: usize) -> Option<usize> {
        self.channels.holds.try_reserve(1).ok()?;
        self.frames.allocate(1)?;
        let position = self.frames.position();
        let before = self.channels.holds.last().map_or(0, |hold| hold.total_bytes);
        let total_bytes = before.wrapping_add(if owner == NO_OWNER { 0 } else { bytes });
        let range = address..address + bytes;
        self.channels.holds.push(Hold { range, owner, position, total_bytes });
        self.frames.fence(Some(position));
        Some(address)
    }

    pub(super) fn lend(&mut self, address: usize, bytes: usize) -> Option<usize> {
        self.hold(NO_OWNER, address, bytes).map(|_| NO_OWNER)
    }

    pub(super) fn allocate_shared(&mut self, bytes: usize) -> Option<usize> {
        self.allocate_with_owner(bytes, 0).map(|(address, _)| address)
    }

    fn allocate_with_owner(&mut self, bytes: usize, parts: usize) -> Option<(usize, usize)> {
        let (heap, cache) = (&self.shared.channels.heap, &mut self.channels.cache);
        let address = heap.allocate(cache, bytes)?;
        let owner = heap.allocate(cache, size_of::<Owner>())?;
        // SAFETY: the block is new, and large and aligned enough.
        unsafe {
            (owner as *mut Owner).write(Owner {
                count: 1.into(),
                address,
                bytes,
                parts,
                next_dead: 0,
            })
        };
        Some((self.hold(owner, address, bytes)?, owner))
    }

    /// `bytes` counts the start of the closure, and its `parts` last words.
    pub(super) fn allocate_closure(&mut self, bytes: usize, parts: usize) -> Option<usize> {
        let (address, owner) = self.allocate_with_owner(bytes, parts)?;
        // SAFETY: the block is new, and large and aligned enough.
        unsafe { (address as *mut Closure).write(Closure { tag: 0, owner }) };
        Some(address)
    }

    /// Takes over one count of a closure.
    pub(super) fn adopt_closure(&mut self, closure: &Closure) -> Option<usize> {
        self.hold(closure.owner, closure.owner().address, closure.owner().bytes)
    }

    /// Holds what a closure captured, so that its arrays can be sent on as they are.
    pub(super) fn hold_parts(&mut self, closure: &Closure) -> Option<()> {
        for &part in closure.owner().parts().iter().filter(|&&part| part != NO_OWNER) {
            // SAFETY: the closure has a count of each part.
            let Owner { address, bytes, .. } = *unsafe {
                Owner::count_again(part);
                &*(part as *const Owner)
            };
            self.hold(part, address, bytes)?;
        }
        Some(())
    }

    fn owner_of(&self, address: usize, bytes: usize) -> Option<usize> {
        let covers =
            |hold: &&Hold| hold.range.start <= address && address + bytes <= hold.range.end;
        self.channels.holds.iter().rfind(covers).map(|hold| hold.owner)
    }

    /// The same bytes where the task holds them, or else a copy that it holds.
    ///
    /// # Safety
    /// The bytes can be read.
    pub(super) unsafe fn share(&mut self, address: usize, bytes: usize) -> Option<usize> {
        if bytes > 0 && self.owner_of(address, bytes).is_some() {
            return Some(address);
        }
        let copy = self.allocate_shared(bytes)?;
        growth::count_store(self, bytes);
        // SAFETY: the caller vouches for the source, and the copy is new.
        unsafe { std::ptr::copy_nonoverlapping(address as *const u8, copy as *mut u8, bytes) };
        Some(copy)
    }

    /// One more count of the owner of bytes that the task holds.
    pub(super) fn retain(&mut self, address: usize, bytes: usize) -> Option<usize> {
        let owner = self.owner_of(address, bytes)?;
        // SAFETY: the task's hold has a count.
        unsafe { Owner::count_again(owner) };
        Some(owner)
    }

    /// Frees the buffers and drops the holds that came after a mark.
    pub(in crate::native) fn release(&mut self, mark: usize) {
        self.frames.release(mark);
        if !self.channels.holds.is_empty() {
            self.drop_holds_above(Some(self.frames.position()));
        }
    }

    /// About how many bytes releasing a mark would free.
    pub(in crate::native) fn allocated_since(&self, mark: usize) -> usize {
        if mark == self.frames.top {
            return 0;
        }
        let (holds, position) = (&self.channels.holds, self.frames.position_of(mark));
        let older = holds.partition_point(|hold| Some(hold.position) <= position);
        let [all, before] =
            [&holds[..], &holds[..older]].map(|h| h.last().map_or(0, |last| last.total_bytes));
        self.frames.bytes_since(mark).saturating_add(all.wrapping_sub(before))
    }

    pub(super) fn drop_holds_above(&mut self, position: Option<Position>) {
        let (heap, local) = (&self.shared.channels.heap, &mut self.channels);
        while let Some(hold) = local.holds.pop_if(|hold| Some(hold.position) > position) {
            // SAFETY: the hold had a count.
            unsafe { Owner::release(hold.owner, heap, &mut local.cache) };
        }
        self.frames.fence(local.holds.last().map(|hold| hold.position));
    }
}

#[cfg(test)]
mod tests {
    use super::Closure;
    use crate::native::context::Context;
    use crate::native::task::Task;

    const BYTES: usize = 1 << 20;

    fn blocks_in_use(tasks: [&mut Task; 2]) -> usize {
        let heap = &tasks[0].shared.channels.heap;
        tasks.into_iter().for_each(|task| heap.take_back(&mut task.channels.cache));
        heap.in_use()
    }

    #[test]
    fn the_last_owner_frees_an_array() {
        let mut context = Context::new(1, 0, 0);
        let (mut receiver, sender) = (Task::new(context.task.shared), &mut context.task);
        let marks = [sender.frames.top, receiver.frames.top];
        let array = sender.allocate_shared(BYTES).unwrap();
        let owner = sender.retain(array + 64, 128).unwrap();
        sender.release(marks[0]);
        receiver.hold(owner, array + 64, 128);
        assert_eq!(blocks_in_use([sender, &mut receiver]), 2);
        receiver.release(marks[1]);
        assert_eq!(blocks_in_use([sender, &mut receiver]), 0);
    }

    #[test]
    fn a_long_chain_of_closures_is_freed_with_its_head() {
        let mut context = Context::new(1, 0, 0);
        let (mut other, task) = (Task::new(context.task.shared), &mut context.task);
        let (mark, mut previous) = (task.frames.top, Closure::retain(None));
        for _ in 0..200_000 {
            let closure = task.allocate_closure(24, 1).unwrap();
            // SAFETY: the closure has three words, and the task holds it.
            unsafe {
                *((closure + 16) as *mut usize) = previous;
                previous = Closure::retain((closure as *const Closure).as_ref());
            }
            task.release(mark);
        }
        assert_eq!(blocks_in_use([task, &mut other]), 400_000);
        task.hold(previous, 0, 0);
        task.release(mark);
        assert_eq!(blocks_in_use([task, &mut other]), 0);
    }

    #[test]
    fn only_memory_that_is_not_held_is_copied() {
        let (mut context, outside) = (Context::new(1, 0, 0), [7u8; 100]);
        let (task, address) = (&mut context.task, outside.as_ptr() as usize);
        // SAFETY: each range lies in `outside` or in its copy.
        unsafe {
            let copy = task.share(address, 100).unwrap();
            assert!(copy != address && *(copy as *const [u8; 100]) == outside);
            assert_eq!(task.share(copy + 10, 90), Some(copy + 10));
            task.lend(address, 100);
            assert_eq!(task.share(address, 100), Some(address));
        }
    }

    #[test]
    fn a_mark_from_before_a_hold_lies_outside_the_fence() {
        let mut context = Context::new(1, 0, 0);
        let task = &mut context.task;
        task.frames.allocate(64);
        let before = task.frames.top;
        task.allocate_shared(8);
        let after = task.frames.top;
        task.frames.allocate(BYTES);
        task.release(after);
        assert!(before < task.frames.start && task.frames.start == after);
        task.release(before);
        assert!(task.channels.holds.is_empty() && task.frames.start < before);
    }
}
