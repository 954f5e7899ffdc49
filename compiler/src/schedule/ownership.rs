//! Follows the memory of a dead array into the next one, so that `update` can work in place.
//!
//! Memory passes at an array's last use: through an update, a view that shows no element twice, a
//! call, a branch or a loop. Where control flow joins, an array gets one of three places:
//!
//! - the memory of one dead array, if every path keeps it there or brings a new one;
//! - a pointer, if paths bring it in different memory: swapped, reshaped or of a hidden length;
//! - otherwise a buffer of its own.
//!
//! This says only what is dead. Whether the memory is the code's own to overwrite is known when it
//! is written, from `Array::is_owned`, so a wrong guess here costs a copy and never a result.

use super::aliases::{Claim, Layout, Path, Roots};
use super::arrays::MOST_IN_REGISTERS;
use super::buffers::Plan;
use super::conventions::{Convention, Delivery};
use crate::ir::{Function, FunctionId, Op, Operand, Region, Stmt, Var};
use crate::with_stack;
use rustc_hash::{FxHashMap, FxHashSet};

type Vars = FxHashSet<Var>;

#[derive(Default)]
pub struct Ownership {
    /// `(user, array)`: this is the array's last use, which may reuse it. The user is a result or a
    /// state of the statement.
    pub consumed: FxHashSet<(Var, Var)>,
    /// The arguments of calls, by position, that are dead afterwards and that the callee takes.
    pub passed: FxHashSet<(*const Stmt, usize)>,
    /// The results of regions, by position, that nothing else names afterwards.
    pub moved: FxHashSet<(*const Region, usize)>,
    /// The statements that may overwrite an array from before them.
    overwriting: FxHashSet<*const Stmt>,
    /// Views that outlive an update of what they show, and so are copied.
    pub stored: Vars,
    /// The states of loops that need one buffer rather than two.
    pub updated_states: Vars,
    /// For a result of an `if` or a `loop`, the array or state whose memory it takes over.
    pub heirs: FxHashMap<Var, Var>,
    /// The results and states that are handed on by pointer.
    pub pointers: FxHashMap<Var, Pointer>,
    /// The arrays whose memory an update would like to reach.
    pub wanted: Vars,
    /// `(array, next)`: the first is only made to be updated into the second.
    pub successors: Vec<(Var, Var)>,
    /// For each result of the function, its roots and the array whose very place it has.
    pub results: Vec<(Roots, Option<Var>)>,
}

#[derive(Default)]
pub struct Pointer {
    pub layout: Layout,
    /// The arrays from outside its statement that it may point into.
    pub sources: Vec<Var>,
}

impl Ownership {
    /// `taken` are the parameters that the function may overwrite.
    pub fn of(
        function: &Function,
        plan: &Plan,
        conventions: &FxHashMap<FunctionId, Convention>,
        taken: &[Var],
    ) -> Self {
        let mut tracer = Tracer { function, plan, conventions, found: Found::default() };
        tracer.region(&function.body, taken.iter().copied().collect(), &Vars::default());
        let results = (0..function.body.results.len()).map(|position| {
            let origin = tracer.origin(&function.body.results[position]);
            (tracer.yielded(&function.body, position), origin)
        });
        let results: Vec<_> = results.collect();
        let Found { mut ownership, mut suppliers, .. } = tracer.found;
        let mut want = |wanted: &mut Vars, mut pending: Vec<Var>| {
            while let Some(array) = pending.pop() {
                wanted.insert(array);
                pending.extend(suppliers.remove(&array).into_iter().flatten());
            }
        };
        let updated = ownership.wanted.iter().copied().collect();
        want(&mut ownership.wanted, updated);
        // The caller that handed a parameter over wants it back.
        let gives_back = |(_, (roots, _)): &(_, &(Roots, _))| {
            taken.iter().any(|param| roots.has(*param) && ownership.wanted.contains(param))
        };
        let given = function.body.results.iter().zip(&results).filter(gives_back);
        let given = given.filter_map(|(result, _)| result.as_var()).collect();
        want(&mut ownership.wanted, given);
        Self { results, ..ownership }
    }

