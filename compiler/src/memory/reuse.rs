//! Lets a stored array take memory that is free: that of an array which nothing reads any more,
//! or that of a result which is yet to be computed. So a chain of stages needs one buffer.
//!
//!     a = f x;  b = g a;  c = h b;  yield k c     ==>     a and c share a buffer, b is in the result

use super::buffers::{Buffers, Succession};
use crate::analysis::access::{Access, accesses};
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::ScalarType;
use crate::tuning::MOST_IN_REGISTERS;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Reuse {
    pub donors: FxHashMap<Var, Donor>,
    /// For an array between two that have the place of a result, that result.
    pub partners: FxHashMap<Var, Var>,
    /// The indexes of the `build`s that overwrite the column that they read. No iteration may run twice,
    /// or in parts.
    pub replacing_columns: FxHashSet<Var>,
}

/// Whose memory an array takes.
#[derive(Clone, Copy)]
pub enum Donor {
    Earlier(Var),
    Result(Var),
}

/// The type and the number of the elements.
type Room = (ScalarType, Int);

/// The live range of an array that a `build` stores: the positions in its region from there to its last use.
struct Interval {
    var: Var,
    room: Room,
    first: usize,
    last: usize,
}

impl Reuse {
    pub fn of(function: &Function, buffers: &Buffers) -> Self {
        let mut reuse = Self::default();
        let mut visit = |region: &Region| {
            let mut intervals = intervals(function, buffers, region);
            if !intervals.is_empty() {
                for (result, first_write) in first_writes(function, buffers, region) {
                    // The place of such a result still holds the state that it replaces.
                    if !buffers.in_place.successors.contains(&result) {
                        reuse.lend(
                            function,
                            buffers,
                            region,
                            &mut intervals,
                            (result, first_write),
                        );
                    }
                }
                pair_up(&intervals, &mut reuse.donors);
            }
        };
        visit(&function.body);
        function.body.walk(&mut |stmt| stmt.regions.iter().for_each(&mut visit));
        reuse
    }

    /// Takes out the arrays that can have the place of a result, one after another, before `end`.
    fn lend(
        &mut self,
        function: &Function,
        buffers: &Buffers,
        region: &Region,
        intervals: &mut Vec<Interval>,
        (result, mut end): (Var, usize),
    ) {
        let (room, writer) = (room(function, result), &region.stmts[end]);
        let mut borrowers = Vec::new();
        intervals.reverse();
        intervals.retain(|interval| {
            let is_overwritten = || {
                let mut readers = region.stmts[interval.first..end].iter();
                !readers.any(|stmt| buffers.survey.free(stmt).contains(&interval.var))
                    && replaces_columns(function, buffers, writer, interval.var, result)
            };
            let is_last = borrowers.is_empty() && interval.first < end && interval.last == end;
            let fits =
                interval.room == room && (interval.last < end || is_last && is_overwritten());
            if fits {
                self.replacing_columns.extend(is_last.then(|| writer.regions[0].params[0]));
                end = interval.first;
                borrowers.push(interval.var);
            }
            !fits
        });
        intervals.reverse();
        let lenders = borrowers.iter().skip(1).map(|&borrower| Donor::Earlier(borrower));
        self.donors.extend(borrowers.iter().copied().zip(lenders.chain([Donor::Result(result)])));
        let others =
            intervals.iter().filter(|interval| !borrowers.is_empty() && interval.room == room);
        self.partners.extend(others.map(|interval| (interval.var, result)));
    }
}

/// Whether each iteration of a `build` reads only its own column of `source`, taken as a matrix,
/// and then writes the same column of `result`.
fn replaces_columns(
    function: &Function,
    buffers: &Buffers,
    stmt: &Stmt,
    source: Var,
    result: Var,
) -> bool {
    let (Some((index, columns)), [own]) = (stmt.range(), &stmt.results[..]) else { return false };
    let mut becomes = match buffers.successors.get(own) {
        Some((next, Succession::Permuted(axes))) if *axes == [1, 0] => *next,
        _ => return false,
    };
    while let Some(&(next, Succession::Flattened)) = buffers.successors.get(&becomes) {
        becomes = next;
    }
    let strays = |read: &Access| {
        let across = read.offset(function).map(|offset| offset - &Int::var(index));
        read.array == source && across.and_then(|across| across.divide_exactly(columns)).is_none()
    };
    let reads_first = || {
        let body = &stmt.regions[0];
        let last_read = last_uses(function, buffers, body).get(&source).copied();
        let waits =
            buffers.column_readers.contains_key(&source) && has_short_columns(function, source);
        matches!(first_writes(function, buffers, body)[..], [(_, write)] if waits || last_read < Some(write))
    };
    stores(buffers, stmt)
        && (becomes == result && function.ty(*own).dims.len() == 2)
        && buffers.survey.used_by_element.contains(&source)
        && !accesses(function, stmt).iter().any(strays)
        && reads_first()
}

