//! Gives a loop a second body for the iterations that are far from every border.
//!
//!     build i < n -> x[max 0 (i-1)]   ==>   build i < n -> if 1 <= i then x[i-1] else x[0]
//!
//! This only adds the test and the copy: `simplify` then decides the comparisons, bounds, remainders
//! and checks inside, and lowering cuts the loop at the test. Changes no result.

use super::Context;
use crate::analysis::access::extremes;
use crate::analysis::concatenation::parts;
use crate::analysis::typical::Typical;
use crate::ir::{CheckKind, Function, Int, Op, Operand, Region, Renamer, Stmt, Type, Var};
use crate::scalar::{Prim, ScalarType};
use crate::tuning::{INTERIOR_BUDGET, MOST_INTERIOR_BOUNDS, SHORTEST_WITH_INTERIOR};
use rustc_hash::FxHashMap;

pub fn mark_interiors(function: &Function, _: &Context, has_changed: &mut bool) -> Function {
    crate::ir::verify::scope_order("interior", function);
    let mut out = function.clone();
    let mut body = std::mem::take(&mut out.body);
    region(&mut out, &mut body, &lengths_of(function));
    *has_changed = body.size() != function.body.size();
    Function { body, ..out }
}

/// The length of each counted loop, by its index.
pub type Lengths<'a> = FxHashMap<Var, &'a Int>;

pub fn lengths_of(function: &Function) -> Lengths<'_> {
    let mut lengths = Lengths::default();
    function.body.walk(&mut |stmt| lengths.extend(stmt.range()));
    lengths
}

/// Inner loops go first, as they gain most from the budget.
fn region(function: &mut Function, body: &mut Region, lengths: &Lengths) {
    for stmt in body.stmts.iter_mut().filter(|stmt| !matches!(stmt.op, Op::Table(_))) {
        crate::with_stack(|| {
            stmt.regions.iter_mut().for_each(|inner| region(function, inner, lengths))
        });
        if stmt.op == Op::Build
            && stmt.args[0].int().as_constant().is_none_or(|length| length > SHORTEST_WITH_INTERIOR)
            && stmt.regions[0].size() <= INTERIOR_BUDGET / 2
            && parts(function, stmt).is_none()
        {
            let bounds = interior(function, stmt, lengths);
            if (1..=MOST_INTERIOR_BOUNDS).contains(&bounds.len()) {
                guard(function, stmt, bounds);
            }
        }
    }
}

/// Polynomials in the index that are not negative in the interior.
pub fn interior(function: &Function, build: &Stmt, lengths: &Lengths) -> Vec<Int> {
    let index = build.regions[0].params[0];
    let (loops, tests, clamped) = Default::default();
    let mut finder = Finder { index, loops, tests, clamped };
    finder.region(&build.regions[0]);
    if finder.tests.is_empty() {
        return Vec::new();
    }
    let typical = Typical::around(function, build, |var| lengths.get(&var).copied());
    let mut bounds: Vec<Int> = Vec::new();
    for sides in finder.tests {
        let Some(bound) = sides.into_iter().find(|side| typical.of(side) >= 0.0) else { continue };
        let gap = |other: &Int| (other - &bound).as_constant();
        match bounds.iter_mut().find(|other| gap(other).is_some()) {
            Some(other) if gap(other) > Some(0) => *other = bound,
            Some(_) => {}
            None => bounds.push(bound),
        }
    }
    // The rising ones first, so that the pieces come in order.
    bounds.sort_by_key(|bound| bound.linear_in(index).map(|(slope, _)| -slope.constant_term()));
    bounds
}

struct Finder<'a> {
    index: Var,
    loops: Vec<(Var, &'a Int)>,
    /// For each test, bounds of which any one decides it for every iteration of the inner loops.
    tests: Vec<Vec<Int>>,
    /// What each minimum or maximum is likely to be in the interior.
    clamped: FxHashMap<Var, Int>,
}

impl<'a> Finder<'a> {
    fn region(&mut self, region: &'a Region) {
        for stmt in &region.stmts {
            self.stmt(stmt);
            for (position, inner) in stmt.regions.iter().enumerate() {
                let depth = self.loops.len();
                self.loops.extend(stmt.range().filter(|_| position == 0));
                crate::with_stack(|| self.region(inner));
                self.loops.truncate(depth);
            }
        }
    }

    fn stmt(&mut self, stmt: &Stmt) {
        let [Operand::Int(a), Operand::Int(b)] = &stmt.args[..] else { return };
        let (a, b) = (&self.unclamped(a), &self.unclamped(b));
        let (above, below) = (a - b, b - a);
        match &stmt.op {
            Op::Prim(Prim::Lt) => self.either(&[below - 1, above]),
            Op::Prim(Prim::Le) => self.either(&[below, above - 1]),
            Op::Prim(Prim::Eq | Prim::Ne) => self.either(&[below - 1, above - 1]),
            Op::Prim(Prim::Min | Prim::Max) => self.either(&[below, above]),
            Op::Prim(Prim::Div) if b.as_constant().is_none_or(|b| b > SHORTEST_WITH_INTERIOR) => {
                self.within(a, b)
            }
            Op::Check(check) if check.kind == CheckKind::InRange => self.within(a, b),
            _ => return,
        }
        let is_moving = |side: &&Int| side.mentions(self.index);
        if let (Op::Prim(Prim::Min | Prim::Max), [moving]) =
            (&stmt.op, &[a, b].into_iter().filter(is_moving).collect::<Vec<_>>()[..])
        {
            self.clamped.insert(stmt.results[0], (*moving).clone());
        }
    }

    fn unclamped(&self, poly: &Int) -> Int {
        poly.substitute(|var| self.clamped.get(&var).cloned().unwrap_or_else(|| Int::var(var)))
    }

    fn within(&mut self, value: &Int, length: &Int) {
        self.either(std::slice::from_ref(value));
        self.either(&[length - value - 1]);
    }

    fn either(&mut self, sides: &[Int]) {
        let bound = |side: &Int| {
            let [least, _] = extremes(side, &self.loops)?;
            let (slope, rest) = least.linear_in(self.index)?;
            let is_cut = slope.as_constant()? != 0 && rest.vars().all(|var| var < self.index);
            is_cut.then_some(least)
        };
        let bounds: Vec<_> = sides.iter().filter_map(bound).collect();
        self.tests.extend(Some(bounds).filter(|bounds| !bounds.is_empty()));
    }
}

fn guard(function: &mut Function, build: &mut Stmt, bounds: Vec<Int>) {
    let span = build.span;
    let mut stmts = Vec::new();
    let mut test = |prim, args| {
        let result = function.fresh(Type::scalar(ScalarType::Bool), None);
        stmts.push(Stmt::new(vec![result], Op::Prim(prim), args, span));
        Operand::Var(result)
    };
    let inside = bounds.into_iter().fold(Operand::bool(true), |all, bound| {
        let holds = test(Prim::Le, vec![Int::default().into(), bound.into()]);
        test(Prim::And, vec![all, holds])
    });
    let body = &mut build.regions[0];
    let border = Region { params: Vec::new(), ..body.clone() };
    let renamed = FxHashMap::default();
    let interior = Renamer { source: None, target: function, renamed }.region(&border);
    let element = |&array: &Var| function.fresh(function.ty(array).element(1), None);
    let elements: Vec<_> = build.results.iter().map(element).collect();
    body.results = function.operands(&elements);
    stmts.push(Stmt::new(elements, Op::If, vec![inside], span).with(interior).with(border));
    body.stmts = stmts;
}