    pub fn overwrites(&self, stmt: &Stmt) -> bool {
        self.overwriting.contains(&std::ptr::from_ref(stmt))
    }
}

struct Tracer<'f, 'a> {
    function: &'f Function,
    plan: &'f Plan<'a>,
    conventions: &'f FxHashMap<FunctionId, Convention>,
    found: Found,
}

#[derive(Default)]
struct Found {
    ownership: Ownership,
    /// An array that is not listed is its own root.
    roots: FxHashMap<Var, Roots>,
    /// The array whose very place, with the same strides, an updated one has.
    origins: FxHashMap<Var, Var>,
    /// For each root, the views and pointers that may show its memory.
    views: FxHashMap<Var, Vec<Var>>,
    overwritten_roots: Vars,
    /// For each array, those that must own their memory if it is to own its own.
    suppliers: FxHashMap<Var, Vec<Var>>,
    /// When the statement that binds each array starts.
    births: FxHashMap<Var, usize>,
}

/// What a statement knows of the arrays around it.
struct Scope<'s> {
    /// Those that nothing uses after it.
    dying: Vars,
    /// Those that its own region defines.
    local: &'s Vars,
    /// Those that nothing uses once the enclosing loop ends.
    dying_with_loop: &'s Vars,
}

impl Tracer<'_, '_> {
    fn roots(&self, array: Var) -> Roots {
        self.found.roots.get(&array).cloned().unwrap_or_else(|| Roots::own(array))
    }

    fn origin(&self, operand: &Operand) -> Option<Var> {
        let array = self.function.array(operand)?;
        Some(self.found.origins.get(&array).copied().unwrap_or(array))
    }

    /// The roots of a region's result, as what receives it has them.
    fn yielded(&self, region: &Region, position: usize) -> Roots {
        let is_moved = self.found.ownership.moved.contains(&(region, position));
        let path = Path::by(if is_moved { Claim::Moved } else { Claim::Viewed });
        let array = self.function.array(&region.results[position]);
        array.map(|array| self.roots(array).then(path)).unwrap_or_default()
    }

    fn is_made_inside(&self, stmt: &Stmt, root: Var) -> bool {
        self.found.births.get(&root).is_some_and(|&birth| birth > self.plan.times(stmt).0)
    }

    /// Copying such an array costs less than leaving the registers would.
    fn is_small(&self, array: Var) -> bool {
        self.function.ty(array).count().as_constant().is_some_and(|n| n <= MOST_IN_REGISTERS as i64)
    }

    fn supply(&mut self, array: Var, supplier: Option<Var>) {
        self.found.suppliers.entry(array).or_default().extend(supplier);
    }

    /// Records an array that may show memory which it does not own.
    fn show(&mut self, array: Var, roots: Roots) {
        roots.0.keys().for_each(|&root| self.found.views.entry(root).or_default().push(array));
        self.found.roots.insert(array, roots);
    }

    /// Notes that a statement overwrites an array, whose views must be copies if they are used at
    /// this time or later.
    fn overwrite(&mut self, stmt: &Stmt, array: Var, time: usize) {
        self.found.ownership.overwriting.insert(stmt);
        for root in self.roots(array).0.into_keys() {
            self.found.overwritten_roots.insert(root);
            let Some(views) = self.found.views.get_mut(&root) else { continue };
            // Later statements come at later times, so a view that is dead now stays so.
            views.retain(|&view| self.plan.is_used_from(view, time));
            self.found.ownership.stored.extend(views.iter().filter(|&&view| view != array));
        }
    }

