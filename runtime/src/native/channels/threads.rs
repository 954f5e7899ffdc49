//! The threads that `fork` starts: waiting for a message, failing together, and deadlock.
//!
//! They are the system's threads and none of the pool's, so one that waits keeps no loop from
//! running. A thread counts as waiting from when it goes to sleep until its sender says otherwise,
//! both under one lock. So when all count as waiting, none will ever wake.

use super::{AWAITED, EMPTY, Message};
use crate::native::context::Shared;
use crate::native::failure::{FAILED, Failure, SUCCESS, Status};
use crate::native::task::{Task, UNKNOWN_STACK_LIMIT};
use crate::native::{lock, stack};
use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// A receiver looks so many times, then yields its core for so long, and then sleeps.
const SPINS: usize = 128;
const YIELDING: Duration = Duration::from_micros(50);

#[derive(Default)]
pub(super) struct Threads {
    state: Mutex<State>,
    all_ended: Condvar,
    has_failed: AtomicBool,
    has_forked: AtomicBool,
}

#[derive(Default)]
struct State {
    forks: u64,
    /// By the number of their fork.
    running: BTreeMap<u64, JoinHandle<()>>,
    ended: Vec<JoinHandle<()>>,
    has_entry_ended: bool,
    /// By the address of their endpoint, with their place in the source. Parking would need
    /// `thread::current`, which leaves an allocation behind on a thread that C started.
    waiting: BTreeMap<usize, (Arc<Condvar>, &'static str)>,
    idle_tasks: Vec<Task>,
}

/// Says where each thread waits.
pub fn deadlock_message<'a>(positions: impl Iterator<Item = &'a str>) -> String {
    let mut counts = BTreeMap::<_, usize>::new();
    positions.for_each(|position| *counts.entry(position).or_default() += 1);
    let line = |(position, count)| match count {
        1 => format!("\n  {position}: a thread waits here"),
        _ => format!("\n  {position}: {count} threads wait here"),
    };
    let lines: String = counts.into_iter().map(line).collect();
    format!("deadlock: every thread waits for a message{lines}")
}

impl Threads {
    pub fn has_forked(&self) -> bool {
        self.has_forked.load(Relaxed)
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Acquire)
    }

    fn stop_all(&self, state: &mut State) {
        self.has_failed.store(true, Release);
        std::mem::take(&mut state.waiting).into_values().for_each(|(wake, _)| wake.notify_one());
    }

    fn look_for_deadlock(&self, state: &mut State, shared: &Shared) {
        let alive = state.running.len() + usize::from(!state.has_entry_ended);
        if alive > 0 && state.waiting.len() == alive {
            shared.fail(Failure::new(deadlock_message(state.waiting.values().map(|each| each.1))));
            self.stop_all(state);
        }
    }

    /// # Safety
    /// `endpoint` is a live message, which the receiver may free as soon as it has `message`.
    pub unsafe fn deliver(&self, endpoint: *const Message, message: usize) {
        // SAFETY: the receiver has no message yet.
        let next = unsafe { &(*endpoint).next };
        if next.compare_exchange(EMPTY, message, Release, Relaxed).is_err() {
            let mut state = lock(&self.state);
            let receiver = state.waiting.remove(&(endpoint as usize));
            next.store(message, Release);
            drop(state);
            receiver.inspect(|(wake, _)| wake.notify_one());
        }
    }

    /// The next message, unless the call fails first.
    pub fn wait(&self, endpoint: &Message, place: &'static str, shared: &Shared) -> Option<usize> {
        let arrived = || Some(endpoint.next.load(Acquire)).filter(|&next| next > super::CLOSED);
        for _ in 0..SPINS {
            if let Some(message) = arrived() {
                return Some(message);
            }
            std::hint::spin_loop();
        }
        let started = Instant::now();
        while arrived().is_none() && started.elapsed() < YIELDING {
            thread::yield_now();
        }
        if arrived().is_none() {
            let mut state = lock(&self.state);
            let before = endpoint.next.compare_exchange(EMPTY, AWAITED, Relaxed, Relaxed);
            if !self.has_failed() && !matches!(before, Err(next) if next > super::CLOSED) {
                let (address, wake) = (std::ptr::from_ref(endpoint) as usize, Arc::default());
                state.waiting.insert(address, (Arc::clone(&wake), place));
                self.look_for_deadlock(&mut state, shared);
                drop(wake.wait_while(state, |_| arrived().is_none() && !self.has_failed()));
            }
        }
        arrived()
    }

    pub fn fork(
        &'static self,
        shared: &'static Shared,
        body: impl FnOnce(&mut Task) -> Status + Send + 'static,
    ) -> std::io::Result<()> {
        self.has_forked.store(true, Relaxed);
        self.join_ended();
        // The new thread cannot end before its handle is in place.
        let mut state = lock(&self.state);
        state.forks += 1;
        let (number, task) = (state.forks, state.idle_tasks.pop());
        let life = move || {
            let mut task = task.unwrap_or_else(|| Task::new(shared));
            task.catch_up();
            task.stack_limit = UNKNOWN_STACK_LIMIT;
            let status = body(&mut task);
            task.leave_channels();
            task.frames.release_all();
            task.unfinished_line.clear();
            let mut state = lock(&self.state);
            let own = state.running.remove(&number);
            state.ended.extend(own);
            state.idle_tasks.push(task);
            self.end(&mut state, status, shared);
        };
        let builder = thread::Builder::new().name("lsz.fork".into());
        let handle = builder.stack_size(stack::size_for_fork(state.running.len())).spawn(life)?;
        state.running.insert(number, handle);
        Ok(())
    }

    fn end(&self, state: &mut State, status: Status, shared: &Shared) {
        match status {
            SUCCESS => self.look_for_deadlock(state, shared),
            _ => self.stop_all(state),
        }
        if state.has_entry_ended && state.running.is_empty() {
            self.all_ended.notify_all();
        }
    }

    fn join_ended(&self) {
        let ended = std::mem::take(&mut lock(&self.state).ended);
        ended.into_iter().for_each(|thread| drop(thread.join()));
    }

    /// Ends a call whose entry gave `status`, once all its threads have ended.
    pub fn join(&self, status: Status, shared: &Shared) -> Status {
        let mut state = lock(&self.state);
        state.has_entry_ended = true;
        self.end(&mut state, status, shared);
        let has_threads = |state: &mut State| !state.running.is_empty();
        state =
            self.all_ended.wait_while(state, has_threads).unwrap_or_else(PoisonError::into_inner);
        state.has_entry_ended = false;
        let has_failed = self.has_failed.swap(false, Relaxed);
        if has_failed {
            state.idle_tasks.clear();
        }
        // A failure leaves counts that nobody will give up.
        if has_failed || shared.channels.heap.in_use() > 0 {
            shared.channels.heap.clear();
        }
        drop(state);
        self.join_ended();
        self.has_forked.store(false, Relaxed);
        if has_failed && status == SUCCESS { FAILED } else { status }
    }
}
