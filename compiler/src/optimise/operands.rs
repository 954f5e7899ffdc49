//! Stores an operand of a sum that a nest would compute again and again. That is a padded read under
//! many outputs or in each of many rows, whose tests would cost the sum its panels and its register tile:
//!
//!     build i, l -> reduce p -> w[p, l] * (if 0 <= i+p-1 … then x[i+p-1] else 0)
//!         ==>     y = build t -> if 0 <= t-1 … then x[t-1] else 0;  build i, l -> reduce p -> w[p, l] * y[i+p]
//!
//! or an inner sum that overlapping windows share, as in a separable filter:
//!
//!     build i, j -> reduce p -> reduce q -> x[i+p, j+q]
//!         ==>     y = build t, j -> reduce q -> x[t, j+q];  build i, j -> reduce p -> y[i+p, j]
//!
//! The copy has only the elements that the nest reads. Changes no result.

use super::Context;
use crate::analysis::access::{Level, Loop};
use crate::ir::builder::Builder;
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::{Prim, ScalarType};
use crate::tuning::{FEWEST_PADDED_READS, FEWEST_SHARING_WINDOWS};
use rustc_hash::FxHashMap;

/// Keeps the lengths of the copy far from overflow.
const STEEPEST: u64 = 4;

pub fn store_operands(function: &Function, _: &Context, has_changed: &mut bool) -> Function {
    function.clone().with_body_changed(|out, body| region(out, body, false, has_changed))
}

fn region(function: &mut Function, body: &mut Region, is_row: bool, has_changed: &mut bool) {
    for mut stmt in std::mem::take(&mut body.stmts) {
        let mut finder =
            Finder { function, is_row, loops: Vec::new(), inside: FxHashMap::default() };
        if let Some(operand) = (stmt.op == Op::Build).then(|| finder.stmt(&stmt)).flatten() {
            body.stmts.extend(operand.store(function, &mut stmt));
            *has_changed = true;
        } else {
            let (is_row, inner) = (is_row || stmt.op == Op::Build, stmt.regions.iter_mut());
            crate::with_stack(|| {
                inner.for_each(|each| region(function, each, is_row, has_changed))
            });
        }
        body.stmts.push(stmt);
    }
}

/// A sum of indexes with their factors and their loops' lengths, smallest factor first. It takes
/// every value between its least and its greatest.
type Axis = Vec<(Var, i64, Int)>;

/// The statements that give one element of the operand, which use indexes only as the axes do.
struct Repeated {
    slice: Vec<Stmt>,
    axes: Vec<Axis>,
    /// The lengths of all the loops around the read.
    lengths: Vec<Int>,
}

struct Finder<'f, 'a> {
    function: &'f Function,
    /// Whether the nest is one of many, so that it meets its borders again and again.
    is_row: bool,
    loops: Vec<Loop<'a>>,
    /// The statements of the nest so far, by their results, each with its place in their order.
    inside: FxHashMap<Var, (usize, &'a Stmt)>,
}

impl<'a> Finder<'_, 'a> {
    fn stmt(&mut self, stmt: &'a Stmt) -> Option<Repeated> {
        let position = self.inside.len();
        self.inside.extend(stmt.results.iter().map(|&var| (var, (position, stmt))));
        let is_number = |var: &Var| {
            let ty = self.function.ty(*var);
            !ty.is_array() && !matches!(ty.scalar, ScalarType::Bool | ScalarType::Closure)
        };
        if matches!(stmt.op, Op::If | Op::Index | Op::Reduce)
            && matches!(&stmt.results[..], [result] if is_number(result))
            && self.loops.last().is_some_and(|each| each.is_in_order)
            && let Some(found) = self.repeated(stmt)
        {
            return Some(found);
        }
        if let (Some(body), Level::Loop(each)) = (stmt.regions.first(), Level::of(stmt, 0)) {
            let is_fixed = |var| !self.inside.contains_key(&var) && !self.is_index(var);
            (each.length.vars().all(is_fixed) && stmt.op != Op::Steps).then_some(())?;
            self.loops.push(each);
            // What follows a check may be in range only because of it.
            let mut unchecked = body.stmts.iter().take_while(|inner| !is_check(inner));
            let found = crate::with_stack(|| unchecked.find_map(|inner| self.stmt(inner)));
            self.loops.pop();
            return found;
        }
        None
    }

    fn is_index(&self, var: Var) -> bool {
        self.loops.iter().any(|each| each.index == var)
    }

