//! Compiles LLVM modules on several threads, while the calling thread translates the next ones.

use super::Result;
use inkwell::context::Context;
use inkwell::module::Module;
use std::sync::{Mutex, mpsc};
use std::thread;

/// LLVM recurses along chains of instructions. Only the pages that it touches take memory.
const STACK_BYTES: usize = 64 << 20;
/// One thread translates no faster than so many compile.
const MOST_THREADS: usize = 12;

/// A module with the context that only it uses. The module is dropped first.
struct Job<'c> {
    part: usize,
    module: Module<'c>,
    _context: Box<Context>,
}

// SAFETY: a context may move between threads, if all that belongs to it moves with it.
unsafe impl Send for Job<'_> {}

/// Gives the result of `compile` for each of so many parts, in order.
///
/// # Safety
/// `translate` must keep nothing of its context but the module that it gives.
pub(super) unsafe fn run<'c, T: Send>(
    parts: usize,
    translate: impl Fn(usize, &'c Context) -> Result<Module<'c>>,
    compile: impl Fn(&Module) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let (sender, receiver) = mpsc::channel::<Job>();
    let receiver = Mutex::new(receiver);
    let work = || {
        let jobs = std::iter::from_fn(|| receiver.lock().ok()?.recv().ok());
        jobs.map(|job| (job.part, compile(&job.module))).collect::<Vec<_>>()
    };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    thread::scope(|scope| {
        // This thread works too, so it needs none of the others to start.
        let start = |_| thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let workers: Vec<_> = (1..cores.min(parts).min(MOST_THREADS)).flat_map(start).collect();
        // An early return drops the sender, which lets the workers end.
        let sender = sender;
        for part in 0..parts {
            let context = Box::new(Context::create());
            // SAFETY: the box keeps the context at this address until its module is dropped.
            let module = translate(part, unsafe { &*std::ptr::from_ref(&*context) })?;
            _ = sender.send(Job { part, module, _context: context });
        }
        drop(sender);
        let mut done = work();
        for worker in workers {
            done.extend(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        done.sort_by_key(|&(part, _)| part);
        done.into_iter().map(|(_, result)| result).collect()
    })
}
