//! Which arrays pass between threads, so that they are made where a message can point to them.
//!
//! Such an array is frozen: no update reuses its memory once it is complete. Where control flow
//! joins on its way, a pointer is handed on in place of a copy. Whatever else is sent is copied,
//! such as a strided view, or an array that a loop goes on updating.

use super::Analyses;
use crate::ir::{FunctionId, Op, Operand, Region, Stmt, Var};
use crate::typed::ChannelOp;
use rustc_hash::{FxHashMap, FxHashSet};

type Array = (FunctionId, Var);

#[derive(Default)]
pub struct Sharing {
    pub frozen: FxHashSet<Array>,
    /// Those that get counted memory, if they get any of their own.
    pub counted: FxHashSet<Array>,
    /// The results and states that are handed on by pointer.
    pub by_pointer: FxHashSet<Array>,
}

/// How an array comes to have the memory of another.
#[derive(Clone, Copy, PartialEq)]
enum Link {
    /// It is a view of the other, or the other under a new name.
    Shows,
    /// The same, if a call is written in place.
    MayShow,
    /// It is an update of the other, which is dead.
    Reuses,
}

struct Survey<'a, 'p> {
    analyses: &'a Analyses<'p>,
    id: FunctionId,
    sources: FxHashMap<Array, Vec<(Array, Link)>>,
    sent: Vec<Array>,
    received: Vec<Array>,
    joins: FxHashSet<Array>,
    /// What pure statements make, outside any pure loop.
    made: FxHashSet<Array>,
    /// The states that loops with effects update in place.
    updated: FxHashSet<Array>,
}

impl Sharing {
    pub fn of(analyses: &Analyses) -> Self {
        let (program, graph) = (analyses.program, &analyses.graph);
        let (sources, sent, received, joins, made, updated) = Default::default();
        let id = FunctionId::new(0);
        let mut survey = Survey { analyses, id, sources, sent, received, joins, made, updated };
        for id in graph.reachable().filter(|&id| graph.summary(id).uses_channels) {
            survey.id = id;
            survey.region(&program.function(id).body);
        }
        survey.follow_received();
        survey.follow_sent()
    }
}

impl Survey<'_, '_> {
    fn array(&self, id: FunctionId, operand: &Operand) -> Option<Array> {
        Some((id, self.analyses.program.function(id).array(operand)?))
    }

    fn own(&self, var: Var) -> Option<Array> {
        self.array(self.id, &Operand::Var(var))
    }

    fn link(&mut self, to: Option<Array>, from: Option<Array>, link: Link) {
        if let Some((to, from)) = to.zip(from) {
            self.sources.entry(to).or_default().push((from, link));
        }
    }

    fn join(&mut self, vars: &[Var], operands: &[Operand]) {
        let plan = &self.analyses.plan(self.id).ownership;
        for (&var, operand) in vars.iter().zip(operands) {
            if !plan.heirs.contains_key(&var) && !plan.updated_states.contains(&var) {
                self.link(self.own(var), self.array(self.id, operand), Link::Shows);
                self.joins.extend(self.own(var));
            }
        }
    }

    fn region(&mut self, region: &Region) {
        region.stmts.iter().for_each(|stmt| crate::with_stack(|| self.stmt(stmt)));
    }

    fn stmt(&mut self, stmt: &Stmt) {
        let (id, plan) = (self.id, self.analyses.plan(self.id));
        let args: Vec<_> = stmt.args.iter().map(|arg| self.array(id, arg)).collect();
        let results: Vec<_> = stmt.results.iter().map(|&var| self.own(var)).collect();
        let has_effects = self.analyses.graph.uses_channels(stmt);
        match stmt.op {
            Op::Channel(ChannelOp::Receive) => self.received.extend(results.iter().flatten()),
            // A closure may be sent in turn, and shares its arrays as a message does.
            Op::Channel(_) | Op::Pack(_) => self.sent.extend(args.iter().flatten()),
            Op::Fork(callee) => {
                self.sent.extend(args.iter().flatten());
                let params = &self.analyses.program.function(callee).body.params;
                let params = params.iter().map(|&param| self.array(callee, &Operand::Var(param)));
                self.received.extend(params.flatten().collect::<Vec<_>>());
            }
            Op::Call(callee) if has_effects => {
                let body = &self.analyses.program.function(callee).body;
                for (&param, &arg) in body.params.iter().zip(&args) {
                    self.link(self.array(callee, &Operand::Var(param)), arg, Link::Shows);
                }
                for (&result, given) in results.iter().zip(&body.results) {
                    self.link(result, self.array(callee, given), Link::Shows);
                    self.joins.extend(result);
                }
            }
            Op::If => {
                for branch in &stmt.regions {
                    self.region(branch);
                    if !stmt.may_continue() {
                        self.join(&stmt.results, &branch.results);
                    }
                }
            }
            Op::Steps | Op::Loop if has_effects => self.state_loop(stmt),
            _ => {
                self.made.extend(results.iter().flatten());
                self.pure(stmt, &args);
            }
        }
        for (&result, var) in results.iter().zip(&stmt.results) {
            let source = plan.ownership.heirs.get(var).and_then(|&source| self.own(source));
            self.link(result, source, Link::Reuses);
            self.made.extend(result.filter(|_| source.is_some() && !has_effects));
        }
    }

