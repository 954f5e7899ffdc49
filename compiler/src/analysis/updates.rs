//! Finds a `steps` that only updates arrays in place, and says how far its order matters.
//!
//!     steps j with out -> update out[o+j] to y[j]                              its steps are independent
//!     steps i with c, out -> if p[i] then c+1, update out[c] to x[i] else …    it appends at a counter
//!     steps j with out -> update out[k[j]] to out[k[j]]+1                      it scatters, in order

use super::choices::{Choice, Definitions};
use super::survey::Survey;
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::Prim;
use rustc_hash::FxHashSet;

/// A loop whose states are arrays and counters. Each step updates each array at most once, and no
/// counter is needed for anything but the place of an update.
pub struct Updates<'a> {
    pub steps: &'a Stmt,
    pub arrays: Vec<Target<'a>>,
    pub counters: Vec<Counter>,
    /// The states, and the variables that stand for their next values.
    tracked: FxHashSet<Var>,
}

/// A state that is an array.
pub struct Target<'a> {
    pub position: usize,
    pub var: Var,
    /// Its updates, of which a step runs at most one, and its reads.
    updates: Vec<&'a Stmt>,
    reads: Vec<&'a Stmt>,
    is_updated: Choice,
}

/// A state that grows by 0 or 1 at each step.
pub struct Counter {
    pub position: usize,
    pub var: Var,
    pub grows: Choice,
}

impl<'a> Updates<'a> {
    pub fn of(survey: &Survey<'a>, steps: &'a Stmt) -> Option<Self> {
        let (function, body) = (survey.function, &steps.regions[0]);
        let states = &body.params[1..];
        let has_array = states.iter().any(|&var| function.ty(var).is_array());
        (has_array && steps.results.len() == states.len()).then_some(())?;
        let tracked = states.iter().copied().collect();
        let mut found = Self { steps, arrays: Vec::new(), counters: Vec::new(), tracked };
        let definitions = Definitions::of(body);
        for (position, (&var, next)) in states.iter().zip(&body.results).enumerate() {
            let ty = function.ty(var);
            (!ty.is_closure() && !ty.depends_on(states)).then_some(())?;
            if !ty.is_array() {
                let grows = definitions.increment(var, next)?;
                found.counters.push(Counter { position, var, grows });
                continue;
            }
            let is_updated = definitions.choice(next, &|value| match value.as_var()? {
                same if same == var => Some(false),
                other => {
                    let made = definitions.get(other)?;
                    (made.op == Op::Update && made.args[0].as_var() == Some(var)).then_some(true)
                }
            })?;
            let (updates, reads) = Default::default();
            found.arrays.push(Target { position, var, updates, reads, is_updated });
        }
        found.scan(survey, body, true)?;
        let is_outermost = |&var: &Var| {
            definitions.get(var).is_none() || body.stmts.iter().any(|s| s.results.contains(&var))
        };
        let are_known = |counter: &Counter| {
            let conditions = counter.grows.conditions();
            conditions.iter().all(|var| is_outermost(var) && !found.tracked.contains(var))
        };
        let is_whole = |array: &Target| array.has_only_its_updates(function, body);
        (found.counters.iter().all(are_known) && found.arrays.iter().all(is_whole)).then_some(found)
    }

    /// Lists the updates and the reads of the arrays, if a region does nothing else with the states.
    fn scan(&mut self, survey: &Survey, region: &'a Region, is_body: bool) -> Option<()> {
        let function = survey.function;
        for stmt in &region.stmts {
            let is_tracked = |operand: &Operand| self.mentions(operand);
            if !survey.free(stmt).iter().any(|var| self.tracked.contains(var)) {
                continue;
            }
            let own =
                |array: &Target| stmt.args.first().and_then(Operand::as_var) == Some(array.var);
            let is_counter = |value: &Operand| self.counter(value).is_some();
            match (&stmt.op, self.arrays.iter().position(own)) {
                (Op::Assume, _) => continue,
                (Op::Index, Some(k)) if !function.ty(stmt.results[0]).is_array() => {
                    (!stmt.args[1..].iter().any(is_tracked)).then_some(())?;
                    self.arrays[k].reads.push(stmt);
                    continue;
                }
                (Op::Update, Some(k)) if !is_tracked(&stmt.args[1]) => {
                    stmt.args[2..]
                        .iter()
                        .all(|at| !is_tracked(at) || is_counter(at))
                        .then_some(())?;
                    self.arrays[k].updates.push(stmt);
                }
                (Op::Prim(Prim::Select), None) => {}
                (Op::If, None) if is_body && !is_tracked(&stmt.args[0]) => {
                    stmt.regions.iter().try_for_each(|branch| self.scan(survey, branch, false))?;
                }
                _ => return None,
            }
            self.tracked.extend(&stmt.results);
        }
        Some(())
    }

