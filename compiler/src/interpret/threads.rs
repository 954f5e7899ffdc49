//! Channels and `fork`. Each thread has its own machine and stack, but they are scheduled
//! cooperatively: only the one that has the turn touches any value. So runs are deterministic.
//!
//! As in compiled code, a channel is a chain of links, and an endpoint is the index of a link.

use super::checks::{Failure, Outcome};
use super::code::Function;
use super::machine::Machine;
use super::value::Value;
use crate::scalar::{Scalar, ScalarType};
use crate::source::{Sources, Span};
use crate::typed::{ChannelOp, Program};
use lsz_runtime::native::{QUEUES_ARE_FULL, deadlock_message, queue_may_grow};
use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread::{self, Scope};

/// A thread that never waits gives up its turn after this many operations.
const OPERATIONS_PER_TURN: usize = 256;
/// Available memory is checked each time this many links have been added.
const LINKS_PER_MEMORY_CHECK: usize = 32;
/// Small, so that many threads fit under `ulimit -v`. A deep recursion moves on to new segments.
const STACK_BYTES: usize = 2 << 20;

/// What the threads of a run have in common.
pub(super) struct World<'a> {
    pub program: &'a Program,
    pub sources: &'a Sources,
    pub functions: &'a [Function<'a>],
    pub state: RefCell<State>,
}

#[derive(Default)]
pub(super) struct State {
    links: Vec<Link>,
    free_links: Vec<usize>,
    ready: VecDeque<Sleeper>,
    /// The threads that wait for a message, keyed by the link that they wait at.
    waiting: BTreeMap<usize, (Sleeper, Span)>,
    operations: usize,
    failure: Option<String>,
}

#[derive(Default)]
enum Link {
    #[default]
    Empty,
    Full(Value, usize),
    /// One end has closed.
    Closed,
}

#[derive(Clone)]
struct Sleeper {
    thread: thread::Thread,
    has_turn: Arc<AtomicBool>,
}

/// How a machine starts a thread for a function.
pub(super) type Fork<'a> = &'a dyn Fn(Value, Span) -> std::io::Result<()>;

struct InTurn<T>(T);

// SAFETY: a thread opens it only once it has the turn, and has dropped all its values before it
// gives up the turn for good. Passing the turn orders the accesses before and after.
unsafe impl<T> Send for InTurn<T> {}

impl<T> InTurn<T> {
    fn open(self, has_turn: &AtomicBool) -> T {
        wait_for(has_turn);
        self.0
    }
}

fn wait_for(has_turn: &AtomicBool) {
    while !has_turn.swap(false, Acquire) {
        thread::park();
    }
}

impl<'a> World<'a> {
    /// Runs the entry's thread, and waits for all others.
    pub fn run(&self, entry: impl FnOnce(&mut Machine) -> Outcome<Value>) -> Result<Value, String> {
        let result = thread::scope(|scope| self.live(scope, entry));
        let failure = self.state.borrow_mut().failure.take();
        failure.map_or_else(|| Ok(result.unwrap_or_default()), Err)
    }

    fn live<'s, T>(
        &'s self,
        scope: &'s Scope<'s, '_>,
        body: impl FnOnce(&mut Machine) -> Outcome<T>,
    ) -> Option<T> {
        let fork = |function, span| self.fork(scope, function, span);
        // The others must get their turn even after a panic, or the scope would never end.
        let run = std::panic::AssertUnwindSafe(|| body(&mut Machine::new(self, &fork)));
        let outcome = std::panic::catch_unwind(run);
        match &outcome {
            Ok(Ok(_)) => {}
            Ok(Err(failure)) => self.state.borrow_mut().fail(String::clone(&failure.0)),
            Err(_) => self.state.borrow_mut().fail(String::new()),
        }
        self.pass_turn();
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).ok()
    }

    fn fork<'s>(&'s self, scope: &'s Scope<'s, '_>, body: Value, at: Span) -> std::io::Result<()> {
        let has_turn = Arc::new(AtomicBool::new(false));
        // Should the thread not start, this one drops the function, and still has the turn.
        let (parcel, own_turn) = (InTurn((self, body)), has_turn.clone());
        let life = move || {
            let (world, body) = parcel.open(&own_turn);
            world.live(scope, move |machine| {
                machine.go_on()?;
                machine.apply(&body, [Value::Unit], at).map(drop)
            });
        };
        let handle = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, life)?;
        let thread = handle.thread().clone();
        self.state.borrow_mut().ready.push_back(Sleeper { thread, has_turn });
        Ok(())
    }

    fn pass_turn(&self) {
        let mut state = self.state.borrow_mut();
        if state.ready.is_empty() && !state.waiting.is_empty() {
            let places = state.waiting.values().map(|waiter| self.sources.position(waiter.1));
            let places: Vec<_> = places.collect();
            state.fail(deadlock_message(places.iter().map(String::as_str)));
        }
        let next = state.ready.pop_front();
        drop(state);
        if let Some(Sleeper { thread, has_turn }) = next {
            has_turn.store(true, Release);
            thread.unpark();
        }
    }

    /// Adds this thread to a queue with `enlist`, yields, and returns once it has the turn again.
    fn sleep(&self, enlist: impl FnOnce(&mut State, Sleeper)) {
        let own = Sleeper { thread: thread::current(), has_turn: Arc::default() };
        enlist(&mut self.state.borrow_mut(), own.clone());
        self.pass_turn();
        wait_for(&own.has_turn);
    }
}

