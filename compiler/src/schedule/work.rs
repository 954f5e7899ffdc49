//! Estimates from the IR alone: how much work a statement is, and how large it would be unrolled.

use super::Writer;
use super::loops::Site;
use super::value::Val;
use crate::ir::fold::is_small;
use crate::ir::{FunctionId, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::{Prim, ScalarType};
use rustc_hash::FxHashMap;

/// What stands for a length or a number of rounds that is not known where the estimate is needed.
const UNKNOWN: i64 = 32;
/// The operations that an elementary function counts for.
const ELEMENTARY: usize = 30;
const VERY_MUCH: i64 = 1 << 40;
/// The most operations that a tile unrolls into straight-line code.
pub const UNROLLING_BUDGET: usize = 1400;

#[derive(Default)]
pub struct Estimates {
    /// Over the function's parameters.
    work: FxHashMap<FunctionId, Int>,
    weights: FxHashMap<*const Stmt, Option<usize>>,
}

impl<'a> Writer<'a, '_> {
    /// The size of a statement with every loop unrolled and every call inlined, if that can be.
    pub(super) fn weight(&mut self, stmt: &Stmt) -> Option<usize> {
        let inner = match stmt.op {
            Op::Loop => return None,
            Op::Call(callee) if self.analyses.graph.summary(callee).is_recursive => return None,
            Op::Call(callee) => std::slice::from_ref(&self.analyses.program.function(callee).body),
            Op::Table(_) | Op::Assume => return Some(0),
            Op::Prim(Prim::Math(_)) => return Some(ELEMENTARY),
            _ if stmt.regions.is_empty() => return Some(1),
            _ => &stmt.regions,
        };
        if let Some(&known) = self.shared.estimates.weights.get(&std::ptr::from_ref(stmt)) {
            return known;
        }
        let trips =
            stmt.range().map_or(Some(1), |(_, length)| usize::try_from(length.as_constant()?).ok());
        let body = crate::with_stack(|| {
            inner.iter().try_fold(0usize, |sum, r| sum.checked_add(self.region_weight(r)?))
        });
        let weight = trips.zip(body).and_then(|(trips, body)| trips.checked_mul(body.max(1)));
        self.shared.estimates.weights.insert(stmt, weight);
        weight
    }

    pub(super) fn region_weight(&mut self, region: &Region) -> Option<usize> {
        region.stmts.iter().try_fold(0usize, |sum, stmt| sum.checked_add(self.weight(stmt)?))
    }

    pub(super) fn fits_unrolled(&mut self, stmt: &Stmt) -> bool {
        self.weight(stmt).is_some_and(|weight| weight <= UNROLLING_BUDGET / self.code.tile.copies)
    }

    /// Whether a loop would make an array in registers go to memory.
    pub(super) fn reads_registers(&self, stmt: &Stmt) -> bool {
        let in_registers = |val: &Val| matches!(val, Val::Registers(r) if r.values.iter().any(|v| v.as_constant().is_none()));
        self.active
            .plan
            .free(stmt)
            .iter()
            .any(|var| self.active.values.get(var).is_some_and(|vals| in_registers(vals.get(0))))
    }

    /// The number of scalar operations, as a polynomial in the variables before `first`.
    fn work(&mut self, stmts: &[Stmt], first: Var) -> Int {
        let known = |poly: &Int| {
            poly.substitute(|var| if var < first { Int::var(var) } else { UNKNOWN.into() })
        };
        let mut total = Int::default();
        for stmt in stmts {
            let mut inner = Int::constant(1);
            for region in stmt.regions.iter().filter(|_| !matches!(stmt.op, Op::Table(_))) {
                inner = inner + &crate::with_stack(|| self.work(&region.stmts, first));
            }
            let own = match (&stmt.op, stmt.range()) {
                (_, Some((_, length))) => known(length).checked_mul(&inner),
                (Op::Loop, _) => inner.checked_mul(&UNKNOWN.into()),
                (Op::Call(callee), _) => self.callee_work(*callee).checked_substitute(|param| {
                    match &stmt.args[param.index()] {
                        Operand::Int(arg) => known(arg),
                        _ => UNKNOWN.into(),
                    }
                }),
                (Op::Prim(Prim::Math(_)), _) => Some((ELEMENTARY as i64).into()),
                _ => Some(inner),
            };
            let sum = own.and_then(|own| total.checked_add(&own));
            total = sum
                .filter(|sum| sum.terms().len() <= 24 && sum.degree() <= 8)
                .unwrap_or(VERY_MUCH.into());
        }
        total
    }

    fn callee_work(&mut self, id: FunctionId) -> Int {
        if let Some(known) = self.shared.estimates.work.get(&id) {
            return known.clone();
        }
        let function = self.analyses.program.function(id);
        let params = &function.body.params;
        let work = if self.analyses.graph.summary(id).is_recursive {
            let sizes = params.iter().map(|&param| function.ty(param).count()).filter(is_small);
            sizes.fold(Int::constant(1), |sum, size| sum + &size) * UNKNOWN
        } else {
            self.work(&function.body.stmts, Var::new(params.len()))
        };
        self.shared.estimates.work.insert(id, work.clone());
        work
    }

    /// Describes a `build` or a `reduce`.
    pub(super) fn site(&mut self, stmt: &'a Stmt) -> Site {
        let function = self.active.function;
        let index = stmt.regions[0].params[0];
        let (mut widest, mut reads, mut widths) = (1, 0, Vec::new());
        let (mut has_inner_loop, mut has_chain, mut has_call) = (false, false, false);
        stmt.walk(&mut |inner| {
            let is_nested = !std::ptr::eq(inner, stmt);
            for &result in &inner.results {
                let scalar = function.ty(result).scalar;
                // Arithmetic on `int` is mostly subscripts, which stay out of the lanes.
                if scalar != ScalarType::I64
                    || !matches!(inner.op, Op::Prim(_) | Op::Wrap | Op::Copy | Op::If)
                {
                    widest = widest.max(scalar.bytes());
                }
            }
            if let (Op::Prim(_), [result]) = (&inner.op, &inner.results[..]) {
                let scalar = function.ty(*result).scalar;
                widths.extend((scalar != ScalarType::Bool).then(|| scalar.bytes()));
            }
            reads += usize::from(inner.op == Op::Index);
            has_inner_loop |= is_nested && matches!(inner.op, Op::Build | Op::Reduce | Op::Call(_));
            has_chain |= matches!(inner.op, Op::Reduce | Op::Steps | Op::Prim(Prim::Math(_)));
            has_call |= matches!(inner.op, Op::Call(_) | Op::Loop);
        });
        let work = match self.code.tile.loops_may_thread && !self.code.omits_rare_code {
            true => self.work(std::slice::from_ref(stmt), index),
            false => Int::default(),
        };
        let free = self.active.plan.free(stmt);
        let work =
            work.substitute(|var| if free.contains(&var) { Int::var(var) } else { UNKNOWN.into() });
        // Whether the loop's own instructions are worth saving.
        let is_long = self.code.tile.copies == 1
            && stmt.args[0].int().as_constant().is_some_and(|length| length >= 256)
            && stmt.regions[0].stmts.len() <= 8;
        Site {
            origin: Some((index, stmt.span)),
            widest,
            is_mostly_narrow: 2 * widths.iter().filter(|&&width| width < widest).count()
                > widths.len(),
            may_tile: has_chain
                || self.code.tile.is_single() && widths.len() >= 48 && !has_inner_loop
                || self.code.tile.lanes == 1 && if has_inner_loop { reads > 2 } else { is_long },
            has_inner_loop,
            has_call,
            is_in_place: self.active.plan.reuse.in_place.contains(&index),
            work: self.poly(&work).get(0).clone(),
            obstacle: self.analyses.graph.prints(stmt).then_some("it has effects"),
            piece: 1,
            trips: super::cost::GUESSED_TRIPS,
        }
    }
}
