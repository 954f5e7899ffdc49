//! The buffer plan of one function: which arrays are only views, which are computed straight into
//! the place of another, and which may be updated in place.

use super::prefetch::{Ahead, passes};
use super::reuse::Reuse;
use super::stages::{Stages, stages};
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::with_stack;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Plan<'a> {
    pub definitions: FxHashMap<Var, &'a Stmt>,
    /// The arrays that strides can stand for.
    pub views: FxHashMap<Var, View<'a>>,
    /// For an array that only becomes another, that other and how. They can share their memory.
    pub successors: FxHashMap<Var, (Var, Succession)>,
    /// `(result, array)`: the statement with this result is the array's last use, and may reuse it.
    pub consumed: FxHashSet<(Var, Var)>,
    /// Views that outlive an update of what they show, and so are copied.
    pub stored: FxHashSet<Var>,
    /// The states of loops that need one buffer rather than two.
    pub updated_states: FxHashSet<Var>,
    /// For a result of an `if` or a `loop`, the array or state whose memory it takes over.
    pub heirs: FxHashMap<Var, Var>,
    /// The arrays that are only ever subscripted in full.
    pub used_by_element: FxHashSet<Var>,
    /// For a matrix, the next statement, if that only calls a function on each of its columns and
    /// nothing else reads it.
    pub column_readers: FxHashMap<Var, &'a Stmt>,
    /// The length of each loop, by its index, and the indexes of those that carry a state.
    pub lengths: FxHashMap<Var, &'a Int>,
    pub in_order: FxHashSet<Var>,
    /// What is computed a strip at a time, and the indexes of those `build`s.
    pub stages: Stages<'a>,
    pub staged: FxHashSet<Var>,
    pub passes: FxHashMap<Var, Ahead>,
    pub reuse: Reuse,
    free: FxHashMap<*const Stmt, Vec<Var>>,
}

/// `build i, j… -> source[subscripts]`, with subscripts that are linear in the indexes.
pub struct View<'a> {
    pub source: Var,
    pub indexes: Vec<Var>,
    pub subscripts: &'a [Operand],
}

pub enum Succession {
    Same,
    Flattened,
    /// Its first dimension is the successor's first two.
    Split,
    /// For each of its first dimensions, the successor's that matches.
    Permuted(Vec<usize>),
}

impl<'a> Plan<'a> {
    pub fn of(function: &'a Function) -> Self {
        let mut planner = Planner {
            function,
            plan: Plan::default(),
            uses: FxHashMap::default(),
            times: FxHashMap::default(),
            clock: 0,
            derived: FxHashMap::default(),
            origins: FxHashMap::default(),
        };
        planner.survey(&function.body);
        planner.region(&function.body, FxHashSet::default());
        let by_element = planner.uses.iter().filter(|(_, uses)| !uses.whole);
        planner.plan.used_by_element = by_element.map(|(&array, _)| array).collect();
        let stages = stages(function, &planner.plan);
        let staged =
            stages.values().flatten().map(|stage| stage.stmt.regions[0].params[0]).collect();
        let plan = Plan { stages, staged, passes: passes(function), ..planner.plan };
        Plan { reuse: Reuse::of(function, &plan), ..plan }
    }

    /// The free variables of a statement of this function.
    pub fn free(&self, stmt: &Stmt) -> &[Var] {
        &self.free[&std::ptr::from_ref(stmt)]
    }
}

#[derive(Default)]
struct Uses {
    count: usize,
    last: usize,
    whole: bool,
}

struct Planner<'a> {
    function: &'a Function,
    plan: Plan<'a>,
    uses: FxHashMap<Var, Uses>,
    /// When each statement starts and ends, by a clock that runs through the function's text.
    times: FxHashMap<*const Stmt, (usize, usize)>,
    clock: usize,
    /// The arrays that may show each array's memory.
    derived: FxHashMap<Var, Vec<Var>>,
    /// The array whose memory an updated one is in.
    origins: FxHashMap<Var, Var>,
}