impl State {
    fn fail(&mut self, message: String) {
        self.failure.get_or_insert(message);
        self.ready.extend(std::mem::take(&mut self.waiting).into_values().map(|waiter| waiter.0));
    }

    /// None if memory is short.
    fn new_link(&mut self) -> Option<usize> {
        if let Some(link) = self.free_links.pop() {
            return Some(link);
        }
        let count = self.links.len();
        if count.is_multiple_of(LINKS_PER_MEMORY_CHECK) {
            self.links.try_reserve(LINKS_PER_MEMORY_CHECK).ok()?;
            self.free_links.try_reserve(count + LINKS_PER_MEMORY_CHECK).ok()?;
            queue_may_grow(count * size_of::<Link>()).then_some(())?;
        }
        self.links.push(Link::Empty);
        Some(count)
    }

    fn take_link(&mut self, link: usize) -> Link {
        self.free_links.push(link);
        std::mem::take(&mut self.links[link])
    }
}

fn endpoint(link: usize) -> Value {
    Value::Scalar(Scalar::integer(ScalarType::U64, link as i128))
}

impl Machine<'_> {
    /// Fails if another thread has failed.
    fn go_on(&self) -> Outcome<()> {
        let failure = self.world.state.borrow().failure.clone();
        failure.map_or(Ok(()), |message| Err(Failure(message.into())))
    }

    /// Runs a channel operation, whose inputs are on top of the stack.
    pub fn communicate(&mut self, op: ChannelOp, span: Span) -> Outcome<Value> {
        let (world, last) = (self.world, self.stack.pop().unwrap_or_default());
        let state = || world.state.borrow_mut();
        let link = || last.as_scalar().as_i128() as usize;
        state().operations += 1;
        if state().operations.is_multiple_of(OPERATIONS_PER_TURN) {
            world.sleep(|state, own| state.ready.push_back(own));
        }
        if op == ChannelOp::Receive && !matches!(state().links[link()], Link::Full(..)) {
            let place = self.user_call.unwrap_or(span);
            world.sleep(|state, own| _ = state.waiting.insert(link(), (own, place)));
        }
        self.go_on()?;
        let new_link = || state().new_link().ok_or_else(|| self.fail(span, QUEUES_ARE_FULL.into()));
        Ok(match op {
            ChannelOp::Open => Value::Tuple(Rc::new([new_link()?; 2].map(endpoint))),
            ChannelOp::Send => {
                let next = new_link()?;
                let mut state = state();
                state.links[link()] = Link::Full(self.stack.pop().unwrap_or_default(), next);
                let receiver = state.waiting.remove(&link());
                state.ready.extend(receiver.map(|waiter| waiter.0));
                endpoint(next)
            }
            ChannelOp::Receive => {
                let Link::Full(message, next) = state().take_link(link()) else {
                    unreachable!("only a message or a failure wakes a receiver")
                };
                Value::Tuple(Rc::new([message, endpoint(next)]))
            }
            ChannelOp::Close => {
                let before = std::mem::replace(&mut state().links[link()], Link::Closed);
                if let Link::Closed = before {
                    state().take_link(link());
                }
                Value::Unit
            }
            ChannelOp::Fork => {
                let refusal = |cause| self.fail(span, format!("cannot start a thread: {cause}"));
                (self.fork)(last, self.user_call.unwrap_or(span)).map_err(refusal)?;
                Value::Unit
            }
        })
    }
}