    /// `mortal` holds the arrays from outside that nothing uses after this region.
    fn region(&mut self, region: &Region, mut mortal: Vars, dying_with_loop: &Vars) {
        let mut last_use = FxHashMap::default();
        for (position, stmt) in region.stmts.iter().enumerate() {
            last_use.extend(self.plan.free(stmt).iter().map(|&var| (var, position)));
        }
        last_use
            .extend(region.results.iter().filter_map(Operand::as_var).map(|var| (var, usize::MAX)));
        let mut local = Vars::default();
        for (position, stmt) in region.stmts.iter().enumerate() {
            let dies = |var: &&Var| mortal.contains(var) && last_use[*var] == position;
            let dying = self.plan.free(stmt).iter().filter(dies).copied().collect();
            let is_array = |var: &Var| self.function.ty(*var).is_array();
            let start = self.plan.times(stmt).0;
            self.found.births.extend(stmt.bound().filter(is_array).map(|array| (array, start)));
            with_stack(|| self.stmt(stmt, Scope { dying, local: &local, dying_with_loop }));
            mortal.extend(stmt.results.iter().copied().filter(is_array));
            local.extend(stmt.results.iter().copied().filter(is_array));
        }
        for (position, result) in region.results.iter().enumerate() {
            if result.as_var().is_some_and(|array| mortal.contains(&array))
                && region.results.iter().filter(|each| *each == result).count() == 1
            {
                self.found.ownership.moved.insert((region, position));
            }
        }
    }

    fn stmt(&mut self, stmt: &Stmt, scope: Scope) {
        match stmt.op {
            Op::Update => {
                if let Some(array) = self.consume(stmt, 0, &scope) {
                    self.found.ownership.wanted.insert(array);
                    self.inherit(stmt.results[0], array, Path::UPDATE, &scope);
                }
            }
            Op::Call(callee) => self.call(stmt, callee, &scope),
            Op::Steps | Op::Loop => self.state_loop(stmt, &scope),
            Op::If => self.branch(stmt, scope),
            _ => {
                let none = Vars::default();
                stmt.regions.iter().for_each(|inner| self.region(inner, Vars::default(), &none));
                stmt.results.iter().for_each(|&result| _ = self.view(stmt, result, &scope));
            }
        }
    }

    fn view(&mut self, stmt: &Stmt, result: Var, scope: &Scope) -> Option<()> {
        let ty = Some(self.function.ty(result)).filter(|ty| ty.is_array())?;
        let (source, is_injective, layout) = match (self.plan.views.get(&result), &stmt.op) {
            (Some(view), _) => (view.source, view.is_injective(ty), view.layout(self.function, ty)),
            (_, Op::Index | Op::Flatten | Op::Copy | Op::Store) => {
                (stmt.args[0].as_var()?, true, Layout::Dense)
            }
            _ => return None,
        };
        let shows_it =
            |var: &&Var| self.plan.views.get(var).is_none_or(|view| view.source == source);
        let is_its_only_view = stmt.results.iter().filter(shows_it).count() == 1;
        // An update of a part had better copy that, than have the other views of the whole copied.
        let is_moved = (is_injective && is_its_only_view && scope.dying.contains(&source))
            && (ty.count() == self.function.ty(source).count()
                || !self.is_shown_after(stmt, source));
        if is_moved {
            self.found.ownership.consumed.insert((result, source));
            self.supply(result, Some(source));
        }
        let claim = if is_moved { Claim::Moved } else { Claim::Viewed };
        self.show(result, self.roots(source).then(Path { claim, is_updated: false, layout }));
        Some(())
    }

    /// Whether another view of an array's memory is used after a statement.
    fn is_shown_after(&self, stmt: &Stmt, array: Var) -> bool {
        let (roots, after) = (self.roots(array), self.plan.times(stmt).1 + 1);
        let mut views = roots.0.keys().filter_map(|root| self.found.views.get(root)).flatten();
        views.any(|&view| view != array && self.plan.is_used_from(view, after))
    }