    fn mentions(&self, operand: &Operand) -> bool {
        let mut is_tracked = false;
        operand.each_var(&mut |var| is_tracked |= self.tracked.contains(&var));
        is_tracked
    }

    /// Whether a statement's results only stand for next states.
    pub fn makes_state(&self, stmt: &Stmt) -> bool {
        stmt.results.iter().any(|var| self.tracked.contains(var))
    }

    /// The number of the counter that a subscript is.
    pub fn counter(&self, subscript: &Operand) -> Option<usize> {
        self.counters.iter().position(|counter| subscript.as_var() == Some(counter.var))
    }

    /// Whether no two steps touch the same element.
    pub fn is_independent(&self) -> bool {
        let index = self.steps.regions[0].params[0];
        let moves = |subscript: &Operand| {
            subscript.int().linear_in(index).is_some_and(|(slope, rest): (Int, Int)| {
                slope.as_constant().is_some_and(|slope| slope != 0)
                    && rest.vars().all(|var| var < index)
            })
        };
        let is_apart = |array: &Target| {
            let Some(place) = array.updates.first().map(|first| &first.args[2..]) else {
                return false;
            };
            place.iter().any(moves)
                && array.updates.iter().all(|update| update.args[2..] == *place)
                && array.reads.iter().all(|read| read.args[1..].starts_with(place))
        };
        self.counters.is_empty() && self.arrays.iter().all(is_apart)
    }

    /// Whether the place of some update is computed in each step, as from data.
    pub fn is_irregular(&self) -> bool {
        let index = self.steps.regions[0].params[0];
        let updates = self.arrays.iter().flat_map(|array| &array.updates);
        updates.flat_map(|update| &update.args[2..]).any(|at| at.int().vars().any(|v| v > index))
    }

    /// Whether each array is only written, at a counter that then grows. It may also be written
    /// where the counter does not grow, if the next step always writes over that.
    pub fn is_appending(&self, function: &Function) -> bool {
        let appends = |array: &Target| {
            let [update] = array.updates[..] else { return false };
            let Some(counter) = self.counter(&update.args[2]) else { return false };
            let is_in_step = array.is_updated == self.counters[counter].grows
                || array.is_updated == Choice::Always(true);
            is_in_step && array.reads.is_empty() && function.ty(array.var).dims.len() == 1
        };
        self.arrays.iter().all(appends)
    }

    /// What each step adds, if the loop only adds integers to the elements of one array.
    pub fn summand(&self, function: &Function) -> Option<Operand> {
        let ([array], []) = (&self.arrays[..], &self.counters[..]) else { return None };
        let ([update], [read]) = (&array.updates[..], &array.reads[..]) else { return None };
        let (ty, old, body) = (function.ty(array.var), read.results[0], &self.steps.regions[0]);
        (ty.scalar.is_integer() && ty.dims.len() == 1 && read.args[1..] == update.args[2..])
            .then_some(())?;
        let (term, sum) = match &update.args[1] {
            Operand::Int(new) => ((new - &Int::var(old)).into(), old),
            new => {
                let made = Definitions::of(body).get(new.as_var()?)?;
                (made.op == Op::Prim(Prim::Add)).then_some(())?;
                let side = made.args.iter().position(|arg| arg.as_var() == Some(old))?;
                (made.args[1 - side].clone(), made.results[0])
            }
        };
        let mut is_apart = true;
        let mut used = |var| is_apart &= var != old && var != sum;
        Operand::each_var(&term, &mut used);
        body.walk(&mut |each| {
            if !std::ptr::eq(each, *update) && (sum == old || each.results != [sum]) {
                each.each_use(function, &mut used);
            }
        });
        is_apart.then_some(term)
    }
}

impl Target<'_> {
    /// Whether an update writes more than one element.
    pub fn has_rows(&self, function: &Function) -> bool {
        self.updates.iter().any(|update| function.array(&update.args[1]).is_some())
    }

    /// Whether each update is the next state whenever it runs, with no read of the old one after it.
    fn has_only_its_updates(&self, function: &Function, body: &Region) -> bool {
        let next = &body.results[self.position];
        let is_kept = |update: &&Stmt| {
            let result = function.operand(update.results[0]);
            let has_it = |region: &Region| region.stmts.iter().any(|s| std::ptr::eq(s, *update));
            let passes_it = |branch: &Stmt| {
                let position = branch.results.iter().position(|&var| next.as_var() == Some(var));
                let gives = |side: &Region| position.is_some_and(|k| side.results[k] == result);
                branch.regions.iter().any(|side| has_it(side) && gives(side))
            };
            *next == result || body.stmts.iter().any(passes_it)
        };
        // The variables are in scope order, so a read with a higher number may come later.
        let is_early = |read: &&Stmt| self.updates.iter().all(|u| read.results[0] < u.results[0]);
        self.updates.iter().all(is_kept) && self.reads.iter().all(is_early)
    }
}
