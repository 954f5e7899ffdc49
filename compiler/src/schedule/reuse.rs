//! Lets a stored array take memory that is vacant: that of an array which nothing reads any more,
//! or that of a result which is yet to be computed. So a chain of stages needs one buffer.
//!
//!     a = f x;  b = g a;  c = h b;  yield k c     ==>     a and c share a buffer, b is in the result

use super::arrays::MOST_IN_REGISTERS;
use super::buffers::{Plan, Succession};
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::ScalarType;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Reuse {
    pub donors: FxHashMap<Var, Donor>,
    /// For an array between two that have the place of a result, that result.
    pub partners: FxHashMap<Var, Var>,
    /// The indexes of the `build`s that may overwrite what they read. No iteration may run twice,
    /// or in parts.
    pub in_place: FxHashSet<Var>,
}

/// Whose memory an array takes.
#[derive(Clone, Copy)]
pub enum Donor {
    Earlier(Var),
    Result(Var),
}

/// The type and the number of the elements.
type Room = (ScalarType, Int);

/// An array that a `build` stores, and the positions in its region from there to its last use.
struct Tenant {
    var: Var,
    room: Room,
    first: usize,
    last: usize,
}

impl Reuse {
    pub fn of(function: &Function, plan: &Plan) -> Self {
        let mut reuse = Self::default();
        let mut visit = |region: &Region| {
            let mut tenants = tenants(function, plan, region);
            if !tenants.is_empty() {
                for (result, first_write) in first_writes(function, plan, region) {
                    reuse.lend(function, plan, region, &mut tenants, (result, first_write));
                }
                pair_up(&tenants, &mut reuse.donors);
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
        plan: &Plan,
        region: &Region,
        tenants: &mut Vec<Tenant>,
        (result, mut end): (Var, usize),
    ) {
        let (room, writer) = (room(function, result), &region.stmts[end]);
        let mut guests = Vec::new();
        tenants.reverse();
        tenants.retain(|tenant| {
            let is_overwritten = || {
                let mut readers = region.stmts[tenant.first..end].iter();
                !readers.any(|stmt| plan.free(stmt).contains(&tenant.var))
                    && replaces_columns(function, plan, writer, tenant.var, result)
            };
            let is_last = guests.is_empty() && tenant.first < end && tenant.last == end;
            let fits = tenant.room == room && (tenant.last < end || is_last && is_overwritten());
            if fits {
                self.in_place.extend(is_last.then(|| writer.regions[0].params[0]));
                end = tenant.first;
                guests.push(tenant.var);
            }
            !fits
        });
        tenants.reverse();
        let hosts = guests.iter().skip(1).map(|&guest| Donor::Earlier(guest));
        self.donors.extend(guests.iter().copied().zip(hosts.chain([Donor::Result(result)])));
        let others = tenants.iter().filter(|tenant| !guests.is_empty() && tenant.room == room);
        self.partners.extend(others.map(|tenant| (tenant.var, result)));
    }
}

/// Whether each iteration of a `build` reads only its own column of `source`, taken as a matrix,
/// and then writes the same column of `result`.
fn replaces_columns(
    function: &Function,
    plan: &Plan,
    stmt: &Stmt,
    source: Var,
    result: Var,
) -> bool {
    let (Some((index, columns)), [own]) = (stmt.range(), &stmt.results[..]) else { return false };
    let mut becomes = match plan.successors.get(own) {
        Some((next, Succession::Permuted(axes))) if *axes == [1, 0] => *next,
        _ => return false,
    };
    while let Some(&(next, Succession::Flattened)) = plan.successors.get(&becomes) {
        becomes = next;
    }
    let strays = |read: &Stmt| {
        read.op == Op::Index && read.args[0].as_var() == Some(source) && {
            let steps = read.args[1..].iter().zip(&function.ty(source).dims);
            let offset = steps.fold(Int::default(), |offset, (i, dim)| offset * dim + i.int());
            (offset - &Int::var(index)).divide_exactly(columns).is_none()
        }
    };
    let reads_first = || {
        let body = &stmt.regions[0];
        let last_read = last_uses(function, plan, body).get(&source).copied();
        let waits =
            plan.column_readers.contains_key(&source) && has_short_columns(function, source);
        matches!(first_writes(function, plan, body)[..], [(_, write)] if waits || last_read < Some(write))
    };
    stores(plan, stmt)
        && (becomes == result && function.ty(*own).dims.len() == 2)
        && plan.used_by_element.contains(&source)
        && !stmt.any(&mut |read| strays(read))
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
fn stores(plan: &Plan, stmt: &Stmt) -> bool {
    stmt.op == Op::Build
        && !plan.staged.contains(&stmt.regions[0].params[0])
        && !stmt.results.iter().any(|var| plan.views.contains_key(var))
}

/// For each array, the last position at which it is read, or any array that may show its memory.
fn last_uses(function: &Function, plan: &Plan, region: &Region) -> FxHashMap<Var, usize> {
    let results = region.results.iter().filter_map(|result| function.array(result));
    let mut last_uses: FxHashMap<_, _> = results.map(|var| (var, usize::MAX)).collect();
    for (position, stmt) in region.stmts.iter().enumerate().rev() {
        let shown = if stores(plan, stmt) { &[][..] } else { &stmt.results };
        let reach =
            shown.iter().filter_map(|var| last_uses.get(var)).fold(position, |a, &b| a.max(b));
        for &var in plan.free(stmt).iter().filter(|&&var| function.ty(var).is_array()) {
            let last = last_uses.entry(var).or_default();
            *last = reach.max(*last);
        }
    }
    last_uses
}

/// In the order of the text.
fn tenants(function: &Function, plan: &Plan, region: &Region) -> Vec<Tenant> {
    let last_uses = last_uses(function, plan, region);
    let stored = region.stmts.iter().enumerate().filter(|(_, stmt)| stores(plan, stmt));
    let tenant = |first, var| {
        let last = last_uses.get(&var).copied().unwrap_or(first);
        Tenant { var, room: room(function, var), first, last }
    };
    stored
        .flat_map(|(first, stmt)| stmt.results.iter().map(move |&var| tenant(first, var)))
        .collect()
}

/// For each array that a region gives, the first statement that may write to its place.
fn first_writes(function: &Function, plan: &Plan, region: &Region) -> Vec<(Var, usize)> {
    let is_result = |var: Var| region.results.contains(&Operand::Var(var));
    let mut becomes: FxHashMap<Var, Var> = FxHashMap::default();
    let mut firsts = std::collections::BTreeMap::new();
    for (position, stmt) in region.stmts.iter().enumerate().rev() {
        for &var in stmt.results.iter().filter(|&&var| function.ty(var).is_array()) {
            let successor = plan.successors.get(&var).map(|&(next, _)| next);
            let reader =
                plan.column_readers.get(&var).filter(|_| !has_short_columns(function, var));
            let host = reader.map(|reader| reader.results[0]);
            let next = successor.or(host).and_then(|next| becomes.get(&next).copied());
            if let Some(result) = is_result(var).then_some(var).or(next) {
                becomes.insert(var, result);
                firsts.insert(result, position);
            }
        }
    }
    firsts.into_iter().collect()
}

/// Gives each array the memory that fell vacant last, which is the likeliest to be in the cache.
fn pair_up(tenants: &[Tenant], donors: &mut FxHashMap<Var, Donor>) {
    let mut leaving: Vec<_> = tenants.iter().collect();
    leaving.sort_by_key(|tenant| std::cmp::Reverse(tenant.last));
    let mut vacant: FxHashMap<&Room, Vec<Var>> = FxHashMap::default();
    for tenant in tenants {
        while let Some(gone) = leaving.pop_if(|other| other.last < tenant.first) {
            vacant.entry(&gone.room).or_default().push(gone.var);
        }
        let donor = vacant.get_mut(&tenant.room).and_then(Vec::pop);
        donors.extend(donor.map(|donor| (tenant.var, Donor::Earlier(donor))));
    }
}