    /// An argument that the statement may overwrite, as this is its one and last use.
    fn consume(&mut self, stmt: &Stmt, arg: usize, scope: &Scope) -> Option<Var> {
        let operand = &stmt.args[arg];
        let array = operand.as_var().filter(|array| scope.dying.contains(array))?;
        let claim = self.roots(array).0.values().map(|path| path.claim).min();
        claim.is_none_or(|claim| claim == Claim::Moved).then_some(())?;
        let mut mentions = 0;
        stmt.walk(&mut |inner| {
            let yielded = inner.regions.iter().flat_map(|region| &region.results);
            mentions += inner.args.iter().chain(yielded).filter(|each| *each == operand).count();
        });
        (mentions == 1).then(|| self.overwrite(stmt, array, self.plan.times(stmt).0))?;
        Some(array)
    }

    /// Gives a result the very place of an argument that was consumed.
    fn inherit(&mut self, result: Var, array: Var, path: Path, scope: &Scope) {
        self.found.ownership.consumed.insert((result, array));
        self.found.origins.extend(self.origin(&Operand::Var(array)).map(|origin| (result, origin)));
        self.found.roots.insert(result, self.roots(array).then(path));
        self.supply(result, Some(array));
        if scope.local.contains(&array) {
            self.found.ownership.successors.push((array, result));
        }
    }

    fn call(&mut self, stmt: &Stmt, callee: FunctionId, scope: &Scope) {
        let arrays = || stmt.results.iter().filter(|&&var| self.function.ty(var).is_array());
        let arrays: Vec<_> = arrays().copied().collect();
        // The first guess at a recursion is that it gives nothing, and so spoils nothing.
        let Some(convention) = self.conventions.get(&callee) else {
            return self.found.roots.extend(arrays.into_iter().map(|var| (var, Roots::default())));
        };
        if convention.may_give_views {
            let args = stmt.args.iter().filter_map(|arg| self.function.array(arg));
            // One result may be another, or a view of it.
            let siblings = arrays.iter().map(|&result| Roots::own(result));
            let shown: Roots = args.map(|arg| self.roots(arg)).chain(siblings).collect();
            for result in arrays {
                let roots = [shown.clone().then(Path::by(Claim::Possible)), Roots::own(result)];
                self.show(result, roots.into_iter().collect());
            }
            return;
        }
        let mut passed = FxHashMap::default();
        for &position in &convention.taken {
            if let Some(array) = self.consume(stmt, position, scope) {
                self.found.ownership.passed.insert((stmt, position));
                self.found.ownership.wanted.insert(array);
                passed.insert(position, array);
            }
        }
        for (&result, given) in stmt.results.iter().zip(&convention.results) {
            let (mut roots, mut is_new) = (Roots::default(), given.may_be_new);
            for &(position, path) in &given.params {
                let Some(&array) = passed.get(&position) else {
                    is_new = true;
                    continue;
                };
                if given.delivery == Delivery::InPlace(position) {
                    self.inherit(result, array, path, scope);
                }
                roots.add(self.roots(array).then(path));
            }
            if !given.params.is_empty() {
                roots.add(if is_new { Roots::own(result) } else { Roots::default() });
                self.found.roots.insert(result, roots);
            }
        }
    }

    fn branch(&mut self, stmt: &Stmt, scope: Scope) {
        let none = Vars::default();
        for branch in &stmt.regions {
            let mut mortal = scope.dying.clone();
            if stmt.may_continue() && !branch.may_continue() {
                mortal.extend(scope.dying_with_loop);
            }
            let goes_on = stmt.may_continue() && branch.may_continue();
            self.region(branch, mortal, if goes_on { scope.dying_with_loop } else { &none });
        }
        if !stmt.may_continue() {
            self.join(stmt, &stmt.regions.iter().collect::<Vec<_>>(), &scope.dying, &none);
        }
    }

