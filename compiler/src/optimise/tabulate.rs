//! Computes once what depends only on sizes and loop indexes: twiddles, windows, chosen factors.
//!
//!     build i < n -> x[i] * cos (i / n)     ==>     t = table (build i < n -> cos (i / n))
//!                                                   build i < n -> x[i] * t[i]
//!
//! Only a costly value that meets data is tabulated, and only if its table is no larger than a few
//! times that data. Changes no rounding.

use super::Context;
use crate::ir::{Function, Int, Op, Operand, Region, Renamer, Stmt, Var};
use crate::scalar::Prim;
use crate::tuning::{LARGEST_CONSTANT, TABLE_GROWTH};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

pub fn tabulate(function: &Function, context: &Context, sites: &mut u32) -> Function {
    crate::ir::verify::scope_order("tabulate", function);
    let mut pass = Tabulator {
        context,
        out: function.clone(),
        sites,
        indexes: function.sizes.iter().map(|&size| (size, BTreeSet::new())).collect(),
        sizes: function.sizes.clone(),
        definitions: FxHashMap::default(),
        meet_data: FxHashSet::default(),
        costly: FxHashSet::default(),
        data_sizes: function.body.params.iter().map(|&var| function.ty(var).count()).collect(),
    };
    pass.classify(&function.body);
    let mut body = std::mem::take(&mut pass.out.body);
    pass.anchor(&mut body);
    Function { body, ..pass.out }
}

struct Tabulator<'a> {
    context: &'a Context<'a>,
    out: Function,
    sites: &'a mut u32,
    /// For each variable that is not data, the loop indexes that it depends on.
    indexes: FxHashMap<Var, BTreeSet<Var>>,
    /// What a table may be kept for each value of, at the current statement.
    sizes: Vec<Var>,
    /// The statements that use no data, with their free variables.
    definitions: FxHashMap<Var, Rc<(Stmt, Vec<Var>)>>,
    meet_data: FxHashSet<Var>,
    costly: FxHashSet<Var>,
    data_sizes: FxHashSet<Int>,
}

/// A region that no table leaves, as what it runs may depend on a condition.
#[derive(Default)]
struct Anchor {
    /// The loops between it and the current statement.
    loops: Vec<(Var, Int)>,
    defined_in_loops: FxHashSet<Var>,
    /// To go before the outermost of those loops.
    tables: Vec<Stmt>,
}

fn is_costly(stmt: &Stmt) -> bool {
    stmt.any(&mut |inner| {
        matches!(
            inner.op,
            Op::Prim(Prim::Math(_)) | Op::Call(_) | Op::Loop | Op::Reduce | Op::Steps
        )
    })
}

/// Whether it may run where the checks before it have not.
fn is_total(stmt: &Stmt) -> bool {
    !stmt.any(&mut |inner| match &inner.op {
        Op::Check(check) => !check.kind.guards_overflow(),
        op => !matches!(op, Op::Prim(_) | Op::If | Op::Wrap | Op::Assume),
    })
}

