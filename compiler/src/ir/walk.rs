//! Traversals of the IR that know nothing of particular operations.

use super::{Function, Int, Op, Operand, Region, Stmt, Var, VarInfo, substitute};
use crate::scalar::{Prim, ScalarType};
use crate::tuning::LARGEST_VIEW;
use crate::with_stack;
use rustc_hash::{FxHashMap, FxHashSet};

impl Stmt {
    /// Visits this statement and then those inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Stmt)) {
        visit(self);
        self.regions.iter().for_each(|region| region.walk(visit));
    }

    /// Whether this statement or one inside it passes the test.
    pub fn any(&self, test: &mut impl FnMut(&Stmt) -> bool) -> bool {
        test(self) || self.regions.iter().any(|region| region.any(test))
    }

    /// The variables from outside that it uses, in types too, in the order of their first use.
    pub fn free_vars(&self, function: &Function) -> Vec<Var> {
        let mut seen = FxHashSet::default();
        self.walk(&mut |stmt| seen.extend(stmt.bound()));
        let mut free = Vec::new();
        self.walk(&mut |stmt| {
            stmt.each_use(function, &mut |var| free.extend(seen.insert(var).then_some(var)));
        });
        free
    }

    /// Whether it or a statement inside it uses an operand as a whole, as it may an array.
    pub fn mentions(&self, operand: &Operand) -> bool {
        self.any(&mut |each| {
            each.args.contains(operand) || each.regions.iter().any(|r| r.results.contains(operand))
        })
    }

    /// Its results and the parameters of its regions.
    pub fn bound(&self) -> impl Iterator<Item = Var> {
        self.results.iter().chain(self.regions.iter().flat_map(|region| &region.params)).copied()
    }

    /// Visits the variables in its arguments, its types and its regions' results.
    pub fn each_use(&self, function: &Function, visit: &mut impl FnMut(Var)) {
        let yielded = self.regions.iter().flat_map(|region| &region.results);
        self.args.iter().chain(yielded).for_each(|operand| operand.each_var(visit));
        self.bound().flat_map(|var| &function.ty(var).dims).flat_map(Int::vars).for_each(visit);
    }

    /// Whether this is a `build` that only computes subscripts and moves elements.
    pub fn is_view(&self, function: &Function) -> bool {
        self.op == Op::Build && self.only_moves(function)
    }

    /// Whether this is a `build` of elements that come from [`Op::Store`].
    pub fn is_stored(&self) -> bool {
        let last = || self.regions[0].stmts.last();
        self.op == Op::Build && last().is_some_and(|last| last.op == Op::Store || last.is_stored())
    }

    /// Whether this only makes values that are undefined.
    pub fn is_blank(&self) -> bool {
        let is_own = |body: &Region| {
            let is_made = |var| body.stmts.iter().any(|stmt| stmt.results.contains(&var));
            body.stmts.iter().all(Self::is_blank)
                && body.results.iter().all(|result| result.as_var().is_some_and(is_made))
        };
        self.op == Op::Undefined || self.op == Op::Build && with_stack(|| is_own(&self.regions[0]))
    }

    /// Whether it is small, and only computes subscripts and moves elements.
    pub fn only_moves(&self, function: &Function) -> bool {
        let mut size = 0;
        let is_short = |operand: &Operand| {
            let scalar = function.type_of(operand).scalar;
            scalar.is_integer() && scalar.bytes() <= 2
        };
        let is_int = |operand: &Operand| {
            matches!(function.type_of(operand).scalar, ScalarType::I64 | ScalarType::Bool)
        };
        !self.any(&mut |stmt| {
            size += 1;
            let is_free = match stmt.op {
                Op::Build | Op::Index | Op::If | Op::Flatten | Op::Assume => true,
                Op::Copy | Op::Wrap | Op::Prim(Prim::Select) => true,
                // A load widens a narrow integer by itself, and storing it wide would take more room.
                Op::Prim(Prim::Convert(ScalarType::I32 | ScalarType::U32))
                    if is_short(&stmt.args[0]) =>
                {
                    true
                }
                Op::Prim(prim) => !matches!(prim, Prim::Power) && stmt.args.iter().all(is_int),
                Op::Check(ref check) => check.kind.guards_overflow(),
                _ => false,
            };
            !is_free || size > LARGEST_VIEW
        })
    }
}