    /// Places the arrays that a statement gives by one of these exits. They may take over the memory
    /// of those in `dead`, and point into those in `dead_pointers` too.
    fn join(&mut self, stmt: &Stmt, exits: &[&Region], dead: &Vars, dead_pointers: &Vars) {
        let dead_roots: Roots = dead.union(dead_pointers).map(|&array| self.roots(array)).collect();
        let (mut heirs, mut pointers) = (Vec::<(usize, Var)>::new(), Vec::new());
        let brought = |this: &Self, position| -> Roots {
            exits.iter().map(|exit| this.yielded(exit, position)).collect()
        };
        for (position, &result) in stmt.results.iter().enumerate() {
            let ty = self.function.ty(result);
            let keeps = |exit: &Region, array: Var| {
                self.origin(&exit.results[position]) == self.origin(&Operand::Var(array))
            };
            let suits = |array: &Var| {
                self.function.ty(*array) == ty
                    && exits.iter().any(|exit| keeps(exit, *array))
                    && heirs.iter().all(|(_, taken)| taken != array)
            };
            let heir = dead.iter().copied().filter(suits).min();
            let strays = |exit: &&Region| {
                heir.is_none_or(|heir| !keeps(exit, heir))
                    && self.yielded(exit, position).certain().any(|(root, _)| dead_roots.has(root))
            };
            let roots = brought(self, position);
            let is_old = !roots.0.keys().any(|&root| self.is_made_inside(stmt, root));
            let saves_a_copy = exits.iter().any(strays) && (is_old || roots.is_updated());
            if ty.depends_on(&stmt.results) || saves_a_copy && !self.is_small(result) {
                pointers.push((position, roots));
            } else {
                heirs.extend(heir.map(|heir| (position, heir)));
            }
        }
        // Nothing may be written into memory that a pointer hands on.
        while let Some(clash) = heirs
            .iter()
            .position(|&(_, heir)| pointers.iter().any(|(_, roots)| roots.meets(&self.roots(heir))))
        {
            let (position, _) = heirs.remove(clash);
            pointers.push((position, brought(self, position)));
        }
        // An array that a path makes may be computed straight into the place of another result.
        let is_placed = |k: &usize| pointers.iter().all(|(position, _)| position != k);
        let placed: Roots =
            (0..stmt.results.len()).filter(is_placed).map(|k| brought(self, k)).collect();
        for (position, roots) in &pointers {
            self.own_if_placed(stmt, stmt.results[*position], roots, &placed);
        }
        for (position, heir) in heirs {
            let (result, origin) = (stmt.results[position], self.origin(&Operand::Var(heir)));
            self.overwrite(stmt, heir, self.plan.times(stmt).1 + 1);
            let (kept, others): (Vec<&Region>, Vec<_>) =
                exits.iter().partition(|exit| self.origin(&exit.results[position]) == origin);
            let mut roots: Roots = kept.iter().map(|exit| self.yielded(exit, position)).collect();
            roots.add(self.roots(heir));
            if others.iter().any(|exit| !self.yielded(exit, position).0.is_empty()) {
                roots.add(Roots::own(result));
            }
            self.found.roots.insert(result, roots);
            self.found.origins.extend(origin.map(|origin| (result, origin)));
            self.found.ownership.heirs.insert(result, heir);
            self.supply(result, Some(heir));
        }
        for (position, roots) in pointers {
            let result = stmt.results[position];
            exits.iter().for_each(|exit| self.supply(result, exit.results[position].as_var()));
            self.point(stmt, result, &roots);
            self.show(result, roots);
        }
    }

    /// Makes a pointer have memory of its own, if what it shows may be made in one of these places.
    fn own_if_placed(&mut self, stmt: &Stmt, pointer: Var, roots: &Roots, placed: &Roots) {
        if roots.0.keys().any(|&root| self.is_made_inside(stmt, root) && placed.has(root)) {
            self.found.ownership.wanted.insert(pointer);
        }
    }

