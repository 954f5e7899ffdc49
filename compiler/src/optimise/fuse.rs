//! Moves the body of a `build` to where its elements are read, so that the array is never stored.
//!
//!     ys = build i < n -> f x[i]
//!     reduce j < n -> g ys[j]          ==>       reduce j < n -> g (f x[j])
//!
//! Only where no element, and no work between nested `build`s, is then computed twice. Views are
//! `simplify`'s to fuse. Changes no rounding.

use crate::ir::calls::CallGraph;
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use rustc_hash::{FxHashMap, FxHashSet};

pub fn fuse(mut function: Function, graph: &CallGraph, has_fused: &mut bool) -> Function {
    crate::ir::verify::scope_order("fuse", &function);
    let mut survey = Survey {
        graph,
        function: &function,
        places: Vec::new(),
        producers: Vec::new(),
        uses: FxHashMap::default(),
        overwrites: Vec::new(),
        clock: 0,
    };
    survey.region(&function.body, 0, Repetition::Once);
    let targets = survey.targets();
    if !targets.is_empty() {
        let (in_loops, at_uses, elements) = Default::default();
        *has_fused = true;
        Mover { targets, in_loops, at_uses, elements }.region(&mut function.body);
    }
    function
}

#[derive(Clone, Copy)]
enum Target {
    /// The start of the loop with this index.
    Loop(Var),
    FirstUse,
}

#[derive(Clone, Copy)]
enum Repetition<'a> {
    Once,
    Counted { index: Var, length: &'a Int, in_order: bool },
    Unknown,
}

struct Place<'a> {
    parent: usize,
    repetition: Repetition<'a>,
}

struct Producer<'a> {
    stmt: &'a Stmt,
    place: usize,
    time: usize,
}

struct Use<'a> {
    place: usize,
    time: usize,
    /// None if the array is used whole.
    subscripts: &'a [Operand],
}

struct Survey<'a> {
    graph: &'a CallGraph,
    function: &'a Function,
    places: Vec<Place<'a>>,
    producers: Vec<Producer<'a>>,
    uses: FxHashMap<Var, Vec<Use<'a>>>,
    /// In order of time.
    overwrites: Vec<(usize, Var)>,
    clock: usize,
}

impl<'a> Survey<'a> {
    fn region(&mut self, region: &'a Region, parent: usize, repetition: Repetition<'a>) {
        let place = self.places.len();
        self.places.push(Place { parent, repetition });
        for stmt in &region.stmts {
            self.clock += 1;
            let subscripts = if stmt.op == Op::Index { &stmt.args[1..] } else { &[] };
            stmt.args.iter().for_each(|arg| self.record(arg, place, subscripts));
            let overwritten = self.graph.overwrites(self.function, &stmt.args, stmt);
            self.overwrites.extend(overwritten.into_iter().map(|var| (self.clock, var)));
            for (position, inner) in stmt.regions.iter().enumerate() {
                let repetition = match (stmt.range(), position) {
                    (Some((index, length)), 0) => {
                        Repetition::Counted { index, length, in_order: stmt.op == Op::Steps }
                    }
                    _ if stmt.op == Op::If => Repetition::Once,
                    _ => Repetition::Unknown,
                };
                crate::with_stack(|| self.region(inner, place, repetition));
            }
            if stmt.op == Op::Build && !stmt.results.is_empty() {
                self.producers.push(Producer { stmt, place, time: self.clock });
            }
        }
        region.results.iter().for_each(|result| self.record(result, place, &[]));
    }

    fn record(&mut self, operand: &Operand, place: usize, subscripts: &'a [Operand]) {
        if let Some(array) = self.function.array(operand) {
            self.uses.entry(array).or_default().push(Use { place, time: self.clock, subscripts });
        }
    }

