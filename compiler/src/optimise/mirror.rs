//! Computes one triangle of a symmetric matrix of long sums, and copies it to the other.
//!
//!     build i, j -> dot z[i] z[j]     ==>     t = build i, j -> if j <= i then dot z[i] z[j] else 0
//!                                             steps i, j > i with t -> update t[i, j] to t[j, i]
//!
//! Leaves matrices inside a `build` alone, as its lanes may take those. Changes no result.

use super::Context;
use crate::analysis::speculation::is_speculable;
use crate::analysis::survey::Survey;
use crate::analysis::symmetry::is_symmetric;
use crate::ir::builder::Builder;
use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::{Prim, Scalar};
use crate::tuning::{FEWEST_MIRRORED_ROWS, FEWEST_MIRRORED_TERMS};
use rustc_hash::FxHashMap;

pub fn mirror_triangles(function: &Function, _: &Context, has_changed: &mut bool) -> Function {
    let (survey, mut found) =
        (std::cell::LazyCell::new(|| Survey::of(function)), FxHashMap::default());
    find(&function.body, &mut |stmt| {
        let terms = terms_of(function, stmt).filter(|terms| is_worthwhile(&survey, stmt, terms));
        found.extend(terms.map(|terms| (stmt.results[0], terms.clone())));
    });
    let mut out = function.clone();
    if !found.is_empty() {
        *has_changed = true;
        let mut body = std::mem::take(&mut out.body);
        rewrite(&mut out, &mut body, &found);
        out.body = body;
    }
    out
}

fn find<'a>(region: &'a Region, visit: &mut impl FnMut(&'a Stmt)) {
    for stmt in &region.stmts {
        match stmt.op {
            Op::Build => visit(stmt),
            Op::Table(_) => {}
            _ => crate::with_stack(|| stmt.regions.iter().for_each(|inner| find(inner, visit))),
        }
    }
}

/// The length of the first sum in each element, if this is a square matrix of real numbers.
fn terms_of<'a>(function: &Function, outer: &'a Stmt) -> Option<&'a Int> {
    let ([matrix], body) = (&outer.results[..], &outer.regions[0]) else { return None };
    let (ty, inner) = (function.ty(*matrix), body.stmts.last()?);
    let is_square = matches!(&ty.dims[..], [rows, columns] if rows == columns)
        && (ty.scalar.is_float() || ty.scalar.is_integer())
        && (inner.op == Op::Build && body.results == function.operands(&inner.results));
    is_square.then_some(())?;
    Some(inner.regions[0].stmts.iter().find_map(Stmt::range)?.1)
}

fn is_worthwhile<'a>(survey: &Survey<'a>, outer: &Stmt, terms: &Int) -> bool {
    let Some((inner, before)) = outer.regions[0].stmts.split_last() else { return false };
    let is_at_least = |length: &Int, least| length.as_constant().is_none_or(|n| n >= least);
    // A product of complex numbers may round differently with its factors swapped.
    let is_complex =
        |each: &Stmt| each.results.iter().any(|&var| survey.function.ty(var).scalar.is_complex());
    is_at_least(terms, FEWEST_MIRRORED_TERMS)
        && is_at_least(outer.args[0].int(), FEWEST_MIRRORED_ROWS)
        && terms.vars().all(|var| survey.free(outer).contains(&var))
        && is_speculable(survey, &inner.regions[0])
        && !outer.any(&mut { is_complex })
        && is_symmetric(survey.function, outer, before, inner)
}

fn rewrite(function: &mut Function, region: &mut Region, found: &FxHashMap<Var, Int>) {
    for mut stmt in std::mem::take(&mut region.stmts) {
        match stmt.results.first().and_then(|matrix| found.get(matrix)) {
            Some(terms) => region.stmts.extend(mirrored(function, stmt, terms)),
            None => {
                let inner = stmt.regions.iter_mut();
                crate::with_stack(|| inner.for_each(|each| rewrite(function, each, found)));
                region.stmts.push(stmt);
            }
        }
    }
}

fn mirrored(function: &mut Function, mut outer: Stmt, terms: &Int) -> Vec<Stmt> {
    let (matrix, size) = (outer.results[0], outer.args[0].int().clone());
    let (ty, row) = (function.ty(matrix).clone(), Int::var(outer.regions[0].params[0]));
    let mut new = Builder::new(function, outer.span);
    // If the sums turn out short, the diagonal moves past the last column and nothing is copied.
    let excess = new.if_le([&FEWEST_MIRRORED_TERMS.into(), terms], &Int::default(), &size);

    let last = outer.regions[0].stmts.len() - 1;
    let body = &mut outer.regions[0].stmts[last].regions[0];
    let wanted = Region { params: Vec::new(), ..body.clone() };
    let column = body.params[0];
    *body = new.region(vec![column], |new| {
        let is_below = new.prim(Prim::Le, vec![Int::var(column).into(), (row + &excess).into()]);
        let element = new.function.fresh(ty.element(2), None);
        let unwanted = Region::new(Vec::new(), Vec::new(), vec![Scalar::zero(ty.scalar).into()]);
        let branch = Stmt::new(vec![element], Op::If, vec![is_below], new.span);
        new.stmts.push(branch.with(wanted).with(unwanted));
        vec![new.function.operand(element)]
    });
    let name = new.function.vars[matrix.index()].name.clone();
    outer.results[0] = new.function.fresh(ty.clone(), name);
    let triangle = vec![Operand::Var(outer.results[0])];
    new.stmts.push(outer);

    let whole = new.steps(&(&size - &excess), triangle, |new, i, matrix| {
        new.steps(&(&size - &i - 1), matrix, |new, offset, matrix| {
            let (j, i) = (Operand::from(&i + &offset + 1), Operand::from(i.clone()));
            let element =
                new.emit(Op::Index, vec![matrix[0].clone(), j.clone(), i.clone()], ty.element(2));
            vec![new.emit(Op::Update, vec![matrix[0].clone(), element, i, j], ty.clone())]
        })
    });
    new.define(&[matrix], whole);
    new.stmts
}