    fn point(&mut self, stmt: &Stmt, array: Var, roots: &Roots) {
        let is_source =
            |&var: &Var| self.function.ty(var).is_array() && self.roots(var).meets(roots);
        let sources = self.plan.free(stmt).iter().copied().filter(is_source).collect();
        self.found.ownership.pointers.entry(array).or_default().sources = sources;
    }

    fn state_loop(&mut self, stmt: &Stmt, scope: &Scope) {
        let (body, first) = (&stmt.regions[0], usize::from(stmt.op == Op::Steps));
        let params = body.params[first..].iter().copied().enumerate();
        let arrays: Vec<_> = params.filter(|&(_, var)| self.function.ty(var).is_array()).collect();
        let starts = stmt.args.iter().filter_map(|arg| self.function.array(arg));
        let starts: Roots = starts.map(|array| self.roots(array)).collect();
        let is_apart = |array: &&Var| stmt.op == Op::Loop && !self.roots(**array).meets(&starts);
        let outer: Vars = scope.dying.iter().filter(is_apart).copied().collect();
        self.region(body, arrays.iter().map(|&(_, state)| state).collect(), &outer);

        let (continuing, ending): (Vec<_>, Vec<_>) =
            body.exits().into_iter().partition(|exit| exit.continues || stmt.op == Op::Steps);
        let state = |&(position, var): &(usize, Var)| {
            // What has no roots is the first guess at a recursive call.
            let keeps = |exit: &Region| {
                self.origin(&exit.results[position]) == Some(var)
                    || self.yielded(exit, position).0.is_empty()
            };
            let strays = continuing.iter().filter(|exit| !keeps(exit));
            State {
                var,
                position,
                is_kept: continuing.iter().any(|exit| keeps(exit)),
                next: continuing.iter().map(|exit| self.yielded(exit, position)).collect(),
                strays: strays.map(|exit| self.yielded(exit, position)).collect(),
            }
        };
        let states: Vec<_> = arrays.iter().map(state).collect();
        let pointers = self.pointer_states(stmt, &states);
        let mut starts = FxHashMap::default();
        for state in states.iter().filter(|state| state.is_kept || pointers.contains(&state.var)) {
            let is_pointer = pointers.contains(&state.var);
            starts.insert(state.var, self.start(stmt, state, is_pointer, scope));
            for exit in continuing.iter().filter(|_| is_pointer) {
                self.supply(state.var, exit.results[state.position].as_var());
            }
        }
        let by_pointer: Vec<_> = states.iter().filter(|s| pointers.contains(&s.var)).collect();
        self.separate(stmt, &by_pointer, &continuing);
        if stmt.op == Op::Loop {
            let is_hidden =
                |array: &&Var| by_pointer.iter().all(|s| !s.next.meets(&self.roots(**array)));
            let kept = starts.keys().filter(|state| !pointers.contains(state));
            let dead = kept.chain(outer.iter().filter(is_hidden)).copied().collect();
            self.join(stmt, &ending, &dead, &pointers);
        }
        self.share_layout(stmt, &states, &pointers);
        self.leave_loop(stmt, &states, &starts);
    }

    /// Keeps the pointers in a loop's state from showing what is written through anything else.
    fn separate(&mut self, stmt: &Stmt, pointers: &[&State], continuing: &[&Region]) {
        let placed = continuing.iter().flat_map(|&exit| {
            let is_placed = |k: &usize| pointers.iter().all(|state| state.position != *k);
            (0..exit.results.len()).filter(is_placed).map(|k| self.yielded(exit, k))
        });
        let placed: Roots = placed.collect();
        for state in pointers {
            self.own_if_placed(stmt, state.var, &state.next, &placed);
            for other in pointers.iter().filter(|other| other.next.meets(&state.next)) {
                self.supply(state.var, Some(other.var));
            }
        }
    }