    /// The loops around a use that are not around the producer, outermost first.
    fn loops_between(&self, producer: &Producer, mut place: usize) -> Vec<Repetition<'a>> {
        let mut loops = Vec::new();
        while place != producer.place {
            loops.push(self.places[place].repetition);
            place = self.places[place].parent;
        }
        loops.retain(|repetition| !matches!(repetition, Repetition::Once));
        loops.reverse();
        loops
    }

    /// Whether a use is under a branch that is itself in one of those loops.
    fn branches_in_loop(&self, producer: &Producer, mut place: usize) -> bool {
        let mut is_under_branch = false;
        while place != producer.place {
            match self.places[place].repetition {
                Repetition::Once => is_under_branch = true,
                _ if is_under_branch => return true,
                _ => {}
            }
            place = self.places[place].parent;
        }
        false
    }

    fn uses_of(&self, producer: &Producer) -> Vec<&Use<'a>> {
        producer.stmt.results.iter().filter_map(|var| self.uses.get(var)).flatten().collect()
    }

    /// All moves are made at once, so each must hold after the others.
    fn targets(&self) -> FxHashMap<Var, Target> {
        let index_of = |producer: &Producer| producer.stmt.regions[0].params[0];
        let mut moves = Vec::new();
        // The loops that a product, or any heavy body, is about to move into.
        let (mut holding_products, mut holding_heavy) =
            (FxHashSet::default(), FxHashSet::default());
        for producer in &self.producers {
            let Some(target) = self.target(producer) else { continue };
            let (uses, is_product) = (self.uses_of(producer), is_product(producer.stmt));
            let loops = self.loops_between(producer, uses[0].place);
            let holds_product = is_product || holding_products.contains(&index_of(producer));
            let holds_heavy =
                is_heavy(producer.stmt) || holding_heavy.contains(&index_of(producer));
            // In a loop that must keep its order, a heavy body would lose its lanes and threads.
            let keeps_order = |each: &_| matches!(each, Repetition::Counted { in_order: true, .. });
            if holds_heavy && loops.iter().any(keeps_order) {
                continue;
            }
            // Storing a product costs little. Under a branch it would lose its tiles and panels,
            // and inside another product so would both.
            if holds_product && uses.iter().any(|each| self.branches_in_loop(producer, each.place))
                || is_product && loops.len() > 2
            {
                continue;
            }
            if let Some(&Repetition::Counted { index, .. }) = loops.first() {
                holding_products.extend(holds_product.then_some(index));
                holding_heavy.extend(holds_heavy.then_some(index));
            }
            moves.push((producer, target));
        }
        // A nest that moves to a use of its elements repeats what has moved in between its loops.
        let (mut targets, mut scattered) = (FxHashMap::default(), FxHashSet::default());
        for (producer, target) in moves.into_iter().rev() {
            let is_scattered = match target {
                Target::Loop(index) if !scattered.contains(&index) => false,
                Target::Loop(_) if !self.is_read_once(producer) => continue,
                _ => perfect_depth(producer.stmt) > 1,
            };
            scattered.extend(is_scattered.then(|| index_of(producer)));
            targets.insert(producer.stmt.results[0], target);
        }
        targets
    }

    fn target(&self, producer: &Producer) -> Option<Target> {
        let (stmt, uses) = (producer.stmt, self.uses_of(producer));
        let first = *uses.first()?;
        let subscript = first.subscripts.first()?;
        if uses.iter().any(|each| each.subscripts.first() != Some(subscript))
            || self.crosses_update(producer, uses.iter().map(|each| each.time).max()?)
        {
            return None;
        }
        let loops = self.loops_between(producer, first.place);
        if let Some(&Repetition::Counted { index, length, .. }) = loops.first()
            && subscript.as_var() == Some(index)
            && length == stmt.args[0].int()
        {
            return Some(Target::Loop(index));
        }
        self.is_read_once(producer).then_some(Target::FirstUse)
    }

    fn is_read_once(&self, producer: &Producer) -> bool {
        let uses = self.uses_of(producer);
        let (first, loops) = (uses[0], self.loops_between(producer, uses[0].place));
        let are_alike = uses
            .iter()
            .all(|each| each.place == first.place && each.subscripts == first.subscripts);
        let depth = perfect_depth(producer.stmt).min(first.subscripts.len());
        are_alike && reads_once(&first.subscripts[..depth], &loops)
    }

    /// Whether an array that the producer reads may be updated in place before `end`.
    fn crosses_update(&self, producer: &Producer, end: usize) -> bool {
        let [from, to] =
            [producer.time, end].map(|t| self.overwrites.partition_point(|o| o.0 <= t));
        from < to && {
            let free = producer.stmt.free_vars(self.function);
            self.overwrites[from..to].iter().any(|(_, array)| free.contains(array))
        }
    }
}

fn is_heavy(build: &Stmt) -> bool {
    build.any(&mut |stmt| matches!(stmt.op, Op::Reduce | Op::Steps | Op::Loop | Op::Call(_)))
}

/// Whether two nested `build`s hold a long `reduce`, in which neighbours along either share a read.
pub fn is_product(outer: &Stmt) -> bool {
    const LONG: i64 = 8;
    let inside = |stmt: &'_ Stmt, op: Op, holds: &dyn Fn(&Stmt) -> bool| {
        stmt.regions[0].stmts.iter().any(|each| each.op == op && holds(each))
    };
    inside(outer, Op::Build, &|inner| {
        let (row, column) = (outer.regions[0].params[0], inner.regions[0].params[0]);
        inside(inner, Op::Reduce, &|terms| {
            let reads_only = |index: Var, other: Var| {
                inside(terms, Op::Index, &|read| {
                    let mentions = |var| read.args[1..].iter().any(|at| at.int().mentions(var));
                    mentions(index) && !mentions(other)
                })
            };
            terms.args[0].int().as_constant().is_none_or(|length| length >= LONG)
                && reads_only(row, column)
                && reads_only(column, row)
        })
    })
}

