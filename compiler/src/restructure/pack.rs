//! Copies an operand that a nest reads against its layout, again and again, into the order of the
//! nest's loops.
//!
//!     build i, j -> reduce k -> a[k, i] * …     ==>     p = build i, k -> store a[k, i]
//!                                                       build i, j -> reduce k -> p[i, k] * …
//!
//! Each step of `k` would else go to another cache line, and use one element of it.

use crate::analysis::access::{Access, Loop, accesses};
use crate::analysis::labels::PACKED;
use crate::analysis::survey::Survey;
use crate::directives::{Directive, Place, Planner, Question};
use crate::ir::{Function, Int, Op, Operand, Region, Renamer, Stmt, Type, Var};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// A read to be packed.
struct Read {
    stmt: Stmt,
    /// The index and the length of each axis of the copy.
    axes: Vec<(Var, Int)>,
}

/// The function with the copies that the planner asks for, if it asks for any.
pub fn pack_operands(
    function: &Function,
    name: &Rc<str>,
    planner: &dyn Planner,
) -> Option<Function> {
    let has_sum = function.body.any(&mut |stmt| matches!(stmt.op, Op::Reduce | Op::Steps));
    let survey = has_sum.then(|| Survey::of(function))?;
    let mut chosen: FxHashMap<Var, Vec<Read>> = FxHashMap::default();
    function.body.walk(&mut |nest| {
        let accesses = if nest.op == Op::Build { accesses(survey.function, nest) } else { return };
        let reads = accesses.iter().filter_map(|read| Some((read, axes(&survey, nest, read)?)));
        let reads: Vec<_> = reads.collect();
        let Some((first, axes)) = reads.first() else { return };
        let element_bytes = function.ty(first.array).scalar.bytes() as i64;
        let question = Question::Pack {
            bytes: trips(axes.iter().copied()).map(|n| n.saturating_mul(element_bytes)),
            reads: trips(first.loops().filter(|each| !first.moves_with(each.index))),
            is_outermost: !survey.labels.get(nest).contains('.'),
        };
        let place = Place::of_whole(name.clone(), survey.labels.get(nest).clone());
        if planner.decide_untried(&place, Some(nest.span), &question).directive
            == Directive::Pack(true)
        {
            let owned = |(read, axes): &(&Access, Vec<Loop>)| Read {
                stmt: read.stmt.clone(),
                axes: axes.iter().map(|axis| (axis.index, axis.length.clone())).collect(),
            };
            chosen.insert(nest.regions[0].params[0], reads.iter().map(owned).collect());
        }
    });
    (!chosen.is_empty()).then(|| {
        let mut out = function.clone();
        let mut body = std::mem::take(&mut out.body);
        insert_copies(&mut out, &mut body, &mut chosen);
        Function { body, ..out }.renumbered()
    })
}

/// The iterations of these loops together, if all are static.
fn trips<'a>(mut loops: impl Iterator<Item = Loop<'a>>) -> Option<i64> {
    loops.try_fold(1i64, |all, each| Some(all.saturating_mul(each.length.as_constant()?)))
}

/// The loops that a read moves with, if the nest's own goes along its rows and only sums go across
/// them, while some `build` between repeats it.
fn axes<'a>(survey: &Survey<'a>, nest: &Stmt, read: &Access<'a>) -> Option<Vec<Loop<'a>>> {
    let fixed = Some(survey.free(nest)).filter(|fixed| fixed.contains(&read.array))?;
    let (axes, index) = (read.axes(fixed)?, nest.regions[0].params[0]);
    let is_against_layout = read.subscripts.last()?.as_var() == Some(index)
        && axes.len() > 1
        && axes[1..].iter().all(|axis| axis.is_in_order);
    let is_repeated = read.loops().any(|each| !each.is_in_order && !read.moves_with(each.index));
    (is_against_layout && is_repeated && survey.is_always_in_range(read)).then_some(axes)
}

fn insert_copies(
    function: &mut Function,
    region: &mut Region,
    chosen: &mut FxHashMap<Var, Vec<Read>>,
) {
    for mut stmt in std::mem::take(&mut region.stmts) {
        let reads = stmt.range().and_then(|(index, _)| chosen.remove(&index));
        for read in reads.into_iter().flatten() {
            let copy = copy_of(function, &read);
            let subscripts = read.axes.iter().map(|(index, _)| Int::var(*index).into());
            let args: Vec<_> =
                [Operand::Var(copy.results[0])].into_iter().chain(subscripts).collect();
            stmt.regions[0].walk_mut(&mut |each| {
                if each.results == read.stmt.results {
                    each.args.clone_from(&args);
                }
            });
            region.stmts.push(copy);
        }
        for inner in &mut stmt.regions {
            crate::with_stack(|| insert_copies(function, inner, chosen));
        }
        region.stmts.push(stmt);
    }
}

/// The `build`s that store all that a read can reach.
fn copy_of(function: &mut Function, Read { stmt, axes }: &Read) -> Stmt {
    let mut ty = Type::scalar(function.ty(stmt.results[0]).scalar);
    let element = function.operands(&stmt.results);
    let store = Stmt::new(vec![function.fresh(ty.clone(), None)], Op::Store, element, stmt.span);
    let mut stmts = vec![stmt.clone(), store];
    for (index, length) in axes.iter().rev() {
        let yielded = function.operands(&stmts[stmts.len() - 1].results);
        ty.dims.insert(0, length.clone());
        let array = function.fresh(ty.clone(), None);
        let build = Stmt::new(vec![array], Op::Build, vec![length.clone().into()], stmt.span);
        stmts = vec![build.with(Region::new(vec![*index], stmts, yielded))];
    }
    let source = stmt.args[0].as_var().and_then(|array| function.vars[array.index()].name.clone());
    let name = format!("{}{PACKED}", source.as_deref().unwrap_or("operand"));
    function.vars[stmts[0].results[0].index()].name = Some(name.into());
    Renamer { source: None, target: function, renamed: FxHashMap::default() }.stmt(&stmts[0])
}
