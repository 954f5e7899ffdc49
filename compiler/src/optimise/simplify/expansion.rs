//! Within one region, treats every `build` as a view, and computes each element that is read once.
//!
//!     a = build i < 4*m -> f x[i]
//!     build k < m -> [a[k] + a[k+m], a[k] - a[k+m]]     ==>     build k < m ->
//!                                                                 u = f x[k];  v = f x[k+m]
//!                                                                 [u + v, u - v]
//!
//! Other iterations may compute the same element again, so the caller must weigh the outcome.

use super::{Context, Scope, Simplifier, run};
use crate::analysis::reductions::{commuting_operators, identity};
use crate::ir::{Function, Op, Operand, Region, Stmt, Var};
use crate::scalar::Prim;
use crate::source::Span;
use crate::tuning::{LARGEST_UNROLLED, MOST_UNROLLED_ALONE};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// Simplifies a function and expands one of its regions, unless that grows too large.
pub fn expand_within(function: &Function, region: &Region, context: &Context) -> Option<Function> {
    let expansion = Expansion { target: Some(region), ..Expansion::default() };
    let simplifier = run(function, context, expansion);
    (simplifier.expansion.statements <= LARGEST_UNROLLED).then_some(simplifier.out)
}

#[derive(Default)]
pub struct Expansion<'a> {
    target: Option<&'a Region>,
    /// Whether the open region is the target or a branch in it. A loop in it would repeat the work.
    pub is_active: bool,
    builds: FxHashMap<Var, Rc<Stmt>>,
    /// How many were written while it was active.
    statements: usize,
}

impl Expansion<'_> {
    /// Gives whether it was active before.
    pub fn enter(&mut self, region: &Region) -> bool {
        let is_target = self.target.is_some_and(|target| std::ptr::eq(target, region));
        let is_active = is_target || self.is_active && region.params.is_empty();
        std::mem::replace(&mut self.is_active, is_active)
    }

    pub fn record(&mut self, stmt: &Stmt) {
        self.statements += usize::from(self.is_active);
        if self.target.is_some() && stmt.op == Op::Build && !stmt.is_stored() {
            let shared = Rc::new(stmt.clone());
            self.builds.extend(stmt.results.iter().map(|&var| (var, shared.clone())));
        }
    }

    fn goes_on(&self) -> bool {
        self.is_active && self.statements <= LARGEST_UNROLLED
    }
}

impl Simplifier<'_> {
    pub(super) fn expanded_element(
        &mut self,
        array: &Operand,
        subscript: &Operand,
        span: Span,
    ) -> Option<Operand> {
        let array = array.as_var().filter(|_| self.expansion.goes_on())?;
        let build = self.expansion.builds.get(&array)?.clone();
        let position = build.results.iter().position(|&var| var == array)?;
        let computation = (Op::Build, vec![Operand::Var(build.results[0]), subscript.clone()]);
        if let Some(known) = self.available.get(&computation) {
            return Some(known[position].clone());
        }
        let index = vec![subscript.clone()];
        let elements = self.expand(&build.regions[0], index, &mut Scope::default(), span);
        self.remember(computation, elements.clone());
        Some(elements[position].clone())
    }

    /// Unrolls a short reduction, so that its terms are expanded too. That may regroup it.
    pub(super) fn expanded_terms(
        &mut self,
        old: &Stmt,
        new: &Stmt,
        scope: &mut Scope,
    ) -> Option<Vec<Operand>> {
        let terms = new.args[0].int().as_constant()?;
        let is_short = (1..=MOST_UNROLLED_ALONE).contains(&terms);
        (is_short && self.expansion.goes_on() && !self.context.strict_fp).then_some(())?;
        let is_identity = |(prim, first): (Prim, &Operand)| {
            first.as_constant().is_some_and(|value| identity(prim, value.ty) == Some(value))
        };
        let starts_empty = commuting_operators(old)
            .is_some_and(|all| all.into_iter().zip(&new.args[1..]).all(is_identity));
        let mut total = (!starts_empty).then(|| new.args[1..].to_vec());
        for index in 0..terms {
            let index = vec![Operand::Int(index.into())];
            let term = self.expand(&old.regions[0], index, scope, new.span);
            total = Some(match total {
                Some(left) => self.expand(&old.regions[1], [left, term].concat(), scope, new.span),
                None => term,
            });
        }
        total
    }

    /// Expands before an `if` the elements that its branches read and that are in range either
    /// way. Otherwise each branch would compute them, and so on at every level.
    pub(super) fn read_ahead(&mut self, branch: &Stmt, scope: &Scope) {
        if !self.expansion.goes_on() {
            return;
        }
        for region in &branch.regions {
            for read in region.stmts.iter().filter(|stmt| stmt.op == Op::Index) {
                let is_inner = |var| region.stmts.iter().any(|stmt| stmt.results.contains(&var));
                let mut is_known = true;
                read.args.iter().for_each(|arg| arg.each_var(&mut |v| is_known &= !is_inner(v)));
                let args = if is_known { scope.operands(&read.args) } else { continue };
                let dims = self.out.type_of(&args[0]).dims;
                if args[1..].iter().zip(&dims).all(|(i, n)| self.facts.is_index(i.int(), n)) {
                    self.index(args[0].clone(), &args[1..], read.span);
                }
            }
        }
    }
}