    /// The states that are handed on by pointer.
    fn pointer_states(&self, stmt: &Stmt, states: &[State]) -> Vars {
        let is_state = |root: Var| states.iter().any(|state| state.var == root);
        let saves_a_copy = |state: &State| {
            let reached = State::reach(states, state.next.clone());
            let is_old = !reached.0.keys().any(|&root| self.is_made_inside(stmt, root));
            let mut strays = state.strays.certain();
            if reached.is_updated() {
                strays.any(|(root, path)| is_state(root) && path.claim == Claim::Moved)
            } else {
                is_old && strays.any(|(root, _)| is_state(root) || !state.is_kept)
            }
        };
        let is_pointer = |state: &&State| {
            self.function.ty(state.var).depends_on(&stmt.regions[0].params)
                || !self.is_small(state.var) && saves_a_copy(state)
        };
        let mut pointers: Vars = states.iter().filter(is_pointer).map(|state| state.var).collect();
        // No round may write into memory that a pointer hands on.
        while let Some(clash) = states.iter().find(|state| {
            (state.is_kept && !pointers.contains(&state.var))
                && states
                    .iter()
                    .any(|each| pointers.contains(&each.var) && each.next.has(state.var))
        }) {
            pointers.insert(clash.var);
        }
        pointers
    }

    /// Lets a state begin in the memory of its first value, and gives its roots then.
    fn start(&mut self, stmt: &Stmt, state: &State, is_pointer: bool, scope: &Scope) -> Roots {
        let arg = usize::from(stmt.op == Op::Steps) + state.position;
        let consumed = self.consume(stmt, arg, scope);
        self.found.ownership.consumed.extend(consumed.map(|array| (state.var, array)));
        self.supply(state.var, consumed);
        if stmt.op == Op::Steps {
            self.supply(stmt.results[state.position], Some(state.var));
        }
        if !is_pointer {
            self.found.ownership.updated_states.insert(state.var);
            if let (Some(array), Op::Steps) = (consumed, &stmt.op) {
                self.inherit(stmt.results[state.position], array, Path::default(), scope);
            }
            return consumed.map_or(Roots::own(state.var), |array| self.roots(array));
        }
        // It must have memory of its own if what it shows is overwritten.
        for &root in state.next.0.keys() {
            if stmt.regions[0].params.contains(&root) {
                self.supply(root, Some(state.var));
            } else if self.found.overwritten_roots.contains(&root)
                && self.is_read_at_exit(stmt, root)
            {
                self.found.ownership.wanted.insert(state.var);
            }
        }
        let path = Path::by(if consumed.is_some() { Claim::Moved } else { Claim::Viewed });
        stmt.args[arg].as_var().map(|array| self.roots(array).then(path)).unwrap_or_default()
    }

    /// Whether a root is from outside a loop whose last round may overwrite it.
    fn is_read_at_exit(&self, stmt: &Stmt, root: Var) -> bool {
        !self.is_made_inside(stmt, root)
            && stmt.regions[0].any(&mut |each| self.found.ownership.overwrites(each))
    }

    /// Gives strides to the pointers of a loop that passes strided views from round to round.
    fn share_layout(&mut self, stmt: &Stmt, states: &[State], pointers: &Vars) {
        let paths = states.iter().filter(|state| pointers.contains(&state.var));
        let paths = paths.flat_map(|state| state.next.certain());
        let is_old = |(root, _): &(Var, Path)| !self.is_made_inside(stmt, *root);
        let Some(layout) = paths.filter(is_old).map(|(_, path)| path.layout).max() else { return };
        let mut arrays: Vec<_> = pointers.iter().copied().collect();
        stmt.regions[0].walk(&mut |inner| {
            let shows_state = |var: &&Var| {
                self.found.ownership.pointers.contains_key(var)
                    && pointers.iter().any(|&state| self.roots(**var).has(state))
            };
            arrays.extend(inner.results.iter().filter(shows_state));
        });
        for array in arrays {
            let pointer = self.found.ownership.pointers.entry(array).or_default();
            pointer.layout = pointer.layout.max(layout);
        }
    }

