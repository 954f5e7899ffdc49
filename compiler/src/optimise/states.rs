//! Takes arrays out of the state of a `steps` or a `reduce`, so that it can stay in registers.
//!
//! A small array becomes its elements. A loop that treats each element by itself is turned inside
//! out, to be one loop for each element:
//!
//!     steps k with s -> build j -> s[j] + b[k, j]    ==>    build j -> steps k with t -> t + b[k, j]
//!
//! Changes no result.

use crate::ir::{Function, Int, Op, Operand, Region, Renamer, Stmt, Var};
use crate::scalar::Prim;
use crate::source::Span;
use rustc_hash::FxHashMap;

const MOST_ELEMENTS: i64 = 16;
/// The most statements that writing out the elements may make.
const BUDGET: usize = 400;
/// The most statements that are repeated for each element when a loop is turned inside out.
const MOST_REPEATED: usize = 6;

pub fn loosen_states(function: Function, has_changed: &mut bool) -> Function {
    function.with_body_changed(|function, body| region(function, body, has_changed))
}

fn region(function: &mut Function, body: &mut Region, has_changed: &mut bool) {
    for mut stmt in std::mem::take(&mut body.stmts) {
        crate::with_stack(|| {
            stmt.regions.iter_mut().for_each(|r| region(function, r, has_changed))
        });
        let has_arrays = matches!(stmt.op, Op::Steps | Op::Reduce)
            && stmt.args.iter().any(|arg| function.array(arg).is_some())
            && !stmt.any(&mut |each| {
                matches!(each.op, Op::Update | Op::Print { .. } | Op::Channel(..) | Op::Fork(_))
            });
        if let Some((state, length)) = has_arrays.then(|| small_state(function, &stmt)).flatten() {
            take_apart(function, stmt, (state, length), &mut body.stmts);
            *has_changed = true;
        } else if has_arrays && is_elementwise(function, &stmt) {
            body.stmts.push(inside_out(function, stmt));
            *has_changed = true;
        } else {
            body.stmts.push(stmt);
        }
    }
}

/// The position and the length of a state that is a small array.
fn small_state(function: &Function, stmt: &Stmt) -> Option<(usize, usize)> {
    let size: usize = stmt.regions.iter().map(Region::size).sum();
    stmt.results[..stmt.args.len() - 1].iter().enumerate().find_map(|(position, &var)| {
        let ty = function.ty(var);
        let length = usize::try_from(ty.dims.first()?.as_constant()?).ok()?;
        let is_small = ty
            .dims
            .iter()
            .all(|dim| dim.as_constant().is_some_and(|dim| (1..=MOST_ELEMENTS).contains(&dim)))
            && ty.count().as_constant()? <= MOST_ELEMENTS;
        let state = stmt.regions[0].params.get(position + 1);
        (is_small && size * length <= BUDGET && state.is_none_or(|&state| function.ty(state) == ty))
            .then_some((position, length))
    })
}

/// Appends the statements for one element of an array that `stmts` may define.
fn element(
    function: &mut Function,
    stmts: &mut Vec<Stmt>,
    array: &Operand,
    at: Int,
    span: Span,
) -> Operand {
    let made = stmts.iter().filter(|stmt| stmt.op == Op::Build).find_map(|stmt| {
        Some((stmt.results.iter().position(|&var| array.as_var() == Some(var))?, &stmt.regions[0]))
    });
    if let Some((position, body)) = made {
        let mut body =
            Renamer { source: None, target: function, renamed: FxHashMap::default() }.region(body);
        stmts.push(Stmt::new(body.params, Op::Copy, vec![at.into()], span));
        stmts.append(&mut body.stmts);
        return body.results.swap_remove(position);
    }
    let var = function.fresh(function.type_of(array).element(1), None);
    stmts.push(Stmt::new(vec![var], Op::Index, vec![array.clone(), at.into()], span));
    function.operand(var)
}

fn take_apart(
    function: &mut Function,
    mut stmt: Stmt,
    (state, length): (usize, usize),
    out: &mut Vec<Stmt>,
) {
    let (span, states) = (stmt.span, stmt.args.len() - 1);
    let spread =
        |function: &mut Function, operands: &mut Vec<Operand>, at: usize, stmts: &mut Vec<Stmt>| {
            let each = |k| element(function, stmts, &operands[at], Int::constant(k as i64), span);
            let elements: Vec<_> = (0..length).map(each).collect();
            operands.splice(at..=at, elements);
        };
    // Gives the statement that puts the array together again.
    let rebind = |function: &mut Function, vars: &mut Vec<Var>, at: usize| {
        let (array, ty) = (vars[at], function.ty(vars[at]).element(1));
        vars.splice(at..=at, (0..length).map(|_| function.fresh(ty.clone(), None)));
        Stmt::new(vec![array], Op::Literal, function.operands(&vars[at..at + length]), span)
    };
    let mut first = Vec::new();
    spread(function, &mut stmt.args, state + 1, &mut first);
    for (position, region) in stmt.regions.iter_mut().enumerate() {
        spread(function, &mut region.results, state, &mut region.stmts);
        let params = match (&stmt.op, position) {
            (Op::Steps, _) => vec![state + 1],
            (_, 0) => Vec::new(),
            _ => vec![states + state, state],
        };
        for at in params {
            region.stmts.insert(0, rebind(function, &mut region.params, at));
        }
    }
    let last = rebind(function, &mut stmt.results, state);
    out.extend(first.into_iter().chain([stmt, last]));
}