impl<'a> Planner<'a> {
    fn survey(&mut self, region: &'a Region) {
        for stmt in &region.stmts {
            self.clock += 1;
            let start = self.clock;
            let is_element = stmt.op == Op::Index && !self.function.ty(stmt.results[0]).is_array();
            self.record(&stmt.args, !is_element);
            with_stack(|| stmt.regions.iter().for_each(|inner| self.survey(inner)));
            self.times.insert(stmt, (start, self.clock));
            if let Some((index, length)) = stmt.range() {
                self.plan.lengths.insert(index, length);
                self.plan.in_order.extend(Some(index).filter(|_| stmt.op != Op::Build));
            }
            self.plan.free.insert(stmt, stmt.free_vars(self.function));
            self.plan.definitions.extend(stmt.results.iter().map(|&var| (var, stmt)));
            let views: Option<Vec<_>> = (0..stmt.results.len()).map(|k| view(stmt, k)).collect();
            self.plan.views.extend(stmt.results.iter().copied().zip(views.into_iter().flatten()));
        }
        self.clock += 1;
        self.record(&region.results, true);
    }

    fn record(&mut self, operands: &[Operand], whole: bool) {
        for array in operands.iter().filter_map(|operand| self.function.array(operand)) {
            let uses = self.uses.entry(array).or_default();
            *uses = Uses { count: uses.count + 1, last: self.clock, whole: uses.whole | whole };
        }
    }

    fn origin(&self, operand: &Operand) -> Option<Var> {
        self.function.array(operand).map(|array| self.origins.get(&array).copied().unwrap_or(array))
    }

    /// `mortal` holds the arrays from outside that nothing uses after this region.
    fn region(&mut self, region: &'a Region, mut mortal: FxHashSet<Var>) {
        let mut last_use = FxHashMap::default();
        for (position, stmt) in region.stmts.iter().enumerate() {
            last_use.extend(self.plan.free(stmt).iter().map(|&var| (var, position)));
        }
        last_use
            .extend(region.results.iter().filter_map(Operand::as_var).map(|var| (var, usize::MAX)));
        let mut local = FxHashSet::default();
        for (position, stmt) in region.stmts.iter().enumerate() {
            let dies = |var: &&Var| mortal.contains(var) && last_use[*var] == position;
            let dying = self.plan.free(stmt).iter().filter(dies).copied().collect();
            with_stack(|| self.stmt(stmt, dying, &local));
            let arrays = stmt.results.iter().filter(|&&var| self.function.ty(var).is_array());
            mortal.extend(arrays.clone());
            local.extend(arrays);
        }
        for pair in region.stmts.windows(2) {
            if let [matrix] = pair[0].results[..]
                && self.maps_columns(&pair[1], matrix)
            {
                self.plan.column_readers.insert(matrix, &pair[1]);
            }
        }
    }

    fn maps_columns(&self, stmt: &Stmt, matrix: Var) -> bool {
        let ([body], [result]) = (&stmt.regions[..], &stmt.results[..]) else { return false };
        let [column, call] = &body.stmts[..] else { return false };
        let view = column.results.first().and_then(|var| self.plan.views.get(var));
        let Some(view) = view.filter(|view| view.source == matrix) else { return false };
        let (from, to) = (self.function.ty(matrix), self.function.ty(*result));
        (stmt.op == Op::Build && matches!(call.op, Op::Call(_)))
            && (self.uses[&matrix].count, view.indexes.len()) == (1, 1)
            && *view.subscripts == self.function.operands(&[view.indexes[0], body.params[0]])
            && body.results == self.function.operands(&call.results)
            && (from.scalar == to.scalar && from.dims.iter().eq(to.dims.iter().rev()))
    }