    fn pure(&mut self, stmt: &Stmt, args: &[Option<Array>]) {
        let plan = self.analyses.plan(self.id);
        let states = match stmt.op {
            Op::Steps | Op::Loop => &stmt.regions[0].params[usize::from(stmt.op == Op::Steps)..],
            _ => &[],
        };
        for (&state, &result) in states.iter().zip(&stmt.results).filter(|_| stmt.op == Op::Steps) {
            let is_pointer = plan.ownership.pointers.contains_key(&state);
            let link = if is_pointer { Link::MayShow } else { Link::Reuses };
            self.link(self.own(result), self.own(state), link);
        }
        for &var in stmt.results.iter().chain(states) {
            self.made.extend(self.own(var));
            if let Some(view) = plan.views.get(&var) {
                self.link(self.own(var), self.own(view.source), Link::Shows);
            }
            for &source in plan.ownership.pointers.get(&var).iter().flat_map(|to| &to.sources) {
                self.link(self.own(var), self.own(source), Link::MayShow);
            }
            for &(id, arg) in args.iter().flatten() {
                let link = match stmt.op {
                    Op::Index | Op::Flatten | Op::Copy | Op::Store => Link::Shows,
                    Op::Call(_) => Link::MayShow,
                    _ if plan.ownership.consumed.contains(&(var, arg)) => Link::Reuses,
                    _ => continue,
                };
                self.link(self.own(var), Some((id, arg)), link);
            }
        }
    }

    fn state_loop(&mut self, stmt: &Stmt) {
        let (plan, body) = (self.analyses.plan(self.id), &stmt.regions[0]);
        let first = usize::from(stmt.op == Op::Steps);
        let states = &body.params[first..];
        self.region(body);
        self.join(states, &stmt.args[first..]);
        for exit in body.exits() {
            let goes_on = exit.continues || stmt.op == Op::Steps;
            self.join(if goes_on { states } else { &stmt.results }, &exit.results);
        }
        for (position, &state) in states.iter().enumerate() {
            if plan.ownership.updated_states.contains(&state) {
                // Its first value is frozen if it is ever sent, so it starts as a private copy.
                let initial = self.array(self.id, &stmt.args[first + position]);
                self.link(self.own(state), initial, Link::MayShow);
                self.updated.extend(self.own(state));
            } else if stmt.op == Op::Steps {
                self.link(self.own(stmt.results[position]), self.own(state), Link::Shows);
            }
        }
    }

    /// A join that a received array reaches is treated as if it were sent.
    fn follow_received(&mut self) {
        let mut shown_by: FxHashMap<Array, Vec<Array>> = FxHashMap::default();
        for (&to, sources) in &self.sources {
            for &(from, _) in sources.iter().filter(|source| source.1 == Link::Shows) {
                shown_by.entry(from).or_default().push(to);
            }
        }
        while let Some(array) = self.received.pop() {
            self.sent.extend(Some(array).filter(|array| self.joins.contains(array)));
            self.received.extend(shown_by.remove(&array).into_iter().flatten());
        }
    }

    fn follow_sent(self) -> Sharing {
        let mut sharing = Sharing::default();
        let mut work: Vec<_> = self.sent.iter().map(|&array| (array, true)).collect();
        let mut seen = FxHashSet::default();
        while let Some((array, is_frozen)) = work.pop() {
            if !seen.insert((array, is_frozen)) {
                continue;
            }
            if self.made.contains(&array) {
                sharing.counted.insert(array);
            }
            if is_frozen && !self.updated.contains(&array) {
                sharing.frozen.insert(array);
                sharing.by_pointer.extend(Some(array).filter(|array| self.joins.contains(array)));
            }
            for &(source, link) in self.sources.get(&array).into_iter().flatten() {
                match link {
                    Link::Reuses => work.push((source, false)),
                    _ if is_frozen || self.updated.contains(&array) => work.push((source, true)),
                    _ => {}
                }
            }
        }
        sharing
    }
}