    fn repeated(&self, read: &'a Stmt) -> Option<Repeated> {
        let slice = self.slice(read)?;
        let (mut subscripts, mut others, mut reads) = (Vec::new(), Vec::new(), Vec::new());
        let (mut has_test, mut clamps) = (false, Vec::new());
        for each in &slice {
            each.walk(&mut |inner| {
                has_test |=
                    matches!(inner.op, Op::If | Op::Prim(Prim::Min | Prim::Max | Prim::Select));
                clamps.extend((inner.op != Op::Index).then_some(inner));
                reads.extend((inner.op == Op::Index).then(|| &inner.args[1..]));
                let operands =
                    inner.args.iter().chain(inner.regions.iter().flat_map(|r| &r.results));
                let polys = operands
                    .filter_map(|it| if let Operand::Int(poly) = it { Some(poly) } else { None });
                if inner.op == Op::Index { &mut subscripts } else { &mut others }.extend(polys);
            });
        }
        // The subscripts come first, so that the copy keeps the order of its source's axes.
        let mut axes: Vec<Axis> = Vec::new();
        for poly in subscripts.into_iter().chain(others) {
            let axis = self.axis(poly)?;
            let opposite: Axis =
                axis.iter().map(|(i, factor, n)| (*i, -factor, n.clone())).collect();
            if !(axis.is_empty() || axes.contains(&axis) || axes.contains(&opposite)) {
                axes.push(axis);
            }
        }
        let moves = |each: &&Loop| axes.iter().flatten().any(|term| term.0 == each.index);
        let (moving, repeating): (Vec<&Loop>, Vec<&Loop>) = self.loops.iter().partition(moves);
        if axes.iter().flatten().count() > moving.len() {
            // The tests mix the indexes in other ways than the subscripts do, as in a triangle.
            axes = moving.iter().map(|each| vec![(each.index, 1, each.length.clone())]).collect();
        }
        let is_repeated = repeating.iter().any(|each| {
            !each.is_in_order && each.length.as_constant().is_none_or(|n| n >= FEWEST_PADDED_READS)
        });
        let is_shared = axes.iter().any(|axis| {
            let is_window = |each: &&Loop| {
                axis.iter().any(|term| term.0 == each.index)
                    && each.is_in_order
                    && each.length.as_constant().is_none_or(|n| n >= FEWEST_SHARING_WINDOWS)
            };
            axis.len() > 1
                && axis.iter().all(|term| term.1.abs() == 1)
                && moving.iter().any(is_window)
        });
        let is_padded_row = self.is_row && is_shared && self.loops.len() == 2 && axes.len() == 1;
        let gains = if read.op == Op::Reduce {
            is_shared
        } else {
            has_test && (is_repeated || is_padded_row)
        };
        let mentions = |subscript: &Int, index: Var| {
            let mut sources: Vec<_> = subscript.vars().collect();
            for clamp in clamps.iter().rev() {
                if clamp.results.iter().any(|var| sources.contains(var)) {
                    sources.extend(clamp.free_vars(self.function));
                }
            }
            sources.contains(&index)
        };
        // The copy is no larger than its source if one read has a subscript for each axis.
        let uses = |subscript: &Operand, axis: &Axis| {
            axis.iter().all(|term| mentions(subscript.int(), term.0))
        };
        let is_bounded = reads.iter().any(|subscripts| {
            let mut left: Vec<_> = subscripts.iter().collect();
            axes.iter().all(|axis| {
                left.iter().position(|it| uses(it, axis)).map(|at| left.remove(at)).is_some()
            })
        });
        let is_summed = moving.iter().any(|each| each.is_in_order);
        (gains && is_summed && is_bounded && axes.iter().all(has_no_gaps)).then(|| Repeated {
            slice: slice.into_iter().cloned().collect(),
            axes,
            lengths: self.loops.iter().map(|each| each.length.clone()).collect(),
        })
    }