impl Region {
    /// The regions in which a loop's body ends.
    pub fn exits(&self) -> Vec<&Region> {
        match self.stmts.last() {
            Some(last) if last.may_continue() => {
                crate::with_stack(|| last.regions.iter().flat_map(Region::exits).collect())
            }
            _ => vec![self],
        }
    }

    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Stmt)) {
        with_stack(|| self.stmts.iter().for_each(|stmt| stmt.walk(visit)));
    }

    /// Visits each statement before those inside it.
    pub fn walk_mut(&mut self, visit: &mut impl FnMut(&mut Stmt)) {
        for stmt in &mut self.stmts {
            visit(stmt);
            with_stack(|| stmt.regions.iter_mut().for_each(|region| region.walk_mut(visit)));
        }
    }

    pub fn any(&self, test: &mut impl FnMut(&Stmt) -> bool) -> bool {
        with_stack(|| self.stmts.iter().any(|stmt| stmt.any(test)))
    }

    /// The number of statements, at any depth.
    pub fn size(&self) -> usize {
        let mut size = 0;
        self.walk(&mut |_| size += 1);
        size
    }
}

/// Copies code into a function, with a fresh variable for each one that the code binds.
pub struct Renamer<'a> {
    /// The variables of the code that is copied, unless that is in the target itself.
    pub source: Option<&'a [VarInfo]>,
    pub target: &'a mut Function,
    /// What is not here stays as it is.
    pub renamed: FxHashMap<Var, Operand>,
}

impl Renamer<'_> {
    pub fn operand(&self, operand: &Operand) -> Operand {
        operand.substitute(|var| self.renamed.get(&var).cloned())
    }

    pub fn operands(&self, operands: &[Operand]) -> Vec<Operand> {
        operands.iter().map(|operand| self.operand(operand)).collect()
    }

    pub fn bind(&mut self, vars: &[Var]) -> Vec<Var> {
        self.target.bind_like(vars, self.source, &mut self.renamed)
    }

    pub fn stmt(&mut self, stmt: &Stmt) -> Stmt {
        let args = self.operands(&stmt.args);
        let regions = stmt.regions.iter().map(|region| self.region(region)).collect();
        Stmt { results: self.bind(&stmt.results), op: stmt.op.clone(), args, regions, ..*stmt }
    }

    pub fn region(&mut self, region: &Region) -> Region {
        let params = self.bind(&region.params);
        let stmts = with_stack(|| region.stmts.iter().map(|stmt| self.stmt(stmt)).collect());
        Region { params, stmts, results: self.operands(&region.results), ..*region }
    }
}

impl Function {
    /// The function after a change to its body, which may make new variables.
    #[must_use]
    pub fn with_body_changed(mut self, change: impl FnOnce(&mut Self, &mut Region)) -> Self {
        let mut body = std::mem::take(&mut self.body);
        change(&mut self, &mut body);
        Self { body, ..self }
    }

    /// The same function, in which a variable that is bound later has a higher number.
    pub fn renumbered(&self) -> Self {
        let (name, sizes, vars, body) =
            (self.name.clone(), self.sizes.clone(), Vec::new(), Region::default());
        let mut out = Self { name, sizes, vars, body, ..*self };
        let renamed = FxHashMap::default();
        out.body =
            Renamer { source: Some(&self.vars), target: &mut out, renamed }.region(&self.body);
        out
    }

    /// Fresh variables like `vars`, which are in `source` or else in this function.
    pub fn bind_like(
        &mut self,
        vars: &[Var],
        source: Option<&[VarInfo]>,
        renamed: &mut FxHashMap<Var, Operand>,
    ) -> Vec<Var> {
        let mut fresh = Vec::with_capacity(vars.len());
        for var in vars {
            let info = source.unwrap_or(&self.vars)[var.index()].clone();
            let new = self.fresh(info.ty, info.name);
            renamed.insert(*var, self.operand(new));
            fresh.push(new);
        }
        // Types come second, as they may mention any variable of the group.
        for var in &fresh {
            for dim in &mut self.vars[var.index()].ty.dims {
                *dim = substitute(dim, |var| renamed.get(&var).cloned());
            }
        }
        fresh
    }
}
