//! Estimates from the IR alone: how much work a statement is, and how large it would be unrolled.

use super::selections::Selection;
use crate::ir::calls::CallGraph;
use crate::ir::fold::is_small;
use crate::ir::{Function, FunctionId, Int, Op, Operand, Program, Region, Stmt, Type, Var};
use crate::scalar::{Prim, ScalarType};
use crate::tuning::{
    ELEMENTARY_WORK, LONG_BODY, RECOMPUTING_BUDGET, RECURSION_WORK, SHORT_BODY,
    UNKNOWN_INNER_LENGTH, UNKNOWN_LENGTH,
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;

const VERY_MUCH: i64 = 1 << 40;

/// What the body of a loop does, as far as that bears on its schedule.
#[derive(Clone, Copy, Default)]
pub struct Body {
    /// The bytes of the widest element that it works on.
    pub widest: usize,
    /// Its arithmetic operations, and how many of those are on narrower elements.
    pub operations: usize,
    pub narrow_operations: usize,
    pub reads: usize,
    /// Whether it waits on a chain of operations: a reduction, a gather or an elementary function.
    pub has_chain: bool,
    pub has_inner_loop: bool,
    /// Whether it has a call or a `loop`, which copies cannot go through in step.
    pub has_call: bool,
    /// Whether it has a `loop`, whose rounds wait for each other.
    pub has_rounds: bool,
    /// Whether the loop is long and does so little that its own instructions count.
    pub is_mostly_overhead: bool,
    /// Whether it makes each row in one pass over one window of rows, which the next row mostly shares.
    pub slides_down: bool,
}

impl Body {
    pub fn of(function: &Function, stmt: &Stmt) -> Self {
        let (mut body, mut widths) = (Self { widest: 1, ..Self::default() }, Vec::new());
        let (mut arrays, mut from_data) = (Vec::new(), FxHashSet::<Var>::default());
        stmt.walk(&mut |inner| {
            let is_nested = !std::ptr::eq(inner, stmt);
            for &result in &inner.results {
                let scalar = function.ty(result).scalar;
                // Arithmetic on `int` is mostly subscripts, which stay out of the lanes.
                if scalar != ScalarType::I64
                    || !matches!(inner.op, Op::Prim(_) | Op::Wrap | Op::Copy | Op::If | Op::Loop)
                        && Selection::of(function, inner).is_none()
                {
                    body.widest = body.widest.max(scalar.bytes());
                }
                if matches!(inner.op, Op::Prim(_)) && scalar != ScalarType::Bool {
                    widths.push(scalar.bytes());
                }
            }
            body.reads += usize::from(inner.op == Op::Index);
            arrays.extend(
                inner.args.first().filter(|_| inner.op == Op::Index && arrays.len() < LONG_BODY),
            );
            body.has_inner_loop |=
                is_nested && matches!(inner.op, Op::Build | Op::Reduce | Op::Call(_));
            body.has_chain |= matches!(inner.op, Op::Reduce | Op::Steps | Op::Prim(Prim::Math(_)));
            // A subscript that comes from data makes a gather, which waits for it.
            let mut uses_data = false;
            inner
                .args
                .iter()
                .for_each(|arg| arg.each_var(&mut |var| uses_data |= from_data.contains(&var)));
            let is_from_data =
                uses_data || matches!(inner.op, Op::Index | Op::Prim(Prim::Convert(_)));
            body.has_chain |=
                inner.op == Op::Index && uses_data && !function.ty(inner.results[0]).is_array();
            from_data.extend(
                inner
                    .results
                    .iter()
                    .filter(|&&var| is_from_data && *function.ty(var) == Type::int()),
            );
            body.has_rounds |= inner.op == Op::Loop;
            body.has_call |= matches!(inner.op, Op::Call(_) | Op::Loop);
        });
        // A dynamic loop is worth the larger code only if its copies may share neighbours.
        let has_neighbours =
            || arrays.iter().any(|a| arrays.iter().filter(|b| a == *b).count() > 2);
        let is_long =
            stmt.args[0].int().as_constant().map_or_else(has_neighbours, |n| n >= UNKNOWN_LENGTH);
        Self {
            operations: widths.len(),
            narrow_operations: widths.iter().filter(|&&width| width < body.widest).count(),
            is_mostly_overhead: is_long && stmt.regions[0].stmts.len() <= SHORT_BODY,
            slides_down: slides_down(&stmt.regions[0]),
            ..body
        }
    }

    /// The iterations that fill a vector of so many bytes.
    pub fn full_vector(self, vector_bytes: usize) -> usize {
        (vector_bytes / self.widest).max(2)
    }
}

fn slides_down(body: &Region) -> bool {
    let ([row], [pass @ Stmt { op: Op::Build, .. }]) = (&body.params[..], &body.stmts[..]) else {
        return false;
    };
    // The rows of several windows would crowd the nearest cache.
    if pass.regions[0].stmts.iter().filter(|each| each.op == Op::Reduce).count() != 1 {
        return false;
    }
    let mut terms = Vec::new();
    pass.regions[0].walk(&mut |each| {
        terms.extend((each.op == Op::Reduce).then(|| each.regions[0].params[0]));
    });
    let moves = |at: &Operand, var| at.int().linear_in(var).is_some_and(|(by, _)| by == 1.into());
    pass.regions[0].any(&mut |each| match (&each.op, &each.args[..]) {
        (Op::Index, [_, .., down, along]) => {
            moves(along, pass.regions[0].params[0])
                && moves(down, *row)
                && terms.iter().any(|&term| moves(down, term))
        }
        _ => false,
    })
}

pub struct Estimates<'a> {
    program: &'a Program,
    graph: &'a CallGraph,
    /// Over the function's parameters.
    work: RefCell<FxHashMap<FunctionId, Int>>,
    weights: RefCell<FxHashMap<*const Stmt, Option<usize>>>,
}

