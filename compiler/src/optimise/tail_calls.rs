//! Turns cycles of tail calls into loops, at every `-O` level, so that they use no stack.
//!
//!     go(i, acc) = if i == 0 then acc else go(i-1, acc+i)
//!         ==>   loop i, acc -> if i == 0 then yield acc else continue i-1, acc+i
//!
//! Functions that tail-call each other first become one function that switches on a tag.

use crate::ir::calls::{CallGraph, callees, components};
use crate::ir::{
    Function, FunctionId, Int, Op, Operand, Program, Region, Renamer, Stmt, Type, Var,
};
use crate::scalar::{Prim, Scalar, ScalarType};
use rustc_hash::FxHashMap;

pub fn loop_tail_calls(program: &mut Program) {
    let tail_callees = |function: &mut Function| {
        let mut callees = Vec::new();
        each_tail_call(&mut function.body, &mut |callee, _| callees.push(callee));
        callees
    };
    let edges: Vec<_> = program.functions.iter_mut().map(tail_callees).collect();
    join_levels(program);
    for group in components(&edges) {
        match group[..] {
            [id] if edges[id.index()].contains(&id) => make_loop(program, id),
            [_] => {}
            _ => {
                let merged = merge(program, &group);
                make_loop(program, merged);
            }
        }
    }
}

/// A recursion over static sizes whose levels each end by calling the next is a loop that is
/// unrolled already. Its levels may join, so that their arrays can share memory as a loop's do.
fn join_levels(program: &mut Program) {
    let next_level = |function: &mut Function| {
        let is_straight = function.from_recursion
            && function.body.stmts.iter().rfind(|stmt| stmt.op != Op::Assume)?.op != Op::If;
        let mut next = None;
        each_tail_call(&mut function.body, &mut |callee, _| next = Some(callee));
        next.filter(|_| is_straight)
    };
    let levels: Vec<_> = program.functions.iter_mut().filter_map(next_level).collect();
    let graph = CallGraph::of(program);
    for id in levels.into_iter().filter(|&id| graph.summary(id).callers == 1) {
        program.functions[id.index()].from_recursion = false;
    }
}

/// Visits the regions that end by giving the results of a call, which is then their last statement.
fn each_tail_call(region: &mut Region, visit: &mut impl FnMut(FunctionId, &mut Region)) {
    let Some(last) = region.stmts.iter().rposition(|stmt| stmt.op != Op::Assume) else { return };
    let stmt = &region.stmts[last];
    let results = region.results.iter().map(Operand::as_var);
    if !matches!(stmt.op, Op::Call(_) | Op::If)
        || !results.eq(stmt.results.iter().copied().map(Some))
    {
        return;
    }
    region.stmts.truncate(last + 1);
    match region.stmts[last].op {
        Op::Call(callee) => visit(callee, region),
        _ => crate::with_stack(|| {
            region.stmts[last].regions.iter_mut().for_each(|branch| each_tail_call(branch, visit));
        }),
    }
}

fn last(region: &mut Region) -> &mut Stmt {
    let position = region.stmts.len() - 1;
    &mut region.stmts[position]
}

fn make_loop(program: &mut Program, id: FunctionId) {
    let function = &mut program.functions[id.index()];
    let mut body = std::mem::take(&mut function.body);
    let params = std::mem::take(&mut body.params);
    let template = last(&mut body).clone();
    let mut changes = vec![false; params.len()];
    each_tail_call(&mut body, &mut |callee, site| {
        for ((changes, arg), &param) in changes.iter_mut().zip(&last(site).args).zip(&params) {
            *changes |= callee == id && arg.as_var() != Some(param);
        }
    });
    each_tail_call(&mut body, &mut |callee, site| {
        if callee == id {
            let args = std::mem::take(&mut last(site).args).into_iter().zip(&changes);
            site.results = args.filter(|(_, changes)| **changes).map(|(arg, _)| arg).collect();
            site.continues = true;
            site.stmts.pop();
        }
    });
    body.params = params.iter().zip(&changes).filter(|(_, c)| **c).map(|(&p, _)| p).collect();
    let first = function.operands(&body.params);
    let results = function.bind_like(&template.results, None, &mut FxHashMap::default());
    let body =
        Renamer { source: None, target: function, renamed: FxHashMap::default() }.region(&body);
    function.from_recursion &= callees(&body).contains(&id);
    let yielded = function.operands(&results);
    let whole = Stmt::new(results, Op::Loop, first, template.span).with(body);
    function.body = Region::new(params, vec![whole], yielded);
}

/// Puts a member's arguments in its slots of the merged function's, each array after its lengths.
/// With lengths of their own, the arrays that the running member does not take can be empty.
fn fill(all: &mut [Operand], slots: &[Var], function: &Function, args: &[Operand]) {
    for (slot, arg) in slots.iter().zip(args) {
        let lengths = function.type_of(arg).dims;
        let places = &mut all[slot.index() - lengths.len()..];
        let values = lengths.into_iter().map(Operand::from).chain([arg.clone()]);
        places.iter_mut().zip(values).for_each(|(place, value)| *place = value);
    }
}

/// The lengths of a statement's results that are not results themselves.
fn outer_lengths<'a>(function: &'a Function, results: &'a [Var]) -> impl Iterator<Item = &'a Int> {
    let dims = results.iter().flat_map(|&var| &function.ty(var).dims);
    dims.filter(|dim| !dim.vars().any(|var| results.contains(&var)))
}