    /// A statement and all in the nest that it needs, in order, if the others only move elements.
    fn slice(&self, read: &'a Stmt) -> Option<Vec<&'a Stmt>> {
        let (mut pending, mut slice) = (vec![read.results[0]], std::collections::BTreeMap::new());
        while let Some(var) = pending.pop() {
            if let Some(&(position, stmt)) = self.inside.get(&var)
                && slice.insert(position, stmt).is_none()
            {
                let is_scalar = |each: &Stmt| match each.op {
                    Op::Prim(_) | Op::Index | Op::If | Op::Reduce | Op::Wrap | Op::Assume => {
                        each.results.iter().all(|&var| !self.function.ty(var).is_array())
                    }
                    _ => false,
                };
                let is_sum = std::ptr::eq(stmt, read) && read.op == Op::Reduce;
                let is_plain = !stmt.any(&mut |each| !is_scalar(each))
                    && (is_sum || stmt.only_moves(self.function));
                is_plain.then_some(())?;
                pending.extend(stmt.free_vars(self.function));
            }
        }
        Some(slice.into_values().collect())
    }

    /// The part of a polynomial that moves with the loops.
    fn axis(&self, poly: &Int) -> Option<Axis> {
        let mut axis = Axis::new();
        for each in self.loops.iter().filter(|each| poly.mentions(each.index)) {
            let factor = poly.linear_in(each.index)?.0.as_constant()?;
            (factor.unsigned_abs() <= STEEPEST).then_some(())?;
            axis.push((each.index, factor, each.length.clone()));
        }
        axis.sort_by_key(|term| term.1.abs());
        Some(axis)
    }
}

fn is_check(stmt: &Stmt) -> bool {
    stmt.range().is_none() && stmt.any(&mut |each| matches!(each.op, Op::Check(_) | Op::Call(_)))
}

fn has_no_gaps(axis: &Axis) -> bool {
    let covered = axis.iter().try_fold(1i64, |covered, (_, factor, length)| {
        let reach = factor.abs().saturating_mul(length.as_constant().map_or(0, |n| n.max(1) - 1));
        (factor.abs() <= covered).then_some(covered.saturating_add(reach))
    });
    covered.is_some() && axis.len() <= 2
}

/// How far an axis can go below 0.
fn depth(axis: &Axis) -> Int {
    let falling = axis.iter().filter(|term| term.1 < 0);
    falling.fold(Int::default(), |sum, (_, factor, length)| sum - &((length - 1) * *factor))
}

impl Repeated {
    /// Makes the nest read a copy, and gives the statements that make that.
    fn store(&self, function: &mut Function, nest: &mut Stmt) -> Vec<Stmt> {
        let read = &self.slice[self.slice.len() - 1];
        let mut new = Builder::new(function, read.span);
        // If a loop is empty the nest reads nothing, and so the copy must not.
        let shortest =
            self.lengths.iter().fold(Int::constant(1), |all, each| new.int(Prim::Min, &all, each));
        let extent = |axis: &Axis| {
            let reach = |sum: Int, (_, factor, length): &(Var, i64, Int)| {
                sum + &((length - 1) * factor.abs())
            };
            new.if_le(
                [&1.into(), &shortest],
                &axis.iter().fold(Int::constant(1), reach),
                &Int::default(),
            )
        };
        let extents: Vec<_> = self.axes.iter().map(extent).collect();
        let mut copy = self.copy(&mut new, &extents, Vec::new());
        // A contraction needs its operand whole, while the sums of windows may be kept by strips.
        if read.op != Op::Reduce {
            copy = new.emit(Op::Store, vec![copy.clone()], new.function.type_of(&copy));
        }
        let subscript = |axis: &Axis| {
            axis.iter()
                .fold(depth(axis), |sum, &(index, factor, _)| sum + &(Int::var(index) * factor))
                .into()
        };
        let args: Vec<_> = [copy].into_iter().chain(self.axes.iter().map(subscript)).collect();
        nest.regions[0].walk_mut(&mut |each| {
            if each.results == read.results {
                *each = Stmt::new(read.results.clone(), Op::Index, args.clone(), read.span);
            }
        });
        new.stmts
    }

    /// The `build`s over the axes that are not yet in `at`.
    fn copy(&self, new: &mut Builder, extents: &[Int], at: Vec<Int>) -> Operand {
        if let Some(extent) = extents.get(at.len()) {
            return new
                .build(extent, |new, index| self.copy(new, extents, [at, vec![index]].concat()));
        }
        // The first index of each axis stands for all of it.
        let (mut params, mut values) = (Vec::new(), Vec::new());
        for (axis, at) in self.axes.iter().zip(&at) {
            for (position, &(index, factor, _)) in axis.iter().enumerate() {
                params.push(index);
                values.push(((at - &depth(axis)) * if position == 0 { factor } else { 0 }).into());
            }
        }
        let results = new.function.operands(&self.slice[self.slice.len() - 1].results);
        let element = new.inline(&Region::new(params, self.slice.clone(), results), values);
        let ty = new.function.type_of(&element[0]);
        new.emit(Op::Store, element, ty)
    }
}