impl<'a> Estimates<'a> {
    pub fn new(program: &'a Program, graph: &'a CallGraph) -> Self {
        Self { program, graph, work: RefCell::default(), weights: RefCell::default() }
    }

    /// The size of a statement with every loop unrolled and every call inlined, if that can be.
    pub fn weight(&self, stmt: &Stmt) -> Option<usize> {
        let inner = match stmt.op {
            Op::Loop => return None,
            Op::Call(callee) if self.graph.summary(callee).is_recursive => return None,
            Op::Call(callee) => std::slice::from_ref(&self.program.function(callee).body),
            Op::Table(_) | Op::Assume => return Some(0),
            Op::Prim(Prim::Math(_)) => return Some(ELEMENTARY_WORK),
            _ if stmt.regions.is_empty() => return Some(1),
            _ => &stmt.regions,
        };
        if let Some(&known) = self.weights.borrow().get(&std::ptr::from_ref(stmt)) {
            return known;
        }
        let trips =
            stmt.range().map_or(Some(1), |(_, length)| usize::try_from(length.as_constant()?).ok());
        let body = crate::with_stack(|| {
            inner.iter().try_fold(0usize, |sum, r| sum.checked_add(self.region_weight(r)?))
        });
        let weight = trips.zip(body).and_then(|(trips, body)| trips.checked_mul(body.max(1)));
        self.weights.borrow_mut().insert(stmt, weight);
        weight
    }

    pub fn region_weight(&self, region: &Region) -> Option<usize> {
        region.stmts.iter().try_fold(0usize, |sum, stmt| sum.checked_add(self.weight(stmt)?))
    }

    /// The number of scalar operations, as a polynomial in the variables before `first`.
    pub fn work(&self, stmts: &[Stmt], first: Var) -> Int {
        let known = |poly: &Int| {
            poly.substitute(
                |var| if var < first { Int::var(var) } else { UNKNOWN_INNER_LENGTH.into() },
            )
        };
        let mut total = Int::default();
        for stmt in stmts {
            let mut inner = Int::constant(1);
            for region in stmt.regions.iter().filter(|_| !matches!(stmt.op, Op::Table(_))) {
                inner = inner + &crate::with_stack(|| self.work(&region.stmts, first));
            }
            let own = match (&stmt.op, stmt.range()) {
                (_, Some((_, length))) => known(length).checked_mul(&inner),
                (Op::Loop, _) => inner.checked_mul(&UNKNOWN_INNER_LENGTH.into()),
                (Op::Call(callee), _) => self.callee_work(*callee).checked_substitute(|param| {
                    match &stmt.args[param.index()] {
                        Operand::Int(arg) => known(arg),
                        _ => UNKNOWN_INNER_LENGTH.into(),
                    }
                }),
                (Op::Prim(Prim::Math(_)), _) => Some((ELEMENTARY_WORK as i64).into()),
                _ => Some(inner),
            };
            let sum = own.and_then(|own| total.checked_add(&own));
            total = sum
                .filter(|sum| sum.terms().len() <= 24 && sum.degree() <= 8)
                .unwrap_or(VERY_MUCH.into());
        }
        total
    }

    fn callee_work(&self, id: FunctionId) -> Int {
        if let Some(known) = self.work.borrow().get(&id) {
            return known.clone();
        }
        let function = self.program.function(id);
        let params = &function.body.params;
        let work = if self.graph.summary(id).is_recursive {
            let sizes = params.iter().map(|&param| function.ty(param).count()).filter(is_small);
            sizes.fold(Int::constant(1), |sum, size| sum + &size) * RECURSION_WORK
        } else {
            self.work(&function.body.stmts, Var::new(params.len()))
        };
        self.work.borrow_mut().insert(id, work.clone());
        work
    }
}

/// Whether an array may be too large for the caches. One dynamic length alone is more often a row.
pub fn may_leave_cache(function: &Function, array: Var, bytes: f64) -> bool {
    let ty = function.ty(array);
    ty.count()
        .as_constant()
        .map_or(ty.dims.len() > 1, |count| count as f64 * ty.scalar.bytes() as f64 > bytes)
}

/// The operations for one element, inside this many `build`s, if they are few enough to repeat.
pub fn operations(stmt: &Stmt, builds: usize) -> Option<i64> {
    let (trips, builds) = match stmt.op {
        Op::Build if builds > 0 => (1, builds - 1),
        Op::Reduce | Op::Steps => {
            (stmt.args[0].int().as_constant()?.clamp(0, RECOMPUTING_BUDGET), builds)
        }
        Op::Assume => return Some(0),
        Op::Prim(Prim::Math(_) | Prim::Power) => return None,
        Op::Prim(Prim::Div | Prim::Sqrt) => return Some(4),
        Op::Prim(_) | Op::Index | Op::Copy | Op::Wrap => return Some(1),
        _ => return None,
    };
    let mut inner = stmt.regions.iter().flat_map(|region| &region.stmts);
    let each =
        inner.try_fold(0, |sum, each| Some(sum + crate::with_stack(|| operations(each, builds))?));
    Some(trips * each?).filter(|&all| all <= RECOMPUTING_BUDGET)
}