    fn stmt(&mut self, stmt: &'a Stmt, dying: FxHashSet<Var>, local: &FxHashSet<Var>) {
        match stmt.op {
            Op::Update => self.consume(stmt, 0, stmt.results[0], &dying, local),
            Op::Steps | Op::Loop => self.state_loop(stmt, &dying, local),
            Op::If => self.branch(stmt, dying),
            _ => stmt.regions.iter().for_each(|inner| self.region(inner, FxHashSet::default())),
        }
        for &result in stmt.results.iter().filter(|&&var| self.function.ty(var).is_array()) {
            let view = self.plan.views.get(&result);
            let sources: Vec<_> = match (&stmt.op, view) {
                (_, Some(view)) => vec![view.source],
                (Op::Index | Op::Flatten | Op::Copy | Op::Call(_), _) => {
                    stmt.args.iter().filter_map(|arg| self.function.array(arg)).collect()
                }
                _ => Vec::new(),
            };
            let succession = match view {
                Some(view) if self.splits(view, result) => Some(Succession::Split),
                Some(view) => self.permutation(view, result).map(Succession::Permuted),
                None => (stmt.op == Op::Flatten).then_some(Succession::Flattened),
            };
            if let Some(succession) = succession
                && local.contains(&sources[0])
                && self.uses[&sources[0]].count == 1
            {
                self.plan.successors.insert(sources[0], (result, succession));
            }
            sources
                .into_iter()
                .for_each(|source| self.derived.entry(source).or_default().push(result));
        }
    }

    /// Lets `result` reuse the memory of an argument, if this is the last use of that.
    fn consume(
        &mut self,
        stmt: &Stmt,
        arg: usize,
        result: Var,
        dying: &FxHashSet<Var>,
        local: &FxHashSet<Var>,
    ) {
        let operand = &stmt.args[arg];
        let Some(array) = operand.as_var().filter(|array| dying.contains(array)) else { return };
        let mentions =
            |operands: &[Operand]| operands.iter().filter(|each| *each == operand).count();
        let is_read_inside = stmt.regions.iter().any(|region| {
            mentions(&region.results) > 0
                || region.any(&mut |inner| {
                    mentions(&inner.args) > 0
                        || inner.regions.iter().any(|r| mentions(&r.results) > 0)
                })
        });
        if mentions(&stmt.args) > 1 || is_read_inside {
            return;
        }
        self.plan.consumed.insert((result, array));
        self.store_views(array, self.times[&std::ptr::from_ref(stmt)].0);
        if stmt.op != Op::Loop {
            self.origins.extend(self.origin(operand).map(|origin| (result, origin)));
            if local.contains(&array) {
                self.plan.successors.insert(array, (result, Succession::Same));
            }
        }
    }

    /// Marks the views of an array that are used at this time or later.
    fn store_views(&mut self, array: Var, time: usize) {
        let mut pending = self.derived.get(&array).cloned().unwrap_or_default();
        let mut seen = FxHashSet::default();
        while let Some(view) = pending.pop() {
            if seen.insert(view) {
                if self.uses.get(&view).is_some_and(|uses| uses.last >= time) {
                    self.plan.stored.insert(view);
                }
                pending.extend(self.derived.get(&view).into_iter().flatten());
            }
        }
    }

    fn state_loop(&mut self, stmt: &'a Stmt, dying: &FxHashSet<Var>, local: &FxHashSet<Var>) {
        let body = &stmt.regions[0];
        let first = usize::from(stmt.op == Op::Steps);
        let states = &body.params[first..];
        self.region(
            body,
            states.iter().copied().filter(|&var| self.function.ty(var).is_array()).collect(),
        );
        let (continuing, ending): (Vec<_>, Vec<_>) =
            body.exits().into_iter().partition(|exit| exit.continues || stmt.op == Op::Steps);
        for (position, &state) in states.iter().enumerate() {
            let is_updated =
                continuing.iter().any(|exit| self.origin(&exit.results[position]) == Some(state));
            if !is_updated || self.function.ty(state).depends_on(states) {
                continue;
            }
            self.plan.updated_states.insert(state);
            let owner = if stmt.op == Op::Steps { stmt.results[position] } else { state };
            self.consume(stmt, first + position, owner, dying, local);
            let gives_state =
                |k: &usize| ending.iter().any(|e| self.origin(&e.results[*k]) == Some(state));
            if let Some(result) = (0..stmt.results.len()).find(gives_state).map(|k| stmt.results[k])
                && !self.plan.heirs.contains_key(&result)
                && *self.function.ty(result) == *self.function.ty(state)
            {
                self.plan.heirs.insert(result, state);
                let init = &stmt.args[first + position];
                if init.as_var().is_some_and(|init| self.plan.consumed.contains(&(state, init))) {
                    self.origins.extend(self.origin(init).map(|origin| (result, origin)));
                }
            }
        }
    }