/// Whether all states are arrays, and element `j` of the next needs only element `j` of the last.
fn is_elementwise(function: &Function, stmt: &Stmt) -> bool {
    let combining = &stmt.regions[stmt.regions.len() - 1];
    let states = &combining.params[usize::from(stmt.op == Op::Steps)..];
    let Some(build) = combining.stmts.last().filter(|last| last.op == Op::Build) else {
        return false;
    };
    let is_state = |operand: &Operand| operand.as_var().is_some_and(|var| states.contains(&var));
    let index = Operand::Int(Int::var(build.regions[0].params[0]));
    let mixes = |each: &Stmt| {
        let is_own = each.op == Op::Index && each.args.get(1) == Some(&index);
        !is_own && each.args.iter().any(is_state)
            || each.regions.iter().any(|r| r.results.iter().any(is_state))
    };
    let is_light = |region: &Region| {
        let work = region.stmts.iter().filter(|each| each.op != Op::Assume);
        let is_cheap = |each: &&Stmt| match each.op {
            Op::Build => {
                each.results.iter().all(|&var| region.results.contains(&Operand::Var(var)))
            }
            Op::Prim(Prim::Math(_) | Prim::Div | Prim::Sqrt) => false,
            _ => matches!(each.op, Op::Index | Op::Wrap | Op::Prim(_)),
        };
        work.clone().count() <= MOST_REPEATED
            && work.clone().all(|each| is_cheap(&each))
            && work.filter(|each| each.op == Op::Build).count() <= 1
    };
    let keeps_type = |(k, &var): (usize, &Var)| {
        function.ty(var) == function.ty(stmt.results[k % stmt.results.len()])
    };
    combining.results == function.operands(&build.results)
        && stmt.results.len() == stmt.args.len() - 1
        && states.iter().chain(&build.results).enumerate().all(keeps_type)
        && stmt.regions.iter().all(is_light)
        && !combining.any(&mut |each| mixes(each))
}

fn inside_out(function: &mut Function, mut stmt: Stmt) -> Stmt {
    let (span, is_steps) = (stmt.span, stmt.op == Op::Steps);
    let length = function.ty(stmt.results[0]).dims[0].clone();
    let index = function.fresh(crate::ir::Type::int(), None);
    let mut stmts = Vec::new();
    for first in &mut stmt.args[1..] {
        *first = element(function, &mut stmts, first, Int::var(index), span);
    }
    let last = stmt.regions.len() - 1;
    for (position, region) in stmt.regions.iter_mut().enumerate() {
        let mut elements = FxHashMap::default();
        for state in
            region.params.iter_mut().skip(usize::from(is_steps)).filter(|_| position == last)
        {
            let info = function.vars[state.index()].clone();
            let element = function.fresh(info.ty.element(1), info.name);
            elements.insert(std::mem::replace(state, element), function.operand(element));
        }
        region.walk_mut(&mut |read| {
            if let Some(element) =
                read.args.first().and_then(|array| elements.get(&array.as_var()?))
            {
                read.args.splice(0..2, [element.clone()]);
                if read.args.len() == 1 {
                    read.op = Op::Copy;
                }
            }
        });
        // One copy of a `build`'s body gives the elements of all its results.
        if let Some(at) =
            region.stmts.iter().position(|each| each.op == Op::Build && position == last)
        {
            let mut body = region.stmts.remove(at).regions.remove(0);
            region.stmts.push(Stmt::new(body.params, Op::Copy, vec![Int::var(index).into()], span));
            region.stmts.append(&mut body.stmts);
            region.results = body.results;
        } else {
            for result in &mut region.results {
                *result = element(function, &mut region.stmts, result, Int::var(index), span);
            }
        }
    }
    let totals =
        stmt.results.iter().map(|&var| function.fresh(function.ty(var).element(1), None)).collect();
    let arrays = std::mem::replace(&mut stmt.results, totals);
    let totals = function.operands(&stmt.results);
    stmts.push(stmt);
    Stmt::new(arrays, Op::Build, vec![length.into()], span).with(Region::new(
        vec![index],
        stmts,
        totals,
    ))
}
