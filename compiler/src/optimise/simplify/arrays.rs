//! Loops and subscripts. `(build n f)[e]` becomes `f e` here whenever `f` is a view.

use super::{Scope, Simplifier};
use crate::ir::{Int, Op, Operand, Region, Stmt, Var};
use crate::source::Span;

impl Simplifier<'_> {
    pub(super) fn index(&mut self, array: Operand, subscripts: &[Operand], span: Span) -> Operand {
        let Some((first, rest)) = subscripts.split_first() else { return array };
        if let Some(element) = self.expanded_element(&array, first, span) {
            return self.index(element, rest, span);
        }
        let is_intact = |this: &Self, stmt: &Stmt| {
            let is_overwritten =
                |arg: &Operand| arg.as_var().is_some_and(|v| this.overwritten.contains(&v));
            this.overwritten.is_empty()
                || !stmt.any(&mut |inner| inner.args.iter().any(is_overwritten))
        };
        if let Some(stmt) = self.definition(&array).filter(|stmt| is_intact(self, stmt)) {
            let constant = first.int().as_constant().and_then(|i| stmt.args.get(i as usize));
            match (&stmt.op, constant) {
                (Op::Literal, Some(element)) => return self.index(element.clone(), rest, span),
                (Op::Index, _) => {
                    return self.index(
                        stmt.args[0].clone(),
                        &[&stmt.args[1..], subscripts].concat(),
                        span,
                    );
                }
                (Op::Flatten, _) => {
                    let width = self.out.type_of(&stmt.args[0]).dims[1].clone();
                    let flat = self.exact(first.int(), span);
                    self.facts.assume_lt(&0.into(), &width);
                    let row = self.quotient(&flat, &width, span);
                    let column = flat - &(&row * &width);
                    let subscripts = [&[row.into(), column.into()], rest].concat();
                    return self.index(stmt.args[0].clone(), &subscripts, span);
                }
                (Op::Build, _) => {
                    let position = stmt.results.iter().position(|&var| array.as_var() == Some(var));
                    let mut scope = Scope::default();
                    let elements =
                        self.expand(&stmt.regions[0], vec![first.clone()], &mut scope, span);
                    return self.index(elements[position.unwrap_or(0)].clone(), rest, span);
                }
                // In the loop that picks the row, picking each element costs less than a copy.
                (Op::If, _) if self.innermost_index.is_some_and(|i| i < stmt.results[0]) => {
                    return self.index_in_branches(&stmt, subscripts, span);
                }
                _ => {}
            }
        }
        let element = self.out.type_of(&array).element(subscripts.len());
        self.shared(Op::Index, [&[array], subscripts].concat(), element, span)
    }

    /// Whether this `if` only picks one of some rows or views. None may come from another such
    /// `if`, or a chain of them would double at each link.
    pub(super) fn picks_row(&self, stmt: &Stmt) -> bool {
        let is_row = |branch: &Region| {
            let last = branch.stmts.last();
            last.is_some_and(|last| branch.results == self.out.operands(&last.results))
        };
        let is_picked = |arg: &Operand| {
            self.out.array(arg).and(self.definition(arg)).is_some_and(|made| made.op == Op::If)
        };
        let yields_picked = |each: &Stmt| {
            let is_outer = |r: &&Region| r.stmts.last().is_none_or(|last| last.op != Op::If);
            each.regions.iter().filter(is_outer).flat_map(|r| &r.results).any(is_picked)
        };
        matches!(stmt.results[..], [row] if self.out.ty(row).is_array())
            && stmt.regions.iter().any(is_row)
            && !stmt.may_continue()
            && stmt.only_moves(&self.out)
            && !stmt.any(&mut |each| each.args.iter().any(is_picked) || yields_picked(each))
    }

    /// `(if c then a else b)[i]` is `if c then a[i] else b[i]`.
    fn index_in_branches(&mut self, branch: &Stmt, subscripts: &[Operand], span: Span) -> Operand {
        let element = self.out.ty(branch.results[0]).element(subscripts.len());
        let mut branch = branch.clone();
        for region in &mut branch.regions {
            let (read, args) =
                (self.out.fresh(element.clone(), None), [&region.results, subscripts].concat());
            region.stmts.push(Stmt::new(vec![read], Op::Index, args, span));
            region.results = vec![self.out.operand(read)];
        }
        branch.results = vec![self.out.fresh(element, None)];
        let whole = self.just(Vec::new(), branch);
        self.expand(&whole, Vec::new(), &mut Scope::default(), span).remove(0)
    }

    /// `update a[i] to (update a[i][j] to v)` is `update a[i, j] to v`.
    pub(super) fn merge_updates(&mut self, outer: &mut Stmt) {
        let Some(inner) = self.definition(&outer.args[1]).filter(|s| s.op == Op::Update) else {
            return;
        };
        let Some(row) = self.definition(&inner.args[0]).filter(|s| s.op == Op::Index) else {
            return;
        };
        if row.args[0] == outer.args[0] && row.args[1..] == outer.args[2..] {
            outer.args[1] = inner.args[1].clone();
            outer.args.extend_from_slice(&inner.args[2..]);
        }
    }

    pub(super) fn counted_loop(
        &mut self,
        old: &Stmt,
        mut new: Stmt,
        scope: &mut Scope,
    ) -> Vec<Operand> {
        let length = new.args[0].int().clone();
        self.overwrite(&new, old);
        let outer = self.innermost_index;
        let counters = super::counters::counters(old, &new);
        let enter = |this: &mut Self, params: &[Var]| {
            this.innermost_index = Some(params[0]);
            this.facts.assume_index(&Int::var(params[0]), &length);
            this.bound_counters(&counters, &params[1..], &Int::var(params[0]));
        };
        new.regions.push(self.region(&old.regions[0], scope, enter));
        new.regions.extend(old.regions.get(1).map(|join| self.region(join, scope, |_, _| {})));
        self.innermost_index = outer;
        new.results = self.bind(&old.results, scope);
        self.bound_counters(&counters, &new.results, &length);
        if new.op == Op::Steps && new.args.len() == 1 && !self.context.graph.prints(&new) {
            new.op = Op::Build;
        }
        let body = &new.regions[0];
        if new.op == Op::Steps
            && body.results == self.out.operands(&body.params[1..])
            && !(self.context.graph.prints(&new) || self.context.graph.can_fail(&new))
        {
            return new.args.split_off(1);
        }
        if let Some(whole) = self.copied_array(&new) {
            return vec![whole];
        }
        match self.split(&new) {
            Some(nest) => self.expand(&nest, Vec::new(), &mut Scope::default(), new.span),
            None => self.emit(new),
        }
    }

    /// `build i < n -> a[…, i]` is `a[…]` if that has `n` elements.
    fn copied_array(&mut self, build: &Stmt) -> Option<Operand> {
        let (index, length) = build.range()?;
        let body = &build.regions[0];
        let ([result], Op::Build) = (&body.results[..], &build.op) else { return None };
        let read = self.definition(result).filter(|stmt| stmt.op == Op::Index)?;
        let (last, outer) = read.args.split_last()?;
        let mut is_invariant = true;
        outer.iter().for_each(|arg| arg.each_var(&mut |var| is_invariant &= var < index));
        let is_whole = self.out.type_of(&outer[0]).dims[outer.len() - 1] == *length;
        // A subscript may be in range only because the loop is not empty.
        let is_safe = outer.len() == 1 || self.facts.lt(&0.into(), length) || {
            let dims = self.out.type_of(&outer[0]).dims;
            outer[1..].iter().zip(&dims).all(|(i, n)| self.facts.is_index(i.int(), n))
        };
        let only_reads = body.stmts.iter().all(|stmt| matches!(stmt.op, Op::Index | Op::Assume));
        (only_reads && is_invariant && is_whole && is_safe && last.as_var() == Some(index))
            .then(|| self.index(outer[0].clone(), &outer[1..], build.span))
    }
}
