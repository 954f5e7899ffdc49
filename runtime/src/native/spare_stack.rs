//! The context's own stack, for a caller whose stack is small or, like a coroutine's, unknown.
//!
//! ```text
//! entry(ctx, arguments…):
//!     if lacks_stack(ctx, bytes):  return on_spare_stack(ctx, bytes, entry, arguments…)
//! ```

use super::calls::guard;
use super::failure::{FAILED, Failure, Status};
use super::memory::Mapping;
use super::stack::{self, RESERVE_BYTES};
use super::task::Task;
use std::arch::asm;

/// An entry stays on a stack that has this much left for recursion, beyond what it is known to need.
const AMPLE_BYTES: usize = 1 << 20;
/// The spare stack has this much, as a main thread usually does.
const SPARE_BYTES: usize = 8 << 20;
/// At its low end, where nothing may be written. A multiple of every size of page.
const GUARD_BYTES: usize = 64 << 10;

/// Calls an entry with the context, and a word for each further parameter.
type Trampoline = unsafe extern "C" fn(*mut Task, *const u64) -> Status;

pub(super) struct SpareStack(Mapping);

impl SpareStack {
    fn new(needed: usize) -> Option<Self> {
        let bytes = needed.checked_add(SPARE_BYTES)?.checked_next_multiple_of(GUARD_BYTES)?;
        let mapping = Mapping::new(bytes)?;
        // SAFETY: these are whole pages of our own, which nothing uses yet.
        let result = unsafe { libc::mprotect(mapping.0.start as _, GUARD_BYTES, libc::PROT_NONE) };
        (result == 0).then_some(Self(mapping))
    }

    fn limit(&self) -> usize {
        self.0.0.start + GUARD_BYTES + RESERVE_BYTES
    }

    fn top(&self) -> usize {
        self.0.0.end
    }
}

impl Task {
    /// The lowest address that generated code may use on the stack that this is called on.
    #[inline]
    pub(super) fn known_stack_limit(&self) -> Option<usize> {
        let spare = self.spare_stack.as_ref().filter(|spare| spare.0.0.contains(&stack::here()));
        spare.map(SpareStack::limit).or_else(stack::limit)
    }

    /// The top of a spare stack on which an entry that needs so many bytes lacks nothing.
    fn spare_stack_top(&mut self, needed: usize) -> Option<usize> {
        let is_enough = |spare: &SpareStack| {
            spare.top() - spare.limit() >= needed.saturating_add(2 * AMPLE_BYTES)
        };
        self.spare_stack =
            self.spare_stack.take().filter(is_enough).or_else(|| SpareStack::new(needed));
        self.spare_stack.as_ref().map(SpareStack::top)
    }
}

/// Gives 1 if an entry that needs so many bytes, and may then recurse, should not run here.
#[unsafe(export_name = "lsz.lacks_stack")]
extern "C" fn lacks_stack(task: &Task, needed: usize) -> i32 {
    let left = task.known_stack_limit().map_or(0, |limit| stack::here().saturating_sub(limit));
    (left < needed.saturating_add(AMPLE_BYTES)).into()
}

#[unsafe(export_name = "lsz.on_spare_stack")]
unsafe extern "C" fn on_spare_stack(
    context: *mut Task,
    needed: usize,
    entry: Trampoline,
    words: *const u64,
) -> Status {
    // SAFETY: generated code passes its context, which starts with its task.
    let top = guard(unsafe { &mut *context }, None, |task| {
        let top = task.spare_stack_top(needed);
        if top.is_none() {
            task.shared.fail_anew(Failure::new("out of memory for a stack"));
        }
        top
    });
    // SAFETY: generated code passes an entry and its arguments. A context serves one call at a
    // time, so nothing else is on its stack.
    top.map_or(FAILED, |top| unsafe { call_at(top, entry, context, words) })
}

/// # Safety
/// `top` is the aligned end of a stack that is free, and `entry` may be called with the others.
unsafe fn call_at(top: usize, entry: Trampoline, context: *mut Task, words: *const u64) -> Status {
    let status;
    // SAFETY: the old stack pointer waits in a register that the callee must preserve, and
    // nothing unwinds through a C function.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!(
            "mov r12, rsp", "mov rsp, rdx", "call rcx", "mov rsp, r12",
            in("rdi") context, in("rsi") words, in("rdx") top, in("rcx") entry,
            lateout("eax") status, out("r12") _, clobber_abi("C"),
        );
        #[cfg(target_arch = "aarch64")]
        asm!(
            "mov x20, sp", "mov sp, x2", "blr x3", "mov sp, x20",
            in("x0") context, in("x1") words, in("x2") top, in("x3") entry,
            lateout("x0") status, out("x20") _, clobber_abi("C"),
        );
    }
    status
}

#[cfg(test)]
mod tests {
    use super::super::context::Context;
    use super::*;

    /// Needs as many bytes as its word says, and gives 7 once it has used a part of them.
    unsafe extern "C" fn entry(context: *mut Task, words: *const u64) -> Status {
        #[inline(never)]
        fn work() -> Status {
            std::hint::black_box(&mut [7u8; 200_000])[1000].into()
        }
        // SAFETY: the tests pass a context and a word.
        unsafe {
            match lacks_stack(&*context, *words as usize) {
                0 => work(),
                _ => on_spare_stack(context, *words as usize, entry, words),
            }
        }
    }

    /// The status, and whether the context has a spare stack afterwards.
    fn call(context: &mut Context, stack_bytes: usize, needed: u64) -> (Status, bool) {
        // SAFETY: it is a context and a word.
        let call = || unsafe { entry(&raw mut context.task, &needed) };
        let thread = std::thread::Builder::new().stack_size(stack_bytes);
        let status = std::thread::scope(|scope| thread.spawn_scoped(scope, call).unwrap().join());
        (status.unwrap(), context.task.spare_stack.is_some())
    }

    #[test]
    fn an_entry_moves_only_from_a_stack_that_is_too_small() {
        let mut context = Context::new(1, 0, 0);
        assert_eq!(call(&mut context, 4 << 20, 1 << 20), (7, false));
        assert_eq!(call(&mut context, 32 << 10, 1 << 20), (7, true));
        assert_eq!(call(&mut context, 4 << 20, 50 << 20), (7, true));
        context.task.fail(Failure::new("of an earlier call"));
        assert_eq!(call(&mut context, 4 << 20, 1 << 62), (FAILED, false));
        assert_eq!(context.last_error(), c"out of memory for a stack");
    }
}