/// A function of the results' lengths, a tag and the members' parameters. Members call it.
fn merge(program: &mut Program, group: &[FunctionId]) -> FunctionId {
    let id = FunctionId::new(program.functions.len());
    let mut members: Vec<_> = group.iter().map(|&each| program.function(each).clone()).collect();
    let names: Vec<_> = members.iter().map(|member| member.name.as_str()).collect();
    let mut merged = Function { name: names.join("+"), ..Function::default() };
    let template = last(&mut members[0].body).clone();
    let lengths = outer_lengths(&members[0], &template.results).count();
    let lengths: Vec<_> = (0..lengths).map(|_| merged.fresh(Type::int(), None)).collect();
    let tag = merged.fresh(Type::int(), Some("callee".into()));
    let slots = parameter_slots(&mut merged, &members);
    let params: Vec<_> = (0..merged.vars.len()).map(Var::new).collect();
    let unchanged = merged.operands(&params);

    let mut cases = Vec::new();
    for (position, member) in members.iter().enumerate() {
        let own = merged.operands(&slots[position]);
        let renamed = member.body.params.iter().copied().zip(own).collect();
        let mut renamer = Renamer { source: Some(&member.vars), target: &mut merged, renamed };
        let mut case = renamer.region(&Region { params: Vec::new(), ..member.body.clone() });
        each_tail_call(&mut case, &mut |callee, site| {
            if let Some(next) = group.iter().position(|&each| each == callee) {
                let call = last(site);
                let mut args = unchanged.clone();
                args[tag.index()] = Int::from(next as i64).into();
                fill(&mut args, &slots[next], &merged, &call.args);
                (call.op, call.args) = (Op::Call(id), args);
            }
        });
        cases.push((position, case));
    }
    // Neighbours join in pairs, so that the switch is a shallow tree. Each has its first tag.
    while cases.len() > 1 {
        let mut pending = std::mem::take(&mut cases).into_iter();
        while let Some((first, lower)) = pending.next() {
            let Some((middle, upper)) = pending.next() else {
                cases.push((first, lower));
                break;
            };
            let is_lower = merged.fresh(Type::scalar(ScalarType::Bool), None);
            let compared = vec![Int::var(tag).into(), Int::from(middle as i64).into()];
            let test = Stmt::new(vec![is_lower], Op::Prim(Prim::Lt), compared, template.span);
            let results = results_like(&mut merged, &members[0], &template.results, &lengths);
            let yielded = merged.operands(&results);
            let switch = Stmt::new(results, Op::If, vec![Operand::Var(is_lower)], template.span);
            let stmts = vec![test, switch.with(lower).with(upper)];
            cases.push((first, Region::new(Vec::new(), stmts, yielded)));
        }
    }
    merged.body = Region { params, ..cases.pop().unwrap_or_default().1 };
    for (position, mut member) in members.into_iter().enumerate() {
        forward(&mut member, &merged, id, position, &slots[position]);
        program.functions[group[position].index()] = member;
    }
    program.functions.push(merged);
    id
}

/// The parameter of the merged function for each parameter of each member. Members share those of
/// one element type and rank, so that a call's length does not grow with their number.
fn parameter_slots(merged: &mut Function, members: &[Function]) -> Vec<Vec<Var>> {
    let mut shared = FxHashMap::default();
    let slots_of = |member: &Function| {
        let mut counts = FxHashMap::<_, usize>::default();
        let slot = |param: &Var| {
            let info = &member.vars[param.index()];
            let kind = (info.ty.scalar, info.ty.dims.len());
            let count = counts.entry(kind).or_default();
            *count += 1;
            *shared.entry((kind, *count)).or_insert_with(|| {
                let ty = info.ty.map_dims(|_| Int::var(merged.fresh(Type::int(), None)));
                merged.fresh(ty, info.name.clone())
            })
        };
        member.body.params.iter().map(slot).collect()
    };
    members.iter().map(slots_of).collect()
}

fn results_like(
    merged: &mut Function,
    member: &Function,
    like: &[Var],
    lengths: &[Var],
) -> Vec<Var> {
    let results = merged.bind_like(like, Some(&member.vars), &mut FxHashMap::default());
    let mut lengths = lengths.iter().copied().map(Int::var);
    for (new, &old) in results.iter().zip(like) {
        for (dim, old) in merged.vars[new.index()].ty.dims.iter_mut().zip(&member.ty(old).dims) {
            if !old.vars().any(|var| like.contains(&var)) {
                *dim = lengths.next().unwrap_or_default();
            }
        }
    }
    results
}

/// Makes a member's body one call of the merged function.
fn forward(member: &mut Function, merged: &Function, id: FunctionId, tag: usize, slots: &[Var]) {
    let template = last(&mut member.body).clone();
    let mut args: Vec<Operand> =
        outer_lengths(member, &template.results).cloned().map(Into::into).collect();
    args.push(Int::from(tag as i64).into());
    member.body.stmts.clear();
    while args.len() < merged.body.params.len() {
        let slot = Var::new(args.len());
        let ty = merged.ty(slot);
        if ty.is_array() && !slots.contains(&slot) {
            let empty = member.fresh(ty.map_dims(|_| Int::default()), None);
            let stmt = Stmt::new(vec![empty], Op::Undefined, Vec::new(), template.span);
            member.body.stmts.push(stmt);
            args.push(Operand::Var(empty));
        } else {
            args.push(Scalar::zero(ty.scalar).into());
        }
    }
    fill(&mut args, slots, member, &member.operands(&member.body.params));
    member.body.stmts.push(Stmt::new(template.results, Op::Call(id), args, template.span));
    member.from_recursion = false;
}
