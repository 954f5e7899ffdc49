//! Folds and reductions that select, append or rewrite slices, as a user would write them.

use super::reductions::ordered;
use super::{Elements, Generator, TAME};
use crate::program::{BOOL, INT, Kind, Term, Type, size_text};
use lsz_runtime::Element;

/// The position of an extreme, by an operator on pairs.
pub(super) fn best(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    let of = g.pick(&g.palette.clone());
    let ty = ordered(g, of).filter(|_| Kind::of(element).is_integer())?;
    let (order, is_fold) = (g.pick(&["<", ">"]), g.rng.bool());
    let operator = match g.rng.u32(..if is_fold { 2 } else { 3 }) {
        0 => format!("if b {order} a then (j, b) else (i, a)"),
        1 => {
            format!("if a {order} b then (i, a) else if b {order} a then (j, b) else (min i j, a)")
        }
        _ => format!("if a {order} b || (a == b && i > j) then (i, a) else (j, b)"),
    };
    // A NaN would keep these operators from being associative.
    let text = format!(
        "let x = mapi (fun i v -> (int i, if v == v then v else 0)) $ in \
         fst ({} (fun (i, a) (j, b) -> {operator}) x[0] x)",
        if is_fold { "fold" } else { "reduce" }
    );
    let term = Term::new(&INT, text, g.terms([&ty], fuel));
    g.adapted(term, &Type::Scalar(element))
}

/// The old array, the new elements and a test of one, for a fold with this step.
fn folded(g: &mut Generator, goal: &Elements, fuel: u32, fold: &str) -> Option<Term> {
    g.is_positive(&goal.length).then_some(())?;
    let [old, new] = g.terms([&goal.whole(), &goal.whole()], fuel).map(|it| g.tamed(it, TAME));
    let (head, test) = g.pure_function(&goal.length, &[(&goal.ty, TAME)], &BOOL, 1);
    goal.term(format!("(fun test old new -> {fold}) (fun {head} -> $) $ $"), [test, old, new])
}

/// Writes the elements that pass a test over the start of another array.
pub(super) fn appended(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let put = format!("update out (clip <{}> count) v", size_text(&goal.length));
    let step = match g.rng.u32(..4) {
        0 => format!("if test v then (count + 1, {put}) else (count, out)"),
        1 => format!("if test v then (count, out) else (count + 1, {put})"),
        2 => format!("(count + (if test v then 1 else 0), {put})"),
        _ => format!("(count + 1, if test v then {put} else out)"),
    };
    let first = g.pick(&[0, 0, 0, 1]);
    folded(g, goal, fuel, &format!("snd (fold (fun (count, out) v -> {step}) ({first}, old) new)"))
}

/// Updates each element of an array in turn, forwards or backwards.
pub(super) fn rewritten(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let n = size_text(&goal.length);
    let place = g.pick(&["i".to_owned(), format!("clip <{n}> ({n} - 1 - i)")]);
    let step = g.pick(&[
        "if test v then update out at v else out",
        "if test out[at] then out else update out at v",
        "update out at (if test out[at] then v else out[at])",
        "update out at (if test v then v else out[i])",
    ]);
    folded(g, goal, fuel, &format!("foldi (fun i out v -> let at = {place} in {step}) old new"))
}
