//! Values of any type that pass through channels. No forked thread prints, and every protocol
//! ends, so the result does not depend on how the threads interleave.

use super::{Generator, Rule, TAME, control, edits, product, reductions};
use crate::program::{Term, Type};

/// Each fork starts a thread of the system.
const MOST_FORKS: i64 = 6;

pub(super) const USES: &[Rule<Type>] =
    &[(6, sent), (3, served), (2, streamed), (2, kept_by_sender), (2, aside)];

/// Ways to pass the value `$` through channels. `@` makes the names unique.
const TRIPS: &[&str] = &[
    "let (a@, b@) = open () in fork (fun () -> close (send $ b@)); \
     let (r@, a@) = receive a@ in close a@; r@",
    "let (a@, b@) = open () in fork (fun () -> close (send $ b@)); \
     let (r@, a@) = receive a@ in close a@; r@",
    "let (a@, b@) = open () in close (send $ b@); let (r@, a@) = receive a@ in close a@; r@",
    // The thread holds the value from its start.
    "let m@ = $ in let (a@, b@) = open () in fork (fun () -> close (send m@ b@)); \
     let (r@, a@) = receive a@ in close a@; r@",
    // The thread sends back what it received.
    "let (a@, b@) = open () in fork (fun () -> let (m@, b@) = receive b@ in close (send m@ b@)); \
     let (r@, a@) = receive (send $ a@) in close a@; r@",
    // An endpoint is sent while the value waits in its queue.
    "let (a@, b@) = open () in let (c@, d@) = open () in \
     fork (fun () -> close (send $ b@); close (send a@ d@)); \
     let (e@, c@) = receive c@ in close c@; let (r@, e@) = receive e@ in close e@; r@",
];

/// The forms that leave a value in memory, each in its own way.
const ORIGINS: &[Rule<Type>] = &[
    (4, |g, ty, fuel| Some(g.term(ty, fuel - 1))),
    (5, reductions::reduce),
    (1, control::fold),
    (1, control::repeat),
    (1, control::branch),
    (1, edits::edits),
];

fn sent(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    g.can_fork()?;
    let (text, message) = (g.pick(TRIPS).replace('@', &g.name()), g.message(ty, fuel));
    Some(Term::new(ty, text, [message]))
}

/// A message of another type, which the rest uses.
fn aside(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let other = g.any_value_type();
    g.can_observe(&other)?;
    let value = sent(g, &other, fuel)?;
    Some(g.observing(value, ty, fuel / 3))
}

/// A thread computes the result from a message.
fn served(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    g.can_fork()?;
    let (asked, [before, after]) = (g.any_value_type(), g.share(fuel));
    let question = g.message(&asked, before + 1);
    let [a, b, received, answer] = [(); 4].map(|()| g.name());
    let variable = Term::atom(&asked, &received, question.magnitude);
    let body = g.silently(|g| g.observing(variable, ty, after));
    let text = format!(
        "let ({a}, {b}) = open () in \
         fork (fun () -> let ({received}, {b}) = receive {b} in close (send $ {b})); \
         let ({answer}, {a}) = receive (send $ {a}) in close {a}; {answer}"
    );
    Some(Term::new(ty, text, [body, question]))
}

/// Both ends update an array after it is sent, and neither may see what the other does.
fn kept_by_sender(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    matches!(ty, Type::Array(length, _) if g.is_positive(length)).then_some(())?;
    g.can_fork().and(g.can_observe(ty))?;
    let array = g.message(ty, fuel.div_ceil(2));
    let [a, b, kept, received, own] = [(); 5].map(|()| g.name());
    let variable = |name: &str| Term::atom(ty, name, array.magnitude);
    let theirs = g.silently(|g| g.edited(variable(&received), 1));
    let ours = g.edited(variable(&kept), 1);
    let digest = g.digest(variable(&received));
    let result = g.stirred(Term::atom(ty, &own, TAME), digest);
    let text = format!(
        "let {kept} = $ in let ({a}, {b}) = open () in \
         fork (fun () -> let ({received}, {b}) = receive {b} in close (send $ {b})); \
         let {a} = send {kept} {a} in let {own} = $ in \
         let ({received}, {a}) = receive {a} in close {a}; $"
    );
    Some(Term::new(ty, text, [array, theirs, ours, result]))
}

/// A thread sends each state of its loop, and the receiver folds them into a state of its own.
fn streamed(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    g.can_fork()?;
    let item = if g.rng.bool() { ty.clone() } else { g.any_value_type() };
    // The writer's channel is a parameter, so an index that it sends would arrive as an `int`.
    (!item.has(|part| matches!(part, Type::Index(_)))).then_some(())?;
    let times = 3.into();
    g.can_repeat(&times, &Type::pair(ty, &item))?;
    let [writing, reading] = g.share(fuel);
    let (next_head, next) =
        g.silently(|g| g.function(&times, &[(&item, TAME)], &item, writing + 1));
    let (head, step) = g.scoped(|g| {
        g.trips = product(g.trips, g.values(&times));
        let (state, given) = (g.bind(ty, TAME), g.name());
        let step = match item == *ty && g.rng.bool() {
            true => Term::atom(ty, &given, TAME),
            false => g.observing(Term::atom(&item, &given, TAME), ty, reading),
        };
        (format!("({state} : {ty}) ({given} : {item})"), step)
    });
    let text = format!(
        "let rec write@ (count@ : int) (item@ : {item}) c@ = \
         if count@ <= 0 then close (right c@) else \
         let c@ = send item@ (left c@) in write@ (count@ - 1) ((fun {next_head} -> $) item@) c@ in \
         let rec read@ (state@ : {ty}) c@ = offer c@ \
         (fun c@ -> let (item@, c@) = receive c@ in read@ ((fun {head} -> $) state@ item@) c@) \
         (fun c@ -> close c@; state@) in \
         let (a@, b@) = open () in let first@ = $ in let count@ = $ % 4 in \
         fork (fun () -> write@ count@ first@ a@); read@ $ b@"
    );
    let [next, step, first, start] =
        [next, step, g.leaf(&item), g.leaf(ty)].map(|term| g.tamed(term, TAME));
    let parts = [next, step, first, g.count_of_steps(), start];
    Some(Term::new(ty, text.replace('@', &g.name()), parts))
}

impl Generator {
    fn can_fork(&self) -> Option<()> {
        (!self.is_pure && self.trips.iter().all(|&trips| trips <= MOST_FORKS)).then_some(())
    }

    /// Makes code that may run in another thread.
    fn silently<R>(&mut self, make: impl FnOnce(&mut Self) -> R) -> R {
        self.scoped(|g| {
            g.may_print = false;
            make(g)
        })
    }

    fn message(&mut self, ty: &Type, fuel: u32) -> Term {
        self.silently(|g| g.apply(ORIGINS, ty, fuel).unwrap_or_else(|| g.term(ty, fuel - 1)))
    }
}
