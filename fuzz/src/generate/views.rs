//! Arrays that only rearrange others.

use super::{Elements, Generator, Rule};
use crate::program::{INT, Size, Term, Type, size_text};

pub(super) const RULES: &[Rule<Elements>] = &[
    (3, |g, goal, fuel| goal.term("reverse $", g.terms([&goal.whole()], fuel))),
    (2, |g, goal, fuel| goal.term("rotate $ $", [g.leaf(&INT), g.term(&goal.whole(), fuel - 1)])),
    (10, transpose),
    (10, |g, goal, fuel| from_flat(g, goal, fuel, "window", |n, k| n + k - 1)),
    (8, |g, goal, fuel| from_flat(g, goal, fuel, "split", |n, k| n * k)),
    (4, pack),
    (8, flatten),
    (5, concat),
    (4, pad),
    (3, sample),
    (3, take_or_drop),
    (6, zip),
    (1, unzip),
    (1, |g, goal, fuel| {
        goal.term(format!("replicate <{}> $", size_text(&goal.length)), g.terms([&goal.ty], fuel))
    }),
    (3, |g, goal, fuel| goal.term("store $", g.terms([&goal.whole()], fuel))),
    (2, gather),
    (1, hide_and_open),
];

fn transpose(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let (width, element) = goal.rows()?;
    let source = Type::array(width, &Type::array(&goal.length, element));
    goal.term("transpose $", g.terms([&source], fuel))
}

/// A size that is 0 leaves the other open, so these say what they give.
fn annotated(goal: &Elements, name: &str, size: &Size, source: [Term; 1]) -> Option<Term> {
    goal.term(format!("{name} <{}> $ : {}", size_text(size), goal.whole()), source)
}

fn from_flat(
    g: &mut Generator,
    goal: &Elements,
    fuel: u32,
    name: &str,
    length: fn(&Size, &Size) -> Size,
) -> Option<Term> {
    let (width, element) = goal.rows()?;
    let source = g.array(&length(&goal.length, width), element)?;
    annotated(goal, name, width, g.terms([&source], fuel))
}

fn pack(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let (width, element) = goal.rows()?;
    let step = Some(g.small_size()).filter(|step| g.least(step) > 0)?;
    let source = g.array(&((&goal.length - 1) * &step + width), element)?;
    annotated(goal, "pack", &step, g.terms([&source], fuel))
}

fn sample(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let step = Some(g.small_size()).filter(|step| g.least(step) > 0)?;
    let source = g.array(&((&goal.length - 1) * &step + 1), &goal.ty)?;
    annotated(goal, "sample", &step, g.terms([&source], fuel))
}

/// A length that has no factors is taken from the start of a longer array.
fn flatten(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let factor = if g.rng.bool() { g.small_size() } else { g.size() };
    let exact = (!factor.is_zero()).then(|| goal.length.divide_exactly(&factor)).flatten();
    let (other, text) = match exact {
        Some(other) => (other, "flatten $".to_owned()),
        None if g.one_in(3) && g.least(&factor) > 0 => {
            (goal.length.clone(), format!("take <{}> (flatten $)", size_text(&goal.length)))
        }
        None => return None,
    };
    let (outer, inner) = if g.rng.bool() { (factor, other) } else { (other, factor) };
    let row = g.array(&inner, &goal.ty)?;
    let source = g.array(&outer, &row)?;
    goal.term(text, g.terms([&source], fuel))
}

fn concat(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let part = if g.rng.bool() { g.small_size() } else { g.size() };
    let (a, b) = (g.array(&part, &goal.ty)?, g.array(&(&goal.length - &part), &goal.ty)?);
    let types = if g.rng.bool() { [&a, &b] } else { [&b, &a] };
    goal.term("$ ++ $", g.terms(types, fuel))
}

fn pad(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let [left, right] = [(); 2].map(|()| if g.one_in(3) { 0.into() } else { g.small_size() });
    let source = g.array(&(&goal.length - &left - &right), &goal.ty)?;
    let text = format!("pad <{}> <{}> $ $", size_text(&left), size_text(&right));
    goal.term(text, [g.leaf(&goal.ty), g.term(&source, fuel - 1)])
}

fn take_or_drop(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let extra = if g.one_in(3) { g.size() } else { g.small_size() };
    (g.least(&extra) >= 0 && !goal.ty.has_indexes()).then_some(())?;
    let source = g.array(&(&goal.length + &extra), &goal.ty)?;
    let (name, count) = if g.rng.bool() { ("take", &goal.length) } else { ("drop", &extra) };
    goal.term(format!("{name} <{}> $", size_text(count)), g.terms([&source], fuel))
}

fn zip(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let Type::Pair(first, second) = &goal.ty else { return None };
    let [first, second] = [first, second].map(|part| Type::array(&goal.length, part));
    goal.term("zip $ $", g.terms([&first, &second], fuel))
}

fn unzip(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let pair = Type::pair(&goal.ty, &g.scalar_type());
    goal.term("fst (unzip $)", g.terms([&Type::array(&goal.length, &pair)], fuel))
}

fn gather(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let length = Some(g.size()).filter(|length| g.is_positive(length))?;
    let (source, index) = (g.array(&length, &goal.ty)?, Type::Index(length));
    let (table, place) = (g.name(), g.name());
    let text = format!("let {table} = $ in map (fun ({place} : {index}) -> {table}[{place}]) $");
    goal.term(text, g.terms([&source, &Type::array(&goal.length, &index)], fuel))
}

fn hide_and_open(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let (name, whole) = (g.name(), goal.whole());
    let opening = match goal.rows() {
        Some(_) if g.rng.bool() => format!("let [a{name}][b{name}] {name} = hide2 $"),
        _ => format!("let [a{name}] {name} = hide $"),
    };
    goal.term(format!("{opening} in {name} :> {whole}"), g.terms([&whole], fuel))
}