impl Tabulator<'_> {
    /// The states of a loop that start as a size and are only multiplied or divided, as in a
    /// recursion over sizes. They take few values.
    fn levels(&self, stmt: &Stmt) -> Vec<Var> {
        let (Op::Loop, [body]) = (&stmt.op, &stmt.regions[..]) else { return Vec::new() };
        let is_level = |&(position, &state): &(usize, &Var)| {
            let is_quotient = |next: Var| {
                body.any(&mut |each| {
                    each.results == [next]
                        && each.op == Op::Prim(Prim::Div)
                        && each.args[0].as_var() == Some(state)
                })
            };
            let is_scaled = |exit: &Region| {
                let next = &exit.results[position];
                next.int().divide_exactly(&Int::var(state)).is_some()
                    || next.as_var().is_some_and(is_quotient)
            };
            stmt.args[position].as_var().is_some_and(|first| self.out.sizes.contains(&first))
                && body.exits().into_iter().filter(|exit| exit.continues).all(is_scaled)
        };
        body.params.iter().enumerate().filter(is_level).map(|(_, &state)| state).collect()
    }

    fn classify(&mut self, region: &Region) {
        for stmt in &region.stmts {
            let free = stmt.free_vars(&self.out);
            let is_unset = |each: &Stmt| {
                each.op == Op::Undefined && each.results.iter().any(|&v| self.out.ty(v).is_array())
            };
            let is_data = free.iter().any(|var| !self.indexes.contains_key(var))
                || stmt.may_continue()
                || self.context.graph.prints(stmt)
                || stmt.results.iter().any(|&var| self.out.ty(var).depends_on(&stmt.results))
                || stmt.any(&mut |inner| matches!(inner.op, Op::Pack(_)) || is_unset(inner))
                // A closure does not outlast the call that made it, so no table may hold one.
                || stmt.results.iter().any(|&var| self.out.ty(var).is_closure());
            if is_data || stmt.results.is_empty() {
                if stmt.op != Op::Assume {
                    stmt.each_use(&self.out, &mut |var| _ = self.meet_data.insert(var));
                }
                self.data_sizes.extend(stmt.results.iter().map(|&var| self.out.ty(var).count()));
                if let Some((index, length)) = stmt.range()
                    && length
                        .vars()
                        .all(|var| self.indexes.get(&var).is_some_and(BTreeSet::is_empty))
                {
                    self.indexes.insert(index, BTreeSet::from([index]));
                }
                let levels = self.levels(stmt).into_iter();
                self.indexes.extend(levels.map(|state| (state, BTreeSet::new())));
                crate::with_stack(|| stmt.regions.iter().for_each(|inner| self.classify(inner)));
            } else {
                let indexes: BTreeSet<_> =
                    free.iter().flat_map(|var| &self.indexes[var]).copied().collect();
                // An array that a loop over data subscripts is a table as it stands.
                if stmt.op == Op::Index && !indexes.is_empty() {
                    self.meet_data.extend(stmt.args[0].as_var());
                }
                let shared = Rc::new((stmt.clone(), free));
                for &result in &stmt.results {
                    self.indexes.insert(result, indexes.clone());
                    self.definitions.insert(result, shared.clone());
                }
            }
        }
    }

    fn anchor(&mut self, region: &mut Region) {
        let mut anchor = Anchor::default();
        for mut stmt in std::mem::take(&mut region.stmts) {
            self.stmt(&mut stmt, &mut anchor);
            region.stmts.append(&mut anchor.tables);
            region.stmts.push(stmt);
        }
    }

    fn stmt(&mut self, stmt: &mut Stmt, anchor: &mut Anchor) {
        if !anchor.loops.is_empty() {
            anchor.defined_in_loops.extend(&stmt.results);
        }
        if let Some(definition) = stmt.results.first().and_then(|var| self.definitions.get(var)) {
            if is_costly(stmt) || definition.1.iter().any(|var| self.costly.contains(var)) {
                let meets_data = stmt.results.iter().any(|var| self.meet_data.contains(var));
                if !(meets_data && self.tabulate(stmt, anchor).is_some()) {
                    self.costly.extend(&stmt.results);
                }
            }
            return;
        }
        let mut range = stmt.range().map(|(index, length)| (index, length.clone()));
        // A branch on the index, as in `concat`, is taken in some iteration or other.
        let is_on_index = stmt.op == Op::If
            && stmt.args[0].as_var().and_then(|var| self.indexes.get(&var)).is_some_and(
                |indexes| anchor.loops.iter().any(|(index, _)| indexes.contains(index)),
            );
        let outer_sizes = self.sizes.len();
        self.sizes.extend(self.levels(stmt));
        for region in &mut stmt.regions {
            crate::with_stack(|| match range.take() {
                Some(range) => {
                    anchor.loops.push(range);
                    anchor.defined_in_loops.extend(&region.params);
                    region.stmts.iter_mut().for_each(|inner| self.stmt(inner, anchor));
                    anchor.loops.pop();
                }
                None if is_on_index => {
                    region.stmts.iter_mut().for_each(|inner| self.stmt(inner, anchor))
                }
                None => self.anchor(region),
            });
        }
        self.sizes.truncate(outer_sizes);
    }

    /// The statements that compute this one from sizes and indexes, in order, and the variables
    /// that they still need: parameters, and what is too risky to compute again.
    fn slice(&self, result: Var) -> (Vec<Stmt>, BTreeSet<Var>) {
        let (mut stmts, mut inputs) = (BTreeMap::new(), BTreeSet::new());
        let mut pending = vec![result];
        while let Some(var) = pending.pop() {
            match self.definitions.get(&var).map(|definition| &**definition) {
                Some((stmt, _)) if stmts.contains_key(&stmt.results[0]) => {}
                Some((stmt, free)) if var == result || !self.context.graph.can_fail(stmt) => {
                    stmts.insert(stmt.results[0], stmt.clone());
                    pending.extend(free);
                }
                _ => _ = inputs.insert(var),
            }
        }
        (stmts.into_values().collect(), inputs)
    }

    fn is_small(&self, count: &Int) -> bool {
        let within = |a: &Int, b: &Int, most| {
            a.divide_exactly(b).and_then(|q| q.as_constant()).is_some_and(|q| q <= most)
        };
        count.as_constant().is_some_and(|count| count <= LARGEST_CONSTANT)
            || self.data_sizes.iter().any(|data| match (count.as_constant(), data.as_constant()) {
                (Some(count), Some(data)) => count / TABLE_GROWTH <= data,
                _ => within(count, data, TABLE_GROWTH) || data.divide_exactly(count).is_some(),
            })
    }

    fn tabulate(&mut self, stmt: &mut Stmt, anchor: &mut Anchor) -> Option<()> {
        let indexes = &self.indexes[&stmt.results[0]];
        let axes: Vec<_> =
            anchor.loops.iter().filter(|(i, _)| indexes.contains(i)).cloned().collect();
        let points = axes.iter().fold(Int::constant(1), |count, (_, length)| count * length);
        let is_small = |&var: &Var| self.is_small(&(self.out.ty(var).count() * &points));
        (axes.len() == indexes.len() && stmt.results.iter().all(is_small)).then_some(())?;

        let (stmts, mut inputs) = self.slice(stmt.results[0]);
        inputs.retain(|var| !indexes.contains(var));
        inputs.extend(axes.iter().flat_map(|(_, length)| length.vars()));
        let is_inner = |var: &Var| anchor.defined_in_loops.contains(var);
        let can_hoist = !anchor.loops.is_empty()
            && stmt.results.len() == 1
            && !self.out.ty(stmt.results[0]).is_array()
            && !inputs.iter().any(is_inner)
            && stmts.iter().all(|each| !is_inner(&each.results[0]) || is_total(each));
        (can_hoist || axes.is_empty()).then_some(())?;

        let is_invariant = |each: &Stmt| self.indexes[&each.results[0]].is_empty();
        let (once, stmts): (Vec<_>, _) = stmts.into_iter().partition(is_invariant);
        let mut body = Region::new(Vec::new(), stmts, self.out.operands(&stmt.results));
        let mut ty = self.out.ty(stmt.results[0]).clone();
        for (index, length) in axes.iter().rev() {
            ty.dims.insert(0, length.clone());
            let array = self.out.fresh(ty.clone(), None);
            body.params = vec![*index];
            let build = Stmt::new(vec![array], Op::Build, vec![length.clone().into()], stmt.span);
            body = Region::new(Vec::new(), vec![build.with(body)], vec![Operand::Var(array)]);
        }
        body.stmts.splice(0..0, once);
        let renamed = FxHashMap::default();
        let body = Renamer { source: None, target: &mut self.out, renamed }.region(&body);
        let sizes = &self.sizes;
        let only_sizes = inputs.iter().all(|var| sizes.contains(var));
        let keys = sizes.iter().filter(|size| !only_sizes || inputs.contains(size));
        let keys = keys.map(|&size| Int::var(size).into()).collect();
        let table =
            Stmt::new(stmt.results.clone(), Op::Table(*self.sites), keys, stmt.span).with(body);
        *self.sites += 1;
        if can_hoist {
            let name = self.out.vars[stmt.results[0].index()].name.clone();
            let whole = self.out.fresh(ty, name);
            anchor.tables.push(Stmt { results: vec![whole], ..table });
            let subscripts = axes.iter().map(|(index, _)| Int::var(*index).into());
            stmt.args = std::iter::once(self.out.operand(whole)).chain(subscripts).collect();
            stmt.op = if axes.is_empty() { Op::Copy } else { Op::Index };
            stmt.regions.clear();
        } else {
            *stmt = table;
        }
        Some(())
    }
}