    /// Restates the roots of a loop's results in terms of what lies outside it. `starts` has the
    /// first roots of each state that does not go to new memory in each round.
    fn leave_loop(&mut self, stmt: &Stmt, states: &[State], starts: &FxHashMap<Var, Roots>) {
        let is_updated = |this: &Self, var: &Var| this.found.ownership.updated_states.contains(var);
        let moving: Vec<_> = (states.iter().filter(|state| starts.contains_key(&state.var)))
            .map(|state| match is_updated(self, &state.var) {
                true => state.in_one_buffer(),
                false => state.clone(),
            })
            .collect();
        let outside = |roots: Roots| -> Roots {
            let reached = State::reach(&moving, roots);
            let path = Path { is_updated: reached.is_updated(), ..Path::default() };
            let restated = |(&root, &own): (&Var, &Path)| match starts.get(&root) {
                Some(start) => start.clone().then(own).then(path),
                None => Roots([(root, own)].into()),
            };
            reached.0.iter().map(restated).collect()
        };
        for state in &moving {
            let mut roots = outside(Roots::own(state.var));
            let result = stmt.results.get(state.position).filter(|_| stmt.op == Op::Steps);
            if !is_updated(self, &state.var) {
                self.point(stmt, state.var, &roots);
                result.inspect(|&&result| self.show(result, roots));
            } else if let Some(&result) = result {
                roots.add(state.brings_new(result));
                self.found.roots.insert(result, roots);
            }
        }
        for &result in stmt.results.iter().filter(|_| stmt.op == Op::Loop) {
            let Some(mut roots) = self.found.roots.remove(&result).map(&outside) else { continue };
            let heir = self.found.ownership.heirs.get(&result);
            if let Some(state) = moving.iter().find(|state| Some(&state.var) == heir) {
                let first = &stmt.args[state.position];
                let consumed = &self.found.ownership.consumed;
                let is_consumed =
                    first.as_var().is_some_and(|v| consumed.contains(&(state.var, v)));
                let origin = self.origin(first).filter(|_| is_consumed);
                self.found.origins.insert(result, origin.unwrap_or(result));
                roots.add(state.brings_new(result));
            }
            if self.found.ownership.pointers.contains_key(&result) {
                self.point(stmt, result, &roots);
                self.show(result, roots);
            } else {
                self.found.roots.insert(result, roots);
            }
        }
    }
}

/// An array in the state of a loop.
#[derive(Clone)]
struct State {
    var: Var,
    position: usize,
    /// Whether some path leaves it in its very place.
    is_kept: bool,
    /// The roots of its next value on all paths, and on those that do not keep it.
    next: Roots,
    strays: Roots,
}

impl State {
    /// These roots, and all that the states among them have had in any round.
    fn reach(states: &[Self], mut roots: Roots) -> Roots {
        let mut waiting: Vec<_> = states.iter().collect();
        while let Some(next) = waiting.iter().position(|state| roots.has(state.var)) {
            roots.add(waiting.swap_remove(next).next.clone());
        }
        roots
    }

    /// The same state, if whatever else it is given is copied into its own buffer.
    fn in_one_buffer(&self) -> Self {
        let own = self.next.0.iter().filter(|(root, _)| **root == self.var);
        Self { next: Roots(own.map(|(&root, &path)| (root, path)).collect()), ..self.clone() }
    }

    /// The root of a result that ends in this state's buffer, if any round may fill that anew.
    fn brings_new(&self, result: Var) -> Roots {
        if self.strays.0.is_empty() { Roots::default() } else { Roots::own(result) }
    }
}