    fn branch(&mut self, stmt: &'a Stmt, mut dying: FxHashSet<Var>) {
        stmt.regions.iter().for_each(|branch| self.region(branch, dying.clone()));
        if stmt.may_continue() {
            return;
        }
        for (position, &result) in stmt.results.iter().enumerate() {
            let origins: Vec<_> =
                stmt.regions.iter().filter_map(|b| self.origin(&b.results[position])).collect();
            let is_source = |array: &&Var| {
                self.origin(&Operand::Var(**array)).is_some_and(|origin| origins.contains(&origin))
                    && self.function.ty(**array) == self.function.ty(result)
            };
            if let Some(&array) = dying.iter().filter(is_source).min() {
                dying.remove(&array);
                self.plan.heirs.insert(result, array);
                self.origins
                    .extend(self.origin(&Operand::Var(array)).map(|origin| (result, origin)));
                self.store_views(array, self.times[&std::ptr::from_ref(stmt)].1 + 1);
            }
        }
    }

    fn splits(&self, view: &View, result: Var) -> bool {
        let (&[row, column], [subscript]) = (&view.indexes[..], view.subscripts) else {
            return false;
        };
        let dims = &self.function.ty(result).dims;
        *subscript.int() == Int::var(row) * &dims[1] + &Int::var(column)
            && self.function.ty(view.source).dims[0] == &dims[0] * &dims[1]
    }

    fn permutation(&self, view: &View, result: Var) -> Option<Vec<usize>> {
        let axis =
            |subscript: &Operand| view.indexes.iter().position(|&i| subscript.as_var() == Some(i));
        let axes: Vec<_> = view.subscripts.iter().map(axis).collect::<Option<_>>()?;
        let (source, result) = (self.function.ty(view.source), self.function.ty(result));
        let is_bijective =
            axes.len() == view.indexes.len() && (0..axes.len()).all(|axis| axes.contains(&axis));
        let is_whole = axes.iter().zip(&source.dims).all(|(&axis, dim)| result.dims[axis] == *dim);
        (is_bijective && is_whole).then_some(axes)
    }
}

fn view(mut stmt: &Stmt, mut position: usize) -> Option<View<'_>> {
    let (mut indexes, mut inner) = (Vec::new(), Vec::new());
    while stmt.op == Op::Build {
        let body = &stmt.regions[0];
        indexes.push(body.params[0]);
        body.stmts
            .iter()
            .all(|each| matches!(each.op, Op::Build | Op::Index | Op::Assume))
            .then_some(())?;
        inner.extend(body.stmts.iter().flat_map(|each| &each.results));
        let result = body.results[position].as_var()?;
        stmt = body.stmts.iter().find(|each| each.results.contains(&result))?;
        position = stmt.results.iter().position(|&var| var == result)?;
    }
    (stmt.op == Op::Index && !indexes.is_empty()).then_some(())?;
    let (source, subscripts) = (stmt.args[0].as_var()?, &stmt.args[1..]);
    let is_linear = |subscript: &Int| {
        let in_indexes =
            |monomial: &[Var]| monomial.iter().filter(|var| indexes.contains(var)).count();
        subscript.terms().iter().all(|(monomial, _)| in_indexes(monomial) <= 1)
            && !subscript.vars().any(|var| inner.contains(&var))
    };
    (!inner.contains(&source) && subscripts.iter().map(Operand::int).all(is_linear))
        .then_some(View { source, indexes, subscripts })
}