/// Whether a call's result for one column can wait in registers, in a matrix that is worth moving
/// out of the nearest cache's way but too small for bands.
fn has_short_columns(function: &Function, matrix: Var) -> bool {
    let ty = function.ty(matrix);
    let bytes =
        ty.count().as_constant().map(|count| count.saturating_mul(ty.scalar.bytes() as i64));
    ty.dims[0].as_constant().is_some_and(|rows| rows <= MOST_IN_REGISTERS as i64)
        && bytes.is_some_and(|bytes| (4 << 10..64 << 10).contains(&bytes))
}

fn room(function: &Function, var: Var) -> Room {
    (function.ty(var).scalar, function.ty(var).count())
}

/// Whether a statement reads all that it needs at once, and its results show no other memory.
fn stores(buffers: &Buffers, stmt: &Stmt) -> bool {
    stmt.op == Op::Build
        && !buffers.staged.contains(&stmt.regions[0].params[0])
        && !stmt.results.iter().any(|var| buffers.survey.views.contains_key(var))
}

/// For each array, the last position at which it is read, or any array that may show its memory.
fn last_uses(function: &Function, buffers: &Buffers, region: &Region) -> FxHashMap<Var, usize> {
    let results = region.results.iter().filter_map(|result| function.array(result));
    let mut last_uses: FxHashMap<_, _> = results.map(|var| (var, usize::MAX)).collect();
    for (position, stmt) in region.stmts.iter().enumerate().rev() {
        let shown = if stores(buffers, stmt) { &[][..] } else { &stmt.results };
        let reach =
            shown.iter().filter_map(|var| last_uses.get(var)).fold(position, |a, &b| a.max(b));
        for &var in buffers.survey.free(stmt).iter().filter(|&&var| function.ty(var).is_array()) {
            let last = last_uses.entry(var).or_default();
            *last = reach.max(*last);
        }
    }
    last_uses
}

/// In the order of the text.
fn intervals(function: &Function, buffers: &Buffers, region: &Region) -> Vec<Interval> {
    let last_uses = last_uses(function, buffers, region);
    let stored = region.stmts.iter().enumerate().filter(|(_, stmt)| stores(buffers, stmt));
    let interval = |first, var| {
        let last = last_uses.get(&var).copied().unwrap_or(first);
        Interval { var, room: room(function, var), first, last }
    };
    stored
        .flat_map(|(first, stmt)| stmt.results.iter().map(move |&var| interval(first, var)))
        .collect()
}

/// For each array that a region gives, the first statement that may write to its place.
fn first_writes(function: &Function, buffers: &Buffers, region: &Region) -> Vec<(Var, usize)> {
    let is_result = |var: Var| region.results.contains(&Operand::Var(var));
    let mut becomes: FxHashMap<Var, Var> = FxHashMap::default();
    let mut firsts = std::collections::BTreeMap::new();
    for (position, stmt) in region.stmts.iter().enumerate().rev() {
        for &var in stmt.results.iter().filter(|&&var| function.ty(var).is_array()) {
            let successor = buffers.successors.get(&var).map(|&(next, _)| next);
            let reader =
                buffers.column_readers.get(&var).filter(|_| !has_short_columns(function, var));
            let lender = reader.map(|reader| reader.results[0]);
            let next = successor.or(lender).and_then(|next| becomes.get(&next).copied());
            if let Some(result) = is_result(var).then_some(var).or(next) {
                becomes.insert(var, result);
                firsts.insert(result, position);
            }
        }
    }
    firsts.into_iter().collect()
}

/// Gives each array the memory that fell unused last, which is the likeliest to be in the cache.
fn pair_up(intervals: &[Interval], donors: &mut FxHashMap<Var, Donor>) {
    let mut leaving: Vec<_> = intervals.iter().collect();
    leaving.sort_by_key(|interval| std::cmp::Reverse(interval.last));
    let mut unused: FxHashMap<&Room, Vec<Var>> = FxHashMap::default();
    for interval in intervals {
        while let Some(gone) = leaving.pop_if(|other| other.last < interval.first) {
            unused.entry(&gone.room).or_default().push(gone.var);
        }
        let donor = unused.get_mut(&interval.room).and_then(Vec::pop);
        donors.extend(donor.map(|donor| (interval.var, Donor::Earlier(donor))));
    }
}