/// The number of `build`s that are nested with no work between them.
pub fn perfect_depth(build: &Stmt) -> usize {
    let is_free =
        |stmt: &&Stmt| matches!(stmt.op, Op::Index | Op::Assume | Op::Wrap | Op::Check(_));
    let body = &build.regions[0];
    let work: Vec<_> = body.stmts.iter().filter(|stmt| !is_free(stmt)).collect();
    match work[..] {
        [inner]
            if inner.op == Op::Build
                && body
                    .results
                    .iter()
                    .all(|r| r.as_var().is_some_and(|v| inner.results.contains(&v))) =>
        {
            1 + perfect_depth(inner)
        }
        _ => 1,
    }
}

/// Whether different iterations of the loops give different subscripts.
fn reads_once(subscripts: &[Operand], loops: &[Repetition]) -> bool {
    let mut ranges = Vec::new();
    for repetition in loops {
        let Repetition::Counted { index, length, .. } = *repetition else { return false };
        ranges.push((index, length));
    }
    let Some(&(outermost, _)) = ranges.first() else { return true };
    let mut undetermined = ranges.clone();
    for subscript in subscripts.iter().map(Operand::int) {
        let is_index = |var| ranges.iter().any(|range| range.0 == var);
        if subscript.vars().any(|var| var >= outermost && !is_index(var)) {
            continue;
        }
        let mentioned: Vec<_> = ranges.iter().filter(|range| subscript.mentions(range.0)).collect();
        let strides: Option<Vec<_>> =
            mentioned.iter().map(|r| Some(subscript.linear_in(r.0)?.0)).collect();
        // The indexes must be the digits of one number, as in `i*k + j`.
        let are_digits = strides.is_some_and(|strides| {
            strides.iter().all(|stride| !stride.vars().any(is_index))
                && (1..strides.len()).all(|i| strides[i - 1] == &strides[i] * mentioned[i].1)
        });
        if are_digits {
            undetermined.retain(|range| !subscript.mentions(range.0));
        }
    }
    undetermined.is_empty()
}

struct Mover {
    /// By the producer's first result.
    targets: FxHashMap<Var, Target>,
    /// Producers that were taken out, by the index of their loop or by each of their results.
    in_loops: FxHashMap<Var, Vec<Stmt>>,
    at_uses: FxHashMap<Var, std::rc::Rc<std::cell::Cell<Option<Stmt>>>>,
    /// The element that stands for each fused array.
    elements: FxHashMap<Var, Operand>,
}

impl Mover {
    fn region(&mut self, region: &mut Region) {
        let stmts = std::mem::take(&mut region.stmts);
        self.body(region.params.first().copied(), stmts, &mut region.stmts);
    }

    fn body(&mut self, index: Option<Var>, stmts: Vec<Stmt>, out: &mut Vec<Stmt>) {
        if let Some(index) = index {
            for producer in self.in_loops.remove(&index).unwrap_or_default() {
                self.place(producer, Int::var(index).into(), out);
            }
        }
        for stmt in stmts {
            crate::with_stack(|| self.stmt(stmt, out));
        }
    }

    fn place(&mut self, mut producer: Stmt, subscript: Operand, out: &mut Vec<Stmt>) {
        let body = producer.regions.swap_remove(0);
        out.push(Stmt::new(body.params.clone(), Op::Copy, vec![subscript], producer.span));
        crate::with_stack(|| self.body(Some(body.params[0]), body.stmts, out));
        self.elements.extend(producer.results.into_iter().zip(body.results));
    }

    fn stmt(&mut self, mut stmt: Stmt, out: &mut Vec<Stmt>) {
        match stmt.results.first().and_then(|result| self.targets.get(result)) {
            Some(Target::Loop(index)) => {
                return self.in_loops.entry(*index).or_default().push(stmt);
            }
            Some(Target::FirstUse) => {
                let results = stmt.results.clone();
                let shared = std::rc::Rc::new(std::cell::Cell::new(Some(stmt)));
                return self.at_uses.extend(results.into_iter().map(|var| (var, shared.clone())));
            }
            None => {}
        }
        if let (Op::Index, Some(array)) = (&stmt.op, stmt.args.first().and_then(Operand::as_var)) {
            if let Some(producer) = self.at_uses.get(&array).and_then(|shared| shared.take()) {
                self.place(producer, stmt.args[1].clone(), out);
            }
            if let Some(element) = self.elements.get(&array) {
                stmt.args.splice(0..2, [element.clone()]);
                if stmt.args.len() == 1 {
                    stmt.op = Op::Copy;
                }
            }
        }
        stmt.regions.iter_mut().for_each(|region| self.region(region));
        out.push(stmt);
    }
}
